/* The operation cache: it remembers recent results, and forgets one when another needs its slot. */
#ifndef WEIR_DIAGRAM_CACHE_H
#define WEIR_DIAGRAM_CACHE_H

#include "diagram/diagram.h"

/* diagram_if() has three operands. The others have two, and a tag that no diagram equals. */
enum {
    TAG_DIFFER = DIAGRAM_MAX_NODES + 1,
    TAG_AND,
    TAG_OR,
    TAG_WHERE,
    TAG_RESTRICT,
    TAG_EXISTS,
    TAG_INTERSECTS,
    TAG_IMPLIES,
    FIRST_FREE_TAG,
    LAST_FREE_TAG = INT32_MAX,
};

enum { NODES_PER_MEMO = 2 };

/* All zeros matches nothing, as no node has the index 0. */
struct diagram_memo {
    uint32_t a, b, c;
    diagram result;
};

static inline uint32_t hash_triple(uint32_t a, uint32_t b, uint32_t c)
{
    uint64_t mixed = a * 0x9e3779b97f4a7c15U + b * 0xc2b2ae3d27d4eb4fU + c * 0xd6e8feb86659fd93U;
    return (uint32_t)(mixed >> 32);
}

/* One of the operands is a node, so the store has been allocated. */
static inline struct diagram_memo *cache_slot(const struct diagram_store *store, uint32_t a,
                                              uint32_t b, uint32_t c)
{
    return &store->cache[hash_triple(a, b, c) & (store->capacity / NODES_PER_MEMO - 1)];
}

static inline bool cache_find(const struct diagram_store *store, uint32_t a, uint32_t b, uint32_t c,
                              diagram *result)
{
    const struct diagram_memo *memo = cache_slot(store, a, b, c);
    *result = memo->result;
    return memo->a == a && memo->b == b && memo->c == c;
}

static inline diagram cache_put(struct diagram_store *store, uint32_t a, uint32_t b, uint32_t c,
                                diagram result)
{
    if (result != DIAGRAM_FAILED)
        *cache_slot(store, a, b, c) = (struct diagram_memo){a, b, c, result};
    return result;
}

static inline void cache_clear(struct diagram_store *store)
{
    if (store->cache)
        memset(store->cache, 0, store->capacity / NODES_PER_MEMO * sizeof *store->cache);
    store->next_tag = FIRST_FREE_TAG;
}

/* A tag that nothing in the cache has. */
static inline uint32_t cache_new_tag(struct diagram_store *store)
{
    if (store->next_tag == LAST_FREE_TAG)
        cache_clear(store);
    return store->next_tag++;
}

#endif
