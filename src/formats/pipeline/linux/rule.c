#include <stdio.h>

#include "formats/pipeline/linux/kernel.h"

/* Sets are large and have no unknowns, so only small conditions are searched. */
static bool has_unknown(const struct condition *condition)
{
    enum { SMALL = 4 };
    if (!condition || condition->part_count > SMALL)
        return false;
    for (size_t i = 0; i < condition->part_count; i++)
        if (has_unknown(condition->parts[i]))
            return true;
    return condition->kind == CONDITION_UNKNOWN;
}

struct host_rule host_rule_start(struct host *host, struct host_chain *chain,
                                 const struct rule_origin *origin)
{
    return (struct host_rule){host, host->pipeline, chain, .actions.pipeline = host->pipeline,
                              .entry.origin = origin};
}

void host_rule_end(struct host_rule *rule)
{
    build_continue(&rule->actions);
    rule->entry.actions = builder_take(&rule->actions);
    rule->pipeline->exhausted |=
        !rule->entry.origin || !LIST_ADD(rule->host->memory, rule->chain->entries, rule->entry);
    host_rule_abandon(rule);
}

void host_rule_abandon(struct host_rule *rule)
{
    builder_free(&rule->actions);
    rule->actions = (struct builder){.pipeline = rule->pipeline};
}

void host_require(struct host_rule *rule, const struct condition *condition)
{
    if (rule->actions.items.count) {
        build_if(&rule->actions, condition_not(rule->pipeline, condition));
        build_continue(&rule->actions);
        build_end(&rule->actions);
        return;
    }
    const struct condition **part =
        has_unknown(condition) ? &rule->entry.uncertain : &rule->entry.certain;
    *part = condition_and(rule->pipeline, *part, condition);
}

void host_require_transport(struct host_rule *rule, const struct condition *condition)
{
    struct pipeline *pipeline = rule->pipeline;
    if (rule->actions.items.count) {
        const struct condition *passes =
            condition_and(pipeline, condition_of_fragments(pipeline, false), condition);
        if (rule->entry.origin && rule->chain->table->language != HOST_IPTABLES_LEGACY)
            passes =
                condition_or(pipeline, passes,
                             condition_and(pipeline, condition_of_fragments(pipeline, true),
                                           host_payload_passes(rule->host, rule->entry.origin)));
        host_require(rule, passes);
        return;
    }
    rule->entry.reads_transport = true;
    if (!has_unknown(condition)) {
        rule->entry.transport = condition_and(pipeline, rule->entry.transport, condition);
        return;
    }
    /* The zero ports of a later fragment say nothing of the payload that is read in their place. */
    host_require(rule, condition_or(pipeline, condition_of_fragments(pipeline, true), condition));
}

void host_require_chance(struct host_rule *rule)
{
    build_choose(&rule->actions);
    build_alternative(&rule->actions, "the rule picks this packet");
    build_alternative(&rule->actions, "the rule passes this packet over");
    build_continue(&rule->actions);
    build_end(&rule->actions);
}

void build_final_fate(struct builder *builder, weir_pipeline_fate fate, const char *detail)
{
    build_emit(builder, (struct emit){.fate = fate, .detail = detail});
    build_leave(builder, HOST_ENDED);
}

void host_accept(struct host_rule *rule)
{
    build_leave(&rule->actions, HOST_ACCEPTED);
}

/* A connection that exists has got past the nat chains, whatever they now say. */
static void deny(struct host_rule *rule, weir_pipeline_fate fate, const char *detail)
{
    if (rule->chain->type == HOST_NAT_CHAIN) {
        build_if(&rule->actions, host_flag(rule->host, FLAG_REPLAY));
        host_accept(rule);
        build_end(&rule->actions);
    }
    build_final_fate(&rule->actions, fate, detail);
}

void host_drop(struct host_rule *rule)
{
    deny(rule, WEIR_PIPELINE_DROPPED, NULL);
}

void host_reject(struct host_rule *rule, const char *answer)
{
    deny(rule, WEIR_PIPELINE_REJECTED, answer);
}

/* A base chain's policy is its last rule. This table has it too, for what returns before. */
struct pipeline_table *host_policy_table(struct host *host, const struct host_chain *chain)
{
    char name[700];
    snprintf(name, sizeof name, "%s policy", chain->rules->name);
    return pipeline_table(host->pipeline, name);
}

void host_return(struct host_rule *rule)
{
    if (rule->chain->hook)
        build_call(&rule->actions,
                   (struct call){.table = host_policy_table(rule->host, rule->chain)});
    build_return(&rule->actions);
}

void host_jump(struct host_rule *rule, const struct host_chain *target)
{
    build_call(&rule->actions, (struct call){.table = target->rules});
    build_continue(&rule->actions);
}

void host_goto(struct host_rule *rule, const struct host_chain *target)
{
    build_call(&rule->actions, (struct call){.table = target->rules});
    host_return(rule);
}

void host_unmodelled_verdict(struct host_rule *rule, const char *what)
{
    host_name_unmodelled(rule, what);
    build_final_fate(&rule->actions, WEIR_PIPELINE_UNKNOWN, what);
}

void host_tproxy(struct host_rule *rule, uint16_t port)
{
    struct slice proxy = slice_of(host_variable(rule->host, HOST_PROXY_PORT));
    if (port)
        build_set(&rule->actions, proxy, port);
    else
        build_copy(&rule->actions, proxy, slice_of(WEIR_FIELD_DST_PORT));
    build_flag(&rule->actions, rule->host, FLAG_PROXIED, true);
}

const struct condition *host_has_socket(struct host_rule *rule)
{
    return host_flag(rule->host, FLAG_SENT);
}
