/* What the scalar and NEON kernels share: the primitives that gain nothing from their vectors. */
#ifndef WEIR_TABLE_HYBRID_KERNEL_PLAIN_H
#define WEIR_TABLE_HYBRID_KERNEL_PLAIN_H

#include "table/hybrid/kernels.h"

ALWAYS_INLINE bool box_holds(const struct entry *entry, const uint8_t *key, size_t key_size)
{
    return entry_box_contains(entry, key, key_size);
}

ALWAYS_INLINE size_t count_outside(size_t count, const struct entry *entry, const uint8_t *key,
                                   size_t key_size)
{
    return count + !box_holds(entry, key, key_size);
}

ALWAYS_INLINE int64_t match_priority(const struct entry *entry, const uint8_t *key, size_t key_size)
{
    int64_t outside = (int64_t)box_holds(entry, key, key_size) - 1;
    return (entry->priority & ~outside) | (NO_MATCH & outside);
}

ALWAYS_INLINE const void *choose_address(uint64_t condition, const void *yes, const void *no)
{
    return condition ? yes : no;
}

ALWAYS_INLINE bool update_best(struct best_match *best, const struct entry *entry, int64_t priority)
{
    const struct entry *choices[] = {best->winner, entry};
    bool tied = priority == best->priority;
    *best = (struct best_match){choices[priority > best->priority], MAX(priority, best->priority)};
    return tied;
}

ALWAYS_INLINE size_t queue_entries(const struct page *page, unsigned passing, size_t packet,
                                   uint64_t *candidates)
{
    size_t count = 0;
    for (size_t i = 0; i < PAGE_ENTRIES; i++) {
        const struct entry *entry = atomic_load_explicit(&page->entries[i], memory_order_acquire);
        candidates[count] = make_item(entry, packet);
        count += passing >> i & (entry != NULL);
    }
    return count;
}

ALWAYS_INLINE unsigned empty_words(const row_bits *row)
{
    unsigned empty = 0;
#pragma GCC unroll 4
    for (size_t word = 0; word < SHARD_WORDS; word++)
        empty |= (unsigned)!(*row)[word] << word;
    return empty;
}

ALWAYS_INLINE size_t find_slot(const struct line *line, uint8_t tag)
{
    return line_find(line, tag);
}

#endif
