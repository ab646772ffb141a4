#include <errno.h>
#include <iconv.h>

#include "base/bits.h"
#include "base/error.h"
#include "formats/io/input.h"

struct code_page_input {
    struct input input;
    iconv_t converter;
};

static weir_status produce_text(struct input *input, size_t room, bool wait, weir_error *error)
{
    iconv_t converter = CONTAINER_OF(input, struct code_page_input, input)->converter;
    struct input *inner = input->inner;
    for (const char *start = input->end;;) {
        size_t left = input_available(inner);
        bool failed = iconv(converter, &inner->next, &left, &input->end, &room) == (size_t)-1;
        if (input->end > start)
            return WEIR_OK;
        if ((failed && errno == EILSEQ) || (inner->ended && left))
            return error_set(error, WEIR_ERROR_INPUT, "the text is not in the stated encoding");
        if (inner->ended) {
            /* Some converters hold a letter back, in case an accent follows. */
            iconv(converter, NULL, NULL, &input->end, &room);
            input->ended = true;
            return WEIR_OK;
        }
        TRY(input_fill(inner, left + 1, wait, error));
        if (input_available(inner) == left && !inner->ended)
            return WEIR_OK;
    }
}

static void release_converter(struct input *input)
{
    iconv_close(CONTAINER_OF(input, struct code_page_input, input)->converter);
}

weir_status input_undo_code_page(struct input **input, const char *encoding, weir_error *error)
{
    TRY(input_push(input, sizeof(struct code_page_input), error));
    iconv_t converter = iconv_open("UTF-8", encoding);
    if ((intptr_t)converter == -1)
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "there is no encoding \"%s\"; `iconv --list` names them", encoding);
    CONTAINER_OF(*input, struct code_page_input, input)->converter = converter;
    (*input)->produce = produce_text;
    (*input)->release = release_converter;
    return WEIR_OK;
}
