/* The inside of weir_table.
 *
 * A *rule* is what the caller adds: a match, a priority, a number and an action. The table keeps it
 * in two parts. The *entry* (entry.h) is what a lookup reads, and fits one cache line for a
 * five-tuple. The *record* (records.h) is what only the writer needs, such as the action's text.
 * An *engine* (engine.h) is a search structure over entries. A *key* is a packet's fields, laid out
 * by the table's *schema*. Of the entries that match a key, the one with the highest *rank* wins:
 * the highest priority, and then the lowest number.
 *
 * Say that the table is at version 7, and a transaction replaces rule 3 by rule 9:
 *
 *   1. The writer marks the entry of 3 as removed in version 8. It makes an entry for 9, marked as
 *      added in version 8, and gives it to the engine. Lookups ignore both marks so far.
 *   2. It publishes version 8 with one store. Lookups that start from now on see 9 and not 3.
 *   3. It takes 3 out of the engine, and frees it once the lookups that were running have ended.
 *
 * Only step 1 can fail, and it can be undone, so a transaction (transaction.h) is all or nothing.
 * lookup.c takes no lock: it searches, and then checks its answer against the version that it
 * started with (versions.h).
 *
 * Numbers, replacement, transactions and counters are dealt with here, once. An engine only finds
 * entries, which keeps the engines small and lets one set of tests hold them all to `linear`.
 * The engine and its entries belong to a *generation* (generation.h), which is replaced when a
 * small table grows or a large one shrinks. */
#ifndef WEIR_TABLE_TABLE_H
#define WEIR_TABLE_TABLE_H

#include <pthread.h>

#include "table/generation.h"

struct weir_table {
    /* What lookups read. */
    struct generation *_Atomic generation;
    const weir_schema *schema;
    struct counters *counters; /* NULL if the table does not count */
    struct counter *misses;

    /* Fixed when the table is made. */
    const struct engine_ops *ops; /* the engine that was asked for */
    weir_schema *own_schema;      /* NULL if `schema` is shared */
    weir_simd simd;
    bool keeps_sources;

    /* The rest is the writer's, under `lock`. */
    _Alignas(CACHE_LINE) pthread_mutex_t lock;
    struct memory memory;
    uint64_t last_number;
    struct reclaimer reclaimer; /* of old generations */
    struct counters counter_store;
};

static inline struct generation *table_generation(const weir_table *table)
{
    return atomic_load_explicit(&table->generation, memory_order_acquire);
}

#endif
