/* Part of search.h: the search for one key.
 *
 * It has no other packets to work on while it waits for memory, and a mispredicted branch throws
 * away whatever the processor has begun meanwhile, the caller's next lookup included. So it starts
 * the loads of all the likely tables before it tests anything, and tests without branches. */
#ifndef WEIR_TABLE_HYBRID_SEARCH_SINGLE_H
#define WEIR_TABLE_HYBRID_SEARCH_SINGLE_H

#include "table/hybrid/search_blocks.h"

ALWAYS_INLINE const char *key_slot(const struct hash_table *table, const uint8_t *key,
                                   size_t key_size)
{
    uint64_t hash = table_hash(table, key, key_size);
    const struct line *line = table_line(table, hash);
    return unmarked(
        atomic_load_explicit(&line->slots[find_slot(line, hash_tag(hash))], memory_order_acquire));
}

ALWAYS_INLINE void try_entry(struct best_match *best, const struct entry *entry,
                             const weir_schema *schema, const uint8_t *key, size_t key_size)
{
    if ((UNLIKELY(entry->term_count) ||
         UNLIKELY(update_best(best, entry, match_priority(entry, key, key_size)))) &&
        entry_outranks(entry, best->winner) && entry_matches(entry, schema, key))
        *best = (struct best_match){entry, entry->priority};
}

ALWAYS_INLINE void try_slot(struct best_match *best, const struct hash_table *table,
                            const char *slot, const weir_schema *schema, const uint8_t *key,
                            size_t key_size)
{
    if (slot_pages(slot)) {
        uint64_t candidates[MAX_GROUP_ENTRIES];
        size_t count = 0;
        for (size_t i = 0; i < slot_pages(slot); i++)
            count += page_candidates(&slot_group(slot)[i], &table->digest.bytes, table->digest.wide,
                                     key, key_size, 0, &candidates[count]);
        for (size_t i = 1; UNLIKELY(i < count); i++)
            try_entry(best, item_address(candidates[i]), schema, key, key_size);
        slot = choose_address(count, item_address(candidates[0]), NULL);
    }
    try_entry(best, choose_address((uintptr_t)slot, slot, &blank_entry), schema, key, key_size);
}

ALWAYS_INLINE const struct entry *lookup_blocks(const struct layout *layout, const uint8_t *key,
                                                size_t key_size, const struct entry *winner)
{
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

ALWAYS_INLINE const struct entry *lookup_sized(const struct layout *layout, const uint8_t *key,
                                               size_t key_size)
{
    const char *slots[MAX_TABLES];
    size_t likely = layout->likely_tables;
    for (size_t i = 0; i < likely; i++) {
        slots[i] = key_slot(layout->tables[i], key, key_size);
        prefetch(choose_address((uintptr_t)slots[i], slots[i], &blank_entry));
    }
    struct best_match best = {&no_entry, NO_WINNER};
    for (size_t i = 0; i < layout->table_count; i++) {
        const struct hash_table *table = layout->tables[i];
        if (i >= likely) {
            if (atomic_load_explicit(&table->max_priority, memory_order_relaxed) < best.priority)
                continue;
            slots[i] = key_slot(table, key, key_size);
        }
        try_slot(&best, table, slots[i], layout->schema, key, key_size);
    }
    const struct entry *winner =
        choose_address(best.winner != &blank_entry.entry, best.winner, &no_entry);
    return lookup_blocks(layout, key, key_size, winner);
}

#endif
