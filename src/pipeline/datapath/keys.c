#include "pipeline/datapath/keys.h"

enum {
    SPARE_CHOICE_BITS = 4, /* so that the shares of two values differ by a sixteenth at most */
    MAX_CHOICE_BITS = 32,
};

void key_format_init(struct key_format *format, const weir_schema *schema, size_t connection_count)
{
    format->schema = *schema;
    format->connection_count = connection_count;
    uint64_t hashed[WEIR_MAX_KEY_SIZE / 8] = {0};
    for (weir_field field = WEIR_FIELD_IPV4_SRC; field <= WEIR_FIELD_IP_PROTO; field++)
        weir_key_set(schema, hashed, field, value_from_u128(field_max(field)));
    format->hashed_count = 0;
    for (size_t i = 0; i < COUNT_OF(hashed); i++)
        if (hashed[i])
            format->hashed[format->hashed_count++] = (struct key_word){hashed[i], 8 * i};
}

/* A field near the key's end is read from the last eight bytes. */
static void add_move(struct key_format *format, size_t word, size_t offset, unsigned bits,
                     bool leaves)
{
    size_t start = MIN(offset, (size_t)format->schema.key_size - 8);
    format->moves[format->move_count++] =
        (struct key_move){(uint64_t)low_bits(bits), (uint16_t)word, (uint16_t)start,
                          (uint8_t)(8 * (offset - start)), leaves};
}

void key_format_set_layout(struct key_format *format, const struct state_layout *layout)
{
    const weir_schema *schema = &format->schema;
    format->move_count = format->field_count = 0;
    for (const struct schema_field *given = schema->fields;
         given < schema->fields + schema->field_count; given++) {
        const struct pipeline_field *own = pipeline_field_in(layout->fields, schema, given->field);
        struct state_place place = own ? state_place(layout, own->field) : (struct state_place){0};
        if (!place.word)
            continue;
        bool leaves = own->roles & FIELD_LEAVES;
        format->fields[format->field_count++] =
            (struct key_field){own->field, given->offset, leaves};
        add_move(format, place.word, given->offset, given->bits, leaves);
        if (place.wide)
            add_move(format, place.word + 1U, given->offset + 8U, given->bits - 64U, leaves);
    }
}

static uint64_t read_move(const struct key_move *move, const uint8_t *key)
{
    return load_u64(key + move->offset) >> move->shift & move->mask;
}

void key_to_state(const struct key_format *format, const uint8_t *key, uint64_t *state)
{
    for (const struct key_move *move = format->moves, *end = move + format->move_count; move < end;
         move++)
        state[move->word] = read_move(move, key);
}

bool state_rewrites_key(const struct key_format *format, const uint64_t *state, const uint8_t *key)
{
    for (const struct key_move *move = format->moves, *end = move + format->move_count; move < end;
         move++)
        if (move->leaves && state[move->word] != read_move(move, key))
            return true;
    return false;
}

void state_to_key(const struct key_format *format, const uint64_t *state, uint8_t *key)
{
    for (const struct key_move *move = format->moves, *end = move + format->move_count; move < end;
         move++) {
        uint64_t difference = state[move->word] ^ read_move(move, key);
        if (move->leaves && difference) {
            uint64_t bytes = load_u64(key + move->offset) ^ difference << move->shift;
            memcpy(key + move->offset, &bytes, sizeof bytes);
        }
    }
}

/* Few bits, since the cache needs a path for each of their values. */
unsigned choice_bits(u128 last)
{
    bool divides_evenly = (last & (last + 1)) == 0;
    return MIN(bit_length(last) + (divides_evenly ? 0U : SPARE_CHOICE_BITS),
               (unsigned)MAX_CHOICE_BITS);
}

u128 flow_choice(uint64_t hash, unsigned *used, u128 last)
{
    if (!last)
        return 0;
    unsigned bits = choice_bits(last);
    unsigned position = choice_position(*used, bits);
    *used = position + bits;
    u128 count = MIN(last, low_bits(MAX_CHOICE_BITS)) + 1;
    return (hash >> position & low_bits(bits)) * count >> bits;
}
