/* Keeps the planner told of the rules and their weights, and runs it beside the loop. */
#ifndef WEIR_PROXY_CACHE_PLANNING_H
#define WEIR_PROXY_CACHE_PLANNING_H

#include <weir/cache.h>

#include "proxy/state/rules.h"
#include "proxy/transport/connection.h"

struct proxy;

struct planning {
    /* NULL until there is something to cache. While `running`, another thread has it. */
    weir_cache *planner;
    bool running;
    uv_work_t work;
    weir_status status;
    weir_error error;
    bool failing; /* so that a repeat is not logged */

    bool wanted; /* the rules or the room changed */
    bool traffic_changed;
    uint64_t plans;
};

/* Follows one change of the table, as rules_replace() made it. Run the mover before the next. */
void planning_follow(struct proxy *proxy, const struct rule *before, const struct rule *after);

/* Starts a plan, unless there is nothing to cache. */
void planning_start(struct proxy *proxy);

/* Empties the cache and drops the planner; the next plan starts from the whole table. */
void planning_reset(struct proxy *proxy);

#endif
