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

/* `candidate` may be NULL. Only a `careful` search deals with terms and ties; any other returns
 * false on meeting one. That keeps calls, and the saving of registers, out of the usual path. */
ALWAYS_INLINE bool try_entry(struct best_match *best, const void *candidate,
                             const struct layout *layout, const uint8_t *key, size_t key_size,
                             bool careful)
{
    const struct entry *entry = choose_address((uintptr_t)candidate, candidate, &no_entry);
    /* no_entry holds every key, at priority 0. */
    int64_t priority = match_priority(entry, key, key_size) + (candidate ? 0 : NO_MATCH);
    if (LIKELY(!entry->term_count) && LIKELY(!update_best(best, entry, priority)))
        return true;
    if (careful && entry_outranks(entry, best->winner) && entry_matches(entry, layout->schema, key))
        *best = (struct best_match){entry, entry->priority};
    return careful;
}

ALWAYS_INLINE bool try_table(struct best_match *best, const struct hash_table *table,
                             const struct layout *layout, const uint8_t *key, size_t key_size,
                             bool careful)
{
    const char *slot = key_slot(table, key, key_size);
    if (!slot_pages(slot))
        return try_entry(best, slot, layout, key, key_size, careful);
    const struct page *page = slot_group(slot);
    for (size_t at = 0; at < sizeof *page; at += CACHE_LINE)
        prefetch((const char *)page + at);
    for (const struct page *end = page + slot_pages(slot); page < end; page++) {
        unsigned passing =
            page_passing(page, &table->digest.bytes, table->digest.wide, key, key_size);
        do {
            size_t place = (size_t)__builtin_ctz(passing | 1U << (PAGE_ENTRIES - 1));
            const void *entry =
                unmarked(atomic_load_explicit(&page->entries[place], memory_order_acquire));
            if (!try_entry(best, choose_address(passing, entry, NULL), layout, key, key_size,
                           careful))
                return false;
            passing &= passing - 1;
        } while (UNLIKELY(passing));
    }
    return true;
}

__attribute__((noinline)) static const struct entry *
lookup_blocks(const struct layout *layout, const uint8_t *key, const struct entry *winner)
{
    size_t key_size = layout->schema->key_size;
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

/* NULL if the search had to be careful, and was not. */
ALWAYS_INLINE const struct entry *lookup_sized(const struct layout *layout, const uint8_t *key,
                                               size_t key_size, bool careful)
{
    struct best_match best = {&no_entry, NO_WINNER};
    for (size_t i = 0; i < layout->table_count; i++) {
        const struct hash_table *table = layout->tables[i];
        if ((i < layout->likely_tables ||
             atomic_load_explicit(&table->max_priority, memory_order_relaxed) >= best.priority) &&
            !try_table(&best, table, layout, key, key_size, careful))
            return NULL;
    }
    const struct block_list *list = layout_blocks(layout);
    if (!list)
        return best.winner;
    /* The first block has the best rule of them all, unless it is empty, and then its bound is 0.
     */
    uint32_t bound = atomic_load_explicit(&list->blocks[0]->max_priority, memory_order_relaxed);
    return bound && bound < best.priority ? best.winner : lookup_blocks(layout, key, best.winner);
}

__attribute__((noinline)) static const struct entry *lookup_with_care(const struct layout *layout,
                                                                      const uint8_t *key)
{
    return lookup_sized(layout, key, layout->schema->key_size, true);
}

static const struct entry *lookup(const struct layout *layout, const uint8_t *key)
{
    const struct entry *winner = NULL;
    if (LIKELY(layout->schema->key_size == CHUNK_SIZE))
        winner = lookup_sized(layout, key, CHUNK_SIZE, false);
    return winner ? winner : lookup_with_care(layout, key);
}

#endif
