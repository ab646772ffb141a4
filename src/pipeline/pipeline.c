#include "pipeline/pipeline.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/error.h"
#include "diagram/describe.h"
#include "pipeline/ports.h"

enum { MAX_VARIABLES = 64, CUSTOM_IDS = FIELD_ID_COUNT - FIRST_CUSTOM_ID };

static uint8_t usual_roles(weir_field field)
{
    bool tunnel = field == WEIR_FIELD_TUNNEL_ID ||
                  (field >= WEIR_FIELD_TUNNEL_IPV4_SRC && field <= WEIR_FIELD_TUNNEL_METADATA0);
    if (field <= WEIR_FIELD_PBB_ISID || tunnel || field == WEIR_FIELD_PKT_MARK)
        return FIELD_ARRIVES | FIELD_LEAVES;
    bool port = field == WEIR_FIELD_IN_PORT || field == WEIR_FIELD_IN_PHY_PORT ||
                field == WEIR_FIELD_IN_IFACE;
    return port ? FIELD_ARRIVES : 0;
}

static weir_status describe_fields(struct pipeline *pipeline, const weir_schema *schema,
                                   weir_error *error)
{
    for (weir_field field = 0; field < BUILTIN_FIELD_COUNT; field++)
        pipeline->fields[field] =
            (struct pipeline_field){field, usual_roles(field), weir_field_name(field)};
    schema_init(&pipeline->schema);
    if (schema)
        pipeline->schema = *schema;
    for (size_t i = 0; i < pipeline->schema.field_count; i++) {
        weir_field field = pipeline->schema.fields[i].field;
        if (field_id(field) >= FIELD_ID_COUNT - MAX_VARIABLES)
            return error_set(error, WEIR_ERROR_LIMIT, "a pipeline takes %d fields of your own",
                             CUSTOM_IDS - MAX_VARIABLES);
        if (field >= BUILTIN_FIELD_COUNT)
            pipeline->fields[field_id(field)] =
                (struct pipeline_field){field, FIELD_ARRIVES | FIELD_LEAVES,
                                        pipeline_text(pipeline, schema_field_name(schema, field))};
    }
    return WEIR_OK;
}

weir_status pipeline_create(struct pipeline **pipeline, const weir_pipeline_options *options,
                            weir_error *error)
{
    static const weir_pipeline_options defaults;
    options = options ? options : &defaults;
    struct pipeline *made = calloc(1, sizeof *made);
    *pipeline = NULL;
    if (!made)
        return error_no_memory(error);
    if (options->allocator)
        made->memory.allocator = *options->allocator;
    made->memory.limit = options->memory_limit;
    made->assumed = options->assumed;
    made->simd = options->simd;
    made->pool.memory = made->arena.memory = &made->memory;
    made->conditions = made->actions = made->texts = (struct symbols){.pool = &made->pool};
    made->tables = made->unknowns = made->texts;
    made->tables.payload_size = sizeof(struct pipeline_table);
    made->unknowns.payload_size = sizeof(struct unknown);
    weir_status status = describe_fields(made, options->schema, error);
    if (status == WEIR_OK)
        *pipeline = made;
    else
        pipeline_destroy(made);
    return status;
}

void pipeline_destroy(struct pipeline *pipeline)
{
    if (!pipeline)
        return;
    for (uint32_t id = 0; id < pipeline->tables.count; id++)
        LIST_FREE(&pipeline->memory, pipeline_table_at(pipeline, id)->rules);
    LIST_FREE(&pipeline->memory, pipeline->port_names);
    LIST_FREE(&pipeline->memory, pipeline->origins);
    LIST_FREE(&pipeline->memory, pipeline->notes);
    symbols_destroy(&pipeline->tables);
    symbols_destroy(&pipeline->unknowns);
    symbols_destroy(&pipeline->conditions);
    symbols_destroy(&pipeline->actions);
    symbols_destroy(&pipeline->texts);
    arena_clear(&pipeline->arena);
    pool_destroy(&pipeline->pool);
    free(pipeline);
}

weir_status pipeline_check(const struct pipeline *pipeline, weir_error *error)
{
    bool exhausted = pipeline->exhausted || pipeline->arena.exhausted;
    return exhausted ? memory_error(&pipeline->memory, error) : WEIR_OK;
}

static uint32_t add_name(struct pipeline *pipeline, struct symbols *symbols, const char *name)
{
    uint32_t id = symbols_add(symbols, 0, name, strlen(name));
    pipeline->exhausted |= id == NO_ID;
    return id;
}

const char *pipeline_text(struct pipeline *pipeline, const char *text)
{
    if (!text)
        return NULL;
    uint32_t id = add_name(pipeline, &pipeline->texts, text);
    return id == NO_ID ? "" : symbols_name(&pipeline->texts, id);
}

struct pipeline_table *pipeline_table(struct pipeline *pipeline, const char *name)
{
    uint32_t id = add_name(pipeline, &pipeline->tables, name);
    if (id == NO_ID)
        return NULL;
    struct pipeline_table *table = pipeline_table_at(pipeline, id);
    if (!table->name) { /* runners may be reading one that is not new */
        table->name = symbols_name(&pipeline->tables, id);
        table->id = id;
    }
    return table;
}

struct pipeline_table *pipeline_find_table(const struct pipeline *pipeline, const char *name)
{
    uint32_t id = symbols_find(&pipeline->tables, 0, name, strlen(name));
    return id == NO_ID ? NULL : pipeline_table_at(pipeline, id);
}

/* Variables take their ids from the top, and leave the low ones to the caller's own fields. */
weir_field pipeline_variable(struct pipeline *pipeline, const char *name, unsigned bits,
                             unsigned roles)
{
    const char *kept = pipeline_text(pipeline, name);
    for (unsigned index = CUSTOM_IDS; index-- > CUSTOM_IDS - MAX_VARIABLES;) {
        struct pipeline_field *variable = &pipeline->fields[FIRST_CUSTOM_ID + index];
        if (!variable->name)
            *variable = (struct pipeline_field){custom_field(index, bits), (uint8_t)roles, kept};
        if (variable->name == kept)
            return variable->field;
    }
    pipeline->exhausted = true;
    return custom_field(CUSTOM_IDS - 1, bits);
}

struct rule_origin *pipeline_origin(struct pipeline *pipeline, weir_pipeline_rule shown,
                                    uint64_t identity)
{
    struct rule_origin *origin = arena_alloc(&pipeline->arena, 1, sizeof *origin);
    if (!origin || !LIST_ADD(&pipeline->memory, pipeline->origins, origin)) {
        pipeline->exhausted = true;
        return NULL;
    }
    shown.table = pipeline_text(pipeline, shown.table);
    shown.file = pipeline_text(pipeline, shown.file);
    shown.action = pipeline_text(pipeline, shown.action);
    shown.text = arena_text(&pipeline->arena, shown.text);
    *origin = (struct rule_origin){shown, identity, (uint32_t)pipeline->origins.count - 1, false};
    return origin;
}

const struct unknown *pipeline_unknown(struct pipeline *pipeline, struct unknown unknown)
{
    unknown.id = add_name(pipeline, &pipeline->unknowns, unknown.name);
    if (unknown.id == NO_ID)
        return NULL;
    struct unknown *stored = symbols_payload(&pipeline->unknowns, unknown.id);
    if (stored->name)
        return stored;
    unknown.name = symbols_name(&pipeline->unknowns, unknown.id);
    unknown.remedy = pipeline_text(pipeline, unknown.remedy);
    unknown.values =
        arena_copy(&pipeline->arena, unknown.values, unknown.value_count, sizeof *unknown.values);
    if (unknown.settled_by & pipeline->assumed)
        unknown.kind = UNKNOWN_ASSUMED;
    *stored = unknown;
    return stored;
}

void pipeline_add_rule(struct pipeline *pipeline, struct pipeline_table *table,
                       struct pipeline_rule rule)
{
    static const weir_match everything;
    rule.match = rule.match ? arena_match(&pipeline->arena, rule.match) : &everything;
    rule.clauses =
        arena_copy(&pipeline->arena, rule.clauses, rule.clause_count, sizeof *rule.clauses);
    if (!table || !rule.match || !LIST_ADD(&pipeline->memory, table->rules, rule)) {
        pipeline->exhausted = true;
        return;
    }
    for (size_t i = 0; i < rule.match->count; i++)
        pipeline_use_field(pipeline, rule.match->terms[i].field);
}

void pipeline_note(struct pipeline *pipeline, const char *file, uint64_t line, const char *text)
{
    weir_pipeline_note note = {pipeline_text(pipeline, file), line, pipeline_text(pipeline, text)};
    pipeline->exhausted |= !LIST_ADD(&pipeline->memory, pipeline->notes, note);
}

void pipeline_name_port(struct pipeline *pipeline, uint32_t number, const char *name)
{
    struct port_name named = {number, .name = pipeline_text(pipeline, name)};
    pipeline->exhausted |= !LIST_ADD(&pipeline->memory, pipeline->port_names, named);
}

void pipeline_port_text(const struct pipeline *pipeline, u128 port, char text[PORT_TEXT_SIZE])
{
    if (pipeline->ports_are_interfaces) {
        interface_text(port, text);
        return;
    }
    bool is_named = !pipeline->shows_port_numbers || port > UINT16_MAX;
    for (size_t i = 0; is_named && i < pipeline->port_names.count; i++) {
        if (pipeline->port_names.items[i].number == port) {
            snprintf(text, PORT_TEXT_SIZE, "%s", pipeline->port_names.items[i].name);
            return;
        }
    }
    snprintf(text, PORT_TEXT_SIZE, "%llu", (unsigned long long)port);
}

bool pipeline_find_port(const struct pipeline *pipeline, const char *text, u128 *port)
{
    if (pipeline->ports_are_interfaces) {
        *port = term_iface(WEIR_FIELD_OUT_IFACE, text, strlen(text), false).low;
        return strlen(text) <= IFACE_NAME_SIZE;
    }
    for (size_t i = 0; i < pipeline->port_names.count; i++) {
        *port = pipeline->port_names.items[i].number;
        if (strcmp(pipeline->port_names.items[i].name, text) == 0)
            return true;
    }
    char *end;
    *port = strtoull(text, &end, 10);
    return *text >= '0' && *text <= '9' && !*end && *port <= UINT32_MAX;
}

struct ranked_rule {
    struct pipeline_rule rule;
    size_t position;
};

static int compare_ranks(const void *left, const void *right)
{
    const struct ranked_rule *a = left;
    const struct ranked_rule *b = right;
    if (a->rule.priority != b->rule.priority)
        return a->rule.priority > b->rule.priority ? -1 : 1;
    return a->position < b->position ? -1 : 1;
}

static void sort_rules(struct pipeline *pipeline, struct pipeline_table *table)
{
    size_t count = table->rules.count;
    struct ranked_rule *ranked =
        count > 1 ? memory_alloc(&pipeline->memory, count * sizeof *ranked) : NULL;
    if (!ranked) {
        pipeline->exhausted |= count > 1;
        return;
    }
    for (size_t i = 0; i < count; i++)
        ranked[i] = (struct ranked_rule){table->rules.items[i], i};
    qsort(ranked, count, sizeof *ranked, compare_ranks);
    for (size_t i = 0; i < count; i++)
        table->rules.items[i] = ranked[i].rule;
    memory_free(&pipeline->memory, ranked, count * sizeof *ranked);
}

weir_status pipeline_field_add(weir_schema *schema, const struct pipeline_field *used,
                               weir_error *error)
{
    if (schema_find(schema, used->field))
        return WEIR_OK;
    TRY(weir_schema_add(schema, used->field, error));
    if (used->field >= BUILTIN_FIELD_COUNT)
        snprintf(schema->custom_names[schema->field_count - 1], FIELD_NAME_SIZE, "%s", used->name);
    return WEIR_OK;
}

const struct pipeline_field *pipeline_field_in(const struct pipeline_field *fields,
                                               const weir_schema *schema, weir_field field)
{
    if (field < BUILTIN_FIELD_COUNT)
        return &fields[field];
    const char *name = schema_field_name(schema, field);
    for (size_t id = FIRST_CUSTOM_ID; name && id < FIELD_ID_COUNT; id++) {
        const struct pipeline_field *own = &fields[id];
        if (own->name && !(own->roles & FIELD_PRIVATE) && strcmp(own->name, name) == 0 &&
            weir_field_bits(own->field) == weir_field_bits(field))
            return own;
    }
    return NULL;
}

weir_status pipeline_finish(struct pipeline *pipeline, weir_error *error)
{
    for (uint32_t id = 0; id < pipeline->tables.count; id++)
        sort_rules(pipeline, pipeline_table_at(pipeline, id));
    TRY(pipeline_check(pipeline, error));
    for (size_t id = 0; id < FIELD_ID_COUNT; id++) {
        const struct pipeline_field *used = &pipeline->fields[id];
        if ((used->roles & (FIELD_USED | FIELD_PRIVATE)) == FIELD_USED)
            TRY(pipeline_field_add(&pipeline->schema, used, error));
    }
    return describe_widen_schema(&pipeline->schema, error);
}
