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
 *   1. commit.c marks the entry of 3 as removed in version 8. It makes an entry for 9, marked as
 *      added in version 8, and gives it to the engine. Lookups ignore both marks so far.
 *   2. It publishes version 8 with one store. Lookups that start from now on see 9 and not 3.
 *   3. It takes 3 out of the engine, and frees it once the lookups that were running have ended.
 *
 * Only step 1 can fail, and it can be undone, so a transaction is all or nothing. lookup.c takes no
 * lock: it searches, and then checks its answer against the version that it started with
 * (versions.h).
 *
 * Numbers, replacement, transactions and counters are dealt with here, once. An engine only finds
 * entries, which keeps the engines small and lets one set of tests hold them all to `linear`. */
#ifndef WEIR_TABLE_TABLE_H
#define WEIR_TABLE_TABLE_H

#include <pthread.h>

#include "table/engine.h"
#include "table/records.h"
#include "table/versions.h"

enum { FEW_STEPS = 32 };

/* One step of a transaction, kept so that it can be completed or undone. */
struct step {
    struct record *added;   /* either may be NULL */
    struct record *removed; /* with both, the one replaces the other */
};

struct weir_table {
    /* What lookups read, and nobody writes. */
    const struct engine_ops *ops;
    void *engine;
    struct counters *counters; /* NULL if the table does not count */
    weir_schema schema;

    _Alignas(CACHE_LINE) struct versions versions;

    /* The rest is the writer's, under `lock`. */
    _Alignas(CACHE_LINE) pthread_mutex_t lock;
    struct memory memory;
    struct pool pool;
    struct reclaimer reclaimer;
    struct counters counter_store;
    struct records records;
    struct engine_host host;
    uint64_t last_number;
    struct step *steps;
    size_t step_count;
    size_t step_capacity;
    struct step few_steps[FEW_STEPS]; /* so that a small deletion needs no memory */
};

/* Makes the record that adding `rule` calls for, and finds the one that it would replace. It uses
 * up a number, and leaves the indexes and the engine alone. */
weir_status table_prepare_add(weir_table *table, const weir_rule *rule, uint64_t version,
                              struct step *step, weir_error *error);

/* Puts `added` in the place of `removed` in the indexes, and hands over the counter. */
void table_swap_records(weir_table *table, struct record *removed, struct record *added);

#endif
