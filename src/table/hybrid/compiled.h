/* A small table's rules, compiled into bit vectors that never change.
 *
 * A layout takes updates in place, and pays for that with two or three parts that a packet goes
 * through one after another. Up to a few thousand rules, a copy without that duty finds a packet's
 * rule in one step. The engine drops the copy when a rule changes, and makes it again when it can
 * afford to. The layout is always there, and always right.
 *
 * Two bytes of the key split the rules into shards of up to 255, in order of rank. Say that they
 * are the first bytes of the source and the destination, each cut at 128. Of the four shards, a
 * rule from 10.0.0.0/8 to anywhere is in two. A packet goes to one, and there each of a few more
 * bytes picks a row, with a bit for each rule that accepts the byte's value. The first bit that is
 * set in all those rows is the candidate. If it fails the full test, the next one is. */
#ifndef WEIR_TABLE_HYBRID_COMPILED_H
#define WEIR_TABLE_HYBRID_COMPILED_H

#include "table/hybrid/block.h"

enum {
    SPLIT_BYTES = 2,
    MAX_SPLIT_WAYS = 6,
    MAX_SHARDS = 24,
    SHARD_WORDS = 4,
    SHARD_SLOTS = 64 * SHARD_WORDS,
    SHARD_RULES = SHARD_SLOTS - 1, /* the slots after them hold no_entry */
    MAX_COMPILED_RULES = 12 * SHARD_SLOTS,
    MAX_COMPILED_BYTES = 12,
};

/* A bit for each slot of a shard, from the lowest. */
typedef uint64_t row_bits __attribute__((vector_size(8 * SHARD_WORDS)));

/* The values of one byte of the key, cut into runs. */
struct split {
    uint16_t position;
    uint8_t ways;
    uint8_t way_of[BYTE_VALUES];
};

/* How to compile a set of rules. It stays good while they change a little. */
struct compile_plan {
    struct split splits[SPLIT_BYTES];
    uint16_t positions[MAX_COMPILED_BYTES];
    size_t byte_count;
    double cost; /* of a lookup: see cost.h */
};

struct shard {
    const struct entry *entries[SHARD_SLOTS];
    uint16_t row_of[MAX_COMPILED_BYTES][BYTE_VALUES]; /* where in `rows` it starts, in words */
};

struct compiled {
    const weir_schema *schema;
    const uint64_t *rows;
    size_t byte_count;
    bool plain;               /* keys are one chunk, and no rule has terms */
    struct byte_choice bytes; /* those of the splits, then those that have rows */
    uint32_t shard_offsets[SPLIT_BYTES][BYTE_VALUES]; /* in bytes: a key's two add up */
    size_t size;
    struct retired retired;
    struct shard shards[];
};

/* For both, `entries` are in order of rank, and from 2 to MAX_COMPILED_RULES. They fail if the
 * rules do not fit into shards, or if memory runs out. */
bool compile_plan_make(struct compile_plan *plan, const struct engine_host *host,
                       const struct entry *const *entries, size_t count);
struct compiled *compiled_create(const struct compile_plan *plan, const struct engine_host *host,
                                 const struct entry *const *entries, size_t count);

void compiled_destroy(struct compiled *compiled, const struct engine_host *host);

#endif
