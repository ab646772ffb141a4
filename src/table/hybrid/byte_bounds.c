#include "table/hybrid/byte_bounds.h"

enum { NO_BYTE = 0x80, PAIR_WORDS = MAX_PAIRS / 64 };

void byte_bounds_of(const struct entry *entry, const weir_schema *schema,
                    struct byte_bounds *bounds)
{
    const lanes8 *lows = (const lanes8 *)entry->box;
    const lanes8 *spans = (const lanes8 *)entry_spans(entry, schema->key_size);
    entry_fixed_bits(entry, schema, bounds->fixed);
    for (size_t i = 0; i < schema->key_size / CHUNK_SIZE; i++) {
        lanes8 high = lows[i] + spans[i];
        /* Where a lane's upper byte varies, its lower byte is bound only by a mask. */
        lanes8 wraps = (lanes8)((lows[i] ^ high) > 0xff) & 0xff;
        lanes8 loose = wraps & ~((const lanes8 *)bounds->fixed)[i];
        ((lanes8 *)bounds->low)[i] = lows[i] & ~loose;
        ((lanes8 *)bounds->high)[i] = high | loose;
    }
}

/* For each byte of the key, a bit for each pair of rules. */
struct evidence {
    uint64_t disjoint[WEIR_MAX_KEY_SIZE][PAIR_WORDS];
    uint16_t differences[WEIR_MAX_KEY_SIZE];
};

static void gather_evidence(struct evidence *evidence, const struct rule_pair *pairs, size_t count,
                            const weir_schema *schema)
{
    memset(evidence->disjoint, 0, schema->used_size * sizeof evidence->disjoint[0]);
    memset(evidence->differences, 0, sizeof evidence->differences);
    for (size_t pair = 0; pair < count; pair++) {
        struct byte_bounds a;
        struct byte_bounds b;
        byte_bounds_of(pairs[pair].first, schema, &a);
        byte_bounds_of(pairs[pair].second, schema, &b);
        for (size_t at = 0; at < schema->used_size; at++) {
            bool disjoint = (a.high[at] < b.low[at]) | (b.high[at] < a.low[at]);
            evidence->disjoint[at][pair / 64] |= (uint64_t)disjoint << pair % 64;
            /* A field's spare bits are zero in every key, however a rule spells that. */
            uint8_t used = ((const uint8_t *)schema->field_bits)[at];
            bool differs = ((a.low[at] ^ b.low[at]) | (a.high[at] ^ b.high[at])) & used;
            evidence->differences[at] = (uint16_t)(evidence->differences[at] + differs);
        }
    }
}

void byte_choice_add(struct byte_choice *choice, size_t position)
{
    size_t chunk = 0;
    while (chunk < choice->chunk_count &&
           choice->chunk_offsets[chunk] / CHUNK_SIZE != position / CHUNK_SIZE)
        chunk++;
    if (chunk == choice->chunk_count) {
        choice->chunk_offsets[choice->chunk_count++] = (uint16_t)(position - position % CHUNK_SIZE);
        memset(choice->shuffles[chunk], NO_BYTE, CHUNK_SIZE);
    }
    choice->shuffles[chunk][choice->count] = position % CHUNK_SIZE;
    choice->positions[choice->count++] = (uint16_t)position;
}

void choose_bytes(struct byte_choice *choice, size_t most, const struct rule_pair *pairs,
                  size_t count, const uint8_t *known, const weir_schema *schema)
{
    struct evidence evidence;
    gather_evidence(&evidence, pairs, count, schema);
    uint64_t told_apart[PAIR_WORDS] = {0};
    *choice = (struct byte_choice){0};
    while (choice->count < most) {
        size_t best = 0;
        size_t best_score = 0;
        for (size_t at = 0; at < schema->used_size; at++) {
            size_t score = evidence.differences[at];
            if (!score || (known && known[at] == 0xff))
                continue;
            /* A rule that is loose where the other is strict is told apart only now and then. */
            for (size_t i = 0; i < PAIR_WORDS; i++)
                score +=
                    16 * (size_t)__builtin_popcountll(evidence.disjoint[at][i] & ~told_apart[i]);
            if (score > best_score) {
                best = at;
                best_score = score;
            }
        }
        if (!best_score)
            break;
        byte_choice_add(choice, best);
        evidence.differences[best] = 0;
        for (size_t i = 0; i < PAIR_WORDS; i++)
            told_apart[i] |= evidence.disjoint[best][i];
    }
    if (!choice->count)
        byte_choice_add(choice, 0);
}
