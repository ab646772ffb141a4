/* A router's NAT rules, as steps of its pipeline. */
#include "network/router/steps.h"
#include "pipeline/conntrack.h"

/* The inbound rule that has taken the packet's destination, plus 1. */
static struct slice destination_rule(const struct router_build *build)
{
    return step_variable(build, "router.nat", 32);
}

static const struct condition *in_zone(const struct router_build *build, weir_field port,
                                       uint32_t id)
{
    struct pipeline *pipeline = build->pipeline;
    if (id == NO_ID)
        return NULL;
    const struct zone *zone = &build->router->zones.items[id];
    LIST(const struct condition *) ports = {0};
    for (size_t i = 0; i < zone->ports.count; i++)
        pipeline->exhausted |= !LIST_ADD(&pipeline->memory, ports,
                                         condition_equal(pipeline, port, zone->ports.items[i] + 1));
    const struct condition *condition = condition_any(pipeline, ports.items, ports.count);
    LIST_FREE(&pipeline->memory, ports);
    return condition;
}

static const struct condition *crosses(const struct router_build *build, uint32_t from, uint32_t to)
{
    return condition_and(build->pipeline, in_zone(build, WEIR_FIELD_IN_PORT, from),
                         in_zone(build, out_port(build).field, to));
}

static const struct rule_origin *nat_origin(struct router_build *build, const struct nat_rule *rule)
{
    return step_origin(build, (struct router_line){ROUTER_OTHER, NO_ID, .origin = rule->origin},
                       "NAT");
}

static bool has_vrfs(const struct router_build *build)
{
    for (size_t i = 0; i < build->router->ports.count; i++)
        if (build->router->ports.items[i].table != build->node)
            return true;
    return false;
}

static void build_effect(struct builder *builder, struct router_build *build, uint32_t index,
                         const struct rule_origin *origin)
{
    const struct nat_rule *rule = &build->router->nat_rules.items[index];
    if (rule->target == NAT_PREFIX)
        build_set_masked(builder, nat_address_field(rule), rule->low, ~(rule->low ^ rule->high));
    build_nat(builder, &(struct nat){.of_source = rule->of_source,
                                     .has_address = rule->target == NAT_POOL,
                                     .is_ipv6 = rule->family == FAMILY_IPV6,
                                     .low = rule->low,
                                     .high = rule->high,
                                     .low_port = rule->port,
                                     .high_port = rule->port,
                                     .origin = origin});
    build_set(builder, node_variable(build->pipeline, NODE_COMMITTED), 1);
    if (rule->table != NO_ID)
        build_set(builder, routing_table(build), table_value(build, rule->table));
    if (build->router->stateful && rule->direction == WEIR_INBOUND && !rule->of_source)
        build_set(builder, destination_rule(build), index + 1);
}

static void add_rule(struct builder *own, struct router_build *build, struct pipeline_table *table,
                     uint32_t index)
{
    const struct nat_rule *nat = &build->router->nat_rules.items[index];
    struct pipeline_rule rule = {
        .match = nat->match,
        .condition = crosses(build, nat->from, nat->direction == WEIR_OUTBOUND ? nat->to : NO_ID)};
    const struct rule_origin *origin = nat_origin(build, nat);
    build_effect(own, build, index, origin);
    if (nat->acl == NO_ID) {
        rule.origin = origin;
    } else {
        /* A trace is to name the rule only if its ACL permits the packet. */
        struct pipeline_table *effect = step_table(build, "NAT rule", index, NULL);
        step_add_rule(own, effect, (struct pipeline_rule){.origin = origin});
        build_if(own, condition_not(build->pipeline, build_acl_test(own, build, nat->acl)));
        build_continue(own);
        build_end(own);
        build_call(own, (struct call){.table = effect});
    }
    step_add_rule(own, table, rule);
}

static void build_rules(struct builder *builder, struct router_build *build,
                        weir_direction direction, bool of_source)
{
    struct builder own = {.pipeline = build->pipeline};
    struct pipeline_table *table = NULL;
    for (uint32_t i = 0; i < build->router->nat_rules.count; i++) {
        const struct nat_rule *rule = &build->router->nat_rules.items[i];
        if (rule->direction != direction || rule->of_source != of_source)
            continue;
        table = step_table(build, of_source ? "source NAT" : "destination NAT", direction, NULL);
        add_rule(&own, build, table, i);
    }
    builder_free(&own);
    if (table)
        build_call(builder, (struct call){.table = table});
}

/* A source that is translated before routing gets its reply's destination back only after it. Such
 * a reply comes by a port at which no such rule applies, and from which outbound rules do. */
static const struct condition *is_routed_untranslated(struct router_build *build)
{
    struct pipeline *pipeline = build->pipeline;
    const struct condition *early = condition_not(pipeline, NULL);
    uint32_t last = NO_ID;
    for (size_t i = 0; i < build->router->nat_rules.count; i++) {
        const struct nat_rule *rule = &build->router->nat_rules.items[i];
        if (rule->direction == WEIR_INBOUND && rule->of_source && rule->from != last)
            early = condition_or(pipeline, early,
                                 in_zone(build, WEIR_FIELD_IN_PORT, last = rule->from));
    }
    return condition_is_never(early) ? early : condition_not(pipeline, early);
}

void build_translation(struct builder *builder, struct router_build *build,
                       weir_direction direction)
{
    struct pipeline *pipeline = build->pipeline;
    if (!build->router->nat_rules.count)
        return;
    const struct condition *late = is_routed_untranslated(build);
    bool is_in = direction == WEIR_INBOUND;
    bool crosses_vrfs = is_in && has_vrfs(build);
    build_if(builder, node_is_reply(pipeline));
    build_if(builder, is_in ? condition_not(pipeline, late) : late);
    build_undo_source_nat(builder);
    build_end(builder);
    if (!is_in)
        build_undo_destination_nat(builder);
    /* The mark keeps the VRF that the first packet came from, for its replies. */
    if (crosses_vrfs)
        build_copy(builder, routing_table(build), slice_of(WEIR_FIELD_CT_MARK));
    build_else(builder);
    if (crosses_vrfs)
        build_copy(builder, slice_of(WEIR_FIELD_CT_MARK), routing_table(build));
    build_rules(builder, build, direction, true);
    build_rules(builder, build, direction, false);
    build_end(builder);
}

static weir_field other_end(weir_field field)
{
    static const weir_field pairs[][2] = {{WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST},
                                          {WEIR_FIELD_IPV6_SRC, WEIR_FIELD_IPV6_DST},
                                          {WEIR_FIELD_SRC_PORT, WEIR_FIELD_DST_PORT}};
    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        if (field == pairs[i][0] || field == pairs[i][1])
            return pairs[i][field == pairs[i][0]];
    return field;
}

/* The packets whose replies `rule` would translate, as though they began a connection. */
static const struct condition *provokes(struct router_build *build, const struct nat_rule *rule)
{
    const struct condition *condition = crosses(build, rule->to, rule->from);
    for (size_t i = 0; i < rule->match->count; i++) {
        struct term term = rule->match->terms[i];
        term.field = other_end(term.field);
        condition =
            condition_and(build->pipeline, condition, condition_term(build->pipeline, term));
    }
    return condition;
}

void build_translation_check(struct builder *builder, struct router_build *build)
{
    struct pipeline *pipeline = build->pipeline;
    if (!build->router->nat_rules.count)
        return;
    struct pipeline_table *table = step_table(build, "NAT check", 0, NULL);
    struct builder own = {.pipeline = pipeline};
    for (uint32_t i = 0; i < build->router->nat_rules.count; i++) {
        const struct nat_rule *nat = &build->router->nat_rules.items[i];
        struct pipeline_rule rule = {0};
        if (nat->direction == WEIR_INBOUND && !nat->of_source && nat->to != NO_ID) {
            rule.condition = condition_and(
                pipeline, variable_is(build, destination_rule(build), i + 1),
                condition_not(pipeline, in_zone(build, out_port(build).field, nat->to)));
            build_emit(&own, (struct emit){.fate = WEIR_PIPELINE_UNKNOWN,
                                           .detail = "NAT picks another port than the route does"});
            build_leave(&own, END_OF_ROUTER);
        } else if (nat->direction == WEIR_OUTBOUND && nat->of_source && nat->acl == NO_ID) {
            /* A host that is translated on its way out cannot be reached by its real address. */
            rule.condition = condition_and(pipeline, variable_is(build, destination_rule(build), 0),
                                           provokes(build, nat));
            if (nat->target != NAT_KEEP)
                build_denial(&own, build, WEIR_INBOUND);
        } else {
            continue;
        }
        rule.origin = nat_origin(build, nat);
        step_add_rule(&own, table, rule);
    }
    builder_free(&own);
    build_if(builder, condition_not(pipeline, node_is_reply(pipeline)));
    build_call(builder, (struct call){.table = table});
    build_end(builder);
}
