/* Between a caller's keys and a packet's state. */
#ifndef WEIR_PIPELINE_DATAPATH_KEYS_H
#define WEIR_PIPELINE_DATAPATH_KEYS_H

#include <weir/pipeline_run.h>

#include "base/hash.h"
#include "pipeline/datapath/state.h"

/* A word of the state is `mask` of the key's eight bytes at `offset`, after a shift. */
struct key_move {
    uint64_t mask;
    uint16_t word;
    uint16_t offset;
    uint8_t shift;
    bool leaves;
};

/* A field that both the key and the state have. */
struct key_field {
    weir_field field; /* the pipeline's */
    uint16_t offset;
    bool leaves;
};

/* The bits of `mask` in a key's eight bytes at `offset`. */
struct key_word {
    uint64_t mask;
    size_t offset;
};

struct key_format {
    weir_schema schema;
    size_t connection_count; /* answers that come with each key */
    struct key_word hashed[WEIR_MAX_KEY_SIZE / 8];
    size_t hashed_count;

    /* For one layout. */
    struct key_move moves[2 * WEIR_MAX_FIELDS];
    size_t move_count;
    struct key_field fields[WEIR_MAX_FIELDS];
    size_t field_count;
};

/* All that a run depends on. */
struct packet_input {
    const uint8_t *key;
    const weir_connection *connections;
    const uint32_t *hash; /* or NULL */
};

void key_format_init(struct key_format *format, const weir_schema *schema, size_t connection_count);
void key_format_set_layout(struct key_format *format, const struct state_layout *layout);

/* `state` must be all zeros. */
void key_to_state(const struct key_format *format, const uint8_t *key, uint64_t *state);

/* Whether the state differs from `key` in a field that leaves with the packet. */
bool state_rewrites_key(const struct key_format *format, const uint64_t *state, const uint8_t *key);

/* Overwrites those fields. */
void state_to_key(const struct key_format *format, const uint64_t *state, uint8_t *key);

static inline uint64_t flow_hash(const struct key_format *format, struct packet_input packet)
{
    if (packet.hash)
        return hash_word(hash_word(0, *packet.hash), 0);
    uint64_t hash = 0;
    for (size_t i = 0; i < format->hashed_count; i++) {
        uint64_t word = load_u64(packet.key + format->hashed[i].offset) & format->hashed[i].mask;
        hash = (hash << 23 | hash >> 41) + word * 0x9e3779b97f4a7c15U;
    }
    return hash_word(hash_word(0, hash), 0);
}

/* How many bits of the flow hash it takes to pick one of the values from 0 to `last`. */
unsigned choice_bits(u128 last);

/* Where in the hash those are, after earlier choices have taken the bits below `used`. */
static inline unsigned choice_position(unsigned used, unsigned bits)
{
    return used + bits <= 64 ? used : 0;
}

/* Picks a value from 0 to `last`, and advances `*used`. */
u128 flow_choice(uint64_t hash, unsigned *used, u128 last);

#endif
