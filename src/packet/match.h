/* The one match type: for each field a range, or a value under a mask. */
#ifndef WEIR_PACKET_MATCH_H
#define WEIR_PACKET_MATCH_H

#include <weir/schema.h>

#include "base/arena.h"
#include "packet/field.h"

/* The values from `low` to `high`; if `masked`, only those that have every bit on which the two
 * agree. Prefixes are ranges, so each set of values has one spelling. */
struct term {
    u128 low;
    u128 high;
    weir_field field;
    bool masked;
};

/* Terms are sorted by field, and none is a wildcard. */
struct weir_match {
    struct term *terms;
    uint16_t count;
    uint16_t capacity;
    bool on_heap; /* `terms` can be reallocated */
};

/* Room for any match, for use on the stack. */
struct match_buffer {
    weir_match match;
    struct term storage[WEIR_MAX_FIELDS];
};

static inline weir_match *match_buffer_init(struct match_buffer *buffer)
{
    buffer->match = (weir_match){.terms = buffer->storage, .capacity = WEIR_MAX_FIELDS};
    return &buffer->match;
}

static inline struct term term_range(weir_field field, u128 low, u128 high)
{
    return (struct term){.low = low, .high = high, .field = field};
}

static inline struct term term_mask(weir_field field, u128 value, u128 mask)
{
    u128 all = field_max(field);
    u128 free_bits = all & ~mask;
    return (struct term){.low = value & mask & all,
                         .high = (value & all) | free_bits,
                         .field = field,
                         .masked = (free_bits & (free_bits + 1)) != 0};
}

/* The interface called `name`, or with `prefix` all whose names start so. `length` is at most
 * IFACE_NAME_SIZE. */
static inline struct term term_iface(weir_field field, const char *name, size_t length, bool prefix)
{
    u128 value = 0;
    for (size_t i = 0; i < IFACE_NAME_SIZE; i++)
        value = value << 8 | (i < length ? (uint8_t)name[i] : 0);
    unsigned open_bits = prefix ? 8 * (unsigned)(IFACE_NAME_SIZE - length) : 0;
    return term_range(field, value, value | low_bits(open_bits));
}

static inline bool term_contains(const struct term *term, u128 value)
{
    if (term->masked)
        return ((value ^ term->low) & ~(term->low ^ term->high)) == 0;
    return term->low <= value && value <= term->high;
}

static inline bool term_equal(const struct term *a, const struct term *b)
{
    return a->field == b->field && a->low == b->low && a->high == b->high && a->masked == b->masked;
}

/* The bits that are the same in every value of the term. */
static inline u128 term_fixed_bits(const struct term *term)
{
    u128 differing = term->low ^ term->high;
    return field_max(term->field) & ~(term->masked ? differing : low_bits(bit_length(differing)));
}

/* Whether the term is exactly `low` under the mask term_fixed_bits(). */
static inline bool term_is_ternary(const struct term *term)
{
    u128 differing = term->low ^ term->high;
    return term->masked || ((differing & (differing + 1)) == 0 && (term->low & differing) == 0);
}

/* Replaces what `match` says of the term's field. The term must fit its field. */
weir_status match_set(weir_match *match, struct term term, weir_error *error);

/* A copy that lasts as long as the arena's other objects, or NULL. */
const weir_match *arena_match(struct arena *arena, const weir_match *match);

/* NULL if `match` takes any value of `field`. */
const struct term *match_find(const weir_match *match, weir_field field);

/* What `match` says of `field`, with a wildcard spelled as the whole range. */
struct term match_get(const weir_match *match, weir_field field);

#endif
