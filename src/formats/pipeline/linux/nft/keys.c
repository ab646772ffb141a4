/* What each key is, and what a packet needs to have it. */
#include "formats/pipeline/linux/names.h"
#include "formats/pipeline/linux/nft/translation.h"
#include "formats/rules/filter/filter.h"

/* Fields that stand for a width alone. */
#define BITS_8 WEIR_FIELD_IP_PROTO
#define BITS_16 WEIR_FIELD_ETH_TYPE
#define BITS_32 WEIR_FIELD_PKT_MARK

/* What every key of a header needs. Here `name` lists the keys that are opaque. */
static const struct nft_key headers[] = {
    {"ip", "version hdrlength length id checksum", .family = HOST_IPV4},
    {"ip6", "version length", .family = HOST_IPV6},
    {"tcp", "sequence ackseq doff reserved window checksum urgptr", .needs = NEEDS_TRANSPORT,
     .protocol = IP_PROTO_TCP},
    {"udp", "length checksum", .needs = NEEDS_TRANSPORT, .protocol = IP_PROTO_UDP},
    {"sctp", "vtag checksum", .needs = NEEDS_TRANSPORT, .protocol = IP_PROTO_SCTP},
    {"udplite", "sport dport csumcov checksum", .needs = NEEDS_TRANSPORT, .protocol = 136},
    {"dccp", "sport dport type", .needs = NEEDS_TRANSPORT, .protocol = 33},
    {"esp", "spi sequence", .needs = NEEDS_TRANSPORT, .protocol = 50},
    {"comp", "nexthdr flags cpi", .needs = NEEDS_TRANSPORT, .protocol = 108},
    {"igmp", "type mrt checksum group", .needs = NEEDS_TRANSPORT, .protocol = 2},
    {"gre", "flags version protocol", .needs = NEEDS_TRANSPORT, .protocol = 47},
    {"ah", .name = "nexthdr hdrlength reserved spi sequence"},
    {"th", "", .needs = NEEDS_TRANSPORT},
    {"icmp", "checksum id sequence gateway mtu", .needs = NEEDS_TRANSPORT, .family = HOST_IPV4,
     .protocol = IP_PROTO_ICMP},
    {"icmpv6", "checksum parameter-problem mtu id sequence max-delay taddr daddr",
     .needs = NEEDS_TRANSPORT, .family = HOST_IPV6, .protocol = IP_PROTO_ICMPV6},
    {"ether", "", .needs = NEEDS_FRAME},
    {"vlan", "id dei cfi pcp type", .needs = NEEDS_FRAME},
    {"hbh", "nexthdr hdrlength", .family = HOST_IPV6, .extension = EXTHDR_HOP},
    {"frag", "nexthdr reserved frag-off reserved2 more-fragments id", .family = HOST_IPV6,
     .extension = EXTHDR_FRAGMENT},
    {"dst", "nexthdr hdrlength", .family = HOST_IPV6, .extension = EXTHDR_DEST},
    {"mh", "nexthdr hdrlength type reserved checksum", .family = HOST_IPV6},
    {"rt", "nexthdr hdrlength type seg-left", .family = HOST_IPV6, .extension = EXTHDR_ROUTING},
    {"meta",
     .name = "length priority cpu cgroup iifgroup oifgroup iiftype oiftype iifkind oifkind "
             "ibrname obrname ibriport obriport ibrpvid ibrvproto rtclassid nftrace secpath ipsec "
             "secmark random time day hour sdif sdifname broute"},
    {"ct", "expiration helper bytes packets avgpkt id event secmark", .needs = NEEDS_CONNECTION},
};

static const struct nft_key keys[] = {
    {"ip", "saddr", .type = TYPE_ADDRESS, WEIR_FIELD_IPV4_SRC},
    {"ip", "daddr", .type = TYPE_ADDRESS, WEIR_FIELD_IPV4_DST},
    {"ip", "protocol", .type = TYPE_NUMBER, WEIR_FIELD_IP_PROTO, linux_protocols},
    {"ip", "dscp", .type = TYPE_DSCP, WEIR_FIELD_IP_DSCP},
    {"ip", "ecn", .type = TYPE_NUMBER, WEIR_FIELD_IP_ECN, nft_ecn_names},
    {"ip", "ttl", .type = TYPE_NUMBER, WEIR_FIELD_IP_TTL},
    {"ip", "frag-off", .type = TYPE_NUMBER, BITS_16, NULL, nft_test_fragment},
    {"ip6", "saddr", .type = TYPE_ADDRESS, WEIR_FIELD_IPV6_SRC},
    {"ip6", "daddr", .type = TYPE_ADDRESS, WEIR_FIELD_IPV6_DST},
    {"ip6", "nexthdr", .type = TYPE_NUMBER, WEIR_FIELD_IP_PROTO, linux_protocols,
     nft_test_next_header},
    {"ip6", "dscp", .type = TYPE_DSCP, WEIR_FIELD_IP_DSCP},
    {"ip6", "ecn", .type = TYPE_NUMBER, WEIR_FIELD_IP_ECN, nft_ecn_names},
    {"ip6", "hoplimit", .type = TYPE_NUMBER, WEIR_FIELD_IP_TTL},
    {"ip6", "flowlabel", .type = TYPE_NUMBER, WEIR_FIELD_IPV6_LABEL},
    {"tcp", "sport", .type = TYPE_NUMBER, WEIR_FIELD_SRC_PORT, filter_ports},
    {"tcp", "dport", .type = TYPE_NUMBER, WEIR_FIELD_DST_PORT, filter_ports},
    {"tcp", "flags", .type = TYPE_FLAGS, WEIR_FIELD_TCP_FLAGS, filter_tcp_flags},
    {"udp", "sport", .type = TYPE_NUMBER, WEIR_FIELD_SRC_PORT, filter_ports},
    {"udp", "dport", .type = TYPE_NUMBER, WEIR_FIELD_DST_PORT, filter_ports},
    {"sctp", "sport", .type = TYPE_NUMBER, WEIR_FIELD_SRC_PORT, filter_ports},
    {"sctp", "dport", .type = TYPE_NUMBER, WEIR_FIELD_DST_PORT, filter_ports},
    {"th", "sport", .type = TYPE_NUMBER, WEIR_FIELD_SRC_PORT, filter_ports, nft_test_ports},
    {"th", "dport", .type = TYPE_NUMBER, WEIR_FIELD_DST_PORT, filter_ports, nft_test_ports},
    {"icmp", "type", .type = TYPE_NUMBER, WEIR_FIELD_ICMP_TYPE, nft_icmp_types},
    {"icmp", "code", .type = TYPE_NUMBER, WEIR_FIELD_ICMP_CODE, nft_icmp_codes},
    {"icmpv6", "type", .type = TYPE_NUMBER, WEIR_FIELD_ICMP_TYPE, nft_icmpv6_types},
    {"icmpv6", "code", .type = TYPE_NUMBER, WEIR_FIELD_ICMP_CODE, nft_icmpv6_codes},
    {"ether", "saddr", .type = TYPE_MAC, WEIR_FIELD_ETH_SRC},
    {"ether", "daddr", .type = TYPE_MAC, WEIR_FIELD_ETH_DST},
    {"ether", "type", .type = TYPE_NUMBER, WEIR_FIELD_ETH_TYPE, nft_ether_types},
    {"meta", "protocol", .type = TYPE_NUMBER, WEIR_FIELD_ETH_TYPE, nft_ether_types},
    {"meta", "nfproto", .type = TYPE_NUMBER, BITS_8, nft_families, nft_test_family},
    {"meta", "l4proto", .type = TYPE_NUMBER, WEIR_FIELD_IP_PROTO, linux_protocols},
    {"meta", "iifname", .type = TYPE_INTERFACE_NAME, WEIR_FIELD_IN_IFACE},
    {"meta", "oifname", .type = TYPE_INTERFACE_NAME, WEIR_FIELD_OUT_IFACE},
    {"meta", "iif", .type = TYPE_INTERFACE, WEIR_FIELD_IN_IFACE},
    {"meta", "oif", .type = TYPE_INTERFACE, WEIR_FIELD_OUT_IFACE},
    {"meta", "mark", .type = TYPE_NUMBER, WEIR_FIELD_PKT_MARK},
    {"meta", "pkttype", .type = TYPE_NUMBER, BITS_8, nft_packet_types, nft_test_packet_type},
    {"meta", "skuid", .type = TYPE_OWNER, .needs = NEEDS_SOCKET},
    {"meta", "skgid", .type = TYPE_OWNER, .needs = NEEDS_SOCKET},
    {"ct", "state", .type = TYPE_FLAGS, BITS_32, nft_states, nft_test_state},
    {"ct", "status", .type = TYPE_FLAGS, BITS_32, nft_statuses, nft_test_status},
    {"ct", "direction", .type = TYPE_NUMBER, BITS_8, nft_directions, nft_test_direction},
    {"ct", "mark", .type = TYPE_NUMBER, WEIR_FIELD_CT_MARK},
    {"ct", "zone", .type = TYPE_NUMBER, WEIR_FIELD_CT_ZONE},
    {"ct", "label", .type = TYPE_LABEL, WEIR_FIELD_CT_LABEL},
    {"ct", "l3proto", .type = TYPE_NUMBER, BITS_8, nft_families, nft_test_family},
    {"ct", "protocol", .type = TYPE_NUMBER, WEIR_FIELD_IP_PROTO, linux_protocols, nft_test_tuple},
    {"ct", "proto-src", .type = TYPE_NUMBER, WEIR_FIELD_SRC_PORT, filter_ports, nft_test_tuple},
    {"ct", "proto-dst", .type = TYPE_NUMBER, WEIR_FIELD_DST_PORT, filter_ports, nft_test_tuple},
    {"ct", "ip saddr", .type = TYPE_ADDRESS, WEIR_FIELD_IPV4_SRC, NULL, nft_test_tuple,
     .family = HOST_IPV4},
    {"ct", "ip daddr", .type = TYPE_ADDRESS, WEIR_FIELD_IPV4_DST, NULL, nft_test_tuple,
     .family = HOST_IPV4},
    {"ct", "ip6 saddr", .type = TYPE_ADDRESS, WEIR_FIELD_IPV6_SRC, NULL, nft_test_tuple,
     .family = HOST_IPV6},
    {"ct", "ip6 daddr", .type = TYPE_ADDRESS, WEIR_FIELD_IPV6_DST, NULL, nft_test_tuple,
     .family = HOST_IPV6},
    {"fib", "type", .type = TYPE_NUMBER, BITS_32, nft_address_types, nft_test_address_type},
    {"fib", "oif", .type = TYPE_INTERFACE, WEIR_FIELD_OUT_IFACE, NULL, nft_test_route},
    {"fib", "check", .type = TYPE_INTERFACE, WEIR_FIELD_OUT_IFACE, NULL, nft_test_route},
    {"fib", "oifname", .type = TYPE_INTERFACE_NAME, WEIR_FIELD_OUT_IFACE, NULL, nft_test_route},
};

/* Where the fields lie, for "@th,16,16". */
static const struct {
    const char *base;
    unsigned families;
    unsigned offset;
    const char *header;
    const char *name;
} places[] = {
    {"th", HOST_BOTH_FAMILIES, 0, "th", "sport"}, {"th", HOST_BOTH_FAMILIES, 16, "th", "dport"},
    {"nh", HOST_IPV4, 8, "ip", "dscp"},           {"nh", HOST_IPV4, 14, "ip", "ecn"},
    {"nh", HOST_IPV4, 64, "ip", "ttl"},           {"nh", HOST_IPV4, 72, "ip", "protocol"},
    {"nh", HOST_IPV4, 96, "ip", "saddr"},         {"nh", HOST_IPV4, 128, "ip", "daddr"},
    {"nh", HOST_IPV6, 48, "ip6", "nexthdr"},      {"nh", HOST_IPV6, 56, "ip6", "hoplimit"},
    {"nh", HOST_IPV6, 64, "ip6", "saddr"},        {"nh", HOST_IPV6, 192, "ip6", "daddr"},
};

static void find_by_name(const char *header, const char *name, struct nft_operand *operand)
{
    struct nft_key needs = {0};
    for (size_t i = 0; i < COUNT_OF(headers) && !needs.header; i++)
        if (text_is(headers[i].header, header))
            needs = headers[i];
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        if (*keys[i].name != *name || !text_is(keys[i].name, name) ||
            !text_is(keys[i].header, header))
            continue;
        operand->key = keys[i];
        operand->key.needs |= keys[i].test == nft_test_state ? 0 : needs.needs;
        operand->key.family |= needs.family;
        operand->key.protocol = needs.protocol;
        operand->unmodelled = false;
        return;
    }
    operand->unmodelled = !needs.header || !text_among(name, needs.name);
    operand->key = needs;
}

static void find_by_place(const struct nft_rule *rule, struct nft_operand *operand)
{
    const char *base = tree_text(operand->content, "base");
    uint64_t offset = tree_number(operand->content, "offset");
    uint64_t bits = tree_number(operand->content, "len");
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        if (!text_is(places[i].base, base) || rule->families & ~places[i].families)
            continue;
        find_by_name(places[i].header, places[i].name, operand);
        unsigned end = places[i].offset + weir_field_bits(operand->key.field);
        if (offset >= places[i].offset && bits && offset + bits <= end) {
            operand->shift = (int)(end - offset - bits);
            operand->mask = low_bits((unsigned)bits);
            return;
        }
    }
    operand->key = (struct nft_key){.needs = text_among(base, "th ih") ? NEEDS_TRANSPORT : 0};
    operand->unmodelled = !text_among(base, "ll nh th ih");
}

static void find_in_connection(const struct nft_rule *rule, struct nft_operand *operand)
{
    const char *name = tree_text(operand->content, "key");
    const char *family = tree_text(operand->content, "family");
    const char *direction = tree_text(operand->content, "dir");
    char full_name[NFT_TEXT_SIZE];
    if (text_among(name, "saddr daddr") && (*family || rule->families != HOST_BOTH_FAMILIES)) {
        snprintf(full_name, sizeof full_name, "%.8s %s",
                 *family                       ? family
                 : rule->families == HOST_IPV4 ? "ip"
                                               : "ip6",
                 name);
        name = full_name;
    }
    find_by_name("ct", name, operand);
    /* A packet has one zone here, and not one for each direction. */
    if (*direction && (!text_among(direction, "original reply") || text_is(name, "zone"))) {
        operand->key.type = TYPE_OPAQUE;
        operand->unmodelled = true;
    }
}

/* Without a field, it tells whether the packet has the header. */
static void find_extension(struct nft_operand *operand)
{
    const char *field = tree_text(operand->content, "field");
    find_by_name(tree_text(operand->content, "name"), field, operand);
    if (*field || !operand->key.extension)
        return;
    operand->key = (struct nft_key){"exthdr",
                                    "",
                                    .type = TYPE_NUMBER,
                                    BITS_8,
                                    NULL,
                                    nft_test_extension,
                                    .family = HOST_IPV6,
                                    .extension = operand->key.extension};
    operand->unmodelled = false;
}

static void find_other(const char *kind, struct nft_operand *operand)
{
    bool has_field = json_object_get(operand->content, "field");
    operand->unmodelled = false;
    if (text_among(kind, "numgen jhash symhash") && tree_number(operand->content, "mod"))
        operand->key = (struct nft_key){kind, "", .type = TYPE_CHANCE, BITS_32};
    else if (text_is(kind, "tcp option") && has_field)
        operand->key = (struct nft_key){.needs = NEEDS_TRANSPORT, .protocol = IP_PROTO_TCP};
    else if (text_is(kind, "ip option"))
        operand->key.family = HOST_IPV4;
    else
        operand->unmodelled = !text_among(kind, "socket rt osf ipsec") &&
                              !text_is(kind, "tcp option") && !text_is(kind, "sctp chunk");
}

void nft_find_key(const struct nft_rule *rule, const json_t *tree, struct nft_operand *operand)
{
    *operand = (struct nft_operand){.tree = tree, .mask = ~(u128)0, .unmodelled = true};
    const char *kind = tree_kind(tree, &operand->content);
    const json_t *content = operand->content;
    if (text_is(kind, "payload") && json_object_get(content, "base"))
        find_by_place(rule, operand);
    else if (text_is(kind, "payload") && json_object_size(content) == 2)
        find_by_name(tree_text(content, "protocol"), tree_text(content, "field"), operand);
    else if (text_is(kind, "meta") && json_object_size(content) == 1)
        find_by_name(kind, tree_text(content, "key"), operand);
    else if (text_is(kind, "ct"))
        find_in_connection(rule, operand);
    else if (text_is(kind, "exthdr"))
        find_extension(operand);
    else if (!text_is(kind, "fib"))
        find_other(kind, operand);
    else if (!tree_has_other_flag(content, "saddr daddr mark iif oif") &&
             tree_has_flag(content, "saddr") != tree_has_flag(content, "daddr"))
        find_by_name(kind, tree_text(content, "result"), operand);

    struct nft_key *key = &operand->key;
    if (key->type == TYPE_OWNER)
        key->field =
            host_variable(rule->host.host, text_is(key->name, "skuid") ? HOST_UID : HOST_GID);
    /* Weir's field has four more bits. */
    operand->mask &= key->field == WEIR_FIELD_TCP_FLAGS ? UINT8_MAX : field_max(key->field);
}

/* Whether `condition` holds only if `field` is one of `values`. */
static bool implies(const struct condition *condition, weir_field field, const uint16_t *values,
                    size_t count)
{
    if (!condition)
        return false;
    if (condition->kind == CONDITION_ALL || condition->kind == CONDITION_ANY) {
        bool decisive = condition->kind == CONDITION_ALL;
        for (size_t i = 0; i < condition->part_count; i++)
            if (implies(condition->parts[i], field, values, count) == decisive)
                return decisive;
        return !decisive;
    }
    const struct term *term = &condition->term;
    for (size_t i = 0; condition->kind == CONDITION_TERM && term->field == field && i < count; i++)
        if (term->low == values[i] && term->high == values[i])
            return true;
    return false;
}

bool nft_implies_ports(const struct condition *condition)
{
    static const uint16_t protocols[] = {IP_PROTO_TCP, IP_PROTO_UDP, IP_PROTO_SCTP};
    return implies(condition, WEIR_FIELD_IP_PROTO, protocols, COUNT_OF(protocols));
}

void nft_require(struct nft_rule *rule, const struct condition *condition, bool on_transport)
{
    rule->has_ports |= nft_implies_ports(condition);
    if (implies(condition, WEIR_FIELD_ETH_TYPE, &(uint16_t){ETH_TYPE_IPV4}, 1))
        rule->families &= HOST_IPV4;
    if (implies(condition, WEIR_FIELD_ETH_TYPE, &(uint16_t){ETH_TYPE_IPV6}, 1))
        rule->families &= HOST_IPV6;
    (on_transport ? host_require_transport : host_require)(&rule->host, condition);
}

void nft_require_key(struct nft_rule *rule, const struct nft_key *key)
{
    struct pipeline *pipeline = rule->pipeline;
    /* ICMP implies its family only where nothing else has chosen one. */
    if (key->family && rule->families != key->family &&
        (!key->protocol || rule->families == HOST_BOTH_FAMILIES))
        nft_require(rule, host_is_family(pipeline, key->family), false);
    if (key->protocol)
        nft_require(rule, condition_equal(pipeline, WEIR_FIELD_IP_PROTO, key->protocol), false);
    if (key->extension && !key->test)
        nft_require(rule,
                    condition_term(pipeline, term_mask(WEIR_FIELD_IPV6_EXTHDR, key->extension,
                                                       key->extension)),
                    false);
    if (key->needs & NEEDS_TRANSPORT)
        nft_require(rule, NULL, true);
    if (key->needs & NEEDS_CONNECTION)
        nft_require(rule, host_has_connection(&rule->host), false);
    if (key->needs & NEEDS_SOCKET)
        nft_require(rule, host_has_socket(&rule->host), false);
    if (key->needs & NEEDS_FRAME && rule->host.chain->hook != HOST_EGRESS)
        nft_require(rule, condition_not(pipeline, host_has_socket(&rule->host)), false);
}
