#include "cache/cache.h"

#include "base/error.h"
#include "overlap/values.h"

weir_status weir_cache_create(weir_cache **cache, const weir_cache_options *options,
                              weir_error *error)
{
    static const weir_cache_options defaults;
    if (!options)
        options = &defaults;
    *cache = NULL;
    if ((unsigned)options->algorithm > WEIR_CACHE_DEPENDENT_SET)
        return error_set(error, WEIR_ERROR_ARGUMENT, "there is no caching algorithm %u",
                         (unsigned)options->algorithm);
    struct memory memory = {.limit = options->memory_limit};
    if (options->allocator)
        memory.allocator = *options->allocator;
    weir_cache *made = memory_alloc(&memory, sizeof *made);
    if (!made)
        return memory_error(&memory, error);

    made->memory = memory;
    made->pool.memory = &made->memory;
    made->options = *options;
    made->switches = 1;
    space_init(&made->space, &made->pool);
    graph_init(&made->graph, &made->space);
    hardware_init(&made->hardware, &made->space, options->unordered_ties);
    *cache = made;
    return WEIR_OK;
}

void weir_cache_destroy(weir_cache *cache)
{
    if (!cache)
        return;
    hardware_destroy(&cache->hardware);
    graph_destroy(&cache->graph);
    pool_destroy(&cache->pool);
    struct memory memory = cache->memory;
    memory_free(&memory, cache, sizeof *cache);
}

uint32_t cache_entry_size(const weir_cache *cache, const weir_match *match)
{
    uint64_t size = 1;
    for (size_t i = 0; cache->options.ternary && i < match->count; i++) {
        size *= term_prefix_count(&match->terms[i]);
        size = MIN(size, UINT32_MAX);
    }
    return (uint32_t)size;
}

weir_status weir_cache_add(weir_cache *cache, const weir_rule *rule, weir_error *error)
{
    if (!rule->number)
        return error_set(error, WEIR_ERROR_ARGUMENT, "a rule of a cache needs a number above 0");
    if (graph_find(&cache->graph, rule->number))
        return error_set(error, WEIR_ERROR_ARGUMENT, "the cache has a rule %ju already",
                         (uintmax_t)rule->number);
    struct shape *shape;
    TRY(shape_create(&cache->space, rule->match, &shape, error));
    struct node *node = graph_add(&cache->graph, shape, rank_of(rule->priority, rule->number));
    shape_release(&cache->space, shape);
    if (!node)
        return memory_error(&cache->memory, error);
    node->weight = rule->packets;
    node->value = rule->value;
    node->size = cache_entry_size(cache, &node->shape->match);
    if (!guard_new_rule(cache, node)) {
        graph_delete(&cache->graph, node);
        return memory_error(&cache->memory, error);
    }
    return WEIR_OK;
}

static weir_status find_rule(const weir_cache *cache, uint64_t number, struct node **node,
                             weir_error *error)
{
    *node = graph_find(&cache->graph, number);
    if (!*node)
        return error_set(error, WEIR_ERROR_NOT_FOUND, "the cache has no rule %ju",
                         (uintmax_t)number);
    return WEIR_OK;
}

weir_status weir_cache_delete(weir_cache *cache, uint64_t number, weir_error *error)
{
    struct node *node;
    TRY(find_rule(cache, number, &node, error));
    if (!guard_withdraw(cache, node))
        return memory_error(&cache->memory, error);
    graph_delete(&cache->graph, node);
    return WEIR_OK;
}

weir_status weir_cache_pin(weir_cache *cache, uint64_t number, bool pinned, weir_error *error)
{
    struct node *node;
    TRY(find_rule(cache, number, &node, error));
    if (pinned && !guard_withdraw(cache, node))
        return memory_error(&cache->memory, error);
    node->pinned = pinned;
    return WEIR_OK;
}

weir_status weir_cache_admit(weir_cache *cache, uint64_t number, weir_error *error)
{
    struct node *node;
    TRY(find_rule(cache, number, &node, error));
    return guard_admit(cache, node) ? WEIR_OK : memory_error(&cache->memory, error);
}

bool weir_cache_set_weight(weir_cache *cache, uint64_t number, uint64_t weight)
{
    struct node *node = graph_find(&cache->graph, number);
    if (node)
        node->weight = weight;
    return node != NULL;
}

bool weir_cache_holds(const weir_cache *cache, uint64_t number)
{
    const struct node *node = graph_find(&cache->graph, number);
    return node && hardware_find_rule(&cache->hardware, node);
}

void weir_cache_set_capacity(weir_cache *cache, size_t capacity)
{
    /* Below the size at which cache_entry_size() stops counting. */
    cache->capacity = MIN(capacity, UINT32_MAX - 1);
}

void weir_cache_set_switches(weir_cache *cache, uint64_t up)
{
    if (up)
        cache->switches = up;
}

bool weir_cache_next_step(weir_cache *cache, weir_cache_step *step)
{
    return hardware_next_step(&cache->hardware, step);
}

bool weir_cache_entry_at(weir_cache *cache, size_t index, weir_cache_entry *entry)
{
    const struct overlap_item *item = overlap_at(&cache->hardware.index, index);
    if (item)
        *entry = slot_describe(item->owner);
    return item != NULL;
}

void weir_cache_forget(weir_cache *cache)
{
    hardware_clear(&cache->hardware);
}

static weir_status adopt_shape(weir_cache *cache, const weir_cache_entry *entry,
                               struct shape *shape, weir_error *error)
{
    struct hardware *hardware = &cache->hardware;
    u128 rank = entry->role == WEIR_CACHE_SHARE
                    ? SHARE_RANK
                    : slot_rank(hardware, rank_of(entry->priority, entry->order));
    if (hardware_find(hardware, shape, rank))
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "the hardware has an entry of that match and priority already");
    struct slot *slot =
        hardware_insert(hardware, shape, rank, cache_entry_size(cache, &shape->match));
    if (!slot)
        return memory_error(&cache->memory, error);
    if (entry->id)
        slot->id = entry->id;
    hardware->last_id = MAX(hardware->last_id, entry->id);
    struct slot_action action = {.role = entry->role, .target = entry->target};
    if (entry->role == WEIR_CACHE_RULE)
        action =
            (struct slot_action){.role = entry->role, .rule = entry->rule, .value = entry->value};
    hardware_record(hardware, slot, action);
    return WEIR_OK;
}

weir_status weir_cache_adopt(weir_cache *cache, const weir_cache_entry *entry, weir_error *error)
{
    if (entry->role == WEIR_CACHE_ABSENT || (unsigned)entry->role > WEIR_CACHE_SHARE)
        return error_set(error, WEIR_ERROR_ARGUMENT, "an entry is a rule, a cover or a share");
    if (entry->target >= WEIR_CACHE_MAX_SWITCHES)
        return error_set(error, WEIR_ERROR_ARGUMENT, "software switches are numbered below %d",
                         WEIR_CACHE_MAX_SWITCHES);
    struct shape *shape;
    TRY(shape_create(&cache->space, entry->match, &shape, error));
    weir_status status = adopt_shape(cache, entry, shape, error);
    shape_release(&cache->space, shape);
    return status;
}

void weir_cache_get_stats(const weir_cache *cache, weir_cache_stats *stats)
{
    const struct hardware *hardware = &cache->hardware;
    *stats = (weir_cache_stats){.rules = cache->graph.index.count,
                                .cached_rules = hardware->role_counts[WEIR_CACHE_RULE],
                                .covers = hardware->role_counts[WEIR_CACHE_COVER],
                                .shares = hardware->role_counts[WEIR_CACHE_SHARE],
                                .used = hardware->used,
                                .bytes = cache->memory.used,
                                .steps = hardware->steps_queued,
                                .total_weight = cache->total_weight,
                                .hit_weight = cache->hit_weight};
    memcpy(stats->miss_weight, cache->miss_weight, sizeof stats->miss_weight);
}
