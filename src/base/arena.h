/* Objects of any size that never move, and are all freed at once. */
#ifndef WEIR_BASE_ARENA_H
#define WEIR_BASE_ARENA_H

#include "base/memory.h"

/* To start one, set `memory` and leave the rest zero. */
struct arena {
    struct memory *memory;
    struct arena_chunk *chunk;
    bool exhausted; /* an allocation has failed, so several can be checked at once */
};

/* Zeroed and aligned like a pointer, or NULL. */
void *arena_alloc(struct arena *arena, size_t count, size_t size);

/* A copy of `count` items, or NULL. */
void *arena_copy(struct arena *arena, const void *items, size_t count, size_t size);

/* NULL for NULL. */
const char *arena_text(struct arena *arena, const char *text);

/* Frees every object, but keeps some room for the next. */
void arena_reset(struct arena *arena);

/* Frees everything, and leaves an empty arena. */
void arena_clear(struct arena *arena);

#endif
