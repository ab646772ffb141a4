/* What the readers of first-match lists share: Cisco's ACLs and Linux's chains.
 *
 * A table takes one match for each rule, but a firewall's rule may have lists and negations. So a
 * reader computes a *region*, which is a union of *boxes*, each of them one match:
 *
 *     -p tcp ! --dport 22        tcp,tp_dst=0-21  and  tcp,tp_dst=23-65535
 *
 * Each condition narrows the region, and filter_append() makes a rule of each box that is left. A
 * box may carry a *doubt*: the number of something that is not modelled, and that may keep any of
 * the box's packets from matching.
 *
 * Regions can multiply without bound, so they live in a *workspace* that limits memory and steps.
 * It remembers its first failure and gives empty results from then on, which lets a parser compute
 * a whole rule and check once. */
#ifndef WEIR_FORMATS_RULES_FILTER_FILTER_H
#define WEIR_FORMATS_RULES_FILTER_FILTER_H

#include "formats/rules/filter/region.h"
#include "formats/rules/loader.h"
#include "formats/syntax/syntax.h"

/* By the words of any of these formats. An action that is no verdict, such as DNAT, does neither.
 */
bool action_permits(const char *action);
bool action_denies(const char *action);

enum { MAX_SOURCE_LENGTH = 1000 }; /* a rule's text is cut there */

/* Appends `rule` with the match of `box`, below every rule so far. Unless `fragments`, the match is
 * reduced to what it says of whole packets. Errors have no location yet. */
weir_status filter_append(struct loader *loader, weir_rule rule, const struct box *box,
                          bool fragments, weir_error *error);

static inline struct region region_of_family(struct workspace *space, bool ipv6)
{
    return region_equal(space, WEIR_FIELD_ETH_TYPE, ipv6 ? ETH_TYPE_IPV6 : ETH_TYPE_IPV4);
}

/* The packets that carry their transport header, and those that do not. */
static inline struct region region_with_transport(struct workspace *space)
{
    return region_of(space, term_mask(WEIR_FIELD_IP_FRAG, 0, WEIR_FRAG_LATER));
}

static inline struct region region_of_later_fragments(struct workspace *space)
{
    return region_of(space, term_mask(WEIR_FIELD_IP_FRAG, WEIR_FRAG_LATER, WEIR_FRAG_LATER));
}

enum relation { BELOW, EQUAL, ABOVE };
struct region region_compared(struct workspace *space, weir_field field, enum relation relation,
                              u128 value);

/* No name means one port in TCP and another in UDP. */
extern const struct keyword filter_ports[];

enum { TCP_FIN = 0x01, TCP_SYN = 0x02, TCP_RST = 0x04, TCP_ACK = 0x10 };
extern const struct keyword filter_tcp_flags[];

/* In a list of ICMP messages, a value is a type and a code, and the mask says if the code counts.
 */
#define ICMP_TYPE(type) (type) << 8, 0xff00
#define ICMP_CODE(type, code) (type) << 8 | (code), 0xffff

struct region region_of_icmp(struct workspace *space, uint32_t value, uint32_t mask);

static inline weir_field address_field(bool ipv6, bool source)
{
    if (ipv6)
        return source ? WEIR_FIELD_IPV6_SRC : WEIR_FIELD_IPV6_DST;
    return source ? WEIR_FIELD_IPV4_SRC : WEIR_FIELD_IPV4_DST;
}

/* Each is false unless the whole span is such a value of the address `field`. A network is an
 * address, alone or with "/length" or "/mask". */
bool scan_address(struct span span, weir_field field, u128 *address);
bool scan_network(struct span span, weir_field field, struct term *term);

/* A DSCP by number, or by a name such as af21. */
bool scan_dscp(struct span span, u128 *dscp);

#endif
