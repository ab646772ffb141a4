#include "pipeline/datapath/path_cache.h"

#include "base/clock.h"
#include "base/hash.h"

enum {
    FIRST_SLOTS = 1024,
    CROWDED = 1024,     /* entries; fewer stay in the processor's second cache */
    FEW_EXTRA_BITS = 8, /* of a mask, beyond those that a path needs */
};

void path_cache_init(struct path_cache *cache, struct memory *memory, size_t limit)
{
    *cache = (struct path_cache){.memory = {budget_allocator(memory), .limit = limit}};
    cache->pool.memory = &cache->memory;
    cache->effects.pool = &cache->pool;
    /* So that a sender cannot pick packets that collide. */
    cache->seed = hash_word((uintptr_t)cache, clock_ns());
    for (size_t i = 0; i < MAX_SUBTABLES; i++)
        cache->order[i] = &cache->subtables[i];
}

/* A sum, so that the words' products do not wait for each other. */
ALWAYS_INLINE uint64_t hash_words(uint64_t seed, const uint64_t *words, size_t count)
{
    uint64_t hash = 0;
#pragma GCC unroll 12
    for (size_t i = 0; i < count; i++)
        hash += hash_word(seed * (2 * i + 1), words[i]);
    return hash_word(hash, 0);
}

/* The slot that has `words`, or else the empty one where they belong. */
ALWAYS_INLINE uint64_t *find_slot(uint64_t *slots, size_t slot_count, uint64_t hash,
                                  const uint64_t *words, size_t count)
{
    for (;; hash++) {
        uint64_t *slot = slots + (hash & (slot_count - 1)) * (count + 1);
        uint64_t differences = 0;
#pragma GCC unroll 12
        for (size_t i = 0; i < count; i++)
            differences |= slot[i + 1] ^ words[i];
        if (LIKELY(!differences) || !slot[0])
            return slot;
    }
}

/* Lookups */

/* Where one word of the input is, for every packet of a group. */
struct column {
    const uint8_t *first;
    size_t step;
    uint64_t mask;
};

struct probe {
    struct column columns[INPUT_WORDS];
    uint64_t flow_hashes[GROUP_SIZE];
    bool has_flow_hashes;
};

static void find_columns(struct probe *probe, const struct subtable *subtable,
                         const struct key_format *format, const struct packet_group *group)
{
    for (size_t i = 0; i < subtable->word_count; i++) {
        size_t offset = 8 * (size_t)subtable->words[i];
        struct column *column = &probe->columns[i];
        if (offset < INPUT_HASH)
            *column = (struct column){group->keys + offset, .step = format->schema.key_size};
        else if (offset == INPUT_HASH)
            *column =
                (struct column){(const uint8_t *)probe->flow_hashes, .step = sizeof(uint64_t)};
        else
            *column =
                (struct column){(const uint8_t *)group->connections + (offset - INPUT_CONNECTIONS),
                                .step = group->connection_step * sizeof(weir_connection)};
        column->mask = subtable->mask[offset / 8];
    }
    if (!subtable->mask[INPUT_HASH / 8] || probe->has_flow_hashes)
        return;
    for (size_t i = 0; i < group->open_count; i++)
        probe->flow_hashes[group->open[i]] =
            flow_hash(format, packet_group_at(group, format, group->open[i]));
    probe->has_flow_hashes = true;
}

ALWAYS_INLINE void read_words(const struct column *columns, size_t count, size_t packet,
                              uint64_t *words)
{
#pragma GCC unroll 12
    for (size_t i = 0; i < count; i++)
        words[i] = load_u64(columns[i].first + packet * columns[i].step) & columns[i].mask;
}

/* Each pass asks for what the next one reads. `count` is the subtable's word count, as a constant.
 */
ALWAYS_INLINE void search_words(const struct subtable *subtable, uint64_t seed,
                                const struct column *columns, size_t count,
                                const struct packet_group *group, const struct path_effects **found)
{
    enum { KEPT_WORDS = 12 };
    uint64_t hashes[GROUP_SIZE];
    uint64_t kept[GROUP_SIZE * KEPT_WORDS];
    uint64_t *slots = subtable->slots;
    size_t slot_count = subtable->slot_count;
    size_t open_count = group->open_count;
    size_t step = count <= KEPT_WORDS ? count : 0; /* more are read twice */
    for (size_t i = 0; i < open_count; i++) {
        read_words(columns, count, group->open[i], kept + i * step);
        hashes[i] = hash_words(seed, kept + i * step, count);
        const uint64_t *slot = slots + (hashes[i] & (slot_count - 1)) * (count + 1);
        prefetch(slot);
        prefetch(slot + count);
    }
    for (size_t i = 0; i < open_count; i++) {
        if (!step)
            read_words(columns, count, group->open[i], kept);
        memcpy(&found[i], find_slot(slots, slot_count, hashes[i], kept + i * step, count),
               sizeof *found);
        prefetch(found[i]);
        prefetch(found[i] ? &found[i]->copies[1] : NULL);
    }
}

static void search(const struct subtable *subtable, uint64_t seed, const struct column *columns,
                   const struct packet_group *group, const struct path_effects **found)
{
#define WITH_WORDS(count)                                                                          \
    case count:                                                                                    \
        search_words(subtable, seed, columns, count, group, found);                                \
        break
    switch (subtable->word_count) {
        WITH_WORDS(1);
        WITH_WORDS(2);
        WITH_WORDS(3);
        WITH_WORDS(4);
        WITH_WORDS(5);
        WITH_WORDS(6);
        WITH_WORDS(7);
        WITH_WORDS(8);
        WITH_WORDS(9);
        WITH_WORDS(10);
    default:
        search_words(subtable, seed, columns, subtable->word_count, group, found);
    }
#undef WITH_WORDS
}

void path_cache_run(struct path_cache *cache, struct machine_host *host, struct packet_group *group)
{
    struct probe probe;
    probe.has_flow_hashes = false;
    size_t key_size = host->format->schema.key_size;
    for (size_t rank = 0; rank < cache->subtable_count && group->open_count; rank++) {
        struct subtable *subtable = cache->order[rank];
        if (!subtable->count)
            continue;
        const struct path_effects *found[GROUP_SIZE];
        find_columns(&probe, subtable, host->format, group);
        search(subtable, cache->seed, probe.columns, group, found);
        size_t missed = 0;
        size_t count = group->open_count;
        for (size_t i = 0; i < count; i++) {
            uint8_t index = group->open[i];
            if (LIKELY(found[i]))
                path_apply(found[i], host, group->keys + index * key_size, &group->results[index]);
            else
                group->open[missed++] = index;
        }
        subtable->hits += count - missed;
        group->open_count = missed;
        if (rank && subtable->hits > cache->order[rank - 1]->hits) {
            cache->order[rank] = cache->order[rank - 1];
            cache->order[rank - 1] = subtable;
        }
    }
}

/* Subtables */

static size_t slots_size(const struct subtable *subtable, size_t slot_count)
{
    return slot_count * (subtable->word_count + 1) * sizeof(uint64_t);
}

static void empty(struct path_cache *cache, struct subtable *subtable)
{
    memory_free(&cache->memory, subtable->slots, slots_size(subtable, subtable->slot_count));
    subtable->slots = NULL;
    subtable->slot_count = subtable->count = 0;
}

/* Its entries are lost, since they lack the new bits. */
static void widen(struct path_cache *cache, struct subtable *subtable, const uint64_t *mask)
{
    empty(cache, subtable);
    subtable->word_count = 0;
    for (size_t i = 0; i < INPUT_WORDS; i++) {
        subtable->mask[i] |= mask[i];
        if (subtable->mask[i])
            subtable->words[subtable->word_count++] = (uint8_t)i;
    }
}

static size_t bits_beyond(const uint64_t *mask, const uint64_t *other)
{
    size_t count = 0;
    for (size_t i = 0; i < INPUT_WORDS; i++)
        if (mask[i] & ~other[i])
            count += (size_t)__builtin_popcountll(mask[i] & ~other[i]);
    return count;
}

static struct subtable *choose_subtable(struct path_cache *cache, const uint64_t *mask)
{
    /* From the best: it fits; it may be widened; it has the bits, but too many; it has neither. */
    enum { FITS = 0, MAY_WIDEN = 1 << 16, TOO_WIDE = 2 << 16, UNFIT = 3 << 16 };
    struct subtable *best = NULL;
    size_t least = SIZE_MAX;
    for (size_t i = 0; i < cache->subtable_count; i++) {
        struct subtable *subtable = cache->order[i];
        size_t extra = bits_beyond(subtable->mask, mask);
        size_t lacking = bits_beyond(mask, subtable->mask);
        bool crowded = subtable->count >= CROWDED;
        size_t cost = extra + lacking;
        if (!lacking)
            cost += crowded && extra > FEW_EXTRA_BITS ? TOO_WIDE : FITS;
        else
            cost +=
                crowded || (subtable->split_off && lacking > FEW_EXTRA_BITS) ? UNFIT : MAY_WIDEN;
        best = cost < least ? subtable : best;
        least = MIN(cost, least);
    }
    if (least >= TOO_WIDE && cache->subtable_count < MAX_SUBTABLES) {
        best = cache->order[cache->subtable_count++];
        *best = (struct subtable){.split_off = least < UNFIT};
    }
    if (best && bits_beyond(mask, best->mask))
        widen(cache, best, mask);
    return best;
}

/* A collision costs a mispredicted branch, so a subtable stays sparse while that takes little. */
static bool make_room(struct path_cache *cache, struct subtable *subtable)
{
    size_t count = subtable->word_count;
    if (subtable->count * (subtable->count < CROWDED ? 8 : 2) < subtable->slot_count)
        return true;
    size_t slot_count = MAX(2 * subtable->slot_count, (size_t)FIRST_SLOTS);
    uint64_t *slots = memory_alloc(&cache->memory, slots_size(subtable, slot_count));
    if (!slots)
        return 2 * subtable->count < subtable->slot_count;
    for (size_t i = 0; i < subtable->slot_count; i++) {
        const uint64_t *slot = subtable->slots + i * (count + 1);
        if (slot[0])
            memcpy(find_slot(slots, slot_count, hash_words(cache->seed, slot + 1, count), slot + 1,
                             count),
                   slot, (count + 1) * sizeof *slot);
    }
    memory_free(&cache->memory, subtable->slots, slots_size(subtable, subtable->slot_count));
    subtable->slots = slots;
    subtable->slot_count = slot_count;
    return true;
}

void path_cache_add(struct path_cache *cache, const struct key_format *format,
                    struct packet_input packet, const struct composed_path *path)
{
    struct subtable *subtable = choose_subtable(cache, path->pinned);
    uint32_t id = symbols_add(&cache->effects, 0, path->effects, path->effects_size);
    if (id == NO_ID || !make_room(cache, subtable)) {
        cache->full = true;
        return;
    }
    struct probe probe;
    probe.has_flow_hashes = false;
    struct packet_group one = {packet.key, packet.connections, 0, packet.hash, .open_count = 1};
    find_columns(&probe, subtable, format, &one);
    size_t count = subtable->word_count;
    uint64_t words[INPUT_WORDS];
    read_words(probe.columns, count, 0, words);
    uint64_t *slot = find_slot(subtable->slots, subtable->slot_count,
                               hash_words(cache->seed, words, count), words, count);
    subtable->count += !slot[0];
    slot[0] = (uintptr_t)symbols_name(&cache->effects, id);
    memcpy(slot + 1, words, count * sizeof *words);
}

size_t path_cache_count(const struct path_cache *cache)
{
    size_t count = 0;
    for (size_t i = 0; i < cache->subtable_count; i++)
        count += cache->order[i]->count;
    return count;
}

void path_cache_clear(struct path_cache *cache, bool keep_masks)
{
    size_t kept = 0;
    for (size_t i = 0; i < cache->subtable_count; i++) {
        struct subtable *subtable = cache->order[i];
        if (keep_masks && subtable->count) {
            cache->order[i] = cache->order[kept];
            cache->order[kept++] = subtable;
        }
        empty(cache, subtable);
        subtable->hits = 0;
    }
    cache->subtable_count = kept;
    symbols_destroy(&cache->effects);
    pool_destroy(&cache->pool);
    cache->pool = (struct pool){.memory = &cache->memory};
    cache->effects = (struct symbols){.pool = &cache->pool};
    cache->full = false;
}
