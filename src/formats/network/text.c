#include "formats/network/text.h"

#include <weir/network_file.h>

#include "formats/network/device_text.h"
#include "formats/network/quoting.h"
#include "formats/network/router_text.h"
#include "network/doubts.h"

static weir_status parse_route(struct parser *parser, bool present, weir_error *error)
{
    struct span word;
    struct rib_prefix prefix;
    struct route route = {.node = parser->node};
    if (parser->reader)
        TRY(parser_keep_origin(parser, &route.origin, error));
    TRY(parser_take_word(parser, "the prefix", &word, error));
    TRY(scan_route_prefix(parser->text, word, &prefix, error));
    TRY(present ? parser_take_hops(parser, &route.hops, error) : parser_expect_end(parser, error));
    return parser_locate(parser, word, network_set_route(parser->network, prefix, route, error),
                         error);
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

static weir_status parse_acl_line(struct parser *parser, weir_error *error)
{
    uint32_t acl;
    struct span word;
    struct match_buffer buffer;
    const weir_match *match = match_buffer_init(&buffer);
    weir_acl_line line = {.matches = &match, .match_count = 1};
    TRY(parser_take_origin(parser, &line.origin, error));
    TRY(parser_take_acl(parser, &acl, error));
    TRY(parser_take_word(parser, "`permit` or `deny`", &word, error));
    if (!parser->reader && is_digit(*word.start)) {
        TRY(parse_position(parser, word, &line.position, error));
        TRY(parser_take_word(parser, "`permit` or `deny`", &word, error));
    }
    line.permit = span_is(word, "permit");
    if (!line.permit && !span_is(word, "deny"))
        return scan_fail(parser->text, word.start, error, "expected `permit` or `deny`, not '%.*s'",
                         SPAN_ARGS(word));
    TRY(parser_take_match(parser, &buffer.match, error));
    parser->open_acl = acl;
    return parser_locate(parser, word, network_insert_line(parser->network, acl, &line, error),
                         error);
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
    return parser_take_match(parser, match, error);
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
    TRY(parser_take_origin(parser, &origin, error));
    origin.doubt = reason;
    const char *rest = parser->next;
    struct span way = scan_word(&rest);
    uint32_t port = NO_ID;
    if (span_is(way, "in") || span_is(way, "out")) {
        parser->next = rest;
        TRY(parser_take_port(parser, &port, error));
    }
    struct match_buffer buffer;
    TRY(parser_take_match(parser, match_buffer_init(&buffer), error));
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
    return parser_expect_end(parser, error);
}

static weir_status parse_acl_deletion(struct parser *parser, weir_error *error)
{
    uint32_t acl;
    size_t position;
    struct span word;
    TRY(parser_take_word(parser, "the name of an ACL", &word, error));
    TRY(parser_locate(parser, word,
                      model_find_acl(parser->model, parser->node, name_in(word), &acl, error),
                      error));
    TRY(parser_take_word(parser, "the position of the line", &word, error));
    TRY(parse_position(parser, word, &position, error));
    TRY(parser_expect_end(parser, error));
    return parser_locate(parser, word, network_delete_line(parser->network, acl, position, error),
                         error);
}

static weir_status parse_filter(struct parser *parser, weir_error *error)
{
    struct span name, word;
    uint32_t port, acl;
    TRY(parser_take_word(parser, "the port", &name, error));
    TRY(parser_locate(parser, name,
                      model_name_port(parser->model, parser->node, name_in(name), &port, error),
                      error));
    TRY(parser_take_word(parser, "`in` or `out`", &word, error));
    if (!span_is(word, "in") && !span_is(word, "out"))
        return scan_fail(parser->text, word.start, error, "expected `in` or `out`, not '%.*s'",
                         SPAN_ARGS(word));
    TRY(parser_take_acl(parser, &acl, error));
    TRY(parser_expect_end(parser, error));
    weir_direction direction = span_is(word, "in") ? WEIR_INBOUND : WEIR_OUTBOUND;
    return parser_locate(parser, name, model_add_filter(parser->model, port, direction, acl, error),
                         error);
}

/* What follows the first node of a link. */
static weir_status parse_link(struct parser *parser, uint32_t node, bool present, weir_error *error)
{
    struct span port, other_port;
    uint32_t other;
    TRY(parser_take_word(parser, "the port", &port, error));
    TRY(parser_take_node(parser, &other, error));
    TRY(parser_take_word(parser, "the port", &other_port, error));
    TRY(parser_expect_end(parser, error));
    const struct symbols *nodes = &parser->model->nodes;
    struct name ends[] = {name_of(symbols_name(nodes, node)), name_in(port),
                          name_of(symbols_name(nodes, other)), name_in(other_port)};
    return parser_locate(parser, port, network_set_link(parser->network, ends, present, error),
                         error);
}

static weir_status parse_new_route(struct parser *parser, weir_error *error)
{
    return parse_route(parser, true, error);
}

/* What follows `vrf`. */
static weir_status parse_table_route(struct parser *parser, bool present, weir_error *error)
{
    uint32_t node = parser->node;
    uint32_t table;
    TRY(parser_take_table(parser, &table, error));
    struct span word = scan_word(&parser->next);
    if (parser->reader && span_is(word, "ports"))
        return parse_vrf_ports(parser, table, error);
    if (!span_is(word, "route"))
        return scan_fail(parser->text, word.start, error, "expected `route`%s",
                         parser->reader ? " or `ports`" : "");
    parser->node = table;
    weir_status status = parse_route(parser, present, error);
    parser->node = node;
    return status;
}

static weir_status parse_vrf(struct parser *parser, weir_error *error)
{
    return parse_table_route(parser, true, error);
}

static weir_status parse_node(struct parser *parser, weir_error *error)
{
    TRY(parser_take_node(parser, &parser->node, error));
    if (!parser->nodes.items[parser->node].defined)
        model_node(parser->model, parser->node)->origin =
            (struct origin){parser->file_note, (uint32_t)parser->reader->line};
    parser->nodes.items[parser->node].defined = true;
    return parser_expect_end(parser, error);
}

static weir_status parse_new_link(struct parser *parser, weir_error *error)
{
    uint32_t node;
    TRY(parser_take_node(parser, &node, error));
    return parse_link(parser, node, true, error);
}

static const struct {
    const char *word;
    statement_parser *parse;
    bool in_section;
} statements[] = {
    {"route", parse_new_route, true},
    {"acl", parse_acl_line, true},
    {"filter", parse_filter, true},
    {"doubt", parse_doubt, true},
    {"source", parse_source, false},
    {"node", parse_node, false},
    {"link", parse_new_link, false},
    {"vrf", parse_vrf, true},
    {"address", parse_port_address, true},
    {"tunnel", parse_tunnel, true},
    {"file", parse_device_file, true},
    {"assume", parse_assumption, false},
    {"reverse-path", parse_reverse_path, true},
    {"policy", parse_policy, true},
    {"zone", parse_zone, true},
    {"nat", parse_nat, true},
    {"stateful", parse_stateful, true},
    {"level", parse_level, true},
};

static weir_status parse_statement(struct parser *parser, weir_error *error)
{
    if (*parser->next == '|')
        return parse_device_line(parser, error);
    parser->open_file = NULL;
    parser->reader->in_document = false;
    struct span word = scan_word(&parser->next);
    if (span_is(word, "or"))
        return parse_alternative(parser, word, error);
    TRY(close_acl_line(parser, error));
    for (size_t i = 0; i < COUNT_OF(statements); i++) {
        if (!span_is(word, statements[i].word))
            continue;
        if (statements[i].in_section && parser->node == NO_ID)
            return scan_fail(parser->text, word.start, error,
                             "a `node` line must come before this one");
        return statements[i].parse(parser, error);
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
        if (!model_acl(model, acl)->defined && !first->defined &&
            (!earliest || first->line < earliest->line)) {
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

/* A compiled file has given these before its text. */
static weir_status take_as_defined(struct parser *parser, struct mentions *mentions, uint32_t count,
                                   weir_error *error)
{
    if (count && !memory_reserve(parser->model->memory, &mentions->items, &mentions->capacity,
                                 count, sizeof *mentions->items))
        return memory_error(parser->model->memory, error);
    for (uint32_t id = 0; id < count; id++)
        mentions->items[id] = (struct mention){.line = 1, .defined = true};
    return WEIR_OK;
}

static weir_status parse_file(struct parser *parser, struct text_reader *reader, weir_error *error)
{
    struct origin origin;
    TRY(model_name_origin(parser->model, &(weir_origin){.file = reader->input->name}, &origin,
                          error));
    parser->file_note = origin.note;
    TRY(take_as_defined(parser, &parser->nodes, parser->model->nodes.count, error));
    TRY(take_as_defined(parser, &parser->acls, parser->model->acls.count, error));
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
    TRY(parser_take_node(parser, &parser->node, error));
    word = scan_word(&parser->next);
    if (span_is(word, "route"))
        return parse_route(parser, adding, error);
    if (span_is(word, "vrf"))
        return parse_table_route(parser, adding, error);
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
