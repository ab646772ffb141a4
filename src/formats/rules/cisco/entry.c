/* One entry of an access list. */
#include "formats/rules/cisco/names.h"
#include "formats/rules/cisco/parser.h"

enum { PRECEDENCE_SHIFT = 3, MAX_OPTIONS = 64 };

/* The conditions so far. */
struct conditions {
    unsigned protocol;
    bool may_have_ports;               /* though it has no one protocol */
    const struct condition *services;  /* the protocol, with a service group's ports */
    const struct condition *ends[2];   /* the addresses */
    const struct condition *network;   /* all else that the IP header tells */
    const struct condition *transport; /* what only the transport header does */
    const struct condition *doubts;
};

/* On an ASA, `object-group` may begin the ports or the next address, as the group's kind tells. */
static bool at_group_of(const struct parser *parser, enum section_kind kind)
{
    const char *at = parser->at;
    return take_words(&at, "object-group") &&
           config_find(parser->lists->acls, kind, scan_word(&at));
}

static weir_status parse_ports(struct parser *parser, bool source, struct conditions *conditions)
{
    struct span word = peek(parser);
    bool has_ports = ip_proto_has_ports(conditions->protocol) || conditions->may_have_ports;
    bool is_group = span_among(word, "portgroup port-group");
    if (parser->dialect == DIALECT_ASA && has_ports)
        is_group = source ? at_group_of(parser, SECTION_PORTS) : span_is(word, "object-group");
    if (!at_comparison(parser) && !is_group)
        return WEIR_OK;
    if (!has_ports)
        return parser_expected(parser, word, "no ports with this protocol");
    const struct condition *part;
    if (is_group && span_length(take(parser)))
        TRY(parse_group(parser, SECTION_PORTS, source, &part));
    else
        TRY(parse_comparison(parser, source ? WEIR_FIELD_SRC_PORT : WEIR_FIELD_DST_PORT, &part));
    narrow(parser, &conditions->transport, part);
    if (conditions->may_have_ports)
        narrow(parser, &conditions->services, condition_of_tcp_or_udp(parser->pipeline));
    return WEIR_OK;
}

static weir_status parse_end(struct parser *parser, bool source, struct conditions *conditions)
{
    /* An ASA may ask who sends a packet, or for its tag. */
    for (unsigned i = 0; i < 2 && parser->dialect == DIALECT_ASA; i++) {
        if (!take_if(parser, "user user-group object-group-user security-group "
                             "object-group-security"))
            break;
        take_if(parser, "name tag");
        TRY(parser_doubt(parser, "the identity", take(parser), role_name(source),
                         &conditions->doubts));
    }
    TRY(parse_address(parser, source, MASK_WILDCARD, &conditions->ends[source]));
    return parse_ports(parser, source, conditions);
}

static const struct condition *flag_is(const struct parser *parser, unsigned flag, bool set)
{
    return condition_term(parser->pipeline, term_mask(WEIR_FIELD_TCP_FLAGS, set ? flag : 0, flag));
}

/* Takes "syn", "+syn" or "-syn", if that is next. */
static bool take_tcp_flag(struct parser *parser, const struct condition **condition)
{
    struct span word = peek(parser);
    bool clear = *word.start == '-';
    word.start += clear || *word.start == '+';
    const struct keyword *flag = keyword_find(filter_tcp_flags, word);
    if (!flag)
        return false;
    take(parser);
    *condition = flag_is(parser, flag->value, !clear);
    return true;
}

/* Leaves `*count` at 0 if no flags are next. */
static weir_status parse_tcp_flags(struct parser *parser, size_t *count,
                                   struct conditions *conditions)
{
    struct pipeline *pipeline = parser->pipeline;
    struct span first = peek(parser);
    bool all = take_if(parser, "match-all");
    bool stated = all || take_if(parser, "match-any");
    const struct condition *flags[MAX_OPTIONS];
    for (; *count < MAX_OPTIONS; ++*count) {
        if (!stated && take_if(parser, "established"))
            flags[*count] = condition_or(pipeline, flag_is(parser, TCP_ACK, true),
                                         flag_is(parser, TCP_RST, true));
        else if (!take_tcp_flag(parser, &flags[*count]))
            break;
    }
    if (!*count)
        return stated ? parser_expected(parser, peek(parser), "a TCP flag") : WEIR_OK;
    narrow(parser, &conditions->transport,
           (all ? condition_all : condition_any)(pipeline, flags, *count));
    /* IOS takes any of them. A Nexus or an Arista switch may want them all. */
    if (!stated && *count > 1 &&
        (parser->dialect == DIALECT_NXOS || parser->dialect == DIALECT_EOS))
        return parser_doubt(parser, "the set of flags", (struct span){first.start, parser->at},
                            NULL, &conditions->doubts);
    return WEIR_OK;
}

static weir_status take_number(struct parser *parser, const struct keyword *names, u128 most,
                               const char *wanted, u128 *number)
{
    struct span word = take(parser);
    const struct keyword *name = names ? keyword_find(names, word) : NULL;
    if (name)
        *number = name->value;
    else if (!scan_number(word, number) || *number > most)
        return parser_expected(parser, word, wanted);
    return WEIR_OK;
}

static weir_status parse_dscp(struct parser *parser, const struct condition **condition)
{
    /* IOS XR compares it, as it does a port. */
    struct span relation = at_comparison(parser) ? take(parser) : span_of("eq");
    u128 ends[2] = {0};
    for (size_t i = 0; i < 1U + span_is(relation, "range"); i++) {
        struct span word = take(parser);
        if (!scan_dscp(word, &ends[i]))
            return parser_expected(parser, word, "a DSCP");
        ends[1] = ends[i];
    }
    u128 low = span_is(relation, "gt") ? 0 : MIN(ends[0], ends[1]);
    u128 high = span_is(relation, "lt") ? field_max(WEIR_FIELD_IP_DSCP) : MAX(ends[0], ends[1]);
    *condition = condition_term(parser->pipeline, term_range(WEIR_FIELD_IP_DSCP, low, high));
    if (span_among(relation, "neq lt gt"))
        *condition = condition_not(parser->pipeline, *condition);
    return WEIR_OK;
}

/* Takes the value of an option that the IP header answers. */
static weir_status parse_header_option(struct parser *parser, struct span option,
                                       const struct condition **condition)
{
    struct pipeline *pipeline = parser->pipeline;
    u128 number;
    if (span_among(option, "ttl hop-limit"))
        return parse_comparison(parser, WEIR_FIELD_IP_TTL, condition);
    if (span_is(option, "dscp"))
        return parse_dscp(parser, condition);
    if (span_is(option, "precedence")) {
        TRY(take_number(parser, cisco_precedences, 7, "a precedence", &number));
        *condition =
            condition_term(pipeline, term_mask(WEIR_FIELD_IP_DSCP, number << PRECEDENCE_SHIFT,
                                               ~low_bits(PRECEDENCE_SHIFT)));
    } else if (span_is(option, "tos")) {
        /* These four bits are now the end of the DSCP and the start of the ECN field. */
        TRY(take_number(parser, cisco_services, 15, "a type of service", &number));
        *condition = condition_term(pipeline, term_mask(WEIR_FIELD_IP_DSCP, number >> 1, 7));
        narrow(parser, condition,
               condition_term(pipeline, term_mask(WEIR_FIELD_IP_ECN, number << 1, 2)));
    } else if (span_is(option, "flow-label")) {
        TRY(take_number(parser, NULL, field_max(WEIR_FIELD_IPV6_LABEL), "a flow label", &number));
        *condition = condition_equal(pipeline, WEIR_FIELD_IPV6_LABEL, number);
    } else {
        *condition = condition_of_fragments(pipeline, true);
    }
    return WEIR_OK;
}

/* Moves past what `show` adds in brackets, such as "(12 matches)". */
static bool skip_counters(struct parser *parser)
{
    const char *start = peek(parser).start;
    const char *end = *start == '(' || *start == '[' ? strpbrk(start, ")]") : NULL;
    if (!end)
        return false;
    char inside[128];
    if (end - start >= (ptrdiff_t)sizeof inside)
        return false;
    snprintf(inside, sizeof inside, "%.*s", (int)(end - start), start);
    struct span unknown =
        find_unknown_word(inside, "match matches hw packet packets bytes time left "
                                  "day days ago hash = active inactive");
    if (span_length(unknown) && !span_is(unknown, "tag"))
        return false;
    parser->at = end + 1;
    return true;
}

/* The same as below, for the words of one dialect. */
static bool skip_dialect_words(struct parser *parser)
{
    if (parser->dialect == DIALECT_XR && take_if(parser, "counter"))
        return span_length(take(parser));
    if (parser->dialect == DIALECT_XR)
        return take_if(parser, "capture icmp-off icmp-on");
    if (parser->dialect != DIALECT_ASA)
        return false;
    if (span_starts_with(peek(parser), "0x"))
        return span_length(take(parser));
    if (!take_if(parser, "log"))
        return false;
    take_if(parser, "0 1 2 3 4 5 6 7 emergencies alerts critical errors warnings notifications "
                    "informational debugging disable default");
    const char *after = parser->at;
    if (take_words(&after, "interval") && is_digit(*scan_word(&after).start))
        parser->at = after;
    return true;
}

/* Moves past what bears on no verdict: logging, reflection, comments and counters. */
static bool skip_inert(struct parser *parser)
{
    const char *after = parser->at;
    struct span word = scan_word(&after);
    if (*word.start == '!' || *word.start == '#') {
        parser->at = strchr(parser->at, '\0');
        return true;
    }
    struct span value = scan_word(&after);
    if (span_is(word, "reflect") ||
        (span_among(word, "sequence timeout") && is_digit(*value.start))) {
        parser->at = after;
        return true;
    }
    if (skip_dialect_words(parser))
        return true;
    if (!take_if(parser, "log log-input"))
        return skip_counters(parser);
    /* A last word is the tag for the log's messages, unless it may be a condition. */
    if (!*skip_blanks(after) && !looks_like_keyword(value) &&
        !at_icmp_message(parser, parser->ipv6) &&
        !span_among(value,
                    "fragments established undetermined-transport routing ack fin psh rst syn urg"))
        parser->at = after;
    return true;
}

/* "nexthop1 vrf RED ipv4 192.0.2.1" bears on the route, and not on the verdict. */
static bool take_next_hop(struct parser *parser)
{
    const char *before = parser->at;
    take_if(parser, "default");
    if (!take_if(parser, "nexthop1 nexthop2 nexthop3")) {
        parser->at = before;
        return false;
    }
    while (take_if(parser, "track vrf ipv4 ipv6"))
        take(parser);
    return true;
}

/* Leaves `*taken` false if no flags or ICMP message are next. */
static weir_status parse_transport_option(struct parser *parser, struct conditions *conditions,
                                          bool *taken)
{
    bool icmpv6 = conditions->protocol == IP_PROTO_ICMPV6;
    bool is_icmp = (icmpv6 || conditions->protocol == IP_PROTO_ICMP) &&
                   (icmpv6 == parser->ipv6 || parser->dialect == DIALECT_ASA);
    const struct condition *part = NULL;
    size_t flags = 0;
    if (is_icmp && at_icmp_message(parser, icmpv6))
        TRY(parse_icmp_message(parser, icmpv6, &part));
    else if (is_icmp && parser->dialect == DIALECT_ASA && take_if(parser, "object-group"))
        TRY(parse_group(parser, SECTION_ICMP_TYPES, false, &part));
    else if (conditions->protocol == IP_PROTO_TCP && parser->dialect != DIALECT_ASA)
        TRY(parse_tcp_flags(parser, &flags, conditions));
    *taken = part || flags;
    narrow(parser, &conditions->transport, part);
    return WEIR_OK;
}

static weir_status parse_option(struct parser *parser, struct conditions *conditions)
{
    struct span word = peek(parser);
    bool taken;
    TRY(parse_transport_option(parser, conditions, &taken));
    if (taken || take_next_hop(parser))
        return WEIR_OK;
    if (parser->dialect == DIALECT_ASA && take_if(parser, "inactive")) {
        conditions->network = condition_not(parser->pipeline, NULL);
        return WEIR_OK;
    }
    if (take_if(parser, "ttl hop-limit dscp precedence tos fragments") ||
        (parser->ipv6 && take_if(parser, "flow-label"))) {
        const struct condition *part;
        TRY(parse_header_option(parser, word, &part));
        narrow(parser, &conditions->network, part);
        return WEIR_OK;
    }
    bool is_known = take_if(parser, "time-range option");
    if (is_known)
        take(parser);
    else /* there is no telling how many words belong to it */
        parser->at = strchr(parser->at, '\0');
    return parser_doubt(parser, "the condition", (struct span){word.start, parser->at},
                        is_known ? "of an entry" : NULL, &conditions->doubts);
}

static bool is_standard(const struct parser *parser, enum acl_style style)
{
    struct span word = peek(parser);
    if (style != STYLE_UNSTATED)
        return style == STYLE_STANDARD;
    return span_among(word, "any host") || memchr(word.start, '.', span_length(word)) ||
           memchr(word.start, ':', span_length(word));
}

static weir_status parse_services(struct parser *parser, struct conditions *conditions)
{
    /* EOS may first ask for a VLAN, under a mask. */
    struct span first = peek(parser);
    if (take_if(parser, "vlan")) {
        while (is_digit(*peek(parser).start) && !span_starts_with(take(parser), "0x"))
            continue;
        TRY(parser_doubt(parser, "the condition", (struct span){first.start, parser->at},
                         "of an entry", &conditions->doubts));
    }
    if (parser->dialect == DIALECT_ASA && take_if(parser, "object"))
        return parse_group(parser, SECTION_SERVICE_OBJECT, false, &conditions->services);
    enum section_kind kind = parser->ipv6 ? SECTION_IPV6_SERVICES : SECTION_SERVICES;
    if (at_group_of(parser, SECTION_PROTOCOLS))
        kind = SECTION_PROTOCOLS;
    conditions->may_have_ports = parser->dialect == DIALECT_ASA &&
                                 span_is(peek(parser), "object-group") &&
                                 !at_group_of(parser, SECTION_SERVICES);
    if (take_if(parser, "object-group"))
        return parse_group(parser, kind, false, &conditions->services);
    return parse_protocol(parser, &conditions->protocol, &conditions->services);
}

static weir_status parse_conditions(struct parser *parser, enum acl_style style,
                                    struct conditions *conditions)
{
    bool standard = is_standard(parser, style);
    if (!standard)
        TRY(parse_services(parser, conditions));
    /* An ASA's standard list has the destination, and the others' the source. */
    TRY(parse_end(parser, !standard || parser->dialect != DIALECT_ASA, conditions));
    /* An IPv6 entry may leave the protocol out. */
    if (!standard || (parser->ipv6 && style != STYLE_STANDARD))
        TRY(parse_end(parser, false, conditions));
    for (unsigned count = 0; span_length(peek(parser));) {
        if (skip_inert(parser))
            continue;
        if (++count > MAX_OPTIONS)
            return parser_expected(parser, peek(parser), "the end of the entry");
        TRY(parse_option(parser, conditions));
    }
    return WEIR_OK;
}

weir_status parse_entry(struct parser *parser, enum acl_style style, struct list_entry *entry)
{
    struct conditions conditions = {.protocol = NO_PROTOCOL};
    if (parser->dialect == DIALECT_ASA && take_if(parser, "standard"))
        style = STYLE_STANDARD;
    else if (parser->dialect == DIALECT_ASA)
        take_if(parser, "extended");
    if (take_if(parser, "dynamic")) {
        TRY(parser_doubt(parser, "the dynamic entry", take(parser), NULL, &conditions.doubts));
        skip_inert(parser);
    }
    struct span verb = take(parser);
    entry->verdict = span_is(verb, "deny") ? LIST_DENY : LIST_PERMIT;
    if (span_among(verb, "permit deny")) {
        TRY(parse_conditions(parser, style, &conditions));
    } else if (span_is(verb, "evaluate")) {
        TRY(parser_doubt(parser, "the reflexive list", take(parser), NULL, &conditions.doubts));
    } else if (span_length(verb)) {
        entry->verdict = LIST_UNKNOWN;
        TRY(parser_doubt(parser, "the unknown keyword", verb, NULL, &conditions.doubts));
    } else {
        return parser_expected(parser, verb, "permit or deny");
    }
    narrow(parser, &conditions.services, conditions.transport);
    TRY(treat_fragments(parser, span_is(verb, "permit"), &conditions.services));
    const struct condition *parts[] = {list_families(parser->lists, parser->ipv6),
                                       conditions.ends[1],
                                       conditions.ends[0],
                                       conditions.network,
                                       conditions.services,
                                       conditions.doubts};
    entry->condition = condition_all(parser->pipeline, parts, COUNT_OF(parts));
    return pipeline_check(parser->pipeline, parser->error);
}
