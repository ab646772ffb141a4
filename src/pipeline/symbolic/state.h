/* The state of many packets at one place in a pipeline, and what rules ask of it and do to it. */
#ifndef WEIR_PIPELINE_SYMBOLIC_STATE_H
#define WEIR_PIPELINE_SYMBOLIC_STATE_H

#include "pipeline/action.h"
#include "pipeline/symbolic/value.h"

/* One pipeline in a space. Its states hold only the fields that matter, each in a slot. */
struct side {
    struct space *space;
    const struct pipeline *pipeline;
    unsigned number; /* 0 or 1: whose picks it makes */
    bool has_picked;
    size_t slot_count;
    uint8_t slots[FIELD_ID_COUNT];
    bool leaves[FIELD_ID_COUNT]; /* by slot: it is part of the packet */
    size_t state_size;
    /* The slot of a register that most rules match exactly, or SIZE_MAX. It then names one of
     * several devices that share the tables, as `metadata` names a logical switch. */
    size_t device_slot;
    struct field_set *reads;   /* by condition id */
    struct symbols tested;     /* large conditions, by the values that they read */
    const struct path *asking; /* or NULL; state_test() need only be right for these inputs */
};

struct value_stack {
    const struct value *top;
    const struct value_stack *below;
};

/* What a clone does not undo. */
struct state_counts {
    uint32_t least_calls, most_calls; /* in this pass, over the packets */
    uint32_t pick_bits;               /* that are used up */
    bool warned;                      /* it is known that some may be past the limit on calls */
};

struct state {
    const struct value_stack *stack;
    const struct state *saved; /* by the innermost clone */
    uint32_t stack_depth;
    uint32_t clone_depth;
    uint32_t call_depth;
    struct state_counts counts;
    const struct value *fields[]; /* by slot */
};

/* Some packets and their state, which the group owns. */
struct packet_group {
    const struct path *path;
    struct state *state;
};

void side_init(struct side *side, struct space *space, const struct pipeline *pipeline,
               unsigned number);
void side_destroy(struct side *side);

/* These three give NULL on failure. */
struct state *state_at_entry(struct side *side);
struct state *state_copy(struct side *side, const struct state *state);

/* A copy that lasts as long as the space. */
const struct state *state_keep(struct side *side, const struct state *state);
void state_free(struct side *side, struct state *state);

/* States can merge if they have one shape: equal depths, also in the states that they saved. */
int state_compare_shapes(const struct state *a, const struct state *b);

/* Groups of different kinds had better not merge. Those in different logical devices would share no
 * rules. And if a field depends on the destination in one and on the source in the other, as in a
 * reply, each test of it would cross all of the one with all of the other. */
uint64_t state_kind(const struct side *side, const struct state *state);

bool state_has_lookup(const struct side *side, const struct state *state);

/* Makes `counts` hold for the packets of `other` too. */
void state_add_counts(struct state_counts *counts, const struct state_counts *other);

/* Gives the first group a state that stands for all. It frees the states of the others, and leaves
 * the paths alone. */
void state_merge(struct side *side, struct packet_group *groups, size_t count);

static inline const struct value **state_field(const struct side *side, struct state *state,
                                               weir_field field)
{
    return &state->fields[side->slots[field_id(field)]];
}

const struct value *state_get(struct side *side, const struct state *state, struct slice slice);

/* The value of a field of the space's schema. */
const struct value *state_get_shared(struct side *side, const struct state *state,
                                     weir_field field);

diagram state_test(struct side *side, const struct state *state, const struct condition *condition);

/* False if the constant bits alone rule the match out. */
bool state_may_match(const struct side *side, const struct state *state, const weir_match *match);

/* Where the rule's match and condition hold. It is only right for the packets of `path`. */
diagram state_match(struct side *side, const struct state *state, const struct pipeline_rule *rule,
                    const struct path *path);

/* A new pick of the device: a number that can be anything from 0 to at least `last`. */
const struct value *state_pick(struct side *side, struct state *state, u128 last);

/* Runs an action that treats all packets alike: one on headers, or the start or end of a clone. */
void state_apply(struct side *side, struct state *state, const struct action *action);
void state_restore(struct side *side, struct state *state);

#endif
