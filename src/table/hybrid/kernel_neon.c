/* The kernel for 64-bit ARM, where loads do not keep their order. So every address that the writer
 * may have just stored is read with an acquiring load, as in the scalar kernel. Vectors read only
 * rows and bounds: a change flips no bits there but those of its own rule, which table/versions.h
 * makes up for, so neither the order of those loads nor their tearing matters. */
#include <arm_neon.h>

#include "table/hybrid/kernel_plain.h"

enum { LANES = 2 };
typedef uint64x2_t words;

ALWAYS_INLINE words multiply_halves(words a, words b)
{
    return vmull_u32(vmovn_u64(a), vmovn_u64(b));
}

ALWAYS_INLINE unsigned lanes_above(words a, words b)
{
    return (unsigned)vaddvq_u64(vcgtq_s64((int64x2_t)a, (int64x2_t)b) & (words){1, 2});
}

ALWAYS_INLINE size_t store_lanes(uint64_t *to, words values, unsigned lanes)
{
    to[0] = values[0];
    to[lanes & 1] = values[1];
    return (lanes & 1) + (lanes >> 1);
}

ALWAYS_INLINE uint8x16_t load128(const void *bytes)
{
    return vld1q_u8(bytes);
}

ALWAYS_INLINE void load_chunks(const uint8_t *first, size_t key_size, words halves[2])
{
    words early = (words)load128(first);
    words late = (words)load128(first + key_size);
    halves[0] = vzip1q_u64(early, late);
    halves[1] = vzip2q_u64(early, late);
}

/* An index with its top bit set gives zero, as it does on x86. */
ALWAYS_INLINE uint8x16_t gather_bytes(const struct byte_choice *choice, const uint8_t *key,
                                      size_t key_size)
{
    if (key_size == CHUNK_SIZE)
        return vqtbl1q_u8(load128(key), load128(choice->shuffles[0]));
    uint8x16_t bytes = {0};
    for (size_t i = 0; i < choice->chunk_count; i++)
        bytes |= vqtbl1q_u8(load128(key + choice->chunk_offsets[i]), load128(choice->shuffles[i]));
    return bytes;
}

ALWAYS_INLINE unsigned page_passing(const struct page *page, const struct byte_choice *choice,
                                    bool wide, const uint8_t *key, size_t key_size)
{
    uint8x16_t digest = (uint8x16_t)vdupq_laneq_u64((words)gather_bytes(choice, key, key_size), 0);
    unsigned passing = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < PAGE_ENTRIES; i += LANES) {
        uint8x16_t lows = load128(&page->lows[i]);
        uint8x16_t spans = load128(&page->spans[i]);
        words excess =
            wide ? (words)vqsubq_u16((uint16x8_t)digest - (uint16x8_t)lows, (uint16x8_t)spans)
                 : (words)vqsubq_u8(digest - lows, spans);
        passing |= (unsigned)vaddvq_u64(vceqzq_u64(excess) & (words){1, 2}) << i;
    }
    return passing;
}

ALWAYS_INLINE void store_bytes(const struct byte_choice *choice, const uint8_t *key,
                               size_t key_size, void *bytes)
{
    vst1q_u8(bytes, gather_bytes(choice, key, key_size));
}

ALWAYS_INLINE void find_rows(const struct byte_choice *choice, const uint8_t *key, size_t key_size,
                             size_t row_words, struct row_positions *rows)
{
    /* Each byte gets its index for an upper half, which makes it the number of its row. */
    const uint8x16_t indexes = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    uint8x16_t bytes = gather_bytes(choice, key, key_size);
    vst1q_u16(rows->words, (uint16x8_t)vzip1q_u8(bytes, indexes) * (uint16_t)row_words);
    vst1q_u16(rows->words + 8, (uint16x8_t)vzip2q_u8(bytes, indexes) * (uint16_t)row_words);
}

ALWAYS_INLINE size_t first_passing(const struct block *block, const struct row_positions *rows,
                                   size_t byte_count, size_t row_words)
{
    words passing[WIDE_WORDS / LANES];
    memset(passing, 0xff, sizeof passing);
#pragma GCC unroll 16
    for (size_t i = 0; i < byte_count; i++) {
        const words *row = (const void *)&block->rows[rows->words[i]];
        const words *base = (const void *)block->bases[i];
#pragma GCC unroll 4
        for (size_t v = 0; v < row_words / LANES; v++)
            passing[v] &= (words)(load128(row + v) ^ load128(base + v));
    }
    for (size_t word = 0; word < row_words; word++) {
        uint64_t slots = passing[word / LANES][word % LANES];
        if (slots)
            return 64 * word + (size_t)__builtin_clzll(slots);
    }
    return 64 * row_words;
}

#include "table/hybrid/search.h"

const struct kernel neon_kernel = {WEIR_SIMD_NEON, lookup, classify, lookup_compiled,
                                   classify_compiled};
