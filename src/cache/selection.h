/* The rules and covers that one algorithm chooses for the present weights. */
#ifndef WEIR_CACHE_SELECTION_H
#define WEIR_CACHE_SELECTION_H

#include "cache/cache.h"

/* A rule that needs an entry: its own, a cover, or a part of a merged cover. */
struct choice {
    struct node *node;
    struct shape *shape; /* the node's, or the union of the covers merged into this one */
    u128 lowest;         /* the lowest rank among those; the node's is the highest */
    uint32_t size;
    uint32_t merged_into; /* a choice, from 1; or 0 */
    bool cached;
    struct slot *slot; /* set by the plan */
};

enum node_mark {
    MARK_IN_HARDWARE = 1,
    MARK_CACHED = 2,
    MARK_EXCLUDED = 4, /* a merged cover would take its packets */
    MARK_VISITED = 8,
};

struct selection {
    weir_cache *cache;
    size_t room;        /* what is left of it */
    bool out_of_memory; /* the calls below set this rather than fail */
    struct choice *choices;
    size_t count;
    size_t capacity;
    size_t id_count;
    uint32_t *choice_of; /* by id, from 1; or 0 */
    uint8_t *marks;      /* by id */
    double score;        /* the weight of the cached rules, with hysteresis */
};

/* Starts with nothing chosen. Destroy it even if memory runs out. */
void selection_begin(struct selection *selection, weir_cache *cache, size_t room);
void selection_destroy(struct selection *selection);

/* A rule's weight as the algorithms see it. */
static inline double selection_weight(const struct selection *selection, const struct node *node)
{
    const weir_cache_options *options = &selection->cache->options;
    const double next_to_nothing = 1e-9;
    double weight = node->weight || !options->fill ? (double)node->weight : next_to_nothing;
    if (selection->marks[node->id] & MARK_IN_HARDWARE)
        weight *= 1 + options->hysteresis / 100.0 + next_to_nothing;
    return weight;
}

/* Whether the rule is not cached yet, and may be. */
static inline bool selection_may_cache(const struct selection *selection, struct node *node)
{
    return !(selection->marks[node->id] & (MARK_CACHED | MARK_EXCLUDED)) &&
           cache_may_hold(selection->cache, node);
}

/* Each takes room for the rule's entry, unless it has one. */
void selection_cover(struct selection *selection, struct node *node);
void selection_cache(struct selection *selection, struct node *node);

/* Drops the choices from `first` on, without giving their room back. */
void selection_truncate(struct selection *selection, size_t first);

/* Merges the covers among the choices from `first` on, where that takes no packet from a rule that
 * is cached or weighs more than `heaviest`. Returns the room that it saves. */
size_t merge_covers(struct selection *selection, size_t first, double heaviest);

/* Makes those merges final: the rules whose packets they would take stay in software. */
void exclude_merged_rules(struct selection *selection, size_t first);

/* Starts the selection and runs the cache's algorithm. False if memory runs out. */
bool select_greedily(struct selection *selection, weir_cache *cache, size_t room);

#endif
