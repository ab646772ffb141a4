/* What the AVX2 and AVX-512 kernels share. They read rows and pages with plain vector loads, which
 * on x86 keep their order and never tear an aligned word. A page's entries need a volatile load, or
 * the compiler may test one reading for NULL and queue another. */
#ifndef WEIR_TABLE_HYBRID_KERNEL_X86_H
#define WEIR_TABLE_HYBRID_KERNEL_X86_H

#include <immintrin.h>

#include "table/hybrid/kernels.h"

ALWAYS_INLINE __m128i load128(const void *bytes)
{
    return _mm_loadu_si128(bytes);
}

/* All zeros if the key is in the entry's box. */
ALWAYS_INLINE __m128i box_excess(const struct entry *entry, const uint8_t *key, size_t key_size)
{
    const uint8_t *lows = (const uint8_t *)entry->box;
    __m128i excess = _mm_setzero_si128();
    for (size_t at = 0; at < key_size; at += CHUNK_SIZE)
        excess |= _mm_subs_epu16(_mm_sub_epi16(load128(key + at), load128(lows + at)),
                                 load128(lows + key_size + at));
    return excess;
}

ALWAYS_INLINE bool box_holds(const struct entry *entry, const uint8_t *key, size_t key_size)
{
    __m128i excess = box_excess(entry, key, key_size);
    return _mm_testz_si128(excess, excess);
}

ALWAYS_INLINE __m128i gather_bytes(const struct byte_choice *choice, const uint8_t *key,
                                   size_t key_size)
{
    if (key_size == CHUNK_SIZE)
        return _mm_shuffle_epi8(load128(key), load128(choice->shuffles[0]));
    __m128i bytes = _mm_setzero_si128();
    for (size_t i = 0; i < choice->chunk_count; i++)
        bytes |=
            _mm_shuffle_epi8(load128(key + choice->chunk_offsets[i]), load128(choice->shuffles[i]));
    return bytes;
}

ALWAYS_INLINE void store_bytes(const struct byte_choice *choice, const uint8_t *key,
                               size_t key_size, void *bytes)
{
    _mm_storeu_si128(bytes, gather_bytes(choice, key, key_size));
}

ALWAYS_INLINE void find_rows(const struct byte_choice *choice, const uint8_t *key, size_t key_size,
                             size_t row_words, struct row_positions *rows)
{
    typedef uint16_t lanes16 __attribute__((vector_size(32)));
    const lanes16 indexes = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    lanes16 values = (lanes16)_mm256_cvtepu8_epi16(gather_bytes(choice, key, key_size));
    *(lanes16 *)rows->words = (values + indexes * BYTE_VALUES) * (uint16_t)row_words;
}

ALWAYS_INLINE __m256i load_half(const void *line, size_t half)
{
    return _mm256_load_si256((const __m256i *)line + half);
}

ALWAYS_INLINE __m256i is_zero(__m256i values)
{
    return _mm256_cmpeq_epi64(values, _mm256_setzero_si256());
}

ALWAYS_INLINE unsigned lane_bits(__m256i comparison)
{
    return (unsigned)_mm256_movemask_pd((__m256d)comparison);
}

/* first_passing(), four words at a time. */
ALWAYS_INLINE size_t first_passing_by_halves(const struct block *block,
                                             const struct row_positions *rows, size_t byte_count,
                                             size_t row_words)
{
    size_t halves = row_words / NARROW_WORDS;
    __m256i passing[] = {_mm256_set1_epi32(-1), _mm256_set1_epi32(-1)};
#pragma GCC unroll 16
    for (size_t i = 0; i < byte_count; i++) {
        const void *row = &block->rows[rows->words[i]];
        passing[0] &= load_half(row, 0) ^ load_half(block->bases[i], 0);
        if (halves == 2)
            passing[1] &= load_half(row, 1) ^ load_half(block->bases[i], 1);
    }
    _Alignas(CACHE_LINE) uint64_t words[WIDE_WORDS];
    unsigned empty = 0;
#pragma GCC unroll 2
    for (size_t half = 0; half < halves; half++) {
        _mm256_store_si256((__m256i *)words + half, passing[half]);
        empty |= lane_bits(is_zero(passing[half])) << NARROW_WORDS * half;
    }
    /* If nothing passes, the last word's 64 zeros lead just past the last slot. */
    size_t word = _tzcnt_u32(~empty | 1U << (row_words - 1));
    return 64 * word + _lzcnt_u64(words[word]);
}

ALWAYS_INLINE unsigned empty_words(const row_bits *row)
{
    return lane_bits(is_zero((__m256i)*row));
}

ALWAYS_INLINE size_t find_slot(const struct line *line, uint8_t tag)
{
    __m128i alike = _mm_cmpeq_epi8(_mm_set1_epi8((char)tag), load128(line));
    return _tzcnt_u64((unsigned)_mm_movemask_epi8(alike) | 1U << TAGGED_SLOTS);
}

/* The compiler would make branches of the next four, which no processor could predict. */

ALWAYS_INLINE size_t count_outside(size_t count, const struct entry *entry, const uint8_t *key,
                                   size_t key_size)
{
    __asm__("vptest %1, %2; sbb $-1, %0"
            : "+r"(count)
            : "x"(box_excess(entry, key, key_size)), "x"(_mm_setzero_si128())
            : "cc");
    return count;
}

ALWAYS_INLINE int64_t match_priority(const struct entry *entry, const uint8_t *key, size_t key_size)
{
    int64_t priority = entry->priority;
    __asm__("vptest %1, %1; cmovne %2, %0"
            : "+r"(priority)
            : "x"(box_excess(entry, key, key_size)), "r"((int64_t)NO_MATCH)
            : "cc");
    return priority;
}

ALWAYS_INLINE const void *choose_address(uint64_t condition, const void *yes, const void *no)
{
    __asm__("test %1, %1; cmove %2, %0" : "+r"(yes) : "r"(condition), "r"(no) : "cc");
    return yes;
}

ALWAYS_INLINE bool update_best(struct best_match *best, const struct entry *entry, int64_t priority)
{
    bool tied;
    __asm__("cmp %1, %4; cmovg %3, %0; cmovg %4, %1"
            : "+&r"(best->winner), "+r"(best->priority), "=@cce"(tied)
            : "r"(entry), "r"(priority));
    return tied;
}

#endif
