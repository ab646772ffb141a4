#include "packet/field.h"

#define REGISTER(n) [WEIR_FIELD_REG0 + (n)] = {"reg" #n, 32}

const struct field_info builtin_fields[BUILTIN_FIELD_COUNT] = {
    [WEIR_FIELD_IPV4_SRC] = {"nw_src", 32},
    [WEIR_FIELD_IPV4_DST] = {"nw_dst", 32},
    [WEIR_FIELD_IPV6_SRC] = {"ipv6_src", 128},
    [WEIR_FIELD_IPV6_DST] = {"ipv6_dst", 128},
    [WEIR_FIELD_SRC_PORT] = {"tp_src", 16},
    [WEIR_FIELD_DST_PORT] = {"tp_dst", 16},
    [WEIR_FIELD_IP_PROTO] = {"nw_proto", 8},
    [WEIR_FIELD_ETH_TYPE] = {"dl_type", 16},
    [WEIR_FIELD_ETH_SRC] = {"dl_src", 48},
    [WEIR_FIELD_ETH_DST] = {"dl_dst", 48},
    [WEIR_FIELD_VLAN_VID] = {"vlan_vid", 13},
    [WEIR_FIELD_VLAN_PCP] = {"vlan_pcp", 3},
    [WEIR_FIELD_IP_DSCP] = {"ip_dscp", 6},
    [WEIR_FIELD_IP_ECN] = {"nw_ecn", 2},
    [WEIR_FIELD_IP_TTL] = {"nw_ttl", 8},
    [WEIR_FIELD_IP_FRAG] = {"ip_frag", 2},
    [WEIR_FIELD_TCP_FLAGS] = {"tcp_flags", 12},
    [WEIR_FIELD_ICMP_TYPE] = {"icmp_type", 8},
    [WEIR_FIELD_ICMP_CODE] = {"icmp_code", 8},
    [WEIR_FIELD_ARP_OP] = {"arp_op", 16},
    [WEIR_FIELD_ARP_SPA] = {"arp_spa", 32},
    [WEIR_FIELD_ARP_TPA] = {"arp_tpa", 32},
    [WEIR_FIELD_ARP_SHA] = {"arp_sha", 48},
    [WEIR_FIELD_ARP_THA] = {"arp_tha", 48},
    [WEIR_FIELD_IPV6_LABEL] = {"ipv6_label", 20},
    [WEIR_FIELD_IPV6_EXTHDR] = {"ipv6_exthdr", 9},
    [WEIR_FIELD_ND_TARGET] = {"nd_target", 128},
    [WEIR_FIELD_ND_SLL] = {"nd_sll", 48},
    [WEIR_FIELD_ND_TLL] = {"nd_tll", 48},
    [WEIR_FIELD_MPLS_LABEL] = {"mpls_label", 20},
    [WEIR_FIELD_MPLS_TC] = {"mpls_tc", 3},
    [WEIR_FIELD_MPLS_BOS] = {"mpls_bos", 1},
    [WEIR_FIELD_MPLS_TTL] = {"mpls_ttl", 8},
    [WEIR_FIELD_PBB_ISID] = {"pbb_isid", 24},
    [WEIR_FIELD_IN_PORT] = {"in_port", 32},
    [WEIR_FIELD_IN_PHY_PORT] = {"in_phy_port", 32},
    [WEIR_FIELD_METADATA] = {"metadata", 64},
    [WEIR_FIELD_TUNNEL_ID] = {"tun_id", 64},
    [WEIR_FIELD_IN_IFACE] = {"in_iface", 128},
    [WEIR_FIELD_OUT_IFACE] = {"out_iface", 128},
    [WEIR_FIELD_PKT_MARK] = {"pkt_mark", 32},
    [WEIR_FIELD_CT_STATE] = {"ct_state", 8},
    [WEIR_FIELD_CT_ZONE] = {"ct_zone", 16},
    [WEIR_FIELD_CT_MARK] = {"ct_mark", 32},
    [WEIR_FIELD_CT_LABEL] = {"ct_label", 128},
    [WEIR_FIELD_CT_IPV4_SRC] = {"ct_nw_src", 32},
    [WEIR_FIELD_CT_IPV4_DST] = {"ct_nw_dst", 32},
    [WEIR_FIELD_CT_IPV6_SRC] = {"ct_ipv6_src", 128},
    [WEIR_FIELD_CT_IPV6_DST] = {"ct_ipv6_dst", 128},
    [WEIR_FIELD_CT_IP_PROTO] = {"ct_nw_proto", 8},
    [WEIR_FIELD_CT_SRC_PORT] = {"ct_tp_src", 16},
    [WEIR_FIELD_CT_DST_PORT] = {"ct_tp_dst", 16},
    [WEIR_FIELD_TUNNEL_IPV4_SRC] = {"tun_src", 32},
    [WEIR_FIELD_TUNNEL_IPV4_DST] = {"tun_dst", 32},
    [WEIR_FIELD_TUNNEL_IPV6_SRC] = {"tun_ipv6_src", 128},
    [WEIR_FIELD_TUNNEL_IPV6_DST] = {"tun_ipv6_dst", 128},
    [WEIR_FIELD_TUNNEL_FLAGS] = {"tun_flags", 1},
    [WEIR_FIELD_TUNNEL_GBP_ID] = {"tun_gbp_id", 16},
    [WEIR_FIELD_TUNNEL_GBP_FLAGS] = {"tun_gbp_flags", 8},
    [WEIR_FIELD_TUNNEL_METADATA0] = {"tun_metadata0", 128},
    [WEIR_FIELD_CONJ_ID] = {"conj_id", 32},
    [WEIR_FIELD_ACTSET_OUTPUT] = {"actset_output", 32},
    EACH_REGISTER(REGISTER),
};

unsigned weir_field_bits(weir_field field)
{
    if (field < BUILTIN_FIELD_COUNT)
        return builtin_fields[field].bits;
    unsigned bits = field_without_name(field) / FIELD_ID_COUNT;
    return field_id(field) >= FIRST_CUSTOM_ID && bits <= 128 ? bits : 0;
}

const char *weir_field_name(weir_field field)
{
    return field < BUILTIN_FIELD_COUNT ? builtin_fields[field].name : NULL;
}

weir_value weir_value_of(uint64_t number)
{
    return (weir_value){.low = number};
}

weir_value weir_value_from_bytes(const void *bytes, size_t size)
{
    u128 number = 0;
    for (size_t i = 0; i < size; i++)
        number = number << 8 | ((const uint8_t *)bytes)[i];
    return value_from_u128(number);
}
