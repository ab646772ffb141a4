#include "measure/updates.h"

#include <stdlib.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/random.h"
#include "packet/match.h"

enum { BATCH = 512, LOOKAHEAD = 4, TIMED_UPDATES = 2000 * BATCH };

/* A copy of what an update needs, so that the list of rules stays out of the timed caches. */
struct update {
    bool insert;
    weir_rule rule;
    weir_match match;
};

struct updates {
    weir_table *table;
    struct random random;
    const weir_rule **rules; /* those in the table come first */
    size_t rule_count;
    size_t present;
    struct update batch[BATCH];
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

static weir_status build_half(struct updates *updates, const weir_table_options *options,
                              weir_error *error)
{
    weir_rules *half = NULL;
    weir_status status = weir_rules_create(&half, error);
    while (status == WEIR_OK && updates->present < updates->rule_count / 2)
        status = weir_rules_append(half, move_random_rule(updates, true), error);
    if (status == WEIR_OK)
        status = weir_table_create(&updates->table, half, options, error);
    weir_rules_destroy(half);
    return status;
}

weir_status updates_create(struct updates **updates, const struct dataset *dataset,
                           const weir_table_options *options, weir_error *error)
{
    struct updates *made = calloc(1, sizeof *made);
    *updates = NULL;
    if (!made)
        return error_no_memory(error);
    made->rule_count = weir_rules_count(dataset->rules);
    made->rules = calloc(made->rule_count, sizeof *made->rules);
    for (size_t i = 0; made->rules && i < made->rule_count; i++)
        made->rules[i] = weir_rules_at(dataset->rules, i);
    weir_status status = made->rules ? build_half(made, options, error) : error_no_memory(error);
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
    weir_table_destroy(updates->table);
    free(updates->rules);
    free(updates);
}

static void plan_batch(struct updates *updates)
{
    size_t insertions_left = BATCH / 2;
    for (size_t i = 0; i < BATCH; i++) {
        struct update *update = &updates->batch[i];
        update->insert = random_below(&updates->random, BATCH - i) < insertions_left;
        if (updates->present == 0 || updates->present == updates->rule_count)
            update->insert = updates->present == 0;
        insertions_left -= update->insert && insertions_left;
        update->rule = *move_random_rule(updates, update->insert);
        update->match = *update->rule.match;
        update->rule.match = &update->match;
    }
}

/* A real update arrives in a message that has just been parsed, so it is in the cache. */
static void prefetch_input(const struct update *update)
{
    if (!update->insert)
        return;
    const char *terms = (const char *)update->match.terms;
    for (size_t at = 0; at < update->match.count * sizeof(struct term) + CACHE_LINE;
         at += CACHE_LINE)
        prefetch(terms + at);
    prefetch(update->rule.action);
}

static weir_status apply_update(struct updates *updates, size_t index, weir_error *error)
{
    const struct update *update = &updates->batch[index];
    prefetch_input(&updates->batch[(index + LOOKAHEAD) % BATCH]);
    return update->insert ? weir_table_add(updates->table, &update->rule, NULL, error)
                          : weir_table_delete(updates->table, update->rule.number, error);
}

static weir_status take_turn(void *work, double seconds, double *rate, weir_error *error)
{
    struct updates *updates = work;
    size_t done = 0;
    double spent = 0;
    do {
        plan_batch(updates);
        uint64_t start = clock_ns();
        for (size_t i = 0; i < BATCH; i++)
            TRY(apply_update(updates, i, error));
        spent += seconds_since(start);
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
        TRY(apply_update(updates, i, error));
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
