/* Runs one packet through a pipeline, in the plainest way. This is the reference: it says what the
 * actions mean, and everything faster or more general is tested against it. */
#ifndef WEIR_PIPELINE_INTERPRETER_H
#define WEIR_PIPELINE_INTERPRETER_H

#include <weir/pipeline_trace.h>

#include "pipeline/action.h"

enum {
    MAX_RUN_STEPS = 1 << 22,
    MAX_LISTED_VALUES = 64, /* of an unknown with more, runs take just the least and the greatest */
};

struct packet_state {
    u128 fields[FIELD_ID_COUNT];
    const struct stack_entry *stack;
    const struct packet_state *saved; /* by the innermost clone */
};

/* Fields that the schema lacks start as zero. */
void packet_state_load(struct packet_state *state, const struct pipeline *pipeline,
                       const weir_schema *schema, const void *key);

/* Writes the fields that leave with the packet, and zero for the others. */
void packet_state_store(const struct packet_state *state, const struct pipeline *pipeline,
                        const weir_schema *schema, void *key);

static inline u128 packet_state_get(const struct packet_state *state, struct slice slice)
{
    return state->fields[field_id(slice.field)] >> slice.offset & low_bits(slice.bits);
}

/* The value of an UNKNOWN_CONNECTION, for a packet that came with `in_packet` in its field. */
u128 connection_answer(const struct unknown *unknown, const weir_connection *connections,
                       size_t connection_count, u128 in_packet);

/* A point at which a run could have gone another way. */
struct decision {
    const struct action *choice;   /* an ACTION_CHOOSE, or NULL */
    const struct unknown *unknown; /* otherwise */
    uint32_t taken;
    uint32_t count;
    u128 value; /* of the unknown */
};

/* Something that happened. Its kinds are those of a trace's steps. */
struct event {
    weir_pipeline_step_kind kind;
    unsigned depth;
    const struct pipeline_table *table;
    const struct pipeline_rule *rule; /* NULL for a miss */
    const struct rule_origin *origin; /* of the clause, or else of the last rule that has one */
    const char *text;                 /* of a remark */
    weir_field field;                 /* that a rewrite changes */
    u128 value;                       /* its new value, an outcome's port, or a decision's index */
    const struct emit *emit;          /* of an outcome */
    const struct packet_state *state; /* likewise */
};

/* To start one, set the first four, and leave the rest zero. */
struct run {
    const struct pipeline *pipeline;
    struct memory *memory;
    const weir_connection *connections; /* as in weir_pipeline_trace_options */
    size_t connection_count;
    const struct pipeline_table *start; /* NULL for the pipeline's entry */

    /* A run takes the decisions that are listed, and adds those that follow with `taken` at 0. */
    LIST(struct decision) decisions;
    LIST(struct event) events; /* at least one is an outcome */
    LIST(const struct unknown *) assumed;

    struct arena arena;
    LIST(struct call_frame) frames;
};

/* Replaces the events of the last run. */
weir_status run_packet(struct run *run, const struct packet_state *packet, weir_error *error);

/* Changes the decisions to those of the next alternative; false after the last. */
bool run_next_alternative(struct run *run);
void run_destroy(struct run *run);

#endif
