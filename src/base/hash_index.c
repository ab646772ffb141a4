#include "base/hash_index.h"

#include "base/bits.h"

/* Adds a bucket. Until now its nodes were kept in the bucket whose number lacks its top bit. */
static void split_bucket(struct hash_index *index)
{
    size_t added = index->bucket_count++;
    if (added > index->mask)
        index->mask = index->mask << 1 | 1;
    struct hash_node **link = &index->buckets[added & index->mask >> 1];
    while (*link) {
        struct hash_node *node = *link;
        if ((node->hash & index->mask) == added) {
            *link = node->next;
            node->next = index->buckets[added];
            index->buckets[added] = node;
        } else {
            link = &node->next;
        }
    }
}

bool hash_index_reserve(struct hash_index *index, struct memory *memory, size_t count)
{
    count = MAX(count, 1);
    if (count <= index->bucket_count)
        return true;
    if (!memory_reserve(memory, &index->buckets, &index->capacity, count, sizeof(void *)))
        return false;
    index->bucket_count = MAX(index->bucket_count, 1);
    while (index->bucket_count < count)
        split_bucket(index);
    return true;
}

void hash_index_insert(struct hash_index *index, struct hash_node *node, uint64_t hash)
{
    struct hash_node **bucket = &index->buckets[hash_index_bucket(index, hash)];
    *node = (struct hash_node){.next = *bucket, .hash = hash};
    *bucket = node;
    index->count++;
}

void hash_index_remove(struct hash_index *index, struct hash_node *node)
{
    struct hash_node **link = &index->buckets[hash_index_bucket(index, node->hash)];
    while (*link != node)
        link = &(*link)->next;
    *link = node->next;
    index->count--;
}

void hash_index_destroy(struct hash_index *index, struct memory *memory)
{
    memory_free(memory, index->buckets, index->capacity * sizeof(void *));
    *index = (struct hash_index){0};
}

struct hash_node *hash_index_after(const struct hash_index *index, const struct hash_node *node)
{
    if (node && node->next)
        return node->next;
    size_t bucket = node ? hash_index_bucket(index, node->hash) + 1 : 0;
    for (; bucket < index->bucket_count; bucket++)
        if (index->buckets[bucket])
            return index->buckets[bucket];
    return NULL;
}
