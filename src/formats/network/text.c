#include "formats/network/text.h"

#include <weir/network_file.h>
#include <weir/text.h>

#include "formats/network/quoting.h"
#include "formats/syntax/scan.h"
#include "network/doubts.h"
#include "network/match_list.h"

/* The first line to name a node or an ACL, which may come before the one that defines it. */
struct mention {
    uint64_t line;
    uint32_t column;
    bool defined;
};

struct mentions {
    struct mention *items;
    size_t capacity;
};

struct parser {
    weir_network *network;
    struct model *model;
    const char *text; /* the line, from which errors count their column */
    const char *next;
    uint32_t node; /* whose section this is, or NO_ID */

    /* Only in a file. */
    const struct text_reader *reader;
    uint32_t file_note;
    struct mentions nodes;
    struct mentions acls;
    const char *source;             /* what the last `source` line said, or NULL */
    uint32_t open_acl;              /* the one whose last line `or` would add to, or NO_ID */
    struct match_list alternatives; /* that line's matches, once it has more than one */
};

static struct name name_in(struct span span)
{
    return (struct name){span.start, span_length(span)};
}

/* Passes on the status of a call that was about `word`. */
static weir_status locate(const struct parser *parser, struct span word, weir_status status,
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

static weir_status take_word(struct parser *parser, const char *what, struct span *word,
                             weir_error *error)
{
    *word = scan_word(&parser->next);
    if (!span_length(*word))
        return scan_fail(parser->text, word->start, error, "%s is missing", what);
    return WEIR_OK;
}

static weir_status expect_end(struct parser *parser, weir_error *error)
{
    struct span word = scan_word(&parser->next);
    if (span_length(word))
        return scan_fail(parser->text, word.start, error,
                         "unexpected '%.*s' at the end of the line", SPAN_ARGS(word));
    return WEIR_OK;
}

static weir_status parse_prefix(const char *text, struct span word, struct rib_prefix *prefix,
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
    TRY(parse_prefix(text, (struct span){text, text + strlen(text)}, &parsed, error));
    *prefix = rib_prefix_export(parsed);
    return WEIR_OK;
}

static weir_status mention(struct parser *parser, struct mentions *mentions, uint32_t id,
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

static weir_status resolve_node(struct parser *parser, struct span word, uint32_t *node,
                                weir_error *error)
{
    if (!parser->reader) {
        if (model_find_node(parser->model, name_in(word), node, NULL) != WEIR_OK)
            return scan_fail(parser->text, word.start, error, "unknown node %.*s", SPAN_ARGS(word));
        return WEIR_OK;
    }
    TRY(locate(parser, word, model_name_node(parser->model, name_in(word), node, error), error));
    return mention(parser, &parser->nodes, *node, word, error);
}

static weir_status take_node(struct parser *parser, uint32_t *node, weir_error *error)
{
    struct span word;
    TRY(take_word(parser, "the name of a node", &word, error));
    return resolve_node(parser, word, node, error);
}

static weir_status take_acl(struct parser *parser, uint32_t *acl, weir_error *error)
{
    struct span word;
    TRY(take_word(parser, "the name of an ACL", &word, error));
    TRY(locate(parser, word, model_name_acl(parser->model, parser->node, name_in(word), acl, error),
               error));
    return parser->reader ? mention(parser, &parser->acls, *acl, word, error) : WEIR_OK;
}

static weir_status parse_hops(struct parser *parser, uint32_t *hop_set, weir_error *error)
{
    struct hop hops[MAX_HOPS];
    size_t count = 0;
    struct span word;
    TRY(take_word(parser, "a hop (a port, `local` or `drop`)", &word, error));
    for (; span_length(word); word = scan_word(&parser->next)) {
        if (count == MAX_HOPS)
            return scan_fail(parser->text, word.start, error, "a route has at most %d hops",
                             MAX_HOPS);
        struct span neighbor_name;
        uint32_t neighbor = NO_ID;
        if (span_split(&word, '@', &neighbor_name))
            neighbor = NO_NEIGHBOR;
        if (neighbor != NO_ID && !span_is(neighbor_name, NO_NEIGHBOR_NAME))
            TRY(resolve_node(parser, neighbor_name, &neighbor, error));
        TRY(locate(parser, word,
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

/* Cuts `@ LINE "TEXT" ["DOUBT"]` off the line. Without one, the origin is the line itself. */
static weir_status take_origin(struct parser *parser, weir_origin *origin, weir_error *error)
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
    TRY(expect_end(parser, error));
    parser->next = resume;
    return WEIR_OK;
}

static weir_status take_route_origin(struct parser *parser, struct origin *origin,
                                     weir_error *error)
{
    if (!find_origin(parser)) {
        *origin = (struct origin){parser->file_note, (uint32_t)parser->reader->line};
        return WEIR_OK;
    }
    weir_origin stated;
    TRY(take_origin(parser, &stated, error));
    return model_name_origin(parser->model, &stated, origin, error);
}

static weir_status parse_route(struct parser *parser, bool present, weir_error *error)
{
    struct span word;
    struct rib_prefix prefix;
    struct route route = {.node = parser->node};
    if (parser->reader)
        TRY(take_route_origin(parser, &route.origin, error));
    TRY(take_word(parser, "the prefix", &word, error));
    TRY(parse_prefix(parser->text, word, &prefix, error));
    TRY(present ? parse_hops(parser, &route.hops, error) : expect_end(parser, error));
    return locate(parser, word, network_set_route(parser->network, prefix, route, error), error);
}

static weir_status parse_position(struct parser *parser, struct span word, size_t *position,
                                  weir_error *error)
{
    u128 number;
    if (!scan_number(word, &number) || number == 0 || number > UINT32_MAX)
        return scan_fail(parser->text, word.start, error,
                         "'%.*s' is not a position; they count from 1", SPAN_ARGS(word));
    *position = (size_t)number;
    return WEIR_OK;
}

static weir_status take_match(struct parser *parser, weir_match *match, weir_error *error)
{
    weir_status status = weir_match_parse(match, parser->next, &parser->model->schema, error);
    if (status != WEIR_OK && error)
        error->column += (uint32_t)(parser->next - parser->text);
    return status;
}

static weir_status parse_acl_line(struct parser *parser, weir_error *error)
{
    uint32_t acl;
    struct span word;
    struct match_buffer buffer;
    const weir_match *match = match_buffer_init(&buffer);
    weir_acl_line line = {.matches = &match, .match_count = 1};
    TRY(take_origin(parser, &line.origin, error));
    TRY(take_acl(parser, &acl, error));
    TRY(take_word(parser, "`permit` or `deny`", &word, error));
    if (!parser->reader && is_digit(*word.start)) {
        TRY(parse_position(parser, word, &line.position, error));
        TRY(take_word(parser, "`permit` or `deny`", &word, error));
    }
    line.permit = span_is(word, "permit");
    if (!line.permit && !span_is(word, "deny"))
        return scan_fail(parser->text, word.start, error, "expected `permit` or `deny`, not '%.*s'",
                         SPAN_ARGS(word));
    TRY(take_match(parser, &buffer.match, error));
    parser->open_acl = acl;
    return locate(parser, word, network_insert_line(parser->network, acl, &line, error), error);
}

static weir_status parse_alternative(struct parser *parser, struct span word, weir_error *error)
{
    if (parser->open_acl == NO_ID)
        return scan_fail(parser->text, word.start, error, "`or` must follow an `acl` line");
    const struct acl *acl = model_acl(parser->model, parser->open_acl);
    if (!parser->alternatives.count)
        TRY(match_list_add(&parser->alternatives, &acl->lines[acl->count - 1]->matches[0], NULL,
                           error));
    weir_match *match;
    TRY(match_list_add(&parser->alternatives, NULL, &match, error));
    return take_match(parser, match, error);
}

/* Replaces the last ACL line by one that has its alternatives too. */
static weir_status close_acl_line(struct parser *parser, weir_error *error)
{
    uint32_t id = parser->open_acl;
    parser->open_acl = NO_ID;
    if (!parser->alternatives.count)
        return WEIR_OK;
    const struct acl *acl = model_acl(parser->model, id);
    const struct acl_line *first = acl->lines[acl->count - 1];
    weir_acl_line whole = {.permit = first->permit,
                           .origin = model_export_origin(parser->model, first->origin)};
    match_list_lend(&parser->alternatives, &whole);
    parser->alternatives.count = 0;
    TRY(network_delete_line(parser->network, id, acl->count, error));
    return network_insert_line(parser->network, id, &whole, error);
}

static weir_status parse_doubt(struct parser *parser, weir_error *error)
{
    const char *reason;
    weir_origin origin;
    TRY(quoted_take(parser->reader->text, &parser->next, &reason, error));
    TRY(take_origin(parser, &origin, error));
    origin.doubt = reason;
    const char *rest = parser->next;
    struct span way = scan_word(&rest);
    uint32_t port = NO_ID;
    if (span_is(way, "in") || span_is(way, "out")) {
        struct span name;
        parser->next = rest;
        TRY(take_word(parser, "the port", &name, error));
        TRY(locate(parser, name,
                   model_name_port(parser->model, parser->node, name_in(name), &port, error),
                   error));
    }
    struct match_buffer buffer;
    TRY(take_match(parser, match_buffer_init(&buffer), error));
    return network_add_doubt(parser->network, parser->node, port,
                             span_is(way, "out") ? WEIR_OUTBOUND : WEIR_INBOUND, &buffer.match,
                             &origin, error);
}

static weir_status parse_source(struct parser *parser, weir_error *error)
{
    weir_origin source = {0};
    struct origin kept;
    TRY(quoted_take(parser->reader->text, &parser->next, &source.file, error));
    TRY(model_name_origin(parser->model, &source, &kept, error));
    parser->source = *source.file ? model_export_origin(parser->model, kept).file : NULL;
    return expect_end(parser, error);
}

static weir_status parse_acl_deletion(struct parser *parser, weir_error *error)
{
    uint32_t acl;
    size_t position;
    struct span word;
    TRY(take_word(parser, "the name of an ACL", &word, error));
    TRY(locate(parser, word,
               model_find_acl(parser->model, parser->node, name_in(word), &acl, error), error));
    TRY(take_word(parser, "the position of the line", &word, error));
    TRY(parse_position(parser, word, &position, error));
    TRY(expect_end(parser, error));
    return locate(parser, word, network_delete_line(parser->network, acl, position, error), error);
}

static weir_status parse_filter(struct parser *parser, weir_error *error)
{
    struct span name, word;
    uint32_t port, acl;
    TRY(take_word(parser, "the port", &name, error));
    TRY(locate(parser, name,
               model_name_port(parser->model, parser->node, name_in(name), &port, error), error));
    TRY(take_word(parser, "`in` or `out`", &word, error));
    if (!span_is(word, "in") && !span_is(word, "out"))
        return scan_fail(parser->text, word.start, error, "expected `in` or `out`, not '%.*s'",
                         SPAN_ARGS(word));
    TRY(take_acl(parser, &acl, error));
    TRY(expect_end(parser, error));
    weir_direction direction = span_is(word, "in") ? WEIR_INBOUND : WEIR_OUTBOUND;
    return locate(parser, name, model_add_filter(parser->model, port, direction, acl, error),
                  error);
}

/* What follows the first node of a link. */
static weir_status parse_link(struct parser *parser, uint32_t node, bool present, weir_error *error)
{
    struct span port, other_port;
    uint32_t other;
    TRY(take_word(parser, "the port", &port, error));
    TRY(take_node(parser, &other, error));
    TRY(take_word(parser, "the port", &other_port, error));
    TRY(expect_end(parser, error));
    const struct symbols *nodes = &parser->model->nodes;
    struct name ends[] = {name_of(symbols_name(nodes, node)), name_in(port),
                          name_of(symbols_name(nodes, other)), name_in(other_port)};
    return locate(parser, port, network_set_link(parser->network, ends, present, error), error);
}

static weir_status parse_statement(struct parser *parser, weir_error *error)
{
    struct span word = scan_word(&parser->next);
    if (span_is(word, "or"))
        return parse_alternative(parser, word, error);
    TRY(close_acl_line(parser, error));
    bool route = span_is(word, "route");
    if (route || span_is(word, "acl") || span_is(word, "filter") || span_is(word, "doubt")) {
        if (parser->node == NO_ID)
            return scan_fail(parser->text, word.start, error,
                             "a `node` line must come before this one");
        if (route)
            return parse_route(parser, true, error);
        if (span_is(word, "doubt"))
            return parse_doubt(parser, error);
        return span_is(word, "acl") ? parse_acl_line(parser, error) : parse_filter(parser, error);
    }
    if (span_is(word, "source"))
        return parse_source(parser, error);
    if (span_is(word, "node")) {
        TRY(take_node(parser, &parser->node, error));
        if (!parser->nodes.items[parser->node].defined)
            model_node(parser->model, parser->node)->origin =
                (struct origin){parser->file_note, (uint32_t)parser->reader->line};
        parser->nodes.items[parser->node].defined = true;
        return expect_end(parser, error);
    }
    if (span_is(word, "link")) {
        uint32_t node;
        TRY(take_node(parser, &node, error));
        return parse_link(parser, node, true, error);
    }
    return scan_fail(parser->text, word.start, error,
                     "expected `node`, `route`, `acl`, `filter` or `link`, not '%.*s'",
                     SPAN_ARGS(word));
}

/* Reports the earliest line that names something which no line defines. */
static weir_status check_mentions(const struct parser *parser, weir_error *error)
{
    const struct model *model = parser->model;
    if (!parser->nodes.items)
        return error_set(error, WEIR_ERROR_INPUT,
                         "%s: no network is here, as there is no `node` line",
                         parser->reader->input->name);
    const struct mention *earliest = NULL;
    for (uint32_t node = 0; node < model->nodes.count && !earliest; node++) {
        if (!parser->nodes.items[node].defined) {
            earliest = &parser->nodes.items[node];
            error_format(error, WEIR_ERROR_INPUT, "unknown node %s",
                         symbols_name(&model->nodes, node));
        }
    }
    for (uint32_t acl = 0; acl < model->acls.count; acl++) {
        const struct mention *first = &parser->acls.items[acl];
        if (!model_acl(model, acl)->defined && (!earliest || first->line < earliest->line)) {
            earliest = first;
            error_format(error, WEIR_ERROR_INPUT, "undefined ACL %s: node %s has no line for it",
                         symbols_name(&model->acls, acl),
                         symbols_name(&model->nodes, symbols_scope(&model->acls, acl)));
        }
    }
    if (!earliest)
        return WEIR_OK;
    error_locate(error, parser->reader->input->name, earliest->line, earliest->column);
    return WEIR_ERROR_INPUT;
}

static weir_status parse_file(struct parser *parser, struct text_reader *reader, weir_error *error)
{
    struct origin origin;
    TRY(model_name_origin(parser->model, &(weir_origin){.file = reader->input->name}, &origin,
                          error));
    parser->file_note = origin.note;
    for (;;) {
        TRY(text_reader_next(reader, error));
        if (!reader->text) {
            TRY(close_acl_line(parser, error));
            return check_mentions(parser, error);
        }
        parser->text = parser->next = reader->text;
        weir_status status = parse_statement(parser, error);
        if (status != WEIR_OK) {
            text_reader_locate(reader, reader->text, error);
            return status;
        }
    }
}

weir_status network_text_read(weir_network *network, struct text_reader *reader, weir_error *error)
{
    struct parser parser = {.network = network,
                            .model = &network->model,
                            .node = NO_ID,
                            .reader = reader,
                            .open_acl = NO_ID,
                            .alternatives.memory = &network->memory};
    weir_status status = parse_file(&parser, reader, error);
    match_list_destroy(&parser.alternatives);
    memory_free(&network->memory, parser.nodes.items,
                parser.nodes.capacity * sizeof(struct mention));
    memory_free(&network->memory, parser.acls.items, parser.acls.capacity * sizeof(struct mention));
    return status;
}

static weir_status parse_change(struct parser *parser, weir_error *error)
{
    struct span word = scan_word(&parser->next);
    bool adding = span_is(word, "add");
    if (!adding && !span_is(word, "delete"))
        return scan_fail(parser->text, word.start, error,
                         "a change to a network starts with `add` or `delete`, not '%.*s'",
                         SPAN_ARGS(word));
    TRY(take_node(parser, &parser->node, error));
    word = scan_word(&parser->next);
    if (span_is(word, "route"))
        return parse_route(parser, adding, error);
    if (span_is(word, "acl"))
        return adding ? parse_acl_line(parser, error) : parse_acl_deletion(parser, error);
    if (span_is(word, "link"))
        return parse_link(parser, parser->node, adding, error);
    return scan_fail(parser->text, word.start, error, "expected `route`, `acl` or `link`");
}

weir_status weir_network_apply(weir_network *network, const char *change, weir_error *error)
{
    struct parser parser = {
        .network = network, .model = &network->model, .text = change, .next = change};
    network_begin_change(network);
    return network_end_change(network, parse_change(&parser, error));
}
