/* A switch that carries out a cache's steps, and checks each against the whole header space. */
#ifndef WEIR_TESTS_CACHE_SWITCH_MODEL_H
#define WEIR_TESTS_CACHE_SWITCH_MODEL_H

#include <weir/cache.h>

#include "cache/small_space.h"

enum { MODEL_RULES = 96, MODEL_ENTRIES = 256 };

struct model_rule {
    bool present;
    bool pinned;
    uint32_t priority;
    uint64_t weight;
    struct cells cells;
};

struct model_entry {
    weir_cache_entry now; /* it owns the match */
    weir_cache_entry next;
    bool changing;
    struct cells cells;
};

struct switch_model {
    weir_cache *cache;
    weir_cache_options options;
    size_t capacity;
    uint64_t switches;
    struct model_rule rules[MODEL_RULES + 1]; /* by number */
    struct model_entry entries[MODEL_ENTRIES];
    size_t entry_count;
};

void model_open(struct switch_model *model, const weir_cache_options *options);
void model_close(struct switch_model *model);

/* Takes steps until the queue is empty, or until `most` are taken and a barrier follows. Between
 * two barriers, every subset of the steps must be safe and fit. Returns how many it took. */
size_t model_run_steps(struct switch_model *model, size_t most);

/* No packet hits a rule that it does not belong to, and the cache knows what the switch holds. */
void model_check(struct switch_model *model);

/* What holds right after a plan: it fits, and each cached rule gets all of its packets. */
void model_check_plan(struct switch_model *model);

#endif
