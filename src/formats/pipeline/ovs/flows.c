/* Translates each flow's match and actions. conjunctions.c then puts the rules in their tables. */
#include "base/hash.h"
#include "formats/pipeline/ovs/conjunctions.h"
#include "formats/syntax/match_parse.h"

/* Open vSwitch keeps its own flows there, which only ovs-appctl shows. */
#define INTERNAL_TABLE "254"

/* The flow without its table, cookie, counters and ages. The result lasts as long as `arena`. */
static const char *shown_text(const struct ovs_flow *flow, struct arena *arena)
{
    char *text = arena_alloc(arena, strlen(flow->line.text) + sizeof " actions=", 1);
    if (!text)
        return "";
    char *end = text;
    const char *rest = flow->line.text;
    for (struct item item; item_next(&rest, &item) && !span_among(item.name, "actions action");) {
        if (span_starts_with(item.name, "n_") ||
            span_among(item.name, "cookie duration table table_id idle_age hard_age"))
            continue;
        if (end > text)
            *end++ = ',';
        end = mempcpy(end, item.name.start, (size_t)(rest - item.name.start));
    }
    stpcpy(stpcpy(end, end > text ? " actions=" : "actions="), flow->actions);
    return text;
}

static weir_status read_clause(const struct scope *scope, const struct ovs_item *item,
                               struct ovs_clause *clause)
{
    struct span id = item->value;
    struct span dimension;
    struct span count;
    if (item->unbalanced || !span_split(&id, ',', &dimension) ||
        !span_split(&dimension, '/', &count))
        return ovs_fail(scope, item->whole.start, "write conjunction(ID,K/N)");
    dimension.start = skip_blanks(dimension.start);
    uint64_t numbers[3];
    TRY(ovs_number(scope, item, id, UINT32_MAX, &numbers[0]));
    TRY(ovs_number(scope, item, count, MAX_DIMENSIONS, &numbers[2]));
    TRY(ovs_number(scope, item, dimension, numbers[2], &numbers[1]));
    if (numbers[1] == 0 || numbers[2] < 2)
        return ovs_fail(scope, item->whole.start,
                        "a conjunction has 2 or more clauses, which count from 1");
    clause->id = (uint32_t)numbers[0];
    clause->dimension = (uint8_t)numbers[1];
    clause->dimension_count = (uint8_t)numbers[2];
    return WEIR_OK;
}

static bool is_clause(const struct ovs_flow *flow)
{
    struct span rest = span_of(flow->actions);
    struct ovs_item item;
    while (ovs_item_next(&rest, &item) && span_is(item.name, "note"))
        continue;
    return span_is(item.name, "conjunction");
}

static weir_status add_clauses(const struct scope *scope, const struct ovs_rule *made,
                               struct ovs_rules *rules)
{
    struct pipeline *pipeline = scope->pipeline;
    const struct ovs_flow *flow = made->flow;
    struct ovs_clause clause = {
        .table = flow->table,
        .priority = flow->priority,
        .match = flow->match,
        .shown = {scope->origin,
                  condition_and(pipeline, condition_match(pipeline, made->rule.match),
                                made->rule.condition)},
    };
    struct span rest = span_of(flow->actions);
    for (struct ovs_item item; ovs_item_next(&rest, &item);) {
        if (span_is(item.name, "note"))
            continue;
        if (!span_is(item.name, "conjunction"))
            return ovs_fail(scope, item.whole.start, "only a note may stand beside a conjunction");
        TRY(read_clause(scope, &item, &clause));
        if (!flow->replaced && made->conj_id.low == 0)
            pipeline->exhausted |= !LIST_ADD(&pipeline->memory, rules->clauses, clause);
    }
    return WEIR_OK;
}

static weir_status translate_flow(struct scope *scope, const struct ovs_flow *flow,
                                  struct ovs_rules *rules)
{
    struct pipeline *pipeline = scope->pipeline;
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    for (size_t i = 0; i < flow->match->count; i++)
        if (flow->match->terms[i].field != WEIR_FIELD_CONJ_ID)
            match->terms[match->count++] = flow->match->terms[i];
    struct ovs_rule made = {
        .table = flow->table,
        .place = flow->first,
        .conj_id = match_get(flow->match, WEIR_FIELD_CONJ_ID),
        .flow = flow,
        .rule = {.match = match, .priority = flow->priority, .origin = scope->origin},
    };
    TRY(ovs_adapt_match(scope, &buffer, flow->others, &made.rule));
    if (is_clause(flow))
        return add_clauses(scope, &made, rules);
    TRY(ovs_translate_list(*scope, span_of(flow->actions)));
    made.rule.actions = builder_take(scope->builder);
    made.rule.match = arena_match(&rules->arena, match);
    /* A flow that was replaced stays as a rule that nothing reaches, so that lint names it. */
    if (flow->replaced)
        made.rule.condition = condition_any(pipeline, NULL, 0);
    pipeline->exhausted |= !made.rule.match || !LIST_ADD(&pipeline->memory, rules->rules, made);
    return WEIR_OK;
}

static weir_status translate_each(struct scope scope, const uint32_t *indexes, size_t count,
                                  struct ovs_rules *rules, struct arena *scratch)
{
    struct translator *translator = scope.translator;
    const struct ovs_bridge *bridge = translator->bridge;
    for (size_t i = 0; i < count; i++) {
        const struct ovs_flow *flow = &bridge->flows.items[indexes ? indexes[i] : i];
        scope.table = symbols_name(&bridge->tables, flow->table);
        if (flow->deleted || strcmp(scope.table, INTERNAL_TABLE) == 0)
            continue;
        arena_reset(scratch);
        weir_pipeline_rule shown = {flow->number,
                                    scope.table,
                                    flow->line.file,
                                    flow->line.number,
                                    shown_text(flow, scratch),
                                    flow->actions};
        scope.origin = pipeline_origin(scope.pipeline, shown,
                                       hash_bytes(flow->key, flow->actions, strlen(flow->actions)));
        scope.pipeline->exhausted |= scratch->exhausted;
        TRY(pipeline_check(scope.pipeline, translator->error));
        scope.line = &flow->line;
        scope.match = flow->match;
        TRY(ovs_locate(translator, &flow->line, translate_flow(&scope, flow, rules)));
    }
    return pipeline_check(scope.pipeline, translator->error);
}

weir_status ovs_translate_flows(struct translator *translator, const uint32_t *indexes,
                                size_t count)
{
    struct pipeline *pipeline = translator->pipeline;
    struct builder builder = {.pipeline = pipeline};
    struct arena scratch = {.memory = &pipeline->memory};
    struct ovs_rules rules = {.arena = scratch};
    weir_status status = translate_each(
        (struct scope){.translator = translator, .pipeline = pipeline, .builder = &builder},
        indexes, count, &rules, &scratch);
    if (status == WEIR_OK)
        ovs_add_rules(translator, &rules);
    builder_free(&builder);
    arena_clear(&scratch);
    arena_clear(&rules.arena);
    LIST_FREE(&pipeline->memory, rules.rules);
    LIST_FREE(&pipeline->memory, rules.clauses);
    return status;
}
