/* Reading a frame's headers into a key. A read past the captured bytes gives zero. */
#ifndef WEIR_PACKET_FRAME_WALK_H
#define WEIR_PACKET_FRAME_WALK_H

#include "packet/field.h"
#include "packet/parser.h"

/* Where the fields that a frame can hold go in a key, and how the frame is read. */
struct places {
    uint64_t wanted; /* a bit for each field of the schema */
    const struct frame_parser *parser;
    uint16_t offsets[OPENFLOW_FIELD_COUNT];
};

/* The bytes from the current header on, and where its fields go. */
struct walk {
    const uint8_t *bytes;
    size_t size;
    uint64_t wanted;
    const struct places *places;
    uint8_t *key;
};

ALWAYS_INLINE bool wants(const struct walk *walk, weir_field field)
{
    return walk->wanted >> field & 1;
}

/* Up to 8 bytes in network order, or 0 if they were cut off. */
ALWAYS_INLINE uint64_t peek(const struct walk *walk, size_t offset, size_t size)
{
    if (offset + size > walk->size)
        return 0;
    const uint8_t *bytes = walk->bytes + offset;
    /* Copied in two parts and loaded as one, these would stall. */
    if (size == 6)
        return (uint64_t)__builtin_bswap32(load_u32(bytes)) << 16 |
               __builtin_bswap16(load_u16(bytes + 4));
    uint64_t word = 0;
    memcpy(&word, bytes, size);
    return __builtin_bswap64(word) >> (64 - 8 * size);
}

/* `size` is the field's size in a key. As a constant, it makes this one store. */
ALWAYS_INLINE void put(const struct walk *walk, weir_field field, size_t size, u128 value)
{
    if (wants(walk, field))
        memcpy(walk->key + walk->places->offsets[field], &value, size);
}

/* For a field that is whole bytes on the wire. */
ALWAYS_INLINE void copy(const struct walk *walk, weir_field field, size_t offset, size_t size)
{
    if (!wants(walk, field) || offset + size > walk->size)
        return;
    if (size == 16) {
        uint64_t halves[] = {peek(walk, offset + 8, 8), peek(walk, offset, 8)};
        uint8_t *place = walk->key + walk->places->offsets[field];
        memcpy(place, &halves[0], 8);
        memcpy(place + 8, &halves[1], 8);
    } else {
        put(walk, field, size + size % 2, peek(walk, offset, size));
    }
}

ALWAYS_INLINE void skip(struct walk *walk, size_t size)
{
    size = MIN(size, walk->size);
    walk->bytes += size;
    walk->size -= size;
}

/* Leaves out the link's padding. Captures of segments that the card is yet to split say 0. */
ALWAYS_INLINE void limit(struct walk *walk, size_t stated, size_t uncounted)
{
    if (stated)
        walk->size = MIN(walk->size, stated + uncounted);
}

#endif
