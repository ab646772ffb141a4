#include "formats/syntax/classbench.h"

#include "formats/syntax/value_parse.h"

const struct schema_field *classbench_flags(const weir_schema *schema)
{
    static const char name[] = "flags";
    struct spelling spelling;
    if (!spelling_find((struct span){name, name + strlen(name)}, schema, &spelling))
        return NULL;
    return schema_find(schema, spelling.field);
}

static weir_status parse_column(const char *text, struct span word, const struct spelling *column,
                                struct term *term, weir_error *error)
{
    if (!span_length(word))
        return scan_fail(text, word.start, error, "the line ends before %s", column->name);
    struct value_terms value;
    TRY(value_parse(text, word, column, &value, error));
    *term = value.terms[0];
    return WEIR_OK;
}

static weir_status parse_addresses(const char *text, const char **at, weir_match *match,
                                   weir_error *error)
{
    static const struct spelling columns[2][2] = {
        {{.name = "the source", .field = WEIR_FIELD_IPV4_SRC, .notation = NOTATION_IPV4},
         {.name = "the destination", .field = WEIR_FIELD_IPV4_DST, .notation = NOTATION_IPV4}},
        {{.name = "the source", .field = WEIR_FIELD_IPV6_SRC, .notation = NOTATION_IPV6},
         {.name = "the destination", .field = WEIR_FIELD_IPV6_DST, .notation = NOTATION_IPV6}},
    };
    struct span words[2];
    words[0] = scan_word(at);
    words[1] = scan_word(at);
    bool ipv6 = memchr(words[0].start, ':', span_length(words[0])) != NULL;
    for (size_t i = 0; i < 2; i++) {
        struct term term;
        TRY(parse_column(text, words[i], &columns[ipv6][i], &term, error));
        TRY(match_set(match, term, error));
    }
    u128 type = ipv6 ? ETH_TYPE_IPV6 : ETH_TYPE_IPV4;
    return match_set(match, term_range(WEIR_FIELD_ETH_TYPE, type, type), error);
}

static weir_status parse_port(const char *text, const char **at, u128 *port, weir_error *error)
{
    struct span word = {.start = skip_blanks(*at)};
    for (word.end = word.start; *word.end && *word.end != ':' && !is_blank(*word.end);)
        word.end++;
    *at = skip_blanks(word.end);
    return number_parse(text, word, "port", UINT16_MAX, port, error);
}

static weir_status parse_ports(const char *text, const char **at, weir_field field,
                               weir_match *match, weir_error *error)
{
    const char *start = skip_blanks(*at);
    u128 low;
    u128 high;
    if (!*start)
        return scan_fail(text, start, error, "the line ends before a port range");
    TRY(parse_port(text, at, &low, error));
    if (**at != ':')
        return scan_fail(text, start, error, "a port range is written \"low : high\"");
    ++*at;
    TRY(parse_port(text, at, &high, error));
    if (low > high)
        return scan_fail(text, start, error, "the range %u : %u ends before it starts",
                         (unsigned)low, (unsigned)high);
    return match_set(match, term_range(field, low, high), error);
}

/* A value without its mask is a line that was cut short. */
static weir_status parse_masked(const char *text, struct span word, const struct spelling *column,
                                struct term *term, weir_error *error)
{
    TRY(parse_column(text, word, column, term, error));
    if (!memchr(word.start, '/', span_length(word)))
        return scan_fail(text, word.start, error, "%s is written \"value/mask\"", column->name);
    return WEIR_OK;
}

weir_status classbench_parse_rule(const char *text, const struct schema_field *flags,
                                  weir_match *match, weir_error *error)
{
    static const struct spelling protocol = {.name = "the protocol", .field = WEIR_FIELD_IP_PROTO};
    if (!classbench_is_rule(text))
        return scan_fail(text, text, error, "a ClassBench rule starts with @");
    const char *at = text + 1;
    struct term term;
    weir_match_clear(match);
    TRY(parse_addresses(text, &at, match, error));
    TRY(parse_ports(text, &at, WEIR_FIELD_SRC_PORT, match, error));
    TRY(parse_ports(text, &at, WEIR_FIELD_DST_PORT, match, error));
    TRY(parse_masked(text, scan_word(&at), &protocol, &term, error));
    TRY(match_set(match, term, error));

    struct span word = scan_word(&at);
    if (span_length(word)) {
        const struct spelling column = {.name = "the flags column",
                                        .field = flags ? flags->field : custom_field(0, 16)};
        TRY(parse_masked(text, word, &column, &term, error));
        if (flags)
            TRY(match_set(match, term, error));
    }
    word = scan_word(&at);
    if (span_length(word))
        return scan_fail(text, word.start, error, "unexpected \"%.*s\" after the flags",
                         SPAN_ARGS(word));
    return WEIR_OK;
}

weir_status classbench_parse_header(const char *text, const weir_schema *schema,
                                    const struct schema_field *flags, void *key, weir_error *error)
{
    static const struct {
        const char *name;
        weir_field field;
        uint32_t most;
    } columns[] = {
        {"address", WEIR_FIELD_IPV4_SRC, UINT32_MAX}, {"address", WEIR_FIELD_IPV4_DST, UINT32_MAX},
        {"port", WEIR_FIELD_SRC_PORT, UINT16_MAX},    {"port", WEIR_FIELD_DST_PORT, UINT16_MAX},
        {"protocol", WEIR_FIELD_IP_PROTO, UINT8_MAX},
    };
    const char *at = text;
    u128 number;
    memset(key, 0, schema->key_size);
    weir_key_set(schema, key, WEIR_FIELD_ETH_TYPE, weir_value_of(ETH_TYPE_IPV4));
    for (size_t i = 0; i < COUNT_OF(columns); i++) {
        struct span word = scan_word(&at);
        if (!span_length(word))
            return scan_fail(text, at, error,
                             "a ClassBench header has five columns or more, not %zu", i);
        TRY(number_parse(text, word, columns[i].name, columns[i].most, &number, error));
        const struct schema_field *place = schema_find(schema, columns[i].field);
        if (place)
            key_store(key, place, number);
    }
    /* The last column is always the rule that the header was made from. */
    for (size_t i = 0; *(at = skip_blanks(at)); i++) {
        TRY(number_parse(text, scan_word(&at), "a trace's column", UINT64_MAX, &number, error));
        if (i == 0 && flags && *skip_blanks(at))
            key_store(key, flags, number & low_bits(flags->bits));
    }
    return WEIR_OK;
}
