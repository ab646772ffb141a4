/* Keeps the hardware right between plans, with little or no work on the graph.
 *
 * It rests on one fact: a cover is never wrong, since software has every rule. So any entry may
 * turn into a cover at any time, and a cover may outlive the rule that it stood for. */
#include "cache/cache.h"

/* The next slot of the search that holds a rule. */
static struct slot *next_cached(struct overlap_search *search)
{
    for (const struct overlap_item *item; (item = overlap_next(search));) {
        struct slot *slot = item->owner;
        if (slot->action.role == WEIR_CACHE_RULE)
            return slot;
    }
    return NULL;
}

static bool has_cached_beneath(struct hardware *hardware, const struct slot *slot)
{
    struct overlap_search search;
    overlap_search_down(&search, &hardware->index, slot->shape, 0, slot->rank - 1);
    return next_cached(&search) != NULL;
}

static void delete_slot(struct hardware *hardware, struct slot *slot)
{
    hardware_barrier(hardware);
    hardware_change(hardware, slot, (struct slot_action){0});
    hardware_remove(hardware, slot);
}

bool guard_withdraw(weir_cache *cache, const struct node *node)
{
    struct hardware *hardware = &cache->hardware;
    struct slot *slot = hardware_find_rule(hardware, node);
    if (!slot)
        return true;
    if (!hardware_reserve(hardware, 1))
        return false;
    if (has_cached_beneath(hardware, slot)) {
        hardware_barrier(hardware);
        hardware_change(hardware, slot, cover_action(idlest_switch(cache)));
    } else {
        delete_slot(hardware, slot);
    }
    return true;
}

/* Turns the cached rules that overlap `shape`, from `lowest` to `highest`, into covers. */
static void demote(weir_cache *cache, const struct shape *shape, u128 lowest, u128 highest)
{
    struct overlap_search search;
    overlap_search_down(&search, &cache->hardware.index, shape, lowest, highest);
    hardware_barrier(&cache->hardware);
    for (struct slot *slot; (slot = next_cached(&search));)
        hardware_change(&cache->hardware, slot, cover_action(idlest_switch(cache)));
}

/* Multiplies the benefit of the cached rules beneath `cover`, and returns their sum. */
static double scale_benefit_beneath(struct hardware *hardware, const struct slot *cover,
                                    double factor)
{
    struct overlap_search search;
    overlap_search_down(&search, &hardware->index, cover->shape, 0, cover->rank - 1);
    double sum = 0;
    for (struct slot *slot; (slot = next_cached(&search));)
        sum += slot->benefit *= factor;
    return sum;
}

/* The cached rule of the least benefit that can leave on its own, or NULL. */
static struct slot *choose_victim(struct hardware *hardware)
{
    for (;;) {
        struct slot *victim = NULL;
        struct overlap_search search;
        overlap_search_down(&search, &hardware->index, NULL, 0, HIGHEST_RANK);
        for (struct slot *slot; (slot = next_cached(&search));)
            if (!slot->dependents && (!victim || slot->benefit < victim->benefit))
                victim = slot;
        if (!victim || !has_cached_beneath(hardware, victim))
            return victim;
        victim->dependents = 1;
    }
}

/* Evicts rules for as long as they are worth less than those that the cover saves. The saved rules
 * are charged for it, so that a flood of new rules above one of them cannot empty the cache. */
static bool make_room(weir_cache *cache, const struct slot *cover)
{
    struct hardware *hardware = &cache->hardware;
    while (hardware->used + cover->size > cache->capacity) {
        double saved = scale_benefit_beneath(hardware, cover, 1);
        struct slot *victim = saved > 0 ? choose_victim(hardware) : NULL;
        if (!victim || victim->benefit >= saved)
            return false;
        scale_benefit_beneath(hardware, cover, 1 - victim->benefit / saved);
        delete_slot(hardware, victim);
    }
    return true;
}

bool guard_new_rule(weir_cache *cache, const struct node *node)
{
    struct hardware *hardware = &cache->hardware;
    u128 rank = slot_rank(hardware, node->rank);
    struct overlap_search search;
    overlap_search_down(&search, &hardware->index, node->shape, 0, rank);
    const struct slot *nearest = next_cached(&search);
    if (!nearest)
        return true;
    bool has_tie = nearest->rank == rank;
    while (nearest && nearest->rank == rank)
        nearest = next_cached(&search);

    if (!hardware_reserve(hardware, hardware->role_counts[WEIR_CACHE_RULE] + 1))
        return false;
    struct slot *cover = NULL;
    if (nearest && !hardware_find(hardware, node->shape, rank)) {
        cover = hardware_insert(hardware, node->shape, rank, node->size);
        if (!cover)
            return false;
    }
    if (has_tie)
        demote(cache, node->shape, rank, rank);
    if (cover && make_room(cache, cover)) {
        hardware_barrier(hardware);
        hardware_change(hardware, cover, cover_action(idlest_switch(cache)));
    } else if (cover) {
        hardware_remove(hardware, cover);
        demote(cache, node->shape, 0, rank);
    }
    return true;
}

static struct slot *find_slot(const struct hardware *hardware, const struct node *node)
{
    return hardware_find(hardware, node->shape, slot_rank(hardware, node->rank));
}

/* The rule's parents, and last the rule itself. */
static const struct node *needed_node(const weir_cache *cache, const struct node *node, size_t at)
{
    return at < node->parent_count ? cache->graph.nodes[node->parents[at]] : node;
}

static bool insert_missing(weir_cache *cache, const struct node *node)
{
    struct hardware *hardware = &cache->hardware;
    for (size_t i = 0; i <= node->parent_count; i++) {
        const struct node *needed = needed_node(cache, node, i);
        if (find_slot(hardware, needed) ||
            hardware_insert(hardware, needed->shape, slot_rank(hardware, needed->rank),
                            needed->size))
            continue;
        while (i-- > 0) {
            struct slot *slot = find_slot(hardware, needed_node(cache, node, i));
            if (slot && slot->action.role == WEIR_CACHE_ABSENT)
                hardware_remove(hardware, slot);
        }
        return false;
    }
    return true;
}

bool guard_admit(weir_cache *cache, struct node *node)
{
    struct hardware *hardware = &cache->hardware;
    if (hardware->used >= cache->capacity || hardware_find_rule(hardware, node))
        return true;
    graph_repair(&cache->graph);
    if (!cache_may_hold(cache, node))
        return true;
    size_t room = cache->capacity - hardware->used;
    size_t cost = find_slot(hardware, node) ? 0 : node->size;
    for (size_t i = 0; cost <= room; i++) {
        if (!graph_reach(&cache->graph, node, i))
            return false;
        if (i == node->parent_count)
            break;
        const struct node *parent = needed_node(cache, node, i);
        cost += find_slot(hardware, parent) ? 0 : parent->size;
    }
    if (cost > room)
        return true;
    if (!hardware_reserve(hardware, node->parent_count + 1) || !insert_missing(cache, node))
        return false;

    /* Covers go in first, so that no packet sees the rule without them. */
    hardware_barrier(hardware);
    for (size_t i = 0; i < node->parent_count; i++) {
        struct slot *slot = find_slot(hardware, needed_node(cache, node, i));
        slot->dependents++;
        if (slot->action.role == WEIR_CACHE_ABSENT)
            hardware_change(hardware, slot, cover_action(idlest_switch(cache)));
    }
    hardware_barrier(hardware);
    struct slot *slot = find_slot(hardware, node);
    slot->benefit = (double)node->weight;
    hardware_change(hardware, slot, rule_action(node));
    return true;
}
