#include "formats/packets/columns.h"

#include <stdio.h>

/* `names` are parted by spaces, and have only small letters and digits. `field` is as in rule text,
 * and gives the column its notation and its prerequisite. */
struct synonym {
    const char *names;
    const char *field;
    enum reading reading;
    enum need need; /* if it is narrower than the field's own */
    uint16_t bits;
};

#define VALUE(names, field)                                                                        \
    {                                                                                              \
        names, field, READ_VALUE, NEED_NOTHING, 0                                                  \
    }
#define TCP_FLAG(names, bit)                                                                       \
    {                                                                                              \
        names, "tcp_flags", READ_BITS, NEED_TCP, bit                                               \
    }

static const struct synonym synonyms[] = {
    {"source src srcip sourceip saddr srcaddr srcaddress sourceaddress sourceipaddress "
     "wscolsource wscoldefsrc",
     "nw_src", READ_ADDRESS, NEED_IP, 0},
    {"destination dst dest dstip destip destinationip daddr dstaddr dstaddress destinationaddress "
     "destinationipaddress wscoldestination wscoldefdst",
     "nw_dst", READ_ADDRESS, NEED_IP, 0},
    {"protocol wscolprotocol proto ipprotocol nwproto", "nw_proto", READ_PROTOCOL, NEED_IP, 0},
    VALUE("srcport sourceport sport spt", "tp_src"),
    VALUE("dstport destport destinationport dport dpt", "tp_dst"),
    VALUE("srcmac sourcemac ethsrc", "dl_src"),
    VALUE("dstmac destmac destinationmac ethdst", "dl_dst"),
    VALUE("vlan vlanid ieee8021adid", "dl_vlan"),
    VALUE("ttl", "nw_ttl"),
    VALUE("dscp", "ip_dscp"),
    {"length framelen framelength wscollength wscolpacketlength", "metadata", READ_LENGTH,
     NEED_NOTHING, 0},

    VALUE("ethtype ethertype slletype", "dl_type"),
    {"vlanetype ieee8021ahetype", "dl_type", READ_INNER_TYPE, NEED_NOTHING, 0},
    VALUE("vlanpriority ieee8021adpriority", "dl_vlan_pcp"),
    VALUE("ipsrc", "nw_src"),
    VALUE("ipdst", "nw_dst"),
    {"ipproto", "nw_proto", READ_PROTOCOL, NEED_IP, 0},
    {"ipttl", "nw_ttl", READ_VALUE, NEED_IPV4, 0},
    {"ipdsfield iptos", "ip_dscp", READ_CLASS, NEED_IPV4, 0},
    {"ipdsfielddscp", "ip_dscp", READ_VALUE, NEED_IPV4, 0},
    {"ipdsfieldecn", "nw_ecn", READ_VALUE, NEED_IPV4, 0},
    {"ipflagsmf", "ip_frag", READ_BITS, NEED_IPV4, WEIR_FRAG_ANY},
    {"ipfragoffset", "ip_frag", READ_BITS, NEED_IPV4, WEIR_FRAG_ANY | WEIR_FRAG_LATER},
    VALUE("ipv6src", "ipv6_src"),
    VALUE("ipv6dst", "ipv6_dst"),
    VALUE("ipv6flow", "ipv6_label"),
    {"ipv6nxt", "nw_proto", READ_PROTOCOL, NEED_IPV6, 0},
    {"ipv6hopoptsnxt ipv6routingnxt ipv6fraghdrnxt ipv6dstoptsnxt ahnextheader", "nw_proto",
     READ_NEXT_HEADER, NEED_NOTHING, 0},
    {"ipv6hlim", "nw_ttl", READ_VALUE, NEED_IPV6, 0},
    {"ipv6tclass", "ip_dscp", READ_CLASS, NEED_IPV6, 0},
    {"ipv6tclassdscp", "ip_dscp", READ_VALUE, NEED_IPV6, 0},
    {"ipv6tclassecn", "nw_ecn", READ_VALUE, NEED_IPV6, 0},
    {"ipv6fraghdrmore", "ip_frag", READ_BITS, NEED_IPV6, WEIR_FRAG_ANY},
    {"ipv6fraghdroffset", "ip_frag", READ_BITS, NEED_IPV6, WEIR_FRAG_ANY | WEIR_FRAG_LATER},
    VALUE("tcpsrcport", "tcp_src"),
    VALUE("tcpdstport", "tcp_dst"),
    VALUE("udpsrcport", "udp_src"),
    VALUE("udpdstport", "udp_dst"),
    VALUE("sctpsrcport", "sctp_src"),
    VALUE("sctpdstport", "sctp_dst"),
    VALUE("tcpflags", "tcp_flags"),
    TCP_FLAG("tcpflagsfin", 0x01),
    TCP_FLAG("tcpflagssyn", 0x02),
    TCP_FLAG("tcpflagsreset", 0x04),
    TCP_FLAG("tcpflagspush", 0x08),
    TCP_FLAG("tcpflagsack", 0x10),
    TCP_FLAG("tcpflagsurg", 0x20),
    TCP_FLAG("tcpflagsece tcpflagsecn", 0x40),
    TCP_FLAG("tcpflagscwr", 0x80),
    VALUE("icmptype", "icmp_type"),
    VALUE("icmpcode", "icmp_code"),
    VALUE("icmpv6type", "icmpv6_type"),
    VALUE("icmpv6code", "icmpv6_code"),
    VALUE("icmpv6ndnstargetaddress icmpv6ndnatargetaddress", "nd_target"),
    VALUE("arpopcode", "arp_op"),
    VALUE("arpsrcprotoipv4", "arp_spa"),
    VALUE("arpdstprotoipv4", "arp_tpa"),
    VALUE("arpsrchwmac", "arp_sha"),
    VALUE("arpdsthwmac", "arp_tha"),
    VALUE("mplslabel", "mpls_label"),
    VALUE("mplsexp", "mpls_tc"),
    VALUE("mplsbottom", "mpls_bos"),
    VALUE("mplsttl", "mpls_ttl"),
};

static bool is_among(const char *word, const char *words)
{
    for (struct span next; span_length(next = scan_word(&words));)
        if (span_is(next, word))
            return true;
    return false;
}

static bool find_synonym(const char *bare, struct packet_column *column)
{
    for (size_t i = 0; i < COUNT_OF(synonyms); i++) {
        if (!is_among(bare, synonyms[i].names))
            continue;
        spelling_find(span_of(synonyms[i].field), NULL, &column->spelling);
        if (synonyms[i].need != NEED_NOTHING)
            column->spelling.need = synonyms[i].need;
        column->reading = synonyms[i].reading;
        column->bits = synonyms[i].bits;
        return true;
    }
    return false;
}

bool packet_column_find(struct span name, const weir_schema *schema, struct packet_column *column)
{
    if (span_length(name) >= COLUMN_NAME_SIZE)
        return false;
    char bare[COLUMN_NAME_SIZE] = "";
    char joined[COLUMN_NAME_SIZE] = ""; /* with underscores, as in rule text */
    size_t length = 0;
    for (const char *at = name.start; at < name.end; at++) {
        bool parts = strchr(" _-.", *at) != NULL;
        joined[at - name.start] = (char)(parts ? '_' : *at);
        if (!parts)
            bare[length++] = to_lower(*at);
    }
    *column = (struct packet_column){
        .generic = is_among(bare, "source destination protocol wscolsource wscoldestination "
                                  "wscoldefsrc wscoldefdst wscolprotocol"),
        .is_fallback = is_among(bare, "vlanid vlanpriority"),
        .dissected = memchr(name.start, '.', span_length(name)) != NULL};
    snprintf(column->name, sizeof column->name, "%.*s", SPAN_ARGS(name));
    bool known = spelling_find(span_of(joined), schema, &column->spelling);
    if (known && column->spelling.field >= BUILTIN_FIELD_COUNT)
        return true;
    known = find_synonym(bare, column) || known;
    /* To tshark, "ip" and "icmp" are those of version 4. */
    if (column->dissected && strcmp(bare, "ipproto") == 0)
        column->spelling.need = NEED_IPV4;
    if (column->dissected && column->spelling.need == NEED_ICMP)
        column->spelling.need = NEED_ICMPV4;
    return known;
}

bool packet_column_gives(const struct packet_column *column, weir_field field)
{
    const struct spelling *spelling = &column->spelling;
    weir_field own = spelling->field;
    if (column->reading == READ_LENGTH)
        return false;
    if (column->reading == READ_ADDRESS)
        return field == own || field == own + (WEIR_FIELD_IPV6_SRC - WEIR_FIELD_IPV4_SRC);
    if (spelling->notation == NOTATION_XREG || spelling->notation == NOTATION_XXREG)
        return field >= own && field < own + (spelling->notation == NOTATION_XREG ? 2 : 4);
    return field == own || (column->reading == READ_CLASS && field == WEIR_FIELD_IP_ECN) ||
           (spelling->notation == NOTATION_VLAN_TCI && field == WEIR_FIELD_VLAN_PCP) ||
           (own == WEIR_FIELD_IN_PORT && field == WEIR_FIELD_IN_IFACE);
}
