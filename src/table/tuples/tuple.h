/* A tuple is a hash table of entries that all fix at least the bits of one mask. Entries whose
 * masked bits hash alike share a bucket, best first.
 *
 * Most probes miss, so a miss reads one word. Buckets come in groups of seven, and each group has a
 * word with a tag byte for each bucket. Its eighth byte counts the buckets that found the group
 * full and went on to the next. */
#ifndef WEIR_TABLE_TUPLES_TUPLE_H
#define WEIR_TABLE_TUPLES_TUPLE_H

#include "base/hash.h"
#include "base/hash_index.h"
#include "table/engine.h"
#include "table/partitions/partition_list.h"

enum { TUPLE_GROUP_SIZE = 7 };

struct tuple_bucket {
    union {
        const struct entry *only;
        const struct entry **many;
    };
    uint32_t hash;
    uint32_t count;
    uint32_t capacity; /* of `many`; 0 while `only` is in use */
    uint32_t heap_position;
};

struct tuple_tags {
    uint8_t tags[TUPLE_GROUP_SIZE]; /* 0 for a free bucket */
    uint8_t passed;                 /* sticks at its maximum */
};

struct tuple {
    struct partition partition; /* ranks the best entry of each bucket */
    struct hash_node by_mask;
    size_t entry_count;
    struct tuple_bucket *buckets;
    struct tuple_tags *groups;
    uint32_t group_mask;
    uint32_t used_steps; /* a bit for each KEY_SIZE_STEP bytes of the mask that are not all zero */
    uint64_t mask[];
};

/* NULL if memory runs out. */
struct tuple *tuple_create(const struct engine_host *host, const void *mask);

/* Leaves `partition` to the list that it was in. */
void tuple_destroy(struct tuple *tuple, const struct engine_host *host);

/* False, and no change, if memory runs out. */
bool tuple_insert(struct tuple *tuple, const struct engine_host *host, const struct entry *entry);
void tuple_remove(struct tuple *tuple, const struct engine_host *host, const struct entry *entry);

/* The number of buckets, free ones included. */
static inline size_t tuple_size(const struct tuple *tuple)
{
    return ((size_t)tuple->group_mask + 1) * TUPLE_GROUP_SIZE;
}

/* Numbers the buckets in use, up to `partition.ranks.count`, until the next change. */
static inline struct tuple_bucket *tuple_bucket_at(const struct tuple *tuple, size_t index)
{
    return CONTAINER_OF(tuple->partition.ranks.items[index].position, struct tuple_bucket,
                        heap_position);
}

static inline const struct entry *const *tuple_bucket_entries(const struct tuple_bucket *bucket)
{
    return bucket->capacity ? bucket->many : &bucket->only;
}

/* Folds 16 masked bytes of the key into `hash` with one multiplication. */
ALWAYS_INLINE uint64_t tuple_hash_step(const struct tuple *tuple, const uint8_t *key, size_t step,
                                       uint64_t hash)
{
    uint64_t first = load_u64(key + step * KEY_SIZE_STEP) & tuple->mask[2 * step];
    uint64_t second = load_u64(key + step * KEY_SIZE_STEP + 8) & tuple->mask[2 * step + 1];
    return hash_pair(first ^ hash, second);
}

/* The top byte is the tag, which is never zero. */
ALWAYS_INLINE uint32_t tuple_hash(const struct tuple *tuple, const void *key, size_t key_size)
{
    uint64_t hash = 0;
    if (key_size == KEY_SIZE_STEP)
        hash = tuple_hash_step(tuple, key, 0, hash);
    else
        for (uint32_t steps = tuple->used_steps; steps; steps &= steps - 1)
            hash = tuple_hash_step(tuple, key, (size_t)__builtin_ctz(steps), hash);
    return (uint32_t)(hash ^ hash >> 32) | 1U << 31;
}

/* NULL if no entry has this hash. */
ALWAYS_INLINE struct tuple_bucket *tuple_find(const struct tuple *tuple, uint32_t hash)
{
    const uint64_t ones = 0x01010101010101U;
    size_t home = hash & tuple->group_mask;
    size_t group = home;
    do {
        uint64_t word = load_u64(&tuple->groups[group]);
        uint64_t differences = word ^ (hash >> 24) * ones;
        for (uint64_t hits = (differences - ones) & ~differences & ones << 7; UNLIKELY(hits);
             hits &= hits - 1) {
            size_t slot = group * TUPLE_GROUP_SIZE + (size_t)__builtin_ctzll(hits) / 8;
            if (tuple->buckets[slot].hash == hash)
                return &tuple->buckets[slot];
        }
        if (LIKELY(word >> 56 == 0))
            break;
        group = (group + 1) & tuple->group_mask;
    } while (group != home);
    return NULL;
}

#endif
