/* Memory, and a guide to the folder: `base` holds what every layer needs, and knows nothing of
 * packets.
 *
 * A *budget* (struct memory) counts what one object allocates, and refuses to go past its limit.
 * Every table, network and diagram has one, so that a caller can cap it, supply its allocator and
 * ask for its size. A budget belongs to one thread at a time. All zeros is a budget with no limit
 * on the system's allocator. The other containers take their memory from a budget:
 *
 *     list.h        an array that grows
 *     arena.h       objects of any size that are all freed at once
 *     pool.h        small objects that are freed one by one, and reused
 *     hash_index.h  a hash table of the caller's own objects
 *     tag_index.h   the same with fewer cache misses, for an owner that resizes it itself
 *     id_map.h      dense numbers for 64-bit keys; symbols.h does the same for names
 *     reclaim.h     delays a free until no lock-free reader can still see the object
 *
 * For example, a table with a limit of 1 MB is given a rule. It asks its pool for 64 bytes. The
 * pool has none left and asks the budget for a slab, which would pass the limit, so the answer is
 * NULL. The table undoes what it has done, and returns memory_error(), which names the limit.
 *
 * So running out of memory is an ordinary error that tests can bring about at any allocation.
 * Callers pass the size when they free, which spares each block a header. */
#ifndef WEIR_BASE_MEMORY_H
#define WEIR_BASE_MEMORY_H

#include <weir/runtime.h>

struct memory {
    weir_allocator allocator;
    size_t limit; /* 0 for none */
    size_t used;
};

enum { HUGE_PAGE = 2 << 20 };

/* Zeroed and aligned to a cache line, or NULL. Large blocks get huge pages. */
void *memory_alloc(struct memory *memory, size_t size);

/* `size` is what the block was allocated with. `block` may be NULL. */
void memory_free(struct memory *memory, void *block, size_t size);

/* Makes `*array`, which has room for `*capacity` items, hold at least `needed`. New items are zero.
 * On failure nothing changes. Free the array with a size of `*capacity * item_size`. */
bool memory_reserve(struct memory *memory, void *array, size_t *capacity, size_t needed,
                    size_t item_size);

/* Reports a failed allocation, naming the limit if there is one. */
void memory_explain(const struct memory *memory, weir_error *error);

static inline weir_status memory_error(const struct memory *memory, weir_error *error)
{
    memory_explain(memory, error);
    return WEIR_ERROR_MEMORY;
}

#endif
