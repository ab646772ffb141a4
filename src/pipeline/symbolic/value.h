/* The value of a field for many packets at once: each bit as a function of the inputs.
 *
 * At first, bit i of `nw_dst` is just the variable for that bit. Setting and copying only move such
 * functions around, and a constant register is a row of constants, so they cost no diagrams.
 * Testing a value against a term gives the set of inputs for which it passes.
 *
 * When packets that went different ways meet again, their values *merge*: "port 3 for these inputs,
 * port 4 for those". A merge only lists its branches. No set is made until a rule tests the value,
 * so a register that is never read again costs next to nothing.
 *
 * Equal values are equal pointers. A value has zeros above its highest bit, and no width. */
#ifndef WEIR_PIPELINE_SYMBOLIC_VALUE_H
#define WEIR_PIPELINE_SYMBOLIC_VALUE_H

#include "pipeline/symbolic/path.h"

/* A merge of so many different values is a *lookup*, as of a port in a MAC table. */
enum { MANY_VALUES = 16 };

/* See the order of variables in space.h. */
enum { OF_DESTINATION = 1, OF_SOURCE = 2 };

struct value {
    u128 known;      /* the bits that are constant */
    u128 ones;       /* those of them that are 1 */
    uint32_t merge;  /* the latest that any bit comes from, from 1; 0 if the value is *plain* */
    uint32_t lookup; /* likewise, the latest lookup behind it */
    uint32_t ends;   /* whose header bits it has taken: a sum of OF_DESTINATION and OF_SOURCE */
    uint32_t count;  /* of bits */
    uint32_t bits[]; /* lowest first; each a diagram, or a bit of a merge */
};

/* A value, and the inputs for which it holds. */
struct value_case {
    const struct value *value;
    diagram set;
};

struct value_branch {
    const struct value *value;
    const struct path *path;
};

typedef LIST(struct value_case) value_cases;

void values_init(struct space *space);

static inline bool value_is_constant(const struct value *value)
{
    return value->known == ~(u128)0;
}

static inline uint32_t value_id(const struct value *value)
{
    return CONTAINER_OF(value, struct symbol, bytes)->id;
}

/* Making values */

const struct value *value_constant(struct space *space, u128 number);

/* The number that `count` variables spell, highest bit first, `step` apart. */
const struct value *value_of_variables(struct space *space, unsigned first, unsigned count,
                                       unsigned step);

/* The unknown's value at `index`, or its first if there is none. */
const struct value *value_of_unknown(struct space *space, const struct unknown *unknown,
                                     const struct value *index);

/* (value & ~mask) ^ flipped */
const struct value *value_set(struct space *space, const struct value *value, u128 flipped,
                              u128 mask);
const struct value *value_extract(struct space *space, const struct value *value, unsigned offset,
                                  unsigned bits);
const struct value *value_insert(struct space *space, const struct value *value, unsigned offset,
                                 unsigned bits, const struct value *part);
const struct value *value_add(struct space *space, const struct value *value, unsigned bits,
                              u128 amount);

/* `then` for the inputs in `test`, and `otherwise` for the rest. Both must be plain. */
const struct value *value_if(struct space *space, diagram test, const struct value *then,
                             const struct value *otherwise);

/* The paths are disjoint, and none is NULL. The result means nothing outside them. Of two, the one
 * with the simpler condition should come last. */
const struct value *value_merge(struct space *space, const struct value_branch *cases,
                                size_t count);

/* Asking about them */

/* False only if the constant bits alone rule the term out. */
static inline bool value_may_pass(const struct value *value, const struct term *term)
{
    if (term->masked)
        return !((value->ones ^ term->low) & value->known & ~(term->low ^ term->high));
    return value->ones <= term->high && (value->ones | ~value->known) >= term->low;
}

diagram value_test(struct space *space, const struct value *value, const struct term *term);

/* The inputs for which `value` is `number`. */
diagram value_is(struct space *space, const struct value *value, u128 number);

/* Replaces `cases` with the plain values that `value` has within `set`, in order of their ids. */
void value_split(struct space *space, const struct value *value, diagram set, value_cases *cases);

/* Comparing n bits of two fields that lie apart in the order takes 2^n nodes. */
enum equality {
    EQUAL_EXACTLY,
    EQUAL_PERHAPS, /* compares only a few such bits, so the set may be too large */
    EQUAL_SURELY,  /* calls the values different if there are more, so it may be too small */
};

/* The inputs for which both are the same. Sets `*inexact` if `equality` made a difference. */
diagram value_same(struct space *space, const struct value *a, const struct value *b,
                   enum equality equality, bool *inexact);

/* Exact, but only for the inputs of `path`, unless that is NULL. So it need not compare the distant
 * fields that other paths have merged in. */
diagram value_same_on_path(struct space *space, const struct value *a, const struct value *b,
                           const struct path *path);

#endif
