/* The compiler turns these into SSE2 or NEON, which every x86-64 or 64-bit ARM processor has. */
#include "table/entry.h"

enum { VECTOR_RULES = 4 };
typedef uint32_t vector __attribute__((vector_size(4 * VECTOR_RULES), may_alias));

ALWAYS_INLINE vector excess(vector key, vector low, vector span)
{
    return (vector)((lanes8)key - (lanes8)low > (lanes8)span);
}

ALWAYS_INLINE unsigned zero_words(vector words)
{
    vector bits = (vector)(words == 0) & (vector){1, 2, 4, 8};
    return bits[0] | bits[1] | bits[2] | bits[3];
}

#define SCAN_ENGINE scan_engine_plain
#include "table/scan/scan_kernel.h"
