#include "formats/rules/linux/nft_keys.h"

enum { NFPROTO_IPV4 = 2, NFPROTO_IPV6 = 10 };

static const struct keyword icmp_types[] = {
    {"echo-reply", 0, 0},           {"destination-unreachable", 3, 0},
    {"source-quench", 4, 0},        {"redirect", 5, 0},
    {"echo-request", 8, 0},         {"router-advertisement", 9, 0},
    {"router-solicitation", 10, 0}, {"time-exceeded", 11, 0},
    {"parameter-problem", 12, 0},   {"timestamp-request", 13, 0},
    {"timestamp-reply", 14, 0},     {"info-request", 15, 0},
    {"info-reply", 16, 0},          {"address-mask-request", 17, 0},
    {"address-mask-reply", 18, 0},  {NULL, 0, 0},
};

static const struct keyword icmp_codes[] = {
    {"net-unreachable", 0, 0},  {"host-unreachable", 1, 0},  {"prot-unreachable", 2, 0},
    {"port-unreachable", 3, 0}, {"frag-needed", 4, 0},       {"net-prohibited", 9, 0},
    {"host-prohibited", 10, 0}, {"admin-prohibited", 13, 0}, {NULL, 0, 0},
};

static const struct keyword icmpv6_types[] = {
    {"destination-unreachable", 1, 0}, {"packet-too-big", 2, 0},
    {"time-exceeded", 3, 0},           {"parameter-problem", 4, 0},
    {"echo-request", 128, 0},          {"echo-reply", 129, 0},
    {"mld-listener-query", 130, 0},    {"mld-listener-report", 131, 0},
    {"mld-listener-done", 132, 0},     {"mld-listener-reduction", 132, 0},
    {"nd-router-solicit", 133, 0},     {"nd-router-advert", 134, 0},
    {"nd-neighbor-solicit", 135, 0},   {"nd-neighbor-advert", 136, 0},
    {"nd-redirect", 137, 0},           {"router-renumbering", 138, 0},
    {"ind-neighbor-solicit", 141, 0},  {"ind-neighbor-advert", 142, 0},
    {"mld2-listener-report", 143, 0},  {NULL, 0, 0},
};

static const struct keyword icmpv6_codes[] = {
    {"no-route", 0, 0},
    {"admin-prohibited", 1, 0},
    {"addr-unreachable", 3, 0},
    {"port-unreachable", 4, 0},
    {"policy-fail", 5, 0},
    {"reject-route", 6, 0},
    {NULL, 0, 0},
};

static const struct keyword ecn_names[] = {
    {"not-ect", 0, 0}, {"ect1", 1, 0}, {"ect0", 2, 0}, {"ce", 3, 0}, {NULL, 0, 0},
};

static const struct keyword eth_types[] = {
    {"ip", ETH_TYPE_IPV4, 0},
    {"ip6", ETH_TYPE_IPV6, 0},
    {"arp", ETH_TYPE_ARP, 0},
    {NULL, 0, 0},
};

static const struct keyword families[] = {
    {"ipv4", NFPROTO_IPV4, 0},
    {"ipv6", NFPROTO_IPV6, 0},
    {NULL, 0, 0},
};

static struct region of_states(struct rule_builder *builder, struct term term)
{
    unsigned states = 0;
    for (const struct keyword *state = linux_states; state->name; state++)
        states |= term_contains(&term, state->value) ? state->value : 0;
    return region_of_states(builder->space, states);
}

static struct region of_families(struct rule_builder *builder, struct term term)
{
    struct region region = {0};
    if (term_contains(&term, NFPROTO_IPV4))
        region_join(builder->space, &region, region_of_family(builder->space, false));
    if (term_contains(&term, NFPROTO_IPV6))
        region_join(builder->space, &region, region_of_family(builder->space, true));
    return region;
}

static struct region of_any_ports(struct rule_builder *builder, struct term term)
{
    return builder_any_ports(builder, region_of(builder->space, term));
}

/* The first header after IPv6's own is the protocol only if there are no extensions. */
static struct region of_next_header(struct rule_builder *builder, struct term term)
{
    static const uint8_t extensions[] = {IP_PROTO_HOP_BY_HOP, IP_PROTO_ROUTING, IP_PROTO_FRAGMENT,
                                         IP_PROTO_AUTH, IP_PROTO_DEST_OPTIONS};
    struct workspace *space = builder->space;
    u128 bits = EXTHDR_HOP | EXTHDR_ROUTING | EXTHDR_FRAGMENT | EXTHDR_AUTH | EXTHDR_DEST;
    struct region plain = region_of(space, term_mask(WEIR_FIELD_IPV6_EXTHDR, 0, bits));
    struct region region = region_and(space, plain, region_of(space, term));
    bool names_extension = false;
    for (size_t i = 0; i < COUNT_OF(extensions); i++)
        names_extension |= term_contains(&term, extensions[i]);
    if (names_extension)
        region_join(
            space, &region,
            builder_doubt(builder, region_not(space, plain), "the order of extension headers"));
    return region;
}

/* Only "frag-off & 0x1fff" and "& 0x3fff" against 0 say what a packet's key does. */
static struct region of_fragment_word(struct rule_builder *builder, struct term term)
{
    u128 mask = term_is_ternary(&term) && !term.low ? term_fixed_bits(&term) : 0;
    if (mask != IPV4_OFFSET && mask != (IPV4_OFFSET | IPV4_MORE))
        return builder_doubt(builder, region_everything(), "ip frag-off");
    builder->ruleset->names_fragments = true;
    return mask == IPV4_OFFSET ? region_with_transport(builder->space)
                               : region_equal(builder->space, WEIR_FIELD_IP_FRAG, 0);
}

static const struct nft_key keys[] = {
    {"ip", "saddr", WEIR_FIELD_IPV4_SRC, .family = FAMILY_BIT_IPV4},
    {"ip", "daddr", WEIR_FIELD_IPV4_DST, .family = FAMILY_BIT_IPV4},
    {"ip", "protocol", WEIR_FIELD_IP_PROTO, .names = linux_protocols, .family = FAMILY_BIT_IPV4},
    {"ip", "dscp", WEIR_FIELD_IP_DSCP, .family = FAMILY_BIT_IPV4},
    {"ip", "ecn", WEIR_FIELD_IP_ECN, .names = ecn_names, .family = FAMILY_BIT_IPV4},
    {"ip", "ttl", WEIR_FIELD_IP_TTL, .family = FAMILY_BIT_IPV4},
    {"ip", "frag-off", WEIR_FIELD_CT_ZONE, .family = FAMILY_BIT_IPV4, .region = of_fragment_word},
    {"ip6", "saddr", WEIR_FIELD_IPV6_SRC, .family = FAMILY_BIT_IPV6},
    {"ip6", "daddr", WEIR_FIELD_IPV6_DST, .family = FAMILY_BIT_IPV6},
    {"ip6", "nexthdr", WEIR_FIELD_IP_PROTO, .names = linux_protocols, .family = FAMILY_BIT_IPV6,
     .region = of_next_header},
    {"ip6", "dscp", WEIR_FIELD_IP_DSCP, .family = FAMILY_BIT_IPV6},
    {"ip6", "ecn", WEIR_FIELD_IP_ECN, .names = ecn_names, .family = FAMILY_BIT_IPV6},
    {"ip6", "hoplimit", WEIR_FIELD_IP_TTL, .family = FAMILY_BIT_IPV6},
    {"ip6", "flowlabel", WEIR_FIELD_IPV6_LABEL, .family = FAMILY_BIT_IPV6},
    {"tcp", "sport", WEIR_FIELD_SRC_PORT, .names = filter_ports, .protocol = IP_PROTO_TCP},
    {"tcp", "dport", WEIR_FIELD_DST_PORT, .names = filter_ports, .protocol = IP_PROTO_TCP},
    {"tcp", "flags", WEIR_FIELD_TCP_FLAGS, .names = filter_tcp_flags, .protocol = IP_PROTO_TCP},
    {"udp", "sport", WEIR_FIELD_SRC_PORT, .names = filter_ports, .protocol = IP_PROTO_UDP},
    {"udp", "dport", WEIR_FIELD_DST_PORT, .names = filter_ports, .protocol = IP_PROTO_UDP},
    {"sctp", "sport", WEIR_FIELD_SRC_PORT, .names = filter_ports, .protocol = IP_PROTO_SCTP},
    {"sctp", "dport", WEIR_FIELD_DST_PORT, .names = filter_ports, .protocol = IP_PROTO_SCTP},
    {"th", "sport", WEIR_FIELD_SRC_PORT, .names = filter_ports, .region = of_any_ports},
    {"th", "dport", WEIR_FIELD_DST_PORT, .names = filter_ports, .region = of_any_ports},
    {"icmp", "type", WEIR_FIELD_ICMP_TYPE, .names = icmp_types, .family = FAMILY_BIT_IPV4,
     .protocol = IP_PROTO_ICMP},
    {"icmp", "code", WEIR_FIELD_ICMP_CODE, .names = icmp_codes, .family = FAMILY_BIT_IPV4,
     .protocol = IP_PROTO_ICMP},
    {"icmpv6", "type", WEIR_FIELD_ICMP_TYPE, .names = icmpv6_types, .family = FAMILY_BIT_IPV6,
     .protocol = IP_PROTO_ICMPV6},
    {"icmpv6", "code", WEIR_FIELD_ICMP_CODE, .names = icmpv6_codes, .family = FAMILY_BIT_IPV6,
     .protocol = IP_PROTO_ICMPV6},
    {"ether", "saddr", .field = WEIR_FIELD_ETH_SRC},
    {"ether", "daddr", .field = WEIR_FIELD_ETH_DST},
    {"ether", "type", WEIR_FIELD_ETH_TYPE, .names = eth_types},
    {"meta", "protocol", WEIR_FIELD_ETH_TYPE, .names = eth_types},
    {"meta", "nfproto", WEIR_FIELD_ETH_TYPE, .names = families, .region = of_families},
    {"meta", "l4proto", WEIR_FIELD_IP_PROTO, .names = linux_protocols},
    {"meta", "iifname", .field = WEIR_FIELD_IN_IFACE},
    {"meta", "oifname", .field = WEIR_FIELD_OUT_IFACE},
    {"meta", "iif", .field = WEIR_FIELD_IN_IFACE},
    {"meta", "oif", .field = WEIR_FIELD_OUT_IFACE},
    {"meta", "mark", .field = WEIR_FIELD_PKT_MARK},
    {"ct", "mark", .field = WEIR_FIELD_CT_MARK},
    {"ct", "state", WEIR_FIELD_CT_STATE, .names = linux_states, .region = of_states},
};

const struct nft_key *nft_key_find(const json_t *expression)
{
    const json_t *content;
    const char *header = nft_kind(expression, &content);
    bool is_payload = text_is(header, "payload");
    const char *name = nft_text(content, is_payload ? "field" : "key");
    /* Any other member changes the meaning, as "tunnel" does. */
    if (json_object_size(content) != (is_payload ? 2 : 1))
        return NULL;
    if (is_payload)
        header = nft_text(content, "protocol");
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (text_is(keys[i].header, header) && text_is(keys[i].name, name))
            return &keys[i];
    return NULL;
}

struct region nft_key_prerequisites(struct workspace *space, const struct nft_key *key)
{
    struct region region = region_everything();
    if (key->family)
        region = region_of_family(space, key->family == FAMILY_BIT_IPV6);
    if (key->protocol)
        region = region_and(space, region, region_equal(space, WEIR_FIELD_IP_PROTO, key->protocol));
    return region;
}

bool nft_key_is_transport(const struct nft_key *key)
{
    return key->protocol || key->region == of_any_ports;
}
