/* Says whether some shapes together hold every packet of another.
 *
 * Most answers come from one random packet: no member has it, or a member that has it holds all the
 * others too. Failing that, the member is cut away and each piece that remains is asked about in
 * turn. Members are hashed by a few bytes that they fix, so that finding those that have a
 * packet takes about as long among thousands as among a few. */
#ifndef WEIR_OVERLAP_UNION_H
#define WEIR_OVERLAP_UNION_H

#include "base/random.h"
#include "overlap/shape.h"

enum { MAX_KEY_MASKS = 24 };

/* Selects the few neighboring bytes of a point that make a hash key. They lie within one group. */
struct key_mask {
    uint64_t bytes; /* as in a shape's `fixed_bytes` */
    size_t group;
    signed_lanes mask;
};

/* To start one, set `space` and leave the rest zero. */
struct shape_union {
    const struct space *space;
    const struct shape *scope;
    struct union_member *members; /* from 1, so that 0 can end a chain */
    size_t count;
    size_t capacity;
    uint32_t *buckets;
    size_t bucket_capacity;
    size_t likely_buckets;
    /* After the buckets: a bit for each hash in use. They fit the nearest cache, so a lookup that
     * finds nothing seldom waits for a bucket. */
    uint32_t *marks;
    size_t mark_mask;
    uint32_t unhashed;
    struct key_mask key_masks[MAX_KEY_MASKS];
    size_t key_mask_count;
    signed_lanes noise;
    struct random random;
};

/* Empties the union. Until the next reset, only the packets of `scope` count. */
void union_reset(struct shape_union *shapes, const struct shape *scope);
void union_destroy(struct shape_union *shapes);

/* Borrows the shape. False if memory runs out. */
bool union_add(struct shape_union *shapes, const struct shape *shape);

enum coverage {
    COVERED,
    UNCOVERED,
    /* The question is NP-hard, so the work is bounded. It takes a table built for the purpose. */
    TOO_HARD,
};

/* Asks about the packets that are in both `shape` and the scope. */
enum coverage union_covers(struct shape_union *shapes, const struct shape *shape);

/* Both steps in one, which is quicker. False if memory runs out. */
bool union_add_unless_covered(struct shape_union *shapes, const struct shape *shape,
                              enum coverage *coverage);

#endif
