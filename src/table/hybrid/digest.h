/* A hash table's digest: the eight bytes of a key by which its pages filter rules.
 *
 * They are compared one by one, or in a wide digest as four 16-bit numbers. Single bytes can be
 * spread over more fields, but they blur a range: the ports 1000-1030 are 0x03e8-0x0406, so all
 * that they know is an upper byte of 3 or 4. Tables of ranges therefore have a wide digest. */
#ifndef WEIR_TABLE_HYBRID_DIGEST_H
#define WEIR_TABLE_HYBRID_DIGEST_H

#include "table/hybrid/cells.h"

enum { DIGEST_SIZE = 8 };

struct digest {
    struct byte_choice bytes;
    bool wide;
};

/* In each byte or number, the digest of a matching key exceeds `low` by at most `span`. */
struct digest_bounds {
    uint64_t low;
    uint64_t span;
};

/* Chooses a digest that tells the pairs apart, for a table with that mask. */
void digest_choose(struct digest *digest, bool wide, const struct rule_pair *pairs, size_t count,
                   const uint8_t *mask, const weir_schema *schema);

/* Of a rule's current cell. */
struct digest_bounds digest_of_cell(const struct digest *digest, const struct cell_walk *walk);

/* A quicker way for a whole rule, if the digest is not wide. */
static inline struct digest_bounds digest_of_bytes(const struct digest *digest,
                                                   const struct byte_bounds *bounds)
{
    struct digest_bounds result = {0};
    for (size_t i = 0; i < digest->bytes.count; i++) {
        size_t at = digest->bytes.positions[i];
        result.low |= (uint64_t)bounds->low[at] << 8 * i;
        result.span |= (uint64_t)(bounds->high[at] - bounds->low[at]) << 8 * i;
    }
    return result;
}

#endif
