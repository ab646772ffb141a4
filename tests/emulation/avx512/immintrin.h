/* Stands in for the compiler's header: the intrinsics in plain C, from SIMDe. */
#ifndef WEIR_TESTS_EMULATION_IMMINTRIN_H
#define WEIR_TESTS_EMULATION_IMMINTRIN_H

#define SIMDE_ENABLE_NATIVE_ALIASES
#define SIMDE_NO_INLINE /* compiles much sooner */
#include <simde/x86/avx512.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* __attribute__((target(...))) would let the compiler use the real instructions. */
#define target(features)

/* NOLINTBEGIN(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp) */

/* What SIMDe lacks */

typedef simde__mmask8 __mmask8;
typedef simde__mmask16 __mmask16;
typedef simde__mmask32 __mmask32;
typedef simde__mmask64 __mmask64;

static inline uint32_t _tzcnt_u32(uint32_t word)
{
    return word ? (uint32_t)__builtin_ctz(word) : 32;
}

static inline uint64_t _tzcnt_u64(uint64_t word)
{
    return word ? (uint64_t)__builtin_ctzll(word) : 64;
}

static inline uint64_t _lzcnt_u64(uint64_t word)
{
    return word ? (uint64_t)__builtin_clzll(word) : 64;
}

static inline __m512i _mm512_lzcnt_epi64(__m512i words)
{
    for (size_t i = 0; i < 8; i++)
        words[i] = (int64_t)_lzcnt_u64((uint64_t)words[i]);
    return words;
}

static inline __mmask8 _mm512_mask_testn_epi64_mask(__mmask8 lanes, __m512i a, __m512i b)
{
    return lanes & _mm512_testn_epi64_mask(a, b);
}

static inline __m512i _mm512_cvtepu32_epi64(__m256i narrow)
{
    simde__m256i_private from = simde__m256i_to_private(narrow);
    __m512i wide = {0};
    for (size_t i = 0; i < 8; i++)
        wide[i] = from.u32[i];
    return wide;
}

static inline __m512i _mm512_shuffle_i64x2(__m512i a, __m512i b, int choices)
{
    __m512i chosen = {0};
    for (int i = 0; i < 8; i++)
        chosen[i] = (i < 4 ? a : b)[2 * (choices >> i / 2 * 2 & 3) + i % 2];
    return chosen;
}

static inline __m512i _mm512_i32gather_epi32(__m512i indexes, const void *base, ptrdiff_t scale)
{
    int32_t lanes[16];
    memcpy(lanes, &indexes, sizeof lanes);
    for (size_t i = 0; i < 16; i++)
        memcpy(&lanes[i], (const char *)base + lanes[i] * scale, sizeof *lanes);
    return simde_mm512_loadu_si512(lanes);
}

/* SIMDe 0.7.4 is content if either word is zero. */
#undef _mm_testz_si128
static inline int _mm_testz_si128(__m128i a, __m128i b)
{
    return !((a[0] & b[0]) | (a[1] & b[1]));
}

/* What SIMDe forgives and a processor does not */

static inline void *must_be_aligned(const void *address)
{
    if ((uintptr_t)address % sizeof(__m512i) != 0)
        abort();
    return (void *)address;
}

#undef _mm512_load_si512
#undef _mm512_store_si512
#define _mm512_load_si512(from) simde_mm512_loadu_si512(must_be_aligned(from))
#define _mm512_store_si512(to, vector) simde_mm512_storeu_si512(must_be_aligned(to), vector)

/* A test that never enters a kernel proves nothing about it. Every way through a kernel uses one of
 * the next three: a compiled table only shuffles, and a scan only compares. */

static _Atomic bool kernel_has_run;

#undef _mm512_storeu_si512
static inline void _mm512_storeu_si512(void *to, __m512i vector)
{
    kernel_has_run = true;
    simde_mm512_storeu_si512(to, vector);
}

#undef _mm_shuffle_epi8
static inline __m128i _mm_shuffle_epi8(__m128i bytes, __m128i order)
{
    kernel_has_run = true;
    return simde_mm_shuffle_epi8(bytes, order);
}

#undef _mm512_cmpeq_epi32_mask
static inline __mmask16 _mm512_cmpeq_epi32_mask(__m512i a, __m512i b)
{
    kernel_has_run = true;
    return simde_mm512_cmpeq_epi32_mask(a, b);
}

__attribute__((destructor)) static void fail_unless_kernel_ran(void)
{
    const char *optional = getenv("WEIR_OPTIONAL_KERNELS"); /* a folder */
    if (kernel_has_run || (optional && strstr(__BASE_FILE__, optional)))
        return;
    fprintf(stderr, "The test never entered %s\n", __BASE_FILE__);
    _Exit(EXIT_FAILURE);
}

/* NOLINTEND(bugprone-reserved-identifier, cert-dcl37-c, cert-dcl51-cpp) */

#endif
