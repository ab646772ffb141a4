#include "formats/pipeline/ovs/conjunctions.h"

#include <stdlib.h>

#define ORDER(a, b) (((a) > (b)) - ((a) < (b)))

/* One table's share of the lists. */
struct table_rules {
    struct translator *translator;
    struct pipeline *pipeline;
    struct pipeline_table *table;
    const struct ovs_rule *rules;
    size_t rule_count;
    const struct ovs_clause *clauses;
    size_t clause_count;
    const struct ovs_rule **by_id; /* those that name one conj_id, by it and then in match order */
    size_t id_count;
    bool has_id_ranges;
    bool has_copy;
    LIST(struct rule_clause) shown;
    LIST(const struct condition *) parts;
};

static int compare_rules(const void *left, const void *right)
{
    const struct ovs_rule *a = left;
    const struct ovs_rule *b = right;
    if (a->table != b->table)
        return ORDER(a->table, b->table);
    if (a->rule.priority != b->rule.priority)
        return ORDER(b->rule.priority, a->rule.priority);
    return a->place != b->place ? ORDER(a->place, b->place) : ORDER(b->flow, a->flow);
}

static int compare_ids(const void *left, const void *right)
{
    const struct ovs_rule *a = *(const struct ovs_rule *const *)left;
    const struct ovs_rule *b = *(const struct ovs_rule *const *)right;
    return a->conj_id.low != b->conj_id.low ? ORDER(a->conj_id.low, b->conj_id.low) : ORDER(a, b);
}

static int compare_conjunctions(const struct ovs_clause *a, const struct ovs_clause *b)
{
    if (a->table != b->table)
        return ORDER(a->table, b->table);
    if (a->priority != b->priority)
        return ORDER(b->priority, a->priority);
    return a->id != b->id ? ORDER(a->id, b->id) : ORDER(a->dimension_count, b->dimension_count);
}

static int compare_clauses(const void *left, const void *right)
{
    const struct ovs_clause *a = left;
    const struct ovs_clause *b = right;
    int order = compare_conjunctions(a, b);
    if (order || a->dimension != b->dimension)
        return order ? order : ORDER(a->dimension, b->dimension);
    return ORDER(a->shown.origin->id, b->shown.origin->id);
}

/* Some clause of each dimension holds. Fills `shown`. */
static const struct condition *complete(struct table_rules *table, const struct ovs_clause *clauses,
                                        size_t count)
{
    struct pipeline *pipeline = table->pipeline;
    const struct condition *dimensions[MAX_DIMENSIONS];
    size_t next = 0;
    table->shown.count = 0;
    for (unsigned dimension = 1; dimension <= clauses->dimension_count; dimension++) {
        table->parts.count = 0;
        for (; next < count && clauses[next].dimension == dimension; next++)
            pipeline->exhausted |=
                !LIST_ADD(&pipeline->memory, table->parts, clauses[next].shown.condition) ||
                !LIST_ADD(&pipeline->memory, table->shown, clauses[next].shown);
        dimensions[dimension - 1] = condition_any(pipeline, table->parts.items, table->parts.count);
    }
    return condition_all(pipeline, dimensions, clauses->dimension_count);
}

/* Whether every packet that completes the conjunction has a value that `term` takes. */
static bool implies(const struct ovs_clause *clauses, size_t count, const struct term *term)
{
    uint64_t open = 0; /* the dimensions with a clause that may take other values */
    for (size_t i = 0; i < count; i++) {
        struct term own = match_get(clauses[i].match, term->field);
        if (!term_equal(&own, term) && !(own.low == own.high && term_contains(term, own.low)))
            open |= (uint64_t)1 << (clauses[i].dimension - 1);
    }
    return open != (uint64_t)low_bits(clauses->dimension_count);
}

static bool takes_all(const struct ovs_rule *rule, const struct ovs_clause *clauses, size_t count)
{
    const weir_match *match = rule->flow->match;
    for (size_t i = 0; i < match->count; i++)
        if (match->terms[i].field != WEIR_FIELD_CONJ_ID &&
            !implies(clauses, count, &match->terms[i]))
            return false;
    return !*rule->flow->others;
}

static weir_field missed_flag(struct pipeline *pipeline)
{
    return ovs_private(pipeline, "second lookup missed", 1);
}

/* Open vSwitch keeps the flows with one match in a list, and its second lookup sees only the head
 * of each. So it misses a flow that has just the match of a clause with a higher priority. */
static bool is_behind_clause(const struct table_rules *table, const struct id_map *matches,
                             const uint32_t *priorities, const struct ovs_rule *own)
{
    struct pipeline *pipeline = table->pipeline;
    const struct condition *match =
        condition_and(pipeline, condition_match(pipeline, own->rule.match), own->rule.condition);
    uint32_t id = id_map_find(matches, (uintptr_t)match);
    return id != NO_ID && priorities[id] > own->rule.priority && own->conj_id.low == 0;
}

static void copy_table(struct table_rules *table, const char *name)
{
    struct pipeline *pipeline = table->pipeline;
    struct pipeline_table *copy = pipeline_table(pipeline, name);
    weir_field id = ovs_private(pipeline, "conjunction", 32);
    struct id_map matches = {.memory = &pipeline->memory};
    LIST(uint32_t) priorities = {0};
    for (size_t i = 0; i < table->clause_count && !pipeline->exhausted; i++) {
        uint32_t number = id_map_number(&matches, (uintptr_t)table->clauses[i].shown.condition);
        pipeline->exhausted |= number == NO_ID || (number == priorities.count &&
                                                   !LIST_ADD(&pipeline->memory, priorities,
                                                             table->clauses[i].priority));
    }
    for (size_t i = 0; i < table->rule_count && priorities.count && !pipeline->exhausted; i++) {
        if (is_behind_clause(table, &matches, priorities.items, &table->rules[i]))
            continue;
        struct pipeline_rule rule = table->rules[i].rule;
        struct term term = table->rules[i].conj_id;
        term.field = id;
        rule.condition = condition_and(pipeline, condition_term(pipeline, term), rule.condition);
        pipeline_add_rule(pipeline, copy, rule);
    }
    id_map_destroy(&matches);
    LIST_FREE(&pipeline->memory, priorities);
    struct builder builder = {.pipeline = pipeline};
    build_set(&builder, slice_of(missed_flag(pipeline)), 1);
    builder_add_hidden_rule(&builder, name, NULL);
    builder_free(&builder);
    table->has_copy = true;
}

/* If the second lookup finds nothing, the first goes on to the next conjunction. */
static const struct action *look_again(struct table_rules *table, uint32_t id)
{
    struct pipeline *pipeline = table->pipeline;
    char name[2 * OVS_NAME_SIZE];
    snprintf(name, sizeof name, "(%s with conj_id)", table->table->name);
    if (!table->has_copy)
        copy_table(table, name);
    struct builder builder = {.pipeline = pipeline};
    build_set(&builder, slice_of(ovs_private(pipeline, "conjunction", 32)), id);
    build_call_hidden(&builder, name);
    build_if(&builder, condition_equal(pipeline, missed_flag(pipeline), 1));
    build_set(&builder, slice_of(missed_flag(pipeline)), 0);
    build_continue(&builder);
    build_end(&builder);
    const struct action *actions = builder_take(&builder);
    builder_free(&builder);
    return actions;
}

static size_t first_with_id(const struct table_rules *table, uint32_t id)
{
    size_t low = 0;
    for (size_t high = table->id_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (table->by_id[middle]->conj_id.low < id)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static void add_conjunction(struct table_rules *table, const struct ovs_clause *clauses,
                            size_t count)
{
    struct pipeline *pipeline = table->pipeline;
    const struct condition *condition = complete(table, clauses, count);
    if (condition_is_never(condition))
        return;
    bool covered = false;
    for (size_t i = first_with_id(table, clauses->id);
         !table->has_id_ranges && i < table->id_count &&
         table->by_id[i]->conj_id.low == clauses->id;
         i++) {
        struct pipeline_rule rule = table->by_id[i]->rule;
        if (rule.priority < clauses->priority)
            break;
        rule.priority = clauses->priority;
        rule.condition = condition_and(pipeline, condition, rule.condition);
        rule.clauses = table->shown.items;
        rule.clause_count = table->shown.count;
        pipeline_add_rule(pipeline, table->table, rule);
        covered = covered || takes_all(table->by_id[i], clauses, count);
    }
    if (!covered)
        pipeline_add_rule(pipeline, table->table,
                          (struct pipeline_rule){.condition = condition,
                                                 .actions = look_again(table, clauses->id),
                                                 .priority = clauses->priority,
                                                 .clauses = table->shown.items,
                                                 .clause_count = table->shown.count});
}

static void add_table(struct table_rules *table, const struct ovs_clause *clauses, size_t count)
{
    table->table->ties_undefined = true;
    table->clauses = clauses;
    table->clause_count = count;
    table->id_count = 0;
    table->has_id_ranges = table->has_copy = false;
    for (const struct ovs_rule *rule = table->rules; rule < table->rules + table->rule_count;
         rule++) {
        const struct term *id = &rule->conj_id;
        if (id->low == 0)
            pipeline_add_rule(table->pipeline, table->table, rule->rule);
        else if (id->low == id->high)
            table->by_id[table->id_count++] = rule;
        else
            table->has_id_ranges = true;
        /* Such a flow takes part in the first lookup, but not in every second one. */
        table->has_id_ranges |= id->low == 0 && id->high != UINT32_MAX;
    }
    qsort(table->by_id, table->id_count, sizeof *table->by_id, compare_ids);
    for (size_t start = 0, end = 0; start < count; start = end) {
        while (end < count && compare_conjunctions(&clauses[start], &clauses[end]) == 0)
            end++;
        add_conjunction(table, clauses + start, end - start);
    }
}

void ovs_add_rules(struct translator *translator, struct ovs_rules *rules)
{
    struct pipeline *pipeline = translator->pipeline;
    if (rules->rules.count)
        qsort(rules->rules.items, rules->rules.count, sizeof *rules->rules.items, compare_rules);
    if (rules->clauses.count)
        qsort(rules->clauses.items, rules->clauses.count, sizeof *rules->clauses.items,
              compare_clauses);
    struct table_rules table = {
        .translator = translator,
        .pipeline = pipeline,
        .by_id = arena_alloc(&rules->arena, rules->rules.count + 1, sizeof *table.by_id),
    };
    pipeline->exhausted |= !table.by_id;
    size_t rule = 0;
    size_t clause = 0;
    const struct symbols *names = &translator->bridge->tables;
    for (uint32_t id = 0; id < names->count && !pipeline->exhausted; id++) {
        size_t first_rule = rule;
        size_t first_clause = clause;
        while (rule < rules->rules.count && rules->rules.items[rule].table == id)
            rule++;
        while (clause < rules->clauses.count && rules->clauses.items[clause].table == id)
            clause++;
        table.table = pipeline_table(pipeline, symbols_name(names, id));
        table.rules = rule > first_rule ? &rules->rules.items[first_rule] : NULL;
        table.rule_count = rule - first_rule;
        if (table.table && table.rules)
            add_table(&table, clause > first_clause ? &rules->clauses.items[first_clause] : NULL,
                      clause - first_clause);
    }
    LIST_FREE(&pipeline->memory, table.shown);
    LIST_FREE(&pipeline->memory, table.parts);
}
