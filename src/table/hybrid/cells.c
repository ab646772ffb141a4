#include "table/hybrid/cells.h"

/* The bits below the lowest of `open`. */
static u128 within_cell(u128 open)
{
    return ~open & (open - 1);
}

/* Whether the open bits lead a range, so that its cells follow one another. Otherwise the term is
 * taken to cover every combination of them. */
static bool has_adjacent_cells(const struct term *term, u128 open)
{
    u128 spanned = open | within_cell(open);
    return !term->masked && !(spanned & (spanned + 1)) && (term->low ^ term->high) <= spanned;
}

size_t term_cell_count(const struct term *term, u128 open)
{
    if (!open)
        return 1;
    if (has_adjacent_cells(term, open)) {
        u128 steps = ((term->high & open) - (term->low & open)) >> bit_length(within_cell(open));
        return (size_t)MIN(steps, MAX_CELLS) + 1;
    }
    size_t count = 1;
    for (; open && count <= MAX_CELLS; open &= open - 1)
        count *= 2;
    return MIN(count, TOO_MANY_CELLS);
}

size_t entry_cell_count(const struct entry *entry, const weir_schema *schema, const uint8_t *fixed,
                        const uint8_t *mask)
{
    size_t count = 1;
    for (size_t i = 0; i < schema->field_count && count <= MAX_CELLS; i++) {
        const struct schema_field *place = &schema->fields[i];
        u128 open = key_load(mask, place) & ~key_load(fixed, place);
        if (open) {
            struct term term = entry_term(entry, schema, place);
            count *= term_cell_count(&term, open);
        }
    }
    return MIN(count, TOO_MANY_CELLS);
}

static u128 first_cell(const struct split_field *field)
{
    return has_adjacent_cells(&field->term, field->open) ? field->term.low & field->open : 0;
}

static u128 last_cell(const struct split_field *field)
{
    return has_adjacent_cells(&field->term, field->open) ? field->term.high & field->open
                                                         : field->open;
}

static void enter_cell(struct cell_walk *walk, struct split_field *field, u128 cell)
{
    field->cell = cell;
    key_store(walk->key, field->place, (field->term.low & ~field->open) | cell);
}

void cell_walk_start(struct cell_walk *walk, const struct entry *entry, const weir_schema *schema,
                     const uint8_t *mask)
{
    uint8_t fixed[WEIR_MAX_KEY_SIZE];
    entry_fixed_bits(entry, schema, fixed);
    memcpy(walk->key, entry->box, schema->key_size);
    walk->field_count = 0;
    walk->entry = entry;
    walk->schema = schema;
    for (size_t i = 0; i < schema->field_count; i++) {
        const struct schema_field *place = &schema->fields[i];
        u128 open = key_load(mask, place) & ~key_load(fixed, place);
        if (!open)
            continue;
        struct split_field *field = &walk->fields[walk->field_count++];
        *field = (struct split_field){entry_term(entry, schema, place), open, 0, place};
        enter_cell(walk, field, first_cell(field));
    }
}

bool cell_walk_next(struct cell_walk *walk)
{
    for (size_t i = 0; i < walk->field_count; i++) {
        struct split_field *field = &walk->fields[i];
        if (field->cell != last_cell(field)) {
            /* Adds one, carrying across the bits that are not open. */
            enter_cell(walk, field, (field->cell - field->open) & field->open);
            return true;
        }
        enter_cell(walk, field, first_cell(field));
    }
    return false;
}

struct term cell_walk_term(const struct cell_walk *walk, const struct schema_field *place)
{
    for (size_t i = 0; i < walk->field_count; i++) {
        const struct split_field *field = &walk->fields[i];
        if (field->place != place)
            continue;
        if (!has_adjacent_cells(&field->term, field->open))
            return field->term;
        u128 inner = within_cell(field->open);
        u128 start = (field->term.low & ~field->open & ~inner) | field->cell;
        return term_range(place->field, MAX(field->term.low, start),
                          MIN(field->term.high, start | inner));
    }
    return entry_term(walk->entry, walk->schema, place);
}
