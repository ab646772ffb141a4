/* What the library takes from its surroundings: memory, vector instructions, a progress display. */
#ifndef WEIR_RUNTIME_H
#define WEIR_RUNTIME_H

#include <weir/status.h>

/* The version of the library that is running, such as "0.2.0". */
WEIR_API const char *weir_version(void);

typedef enum weir_simd {
    WEIR_SIMD_BEST = 0,
    WEIR_SIMD_SCALAR = 1,
    WEIR_SIMD_AVX2 = 2,
    WEIR_SIMD_AVX512 = 3,
    WEIR_SIMD_NEON = 4,
} weir_simd;

/* The widest instruction set that this processor, `cap` and the environment variable WEIR_SIMD all
 * allow. Never WEIR_SIMD_BEST. A cap of another architecture allows only WEIR_SIMD_SCALAR. */
WEIR_API weir_simd weir_simd_select(weir_simd cap);

/* "scalar", "avx2", "avx512", "neon" or "best". */
WEIR_API const char *weir_simd_name(weir_simd simd);

/* Sets `*simd` to the instruction set called `name`; false if there is none. */
WEIR_API bool weir_simd_find(const char *name, weir_simd *simd);

/* A replacement for malloc and free. `allocate` returns memory aligned to 64 bytes, or NULL. */
typedef struct weir_allocator {
    void *(*allocate)(void *context, size_t size);
    void (*release)(void *context, void *block, size_t size);
    void *context;
} weir_allocator;

/* Called now and then during long work, on the calling thread. `total` is 0 when unknown. */
typedef struct weir_progress {
    void (*report)(void *context, const char *stage, uint64_t done, uint64_t total);
    void *context;
} weir_progress;

#endif
