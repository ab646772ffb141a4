/* The statements that make a node a host or a switch, and that join it to the others:
 *
 *     address eth0 192.0.2.1
 *     tunnel vx0 vxlan 192.0.2.1 198.51.100.1 key 42
 *     file "gw/rules"
 *     | *filter
 *     | ...
 *
 * A device's files stand in the network as they were saved, and its front end reads them on each
 * load. So whatever a front end learns to read, a network holds without a new statement. */
#ifndef WEIR_FORMATS_NETWORK_DEVICE_TEXT_H
#define WEIR_FORMATS_NETWORK_DEVICE_TEXT_H

#include "formats/network/parser.h"
#include "formats/network/writer.h"

statement_parser parse_port_address, parse_tunnel, parse_device_file, parse_device_line,
    parse_assumption;

void write_device_statements(struct net_writer *writer, uint32_t node);
void write_assumptions(const struct net_writer *writer);

/* Gives the node one more file, which is empty. `*file` lasts until the next call. */
weir_status device_add_file(struct model *model, uint32_t node, const char *name,
                            struct device_file **file, weir_error *error);
weir_status device_add_line(struct model *model, struct device_file *file, const char *line,
                            weir_error *error);

/* The last step of every load: has each device's files read. */
weir_status network_finish_load(weir_network *network, weir_error *error);

#endif
