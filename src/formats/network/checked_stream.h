/* Reads the blocks of a compiled file as one stream of numbers and texts. No byte is given out
 * before its block has passed its checksum. After a failure every read gives zero, so a parser need
 * only look at `status` before it acts on what it has read. */
#ifndef WEIR_FORMATS_NETWORK_CHECKED_STREAM_H
#define WEIR_FORMATS_NETWORK_CHECKED_STREAM_H

#include "base/bits.h"
#include "formats/io/input.h"

struct checked_stream {
    const uint8_t *next;
    const uint8_t *end;
    weir_status status;
    weir_error *error;
    struct input *input;
    uint32_t checksum;
    uint32_t format;
};

/* Reads the header, and refuses a format above `newest`. */
weir_status stream_open(struct checked_stream *stream, struct input *input, uint32_t newest,
                        weir_error *error);

/* Checks that the stream, and the file, end here. */
weir_status stream_finish(struct checked_stream *stream);

/* Fails the stream unless `condition` holds, and returns its status. */
weir_status stream_require(struct checked_stream *stream, bool condition, const char *complaint);

uint8_t stream_byte(struct checked_stream *stream);
u128 stream_wide(struct checked_stream *stream);

/* A number that must be below `bound`. */
uint32_t stream_below_slowly(struct checked_stream *stream, uint64_t bound);

static inline uint32_t stream_below(struct checked_stream *stream, uint64_t bound)
{
    if (stream->end - stream->next >= 4) {
        const uint8_t *next = stream->next;
        uint32_t number = 0;
        for (unsigned i = 0; i < 4; i++) {
            number |= (next[i] & 0x7fU) << 7 * i;
            if (next[i] < 0x80 && number < bound) {
                stream->next += i + 1;
                return number;
            }
            if (next[i] < 0x80)
                break;
        }
    }
    return stream_below_slowly(stream, bound);
}

static inline uint32_t stream_count(struct checked_stream *stream)
{
    return stream_below(stream, 1ULL << 32);
}

#endif
