#include "formats/network/checked_stream.h"

#include <zlib.h>

#include "base/error.h"
#include "formats/network/binary.h"

weir_status stream_require(struct checked_stream *stream, bool condition, const char *complaint)
{
    if (!condition && stream->status == WEIR_OK) {
        stream->status = error_set(stream->error, WEIR_ERROR_INPUT,
                                   "the compiled network is damaged: %s", complaint);
        stream->next = stream->end;
    }
    return stream->status;
}

static weir_status need(struct checked_stream *stream, size_t size)
{
    if (stream->status == WEIR_OK)
        stream->status = input_fill(stream->input, size, true, stream->error);
    return stream_require(stream, input_available(stream->input) >= size, "it is cut short");
}

static void take_checked(struct checked_stream *stream, uint32_t size)
{
    stream->checksum =
        (uint32_t)crc32(stream->checksum, (const uint8_t *)stream->input->next, size);
    stream->input->next += size;
}

static weir_status read_block(struct checked_stream *stream)
{
    struct input *input = stream->input;
    TRY(need(stream, sizeof(uint32_t)));
    uint32_t size = load_u32(input->next);
    TRY(stream_require(stream, size <= NETWORK_BLOCK_SIZE, "a block is too large"));
    TRY(need(stream, size + 2 * sizeof(uint32_t)));
    take_checked(stream, size + (uint32_t)sizeof size);
    stream->end = (const uint8_t *)input->next;
    stream->next = stream->end - size;
    input->next += sizeof stream->checksum;
    return stream_require(stream, load_u32(stream->end) == stream->checksum,
                          "its checksum is wrong");
}

weir_status stream_open(struct checked_stream *stream, struct input *input, uint32_t newest,
                        weir_error *error)
{
    *stream = (struct checked_stream){.error = error, .input = input};
    uint32_t size = NETWORK_MAGIC_SIZE + sizeof newest;
    TRY(need(stream, size));
    uint32_t format = stream->format = load_u32(input->next + NETWORK_MAGIC_SIZE);
    TRY(stream_require(stream, format && !memcmp(input->next, NETWORK_MAGIC, NETWORK_MAGIC_SIZE),
                       "its header is wrong"));
    if (format > newest)
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "the compiled network has format %u, which needs a newer version of Weir; "
                         "this one reads up to format %u",
                         format, newest);
    take_checked(stream, size);
    return WEIR_OK;
}

weir_status stream_finish(struct checked_stream *stream)
{
    static const char complaint[] = "there is more after its end";
    TRY(stream_require(stream, stream->next == stream->end, complaint));
    TRY(read_block(stream));
    TRY(stream_require(stream, stream->next == stream->end, complaint));
    TRY(input_fill(stream->input, 1, true, stream->error));
    return stream_require(stream, input_available(stream->input) == 0, complaint);
}

uint8_t stream_byte(struct checked_stream *stream)
{
    if (stream->next == stream->end &&
        (read_block(stream) != WEIR_OK ||
         stream_require(stream, stream->next != stream->end, "it ends too early") != WEIR_OK))
        return 0;
    return *stream->next++;
}

u128 stream_wide(struct checked_stream *stream)
{
    u128 number = 0;
    for (unsigned shift = 0; shift < 128; shift += 7) {
        uint8_t byte = stream_byte(stream);
        number |= (u128)(byte & 0x7f) << shift;
        if (byte < 0x80)
            return number;
    }
    stream_require(stream, false, "a number is too long");
    return 0;
}

uint32_t stream_below_slowly(struct checked_stream *stream, uint64_t bound)
{
    u128 number = stream_wide(stream);
    if (stream_require(stream, number < bound, "a number is out of range") != WEIR_OK)
        return 0;
    return (uint32_t)number;
}
