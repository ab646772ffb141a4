/* What value.c and value_test.c share. */
#ifndef WEIR_PIPELINE_SYMBOLIC_VALUE_BITS_H
#define WEIR_PIPELINE_SYMBOLIC_VALUE_BITS_H

#include "pipeline/symbolic/value.h"

enum { VALUE_BITS = 128 };

/* Between the nodes and the constants lie numbers that no diagram has. Those are merges' bits. */
enum { FIRST_MERGED_BIT = DIAGRAM_MAX_NODES + 1, MAX_MERGES = FIRST_MERGED_BIT / VALUE_BITS };

/* From 1, or 0 for a diagram. */
static inline uint32_t merge_of_bit(uint32_t bit)
{
    if (bit < FIRST_MERGED_BIT || diagram_is_constant(bit))
        return 0;
    return (bit - FIRST_MERGED_BIT) / VALUE_BITS + 1;
}

static inline uint32_t value_bit(const struct value *value, unsigned index)
{
    return index < value->count ? value->bits[index] : DIAGRAM_NONE;
}

struct merge {
    const struct value *whole; /* the value that it was made for */
    const struct value_branch *cases;
    const struct path *fork; /* where their paths part */
    size_t count;
    uint32_t lookup; /* these two as in a value */
    uint32_t ends;
    uint32_t depth; /* of merges within merges */
};

static inline const struct merge *merge_at(const struct space *space, uint32_t number)
{
    return symbols_payload(&space->merges, number - 1);
}

static inline diagram case_condition(struct space *space, const struct merge *merge, size_t index)
{
    return path_since(space, merge->cases[index].path, merge->fork);
}

/* What `value` is in one case of its latest merge. */
const struct value *value_in_case(struct space *space, const struct value *value, size_t index);

#endif
