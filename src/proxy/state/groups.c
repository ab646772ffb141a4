#include "proxy/state/groups.h"

#include "base/hash.h"

/* Open vSwitch follows no longer chain either. */
enum { LONGEST_CHAIN = 64 };

struct group *group_create(struct groups *groups, const struct of_group_mod *mod)
{
    size_t bucket_count = 0;
    struct of_bucket bucket;
    for (struct span rest = mod->buckets; of_take_bucket(&rest, &bucket);)
        bucket_count++;
    size_t count_count = (1 + groups->switch_count) * (1 + bucket_count);
    size_t size = sizeof(struct group) + count_count * sizeof(struct of_counts) + mod->buckets.size;
    if (!hash_index_reserve(&groups->by_id, groups->memory, groups->by_id.count + 1))
        return NULL;
    struct group *group = memory_alloc(groups->memory, size);
    if (!group)
        return NULL;
    group->id = mod->id;
    group->type = mod->type;
    group->size = size;
    group->bucket_count = bucket_count;
    group->buckets = span_of(&group->counts[count_count], mod->buckets.size);
    if (mod->buckets.size)
        memcpy(&group->counts[count_count], mod->buckets.data, mod->buckets.size);
    return group;
}

void group_destroy(struct groups *groups, struct group *group)
{
    if (group)
        memory_free(groups->memory, group, group->size);
}

struct of_group_mod group_definition(const struct group *group)
{
    return (struct of_group_mod){
        .command = OFPGC_ADD, .type = group->type, .id = group->id, .buckets = group->buckets};
}

void groups_replace(struct groups *groups, struct group *before, struct group *after)
{
    if (before)
        hash_index_remove(&groups->by_id, &before->by_id);
    if (after)
        hash_index_insert(&groups->by_id, &after->by_id, hash_word(0, after->id));
}

struct group *groups_find(const struct groups *groups, uint32_t id)
{
    struct hash_node *node = hash_index_find(&groups->by_id, hash_word(0, id));
    while (node && CONTAINER_OF(node, struct group, by_id)->id != id)
        node = hash_index_find_next(node);
    return node ? CONTAINER_OF(node, struct group, by_id) : NULL;
}

struct group *groups_after(const struct groups *groups, const struct group *group)
{
    struct hash_node *node = hash_index_after(&groups->by_id, group ? &group->by_id : NULL);
    return node ? CONTAINER_OF(node, struct group, by_id) : NULL;
}

void groups_destroy(struct groups *groups)
{
    for (struct group *group = groups_after(groups, NULL), *next; group; group = next) {
        next = groups_after(groups, group);
        group_destroy(groups, group);
    }
    hash_index_destroy(&groups->by_id, groups->memory);
}

static bool buckets_lead_to(struct groups *groups, struct span buckets, uint32_t id, int depth);

static bool group_leads_to(struct groups *groups, uint32_t from, uint32_t id, int depth)
{
    if (from == id || depth == LONGEST_CHAIN)
        return true;
    struct group *group = groups_find(groups, from);
    if (!group || group->visit == groups->visits)
        return false;
    group->visit = groups->visits;
    return buckets_lead_to(groups, group->buckets, id, depth + 1);
}

static bool buckets_lead_to(struct groups *groups, struct span buckets, uint32_t id, int depth)
{
    struct of_bucket bucket;
    struct of_action action;
    while (of_take_bucket(&buckets, &bucket)) {
        if (group_leads_to(groups, bucket.watch_group, id, depth))
            return true;
        while (of_take_action(&bucket.actions, &action))
            if (action.type == OFPAT_GROUP && group_leads_to(groups, action.target, id, depth))
                return true;
    }
    return false;
}

bool groups_lead_to(struct groups *groups, struct span buckets, uint32_t id)
{
    groups->visits++;
    return buckets_lead_to(groups, buckets, id, 0);
}
