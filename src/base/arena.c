#include "base/arena.h"

#include "base/bits.h"

enum { SMALLEST_CHUNK = 1024, LARGEST_CHUNK = 4 * HUGE_PAGE };

struct arena_chunk {
    struct arena_chunk *previous;
    size_t size;
    size_t used; /* the rest is zero */
};

static struct arena_chunk *chunk_with_room(struct arena *arena, size_t size)
{
    struct arena_chunk *chunk = arena->chunk;
    if (chunk && chunk->size - chunk->used >= size)
        return chunk;
    size_t usual = chunk ? MIN(2 * chunk->size, LARGEST_CHUNK) : SMALLEST_CHUNK;
    size_t chunk_size = MAX(usual, sizeof *chunk + size);
    chunk = memory_alloc(arena->memory, chunk_size);
    if (chunk) {
        *chunk = (struct arena_chunk){arena->chunk, chunk_size, sizeof *chunk};
        arena->chunk = chunk;
    }
    return chunk;
}

void *arena_alloc(struct arena *arena, size_t count, size_t size)
{
    bool too_large = __builtin_mul_overflow(count, size, &size) || size > SIZE_MAX / 2;
    size = round_up(size, sizeof(void *));
    struct arena_chunk *chunk = too_large ? NULL : chunk_with_room(arena, size);
    if (!chunk) {
        arena->exhausted = true;
        return NULL;
    }
    chunk->used += size;
    return (char *)chunk + chunk->used - size;
}

void *arena_copy(struct arena *arena, const void *items, size_t count, size_t size)
{
    void *copy = arena_alloc(arena, count, size);
    return copy && count ? memcpy(copy, items, count * size) : copy;
}

const char *arena_text(struct arena *arena, const char *text)
{
    return text ? arena_copy(arena, text, strlen(text) + 1, 1) : NULL;
}

void arena_reset(struct arena *arena)
{
    struct arena_chunk *newest = arena->chunk;
    arena->chunk = newest ? newest->previous : NULL;
    arena_clear(arena);
    if (!newest)
        return;
    memset(newest + 1, 0, newest->used - sizeof *newest);
    *newest = (struct arena_chunk){NULL, newest->size, sizeof *newest};
    arena->chunk = newest;
}

void arena_clear(struct arena *arena)
{
    while (arena->chunk) {
        struct arena_chunk *chunk = arena->chunk;
        arena->chunk = chunk->previous;
        memory_free(arena->memory, chunk, chunk->size);
    }
    arena->exhausted = false;
}
