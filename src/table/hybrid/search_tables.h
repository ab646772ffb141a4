/* Part of search.h: a burst's way through the hash tables.
 *
 * In a large table each stage waits for memory, and the fewer packets it has, the more of its time
 * is waiting. So tables that few packets hit go through the stages together, as a batch. */
#ifndef WEIR_TABLE_HYBRID_SEARCH_TABLES_H
#define WEIR_TABLE_HYBRID_SEARCH_TABLES_H

#include "table/hybrid/search_burst.h"

enum {
    SAMPLED_PACKETS = 32,
    PAGES_PER_STEP = 32, /* between two rounds of prefetching their candidates */
    BATCH_QUEUE_SIZE = 2 * ENGINE_BURST + LANES
};

_Static_assert(MAX_CANDIDATES / 2 + (PAGES_PER_STEP + 1) * PAGE_ENTRIES <= MAX_CANDIDATES,
               "a step must fit the queue");

struct batch {
    size_t table_count;
    const struct hash_table *tables[MAX_TABLES];
    size_t starts[MAX_TABLES]; /* of each table's items in `queue`, at a whole vector */
    size_t counts[MAX_TABLES];
    uint64_t queue[BATCH_QUEUE_SIZE]; /* of probes, which then give way to groups */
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
    return atomic_load_explicit(&line->slots[find_slot(line, ((const uint8_t *)probe)[3])],
                                memory_order_acquire);
}

/* Keeps the probes that their lines' summaries let pass. */
ALWAYS_INLINE size_t filter_probes(const struct hash_table *table, uint64_t *probes, size_t count)
{
    const _Atomic uint32_t *summaries = table->summaries;
    size_t kept = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        uint64_t probe = probes[i];
        uint32_t summary =
            atomic_load_explicit(&summaries[(probe >> 32) / LINE_WORDS], memory_order_relaxed);
        probes[kept] = probe;
        kept += (summary & summary_bit(hash_tag(probe))) != 0;
    }
    return kept;
}

ALWAYS_INLINE bool is_near(const struct hash_table *table)
{
    return table->line_count <= NEAR_LINES;
}

ALWAYS_INLINE void prefetch_lines(const struct hash_table *table, const uint64_t *probes,
                                  size_t count)
{
    const struct line *lines = table->lines;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++)
        prefetch(probed_line(lines, probes[i]));
}

ALWAYS_INLINE void prefetch_entries(const struct hash_table *table, const uint64_t *items,
                                    size_t count, size_t key_size)
{
    /* Only the plainest entries are one whole line. */
    if (key_size == CHUNK_SIZE && !table->terms) {
#pragma GCC unroll 4
        for (size_t i = 0; i < count; i++)
            prefetch(item_address(items[i]));
        return;
    }
    for (size_t i = 0; i < count; i++)
        prefetch_span(item_address(items[i]), entry_size(key_size, 0));
}

/* Queues as candidates the entries that have a slot to themselves. Writes the groups over the
 * probes, and returns how many there are. */
ALWAYS_INLINE size_t read_slots(struct burst *burst, const struct hash_table *table,
                                uint64_t *probes, size_t count, size_t key_size)
{
    const struct line *lines = table->lines;
    const char *slots[QUEUE_SIZE];
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++)
        slots[i] = probed_slot(probed_line(lines, probes[i]), &probes[i]);
    memset(slots + count, 0, LANES * sizeof *slots);

    uint64_t *candidates = burst->candidates + burst->candidate_count;
    size_t lone_count = 0;
    size_t group_count = 0;
    for (size_t i = 0; i < count; i += LANES) {
        words slot = load_words(slots + i);
        words items = slot << ITEM_SHIFT | (load_words(probes + i) & 0xff);
        unsigned grouped = lanes_above(slot & MAX_GROUP_PAGES, repeated(0));
        unsigned alone = lanes_above(slot, repeated(0)) & ~grouped;
        lone_count += store_lanes(candidates + lone_count, items, alone);
        group_count += store_lanes(probes + group_count, items, grouped);
    }
    burst->candidate_count += lone_count;
    if (!is_near(table))
        prefetch_entries(table, candidates, lone_count, key_size);
    return group_count;
}

/* A page is queued like a slot, with the count of pages from it on. */
ALWAYS_INLINE void queue_pages(struct burst *burst, const uint64_t *groups, size_t count)
{
    for (size_t i = 0; i < count; i += LANES)
        memcpy(burst->pages + i, groups + i, sizeof(words));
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

ALWAYS_INLINE void filter_pages(struct burst *burst, const struct hash_table *table, bool wide,
                                size_t key_size)
{
    const uint8_t *keys = burst->keys;
    for (size_t i = 0, count = burst->page_count; i < count;) {
        size_t earlier = burst->candidate_count;
        size_t candidates = earlier;
        size_t step = burst->large ? PAGES_PER_STEP : (MAX_CANDIDATES - earlier) / PAGE_ENTRIES - 1;
        for (size_t end = MIN(count, i + step); i < end; i++) {
            prefetch_page(burst->pages[i + PAGES_AHEAD]);
            size_t packet = item_packet(burst->pages[i]);
            const struct page *page = slot_group(item_address(burst->pages[i]));
            unsigned passing =
                page_passing(page, &table->digest.bytes, wide, keys + packet * key_size, key_size);
            candidates += queue_entries(page, passing, packet, &burst->candidates[candidates]);
        }
        prefetch_entries(table, burst->candidates + earlier, candidates - earlier, key_size);
        burst->candidate_count = candidates;
        if (candidates > MAX_CANDIDATES / 2)
            test_candidates(burst);
    }
}

ALWAYS_INLINE void search_batch(struct burst *burst, struct batch *batch, size_t key_size)
{
    size_t group_counts[MAX_TABLES];
    burst->terms = false;
    for (size_t i = 0; i < batch->table_count; i++) {
        uint64_t *items = batch->queue + batch->starts[i];
        group_counts[i] = read_slots(burst, batch->tables[i], items, batch->counts[i], key_size);
        burst->terms |= batch->tables[i]->terms;
        for (size_t j = 0; j < MIN(group_counts[i], PAGES_AHEAD); j++)
            prefetch_page(items[j]);
    }
    for (size_t i = 0; i < batch->table_count; i++) {
        if (!group_counts[i])
            continue;
        queue_pages(burst, batch->queue + batch->starts[i], group_counts[i]);
        if (batch->tables[i]->digest.wide)
            filter_pages(burst, batch->tables[i], true, key_size);
        else
            filter_pages(burst, batch->tables[i], false, key_size);
    }
    test_candidates(burst);
}

ALWAYS_INLINE void search_tables(struct burst *burst, const struct layout *layout, size_t key_size)
{
    struct batch batch;
    batch.table_count = 0;
    size_t queued = 0;
    /* In a batch, a match in one table does not spare a packet the next. */
    size_t enough = layout->large ? burst->count * 3 / 4 : 0;
    for (size_t i = 0; i < layout->table_count; i++) {
        const struct hash_table *table = layout->tables[i];
        uint64_t *probes = batch.queue + queued;
        size_t count = make_probes(burst, table, i == 0, key_size, probes);
        if (table->summaries)
            count = filter_probes(table, probes, count);
        if (!is_near(table))
            prefetch_lines(table, probes, count);
        batch.tables[batch.table_count] = table;
        batch.starts[batch.table_count] = queued;
        batch.counts[batch.table_count] = count;
        batch.table_count += count > 0;
        queued += round_up(count, LANES);
        if (queued && (queued >= enough || i + 1 == layout->table_count)) {
            search_batch(burst, &batch, key_size);
            batch.table_count = queued = 0;
        }
    }
}

#endif
