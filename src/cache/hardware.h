/* The hardware table as it will be once the queued steps are done, and that queue. */
#ifndef WEIR_CACHE_HARDWARE_H
#define WEIR_CACHE_HARDWARE_H

#include <weir/cache.h>

#include "cache/graph.h"

/* What an entry does with its packets. */
struct slot_action {
    weir_cache_role role;
    uint32_t target;
    uint64_t rule;
    uint64_t value;
};

/* An entry. It is known by its match and rank, so a rule and its cover are the same slot. */
struct slot {
    struct shape *shape;
    u128 rank;
    uint64_t id;
    uint32_t size;
    struct slot_action action;
    struct hash_node by_key;
    double benefit;    /* the rule's weight, less that of the rules evicted to keep it */
    size_t dependents; /* cached rules that count on it; since the last plan, an upper bound */

    /* Used while a plan is made. */
    struct slot_action wanted;
    double misses;
    uint32_t round;
    bool protects;
    bool is_exposed;
};

struct queued_step {
    struct shape *shape;
    u128 rank;
    uint64_t id;
    uint32_t size;
    bool barrier;
    struct slot_action before;
    struct slot_action after;
};

struct hardware {
    struct space *space;
    bool unordered_ties;
    struct overlap_index index;
    struct hash_index by_key;
    size_t used;
    size_t role_counts[WEIR_CACHE_SHARE + 1]; /* of the roles that are present */
    uint64_t last_id;

    struct queued_step *steps;
    size_t step_capacity;
    size_t first_step;
    size_t step_end;
    uint64_t steps_queued;
    bool needs_barrier;
    struct shape *lent; /* the match of the step that was taken last */
};

static inline bool action_equal(struct slot_action a, struct slot_action b)
{
    return a.role == b.role && a.target == b.target && a.rule == b.rule && a.value == b.value;
}

static inline struct slot_action rule_action(const struct node *node)
{
    return (struct slot_action){
        .role = WEIR_CACHE_RULE, .rule = node_number(node), .value = node->value};
}

static inline struct slot_action cover_action(uint32_t target)
{
    return (struct slot_action){.role = WEIR_CACHE_COVER, .target = target};
}

/* The rank of an entry that stands for a rule of this rank. */
static inline u128 slot_rank(const struct hardware *hardware, u128 rank)
{
    return hardware->unordered_ties ? priority_top(rank) : rank;
}

void hardware_init(struct hardware *hardware, struct space *space, bool unordered_ties);
void hardware_destroy(struct hardware *hardware);

/* Empties the table and the queue, without a step. */
void hardware_clear(struct hardware *hardware);

struct slot *hardware_find(const struct hardware *hardware, const struct shape *shape, u128 rank);

/* The slot that holds the rule itself, or NULL. */
struct slot *hardware_find_rule(const struct hardware *hardware, const struct node *node);

/* A new slot is absent. It can be found by key, but is not in the index. NULL without memory. */
struct slot *slot_create(struct hardware *hardware, struct shape *shape, u128 rank, uint32_t size);
void slot_destroy(struct hardware *hardware, struct slot *slot);

/* The same, with the index kept in step. */
struct slot *hardware_insert(struct hardware *hardware, struct shape *shape, u128 rank,
                             uint32_t size);
void hardware_remove(struct hardware *hardware, struct slot *slot);

static inline struct overlap_item slot_item(struct slot *slot)
{
    return (struct overlap_item){slot->rank, slot->shape, .owner = slot};
}

/* Makes room for `count` more steps, so that queueing them cannot fail. */
bool hardware_reserve(struct hardware *hardware, size_t count);

/* The next step must wait for all before it. */
static inline void hardware_barrier(struct hardware *hardware)
{
    hardware->needs_barrier = true;
}

/* Gives the slot a new action: with a step, or as a fact that is already so. */
void hardware_change(struct hardware *hardware, struct slot *slot, struct slot_action action);
void hardware_record(struct hardware *hardware, struct slot *slot, struct slot_action action);

bool hardware_next_step(struct hardware *hardware, weir_cache_step *step);
weir_cache_entry slot_describe(const struct slot *slot);

#endif
