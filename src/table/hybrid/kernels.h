/* The searches of a layout, once for each instruction set. */
#ifndef WEIR_TABLE_HYBRID_KERNELS_H
#define WEIR_TABLE_HYBRID_KERNELS_H

#include "table/hybrid/compiled.h"
#include "table/hybrid/layout.h"

struct kernel {
    weir_simd simd;
    const struct entry *(*lookup)(const struct layout *layout, const uint8_t *key);
    void (*classify)(const struct layout *layout, const uint8_t *keys, size_t count,
                     const struct entry **winners);
    const struct entry *(*lookup_compiled)(const struct compiled *compiled, const uint8_t *key);
    void (*classify_compiled)(const struct compiled *compiled, const uint8_t *keys, size_t count,
                              const struct entry **winners);
};

extern const struct kernel scalar_kernel;
extern const struct kernel avx2_kernel;
extern const struct kernel avx512_kernel;
extern const struct kernel neon_kernel;

/* An item in a queue is an address, or a slot's number, above the number of a packet. No processor
 * has addresses of more than 56 bits. */
enum { ITEM_SHIFT = 8 };
_Static_assert(ENGINE_BURST <= 1 << ITEM_SHIFT, "a packet's number must fit an item");

static inline uint64_t make_item(const void *address, size_t packet)
{
    return (uintptr_t)address << ITEM_SHIFT | packet;
}

static inline const void *item_address(uint64_t item)
{
    return (const void *)(item >> ITEM_SHIFT); /* NOLINT(performance-no-int-to-ptr) */
}

static inline size_t item_packet(uint64_t item)
{
    return (uint8_t)item;
}

/* A packet's best entry so far. Only an entry with at least that priority can better it. */
struct best_match {
    const struct entry *winner;
    int64_t priority;
};

/* The best priority before any entry has matched, and the priority of one that does not match. */
enum { NO_WINNER = -1, NO_MATCH = -2 };

/* Where the row of each chosen byte starts, in words from the block's first row. */
struct row_positions {
    _Alignas(32) uint16_t words[MAX_CHOSEN_BYTES];
};

#endif
