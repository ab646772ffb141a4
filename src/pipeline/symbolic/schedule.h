/* The order in which the explorer takes up waiting packets. Any order gives the same answers, but
 * one that lets packets catch up with each other does the work of a table once for all of them.
 * So those go first that can still reach the earliest table, and of those, the furthest from the
 * end of their actions. */
#ifndef WEIR_PIPELINE_SYMBOLIC_SCHEDULE_H
#define WEIR_PIPELINE_SYMBOLIC_SCHEDULE_H

#include "pipeline/symbolic/state.h"

/* What is known of an action together with all that can follow it. */
struct action_facts {
    uint32_t rank;   /* of the earliest table that it calls */
    uint32_t height; /* the most actions up to the end */
    bool continues;
};

/* By action id; NULL on failure. It lasts as long as the space. */
const struct action_facts *schedule_facts(struct space *space, const struct pipeline *pipeline);

struct waiting_group {
    struct packet_group group;
    const struct action *action;
    const struct action_facts *facts;
    uint64_t kind; /* see state_kind() */
};

/* A heap. It starts as all zeros. */
typedef LIST(struct waiting_group) schedule;

/* False on failure. */
bool schedule_add(struct space *space, schedule *waiting, struct waiting_group group);

/* The heap is not empty. */
struct waiting_group schedule_take(schedule *waiting);

/* Whether the next to be taken waits at `action`. */
static inline bool schedule_has_more_at(const schedule *waiting, const struct action *action)
{
    return waiting->count && waiting->items[0].action == action;
}

/* Whether the next to be taken can merge with `group`. */
bool schedule_has_more_like(const schedule *waiting, const struct waiting_group *group);

#endif
