#include "cache/plan.h"

#include "base/error.h"

/* Lists of parents are kept from one plan to the next, up to this many edges in all. */
enum { KEPT_EDGES = 32 << 20 };

struct slot *plan_want(struct plan *plan, struct shape *shape, u128 rank, struct slot_action action)
{
    weir_cache *cache = plan->cache;
    if (!memory_reserve(&cache->memory, &plan->slots, &plan->capacity, plan->count + 1,
                        sizeof *plan->slots))
        return NULL;
    struct slot *slot = hardware_find(&cache->hardware, shape, rank);
    if (!slot)
        slot = slot_create(&cache->hardware, shape, rank, cache_entry_size(cache, &shape->match));
    if (slot && slot->wanted.role == WEIR_CACHE_ABSENT) {
        slot->wanted = action;
        plan->slots[plan->count++] = slot;
    }
    return slot;
}

static bool want_choices(struct plan *plan)
{
    struct choice *choices = plan->selection.choices;
    for (struct choice *choice = choices; choice < choices + plan->selection.count; choice++) {
        if (choice->merged_into)
            continue;
        choice->slot =
            plan_want(plan, choice->shape, slot_rank(&plan->cache->hardware, choice->node->rank),
                      choice->cached ? rule_action(choice->node) : cover_action(0));
        if (!choice->slot)
            return false;
    }
    for (size_t i = 0; i < plan->selection.count; i++) {
        const struct choice *host = &choices[i];
        while (!host->slot)
            host = &choices[host->merged_into - 1];
        choices[i].slot = host->slot;
    }
    return true;
}

static void record_weights(const struct plan *plan)
{
    weir_cache *cache = plan->cache;
    cache->total_weight = cache->hit_weight = 0;
    for (size_t id = 0; id < cache->graph.id_count; id++) {
        const struct node *node = cache->graph.nodes[id];
        if (!node)
            continue;
        cache->total_weight = add_weights(cache->total_weight, node->weight);
        if (plan->selection.marks[id] & MARK_CACHED) {
            cache->hit_weight = add_weights(cache->hit_weight, node->weight);
            plan_slot(plan, (uint32_t)id)->benefit = (double)node->weight;
        }
    }
    cache->share_kind = plan->share_kind;
    memcpy(cache->miss_weight, plan->miss_weight, sizeof cache->miss_weight);
}

static void trim_graph(const struct plan *plan)
{
    struct graph *graph = &plan->cache->graph;
    for (size_t id = 0; graph->edges.room > KEPT_EDGES && id < graph->id_count; id++)
        if (graph->nodes[id] && !(plan->selection.marks[id] & MARK_CACHED))
            graph_forget(graph, graph->nodes[id]);
}

static void finish(struct plan *plan)
{
    weir_cache *cache = plan->cache;
    for (size_t i = 0; i < plan->count; i++) {
        struct slot *slot = plan->slots[i];
        slot->wanted = (struct slot_action){0};
        slot->misses = 0;
        if (slot->action.role == WEIR_CACHE_ABSENT)
            slot_destroy(&cache->hardware, slot);
    }
    memory_free(&cache->memory, plan->slots, plan->capacity * sizeof *plan->slots);
    selection_destroy(&plan->selection);
}

weir_status weir_cache_plan(weir_cache *cache, weir_error *error)
{
    graph_repair(&cache->graph);
    struct plan plan = {.cache = cache, .share_kind = cache->share_kind};
    bool done = select_greedily(&plan.selection, cache, cache->capacity - share_count(cache)) &&
                want_choices(&plan) && balance_misses(&plan) && move_to_plan(&plan);
    if (done) {
        record_weights(&plan);
        trim_graph(&plan);
    }
    weir_status status = done ? WEIR_OK : memory_error(&cache->memory, error);
    finish(&plan);
    return status;
}
