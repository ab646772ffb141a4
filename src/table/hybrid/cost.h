/* What a lookup in a burst costs, roughly, in processor cycles. Only the proportions matter. */
#ifndef WEIR_TABLE_HYBRID_COST_H
#define WEIR_TABLE_HYBRID_COST_H

#include <stddef.h>
#include <stdint.h>

enum {
    COST_FIXED = 10, /* testing the winner, and writing the result */
    COST_PROBE = 8,  /* hashing, and reading a line */
    COST_GROUP = 3,  /* finding a group there rather than one entry */
    COST_PAGE = 9,
    COST_COPY = 48, /* no cost of a lookup: it stands for the memory and updates of one more cell */
    COST_WIDE_BLOCK = 17,
    COST_NARROW_BLOCK = 13,

    /* In a compiled table. */
    COST_COMPILED = 2,
    COST_ROW = 2,
    COST_FALSE_POSITIVE = 35,
    SHARDS_PER_CYCLE = 4, /* each leaves less of the cache for the others */
};

/* A page is three cache lines, which in a large table come from further away. */
static inline double page_cost(double table_rules)
{
    return COST_PAGE * (1 + (table_rules < 50000 ? table_rules / 50000 : 1));
}

/* Of the traffic, how much is taken to match nothing, and so to search every part. */
#define MISS_SHARE 0.2

/* If more than this share of the keys must search a table, a single lookup does not wait to learn
 * whether its key is one of them. */
#define LIKELY_SHARE 0.4

enum { PRIORITY_SAMPLES = 128 };

/* The priorities of randomly drawn rules. They stand for the winners of real traffic. */
struct priorities {
    uint32_t samples[PRIORITY_SAMPLES];
};

/* The share of packets that must search a part whose best priority is `top`. */
static inline double reach(const struct priorities *priorities, uint32_t top)
{
    uint32_t reaching = 0;
    for (size_t i = 0; i < PRIORITY_SAMPLES; i++)
        reaching += priorities->samples[i] <= top;
    return MISS_SHARE + (1 - MISS_SHARE) * reaching / PRIORITY_SAMPLES;
}

#endif
