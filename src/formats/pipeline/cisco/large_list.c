#include "formats/pipeline/cisco/large_list.h"

#include <stdio.h>
#include <stdlib.h>

#include "formats/pipeline/loader.h"
#include "pipeline/interpreter.h"
#include "table/rules.h"

struct large_list {
    struct pipeline *pipeline;
    weir_rules *rules; /* one for each origin, and a note for each unknown */
};

static weir_status list_entries(struct large_list *list, weir_error *error)
{
    const struct pipeline *model = list->pipeline;
    uint64_t last_number = 0;
    TRY(weir_rules_create(&list->rules, error));
    for (size_t i = 0; i < model->origins.count; i++)
        last_number = MAX(last_number, model->origins.items[i]->shown.number);
    for (size_t i = 0; i < model->origins.count; i++) {
        const weir_pipeline_rule *shown = &model->origins.items[i]->shown;
        weir_rule rule = {.priority = (uint32_t)(UINT32_MAX - i),
                          .number = shown->number ? shown->number : ++last_number,
                          .action = shown->action,
                          .source = shown->text,
                          .line = shown->line,
                          .implicit = !shown->number};
        TRY(weir_rules_append(list->rules, &rule, error));
    }
    for (uint32_t id = 0; id < model->unknowns.count; id++) {
        const struct unknown *unknown = pipeline_unknown_at(model, id);
        char text[1024];
        snprintf(text, sizeof text, "the file does not tell: %s", unknown->name);
        TRY(rules_add_note(list->rules, unknown->origin ? unknown->origin->shown.line : 0, text,
                           error));
    }
    return WEIR_OK;
}

weir_status large_list_load(struct large_list **list, struct source source,
                            const weir_load_options *options, weir_error *error)
{
    *list = NULL;
    source.encoding = options->encoding;
    if (source_front_end(source) != &cisco_front_end || !source_is_pipeline(source))
        return WEIR_OK;
    *list = calloc(1, sizeof **list);
    if (!*list)
        return error_no_memory(error);
    weir_pipeline_options own = {.progress = options->progress,
                                 .start = options->acl,
                                 .strict = options->strict,
                                 .encoding = options->encoding};
    TRY(pipeline_load_source(&(*list)->pipeline, source, &own, error));
    return list_entries(*list, error);
}

void large_list_destroy(struct large_list *list)
{
    if (!list)
        return;
    pipeline_destroy(list->pipeline);
    weir_rules_destroy(list->rules);
    free(list);
}

const weir_pipeline_note *large_list_note_at(const struct large_list *list, size_t index)
{
    return index < list->pipeline->notes.count ? &list->pipeline->notes.items[index] : NULL;
}

const weir_rules *large_list_rules(const struct large_list *list)
{
    return list->rules;
}

weir_status large_list_cover(const struct large_list *list, weir_schema *schema, weir_error *error)
{
    const weir_schema *own = &list->pipeline->schema;
    for (size_t i = 0; i < own->field_count; i++)
        TRY(weir_schema_add(schema, own->fields[i].field, error));
    return WEIR_OK;
}

/* The entry at which a run has ended, or NULL. */
static const weir_rule *entry_of(const struct large_list *list, const struct run *run)
{
    const struct rule_origin *origin = run->events.items[run->events.count - 1].origin;
    return origin ? weir_rules_at(list->rules, origin->id) : NULL;
}

/* Starts from the run in which every unknown holds, so its first entry that may match wins. Each
 * later run lets one more of them pass the packet over. */
static size_t explain(const struct large_list *list, struct run *run,
                      const struct packet_state *packet, weir_rule *rules, size_t capacity)
{
    size_t count = 0;
    size_t settled = 0;
    run->decisions.count = 0;
    while (count < capacity && run_packet(run, packet, NULL) == WEIR_OK) {
        size_t open = settled;
        while (open < run->decisions.count && run->decisions.items[open].taken)
            open++;
        if (open < run->decisions.count) {
            run->decisions.items[open].taken = 1;
            run->decisions.count = open + 1;
            continue;
        }
        const weir_rule *entry = entry_of(list, run);
        if (!entry)
            return count;
        rules[count++] = *entry;
        if (run->decisions.count == settled)
            return count;
        struct decision *last = &run->decisions.items[run->decisions.count - 1];
        rules[count - 1].uncertain = last->unknown->id + 1;
        last->taken = 0;
        settled = run->decisions.count;
    }
    return count == capacity ? count : SIZE_MAX;
}

size_t large_list_explain(const struct large_list *list, const weir_schema *schema, const void *key,
                          weir_rule *rules, size_t capacity)
{
    struct memory memory = {0};
    struct run run = {.pipeline = list->pipeline, .memory = &memory};
    struct packet_state packet;
    packet_state_load(&packet, run.pipeline, schema, key);
    size_t count = explain(list, &run, &packet, rules, capacity);
    run_destroy(&run);
    return count == SIZE_MAX ? 0 : count;
}

bool large_list_classify(const struct large_list *list, const weir_schema *schema, const void *keys,
                         size_t count, weir_result *results)
{
    struct memory memory = {0};
    struct run run = {.pipeline = list->pipeline, .memory = &memory};
    bool had_memory = true;
    for (size_t i = 0; i < count; i++) {
        struct packet_state packet;
        packet_state_load(&packet, run.pipeline, schema, (const char *)keys + i * schema->key_size);
        weir_rule rule;
        size_t found = explain(list, &run, &packet, &rule, 1);
        had_memory &= found != SIZE_MAX;
        results[i] = (weir_result){.rule = found == 1 ? rule.number : 0};
    }
    run_destroy(&run);
    return had_memory;
}
