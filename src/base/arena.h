/* Objects of any size that never move, and are all freed at once. */
#ifndef WEIR_BASE_ARENA_H
#define WEIR_BASE_ARENA_H

#include "base/memory.h"

/* All zeros is empty. */
struct bump {
    struct bump_chunk *chunk;
};

/* Aligned like a pointer, and not zeroed; NULL on failure. */
void *bump_alloc(struct bump *bump, struct memory *memory, size_t size);

/* Frees every object, but keeps some room for the next. */
void bump_reset(struct bump *bump, struct memory *memory);
void bump_destroy(struct bump *bump, struct memory *memory);

#endif
