#include "formats/network/parser.h"

#include <weir/network_file.h>
#include <weir/text.h>

#include "formats/network/quoting.h"

weir_status parser_locate(const struct parser *parser, struct span word, weir_status status,
                          weir_error *error)
{
    if (status == WEIR_OK || status == WEIR_ERROR_MEMORY)
        return status;
    scan_set_column(parser->text, word.start, error);
    status = status == WEIR_ERROR_ARGUMENT ? WEIR_ERROR_INPUT : status;
    if (error)
        error->status = status;
    return status;
}

weir_status parser_take_word(struct parser *parser, const char *what, struct span *word,
                             weir_error *error)
{
    *word = scan_word(&parser->next);
    if (!span_length(*word))
        return scan_fail(parser->text, word->start, error, "%s is missing", what);
    return WEIR_OK;
}

weir_status parser_expect_end(struct parser *parser, weir_error *error)
{
    struct span word = scan_word(&parser->next);
    if (span_length(word))
        return scan_fail(parser->text, word.start, error,
                         "unexpected '%.*s' at the end of the line", SPAN_ARGS(word));
    return WEIR_OK;
}

weir_status scan_route_prefix(const char *text, struct span word, struct rib_prefix *prefix,
                              weir_error *error)
{
    struct span address = word;
    struct span length;
    bool has_length = span_split(&address, '/', &length);
    bool ipv6 = memchr(address.start, ':', span_length(address)) != NULL;
    u128 value;
    u128 bits = ipv6 ? 128 : 32;
    if (!(ipv6 ? scan_ipv6(address, &value) : scan_ipv4(address, &value)) ||
        (has_length && (!scan_number(length, &bits) || bits > UINT32_MAX)))
        return scan_fail(text, word.start, error, "'%.*s' is not an IPv4 or IPv6 prefix",
                         SPAN_ARGS(word));
    weir_prefix whole = {value_from_u128(value), (uint32_t)bits, ipv6};
    if (rib_prefix_import(prefix, whole, NULL) == WEIR_OK)
        return WEIR_OK;
    weir_error cause;
    rib_prefix_import(prefix, whole, &cause);
    return scan_fail(text, word.start, error, "bad prefix %.*s: %s", SPAN_ARGS(word),
                     cause.message);
}

weir_status weir_prefix_parse(weir_prefix *prefix, const char *text, weir_error *error)
{
    struct rib_prefix parsed;
    TRY(scan_route_prefix(text, (struct span){text, text + strlen(text)}, &parsed, error));
    *prefix = rib_prefix_export(parsed);
    return WEIR_OK;
}

weir_status parser_mention(struct parser *parser, struct mentions *mentions, uint32_t id,
                           struct span word, weir_error *error)
{
    if (!memory_reserve(parser->model->memory, &mentions->items, &mentions->capacity,
                        (size_t)id + 1, sizeof *mentions->items))
        return memory_error(parser->model->memory, error);
    if (!mentions->items[id].line)
        mentions->items[id] = (struct mention){
            parser->reader->line, (uint32_t)(word.start - parser->reader->line_start) + 1, false};
    return WEIR_OK;
}

weir_status parser_resolve_node(struct parser *parser, struct span word, uint32_t *node,
                                weir_error *error)
{
    if (!parser->reader) {
        if (model_find_node(parser->model, name_in(word), node, NULL) != WEIR_OK)
            return scan_fail(parser->text, word.start, error, "unknown node %.*s", SPAN_ARGS(word));
        return WEIR_OK;
    }
    TRY(parser_locate(parser, word, model_name_node(parser->model, name_in(word), node, error),
                      error));
    return parser_mention(parser, &parser->nodes, *node, word, error);
}

weir_status parser_take_node(struct parser *parser, uint32_t *node, weir_error *error)
{
    struct span word;
    TRY(parser_take_word(parser, "the name of a node", &word, error));
    return parser_resolve_node(parser, word, node, error);
}

weir_status parser_take_acl(struct parser *parser, uint32_t *acl, weir_error *error)
{
    struct span word;
    TRY(parser_take_word(parser, "the name of an ACL", &word, error));
    TRY(parser_locate(parser, word,
                      model_name_acl(parser->model, parser->node, name_in(word), acl, error),
                      error));
    return parser->reader ? parser_mention(parser, &parser->acls, *acl, word, error) : WEIR_OK;
}

weir_status parser_take_hops(struct parser *parser, uint32_t *hop_set, weir_error *error)
{
    struct hop hops[MAX_HOPS];
    size_t count = 0;
    struct span word;
    TRY(parser_take_word(parser, "a hop (a port, `local` or `drop`)", &word, error));
    for (; span_length(word); word = scan_word(&parser->next)) {
        if (count == MAX_HOPS)
            return scan_fail(parser->text, word.start, error, "a route has at most %d hops",
                             MAX_HOPS);
        struct span neighbor_name;
        uint32_t neighbor = NO_ID;
        if (span_split(&word, '@', &neighbor_name))
            neighbor = NO_NEIGHBOR;
        if (neighbor != NO_ID && !span_is(neighbor_name, NO_NEIGHBOR_NAME))
            TRY(parser_resolve_node(parser, neighbor_name, &neighbor, error));
        TRY(parser_locate(parser, word,
                          model_name_hop(parser->model, parser->node, name_in(word), neighbor,
                                         &hops[count++], error),
                          error));
    }
    return model_name_hop_set(parser->model, parser->node, hops, count, hop_set, error);
}

/* The `@` that stands alone in the rest of a file's line, or NULL. */
static char *find_origin(const struct parser *parser)
{
    char *mark = parser->reader ? strchr(parser->next, '@') : NULL;
    while (mark && !(is_blank(mark[-1]) && is_blank(mark[1])))
        mark = strchr(mark + 1, '@');
    return mark;
}

weir_status parser_take_origin(struct parser *parser, weir_origin *origin, weir_error *error)
{
    char *mark = find_origin(parser);
    *origin = (weir_origin){0};
    if (!mark && parser->reader)
        *origin = (weir_origin){.file = parser->reader->input->name, .line = parser->reader->line};
    if (!mark)
        return WEIR_OK;
    const char *resume = parser->next;
    *mark = '\0';
    parser->next = mark + 1;
    struct span word = scan_word(&parser->next);
    u128 line;
    if (!scan_number(word, &line) || line > UINT32_MAX)
        return scan_fail(parser->text, word.start, error, "expected a line's number after @");
    *origin = (weir_origin){.file = parser->source, .line = (uint64_t)line};
    TRY(quoted_take(parser->reader->text, &parser->next, &origin->text, error));
    if (!*origin->text)
        origin->text = NULL;
    if (*skip_blanks(parser->next))
        TRY(quoted_take(parser->reader->text, &parser->next, &origin->doubt, error));
    TRY(parser_expect_end(parser, error));
    parser->next = resume;
    return WEIR_OK;
}

weir_status parser_keep_origin(struct parser *parser, struct origin *origin, weir_error *error)
{
    if (!find_origin(parser)) {
        *origin = (struct origin){parser->file_note, (uint32_t)parser->reader->line};
        return WEIR_OK;
    }
    weir_origin stated;
    TRY(parser_take_origin(parser, &stated, error));
    return model_name_origin(parser->model, &stated, origin, error);
}

weir_status parser_take_match(struct parser *parser, weir_match *match, weir_error *error)
{
    weir_status status = weir_match_parse(match, parser->next, &parser->model->schema, error);
    if (status != WEIR_OK && error)
        error->column += (uint32_t)(parser->next - parser->text);
    return status;
}

weir_status parser_take_port(struct parser *parser, uint32_t *port, weir_error *error)
{
    struct span word;
    TRY(parser_take_word(parser, "the port", &word, error));
    return parser_locate(parser, word,
                         model_name_port(parser->model, parser->node, name_in(word), port, error),
                         error);
}

weir_status parser_take_table(struct parser *parser, uint32_t *table, weir_error *error)
{
    struct span word;
    TRY(parser_take_word(parser, "the name of a VRF", &word, error));
    *table = model_find_table(parser->model, parser->node, name_in(word));
    if (*table != NO_ID)
        return WEIR_OK;
    if (!parser->reader)
        return scan_fail(parser->text, word.start, error, "unknown VRF %.*s", SPAN_ARGS(word));
    TRY(parser_locate(parser, word,
                      model_name_table(parser->model, parser->node, name_in(word), table, error),
                      error));
    TRY(parser_mention(parser, &parser->nodes, *table, word, error));
    parser->nodes.items[*table].defined = true;
    return WEIR_OK;
}
