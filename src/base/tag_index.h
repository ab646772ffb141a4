/* A hash table of pointers, for a caller that counts cache misses. The caller compares keys.
 *
 * A bucket is one cache line: seven pointers, and a one-byte tag of each one's hash. So a search
 * reads no object but the one that it finds, and an insertion or removal reads none. Unlike a
 * hash_index, it never grows: its owner makes a larger one and fills that. */
#ifndef WEIR_BASE_TAG_INDEX_H
#define WEIR_BASE_TAG_INDEX_H

#include "base/bits.h"
#include "base/memory.h"

enum { TAG_BUCKET_SLOTS = 7 };

struct tag_bucket {
    /* A byte for each slot, 0 if it is free. The top byte counts the items that found this bucket
     * full and went on to the next; it sticks at 255. */
    uint64_t tags;
    void *items[TAG_BUCKET_SLOTS];
};

/* All zeros has no room. */
struct tag_index {
    struct tag_bucket *buckets;
    size_t bucket_count;
};

#define TAG_ONES 0x01010101010101U
#define TAG_OVERFLOW ((uint64_t)1 << 56)

/* Makes room for at least 1.8 times `count` items. False if memory runs out. */
static inline bool tag_index_create(struct tag_index *index, struct memory *memory, size_t count)
{
    index->bucket_count = count * 2 / 5 + 1;
    index->buckets = memory_alloc(memory, index->bucket_count * sizeof *index->buckets);
    return index->buckets != NULL;
}

static inline void tag_index_destroy(struct tag_index *index, struct memory *memory)
{
    memory_free(memory, index->buckets, index->bucket_count * sizeof *index->buckets);
    *index = (struct tag_index){0};
}

/* Beyond this many items, full buckets become common. */
static inline size_t tag_index_capacity(const struct tag_index *index)
{
    return index->bucket_count * 9 / 2;
}

/* The top bits of a hash choose the bucket, and bits 24 to 30 are the tag. */
ALWAYS_INLINE struct tag_bucket *tag_index_home(const struct tag_index *index, uint64_t hash)
{
    return &index->buckets[(size_t)((u128)hash * index->bucket_count >> 64)];
}

ALWAYS_INLINE uint64_t tag_of(uint64_t hash)
{
    return (hash >> 24 & 0x7f) | 0x80;
}

ALWAYS_INLINE struct tag_bucket *tag_index_next(const struct tag_index *index,
                                                struct tag_bucket *bucket)
{
    return bucket + 1 == index->buckets + index->bucket_count ? index->buckets : bucket + 1;
}

/* The top bit of each byte that is the hash's tag, and rarely of another slot that is in use. */
ALWAYS_INLINE uint64_t tag_bucket_hits(const struct tag_bucket *bucket, uint64_t hash)
{
    uint64_t unlike = bucket->tags ^ tag_of(hash) * TAG_ONES;
    return (unlike - TAG_ONES) & ~unlike & TAG_ONES << 7;
}

/* The slot of the item for which `is_wanted` holds, or NULL. A slot stays where it is. */
ALWAYS_INLINE void **tag_index_find(const struct tag_index *index, uint64_t hash,
                                    bool (*is_wanted)(const void *item, const void *key),
                                    const void *key)
{
    struct tag_bucket *home = tag_index_home(index, hash);
    struct tag_bucket *bucket = home;
    do {
        for (uint64_t hits = tag_bucket_hits(bucket, hash); hits; hits &= hits - 1) {
            void **slot = &bucket->items[__builtin_ctzll(hits) / 8];
            if (LIKELY(is_wanted(*slot, key)))
                return slot;
        }
        if (LIKELY(bucket->tags < TAG_OVERFLOW))
            break;
        bucket = tag_index_next(index, bucket);
    } while (bucket != home);
    return NULL;
}

/* The item that a search would most likely find, or NULL. It is only good for prefetching. */
ALWAYS_INLINE void *tag_index_guess(const struct tag_index *index, uint64_t hash)
{
    const struct tag_bucket *bucket = tag_index_home(index, hash);
    uint64_t hits = tag_bucket_hits(bucket, hash);
    return LIKELY(hits) ? bucket->items[__builtin_ctzll(hits) / 8] : NULL;
}

/* The index must hold fewer items than its capacity. */
ALWAYS_INLINE void tag_index_insert(struct tag_index *index, uint64_t hash, void *item)
{
    struct tag_bucket *bucket = tag_index_home(index, hash);
    uint64_t free_slots;
    while (UNLIKELY(!(free_slots = ~bucket->tags & TAG_ONES << 7))) {
        bucket->tags += bucket->tags >> 56 < UINT8_MAX ? TAG_OVERFLOW : 0;
        bucket = tag_index_next(index, bucket);
    }
    unsigned slot = (unsigned)__builtin_ctzll(free_slots) / 8;
    bucket->tags |= tag_of(hash) << 8 * slot;
    bucket->items[slot] = item;
}

/* `slot` is what tag_index_find() gave for `hash`. */
ALWAYS_INLINE void tag_index_remove(struct tag_index *index, uint64_t hash, void **slot)
{
    size_t offset = (size_t)((char *)slot - (char *)index->buckets);
    struct tag_bucket *holder = &index->buckets[offset / sizeof *holder];
    holder->tags &= ~((uint64_t)UINT8_MAX << 8 * (slot - holder->items));
    *slot = NULL;
    for (struct tag_bucket *bucket = tag_index_home(index, hash); UNLIKELY(bucket != holder);
         bucket = tag_index_next(index, bucket))
        bucket->tags -= bucket->tags >> 56 < UINT8_MAX ? TAG_OVERFLOW : 0;
}

/* Numbers the slots from 0. A free one holds NULL. */
static inline size_t tag_index_slot_count(const struct tag_index *index)
{
    return index->bucket_count * TAG_BUCKET_SLOTS;
}

static inline void *tag_index_at(const struct tag_index *index, size_t position)
{
    return index->buckets[position / TAG_BUCKET_SLOTS].items[position % TAG_BUCKET_SLOTS];
}

#endif
