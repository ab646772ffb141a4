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
    error_locate(parser->error, parser->expansion->acls->file, line->line,
                 line->indent + (uint32_t)(word.start - line->text) + 1);
}

weir_status parser_doubt(const struct parser *parser, const char *kind, struct span name,
                         struct region *region)
{
    uint32_t note;
    TRY(loader_note(parser->expansion->loader, parser->line->line, &note, parser->error,
                    "%s \"%.*s\" is not modelled", kind, SPAN_ARGS(name)));
    *region = region_doubted(parser->space, *region, note);
    return WEIR_OK;
}

/* Groups have subnet masks in IOS and wildcards in NX-OS. The first bit tells them apart, and
 * a zero mask takes everything only with a zero address. */
static bool is_wildcard(enum mask_style style, const struct term *address, u128 mask)
{
    return style == MASK_WILDCARD ||
           (mask ? mask <= field_max(address->field) / 2 : address->low != 0);
}

weir_status parse_address(struct parser *parser, bool source, enum mask_style style,
                          struct region *region)
{
    bool ipv6 = parser->expansion->ipv6;
    const char *wanted = ipv6 ? "an IPv6 address" : "an IPv4 address";
    weir_field field = address_field(ipv6, source);
    *region = region_everything();
    if (take_if(parser, "any"))
        return WEIR_OK;
    if (take_if(parser, "object-group addrgroup group-object"))
        return parse_group(parser, ipv6 ? SECTION_IPV6_NETWORKS : SECTION_NETWORKS, source, region);

    bool is_host = take_if(parser, "host host-info");
    struct span word = take(parser);
    /* `show` prints "192.0.2.0, wildcard bits 0.0.0.255". */
    bool spelled_out = span_length(word) && word.end[-1] == ',' && take_if(parser, "wildcard") &&
                       take_if(parser, "bits");
    word.end -= spelled_out;
    struct term term;
    if (!scan_network(word, field, &term))
        return parser_expected(parser, word, wanted);

    struct span next = peek(parser);
    bool may_go_on = !is_host && !memchr(word.start, '/', span_length(word));
    u128 mask;
    if (may_go_on && *next.start == '/') {
        take(parser);
        if (!scan_number((struct span){next.start + 1, next.end}, &mask) ||
            mask > weir_field_bits(field))
            return parser_expected(parser, next, "a prefix length");
        term = term_mask(field, term.low, ~low_bits(weir_field_bits(field) - (unsigned)mask));
    } else if (may_go_on && scan_address(next, field, &mask)) {
        take(parser);
        term = term_mask(field, term.low, is_wildcard(style, &term, mask) ? ~mask : mask);
    } else if (may_go_on && is_digit(*next.start) && memchr(next.start, '.', span_length(next)) &&
               !memchr(next.start, '/', span_length(next))) {
        return parser_expected(parser, next, "a mask");
    }
    *region = region_of(parser->space, term);
    return WEIR_OK;
}

weir_status parse_protocol(struct parser *parser, unsigned *protocol, struct region *region)
{
    struct span word = take(parser);
    const struct keyword *name = keyword_find(cisco_protocols, word);
    u128 number = name ? name->value : 0;
    *protocol = NO_PROTOCOL;
    *region = region_everything();
    if (span_among(word, "ip ipv4 ipv6"))
        return WEIR_OK;
    if (!span_length(word) || span_among(word, "any host") ||
        (is_digit(*word.start) && (!scan_number(word, &number) || number > UINT8_MAX)))
        return parser_expected(parser, word, "a protocol");
    if (!name && !is_digit(*word.start))
        return parser_doubt(parser, "the unknown protocol", word, region);
    /* Hop-by-hop options are a header before the protocol, not the protocol. */
    if (span_is(word, "hbh")) {
        *region =
            region_of(parser->space, term_mask(WEIR_FIELD_IPV6_EXTHDR, EXTHDR_HOP, EXTHDR_HOP));
        return WEIR_OK;
    }
    /* The number of IP itself. */
    if (!number && !parser->expansion->ipv6)
        return WEIR_OK;
    if (name && number == IP_PROTO_ICMP && parser->expansion->ipv6)
        number = IP_PROTO_ICMPV6;
    *protocol = (unsigned)number;
    *region = region_equal(parser->space, WEIR_FIELD_IP_PROTO, number);
    return WEIR_OK;
}

bool at_comparison(const struct parser *parser)
{
    return span_among(peek(parser), "eq neq lt gt range");
}

static bool scan_value(struct span word, const struct keyword *names, u128 *value)
{
    const struct keyword *name = names ? keyword_find(names, word) : NULL;
    if (name)
        *value = name->value;
    return name || scan_number(word, value);
}

/* Sets `*unknown` to a name that is not among `names`. */
static weir_status take_value(struct parser *parser, weir_field field, const struct keyword *names,
                              u128 *value, struct span *unknown)
{
    struct span word = take(parser);
    if (scan_value(word, names, value) && *value <= field_max(field))
        return WEIR_OK;
    if (!names || !span_length(word) || is_digit(*word.start) || span_among(word, "any host"))
        return parser_expected(parser, word,
                               names ? "a port from 0 to 65535" : "a number from 0 to 255");
    *value = 0;
    *unknown = word;
    return WEIR_OK;
}

weir_status parse_comparison(struct parser *parser, weir_field field, const struct keyword *names,
                             struct region *region)
{
    struct workspace *space = parser->space;
    struct span relation = at_comparison(parser) ? take(parser) : span_of("eq");
    struct span unknown = {0};
    u128 value;
    u128 other;
    *region = (struct region){0};
    TRY(take_value(parser, field, names, &value, &unknown));
    if (span_is(relation, "range")) {
        TRY(take_value(parser, field, names, &other, &unknown));
        *region = region_of(space, term_range(field, MIN(value, other), MAX(value, other)));
    } else if (span_among(relation, "lt gt")) {
        *region = region_compared(space, field, span_is(relation, "lt") ? BELOW : ABOVE, value);
    } else {
        *region = region_equal(space, field, value);
        while (scan_value(peek(parser), names, &value)) {
            TRY(take_value(parser, field, names, &value, &unknown));
            region_add_term(space, region, term_range(field, value, value));
        }
        if (span_is(relation, "neq"))
            *region = region_not(space, *region);
    }
    if (!unknown.start)
        return WEIR_OK;
    *region = region_everything();
    return parser_doubt(parser, "the unknown port", unknown, region);
}

static const struct keyword *icmp_messages(const struct parser *parser)
{
    return parser->expansion->ipv6 ? cisco_icmpv6_messages : cisco_icmp_messages;
}

bool at_icmp_message(const struct parser *parser)
{
    u128 type;
    return scan_value(peek(parser), icmp_messages(parser), &type);
}

weir_status parse_icmp_message(struct parser *parser, struct region *region)
{
    const struct keyword *name = keyword_find(icmp_messages(parser), peek(parser));
    if (name) {
        take(parser);
        *region = region_of_icmp(parser->space, name->value, name->mask);
        return WEIR_OK;
    }
    u128 type;
    u128 code = 0;
    struct span unknown;
    TRY(take_value(parser, WEIR_FIELD_ICMP_TYPE, NULL, &type, &unknown));
    bool has_code = is_digit(*peek(parser).start);
    if (has_code)
        TRY(take_value(parser, WEIR_FIELD_ICMP_CODE, NULL, &code, &unknown));
    *region =
        region_of_icmp(parser->space, (uint32_t)(type << 8 | code), has_code ? 0xffff : 0xff00);
    return WEIR_OK;
}
