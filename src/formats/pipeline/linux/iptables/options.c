/* The options of iptables that test a header, a mark or a connection, and their values. */
#include "formats/pipeline/linux/iptables/arguments.h"

enum { ANY_ICMP_TYPE = 255, TCP_ALL = 0x3f, ECN_BITS = 2 };

/* Takes the next of the values that commas part; false at the end. An empty list has one. */
bool iptables_next_listed(struct span *list, struct span *item)
{
    if (!list->start)
        return false;
    *item = *list;
    if (!span_split(item, ',', list))
        list->start = NULL;
    return true;
}

/* iptables would read a leading zero as octal. */
bool scan_at_most(struct span word, u128 most, u128 *number)
{
    return scan_number(word, number) && *number <= most &&
           !(*number > 7 && word.start[0] == '0' && is_digit(word.start[1]));
}

static bool is_name(struct span word)
{
    return span_length(word) && !is_digit(*word.start);
}

static const struct condition *unknown_word(struct iptables_rule *rule, const char *kind,
                                            struct span word)
{
    return host_unmodelled(&rule->rule, "%s \"%.*s\"", kind, SPAN_ARGS(word));
}

static void add(struct iptables_rule *rule, const struct condition **any,
                const struct condition *one)
{
    *any = condition_or(rule->rule.pipeline, *any, one);
}

/* An option of conntrack tests the connection's tuple instead of the header. */
static const struct condition *has(struct iptables_rule *rule, struct term term)
{
    return rule->tuple ? host_tuple_has(&rule->rule, rule->tuple == REPLY_TUPLE, term)
                       : condition_term(rule->rule.pipeline, term);
}

/* The field of an address: `ipv4_field`, or its twin if the word has a colon. */
static weir_status field_of_address(struct iptables_rule *rule, struct span word,
                                    weir_field ipv4_field, weir_field *field)
{
    bool ipv6 = memchr(word.start, ':', span_length(word));
    *field = address_field(ipv6, ipv4_field == WEIR_FIELD_IPV4_SRC);
    return iptables_set_family(rule, ipv6 ? HOST_IPV6 : HOST_IPV4, word);
}

static weir_status parse_networks(struct iptables_rule *rule, const struct iptables_option *option,
                                  const struct condition **condition)
{
    struct span list = iptables_take(rule);
    for (struct span word; iptables_next_listed(&list, &word);) {
        weir_field field;
        struct term term;
        if (span_is(word, "0/0")) {
            *condition = NULL;
        } else if (is_name(word) && *word.start != '-' &&
                   !memchr(word.start, ':', span_length(word))) {
            add(rule, condition, unknown_word(rule, "the host name", word));
        } else {
            TRY(field_of_address(rule, word, option->field, &field));
            if (!scan_network(word, field, &term))
                return EXPECTED(rule, word, "an address");
            add(rule, condition, has(rule, term));
        }
    }
    return WEIR_OK;
}

static weir_status parse_address_range(struct iptables_rule *rule,
                                       const struct iptables_option *option,
                                       const struct condition **condition)
{
    struct span word = iptables_take(rule);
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
        *condition = has(rule, term_range(field, low, high));
    return WEIR_OK;
}

static weir_status parse_interface(struct iptables_rule *rule, const struct iptables_option *option,
                                   const struct condition **condition)
{
    struct span word = iptables_take(rule);
    size_t length = span_length(word);
    if (!length || length >= IFACE_NAME_SIZE)
        return EXPECTED(rule, word, "an interface's name of up to 15 bytes");
    bool prefix = word.end[-1] == '+';
    *condition = has(rule, term_iface(option->field, word.start, length - prefix, prefix));
    return WEIR_OK;
}

static weir_status parse_protocol(struct iptables_rule *rule, const struct iptables_option *option,
                                  const struct condition **condition)
{
    struct span word = iptables_take(rule);
    const struct keyword *name = keyword_find(linux_protocols, word);
    u128 number = name ? name->value : 0;
    if (!name && is_name(word) && !span_is(word, "all")) {
        *condition = unknown_word(rule, "the protocol", word);
        return WEIR_OK;
    }
    if (!is_name(word) && !scan_at_most(word, UINT8_MAX, &number))
        return EXPECTED(rule, word, "a protocol");
    *condition = number ? condition_equal(rule->rule.pipeline, option->field, number) : NULL;
    if (!option->modules)
        rule->protocol = (unsigned)number;
    return WEIR_OK;
}

static weir_status parse_fragment(struct iptables_rule *rule, const struct iptables_option *option,
                                  const struct condition **condition)
{
    (void)option;
    rule->rule.host->names_fragments = true;
    *condition = has(rule, term_mask(WEIR_FIELD_IP_FRAG, WEIR_FRAG_LATER, WEIR_FRAG_LATER));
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
                             const struct condition **condition)
{
    for (struct span word; iptables_next_listed(&list, &word);) {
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
            add(rule, condition, has(rule, term_range(field, low, high)));
        else if (is_name(word) && *word.start != '-' && *word.start != ':')
            add(rule, condition, unknown_word(rule, "the port", word));
        else
            return EXPECTED(rule, word, "ports from 0 to 65535");
    }
    return WEIR_OK;
}

static weir_status parse_ports(struct iptables_rule *rule, const struct iptables_option *option,
                               const struct condition **condition)
{
    struct span list = iptables_take(rule);
    if (span_is(span_of(option->names), "--ports"))
        TRY(add_ports(rule, list, WEIR_FIELD_SRC_PORT, condition));
    TRY(add_ports(rule, list, option->field, condition));
    if (!ip_proto_has_ports(rule->protocol))
        *condition = unknown_word(rule, "outside TCP, UDP and SCTP, the ports", list);
    return WEIR_OK;
}

static weir_status take_tcp_flags(struct iptables_rule *rule, u128 *flags)
{
    struct span list = iptables_take(rule);
    *flags = 0;
    for (struct span word; iptables_next_listed(&list, &word);) {
        const struct keyword *flag = keyword_find(filter_tcp_flags, word);
        u128 bits = flag ? flag->value : span_is(word, "all") ? TCP_ALL : 0;
        if (!bits && !span_is(word, "none") && !scan_at_most(word, UINT8_MAX, &bits))
            return EXPECTED(rule, word, "a TCP flag");
        *flags |= bits;
    }
    return WEIR_OK;
}

static weir_status parse_tcp_flags(struct iptables_rule *rule, const struct iptables_option *option,
                                   const struct condition **condition)
{
    u128 mask = TCP_FIN | TCP_SYN | TCP_RST | TCP_ACK;
    u128 set = TCP_SYN;
    if (!span_is(span_of(option->names), "--syn")) {
        TRY(take_tcp_flags(rule, &mask));
        TRY(take_tcp_flags(rule, &set));
    }
    if (!(set & ~mask))
        *condition = has(rule, term_mask(option->field, set, mask));
    return WEIR_OK;
}

static weir_status parse_icmp(struct iptables_rule *rule, const struct iptables_option *option,
                              const struct condition **condition)
{
    bool ipv6 = option->family == HOST_IPV6;
    struct span word = iptables_take(rule);
    const struct keyword *name =
        keyword_find(ipv6 ? iptables_icmpv6_messages : iptables_icmp_messages, word);
    struct keyword message = name ? *name : (struct keyword){0};
    if (!name && is_name(word)) {
        *condition = unknown_word(rule, "the ICMP type", word);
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
    uint32_t mask = is_any ? 0 : message.mask;
    *condition =
        condition_and(rule->rule.pipeline,
                      has(rule, term_mask(WEIR_FIELD_ICMP_TYPE, message.value >> 8, mask >> 8)),
                      has(rule, term_mask(WEIR_FIELD_ICMP_CODE, message.value, mask)));
    return WEIR_OK;
}

static weir_status parse_states(struct iptables_rule *rule, const struct iptables_option *option,
                                const struct condition **condition)
{
    static const struct keyword names[] = {
        {"invalid", HOST_INVALID, 0},     {"established", HOST_ESTABLISHED, 0},
        {"related", HOST_RELATED, 0},     {"new", HOST_NEW, 0},
        {"untracked", HOST_UNTRACKED, 0}, {NULL, 0, 0}};
    (void)option;
    struct span list = iptables_take(rule);
    unsigned states = 0;
    for (struct span word; iptables_next_listed(&list, &word);) {
        const struct keyword *state = keyword_find(names, word);
        if (state)
            states |= state->value;
        else if (span_among(word, "SNAT DNAT"))
            add(rule, condition, host_is_translated(&rule->rule, span_is(word, "SNAT")));
        else
            return EXPECTED(rule, word, "a connection state");
    }
    rule->names_state = true;
    add(rule, condition, host_in_states(&rule->rule, states));
    return WEIR_OK;
}

static weir_status parse_tuple(struct iptables_rule *rule, const struct iptables_option *option,
                               const struct condition **condition)
{
    bool reply = strstr(option->names, "ctrepl");
    rule->tuple = reply ? REPLY_TUPLE : ORIGINAL_TUPLE;
    weir_status status = option->field == WEIR_FIELD_IP_PROTO
                             ? parse_protocol(rule, option, condition)
                         : option->field >= WEIR_FIELD_SRC_PORT
                             ? add_ports(rule, iptables_take(rule), option->field, condition)
                             : parse_networks(rule, option, condition);
    rule->tuple = NO_TUPLE;
    return status;
}

static weir_status parse_direction(struct iptables_rule *rule, const struct iptables_option *option,
                                   const struct condition **condition)
{
    (void)option;
    struct span word = iptables_take(rule);
    if (!span_among(word, "ORIGINAL REPLY"))
        return EXPECTED(rule, word, "ORIGINAL or REPLY");
    *condition = host_is_reply(&rule->rule);
    if (span_is(word, "ORIGINAL"))
        *condition = condition_not(rule->rule.pipeline, *condition);
    return WEIR_OK;
}

bool scan_masked(struct span word, u128 most, u128 *value, u128 *mask)
{
    struct span second;
    *mask = most;
    return (!span_split(&word, '/', &second) || scan_at_most(second, most, mask)) &&
           scan_at_most(word, most, value);
}

static weir_status take_masked(struct iptables_rule *rule, u128 most, u128 *value, u128 *mask)
{
    struct span word = iptables_take(rule);
    if (!scan_masked(word, most, value, mask))
        return EXPECTED(rule, word, "a number, or a number and a mask");
    return WEIR_OK;
}

static weir_status parse_mark(struct iptables_rule *rule, const struct iptables_option *option,
                              const struct condition **condition)
{
    u128 value;
    u128 mask;
    TRY(take_masked(rule, UINT32_MAX, &value, &mask));
    if (!(value & ~mask))
        *condition = has(rule, term_mask(option->field, value, mask));
    return WEIR_OK;
}

static weir_status parse_tos(struct iptables_rule *rule, const struct iptables_option *option,
                             const struct condition **condition)
{
    u128 value;
    u128 mask;
    if (!is_digit(*skip_blanks(rule->at))) {
        *condition = unknown_word(rule, "the type of service", iptables_take(rule));
        return WEIR_OK;
    }
    TRY(take_masked(rule, UINT8_MAX, &value, &mask));
    if (!(value & ~mask))
        *condition =
            condition_and(rule->rule.pipeline,
                          has(rule, term_mask(option->field, value >> ECN_BITS, mask >> ECN_BITS)),
                          has(rule, term_mask(WEIR_FIELD_IP_ECN, value, mask)));
    return WEIR_OK;
}

static weir_status parse_dscp(struct iptables_rule *rule, const struct iptables_option *option,
                              const struct condition **condition)
{
    struct span word = iptables_take(rule);
    u128 dscp;
    if (!scan_dscp(word, &dscp))
        return EXPECTED(rule, word, "a DSCP");
    *condition = condition_equal(rule->rule.pipeline, option->field, dscp);
    return WEIR_OK;
}

/* The option's name ends in eq, lt or gt. */
static weir_status parse_hop_limit(struct iptables_rule *rule, const struct iptables_option *option,
                                   const struct condition **condition)
{
    struct span word = iptables_take(rule);
    u128 value;
    if (!scan_at_most(word, UINT8_MAX, &value))
        return EXPECTED(rule, word, "a number from 0 to 255");
    const char *relation = strrchr(option->names, '-') + 1;
    if (*relation != 'l' && *relation != 'g')
        *condition = has(rule, term_range(option->field, value, value));
    else
        *condition =
            condition_not(rule->rule.pipeline,
                          has(rule, *relation == 'l' ? term_range(option->field, value, UINT8_MAX)
                                                     : term_range(option->field, 0, value)));
    return WEIR_OK;
}

/* Published rule sets hide their addresses behind letters. */
static weir_status parse_mac(struct iptables_rule *rule, const struct iptables_option *option,
                             const struct condition **condition)
{
    struct span word = iptables_take(rule);
    u128 address;
    *condition = scan_mac(word, &address)
                     ? condition_equal(rule->rule.pipeline, option->field, address)
                     : unknown_word(rule, "the MAC address", word);
    return WEIR_OK;
}

const struct iptables_option iptables_header_options[] = {
    {"-s --source --src", NULL, parse_networks, WEIR_FIELD_IPV4_SRC, 0, READS_HEADER},
    {"-d --destination --dst", NULL, parse_networks, WEIR_FIELD_IPV4_DST, 0, READS_HEADER},
    {"-i --in-interface", NULL, parse_interface, WEIR_FIELD_IN_IFACE, 0, READS_HEADER},
    {"-o --out-interface", NULL, parse_interface, WEIR_FIELD_OUT_IFACE, 0, READS_HEADER},
    {"-p --protocol", NULL, parse_protocol, WEIR_FIELD_IP_PROTO, 0, READS_HEADER},
    {"-f --fragment", NULL, parse_fragment, WEIR_FIELD_IP_FRAG, HOST_IPV4, READS_HEADER},
    {"--sport --source-port", "tcp udp sctp", parse_ports, WEIR_FIELD_SRC_PORT, 0, READS_TRANSPORT},
    {"--dport --destination-port", "tcp udp sctp", parse_ports, WEIR_FIELD_DST_PORT, 0,
     READS_TRANSPORT},
    {"--sports --source-ports --sport", "multiport", parse_ports, WEIR_FIELD_SRC_PORT, 0,
     READS_TRANSPORT},
    {"--dports --destination-ports --dport", "multiport", parse_ports, WEIR_FIELD_DST_PORT, 0,
     READS_TRANSPORT},
    {"--ports", "multiport", parse_ports, WEIR_FIELD_DST_PORT, 0, READS_TRANSPORT},
    {"--tcp-flags", "tcp", parse_tcp_flags, WEIR_FIELD_TCP_FLAGS, 0, READS_TRANSPORT},
    {"--syn", "tcp", parse_tcp_flags, WEIR_FIELD_TCP_FLAGS, 0, READS_TRANSPORT},
    {"--icmp-type", "icmp", parse_icmp, WEIR_FIELD_ICMP_TYPE, HOST_IPV4, READS_TRANSPORT},
    {"--icmpv6-type", "icmp6 icmpv6", parse_icmp, WEIR_FIELD_ICMP_TYPE, HOST_IPV6, READS_TRANSPORT},
    {"--state", "state", parse_states, WEIR_FIELD_CT_STATE, 0, READS_HEADER},
    {"--ctstate", "conntrack", parse_states, WEIR_FIELD_CT_STATE, 0, READS_HEADER},
    {"--ctproto", "conntrack", parse_tuple, WEIR_FIELD_IP_PROTO, 0, READS_CONNECTION},
    {"--ctdir", "conntrack", parse_direction, 0, 0, READS_CONNECTION},
    {"--ctorigsrc", "conntrack", parse_tuple, WEIR_FIELD_IPV4_SRC, 0, READS_CONNECTION},
    {"--ctreplsrc", "conntrack", parse_tuple, WEIR_FIELD_IPV4_SRC, 0, READS_CONNECTION},
    {"--ctorigdst", "conntrack", parse_tuple, WEIR_FIELD_IPV4_DST, 0, READS_CONNECTION},
    {"--ctrepldst", "conntrack", parse_tuple, WEIR_FIELD_IPV4_DST, 0, READS_CONNECTION},
    {"--ctorigsrcport", "conntrack", parse_tuple, WEIR_FIELD_SRC_PORT, 0, READS_CONNECTION},
    {"--ctreplsrcport", "conntrack", parse_tuple, WEIR_FIELD_SRC_PORT, 0, READS_CONNECTION},
    {"--ctorigdstport", "conntrack", parse_tuple, WEIR_FIELD_DST_PORT, 0, READS_CONNECTION},
    {"--ctrepldstport", "conntrack", parse_tuple, WEIR_FIELD_DST_PORT, 0, READS_CONNECTION},
    {"--src-range", "iprange", parse_address_range, WEIR_FIELD_IPV4_SRC, 0, READS_HEADER},
    {"--dst-range", "iprange", parse_address_range, WEIR_FIELD_IPV4_DST, 0, READS_HEADER},
    {"--mac-source", "mac", parse_mac, WEIR_FIELD_ETH_SRC, 0, READS_HEADER},
    {"--mark", "mark", parse_mark, WEIR_FIELD_PKT_MARK, 0, READS_HEADER},
    {"--mark", "connmark", parse_mark, WEIR_FIELD_CT_MARK, 0, READS_CONNECTION},
    {"--dscp --dscp-class", "dscp", parse_dscp, WEIR_FIELD_IP_DSCP, 0, READS_HEADER},
    {"--tos", "tos", parse_tos, WEIR_FIELD_IP_DSCP, 0, READS_HEADER},
    {"--ttl --ttl-eq", "ttl", parse_hop_limit, WEIR_FIELD_IP_TTL, HOST_IPV4, READS_HEADER},
    {"--ttl-lt", "ttl", parse_hop_limit, WEIR_FIELD_IP_TTL, HOST_IPV4, READS_HEADER},
    {"--ttl-gt", "ttl", parse_hop_limit, WEIR_FIELD_IP_TTL, HOST_IPV4, READS_HEADER},
    {"--hl-eq", "hl", parse_hop_limit, WEIR_FIELD_IP_TTL, HOST_IPV6, READS_HEADER},
    {"--hl-lt", "hl", parse_hop_limit, WEIR_FIELD_IP_TTL, HOST_IPV6, READS_HEADER},
    {"--hl-gt", "hl", parse_hop_limit, WEIR_FIELD_IP_TTL, HOST_IPV6, READS_HEADER},
    {0},
};
