/* A router's routes, policies and reverse-path checks, as steps of its pipeline. */
#include "base/error.h"
#include "network/router/steps.h"

/* One table of routes, as it is looked up for one purpose. */
struct lookup {
    struct router_build *build;
    uint32_t routes; /* the node or VRF that has them */
    bool by_source;
    bool is_shown; /* a trace names the route */
    void (*build_result)(struct builder *builder, struct router_build *build, uint32_t hops,
                         bool is_default);

    struct pipeline_table *table;
    struct builder builder;
    struct id_map known; /* the results that have been built, by hop set */
    LIST(const struct action *) results;
};

static const struct action *result_of(struct lookup *lookup, uint32_t hops, bool is_default)
{
    struct pipeline *pipeline = lookup->build->pipeline;
    uint32_t index = id_map_number(&lookup->known, id_pair(hops, is_default));
    if (index < lookup->results.count)
        return lookup->results.items[index];
    lookup->build_result(&lookup->builder, lookup->build, hops, is_default);
    const struct action *result = builder_take(&lookup->builder);
    pipeline->exhausted |= index == NO_ID || !LIST_ADD(&pipeline->memory, lookup->results, result);
    return result;
}

static weir_status add_route(void *context, const struct rib_entry *entry)
{
    struct lookup *lookup = context;
    const struct route *route = rib_route(entry, lookup->routes);
    if (!route)
        return WEIR_OK;
    enum family family = entry->family;
    unsigned bits = family_bits(family);
    u128 low = entry->address >> (128 - bits);
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    TRY(match_set(match,
                  term_range(WEIR_FIELD_ETH_TYPE, family_eth_type(family), family_eth_type(family)),
                  NULL));
    TRY(match_set(match,
                  term_range(lookup->by_source ? family_source(family) : family_destination(family),
                             low, low | low_bits(bits - entry->length)),
                  NULL));
    struct router_line line = {ROUTER_ROUTE, NO_ID, 0, rib_entry_prefix(entry), route->origin};
    struct pipeline_rule rule = {
        .match = match,
        .actions = result_of(lookup, route->hops, !entry->length),
        .priority = entry->length + 1U,
        .origin = lookup->is_shown ? step_origin(lookup->build, line, "route") : NULL};
    pipeline_add_rule(lookup->build->pipeline, lookup->table, rule);
    return pipeline_check(lookup->build->pipeline, NULL);
}

/* A packet without a route gets the result of hop set 0. */
static void build_lookup(struct builder *builder, const char *kind, struct lookup lookup)
{
    struct router_build *build = lookup.build;
    struct pipeline *pipeline = build->pipeline;
    bool is_new;
    lookup.table = step_table(build, kind, lookup.routes, &is_new);
    build_call(builder, (struct call){.table = lookup.table});
    if (!is_new)
        return;
    lookup.builder.pipeline = pipeline;
    lookup.known.memory = &pipeline->memory;
    pipeline->exhausted |= rib_visit(&build->model->rib, add_route, &lookup) != WEIR_OK;
    struct router_line line = {ROUTER_OTHER, NO_ID,
                               .origin = model_node(build->model, build->node)->origin};
    struct pipeline_rule miss = {.actions = result_of(&lookup, 0, true),
                                 .origin =
                                     lookup.is_shown ? step_origin(build, line, "no route") : NULL};
    pipeline_add_rule(pipeline, lookup.table, miss);
    builder_free(&lookup.builder);
    id_map_destroy(&lookup.known);
    LIST_FREE(&pipeline->memory, lookup.results);
}

/* Hop set 0 belongs to no node. */
static struct hop_set hops_of(const struct router_build *build, uint32_t hops)
{
    return hops ? model_hop_set(build->model, hops) : (struct hop_set){0};
}

/* Reverse-path checks */

static struct slice source_route(const struct router_build *build)
{
    return step_variable(build, "router.source", SOURCE_BITS);
}

/* A route that drops, or that leads to the router itself, is no way back. */
static void build_source_result(struct builder *builder, struct router_build *build, uint32_t hops,
                                bool is_default)
{
    struct hop_set set = hops_of(build, hops);
    const struct condition *ports[MAX_HOPS];
    size_t count = 0;
    for (size_t i = 0; i < set.count; i++)
        if (set.hops[i].port != HOP_LOCAL && set.hops[i].port != HOP_DROP)
            ports[count++] = comes_by(build, set.hops[i].port);
    unsigned result = count ? SOURCE_ROUTED | (is_default ? SOURCE_BY_DEFAULT : 0) : 0;
    build_if(builder, condition_any(build->pipeline, ports, count));
    build_set(builder, source_route(build), result | SOURCE_BY_PORT);
    build_else(builder);
    build_set(builder, source_route(build), result);
    build_end(builder);
}

/* A host that asks for an address has none yet, and a link-local one has no route. */
static const struct condition *is_exempt(struct pipeline *pipeline, enum family family)
{
    const struct condition *unspecified = condition_equal(pipeline, family_source(family), 0);
    if (family == FAMILY_IPV4)
        return condition_and(pipeline, unspecified,
                             condition_equal(pipeline, WEIR_FIELD_IPV4_DST, UINT32_MAX));
    struct term link_local = term_mask(WEIR_FIELD_IPV6_SRC, (u128)0xfe80 << 112, ~low_bits(118));
    return condition_or(pipeline, unspecified, condition_term(pipeline, link_local));
}

/* The check's line is a rule of its own, so that a trace names it only where a packet fails it. */
static void build_source_check(struct builder *builder, struct router_build *build,
                               const struct router_port *port, enum family family)
{
    struct pipeline *pipeline = build->pipeline;
    const struct reverse_path *check = &port->checks[family];
    unsigned wanted = check->mode == REVERSE_PATH_STRICT ? SOURCE_BY_PORT : SOURCE_ROUTED;
    unsigned tested = wanted | (check->allows_default ? 0 : SOURCE_BY_DEFAULT);
    struct builder own = {.pipeline = pipeline};
    struct pipeline_table *failure =
        step_table(build, family == FAMILY_IPV6 ? "IPv6 source" : "IPv4 source", port->port, NULL);
    struct router_line line = {ROUTER_OTHER, NO_ID, .origin = check->origin};
    build_fate(&own, WEIR_PIPELINE_DENIED_IN);
    step_add_rule(&own, failure,
                  (struct pipeline_rule){.origin = step_origin(build, line, "reverse-path check")});
    builder_free(&own);

    build_if(builder,
             condition_and(pipeline,
                           condition_equal(pipeline, WEIR_FIELD_ETH_TYPE, family_eth_type(family)),
                           condition_not(pipeline, is_exempt(pipeline, family))));
    build_lookup(builder, "routes to sources",
                 (struct lookup){build, port->table, true, .build_result = build_source_result});
    struct term passes = term_mask(source_route(build).field, wanted, tested);
    build_if(builder, condition_not(pipeline, condition_term(pipeline, passes)));
    const struct condition *excepted = build_acl_test(builder, build, check->except);
    build_if(builder, check->except == NO_ID ? NULL : condition_not(pipeline, excepted));
    build_call(builder, (struct call){.table = failure});
    build_end(builder);
    build_end(builder);
    build_set(builder, source_route(build), 0);
    build_end(builder);
}

void build_arrival(struct builder *builder, struct router_build *build)
{
    if (!build->router->ports.count)
        return;
    struct pipeline_table *table = step_table(build, "ports", 0, NULL);
    struct builder own = {.pipeline = build->pipeline};
    for (size_t i = 0; i < build->router->ports.count; i++) {
        const struct router_port *port = &build->router->ports.items[i];
        if (port->table != build->node)
            build_set(&own, routing_table(build), table_value(build, port->table));
        for (enum family family = 0; family < FAMILY_COUNT; family++)
            if (port->checks[family].mode != REVERSE_PATH_NONE)
                build_source_check(&own, build, port, family);
        step_add_rule(&own, table,
                      (struct pipeline_rule){.condition = comes_by(build, port->port)});
    }
    builder_free(&own);
    build_call(builder, (struct call){.table = table});
}

/* Routes and policies */

static void build_hop(struct builder *builder, struct router_build *build, struct hop hop)
{
    if (hop.port == HOP_LOCAL || hop.port == HOP_DROP) {
        build_fate(builder,
                   hop.port == HOP_LOCAL ? WEIR_PIPELINE_DELIVERED : WEIR_PIPELINE_DROPPED);
        return;
    }
    build_set(builder, out_port(build), hop.port + 1);
    build_set(builder, node_variable(build->pipeline, NODE_NEIGHBOR),
              hop.neighbor == NO_ID         ? NEIGHBOR_EVERY
              : hop.neighbor == NO_NEIGHBOR ? NEIGHBOR_NONE
                                            : FIRST_NEIGHBOR + hop.neighbor);
}

static void build_hops(struct builder *builder, struct router_build *build, uint32_t hops,
                       bool is_default)
{
    (void)is_default;
    struct hop_set set = hops_of(build, hops);
    if (set.count < 2) {
        if (set.count)
            build_hop(builder, build, set.hops[0]);
        else
            build_fate(builder, WEIR_PIPELINE_NO_ROUTE);
        return;
    }
    build_choose(builder);
    for (size_t i = 0; i < set.count; i++) {
        build_alternative(builder, model_export_hop(build->model, set.hops[i]).port);
        build_hop(builder, build, set.hops[i]);
    }
    build_end(builder);
}

static struct slice has_own_route(const struct router_build *build)
{
    return step_variable(build, "router.has_route", 1);
}

static void build_own_route_result(struct builder *builder, struct router_build *build,
                                   uint32_t hops, bool is_default)
{
    (void)hops;
    build_set(builder, has_own_route(build), !is_default);
}

static void add_policy(struct builder *own, struct router_build *build, const struct policy *policy,
                       uint32_t index)
{
    struct pipeline *pipeline = build->pipeline;
    const struct router_port *port = router_find_port(build->router, policy->port);
    if (policy->only_default) {
        build_lookup(own, "routes but the default",
                     (struct lookup){build, port ? port->table : build->node,
                                     .build_result = build_own_route_result});
        build_if(own, variable_is(build, has_own_route(build), 1));
        build_return(own);
        build_end(own);
    }
    if (policy->hops)
        build_hops(own, build, policy->hops, false);
    else if (policy->table != NO_ID)
        build_set(own, routing_table(build), table_value(build, policy->table));
    struct pipeline_table *effect = step_table(build, "policy", index, NULL);
    struct router_line line = {ROUTER_OTHER, NO_ID, .origin = policy->origin};
    step_add_rule(own, effect,
                  (struct pipeline_rule){.origin = step_origin(build, line, "policy")});

    build_if(own, condition_not(pipeline, build_acl_test(own, build, policy->acl)));
    build_continue(own);
    build_end(own);
    build_call(own, (struct call){.table = effect});
    step_add_rule(own, step_table(build, "policies", 0, NULL),
                  (struct pipeline_rule){.condition = comes_by(build, policy->port)});
}

static void build_route_lookup(struct builder *builder, struct router_build *build, uint32_t routes)
{
    build_lookup(builder, "routes",
                 (struct lookup){build, routes, .is_shown = true, .build_result = build_hops});
}

void build_routing(struct builder *builder, struct router_build *build)
{
    const struct model *model = build->model;
    struct builder own = {.pipeline = build->pipeline};
    for (uint32_t i = 0; i < build->router->policies.count; i++)
        add_policy(&own, build, &build->router->policies.items[i], i);
    if (build->router->policies.count)
        build_call(builder, (struct call){.table = step_table(build, "policies", 0, NULL)});

    struct pipeline_table *tables = step_table(build, "tables", 0, NULL);
    for (uint32_t id = 0; model->table_count && id < model->nodes.count; id++) {
        if (id == build->node || model_owner(model, id) != build->node)
            continue;
        build_route_lookup(&own, build, id);
        step_add_rule(&own, tables,
                      (struct pipeline_rule){.condition = variable_is(build, routing_table(build),
                                                                      table_value(build, id))});
    }
    build_route_lookup(&own, build, build->node);
    step_add_rule(&own, tables, (struct pipeline_rule){0});
    builder_free(&own);
    build_if(builder, variable_is(build, out_port(build), 0));
    build_call(builder, (struct call){.table = tables});
    build_end(builder);
}
