/* Adding, modifying and deleting rules for a client. */
#include "proxy/controller/requests.h"
#include "proxy/controller/support.h"
#include "proxy/state/state.h"

enum {
    KNOWN_FLAGS = 2 * OFPFF_NO_BYT_COUNTS - 1,
};

static bool deletes(const struct of_flow_mod *mod)
{
    return mod->command == OFPFC_DELETE || mod->command == OFPFC_DELETE_STRICT;
}

static of_error check(struct proxy *proxy, const struct of_flow_mod *mod,
                      const struct of_match *match)
{
    if (mod->command > OFPFC_DELETE_STRICT)
        return OFPFMFC_BAD_COMMAND;
    if (mod->flow.table != 0 && !(mod->flow.table == OFPTT_ALL && deletes(mod)))
        return OFPFMFC_BAD_TABLE_ID;
    if (deletes(mod))
        return OF_OK;
    if (mod->flow.flags & ~KNOWN_FLAGS)
        return OFPFMFC_BAD_FLAGS;
    if (mod->buffer_id != OFP_NO_BUFFER)
        return OFPBRC_BUFFER_UNKNOWN;
    OF_TRY(support_check_match(proxy, match));
    return support_check_instructions(proxy, mod->flow.instructions);
}

static struct rule *create(struct proxy *proxy, const struct of_flow_mod *mod,
                           const struct rule *before, const struct of_flow *flow)
{
    bool keeps_counts = before && !(mod->flow.flags & OFPFF_RESET_COUNTS);
    return rule_create(&proxy->rules, flow, keeps_counts ? before->id : proxy->rules.last_id + 1);
}

static of_error add(struct proxy *proxy, const struct of_flow_mod *mod, struct rule *before)
{
    struct of_flow flow = mod->flow;
    flow.match = buffer_span(&proxy->match);
    struct rule *rule = create(proxy, mod, before, &flow);
    if (!rule)
        return OFPFMFC_TABLE_FULL;
    rule->created_ms = proxy_now_ms(proxy);
    rule->active_ms = rule->created_ms;
    timeouts_note(proxy, rule);
    return batch_change_rule(proxy, before, rule, 0) ? OF_OK : OFPFMFC_TABLE_FULL;
}

static of_error modify_or_delete(struct proxy *proxy, const struct of_flow_mod *mod,
                                 struct rule *before)
{
    struct rule *rule = NULL;
    if (!deletes(mod)) {
        struct of_flow flow = rule_flow(before);
        flow.instructions = mod->flow.instructions;
        rule = create(proxy, mod, before, &flow);
        if (!rule)
            return OFPFMFC_TABLE_FULL;
        rule->created_ms = before->created_ms;
        rule->active_ms = before->active_ms;
    }
    return batch_change_rule(proxy, before, rule, OFPRR_DELETE) ? OF_OK : OFPFMFC_TABLE_FULL;
}

static of_error change_all(struct proxy *proxy, const struct selection *selection)
{
    for (struct rule *rule = selection_next(selection, proxy->rules.first), *next; rule;
         rule = selection_next(selection, next)) {
        next = rule->next;
        OF_TRY(modify_or_delete(proxy, selection->request, rule));
    }
    return OF_OK;
}

of_error handle_flow_mod(struct proxy *proxy, struct client *client,
                         const struct of_message *request)
{
    if (!batch_takes_changes(proxy))
        return NOT_YET;
    struct of_flow_mod mod = request->flow_mod;
    if (!deletes(&mod)) {
        mod.out_port = OFPP_ANY;
        mod.out_group = OFPG_ANY;
    }
    struct selection selection;
    OF_TRY(selection_init(&selection, &mod));
    OF_TRY(check(proxy, &mod, &selection.match));
    of_match_encode(buffer_reset(&proxy->match), &selection.match);
    if (proxy->match.failed)
        return OFPFMFC_TABLE_FULL;
    struct rule *same = rules_find(&proxy->rules, mod.flow.priority, buffer_span(&proxy->match));

    /* Nothing is built on a change that a switch may yet refuse. */
    bool many = mod.command == OFPFC_MODIFY || mod.command == OFPFC_DELETE;
    if (many ? proxy->batch.may_be_undone : same && same->change)
        return NOT_YET;
    if (mod.command == OFPFC_ADD && mod.flow.flags & OFPFF_CHECK_OVERLAP &&
        selection_overlaps(&selection, &proxy->rules))
        return proxy->batch.may_be_undone ? NOT_YET : OFPFMFC_OVERLAP;

    if (!batch_begin_request(proxy, client, request->bytes))
        return OFPFMFC_TABLE_FULL;
    if (mod.command == OFPFC_ADD)
        return add(proxy, &mod, same);
    if (many)
        return change_all(proxy, &selection);
    return same && selection_admits(&selection, same) ? modify_or_delete(proxy, &mod, same) : OF_OK;
}
