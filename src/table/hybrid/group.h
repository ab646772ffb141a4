/* The writer's side of a group: the pages of the rules that share one slot of a hash table. Readers
 * may be in it, so it changes in place only a word at a time, and is copied to grow or shrink. */
#ifndef WEIR_TABLE_HYBRID_GROUP_H
#define WEIR_TABLE_HYBRID_GROUP_H

#include "table/hybrid/hash_table.h"

/* A rule as a page holds it. */
struct member {
    struct digest_bounds bounds;
    const struct entry *entry;
};

static inline const struct entry *_Atomic *group_place(const char *slot, size_t index)
{
    return &slot_group(slot)[index / PAGE_ENTRIES].entries[index % PAGE_ENTRIES];
}

void group_put(const char *slot, size_t index, struct member member);

/* Where `entry` is in the slot's group, or past its end. NULL finds a free place. */
size_t group_find(const char *slot, const struct entry *entry);
size_t group_count(const char *slot);

/* The first entry of the group, with its mark, or NULL. */
const struct entry *group_first(const char *slot);

/* A slot of `pages` new pages, with the members of the group of `slot` packed at the start; NULL if
 * memory runs out. `slot` need not have a group. */
const char *group_repack(const struct engine_host *host, const char *slot, size_t pages);

/* Neither does anything to a slot without a group. Retiring fails if memory runs out, and the slot
 * must then keep its group. */
void group_free(const struct engine_host *host, const char *slot);
bool group_retire(const struct engine_host *host, const char *slot);

/* Starts loading what a change to the slot will read, be that an entry or a group. */
ALWAYS_INLINE void slot_prefetch(const char *slot)
{
    size_t step = slot_pages(slot) ? CACHE_LINE : 0;
    prefetch(unmarked(slot));
    prefetch(slot + step);
    prefetch(slot + 2 * step);
    for (size_t i = 1; i < slot_pages(slot); i++)
        prefetch(slot_group(slot)[i].entries);
}

#endif
