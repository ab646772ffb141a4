#include "formats/syntax/value_parse.h"

#include <inttypes.h>

enum { VLAN_PCP_SHIFT = 13, VLAN_NONE = 0xffff, ECN_BITS = 2, REGISTER_BITS = 32 };

struct value_parser {
    const char *text;
    const struct spelling *spelling;
    unsigned bits; /* as written, which is not always the field's width */
    weir_error *error;
};

/* `low` under the mask `high` if `has_mask`; otherwise a range. */
struct written {
    u128 low;
    u128 high;
    bool has_mask;
};

weir_status number_parse(const char *text, struct span value, const char *noun, u128 most,
                         u128 *number, weir_error *error)
{
    if (!span_length(value))
        return scan_fail(text, value.start, error, "%s lacks a number", noun);
    if (!scan_number(value, number))
        return scan_fail(text, value.start, error, "%s takes a number, not \"%.*s\"", noun,
                         SPAN_ARGS(value));
    if (*number > most && most > UINT64_MAX)
        return scan_fail(text, value.start, error, "%s %.*s does not fit %u bits", noun,
                         SPAN_ARGS(value), bit_length(most));
    if (*number > most)
        return scan_fail(text, value.start, error, "%s %.*s is above %" PRIu64, noun,
                         SPAN_ARGS(value), (uint64_t)most);
    if (*number > 7 && value.start[0] == '0' && is_digit(value.start[1]))
        return scan_fail(text, value.start, error,
                         "%.*s starts with 0, which Open vSwitch reads as octal; leave it out",
                         SPAN_ARGS(value));
    return WEIR_OK;
}

static weir_status not_a(const struct value_parser *parser, struct span value, const char *what)
{
    return scan_fail(parser->text, value.start, parser->error, "%s takes %s, not \"%.*s\"",
                     parser->spelling->name, what, SPAN_ARGS(value));
}

static weir_status parse_one(const struct value_parser *parser, struct span value, u128 *number)
{
    const struct spelling *spelling = parser->spelling;
    if (spelling->notation == NOTATION_IPV4)
        return scan_ipv4(value, number) ? WEIR_OK : not_a(parser, value, "an IPv4 address");
    if (spelling->notation == NOTATION_IPV6)
        return scan_ipv6(value, number) ? WEIR_OK : not_a(parser, value, "an IPv6 address");
    if (spelling->notation == NOTATION_MAC)
        return scan_mac(value, number) ? WEIR_OK : not_a(parser, value, "a MAC address");
    bool is_port = spelling->field == WEIR_FIELD_SRC_PORT || spelling->field == WEIR_FIELD_DST_PORT;
    return number_parse(parser->text, value, is_port ? "port" : spelling->name,
                        low_bits(parser->bits), number, parser->error);
}

static weir_status parse_mask(const struct value_parser *parser, struct span value, u128 *mask)
{
    enum notation notation = parser->spelling->notation;
    u128 length;
    if ((notation != NOTATION_IPV4 && notation != NOTATION_IPV6) || !scan_number(value, &length))
        return parse_one(parser, value, mask);
    if (length > parser->bits)
        return scan_fail(parser->text, value.start, parser->error, "prefix length %.*s is above %u",
                         SPAN_ARGS(value), parser->bits);
    *mask = ~low_bits(parser->bits - (unsigned)length);
    return WEIR_OK;
}

static weir_status parse_plain(const struct value_parser *parser, struct span value,
                               struct written *written)
{
    struct span first = value;
    struct span second;
    written->has_mask = span_split(&first, '/', &second);
    bool is_range = !written->has_mask && *value.start != '-' && span_split(&first, '-', &second);
    TRY(parse_one(parser, first, &written->low));
    written->high = written->low;
    if (written->has_mask)
        return parse_mask(parser, second, &written->high);
    if (is_range)
        TRY(parse_one(parser, second, &written->high));
    if (written->low > written->high)
        return scan_fail(parser->text, value.start, parser->error,
                         "the range %.*s ends before it starts", SPAN_ARGS(value));
    return WEIR_OK;
}

/* "+syn-ack" speaks of the flags that it names, and "syn|ack" of all. */
static weir_status parse_flags(const struct value_parser *parser, struct span value,
                               struct written *written)
{
    bool signs = *value.start == '+' || *value.start == '-';
    struct flag_names flags = flag_names_of(parser->spelling->field);
    u128 named = 0;
    *written = (struct written){.has_mask = true};
    for (const char *at = value.start; at < value.end;) {
        bool set = *at != '-';
        struct span name = {.start = at + (signs || at > value.start)};
        for (at = name.start; at < value.end && (signs ? *at != '+' && *at != '-' : *at != '|');)
            at++;
        name.end = at;
        const struct keyword *flag = keyword_find(flags.keywords, name);
        if (!flag)
            return scan_fail(parser->text, name.start, parser->error, "unknown %s \"%.*s\"",
                             flags.noun, SPAN_ARGS(name));
        if (named & flag->mask)
            return scan_fail(parser->text, name.start, parser->error, "the %s %s is named twice",
                             flags.noun, flag->name);
        named |= flag->mask;
        written->low |= set ? flag->value : 0;
    }
    written->high = signs ? named : ~(u128)0;
    return WEIR_OK;
}

static weir_status parse_written(const struct value_parser *parser, struct span value,
                                 struct written *written)
{
    enum notation notation = parser->spelling->notation;
    if (is_digit(*value.start))
        return parse_plain(parser, value, written);
    if (notation == NOTATION_FLAGS)
        return parse_flags(parser, value, written);
    if (notation != NOTATION_PORT && notation != NOTATION_FRAGMENT)
        return parse_plain(parser, value, written);
    /* Like every field that a packet lacks, an output that is not yet set is zero. */
    if (parser->spelling->field == WEIR_FIELD_ACTSET_OUTPUT && span_is(value, "UNSET")) {
        *written = (struct written){0};
        return WEIR_OK;
    }
    bool is_port = notation == NOTATION_PORT;
    const struct keyword *word = keyword_find(is_port ? port_keywords : fragment_keywords, value);
    if (!word)
        return not_a(parser, value,
                     is_port ? "a port's number" : "no, yes, first, later or not_later");
    *written = (struct written){word->value, word->mask, true};
    return WEIR_OK;
}

static struct term term_of(weir_field field, struct written written)
{
    return written.has_mask ? term_mask(field, written.low, written.high)
                            : term_range(field, written.low, written.high);
}

static void split_tag(u128 tag, u128 mask, struct value_terms *result)
{
    result->count = 0;
    if (mask & low_bits(VLAN_PCP_SHIFT))
        result->terms[result->count++] = term_mask(WEIR_FIELD_VLAN_VID, tag, mask);
    if (mask >> VLAN_PCP_SHIFT)
        result->terms[result->count++] =
            term_mask(WEIR_FIELD_VLAN_PCP, tag >> VLAN_PCP_SHIFT, mask >> VLAN_PCP_SHIFT);
}

static void split_registers(weir_field first, unsigned bits, u128 value, u128 mask,
                            struct value_terms *result)
{
    result->count = 0;
    for (weir_field field = first; bits; field++) {
        bits -= REGISTER_BITS;
        if ((uint32_t)(mask >> bits))
            result->terms[result->count++] = term_mask(field, value >> bits, mask >> bits);
    }
}

/* in_port takes an interface's name as well as a number, and the two are fields of their own. */
static bool names_iface(const struct spelling *spelling, struct span value)
{
    if (spelling->notation == NOTATION_IFACE)
        return span_length(value) < 2 || value.start[0] != '0' || value.start[1] != 'x';
    return spelling->field == WEIR_FIELD_IN_PORT && !is_digit(*value.start) &&
           *value.start != '-' && !keyword_find(port_keywords, value);
}

static weir_status parse_iface(const struct value_parser *parser, struct span value,
                               struct term *term)
{
    bool quoted = *value.start == '"';
    bool prefix = value.end[-1] == '*';
    const char *end = value.end - prefix;
    char name[IFACE_NAME_SIZE];
    size_t length = 0;
    const char *at = value.start + quoted;
    for (; at < end && *at != '"'; at++) {
        if (length == sizeof name)
            return not_a(parser, value, "a name of at most 16 bytes");
        at += quoted && *at == '\\' && at + 1 < end;
        name[length++] = *at;
    }
    if (at + quoted != end)
        return not_a(parser, value, "a name with a quote at both ends or at neither");
    weir_field field = parser->spelling->field;
    *term =
        term_iface(field == WEIR_FIELD_IN_PORT ? WEIR_FIELD_IN_IFACE : field, name, length, prefix);
    return WEIR_OK;
}

static unsigned written_bits(const struct spelling *spelling)
{
    switch (spelling->notation) {
    case NOTATION_TOS:
        return 8;
    case NOTATION_VLAN_ID:
        return 12;
    case NOTATION_VLAN_TCI:
        return 16;
    case NOTATION_XREG:
        return 64;
    case NOTATION_XXREG:
        return 128;
    default:
        return weir_field_bits(spelling->field);
    }
}

weir_status value_parse(const char *text, struct span value, const struct spelling *spelling,
                        struct value_terms *result, weir_error *error)
{
    const struct value_parser parser = {text, spelling, written_bits(spelling), error};
    enum notation notation = spelling->notation;
    u128 number;
    if (notation == NOTATION_VLAN_ID && scan_number(value, &number) && number == VLAN_NONE) {
        split_tag(0, UINT16_MAX, result);
        return WEIR_OK;
    }
    result->count = 1;
    if (names_iface(spelling, value))
        return parse_iface(&parser, value, &result->terms[0]);
    struct written written;
    TRY(parse_written(&parser, value, &written));

    if (notation == NOTATION_VLAN_TCI || notation == NOTATION_XREG || notation == NOTATION_XXREG) {
        if (!written.has_mask && written.low != written.high)
            return not_a(&parser, value, "a value or a mask");
        u128 mask = written.has_mask ? written.high : low_bits(parser.bits);
        if (notation == NOTATION_VLAN_TCI)
            split_tag(written.low, mask, result);
        else
            split_registers(spelling->field, parser.bits, written.low, mask, result);
        return WEIR_OK;
    }
    if (notation == NOTATION_TOS) {
        if (written.low & low_bits(ECN_BITS))
            return not_a(&parser, value, "a multiple of 4 (its low bits are nw_ecn)");
        written.low >>= ECN_BITS;
        written.high >>= ECN_BITS;
    }
    /* No packet has an id without the bit, so whoever writes vlan_vid=10 means VLAN 10. */
    bool bare_id = notation == NOTATION_VLAN_VID && !written.has_mask && written.low > 0 &&
                   written.high < WEIR_VLAN_PRESENT;
    if (notation == NOTATION_VLAN_ID || bare_id) {
        written.low |= WEIR_VLAN_PRESENT;
        written.high |= WEIR_VLAN_PRESENT;
    }
    result->terms[0] = term_of(spelling->field, written);
    return WEIR_OK;
}

weir_status value_parse_one(const char *text, struct span value, const struct spelling *spelling,
                            struct value_terms *result, weir_error *error)
{
    TRY(value_parse(text, value, spelling, result, error));
    /* A packet has the flags that are named, and no others. */
    if (!is_digit(*value.start) &&
        (spelling->notation == NOTATION_FLAGS || spelling->notation == NOTATION_FRAGMENT))
        return WEIR_OK;
    for (size_t i = 0; i < result->count; i++)
        if (result->terms[i].low != result->terms[i].high)
            return scan_fail(text, value.start, error, "a packet has one value for %s, not %.*s",
                             spelling->name, SPAN_ARGS(value));
    return WEIR_OK;
}
