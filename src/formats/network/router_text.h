/* The statements of a `.net` file that make a node a router; see network/router/router.h. */
#ifndef WEIR_FORMATS_NETWORK_ROUTER_TEXT_H
#define WEIR_FORMATS_NETWORK_ROUTER_TEXT_H

#include "formats/network/parser.h"
#include "formats/network/writer.h"

/* What follows `vrf NAME ports`. */
weir_status parse_vrf_ports(struct parser *parser, uint32_t table, weir_error *error);

statement_parser parse_reverse_path, parse_policy, parse_zone, parse_nat, parse_stateful,
    parse_level;

void write_router_statements(struct net_writer *writer, uint32_t node);

#endif
