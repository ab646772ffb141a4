#include "formats/pipeline/ovs/bridge.h"

#include <inttypes.h>

#include "base/hash.h"
#include "formats/pipeline/ovs/items.h"
#include "formats/syntax/flow.h"
#include "formats/syntax/match_parse.h"
#include "formats/syntax/value_parse.h"

enum { MAX_OTHERS_TEXT = 4096 };

void ovs_bridge_init(struct ovs_bridge *bridge, const weir_pipeline_options *options)
{
    *bridge = (struct ovs_bridge){.memory.limit = options->memory_limit, .schema = options->schema};
    if (options->allocator)
        bridge->memory.allocator = *options->allocator;
    bridge->pool.memory = bridge->arena.memory = &bridge->memory;
    bridge->keys.memory = bridge->port_ids.memory = &bridge->memory;
    bridge->tables = (struct symbols){.pool = &bridge->pool};
    bridge->aliases = (struct symbols){&bridge->pool, .payload_size = sizeof(const char *)};
    bridge->groups = (struct symbols){&bridge->pool, .payload_size = sizeof(struct ovs_line)};
    bridge->ports = (struct symbols){&bridge->pool, .payload_size = sizeof(struct ovs_port)};
}

void ovs_bridge_destroy(struct ovs_bridge *bridge)
{
    LIST_FREE(&bridge->memory, bridge->flows);
    LIST_FREE(&bridge->memory, bridge->by_key);
    id_map_destroy(&bridge->keys);
    id_map_destroy(&bridge->port_ids);
    symbols_destroy(&bridge->tables);
    symbols_destroy(&bridge->aliases);
    symbols_destroy(&bridge->groups);
    symbols_destroy(&bridge->ports);
    arena_clear(&bridge->arena);
    pool_destroy(&bridge->pool);
}

weir_status ovs_table_name(const struct ovs_bridge *bridge, struct span written,
                           char name[OVS_NAME_SIZE], weir_error *error)
{
    u128 number;
    if (!span_length(written))
        return error_set(error, WEIR_ERROR_INPUT, "a table's number or name is missing");
    if (scan_number(written, &number) && number <= UINT32_MAX)
        snprintf(name, OVS_NAME_SIZE, "%" PRIu32, (uint32_t)number);
    else if (!ovs_unquote(written, name, OVS_NAME_SIZE))
        return error_set(error, WEIR_ERROR_LIMIT, "a table's name has at most %d bytes",
                         OVS_NAME_SIZE - 1);
    uint32_t id = symbols_find(&bridge->aliases, 0, name, strlen(name));
    if (id != NO_ID)
        snprintf(name, OVS_NAME_SIZE, "%s", *(const char **)symbols_payload(&bridge->aliases, id));
    return WEIR_OK;
}

const struct ovs_port *ovs_port_numbered(const struct ovs_bridge *bridge, uint32_t number)
{
    uint32_t id = id_map_find(&bridge->port_ids, number);
    return id == NO_ID ? NULL : symbols_payload(&bridge->ports, id);
}

uint32_t ovs_port_named(const struct ovs_bridge *bridge, const char *name)
{
    uint32_t id = symbols_find(&bridge->ports, 0, name, strlen(name));
    if (id != NO_ID)
        return ((const struct ovs_port *)symbols_payload(&bridge->ports, id))->number;
    return port_number_of_name(name);
}

/* Flows */

struct parsed_flow {
    struct match_buffer buffer;
    struct flow flow;
    char table[OVS_NAME_SIZE];
    char others[MAX_OTHERS_TEXT];
    uint64_t key;
};

static weir_status gather_others(struct parsed_flow *parsed, weir_error *error)
{
    const struct flow *flow = &parsed->flow;
    size_t length = 0;
    parsed->others[0] = '\0';
    for (size_t i = 0; i < MIN(flow->omitted_count, SHOWN_OMISSIONS); i++) {
        const char *start = flow->omitted[i].start;
        const char *end = start;
        struct item item;
        item_next(&end, &item);
        length += (size_t)snprintf(parsed->others + length, sizeof parsed->others - length,
                                   "%s%.*s", i ? "," : "", (int)(end - start), start);
        if (length >= sizeof parsed->others - OVS_NAME_SIZE)
            return error_set(error, WEIR_ERROR_LIMIT, "the match is too long");
    }
    if (flow->omitted_count > SHOWN_OMISSIONS)
        snprintf(parsed->others + length, OVS_NAME_SIZE, ",more=%#" PRIx64, flow->omitted_hash);
    return WEIR_OK;
}

static weir_status parse_flow(const struct ovs_bridge *bridge, const char *text, bool with_actions,
                              struct parsed_flow *parsed, weir_error *error)
{
    weir_match *match = match_buffer_init(&parsed->buffer);
    TRY(flow_read(text, bridge->schema, with_actions, match, &parsed->flow, error));
    TRY(ovs_table_name(bridge, parsed->flow.table, parsed->table, error));
    TRY(gather_others(parsed, error));
    uint64_t key = hash_bytes(parsed->flow.rule.priority, parsed->table, strlen(parsed->table));
    for (struct term *term = match->terms; term < match->terms + match->count; term++) {
        bool is_port = term->field == WEIR_FIELD_IN_PORT || term->field == WEIR_FIELD_ACTSET_OUTPUT;
        if (is_port && term->low == term->high)
            term->low = term->high = widen_port((uint32_t)term->low);
        key = hash_word(key, (uint64_t)term->field << 1 | term->masked);
        key = hash_bytes(hash_bytes(key, &term->low, sizeof(u128)), &term->high, sizeof(u128));
    }
    parsed->key = hash_bytes(key, parsed->others, strlen(parsed->others));
    return WEIR_OK;
}

static bool is_same_flow(const struct ovs_bridge *bridge, const struct ovs_flow *flow,
                         const struct parsed_flow *parsed)
{
    return flow->priority == parsed->flow.rule.priority &&
           strcmp(symbols_name(&bridge->tables, flow->table), parsed->table) == 0 &&
           weir_match_equal(flow->match, &parsed->buffer.match) &&
           strcmp(flow->others, parsed->others) == 0;
}

/* Where the index of the flow with this table, priority and match is kept. NULL without memory. */
static uint32_t *find_flow(struct ovs_bridge *bridge, const struct parsed_flow *parsed)
{
    for (uint64_t key = parsed->key;; key++) {
        uint32_t id = id_map_number(&bridge->keys, key);
        if (id == NO_ID)
            return NULL;
        while (bridge->by_key.count <= id)
            if (!LIST_ADD(&bridge->memory, bridge->by_key, NO_ID))
                return NULL;
        uint32_t *index = &bridge->by_key.items[id];
        if (*index == NO_ID || is_same_flow(bridge, &bridge->flows.items[*index], parsed))
            return index;
    }
}

static struct ovs_line keep_line(struct ovs_bridge *bridge, struct ovs_line line,
                                 const struct ovs_line *before)
{
    bool same_file = before && strcmp(before->file, line.file) == 0;
    line.file = same_file ? before->file : arena_text(&bridge->arena, line.file);
    line.text = arena_text(&bridge->arena, line.text);
    return line;
}

weir_status ovs_bridge_add_flow(struct ovs_bridge *bridge, struct ovs_line line, weir_error *error)
{
    struct parsed_flow parsed;
    TRY(parse_flow(bridge, line.text, true, &parsed, error));
    size_t count = bridge->flows.count;
    if (count >= MAX_RULES)
        return error_set(error, WEIR_ERROR_LIMIT, "a file holds at most %d rules", MAX_RULES);
    uint32_t *index = find_flow(bridge, &parsed);
    struct ovs_flow flow = {
        .line = keep_line(bridge, line, count ? &bridge->flows.items[count - 1].line : NULL),
        .number = count + 1,
        .table = symbols_add(&bridge->tables, 0, parsed.table, strlen(parsed.table)),
        .priority = parsed.flow.rule.priority,
        .match = arena_match(&bridge->arena, &parsed.buffer.match),
        .others = *parsed.others ? arena_text(&bridge->arena, parsed.others) : "",
        .key = parsed.key,
        .first = (uint32_t)count,
    };
    if (!index || flow.table == NO_ID || !flow.line.file || !flow.line.text || !flow.match ||
        !flow.others || !LIST_ADD(&bridge->memory, bridge->flows, flow))
        return memory_error(&bridge->memory, error);
    struct ovs_flow *added = &bridge->flows.items[count];
    added->actions = added->line.text + (parsed.flow.rule.action - line.text);
    if (*index != NO_ID && !bridge->flows.items[*index].deleted) {
        bridge->flows.items[*index].replaced = true;
        added->first = bridge->flows.items[*index].first;
    }
    *index = (uint32_t)count;
    return WEIR_OK;
}

weir_status ovs_bridge_find_flow(struct ovs_bridge *bridge, const char *text, bool with_actions,
                                 uint32_t *place, weir_error *error)
{
    struct parsed_flow parsed;
    TRY(parse_flow(bridge, text, with_actions, &parsed, error));
    const uint32_t *index = find_flow(bridge, &parsed);
    if (!index)
        return memory_error(&bridge->memory, error);
    *place = (uint32_t)(index - bridge->by_key.items);
    return WEIR_OK;
}

bool ovs_is_group(const char *text)
{
    return span_starts_with(span_of(text), "group_id=") ||
           (span_starts_with(span_of(text), "type=") && strstr(text, "group_id="));
}

weir_status ovs_group_name(const char *text, char name[OVS_NAME_SIZE], weir_error *error)
{
    struct span rest = span_of(text);
    struct ovs_item item;
    while (ovs_item_next(&rest, &item) && !span_is(item.name, "group_id"))
        continue;
    u128 number;
    TRY(number_parse(text, item.value, "group_id", UINT32_MAX, &number, error));
    snprintf(name, OVS_NAME_SIZE, "%" PRIu32, (uint32_t)number);
    return WEIR_OK;
}

const struct ovs_line *ovs_find_group(const struct ovs_bridge *bridge, const char *name)
{
    uint32_t id = symbols_find(&bridge->groups, 0, name, strlen(name));
    const struct ovs_line *line = id == NO_ID ? NULL : symbols_payload(&bridge->groups, id);
    return line && line->text ? line : NULL;
}

weir_status ovs_bridge_add_group(struct ovs_bridge *bridge, struct ovs_line line, weir_error *error)
{
    char name[OVS_NAME_SIZE];
    TRY(ovs_group_name(line.text, name, error));
    line = keep_line(bridge, line, NULL);
    uint32_t id =
        line.file && line.text ? symbols_add(&bridge->groups, 0, name, strlen(name)) : NO_ID;
    if (id == NO_ID)
        return memory_error(&bridge->memory, error);
    *(struct ovs_line *)symbols_payload(&bridge->groups, id) = line;
    return WEIR_OK;
}
