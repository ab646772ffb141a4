/* Chooses the splits that need the fewest shards. Then it drops one byte after another, for as long
 * as the row that every sample key saves outweighs the false positives that some of them gain. */
#include "table/hybrid/compiled.h"
#include "table/hybrid/cost.h"
#include "table/hybrid/sample_keys.h"

enum { RULE_WORDS = MAX_COMPILED_RULES / 64, PLAN_KEYS = 512, SETS_PER_VECTOR = 8 };

typedef uint8_t chosen_bytes __attribute__((vector_size(MAX_CHOSEN_BYTES)));

/* Sets of the chosen bytes, a bit for each. */
typedef uint16_t byte_sets __attribute__((vector_size(2 * SETS_PER_VECTOR)));

struct split_option {
    struct split split;
    uint64_t members[MAX_SPLIT_WAYS][RULE_WORDS]; /* a bit for each rule that covers the way */
};

struct planner {
    const weir_schema *schema;
    const struct entry *const *entries;
    size_t count;
    struct byte_choice bytes;
    chosen_bytes lows[MAX_COMPILED_RULES];
    chosen_bytes spans[MAX_COMPILED_RULES];
    struct split_option options[1 + MAX_CHOSEN_BYTES * (MAX_SPLIT_WAYS - 1)];
    size_t option_count;
    const struct split_option *chosen[SPLIT_BYTES];

    /* For each sample key, and each rule that it must get past, the bytes that would stop it. */
    union {
        uint16_t sets[PLAN_KEYS * SHARD_SLOTS];
        byte_sets vectors[PLAN_KEYS * SHARD_SLOTS / SETS_PER_VECTOR];
    } stoppers;
    size_t stopper_count;
    size_t false_positives; /* of all the sample keys, with the bytes that are kept so far */
};

static void read_rules(struct planner *planner)
{
    struct rule_pair pairs[MAX_PAIRS];
    size_t pair_count = MIN(planner->count - 1, MAX_PAIRS);
    for (size_t i = 0; i < pair_count; i++) {
        size_t later = (i + 1) * (planner->count - 1) / pair_count;
        pairs[i] = (struct rule_pair){planner->entries[later / 2], planner->entries[later]};
    }
    choose_bytes(&planner->bytes, MAX_CHOSEN_BYTES, pairs, pair_count, NULL, planner->schema);
    for (size_t rule = 0; rule < planner->count; rule++) {
        struct byte_bounds bounds;
        byte_bounds_of(planner->entries[rule], planner->schema, &bounds);
        for (size_t i = 0; i < planner->bytes.count; i++) {
            size_t at = planner->bytes.positions[i];
            planner->lows[rule][i] = bounds.low[at];
            planner->spans[rule][i] = bounds.high[at] - bounds.low[at];
        }
    }
}

/* Shards */

/* Cuts a byte's values so that each way has about as many of the rules that name few of them. */
static void add_option(struct planner *planner, size_t byte, size_t ways)
{
    struct split_option *option = &planner->options[planner->option_count++];
    uint16_t starting[BYTE_VALUES] = {0};
    size_t total = 1;
    for (size_t rule = 0; rule < planner->count; rule++) {
        bool narrow = planner->spans[rule][byte] < BYTE_VALUES / 2;
        starting[planner->lows[rule][byte]] += narrow;
        total += narrow;
    }
    option->split.position = planner->bytes.positions[byte];
    option->split.ways = (uint8_t)ways;
    for (size_t value = 0, before = 0; value < BYTE_VALUES; before += starting[value++])
        option->split.way_of[value] = (uint8_t)((before + starting[value] / 2) * ways / total);
    for (size_t rule = 0; rule < planner->count; rule++) {
        size_t low = planner->lows[rule][byte];
        size_t last = option->split.way_of[low + planner->spans[rule][byte]];
        for (size_t way = option->split.way_of[low]; way <= last; way++)
            option->members[way][rule / 64] |= (uint64_t)1 << rule % 64;
    }
}

/* The rules in all the shards, or SIZE_MAX if one would have too many. */
static size_t count_copies(const struct planner *planner, const struct split_option *one,
                           const struct split_option *other)
{
    size_t copies = 0;
    for (size_t shard = 0; shard < (size_t)one->split.ways * other->split.ways; shard++) {
        const uint64_t *in_one = one->members[shard % one->split.ways];
        const uint64_t *in_other = other->members[shard / one->split.ways];
        size_t rules = 0;
        for (size_t word = 0; 64 * word < planner->count; word++)
            rules += (size_t)__builtin_popcountll(in_one[word] & in_other[word]);
        if (rules > SHARD_RULES)
            return SIZE_MAX;
        copies += rules;
    }
    return copies;
}

static bool try_shard_count(struct planner *planner, size_t shards)
{
    size_t fewest = SIZE_MAX;
    const struct split_option *end = planner->options + planner->option_count;
    for (const struct split_option *one = planner->options; one < end; one++) {
        for (const struct split_option *other = one; other < end; other++) {
            if ((size_t)one->split.ways * other->split.ways != shards)
                continue;
            size_t copies = count_copies(planner, one, other);
            if (copies < fewest) {
                fewest = copies;
                planner->chosen[0] = one;
                planner->chosen[1] = other;
            }
        }
    }
    return fewest < SIZE_MAX;
}

static bool choose_splits(struct planner *planner)
{
    for (size_t shards = 1; shards <= MAX_SHARDS; shards++) {
        size_t new_options = shards == 1 ? 1 : planner->bytes.count;
        for (size_t byte = 0; shards <= MAX_SPLIT_WAYS && byte < new_options; byte++)
            add_option(planner, byte, shards);
        if (shards * SHARD_RULES >= planner->count && try_shard_count(planner, shards))
            return true;
    }
    return false;
}

/* Bytes */

static uint16_t byte_set_of(chosen_bytes comparison)
{
    const uint64_t bit_per_byte = 0x8040201008040201U;
    const uint64_t sum_of_bytes = UINT64_MAX / 0xff;
    uint64_t lower = (load_u64(&comparison) & bit_per_byte) * sum_of_bytes >> 56;
    uint64_t upper = (load_u64((const char *)&comparison + 8) & bit_per_byte) * sum_of_bytes >> 56;
    return (uint16_t)(lower | upper << 8);
}

static void try_key(struct planner *planner, const uint8_t *key)
{
    chosen_bytes values = {0};
    for (size_t i = 0; i < planner->bytes.count; i++)
        values[i] = key[planner->bytes.positions[i]];
    const uint64_t *members[SPLIT_BYTES];
    for (size_t i = 0; i < SPLIT_BYTES; i++) {
        const struct split_option *option = planner->chosen[i];
        members[i] = option->members[option->split.way_of[key[option->split.position]]];
    }
    for (size_t word = 0; 64 * word < planner->count; word++) {
        for (uint64_t left = members[0][word] & members[1][word]; left; left &= left - 1) {
            size_t rule = 64 * word + (size_t)__builtin_ctzll(left);
            uint16_t stoppers =
                byte_set_of((chosen_bytes)(values - planner->lows[rule] > planner->spans[rule]));
            if (stoppers)
                planner->stoppers.sets[planner->stopper_count++] = stoppers;
            else if (entry_matches(planner->entries[rule], planner->schema, key))
                return;
            else
                planner->false_positives++;
        }
    }
}

/* Counts for each byte how often it alone, among those `kept`, stops a rule. */
static void count_sole_stops(const struct planner *planner, uint16_t kept, size_t *counts)
{
    for (size_t i = 0; i * SETS_PER_VECTOR < planner->stopper_count; i++) {
        byte_sets stoppers = planner->stoppers.vectors[i] & kept;
        byte_sets sole = stoppers & (byte_sets)((stoppers & (stoppers - 1)) == 0);
        for (size_t j = 0; (u128)sole && j < SETS_PER_VECTOR; j++)
            counts[__builtin_ctz(sole[j] | 1U << MAX_CHOSEN_BYTES)]++;
    }
}

/* False if each of the bytes is worth its row. */
static bool drop_byte(struct planner *planner, uint16_t *kept)
{
    size_t stops[MAX_CHOSEN_BYTES + 1] = {0};
    count_sole_stops(planner, *kept, stops);
    size_t spare = (size_t)__builtin_ctz(*kept);
    for (size_t byte = spare; byte < MAX_CHOSEN_BYTES; byte++)
        spare = *kept >> byte & 1 && stops[byte] <= stops[spare] ? byte : spare;
    int count = __builtin_popcount(*kept);
    if (count == 1 || (count <= MAX_COMPILED_BYTES &&
                       stops[spare] * COST_FALSE_POSITIVE > (size_t)PLAN_KEYS * COST_ROW))
        return false;
    *kept ^= (uint16_t)(1U << spare);
    planner->false_positives += stops[spare];
    return true;
}

static void choose_rows(struct planner *planner, struct compile_plan *plan)
{
    struct random random = {planner->count};
    for (size_t i = 0; i < PLAN_KEYS; i++) {
        uint8_t key[WEIR_MAX_KEY_SIZE] = {0};
        sample_key_draw(planner->schema, planner->entries, planner->count, &random, key);
        try_key(planner, key);
    }
    uint16_t kept = (uint16_t)low_bits(planner->bytes.count);
    while (drop_byte(planner, &kept)) {
    }
    for (size_t byte = 0; byte < planner->bytes.count; byte++)
        if (kept >> byte & 1)
            plan->positions[plan->byte_count++] = planner->bytes.positions[byte];
    size_t shards = (size_t)plan->splits[0].ways * plan->splits[1].ways;
    plan->cost = (double)(COST_COMPILED + COST_ROW * plan->byte_count) +
                 (double)shards / SHARDS_PER_CYCLE +
                 (double)(COST_FALSE_POSITIVE * planner->false_positives) / PLAN_KEYS;
}

bool compile_plan_make(struct compile_plan *plan, const struct engine_host *host,
                       const struct entry *const *entries, size_t count)
{
    *plan = (struct compile_plan){0};
    struct planner *planner = memory_alloc(host->memory, sizeof *planner);
    if (!planner)
        return false;
    planner->schema = host->schema;
    planner->entries = entries;
    planner->count = count;
    read_rules(planner);
    bool fits = choose_splits(planner);
    if (fits) {
        for (size_t i = 0; i < SPLIT_BYTES; i++)
            plan->splits[i] = planner->chosen[i]->split;
        choose_rows(planner, plan);
    }
    memory_free(host->memory, planner, sizeof *planner);
    return fits;
}
