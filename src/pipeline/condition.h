/* What a rule tests beyond its match: negations, alternatives, sets and unknowns, unexpanded. A set
 * of 500 addresses is an ANY of 500 terms, stored once however many rules name it.
 *
 * Equal conditions are equal pointers, and NULL is the one that always holds. They last as long as
 * their pipeline. */
#ifndef WEIR_PIPELINE_CONDITION_H
#define WEIR_PIPELINE_CONDITION_H

#include "pipeline/pipeline.h"

/* Some bits of a field. Bit 0 is the lowest. */
struct slice {
    weir_field field;
    uint16_t offset;
    uint16_t bits;
};

static inline struct slice slice_of(weir_field field)
{
    return (struct slice){field, 0, (uint16_t)weir_field_bits(field)};
}

static inline u128 slice_mask(struct slice slice)
{
    return low_bits(slice.bits) << slice.offset;
}

enum condition_kind {
    CONDITION_TERM,
    CONDITION_SAME,    /* two slices are the same number */
    CONDITION_UNKNOWN, /* the unknown is not 0 */
    CONDITION_NOT,     /* of its one part */
    CONDITION_ALL,     /* of its parts, from the first on */
    CONDITION_ANY,     /* likewise; without parts, it never holds */
};

struct condition {
    enum condition_kind kind;
    uint32_t part_count;
    union {
        struct term term;
        struct slice same[2];
        const struct unknown *unknown;
    };
    const struct condition *parts[];
};

const struct condition *condition_term(struct pipeline *pipeline, struct term term);
const struct condition *condition_match(struct pipeline *pipeline, const weir_match *match);
const struct condition *condition_same(struct pipeline *pipeline, struct slice a, struct slice b);

/* `unknown` is no UNKNOWN_CHOICE: a choice is an action. */
const struct condition *condition_unknown(struct pipeline *pipeline, const struct unknown *unknown);
const struct condition *condition_not(struct pipeline *pipeline, const struct condition *part);
const struct condition *condition_all(struct pipeline *pipeline,
                                      const struct condition *const *parts, size_t count);
const struct condition *condition_any(struct pipeline *pipeline,
                                      const struct condition *const *parts, size_t count);

static inline const struct condition *condition_equal(struct pipeline *pipeline, weir_field field,
                                                      u128 value)
{
    return condition_term(pipeline, term_range(field, value, value));
}

/* The later fragments, or the packets that carry their transport header. */
static inline const struct condition *condition_of_fragments(struct pipeline *pipeline, bool later)
{
    return condition_term(
        pipeline, term_mask(WEIR_FIELD_IP_FRAG, later ? WEIR_FRAG_LATER : 0, WEIR_FRAG_LATER));
}

static inline const struct condition *
condition_and(struct pipeline *pipeline, const struct condition *a, const struct condition *b)
{
    return condition_all(pipeline, (const struct condition *[]){a, b}, 2);
}

static inline const struct condition *
condition_or(struct pipeline *pipeline, const struct condition *a, const struct condition *b)
{
    return condition_any(pipeline, (const struct condition *[]){a, b}, 2);
}

static inline bool condition_is_never(const struct condition *condition)
{
    return condition && condition->kind == CONDITION_ANY && !condition->part_count;
}

/* The conditions of a pipeline count from 0, parts first. */
static inline uint32_t condition_id(const struct condition *condition)
{
    return CONTAINER_OF(condition, struct symbol, bytes)->id;
}

#endif
