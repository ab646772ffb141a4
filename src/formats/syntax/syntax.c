#include "formats/syntax/syntax.h"

#include "packet/schema.h"

static const struct prerequisite prerequisites[NEED_COUNT] = {
    [NEED_IPV4] = {"IPv4", WEIR_FIELD_ETH_TYPE, {ETH_TYPE_IPV4}, true, NEED_NOTHING},
    [NEED_IPV6] = {"IPv6", WEIR_FIELD_ETH_TYPE, {ETH_TYPE_IPV6}, true, NEED_NOTHING},
    [NEED_IP] = {"IP", WEIR_FIELD_ETH_TYPE, {ETH_TYPE_IPV4, ETH_TYPE_IPV6}, false, NEED_NOTHING},
    [NEED_ARP] = {"ARP", WEIR_FIELD_ETH_TYPE, {ETH_TYPE_ARP, ETH_TYPE_RARP}, true, NEED_NOTHING},
    [NEED_PBB] = {"PBB", WEIR_FIELD_ETH_TYPE, {ETH_TYPE_PBB}, true, NEED_NOTHING},
    [NEED_MPLS] = {"MPLS",
                   WEIR_FIELD_ETH_TYPE,
                   {ETH_TYPE_MPLS, ETH_TYPE_MPLS_MULTICAST},
                   false,
                   NEED_NOTHING},
    [NEED_VLAN] = {"a VLAN tag", WEIR_FIELD_VLAN_VID, {WEIR_VLAN_PRESENT}, true, NEED_NOTHING},
    [NEED_TCP] = {"TCP", WEIR_FIELD_IP_PROTO, {IP_PROTO_TCP}, true, NEED_IP},
    [NEED_UDP] = {"UDP", WEIR_FIELD_IP_PROTO, {IP_PROTO_UDP}, true, NEED_IP},
    [NEED_SCTP] = {"SCTP", WEIR_FIELD_IP_PROTO, {IP_PROTO_SCTP}, true, NEED_IP},
    [NEED_ICMPV4] = {"ICMP", WEIR_FIELD_IP_PROTO, {IP_PROTO_ICMP}, true, NEED_IPV4},
    [NEED_ICMPV6] = {"ICMPv6", WEIR_FIELD_IP_PROTO, {IP_PROTO_ICMPV6}, true, NEED_IPV6},
    [NEED_ND] = {"neighbor discovery",
                 WEIR_FIELD_ICMP_TYPE,
                 {ND_SOLICITATION, ND_ADVERTISEMENT},
                 false,
                 NEED_ICMPV6},
    [NEED_SOLICITATION] =
        {"a neighbor solicitation", WEIR_FIELD_ICMP_TYPE, {ND_SOLICITATION}, true, NEED_ICMPV6},
    [NEED_ADVERTISEMENT] =
        {"a neighbor advertisement", WEIR_FIELD_ICMP_TYPE, {ND_ADVERTISEMENT}, true, NEED_ICMPV6},
};

const struct prerequisite *prerequisite_of(enum need need, const weir_match *match)
{
    if (need != NEED_ICMP)
        return &prerequisites[need];
    struct term type = match_get(match, WEIR_FIELD_ETH_TYPE);
    struct term protocol = match_get(match, WEIR_FIELD_IP_PROTO);
    bool can_be_v4 = term_contains(&type, ETH_TYPE_IPV4) && term_contains(&protocol, IP_PROTO_ICMP);
    bool can_be_v6 =
        term_contains(&type, ETH_TYPE_IPV6) && term_contains(&protocol, IP_PROTO_ICMPV6);
    return &prerequisites[can_be_v6 && !can_be_v4 ? NEED_ICMPV6 : NEED_ICMPV4];
}

#define REGISTER(n)                                                                                \
    {                                                                                              \
        "reg" #n, WEIR_FIELD_REG0 + (n), NOTATION_HEX, NEED_NOTHING, true                          \
    }
#define XREG(n)                                                                                    \
    {                                                                                              \
        "xreg" #n, WEIR_FIELD_REG0 + 2 * (n), NOTATION_XREG, NEED_NOTHING, true                    \
    }
#define XXREG(n)                                                                                   \
    {                                                                                              \
        "xxreg" #n, WEIR_FIELD_REG0 + 4 * (n), NOTATION_XXREG, NEED_NOTHING, true                  \
    }

/* Each field's first row is the one that is printed. The commonest names lead, for speed. */
static const struct spelling spellings[] = {
    {"nw_src", WEIR_FIELD_IPV4_SRC, NOTATION_IPV4, NEED_IPV4, true},
    {"nw_dst", WEIR_FIELD_IPV4_DST, NOTATION_IPV4, NEED_IPV4, true},
    {"tp_src", WEIR_FIELD_SRC_PORT, NOTATION_DECIMAL, NEED_IP, true},
    {"tp_dst", WEIR_FIELD_DST_PORT, NOTATION_DECIMAL, NEED_IP, true},
    {"nw_proto", WEIR_FIELD_IP_PROTO, NOTATION_DECIMAL, NEED_IP, false},
    {"ipv6_src", WEIR_FIELD_IPV6_SRC, NOTATION_IPV6, NEED_IPV6, true},
    {"ipv6_dst", WEIR_FIELD_IPV6_DST, NOTATION_IPV6, NEED_IPV6, true},
    {"in_port", WEIR_FIELD_IN_PORT, NOTATION_PORT, NEED_NOTHING, false},
    {"dl_type", WEIR_FIELD_ETH_TYPE, NOTATION_HEX, NEED_NOTHING, false},
    {"dl_src", WEIR_FIELD_ETH_SRC, NOTATION_MAC, NEED_NOTHING, true},
    {"dl_dst", WEIR_FIELD_ETH_DST, NOTATION_MAC, NEED_NOTHING, true},
    {"vlan_vid", WEIR_FIELD_VLAN_VID, NOTATION_VLAN_VID, NEED_NOTHING, true},
    {"dl_vlan_pcp", WEIR_FIELD_VLAN_PCP, NOTATION_DECIMAL, NEED_VLAN, false},
    {"ip_dscp", WEIR_FIELD_IP_DSCP, NOTATION_DECIMAL, NEED_IP, false},
    {"nw_ecn", WEIR_FIELD_IP_ECN, NOTATION_DECIMAL, NEED_IP, false},
    {"nw_ttl", WEIR_FIELD_IP_TTL, NOTATION_DECIMAL, NEED_IP, false},
    {"ip_frag", WEIR_FIELD_IP_FRAG, NOTATION_FRAGMENT, NEED_IP, false},
    {"tcp_flags", WEIR_FIELD_TCP_FLAGS, NOTATION_FLAGS, NEED_TCP, true},
    {"icmp_type", WEIR_FIELD_ICMP_TYPE, NOTATION_DECIMAL, NEED_ICMP, false},
    {"icmp_code", WEIR_FIELD_ICMP_CODE, NOTATION_DECIMAL, NEED_ICMP, false},
    {"arp_op", WEIR_FIELD_ARP_OP, NOTATION_DECIMAL, NEED_ARP, false},
    {"arp_spa", WEIR_FIELD_ARP_SPA, NOTATION_IPV4, NEED_ARP, true},
    {"arp_tpa", WEIR_FIELD_ARP_TPA, NOTATION_IPV4, NEED_ARP, true},
    {"arp_sha", WEIR_FIELD_ARP_SHA, NOTATION_MAC, NEED_ARP, true},
    {"arp_tha", WEIR_FIELD_ARP_THA, NOTATION_MAC, NEED_ARP, true},
    {"ipv6_label", WEIR_FIELD_IPV6_LABEL, NOTATION_HEX, NEED_IPV6, true},
    {"ipv6_exthdr", WEIR_FIELD_IPV6_EXTHDR, NOTATION_HEX, NEED_IPV6, true},
    {"nd_target", WEIR_FIELD_ND_TARGET, NOTATION_IPV6, NEED_ND, true},
    {"nd_sll", WEIR_FIELD_ND_SLL, NOTATION_MAC, NEED_SOLICITATION, true},
    {"nd_tll", WEIR_FIELD_ND_TLL, NOTATION_MAC, NEED_ADVERTISEMENT, true},
    {"mpls_label", WEIR_FIELD_MPLS_LABEL, NOTATION_DECIMAL, NEED_MPLS, false},
    {"mpls_tc", WEIR_FIELD_MPLS_TC, NOTATION_DECIMAL, NEED_MPLS, false},
    {"mpls_bos", WEIR_FIELD_MPLS_BOS, NOTATION_DECIMAL, NEED_MPLS, false},
    {"mpls_ttl", WEIR_FIELD_MPLS_TTL, NOTATION_DECIMAL, NEED_MPLS, false},
    {"pbb_isid", WEIR_FIELD_PBB_ISID, NOTATION_DECIMAL, NEED_PBB, true},
    {"in_phy_port", WEIR_FIELD_IN_PHY_PORT, NOTATION_PORT, NEED_NOTHING, false},
    {"metadata", WEIR_FIELD_METADATA, NOTATION_HEX, NEED_NOTHING, true},
    {"tun_id", WEIR_FIELD_TUNNEL_ID, NOTATION_HEX, NEED_NOTHING, true},
    {"in_iface", WEIR_FIELD_IN_IFACE, NOTATION_IFACE, NEED_NOTHING, false},
    {"out_iface", WEIR_FIELD_OUT_IFACE, NOTATION_IFACE, NEED_NOTHING, false},
    {"pkt_mark", WEIR_FIELD_PKT_MARK, NOTATION_HEX, NEED_NOTHING, true},
    {"ct_state", WEIR_FIELD_CT_STATE, NOTATION_FLAGS, NEED_NOTHING, true},
    {"ct_zone", WEIR_FIELD_CT_ZONE, NOTATION_DECIMAL, NEED_NOTHING, false},
    {"ct_mark", WEIR_FIELD_CT_MARK, NOTATION_HEX, NEED_NOTHING, true},
    {"ct_label", WEIR_FIELD_CT_LABEL, NOTATION_HEX, NEED_NOTHING, true},
    {"ct_nw_src", WEIR_FIELD_CT_IPV4_SRC, NOTATION_IPV4, NEED_IPV4, true},
    {"ct_nw_dst", WEIR_FIELD_CT_IPV4_DST, NOTATION_IPV4, NEED_IPV4, true},
    {"ct_ipv6_src", WEIR_FIELD_CT_IPV6_SRC, NOTATION_IPV6, NEED_IPV6, true},
    {"ct_ipv6_dst", WEIR_FIELD_CT_IPV6_DST, NOTATION_IPV6, NEED_IPV6, true},
    {"ct_nw_proto", WEIR_FIELD_CT_IP_PROTO, NOTATION_DECIMAL, NEED_IP, false},
    {"ct_tp_src", WEIR_FIELD_CT_SRC_PORT, NOTATION_DECIMAL, NEED_IP, true},
    {"ct_tp_dst", WEIR_FIELD_CT_DST_PORT, NOTATION_DECIMAL, NEED_IP, true},
    {"tun_src", WEIR_FIELD_TUNNEL_IPV4_SRC, NOTATION_IPV4, NEED_NOTHING, true},
    {"tun_dst", WEIR_FIELD_TUNNEL_IPV4_DST, NOTATION_IPV4, NEED_NOTHING, true},
    {"tun_ipv6_src", WEIR_FIELD_TUNNEL_IPV6_SRC, NOTATION_IPV6, NEED_NOTHING, true},
    {"tun_ipv6_dst", WEIR_FIELD_TUNNEL_IPV6_DST, NOTATION_IPV6, NEED_NOTHING, true},
    {"tun_flags", WEIR_FIELD_TUNNEL_FLAGS, NOTATION_FLAGS, NEED_NOTHING, true},
    {"tun_gbp_id", WEIR_FIELD_TUNNEL_GBP_ID, NOTATION_DECIMAL, NEED_NOTHING, true},
    {"tun_gbp_flags", WEIR_FIELD_TUNNEL_GBP_FLAGS, NOTATION_HEX, NEED_NOTHING, true},
    {"tun_metadata0", WEIR_FIELD_TUNNEL_METADATA0, NOTATION_HEX, NEED_NOTHING, true},
    {"conj_id", WEIR_FIELD_CONJ_ID, NOTATION_DECIMAL, NEED_NOTHING, false},
    {"actset_output", WEIR_FIELD_ACTSET_OUTPUT, NOTATION_PORT, NEED_NOTHING, false},
    EACH_REGISTER(REGISTER),

    {"dl_vlan", WEIR_FIELD_VLAN_VID, NOTATION_VLAN_ID, NEED_NOTHING, false},
    {"vlan_tci", WEIR_FIELD_VLAN_VID, NOTATION_VLAN_TCI, NEED_NOTHING, true},
    {"vlan_pcp", WEIR_FIELD_VLAN_PCP, NOTATION_DECIMAL, NEED_VLAN, false},
    {"tcp_src", WEIR_FIELD_SRC_PORT, NOTATION_DECIMAL, NEED_TCP, true},
    {"tcp_dst", WEIR_FIELD_DST_PORT, NOTATION_DECIMAL, NEED_TCP, true},
    {"udp_src", WEIR_FIELD_SRC_PORT, NOTATION_DECIMAL, NEED_UDP, true},
    {"udp_dst", WEIR_FIELD_DST_PORT, NOTATION_DECIMAL, NEED_UDP, true},
    {"sctp_src", WEIR_FIELD_SRC_PORT, NOTATION_DECIMAL, NEED_SCTP, true},
    {"sctp_dst", WEIR_FIELD_DST_PORT, NOTATION_DECIMAL, NEED_SCTP, true},
    {"eth_type", WEIR_FIELD_ETH_TYPE, NOTATION_HEX, NEED_NOTHING, false},
    {"eth_src", WEIR_FIELD_ETH_SRC, NOTATION_MAC, NEED_NOTHING, true},
    {"eth_dst", WEIR_FIELD_ETH_DST, NOTATION_MAC, NEED_NOTHING, true},
    {"ip_src", WEIR_FIELD_IPV4_SRC, NOTATION_IPV4, NEED_IPV4, true},
    {"ip_dst", WEIR_FIELD_IPV4_DST, NOTATION_IPV4, NEED_IPV4, true},
    {"ip_proto", WEIR_FIELD_IP_PROTO, NOTATION_DECIMAL, NEED_IP, false},
    {"nw_tos", WEIR_FIELD_IP_DSCP, NOTATION_TOS, NEED_IP, false},
    {"ip_ecn", WEIR_FIELD_IP_ECN, NOTATION_DECIMAL, NEED_IP, false},
    {"nw_frag", WEIR_FIELD_IP_FRAG, NOTATION_FRAGMENT, NEED_IP, false},
    {"icmpv6_type", WEIR_FIELD_ICMP_TYPE, NOTATION_DECIMAL, NEED_ICMPV6, false},
    {"icmpv6_code", WEIR_FIELD_ICMP_CODE, NOTATION_DECIMAL, NEED_ICMPV6, false},
    {"in_port_oxm", WEIR_FIELD_IN_PORT, NOTATION_PORT, NEED_NOTHING, false},
    {"tunnel_id", WEIR_FIELD_TUNNEL_ID, NOTATION_HEX, NEED_NOTHING, true},
    {"out_port", WEIR_FIELD_OUT_IFACE, NOTATION_IFACE, NEED_NOTHING, false},
    {"iif", WEIR_FIELD_IN_IFACE, NOTATION_IFACE, NEED_NOTHING, false},
    {"iifname", WEIR_FIELD_IN_IFACE, NOTATION_IFACE, NEED_NOTHING, false},
    {"oif", WEIR_FIELD_OUT_IFACE, NOTATION_IFACE, NEED_NOTHING, false},
    {"oifname", WEIR_FIELD_OUT_IFACE, NOTATION_IFACE, NEED_NOTHING, false},
    XREG(0),
    XREG(1),
    XREG(2),
    XREG(3),
    XREG(4),
    XREG(5),
    XREG(6),
    XREG(7),
    XREG(8),
    XREG(9),
    XREG(10),
    XREG(11),
    XREG(12),
    XREG(13),
    XREG(14),
    XREG(15),
    XXREG(0),
    XXREG(1),
    XXREG(2),
    XXREG(3),
    XXREG(4),
    XXREG(5),
    XXREG(6),
    XXREG(7),
};

static struct spelling custom_spelling(const char *name, weir_field field)
{
    return (struct spelling){name, field, NOTATION_DECIMAL, NEED_NOTHING, true};
}

bool spelling_find(struct span name, const weir_schema *schema, struct spelling *spelling)
{
    for (size_t i = 0; schema && i < schema->field_count; i++) {
        if (schema->custom_names[i][0] && span_is(name, schema->custom_names[i])) {
            *spelling = custom_spelling(schema->custom_names[i], schema->fields[i].field);
            return true;
        }
    }
    for (size_t i = 0; i < COUNT_OF(spellings); i++) {
        if (span_is(name, spellings[i].name)) {
            *spelling = spellings[i];
            return true;
        }
    }
    return false;
}

struct spelling spelling_of(weir_field field, const weir_schema *schema)
{
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        if (spellings[i].field == field)
            return spellings[i];
    return custom_spelling(schema_field_name(schema, field), field);
}

static const struct shorthand shorthands[] = {
    {"tcp", ETH_TYPE_IPV4, IP_PROTO_TCP},
    {"udp", ETH_TYPE_IPV4, IP_PROTO_UDP},
    {"ip", ETH_TYPE_IPV4, 0},
    {"icmp", ETH_TYPE_IPV4, IP_PROTO_ICMP},
    {"sctp", ETH_TYPE_IPV4, IP_PROTO_SCTP},
    {"tcp6", ETH_TYPE_IPV6, IP_PROTO_TCP},
    {"udp6", ETH_TYPE_IPV6, IP_PROTO_UDP},
    {"ipv6", ETH_TYPE_IPV6, 0},
    {"icmp6", ETH_TYPE_IPV6, IP_PROTO_ICMPV6},
    {"sctp6", ETH_TYPE_IPV6, IP_PROTO_SCTP},
    {"arp", ETH_TYPE_ARP, 0},
    {"rarp", ETH_TYPE_RARP, 0},
    {"mpls", ETH_TYPE_MPLS, 0},
    {"mplsm", ETH_TYPE_MPLS_MULTICAST, 0},
    {"ipv4", ETH_TYPE_IPV4, 0},
    {"ip4", ETH_TYPE_IPV4, 0},
    {"ip6", ETH_TYPE_IPV6, 0},
};

const struct shorthand *shorthand_find(struct span name)
{
    for (size_t i = 0; i < COUNT_OF(shorthands); i++)
        if (span_is(name, shorthands[i].name))
            return &shorthands[i];
    return NULL;
}

const struct shorthand *shorthand_of(u128 eth_type, u128 ip_proto)
{
    for (size_t i = 0; i < COUNT_OF(shorthands); i++)
        if (shorthands[i].eth_type == eth_type && shorthands[i].ip_proto == ip_proto)
            return &shorthands[i];
    return NULL;
}

/* With the numbers of OpenFlow 1.3. */
const struct keyword port_keywords[] = {
    {"IN_PORT", 0xfffffff8, UINT32_MAX}, {"TABLE", 0xfffffff9, UINT32_MAX},
    {"NORMAL", 0xfffffffa, UINT32_MAX},  {"FLOOD", 0xfffffffb, UINT32_MAX},
    {"ALL", 0xfffffffc, UINT32_MAX},     {"CONTROLLER", 0xfffffffd, UINT32_MAX},
    {"LOCAL", 0xfffffffe, UINT32_MAX},   {"ANY", 0xffffffff, UINT32_MAX},
    {"NONE", 0xffffffff, UINT32_MAX},    {0},
};

const struct keyword fragment_keywords[] = {
    {"no", 0, WEIR_FRAG_ANY | WEIR_FRAG_LATER},
    {"first", WEIR_FRAG_ANY, WEIR_FRAG_ANY | WEIR_FRAG_LATER},
    {"later", WEIR_FRAG_ANY | WEIR_FRAG_LATER, WEIR_FRAG_ANY | WEIR_FRAG_LATER},
    {"yes", WEIR_FRAG_ANY, WEIR_FRAG_ANY},
    {"not_later", 0, WEIR_FRAG_LATER},
    {0},
};

static const struct keyword tcp_flag_keywords[] = {
    {"fin", 0x001, 0x001},
    {"syn", 0x002, 0x002},
    {"rst", 0x004, 0x004},
    {"psh", 0x008, 0x008},
    {"ack", 0x010, 0x010},
    {"urg", 0x020, 0x020},
    {"ece", 0x040, 0x040},
    {"cwr", 0x080, 0x080},
    {"ns", 0x100, 0x100},
    {"[200]", 0x200, 0x200},
    {"[400]", 0x400, 0x400},
    {"[800]", 0x800, 0x800},
    {0},
};

/* Open vSwitch's names, which are printed, and then netfilter's. */
static const struct keyword ct_state_keywords[] = {
    {"new", WEIR_CT_NEW, WEIR_CT_NEW},
    {"est", WEIR_CT_ESTABLISHED, WEIR_CT_ESTABLISHED},
    {"rel", WEIR_CT_RELATED, WEIR_CT_RELATED},
    {"rpl", WEIR_CT_REPLY, WEIR_CT_REPLY},
    {"inv", WEIR_CT_INVALID, WEIR_CT_INVALID},
    {"trk", WEIR_CT_TRACKED, WEIR_CT_TRACKED},
    {"snat", WEIR_CT_SRC_NAT, WEIR_CT_SRC_NAT},
    {"dnat", WEIR_CT_DST_NAT, WEIR_CT_DST_NAT},
    {"established", WEIR_CT_ESTABLISHED, WEIR_CT_ESTABLISHED},
    {"related", WEIR_CT_RELATED, WEIR_CT_RELATED},
    {"reply", WEIR_CT_REPLY, WEIR_CT_REPLY},
    {"invalid", WEIR_CT_INVALID, WEIR_CT_INVALID},
    {0},
};

static const struct keyword tunnel_flag_keywords[] = {{"oam", 1, 1}, {0}};

struct flag_names flag_names_of(weir_field field)
{
    if (field == WEIR_FIELD_TCP_FLAGS)
        return (struct flag_names){"TCP flag", tcp_flag_keywords};
    if (field == WEIR_FIELD_CT_STATE)
        return (struct flag_names){"connection state", ct_state_keywords};
    return (struct flag_names){"tunnel flag", tunnel_flag_keywords};
}

const struct keyword *keyword_find(const struct keyword *list, struct span name)
{
    for (; list->name; list++)
        if (span_is(name, list->name))
            return list;
    return NULL;
}
