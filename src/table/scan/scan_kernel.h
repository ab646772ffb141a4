/* The scan's lookups. Each scan_*.c defines the following for its instruction set, and then
 * includes this file:
 *
 *   vector, VECTOR_RULES   a vector of so many 32-bit words
 *   excess()               nonzero in each 16-bit lane where `key - low` is above `span`
 *   zero_words()           a bit for each word that is zero
 *   SCAN_ENGINE            the name of the engine that it makes */
#ifndef WEIR_TABLE_SCAN_SCAN_KERNEL_H
#define WEIR_TABLE_SCAN_SCAN_KERNEL_H

#include "table/scan/scan.h"
#include "table/versions.h"

/* Such a function reads what may be changing, and its result is dropped if `sequence` says so. */
#ifdef __SANITIZE_THREAD__
#define MAY_RACE static __attribute__((noinline, no_sanitize("thread")))
#else
#define MAY_RACE ALWAYS_INLINE
#endif

enum { ROW_VECTORS = ROW_RULES / VECTOR_RULES, STEP_ROWS = KEY_SIZE_STEP / ROW_KEY_BYTES };

/* A bit for each of 32 rules whose box holds the key. */
MAY_RACE uint64_t passing(const struct scan_row *rows, uint32_t steps, const uint8_t *key)
{
    vector outside[ROW_VECTORS] = {0};
    for (; steps; steps &= steps - 1) {
        size_t first = STEP_ROWS * (size_t)__builtin_ctz(steps);
#pragma GCC unroll 4
        for (size_t i = 0; i < STEP_ROWS; i++) {
            const struct scan_row *row = &rows[first + i];
            vector repeated = (vector){0} + load_u32(key + (first + i) * ROW_KEY_BYTES);
#pragma GCC unroll 8
            for (size_t v = 0; v < ROW_VECTORS; v++)
                outside[v] |= excess(repeated, ((const vector *)row->lows)[v],
                                     ((const vector *)row->spans)[v]);
        }
    }
    uint64_t bits = 0;
#pragma GCC unroll 8
    for (size_t v = 0; v < ROW_VECTORS; v++)
        bits |= (uint64_t)zero_words(outside[v]) << VECTOR_RULES * v;
    return bits;
}

/* A copy of what a lookup needs, which is all of one moment if `sequence` has not moved since. */
struct view {
    const struct scan_row *matrix;
    size_t covered;
    uint32_t used_steps;
    bool exact; /* the first bit that is set needs no further test */
};

MAY_RACE struct view view_of(const struct scan *scan)
{
    return (struct view){scan->matrix, scan->covered, scan->used_steps,
                         scan->covered == scan->count && !scan->with_terms};
}

/* `key_size` is a constant where the compiler can make use of that. */
ALWAYS_INLINE const struct entry *search(const struct scan *scan, struct view view,
                                         const uint8_t *key, size_t key_size)
{
    uint32_t steps = key_size == KEY_SIZE_STEP ? 1 : view.used_steps;
    uint64_t bits = passing(view.matrix, steps, key) | (uint64_t)1 << view.covered;
    size_t first = (size_t)__builtin_ctzll(bits);
    return LIKELY(view.exact) ? atomic_load_explicit(&scan->entries[first], memory_order_acquire)
                              : scan_walk(scan, first, key);
}

/* False if the matrix is missing or has changed meanwhile. */
ALWAYS_INLINE bool search_matrix(const struct scan *scan, const uint8_t *keys, size_t count,
                                 const struct entry **winners)
{
    uint32_t sequence = atomic_load_explicit(&scan->sequence, memory_order_acquire);
    struct view view = view_of(scan);
    size_t key_size = scan->key_size;
    if (!view.matrix || sequence % 2)
        return false;
    if (key_size == KEY_SIZE_STEP)
        for (size_t i = 0; i < count; i++)
            winners[i] = search(scan, view, keys + i * KEY_SIZE_STEP, KEY_SIZE_STEP);
    else
        for (size_t i = 0; i < count; i++)
            winners[i] = search(scan, view, keys + i * key_size, key_size);
    versions_fence(memory_order_acquire);
    return sequence == atomic_load_explicit(&scan->sequence, memory_order_relaxed);
}

static const struct entry *lookup(const void *engine, const void *key)
{
    const struct entry *winner;
    return LIKELY(search_matrix(engine, key, 1, &winner)) ? winner : scan_walk(engine, 0, key);
}

static void classify(const void *engine, const void *keys, size_t count,
                     const struct entry **winners)
{
    const struct scan *scan = engine;
    if (!search_matrix(scan, keys, count, winners))
        for (size_t i = 0; i < count; i++)
            winners[i] = lookup(scan, (const uint8_t *)keys + i * scan->key_size);
}

const struct engine_ops SCAN_ENGINE = {
    .name = "hybrid",
    .concurrent = true,
    .capacity = SCAN_CAPACITY,
    .create = scan_create,
    .destroy = scan_destroy,
    .insert = scan_insert,
    .remove = scan_remove,
    .warm = scan_warm,
    .lookup = lookup,
    .classify = classify,
    .visit_matches = scan_visit_matches,
    .describe = scan_describe,
};

#endif
