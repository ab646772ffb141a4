/* Adding, modifying and deleting groups for a client. */
#include "proxy/controller/requests.h"
#include "proxy/controller/support.h"
#include "proxy/state/state.h"

static of_error check_buckets(struct proxy *proxy, const struct of_group_mod *mod)
{
    if (mod->buckets.size > MAX_ACTION_BYTES)
        return OFPGMFC_OUT_OF_BUCKETS;
    if (groups_lead_to(&proxy->groups, mod->buckets, mod->id))
        return OFPGMFC_LOOP;
    struct of_bucket bucket;
    for (struct span rest = mod->buckets; of_take_bucket(&rest, &bucket);) {
        if (port_is_link(proxy, bucket.watch_port) ||
            (bucket.watch_group != OFPG_ANY && bucket.watch_group >= GROUP_FIRST_OWN))
            return OFPGMFC_BAD_WATCH;
        OF_TRY(support_check_actions(proxy, bucket.actions, false));
    }
    return OF_OK;
}

static of_error define(struct proxy *proxy, const struct of_group_mod *mod)
{
    struct group *before = groups_find(&proxy->groups, mod->id);
    if (mod->type > OFPGT_FF)
        return OFPGMFC_BAD_TYPE;
    if (mod->id >= GROUP_FIRST_OWN)
        return OFPGMFC_INVALID_GROUP;
    if (before && mod->command == OFPGC_ADD)
        return OFPGMFC_GROUP_EXISTS;
    if (!before && mod->command == OFPGC_MODIFY)
        return OFPGMFC_UNKNOWN_GROUP;
    OF_TRY(check_buckets(proxy, mod));
    struct group *group = group_create(&proxy->groups, mod);
    if (!group)
        return OFPGMFC_OUT_OF_GROUPS;
    group->created_ms = before ? before->created_ms : proxy_now_ms(proxy);
    return batch_change_group(proxy, before, group) ? OF_OK : OFPGMFC_OUT_OF_GROUPS;
}

static bool is_chained_to(const struct groups *groups, uint32_t id)
{
    struct of_bucket bucket;
    for (const struct group *group = NULL; (group = groups_after(groups, group));)
        for (struct span rest = group->buckets; of_take_bucket(&rest, &bucket);)
            if (of_actions_name(bucket.actions, OFPAT_GROUP, id))
                return true;
    return false;
}

static bool uses_group(const struct rule *rule, uint32_t id)
{
    struct of_instruction instruction;
    struct of_action action;
    for (struct span rest = rule_instructions(rule); of_take_instruction(&rest, &instruction);)
        while (of_take_action(&instruction.actions, &action))
            if (action.type == OFPAT_GROUP && (id == OFPG_ALL || action.target == id))
                return true;
    return false;
}

/* The rules that use a group go with it. */
static of_error delete_groups(struct proxy *proxy, uint32_t id)
{
    struct groups *groups = &proxy->groups;
    if (id == OFPG_ALL ? !groups->by_id.count : !groups_find(groups, id))
        return id > OFPG_MAX && id != OFPG_ALL ? OFPGMFC_INVALID_GROUP : OF_OK;
    if (is_chained_to(groups, id))
        return OFPGMFC_CHAINED_GROUP;
    for (struct rule *rule = proxy->rules.first, *next; rule; rule = next) {
        next = rule->next;
        if (uses_group(rule, id) && !batch_change_rule(proxy, rule, NULL, OFPRR_GROUP_DELETE))
            return OFPGMFC_OUT_OF_GROUPS;
    }
    for (struct group *group = groups_after(groups, NULL), *next; group; group = next) {
        next = groups_after(groups, group);
        if ((id == OFPG_ALL || group->id == id) && !batch_change_group(proxy, group, NULL))
            return OFPGMFC_OUT_OF_GROUPS;
    }
    return OF_OK;
}

of_error handle_group_mod(struct proxy *proxy, struct client *client,
                          const struct of_message *request)
{
    const struct of_group_mod *mod = &request->group_mod;
    if (mod->command > OFPGC_DELETE)
        return OFPGMFC_BAD_COMMAND;
    if (!batch_takes_changes(proxy) || proxy->batch.count)
        return NOT_YET;
    if (!batch_begin_request(proxy, client, request->bytes))
        return OFPGMFC_OUT_OF_GROUPS;
    return mod->command == OFPGC_DELETE ? delete_groups(proxy, mod->id) : define(proxy, mod);
}
