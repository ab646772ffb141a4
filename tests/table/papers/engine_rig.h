/* Runs one engine without a table around it, so that a test can look inside. */
#ifndef WEIR_TESTS_TABLE_PAPERS_ENGINE_RIG_H
#define WEIR_TESTS_TABLE_PAPERS_ENGINE_RIG_H

#include "base/random.h"
#include "support/harness.h"
#include "table/engine.h"

enum { RIG_CAPACITY = 8192 };

struct rig {
    const struct engine_ops *ops;
    void *engine;
    weir_schema schema;
    struct faulty_allocator faulty;
    struct memory memory;
    struct pool pool;
    struct engine_host host;
    const struct entry *entries[RIG_CAPACITY]; /* all that were made, in order */
    bool held[RIG_CAPACITY];
    size_t count;
};

/* A rig whose schema has a field of each width in `bits`, which ends with 0. */
struct rig *rig_create(const struct engine_ops *ops, const unsigned *bits);

/* Fails the test if the engine leaks. */
void rig_destroy(struct rig *rig);

static inline weir_field rig_field(const struct rig *rig, size_t index)
{
    return rig->schema.fields[index].field;
}

/* Makes an entry of a term for each field, and returns its index. The engine does not get it. */
size_t rig_make(struct rig *rig, const struct term *terms, uint32_t priority);

/* Likewise, with exact values, prefixes, ranges, masks and wildcards that often meet. */
size_t rig_make_random(struct rig *rig, struct random *random);

/* Creates the engine from all the entries made so far. */
void rig_start(struct rig *rig);
void rig_insert(struct rig *rig, size_t index);
void rig_remove(struct rig *rig, size_t index);

/* The index of the entry that wins the key with these field values, or -1. */
long rig_lookup(const struct rig *rig, const u128 *values);

/* Compares the engine with a scan, on keys at and beside the corners of random entries. */
void rig_check_lookups(const struct rig *rig, struct random *random, size_t count);

/* Inserts and removes random entries on schemas of several shapes, while allocations fail now and
 * then. Along the way it checks lookups, and calls `check`. */
void rig_churn(const struct engine_ops *ops, void (*check)(const struct rig *rig));

#endif
