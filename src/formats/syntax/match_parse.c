#include "formats/syntax/match_parse.h"

#include <weir/text.h>

#include "formats/syntax/value_parse.h"
#include "packet/schema.h"

static bool parts_items(char c)
{
    return c == ',' || is_blank(c);
}

/* Commas and blanks between quotes or parentheses belong to the value. */
static const char *skip_enclosed(const char *at)
{
    char closing = *at == '"' ? '"' : ')';
    for (at++; *at && *at != closing; at++)
        at += *at == '\\' && at[1];
    return at;
}

bool item_next(const char **text, struct item *item)
{
    const char *at = *text;
    while (parts_items(*at))
        at++;
    item->name.start = at;
    while (*at && *at != '=' && *at != ':' && !parts_items(*at))
        at++;
    item->name.end = at;
    item->has_value = *at == '=' || *at == ':';
    at += item->has_value;
    item->value.start = at;
    if (*at == '"' || *at == '(')
        at = skip_enclosed(at);
    while (*at && !parts_items(*at))
        at++;
    item->value.end = at;
    *text = at;
    return at > item->name.start;
}

void match_parser_start(struct match_parser *parser, const char *text, const weir_schema *schema,
                        weir_match *match)
{
    *parser = (struct match_parser){.text = text, .schema = schema, .match = match};
    weir_match_clear(match);
}

/* The whole of the item that starts at `start`. */
static struct span item_at(const char *start)
{
    const char *end = start;
    struct item item;
    item_next(&end, &item);
    return (struct span){start, end};
}

#define ITEM_ARGS(start) SPAN_ARGS(item_at(start))

/* Records what the item at `by` says. Text may repeat itself, but not change its mind. */
static weir_status state(struct match_parser *parser, struct term term, const char *by,
                         weir_error *error)
{
    unsigned id = field_id(term.field);
    if (parser->stated_by[id]) {
        struct term before = match_get(parser->match, term.field);
        if (term_equal(&before, &term))
            return WEIR_OK;
        return scan_fail(parser->text, by, error, "%.*s contradicts %.*s", ITEM_ARGS(by),
                         ITEM_ARGS(parser->stated_by[id]));
    }
    parser->stated_by[id] = by;
    return match_set(parser->match, term, error);
}

static weir_status state_exact(struct match_parser *parser, weir_field field, u128 value,
                               const char *by, weir_error *error)
{
    return state(parser, term_range(field, value, value), by, error);
}

static void add_need(struct match_parser *parser, enum need need, const char *by)
{
    if (!parser->needed_by[need])
        parser->needed_by[need] = by;
}

static weir_status add_shorthand(struct match_parser *parser, const struct shorthand *shorthand,
                                 const char *word, weir_error *error)
{
    if (shorthand->ip_proto == IP_PROTO_ICMP || shorthand->ip_proto == IP_PROTO_ICMPV6)
        parser->portless = word;
    TRY(state_exact(parser, WEIR_FIELD_ETH_TYPE, shorthand->eth_type, word, error));
    if (!shorthand->ip_proto)
        return WEIR_OK;
    return state_exact(parser, WEIR_FIELD_IP_PROTO, shorthand->ip_proto, word, error);
}

static weir_status add_field(struct match_parser *parser, const struct spelling *spelling,
                             const struct item *item, weir_error *error)
{
    const char *by = item->name.start;
    if (!span_length(item->value))
        return scan_fail(parser->text, by, error, "%s lacks a value", spelling->name);
    if (span_is(item->value, "*"))
        return state(parser, term_mask(spelling->field, 0, 0), by, error);

    struct value_terms value;
    TRY((parser->one_packet ? value_parse_one : value_parse)(parser->text, item->value, spelling,
                                                             &value, error));
    for (size_t i = 0; i < value.count; i++) {
        TRY(state(parser, value.terms[i], by, error));
        if (spelling->field == WEIR_FIELD_IP_FRAG && value.terms[i].low & WEIR_FRAG_LATER)
            parser->portless = by;
    }
    add_need(parser, spelling->need, by);
    return WEIR_OK;
}

weir_status match_parser_add(struct match_parser *parser, const struct item *item,
                             weir_error *error)
{
    const struct shorthand *shorthand = item->has_value ? NULL : shorthand_find(item->name);
    if (shorthand)
        return add_shorthand(parser, shorthand, item->name.start, error);
    struct spelling spelling;
    if (spelling_find(item->name, parser->schema, &spelling))
        return add_field(parser, &spelling, item, error);
    if (!item->has_value && span_is(item->name, "eth"))
        return WEIR_OK;

    const char *at = item->name.start;
    if (!span_length(item->name))
        return scan_fail(parser->text, at, error,
                         "\"%c\" must follow a field's name, with no space", *at);
    if (memchr(at, '\033', span_length(item->name)))
        return scan_fail(parser->text, at, error,
                         "this is a terminal's color code; save the text without colors");
    if (shorthand_find(item->name))
        return scan_fail(parser->text, at, error, "%.*s takes no value", SPAN_ARGS(item->name));
    if (parser->one_packet && (span_is(item->name, "priority") || span_is(item->name, "actions")))
        return scan_fail(parser->text, at, error, "%.*s belongs to a rule, not to a packet",
                         SPAN_ARGS(item->name));
    return scan_fail(parser->text, at, error, "unknown field \"%.*s\"", SPAN_ARGS(item->name));
}

/* In ARP, the names of IPv4's addresses and protocol stand for ARP's addresses and operation. */
static weir_status adopt_arp_names(struct match_parser *parser, weir_error *error)
{
    static const struct {
        weir_field ip;
        weir_field arp;
    } twins[] = {
        {WEIR_FIELD_IPV4_SRC, WEIR_FIELD_ARP_SPA},
        {WEIR_FIELD_IPV4_DST, WEIR_FIELD_ARP_TPA},
        {WEIR_FIELD_IP_PROTO, WEIR_FIELD_ARP_OP},
    };
    const struct term *type = match_find(parser->match, WEIR_FIELD_ETH_TYPE);
    if (!type || type->low != type->high ||
        (type->low != ETH_TYPE_ARP && type->low != ETH_TYPE_RARP))
        return WEIR_OK;
    for (size_t i = 0; i < COUNT_OF(twins); i++) {
        const struct term *found = match_find(parser->match, twins[i].ip);
        if (!found)
            continue;
        struct term term = *found;
        term.field = twins[i].arp;
        TRY(match_set(parser->match, term_mask(twins[i].ip, 0, 0), error));
        TRY(state(parser, term, parser->stated_by[twins[i].ip], error));
    }
    /* What is left of the need for IP comes from the fields that remain. */
    parser->needed_by[NEED_IPV4] = parser->needed_by[NEED_IP] = NULL;
    for (size_t i = 0; i < parser->match->count; i++) {
        weir_field field = parser->match->terms[i].field;
        if (spelling_of(field, NULL).need == NEED_IP)
            add_need(parser, NEED_IP, parser->stated_by[field]);
    }
    return WEIR_OK;
}

static weir_status require(struct match_parser *parser, enum need need, const char *by,
                           weir_error *error)
{
    const struct prerequisite *asked = prerequisite_of(need, parser->match);
    if (asked->parent != NEED_NOTHING)
        TRY(require(parser, asked->parent, by, error));
    u128 first = asked->values[0];
    if (!parser->stated_by[asked->field]) {
        u128 last = need == NEED_VLAN ? field_max(asked->field) : first;
        return asked->implied ? state(parser, term_range(asked->field, first, last), by, error)
                              : WEIR_OK;
    }
    const struct term *term = match_find(parser->match, asked->field);
    if (!term || term_contains(term, first) || (need == NEED_VLAN && term->high >= first) ||
        (asked->values[1] && term_contains(term, asked->values[1])))
        return WEIR_OK;
    return scan_fail(parser->text, by, error, "%.*s needs %s, which contradicts %.*s",
                     ITEM_ARGS(by), asked->name, ITEM_ARGS(parser->stated_by[asked->field]));
}

/* The ports of ICMP and of later fragments are zero. A protocol that is given by number may have
 * any, because ClassBench's rules and traces do. */
static weir_status check_ports(const struct match_parser *parser, weir_error *error)
{
    static const weir_field ports[] = {WEIR_FIELD_SRC_PORT, WEIR_FIELD_DST_PORT};
    for (size_t i = 0; parser->portless && i < COUNT_OF(ports); i++) {
        if (match_get(parser->match, ports[i]).low == 0)
            continue;
        const char *port = parser->stated_by[ports[i]];
        return scan_fail(parser->text, port, error, "%.*s contradicts %.*s, which has no ports",
                         ITEM_ARGS(port), ITEM_ARGS(parser->portless));
    }
    return WEIR_OK;
}

weir_status match_parser_finish(struct match_parser *parser, weir_error *error)
{
    TRY(adopt_arp_names(parser, error));
    for (enum need need = NEED_NOTHING + 1; need < NEED_COUNT; need++)
        if (parser->needed_by[need])
            TRY(require(parser, need, parser->needed_by[need], error));
    /* Neither implies one Ethernet type, so the loop above lets them pass together. */
    if (parser->needed_by[NEED_MPLS] && parser->needed_by[NEED_IP] &&
        !parser->stated_by[WEIR_FIELD_ETH_TYPE])
        return scan_fail(parser->text, parser->needed_by[NEED_IP], error,
                         "%.*s needs IP, which contradicts %.*s",
                         ITEM_ARGS(parser->needed_by[NEED_IP]),
                         ITEM_ARGS(parser->needed_by[NEED_MPLS]));
    return check_ports(parser, error);
}

static weir_status parse_whole(weir_match *match, const char *text, const weir_schema *schema,
                               bool one_packet, weir_error *error)
{
    struct match_parser parser;
    match_parser_start(&parser, text, schema, match);
    parser.one_packet = one_packet;
    for (struct item item; item_next(&text, &item);)
        TRY(match_parser_add(&parser, &item, error));
    return match_parser_finish(&parser, error);
}

weir_status weir_match_parse(weir_match *match, const char *text, const weir_schema *schema,
                             weir_error *error)
{
    struct match_buffer buffer;
    weir_match *parsed = match_buffer_init(&buffer);
    TRY(parse_whole(parsed, text, schema, false, error));
    if (parsed->count <= match->capacity) {
        memcpy(match->terms, parsed->terms, parsed->count * sizeof *parsed->terms);
        match->count = parsed->count;
        return WEIR_OK;
    }
    if (!match->on_heap)
        return error_set(error, WEIR_ERROR_LIMIT, "a match names at most %d fields",
                         match->capacity);
    weir_match *larger;
    TRY(weir_match_copy(&larger, parsed, error));
    weir_match smaller = *match;
    *match = *larger;
    *larger = smaller;
    weir_match_destroy(larger);
    return WEIR_OK;
}

weir_status weir_key_parse(const weir_schema *schema, void *key, const char *text,
                           weir_error *error)
{
    struct match_buffer buffer;
    weir_match *packet = match_buffer_init(&buffer);
    TRY(parse_whole(packet, text, schema, true, error));
    memset(key, 0, schema->key_size);
    for (size_t i = 0; i < packet->count; i++) {
        const struct schema_field *place = schema_find(schema, packet->terms[i].field);
        if (place)
            key_store(key, place, packet->terms[i].low);
    }
    return WEIR_OK;
}
