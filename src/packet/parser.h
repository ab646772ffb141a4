/* Where devices differ in reading a frame. To add a device, add a weir_parser and its row. */
#ifndef WEIR_PACKET_PARSER_H
#define WEIR_PACKET_PARSER_H

#include <weir/schema.h>

#include "packet/protocols.h"

enum { ANY_NUMBER_OF_TAGS = UINT32_MAX >> 1 };

/* What the protocol of an IPv6 packet with an authentication header is. */
enum ah_handling {
    AH_SKIPPED,
    AH_IS_PROTOCOL,
    AH_SKIPPED_FOR_TRANSPORT, /* only if TCP, UDP, SCTP or ICMP follows */
};

struct frame_parser {
    const char *name;
    uint32_t max_tags; /* the type of the next tag is then the frame's type */
    enum ah_handling ah;
    bool takes_old_tags;       /* 0x9100, from before 802.1ad */
    bool names_later_protocol; /* a later IPv6 fragment has its next header's protocol, not 44 */
};

enum { PARSER_COUNT = WEIR_PARSER_CISCO + 1 };

extern const struct frame_parser frame_parsers[PARSER_COUNT];

static inline bool parser_takes_tag(const struct frame_parser *parser, uint64_t type)
{
    return eth_type_is_vlan(type) && (type != ETH_TYPE_OLD_SERVICE_VLAN || parser->takes_old_tags);
}

/* Whether AH is the protocol of an IPv6 packet in which `following` comes after it. */
static inline bool parser_stops_at_ah(const struct frame_parser *parser, uint64_t following)
{
    if (parser->ah == AH_SKIPPED_FOR_TRANSPORT)
        return !ip_proto_has_ports(following) && following != IP_PROTO_ICMPV6;
    return parser->ah == AH_IS_PROTOCOL;
}

#endif
