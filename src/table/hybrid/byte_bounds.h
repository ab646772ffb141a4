/* A rule seen byte by byte. Pages and blocks filter rules by a few bytes of the key; what passes is
 * tested in full afterwards, so these may hold more packets than their rule, but never fewer. */
#ifndef WEIR_TABLE_HYBRID_BYTE_BOUNDS_H
#define WEIR_TABLE_HYBRID_BYTE_BOUNDS_H

#include "base/memory.h"
#include "base/random.h"
#include "table/entry.h"

enum { CHUNK_SIZE = KEY_SIZE_STEP, MAX_CHUNKS = WEIR_MAX_KEY_SIZE / CHUNK_SIZE };

/* A byte of a matching key lies from `low` to `high`, and has the `fixed` bits of `low`. */
struct byte_bounds {
    _Alignas(CHUNK_SIZE) uint8_t low[WEIR_MAX_KEY_SIZE];
    uint8_t high[WEIR_MAX_KEY_SIZE];
    uint8_t fixed[WEIR_MAX_KEY_SIZE];
};

void byte_bounds_of(const struct entry *entry, const weir_schema *schema,
                    struct byte_bounds *bounds);

/* A random value that the byte at `at` may have. */
static inline uint8_t byte_bounds_draw(const struct byte_bounds *bounds, size_t at,
                                       struct random *random)
{
    uint64_t step = random_below(random, bounds->high[at] - bounds->low[at] + 1U);
    return (uint8_t)(bounds->low[at] + (step & ~(uint64_t)bounds->fixed[at]));
}

enum { MAX_CHOSEN_BYTES = 16 };

/* Some bytes of the key, and the shuffles that gather them from its chunks. */
struct byte_choice {
    uint8_t shuffles[MAX_CHOSEN_BYTES][CHUNK_SIZE];
    uint16_t chunk_offsets[MAX_CHOSEN_BYTES];
    uint16_t positions[MAX_CHOSEN_BYTES];
    uint8_t chunk_count;
    uint8_t count;
};

/* Appends one byte of the key. A choice starts as all zeros. */
void byte_choice_add(struct byte_choice *choice, size_t position);

/* Two rules that a choice of bytes should tell apart. */
struct rule_pair {
    const struct entry *first;
    const struct entry *second;
};

enum { MAX_PAIRS = 512 };

/* Chooses up to `most` bytes, and at least one: first those that tell the most pairs apart, then
 * any other in which a pair differs. Bytes that are all ones in `known` are passed over. */
void choose_bytes(struct byte_choice *choice, size_t most, const struct rule_pair *pairs,
                  size_t count, const uint8_t *known, const weir_schema *schema);

#endif
