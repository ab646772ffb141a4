/* A block filters up to 512 rules of any shape at once, by bit vectors.
 *
 * Its slots are in order of rank, with gaps. For each chosen byte of the key and each value of that
 * byte, a row has a bit for each slot whose rule accepts the value. The first bit that is set in
 * all of a packet's rows is its best candidate.
 *
 * A row is stored as its difference from the byte's base row. So a rule that takes any value costs
 * one bit instead of 256, and no rule touches more than half of a byte's rows.
 *
 * A block of few rules is narrow: its rows are half as long. A first pass reads the rows of
 * only a few bytes, which leaves the right candidate for most packets. The others read every row.
 */
#ifndef WEIR_TABLE_HYBRID_BLOCK_H
#define WEIR_TABLE_HYBRID_BLOCK_H

#include "base/reclaim.h"
#include "table/engine.h"
#include "table/hybrid/byte_bounds.h"

enum { NARROW_WORDS = 4, WIDE_WORDS = 8, MAX_BLOCK_SLOTS = 64 * WIDE_WORDS, BYTE_VALUES = 256 };

/* The fuller a block, the more neighbours an insertion must move. */
enum { NARROW_FILL = 56 * NARROW_WORDS, WIDE_FILL = 56 * WIDE_WORDS };

/* A word's slots go from its top bit down, because vectors can count leading zeros only. */
#define FIRST_SLOT_BIT ((uint64_t)1 << 63)

static inline uint64_t slot_bit(size_t slot)
{
    return FIRST_SLOT_BIT >> slot % 64;
}

/* The values that a slot lets pass in each chosen byte: see block_rows.h. */
struct slot_values {
    uint32_t words[MAX_CHOSEN_BYTES];
};

struct block {
    _Atomic uint32_t max_priority; /* an upper bound */
    uint8_t row_words;
    uint8_t first_pass_bytes;
    struct byte_choice bytes;
    _Alignas(CACHE_LINE) _Atomic uint64_t bases[MAX_CHOSEN_BYTES][WIDE_WORDS];
    const struct entry *_Atomic entries[MAX_BLOCK_SLOTS + 1]; /* NULL in gaps, and past the end */

    /* The writer's. */
    _Alignas(CACHE_LINE) struct retired retired;
    u128 ceiling; /* no rule in here has a higher rank, and none in an earlier block a lower one */
    size_t count;
    size_t outliers_left;    /* rules unlike `unchosen_shape` that it takes until it is made anew */
    uint64_t unchosen_shape; /* a hash of what its rules say of the other bytes */
    uint8_t unchosen[WEIR_MAX_KEY_SIZE];
    u128 ranks[MAX_BLOCK_SLOTS]; /* descending, gaps included */

    _Alignas(CACHE_LINE) _Atomic uint64_t rows[]; /* by byte, then by value; then slot_values */
};

static inline size_t block_slots(const struct block *block)
{
    return 64 * (size_t)block->row_words;
}

/* Where in `rows` the row starts for a value of the chosen byte at `index`. */
static inline size_t row_position(size_t index, size_t value, size_t row_words)
{
    return (index * BYTE_VALUES + value) * row_words;
}

static inline struct slot_values *block_slot_values(struct block *block)
{
    return (void *)&block->rows[row_position(block->bytes.count, 0, block->row_words)];
}

/* A block of `entries`, which are in order of rank; NULL if memory runs out. Much of the spare room
 * is put around `newest`, if that is one of them, for rules that go on arriving beside it. */
struct block *block_create(const struct engine_host *host, const struct entry *const *entries,
                           size_t count, const struct entry *newest);
void block_destroy(struct block *block, const struct engine_host *host);

/* False if the block had better be made anew with the entry. */
bool block_insert(struct block *block, const struct engine_host *host, const struct entry *entry,
                  const struct byte_bounds *bounds);

/* False if the entry is not here. */
bool block_remove(struct block *block, const struct entry *entry);

/* Writes out the entries in order of rank, and returns how many there were. */
size_t block_list_entries(const struct block *block, const struct entry **entries);

/* One word of the slots that a row of the chosen byte at `index` lets pass. */
static inline uint64_t block_row_word(const struct block *block, size_t index, size_t position,
                                      size_t word)
{
    return atomic_load_explicit(&block->rows[position + word], memory_order_relaxed) ^
           atomic_load_explicit(&block->bases[index][word], memory_order_relaxed);
}

/* One word of the slots that `key` passes in all the chosen bytes. */
static inline uint64_t block_passing_word(const struct block *block, const uint8_t *key,
                                          size_t word)
{
    uint64_t passing = UINT64_MAX;
    for (size_t i = 0; i < block->bytes.count; i++) {
        size_t position = row_position(i, key[block->bytes.positions[i]], block->row_words);
        passing &= block_row_word(block, i, position, word);
    }
    return passing;
}

/* The first entry from `*slot` on that matches `key`, or NULL. Moves `*slot` past it. */
const struct entry *block_next_match(const struct block *block, const weir_schema *schema,
                                     const uint8_t *key, size_t *slot);

#endif
