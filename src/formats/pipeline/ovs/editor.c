#include "formats/pipeline/ovs/editor.h"

enum { SPARE_BRIDGE_BYTES = 1 << 20 }; /* a small bridge may grow by so much, beyond doubling */

static struct ovs_editor *editor_of(struct pipeline_editor *calls)
{
    return CONTAINER_OF(calls, struct ovs_editor, calls);
}

/* Whole bridges */

static struct translated_bridge *translated_create(struct ovs_editor *editor)
{
    struct translated_bridge *made = memory_alloc(&editor->memory, sizeof *made);
    if (made) {
        ovs_bridge_init(&made->bridge, &editor->options);
        made->loader.options = &editor->options;
    }
    return made;
}

static void translated_destroy(struct ovs_editor *editor, struct translated_bridge *translated)
{
    if (!translated)
        return;
    if (translated->translator.pipeline)
        ovs_translator_destroy(&translated->translator);
    LIST_FREE(&translated->bridge.memory, translated->origins);
    LIST_FREE(&translated->bridge.memory, translated->has_conjunctions);
    ovs_bridge_destroy(&translated->bridge);
    memory_free(&editor->memory, translated, sizeof *translated);
}

static weir_status translate_into(struct translated_bridge *translated, struct pipeline *model,
                                  weir_error *error)
{
    translated->loader.pipeline = model;
    TRY(ovs_translate(&translated->translator, &translated->bridge, &translated->loader, error));
    if (!ovs_note_flows(translated, 0))
        return memory_error(&translated->bridge.memory, error);
    ovs_note_origins(translated, 0, NULL, translated->bridge.flows.count);
    translated->first_size = translated->bridge.memory.used;
    return WEIR_OK;
}

static bool copy_names(struct ovs_bridge *to, const struct ovs_bridge *from)
{
    for (uint32_t id = 0; id < from->tables.count; id++) {
        const char *name = symbols_name(&from->tables, id);
        if (symbols_add(&to->tables, 0, name, strlen(name)) == NO_ID)
            return false;
    }
    for (uint32_t id = 0; id < from->aliases.count; id++) {
        const char *number = symbols_name(&from->aliases, id);
        if (symbols_add(&to->aliases, 0, number, strlen(number)) == NO_ID)
            return false;
        *(const char **)symbols_payload(&to->aliases, id) =
            arena_text(&to->arena, *(const char **)symbols_payload(&from->aliases, id));
    }
    for (uint32_t id = 0; id < from->ports.count; id++) {
        struct ovs_port port = *(struct ovs_port *)symbols_payload(&from->ports, id);
        if (symbols_add(&to->ports, symbols_scope(&from->ports, id), port.name,
                        strlen(port.name)) == NO_ID ||
            id_map_number(&to->port_ids, port.number) == NO_ID)
            return false;
        port.name = symbols_name(&to->ports, id);
        *(struct ovs_port *)symbols_payload(&to->ports, id) = port;
    }
    return !to->arena.exhausted;
}

static bool is_current(const struct ovs_flow *flow)
{
    return !flow->deleted && !flow->replaced;
}

/* The flows keep their numbers, and their order among equal priorities. */
static weir_status copy_flows(struct ovs_bridge *to, const struct ovs_bridge *from,
                              weir_error *error)
{
    size_t count = from->flows.count;
    uint32_t *places = memory_alloc(&to->memory, (count + 1) * sizeof *places);
    if (!places)
        return memory_error(&to->memory, error);
    for (size_t i = 0; i < count; i++)
        places[from->flows.items[i].first + 1] += is_current(&from->flows.items[i]);
    for (size_t i = 0; i < count; i++)
        places[i + 1] += places[i];
    weir_status status = WEIR_OK;
    for (size_t i = 0; i < count && status == WEIR_OK; i++) {
        const struct ovs_flow *flow = &from->flows.items[i];
        if (!is_current(flow) || (status = ovs_bridge_add_flow(to, flow->line, error)) != WEIR_OK)
            continue;
        to->flows.items[to->flows.count - 1].number = flow->number;
        to->flows.items[to->flows.count - 1].first = places[flow->first];
    }
    memory_free(&to->memory, places, (count + 1) * sizeof *places);
    return status;
}

/* Into a new bridge too, which leaves behind what has been deleted. */
static weir_status translate(struct pipeline_editor *calls, struct pipeline **model,
                             weir_error *error)
{
    struct ovs_editor *editor = editor_of(calls);
    const struct ovs_bridge *old = &editor->current->bridge;
    editor->next = translated_create(editor);
    if (!editor->next)
        return error_no_memory(error);
    struct ovs_bridge *bridge = &editor->next->bridge;
    bridge->fragments = old->fragments;
    if (!copy_names(bridge, old))
        return memory_error(&bridge->memory, error);
    for (uint32_t id = 0; id < old->groups.count; id++) {
        const struct ovs_line *line = symbols_payload(&old->groups, id);
        if (line->text)
            TRY(ovs_bridge_add_group(bridge, *line, error));
    }
    TRY(copy_flows(bridge, old, error));
    TRY(pipeline_create(model, &editor->options, error));
    TRY(translate_into(editor->next, *model, error));
    return pipeline_finish(*model, error);
}

/* Transactions */

static weir_status change_flow(struct ovs_editor *editor, bool adds, struct ovs_line line,
                               weir_error *error)
{
    struct ovs_bridge *bridge = &editor->current->bridge;
    struct old_flow old = {0};
    TRY(ovs_bridge_find_flow(bridge, line.text, adds, &old.key, error));
    old.index = bridge->by_key.items[old.key];
    if (old.index != NO_ID)
        old.flow = bridge->flows.items[old.index];
    bool exists = old.index != NO_ID && !old.flow.deleted;
    if (!adds && !exists)
        return error_set(error, WEIR_ERROR_NOT_FOUND, "no flow has this table, priority and match");
    if (!LIST_ADD(&editor->memory, editor->old_flows, old))
        return error_no_memory(error);
    if (!adds) {
        bridge->flows.items[old.index].deleted = true;
        return WEIR_OK;
    }
    TRY(ovs_bridge_add_flow(bridge, line, error));
    struct ovs_flow *added = &bridge->flows.items[bridge->flows.count - 1];
    added->number = exists ? old.flow.number : ++editor->last_number;
    if (exists) {
        bridge->flows.items[old.index] = *added;
        bridge->by_key.items[old.key] = old.index;
        bridge->flows.count--;
    }
    return WEIR_OK;
}

static weir_status change_group(struct ovs_editor *editor, bool adds, struct ovs_line line,
                                weir_error *error)
{
    struct ovs_bridge *bridge = &editor->current->bridge;
    char name[OVS_NAME_SIZE];
    TRY(ovs_group_name(line.text, name, error));
    if (!adds && !ovs_find_group(bridge, name))
        return error_set(error, WEIR_ERROR_NOT_FOUND, "there is no group %s", name);
    uint32_t id = symbols_add(&bridge->groups, 0, name, strlen(name));
    struct ovs_line *kept = id == NO_ID ? NULL : symbols_payload(&bridge->groups, id);
    if (!kept || !LIST_ADD(&editor->memory, editor->old_groups, (struct old_group){id, *kept}))
        return memory_error(&bridge->memory, error);
    kept->text = NULL;
    return adds ? ovs_bridge_add_group(bridge, line, error) : WEIR_OK;
}

static weir_status stage(struct pipeline_editor *calls, struct pipeline *model,
                         const weir_pipeline_change *changes, size_t count,
                         struct removals *removals, bool *whole, weir_error *error)
{
    struct ovs_editor *editor = editor_of(calls);
    for (size_t i = 0; i < count; i++) {
        const char *text = skip_blanks(changes[i].text);
        struct ovs_line line = {"change", i + 1, text, (uint32_t)(text - changes[i].text)};
        bool adds = changes[i].kind == WEIR_PIPELINE_ADD;
        weir_status status =
            (ovs_is_group(text) ? change_group : change_flow)(editor, adds, line, error);
        if (status != WEIR_OK) {
            error_locate(error, line.file, line.number,
                         error && error->column ? error->column + line.indent : 0);
            return status;
        }
    }
    const struct translated_bridge *current = editor->current;
    *whole = !model || editor->out_of_step ||
             current->bridge.memory.used > 2 * current->first_size + SPARE_BRIDGE_BYTES;
    return *whole ? WEIR_OK : ovs_translate_changes(editor, removals, whole, error);
}

static void undo(struct ovs_editor *editor)
{
    struct ovs_bridge *bridge = &editor->current->bridge;
    for (size_t i = editor->old_flows.count; i-- > 0;) {
        const struct old_flow *old = &editor->old_flows.items[i];
        bridge->by_key.items[old->key] = old->index;
        if (old->index != NO_ID)
            bridge->flows.items[old->index] = old->flow;
    }
    for (size_t i = editor->old_groups.count; i-- > 0;)
        *(struct ovs_line *)symbols_payload(&bridge->groups, editor->old_groups.items[i].id) =
            editor->old_groups.items[i].line;
    bridge->flows.count = editor->old_flow_count;
    editor->last_number = editor->old_last_number;
    editor->out_of_step |= editor->spoils_translator;
}

static void settle(struct pipeline_editor *calls, bool keep)
{
    struct ovs_editor *editor = editor_of(calls);
    if (!keep) {
        undo(editor);
        translated_destroy(editor, editor->next);
    } else if (editor->next) {
        translated_destroy(editor, editor->current);
        editor->current = editor->next;
        editor->out_of_step = false;
    } else {
        ovs_note_origins(editor->current, editor->first_origin, editor->retranslated.items,
                         editor->retranslated.count);
    }
    editor->next = NULL;
    editor->old_flows.count = editor->old_groups.count = editor->retranslated.count = 0;
    editor->old_flow_count = editor->current->bridge.flows.count;
    editor->old_last_number = editor->last_number;
    editor->spoils_translator = false;
}

static void destroy(struct pipeline_editor *calls)
{
    struct ovs_editor *editor = editor_of(calls);
    translated_destroy(editor, editor->current);
    LIST_FREE(&editor->memory, editor->old_flows);
    LIST_FREE(&editor->memory, editor->old_groups);
    LIST_FREE(&editor->memory, editor->retranslated);
    struct memory memory = editor->memory;
    memory_free(&memory, editor, sizeof *editor);
}

struct ovs_bridge *ovs_editor_create(struct pipeline_loader *loader)
{
    const weir_pipeline_options *given = loader->options;
    struct memory memory = {.allocator = loader->pipeline->memory.allocator};
    struct ovs_editor *editor = memory_alloc(&memory, sizeof *editor);
    if (!editor)
        return NULL;
    editor->calls = (struct pipeline_editor){stage, translate, settle, destroy};
    editor->memory = memory;
    editor->allocator = memory.allocator;
    if (given->schema)
        editor->schema = *given->schema;
    snprintf(editor->start, sizeof editor->start, "%s", given->start ? given->start : "");
    editor->options = (weir_pipeline_options){.schema = given->schema ? &editor->schema : NULL,
                                              .allocator = &editor->allocator,
                                              .memory_limit = given->memory_limit,
                                              .simd = given->simd,
                                              .start = given->start ? editor->start : NULL,
                                              .assumed = given->assumed,
                                              .strict = given->strict};
    loader->editor = &editor->calls;
    editor->current = translated_create(editor);
    return editor->current ? &editor->current->bridge : NULL;
}

weir_status ovs_editor_start(struct pipeline_loader *loader, weir_error *error)
{
    struct ovs_editor *editor = editor_of(loader->editor);
    struct ovs_bridge *bridge = &editor->current->bridge;
    editor->last_number = editor->old_last_number = editor->old_flow_count = bridge->flows.count;
    /* Where packets start must not depend on which table gets the first flow. */
    if (!bridge->tables.count) {
        char start[OVS_NAME_SIZE];
        TRY(ovs_table_name(bridge, span_of(editor->options.start ? editor->start : "0"), start,
                           error));
        if (symbols_add(&bridge->tables, 0, start, strlen(start)) == NO_ID)
            return memory_error(&bridge->memory, error);
    }
    return translate_into(editor->current, loader->pipeline, error);
}
