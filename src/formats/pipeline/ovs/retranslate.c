/* Translates just what a transaction has changed, into the model that is there. */
#include <ctype.h>
#include <stdlib.h>

#include "formats/pipeline/ovs/editor.h"
#include "pipeline/datapath/datapath.h"

struct retranslation {
    struct ovs_editor *editor;
    struct translated_bridge *translated;
    struct ovs_bridge *bridge;
    struct pipeline *model;
    struct removals *removals;
    LIST(uint32_t) tables; /* of the bridge, that are translated as one */
    bool whole;
};

#define ADD(work, budget, list, ...)                                                               \
    ((work)->model->exhausted |= !LIST_ADD(budget, list, __VA_ARGS__))

static bool takes_part_in_conjunction(const struct ovs_flow *flow)
{
    return strcasestr(flow->actions, "conjunction") || match_find(flow->match, WEIR_FIELD_CONJ_ID);
}

bool ovs_note_flows(struct translated_bridge *translated, size_t first)
{
    struct ovs_bridge *bridge = &translated->bridge;
    if (!memory_reserve(&bridge->memory, &translated->origins.items, &translated->origins.capacity,
                        bridge->flows.count, sizeof *translated->origins.items) ||
        !memory_reserve(&bridge->memory, &translated->has_conjunctions.items,
                        &translated->has_conjunctions.capacity, bridge->tables.count, sizeof(bool)))
        return false;
    for (size_t i = first; i < bridge->flows.count; i++)
        translated->has_conjunctions.items[bridge->flows.items[i].table] |=
            takes_part_in_conjunction(&bridge->flows.items[i]);
    return true;
}

void ovs_note_origins(struct translated_bridge *translated, size_t first_origin,
                      const uint32_t *indexes, size_t count)
{
    const struct pipeline *model = translated->loader.pipeline;
    size_t next = first_origin;
    for (size_t i = 0; i < count; i++) {
        size_t index = indexes ? indexes[i] : i;
        while (next < model->origins.count && !model->origins.items[next]->shown.number)
            next++;
        bool has_one =
            next < model->origins.count && model->origins.items[next]->shown.number ==
                                               translated->bridge.flows.items[index].number;
        translated->origins.items[index] = has_one ? model->origins.items[next++] : NULL;
    }
}

/* What must be translated */

static void clear_tables_named(struct retranslation *work, const char *name, const char *hidden)
{
    for (uint32_t id = 0; id < work->model->tables.count; id++) {
        const struct pipeline_table *table = pipeline_table_at(work->model, id);
        if (table->hidden ? strncmp(table->name, hidden, strlen(hidden)) == 0
                          : strcmp(table->name, name) == 0)
            ADD(work, &work->model->memory, work->removals->tables, table);
    }
}

static void select_table(struct retranslation *work, uint32_t table)
{
    for (size_t i = 0; i < work->tables.count; i++)
        if (work->tables.items[i] == table)
            return;
    ADD(work, &work->editor->memory, work->tables, table);
    const char *name = symbols_name(&work->bridge->tables, table);
    const struct translator *translator = &work->translated->translator;
    for (size_t i = 0; i < translator->learned.count; i++)
        work->whole |= strcmp(translator->learned.items[i].table->name, name) == 0;
    char copy[2 * OVS_NAME_SIZE];
    snprintf(copy, sizeof copy, "(%s with conj_id)", name);
    clear_tables_named(work, name, copy);
    for (uint32_t i = 0; i < work->bridge->flows.count; i++)
        if (work->bridge->flows.items[i].table == table)
            ADD(work, &work->editor->memory, work->editor->retranslated, i);
}

static void select_flow(struct retranslation *work, uint32_t index)
{
    const struct ovs_flow *flow = &work->bridge->flows.items[index];
    bool *has_conjunctions = &work->translated->has_conjunctions.items[flow->table];
    *has_conjunctions |= takes_part_in_conjunction(flow);
    work->whole |= strcasestr(flow->actions, "learn") != NULL;
    if (*has_conjunctions) {
        select_table(work, flow->table);
        return;
    }
    ADD(work, &work->editor->memory, work->editor->retranslated, index);
    if (index < work->editor->old_flow_count && work->translated->origins.items[index])
        ADD(work, &work->model->memory, work->removals->origins,
            work->translated->origins.items[index]);
}

/* It errs toward yes. */
static bool names_group(const char *text, const char *number)
{
    uint64_t id = strtoull(number, NULL, 10);
    while ((text = strpbrk(text, "gG"))) {
        bool named = strncasecmp(text, "group", 5) == 0 && text[5] && text[5] != '_';
        if (named && (strtoull(text + 6, NULL, 0) == id || strtoull(text + 6, NULL, 10) == id))
            return true;
        text++;
    }
    return false;
}

/* A flow that names a group calls its table, or has an unknown fate if there is no such group. */
static void select_group(struct retranslation *work, const struct old_group *old)
{
    const struct ovs_bridge *bridge = work->bridge;
    const char *number = symbols_name(&bridge->groups, old->id);
    char name[OVS_NAME_SIZE];
    char buckets[2 * OVS_NAME_SIZE];
    snprintf(name, sizeof name, "group %s", number);
    snprintf(buckets, sizeof buckets, "(%s bucket ", name);
    clear_tables_named(work, name, buckets);
    const struct ovs_line *now = ovs_find_group(bridge, number);
    bool comes_or_goes = !now != !old->line.text;
    work->whole |= old->line.text && strcasestr(old->line.text, "learn");
    for (uint32_t id = 0; id < bridge->groups.count; id++) {
        const char *text = ((const struct ovs_line *)symbols_payload(&bridge->groups, id))->text;
        work->whole |=
            text && (comes_or_goes || strstr(text, "watch_group")) && names_group(text, number);
    }
    for (uint32_t i = 0; comes_or_goes && i < bridge->flows.count; i++) {
        const struct ovs_flow *flow = &bridge->flows.items[i];
        if (names_group(flow->actions, number)) {
            work->whole |= strcasestr(flow->actions, "write_actions") != NULL;
            select_flow(work, i);
        }
    }
}

/* Whether the transaction has changed the group before its change at `index`. */
static bool is_repeat(const struct ovs_editor *editor, size_t index)
{
    for (size_t i = 0; i < index; i++)
        if (editor->old_groups.items[i].id == editor->old_groups.items[index].id)
            return true;
    return false;
}

static bool tracks_connections(const char *actions)
{
    for (const char *at = actions; at && (at = strcasestr(at, "ct(")); at++)
        if (at == actions || !isalpha((unsigned char)at[-1]))
            return true;
    return false;
}

/* Machinery that is no longer needed does no harm, but for this: only a bridge with a ct action
 * clears the ct_ fields that a packet comes with. */
static bool loses_last_ct(const struct retranslation *work)
{
    const struct ovs_editor *editor = work->editor;
    const struct ovs_bridge *bridge = work->bridge;
    bool loses = false;
    for (size_t i = 0; i < editor->old_flows.count; i++)
        loses |= tracks_connections(editor->old_flows.items[i].flow.actions);
    for (size_t i = 0; i < editor->old_groups.count; i++)
        loses |= tracks_connections(editor->old_groups.items[i].line.text);
    for (size_t i = 0; loses && i < bridge->flows.count; i++) {
        const struct ovs_flow *flow = &bridge->flows.items[i];
        loses = flow->deleted || flow->replaced || !tracks_connections(flow->actions);
    }
    for (uint32_t id = 0; loses && id < bridge->groups.count; id++)
        loses =
            !tracks_connections(((struct ovs_line *)symbols_payload(&bridge->groups, id))->text);
    return loses;
}

static int compare_indexes(const void *left, const void *right)
{
    return compare_words(left, 1, right, 1);
}

static void select_changes(struct retranslation *work)
{
    struct ovs_editor *editor = work->editor;
    for (size_t i = 0; i < editor->old_flows.count; i++) {
        const struct old_flow *old = &editor->old_flows.items[i];
        if (old->index != NO_ID && !old->flow.deleted) {
            work->whole |= strcasestr(old->flow.actions, "learn") != NULL;
            select_flow(work, old->index);
        }
    }
    for (size_t i = editor->old_flow_count; i < work->bridge->flows.count; i++)
        select_flow(work, (uint32_t)i);
    for (size_t i = 0; i < editor->old_groups.count; i++)
        if (!is_repeat(editor, i))
            select_group(work, &editor->old_groups.items[i]);
    work->whole |= loses_last_ct(work);
    uint32_t *indexes = editor->retranslated.items;
    if (editor->retranslated.count)
        qsort(indexes, editor->retranslated.count, sizeof *indexes, compare_indexes);
    size_t kept = 0;
    for (size_t i = 0; i < editor->retranslated.count; i++)
        if (!kept || indexes[kept - 1] != indexes[i])
            indexes[kept++] = indexes[i];
    editor->retranslated.count = kept;
}

/* Translating it */

/* Whether everything that was translated before would come out the same now. */
static bool has_same_machinery(const struct translator *before, const struct translator *now)
{
    return before->needs == now->needs && before->used_slots == now->used_slots &&
           before->set_entries.count == now->set_entries.count &&
           before->learned.count == now->learned.count &&
           before->conntrack.read_fields == now->conntrack.read_fields &&
           before->conntrack.remembered == now->conntrack.remembered &&
           before->conntrack.translates == now->conntrack.translates;
}

/* Calls `step` for each group that the transaction adds. */
static weir_status each_new_group(const struct retranslation *work,
                                  weir_status (*step)(struct translator *translator, uint32_t id))
{
    for (size_t i = 0; i < work->editor->old_groups.count; i++) {
        uint32_t id = work->editor->old_groups.items[i].id;
        if (!is_repeat(work->editor, i) &&
            ovs_find_group(work->bridge, symbols_name(&work->bridge->groups, id)))
            TRY(step(&work->translated->translator, id));
    }
    return WEIR_OK;
}

static weir_status prescan_group(struct translator *translator, uint32_t id)
{
    ovs_prescan_group(translator, id);
    return WEIR_OK;
}

static weir_status translate_selected(struct retranslation *work, weir_error *error)
{
    struct ovs_editor *editor = work->editor;
    struct translator *translator = &work->translated->translator;
    const struct translator before = *translator;
    uint32_t table_count = work->model->tables.count;
    translator->error = error;
    for (size_t i = 0; i < editor->retranslated.count; i++)
        ovs_prescan_flow(translator, &work->bridge->flows.items[editor->retranslated.items[i]]);
    weir_status status = each_new_group(work, prescan_group);
    editor->first_origin = work->model->origins.count;
    if (has_same_machinery(&before, translator)) {
        status =
            ovs_translate_flows(translator, editor->retranslated.items, editor->retranslated.count);
        if (status == WEIR_OK)
            status = each_new_group(work, ovs_translate_group);
    }
    work->whole = !has_same_machinery(&before, translator);
    editor->spoils_translator = work->whole || before.made.count != translator->made.count ||
                                table_count != work->model->tables.count;
    return status == WEIR_OK ? pipeline_check(work->model, error) : status;
}

weir_status ovs_translate_changes(struct ovs_editor *editor, struct removals *removals, bool *whole,
                                  weir_error *error)
{
    struct translated_bridge *translated = editor->current;
    struct retranslation work = {editor, translated, &translated->bridge,
                                 translated->loader.pipeline, .removals = removals};
    if (!ovs_note_flows(translated, editor->old_flow_count))
        return memory_error(&work.bridge->memory, error);
    select_changes(&work);
    LIST_FREE(&editor->memory, work.tables);
    weir_status status = pipeline_check(work.model, error);
    if (status == WEIR_OK && !work.whole)
        status = translate_selected(&work, error);
    *whole = work.whole;
    return status;
}
