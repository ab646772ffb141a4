#include "table/hybrid/sample_keys.h"

enum { UNMATCHED_PERCENT = 35, EDGE_PERCENT = 20 };

static size_t sample_keys_size(const weir_schema *schema)
{
    return sizeof(struct sample_keys) + SAMPLE_KEYS * (size_t)schema->key_size;
}

/* Real traffic has familiar values even where its rule takes any, so other rules lend theirs. Some
 * keys are drawn from no one rule, like traffic that matches nothing. And the ends of a range are
 * commoner than their share: think of port 0, or a broadcast address. */
void sample_key_draw(const weir_schema *schema, const struct entry *const *entries, size_t count,
                     struct random *random, uint8_t *key)
{
    struct byte_bounds own;
    struct byte_bounds other;
    byte_bounds_of(entries[random_below(random, count)], schema, &own);
    bool unmatched = random_percent(random, UNMATCHED_PERCENT);
    for (size_t i = 0; i < schema->field_count; i++) {
        const struct schema_field *field = &schema->fields[i];
        byte_bounds_of(entries[random_below(random, count)], schema, &other);
        bool at_edge = random_percent(random, EDGE_PERCENT);
        const uint8_t *edge = random_percent(random, 50) ? own.low : own.high;
        for (size_t at = field->offset; at < field->offset + 2 * (size_t)field->lanes; at++) {
            bool lent = unmatched || own.high[at] - own.low[at] == UINT8_MAX;
            key[at] = at_edge ? edge[at] & ((const uint8_t *)schema->field_bits)[at]
                              : byte_bounds_draw(lent ? &other : &own, at, random);
        }
    }
}

struct sample_keys *sample_keys_create(struct memory *memory, const weir_schema *schema,
                                       const struct entry *const *entries, size_t count)
{
    struct sample_keys *samples = memory_alloc(memory, sample_keys_size(schema));
    if (!samples)
        return NULL;
    *samples = (struct sample_keys){schema, entries, count};
    struct random random = {count};
    for (size_t i = 0; i < SAMPLE_KEYS; i++)
        sample_key_draw(schema, entries, count, &random, samples->keys + i * schema->key_size);
    return samples;
}

void sample_keys_destroy(struct sample_keys *samples, struct memory *memory)
{
    memory_free(memory, samples, sample_keys_size(samples->schema));
}
