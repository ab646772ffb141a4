/* Packets and sets of packets, as every other folder sees them.
 *
 * A field is a named number of up to 128 bits, such as the destination port (field.h). A key is
 * one packet: the values of some fields, end to end. A schema says which fields those are, and
 * where each lies. A match is a set of packets, with a term for each field that it restricts
 * (match.h).
 *
 * Take the rule `tcp,tp_dst=1024-2047`. Its match has three terms: eth_type is 0x0800, ip_proto
 * is 6, and the port is in a range. In the five-tuple schema, the key of a packet has 16 bytes:
 *
 *     source  destination  source port  destination port  protocol  eth_type
 *     0-3     4-7          8-9          10-11             12-13     14-15
 *
 * frame.c fills in that key from the bytes on the wire, and frame_build.c does the reverse. The
 * packet belongs to the match if each term holds its field's value.
 *
 * Keys follow a schema, rather than being one struct of every field, so that a table pays only
 * for the fields that its rules use. Each field fills whole 16-bit lanes, so that one vector
 * instruction can compare many fields with their bounds. A match names fields and not offsets,
 * so the same match serves any schema that has those fields. */
#ifndef WEIR_PACKET_SCHEMA_H
#define WEIR_PACKET_SCHEMA_H

#include "packet/match.h"

enum {
    LANE_BITS = 16,
    MAX_LANES = WEIR_MAX_KEY_SIZE / 2,
    KEY_SIZE_STEP = 16,
    FIELD_NAME_SIZE = 32,
};

struct schema_field {
    weir_field field;
    uint16_t offset; /* in bytes */
    uint8_t lanes;
    uint8_t bits;
};

/* Plain data: it can be copied by assignment, and schema_init() starts one in place. */
struct weir_schema {
    uint16_t field_count;
    uint16_t used_size; /* without padding */
    uint16_t key_size;
    uint16_t parser;                        /* a weir_parser */
    uint8_t position_by_id[FIELD_ID_COUNT]; /* from 1; 0 if absent */
    struct schema_field fields[WEIR_MAX_FIELDS];
    uint16_t field_bits[MAX_LANES];                      /* a key with every field at its maximum */
    char custom_names[WEIR_MAX_FIELDS][FIELD_NAME_SIZE]; /* by position, from 0 */
};

void schema_init(weir_schema *schema);
void schema_init_five_tuple(weir_schema *schema);

/* NULL if the schema lacks `field`. */
static inline const struct schema_field *schema_find(const weir_schema *schema, weir_field field)
{
    unsigned position = schema->position_by_id[field_id(field)];
    if (!position || schema->fields[position - 1].field != field)
        return NULL;
    return &schema->fields[position - 1];
}

/* The same, but a custom field without a name hash, as a compiled network stores it, stands for any
 * of its id and width. */
const struct schema_field *schema_find_stored(const weir_schema *schema, weir_field field);

/* The name of a built-in field or of one that `schema` defines, or else NULL. `schema` may be NULL.
 */
const char *schema_field_name(const weir_schema *schema, weir_field field);

static inline u128 key_load(const void *key, const struct schema_field *place)
{
    const uint8_t *bytes = (const uint8_t *)key + place->offset;
    /* A constant size is one load. */
    if (place->lanes == 1)
        return load_u16(bytes);
    if (place->lanes == 2)
        return load_u32(bytes);
    if (place->lanes == 8)
        return (u128)load_u64(bytes + 8) << 64 | load_u64(bytes);
    u128 value = 0;
    for (size_t i = place->lanes; i-- > 0;) {
        uint16_t lane;
        memcpy(&lane, bytes + 2 * i, sizeof lane);
        value = value << LANE_BITS | lane;
    }
    return value;
}

static inline void key_store(void *key, const struct schema_field *place, u128 value)
{
    uint8_t *bytes = (uint8_t *)key + place->offset;
    /* A constant size is one store. */
    if (place->lanes == 1)
        memcpy(bytes, &value, 2);
    else if (place->lanes == 2)
        memcpy(bytes, &value, 4);
    else
        memcpy(bytes, &value, 2 * (size_t)place->lanes);
}

#endif
