/* The hash tables behind `tss` and `rvh`.
 *
 * A *tuple* (tuple.h) is a hash table of entries that all fix the bits of one mask, and a *tuple
 * space* is a set of tuples. A lookup masks the key and probes each tuple, in order of their best
 * rank, until none is left that could beat what it has found.
 *
 *     A  from 10.1.0.0/16   priority 9        C  to port 80   priority 5
 *     B  from 10.2.0.0/16   priority 3
 *
 * A and B share the tuple whose mask is the first 16 bits of the source, and C has one on the port.
 * A packet from 10.1.7.7 finds A in the first, and skips the second. One from 10.2.7.7 finds B, and
 * must still probe for C.
 *
 * An entry may be filed under fewer bits than it fixes, because whatever a probe finds is tested in
 * full. That is how ranges fit in, and it is the one thing in which `tss` and `rvh` differ: the
 * caller says under which mask each entry is filed. */
#ifndef WEIR_TABLE_TUPLES_TUPLE_SPACE_H
#define WEIR_TABLE_TUPLES_TUPLE_SPACE_H

#include "table/tuples/tuple.h"

/* To start one, set `host` and leave the rest zero. */
struct tuple_space {
    struct engine_host host;
    struct partition_list tuples;
    struct hash_index by_mask;
};

/* Room for the mask of any schema. */
struct tuple_mask {
    uint16_t lanes[MAX_LANES];
};

/* `entry` must fix every bit of `mask`. False, and no change, if memory runs out. */
bool tuple_space_insert(struct tuple_space *space, const struct entry *entry,
                        const struct tuple_mask *mask);

/* `mask` is the one that the entry was inserted with. A tuple goes with its last entry. */
void tuple_space_remove(struct tuple_space *space, const struct entry *entry,
                        const struct tuple_mask *mask);
void tuple_space_destroy(struct tuple_space *space);

/* The tuple that is searched at `position`, from 0. */
static inline struct tuple *tuple_space_at(const struct tuple_space *space, size_t position)
{
    return CONTAINER_OF(space->tuples.slots[position].partition, struct tuple, partition);
}

/* These serve as engine_ops of any engine that starts with a tuple_space. */
const struct entry *tuple_space_lookup(const void *engine, const void *key);
void tuple_space_visit_matches(const void *engine, const void *key, entry_visitor *visit,
                               void *context);
void tuple_space_describe(const void *engine, weir_table_stats *stats);

#endif
