/* Makes a table of each chain, and finds the chains that a load asks about. */
#include <stdio.h>
#include <stdlib.h>

#include "formats/pipeline/linux/kernel.h"

const struct condition *condition_split(struct pipeline *pipeline,
                                        const struct condition *condition, weir_match *match)
{
    if (condition && condition->kind == CONDITION_TERM &&
        !match_find(match, condition->term.field) &&
        match_set(match, condition->term, NULL) == WEIR_OK)
        return NULL;
    if (condition && condition->kind == CONDITION_TERM)
        return term_equal(match_find(match, condition->term.field), &condition->term) ? NULL
                                                                                      : condition;
    if (!condition || condition->kind != CONDITION_ALL)
        return condition;
    const struct condition *rest = NULL;
    for (size_t i = 0; i < condition->part_count; i++)
        rest = condition_and(pipeline, rest, condition_split(pipeline, condition->parts[i], match));
    return rest;
}

void host_add_rule(struct host *host, struct pipeline_table *table,
                   const struct condition *condition, struct pipeline_rule rule)
{
    if (condition_is_never(condition) && !rule.origin)
        return;
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    rule.condition = condition_and(
        host->pipeline, condition_split(host->pipeline, condition, match), rule.condition);
    rule.match = match;
    pipeline_add_rule(host->pipeline, table, rule);
}

const char *host_verdict_word(const struct host_chain *chain, weir_pipeline_fate fate)
{
    bool small = chain->table->language == HOST_NFTABLES;
    if (fate == WEIR_PIPELINE_DROPPED)
        return small ? "drop" : "DROP";
    if (fate == WEIR_PIPELINE_REJECTED)
        return small ? "reject" : "REJECT";
    return small ? "accept" : "ACCEPT";
}

unsigned host_families(const struct host *host)
{
    unsigned families = 0;
    for (uint32_t id = 0; id < host->tables.count; id++)
        families |= host_table_at(host, id)->families;
    return families;
}

static bool is_live(const struct host_chain *chain)
{
    return chain->rules && !chain->deleted && chain->table->families;
}

/* Order */

/* The kernel runs all nat chains of a hook at one point. Their priorities only order them. */
int64_t host_chain_priority(const struct host_chain *chain)
{
    if (chain->type != HOST_NAT_CHAIN)
        return chain->priority;
    return chain->hook == HOST_INPUT || chain->hook == HOST_POSTROUTING ? NAT_PRIORITY
                                                                        : -NAT_PRIORITY;
}

/* Of two chains with one priority, the kernel runs the newer first. */
static int compare_chains(const void *left, const void *right)
{
    const struct host_chain *a = *(struct host_chain *const *)left;
    const struct host_chain *b = *(struct host_chain *const *)right;
    int64_t keys[][2] = {{a->hook, b->hook},
                         {host_chain_priority(a), host_chain_priority(b)},
                         {a->type == HOST_NAT_CHAIN, b->type == HOST_NAT_CHAIN},
                         {a->priority, b->priority},
                         {b->rules->id, a->rules->id}};
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        if (keys[i][0] != keys[i][1])
            return keys[i][0] < keys[i][1] ? -1 : 1;
    return 0;
}

void host_list_base_chains(struct host *host, host_chains *chains)
{
    for (uint32_t id = 0; id < host->chains.count; id++) {
        struct host_chain *chain = host_chain_at(host, id);
        if (chain->hook && is_live(chain))
            host->pipeline->exhausted |= !LIST_ADD(host->memory, *chains, chain);
    }
    if (chains->count)
        qsort(chains->items, chains->count, sizeof *chains->items, compare_chains);
}

bool host_hook_is_on_path(enum host_hook hook, enum host_hook asked)
{
    bool arrives = asked == HOST_PREROUTING || asked == HOST_INPUT || asked == HOST_FORWARD;
    bool departs = asked == HOST_POSTROUTING || asked == HOST_OUTPUT || asked == HOST_FORWARD;
    return !asked || hook == asked || (arrives && hook <= HOST_PREROUTING) ||
           (departs && hook >= HOST_POSTROUTING);
}

/* A chain goes by its name, with as much of its table's as it takes. */
static bool is_called(const struct host_chain *chain, const char *asked)
{
    const char *name = chain->rules->name;
    size_t length = strlen(name);
    size_t asked_length = strlen(asked);
    return asked_length <= length && strcmp(name + length - asked_length, asked) == 0 &&
           (asked_length == length || name[length - asked_length - 1] == '/');
}

weir_status host_choose_start(struct host *host, const char *start, weir_error *error)
{
    host->start = start ? host_hook_find(span_of(start)) : HOST_NO_HOOK;
    if (!start || host->start)
        return WEIR_OK;
    char all[NAME_LIST_SIZE] = "INPUT, FORWARD, OUTPUT";
    char fitting[NAME_LIST_SIZE] = "";
    bool ambiguous = false;
    for (uint32_t id = 0; id < host->chains.count; id++) {
        struct host_chain *chain = host_chain_at(host, id);
        if (is_live(chain) && !host_hook_find(span_of(chain->name)))
            name_list_add(all, span_of(chain->name));
        if (!is_live(chain) || !is_called(chain, start))
            continue;
        name_list_add(fitting, span_of(chain->rules->name));
        for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
            if (chain->table->families >> ipv6 & 1) {
                ambiguous |= host->named[ipv6] != NULL;
                host->named[ipv6] = chain;
            }
        }
    }
    if (ambiguous)
        return error_set(error, WEIR_ERROR_INPUT, "several chains have that name; pick one of: %s",
                         fitting);
    if (!host->named[0] && !host->named[1])
        return error_set(error, WEIR_ERROR_NOT_FOUND, "there is no chain \"%.80s\"; there are: %s",
                         start, all);
    return WEIR_OK;
}

/* What rules can do */

enum effect { DECIDES = 1, RETURNS = 2, ACCEPTS = 4 };

struct table_analysis {
    struct host_chain *chain; /* NULL for a reader's own table */
    enum { UNSEEN, OPEN, DONE } state;
    unsigned depth;
    unsigned effects;
};

struct analysis {
    struct host *host;
    struct table_analysis *tables; /* by id */
    uint32_t *visits;              /* by action: the last walk that met it */
    uint32_t walk;
    weir_error *error;
};

static weir_status analyze_table(struct analysis *analysis, const struct pipeline_table *table,
                                 unsigned level);

static weir_status analyze_call(struct analysis *analysis, struct table_analysis *caller,
                                const struct pipeline_table *table, unsigned level)
{
    struct table_analysis *called = &analysis->tables[table->id];
    unsigned step = called->chain != NULL;
    if (called->state == OPEN)
        return error_set(analysis->error, WEIR_ERROR_INPUT, "the chain %.80s leads back to itself",
                         called->chain ? called->chain->name : table->name);
    if (level + step + called->depth > MAX_CHAIN_NESTING)
        return error_set(analysis->error, WEIR_ERROR_LIMIT, "chains are nested more than %d deep",
                         MAX_CHAIN_NESTING);
    TRY(analyze_table(analysis, table, level + step));
    caller->depth = MAX(caller->depth, called->depth + step);
    return WEIR_OK;
}

/* Adds the effects of `action` and all that follows it. */
static weir_status analyze_actions(struct analysis *analysis, struct table_analysis *own,
                                   const struct action *action, unsigned level, uint32_t walk,
                                   unsigned *effects)
{
    for (; action && analysis->visits[action_id(action)] != walk; action = action_way(action, 0)) {
        analysis->visits[action_id(action)] = walk;
        if (action->kind == ACTION_CALL) {
            TRY(analyze_call(analysis, own, action->call.table, level));
            *effects |= analysis->tables[action->call.table->id].effects & ~(unsigned)RETURNS;
        } else if (action->kind == ACTION_LEAVE && action->label == HOST_ACCEPTED) {
            *effects |= DECIDES | ACCEPTS;
        } else if (action->kind != ACTION_IF && action->kind != ACTION_CHOOSE &&
                   action->kind != ACTION_CONTINUE && action->kind != ACTION_REMARK) {
            *effects |= DECIDES;
        }
        for (size_t way = 1; way < action_way_count(action); way++)
            TRY(analyze_actions(analysis, own, action_way(action, way), level, walk, effects));
        if (!action_way_count(action))
            return WEIR_OK;
    }
    *effects |= action ? 0 : RETURNS;
    return WEIR_OK;
}

const struct condition *host_payload_passes(struct host *host, const struct rule_origin *origin)
{
    char name[96];
    snprintf(name, sizeof name, FRAGMENT_UNKNOWN ", read as a header, passes %016llx",
             (unsigned long long)origin->identity);
    return host_fact(host, name, "ask about the whole packet");
}

static void add_entry(struct host *host, const struct host_chain *chain,
                      const struct host_entry *entry, bool matters)
{
    struct pipeline *pipeline = host->pipeline;
    struct pipeline_rule rule = {.condition = matters ? entry->uncertain : NULL,
                                 .actions = entry->actions,
                                 .origin = entry->origin};
    if (!entry->reads_transport) {
        host_add_rule(host, chain->rules, entry->certain, rule);
        return;
    }
    const struct condition *whole = condition_of_fragments(pipeline, false);
    const struct condition *parts[] = {entry->certain, whole, entry->transport};
    host_add_rule(host, chain->rules, condition_all(pipeline, parts, COUNT_OF(parts)), rule);

    /* nftables reads a later fragment's payload as if the header were there. But where connections
     * are tracked, no rule sees a fragment. */
    if (!matters || chain->table->language == HOST_IPTABLES_LEGACY ||
        (host->tracks && !host->names_fragments))
        return;
    rule.condition =
        condition_and(pipeline, rule.condition, host_payload_passes(host, entry->origin));
    parts[1] = condition_of_fragments(pipeline, true);
    host_add_rule(host, chain->rules, condition_all(pipeline, parts, 2), rule);
}

static weir_status analyze_entry(struct analysis *analysis, struct table_analysis *own,
                                 struct host_entry *entry, unsigned level)
{
    const weir_pipeline_rule *shown = &entry->origin->shown;
    unsigned effects = 0;
    weir_status status =
        analyze_actions(analysis, own, entry->actions, level, ++analysis->walk, &effects);
    if (status != WEIR_OK && analysis->error && !analysis->error->line)
        error_locate(analysis->error, shown->file, shown->line, 0);
    own->effects |= effects;
    entry->matters = effects != 0;
    return status;
}

static weir_status analyze_table(struct analysis *analysis, const struct pipeline_table *table,
                                 unsigned level)
{
    struct table_analysis *own = &analysis->tables[table->id];
    if (own->state == DONE)
        return WEIR_OK;
    own->state = OPEN;
    for (size_t i = 0; own->chain && i < own->chain->entries.count; i++)
        TRY(analyze_entry(analysis, own, &own->chain->entries.items[i], level));
    for (size_t i = 0; !own->chain && i < table->rules.count; i++)
        TRY(analyze_actions(analysis, own, table->rules.items[i].actions, level, ++analysis->walk,
                            &own->effects));
    /* A chain that only logs does nothing, wherever it returns. */
    own->effects &= ~(unsigned)RETURNS;
    own->state = DONE;
    return WEIR_OK;
}

static bool is_named(const struct host *host, const struct host_chain *chain)
{
    return chain == host->named[0] || chain == host->named[1];
}

/* Analyzes the chains that were asked for first, so as to know which those are. */
static weir_status analyze_chains(struct analysis *analysis)
{
    struct host *host = analysis->host;
    for (unsigned round = 0; round < 2; round++) {
        for (uint32_t id = 0; id < host->chains.count; id++) {
            const struct host_chain *chain = host_chain_at(host, id);
            bool asked = host->named[0] || host->named[1]
                             ? is_named(host, chain)
                             : chain->hook && host_hook_is_on_path(chain->hook, host->start);
            if (is_live(chain) && (round ? chain->hook != HOST_NO_HOOK : asked))
                TRY(analyze_table(analysis, chain->rules, 0));
        }
        for (uint32_t id = 0; !round && id < host->chains.count; id++) {
            struct host_chain *chain = host_chain_at(host, id);
            chain->on_path = analysis->tables[chain->rules->id].state == DONE;
        }
    }
    return WEIR_OK;
}

/* A packet passes several chains that accept it. Of a hook's own, an answer names one that lets
 * packets in by name, or else the one that is nearest to `filter`. */
static void choose_main(struct analysis *analysis, enum host_hook hook, unsigned family)
{
    struct host_chain *chosen = NULL;
    uint64_t least = UINT64_MAX;
    for (uint32_t id = 0; id < analysis->host->chains.count; id++) {
        struct host_chain *chain = host_chain_at(analysis->host, id);
        if (chain->hook != hook || !is_live(chain) || !(chain->table->families & family) ||
            chain->only || chain->type == HOST_NAT_CHAIN)
            continue;
        bool decisive = chain->drops || analysis->tables[chain->rules->id].effects & ACCEPTS;
        uint64_t distance = (uint64_t)llabs(chain->priority) + ((uint64_t)!decisive << 32);
        if (distance < least) {
            least = distance;
            chosen = chain;
        }
    }
    if (chosen)
        chosen->main_for |= (uint8_t)family;
}

static void add_policy(struct host *host, struct host_chain *chain)
{
    struct host_rule rule = host_rule_start(host, chain, chain->policy);
    if (chain->drops)
        host_drop(&rule);
    else
        host_accept(&rule);
    struct pipeline_rule policy = {.actions = builder_take(&rule.actions), .origin = chain->policy};
    host_rule_abandon(&rule);
    if (chain->policy)
        host->pipeline->origins.items[chain->policy->id]->shown.action =
            host_verdict_word(chain, chain->drops ? WEIR_PIPELINE_DROPPED : WEIR_PIPELINE_OUTPUT);
    pipeline_add_rule(host->pipeline, chain->rules, policy);
    pipeline_add_rule(host->pipeline, host_policy_table(host, chain), policy);
}

static void fill_chain(struct host *host, struct host_chain *chain, bool analyzed)
{
    bool whole_host = !host->start && !host->named[0] && !host->named[1];
    const struct rule_origin *noted = NULL;
    for (size_t i = 0; i < chain->entries.count; i++) {
        struct host_entry *entry = &chain->entries.items[i];
        struct rule_origin *origin = host->pipeline->origins.items[entry->origin->id];
        entry->matters |= !analyzed;
        add_entry(host, chain, entry, entry->matters);
        origin->unchecked = !whole_host && !chain->on_path;
        if (!origin->shown.action)
            origin->shown.action = pipeline_text(host->pipeline, entry->action);
        if (entry->unmodelled && entry->matters && !origin->unchecked && noted != origin) {
            char text[NAME_LIST_SIZE + 32];
            snprintf(text, sizeof text, "not modelled: %s", entry->unmodelled);
            pipeline_note(host->pipeline, origin->shown.file, origin->shown.line, text);
            noted = origin;
        }
    }
    if (chain->hook)
        add_policy(host, chain);
}

static weir_status fill_analyzed(struct analysis *analysis)
{
    struct host *host = analysis->host;
    for (size_t i = 0; i < host->pipeline->origins.count; i++)
        host->pipeline->origins.items[i]->unchecked = true;
    for (uint32_t id = 0; id < host->chains.count; id++)
        analysis->tables[host_chain_at(host, id)->rules->id].chain = host_chain_at(host, id);
    /* The policy tables are still empty. */
    for (uint32_t id = 0; id < host->pipeline->tables.count; id++)
        if (!analysis->tables[id].chain && !pipeline_table_at(host->pipeline, id)->rules.count)
            analysis->tables[id] = (struct table_analysis){.state = DONE, .effects = DECIDES};
    TRY(analyze_chains(analysis));
    for (enum host_hook hook = HOST_INGRESS; hook < HOST_HOOK_COUNT; hook++)
        for (unsigned family = HOST_IPV4; family <= HOST_IPV6; family++)
            if (host->start ? hook == host->start : hook >= HOST_INPUT && hook <= HOST_OUTPUT)
                choose_main(analysis, hook, family);
    for (uint32_t id = 0; id < host->chains.count; id++) {
        struct host_chain *chain = host_chain_at(host, id);
        if (is_live(chain))
            fill_chain(host, chain, analysis->tables[chain->rules->id].state == DONE);
    }
    return WEIR_OK;
}

weir_status host_fill_chains(struct host *host, weir_error *error)
{
    struct pipeline *pipeline = host->pipeline;
    TRY(pipeline_check(pipeline, error));
    struct arena arena = {.memory = host->memory};
    struct analysis analysis = {
        host, arena_alloc(&arena, pipeline->tables.count + 1, sizeof *analysis.tables),
        arena_alloc(&arena, pipeline->actions.count + 1, sizeof *analysis.visits), .error = error};
    weir_status status = analysis.tables && analysis.visits ? fill_analyzed(&analysis)
                                                            : memory_error(host->memory, error);
    arena_clear(&arena);
    return status;
}
