/* The kernel for any processor. It reads what the writer changes with atomic loads only. */
#include "table/hybrid/kernel_plain.h"

enum { LANES = 1 };
typedef uint64_t words;

ALWAYS_INLINE words multiply_halves(words a, words b)
{
    return (a & UINT32_MAX) * (b & UINT32_MAX);
}

ALWAYS_INLINE unsigned lanes_above(words a, words b)
{
    return (int64_t)a > (int64_t)b;
}

ALWAYS_INLINE size_t store_lanes(uint64_t *to, words values, unsigned lanes)
{
    *to = values;
    return lanes;
}

ALWAYS_INLINE void load_chunks(const uint8_t *first, size_t key_size, words halves[2])
{
    (void)key_size;
    halves[0] = load_u64(first);
    halves[1] = load_u64(first + 8);
}

ALWAYS_INLINE unsigned page_passing(const struct page *page, const struct byte_choice *choice,
                                    bool wide, const uint8_t *key, size_t key_size)
{
    typedef uint8_t bytes8 __attribute__((vector_size(DIGEST_SIZE)));
    typedef uint16_t numbers4 __attribute__((vector_size(DIGEST_SIZE)));
    (void)key_size;
    uint64_t digest = 0;
    for (size_t i = 0; i < choice->count; i++)
        digest |= (uint64_t)key[choice->positions[i]] << 8 * i;
    unsigned passing = 0;
    for (size_t i = 0; i < PAGE_ENTRIES; i++) {
        bytes8 low = (bytes8)atomic_load_explicit(&page->lows[i], memory_order_relaxed);
        bytes8 span = (bytes8)atomic_load_explicit(&page->spans[i], memory_order_relaxed);
        uint64_t outside = wide ? (uint64_t)((numbers4)digest - (numbers4)low > (numbers4)span)
                                : (uint64_t)((bytes8)digest - low > span);
        passing |= (unsigned)!outside << i;
    }
    return passing;
}

ALWAYS_INLINE void store_bytes(const struct byte_choice *choice, const uint8_t *key,
                               size_t key_size, void *bytes)
{
    (void)key_size;
    for (size_t i = 0; i < MAX_CHOSEN_BYTES; i++)
        ((uint8_t *)bytes)[i] = key[choice->positions[i]];
}

ALWAYS_INLINE void find_rows(const struct byte_choice *choice, const uint8_t *key, size_t key_size,
                             size_t row_words, struct row_positions *rows)
{
    (void)key_size;
    for (size_t i = 0; i < MAX_CHOSEN_BYTES; i++)
        rows->words[i] = (uint16_t)row_position(i, key[choice->positions[i]], row_words);
}

ALWAYS_INLINE size_t first_passing(const struct block *block, const struct row_positions *rows,
                                   size_t byte_count, size_t row_words)
{
    for (size_t word = 0; word < row_words; word++) {
        uint64_t passing = UINT64_MAX;
#pragma GCC unroll 16
        for (size_t i = 0; i < byte_count; i++)
            passing &= block_row_word(block, i, rows->words[i], word);
        if (passing)
            return 64 * word + (size_t)__builtin_clzll(passing);
    }
    return 64 * row_words;
}

#include "table/hybrid/search.h"

const struct kernel scalar_kernel = {WEIR_SIMD_SCALAR, lookup, classify, lookup_compiled,
                                     classify_compiled};
