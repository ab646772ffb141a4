#include <zlib.h>

#include "base/bits.h"
#include "base/error.h"
#include "formats/io/input.h"

enum { GZIP_WINDOW_BITS = 16 + MAX_WBITS };

struct gzip_input {
    struct input input;
    z_stream stream;
    bool between_members; /* a file may be several archives, end to end */
    bool damaged;
};

/* Inflates what the inner input has at hand, and returns how many bytes came of it. */
static weir_status inflate_some(struct gzip_input *gzip, size_t room, size_t *made,
                                weir_error *error)
{
    struct input *inner = gzip->input.inner;
    z_stream *stream = &gzip->stream;
    stream->next_in = (Bytef *)inner->next;
    stream->avail_in = (uInt)input_available(inner);
    stream->next_out = (Bytef *)gzip->input.end;
    stream->avail_out = (uInt)room;
    if (stream->avail_in)
        gzip->between_members = false;
    int result = inflate(stream, Z_NO_FLUSH);
    inner->next = (char *)stream->next_in;
    *made = room - stream->avail_out;
    if (result == Z_MEM_ERROR)
        return error_no_memory(error);
    if (result == Z_STREAM_END) {
        gzip->between_members = true;
        inflateReset(stream);
    } else if (result != Z_OK && result != Z_BUF_ERROR) {
        gzip->damaged = true;
    }
    return WEIR_OK;
}

static weir_status produce_gzip(struct input *input, size_t room, bool wait, weir_error *error)
{
    struct gzip_input *gzip = CONTAINER_OF(input, struct gzip_input, input);
    struct input *inner = input->inner;
    while (!gzip->damaged) {
        size_t made;
        TRY(inflate_some(gzip, room, &made, error));
        if (gzip->damaged)
            break;
        input->end += made;
        if (made)
            return WEIR_OK;
        TRY(input_fill(inner, 1, wait, error));
        if (input_available(inner))
            continue;
        if (inner->ended && !gzip->between_members)
            return error_set(error, WEIR_ERROR_INPUT, "the gzip data is cut short");
        input->ended = inner->ended;
        return WEIR_OK;
    }
    return error_set(error, WEIR_ERROR_INPUT, "the gzip data is damaged");
}

static void release_gzip(struct input *input)
{
    inflateEnd(&CONTAINER_OF(input, struct gzip_input, input)->stream);
}

weir_status input_undo_gzip(struct input **input, weir_error *error)
{
    if (!input_starts_with(*input, "\x1f\x8b", 2))
        return WEIR_OK;
    TRY(input_push(input, sizeof(struct gzip_input), error));
    struct gzip_input *gzip = CONTAINER_OF(*input, struct gzip_input, input);
    if (inflateInit2(&gzip->stream, GZIP_WINDOW_BITS) != Z_OK)
        return error_no_memory(error);
    gzip->input.produce = produce_gzip;
    gzip->input.release = release_gzip;
    return WEIR_OK;
}
