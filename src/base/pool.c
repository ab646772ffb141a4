#include "base/pool.h"

/* A pool of a few objects should cost little, since there may be thousands of them. */
enum { SMALLEST_SLAB = 7 * CACHE_LINE, SMALL_POOL = 4096 };

/* Stands behind the slab's objects, so that those start and end on a cache line. */
struct pool_slab {
    struct pool_slab *next;
    size_t room;
};

static size_t slab_size(size_t room)
{
    return room == HUGE_PAGE - CACHE_LINE ? HUGE_PAGE : room + sizeof(struct pool_slab);
}

static char *slab_start(struct pool_slab *slab)
{
    return (char *)slab - slab->room;
}

static void link_slab(struct pool *pool, struct pool_slab *slab)
{
    slab->next = pool->slabs;
    pool->slabs = slab;
    pool->slab_bytes += slab_size(slab->room);
}

/* Slabs grow with the pool, and turn into huge pages once one would not be mostly waste. */
static size_t next_room(const struct pool *pool)
{
    if (MAX(pool->slab_bytes, pool->expected_bytes) >= HUGE_PAGE)
        return HUGE_PAGE - CACHE_LINE;
    if (pool->expected_bytes > pool->slab_bytes)
        return round_up(pool->expected_bytes - pool->slab_bytes, CACHE_LINE);
    return pool->slab_bytes < SMALL_POOL ? SMALLEST_SLAB
                                         : round_up(pool->slab_bytes / 4, CACHE_LINE);
}

static bool add_slab(struct pool *pool, size_t least)
{
    size_t room = MAX(next_room(pool), least);
    char *start = memory_alloc(pool->memory, slab_size(room));
    if (!start) {
        room = MAX(SMALLEST_SLAB, least);
        start = memory_alloc(pool->memory, slab_size(room));
    }
    if (!start)
        return false;
    struct pool_slab *slab = (void *)(start + room);
    slab->room = room;
    link_slab(pool, slab);
    pool->unused_start = start;
    pool->unused_end = start + room;
    return true;
}

void *pool_alloc_new(struct pool *pool, size_t size)
{
    if (!pool_has_class(size))
        return memory_alloc(pool->memory, size);
    size = pool_size(size);
    if ((size_t)(pool->unused_end - pool->unused_start) < size && !add_slab(pool, size))
        return NULL;
    /* Whole lines are cut from the front and the rest from the back, so the front stays aligned. */
    if (size % CACHE_LINE == 0) {
        pool->unused_start += size;
        return pool->unused_start - size;
    }
    pool->unused_end -= size;
    return pool->unused_end;
}

void pool_adopt(struct pool *pool, struct pool *from, const void *object)
{
    for (struct pool_slab **link = &from->slabs; *link; link = &(*link)->next) {
        struct pool_slab *slab = *link;
        if ((uintptr_t)object - (uintptr_t)slab_start(slab) < slab->room) {
            *link = slab->next;
            link_slab(pool, slab);
            return;
        }
    }
}

void pool_destroy(struct pool *pool)
{
    while (pool->slabs) {
        struct pool_slab *slab = pool->slabs;
        pool->slabs = slab->next;
        memory_free(pool->memory, slab_start(slab), slab_size(slab->room));
    }
    *pool = (struct pool){.memory = pool->memory};
}
