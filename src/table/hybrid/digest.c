#include "table/hybrid/digest.h"

static const struct schema_field *field_at(const weir_schema *schema, size_t position)
{
    const struct schema_field *place = schema->fields;
    while (position - place->offset >= 2 * (size_t)place->lanes)
        place++;
    return place;
}

/* Each of the `useful` bytes gives its field one more number, from the first byte that the mask
 * leaves open downward: a range's lower bytes say nothing without the upper ones. */
static void choose_numbers(struct byte_choice *choice, const struct byte_choice *useful,
                           const uint8_t *mask, const weir_schema *schema)
{
    uint8_t taken[WEIR_MAX_FIELDS] = {0};
    for (size_t i = 0; i < useful->count && choice->count < DIGEST_SIZE; i++) {
        const struct schema_field *place = field_at(schema, useful->positions[i]);
        uint8_t *bytes_taken = &taken[place - schema->fields];
        size_t open_bytes = (bit_length(low_bits(place->bits) & ~key_load(mask, place)) + 7) / 8;
        if (*bytes_taken >= open_bytes)
            continue;
        size_t lower = place->offset + MAX(open_bytes - *bytes_taken, 2) - 2;
        byte_choice_add(choice, lower);
        byte_choice_add(choice, lower + 1);
        *bytes_taken += 2;
    }
}

void digest_choose(struct digest *digest, bool wide, const struct rule_pair *pairs, size_t count,
                   const uint8_t *mask, const weir_schema *schema)
{
    *digest = (struct digest){.wide = wide};
    if (wide) {
        struct byte_choice useful;
        choose_bytes(&useful, MAX_CHOSEN_BYTES, pairs, count, mask, schema);
        choose_numbers(&digest->bytes, &useful, mask, schema);
    } else {
        choose_bytes(&digest->bytes, DIGEST_SIZE, pairs, count, mask, schema);
    }
}

struct digest_bounds digest_of_cell(const struct digest *digest, const struct cell_walk *walk)
{
    struct digest_bounds bounds = {0};
    size_t width = digest->wide ? 2 : 1;
    uint64_t any = (uint64_t)low_bits(8 * (unsigned)width);
    for (size_t i = 0; i < digest->bytes.count; i += width) {
        size_t position = digest->bytes.positions[i];
        const struct schema_field *place = field_at(walk->schema, position);
        struct term term = cell_walk_term(walk, place);
        u128 low = term.low >> 8 * (position - place->offset);
        u128 high = term.high >> 8 * (position - place->offset);
        /* Below a byte that varies, a range has every value. */
        bool loose = !term.masked && (low ^ high) > any;
        bounds.low |= (loose ? 0 : (uint64_t)low & any) << 8 * i;
        bounds.span |= (loose ? any : (uint64_t)(high - low) & any) << 8 * i;
    }
    return bounds;
}
