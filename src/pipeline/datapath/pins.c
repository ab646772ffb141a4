#include "pipeline/datapath/pins.h"

/* The 128 bits from `position` on, of a mask over the input. It may start before the input does. */
static u128 read_bits(const uint64_t *words, ptrdiff_t position)
{
    if (position < 0)
        return read_bits(words, 0) << -position;
    size_t first = (size_t)position / 64;
    unsigned shift = (size_t)position % 64;
    u128 upper = first + 1 < INPUT_WORDS ? words[first + 1] : 0;
    if (first + 2 < INPUT_WORDS)
        upper |= (u128)words[first + 2] << 64;
    return words[first] >> shift | upper << (64 - shift);
}

void input_set_bits(uint64_t *words, ptrdiff_t position, u128 bits)
{
    if (bits && position < 0) {
        bits >>= -position;
        position = 0;
    }
    unsigned shift = (size_t)position % 64;
    for (size_t i = (size_t)position / 64; bits; i++, bits >>= 64 - shift, shift = 0)
        words[i] |= (uint64_t)bits << shift;
}

void pin_bits(struct composer *composer, const struct provenance *of, u128 bits)
{
    input_set_bits(composer->path.pinned, of->source, bits & of->copied);
}

void pin_field(struct composer *composer, weir_field field, u128 bits)
{
    pin_bits(composer, provenance_of(composer, field), bits);
}

void pin_slice(struct composer *composer, struct slice slice)
{
    pin_field(composer, slice.field, slice_mask(slice));
}

/* The bits of the field that may still differ among the path's packets. */
static u128 open_bits(const struct composer *composer, weir_field field)
{
    const struct provenance *of = provenance_of(composer, field);
    return of->copied ? of->copied & ~read_bits(composer->path.pinned, of->source) : 0;
}

/* Tests */

/* The bits from the top down to the highest of `differing`, which is not 0. */
static u128 down_to(u128 differing)
{
    return ~low_bits(bit_length(differing) - 1);
}

static void pin_passing(struct composer *composer, const struct term *term, u128 value)
{
    u128 bits = term->masked ? term_fixed_bits(term) : 0;
    if (!term->masked && term->low)
        bits |= down_to(value ^ (term->low - 1));
    if (!term->masked && term->high != field_max(term->field))
        bits |= down_to(value ^ (term->high + 1));
    pin_field(composer, term->field, bits);
}

/* Which bits to pin so that a test keeps failing. */
struct reason {
    weir_field field;
    u128 bits;
    unsigned cost;
};

static const struct reason no_reason = {.cost = UINT32_MAX};

/* A field that takes few values in real traffic is pinned whole, so that paths share masks. */
static bool has_few_values(weir_field field)
{
    return field == WEIR_FIELD_ETH_TYPE || field == WEIR_FIELD_IP_PROTO ||
           field == WEIR_FIELD_IN_PORT;
}

static struct reason make_reason(weir_field field, u128 bits, u128 open)
{
    bits &= open;
    if (has_few_values(field))
        return (struct reason){field, open, 1};
    unsigned count = (unsigned)(__builtin_popcountll((uint64_t)bits) +
                                __builtin_popcountll((uint64_t)(bits >> 64)));
    /* The source port is the one field in which every connection differs. */
    return (struct reason){field, bits, field == WEIR_FIELD_SRC_PORT ? 8 * count : count + 1};
}

/* The value is not `wanted` under `mask`. */
static struct reason mask_reason(const struct composer *composer, weir_field field, u128 wanted,
                                 u128 mask)
{
    u128 differing = (value_of(composer, field) ^ wanted) & mask;
    if (!differing)
        return no_reason;
    u128 open = open_bits(composer, field);
    return differing & ~open ? (struct reason){0}
                             : make_reason(field, mask & down_to(differing), open);
}

static struct reason term_reason(const struct composer *composer, const struct term *term)
{
    if (term->masked)
        return mask_reason(composer, term->field, term->low, term_fixed_bits(term));
    u128 value = value_of(composer, term->field);
    if (term_contains(term, value))
        return no_reason;
    u128 open = open_bits(composer, term->field);
    if ((value | open) < term->low || (value & ~open) > term->high)
        return (struct reason){0};
    return make_reason(term->field, down_to(value ^ (value < term->low ? term->low : term->high)),
                       open);
}

static struct reason cheaper(struct reason a, struct reason b)
{
    return b.cost < a.cost ? b : a;
}

void pin_match(struct composer *composer, const weir_match *match)
{
    struct reason best = no_reason;
    /* Registers come last, and are the likeliest to be constant. */
    for (size_t i = match->count; best.cost && i-- > 0;)
        best = cheaper(best, term_reason(composer, &match->terms[i]));
    if (best.bits)
        pin_field(composer, best.field, best.bits);
    for (size_t i = 0; best.cost == no_reason.cost && i < match->count; i++)
        pin_passing(composer, &match->terms[i], value_of(composer, match->terms[i].field));
}

void pin_shapes(struct composer *composer, const struct table_view *view, uint32_t priority)
{
    for (const struct shape_term *shape = view->shapes; shape < view->shapes + view->count;
         shape += shape->term_count) {
        if (shape->priority < priority)
            continue;
        struct reason best = no_reason;
        for (size_t i = shape->term_count; best.cost && i-- > 0;)
            best = cheaper(best,
                           mask_reason(composer, shape[i].field, shape[i].value, shape[i].agreed));
        if (best.bits)
            pin_field(composer, best.field, best.bits);
        for (size_t i = 0; best.cost == no_reason.cost && i < shape->term_count; i++)
            pin_field(composer, shape[i].field, shape[i].tested);
    }
}
