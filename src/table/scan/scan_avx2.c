#include <immintrin.h>

#include "base/bits.h"

enum { VECTOR_RULES = 8 };
typedef uint32_t vector __attribute__((vector_size(4 * VECTOR_RULES), may_alias));

ALWAYS_INLINE vector excess(vector key, vector low, vector span)
{
    return (vector)_mm256_subs_epu16(_mm256_sub_epi16((__m256i)key, (__m256i)low), (__m256i)span);
}

ALWAYS_INLINE unsigned zero_words(vector words)
{
    return (unsigned)_mm256_movemask_ps((__m256)(words == 0));
}

#define SCAN_ENGINE scan_engine_avx2
#include "table/scan/scan_kernel.h"
