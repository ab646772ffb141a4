/* The default engine while a table is small: a sorted array that is scanned with vectors.
 *
 * `entries` holds the rules, best first. The *matrix* is a copy of their boxes, turned on its side:
 * for each four bytes of the key, a *row* has the lows of 32 rules, and then their spans. A lookup
 * repeats four bytes of its key across a vector and tests them against a whole row, so a five-tuple
 * takes four rows. That leaves a bit for each rule whose box holds the key. With three rules:
 *
 *                    A: from 10/8   B: to port 80   C: any
 *     source             no             yes           yes       for a packet from 9.9.9.9
 *     destination        yes            yes           yes       to port 80
 *     ports              yes            yes           yes
 *     protocol, type     yes            yes           yes
 *                        0              1             1         the first bit set is B's
 *
 * The array has twice as many places as the matrix, and the rules in those are tried one by one.
 * They are there for transactions, which add their rules before they remove any.
 *
 * A change shifts the rules below it. A lookup that overlaps one sees that `sequence` has moved,
 * and walks the array instead, which is safe at any time: an insertion hides no rule, and a removal
 * lists those that it moves in the journal. */
#ifndef WEIR_TABLE_SCAN_SCAN_H
#define WEIR_TABLE_SCAN_SCAN_H

#include "table/engine.h"

enum {
    ROW_RULES = 32,
    ROW_KEY_BYTES = 4,
    /* Up to so many rules stay in a scan. It is a little more than the matrix holds, so that a
     * table at the limit does not change its engine with every rule. */
    SCAN_LIMIT = ROW_RULES + 4,
    SCAN_CAPACITY = 2 * ROW_RULES,
};

struct scan_row {
    uint32_t lows[ROW_RULES];
    uint32_t spans[ROW_RULES];
};

struct scan {
    _Atomic uint32_t sequence; /* odd during a change */
    /* A bit for each KEY_SIZE_STEP bytes of the key of which some rule has said anything. */
    uint32_t used_steps;
    uint16_t key_size;
    uint8_t count;
    uint8_t covered;    /* the rules in the matrix */
    uint8_t with_terms; /* the rules that are more than a box */
    struct scan_row *matrix;
    const struct engine_host *host;
    const struct entry *_Atomic entries[SCAN_CAPACITY + 1]; /* &no_entry after the last */
};

const struct engine_ops *scan_engine(weir_simd simd);

/* For scan_kernel.h, which makes the engine of one instruction set from these. */

void *scan_create(const struct engine_host *host, const struct entry *const *entries, size_t count);
void scan_destroy(void *engine);
bool scan_insert(void *engine, const struct entry *entry);
void scan_remove(void *engine, const struct entry *entry);
void scan_warm(const void *engine);
void scan_visit_matches(const void *engine, const void *key, entry_visitor *visit, void *context);
void scan_describe(const void *engine, weir_table_stats *stats);

/* The first entry from `position` on that matches, or &no_entry. */
const struct entry *scan_walk(const struct scan *scan, size_t position, const void *key);

extern const struct engine_ops scan_engine_plain;
extern const struct engine_ops scan_engine_avx2;
extern const struct engine_ops scan_engine_avx512;

#endif
