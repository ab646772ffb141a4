/* Lookups: the engine's search, made to agree with one version of the table (see versions.h). */
#include "base/reclaim_inline.h"
#include "packet/frame.h"
#include "table/table.h"

enum {
    FRAME_KEY_BYTES = 16384,
    MIXED_BURST = 64, /* more packets' tables would not stay in the nearest cache */
    WARM_AHEAD = 4,
    LEAST_RUN = 8, /* so many packets of one table in a row are worth a burst of their own */
};

/* Collects the best entries of a snapshot, best first and each number once. */
struct ranking {
    struct snapshot snapshot;
    weir_result *places; /* `value` holds the entry's address until the search is over */
    size_t capacity;
    size_t count;
};

static const struct entry *placed_entry(const weir_result *place)
{
    const struct entry *entry;
    memcpy(&entry, &place->value, sizeof entry);
    return entry;
}

static void rank_entry(void *context, const struct entry *entry)
{
    struct ranking *ranking = context;
    if (!snapshot_has(ranking->snapshot, entry))
        return;
    weir_result *places = ranking->places;
    size_t at = 0;
    while (at < ranking->count && places[at].rule != entry->result.rule)
        at++;
    if (at == ranking->capacity)
        at--;
    if (at == ranking->count)
        ranking->count++;
    else if (!entry_outranks(entry, placed_entry(&places[at])))
        return;
    for (; at > 0 && entry_outranks(entry, placed_entry(&places[at - 1])); at--)
        places[at] = places[at - 1];
    places[at].rule = entry->result.rule;
    memcpy(&places[at].value, &entry, sizeof entry);
}

static const struct entry *search_snapshot(const struct generation *generation,
                                           struct snapshot snapshot, const void *key)
{
    weir_result best;
    struct ranking ranking = {.snapshot = snapshot, .places = &best, .capacity = 1};
    generation->ops->visit_matches(generation->engine, key, rank_entry, &ranking);
    return ranking.count ? placed_entry(&best) : &no_entry;
}

ALWAYS_INLINE void try_missed(const weir_schema *schema, const struct entry *missed,
                              const char *keys, size_t key_size, size_t count,
                              const struct entry **winners)
{
    for (size_t i = 0; i < count; i++, keys += key_size)
        if (UNLIKELY(entry_box_contains(missed, keys, key_size)) &&
            entry_outranks(missed, winners[i]) && entry_terms_contain(missed, schema, keys))
            winners[i] = missed;
}

/* Corrects the winners of a search that raced the writer. False if it is too late for that. */
__attribute__((noinline)) static bool repair(const struct generation *generation,
                                             struct snapshot snapshot, const char *keys,
                                             size_t count, const struct entry **winners)
{
    size_t key_size = generation->host.schema->key_size;
    for (size_t i = 0; i < count; i++)
        if (UNLIKELY(!snapshot_has(snapshot, winners[i])))
            winners[i] = search_snapshot(generation, snapshot, keys + i * key_size);
    const struct entry *missed[JOURNAL_SIZE];
    size_t missed_count;
    if (!snapshot_read_journal(snapshot, &generation->versions, missed, &missed_count))
        return false;
    for (size_t i = 0; i < missed_count; i++) {
        if (key_size == KEY_SIZE_STEP)
            try_missed(generation->host.schema, missed[i], keys, KEY_SIZE_STEP, count, winners);
        else
            try_missed(generation->host.schema, missed[i], keys, key_size, count, winners);
    }
    return true;
}

ALWAYS_INLINE const struct entry *find_winner(const struct generation *generation, const void *key)
{
    for (;;) {
        struct snapshot snapshot = snapshot_take(&generation->versions);
        const struct entry *winner = generation->ops->lookup(generation->engine, key);
        if (LIKELY(snapshot_is_current(snapshot, &generation->versions)) ||
            repair(generation, snapshot, key, 1, &winner))
            return winner;
    }
}

static void find_winners(const struct generation *generation, const char *keys, size_t count,
                         const struct entry **winners)
{
    if (generation->ops->classify) {
        struct snapshot snapshot = snapshot_take(&generation->versions);
        generation->ops->classify(generation->engine, keys, count, winners);
        if (snapshot_is_current(snapshot, &generation->versions) ||
            repair(generation, snapshot, keys, count, winners))
            return;
    }
    /* One key is searched too quickly for the writer to fill the journal again and again. */
    for (size_t i = 0; i < count; i++)
        winners[i] = find_winner(generation, keys + i * generation->host.schema->key_size);
}

static void count_winners(const weir_table *table, const struct entry *const *winners,
                          const uint32_t *lengths, size_t count)
{
    size_t shard = counters_shard(table->counters);
    for (size_t i = 0; i < count; i++)
        counter_add(winners[i] == &no_entry ? table->misses
                                            : *entry_counter(winners[i], table->schema->key_size),
                    shard, lengths ? lengths[i] : 0);
}

__attribute__((noinline)) static weir_result lookup_in_full(const weir_table *table,
                                                            const void *key)
{
    reclaim_read_begin();
    const struct entry *winner = find_winner(table_generation(table), key);
    if (table->counters)
        count_winners(table, &winner, NULL, 1);
    weir_result result = winner->result;
    reclaim_read_end();
    return result;
}

/* Out of line, so that the usual path has few registers to save. */
__attribute__((noinline)) static const struct entry *repair_one(const struct generation *generation,
                                                                struct snapshot snapshot,
                                                                const void *key,
                                                                const struct entry *winner)
{
    return repair(generation, snapshot, key, 1, &winner) ? winner : find_winner(generation, key);
}

/* The processor starts on the caller's next lookup while this one waits for memory, but only if few
 * instructions lie between the two. */
weir_result weir_table_lookup(const weir_table *table, const void *key)
{
    unsigned long *reader = table->counters ? NULL : reclaim_try_read_begin();
    if (UNLIKELY(!reader))
        return lookup_in_full(table, key);
    const struct generation *generation = table_generation(table);
    struct snapshot snapshot = snapshot_take(&generation->versions);
    const struct entry *winner = generation->ops->lookup(generation->engine, key);
    if (UNLIKELY(!snapshot_is_current(snapshot, &generation->versions)))
        winner = repair_one(generation, snapshot, key, winner);
    weir_result result = winner->result;
    reclaim_tried_read_end(reader);
    return result;
}

void weir_table_classify_sized(const weir_table *table, const void *keys, const uint32_t *lengths,
                               size_t count, weir_result *results)
{
    for (size_t done = 0; done < count; done += ENGINE_BURST) {
        size_t burst = MIN(count - done, ENGINE_BURST);
        const struct entry *winners[ENGINE_BURST];
        reclaim_read_begin();
        find_winners(table_generation(table), (const char *)keys + done * table->schema->key_size,
                     burst, winners);
#pragma GCC unroll 4
        for (size_t i = 0; i < burst; i++)
            results[done + i] = winners[i]->result;
        if (table->counters)
            count_winners(table, winners, lengths ? lengths + done : NULL, burst);
        reclaim_read_end();
    }
}

void weir_table_classify(const weir_table *table, const void *keys, size_t count,
                         weir_result *results)
{
    weir_table_classify_sized(table, keys, NULL, count, results);
}

void weir_table_classify_frames(const weir_table *table, const weir_frame *frames, size_t count,
                                weir_result *results)
{
    weir_table_classify_frames_with(table, frames, NULL, count, results);
}

void weir_table_classify_frames_with(const weir_table *table, const weir_frame *frames,
                                     const weir_metadata *metadata, size_t count,
                                     weir_result *results)
{
    _Alignas(CACHE_LINE) char keys[FRAME_KEY_BYTES];
    uint32_t lengths[ENGINE_BURST];
    bool counted = table->counters != NULL;
    size_t step = MIN(ENGINE_BURST, sizeof keys / table->schema->key_size);
    for (size_t done = 0; done < count; done += step) {
        size_t burst = MIN(count - done, step);
        weir_metadata known = metadata_from(metadata, done);
        weir_frames_extract_with(table->schema, frames + done, &known, burst, keys);
        for (size_t i = 0; counted && i < burst; i++)
            lengths[i] = MAX(frames[done + i].length, frames[done + i].captured);
        weir_table_classify_sized(table, keys, counted ? lengths : NULL, burst, results + done);
    }
}

/* With thousands of tables, each step from a table to its rules is a cache miss. So all packets
 * take one step before any takes the next. */
static void classify_mixed(const weir_table *const *tables, const char *keys, size_t key_stride,
                           const uint32_t *lengths, size_t count, weir_result *results)
{
    const struct generation *generations[MIXED_BURST];
    const struct entry *winners[MIXED_BURST];
    reclaim_read_begin();
    for (size_t i = 0; i < count; i++)
        prefetch(generations[i] = table_generation(tables[i]));
    for (size_t i = 0; i < count; i++)
        prefetch(generations[i]->engine);
    for (size_t i = 0; i < count + WARM_AHEAD; i++) {
        if (i < count && generations[i]->ops->warm)
            generations[i]->ops->warm(generations[i]->engine);
        size_t at = i - WARM_AHEAD;
        if (i >= WARM_AHEAD)
            prefetch(winners[at] = find_winner(generations[at], keys + at * key_stride));
    }
    for (size_t i = 0; i < count; i++) {
        results[i] = winners[i]->result;
        if (UNLIKELY(tables[i]->counters))
            count_winners(tables[i], &winners[i], lengths ? &lengths[i] : NULL, 1);
    }
    reclaim_read_end();
}

/* How many packets at the start belong to one table and can be its burst, or else 0. */
static size_t run_length(const weir_table *const *tables, size_t key_stride, size_t count)
{
    if (count < LEAST_RUN || tables[LEAST_RUN - 1] != tables[0] ||
        key_stride != tables[0]->schema->key_size)
        return 0;
    size_t length = 1;
    while (length < count && tables[length] == tables[0])
        length++;
    return length < LEAST_RUN ? 0 : length;
}

void weir_table_classify_mixed(const weir_table *const *tables, const void *keys, size_t key_stride,
                               const uint32_t *lengths, size_t count, weir_result *results)
{
    for (size_t done = 0, step; done < count; done += step) {
        const char *next_keys = (const char *)keys + done * key_stride;
        const uint32_t *next_lengths = lengths ? lengths + done : NULL;
        step = run_length(tables + done, key_stride, count - done);
        if (step) {
            weir_table_classify_sized(tables[done], next_keys, next_lengths, step, results + done);
            continue;
        }
        step = MIN(count - done, MIXED_BURST);
        classify_mixed(tables + done, next_keys, key_stride, next_lengths, step, results + done);
    }
}

void weir_read_begin(void)
{
    reclaim_read_begin();
}

void weir_read_end(void)
{
    reclaim_read_end();
}

size_t weir_table_lookup_all(const weir_table *table, const void *key, weir_result *results,
                             size_t capacity)
{
    if (!capacity)
        return 0;
    struct ranking ranking;
    const struct entry *missed[JOURNAL_SIZE];
    size_t missed_count;
    reclaim_read_begin();
    const struct generation *generation = table_generation(table);
    do {
        ranking = (struct ranking){snapshot_take(&generation->versions), results, capacity, 0};
        generation->ops->visit_matches(generation->engine, key, rank_entry, &ranking);
    } while (
        !snapshot_read_journal(ranking.snapshot, &generation->versions, missed, &missed_count));
    for (size_t i = 0; i < missed_count; i++)
        if (entry_matches(missed[i], table->schema, key))
            rank_entry(&ranking, missed[i]);
    for (size_t i = 0; i < ranking.count; i++)
        results[i] = placed_entry(&results[i])->result;
    reclaim_read_end();
    return ranking.count;
}
