/* The searches themselves. Each kernel_*.c defines the following for its instruction set, and then
 * includes this file:
 *
 *   words, LANES         a vector of so many 64-bit words
 *   multiply_halves()    multiplies the lower halves of two vectors' words
 *   lanes_above()        compares signed words, giving a bit for each lane
 *   store_lanes()        writes the chosen lanes end to end, and counts them
 *   load_chunks()        reads one chunk of LANES keys, as its first and its second words
 *   box_holds()          tests a key against an entry's box
 *   count_outside()      adds one to a count unless it does
 *   match_priority()     the entry's priority if it does, or else NO_MATCH, without a branch
 *   update_best()        makes an entry the best match if its priority is higher; true on a tie
 *   choose_address()     picks one of two addresses, without a branch
 *   find_slot()          line_find()
 *   page_passing()       gives a bit for each place of a page whose bounds hold a key's digest
 *   queue_entries()      queues the entries in those places
 *   store_bytes()        writes a key's chosen bytes end to end
 *   find_rows()          turns a key's chosen bytes into the positions of their rows
 *   first_passing()      finds the first slot of a block that is set in all those rows
 *   empty_words()        gives a bit for each word of a compiled row that is zero
 *
 * A burst goes through one part after another, and through each in stages. A stage is a short loop
 * that reads a queue and writes the next one. It steps past what it wrote or not, instead of
 * branching, and prefetches what the next stage will read. */
#ifndef WEIR_TABLE_HYBRID_SEARCH_H
#define WEIR_TABLE_HYBRID_SEARCH_H

#include "table/hybrid/search_compiled.h"
#include "table/hybrid/search_single.h"
#include "table/hybrid/search_tables.h"

ALWAYS_INLINE void classify_sized(const struct layout *layout, struct burst *burst, size_t key_size)
{
    search_tables(burst, layout, key_size);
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
    burst.candidate_count = 0;
    burst.large = layout->large;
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

#endif
