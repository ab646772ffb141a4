#include "table/hybrid/group.h"

#include "base/reclaim.h"

/* Where an entry stands in a page is anybody's guess, so the loops over one do not branch. */

static const struct entry *page_entry(const struct page *page, size_t index)
{
    return atomic_load_explicit(&page->entries[index], memory_order_acquire);
}

/* A bit for each place that holds `entry`. */
ALWAYS_INLINE unsigned places_of(const struct page *page, const struct entry *entry)
{
    unsigned places = 0;
#pragma GCC unroll 8
    for (size_t i = PAGE_ENTRIES; i-- > 0;)
        places = 2 * places + (((uintptr_t)page_entry(page, i) & ~COPY_MARK) == (uintptr_t)entry);
    return places;
}

size_t group_find(const char *slot, const struct entry *entry)
{
    for (size_t i = 0; i < slot_pages(slot); i++) {
        unsigned places = places_of(&slot_group(slot)[i], entry);
        if (places)
            return i * PAGE_ENTRIES + (size_t)__builtin_ctz(places);
    }
    return slot_pages(slot) * PAGE_ENTRIES;
}

size_t group_count(const char *slot)
{
    size_t count = 0;
    for (size_t i = 0; i < slot_pages(slot); i++)
#pragma GCC unroll 8
        for (size_t j = 0; j < PAGE_ENTRIES; j++)
            count += page_entry(&slot_group(slot)[i], j) != NULL;
    return count;
}

const struct entry *group_first(const char *slot)
{
    for (size_t i = 0; i < slot_pages(slot); i++) {
        uint8_t taken = (uint8_t)~places_of(&slot_group(slot)[i], NULL);
        if (taken)
            return page_entry(&slot_group(slot)[i], (size_t)__builtin_ctz(taken));
    }
    return NULL;
}

size_t slot_list_entries(const char *slot, const struct entry **entries)
{
    size_t count = 0;
    if (slot && !slot_pages(slot))
        entries[count++] = (const struct entry *)(const void *)slot;
    for (size_t i = 0; i < slot_pages(slot); i++) {
        for (size_t j = 0; j < PAGE_ENTRIES; j++) {
            entries[count] = page_entry(&slot_group(slot)[i], j);
            count += entries[count] != NULL;
        }
    }
    return count;
}

void group_put(const char *slot, size_t index, struct member member)
{
    struct page *page = &slot_group(slot)[index / PAGE_ENTRIES];
    index %= PAGE_ENTRIES;
    atomic_store_explicit(&page->lows[index], member.bounds.low, memory_order_relaxed);
    atomic_store_explicit(&page->spans[index], member.bounds.span, memory_order_relaxed);
    atomic_store_explicit(&page->entries[index], member.entry, memory_order_release);
}

const char *group_repack(const struct engine_host *host, const char *slot, size_t pages)
{
    struct page *group = pool_alloc(host->pool, pages * sizeof *group);
    if (!group)
        return NULL;
    pool_prefetch(host->pool, sizeof *group);
    memset(group, 0, pages * sizeof *group);
    const char *packed = (const char *)group + pages;
    size_t count = 0;
    for (size_t i = 0; i < slot_pages(slot); i++) {
        const struct page *page = &slot_group(slot)[i];
        for (unsigned taken = (uint8_t)~places_of(page, NULL); taken; taken &= taken - 1) {
            int j = __builtin_ctz(taken);
            group_put(packed, count++,
                      (struct member){{page->lows[j], page->spans[j]}, page->entries[j]});
        }
    }
    return packed;
}

void group_free(const struct engine_host *host, const char *slot)
{
    if (slot_pages(slot))
        pool_free(host->pool, slot_group(slot), slot_pages(slot) * sizeof(struct page));
}

/* Pages have no room for the reclaimer's link, so an old group waits behind one of these. */
struct old_group {
    struct retired retired;
    const char *slot;
};

static void release_group(struct retired *retired, void *context)
{
    const struct engine_host *host = context;
    struct old_group *old = CONTAINER_OF(retired, struct old_group, retired);
    group_free(host, old->slot);
    pool_free(host->pool, old, sizeof *old);
}

bool group_retire(const struct engine_host *host, const char *slot)
{
    if (!slot_pages(slot))
        return true;
    if (!host->reclaimer) {
        group_free(host, slot);
        return true;
    }
    struct old_group *old = pool_alloc(host->pool, sizeof *old);
    if (!old)
        return false;
    old->slot = slot;
    reclaim_retire(host->reclaimer, &old->retired, release_group);
    return true;
}
