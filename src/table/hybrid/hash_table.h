/* A hash table of rules that all fix the bits of one mask, and so can be found by hashing those
 * bits of a packet.
 *
 * The hash picks a line, and within it a slot by a one-byte tag. A slot holds one entry, or a group
 * of pages. Keys are never compared: rules whose line and tag agree share a slot, and whatever the
 * slot yields is tested in full. */
#ifndef WEIR_TABLE_HYBRID_HASH_TABLE_H
#define WEIR_TABLE_HYBRID_HASH_TABLE_H

#include "table/engine.h"
#include "table/hybrid/byte_bounds.h"

enum {
    TAGGED_SLOTS = 6,
    PAGE_ENTRIES = 8,
    DIGEST_SIZE = 8,
    MAX_GROUP_PAGES = 15, /* the count must fit the spare bits of an aligned address */
    MAX_GROUP_ENTRIES = MAX_GROUP_PAGES * PAGE_ENTRIES,
};

/* Eight rules in no order, each with its range in the table's digest bytes. */
struct page {
    _Atomic uint64_t lows[PAGE_ENTRIES];
    _Atomic uint64_t spans[PAGE_ENTRIES];
    const struct entry *_Atomic entries[PAGE_ENTRIES]; /* NULL where there is none */
};

/* A slot is NULL, or an entry's address, or a group's address plus its count of pages. The last
 * slot takes every tag that found no room. */
struct line {
    _Atomic uint64_t tags; /* a byte for each tagged slot; 0 if it is free */
    const char *_Atomic slots[TAGGED_SLOTS + 1];
};

enum { LINE_WORDS = sizeof(struct line) / sizeof(uint64_t) };

struct hash_table {
    struct line *lines;
    uint32_t line_count;
    _Atomic uint32_t max_priority; /* an upper bound */
    uint8_t chunk_count;           /* the chunks in which the mask has bits */
    uint16_t chunk_offsets[MAX_CHUNKS];
    _Alignas(CHUNK_SIZE) uint8_t mask[WEIR_MAX_KEY_SIZE];
    uint64_t salts[WEIR_MAX_KEY_SIZE / 8];
    struct byte_choice digest;

    /* The writer's. */
    _Alignas(CACHE_LINE) size_t entry_count;
    size_t slot_count; /* those in use */
    size_t page_load;  /* the pages of its group, summed over the entries */
};

static inline size_t slot_pages(const char *slot)
{
    return (uintptr_t)slot & MAX_GROUP_PAGES;
}

static inline struct page *slot_group(const char *slot)
{
    return (struct page *)(void *)(slot - slot_pages(slot));
}

ALWAYS_INLINE size_t table_chunk_count(const struct hash_table *table, size_t key_size)
{
    return key_size == CHUNK_SIZE ? 1 : table->chunk_count;
}

ALWAYS_INLINE size_t table_chunk_offset(const struct hash_table *table, size_t index,
                                        size_t key_size)
{
    return key_size == CHUNK_SIZE ? 0 : table->chunk_offsets[index];
}

/* The hash multiplies only 32-bit halves, so that search.h can compute it for several keys at once.
 * Each eight bytes of the key are masked and salted, and their halves are multiplied. The sum of
 * those products is folded, and stirred by one more. */
#define HASH_STIR 0x9e3779b1U

ALWAYS_INLINE uint64_t hash_term(const struct hash_table *table, const uint8_t *key, size_t offset)
{
    uint64_t word =
        (load_u64(key + offset) & load_u64(table->mask + offset)) + table->salts[offset / 8];
    return (word & UINT32_MAX) * (word >> 32);
}

/* A word of the key's line in the upper half, and its tag at the top of the lower. `key_size` only
 * lets the compiler drop the loop where a key is one chunk. */
ALWAYS_INLINE uint64_t table_hash(const struct hash_table *table, const uint8_t *key,
                                  size_t key_size)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < table_chunk_count(table, key_size); i++) {
        size_t offset = table_chunk_offset(table, i, key_size);
        sum += hash_term(table, key, offset) + hash_term(table, key, offset + 8);
    }
    return (uint64_t)((uint32_t)(sum ^ sum >> 32) * HASH_STIR) * table->line_count * LINE_WORDS;
}

/* Of a rule that the table suits. */
static inline uint64_t entry_hash(const struct hash_table *table, const weir_schema *schema,
                                  const struct entry *entry)
{
    return table_hash(table, (const uint8_t *)entry->box, schema->key_size);
}

static inline struct line *table_line(const struct hash_table *table, uint64_t hash)
{
    return &table->lines[(hash >> 32) / LINE_WORDS];
}

static inline uint8_t hash_tag(uint64_t hash)
{
    return (uint8_t)(hash >> 24) | 1;
}

/* The slot that has `tag`, or else the last. */
static inline size_t line_find(const struct line *line, uint8_t tag)
{
    const uint64_t ones = UINT64_MAX / 0xff;
    uint64_t unlike = atomic_load_explicit(&line->tags, memory_order_acquire) ^ tag * ones;
    uint64_t alike = (unlike - ones) & ~unlike & ones << 7;
    return (size_t)__builtin_ctzll(alike | (uint64_t)1 << 8 * TAGGED_SLOTS) / 8;
}

static inline const char *line_slot(const struct line *line, uint8_t tag)
{
    return atomic_load_explicit(&line->slots[line_find(line, tag)], memory_order_acquire);
}

void hash_table_set_mask(struct hash_table *table, const uint8_t *mask, size_t key_size);

/* An empty table with room for about `keys` different keys, or NULL. */
struct hash_table *hash_table_create(const struct engine_host *host, const uint8_t *mask,
                                     const struct byte_choice *digest, size_t keys);
void hash_table_destroy(struct hash_table *table, const struct engine_host *host);

/* Whether a rule's `fixed` bits include the table's mask. */
bool hash_table_suits(const struct hash_table *table, const uint8_t *fixed);

enum placement { PLACED, NO_ROOM, NO_MEMORY };

/* The table must suit the rule. */
enum placement hash_table_insert(struct hash_table *table, const struct engine_host *host,
                                 const struct entry *entry, const struct byte_bounds *bounds);

/* False if the entry is not here. */
bool hash_table_remove(struct hash_table *table, const struct engine_host *host,
                       const struct entry *entry);

/* Writes out the entries of one slot, or of the whole table, and returns how many there were. */
size_t slot_list_entries(const char *slot, const struct entry **entries);
size_t hash_table_list_entries(const struct hash_table *table, const struct entry **entries);

#endif
