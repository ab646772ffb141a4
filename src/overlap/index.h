/* Finds the matches that overlap a given one, in order of rank.
 *
 * Two matches overlap if some packet is in both. A shape (shape.h) is a match in a form that is
 * quick to compare, and a rank is its place in a table: the higher rank wins. Lint, diff and the
 * rule cache all ask which rules above or below some rule overlap it. union.h answers the other
 * question of this folder, whether several matches together hold another. For a list that no longer
 * changes, fixed_list.h puts trees in front of this index.
 *
 * Items lie in blocks, from the highest rank down. For each bit of the header and each of its two
 * values, a block has a bitmap of the items that demand the other value. With a header of two bits,
 * where * is a wildcard:
 *
 *     items    A = 0*    B = 11    C = *0
 *
 *     a first bit of 0 rules out B       a second bit of 0 rules out B
 *     a first bit of 1 rules out A       a second bit of 1 rules out C
 *
 * A search for 01 unites the bitmaps of its two bits. That rules out B and C, and only A is
 * compared in full. A search stops as soon as every item of the block is ruled out, which usually
 * takes a dozen bits.
 *
 * Bitmaps suit any mask, and blocks in order of rank let a caller stop at the first result. A
 * change touches one block. That block is then scanned item by item, until the scans have cost as
 * much as making its bitmaps again. */
#ifndef WEIR_OVERLAP_INDEX_H
#define WEIR_OVERLAP_INDEX_H

#include "overlap/shape.h"

enum { BLOCK_ITEMS = 512, BLOCK_WORDS = BLOCK_ITEMS / 64, MAX_SEARCH_BITS = 160 };

#define HIGHEST_RANK (~(u128)0)

/* The shape is borrowed. Ranks may repeat. */
struct overlap_item {
    u128 rank;
    const struct shape *shape;
    union {
        void *owner;
        size_t id; /* for callers that number their shapes */
    };
};

/* To start one, set `space` and leave the rest zero. */
struct overlap_index {
    const struct space *space;
    struct overlap_block **blocks;
    size_t block_count;
    size_t block_capacity;
    size_t count;
};

/* False if memory runs out. Items that come from the highest rank down go in fastest. */
bool overlap_insert(struct overlap_index *index, struct overlap_item item);
void overlap_remove(struct overlap_index *index, struct overlap_item item);

/* Leaves the index empty. */
void overlap_clear(struct overlap_index *index);

/* Counts from the highest rank. NULL past the end. */
const struct overlap_item *overlap_at(const struct overlap_index *index, size_t position);

/* The index must not change during a search. */
struct overlap_search {
    const struct shape *shape;
    struct overlap_index *index;
    bool upward;
    u128 lowest;
    u128 highest;
    size_t next_block; /* past either end when there is none */
    const struct overlap_item *items;
    uint64_t candidates[BLOCK_WORDS]; /* in the order of the search, lowest bit first */
    size_t word;
    size_t set_count;
    uint16_t sets[MAX_SEARCH_BITS];
};

/* Both look at the ranks from `lowest` to `highest`. A NULL shape finds every item. */
void overlap_search_up(struct overlap_search *search, struct overlap_index *index,
                       const struct shape *shape, u128 lowest, u128 highest);
void overlap_search_down(struct overlap_search *search, struct overlap_index *index,
                         const struct shape *shape, u128 lowest, u128 highest);

/* Lets a search that has not begun skip items that do not overlap `other` as well. */
void overlap_search_hint(struct overlap_search *search, const struct shape *other);

/* Moves on to the next word that has candidates; false at the end. */
bool overlap_search_refill(struct overlap_search *search);

/* NULL at the end. */
ALWAYS_INLINE const struct overlap_item *overlap_next(struct overlap_search *search)
{
    while (search->candidates[search->word] || overlap_search_refill(search)) {
        uint64_t *word = &search->candidates[search->word];
        size_t at = search->word * 64 + (size_t)__builtin_ctzll(*word);
        *word &= *word - 1;
        const struct overlap_item *item =
            &search->items[search->upward ? BLOCK_ITEMS - 1 - at : at];
        if (!search->shape || shapes_overlap(search->shape, item->shape))
            return item;
    }
    return NULL;
}

#endif
