#include "base/arena.h"

#include "base/bits.h"

enum { SMALLEST_CHUNK = 4096, LARGEST_CHUNK = 4 * HUGE_PAGE };

struct bump_chunk {
    struct bump_chunk *previous;
    size_t size;
    size_t used;
};

void *bump_alloc(struct bump *bump, struct memory *memory, size_t size)
{
    size = round_up(size, sizeof(void *));
    struct bump_chunk *chunk = bump->chunk;
    if (!chunk || chunk->size - chunk->used < size) {
        size_t usual = chunk ? MIN(2 * chunk->size, LARGEST_CHUNK) : SMALLEST_CHUNK;
        size_t chunk_size = MAX(usual, sizeof *chunk + size);
        chunk = memory_alloc(memory, chunk_size);
        if (!chunk)
            return NULL;
        *chunk = (struct bump_chunk){bump->chunk, chunk_size, sizeof *chunk};
        bump->chunk = chunk;
    }
    chunk->used += size;
    return (char *)chunk + chunk->used - size;
}

void bump_reset(struct bump *bump, struct memory *memory)
{
    if (!bump->chunk)
        return;
    bump_destroy(&(struct bump){bump->chunk->previous}, memory);
    bump->chunk->previous = NULL;
    bump->chunk->used = sizeof *bump->chunk;
}

void bump_destroy(struct bump *bump, struct memory *memory)
{
    while (bump->chunk) {
        struct bump_chunk *chunk = bump->chunk;
        bump->chunk = chunk->previous;
        memory_free(memory, chunk, chunk->size);
    }
}
