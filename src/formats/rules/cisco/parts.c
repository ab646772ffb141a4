/* The parts that entries and groups are made of: addresses, protocols, ports, ICMP messages. */
#include "formats/rules/cisco/names.h"
#include "formats/rules/cisco/parser.h"

void parser_explain(const struct parser *parser, struct span word, const char *wanted)
{
    if (span_length(word))
        error_format(parser->error, WEIR_ERROR_INPUT, "expected %s, not \"%.*s\"", wanted,
                     SPAN_ARGS(word));
    else
        error_format(parser->error, WEIR_ERROR_INPUT, "the line ends where %s should be", wanted);
    const struct config_line *line = parser->line;
    error_locate(parser->error, parser->lists->acls->file, line->line,
                 line->indent + (uint32_t)(word.start - line->text) + 1);
}

struct span without_counters(const char *text)
{
    struct span kept = {text, text};
    for (struct span word; span_length(word = scan_word(&text)); kept.end = word.end) {
        struct span inside = {word.start + 1, word.end};
        if (strchr("([", *word.start) &&
            (is_digit(*inside.start) || span_starts_with(inside, "match") ||
             span_starts_with(inside, "hitcnt")))
            break;
    }
    return kept;
}

weir_status parser_doubt(const struct parser *parser, const char *kind, struct span name,
                         const char *role, const struct condition **condition)
{
    char text[256];
    char unknown[1024];
    struct span entry = without_counters(parser->line->body);
    name.end = MAX(name.start, MIN(name.end, entry.end));
    snprintf(text, sizeof text, "%s \"%.*s\" is not modelled", kind, SPAN_ARGS(name));
    if (role)
        snprintf(unknown, sizeof unknown, "%s \"%.*s\" %s", kind, (int)span_length(name),
                 name.start, role);
    else
        snprintf(unknown, sizeof unknown, "%s \"%.*s\" in \"%.*s\"", kind, SPAN_ARGS(name),
                 (int)span_length(entry), entry.start);
    return list_add_doubt(parser->lists, parser->line->line, text, unknown, condition,
                          parser->error);
}

/* Addresses */

/* Groups have subnet masks in IOS and wildcards in NX-OS. The first bit tells them apart, and
 * a zero mask takes everything only with a zero address. */
static bool is_wildcard(const struct parser *parser, enum mask_style style,
                        const struct term *address, u128 mask)
{
    if (parser->dialect == DIALECT_ASA)
        return false;
    return style == MASK_WILDCARD ||
           (mask ? mask <= field_max(address->field) / 2 : address->low != 0);
}

static weir_status take_mask(struct parser *parser, enum mask_style style, struct term *term)
{
    weir_field field = term->field;
    struct span next = peek(parser);
    u128 mask;
    if (*next.start == '/') {
        take(parser);
        if (!scan_number((struct span){next.start + 1, next.end}, &mask) ||
            mask > weir_field_bits(field))
            return parser_expected(parser, next, "a prefix length");
        *term = term_mask(field, term->low, ~low_bits(weir_field_bits(field) - (unsigned)mask));
    } else if (scan_address(next, field, &mask)) {
        take(parser);
        *term = term_mask(field, term->low, is_wildcard(parser, style, term, mask) ? ~mask : mask);
    } else if (is_digit(*next.start) && memchr(next.start, '.', span_length(next)) &&
               !memchr(next.start, '/', span_length(next))) {
        return parser_expected(parser, next, "a mask");
    }
    return WEIR_OK;
}

static bool has_colon(struct span word)
{
    return memchr(word.start, ':', span_length(word)) != NULL;
}

/* An address or a network, or an ASA's name for one. */
static weir_status read_network(struct parser *parser, struct span word, bool source,
                                struct term *term)
{
    const struct section *alias = config_find(parser->lists->acls, SECTION_ALIAS, word);
    const char *text = alias ? alias->lines.items[alias->lines.count - 1].body : NULL;
    struct span address = text ? scan_word(&text) : word;
    bool ipv6 = parser->dialect == DIALECT_ASA ? has_colon(address) : parser->ipv6;
    if (scan_network(address, address_field(ipv6, source), term))
        return WEIR_OK;
    return parser_expected(parser, word, ipv6 ? "an IPv6 address" : "an IPv4 address");
}

static const struct condition *address_condition(const struct parser *parser, struct term term)
{
    const struct condition *condition = condition_term(parser->pipeline, term);
    if (parser->dialect != DIALECT_ASA)
        return condition;
    bool ipv6 = weir_field_bits(term.field) == 128;
    return condition_and(parser->pipeline, condition_of_family(parser->pipeline, ipv6), condition);
}

static weir_status parse_range(struct parser *parser, bool source,
                               const struct condition **condition)
{
    struct term ends[2];
    for (size_t i = 0; i < COUNT_OF(ends); i++) {
        struct span word = take(parser);
        TRY(read_network(parser, word, source, &ends[i]));
        if (ends[i].low != ends[i].high || ends[i].field != ends[0].field ||
            ends[i].low < ends[0].low)
            return parser_expected(parser, word, i ? "a higher address" : "an address");
    }
    *condition = address_condition(parser, term_range(ends[0].field, ends[0].low, ends[1].low));
    return WEIR_OK;
}

/* What `show access-list` puts after an address: the name that it stands for. */
static void skip_shown_name(struct parser *parser)
{
    struct span word = peek(parser);
    if (parser->dialect == DIALECT_ASA && *word.start == '(' && word.end[-1] == ')')
        take(parser);
}

static weir_status parse_asa_address(struct parser *parser, bool source,
                                     const struct condition **condition)
{
    struct span word = take(parser);
    if (span_among(word, "object interface"))
        return parse_group(parser,
                           span_is(word, "object") ? SECTION_NETWORK_OBJECT : SECTION_INTERFACE,
                           source, condition);
    if (span_is(word, "fqdn")) {
        take_if(parser, "v4 v6");
        TRY(parser_doubt(parser, "the domain name", take(parser), role_name(source), condition));
        skip_shown_name(parser);
        return WEIR_OK;
    }
    *condition = condition_of_family(parser->pipeline, span_is(word, "any6"));
    return WEIR_OK;
}

weir_status parse_address(struct parser *parser, bool source, enum mask_style style,
                          const struct condition **condition)
{
    *condition = NULL;
    if (take_if(parser, "any"))
        return WEIR_OK;
    if (take_if(parser, "object-group addrgroup group-object net-group"))
        return parse_group(parser, parser->ipv6 ? SECTION_IPV6_NETWORKS : SECTION_NETWORKS, source,
                           condition);
    if (take_if(parser, "range"))
        return parse_range(parser, source, condition);
    if (parser->dialect == DIALECT_ASA &&
        span_among(peek(parser), "any4 any6 object interface fqdn"))
        return parse_asa_address(parser, source, condition);

    bool is_host = take_if(parser, "host host-info");
    struct span word = take(parser);
    /* `show` prints "192.0.2.0, wildcard bits 0.0.0.255". */
    bool spelled_out = span_length(word) && word.end[-1] == ',' && take_if(parser, "wildcard") &&
                       take_if(parser, "bits");
    word.end -= spelled_out;
    struct term term;
    TRY(read_network(parser, word, source, &term));
    if (!is_host && !memchr(word.start, '/', span_length(word)))
        TRY(take_mask(parser, style, &term));
    skip_shown_name(parser);
    *condition = address_condition(parser, term);
    return WEIR_OK;
}

/* Protocols */

static const struct condition *protocol_condition(const struct parser *parser, unsigned number)
{
    const struct condition *condition =
        condition_equal(parser->pipeline, WEIR_FIELD_IP_PROTO, number);
    if (parser->dialect == DIALECT_ASA && (number == IP_PROTO_ICMP || number == IP_PROTO_ICMPV6))
        narrow(parser, &condition, condition_of_family(parser->pipeline, number != IP_PROTO_ICMP));
    return condition;
}

weir_status parse_protocol(struct parser *parser, unsigned *protocol,
                           const struct condition **condition)
{
    struct span word = take(parser);
    const struct keyword *name = keyword_find(cisco_protocols, word);
    if (!name && parser->dialect == DIALECT_ASA)
        name = keyword_find(asa_protocols, word);
    u128 number = name ? name->value : 0;
    *protocol = NO_PROTOCOL;
    *condition = NULL;
    if (span_among(word, "ip ipv4 ipv6"))
        return WEIR_OK;
    if (!span_length(word) || span_among(word, "any host") ||
        (is_digit(*word.start) && (!scan_number(word, &number) || number > UINT8_MAX)))
        return parser_expected(parser, word, "a protocol");
    if ((!name && !is_digit(*word.start)) || (span_is(word, "hbh") && !parser->ipv6))
        return parser_doubt(parser, "the unknown protocol", word, NULL, condition);
    /* Hop-by-hop options are a header before the protocol, not the protocol. */
    if (span_is(word, "hbh")) {
        *condition = condition_term(parser->pipeline,
                                    term_mask(WEIR_FIELD_IPV6_EXTHDR, EXTHDR_HOP, EXTHDR_HOP));
        return WEIR_OK;
    }
    /* The number of IP itself. */
    if (!number && !parser->ipv6)
        return WEIR_OK;
    if (name && number == IP_PROTO_ICMP && parser->ipv6)
        number = IP_PROTO_ICMPV6;
    *protocol = (unsigned)number;
    *condition = protocol_condition(parser, *protocol);
    return WEIR_OK;
}

/* Ports and other numbers */

bool at_comparison(const struct parser *parser)
{
    const char *at = parser->at;
    struct span relation = scan_word(&at);
    struct span value = scan_word(&at);
    bool has_addresses = span_is(relation, "range") && parser->dialect == DIALECT_ASA &&
                         (memchr(value.start, '.', span_length(value)) || has_colon(value));
    return span_among(relation, "eq neq lt gt range") && !has_addresses;
}

static bool is_port(weir_field field)
{
    return field == WEIR_FIELD_SRC_PORT || field == WEIR_FIELD_DST_PORT;
}

static bool scan_value(const struct parser *parser, struct span word, weir_field field, u128 *value)
{
    if (is_digit(*word.start) || !is_port(field))
        return scan_number(word, value);
    const struct keyword *name = keyword_find(filter_ports, word);
    if (!name && (parser->dialect == DIALECT_ASA || parser->dialect == DIALECT_EOS))
        name = keyword_find(parser->dialect == DIALECT_ASA ? asa_ports : eos_ports, word);
    if (name)
        *value = name->value;
    return name != NULL;
}

/* Sets `*unknown` to a port's name that is not known. */
static weir_status take_value(struct parser *parser, weir_field field, u128 *value,
                              struct span *unknown)
{
    struct span word = take(parser);
    if (scan_value(parser, word, field, value) && *value <= field_max(field))
        return WEIR_OK;
    if (!is_port(field) || !span_length(word) || is_digit(*word.start) ||
        span_among(word, "any host"))
        return parser_expected(
            parser, word, is_port(field) ? "a port from 0 to 65535" : "a number from 0 to 255");
    *value = 0;
    *unknown = word;
    return WEIR_OK;
}

/* The values that follow `first`. */
static weir_status parse_values(struct parser *parser, weir_field field, u128 first,
                                const struct condition **condition)
{
    struct pipeline *pipeline = parser->pipeline;
    LIST(const struct condition *) values = {0};
    weir_status status = WEIR_OK;
    struct span unknown;
    for (u128 value = first; status == WEIR_OK;
         status = take_value(parser, field, &value, &unknown)) {
        pipeline->exhausted |=
            !LIST_ADD(&pipeline->memory, values, condition_equal(pipeline, field, value));
        if (!scan_value(parser, peek(parser), field, &value))
            break;
    }
    *condition = condition_any(pipeline, values.items, values.count);
    LIST_FREE(&pipeline->memory, values);
    return status;
}

weir_status parse_comparison(struct parser *parser, weir_field field,
                             const struct condition **condition)
{
    struct pipeline *pipeline = parser->pipeline;
    struct span relation = at_comparison(parser) ? take(parser) : span_of("eq");
    struct span unknown = {0};
    u128 value;
    u128 other;
    TRY(take_value(parser, field, &value, &unknown));
    if (span_is(relation, "range")) {
        TRY(take_value(parser, field, &other, &unknown));
        *condition =
            condition_term(pipeline, term_range(field, MIN(value, other), MAX(value, other)));
    } else if (span_among(relation, "lt gt")) {
        bool below = span_is(relation, "lt");
        *condition =
            value == (below ? 0 : field_max(field))
                ? condition_not(pipeline, NULL)
                : condition_term(pipeline, below ? term_range(field, 0, value - 1)
                                                 : term_range(field, value + 1, field_max(field)));
    } else {
        TRY(parse_values(parser, field, value, condition));
        /* EOS has hundreds of names for ports, so an unknown word here may be one more. */
        struct span next = peek(parser);
        if (parser->dialect == DIALECT_EOS && is_port(field) && is_ascii_letter(*next.start) &&
            !memchr(next.start, ':', span_length(next)) && !keyword_find(filter_tcp_flags, next) &&
            !span_among(next, "any host log established fragments tracked ttl hop-limit dscp"))
            unknown = next;
        if (span_is(relation, "neq"))
            *condition = condition_not(pipeline, *condition);
    }
    if (!unknown.start)
        return WEIR_OK;
    *condition = NULL;
    return parser_doubt(parser, "the unknown port", unknown, NULL, condition);
}

/* ICMP */

static const struct keyword *find_icmp_message(const struct parser *parser, bool icmpv6)
{
    struct span word = peek(parser);
    const struct keyword *name =
        keyword_find(icmpv6 ? cisco_icmpv6_messages : cisco_icmp_messages, word);
    if (!name && icmpv6 && parser->dialect == DIALECT_ASA)
        name = keyword_find(asa_icmpv6_messages, word);
    return name;
}

static bool at_decimal(const struct parser *parser)
{
    u128 number;
    struct span word = peek(parser);
    /* An ASA shows a hash after an entry. */
    return scan_number(word, &number) && !span_starts_with(word, "0x");
}

bool at_icmp_message(const struct parser *parser, bool icmpv6)
{
    return at_decimal(parser) || find_icmp_message(parser, icmpv6);
}

weir_status parse_icmp_message(struct parser *parser, bool icmpv6,
                               const struct condition **condition)
{
    const struct keyword *name = find_icmp_message(parser, icmpv6);
    u128 type = name ? name->value >> 8 : 0;
    u128 code = name ? name->value & UINT8_MAX : 0;
    bool has_code = name && name->mask & UINT8_MAX;
    struct span unknown;
    if (name)
        take(parser);
    else
        TRY(take_value(parser, WEIR_FIELD_ICMP_TYPE, &type, &unknown));
    if (!has_code && at_decimal(parser) && (!name || parser->dialect == DIALECT_ASA)) {
        TRY(take_value(parser, WEIR_FIELD_ICMP_CODE, &code, &unknown));
        has_code = true;
    }
    *condition = condition_equal(parser->pipeline, WEIR_FIELD_ICMP_TYPE, type);
    if (has_code)
        narrow(parser, condition, condition_equal(parser->pipeline, WEIR_FIELD_ICMP_CODE, code));
    return WEIR_OK;
}
