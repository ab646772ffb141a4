/* The options of iptables that are modelled, and their values. */
#include "formats/rules/linux/iptables.h"

enum { ANY_ICMP_TYPE = 255, TCP_ALL = 0x3f, ECN_BITS = 2 };

#define EXPECTED(rule, word, wanted)                                                               \
    scan_fail((rule)->text, (word).start, (rule)->builder.error, "expected %s, not \"%.*s\"",      \
              wanted, SPAN_ARGS(word))

/* Takes the next of the values that commas part; false at the end. An empty list has one. */
static bool next_listed(struct span *list, struct span *item)
{
    if (!list->start)
        return false;
    *item = *list;
    if (!span_split(item, ',', list))
        list->start = NULL;
    return true;
}

/* iptables would read a leading zero as octal. */
static bool scan_at_most(struct span word, u128 most, u128 *number)
{
    return scan_number(word, number) && *number <= most &&
           !(*number > 7 && word.start[0] == '0' && is_digit(word.start[1]));
}

static bool is_name(struct span word)
{
    return span_length(word) && !is_digit(*word.start);
}

static struct region unknown_value(struct iptables_rule *rule, const char *kind, struct span word)
{
    return builder_doubt(&rule->builder, region_everything(), "%s \"%.*s\"", kind, SPAN_ARGS(word));
}

/* The field of an address: `ipv4_field`, or its twin if the word has a colon. */
static weir_status field_of_address(struct iptables_rule *rule, struct span word,
                                    weir_field ipv4_field, weir_field *field)
{
    bool ipv6 = memchr(word.start, ':', span_length(word));
    *field = address_field(ipv6, ipv4_field == WEIR_FIELD_IPV4_SRC);
    return flat_iptables_set_family(rule, ipv6 ? FAMILY_BIT_IPV6 : FAMILY_BIT_IPV4, word);
}

static weir_status parse_networks(struct iptables_rule *rule, const struct iptables_option *option,
                                  struct region *region)
{
    struct span list = flat_iptables_take(rule);
    for (struct span word; next_listed(&list, &word);) {
        weir_field field;
        struct term term;
        if (span_is(word, "0/0")) {
            region_add(rule->builder.space, region, &box_of_everything);
        } else if (is_name(word) && *word.start != '-' &&
                   !memchr(word.start, ':', span_length(word))) {
            region_join(rule->builder.space, region, unknown_value(rule, "the host name", word));
        } else {
            TRY(field_of_address(rule, word, option->field, &field));
            if (!scan_network(word, field, &term))
                return EXPECTED(rule, word, "an address");
            region_add_term(rule->builder.space, region, term);
        }
    }
    return WEIR_OK;
}

static weir_status parse_address_range(struct iptables_rule *rule,
                                       const struct iptables_option *option, struct region *region)
{
    struct span word = flat_iptables_take(rule);
    struct span first = word;
    struct span last = word;
    span_split(&first, '-', &last);
    weir_field field;
    u128 low;
    u128 high;
    TRY(field_of_address(rule, word, option->field, &field));
    if (!scan_address(first, field, &low) || !scan_address(last, field, &high))
        return EXPECTED(rule, word, "a range of addresses");
    if (low <= high)
        *region = region_of(rule->builder.space, term_range(field, low, high));
    return WEIR_OK;
}

static weir_status parse_interface(struct iptables_rule *rule, const struct iptables_option *option,
                                   struct region *region)
{
    struct span word = flat_iptables_take(rule);
    size_t length = span_length(word);
    if (!length || length >= IFACE_NAME_SIZE)
        return EXPECTED(rule, word, "an interface's name of up to 15 bytes");
    bool prefix = word.end[-1] == '+';
    *region = region_of(rule->builder.space,
                        term_iface(option->field, word.start, length - prefix, prefix));
    return WEIR_OK;
}

static weir_status parse_protocol(struct iptables_rule *rule, const struct iptables_option *option,
                                  struct region *region)
{
    struct span word = flat_iptables_take(rule);
    const struct keyword *name = keyword_find(linux_protocols, word);
    u128 number = name ? name->value : 0;
    if (!name && is_name(word) && !span_is(word, "all")) {
        *region = unknown_value(rule, "the protocol", word);
        return WEIR_OK;
    }
    if (!is_name(word) && !scan_at_most(word, UINT8_MAX, &number))
        return EXPECTED(rule, word, "a protocol");
    *region =
        number ? region_equal(rule->builder.space, option->field, number) : region_everything();
    if (!option->modules)
        rule->protocol = (unsigned)number;
    return WEIR_OK;
}

static weir_status parse_fragment(struct iptables_rule *rule, const struct iptables_option *option,
                                  struct region *region)
{
    (void)option;
    rule->builder.ruleset->names_fragments = true;
    *region = region_of_later_fragments(rule->builder.space);
    return WEIR_OK;
}

/* An empty word leaves `*port` as it is. */
static bool scan_port(struct span word, u128 *port)
{
    const struct keyword *name = is_name(word) ? keyword_find(filter_ports, word) : NULL;
    if (name)
        *port = name->value;
    return name || !span_length(word) || scan_at_most(word, UINT16_MAX, port);
}

static weir_status add_ports(struct iptables_rule *rule, struct span list, weir_field field,
                             struct region *region)
{
    for (struct span word; next_listed(&list, &word);) {
        struct span first = word;
        struct span last = word;
        span_split(&first, ':', &last);
        u128 low = 0;
        u128 high = UINT16_MAX;
        bool has_ends = span_length(word) && scan_port(first, &low) && scan_port(last, &high);
        /* Legacy iptables takes a range that ends before it starts. No port is in it. */
        if (has_ends && low > high)
            continue;
        if (has_ends)
            region_add_term(rule->builder.space, region, term_range(field, low, high));
        else if (is_name(word) && *word.start != '-' && *word.start != ':')
            region_join(rule->builder.space, region, unknown_value(rule, "the port", word));
        else
            return EXPECTED(rule, word, "ports from 0 to 65535");
    }
    return WEIR_OK;
}

static weir_status parse_ports(struct iptables_rule *rule, const struct iptables_option *option,
                               struct region *region)
{
    struct span list = flat_iptables_take(rule);
    if (span_is(span_of(option->names), "--ports"))
        TRY(add_ports(rule, list, WEIR_FIELD_SRC_PORT, region));
    TRY(add_ports(rule, list, option->field, region));
    if (!ip_proto_has_ports(rule->protocol))
        *region = builder_any_ports(&rule->builder, *region);
    return WEIR_OK;
}

static weir_status take_tcp_flags(struct iptables_rule *rule, u128 *flags)
{
    struct span list = flat_iptables_take(rule);
    *flags = 0;
    for (struct span word; next_listed(&list, &word);) {
        const struct keyword *flag = keyword_find(filter_tcp_flags, word);
        u128 bits = flag ? flag->value : span_is(word, "all") ? TCP_ALL : 0;
        if (!bits && !span_is(word, "none") && !scan_at_most(word, UINT8_MAX, &bits))
            return EXPECTED(rule, word, "a TCP flag");
        *flags |= bits;
    }
    return WEIR_OK;
}

static weir_status parse_tcp_flags(struct iptables_rule *rule, const struct iptables_option *option,
                                   struct region *region)
{
    u128 mask = TCP_FIN | TCP_SYN | TCP_RST | TCP_ACK;
    u128 set = TCP_SYN;
    if (!span_is(span_of(option->names), "--syn")) {
        TRY(take_tcp_flags(rule, &mask));
        TRY(take_tcp_flags(rule, &set));
    }
    if (!(set & ~mask))
        *region = region_of(rule->builder.space, term_mask(option->field, set, mask));
    return WEIR_OK;
}

static weir_status parse_icmp(struct iptables_rule *rule, const struct iptables_option *option,
                              struct region *region)
{
    bool ipv6 = option->family == FAMILY_BIT_IPV6;
    struct span word = flat_iptables_take(rule);
    const struct keyword *name =
        keyword_find(ipv6 ? iptables_icmpv6_messages : iptables_icmp_messages, word);
    struct keyword message = name ? *name : (struct keyword){0};
    if (!name && is_name(word)) {
        *region = unknown_value(rule, "the ICMP type", word);
        return WEIR_OK;
    }
    if (!name) {
        struct span type_word = word;
        struct span code_word;
        bool has_code = span_split(&type_word, '/', &code_word);
        u128 type;
        u128 code = 0;
        if (!scan_at_most(type_word, UINT8_MAX, &type) ||
            (has_code && !scan_at_most(code_word, UINT8_MAX, &code)))
            return EXPECTED(rule, word, "an ICMP type");
        message = (struct keyword){NULL, (uint32_t)(type << 8 | code), has_code ? 0xffff : 0xff00};
    }
    bool is_any = !ipv6 && message.value >> 8 == ANY_ICMP_TYPE;
    *region = region_of_icmp(rule->builder.space, message.value, is_any ? 0 : message.mask);
    return WEIR_OK;
}

static weir_status parse_states(struct iptables_rule *rule, const struct iptables_option *option,
                                struct region *region)
{
    (void)option;
    struct span list = flat_iptables_take(rule);
    unsigned states = 0;
    for (struct span word; next_listed(&list, &word);) {
        const struct keyword *state = keyword_find(linux_states, word);
        if (state)
            states |= state->value;
        else if (span_among(word, "SNAT DNAT"))
            region_join(rule->builder.space, region, unknown_value(rule, "the state", word));
        else
            return EXPECTED(rule, word, "a connection state");
    }
    region_join(rule->builder.space, region, region_of_states(rule->builder.space, states));
    return WEIR_OK;
}

/* Options about a connection's first packet. A new packet is its own first. */
static weir_status parse_original(struct iptables_rule *rule, const struct iptables_option *option,
                                  struct region *region)
{
    struct workspace *space = rule->builder.space;
    struct region own = {0};
    if (option->field == WEIR_FIELD_IP_PROTO) {
        TRY(parse_protocol(rule, option, &own));
    } else if (option->reads_transport) {
        TRY(add_ports(rule, flat_iptables_take(rule), option->field, &own));
        own = builder_any_ports(&rule->builder, own);
    } else {
        TRY(parse_networks(rule, option, &own));
    }
    *region = region_and(space, region_of_states(space, STATE_NEW), own);
    struct region others = region_of_states(space, ~(unsigned)STATE_NEW);
    region_join(
        space, region,
        builder_doubt(&rule->builder, others, "the first packet of a connection that is not new"));
    return WEIR_OK;
}

/* "value" or "value/mask". */
static weir_status take_masked(struct iptables_rule *rule, u128 most, u128 *value, u128 *mask)
{
    struct span word = flat_iptables_take(rule);
    struct span first = word;
    struct span second;
    *mask = most;
    if ((span_split(&first, '/', &second) && !scan_at_most(second, most, mask)) ||
        !scan_at_most(first, most, value))
        return EXPECTED(rule, word, "a number, or a number and a mask");
    return WEIR_OK;
}

static weir_status parse_mark(struct iptables_rule *rule, const struct iptables_option *option,
                              struct region *region)
{
    u128 value;
    u128 mask;
    TRY(take_masked(rule, UINT32_MAX, &value, &mask));
    if (!(value & ~mask))
        *region = region_of(rule->builder.space, term_mask(option->field, value, mask));
    return WEIR_OK;
}

static weir_status parse_tos(struct iptables_rule *rule, const struct iptables_option *option,
                             struct region *region)
{
    struct workspace *space = rule->builder.space;
    u128 value;
    u128 mask;
    if (!is_digit(*skip_blanks(rule->at))) {
        *region = unknown_value(rule, "the type of service", flat_iptables_take(rule));
        return WEIR_OK;
    }
    TRY(take_masked(rule, UINT8_MAX, &value, &mask));
    if (!(value & ~mask))
        *region = region_and(
            space, region_of(space, term_mask(option->field, value >> ECN_BITS, mask >> ECN_BITS)),
            region_of(space, term_mask(WEIR_FIELD_IP_ECN, value, mask)));
    return WEIR_OK;
}

static weir_status parse_dscp(struct iptables_rule *rule, const struct iptables_option *option,
                              struct region *region)
{
    struct span word = flat_iptables_take(rule);
    u128 dscp;
    if (!scan_dscp(word, &dscp))
        return EXPECTED(rule, word, "a DSCP");
    *region = region_equal(rule->builder.space, option->field, dscp);
    return WEIR_OK;
}

/* The option's name ends in eq, lt or gt. */
static weir_status parse_hop_limit(struct iptables_rule *rule, const struct iptables_option *option,
                                   struct region *region)
{
    struct span word = flat_iptables_take(rule);
    u128 value;
    if (!scan_at_most(word, UINT8_MAX, &value))
        return EXPECTED(rule, word, "a number from 0 to 255");
    const char *relation = strrchr(option->names, '-') + 1;
    *region = region_compared(rule->builder.space, option->field,
                              *relation == 'l'   ? BELOW
                              : *relation == 'g' ? ABOVE
                                                 : EQUAL,
                              value);
    return WEIR_OK;
}

/* Published rule sets hide their addresses behind letters. */
static weir_status parse_mac(struct iptables_rule *rule, const struct iptables_option *option,
                             struct region *region)
{
    struct span word = flat_iptables_take(rule);
    u128 address;
    *region = scan_mac(word, &address) ? region_equal(rule->builder.space, option->field, address)
                                       : unknown_value(rule, "the MAC address", word);
    return WEIR_OK;
}

const struct iptables_option iptables_options[] = {
    {"-s --source --src", NULL, parse_networks, WEIR_FIELD_IPV4_SRC, 0, false},
    {"-d --destination --dst", NULL, parse_networks, WEIR_FIELD_IPV4_DST, 0, false},
    {"-i --in-interface", NULL, parse_interface, WEIR_FIELD_IN_IFACE, 0, false},
    {"-o --out-interface", NULL, parse_interface, WEIR_FIELD_OUT_IFACE, 0, false},
    {"-p --protocol", NULL, parse_protocol, WEIR_FIELD_IP_PROTO, 0, false},
    {"-f --fragment", NULL, parse_fragment, WEIR_FIELD_IP_FRAG, FAMILY_BIT_IPV4, false},
    {"--sport --source-port", "tcp udp sctp", parse_ports, WEIR_FIELD_SRC_PORT, 0, true},
    {"--dport --destination-port", "tcp udp sctp", parse_ports, WEIR_FIELD_DST_PORT, 0, true},
    {"--sports --source-ports --sport", "multiport", parse_ports, WEIR_FIELD_SRC_PORT, 0, true},
    {"--dports --destination-ports --dport", "multiport", parse_ports, WEIR_FIELD_DST_PORT, 0,
     true},
    {"--ports", "multiport", parse_ports, WEIR_FIELD_DST_PORT, 0, true},
    {"--tcp-flags", "tcp", parse_tcp_flags, WEIR_FIELD_TCP_FLAGS, 0, true},
    {"--syn", "tcp", parse_tcp_flags, WEIR_FIELD_TCP_FLAGS, 0, true},
    {"--icmp-type", "icmp", parse_icmp, WEIR_FIELD_ICMP_TYPE, FAMILY_BIT_IPV4, true},
    {"--icmpv6-type", "icmp6 icmpv6", parse_icmp, WEIR_FIELD_ICMP_TYPE, FAMILY_BIT_IPV6, true},
    {"--state", "state", parse_states, WEIR_FIELD_CT_STATE, 0, false},
    {"--ctstate", "conntrack", parse_states, WEIR_FIELD_CT_STATE, 0, false},
    {"--ctproto", "conntrack", parse_original, WEIR_FIELD_IP_PROTO, 0, false},
    {"--ctorigsrc", "conntrack", parse_original, WEIR_FIELD_IPV4_SRC, 0, false},
    {"--ctorigdst", "conntrack", parse_original, WEIR_FIELD_IPV4_DST, 0, false},
    {"--ctorigsrcport", "conntrack", parse_original, WEIR_FIELD_SRC_PORT, 0, true},
    {"--ctorigdstport", "conntrack", parse_original, WEIR_FIELD_DST_PORT, 0, true},
    {"--src-range", "iprange", parse_address_range, WEIR_FIELD_IPV4_SRC, 0, false},
    {"--dst-range", "iprange", parse_address_range, WEIR_FIELD_IPV4_DST, 0, false},
    {"--mac-source", "mac", parse_mac, WEIR_FIELD_ETH_SRC, 0, false},
    {"--mark", "mark", parse_mark, WEIR_FIELD_PKT_MARK, 0, false},
    {"--mark", "connmark", parse_mark, WEIR_FIELD_CT_MARK, 0, false},
    {"--dscp --dscp-class", "dscp", parse_dscp, WEIR_FIELD_IP_DSCP, 0, false},
    {"--tos", "tos", parse_tos, WEIR_FIELD_IP_DSCP, 0, false},
    {"--ttl --ttl-eq", "ttl", parse_hop_limit, WEIR_FIELD_IP_TTL, FAMILY_BIT_IPV4, false},
    {"--ttl-lt", "ttl", parse_hop_limit, WEIR_FIELD_IP_TTL, FAMILY_BIT_IPV4, false},
    {"--ttl-gt", "ttl", parse_hop_limit, WEIR_FIELD_IP_TTL, FAMILY_BIT_IPV4, false},
    {"--hl-eq", "hl", parse_hop_limit, WEIR_FIELD_IP_TTL, FAMILY_BIT_IPV6, false},
    {"--hl-lt", "hl", parse_hop_limit, WEIR_FIELD_IP_TTL, FAMILY_BIT_IPV6, false},
    {"--hl-gt", "hl", parse_hop_limit, WEIR_FIELD_IP_TTL, FAMILY_BIT_IPV6, false},
    {0},
};
