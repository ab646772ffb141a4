/* The writer's view of a table's rules: all that lookups do not need, found by number or by match
 * and priority. */
#ifndef WEIR_TABLE_RECORDS_H
#define WEIR_TABLE_RECORDS_H

#include "base/hash_index.h"
#include "base/pool.h"
#include "base/reclaim.h"
#include "table/counters.h"
#include "table/entry.h"

/* Never changed: a new action makes a new record, with a new entry. */
struct record {
    union {
        struct hash_node by_match;
        struct retired retired;
    };
    struct hash_node by_number;
    struct entry *entry;
    uint64_t line;
    uint32_t uncertain;
    bool implicit;
    uint16_t entry_size; /* so that freeing a cold entry need not wait for it */
    bool owns_counter;   /* false while another version of the rule carries it on */
    char texts[];        /* the action, then the source */
};

struct records {
    const weir_schema *schema;
    struct pool *pool;
    struct counters *counters; /* NULL if the table does not count */
    bool keeps_sources;
    bool any_uncertain; /* now or before */
    struct hash_index by_match;
    struct hash_index by_number;
};

/* Where the table counts, an entry is followed by the address of its counter. */
static inline struct counter **entry_counter(const struct entry *entry, size_t key_size)
{
    return (struct counter **)(void *)((char *)entry + entry_size(key_size, entry->term_count));
}

static inline const char *record_source(const struct record *record)
{
    return record->texts + strlen(record->texts) + 1;
}

/* Of the entry's match and priority. */
uint64_t records_hash(const struct records *records, const struct entry *entry);

/* The record whose entry has the match and priority of `wanted`, or NULL. */
struct record *records_find(const struct records *records, const struct entry *wanted,
                            uint64_t hash);

/* The first record with `number`, or the next after `previous`; NULL at the end. */
struct record *records_find_number(const struct records *records, uint64_t number,
                                   const struct record *previous);

void records_prefetch_number(const struct records *records, uint64_t number);

/* Visits every record: start with NULL, and stop at NULL. */
struct record *records_after(const struct records *records, const struct record *previous);

/* Makes room to index `count` records in all. */
bool records_reserve(struct records *records, size_t count);
void records_index(struct records *records, struct record *record);
void records_unindex(struct records *records, struct record *record);

/* A record, not yet indexed, with the match, priority, number and version of `model` and the rest
 * of `rule`. It shares the counter of `replaced`, if that is not NULL. NULL if memory runs out. */
struct record *record_create(struct records *records, const struct entry *model, uint64_t hash,
                             const weir_rule *rule, const struct record *replaced);
void record_destroy(struct records *records, struct record *record);

/* Destroys every indexed record, and the indexes. */
void records_destroy(struct records *records);

#endif
