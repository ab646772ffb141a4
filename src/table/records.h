/* The writer's view of a table's rules: all that lookups do not need, found by number or by match
 * and priority. A few records are simply kept in one list, and more get two hash indexes. */
#ifndef WEIR_TABLE_RECORDS_H
#define WEIR_TABLE_RECORDS_H

#include "base/hash.h"
#include "base/pool.h"
#include "base/reclaim.h"
#include "base/tag_index.h"
#include "table/counters.h"
#include "table/entry.h"

/* A new action makes a new record, with a new entry. */
struct record {
    struct entry *entry;
    struct record *next; /* with the same number, or in the one list */
    uint64_t line;
    uint32_t uncertain;
    uint8_t short_size; /* of the whole record, or 0 if that does not fit */
    bool implicit : 1;
    bool owns_counter : 1; /* false while another version of the rule carries it on */
    bool pinned : 1;       /* a caller has the address of its texts, so it must not move */
    char texts[];          /* the action, then the source */
};

/* To start one, set the first five members and leave the rest zero. */
struct records {
    struct pool *pool;
    struct reclaimer *reclaimer; /* NULL if no lookup runs beside a change */
    struct counters *counters;   /* NULL if the table does not count */
    uint16_t key_size;
    bool keeps_sources;

    bool any_uncertain; /* now or before */
    size_t count;
    void *list;
    struct tag_index by_match;
    struct tag_index by_number; /* has the first record of each number */
    struct dead_entries *dead;  /* not yet retired */
};

static inline bool records_are_indexed(const struct records *records)
{
    return records->by_number.buckets != NULL;
}

/* Where the table counts, an entry is followed by the address of its counter. */
static inline struct counter **entry_counter(const struct entry *entry, size_t key_size)
{
    return (struct counter **)(void *)((char *)entry + entry_size(key_size, entry->term_count));
}

static inline const char *record_source(const struct record *record)
{
    return record->texts + strlen(record->texts) + 1;
}

/* Finding */

/* Numbers mostly form a run, which this spreads more evenly than chance would. */
ALWAYS_INLINE uint64_t number_hash(uint64_t number)
{
    return number * 0x9e3779b97f4a7c15U;
}

/* Of the entry's match and priority. */
ALWAYS_INLINE uint64_t records_hash(const struct records *records, const struct entry *entry)
{
    const uint8_t *box = (const uint8_t *)entry->box;
    size_t key_size = records->key_size;
    uint64_t hash = entry->priority;
    for (size_t at = 0; at < key_size; at += KEY_SIZE_STEP)
        hash = number_hash(hash) + hash_pair(load_u64(box + at), load_u64(box + at + 8)) +
               3 * hash_pair(load_u64(box + key_size + at), load_u64(box + key_size + at + 8));
    if (UNLIKELY(entry->term_count))
        hash = hash_bytes(hash, box + 2 * key_size, entry->term_count * sizeof(struct term));
    return hash_word(0, hash);
}

/* The record whose entry has the match and priority of `wanted`, or NULL. */
struct record *records_find(const struct records *records, const struct entry *wanted,
                            uint64_t hash);

/* The first record with `number`, or the next after `previous`; NULL at the end. */
struct record *records_find_number(const struct records *records, uint64_t number,
                                   const struct record *previous);

static inline void records_prefetch_number(const struct records *records, uint64_t number)
{
    if (records_are_indexed(records))
        prefetch(tag_index_home(&records->by_number, number_hash(number)));
}

/* All zeros starts a walk over every record. */
struct record_cursor {
    size_t position;
    struct record *next;
};

/* NULL at the end. The record may be unindexed before the next call. */
struct record *records_next(const struct records *records, struct record_cursor *cursor);

/* Indexing */

/* Makes room to index `count` records in all. */
bool records_reserve(struct records *records, size_t count);

/* `hash` is records_hash() of the record's entry. */
void records_index(struct records *records, struct record *record, uint64_t hash);
void records_unindex(struct records *records, struct record *record, uint64_t hash);

/* Making and freeing */

/* About what a record of `rule` and its entry take from the pool. */
size_t records_expected_size(const struct records *records, const weir_rule *rule);

/* A record, not yet indexed, with the match, priority, number and version of `model` and the rest
 * of `rule`. It shares the counter of `replaced`, if that is not NULL. NULL if memory runs out. */
struct record *record_create(struct records *records, const struct entry *model,
                             const weir_rule *rule, const struct record *replaced);

/* The record's rule, without its match and counters. */
weir_rule record_describe(const struct record *record);

/* For a record that is not indexed, and whose entry no lookup has seen. */
void record_destroy(struct records *records, struct record *record);

/* For one whose entry has left the engine, but may still be in a lookup's hands. Cannot fail. */
void record_retire(struct records *records, struct record *record);

/* Entries are retired some dozens at a time. This retires those that wait for company. */
void records_flush(struct records *records);

/* Destroys every indexed record, and the indexes. */
void records_destroy(struct records *records);

#endif
