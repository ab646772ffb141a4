/* What the parts of the explorer share. */
#ifndef WEIR_PIPELINE_SYMBOLIC_FRAME_H
#define WEIR_PIPELINE_SYMBOLIC_FRAME_H

#include "pipeline/symbolic/explorer.h"
#include "pipeline/symbolic/schedule.h"

/* How a group ends, beside the labels of ACTION_LEAVE. */
enum { RETURNED = 0, FAILED_PASS = MAX_LABEL + 1, CONTINUED };

struct ended_group {
    struct packet_group group;
    unsigned end;
};

/* The packets within one call. A call that has nothing after it stays in its caller's frame, so
 * that packets from many rules meet at the next table. */
struct frame {
    schedule waiting;
    LIST(struct ended_group) ended;
};

struct explorer {
    struct exploration *found;
    struct side *side;
    struct space *space;
    const struct action_facts *facts;
    bool with_visits;
    unsigned nesting;
    uint64_t steps;
    LIST(struct packet_group) merging;
    LIST(struct rule_meeting) meetings; /* of the visits that are under way */
};

/* frame.c. The calls that are given a group take it over. */

struct packet_group group_part(struct explorer *explorer, const struct state *state,
                               const struct path *path);

void frame_end(struct explorer *explorer, struct frame *frame, struct packet_group group,
               unsigned end);

void frame_go_to(struct explorer *explorer, struct frame *frame, struct packet_group group,
                 const struct action *action);

void frame_destroy(struct explorer *explorer, struct frame *frame);

void merge_add(struct explorer *explorer, struct packet_group group);

/* The state of the groups that were added, or NULL if there are none. */
struct state *merge_states(struct explorer *explorer);

/* The union of their paths. */
const struct path *merge_paths(struct explorer *explorer);

/* Which packets of `path` ended in one of the `ends`, which has a bit for each. */
diagram frame_ended_so(struct explorer *explorer, const struct frame *frame,
                       const struct path *path, unsigned ends);

/* The same, if those in `entered` entered the frame. It goes by the others if they are fewer. */
diagram frame_part_ended_so(struct explorer *explorer, const struct frame *frame,
                            const struct path *path, diagram entered, unsigned ends);

void explore_emit(struct explorer *explorer, struct packet_group group, const struct emit *emit);

/* scan.c */

/* Splits the group by the rules from `first_rule` on, and sends each part to its actions. */
void explore_table(struct explorer *explorer, struct frame *frame,
                   const struct pipeline_table *table, size_t first_rule,
                   struct packet_group group);

/* calls.c */

/* Takes from the outcomes of a pass the packets for which it failed. */
void explore_cancel_outcomes(struct explorer *explorer, size_t first, const struct frame *frame,
                             const struct path *path);

void explore_call(struct explorer *explorer, struct frame *frame, struct packet_group group,
                  const struct action *action);

/* A call that ends a clone hands back no state. So groups that cannot merge here can still share
 * its frame, and meet further on, as the packets of many logical switches do at their router. */
void explore_call_in_clones(struct explorer *explorer, struct frame *frame,
                            const struct packet_group *groups, size_t count,
                            const struct action *action);

/* explorer.c */

/* All the groups at one action take it before any goes on, which keeps them abreast. */
void explore_frame(struct explorer *explorer, struct frame *frame);

#endif
