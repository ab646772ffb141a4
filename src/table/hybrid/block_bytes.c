/* Pairs of rules show which bytes tell most rules apart. But a false positive comes from one rule
 * in hundreds, which pairs seldom find. So each further byte is the one that stops the most of the
 * rules that made-up packets still pass by mistake. */
#include "table/hybrid/block_bytes.h"

#include "table/hybrid/block.h"

enum { BYTES_BY_PAIRS = 6 };

typedef uint8_t digest __attribute__((vector_size(MAX_CHOSEN_BYTES)));

/* The rules and packets, as the bytes chosen so far see them. */
struct prefilter {
    digest lows[MAX_BLOCK_SLOTS];
    digest spans[MAX_BLOCK_SLOTS];
    digest keys[SAMPLE_KEYS];
    uint16_t reached[SAMPLE_KEYS]; /* no earlier rule lets the packet pass */
    struct byte_choice choice;
    bool chosen[WEIR_MAX_KEY_SIZE];
};

static void add_byte(struct prefilter *filter, const struct sample_keys *samples, size_t at)
{
    size_t index = filter->choice.count;
    byte_choice_add(&filter->choice, at);
    filter->chosen[at] = true;
    for (size_t i = 0; i < samples->count; i++) {
        struct byte_bounds bounds;
        byte_bounds_of(samples->entries[i], samples->schema, &bounds);
        filter->lows[i][index] = bounds.low[at];
        filter->spans[i][index] = bounds.high[at] - bounds.low[at];
    }
    for (size_t i = 0; i < SAMPLE_KEYS; i++)
        filter->keys[i][index] = sample_key(samples, i)[at];
}

static bool passes(const struct prefilter *filter, size_t packet, size_t rule)
{
    return !(u128)(filter->keys[packet] - filter->lows[rule] > filter->spans[rule]);
}

/* Counts each byte that would stop the first rule that lets the packet pass. */
static void count_false_positive(struct prefilter *filter, const struct sample_keys *samples,
                                 size_t packet, uint16_t *stopped)
{
    uint16_t *rule = &filter->reached[packet];
    while (*rule < samples->count && !passes(filter, packet, *rule))
        ++*rule;
    if (*rule == samples->count)
        return;
    struct byte_bounds bounds;
    byte_bounds_of(samples->entries[*rule], samples->schema, &bounds);
    const uint8_t *key = sample_key(samples, packet);
    bool false_positive = false;
    for (size_t at = 0; at < samples->schema->used_size; at++) {
        bool stops = key[at] < bounds.low[at] || key[at] > bounds.high[at];
        stopped[at] += stops;
        false_positive |= stops;
    }
    if (!false_positive)
        *rule = (uint16_t)samples->count;
}

/* False if there are no false positives. */
static bool add_best_byte(struct prefilter *filter, const struct sample_keys *samples)
{
    uint16_t stopped[WEIR_MAX_KEY_SIZE] = {0};
    for (size_t i = 0; i < SAMPLE_KEYS; i++)
        count_false_positive(filter, samples, i, stopped);
    size_t best = 0;
    for (size_t at = 1; at < samples->schema->used_size; at++)
        best = stopped[at] > stopped[best] ? at : best;
    if (stopped[best])
        add_byte(filter, samples, best);
    return stopped[best];
}

static void choose_by_pairs(struct byte_choice *choice, const struct sample_keys *samples)
{
    struct rule_pair pairs[MAX_BLOCK_SLOTS];
    for (size_t i = 1; i < samples->count; i++)
        pairs[i - 1] = (struct rule_pair){samples->entries[i / 2], samples->entries[i]};
    choose_bytes(choice, MAX_CHOSEN_BYTES, pairs, samples->count - 1, NULL, samples->schema);
}

static void improve(struct byte_choice *choice, const struct sample_keys *samples)
{
    struct prefilter filter = {0};
    const uint16_t *next = choice->positions;
    while (filter.choice.count < MAX_CHOSEN_BYTES) {
        if (filter.choice.count >= BYTES_BY_PAIRS && add_best_byte(&filter, samples))
            continue;
        while (filter.chosen[*next])
            next++;
        add_byte(&filter, samples, *next);
    }
    *choice = filter.choice;
}

void choose_block_bytes(struct byte_choice *choice, const struct sample_keys *samples)
{
    choose_by_pairs(choice, samples);
    if (choice->count == MAX_CHOSEN_BYTES)
        improve(choice, samples);
}
