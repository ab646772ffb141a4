/* The table that a plan wants, on its way into hardware. */
#ifndef WEIR_CACHE_PLAN_H
#define WEIR_CACHE_PLAN_H

#include "cache/selection.h"

struct plan {
    weir_cache *cache;
    struct selection selection;
    struct slot **slots; /* each wanted slot once; those that are still absent are the plan's own */
    size_t count;
    size_t capacity;
    size_t share_kind;
    uint64_t miss_weight[WEIR_CACHE_MAX_SWITCHES];
};

/* Returns the slot of this match and rank, now wanted for `action`. NULL if memory runs out. */
struct slot *plan_want(struct plan *plan, struct shape *shape, u128 rank,
                       struct slot_action action);

/* The slot that stands for a chosen rule. */
static inline struct slot *plan_slot(const struct plan *plan, uint32_t id)
{
    return plan->selection.choices[plan->selection.choice_of[id] - 1].slot;
}

/* The room to leave for shares. */
size_t share_count(const weir_cache *cache);

/* Adds the shares, and gives them and the covers their targets. False if memory runs out. */
bool balance_misses(struct plan *plan);

/* Queues the steps, and makes the plan the hardware table. False, and no change, without memory. */
bool move_to_plan(struct plan *plan);

#endif
