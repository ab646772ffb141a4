/* Fast allocation of many small objects, cut from slabs of a memory budget. */
#ifndef WEIR_BASE_POOL_H
#define WEIR_BASE_POOL_H

#include "base/bits.h"
#include "base/memory.h"

enum { POOL_LARGEST = 512, POOL_CLASSES = 16 };

/* To start one, set `memory` and leave the rest zero. */
struct pool {
    struct memory *memory;
    struct pool_slab *slabs;
    size_t slab_bytes;
    size_t expected_bytes;
    char *unused_start; /* what is left of the newest slab */
    char *unused_end;
    void *free_lists[POOL_CLASSES];
};

/* Says that objects of about so many bytes in all will follow, so that the first slab fits them. */
static inline void pool_expect(struct pool *pool, size_t bytes)
{
    pool->expected_bytes = bytes;
}

/* What an object really takes. Sizes go up by 16 to 128, by 32 to 256, and then by 64. */
static inline size_t pool_size(size_t size)
{
    return round_up(MAX(size, 1), size <= 128 ? 16 : size <= 256 ? 32 : 64);
}

/* Whether objects of this size live in slabs. */
ALWAYS_INLINE bool pool_has_class(size_t size)
{
#ifdef __SANITIZE_ADDRESS__
    size = SIZE_MAX; /* each object is an allocation of its own, so that misuse shows */
#endif
    return size <= POOL_LARGEST;
}

ALWAYS_INLINE void **pool_free_list(struct pool *pool, size_t size)
{
    size_t last = MAX(size, 1) - 1;
    return &pool->free_lists[LIKELY(size <= 128) ? last / 16
                             : size <= 256       ? 4 + last / 32
                                                 : 8 + last / 64];
}

/* What pool_alloc() does when it has no freed object to give. */
void *pool_alloc_new(struct pool *pool, size_t size);

/* Not zeroed; NULL on failure. A size that is a multiple of a cache line is aligned to one. */
ALWAYS_INLINE void *pool_alloc(struct pool *pool, size_t size)
{
    if (UNLIKELY(!pool_has_class(size) || !*pool_free_list(pool, size)))
        return pool_alloc_new(pool, size);
    void **free_list = pool_free_list(pool, size);
    void *object = *free_list;
    *free_list = *(void **)object;
    prefetch(*free_list ? *free_list : object); /* it may have gone cold */
    return object;
}

/* Starts loading all of the object that the next allocation of this size would reuse. */
ALWAYS_INLINE void pool_prefetch(struct pool *pool, size_t size)
{
    const char *next = pool_has_class(size) ? *pool_free_list(pool, size) : NULL;
    for (size_t at = 0; next && at < size; at += CACHE_LINE)
        prefetch(next + at);
}

ALWAYS_INLINE void pool_free(struct pool *pool, void *object, size_t size)
{
    if (UNLIKELY(!pool_has_class(size))) {
        memory_free(pool->memory, object, size);
    } else if (object) {
        void **free_list = pool_free_list(pool, size);
        *(void **)object = *free_list;
        *free_list = object;
    }
}

/* Makes an object of `from` one of `pool`, without moving it, by taking over its whole slab. Both
 * have one budget. `from` may allocate no more, and must be destroyed first. */
void pool_adopt(struct pool *pool, struct pool *from, const void *object);

/* Returns the slabs. Free every object first: some do not live in a slab. */
void pool_destroy(struct pool *pool);

#endif
