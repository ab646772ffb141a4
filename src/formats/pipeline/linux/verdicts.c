#include "formats/pipeline/linux/verdicts.h"

#include <stdio.h>

#include "formats/pipeline/linux/kernel.h"
#include "pipeline/interpreter.h"

enum { MAX_RUNS = 4096 };

weir_status host_busy_hook(const struct host *host, const char **hook, weir_error *error)
{
    static const char *const names[] = {
        [HOST_INPUT] = "INPUT", [HOST_FORWARD] = "FORWARD", [HOST_OUTPUT] = "OUTPUT"};
    bool busy[HOST_HOOK_COUNT] = {false};
    for (uint32_t id = 0; id < host->chains.count; id++) {
        const struct host_chain *chain = host_chain_at(host, id);
        bool acts = chain->drops;
        for (size_t i = 0; i < chain->entries.count; i++)
            acts |= !chain->entries.items[i].actions ||
                    chain->entries.items[i].actions->kind != ACTION_CONTINUE;
        busy[chain->hook] |=
            acts && chain->type != HOST_NAT_CHAIN && !chain->deleted && chain->table->families;
    }
    char list[NAME_LIST_SIZE] = "";
    size_t count = 0;
    *hook = names[HOST_FORWARD];
    for (enum host_hook one = HOST_INPUT; one <= HOST_OUTPUT; one++) {
        if (busy[one]) {
            name_list_add(list, span_of(*hook = names[one]));
            count++;
        }
    }
    if (count > 1)
        return error_set(error, WEIR_ERROR_INPUT, "%zu chains filter; pick one with --chain: %s",
                         count, list);
    if (!count && busy[HOST_NO_HOOK])
        return error_set(error, WEIR_ERROR_INPUT,
                         "no packet is led into the chains that have rules; pick one with --chain");
    return WEIR_OK;
}

weir_status host_verdicts_start(struct host_verdicts *verdicts, weir_error *error)
{
    struct host *host = verdicts->host;
    struct pipeline *pipeline = host->pipeline;
    verdicts->numbers = (struct symbols){&pipeline->pool, .payload_size = sizeof(uint64_t)};
    verdicts->infos =
        arena_alloc(&pipeline->arena, pipeline->origins.count + 1, sizeof *verdicts->infos);
    for (uint64_t number = 0; number <= host->rule_count; number++)
        pipeline->exhausted |=
            !LIST_ADD(host->memory, verdicts->list, (struct host_verdict){.number = number});
    TRY(pipeline_check(pipeline, error));
    for (uint32_t id = 0; id < host->chains.count; id++) {
        const struct host_chain *chain = host_chain_at(host, id);
        for (size_t i = 0; i < chain->entries.count; i++)
            verdicts->infos[chain->entries.items[i].origin->id] =
                (struct host_rule_info){chain, &chain->entries.items[i]};
        if (chain->policy)
            verdicts->infos[chain->policy->id].chain = chain;
    }
    return WEIR_OK;
}

void host_verdicts_destroy(struct host_verdicts *verdicts)
{
    if (verdicts->numbers.pool)
        symbols_destroy(&verdicts->numbers);
    LIST_FREE(verdicts->host->memory, verdicts->list);
}

const char *host_action_name(const struct host_verdicts *verdicts, const struct rule_origin *origin,
                             weir_pipeline_fate fate, bool rewrites)
{
    struct host_rule_info info = origin ? verdicts->infos[origin->id] : (struct host_rule_info){0};
    bool accepts = fate == WEIR_PIPELINE_OUTPUT || fate == WEIR_PIPELINE_DELIVERED;
    if (!info.chain && !accepts)
        return weir_pipeline_fate_name(fate);
    if (!info.chain)
        return verdicts->host->tables.count &&
                       host_table_at(verdicts->host, 0)->language == HOST_NFTABLES
                   ? "accept"
                   : "ACCEPT";
    if (!info.entry && !info.chain->hook)
        return "RETURN";
    if (info.entry &&
        (rewrites || fate == WEIR_PIPELINE_UNKNOWN || (accepts && info.entry->sets_up_nat)))
        return info.entry->action ? info.entry->action : "unknown";
    return host_verdict_word(info.chain, fate);
}

static uint32_t scope_of(const struct rule_origin *origin)
{
    return origin ? origin->id + 1 : 0;
}

uint64_t host_verdict_number(struct host_verdicts *verdicts, const struct rule_origin *origin,
                             const char *action)
{
    struct host *host = verdicts->host;
    uint32_t id = symbols_add(&verdicts->numbers, scope_of(origin), action, strlen(action));
    host->pipeline->exhausted |= id == NO_ID;
    uint64_t *number = id == NO_ID ? NULL : symbols_payload(&verdicts->numbers, id);
    if (!number || *number)
        return number ? *number : 0;
    uint64_t own = origin ? origin->shown.number : 0;
    struct host_verdict verdict = {
        origin, action, own && !verdicts->list.items[own].action ? own : verdicts->list.count};
    if (verdict.number == own)
        verdicts->list.items[own] = verdict;
    else if (!LIST_ADD(host->memory, verdicts->list, verdict))
        host->pipeline->exhausted = true;
    return *number = verdict.number;
}

/* The verdicts on the ways through a rule, but not of the chains that it calls. */
static void number_ways(struct host_verdicts *verdicts, const struct rule_origin *origin,
                        const struct action *action, size_t *budget)
{
    for (; action && *budget; action = action_way(action, 0), --*budget) {
        if (action->kind == ACTION_EMIT || action->kind == ACTION_LEAVE) {
            weir_pipeline_fate fate =
                action->kind == ACTION_EMIT ? action->emit.fate : WEIR_PIPELINE_OUTPUT;
            host_verdict_number(verdicts, origin, host_action_name(verdicts, origin, fate, false));
        }
        if (action->kind == ACTION_EMIT || !action_way_count(action))
            return;
        const struct pipeline_table *own =
            action->kind == ACTION_CALL && action->call.table->hidden ? action->call.table : NULL;
        for (size_t i = 0; own && i < own->rules.count; i++)
            number_ways(verdicts, origin, own->rules.items[i].actions, budget);
        for (size_t way = 1; way < action_way_count(action); way++)
            number_ways(verdicts, origin, action_way(action, way), budget);
        if (!*budget)
            return;
    }
}

void host_number_all_verdicts(struct host_verdicts *verdicts)
{
    struct host *host = verdicts->host;
    for (uint32_t id = 0; id < host->chains.count; id++) {
        const struct host_chain *chain = host_chain_at(host, id);
        for (size_t i = 0; i < chain->entries.count; i++)
            number_ways(verdicts, chain->entries.items[i].origin, chain->entries.items[i].actions,
                        &(size_t){MAX_RUNS});
        weir_pipeline_fate policy = chain->drops ? WEIR_PIPELINE_DROPPED : WEIR_PIPELINE_OUTPUT;
        if (chain->policy)
            host_verdict_number(verdicts, chain->policy,
                                host_action_name(verdicts, chain->policy, policy, false));
    }
    for (size_t i = 0; i < host->gaps.count; i++)
        host_verdict_number(verdicts, host->gaps.items[i].origin, "unknown");
    for (weir_pipeline_fate fate = 0; weir_pipeline_fate_name(fate); fate++)
        host_verdict_number(verdicts, NULL, host_action_name(verdicts, NULL, fate, false));
}

static const struct unknown *busy_unknown(const struct condition *condition)
{
    if (condition && condition->kind == CONDITION_UNKNOWN)
        return condition->unknown->settled_by && condition->unknown->kind == UNKNOWN_STATE
                   ? condition->unknown
                   : NULL;
    const struct unknown *found = NULL;
    for (size_t i = 0; condition && !found && i < condition->part_count; i++)
        found = busy_unknown(condition->parts[i]);
    return found;
}

void host_note_busy_rules(struct host *host)
{
    for (uint32_t id = 0; id < host->chains.count; id++) {
        const struct host_chain *chain = host_chain_at(host, id);
        for (size_t i = 0; chain->on_path && i < chain->entries.count; i++) {
            const struct host_entry *entry = &chain->entries.items[i];
            const struct unknown *unknown =
                entry->matters && !entry->unmodelled ? busy_unknown(entry->uncertain) : NULL;
            char text[EXPLANATION_SIZE];
            if (!unknown)
                continue;
            snprintf(text, sizeof text, "depends on whether %s", unknown->name);
            pipeline_note(host->pipeline, entry->origin->shown.file, entry->origin->shown.line,
                          text);
        }
    }
}

/* Whether the event is a hook's call of the chain whose accept an answer names. */
static bool calls_main(const struct host_verdicts *verdicts, const struct event *event,
                       unsigned family)
{
    const struct action *action = event->rule && event->table->hidden ? event->rule->actions : NULL;
    while (action && action->kind == ACTION_COPY)
        action = action->next;
    if (!action || action->kind != ACTION_CALL || action->call.catches != HOST_ACCEPTED ||
        !action->call.table->rules.count)
        return false;
    const struct pipeline_table *table = action->call.table;
    const struct rule_origin *policy = table->rules.items[table->rules.count - 1].origin;
    const struct host_chain *chain = policy ? verdicts->infos[policy->id].chain : NULL;
    return chain && chain->main_for & family;
}

static uint64_t verdict_of_run(const struct host_verdicts *verdicts, const struct run *run,
                               unsigned family, const struct emit **emit)
{
    const struct host *host = verdicts->host;
    bool named = host->named[0] || host->named[1];
    const struct pipeline_table *hook = NULL; /* while its main chain runs */
    const struct rule_origin *accepting = NULL;
    const struct event *event = run->events.items;
    for (; event->kind != WEIR_STEP_OUTCOME; event++) {
        if (event->kind != WEIR_STEP_RULE && event->kind != WEIR_STEP_MISS)
            continue;
        if (calls_main(verdicts, event, family))
            hook = event->table;
        else if (event->table == hook)
            hook = NULL;
        else if ((hook || named) && event->rule && event->rule->origin)
            accepting = event->rule->origin;
    }
    *emit = event->emit;
    weir_pipeline_fate fate = event->emit->fate;
    const struct rule_origin *origin =
        fate == WEIR_PIPELINE_OUTPUT || fate == WEIR_PIPELINE_DELIVERED ? accepting : event->origin;
    uint32_t id = NO_ID;
    for (int tries = 0; tries < 2 && id == NO_ID; tries++, origin = NULL) {
        const char *action = host_action_name(verdicts, origin, fate, false);
        id = symbols_find(&verdicts->numbers, scope_of(origin), action, strlen(action));
    }
    return id == NO_ID ? 0 : *(const uint64_t *)symbols_payload(&verdicts->numbers, id);
}

static void blame(struct host_explanation *explanation, const struct run *run, size_t changed)
{
    const struct unknown *unknown = run->decisions.items[changed].unknown;
    for (size_t i = 0; i < run->events.count; i++) {
        const struct event *event = &run->events.items[i];
        if (event->kind == WEIR_STEP_ALTERNATIVE && event->value == changed && event->origin)
            explanation->line = event->origin->shown.line;
    }
    if (unknown && unknown->kind == UNKNOWN_STATE) {
        explanation->line = unknown->origin ? unknown->origin->shown.line : 0;
        snprintf(explanation->note, sizeof explanation->note, "depends on whether %s%s%s",
                 unknown->name, unknown->remedy ? "; " : "",
                 unknown->remedy ? unknown->remedy : "");
    } else {
        snprintf(explanation->note, sizeof explanation->note, "depends on what the kernel picks");
    }
}

static void add_run(const struct host_verdicts *verdicts, const struct run *run, unsigned family,
                    size_t changed, struct host_explanation *explanation)
{
    const struct emit *emit;
    uint64_t number = verdict_of_run(verdicts, run, family, &emit);
    for (size_t i = 0; i < explanation->count; i++)
        if (explanation->numbers[i] == number)
            return;
    const struct rule_origin *origin = verdicts->list.items[number].origin;
    if (emit->fate == WEIR_PIPELINE_UNKNOWN) {
        explanation->line = origin ? origin->shown.line : 0;
        snprintf(explanation->note, sizeof explanation->note, "not modelled: %s", emit->detail);
    } else if (explanation->count && !*explanation->note) {
        blame(explanation, run, changed);
    }
    explanation->cut |= explanation->count == MAX_EXPLAINED;
    if (!explanation->cut)
        explanation->numbers[explanation->count++] = number;
}

void host_explain(const struct host_verdicts *verdicts, const weir_schema *schema, const void *key,
                  struct host_explanation *explanation)
{
    const struct host *host = verdicts->host;
    struct memory memory = {0};
    struct run run = {host->pipeline, .memory = &memory};
    struct packet_state packet;
    packet_state_load(&packet, host->pipeline, schema, key);
    u128 type = packet.fields[WEIR_FIELD_ETH_TYPE];
    unsigned family = type == ETH_TYPE_IPV4 ? HOST_IPV4 : type == ETH_TYPE_IPV6 ? HOST_IPV6 : 0;
    explanation->count = explanation->line = 0;
    explanation->cut = false;
    *explanation->note = '\0';
    bool named = host->named[0] || host->named[1];
    if (!family || (named && !host->named[family == HOST_IPV6]) ||
        (host->tables.count && !host->gaps.count && !(host_families(host) & family)))
        return;
    size_t runs = 0;
    do {
        size_t changed = run.decisions.count - 1;
        explanation->cut |= ++runs > MAX_RUNS || run_packet(&run, &packet, NULL) != WEIR_OK;
        if (!explanation->cut)
            add_run(verdicts, &run, family, changed, explanation);
    } while (!explanation->cut && run_next_alternative(&run));
    if (explanation->cut && !*explanation->note)
        snprintf(explanation->note, sizeof explanation->note,
                 "there are too many alternatives to follow");
    run_destroy(&run);
}
