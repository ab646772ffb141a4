#include "packet/match.h"

#include <stdlib.h>

#include "base/error.h"

enum { FIRST_CAPACITY = 6 };

static weir_status create_with_room(weir_match **match, uint16_t capacity, weir_error *error)
{
    *match = malloc(sizeof **match);
    struct term *terms = malloc(capacity * sizeof *terms);
    if (!*match || !terms) {
        free(*match);
        free(terms);
        *match = NULL;
        return error_no_memory(error);
    }
    **match = (weir_match){.terms = terms, .capacity = capacity, .on_heap = true};
    return WEIR_OK;
}

weir_status weir_match_create(weir_match **match, weir_error *error)
{
    return create_with_room(match, FIRST_CAPACITY, error);
}

weir_status weir_match_copy(weir_match **copy, const weir_match *match, weir_error *error)
{
    TRY(create_with_room(copy, match->count ? match->count : 1, error));
    for (size_t i = 0; i < match->count; i++)
        (*copy)->terms[i] = match->terms[i];
    (*copy)->count = match->count;
    return WEIR_OK;
}

void weir_match_destroy(weir_match *match)
{
    if (match)
        free(match->terms);
    free(match);
}

void weir_match_clear(weir_match *match)
{
    match->count = 0;
}

static weir_status make_room(weir_match *match, weir_error *error)
{
    if (match->count < match->capacity)
        return WEIR_OK;
    if (!match->on_heap || match->count == WEIR_MAX_FIELDS)
        return error_set(error, WEIR_ERROR_LIMIT, "a match names at most %d fields", match->count);
    uint16_t capacity = (uint16_t)MIN(match->capacity + FIRST_CAPACITY, WEIR_MAX_FIELDS);
    struct term *terms = realloc(match->terms, capacity * sizeof *terms);
    if (!terms)
        return error_no_memory(error);
    match->terms = terms;
    match->capacity = capacity;
    return WEIR_OK;
}

weir_status match_set(weir_match *match, struct term term, weir_error *error)
{
    size_t at = 0;
    while (at < match->count && match->terms[at].field < term.field)
        at++;
    bool present = at < match->count && match->terms[at].field == term.field;
    if (term.low == 0 && term.high == field_max(term.field)) {
        if (present) {
            match->count--;
            memmove(&match->terms[at], &match->terms[at + 1], (match->count - at) * sizeof term);
        }
        return WEIR_OK;
    }
    if (!present) {
        TRY(make_room(match, error));
        memmove(&match->terms[at + 1], &match->terms[at], (match->count - at) * sizeof term);
        match->count++;
    }
    match->terms[at] = term;
    return WEIR_OK;
}

const struct term *match_find(const weir_match *match, weir_field field)
{
    for (size_t i = 0; i < match->count; i++)
        if (match->terms[i].field == field)
            return &match->terms[i];
    return NULL;
}

struct term match_get(const weir_match *match, weir_field field)
{
    const struct term *term = match_find(match, field);
    return term ? *term : term_range(field, 0, field_max(field));
}

static weir_status check_fits(weir_field field, weir_value value, weir_error *error)
{
    unsigned bits = weir_field_bits(field);
    if (!bits)
        return error_set(error, WEIR_ERROR_ARGUMENT, "there is no field %u", field);
    if (value_to_u128(value) > low_bits(bits)) {
        const char *name = weir_field_name(field);
        return error_set(error, WEIR_ERROR_ARGUMENT, "the value does not fit the %u bits of %s",
                         bits, name ? name : "its field");
    }
    return WEIR_OK;
}

weir_status weir_match_range(weir_match *match, weir_field field, weir_value low, weir_value high,
                             weir_error *error)
{
    TRY(check_fits(field, high, error));
    if (value_to_u128(low) > value_to_u128(high))
        return error_set(error, WEIR_ERROR_ARGUMENT, "the range ends before it starts");
    return match_set(match, term_range(field, value_to_u128(low), value_to_u128(high)), error);
}

weir_status weir_match_exact(weir_match *match, weir_field field, weir_value value,
                             weir_error *error)
{
    return weir_match_range(match, field, value, value, error);
}

weir_status weir_match_mask(weir_match *match, weir_field field, weir_value value, weir_value mask,
                            weir_error *error)
{
    TRY(check_fits(field, value, error));
    return match_set(match, term_mask(field, value_to_u128(value), value_to_u128(mask)), error);
}

weir_status weir_match_prefix(weir_match *match, weir_field field, weir_value value,
                              unsigned length, weir_error *error)
{
    TRY(check_fits(field, value, error));
    unsigned bits = weir_field_bits(field);
    if (length > bits)
        return error_set(error, WEIR_ERROR_ARGUMENT, "prefix length %u is above %u", length, bits);
    return match_set(match, term_mask(field, value_to_u128(value), ~low_bits(bits - length)),
                     error);
}

size_t weir_match_term_count(const weir_match *match)
{
    return match->count;
}

bool weir_match_term(const weir_match *match, size_t index, weir_term *term)
{
    if (index >= match->count)
        return false;
    const struct term *own = &match->terms[index];
    *term = (weir_term){.field = own->field,
                        .masked = own->masked,
                        .low = value_from_u128(own->low),
                        .high = value_from_u128(own->high)};
    return true;
}

bool weir_match_equal(const weir_match *a, const weir_match *b)
{
    if (a->count != b->count)
        return false;
    for (size_t i = 0; i < a->count; i++)
        if (!term_equal(&a->terms[i], &b->terms[i]))
            return false;
    return true;
}

const weir_match *arena_match(struct arena *arena, const weir_match *match)
{
    weir_match *copy = arena_alloc(arena, 1, sizeof *copy);
    struct term *terms = arena_copy(arena, match->terms, match->count, sizeof *terms);
    if (!copy || !terms)
        return NULL;
    *copy = (weir_match){terms, match->count, match->count, false};
    return copy;
}
