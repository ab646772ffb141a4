/* The calls that change a table: its lock, a second try where room was lacking, and freeing what
 * readers have done with. */
#include "base/error.h"
#include "table/scan/scan.h"
#include "table/transaction.h"

/* Waits for the running lookups, and frees all that was retired before. It lets go of the lock
 * meanwhile, because a thread in a read section may be waiting for that. */
static void wait_and_free(weir_table *table)
{
    struct generation *generation = table_generation(table);
    records_flush(&generation->records);
    size_t objects = generation->reclaimer.retired;
    size_t generations = table->reclaimer.retired;
    pthread_mutex_unlock(&table->lock);
    reclaim_wait();
    pthread_mutex_lock(&table->lock);
    if (table->reclaimer.retired == generations) /* or else `generation` may be gone */
        reclaim_first(&generation->reclaimer, objects);
    reclaim_first(&table->reclaimer, generations);
}

/* Memory that the engine can spare, or that only waits for readers, is no reason to refuse. */
static bool make_room(weir_table *table)
{
    struct generation *generation = table_generation(table);
    size_t used = table->memory.used;
    if (generation->ops->trim)
        generation->ops->trim(generation->engine);
    records_flush(&generation->records);
    bool waiting = reclaim_pending(&generation->reclaimer) || reclaim_pending(&table->reclaimer);
    if (!waiting || reclaim_is_reading())
        return table->memory.used < used;
    wait_and_free(table);
    return true;
}

__attribute__((cold)) static weir_status try_again(weir_table *table, const weir_change *changes,
                                                   size_t count, uint64_t *numbers, bool outgrown,
                                                   weir_error *error)
{
    bool made_room = false;
    weir_status status = WEIR_ERROR_MEMORY;
    while (status == WEIR_ERROR_MEMORY) {
        if (!(outgrown && table_change_generation(table, SCAN_CAPACITY + 1))) {
            if (made_room || !make_room(table))
                break;
            made_room = true;
        }
        status = transaction_run(table, changes, count, numbers, &outgrown, error);
    }
    return status;
}

static void tell_committed(weir_table *table, bool thorough)
{
    struct generation *generation = table_generation(table);
    if (generation->ops->committed)
        generation->ops->committed(generation->engine, thorough);
}

weir_status weir_table_commit(weir_table *table, const weir_change *changes, size_t count,
                              uint64_t *numbers, weir_error *error)
{
    bool outgrown;
    pthread_mutex_lock(&table->lock);
    weir_status status = transaction_run(table, changes, count, numbers, &outgrown, error);
    if (UNLIKELY(status == WEIR_ERROR_MEMORY))
        status = try_again(table, changes, count, numbers, outgrown, error);
    if (table_generation(table)->records.count <= SCAN_CAPACITY)
        table_review_generation(table, false);
    tell_committed(table, false);
    reclaim_some(&table_generation(table)->reclaimer);
    reclaim_some(&table->reclaimer);
    pthread_mutex_unlock(&table->lock);
    return status;
}

weir_status weir_table_synchronize(weir_table *table, weir_error *error)
{
    if (reclaim_is_reading())
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "a thread cannot wait for readers while it is in a read section itself");
    pthread_mutex_lock(&table->lock);
    table_review_generation(table, true);
    tell_committed(table, true);
    wait_and_free(table);
    pthread_mutex_unlock(&table->lock);
    return WEIR_OK;
}

weir_status weir_table_add(weir_table *table, const weir_rule *rule, uint64_t *number,
                           weir_error *error)
{
    weir_change change = {.kind = WEIR_CHANGE_ADD, .rule = *rule};
    return weir_table_commit(table, &change, 1, number, error);
}

weir_status weir_table_modify(weir_table *table, uint64_t number, const char *action,
                              uint64_t value, weir_error *error)
{
    weir_change change = {WEIR_CHANGE_MODIFY, {.number = number, .action = action, .value = value}};
    return weir_table_commit(table, &change, 1, NULL, error);
}

weir_status weir_table_delete(weir_table *table, uint64_t number, weir_error *error)
{
    weir_change change; /* a deletion reads no more than this, and zeroing the rest takes time */
    change.kind = WEIR_CHANGE_DELETE;
    change.rule.number = number;
    return weir_table_commit(table, &change, 1, NULL, error);
}

weir_status weir_table_delete_strict(weir_table *table, const weir_match *match, uint32_t priority,
                                     weir_error *error)
{
    weir_change change = {WEIR_CHANGE_DELETE_STRICT, {.match = match, .priority = priority}};
    return weir_table_commit(table, &change, 1, NULL, error);
}

weir_status weir_table_delete_within(weir_table *table, const weir_match *match, uint64_t *deleted,
                                     weir_error *error)
{
    weir_change change = {WEIR_CHANGE_DELETE_WITHIN, {.match = match}};
    return weir_table_commit(table, &change, 1, deleted, error);
}
