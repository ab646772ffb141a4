/* Numbers 64-bit keys 0, 1, 2... in the order in which they first come: the visited set of a walk
 * over diagrams, and the index into whatever the walk keeps for each node or pair of nodes. */
#ifndef WEIR_BASE_ID_MAP_H
#define WEIR_BASE_ID_MAP_H

#include "base/memory.h"

#define NO_ID UINT32_MAX

/* To start one, set `memory` and leave the rest zero. */
struct id_map {
    struct memory *memory;
    uint64_t *keys; /* by number */
    size_t count;
    size_t capacity;
    uint32_t *slots; /* a number plus one, or 0 */
};

bool id_map_reserve(struct id_map *map, size_t count);

/* The number of `key`, which is the old `count` if it is new. NO_ID if memory runs out. */
uint32_t id_map_number(struct id_map *map, uint64_t key);

/* NO_ID if `key` has no number. */
uint32_t id_map_find(const struct id_map *map, uint64_t key);

/* Leaves an empty map. */
void id_map_destroy(struct id_map *map);

static inline uint64_t id_pair(uint32_t first, uint32_t second)
{
    return (uint64_t)first << 32 | second;
}

#endif
