/* For the composer: which bits of the input must be pinned, so that a test comes out the same for
 * every packet of a path. */
#ifndef WEIR_PIPELINE_DATAPATH_PINS_H
#define WEIR_PIPELINE_DATAPATH_PINS_H

#include "pipeline/datapath/composer.h"

/* Bit n of a value is a constant unless it is `copied`, and then it is bit `source + n` of the
 * input. */
struct provenance {
    u128 copied;
    ptrdiff_t source;
};

static inline const struct state_layout *layout_of(const struct composer *composer)
{
    return composer->machine.host->version->layout;
}

static inline struct provenance *provenance_of(const struct composer *composer, weir_field field)
{
    return &composer->fields.items[state_place(layout_of(composer), field).word];
}

static inline u128 value_of(const struct composer *composer, weir_field field)
{
    return state_get(layout_of(composer), composer->machine.states.items, field);
}

/* Sets `bits` in a mask over the input, from the bit at `position` on. */
void input_set_bits(uint64_t *words, ptrdiff_t position, u128 bits);

/* Each pins the sources of those of the bits that are copies. */
void pin_bits(struct composer *composer, const struct provenance *of, u128 bits);
void pin_field(struct composer *composer, weir_field field, u128 bits);
void pin_slice(struct composer *composer, struct slice slice);

/* Makes sure that every packet of the path is in the match, or that none is. */
void pin_match(struct composer *composer, const weir_match *match);

/* The same for every rule of `priority` or more, in a view without a list. */
void pin_shapes(struct composer *composer, const struct table_view *view, uint32_t priority);

#endif
