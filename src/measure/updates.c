#include "measure/updates.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/random.h"

enum {
    BATCH = 4 * UPDATE_TRANSACTION,
    TIMED_UPDATES = 4000 * BATCH,
    MATCH_BYTES = 5 * CACHE_LINE, /* of a five-tuple in a list of rules */
};

struct updates {
    const struct library *library;
    struct update_recipe recipe;
    weir_table *table;
    struct random random;
    const weir_rule **rules; /* those in the table come first */
    size_t rule_count;
    size_t present;
    weir_change batch[BATCH];
};

/* Moves a random absent rule among the present ones, or the reverse. */
static const weir_rule *move_random_rule(struct updates *updates, bool insert)
{
    size_t eligible = insert ? updates->rule_count - updates->present : updates->present;
    size_t chosen = (insert ? updates->present : 0) + random_below(&updates->random, eligible);
    size_t border = insert ? updates->present++ : --updates->present;
    const weir_rule *rule = updates->rules[chosen];
    updates->rules[chosen] = updates->rules[border];
    updates->rules[border] = rule;
    return rule;
}

static weir_status build_table(struct updates *updates, const weir_table_options *options,
                               weir_error *error)
{
    const struct library *library = updates->library;
    size_t wanted = updates->rule_count / (updates->recipe.restores ? 1 : 2);
    weir_rules *first = NULL;
    weir_status status = library->rules_create(&first, error);
    while (status == WEIR_OK && updates->present < wanted)
        status = library->rules_append(first, move_random_rule(updates, true), error);
    if (status == WEIR_OK)
        status = library->table_create(&updates->table, first, options, error);
    library->rules_destroy(first);
    return status;
}

weir_status updates_create(struct updates **updates, const struct library *library,
                           const weir_rules *rules, const weir_table_options *options,
                           struct update_recipe recipe, weir_error *error)
{
    struct updates *made = calloc(1, sizeof *made);
    *updates = NULL;
    if (!made)
        return error_no_memory(error);
    made->library = library;
    made->recipe = recipe;
    made->rule_count = library->rules_count(rules);
    made->rules = calloc(made->rule_count, sizeof *made->rules);
    for (size_t i = 0; made->rules && i < made->rule_count; i++)
        made->rules[i] = library->rules_at(rules, i);
    weir_status status = made->rules ? build_table(made, options, error) : error_no_memory(error);
    if (status == WEIR_OK)
        *updates = made;
    else
        updates_destroy(made);
    return status;
}

void updates_destroy(struct updates *updates)
{
    if (!updates)
        return;
    updates->library->table_destroy(updates->table);
    free(updates->rules);
    free(updates);
}

const weir_table *updates_table(const struct updates *updates)
{
    return updates->table;
}

/* A real update arrives in a message that has just been parsed, so it is in the cache. */
static void prefetch_input(const weir_rule *rule)
{
    for (size_t at = 0; at < MATCH_BYTES; at += CACHE_LINE)
        prefetch((const char *)rule->match + at);
    prefetch(rule->action);
}

static void plan_batch(struct updates *updates)
{
    size_t insertions_left = BATCH / 2;
    for (size_t i = 0; i < BATCH; i++) {
        bool insert =
            updates->recipe.restores || random_below(&updates->random, BATCH - i) < insertions_left;
        if (updates->present == 0 || updates->present == updates->rule_count)
            insert = updates->present == 0;
        insertions_left -= insert && insertions_left;
        updates->batch[i] = (weir_change){insert ? WEIR_CHANGE_ADD : WEIR_CHANGE_DELETE,
                                          *move_random_rule(updates, insert)};
        if (insert)
            prefetch_input(&updates->batch[i].rule);
    }
}

static weir_status apply_one(struct updates *updates, size_t index, weir_error *error)
{
    const weir_change *change = &updates->batch[index];
    return change->kind == WEIR_CHANGE_ADD
               ? updates->library->table_add(updates->table, &change->rule, NULL, error)
               : updates->library->table_delete(updates->table, change->rule.number, error);
}

static weir_status apply_batch(struct updates *updates, weir_error *error)
{
    if (updates->recipe.in_transactions)
        for (size_t i = 0; i < BATCH; i += UPDATE_TRANSACTION)
            TRY(updates->library->table_commit(updates->table, &updates->batch[i],
                                               UPDATE_TRANSACTION, NULL, error));
    else
        for (size_t i = 0; i < BATCH; i++)
            TRY(apply_one(updates, i, error));
    return WEIR_OK;
}

static weir_status take_turn(void *work, double seconds, double *rate, weir_error *error)
{
    struct updates *updates = work;
    size_t done = 0;
    double spent = 0;
    do {
        plan_batch(updates);
        double start = thread_microseconds();
        TRY(apply_batch(updates, error));
        spent += (thread_microseconds() - start) * 1e-6;
        done += BATCH;
    } while (spent < seconds);
    *rate = (double)done / spent * 1e-6;
    return WEIR_OK;
}

struct timed_task updates_task(struct updates *updates)
{
    return (struct timed_task){.take_turn = take_turn, .work = updates};
}

static weir_status time_batch(struct updates *updates, uint64_t *durations, weir_error *error)
{
    plan_batch(updates);
    /* Touched first, so that no page fault is blamed on an update. */
    memset(durations, 0xff, BATCH * sizeof *durations);
    uint64_t before = clock_ns();
    for (size_t i = 0; i < BATCH; i++) {
        TRY(apply_one(updates, i, error));
        uint64_t after = clock_ns();
        durations[i] = after - before;
        before = after;
    }
    return WEIR_OK;
}

static int longest_first(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left;
    uint64_t b = *(const uint64_t *)right;
    return (a < b) - (a > b);
}

weir_status updates_time_each(struct updates *updates, double seconds, struct pauses *pauses,
                              weir_error *error)
{
    uint64_t *durations = calloc(TIMED_UPDATES, sizeof *durations);
    if (!durations)
        return error_no_memory(error);
    uint64_t start = clock_ns();
    size_t count = 0;
    weir_status status = WEIR_OK;
    do {
        status = time_batch(updates, durations + count, error);
        count += BATCH;
    } while (status == WEIR_OK && count < TIMED_UPDATES && seconds_since(start) < seconds);
    qsort(durations, count, sizeof *durations, longest_first);
    uint64_t rare = durations[count / 1000];
    *pauses = (struct pauses){
        .updates = count, .p999_us = (double)rare * 1e-3, .worst_us = (double)durations[0] * 1e-3};
    free(durations);
    return status;
}
