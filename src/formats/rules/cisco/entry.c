/* One entry of an access list. */
#include "formats/rules/cisco/names.h"
#include "formats/rules/cisco/parser.h"

enum { PRECEDENCE_SHIFT = 3 };

/* The conditions so far. */
struct conditions {
    unsigned protocol;
    struct region services;  /* the protocol, with a service group's ports */
    struct region network;   /* all else that the IP header tells */
    struct region transport; /* what only the transport header does */
};

static void narrow(const struct parser *parser, struct region *region, struct region part)
{
    *region = region_and(parser->space, *region, part);
}

static weir_status parse_end(struct parser *parser, bool source, struct conditions *conditions)
{
    struct region part;
    TRY(parse_address(parser, source, MASK_WILDCARD, &part));
    narrow(parser, &conditions->network, part);
    struct span word = peek(parser);
    if (!at_comparison(parser) && !span_is(word, "portgroup"))
        return WEIR_OK;
    if (!ip_proto_has_ports(conditions->protocol))
        return parser_expected(parser, word, "no ports with this protocol");
    if (take_if(parser, "portgroup"))
        TRY(parse_group(parser, SECTION_PORTS, source, &part));
    else
        TRY(parse_comparison(parser, source ? WEIR_FIELD_SRC_PORT : WEIR_FIELD_DST_PORT,
                             filter_ports, &part));
    narrow(parser, &conditions->transport, part);
    return WEIR_OK;
}

/* Takes "syn", "+syn" or "-syn", if that is next. */
static bool take_tcp_flag(struct parser *parser, struct region *region)
{
    struct span word = peek(parser);
    bool clear = *word.start == '-';
    word.start += clear || *word.start == '+';
    const struct keyword *flag = keyword_find(filter_tcp_flags, word);
    if (!flag)
        return false;
    take(parser);
    *region = region_of(parser->space,
                        term_mask(WEIR_FIELD_TCP_FLAGS, clear ? 0 : flag->value, flag->value));
    return true;
}

/* Leaves `*count` at 0 if no flags are next. */
static weir_status parse_tcp_flags(struct parser *parser, size_t *count, struct region *region)
{
    struct workspace *space = parser->space;
    struct span first = peek(parser);
    bool all = take_if(parser, "match-all");
    bool stated = all || take_if(parser, "match-any");
    *region = all ? region_everything() : (struct region){0};
    for (struct region flag;; ++*count) {
        if (!stated && take_if(parser, "established")) {
            flag = region_of(space, term_mask(WEIR_FIELD_TCP_FLAGS, TCP_ACK, TCP_ACK));
            region_add_term(space, &flag, term_mask(WEIR_FIELD_TCP_FLAGS, TCP_RST, TCP_RST));
        } else if (!take_tcp_flag(parser, &flag)) {
            break;
        }
        if (all)
            narrow(parser, region, flag);
        else
            region_join(space, region, flag);
    }
    if (stated && !*count)
        return parser_expected(parser, peek(parser), "a TCP flag");
    /* IOS takes any of them. A Nexus may want them all. */
    if (!stated && *count > 1 && parser->expansion->acls->is_nxos)
        return parser_doubt(parser, "the set of flags", (struct span){first.start, parser->at},
                            region);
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

/* Takes the value of an option that the IP header answers. */
static weir_status parse_header_option(struct parser *parser, struct span option,
                                       struct region *region)
{
    struct workspace *space = parser->space;
    u128 number;
    if (span_is(option, "ttl"))
        return parse_comparison(parser, WEIR_FIELD_IP_TTL, NULL, region);
    if (span_is(option, "dscp")) {
        struct span word = take(parser);
        if (!scan_dscp(word, &number))
            return parser_expected(parser, word, "a DSCP");
        *region = region_equal(space, WEIR_FIELD_IP_DSCP, number);
    } else if (span_is(option, "precedence")) {
        TRY(take_number(parser, cisco_precedences, 7, "a precedence", &number));
        *region = region_of(space, term_mask(WEIR_FIELD_IP_DSCP, number << PRECEDENCE_SHIFT,
                                             ~low_bits(PRECEDENCE_SHIFT)));
    } else if (span_is(option, "tos")) {
        /* These four bits are now the end of the DSCP and the start of the ECN field. */
        TRY(take_number(parser, cisco_services, 15, "a type of service", &number));
        *region = region_of(space, term_mask(WEIR_FIELD_IP_DSCP, number >> 1, 7));
        narrow(parser, region, region_of(space, term_mask(WEIR_FIELD_IP_ECN, number << 1, 2)));
    } else if (span_is(option, "flow-label")) {
        TRY(take_number(parser, NULL, field_max(WEIR_FIELD_IPV6_LABEL), "a flow label", &number));
        *region = region_equal(space, WEIR_FIELD_IPV6_LABEL, number);
    } else {
        *region = region_of_later_fragments(space);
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
    if (!take_if(parser, "log log-input"))
        return skip_counters(parser);
    /* A last word is the tag for the log's messages, unless it may be a condition. */
    if (!*skip_blanks(after) && !looks_like_keyword(value) && !at_icmp_message(parser) &&
        !span_among(value,
                    "fragments established undetermined-transport routing ack fin psh rst syn urg"))
        parser->at = after;
    return true;
}

static weir_status parse_option(struct parser *parser, struct conditions *conditions)
{
    struct span word = peek(parser);
    struct region part;
    size_t flags = 0;
    if (conditions->protocol == IP_PROTO_TCP)
        TRY(parse_tcp_flags(parser, &flags, &part));
    bool is_icmp =
        conditions->protocol == (parser->expansion->ipv6 ? IP_PROTO_ICMPV6 : IP_PROTO_ICMP);
    bool has_message = is_icmp && at_icmp_message(parser);
    if (has_message)
        TRY(parse_icmp_message(parser, &part));
    if (flags || has_message) {
        narrow(parser, &conditions->transport, part);
        return WEIR_OK;
    }
    if (take_if(parser, "ttl dscp precedence tos flow-label fragments")) {
        TRY(parse_header_option(parser, word, &part));
        narrow(parser, &conditions->network, part);
        return WEIR_OK;
    }
    if (take_if(parser, "time-range option"))
        take(parser);
    else /* there is no telling how many words belong to it */
        parser->at = strchr(parser->at, '\0');
    return parser_doubt(parser, "the condition", (struct span){word.start, parser->at},
                        &conditions->network);
}

static bool is_standard(const struct parser *parser, enum acl_style style)
{
    struct span word = peek(parser);
    if (style != STYLE_UNSTATED)
        return style == STYLE_STANDARD;
    return span_among(word, "any host") || memchr(word.start, '.', span_length(word)) ||
           memchr(word.start, ':', span_length(word));
}

static weir_status parse_conditions(struct parser *parser, enum acl_style style,
                                    struct conditions *conditions)
{
    bool ipv6 = parser->expansion->ipv6;
    bool standard = is_standard(parser, style);
    if (!standard && take_if(parser, "object-group"))
        TRY(parse_group(parser, ipv6 ? SECTION_IPV6_SERVICES : SECTION_SERVICES, false,
                        &conditions->services));
    else if (!standard)
        TRY(parse_protocol(parser, &conditions->protocol, &conditions->services));
    TRY(parse_end(parser, true, conditions));
    /* IPv6 has no standard lists, but may leave the protocol out. */
    if (!standard || ipv6)
        TRY(parse_end(parser, false, conditions));
    while (span_length(peek(parser)))
        if (!skip_inert(parser))
            TRY(parse_option(parser, conditions));
    return WEIR_OK;
}

static bool is_transport_field(weir_field field)
{
    return field == WEIR_FIELD_SRC_PORT || field == WEIR_FIELD_DST_PORT ||
           field == WEIR_FIELD_TCP_FLAGS || field == WEIR_FIELD_ICMP_TYPE ||
           field == WEIR_FIELD_ICMP_CODE;
}

/* A later fragment has no transport header. An entry that reads one permits such a fragment if the
 * rest fits, and never denies it. */
static struct region treat_fragments(struct workspace *space, struct region services, bool permits)
{
    struct region treated = {0};
    struct region whole = region_with_transport(space);
    bool has_later[NO_PROTOCOL] = {false};
    for (size_t i = 0; i < services.count && !space->failure; i++) {
        const weir_match *match = &services.boxes[i]->match;
        bool reads_transport = false;
        for (size_t j = 0; j < match->count; j++)
            reads_transport |= is_transport_field(match->terms[j].field);
        struct region one = region_borrow(&services.boxes[i]);
        region_join(space, &treated, reads_transport ? region_and(space, one, whole) : one);
        struct term protocol = match_get(match, WEIR_FIELD_IP_PROTO);
        if (reads_transport && permits && !has_later[protocol.low]) {
            has_later[protocol.low] = true;
            region_join(
                space, &treated,
                region_and(space, region_of(space, protocol), region_of_later_fragments(space)));
        }
    }
    return treated;
}

weir_status parse_entry(struct parser *parser, enum acl_style style, struct acl_entry *entry)
{
    struct workspace *space = parser->space;
    struct conditions conditions = {.protocol = NO_PROTOCOL,
                                    .services = region_everything(),
                                    .network = region_of_family(space, parser->expansion->ipv6),
                                    .transport = region_everything()};
    if (take_if(parser, "dynamic")) {
        TRY(parser_doubt(parser, "the dynamic entry", take(parser), &conditions.network));
        skip_inert(parser);
    }
    struct span verb = take(parser);
    *entry = (struct acl_entry){.action = span_is(verb, "deny") ? "deny" : "permit"};
    if (span_among(verb, "permit deny")) {
        TRY(parse_conditions(parser, style, &conditions));
    } else if (span_is(verb, "evaluate")) {
        TRY(parser_doubt(parser, "the reflexive list", take(parser), &conditions.network));
    } else if (span_length(verb)) {
        entry->action = "unknown";
        TRY(parser_doubt(parser, "the unknown keyword", verb, &conditions.network));
    } else {
        return parser_expected(parser, verb, "permit or deny");
    }
    narrow(parser, &conditions.services, conditions.transport);
    entry->region =
        region_and(space, conditions.network,
                   treat_fragments(space, conditions.services, span_is(verb, "permit")));
    return workspace_check(space, parser->error);
}
