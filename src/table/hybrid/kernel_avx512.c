#include "table/hybrid/kernel_x86.h"

enum { LANES = 8, A_AND_B_XOR_C = 0x60 };
typedef uint64_t words __attribute__((vector_size(8 * LANES)));

ALWAYS_INLINE words multiply_halves(words a, words b)
{
    return (words)_mm512_mul_epu32((__m512i)a, (__m512i)b);
}

ALWAYS_INLINE unsigned lanes_above(words a, words b)
{
    return _mm512_cmpgt_epi64_mask((__m512i)a, (__m512i)b);
}

ALWAYS_INLINE size_t store_lanes(uint64_t *to, words values, unsigned lanes)
{
    _mm512_storeu_si512(to, _mm512_maskz_compress_epi64((__mmask8)lanes, (__m512i)values));
    return (size_t)__builtin_popcount(lanes);
}

ALWAYS_INLINE __m512i load_four_chunks(const uint8_t *first, size_t key_size)
{
    if (key_size == CHUNK_SIZE)
        return _mm512_loadu_si512(first);
    __m512i chunks = _mm512_castsi128_si512(load128(first));
    chunks = _mm512_inserti32x4(chunks, load128(first + key_size), 1);
    chunks = _mm512_inserti32x4(chunks, load128(first + 2 * key_size), 2);
    return _mm512_inserti32x4(chunks, load128(first + 3 * key_size), 3);
}

ALWAYS_INLINE void load_chunks(const uint8_t *first, size_t key_size, words halves[2])
{
    __m512i early = load_four_chunks(first, key_size);
    __m512i late = load_four_chunks(first + 4 * key_size, key_size);
    const words even = {0, 2, 4, 6, 8, 10, 12, 14};
    halves[0] = (words)_mm512_permutex2var_epi64(early, (__m512i)even, late);
    halves[1] = (words)_mm512_permutex2var_epi64(early, (__m512i)(even + 1), late);
}

ALWAYS_INLINE unsigned page_passing(const struct page *page, const struct byte_choice *choice,
                                    bool wide, const uint8_t *key, size_t key_size)
{
    __m512i digest = _mm512_broadcastq_epi64(gather_bytes(choice, key, key_size));
    __m512i lows = _mm512_load_si512((const void *)page->lows);
    __m512i spans = _mm512_load_si512((const void *)page->spans);
    __m512i excess = wide ? _mm512_subs_epu16(_mm512_sub_epi16(digest, lows), spans)
                          : _mm512_subs_epu8(_mm512_sub_epi8(digest, lows), spans);
    return _mm512_testn_epi64_mask(excess, excess);
}

ALWAYS_INLINE size_t queue_entries(const struct page *page, unsigned passing, size_t packet,
                                   uint64_t *candidates)
{
    __m512i entries = *(const volatile __m512i *)(const void *)page->entries;
    return store_lanes(candidates, (words)entries << ITEM_SHIFT | packet,
                       _mm512_mask_test_epi64_mask((__mmask8)passing, entries, entries));
}

ALWAYS_INLINE size_t first_passing(const struct block *block, const struct row_positions *rows,
                                   size_t byte_count, size_t row_words)
{
    if (row_words == NARROW_WORDS)
        return first_passing_by_halves(block, rows, byte_count, row_words);
    __m512i passing = _mm512_set1_epi32(-1);
#pragma GCC unroll 16
    for (size_t i = 0; i < byte_count; i++)
        passing = _mm512_ternarylogic_epi64(passing, *(const __m512i *)block->bases[i],
                                            *(const __m512i *)&block->rows[rows->words[i]],
                                            A_AND_B_XOR_C);
    words slots = (words)_mm512_lzcnt_epi64(passing) + (words){0, 1, 2, 3, 4, 5, 6, 7} * 64;
    return ((words)_mm512_mask_compress_epi64(_mm512_set1_epi64(MAX_BLOCK_SLOTS),
                                              _mm512_test_epi64_mask(passing, passing),
                                              (__m512i)slots))[0];
}

#include "table/hybrid/search.h"

const struct kernel avx512_kernel = {WEIR_SIMD_AVX512, lookup, classify, lookup_compiled,
                                     classify_compiled};
