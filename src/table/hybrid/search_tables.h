/* Part of search.h: a burst's way through one hash table. */
#ifndef WEIR_TABLE_HYBRID_SEARCH_TABLES_H
#define WEIR_TABLE_HYBRID_SEARCH_TABLES_H

#include "table/hybrid/search_burst.h"

enum {
    NEAR_LINES = 512, /* a table of so few stays in the cache, and prefetching only costs */
    SAMPLED_PACKETS = 32,
};

/* table_hash() of LANES keys. */
ALWAYS_INLINE words hash_keys(const struct hash_table *table, const uint8_t *keys, size_t key_size)
{
    words sum = {0};
    for (size_t i = 0; i < table_chunk_count(table, key_size); i++) {
        size_t offset = table_chunk_offset(table, i, key_size);
        words halves[2];
        load_chunks(keys + offset, key_size, halves);
        for (size_t j = 0; j < 2; j++) {
            words word =
                (halves[j] & load_u64(table->mask + offset + 8 * j)) + table->salts[offset / 8 + j];
            sum += multiply_halves(word, word >> 32);
        }
    }
    return multiply_halves(multiply_halves(sum ^ sum >> 32, repeated(HASH_STIR)),
                           repeated((uint64_t)table->line_count * LINE_WORDS));
}

/* A probe is a hash with the packet's number for its lowest byte, its tag ready for use, and the
 * first word of its line for its upper half. */
#define PROBE(hash, packet)                                                                        \
    (((hash) & ~((uint64_t)(LINE_WORDS - 1) << 32 | 0xff)) | 1 << 24 | (packet))

ALWAYS_INLINE uint64_t make_probe(const struct burst *burst, const struct hash_table *table,
                                  size_t packet, size_t key_size)
{
    return PROBE(table_hash(table, burst->keys + packet * key_size, key_size), packet);
}

/* Hashes every key, and keeps the probes of the packets that reach the table. */
ALWAYS_INLINE size_t probe_many(const struct burst *burst, const struct hash_table *table,
                                uint32_t top, bool all_reach, size_t key_size,
                                uint64_t *restrict probes)
{
    size_t count = 0;
    size_t packet = 0;
    for (words packets = counting(0); packet < burst->count / LANES * LANES; packet += LANES) {
        words fresh = PROBE(hash_keys(table, burst->keys + packet * key_size, key_size), packets);
        packets += LANES;
        if (all_reach) {
            memcpy(probes + count, &fresh, sizeof fresh);
            count += LANES;
        } else {
            count += store_lanes(probes + count, fresh, lanes_reaching(burst, packet, top));
        }
    }
    for (; packet < burst->count; packet++) {
        probes[count] = make_probe(burst, table, packet, key_size);
        count += burst->best_priorities[packet] <= top;
    }
    return count;
}

/* Judging by the burst's first packets. */
ALWAYS_INLINE bool few_reach(const struct burst *burst, uint32_t top)
{
    size_t asked = MIN(burst->count, SAMPLED_PACKETS);
    size_t reaching = 0;
    for (size_t i = 0; i < asked; i += LANES)
        reaching += (size_t)__builtin_popcount(lanes_reaching(burst, i, top));
    return 4 * reaching < asked;
}

ALWAYS_INLINE size_t make_probes(const struct burst *burst, const struct hash_table *table,
                                 bool first, size_t key_size, uint64_t *restrict probes)
{
    uint32_t top = atomic_load_explicit(&table->max_priority, memory_order_relaxed);
    if (first)
        return probe_many(burst, table, top, true, key_size, probes);
    if (LANES > 1 && !few_reach(burst, top))
        return probe_many(burst, table, top, false, key_size, probes);
    size_t count = queue_reaching(burst, top, probes);
    for (size_t i = 0; i < count; i++)
        probes[i] = make_probe(burst, table, probes[i], key_size);
    return count;
}

ALWAYS_INLINE const struct line *probed_line(const struct line *lines, uint64_t probe)
{
    return (const void *)((const uint64_t *)(const void *)lines + (probe >> 32));
}

ALWAYS_INLINE const char *probed_slot(const struct line *line, const uint64_t *probe)
{
    return atomic_load_explicit(&line->slots[find_slot(line, (const uint8_t *)probe + 3)],
                                memory_order_acquire);
}

ALWAYS_INLINE void read_near_slots(const struct hash_table *table, const uint64_t *probes,
                                   size_t count, const char **restrict slots)
{
    const struct line *lines = table->lines;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++)
        slots[i] = probed_slot(probed_line(lines, probes[i]), &probes[i]);
}

ALWAYS_INLINE void read_far_slots(const struct hash_table *table, uint64_t *probes, size_t count,
                                  const char **restrict slots)
{
    const struct line *lines = table->lines;
#pragma GCC unroll 8
    for (size_t i = 0; i < LINES_AHEAD; i += LANES)
        memset(probes + count + i, 0, sizeof(words));
#pragma GCC unroll 8
    for (size_t i = 0; i < LINES_AHEAD; i++)
        prefetch(probed_line(lines, probes[i]));
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        prefetch(probed_line(lines, probes[i + LINES_AHEAD]));
        const struct line *line = probed_line(lines, probes[i]);
        const char *slot = probed_slot(line, &probes[i]);
        slots[i] = slot;
        /* Prefetching NULL would walk the page tables. */
        prefetch(slot ? slot : (const char *)line);
    }
}

/* Queues the entries that have a slot to themselves, and the first page of each group. */
ALWAYS_INLINE void sort_slots(struct burst *burst, const uint64_t *probes, const char **slots,
                              size_t count)
{
    memset(slots + count, 0, LANES * sizeof *slots);
    size_t candidates = 0;
    size_t pages = 0;
    for (size_t i = 0; i < count; i += LANES) {
        words slot = load_words(slots + i);
        words items = slot << ITEM_SHIFT | (load_words(probes + i) & 0xff);
        unsigned grouped = lanes_above(slot & MAX_GROUP_PAGES, repeated(0));
        unsigned alone = lanes_above(slot, repeated(0)) & ~grouped;
        candidates += store_lanes(burst->candidates + candidates, items, alone);
        pages += store_lanes(burst->pages + pages, items, grouped);
    }
    burst->candidate_count = candidates;
    burst->page_count = pages;
}

/* A page is queued like a slot, with the count of pages from it on. This adds those after it. */
ALWAYS_INLINE void queue_later_pages(struct burst *burst)
{
    size_t count = burst->page_count;
    for (size_t first = 0, end = count; first < end; first = end, end = count) {
        for (size_t i = first; i < end; i += LANES) {
            words items = load_words(burst->pages + i);
            unsigned more = lanes_above(items >> ITEM_SHIFT & MAX_GROUP_PAGES, repeated(1));
            count +=
                store_lanes(burst->pages + count, items + ((sizeof(struct page) - 1) << ITEM_SHIFT),
                            more & lanes_within(i, end));
        }
    }
    for (size_t i = 0; i < PAGES_AHEAD; i++)
        burst->pages[count + i] = burst->pages[0];
    burst->page_count = count;
}

ALWAYS_INLINE void prefetch_page(uint64_t item)
{
#pragma GCC unroll 3
    for (size_t offset = 0; offset < sizeof(struct page); offset += CACHE_LINE)
        prefetch((const char *)item_address(item) + offset);
}

ALWAYS_INLINE void filter_pages(struct burst *burst, const struct hash_table *table,
                                size_t key_size)
{
    const uint8_t *keys = burst->keys;
    for (size_t i = 0; i < PAGES_AHEAD; i++)
        prefetch_page(burst->pages[i]);
    for (size_t i = 0, count = burst->page_count; i < count;) {
        size_t earlier = burst->candidate_count;
        size_t candidates = earlier;
        for (size_t end = MIN(count, i + (MAX_CANDIDATES - earlier) / PAGE_ENTRIES); i < end; i++) {
            prefetch_page(burst->pages[i + PAGES_AHEAD]);
            size_t packet = item_packet(burst->pages[i]);
            candidates += page_candidates(slot_group(item_address(burst->pages[i])), &table->digest,
                                          keys + packet * key_size, key_size, packet,
                                          &burst->candidates[candidates]);
        }
        for (size_t j = earlier; j < candidates; j++)
            prefetch(item_address(burst->candidates[j]));
        burst->candidate_count = candidates;
        if (candidates > MAX_CANDIDATES / 2)
            test_candidates(burst);
    }
}

ALWAYS_INLINE void search_table(struct burst *burst, const struct hash_table *table,
                                size_t key_size, bool first)
{
    uint64_t probes[QUEUE_SIZE];
    const char *slots[QUEUE_SIZE];
    size_t count = make_probes(burst, table, first, key_size, probes);
    if (!count)
        return;
    if (table->line_count <= NEAR_LINES)
        read_near_slots(table, probes, count, slots);
    else
        read_far_slots(table, probes, count, slots);
    sort_slots(burst, probes, slots, count);
    if (burst->page_count) {
        queue_later_pages(burst);
        filter_pages(burst, table, key_size);
    }
    test_candidates(burst);
}

#endif
