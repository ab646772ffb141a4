/* A packet's state while it runs: a word for each field that the pipeline uses, or two for a field
 * of more than 64 bits. */
#ifndef WEIR_PIPELINE_DATAPATH_STATE_H
#define WEIR_PIPELINE_DATAPATH_STATE_H

#include "pipeline/condition.h"

enum {
    ZERO_WORD,  /* what a field without a word reads */
    STACK_WORD, /* the stack's top, so that a clone restores it with the fields */
    FIRST_FIELD_WORD,
};

struct state_place {
    uint16_t word;
    bool wide;
};

/* It never changes. A pipeline that comes to use more fields gets a longer one, in which the old
 * fields keep their places. */
struct state_layout {
    size_t word_count;
    struct state_place places[FIELD_ID_COUNT];
    struct pipeline_field fields[FIELD_ID_COUNT]; /* a copy of the model's, which may change */
};

static inline struct state_place state_place(const struct state_layout *layout, weir_field field)
{
    return layout->places[field_id(field)];
}

static inline u128 state_get(const struct state_layout *layout, const uint64_t *state,
                             weir_field field)
{
    struct state_place place = state_place(layout, field);
    return place.wide ? (u128)state[place.word + 1] << 64 | state[place.word] : state[place.word];
}

static inline void state_set(const struct state_layout *layout, uint64_t *state, weir_field field,
                             u128 value)
{
    struct state_place place = state_place(layout, field);
    state[place.word] = (uint64_t)value;
    if (place.wide)
        state[place.word + 1] = (uint64_t)(value >> 64);
}

static inline bool state_matches(const struct state_layout *layout, const uint64_t *state,
                                 const weir_match *match)
{
    for (size_t i = 0; i < match->count; i++)
        if (!term_contains(&match->terms[i], state_get(layout, state, match->terms[i].field)))
            return false;
    return true;
}

#endif
