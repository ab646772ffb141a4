/* Spreads the misses over the software switches.
 *
 * A miss hits a cover or, more often, nothing. The covers are distributed by weight. What hits
 * nothing is split by the low bits of one address, into shares that are distributed with them. The
 * weight of each is estimated from sample packets of the rules that stay in software. */
#include <stdlib.h>

#include "cache/plan.h"
#include "overlap/values.h"

enum {
    SAMPLES = 2048,
    SHARES_PER_SWITCH = 4,
    ENTRIES_PER_SHARE = 8, /* shares take at most this part of the capacity, or two entries */
    MOST_SHARES = SHARES_PER_SWITCH * WEIR_CACHE_MAX_SWITCHES,
    MOST_SHIFTS = 4096,
};

/* Nothing moves for a smaller gain than this. */
#define TOLERANCE 1.1

static const struct share_kind {
    weir_field field;
    uint16_t eth_type; /* that the field requires, or 0 */
} share_kinds[] = {
    {WEIR_FIELD_IPV4_DST, 0x0800}, {WEIR_FIELD_IPV4_SRC, 0x0800}, {WEIR_FIELD_IPV6_DST, 0x86dd},
    {WEIR_FIELD_IPV6_SRC, 0x86dd}, {WEIR_FIELD_ETH_DST, 0},       {WEIR_FIELD_ETH_SRC, 0},
};

struct balance {
    struct plan *plan;
    size_t shares;
    /* For each kind of share, the misses of each, and last those that none takes. */
    double uncovered[COUNT_OF(share_kinds)][MOST_SHARES + 1];
    double loads[WEIR_CACHE_MAX_SWITCHES];
};

static bool is_up(const weir_cache *cache, uint32_t target)
{
    return cache->switches >> target & 1;
}

static uint32_t default_switch(const weir_cache *cache)
{
    return (uint32_t)__builtin_ctzll(cache->switches);
}

static size_t switch_count(const weir_cache *cache)
{
    return (size_t)__builtin_popcountll(cache->switches);
}

uint32_t idlest_switch(const weir_cache *cache)
{
    uint32_t idlest = default_switch(cache);
    for (uint32_t target = idlest; target < WEIR_CACHE_MAX_SWITCHES; target++)
        if (is_up(cache, target) && cache->miss_weight[target] < cache->miss_weight[idlest])
            idlest = target;
    return idlest;
}

size_t share_count(const weir_cache *cache)
{
    if (switch_count(cache) == 1 || cache->capacity < ENTRIES_PER_SHARE)
        return 0;
    size_t count = power_of_two_at_least(SHARES_PER_SWITCH * switch_count(cache));
    while (count > 2 && count * ENTRIES_PER_SHARE > cache->capacity)
        count /= 2;
    return count;
}

/* Estimating */

static u128 sample_field(const struct shape *shape, weir_field field, struct random *random)
{
    struct term term = match_get(&shape->match, field);
    struct values values = values_of(&term);
    return values_pick(&values, random_bits(random, weir_field_bits(field)));
}

/* The first cover at or below the rule that takes the packet, or NULL. */
static struct slot *cover_of_sample(struct balance *balance, struct overlap_index *covers,
                                    const struct node *node, struct random *random)
{
    weir_cache *cache = balance->plan->cache;
    const weir_schema *schema = &cache->space.schema;
    signed_lanes point[MAX_GROUPS] = {0};
    for (size_t i = 0; i < schema->field_count; i++)
        point_set(point, &schema->fields[i],
                  sample_field(node->shape, schema->fields[i].field, random));
    struct overlap_search search;
    overlap_search_down(&search, covers, node->shape, 0, slot_rank(&cache->hardware, node->rank));
    for (const struct overlap_item *item; (item = overlap_next(&search));)
        if (shape_has_point(&cache->space, item->shape, point))
            return item->owner;
    return NULL;
}

static void add_sample(struct balance *balance, struct overlap_index *covers,
                       const struct node *node, double weight, struct random *random)
{
    struct slot *cover = cover_of_sample(balance, covers, node, random);
    if (cover) {
        cover->misses += weight;
        return;
    }
    struct term eth_type = match_get(&node->shape->match, WEIR_FIELD_ETH_TYPE);
    for (size_t i = 0; i < COUNT_OF(share_kinds); i++) {
        const struct share_kind *kind = &share_kinds[i];
        size_t share = balance->shares;
        if (share && (!kind->eth_type || term_contains(&eth_type, kind->eth_type)))
            share = (size_t)sample_field(node->shape, kind->field, random) % balance->shares;
        balance->uncovered[i][share] += weight;
    }
}

/* A rule with a cover of its own needs no sample. Returns the weight of the others. */
static double weigh_covered_rules(const struct plan *plan)
{
    const struct graph *graph = &plan->cache->graph;
    double rest = 0;
    for (uint32_t id = 0; id < graph->id_count; id++) {
        if (!graph->nodes[id] || plan->selection.marks[id] & MARK_CACHED)
            continue;
        if (plan->selection.choice_of[id])
            plan_slot(plan, id)->misses += (double)graph->nodes[id]->weight;
        else
            rest += (double)graph->nodes[id]->weight;
    }
    return rest;
}

/* Lays the rules end to end by weight, and takes samples at even distances. */
static bool sample_rest(struct balance *balance, double rest)
{
    const struct plan *plan = balance->plan;
    const struct graph *graph = &plan->cache->graph;
    struct overlap_index covers = {.space = &plan->cache->space};
    bool done = true;
    for (size_t i = 0; done && i < plan->count; i++)
        if (plan->slots[i]->wanted.role == WEIR_CACHE_COVER)
            done = overlap_insert(&covers, slot_item(plan->slots[i]));

    double distance = rest / SAMPLES;
    double ahead = distance / 2;
    for (uint32_t id = 0; done && rest > 0 && id < graph->id_count; id++) {
        const struct node *node = graph->nodes[id];
        if (!node || plan->selection.choice_of[id])
            continue;
        struct random random = {node_number(node)};
        ahead -= (double)node->weight;
        while (ahead < 0) {
            add_sample(balance, &covers, node, distance, &random);
            ahead += distance;
        }
    }
    overlap_clear(&covers);
    return done;
}

/* Shares */

static double largest_share(const struct balance *balance, size_t kind)
{
    double largest = 0;
    for (size_t share = 0; share <= balance->shares; share++)
        largest = MAX(largest, balance->uncovered[kind][share]);
    return largest;
}

/* Any kind serves whose largest share is half of one switch's due, so the choice rarely changes. */
static void choose_share_kind(struct balance *balance, double rest)
{
    size_t *chosen = &balance->plan->share_kind;
    double small_enough = rest / (double)(2 * switch_count(balance->plan->cache));
    for (size_t kind = 0; kind < COUNT_OF(share_kinds); kind++) {
        double largest = largest_share(balance, *chosen);
        if (largest > small_enough && largest_share(balance, kind) * TOLERANCE < largest)
            *chosen = kind;
    }
}

static bool want_shares(struct balance *balance)
{
    struct plan *plan = balance->plan;
    const struct share_kind *kind = &share_kinds[plan->share_kind];
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    if (kind->eth_type)
        match_set(match, term_range(WEIR_FIELD_ETH_TYPE, kind->eth_type, kind->eth_type), NULL);
    for (size_t share = 0; share < balance->shares; share++) {
        match_set(match, term_mask(kind->field, share, balance->shares - 1), NULL);
        struct shape *shape;
        if (shape_create(&plan->cache->space, match, &shape, NULL) != WEIR_OK)
            return false;
        struct slot *slot =
            plan_want(plan, shape, SHARE_RANK, (struct slot_action){.role = WEIR_CACHE_SHARE});
        shape_release(&plan->cache->space, shape);
        if (!slot)
            return false;
        slot->misses = balance->uncovered[plan->share_kind][share];
    }
    return true;
}

/* Distribution */

static uint32_t extreme_switch(const struct balance *balance, double sign)
{
    const weir_cache *cache = balance->plan->cache;
    uint32_t best = default_switch(cache);
    for (uint32_t target = best; target < WEIR_CACHE_MAX_SWITCHES; target++)
        if (is_up(cache, target) && sign * balance->loads[target] > sign * balance->loads[best])
            best = target;
    return best;
}

/* Entries without misses count a little, so that they are spread too. */
static double load_of(const struct slot *slot)
{
    return slot->misses + 1e-6;
}

static void assign(struct balance *balance, struct slot *slot, uint32_t target)
{
    slot->wanted.target = target;
    balance->loads[target] += load_of(slot);
}

static bool keeps_target(const weir_cache *cache, const struct slot *slot)
{
    return slot->action.role == slot->wanted.role && is_up(cache, slot->action.target);
}

static int most_misses_first(const void *left, const void *right)
{
    const struct slot *a = *(struct slot *const *)left;
    const struct slot *b = *(struct slot *const *)right;
    if (a->misses != b->misses)
        return a->misses > b->misses ? -1 : 1;
    return a->id < b->id ? -1 : 1;
}

/* Moves one entry from the busiest switch to the idlest; false if they are close enough. */
static bool shift_load(struct balance *balance)
{
    const struct plan *plan = balance->plan;
    uint32_t busiest = extreme_switch(balance, 1);
    uint32_t idlest = extreme_switch(balance, -1);
    if (balance->loads[busiest] <= balance->loads[idlest] * TOLERANCE)
        return false;
    double gap = balance->loads[busiest] - balance->loads[idlest];
    for (size_t i = 0; i < plan->count; i++) {
        struct slot *slot = plan->slots[i];
        bool matters = slot->misses > 0 || slot->wanted.role == WEIR_CACHE_SHARE;
        if (slot->wanted.role == WEIR_CACHE_RULE || slot->wanted.target != busiest || !matters ||
            load_of(slot) * TOLERANCE >= gap)
            continue;
        balance->loads[busiest] -= load_of(slot);
        assign(balance, slot, idlest);
        return true;
    }
    return false;
}

static void distribute(struct balance *balance)
{
    struct plan *plan = balance->plan;
    if (plan->count && switch_count(plan->cache) > 1)
        qsort(plan->slots, plan->count, sizeof *plan->slots, most_misses_first);
    for (size_t i = 0; i < plan->count; i++) {
        struct slot *slot = plan->slots[i];
        if (slot->wanted.role != WEIR_CACHE_RULE && keeps_target(plan->cache, slot))
            assign(balance, slot, slot->action.target);
    }
    for (size_t i = 0; i < plan->count; i++) {
        struct slot *slot = plan->slots[i];
        if (slot->wanted.role != WEIR_CACHE_RULE && !keeps_target(plan->cache, slot))
            assign(balance, slot, extreme_switch(balance, -1));
    }
    for (size_t shifts = 0; shifts < MOST_SHIFTS && shift_load(balance);)
        shifts++;
}

bool balance_misses(struct plan *plan)
{
    struct balance balance = {.plan = plan, .shares = share_count(plan->cache)};
    double rest = weigh_covered_rules(plan);
    if (switch_count(plan->cache) > 1) {
        if (!sample_rest(&balance, rest))
            return false;
        choose_share_kind(&balance, rest);
        if (!want_shares(&balance))
            return false;
        rest = balance.uncovered[plan->share_kind][balance.shares];
    }
    balance.loads[default_switch(plan->cache)] = rest;
    distribute(&balance);
    for (size_t target = 0; target < WEIR_CACHE_MAX_SWITCHES; target++) {
        double load = balance.loads[target] + 0.5;
        plan->miss_weight[target] = load < 0x1p64 ? (uint64_t)load : UINT64_MAX;
    }
    return true;
}
