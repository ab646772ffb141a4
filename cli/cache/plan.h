/* What the parts of `weir cache plan` share. */
#ifndef WEIR_CLI_CACHE_PLAN_H
#define WEIR_CLI_CACHE_PLAN_H

#include "cli/common/command.h"
#include "cli/common/output.h"

enum { MAX_LEVELS = 8, MAX_CURVE_POINTS = 8 };

struct plan_settings {
    const char *rules;
    weir_load_options loading;
    const char *packets;
    const char *algorithm;
    uint64_t in_port;
    uint64_t capacities[MAX_LEVELS];
    size_t levels;
    uint64_t switches;
    const char *miss_actions[WEIR_CACHE_MAX_SWITCHES];
    size_t miss_action_count;
    bool ternary;
    bool separate_covers;
    bool entries;
    bool curve;
    bool flows;
    bool json;
};

struct curve_point {
    uint64_t capacity;
    uint64_t hit_weight;
};

/* One level's plan, which `cache` holds. There a rule's number is its place in `rules`, from 1. */
struct plan_view {
    const struct plan_settings *settings;
    weir_rules *rules;
    weir_cache *cache;
    size_t level; /* from 0 */
    uint64_t total_weight;
    uint64_t unmatched; /* packets that no rule takes */
    struct curve_point curve[MAX_CURVE_POINTS];
    size_t curve_count;
};

/* NULL for an entry that is no rule. */
static inline const weir_rule *entry_rule(const struct plan_view *view,
                                          const weir_cache_entry *entry)
{
    return entry->rule ? weir_rules_at(view->rules, entry->rule - 1) : NULL;
}

static inline bool is_last_level(const struct plan_view *view)
{
    return view->level + 1 == view->settings->levels;
}

void plan_for_people(const struct plan_view *view, struct output *out);
void plan_as_json(const struct plan_view *view, struct output *out);

/* Fails if ovs-ofctl would refuse an entry, or read it as another. */
weir_status plan_as_flows(const struct plan_view *view, struct output *out, weir_error *error);

#endif
