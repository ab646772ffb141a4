/* A hash table of rules that can be found by hashing the bits of a packet under one mask. A rule
 * that does not fix all those bits has a copy in each of the few cells that it covers (cells.h).
 *
 * The hash picks a line, and within it a slot by a one-byte tag. A slot holds one entry, or a group
 * of pages. Keys are never compared: rules whose line and tag agree share a slot, and whatever the
 * slot yields is tested in full.
 *
 * A large table in which most packets find nothing also keeps a summary of each line. Those are a
 * sixteenth of the size, so they stay in the cache, and they spare most packets the line. */
#ifndef WEIR_TABLE_HYBRID_HASH_TABLE_H
#define WEIR_TABLE_HYBRID_HASH_TABLE_H

#include "table/engine.h"
#include "table/hybrid/digest.h"

enum {
    TAGGED_SLOTS = 6,
    PAGE_ENTRIES = 8,
    NEAR_LINES = 512,     /* a table of so few stays in the cache */
    MAX_GROUP_PAGES = 15, /* the count must fit the spare bits of an aligned address */
    MAX_GROUP_ENTRIES = MAX_GROUP_PAGES * PAGE_ENTRIES,
};

/* Set in an entry's address in every cell but its first, so that a rule can be listed once without
 * reading it. The searches shift it out. */
#define COPY_MARK ((uintptr_t)1 << 56)

static inline const void *unmarked(const void *address)
{
    return (const void *)((uintptr_t)address & ~COPY_MARK); /* NOLINT(performance-no-int-to-ptr) */
}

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
    _Atomic uint32_t *summaries; /* NULL, or for each line the summary_bit() of every tag in it */
    uint32_t line_count;
    _Atomic uint32_t max_priority; /* an upper bound */
    bool terms;                    /* many entries have a term behind their box */
    uint8_t chunk_count;           /* the chunks in which the mask has bits */
    uint16_t chunk_offsets[MAX_CHUNKS];
    _Alignas(CHUNK_SIZE) uint8_t mask[WEIR_MAX_KEY_SIZE];
    uint64_t salts[WEIR_MAX_KEY_SIZE / 8];
    struct digest digest;

    /* The writer's. */
    _Alignas(CACHE_LINE) size_t entry_count;
    size_t copy_count; /* the entries' cells, in all */
    size_t page_load;  /* the pages of its group, summed over the copies */
    size_t cell_limit; /* a rule that covers more cells does not suit the table */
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

/* Of the cell that holds the lowest corner of the rule's box. */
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

static inline uint32_t summary_bit(uint8_t tag)
{
    return 1U << (tag >> 3);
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

/* What decides which rules a table takes. */
struct table_shape {
    uint8_t mask[WEIR_MAX_KEY_SIZE];
    size_t cell_limit;
    bool ranges; /* most of them have a range in a field of the mask */
};

void hash_table_set_shape(struct hash_table *table, const struct table_shape *shape,
                          size_t key_size);

/* What the builder has learnt of a table's rules. */
struct table_outlook {
    struct digest digest;
    size_t keys;     /* about how many different ones to make room for */
    bool seldom_hit; /* most packets will find nothing */
    bool terms;      /* many entries have a term behind their box */
};

/* An empty table, or NULL. */
struct hash_table *hash_table_create(const struct engine_host *host,
                                     const struct table_shape *shape,
                                     const struct table_outlook *outlook);
void hash_table_destroy(struct hash_table *table, const struct engine_host *host);

/* Whether a rule with those `fixed` bits leaves some bit of the mask open. */
ALWAYS_INLINE bool leaves_mask_open(const struct hash_table *table, const uint8_t *fixed,
                                    size_t key_size)
{
    uint64_t open = 0;
    for (size_t i = 0; i < table_chunk_count(table, key_size); i++) {
        size_t at = table_chunk_offset(table, i, key_size);
        open |= (load_u64(table->mask + at) & ~load_u64(fixed + at)) |
                (load_u64(table->mask + at + 8) & ~load_u64(fixed + at + 8));
    }
    return open != 0;
}

/* How many copies the table would keep of a rule with those `fixed` bits; 0 if it does not suit. */
static inline size_t hash_table_copies(const struct hash_table *table, const weir_schema *schema,
                                       const struct entry *entry, const uint8_t *fixed)
{
    if (!leaves_mask_open(table, fixed, schema->key_size))
        return 1;
    if (table->cell_limit == 1)
        return 0;
    size_t cells = entry_cell_count(entry, schema, fixed, table->mask);
    return cells <= table->cell_limit ? cells : 0;
}

enum placement { PLACED, NO_ROOM, NO_MEMORY };

/* `fixed` is from entry_fixed_bits(). A rule that does not suit the table finds NO_ROOM. */
enum placement hash_table_insert(struct hash_table *table, const struct engine_host *host,
                                 const struct entry *entry, const uint8_t *fixed);

/* False if the entry is not here. */
bool hash_table_remove(struct hash_table *table, const struct engine_host *host,
                       const struct entry *entry, const uint8_t *fixed);

/* Writes out the entries of one slot, with their marks, and returns how many there were. */
size_t slot_list_entries(const char *slot, const struct entry **entries);

/* The same for the whole table, with each rule once. */
size_t hash_table_list_entries(const struct hash_table *table, const struct entry **entries);

#endif
