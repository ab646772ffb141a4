/* Runs every packet through a pipeline at once. It gives the interpreter's answers, for all inputs.
 *
 * Packets travel in *groups*: a set of inputs (path.h), and a state that has each field as a
 * function of those inputs (value.h). Take
 *
 *     table=0, tcp,tp_dst=80  actions=mod_tp_dst:8080,goto_table:1
 *     table=0, priority=0     actions=goto_table:1
 *     table=1, tcp,tp_dst=8080 actions=output:1
 *
 * Table 0 splits all packets in two groups, and in one of them tp_dst becomes a constant. Both then
 * wait at `goto_table:1`, where they merge. Table 1 tests the merged port, and so takes the packets
 * that *came* with port 80 or 8080. Sets are always of packets as they came in, so any member of
 * one is an example that a trace reproduces.
 *
 * Merging is what keeps this cheap. A switch with a thousand ports has a million paths from one to
 * another, but each of its tables is run a few times. A rule that none of the packets at its
 * table can match costs one test, and is left out of every diagram. */
#ifndef WEIR_PIPELINE_SYMBOLIC_EXPLORER_H
#define WEIR_PIPELINE_SYMBOLIC_EXPLORER_H

#include "pipeline/symbolic/state.h"

/* For the inputs in path_set() of `path`, a copy leaves in this state. */
struct symbolic_outcome {
    const struct path *path;
    const struct emit *emit;
    const struct value *port;
    const struct state *state;
};

/* The inputs of `path` for which `condition` holds meet this line. */
struct reach {
    const struct rule_origin *origin;
    const struct path *path;
    diagram condition;
    bool of_clause;
};

/* A rule that matches some of the packets that come to its table together. The sets are
 * conditions on those packets. */
struct rule_meeting {
    const struct pipeline_rule *rule;
    diagram matched;
    diagram reached; /* those that no earlier rule took */
    diagram taken;   /* those that do not go on to the next rule */
    bool continues;  /* some packet might */
};

/* The meetings of those packets, in match order, for as long as no rule changes their state. */
struct table_visit {
    const struct pipeline_table *table;
    const struct path *path;
    const struct rule_meeting *meetings;
    size_t count;
};

/* The sets may be empty, or hold headers that no packet has: see `packets` in struct space. */
struct exploration {
    struct side side;
    diagram domain;                         /* the inputs that the pipeline takes */
    diagram ordinary;                       /* those of them that are, as in struct pipeline */
    diagram arrivals;                       /* those of them that were run */
    LIST(struct symbolic_outcome) outcomes; /* without the drop of a packet that has no other */
    LIST(struct reach) reaches;             /* in order of their origins' ids */
    LIST(struct table_visit) visits;
};

/* The same as explore(), in two steps, for packets that an earlier device has rewritten. The first
 * gives a state of zeros to fill in, or NULL on failure. The second takes it over. */
struct state *exploration_start(struct exploration *exploration, struct space *space,
                                const struct pipeline *pipeline, unsigned side);
void explore_from(struct exploration *exploration, const struct pipeline_table *entry,
                  struct state *state, diagram set);

/* Runs the inputs in `set`. `side` is 0, or 1 for a space's second pipeline. Visits are only kept
 * if asked for. space_check() tells of failure; destroy the exploration either way. */
void explore(struct exploration *exploration, struct space *space, const struct pipeline *pipeline,
             unsigned side, diagram set, bool with_visits);
void exploration_destroy(struct exploration *exploration);

/* The inputs of `within` that meet a line. */
diagram exploration_reach(struct exploration *exploration, const struct rule_origin *origin,
                          diagram within);

#endif
