/* What the kernel decides between the hooks: where a packet goes, and whether it may.
 *
 * In text, a packet may leave out its source or its TTL. These are then 0, and pass every check. */
#include "formats/pipeline/linux/kernel.h"

/* The interfaces on which a setting has `value`. The kernel joins an interface's own value with
 * that of "all": for forwarding its own counts, and otherwise the greater. */
static const struct condition *setting_is(struct host *host, enum stack_setting_name name,
                                          bool ipv6, unsigned value)
{
    struct pipeline *pipeline = host->pipeline;
    const struct stack_setting *settings = host->stack.settings.items;
    unsigned all = name == SETTING_FORWARDING;
    for (size_t i = 0; i < host->stack.settings.count; i++)
        if (settings[i].name == name && settings[i].ipv6 == ipv6 && !settings[i].interface)
            all = settings[i].value;
    const struct condition *others = condition_if(pipeline, false);
    for (size_t i = 0; !ipv6 && i < host->stack.settings.count; i++) {
        unsigned own = name == SETTING_FORWARDING ? settings[i].value : MAX(settings[i].value, all);
        if (settings[i].name == name && !settings[i].ipv6 && settings[i].interface &&
            (own == value) != (all == value))
            others =
                condition_or(pipeline, others,
                             condition_equal(pipeline, WEIR_FIELD_IN_IFACE, settings[i].interface));
    }
    return all == value ? condition_not(pipeline, others) : others;
}

static void end_if(struct builder *builder, const struct condition *condition,
                   weir_pipeline_fate fate, const char *reason)
{
    build_if(builder, condition);
    build_remark(builder, reason);
    build_final_fate(builder, fate, fate == WEIR_PIPELINE_REJECTED ? "admin-prohibited" : NULL);
    build_end(builder);
}

static const struct condition *route_is(struct host *host, enum route_type first,
                                        enum route_type last)
{
    struct slice type = host_route_type(host);
    return condition_term(host->pipeline,
                          term_range(type.field, (u128)first << type.offset,
                                     (u128)last << type.offset | low_bits(type.offset)));
}

const struct condition *host_route_is_local(struct host *host)
{
    return route_is(host, ROUTE_TYPE_LOCAL, ROUTE_TYPE_MULTICAST);
}

static void build_lookup(struct builder *builder, struct host *host)
{
    build_route_lookup(builder, host);
    if (!host->stack.knows_routes[0] && !host->stack.knows_routes[1])
        return;
    end_if(builder, route_is(host, ROUTE_TYPE_UNREACHABLE, ROUTE_TYPE_UNREACHABLE),
           WEIR_PIPELINE_NO_ROUTE, "the destination is unreachable");
    end_if(builder, route_is(host, ROUTE_TYPE_BLACKHOLE, ROUTE_TYPE_BLACKHOLE),
           WEIR_PIPELINE_DROPPED, "the route is a black hole");
    end_if(builder, route_is(host, ROUTE_TYPE_PROHIBIT, ROUTE_TYPE_PROHIBIT),
           WEIR_PIPELINE_REJECTED, "the route is prohibited");
}

static const struct condition *is_for_all(struct host *host)
{
    const struct condition *parts[] = {
        host_is_multicast(host, false, false), host_is_multicast(host, true, false),
        condition_equal(host->pipeline, WEIR_FIELD_IPV4_DST, UINT32_MAX)};
    return condition_any(host->pipeline, parts, COUNT_OF(parts));
}

static const struct condition *lacks_address(struct host *host, bool source)
{
    struct pipeline *pipeline = host->pipeline;
    return condition_and(pipeline, condition_equal(pipeline, address_field(false, source), 0),
                         condition_equal(pipeline, address_field(true, source), 0));
}

static void check_addresses(struct builder *builder, struct host *host)
{
    struct pipeline *pipeline = host->pipeline;
    const struct condition *groups[] = {host_is_multicast(host, false, true),
                                        host_is_multicast(host, true, true),
                                        condition_equal(pipeline, WEIR_FIELD_IPV4_SRC, UINT32_MAX)};
    end_if(builder, condition_any(pipeline, groups, COUNT_OF(groups)), WEIR_PIPELINE_DENIED_IN,
           "no packet may come from such an address");
    const struct condition *loopback =
        condition_or(pipeline, host_is_loopback(host, true), host_is_loopback(host, false));
    const struct condition *refused = condition_or(
        pipeline, host_is_ipv6(host, true), setting_is(host, SETTING_ROUTE_LOCALNET, false, 0));
    end_if(builder, condition_and(pipeline, loopback, refused), WEIR_PIPELINE_DENIED_IN,
           "a loopback address is taken only on lo, unless route_localnet is on");
}

static const struct condition *has_way_back(struct host *host, weir_field interface)
{
    const struct condition *ways[2];
    for (unsigned by_mark = 0; by_mark < 2; by_mark++) {
        struct route_query query = {.reverse = true, .by_mark = by_mark, .as_sent = true};
        const struct condition *delivered = host_route_leaves_by(host, query, interface, NULL);
        query.as_sent = false;
        ways[by_mark] = condition_either(host->pipeline, host_route_is_local(host), delivered,
                                         host_route_leaves_by(host, query, interface, NULL));
    }
    return condition_either(host->pipeline, setting_is(host, SETTING_SRC_VALID_MARK, false, 0),
                            ways[0], ways[1]);
}

static void check_source(struct builder *builder, struct host *host)
{
    struct pipeline *pipeline = host->pipeline;
    const struct condition *checked[] = {host_is_ipv6(host, false),
                                         condition_not(pipeline, lacks_address(host, true)),
                                         condition_not(pipeline, host_comes_from_lo(host))};
    build_if(builder, condition_all(pipeline, checked, COUNT_OF(checked)));
    const struct condition *own =
        host->stack.knows_local[0] ? host_is_local(host, true) : condition_if(pipeline, false);
    build_if(builder, own);
    end_if(builder, setting_is(host, SETTING_ACCEPT_LOCAL, false, 0), WEIR_PIPELINE_DENIED_IN,
           "the source is an address of this host");
    build_else(builder);
    for (unsigned mode = 1; mode <= 2; mode++) {
        const struct condition *filters = setting_is(host, SETTING_RP_FILTER, false, mode);
        if (condition_is_never(filters))
            continue;
        const struct condition *passes =
            host->stack.knows_routes[0]
                ? has_way_back(host, mode == 1 ? WEIR_FIELD_IN_IFACE : 0)
                : host_fact(host, "the source passes rp_filter", SAVE_ROUTES);
        end_if(builder, condition_and(pipeline, filters, condition_not(pipeline, passes)),
               WEIR_PIPELINE_DENIED_IN,
               mode == 1 ? "rp_filter: the route to the source leaves by another interface"
                         : "rp_filter: there is no route to the source");
    }
    build_end(builder);
    build_end(builder);
}

/* Where the files or the packet do not say, the hook that was asked for does. */
static const struct condition *start_decides(struct host *host)
{
    struct pipeline *pipeline = host->pipeline;
    const bool *known = host->stack.knows_local;
    if (host->start < HOST_INPUT)
        return condition_if(pipeline, false);
    return condition_or(pipeline,
                        condition_either(pipeline, host_is_ipv6(host, true),
                                         condition_if(pipeline, !known[1]),
                                         condition_if(pipeline, !known[0])),
                        lacks_address(host, false));
}

static void build_as_asked(struct builder *builder, struct host *host)
{
    bool delivers = host->start == HOST_INPUT;
    build_set(builder, host_route_type(host), delivers ? ROUTE_TYPE_LOCAL : ROUTE_TYPE_UNICAST);
    build_if(builder, host_flag(host, FLAG_LOCAL));
    build_set(builder, host_route_type(host), ROUTE_TYPE_LOCAL);
    build_end(builder);
    build_copy(builder, slice_of(host_variable(host, HOST_ROUTE_PORT)),
               slice_of(host_variable(host, HOST_WANTED_PORT)));
    build_flag(builder, host, delivers ? FLAG_LOCAL : FLAG_FOREIGN, true);
}

void build_input_routing(struct builder *builder, struct host *host)
{
    struct pipeline *pipeline = host->pipeline;
    build_if(builder, start_decides(host));
    build_as_asked(builder, host);
    build_else(builder);
    build_if(builder, condition_or(pipeline, host_comes_from_lo(host), is_for_all(host)));
    build_set(builder, host_route_type(host), ROUTE_TYPE_LOCAL);
    build_else(builder);
    if (host->stack.knows_local[0] || host->stack.knows_local[1])
        check_addresses(builder, host);
    build_lookup(builder, host);
    build_end(builder);
    check_source(builder, host);
    build_end(builder);
}

/* A rule that names the outgoing interface cannot be judged without one. */
static void check_port_is_known(struct builder *builder, struct host *host)
{
    if (host->start >= HOST_INPUT || !host->names_out_port)
        return;
    build_if(builder, condition_equal(host->pipeline, host_variable(host, HOST_ROUTE_PORT), 0));
    build_final_fate(builder, WEIR_PIPELINE_UNKNOWN,
                     "the outgoing interface; give the packet an out_port, or " SAVE_ROUTES);
    build_end(builder);
}

void build_forwarding_checks(struct builder *builder, struct host *host)
{
    struct pipeline *pipeline = host->pipeline;
    end_if(builder,
           condition_either(pipeline, host_is_ipv6(host, true),
                            setting_is(host, SETTING_FORWARDING, true, 0),
                            setting_is(host, SETTING_FORWARDING, false, 0)),
           WEIR_PIPELINE_DROPPED, "forwarding is turned off");
    end_if(builder, host_flag(host, FLAG_PROXIED), WEIR_PIPELINE_DROPPED,
           "a packet for a transparent socket is not forwarded");
    end_if(builder, condition_equal(pipeline, WEIR_FIELD_IP_TTL, 1), WEIR_PIPELINE_DROPPED,
           "its time to live has run out");
    if (host->stack.knows_local[1]) {
        struct stack_prefix link = {.address = (u128)0xfe80 << 112, 10};
        end_if(builder, condition_term(pipeline, stack_prefix_term(WEIR_FIELD_IPV6_SRC, link)),
               WEIR_PIPELINE_DROPPED, "a link-local source stays on its link");
    }
    check_port_is_known(builder, host);
    build_if(builder, condition_not(pipeline, condition_equal(pipeline, WEIR_FIELD_IP_TTL, 0)));
    build_add(builder, slice_of(WEIR_FIELD_IP_TTL), -1);
    build_end(builder);
}

static void build_own_source(struct builder *builder, struct host *host)
{
    struct slice preferred = slice_of(host_variable(host, HOST_ROUTE_SOURCE));
    build_if(builder, lacks_address(host, true));
    build_if(builder, condition_equal(host->pipeline, preferred.field, 0));
    build_interface_source(builder, host);
    build_else(builder);
    build_if(builder, host_is_ipv6(host, true));
    build_copy(builder, slice_of(WEIR_FIELD_IPV6_SRC), preferred);
    build_else(builder);
    build_copy(builder, slice_of(WEIR_FIELD_IPV4_SRC), preferred);
    for (int open = 3; open--;)
        build_end(builder);
}

void build_output_routing(struct builder *builder, struct host *host, bool again)
{
    struct slice port = slice_of(host_variable(host, HOST_ROUTE_PORT));
    build_set(builder, node_variable(host->pipeline, NODE_STAGE), NODE_ROUTING);
    build_if(builder, condition_and(host->pipeline, start_decides(host),
                                    condition_not(host->pipeline, host_is_loopback(host, false))));
    build_as_asked(builder, host);
    build_else(builder);
    build_lookup(builder, host);
    build_end(builder);
    build_if(builder, route_is(host, ROUTE_TYPE_LOCAL, ROUTE_TYPE_LOCAL));
    build_set(builder, port, interface_number("lo"));
    build_end(builder);
    check_port_is_known(builder, host);
    build_set(builder, node_variable(host->pipeline, NODE_STAGE), NODE_FILTERING_OUT);
    if (again)
        return;
    build_copy(builder, slice_of(WEIR_FIELD_OUT_IFACE), port);
    if (host->stack.addresses.count)
        build_own_source(builder, host);
}

void build_incoming_interface(struct builder *builder, struct host *host)
{
    struct pipeline *pipeline = host->pipeline;
    const char *name = "(incoming interface)";
    if (!host->stack.interfaces.count)
        return;
    build_call_hidden(builder, name);
    struct pipeline_table *table = pipeline_table(pipeline, name);
    struct builder own = {.pipeline = pipeline};
    for (size_t i = 0; i < host->stack.interfaces.count; i++) {
        const struct stack_interface *interface = &host->stack.interfaces.items[i];
        const struct condition *condition =
            condition_equal(pipeline, WEIR_FIELD_IN_IFACE, interface->master ? interface->name : 0);
        if (!interface->master) {
            struct term only = term_range(WEIR_FIELD_OUT_IFACE, interface->name, interface->name);
            const struct condition *ways[2];
            for (unsigned ipv6 = 0; ipv6 < 2; ipv6++)
                ways[ipv6] = host_route_leaves_by(
                    host, (struct route_query){ipv6, .reverse = true, .as_sent = true}, 0, &only);
            condition = condition_and(
                pipeline, condition,
                condition_either(pipeline, host_is_ipv6(host, true), ways[1], ways[0]));
            build_remark(&own, "it names no in_port, so it comes by the route to its source");
        }
        build_set(&own, slice_of(WEIR_FIELD_IN_IFACE),
                  interface->master ? interface->master : interface->name);
        host_add_rule(host, table, condition,
                      (struct pipeline_rule){.actions = builder_take(&own)});
    }
    builder_free(&own);
}

const struct condition *host_sends(struct host *host)
{
    struct pipeline *pipeline = host->pipeline;
    const struct condition *no_port = condition_equal(pipeline, WEIR_FIELD_IN_IFACE, 0);
    if (host->start)
        return host->start >= HOST_POSTROUTING ? no_port
                                               : condition_if(pipeline, host->start == HOST_OUTPUT);
    const struct condition *known =
        condition_or(pipeline, host_is_local(host, true),
                     condition_and(pipeline, lacks_address(host, true),
                                   condition_not(pipeline, host_is_local(host, false))));
    const struct condition *said =
        condition_or(pipeline, host_is_loopback(host, false),
                     condition_not(pipeline, condition_equal(pipeline, WEIR_FIELD_OUT_IFACE, 0)));
    return condition_and(pipeline, no_port,
                         condition_either(pipeline, host_is_ipv6(host, true),
                                          host->stack.knows_local[1] ? known : said,
                                          host->stack.knows_local[0] ? known : said));
}
