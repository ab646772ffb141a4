#include "cache/hardware.h"

#include "base/hash.h"

static struct memory *hardware_memory(const struct hardware *hardware)
{
    return hardware->space->pool->memory;
}

void hardware_init(struct hardware *hardware, struct space *space, bool unordered_ties)
{
    *hardware =
        (struct hardware){.space = space, .unordered_ties = unordered_ties, .index.space = space};
}

void hardware_clear(struct hardware *hardware)
{
    struct overlap_search search;
    overlap_search_down(&search, &hardware->index, NULL, 0, HIGHEST_RANK);
    for (const struct overlap_item *item; (item = overlap_next(&search));) {
        hardware_record(hardware, item->owner, (struct slot_action){0});
        slot_destroy(hardware, item->owner);
    }
    overlap_clear(&hardware->index);
    while (hardware->first_step < hardware->step_end)
        shape_release(hardware->space, hardware->steps[hardware->first_step++].shape);
}

void hardware_destroy(struct hardware *hardware)
{
    hardware_clear(hardware);
    shape_release(hardware->space, hardware->lent);
    hash_index_destroy(&hardware->by_key, hardware_memory(hardware));
    memory_free(hardware_memory(hardware), hardware->steps,
                hardware->step_capacity * sizeof *hardware->steps);
}

static uint64_t key_hash(const struct shape *shape, u128 rank)
{
    return hash_word(match_hash(&shape->match, NO_FIELD) + (uint64_t)(rank >> 64), (uint64_t)rank);
}

struct slot *hardware_find(const struct hardware *hardware, const struct shape *shape, u128 rank)
{
    for (struct hash_node *link = hash_index_find(&hardware->by_key, key_hash(shape, rank)); link;
         link = hash_index_find_next(link)) {
        struct slot *slot = CONTAINER_OF(link, struct slot, by_key);
        if (slot->rank == rank &&
            (slot->shape == shape || weir_match_equal(&slot->shape->match, &shape->match)))
            return slot;
    }
    return NULL;
}

struct slot *hardware_find_rule(const struct hardware *hardware, const struct node *node)
{
    struct slot *slot = hardware_find(hardware, node->shape, slot_rank(hardware, node->rank));
    return slot && slot->action.rule == node_number(node) ? slot : NULL;
}

struct slot *slot_create(struct hardware *hardware, struct shape *shape, u128 rank, uint32_t size)
{
    if (!hash_index_reserve(&hardware->by_key, hardware_memory(hardware),
                            hardware->by_key.count + 1))
        return NULL;
    struct slot *slot = pool_alloc(hardware->space->pool, sizeof *slot);
    if (!slot)
        return NULL;
    *slot = (struct slot){
        .shape = shape_retain(shape), .rank = rank, .id = ++hardware->last_id, .size = size};
    hash_index_insert(&hardware->by_key, &slot->by_key, key_hash(shape, rank));
    return slot;
}

void slot_destroy(struct hardware *hardware, struct slot *slot)
{
    hash_index_remove(&hardware->by_key, &slot->by_key);
    shape_release(hardware->space, slot->shape);
    pool_free(hardware->space->pool, slot, sizeof *slot);
}

struct slot *hardware_insert(struct hardware *hardware, struct shape *shape, u128 rank,
                             uint32_t size)
{
    struct slot *slot = slot_create(hardware, shape, rank, size);
    if (slot && !overlap_insert(&hardware->index, slot_item(slot))) {
        slot_destroy(hardware, slot);
        return NULL;
    }
    return slot;
}

void hardware_remove(struct hardware *hardware, struct slot *slot)
{
    overlap_remove(&hardware->index, slot_item(slot));
    slot_destroy(hardware, slot);
}

bool hardware_reserve(struct hardware *hardware, size_t count)
{
    size_t waiting = hardware->step_end - hardware->first_step;
    if (hardware->first_step > waiting) {
        memcpy(hardware->steps, hardware->steps + hardware->first_step,
               waiting * sizeof *hardware->steps);
        hardware->first_step = 0;
        hardware->step_end = waiting;
    }
    return memory_reserve(hardware_memory(hardware), &hardware->steps, &hardware->step_capacity,
                          hardware->step_end + count, sizeof *hardware->steps);
}

void hardware_record(struct hardware *hardware, struct slot *slot, struct slot_action action)
{
    if (slot->action.role != WEIR_CACHE_ABSENT) {
        hardware->role_counts[slot->action.role]--;
        hardware->used -= slot->size;
    }
    slot->action = action;
    if (action.role != WEIR_CACHE_ABSENT) {
        hardware->role_counts[action.role]++;
        hardware->used += slot->size;
    }
}

void hardware_change(struct hardware *hardware, struct slot *slot, struct slot_action action)
{
    if (action_equal(slot->action, action))
        return;
    hardware->steps[hardware->step_end++] = (struct queued_step){.shape = shape_retain(slot->shape),
                                                                 .rank = slot->rank,
                                                                 .id = slot->id,
                                                                 .size = slot->size,
                                                                 .barrier = hardware->needs_barrier,
                                                                 .before = slot->action,
                                                                 .after = action};
    hardware->steps_queued++;
    hardware->needs_barrier = false;
    hardware_record(hardware, slot, action);
}

weir_cache_entry slot_describe(const struct slot *slot)
{
    bool is_share = slot->rank == SHARE_RANK;
    return (weir_cache_entry){.id = slot->id,
                              .match = &slot->shape->match,
                              .priority = is_share ? 0 : rank_priority(slot->rank),
                              .role = slot->action.role,
                              .rule = slot->action.rule,
                              .value = slot->action.value,
                              .target = slot->action.target,
                              .size = slot->size,
                              .order = is_share ? 0 : rank_order(slot->rank)};
}

bool hardware_next_step(struct hardware *hardware, weir_cache_step *step)
{
    if (hardware->first_step == hardware->step_end)
        return false;
    const struct queued_step *next = &hardware->steps[hardware->first_step++];
    shape_release(hardware->space, hardware->lent);
    hardware->lent = next->shape;

    struct slot slot = {
        .shape = next->shape, .rank = next->rank, .id = next->id, .size = next->size};
    step->barrier = next->barrier;
    slot.action = next->before;
    step->before = slot_describe(&slot);
    slot.action = next->after;
    step->after = slot_describe(&slot);
    return true;
}
