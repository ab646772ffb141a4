/* The searches themselves. Each kernel_*.c defines the following for its instruction set, and then
 * includes this file:
 *
 *   words, LANES         a vector of so many 64-bit words
 *   multiply_halves()    multiplies the lower halves of two vectors' words
 *   lanes_above()        compares signed words, giving a bit for each lane
 *   store_lanes()        writes the chosen lanes end to end, and counts them
 *   load_chunks()        reads one chunk of LANES keys, as its first and its second words
 *   box_holds()          tests a key against an entry's box
 *   match_priority()     the entry's priority if it does, or else NO_MATCH, without a branch
 *   update_best()        makes an entry the best match if its priority is higher; true on a tie
 *   find_slot()          line_find(), with the tag in memory
 *   page_candidates()    queues the entries of a page whose bounds hold a key's digest
 *   find_rows()          turns a key's chosen bytes into the positions of their rows
 *   first_passing()      finds the first slot of a block that is set in all those rows
 *
 * A burst goes through one part after another, and through each in stages. A stage is a short loop
 * that reads a queue and writes the next one. It steps past what it wrote or not, instead of
 * branching, and prefetches what the next stage will read. */
#ifndef WEIR_TABLE_HYBRID_SEARCH_H
#define WEIR_TABLE_HYBRID_SEARCH_H

#include "table/hybrid/search_blocks.h"
#include "table/hybrid/search_tables.h"

ALWAYS_INLINE const struct block_list *layout_blocks(const struct layout *layout)
{
    return atomic_load_explicit(&layout->chain.list, memory_order_acquire);
}

ALWAYS_INLINE void classify_sized(const struct layout *layout, struct burst *burst, size_t key_size)
{
    for (size_t i = 0; i < layout->table_count; i++)
        search_table(burst, layout->tables[i], key_size, i == 0);
    const struct block_list *list = layout_blocks(layout);
    for (size_t i = 0; list && i < list->count; i++)
        search_block(burst, list->blocks[i]);
}

static void classify(const struct layout *layout, const uint8_t *keys, size_t count,
                     const struct entry **winners)
{
    struct burst burst;
    burst.schema = layout->schema;
    burst.keys = keys;
    burst.count = count;
    for (size_t i = 0; i < count; i += LANES) {
        words best_priorities = repeated((uint64_t)NO_WINNER);
        words none = repeated((uintptr_t)&no_entry);
        memcpy(&burst.best_priorities[i], &best_priorities, sizeof best_priorities);
        memcpy(&burst.winners[i], &none, sizeof none);
    }
    for (size_t i = count; i % LANES; i++)
        burst.best_priorities[i] = SEARCH_OVER;
    if (layout->schema->key_size == CHUNK_SIZE)
        classify_sized(layout, &burst, CHUNK_SIZE);
    else
        classify_sized(layout, &burst, layout->schema->key_size);
    memcpy(winners, burst.winners, count * sizeof *winners);
}

ALWAYS_INLINE const struct entry *lookup_table(const struct layout *layout,
                                               const struct hash_table *table, const uint8_t *key,
                                               size_t key_size, const struct entry *winner)
{
    uint64_t hash = table_hash(table, key, key_size);
    const char *slot = line_slot(table_line(table, hash), hash_tag(hash));
    uint64_t candidates[MAX_GROUP_ENTRIES];
    candidates[0] = make_item(slot, 0);
    size_t count = slot && !slot_pages(slot);
    for (size_t i = 0; i < slot_pages(slot); i++)
        count += page_candidates(&slot_group(slot)[i], &table->digest, key, key_size, 0,
                                 &candidates[count]);
    for (size_t i = 0; i < count; i++) {
        const struct entry *entry = item_address(candidates[i]);
        if (holds(entry, layout->schema, key, key_size) && entry_outranks(entry, winner))
            winner = entry;
    }
    return winner;
}

ALWAYS_INLINE const struct entry *lookup_sized(const struct layout *layout, const uint8_t *key,
                                               size_t key_size)
{
    const struct entry *winner = &no_entry;
    for (size_t i = 0; i < layout->table_count; i++)
        if (atomic_load_explicit(&layout->tables[i]->max_priority, memory_order_relaxed) >=
            winner->priority)
            winner = lookup_table(layout, layout->tables[i], key, key_size, winner);
    const struct block_list *list = layout_blocks(layout);
    for (size_t i = 0; list && i < list->count; i++) {
        const struct block *block = list->blocks[i];
        if (atomic_load_explicit(&block->max_priority, memory_order_relaxed) < winner->priority)
            continue;
        struct row_positions rows;
        find_rows(&block->bytes, key, key_size, block->row_words, &rows);
        size_t slot = block->row_words == NARROW_WORDS
                          ? first_passing(block, &rows, block->first_pass_bytes, NARROW_WORDS)
                          : first_passing(block, &rows, block->first_pass_bytes, WIDE_WORDS);
        const struct entry *entry = slot < block_slots(block)
                                        ? block_winner(block, slot, layout->schema, key, key_size)
                                        : NULL;
        if (entry)
            return entry_outranks(entry, winner) ? entry : winner;
    }
    return winner;
}

static const struct entry *lookup(const struct layout *layout, const uint8_t *key)
{
    if (layout->schema->key_size == CHUNK_SIZE)
        return lookup_sized(layout, key, CHUNK_SIZE);
    return lookup_sized(layout, key, layout->schema->key_size);
}

#endif
