#include <immintrin.h>

#include "base/bits.h"

enum { VECTOR_RULES = 16 };
typedef uint32_t vector __attribute__((vector_size(4 * VECTOR_RULES), may_alias));

ALWAYS_INLINE vector excess(vector key, vector low, vector span)
{
    return (vector)_mm512_subs_epu16(_mm512_sub_epi16((__m512i)key, (__m512i)low), (__m512i)span);
}

ALWAYS_INLINE unsigned zero_words(vector words)
{
    return _mm512_cmpeq_epi32_mask((__m512i)words, _mm512_setzero_si512());
}

#define SCAN_ENGINE scan_engine_avx512
#include "table/scan/scan_kernel.h"
