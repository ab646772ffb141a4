/* What is known of each field. */
#ifndef WEIR_PACKET_FIELD_H
#define WEIR_PACKET_FIELD_H

#include <weir/field.h>

#include "base/bits.h"

enum {
    BUILTIN_FIELD_COUNT = WEIR_FIELD_REG31 + 1,
    OPENFLOW_FIELD_COUNT = WEIR_FIELD_TUNNEL_ID + 1, /* no frame holds any of the later ones */
    IFACE_NAME_SIZE = 16,
    /* A field's low byte is its id. Callers' fields take the ids from here up, and carry their
     * width in the next byte, so that a match means the same with or without its schema. The two
     * bytes above are a hash of the name, which tells apart the fields of different schemas. */
    FIRST_CUSTOM_ID = 128,
    FIELD_ID_COUNT = 256,
    FIELD_NAME_SHIFT = 16,
};

/* Makes a row of a table for each register. */
#define EACH_REGISTER(row)                                                                         \
    row(0), row(1), row(2), row(3), row(4), row(5), row(6), row(7), row(8), row(9), row(10),       \
        row(11), row(12), row(13), row(14), row(15), row(16), row(17), row(18), row(19), row(20),  \
        row(21), row(22), row(23), row(24), row(25), row(26), row(27), row(28), row(29), row(30),  \
        row(31)

struct field_info {
    const char *name;
    uint8_t bits;
};

extern const struct field_info builtin_fields[BUILTIN_FIELD_COUNT];

static inline unsigned field_id(weir_field field)
{
    return field % FIELD_ID_COUNT;
}

static inline weir_field custom_field(unsigned index, unsigned bits)
{
    return bits * FIELD_ID_COUNT + FIRST_CUSTOM_ID + index;
}

static inline weir_field field_without_name(weir_field field)
{
    return field % (1U << FIELD_NAME_SHIFT);
}

static inline u128 field_max(weir_field field)
{
    return low_bits(weir_field_bits(field));
}

static inline u128 value_to_u128(weir_value value)
{
    return (u128)value.high << 64 | value.low;
}

static inline weir_value value_from_u128(u128 number)
{
    return (weir_value){.low = (uint64_t)number, .high = (uint64_t)(number >> 64)};
}

#endif
