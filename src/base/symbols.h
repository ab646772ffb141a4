/* Numbers names, or any other bytes, from 0 in the order in which they come. A name counts within
 * a scope, as a port's does within its node. Symbols never move, and last as long as their set. */
#ifndef WEIR_BASE_SYMBOLS_H
#define WEIR_BASE_SYMBOLS_H

#include "base/hash_index.h"
#include "base/id_map.h"
#include "base/pool.h"

struct symbol {
    struct hash_node in_index;
    uint32_t id;
    uint32_t scope;
    size_t size;
    char bytes[]; /* aligned like a pointer; then a NUL, then the payload */
};

/* To start one, set `pool` and `payload_size`, and leave the rest zero. */
struct symbols {
    struct pool *pool;
    size_t payload_size; /* room for the owner in each symbol, at first zero */
    struct hash_index index;
    struct symbol **items;
    size_t capacity;
    uint32_t count;
};

/* NO_ID if there is none. */
uint32_t symbols_find(const struct symbols *symbols, uint32_t scope, const void *bytes,
                      size_t size);

/* Finds or adds. NO_ID if memory runs out. */
uint32_t symbols_add(struct symbols *symbols, uint32_t scope, const void *bytes, size_t size);

void *symbols_payload(const struct symbols *symbols, uint32_t id);
void symbols_destroy(struct symbols *symbols);

static inline const char *symbols_name(const struct symbols *symbols, uint32_t id)
{
    return symbols->items[id]->bytes;
}

static inline uint32_t symbols_scope(const struct symbols *symbols, uint32_t id)
{
    return symbols->items[id]->scope;
}

#endif
