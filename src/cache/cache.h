/* The planner: which rules of a large table to keep in a small hardware table, and in what order
 * to change its entries. It does no I/O. The method is that of "CacheFlow: Dependency-Aware
 * Rule-Caching for Software-Defined Networks".
 *
 * A rule's weight is its traffic. The heaviest rules cannot simply be cached. Take these:
 *
 *     A  priority 3  10.1.1.0/24  drop      weight 1
 *     B  priority 2  10.1.0.0/16  output:1  weight 5
 *     C  priority 1  10.0.0.0/8   output:2  weight 90
 *
 * Alone in hardware, C would take B's packets. So B is a parent of C, and A of B (graph.h).
 * There are two ways to make C safe. Its dependent set is C with all its ancestors: three
 * entries. Its cover set is C with a cover for each parent, which is an entry that has the
 * parent's match and sends packets to software: two entries, since B's cover takes A's packets
 * too. The mixed algorithm takes, for each rule, the way that gains more weight for each entry.
 *
 * A plan is made in four stages:
 *
 *     greedy.c    picks rules and covers by weight per entry, and merge.c joins covers
 *     plan.c      gives each of them a slot: the entry that is in hardware, or a new one
 *     balance.c   spreads the misses over the software switches, with entries called shares
 *     move.c      orders the changes so that forwarding is right after each
 *
 * A plan takes too long to make for every new rule. So between plans, guard.c keeps the hardware
 * right by small local changes, such as a cover for a new rule that lies above a cached one. */
#ifndef WEIR_CACHE_CACHE_H
#define WEIR_CACHE_CACHE_H

#include "cache/hardware.h"

struct weir_cache {
    struct memory memory;
    struct pool pool;
    struct space space;
    weir_cache_options options;
    struct graph graph;
    struct hardware hardware;
    size_t capacity;
    uint64_t switches;

    /* From the last plan. */
    uint64_t total_weight;
    uint64_t hit_weight;
    uint64_t miss_weight[WEIR_CACHE_MAX_SWITCHES];
    size_t share_kind;
};

/* The room that a match takes in hardware. */
uint32_t cache_entry_size(const weir_cache *cache, const weir_match *match);

/* Whether the rule itself may go into hardware. The graph must be repaired. */
static inline bool cache_may_hold(weir_cache *cache, struct node *node)
{
    return !node->pinned && !(cache->options.unordered_ties && graph_is_tied(&cache->graph, node));
}

static inline uint64_t add_weights(uint64_t a, uint64_t b)
{
    return a > UINT64_MAX - b ? UINT64_MAX : a + b;
}

/* Each returns false if memory runs out, and has then changed nothing. */

/* Keeps the packets of a new rule away from the cached rules beneath it. */
bool guard_new_rule(weir_cache *cache, const struct node *node);

/* Takes the rule out of hardware, if it is there. */
bool guard_withdraw(weir_cache *cache, const struct node *node);

/* Caches the rule if it fits into the spare room. */
bool guard_admit(weir_cache *cache, struct node *node);

/* The software switch that has the fewest misses. */
uint32_t idlest_switch(const weir_cache *cache);

#endif
