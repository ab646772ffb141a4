/* Routing rules and route tables, as tables of the pipeline. */
#include <stdio.h>
#include <stdlib.h>

#include "formats/pipeline/linux/kernel.h"

/* A route that is found leaves the tables, as an accept leaves the chains. */
enum { ROUTED = HOST_ACCEPTED };

static void add_route(struct host *host, struct stack_route route, u128 interface)
{
    struct host_stack *stack = &host->stack;
    route.table = pipeline_text(host->pipeline, route.table);
    route.first_hop = stack->hops.count;
    route.hop_count = 1;
    host->pipeline->exhausted |=
        !LIST_ADD(host->memory, stack->hops, (struct stack_hop){.interface = interface}) ||
        !LIST_ADD(host->memory, stack->routes, route);
}

static bool is_down(const struct host_stack *stack, u128 name)
{
    for (size_t i = 0; i < stack->interfaces.count; i++)
        if (stack->interfaces.items[i].name == name)
            return stack->interfaces.items[i].down;
    return false;
}

static void derive_routes(struct host *host, const struct stack_address *address)
{
    struct stack_prefix subnet = address->subnet;
    bool ipv6 = subnet.ipv6;
    uint8_t bits = ipv6 ? 128 : 32;
    bool whole_subnet = !ipv6 && address->interface == interface_number("lo");
    struct stack_route route = {
        whole_subnet ? subnet : (struct stack_prefix){address->address, bits, ipv6}, "local",
        ROUTE_TYPE_LOCAL, .source = address->address, .origin = address->origin};
    if (!host->stack.lists_all_tables[ipv6])
        add_route(host, route, address->interface);
    if (whole_subnet || is_down(&host->stack, address->interface))
        return;
    route.prefix.address = subnet.address | low_bits(bits - subnet.length);
    route.type = ROUTE_TYPE_BROADCAST;
    if (!host->stack.lists_all_tables[ipv6] && !ipv6 && subnet.length < 31)
        add_route(host, route, address->interface);
    route.prefix.address = subnet.address;
    route.type = ROUTE_TYPE_ANYCAST;
    if (!host->stack.lists_all_tables[ipv6] && ipv6 && subnet.length < 127)
        add_route(host, route, address->interface);
    route = (struct stack_route){subnet, "main", ROUTE_TYPE_UNICAST, .source = address->address,
                                 .origin = address->origin};
    if (!host->stack.knows_routes[ipv6] && subnet.length < bits)
        add_route(host, route, address->interface);
}

static void add_lookup(struct host *host, bool ipv6, uint32_t priority, const char *table,
                       const char *unmodelled)
{
    struct stack_rule rule = stack_rule_of(priority);
    rule.ipv6 = ipv6;
    rule.table = pipeline_text(host->pipeline, table);
    rule.unmodelled = unmodelled;
    host->pipeline->exhausted |= !LIST_ADD(host->memory, host->stack.rules, rule);
}

/* Without the rules, a table of the user's may or may not be looked up. */
static void add_usual_rules(struct host *host, bool ipv6)
{
    add_lookup(host, ipv6, 0, "local", NULL);
    const char *last = NULL;
    for (size_t i = 0; i < host->stack.routes.count; i++) {
        const struct stack_route *route = &host->stack.routes.items[i];
        if (route->prefix.ipv6 != ipv6 || route->table == last ||
            span_among(span_of(route->table), "local main default"))
            continue;
        char name[160];
        snprintf(name, sizeof name, "a routing rule picks the table %.80s", last = route->table);
        add_lookup(host, ipv6, 1, route->table, pipeline_text(host->pipeline, name));
    }
    add_lookup(host, ipv6, 32766, "main", NULL);
    add_lookup(host, ipv6, 32767, "default", NULL);
}

static int compare_tables(const struct stack_route *route, const char *table, bool ipv6)
{
    return route->prefix.ipv6 != ipv6 ? route->prefix.ipv6 - ipv6 : strcmp(route->table, table);
}

static int compare_routes(const void *left, const void *right)
{
    const struct stack_route *a = left;
    const struct stack_route *b = right;
    int order = compare_tables(a, b->table, b->prefix.ipv6);
    u128 keys[][2] = {{a->prefix.address, b->prefix.address},
                      {a->prefix.length, b->prefix.length},
                      {a->rank, b->rank},
                      {a->first_hop, b->first_hop}};
    for (size_t i = 0; !order && i < COUNT_OF(keys); i++)
        order = (keys[i][0] > keys[i][1]) - (keys[i][0] < keys[i][1]);
    return order;
}

void host_complete_stack(struct host *host)
{
    struct host_stack *stack = &host->stack;
    for (size_t i = 0; i < stack->addresses.count; i++) {
        derive_routes(host, &stack->addresses.items[i]);
        stack->knows_local[stack->addresses.items[i].subnet.ipv6] = true;
    }
    if (stack->routes.count)
        qsort(stack->routes.items, stack->routes.count, sizeof *stack->routes.items,
              compare_routes);
    for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
        stack->knows_local[ipv6] |= stack->lists_all_tables[ipv6];
        if (!stack->knows_rules[ipv6])
            add_usual_rules(host, ipv6);
    }
}

struct route_span host_routes_of(const struct host *host, const char *table, bool ipv6)
{
    size_t bounds[2];
    for (int past = 0; past < 2; past++) {
        size_t low = 0;
        for (size_t high = host->stack.routes.count; low < high;) {
            size_t middle = low + (high - low) / 2;
            if (compare_tables(&host->stack.routes.items[middle], table, ipv6) < past)
                low = middle + 1;
            else
                high = middle;
        }
        bounds[past] = low;
    }
    const struct stack_route *routes = host->stack.routes.items;
    return routes ? (struct route_span){routes + bounds[0], routes + bounds[1]}
                  : (struct route_span){0};
}

bool host_lacks_table(const struct host *host, const struct stack_rule *rule)
{
    struct route_span routes = host_routes_of(host, rule->table, rule->ipv6);
    return routes.first == routes.end && host->stack.knows_routes[rule->ipv6] &&
           !host->stack.lists_all_tables[rule->ipv6] &&
           !span_among(span_of(rule->table), "local main default");
}

static const struct condition *in_range(struct pipeline *pipeline, weir_field field,
                                        const uint32_t range[2])
{
    return condition_term(pipeline, term_range(field, range[0], range[1]));
}

const struct condition *host_rule_selects(struct host *host, const struct stack_rule *rule,
                                          struct route_query query)
{
    struct pipeline *pipeline = host->pipeline;
    bool back = query.reverse;
    u128 lo = interface_number("lo");
    const struct condition *sent = query.as_sent ? NULL : host_flag(host, FLAG_SENT);
    /* The way back from a packet for the host itself starts at lo. */
    struct slice type = host_route_type(host);
    const struct condition *local = condition_term(
        pipeline, term_mask(type.field, (u128)ROUTE_TYPE_LOCAL << type.offset, slice_mask(type)));
    const struct condition *parts[] = {
        condition_term(pipeline, stack_prefix_term(address_field(query.ipv6, !back), rule->from)),
        condition_term(pipeline, stack_prefix_term(address_field(query.ipv6, back), rule->to)),
        query.by_mark
            ? condition_term(pipeline, term_mask(WEIR_FIELD_PKT_MARK, rule->mark, rule->mark_mask))
            : condition_if(pipeline, !(rule->mark & rule->mark_mask)),
        !rule->in        ? NULL
        : rule->in == lo ? (back ? condition_or(pipeline, sent, local) : sent)
        : back           ? condition_and(
                               pipeline, condition_not(pipeline, local),
                               condition_equal(pipeline, host_variable(host, HOST_ROUTE_PORT), rule->in))
               : condition_equal(pipeline, WEIR_FIELD_IN_IFACE, rule->in),
        /* Only a socket that is bound to a device has an `oif`. */
        condition_if(pipeline, !rule->out),
        rule->tos ? condition_equal(pipeline, WEIR_FIELD_IP_DSCP, rule->tos >> 2) : NULL,
        rule->protocol ? condition_equal(pipeline, WEIR_FIELD_IP_PROTO, rule->protocol) : NULL,
        in_range(pipeline, back ? WEIR_FIELD_DST_PORT : WEIR_FIELD_SRC_PORT, rule->source_ports),
        in_range(pipeline, back ? WEIR_FIELD_SRC_PORT : WEIR_FIELD_DST_PORT,
                 rule->destination_ports),
        condition_either(pipeline, host_flag(host, FLAG_SENT),
                         in_range(pipeline, host_variable(host, HOST_UID), rule->uids),
                         condition_if(pipeline, !rule->uids[0])),
        rule->unmodelled ? host_fact(host, rule->unmodelled, SAVE_ROUTES) : NULL,
    };
    const struct condition *all = condition_all(pipeline, parts, COUNT_OF(parts));
    return rule->inverted ? condition_not(pipeline, all) : all;
}

static void build_hop(struct builder *builder, struct host *host, struct stack_hop hop)
{
    build_set(builder, slice_of(host_variable(host, HOST_ROUTE_PORT)), hop.interface);
    build_set(builder, node_variable(host->pipeline, NODE_NEXT_HOP), hop.gateway);
}

static void build_found(struct builder *builder, struct host *host, enum route_type type)
{
    build_set(builder, host_route_type(host), type);
    build_leave(builder, ROUTED);
}

static void build_route(struct builder *builder, struct host *host, const struct stack_route *route)
{
    const struct stack_hop *hops =
        route->hop_count ? &host->stack.hops.items[route->first_hop] : NULL;
    if (route->unmodelled)
        build_final_fate(builder, WEIR_PIPELINE_UNKNOWN, route->unmodelled);
    build_set(builder, slice_of(host_variable(host, HOST_ROUTE_SOURCE)), route->source);
    if (route->hop_count == 1)
        build_hop(builder, host, hops[0]);
    build_choose(builder);
    for (size_t i = 0; route->hop_count > 1 && i < route->hop_count; i++) {
        char name[32];
        snprintf(name, sizeof name, "next hop %zu", i + 1);
        build_alternative(builder, name);
        build_hop(builder, host, hops[i]);
    }
    build_end(builder);
    build_found(builder, host, route->type);
}

static struct pipeline_table *route_table(struct host *host, const struct stack_rule *rule)
{
    char name[160];
    int length =
        snprintf(name, sizeof name, "ip%s route %.80s", rule->ipv6 ? "6" : "", rule->table);
    if (rule->suppressed >= 0)
        snprintf(name + length, sizeof name - (size_t)length, " above /%d", rule->suppressed);
    struct pipeline_table *table = pipeline_table(host->pipeline, name);
    if (!table || table->hidden)
        return table;
    table->hidden = true;
    struct builder builder = {.pipeline = host->pipeline};
    struct route_span routes = host_routes_of(host, rule->table, rule->ipv6);
    for (const struct stack_route *route = routes.first; route != routes.end; route++) {
        if (route->type != ROUTE_TYPE_THROW &&
            (route->prefix.length > rule->suppressed || route->type > ROUTE_TYPE_MULTICAST))
            build_route(&builder, host, route);
        struct term prefix = stack_prefix_term(address_field(rule->ipv6, false), route->prefix);
        host_add_rule(host, table, condition_term(host->pipeline, prefix),
                      (struct pipeline_rule){.actions = builder_take(&builder),
                                             .priority = route->prefix.length,
                                             .origin = route->origin});
    }
    builder_free(&builder);
    return table;
}

/* The rules from `priority` on. A goto calls a table of its own, which has the rest. */
static struct pipeline_table *rule_table(struct host *host, bool ipv6, uint32_t priority)
{
    char name[64];
    snprintf(name, sizeof name, "(ip%s rule from %u)", ipv6 ? "6" : "", priority);
    struct pipeline_table *table = pipeline_table(host->pipeline, name);
    if (!table || table->hidden)
        return table;
    table->hidden = true;
    struct builder builder = {.pipeline = host->pipeline};
    for (size_t i = 0; i < host->stack.rules.count; i++) {
        const struct stack_rule *rule = &host->stack.rules.items[i];
        if (rule->ipv6 != ipv6 || rule->priority < priority)
            continue;
        if (rule->table && host_lacks_table(host, rule)) {
            build_final_fate(&builder, WEIR_PIPELINE_UNKNOWN,
                             "a route table that the files lack; save `ip route show table all`");
        } else if (rule->table) {
            build_call(&builder, (struct call){.table = route_table(host, rule)});
        } else if (rule->target > rule->priority) {
            build_call(&builder, (struct call){.table = rule_table(host, ipv6, rule->target)});
            build_return(&builder);
        } else if (rule->type) {
            build_found(&builder, host, rule->type);
        }
        build_continue(&builder);
        const struct condition *selects =
            host_rule_selects(host, rule, (struct route_query){ipv6, .by_mark = true});
        /* A trace is clearer without the rules that every host has. */
        host_add_rule(host, table, selects,
                      (struct pipeline_rule){.actions = builder_take(&builder),
                                             .origin = selects ? rule->origin : NULL});
    }
    builder_free(&builder);
    return table;
}

static void build_local_unless_known(struct builder *builder, struct host *host, bool ipv6)
{
    if (host->stack.knows_local[ipv6])
        return;
    build_if(builder, host_is_local(host, false));
    build_found(builder, host, ROUTE_TYPE_LOCAL);
    build_end(builder);
}

void build_route_lookup(struct builder *builder, struct host *host)
{
    const char *name = "(route)";
    struct pipeline_table *table = pipeline_table(host->pipeline, name);
    build_call(builder, (struct call){table, .catches = ROUTED});
    if (!table || table->hidden)
        return;
    struct builder own = {.pipeline = host->pipeline};
    for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
        build_local_unless_known(&own, host, ipv6);
        if (host->stack.knows_local[ipv6] || host->stack.knows_routes[ipv6])
            build_call(&own, (struct call){.table = rule_table(host, ipv6, 0)});
        if (host->stack.knows_routes[ipv6]) {
            build_found(&own, host, ROUTE_TYPE_UNREACHABLE);
        } else {
            build_copy(&own, slice_of(host_variable(host, HOST_ROUTE_PORT)),
                       slice_of(host_variable(host, HOST_WANTED_PORT)));
            build_found(&own, host, ROUTE_TYPE_UNICAST);
        }
        u128 type = ipv6 ? ETH_TYPE_IPV6 : ETH_TYPE_IPV4;
        struct term family = term_range(WEIR_FIELD_ETH_TYPE, type, type);
        builder_add_hidden_rule(&own, name, &family);
    }
    builder_free(&own);
}
