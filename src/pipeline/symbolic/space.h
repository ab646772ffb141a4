/* The inputs of a run, as the variables of decision diagrams: the packet as it arrives, what
 * conntrack answers, what the device picks, and the other unknowns. Two pipelines can share a
 * space, and then see the same packet and the same unknowns, but make their own picks.
 *
 * The variables come in this order, which decides how large the diagrams get:
 *
 *     protocols and destinations | conntrack | picks | input port and sources | other unknowns
 *
 * A switch of n ports checks n sources and serves n destinations. With the two kinds apart, that
 * takes nodes in proportion to n. Interleaved, it would take n * n. Within conntrack, a packet's
 * later lookups come first: rules test the latest answer, and then need not walk the older ones.
 *
 * Failure is remembered, and from then on every set is empty, so that all work ends soon. */
#ifndef WEIR_PIPELINE_SYMBOLIC_SPACE_H
#define WEIR_PIPELINE_SYMBOLIC_SPACE_H

#include "diagram/header_space.h"
#include "diagram/search.h"
#include "pipeline/pipeline.h"

enum { CONNECTION_VARIABLES = 4096, MAX_PICK_BITS = 2048 };

/* An unknown that has variables. */
struct space_unknown {
    const struct unknown *unknown;
    const struct value *value;
};

/* What has been worked out for a path. No diagram is 0, so that stands for one that has not. */
struct path_sets {
    diagram parts[2];
    diagram projected; /* onto the variables from `projected_from` on */
    unsigned projected_from;
    diagram since; /* `ancestor`, which was the last to be asked for */
    const struct path *ancestor;
};

/* It must not move once it is started. */
struct space {
    struct memory memory;
    struct pool pool;
    struct arena arena;
    struct diagram_store store;
    struct set_search search;
    weir_progress progress;

    weir_schema schema; /* of examples */
    struct header_space header;
    diagram packets; /* the headers that a packet can have, and that the pipelines take */

    unsigned first_connection, last_placed_connection;
    unsigned first_pick;
    unsigned first_unknown, next_unknown;
    struct symbols unknowns; /* each with a struct space_unknown */
    /* For the nodes of a network: whose unknowns are met now, and the ct_ fields of the packet, by
     * field, from which conntrack answers. NULL leaves its answers open. */
    uint32_t unknown_scope;
    const struct value *const *tracked;

    struct symbols paths; /* see path.h; each with a struct path_sets */

    /* See value.h. */
    struct symbols values;
    struct symbols merges;
    struct symbols tests;
    const struct value *zero;

    bool failed;
    const char *limit; /* what was too large, unless it was for lack of memory */
};

/* `first_fields` and `second` may be NULL. Destroy the space even if this fails. */
weir_status space_start(struct space *space, struct memory memory, const weir_schema *first_fields,
                        const struct pipeline *first, const struct pipeline *second,
                        weir_error *error);
void space_destroy(struct space *space);
weir_status space_check(const struct space *space, weir_error *error);

/* Always false. `limit` is a sentence, or NULL for a lack of memory. */
bool space_fail(struct space *space, const char *limit);

static inline bool space_expect(struct space *space, bool had_memory)
{
    if (!had_memory)
        space_fail(space, NULL);
    return had_memory;
}

/* LIST_ADD(), with failure remembered. */
#define SPACE_ADD(space, list, ...)                                                                \
    space_expect(space, LIST_ADD(&(space)->memory, list, __VA_ARGS__))

static inline diagram space_result(struct space *space, diagram set)
{
    space->failed |= set == DIAGRAM_FAILED;
    return space->failed ? DIAGRAM_NONE : set;
}

static inline diagram set_if(struct space *space, diagram test, diagram then, diagram otherwise)
{
    return space_result(space, diagram_if(&space->store, test, then, otherwise));
}

static inline diagram set_and(struct space *space, diagram a, diagram b)
{
    return space_result(space, diagram_and(&space->store, a, b));
}

static inline diagram set_or(struct space *space, diagram a, diagram b)
{
    return space_result(space, diagram_or(&space->store, a, b));
}

static inline diagram set_minus(struct space *space, diagram a, diagram b)
{
    return space_result(space, diagram_minus(&space->store, a, b));
}

static inline bool sets_meet(struct space *space, diagram a, diagram b)
{
    return diagram_intersects(&space->store, a, b);
}

/* A union of many sets, made in a balanced way. It starts as all zeros. */
struct set_union {
    uint64_t count;
    diagram partial[64]; /* of 2^i sets, if `count` has bit i */
};

void set_union_add(struct space *space, struct set_union *all, diagram set);
diagram set_union_result(struct space *space, const struct set_union *all);

/* The variable of a side's nth bit of picks. */
static inline unsigned space_pick_variable(const struct space *space, unsigned side, unsigned index)
{
    return space->first_pick + 2 * index + side;
}

/* The inputs for which `set` holds with some picks: of one side, or of both. */
diagram space_with_some_picks_of(struct space *space, diagram set, unsigned side);
diagram space_with_some_picks(struct space *space, diagram set);

/* The same for some values of the unknowns that the files do not tell, or for all of them. */
diagram space_with_some_unknowns(struct space *space, diagram set);
diagram space_with_all_unknowns(struct space *space, diagram set);

/* The headers for which `set` holds with some values of all the other inputs. */
diagram space_headers(struct space *space, diagram set);

/* The value of an unknown that is no choice. */
const struct value *space_unknown_value(struct space *space, const struct unknown *unknown);

/* The inputs that `match` holds for. Its ct_state, ct_mark and ct_label speak of the answers to all
 * lookups, and any other field that the space's schema lacks is zero. */
diagram space_match(struct space *space, const weir_match *match);
diagram space_term(struct space *space, struct term term);

#endif
