/* What a search structure must do to serve behind weir_table. The table owns the entries, and deals
 * with numbers, replacement, transactions and counters; an engine only finds entries. */
#ifndef WEIR_TABLE_ENGINE_H
#define WEIR_TABLE_ENGINE_H

#include "base/pool.h"
#include "table/entry.h"

enum { ENGINE_BURST = 256 };

/* The table's services. They outlive the engine. */
struct engine_host {
    const weir_schema *schema;
    struct memory *memory;
    struct pool *pool;
    weir_simd simd;
    /* Only for engines that are searched while they change. */
    struct versions *versions;
    struct reclaimer *reclaimer; /* its context is this host */
    struct records *records;     /* not for engines: the table frees its entries through this */
};

typedef void entry_visitor(void *context, const struct entry *entry);

/* Two entries may have the same match, and even the same rank: then either may win. */
struct engine_ops {
    const char *name;
    bool concurrent;
    size_t capacity; /* if not 0, `insert` fails when it holds this many, and only then */

    /* Entries come in no order, and the array is not kept. NULL if memory runs out. */
    void *(*create)(const struct engine_host *host, const struct entry *const *entries,
                    size_t count);
    void (*destroy)(void *engine);

    /* False if memory runs out; the engine then holds what it held before. */
    bool (*insert)(void *engine, const struct entry *entry);
    /* Cannot fail, because it also undoes a failed transaction. */
    void (*remove)(void *engine, const struct entry *entry);
    /* May be NULL. Says that up to ENGINE_BURST entries with these matches are about to be inserted
     * or removed. It may write to `places` the address that each of those changes will read first.
     */
    void (*prefetch)(const void *engine, const struct entry *const *entries, size_t count,
                     const void **places);
    /* May be NULL. Follows each commit, for work that is not worth doing after each change. With
     * `thorough`, the caller has time to spare. */
    void (*committed)(void *engine, bool thorough);
    /* May be NULL. Gives back memory that the engine can do without. */
    void (*trim)(void *engine);

    /* May be NULL. For a reader: says that a lookup will follow soon. */
    void (*warm)(const void *engine);
    /* The matching entry of the highest rank, or &no_entry. During a change, a concurrent engine
     * may overlook the entries that are in the journal, but never returns one that does not match.
     */
    const struct entry *(*lookup)(const void *engine, const void *key);
    /* The same for up to ENGINE_BURST keys. If NULL, the table calls `lookup` for each. */
    void (*classify)(const void *engine, const void *keys, size_t count,
                     const struct entry **winners);
    /* Visits every matching entry, in any order. */
    void (*visit_matches)(const void *engine, const void *key, entry_visitor *visit, void *context);

    /* Fills in `partitions`, and those of `hash_tables`, `simd` and `modelled_ns` that apply. */
    void (*describe)(const void *engine, weir_table_stats *stats);
};

/* NULL if there is none of that name. A NULL name gives the default. */
const struct engine_ops *engine_find(const char *name);

/* The error for a name that engine_find() does not know. */
weir_status engine_unknown(const char *name, weir_error *error);

#endif
