/* Orders the changes from the hardware table to a plan. They go in rounds, with barriers between:
 *
 *     1. Rules that leave but whose entry stays become covers, and covers change their target.
 *     2. Entries that nothing needs any more are deleted, each after the rules beneath it.
 *     3. Rules that stay may count on covers that do not: the new ones go in, and then
 *        the old ones out.
 *     4. The new covers are added, and each new rule after the entries of its parents.
 *
 * Only stage 3 needs spare room. Without it, those rules turn into covers until stage 4. */
#include <stdlib.h>

#include "cache/plan.h"

enum stage { DEMOTE, DELETE, ADD_PROTECTION, DELETE_PROTECTION, ADD };

struct change {
    uint64_t round; /* a stage, then a place within it */
    size_t sequence;
    struct slot *slot;
    struct slot_action action;
};

struct move {
    struct plan *plan;
    struct hardware *hardware;
    struct overlap_index leaving;
    struct overlap_index wanted;
    struct change *changes;
    size_t count;
    struct choice **cached; /* from the highest rank down */
    size_t cached_count;
};

static void schedule(struct move *move, enum stage stage, uint32_t round, struct slot *slot,
                     struct slot_action action)
{
    move->changes[move->count] =
        (struct change){(uint64_t)stage << 32 | round, move->count, slot, action};
    move->count++;
}

static void schedule_cover(struct move *move, enum stage stage, struct slot *slot)
{
    bool stays_cover = slot->wanted.role == WEIR_CACHE_COVER;
    schedule(move, stage, 0, slot,
             stays_cover ? slot->wanted : cover_action(idlest_switch(move->plan->cache)));
}

static bool is_new(const struct slot *slot)
{
    return slot->action.role == WEIR_CACHE_ABSENT;
}

static int compare_slots(const void *left, const void *right)
{
    const struct slot *a = *(struct slot *const *)left;
    const struct slot *b = *(struct slot *const *)right;
    if (a->rank != b->rank)
        return a->rank > b->rank ? -1 : 1;
    return a->id > b->id ? -1 : 1;
}

static int compare_choices(const void *left, const void *right)
{
    return compare_slots(&(*(struct choice *const *)left)->slot,
                         &(*(struct choice *const *)right)->slot);
}

static int compare_changes(const void *left, const void *right)
{
    const struct change *a = left;
    const struct change *b = right;
    if (a->round != b->round)
        return a->round < b->round ? -1 : 1;
    return a->sequence < b->sequence ? -1 : 1;
}

static void clear_notes(struct slot *slot)
{
    slot->round = 0;
    slot->protects = slot->is_exposed = false;
}

static bool sort_slots(struct move *move)
{
    struct plan *plan = move->plan;
    if (plan->count)
        qsort(plan->slots, plan->count, sizeof *plan->slots, compare_slots);
    for (size_t i = 0; i < plan->count; i++) {
        clear_notes(plan->slots[i]);
        if (!overlap_insert(&move->wanted, slot_item(plan->slots[i])))
            return false;
    }
    for (size_t i = 0; i < plan->selection.count; i++)
        if (plan->selection.choices[i].cached)
            move->cached[move->cached_count++] = &plan->selection.choices[i];
    qsort(move->cached, move->cached_count, sizeof *move->cached, compare_choices);

    struct overlap_search search;
    overlap_search_down(&search, &move->hardware->index, NULL, 0, HIGHEST_RANK);
    for (const struct overlap_item *item; (item = overlap_next(&search));) {
        struct slot *slot = item->owner;
        clear_notes(slot);
        if (slot->wanted.role == WEIR_CACHE_ABSENT && !overlap_insert(&move->leaving, *item))
            return false;
    }
    return true;
}

/* A rule that stays is exposed if the entry of one of its parents is yet to come. Until then, any
 * entry above it that is leaving may be what protects it. */
static void note_protection(struct move *move, const struct choice *choice)
{
    const struct node *node = choice->node;
    for (size_t i = 0; i < node->parent_count; i++) {
        struct slot *parent = plan_slot(move->plan, node->parents[i]);
        if (is_new(parent))
            parent->protects = choice->slot->is_exposed = true;
    }
    if (!choice->slot->is_exposed)
        return;
    struct overlap_search search;
    overlap_search_up(&search, &move->leaving, node->shape, choice->slot->rank, HIGHEST_RANK);
    for (const struct overlap_item *item; (item = overlap_next(&search));)
        ((struct slot *)item->owner)->protects = true;
}

/* Whether the old and the new protection fit at once. */
static bool find_protection(struct move *move)
{
    for (size_t i = 0; i < move->cached_count; i++)
        if (action_equal(move->cached[i]->slot->action, move->cached[i]->slot->wanted))
            note_protection(move, move->cached[i]);

    size_t peak = 0;
    for (size_t i = 0; i < move->plan->count; i++) {
        const struct slot *slot = move->plan->slots[i];
        peak += !is_new(slot) || slot->protects ? slot->size : 0;
    }
    struct overlap_search search;
    overlap_search_down(&search, &move->leaving, NULL, 0, HIGHEST_RANK);
    for (const struct overlap_item *item; (item = overlap_next(&search));) {
        const struct slot *slot = item->owner;
        peak += slot->protects ? slot->size : 0;
    }
    return peak <= move->plan->cache->capacity;
}

static void schedule_leaving(struct move *move, bool overlap)
{
    struct overlap_search all;
    overlap_search_up(&all, &move->leaving, NULL, 0, HIGHEST_RANK);
    for (const struct overlap_item *item; (item = overlap_next(&all));) {
        struct slot *slot = item->owner;
        if (overlap && slot->protects) {
            if (slot->action.role == WEIR_CACHE_RULE)
                schedule_cover(move, DEMOTE, slot);
            schedule(move, DELETE_PROTECTION, 0, slot, (struct slot_action){0});
            continue;
        }
        schedule(move, DELETE, slot->round, slot, (struct slot_action){0});
        if (slot->action.role != WEIR_CACHE_RULE)
            continue;
        struct overlap_search above;
        overlap_search_up(&above, &move->leaving, slot->shape, slot->rank + 1, HIGHEST_RANK);
        for (const struct overlap_item *other; (other = overlap_next(&above));) {
            struct slot *higher = other->owner;
            higher->round = MAX(higher->round, slot->round + 1);
        }
    }
}

/* All that is wanted, except for rules coming into force. Afterwards the `round` of a slot is the
 * first one of the last stage in which it is certain to be there. */
static void schedule_covers(struct move *move, bool overlap)
{
    for (size_t i = 0; i < move->plan->count; i++) {
        struct slot *slot = move->plan->slots[i];
        bool is_rule = slot->wanted.role == WEIR_CACHE_RULE;
        if (is_new(slot) && overlap && slot->protects) {
            schedule_cover(move, ADD_PROTECTION, slot);
        } else if (is_new(slot)) {
            slot->round = 1;
            if (!is_rule)
                schedule(move, ADD, 0, slot, slot->wanted);
        } else if (!is_rule) {
            if (!action_equal(slot->action, slot->wanted))
                schedule(move, DEMOTE, 0, slot, slot->wanted);
        } else if (slot->action.role == WEIR_CACHE_RULE &&
                   (!action_equal(slot->action, slot->wanted) || (slot->is_exposed && !overlap))) {
            schedule_cover(move, DEMOTE, slot);
        }
    }
}

static void schedule_rules(struct move *move, bool overlap)
{
    for (size_t i = 0; i < move->cached_count; i++) {
        const struct node *node = move->cached[i]->node;
        struct slot *slot = move->cached[i]->slot;
        if (action_equal(slot->action, slot->wanted) && (overlap || !slot->is_exposed))
            continue;
        uint32_t round = 0;
        for (size_t at = 0; at < node->parent_count; at++)
            round = MAX(round, plan_slot(move->plan, node->parents[at])->round);
        schedule(move, ADD, round, slot, slot->wanted);
        if (slot->round)
            slot->round = round + 1;
    }
}

static void count_dependents(const struct move *move)
{
    for (size_t i = 0; i < move->plan->count; i++)
        move->plan->slots[i]->dependents = 0;
    for (size_t i = 0; i < move->cached_count; i++) {
        const struct node *node = move->cached[i]->node;
        for (size_t at = 0; at < node->parent_count; at++)
            plan_slot(move->plan, node->parents[at])->dependents++;
    }
}

static void carry_out(struct move *move)
{
    struct hardware *hardware = move->hardware;
    qsort(move->changes, move->count, sizeof *move->changes, compare_changes);
    for (size_t i = 0; i < move->count; i++) {
        const struct change *change = &move->changes[i];
        if (i == 0 || change->round != change[-1].round)
            hardware_barrier(hardware);
        hardware_change(hardware, change->slot, change->action);
        if (change->action.role == WEIR_CACHE_ABSENT)
            slot_destroy(hardware, change->slot);
    }
    struct overlap_index old = hardware->index;
    hardware->index = move->wanted;
    move->wanted = old;
    count_dependents(move);
}

bool move_to_plan(struct plan *plan)
{
    weir_cache *cache = plan->cache;
    struct move move = {.plan = plan,
                        .hardware = &cache->hardware,
                        .leaving.space = &cache->space,
                        .wanted.space = &cache->space};
    /* No slot changes more than twice. */
    size_t change_bytes = 2 * cache->hardware.by_key.count * sizeof *move.changes;
    size_t cached_bytes = plan->count * sizeof *move.cached;
    move.changes = memory_alloc(&cache->memory, change_bytes);
    move.cached = memory_alloc(&cache->memory, cached_bytes);
    bool done = move.changes && move.cached && sort_slots(&move);
    if (done) {
        bool overlap = find_protection(&move);
        schedule_leaving(&move, overlap);
        schedule_covers(&move, overlap);
        schedule_rules(&move, overlap);
        done = hardware_reserve(move.hardware, move.count);
    }
    if (done)
        carry_out(&move);
    overlap_clear(&move.leaving);
    overlap_clear(&move.wanted);
    memory_free(&cache->memory, move.changes, change_bytes);
    memory_free(&cache->memory, move.cached, cached_bytes);
    return done;
}
