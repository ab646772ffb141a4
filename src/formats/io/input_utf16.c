#include "base/bits.h"
#include "base/error.h"
#include "formats/io/input.h"
#include "formats/io/utf8.h"

struct utf16_input {
    struct input input;
    bool big_endian;
};

static uint32_t unit_at(const char *bytes, bool big_endian)
{
    return (uint32_t)(uint8_t)bytes[!big_endian] << 8 | (uint8_t)bytes[big_endian];
}

/* Reads one character, and returns its size; 0 if the bytes at hand end inside it. */
static size_t decode(const struct input *inner, bool big_endian, uint32_t *character)
{
    if (input_available(inner) < 2)
        return 0;
    uint32_t first = unit_at(inner->next, big_endian);
    bool surrogate = (first & 0xf800) == 0xd800;
    *character = surrogate ? REPLACEMENT_CHARACTER : first;
    if ((first & 0xfc00) != 0xd800)
        return 2;
    if (input_available(inner) < 4)
        return 0;
    uint32_t second = unit_at(inner->next + 2, big_endian);
    if ((second & 0xfc00) != 0xdc00)
        return 2;
    *character = 0x10000 + ((first & 0x3ff) << 10 | (second & 0x3ff));
    return 4;
}

static weir_status produce_utf16(struct input *input, size_t room, bool wait, weir_error *error)
{
    bool big_endian = CONTAINER_OF(input, struct utf16_input, input)->big_endian;
    struct input *inner = input->inner;
    uint32_t character;
    while (!decode(inner, big_endian, &character)) {
        size_t had = input_available(inner);
        TRY(input_fill(inner, had + 1, wait, error));
        if (input_available(inner) > had)
            continue;
        if (inner->ended && had)
            return error_set(error, WEIR_ERROR_INPUT, "the UTF-16 text ends inside a character");
        input->ended = inner->ended;
        return WEIR_OK;
    }
    const char *last = input->end + room - UTF8_MAX_SIZE;
    for (size_t size; input->end <= last && (size = decode(inner, big_endian, &character));) {
        inner->next += size;
        input->end += utf8_encode(character, input->end);
    }
    return WEIR_OK;
}

weir_status input_undo_utf16(struct input **input, weir_error *error)
{
    if (input_starts_with(*input, "\xff\xfe\0\0", 4) ||
        input_starts_with(*input, "\0\0\xfe\xff", 4))
        return error_set(error, WEIR_ERROR_INPUT, "this is UTF-32; save it as UTF-8");
    TRY(input_fill(*input, 2, true, error));
    if (input_available(*input) < 2)
        return WEIR_OK;
    /* Without a byte-order mark, it shows in the zero half of a first character that is ASCII. */
    uint32_t little = unit_at((*input)->next, false);
    uint32_t big = unit_at((*input)->next, true);
    bool big_endian = big == 0xfeff || (big >= '\t' && big < 0x7f);
    if (!big_endian && little != 0xfeff && !(little >= '\t' && little < 0x7f))
        return WEIR_OK;
    TRY(input_push(input, sizeof(struct utf16_input), error));
    CONTAINER_OF(*input, struct utf16_input, input)->big_endian = big_endian;
    (*input)->produce = produce_utf16;
    return WEIR_OK;
}
