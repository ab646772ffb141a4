#include "table/entry.h"

#include <stdlib.h>

#include "base/error.h"

const struct entry no_entry = {.box = {[0 ... 2 * MAX_LANES - 1] = UINT16_MAX}};

/* The least box around `term`, as a number of lows and a number of highs. Lanes above the first one
 * in which a range's ends differ are exact, and those below it are free. */
static void box_around(const struct term *term, u128 *low, u128 *high)
{
    unsigned differing = bit_length(term->low ^ term->high);
    u128 free_lanes = 0;
    if (!term->masked && differing > LANE_BITS)
        free_lanes = low_bits((differing - 1) / LANE_BITS * LANE_BITS);
    *low = term->low & ~free_lanes;
    *high = term->high | free_lanes;
}

/* Most terms are on a field of one or two lanes, and are boxes as they stand. This writes such a
 * one without a branch on its width, or returns false. */
ALWAYS_INLINE bool set_narrow_term(uint16_t *lows, uint16_t *spans,
                                   const struct schema_field *place, const struct term *term)
{
    uint32_t low = (uint32_t)term->low;
    uint32_t high = (uint32_t)term->high;
    bool crosses_lanes = ((low ^ high) > UINT16_MAX) & ((uint16_t)(low | ~high) != 0);
    if (UNLIKELY((place->lanes > 2) | term->masked | crosses_lanes))
        return false;
    size_t first = place->offset / 2;
    size_t last = first + place->lanes - 1;
    lows[last] = (uint16_t)(low >> LANE_BITS);
    spans[last] = (uint16_t)((high - low) >> LANE_BITS);
    lows[first] = (uint16_t)low;
    spans[first] = (uint16_t)(high - low);
    return true;
}

__attribute__((noinline)) static void set_term(struct entry *entry, size_t key_size,
                                               const struct schema_field *place,
                                               const struct term *term)
{
    u128 low;
    u128 high;
    box_around(term, &low, &high);
    key_store(entry->box, place, low);
    key_store(entry->box + key_size / 2, place, high - low); /* no lane borrows from the next */
    if (!term->masked && low == term->low && high == term->high)
        return;
    /* Member by member, so that the padding is zero too. */
    struct term *kept = (struct term *)(void *)(entry->box + key_size);
    struct term *copy = memset(&kept[entry->term_count++], 0, sizeof *copy);
    copy->low = term->low;
    copy->high = term->high;
    copy->field = term->field;
    copy->masked = term->masked;
}

weir_status entry_set_match(struct entry *entry, const weir_schema *schema, const weir_match *match,
                            weir_error *error)
{
    size_t key_size = schema->key_size;
    uint16_t *spans = entry->box + key_size / 2;
    size_t step = 0;
    do {
        ((lanes8 *)entry->box)[step] = (lanes8){0};
        ((lanes8 *)spans)[step] = ~(lanes8){0};
    } while (++step < key_size / sizeof(lanes8));
    entry->term_count = 0;
    const struct term *terms = match ? match->terms : NULL;
    for (size_t i = 0, count = match ? match->count : 0; i < count; i++) {
        const struct schema_field *place = schema_find(schema, terms[i].field);
        if (UNLIKELY(!place)) {
            const char *name = weir_field_name(terms[i].field);
            return error_set(error, WEIR_ERROR_ARGUMENT, "the table's keys lack the field %s",
                             name ? name : "that the match names");
        }
        if (!set_narrow_term(entry->box, spans, place, &terms[i]))
            set_term(entry, key_size, place, &terms[i]);
    }
    return WEIR_OK;
}

bool entry_terms_contain(const struct entry *entry, const weir_schema *schema, const void *key)
{
    const struct term *terms = entry_terms(entry, schema->key_size);
    for (size_t i = 0; i < entry->term_count; i++)
        if (!term_contains(&terms[i], key_load(key, schema_find(schema, terms[i].field))))
            return false;
    return true;
}

struct term entry_term(const struct entry *entry, const weir_schema *schema,
                       const struct schema_field *place)
{
    const struct term *terms = entry_terms(entry, schema->key_size);
    for (size_t i = 0; i < entry->term_count; i++)
        if (terms[i].field == place->field)
            return terms[i];
    u128 low = key_load(entry->box, place);
    u128 span = key_load(entry_spans(entry, schema->key_size), place);
    return term_range(place->field, low, (low + span) & low_bits(place->bits));
}

static bool term_lies_within(const struct term *inner, const struct term *outer)
{
    if (!outer->masked)
        return outer->low <= inner->low && inner->high <= outer->high;
    return term_contains(outer, inner->low) && !(term_fixed_bits(outer) & ~term_fixed_bits(inner));
}

bool entry_lies_within(const struct entry *entry, const weir_schema *schema,
                       const weir_match *match)
{
    for (size_t i = 0; match && i < match->count; i++) {
        struct term own = entry_term(entry, schema, schema_find(schema, match->terms[i].field));
        if (!term_lies_within(&own, &match->terms[i]))
            return false;
    }
    return true;
}

void entry_fixed_bits(const struct entry *entry, const weir_schema *schema, void *fixed)
{
    const lanes8 *lows = (const lanes8 *)entry->box;
    const lanes8 *spans = (const lanes8 *)entry_spans(entry, schema->key_size);
    for (size_t i = 0; i < schema->key_size / sizeof(lanes8); i++) {
        lanes8 varying = lows[i] ^ (lows[i] + spans[i]);
        varying |= varying >> 1;
        varying |= varying >> 2;
        varying |= varying >> 4;
        varying |= varying >> 8;
        ((lanes8 *)fixed)[i] = ~varying & ((const lanes8 *)schema->field_bits)[i];
    }
    const struct term *terms = entry_terms(entry, schema->key_size);
    for (size_t i = 0; i < entry->term_count; i++)
        key_store(fixed, schema_find(schema, terms[i].field), term_fixed_bits(&terms[i]));
}

static int compare_ranks(const void *a, const void *b)
{
    u128 first = entry_rank(*(const struct entry *const *)a);
    u128 second = entry_rank(*(const struct entry *const *)b);
    return (first < second) - (first > second);
}

void entries_sort(const struct entry **entries, size_t count)
{
    qsort(entries, count, sizeof *entries, compare_ranks);
}
