/* Made-up packets for the rules of a new block, to try its bytes on. */
#ifndef WEIR_TABLE_HYBRID_SAMPLE_KEYS_H
#define WEIR_TABLE_HYBRID_SAMPLE_KEYS_H

#include "table/hybrid/byte_bounds.h"

enum { SAMPLE_KEYS = 128 };

struct sample_keys {
    const weir_schema *schema;
    const struct entry *const *entries; /* in order of rank */
    size_t count;
    uint8_t keys[];
};

/* Makes up one key for the rules. It leaves the key's padding alone. */
void sample_key_draw(const weir_schema *schema, const struct entry *const *entries, size_t count,
                     struct random *random, uint8_t *key);

/* NULL if memory runs out. It borrows `entries`. */
struct sample_keys *sample_keys_create(struct memory *memory, const weir_schema *schema,
                                       const struct entry *const *entries, size_t count);
void sample_keys_destroy(struct sample_keys *samples, struct memory *memory);

static inline const uint8_t *sample_key(const struct sample_keys *samples, size_t index)
{
    return samples->keys + index * samples->schema->key_size;
}

#endif
