/* A delete on its own has nothing to overlap with, and in a large table it is a chain of cache
 * misses: the index of numbers, the record, the entry, and then the entry's places. A shortcut
 * lists those addresses under the rule's number, so that all can be fetched at once.
 *
 * They are only ever prefetched. So two numbers may share a shortcut, and a rebuild of the engine
 * may leave one out of date: that costs time, and nothing else. */
#ifndef WEIR_TABLE_SHORTCUTS_H
#define WEIR_TABLE_SHORTCUTS_H

#include "table/records.h"

/* A smaller table stays in the cache, where fetching anything early would gain nothing. */
enum { CACHED_RULES = 1500 };

struct shortcut {
    const struct record *record;
    const struct entry *entry;
    const struct tag_bucket *by_match;
    const void *place; /* in the engine */
};

/* All zeros has none. */
struct shortcuts {
    struct shortcut *items;
    size_t count;
};

static inline bool shortcuts_are_short(const struct shortcuts *shortcuts, size_t rules)
{
    return rules > CACHED_RULES && rules + rules / 4 > shortcuts->count;
}

/* Does nothing without the memory, or where it is limited and rules have a better use for it. */
void shortcuts_grow(struct shortcuts *shortcuts, struct memory *memory, size_t rules);
void shortcuts_destroy(struct shortcuts *shortcuts, struct memory *memory);

ALWAYS_INLINE struct shortcut *shortcut_of(const struct shortcuts *shortcuts, uint64_t number)
{
    return &shortcuts->items[(size_t)((u128)number_hash(number) * shortcuts->count >> 64)];
}

/* Before shortcut_set(). */
ALWAYS_INLINE void shortcut_prefetch(const struct shortcuts *shortcuts, uint64_t number)
{
    if (shortcuts->items)
        prefetch(shortcut_of(shortcuts, number));
}

/* `hash` is records_hash() of the record's entry. */
ALWAYS_INLINE void shortcut_set(struct shortcuts *shortcuts, const struct records *records,
                                const struct record *record, uint64_t hash, const void *place)
{
    if (shortcuts->items)
        *shortcut_of(shortcuts, record->entry->result.rule) = (struct shortcut){
            record, record->entry, tag_index_home(&records->by_match, hash), place};
}

ALWAYS_INLINE void shortcut_follow(const struct shortcuts *shortcuts, uint64_t number)
{
    if (!shortcuts->items)
        return;
    const struct shortcut *shortcut = shortcut_of(shortcuts, number);
    prefetch(shortcut->record);
    prefetch(shortcut->entry);
    prefetch(shortcut->by_match);
    prefetch(shortcut->place);
}

#endif
