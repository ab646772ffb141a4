/* Part of search.h: a burst's way through one block. */
#ifndef WEIR_TABLE_HYBRID_SEARCH_BLOCKS_H
#define WEIR_TABLE_HYBRID_SEARCH_BLOCKS_H

#include "table/hybrid/search_burst.h"

ALWAYS_INLINE const struct block_list *layout_blocks(const struct layout *layout)
{
    return atomic_load_explicit(&layout->chain.list, memory_order_acquire);
}

/* The first slot that passes is nearly always a match. If not, this goes on from there. */
ALWAYS_INLINE const struct entry *block_winner(const struct block *block, size_t slot,
                                               const weir_schema *schema, const uint8_t *key,
                                               size_t key_size)
{
    const struct entry *entry = atomic_load_explicit(&block->entries[slot], memory_order_acquire);
    if (LIKELY(entry && holds(entry, schema, key, key_size)))
        return entry;
    size_t next = slot;
    return block_next_match(block, schema, key, &next);
}

ALWAYS_INLINE void intersect_rows_of(const struct block *block, size_t byte_count,
                                     const struct row_positions *rows, size_t count,
                                     uint64_t *restrict slots)
{
    if (block->row_words == NARROW_WORDS)
        for (size_t i = 0; i < count; i++)
            slots[i] = first_passing(block, &rows[i], byte_count, NARROW_WORDS);
    else
        for (size_t i = 0; i < count; i++)
            slots[i] = first_passing(block, &rows[i], byte_count, WIDE_WORDS);
}

/* With a constant count of bytes, the loop over them unrolls and the bases stay in registers. */
static void intersect_rows(const struct block *block, size_t byte_count,
                           const struct row_positions *rows, size_t count, uint64_t *restrict slots)
{
#define UNROLLED(constant)                                                                         \
    case constant:                                                                                 \
        intersect_rows_of(block, constant, rows, count, slots);                                    \
        break
    switch (byte_count) {
        UNROLLED(1);
        UNROLLED(2);
        UNROLLED(3);
        UNROLLED(4);
        UNROLLED(5);
        UNROLLED(6);
        UNROLLED(7);
        UNROLLED(8);
        UNROLLED(9);
        UNROLLED(10);
        UNROLLED(11);
        UNROLLED(12);
        UNROLLED(13);
    default:
        intersect_rows_of(block, MIN(byte_count, MAX_CHOSEN_BYTES), rows, count, slots);
    }
#undef UNROLLED
}

__attribute__((cold, noinline)) static void offer_from(struct burst *burst, size_t packet,
                                                       const struct block *block, size_t slot)
{
    const uint8_t *key = burst->keys + packet * burst->schema->key_size;
    const struct entry *entry =
        block_winner(block, slot, burst->schema, key, burst->schema->key_size);
    if (entry) {
        offer(burst, packet, entry);
        burst->best_priorities[packet] = SEARCH_OVER;
    }
}

/* Keeps in the queue the items whose candidate would have won but did not match. */
ALWAYS_INLINE size_t test_slots(struct burst *burst, const struct block *block, uint64_t *items,
                                size_t count, size_t key_size)
{
    const uint8_t *keys = burst->keys;
    size_t false_positives = 0;
    for (const uint64_t *item = items; item < items + count; item++) {
        size_t packet = item_packet(*item);
        size_t slot = *item >> ITEM_SHIFT;
        const struct entry *entry =
            atomic_load_explicit(&block->entries[slot], memory_order_acquire);
        struct best_match best = {burst->winners[packet], burst->best_priorities[packet]};
        bool plain = LIKELY(entry) && LIKELY(!entry->term_count);
        if (plain && UNLIKELY(!box_holds(entry, keys + packet * key_size, key_size))) {
            items[false_positives] = *item;
            false_positives += entry->priority >= best.priority;
        } else if (!plain || UNLIKELY(update_best(&best, entry, entry->priority))) {
            offer_from(burst, packet, block, slot);
        } else {
            burst->winners[packet] = best.winner;
            burst->best_priorities[packet] = SEARCH_OVER; /* only lower blocks are left */
        }
    }
    return false_positives;
}

/* Filters the queued packets by the block's first bytes, and tests what passes first. */
ALWAYS_INLINE size_t try_bytes_sized(struct burst *burst, const struct block *block,
                                     size_t byte_count, uint64_t *items, size_t count,
                                     size_t key_size)
{
    struct row_positions rows[ENGINE_BURST];
    const uint8_t *keys = burst->keys;
    size_t row_words = block->row_words;
#pragma GCC unroll 2
    for (size_t i = 0; i < count; i++)
        find_rows(&block->bytes, keys + item_packet(items[i]) * key_size, key_size, row_words,
                  &rows[i]);
    uint64_t slots[QUEUE_SIZE];
    intersect_rows(block, byte_count, rows, count, slots);

    size_t passed = 0;
    for (size_t i = 0; i < count; i += LANES) {
        words slot = load_words(slots + i);
        passed += store_lanes(items + passed, slot << ITEM_SHIFT | (load_words(items + i) & 0xff),
                              lanes_above(repeated(64 * row_words), slot) & lanes_within(i, count));
    }
    return test_slots(burst, block, items, passed, key_size);
}

__attribute__((noinline)) static size_t try_bytes(struct burst *burst, const struct block *block,
                                                  size_t byte_count, uint64_t *items, size_t count)
{
    if (!count)
        return 0;
    if (burst->schema->key_size == CHUNK_SIZE)
        return try_bytes_sized(burst, block, byte_count, items, count, CHUNK_SIZE);
    return try_bytes_sized(burst, block, byte_count, items, count, burst->schema->key_size);
}

ALWAYS_INLINE void search_block(struct burst *burst, const struct block *block)
{
    uint32_t top = atomic_load_explicit(&block->max_priority, memory_order_relaxed);
    uint64_t items[QUEUE_SIZE];
    size_t count = queue_reaching(burst, top, items);
    count = try_bytes(burst, block, block->first_pass_bytes, items, count);
    if (block->first_pass_bytes < block->bytes.count)
        count = try_bytes(burst, block, block->bytes.count, items, count);
    for (size_t i = 0; i < count; i++)
        offer_from(burst, item_packet(items[i]), block, items[i] >> ITEM_SHIFT);
}

#endif
