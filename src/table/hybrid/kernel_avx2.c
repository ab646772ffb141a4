#include "table/hybrid/kernel_x86.h"

enum { LANES = 4 };
typedef uint64_t words __attribute__((vector_size(8 * LANES)));

ALWAYS_INLINE words multiply_halves(words a, words b)
{
    return (words)_mm256_mul_epu32((__m256i)a, (__m256i)b);
}

ALWAYS_INLINE unsigned lanes_above(words a, words b)
{
    return lane_bits(_mm256_cmpgt_epi64((__m256i)a, (__m256i)b));
}

ALWAYS_INLINE size_t store_lanes(uint64_t *to, words values, unsigned lanes)
{
    /* For each choice of lanes, the 32-bit halves that make them up, the first in the low byte. */
    static const uint64_t halves[1 << LANES] = {
        0x0,        0x0100,         0x0302,         0x03020100,         0x0504,     0x05040100,
        0x05040302, 0x050403020100, 0x0706,         0x07060100,         0x07060302, 0x070603020100,
        0x07060504, 0x070605040100, 0x070605040302, 0x0706050403020100,
    };
    __m256i order = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *)&halves[lanes]));
    _mm256_storeu_si256((void *)to, _mm256_permutevar8x32_epi32((__m256i)values, order));
    return (size_t)__builtin_popcount(lanes);
}

ALWAYS_INLINE void load_chunks(const uint8_t *first, size_t key_size, words halves[2])
{
    __m256i even = _mm256_setr_m128i(load128(first), load128(first + 2 * key_size));
    __m256i odd = _mm256_setr_m128i(load128(first + key_size), load128(first + 3 * key_size));
    halves[0] = (words)_mm256_unpacklo_epi64(even, odd);
    halves[1] = (words)_mm256_unpackhi_epi64(even, odd);
}

ALWAYS_INLINE unsigned page_passing(const struct page *page, const struct byte_choice *choice,
                                    bool wide, const uint8_t *key, size_t key_size)
{
    __m256i digest = _mm256_broadcastq_epi64(gather_bytes(choice, key, key_size));
    unsigned passing = 0;
#pragma GCC unroll 2
    for (size_t half = 0; half < 2; half++) {
        __m256i lows = load_half(page->lows, half);
        __m256i spans = load_half(page->spans, half);
        __m256i excess = wide ? _mm256_subs_epu16(_mm256_sub_epi16(digest, lows), spans)
                              : _mm256_subs_epu8(_mm256_sub_epi8(digest, lows), spans);
        passing |= lane_bits(is_zero(excess)) << LANES * half;
    }
    return passing;
}

ALWAYS_INLINE size_t queue_entries(const struct page *page, unsigned passing, size_t packet,
                                   uint64_t *candidates)
{
    size_t count = 0;
#pragma GCC unroll 2
    for (size_t half = 0; half < 2; half++) {
        __m256i entries = ((const volatile __m256i *)(const void *)page->entries)[half];
        count += store_lanes(candidates + count, (words)entries << ITEM_SHIFT | packet,
                             (passing >> LANES * half & 0xf) & ~lane_bits(is_zero(entries)));
    }
    return count;
}

ALWAYS_INLINE size_t first_passing(const struct block *block, const struct row_positions *rows,
                                   size_t byte_count, size_t row_words)
{
    return first_passing_by_halves(block, rows, byte_count, row_words);
}

#include "table/hybrid/search.h"

const struct kernel avx2_kernel = {WEIR_SIMD_AVX2, lookup, classify, lookup_compiled,
                                   classify_compiled};
