/* Part of search.h: the searches of a compiled table. */
#ifndef WEIR_TABLE_HYBRID_SEARCH_COMPILED_H
#define WEIR_TABLE_HYBRID_SEARCH_COMPILED_H

#include "table/hybrid/search_burst.h"

/* A packet's candidates. */
struct shard_visit {
    _Alignas(sizeof(row_bits)) uint64_t passing[SHARD_WORDS];
    const struct shard *shard;
    unsigned empty; /* a bit for each word of `passing` that is zero */
};

/* A key's chosen bytes. Loads limit the loop over them, so it shifts them out of a few words. */
struct chosen_values {
    uint32_t words[MAX_CHOSEN_BYTES / 4];
};

ALWAYS_INLINE size_t chosen_value(const struct chosen_values *values, size_t index)
{
    return (uint8_t)(values->words[index / 4] >> 8 * (index % 4));
}

ALWAYS_INLINE void visit_shard(const struct compiled *compiled, const uint64_t *rows,
                               size_t byte_count, const struct chosen_values *values,
                               struct shard_visit *restrict visit)
{
    const struct shard *shard =
        (const void *)((const char *)compiled->shards +
                       (compiled->shard_offsets[0][chosen_value(values, 0)] +
                        compiled->shard_offsets[1][chosen_value(values, 1)]));
    row_bits passing = ~(row_bits){0};
#pragma GCC unroll 12
    for (size_t i = 0; i < byte_count; i++)
        passing &=
            *(const row_bits
                  *)(const void *)&rows[shard->row_of[i][chosen_value(values, SPLIT_BYTES + i)]];
    memcpy(visit->passing, &passing, sizeof passing);
    visit->shard = shard;
    visit->empty = empty_words(&passing);
}

ALWAYS_INLINE size_t first_word(const struct shard_visit *visit)
{
    return (size_t)__builtin_ctzll(~(uint64_t)visit->empty);
}

ALWAYS_INLINE const struct entry *first_candidate(const struct shard_visit *visit)
{
    size_t word = first_word(visit);
    return visit->shard->entries[64 * word + (size_t)__builtin_ctzll(visit->passing[word])];
}

/* There always is one: the last candidate is no_entry, which every key matches. */
ALWAYS_INLINE const struct entry *next_candidate(struct shard_visit *visit)
{
    size_t word = first_word(visit);
    visit->passing[word] &= visit->passing[word] - 1;
    visit->empty |= (unsigned)!visit->passing[word] << word;
    return first_candidate(visit);
}

__attribute__((noinline)) static const struct entry *
first_match(const struct compiled *compiled, const uint8_t *key, struct shard_visit *visit)
{
    const struct entry *candidate = first_candidate(visit);
    while (!entry_matches(candidate, compiled->schema, key))
        candidate = next_candidate(visit);
    return candidate;
}

static const struct entry *lookup_compiled(const struct compiled *compiled, const uint8_t *key)
{
    struct shard_visit visit;
    struct chosen_values values;
    store_bytes(&compiled->bytes, key, compiled->schema->key_size, &values);
    visit_shard(compiled, compiled->rows, MIN(compiled->byte_count, MAX_COMPILED_BYTES), &values,
                &visit);
    const struct entry *candidate = first_candidate(&visit);
    if (LIKELY(compiled->plain) && LIKELY(box_holds(candidate, key, CHUNK_SIZE)))
        return candidate;
    return first_match(compiled, key, &visit);
}

ALWAYS_INLINE void visit_shards_by(const struct compiled *compiled, size_t byte_count,
                                   const struct chosen_values *values, size_t count,
                                   struct shard_visit *restrict visits)
{
    const uint64_t *rows = compiled->rows;
    for (const struct chosen_values *end = values + count; values < end; values++, visits++)
        visit_shard(compiled, rows, byte_count, values, visits);
}

__attribute__((noinline)) static void visit_shards(const struct compiled *compiled,
                                                   const uint8_t *keys, size_t count,
                                                   struct shard_visit *restrict visits)
{
    struct chosen_values values[ENGINE_BURST];
    size_t key_size = compiled->schema->key_size;
    if (key_size == CHUNK_SIZE)
#pragma GCC unroll 4
        for (size_t i = 0; i < count; i++)
            store_bytes(&compiled->bytes, keys + i * CHUNK_SIZE, CHUNK_SIZE, &values[i]);
    else
        for (size_t i = 0; i < count; i++)
            store_bytes(&compiled->bytes, keys + i * key_size, key_size, &values[i]);
#define UNROLLED(constant)                                                                         \
    case constant:                                                                                 \
        visit_shards_by(compiled, constant, values, count, visits);                                \
        break
    switch (compiled->byte_count) {
        UNROLLED(3);
        UNROLLED(4);
        UNROLLED(5);
        UNROLLED(6);
        UNROLLED(7);
        UNROLLED(8);
        UNROLLED(9);
        UNROLLED(10);
    default:
        visit_shards_by(compiled, MIN(compiled->byte_count, MAX_COMPILED_BYTES), values, count,
                        visits);
    }
#undef UNROLLED
}

ALWAYS_INLINE size_t count_failure(size_t failed, const struct compiled *compiled,
                                   const struct entry *candidate, const uint8_t *keys,
                                   size_t packet, bool plain)
{
    if (plain)
        return count_outside(failed, candidate, keys + packet * CHUNK_SIZE, CHUNK_SIZE);
    size_t key_size = compiled->schema->key_size;
    return failed + !holds(candidate, compiled->schema, keys + packet * key_size, key_size);
}

/* Tests each packet's first candidate, then the next one of those that failed, and so on. */
ALWAYS_INLINE void test_visits(const struct compiled *compiled, const uint8_t *keys,
                               struct shard_visit *visits, size_t count,
                               const struct entry **restrict winners, bool plain)
{
    uint8_t retries[ENGINE_BURST];
    size_t failed = 0;
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++)
        winners[i] = first_candidate(&visits[i]);
#pragma GCC unroll 4
    for (size_t i = 0; i < count; i++) {
        retries[failed] = (uint8_t)i;
        failed = count_failure(failed, compiled, winners[i], keys, i, plain);
    }
    while (failed) {
        const uint8_t *end = retries + failed;
        failed = 0;
        for (const uint8_t *retry = retries; retry < end; retry++) {
            size_t i = *retry;
            const struct entry *candidate = winners[i] = next_candidate(&visits[i]);
            retries[failed] = (uint8_t)i;
            failed = count_failure(failed, compiled, candidate, keys, i, plain);
        }
    }
}

static void classify_compiled(const struct compiled *compiled, const uint8_t *keys, size_t count,
                              const struct entry **winners)
{
    struct shard_visit visits[ENGINE_BURST];
    visit_shards(compiled, keys, count, visits);
    if (compiled->plain)
        test_visits(compiled, keys, visits, count, winners, true);
    else
        test_visits(compiled, keys, visits, count, winners, false);
}

#endif
