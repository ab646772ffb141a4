/* The groups that clients see. Every switch holds all of them. */
#ifndef WEIR_PROXY_STATE_GROUPS_H
#define WEIR_PROXY_STATE_GROUPS_H

#include "base/hash_index.h"
#include "openflow/message.h"

struct group {
    struct hash_node by_id;
    uint32_t id;
    uint8_t type;
    uint32_t change; /* as in a rule */
    uint64_t created_ms;
    uint32_t references; /* scratch, for whoever walks the groups */
    uint64_t visit;      /* likewise */
    size_t size;
    size_t bucket_count;
    struct span buckets;
    /* Rows of the group's own counts, then each bucket's. The first row is the totals, and the
     * others what each switch last reported. */
    struct of_counts counts[];
};

struct groups {
    struct memory *memory;
    size_t switch_count;
    struct hash_index by_id;
    uint64_t visits;
};

/* NULL if memory ran out. */
struct group *group_create(struct groups *groups, const struct of_group_mod *mod);
void group_destroy(struct groups *groups, struct group *group);

/* The group as a client would add it. */
struct of_group_mod group_definition(const struct group *group);

/* Lists `after` in place of `before`; either may be NULL. */
void groups_replace(struct groups *groups, struct group *before, struct group *after);
struct group *groups_find(const struct groups *groups, uint32_t id);

/* Visits every group: start with NULL, and stop at NULL. */
struct group *groups_after(const struct groups *groups, const struct group *group);
void groups_destroy(struct groups *groups);

/* Whether packets, or the question of liveness, can get from `buckets` to the group `id`. */
bool groups_lead_to(struct groups *groups, struct span buckets, uint32_t id);

#endif
