/* Part of search.h: the state of a burst, and the full test of its candidates. */
#ifndef WEIR_TABLE_HYBRID_SEARCH_BURST_H
#define WEIR_TABLE_HYBRID_SEARCH_BURST_H

#include "table/hybrid/kernels.h"

enum {
    PAGES_AHEAD = 24,
    QUEUE_SIZE = ENGINE_BURST + LANES, /* stages look and write past a queue's end */
    MAX_CANDIDATES = 4 * ENGINE_BURST,
};

#define SEARCH_OVER INT64_MAX

struct burst {
    /* Each packet's best match so far. */
    _Alignas(CACHE_LINE) int64_t best_priorities[ENGINE_BURST];
    const struct entry *winners[ENGINE_BURST];
    const weir_schema *schema;
    const uint8_t *keys;
    size_t count;

    /* Queues of items: see kernels.h. */
    size_t candidate_count;
    size_t page_count;
    bool large; /* see struct layout */
    bool terms; /* many of the candidates have one */
    uint64_t candidates[MAX_CANDIDATES];
    uint64_t pages[ENGINE_BURST * MAX_GROUP_PAGES + PAGES_AHEAD + LANES];
};

ALWAYS_INLINE words load_words(const void *from)
{
    words loaded;
    memcpy(&loaded, from, sizeof loaded);
    return loaded;
}

ALWAYS_INLINE words repeated(uint64_t word)
{
    return (words){0} + word;
}

/* The numbers from `first` on. */
ALWAYS_INLINE words counting(size_t first)
{
    static const uint64_t numbers[] = {0, 1, 2, 3, 4, 5, 6, 7};
    return load_words(numbers) + first;
}

/* The lanes from `first` on that lie before `count`. */
ALWAYS_INLINE unsigned lanes_within(size_t first, size_t count)
{
    return lanes_above(repeated(count), counting(first));
}

ALWAYS_INLINE unsigned lanes_reaching(const struct burst *burst, size_t first, uint32_t top)
{
    return lanes_above(repeated(top) + 1, load_words(&burst->best_priorities[first]));
}

/* Queues the numbers of the packets that a part with this best priority could still win. */
ALWAYS_INLINE size_t queue_reaching(const struct burst *burst, uint32_t top,
                                    uint64_t *restrict packets)
{
    size_t count = 0;
    words numbers = counting(0);
#pragma GCC unroll 2
    for (size_t i = 0; i < burst->count; i += LANES, numbers += LANES)
        count += store_lanes(packets + count, numbers, lanes_reaching(burst, i, top));
    return count;
}

/* In all that follows, `key_size` is a constant where the compiler can make use of that. */

__attribute__((noinline)) static bool
holds_with_terms(const struct entry *entry, const weir_schema *schema, const uint8_t *key)
{
    return entry_matches(entry, schema, key);
}

ALWAYS_INLINE bool holds(const struct entry *entry, const weir_schema *schema, const uint8_t *key,
                         size_t key_size)
{
    if (UNLIKELY(entry->term_count))
        return holds_with_terms(entry, schema, key);
    return box_holds(entry, key, key_size);
}

/* The loops below leave whatever is unusual to this. */
__attribute__((noinline)) static void offer(struct burst *burst, size_t packet,
                                            const struct entry *entry)
{
    const uint8_t *key = burst->keys + packet * burst->schema->key_size;
    if (entry_outranks(entry, burst->winners[packet]) && entry_matches(entry, burst->schema, key)) {
        burst->winners[packet] = entry;
        burst->best_priorities[packet] = entry->priority;
    }
}

ALWAYS_INLINE void prefetch_span(const void *start, size_t size)
{
    for (size_t at = 0; at < size; at += CACHE_LINE)
        prefetch((const char *)start + at);
    prefetch((const char *)start + size - 1);
}

/* Tests the candidates that have terms, and leaves the others in the queue. Where both kinds are
 * common, a branch between them would be mispredicted, and then wait for the term to load. */
ALWAYS_INLINE void test_candidates_with_terms(struct burst *burst, size_t key_size)
{
    uint64_t with_terms[MAX_CANDIDATES];
    size_t count = 0;
    size_t others = 0;
    for (size_t i = 0, end = burst->candidate_count; i < end; i++) {
        uint64_t item = with_terms[count] = burst->candidates[others] = burst->candidates[i];
        const struct entry *entry = item_address(item);
        count += entry->term_count != 0;
        others += entry->term_count == 0;
    }
    burst->candidate_count = others;
    for (size_t i = 0; i < count; i++)
        prefetch_span(entry_terms(item_address(with_terms[i]), key_size), sizeof(struct term));
    for (size_t i = 0; i < count; i++) {
        const struct entry *entry = item_address(with_terms[i]);
        size_t packet = item_packet(with_terms[i]);
        const uint8_t *key = burst->keys + packet * key_size;
        if (box_holds(entry, key, key_size) && entry_outranks(entry, burst->winners[packet]) &&
            entry_terms_contain(entry, burst->schema, key)) {
            burst->winners[packet] = entry;
            burst->best_priorities[packet] = entry->priority;
        }
    }
}

ALWAYS_INLINE void test_candidates_sized(struct burst *burst, size_t key_size)
{
    if (burst->terms)
        test_candidates_with_terms(burst, key_size);
    const uint8_t *keys = burst->keys;
    const uint64_t *end = burst->candidates + burst->candidate_count;
#pragma GCC unroll 2
    for (const uint64_t *item = burst->candidates; item < end; item++) {
        const struct entry *entry = item_address(*item);
        size_t packet = item_packet(*item);
        struct best_match best = {burst->winners[packet], burst->best_priorities[packet]};
        if (UNLIKELY(entry->term_count) ||
            UNLIKELY(update_best(&best, entry,
                                 match_priority(entry, keys + packet * key_size, key_size)))) {
            offer(burst, packet, entry);
            continue;
        }
        burst->winners[packet] = best.winner;
        burst->best_priorities[packet] = best.priority;
    }
    burst->candidate_count = 0;
}

__attribute__((noinline)) static void test_candidates(struct burst *burst)
{
    if (burst->schema->key_size == CHUNK_SIZE)
        test_candidates_sized(burst, CHUNK_SIZE);
    else
        test_candidates_sized(burst, burst->schema->key_size);
}

#endif
