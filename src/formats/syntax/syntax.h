/* The vocabulary of native text, which the parser and the printer share.
 *
 * Native text is that of ovs-ofctl: a list of *items*, each a word or `name=value`. A *spelling* is
 * one of a field's names, with the *notation* of its values. A *shorthand*, such as `tcp`, stands
 * for an Ethernet type and a protocol. A field may have a *prerequisite*, which a packet must meet
 * to have that field at all.
 *
 *     tcp_dst=22,nw_src=192.0.2.0/24
 *
 * `tcp_dst` is a spelling of the destination port, in decimal, and needs TCP. `nw_src` needs IPv4.
 * The text states neither, so both are implied, and the match prints as
 * "tcp,nw_src=192.0.2.0/24,tp_dst=22". With `udp` in front, the text would be refused.
 *
 * Both directions work from these tables, so whatever is printed can be read back. */
#ifndef WEIR_FORMATS_SYNTAX_SYNTAX_H
#define WEIR_FORMATS_SYNTAX_SYNTAX_H

#include "formats/syntax/scan.h"
#include "packet/protocols.h"

/* How a value is written. */
enum notation {
    NOTATION_DECIMAL,
    NOTATION_HEX, /* read like decimal */
    NOTATION_IPV4,
    NOTATION_IPV6,
    NOTATION_MAC,
    NOTATION_PORT,  /* a switch port: a number, or a name such as LOCAL */
    NOTATION_IFACE, /* eth0, "eth0", eth*, or hexadecimal */
    NOTATION_FLAGS, /* +syn-ack, or syn|ack */
    NOTATION_FRAGMENT,
    NOTATION_TOS,      /* the DSCP, times four */
    NOTATION_VLAN_ID,  /* without WEIR_VLAN_PRESENT */
    NOTATION_VLAN_VID, /* with it */
    NOTATION_VLAN_TCI, /* that, and the priority above it */
    NOTATION_XREG,     /* two registers, the first one highest */
    NOTATION_XXREG,    /* four */
};

/* What must hold of a packet for it to have a field. They are settled in this order, so that those
 * which imply a value come before those that only check one. */
enum need {
    NEED_NOTHING,
    NEED_IPV4,
    NEED_IPV6,
    NEED_ARP,
    NEED_PBB,
    NEED_SOLICITATION,
    NEED_ADVERTISEMENT,
    NEED_ND,
    NEED_ICMPV6,
    NEED_ICMPV4,
    NEED_ICMP, /* one of the two above: see prerequisite_of() */
    NEED_TCP,
    NEED_UDP,
    NEED_SCTP,
    NEED_IP,
    NEED_MPLS,
    NEED_VLAN,
    NEED_COUNT,
};

struct prerequisite {
    const char *name;
    weir_field field;
    uint16_t values[2]; /* the field has one of these; the second may be 0 for none */
    bool implied;       /* text that is silent on the field means the first */
    enum need parent;
};

/* What `need` asks of `match`. For NEED_VLAN, any value from the first up will do. */
const struct prerequisite *prerequisite_of(enum need need, const weir_match *match);

/* One of a field's names. */
struct spelling {
    const char *name;
    weir_field field;
    enum notation notation;
    enum need need;
    bool maskable; /* Open vSwitch takes a mask for it */
};

/* By any name, or by a name that `schema` defines. `schema` may be NULL. */
bool spelling_find(struct span name, const weir_schema *schema, struct spelling *spelling);

/* The one that is printed. Its name is NULL for a caller's field that `schema` lacks. */
struct spelling spelling_of(weir_field field, const weir_schema *schema);

/* A word that stands for an Ethernet type and, unless 0, an IP protocol. */
struct shorthand {
    const char *name;
    uint16_t eth_type;
    uint8_t ip_proto;
};

const struct shorthand *shorthand_find(struct span name);
const struct shorthand *shorthand_of(u128 eth_type, u128 ip_proto);

/* A word for a value under a mask. Each list ends with a NULL name. */
struct keyword {
    const char *name;
    uint32_t value;
    uint32_t mask;
};

extern const struct keyword port_keywords[];
extern const struct keyword fragment_keywords[];

struct flag_names {
    const char *noun;
    const struct keyword *keywords;
};

/* For a field of NOTATION_FLAGS. */
struct flag_names flag_names_of(weir_field field);

const struct keyword *keyword_find(const struct keyword *list, struct span name);

#endif
