#include "base/id_map.h"

#include "base/hash.h"

enum { SLOTS_PER_KEY = 2, SMALLEST_CAPACITY = 16 };

static size_t block_size(size_t capacity)
{
    return capacity * (sizeof(uint64_t) + SLOTS_PER_KEY * sizeof(uint32_t));
}

static uint32_t *find_slot(const struct id_map *map, uint64_t key)
{
    size_t mask = SLOTS_PER_KEY * map->capacity - 1;
    size_t at = hash_word(0, key) & mask;
    while (map->slots[at] && map->keys[map->slots[at] - 1] != key)
        at = (at + 1) & mask;
    return &map->slots[at];
}

bool id_map_reserve(struct id_map *map, size_t count)
{
    if (count <= map->capacity)
        return true;
    size_t capacity = power_of_two_at_least(MAX(count, SMALLEST_CAPACITY));
    uint64_t *keys = count <= INT32_MAX ? memory_alloc(map->memory, block_size(capacity)) : NULL;
    if (!keys)
        return false;
    struct id_map larger = {map->memory, keys, map->count, capacity, (uint32_t *)(keys + capacity)};
    for (uint32_t id = 0; id < map->count; id++) {
        keys[id] = map->keys[id];
        *find_slot(&larger, keys[id]) = id + 1;
    }
    id_map_destroy(map);
    *map = larger;
    return true;
}

uint32_t id_map_find(const struct id_map *map, uint64_t key)
{
    return map->count ? *find_slot(map, key) - 1 : NO_ID;
}

uint32_t id_map_number(struct id_map *map, uint64_t key)
{
    uint32_t id = id_map_find(map, key);
    if (id != NO_ID || !id_map_reserve(map, map->count + 1))
        return id;
    id = (uint32_t)map->count++;
    *find_slot(map, key) = id + 1;
    map->keys[id] = key;
    return id;
}

void id_map_destroy(struct id_map *map)
{
    memory_free(map->memory, map->keys, block_size(map->capacity));
    *map = (struct id_map){.memory = map->memory};
}
