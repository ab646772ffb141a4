/* Lays out the kernel's way through the hooks: see host.h. Each hook is a hidden table with a rule
 * for each of its stages. Only the stages that this host needs are there. */
#include <stdio.h>

#include "formats/pipeline/linux/kernel.h"

struct layout {
    struct host *host;
    struct pipeline *pipeline;
    struct builder builder;
    host_chains chains;
    bool early; /* some chain comes before connection tracking */
    bool has_nat;
};

static const char *const hook_tables[HOST_HOOK_COUNT] = {
    NULL,        "(ingress)", "(prerouting)",  "(input)",
    "(forward)", "(output)",  "(postrouting)", "(egress)"};

static struct pipeline_table *hidden_table(struct layout *layout, const char *name)
{
    struct pipeline_table *table = pipeline_table(layout->pipeline, name);
    if (table)
        table->hidden = true;
    return table;
}

/* Ends a rule that goes on to the next. */
static void add_stage(struct layout *layout, const char *table, const struct condition *condition)
{
    build_continue(&layout->builder);
    host_add_rule(layout->host, hidden_table(layout, table), condition,
                  (struct pipeline_rule){.actions = builder_take(&layout->builder)});
}

static const struct condition *meets(struct layout *layout, const struct host_chain *chain)
{
    unsigned families = chain->table->families;
    return condition_and(
        layout->pipeline,
        families == HOST_BOTH_FAMILIES ? NULL : host_is_family(layout->pipeline, families),
        chain->only);
}

static void call_chain(struct layout *layout, const struct host_chain *chain)
{
    build_call(&layout->builder, (struct call){chain->rules, .catches = HOST_ACCEPTED});
}

/* A change of any of these in a route chain, or of the destination by NAT, has the packet routed
 * again. The chains that follow at that hook still see the old interface. */
static const struct condition *watch_route(struct layout *layout)
{
    static const weir_field fields[] = {WEIR_FIELD_IPV4_DST, WEIR_FIELD_IPV4_SRC,
                                        WEIR_FIELD_PKT_MARK, WEIR_FIELD_IP_DSCP};
    struct slice before = {.field = host_variable(layout->host, HOST_BEFORE)};
    const struct condition *same = NULL;
    for (size_t i = 0; i < COUNT_OF(fields); i++) {
        if (!field_is_used(layout->pipeline, fields[i]))
            continue;
        before.offset += before.bits;
        before.bits = (uint16_t)weir_field_bits(fields[i]);
        build_copy(&layout->builder, before, slice_of(fields[i]));
        same = condition_and(layout->pipeline, same,
                             condition_same(layout->pipeline, before, slice_of(fields[i])));
    }
    return condition_not(layout->pipeline, same);
}

static void route_again_if(struct layout *layout, const struct condition *condition)
{
    build_if(&layout->builder, condition);
    build_remark(&layout->builder, "the packet has changed, so it is routed again");
    build_output_routing(&layout->builder, layout->host, true);
    build_end(&layout->builder);
}

static void add_chain(struct layout *layout, const struct host_chain *chain)
{
    const bool *routes = layout->host->stack.knows_routes;
    bool reroutes = chain->hook == HOST_OUTPUT && chain->type == HOST_ROUTE_CHAIN &&
                    chain->entries.count && (routes[0] || routes[1]);
    const struct condition *changed = reroutes ? watch_route(layout) : NULL;
    call_chain(layout, chain);
    if (reroutes)
        route_again_if(layout, changed);
    add_stage(layout, hook_tables[chain->hook], meets(layout, chain));
}

static void add_nat(struct layout *layout, enum host_hook hook)
{
    struct pipeline *pipeline = layout->pipeline;
    char name[32];
    snprintf(name, sizeof name, "%s nat", hook_tables[hook]);
    for (size_t i = 0; i < layout->chains.count; i++) {
        const struct host_chain *chain = layout->chains.items[i];
        if (chain->hook == hook && chain->type == HOST_NAT_CHAIN &&
            (chain->entries.count || chain->drops)) {
            call_chain(layout, chain);
            add_stage(layout, name, meets(layout, chain));
        }
    }
    build_nat_stage(&layout->builder, layout->host, hook == HOST_INPUT || hook == HOST_POSTROUTING,
                    pipeline_find_table(pipeline, name));
    if (hook == HOST_OUTPUT) {
        struct slice addresses[][2] = {
            {slice_of(WEIR_FIELD_IPV4_DST), slice_of(WEIR_FIELD_CT_IPV4_DST)},
            {slice_of(WEIR_FIELD_IPV6_DST), slice_of(WEIR_FIELD_CT_IPV6_DST)}};
        const struct condition *kept =
            condition_and(pipeline, condition_same(pipeline, addresses[0][0], addresses[0][1]),
                          condition_same(pipeline, addresses[1][0], addresses[1][1]));
        const struct condition *undone = condition_term(
            pipeline, term_mask(WEIR_FIELD_CT_STATE, WEIR_CT_SRC_NAT, WEIR_CT_SRC_NAT));
        const struct condition *rewritten =
            condition_or(pipeline, host_flag(layout->host, FLAG_TRANSLATED),
                         host_flag(layout->host, FLAG_LISTED));
        build_if(&layout->builder, node_is_reply(pipeline));
        route_again_if(layout, undone);
        build_else(&layout->builder);
        build_if(&layout->builder, rewritten);
        route_again_if(layout, condition_not(pipeline, kept));
        build_end(&layout->builder);
        build_end(&layout->builder);
    }
    add_stage(layout, hook_tables[hook], NULL);
}

static void fill_hook(struct layout *layout, enum host_hook hook)
{
    bool first = hook == HOST_PREROUTING || hook == HOST_OUTPUT;
    bool last = hook == HOST_INPUT || hook == HOST_POSTROUTING;
    bool tracks = first && layout->host->tracks;
    bool translates = (first || last) && layout->has_nat;
    for (size_t i = 0; i <= layout->chains.count; i++) {
        const struct host_chain *chain = i < layout->chains.count ? layout->chains.items[i] : NULL;
        if (chain && (chain->hook != hook || chain->type == HOST_NAT_CHAIN))
            continue;
        if (tracks && (!chain || chain->priority > CONNTRACK_PRIORITY)) {
            build_tracking(&layout->builder, layout->host, layout->early);
            add_stage(layout, hook_tables[hook], NULL);
            tracks = false;
        }
        if (translates && (!chain || chain->priority > (last ? NAT_PRIORITY : -NAT_PRIORITY))) {
            add_nat(layout, hook);
            translates = false;
        }
        if (chain)
            add_chain(layout, chain);
    }
}

static void pass_hooks(struct layout *layout, enum node_stage stage, enum host_hook first,
                       enum host_hook last)
{
    build_set(&layout->builder, node_variable(layout->pipeline, NODE_STAGE), stage);
    for (enum host_hook hook = first; hook <= last; hook++)
        if (pipeline_find_table(layout->pipeline, hook_tables[hook]))
            build_call_hidden(&layout->builder, hook_tables[hook]);
}

static void build_commit(struct layout *layout)
{
    if (!layout->host->tracks)
        return;
    build_if(&layout->builder,
             host_states(layout->pipeline, HOST_NEW | HOST_ESTABLISHED | HOST_RELATED));
    build_set(&layout->builder, node_variable(layout->pipeline, NODE_COMMITTED), 1);
    build_end(&layout->builder);
}

static void build_delivery(struct layout *layout)
{
    pass_hooks(layout, NODE_FILTERING_IN, HOST_INPUT, HOST_INPUT);
    build_commit(layout);
    build_final_fate(&layout->builder, WEIR_PIPELINE_DELIVERED, NULL);
}

static void build_departure(struct layout *layout)
{
    struct builder *builder = &layout->builder;
    build_commit(layout);
    build_if(builder, condition_equal(layout->pipeline, WEIR_FIELD_OUT_IFACE, 0));
    build_final_fate(builder, WEIR_PIPELINE_OUTPUT, NULL);
    build_end(builder);
    build_emit(builder,
               (struct emit){.fate = WEIR_PIPELINE_OUTPUT, slice_of(WEIR_FIELD_OUT_IFACE)});
    build_leave(builder, HOST_ENDED);
}

/* Without the other family's dump, a file of iptables says nothing of that family. */
static unsigned unlisted_families(const struct host *host)
{
    for (uint32_t id = 0; id < host->tables.count; id++)
        if (host_table_at(host, id)->language == HOST_NFTABLES)
            return 0;
    return host->tables.count ? HOST_BOTH_FAMILIES & ~host_families(host) : 0;
}

static void fill_start(struct layout *layout)
{
    struct host *host = layout->host;
    struct pipeline *pipeline = layout->pipeline;
    struct builder *builder = &layout->builder;
    const char *name = "(start)";
    build_final_fate(builder, WEIR_PIPELINE_UNKNOWN, "a packet that is neither IPv4 nor IPv6");
    add_stage(layout, name, condition_not(pipeline, host_is_family(pipeline, HOST_BOTH_FAMILIES)));
    unsigned unlisted = unlisted_families(host);
    if (unlisted) {
        build_final_fate(builder, WEIR_PIPELINE_UNKNOWN,
                         unlisted == HOST_IPV6
                             ? "the rules for IPv6; add ip6tables-save with --with"
                             : "the rules for IPv4; add iptables-save with --with");
        add_stage(layout, name, host_is_family(pipeline, unlisted));
    }
    for (size_t i = 0; i < host->gaps.count; i++) {
        const struct host_gap *gap = &host->gaps.items[i];
        pipeline_note(pipeline, gap->origin->shown.file, gap->origin->shown.line, gap->reason);
        build_final_fate(builder, WEIR_PIPELINE_UNKNOWN, gap->reason);
        struct pipeline_rule rule = {
            .condition = host_fact(host, "what was not read decides the packet", gap->reason),
            .actions = builder_take(builder),
            .origin = gap->origin};
        host_add_rule(host, hidden_table(layout, name), host_is_family(pipeline, gap->families),
                      rule);
    }
    if (layout->early && host->tracks)
        build_set(builder, slice_of(WEIR_FIELD_CT_STATE), 0);
    build_flag(builder, host, FLAG_LACKS_NAT, host_lacks_nat(host));
    add_stage(layout, name, NULL);
}

/* Keeps the packet's `out_port` aside, as what it says of its route. */
static void build_start(struct layout *layout)
{
    struct builder *builder = &layout->builder;
    struct slice wanted = slice_of(host_variable(layout->host, HOST_WANTED_PORT));
    build_call_hidden(builder, "(start)");
    build_copy(builder, wanted, slice_of(WEIR_FIELD_OUT_IFACE));
    build_set(builder, slice_of(WEIR_FIELD_OUT_IFACE), 0);
}

static void fill_arrival(struct layout *layout)
{
    struct host *host = layout->host;
    struct builder *builder = &layout->builder;
    build_start(layout);
    build_incoming_interface(builder, host);
    build_if(builder, host->start >= HOST_INPUT
                          ? condition_if(layout->pipeline, host->start == HOST_INPUT)
                          : host_comes_from_lo(host));
    build_flag(builder, host, FLAG_LOCAL, true);
    build_end(builder);
    pass_hooks(layout, NODE_FILTERING_IN, HOST_INGRESS, HOST_PREROUTING);
    build_set(builder, node_variable(layout->pipeline, NODE_STAGE), NODE_ROUTING);
    build_if(builder, condition_not(layout->pipeline,
                                    condition_equal(layout->pipeline,
                                                    host_variable(host, HOST_WANTED_PORT), 0)));
    build_flag(builder, host, FLAG_FOREIGN, true);
    build_end(builder);
    build_input_routing(builder, host);
    build_if(builder, host_route_is_local(host));
    build_delivery(layout);
    build_end(builder);
    build_forwarding_checks(builder, host);
    build_copy(builder, slice_of(WEIR_FIELD_OUT_IFACE),
               slice_of(host_variable(host, HOST_ROUTE_PORT)));
    pass_hooks(layout, NODE_FILTERING_OUT, HOST_FORWARD, HOST_FORWARD);
    pass_hooks(layout, NODE_FILTERING_OUT, HOST_POSTROUTING, HOST_EGRESS);
    build_departure(layout);
    builder_add_hidden_rule(builder, "(arrive)", NULL);
}

static void fill_sending(struct layout *layout)
{
    struct host *host = layout->host;
    struct pipeline *pipeline = layout->pipeline;
    struct builder *builder = &layout->builder;
    u128 lo = interface_number("lo");
    build_start(layout);
    build_set(builder, slice_of(WEIR_FIELD_IN_IFACE), 0);
    build_flag(builder, host, FLAG_SENT, true);
    build_if(builder, condition_equal(pipeline, host_variable(host, HOST_WANTED_PORT), lo));
    build_flag(builder, host, FLAG_LOCAL, true);
    build_else(builder);
    build_flag(builder, host, FLAG_FOREIGN, true);
    build_end(builder);
    build_output_routing(builder, host, false);
    pass_hooks(layout, NODE_FILTERING_OUT, HOST_OUTPUT, HOST_OUTPUT);
    build_copy(builder, slice_of(WEIR_FIELD_OUT_IFACE),
               slice_of(host_variable(host, HOST_ROUTE_PORT)));
    pass_hooks(layout, NODE_FILTERING_OUT, HOST_POSTROUTING, HOST_EGRESS);
    build_if(builder, condition_equal(pipeline, WEIR_FIELD_OUT_IFACE, lo));
    build_remark(builder, "the packet comes back in by lo");
    build_set(builder, slice_of(WEIR_FIELD_IN_IFACE), lo);
    build_set(builder, slice_of(WEIR_FIELD_OUT_IFACE), 0);
    build_flag(builder, host, FLAG_SENT, false);
    build_flag(builder, host, FLAG_LOOPED, true);
    build_flag(builder, host, FLAG_LOCAL, true);
    pass_hooks(layout, NODE_FILTERING_IN, HOST_INGRESS, HOST_PREROUTING);
    build_delivery(layout);
    build_end(builder);
    build_departure(layout);
    builder_add_hidden_rule(builder, "(send)", NULL);
}

/* A chain that is asked for by name gets the packet as it is given. */
static void fill_named(struct layout *layout, const struct host_chain *chain, bool ipv6)
{
    struct host *host = layout->host;
    struct builder *builder = &layout->builder;
    const char *name = ipv6 ? "(chain for IPv6)" : "(chain for IPv4)";
    build_call(builder, (struct call){.table = chain->rules});
    add_stage(layout, name, NULL);
    build_final_fate(builder, WEIR_PIPELINE_OUTPUT, "returned");
    pipeline_add_rule(
        layout->pipeline, hidden_table(layout, name),
        (struct pipeline_rule){.actions = builder_take(builder), .origin = chain->policy});
    build_call(builder, (struct call){hidden_table(layout, name), .catches = HOST_ACCEPTED});
    builder_add_hidden_rule(builder, ipv6 ? "(nat for IPv6)" : "(nat for IPv4)", NULL);

    build_call_hidden(builder, "(start)");
    if (host->tracks)
        build_tracking(builder, host, layout->early);
    build_if(builder, condition_equal(layout->pipeline, WEIR_FIELD_IN_IFACE, 0));
    build_flag(builder, host, FLAG_SENT, chain->hook != HOST_INPUT && chain->hook != HOST_FORWARD);
    build_end(builder);
    build_flag(builder, host, FLAG_LOCAL, chain->hook == HOST_INPUT);
    build_call(builder,
               (struct call){hidden_table(layout, ipv6 ? "(nat for IPv6)" : "(nat for IPv4)"),
                             .catches = HOST_TRANSLATED});
    build_final_fate(
        builder, chain->hook == HOST_INPUT ? WEIR_PIPELINE_DELIVERED : WEIR_PIPELINE_OUTPUT, NULL);
    add_stage(layout, "(host)", host_is_ipv6(host, ipv6));
}

/* Those that the kernel would forward: not with a last hop left, nor to loopback, a link or a
 * group. */
static const struct condition *ordinary_packets(struct pipeline *pipeline)
{
    const u128 link_local = (u128)0xfe80 << 112;
    const struct condition *others[] = {
        condition_equal(pipeline, WEIR_FIELD_IP_TTL, 1),
        condition_term(pipeline, term_mask(WEIR_FIELD_IPV4_DST, 127U << 24, 0xff000000)),
        condition_term(pipeline, term_range(WEIR_FIELD_IPV4_DST, 224U << 24, UINT32_MAX)),
        condition_equal(pipeline, WEIR_FIELD_IPV6_DST, 1),
        condition_term(pipeline, term_range(WEIR_FIELD_IPV6_DST, link_local, ~(u128)0)),
    };
    return condition_not(pipeline, condition_any(pipeline, others, COUNT_OF(others)));
}

/* The packets that exact questions cover. Those that leave something to be guessed are left out,
 * since others say it outright. */
static const struct condition *arrivals(struct layout *layout, unsigned families)
{
    struct host *host = layout->host;
    struct pipeline *pipeline = layout->pipeline;
    const struct condition *parts[] = {
        host_is_family(pipeline, families ? families : HOST_BOTH_FAMILIES),
        host->names_fragments ? NULL : condition_equal(pipeline, WEIR_FIELD_IP_FRAG, 0), NULL};
    const struct condition *says_port =
        condition_not(pipeline, condition_equal(pipeline, WEIR_FIELD_OUT_IFACE, 0));
    const bool *local = host->stack.knows_local;
    const bool *routes = host->stack.knows_routes;
    const struct condition *settled[2];
    for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
        const struct condition *own = local[ipv6]
                                          ? host_is_local(host, false)
                                          : condition_and(pipeline, host_local_unknown(host, false),
                                                          host_local_unknown(host, true));
        settled[ipv6] = routes[ipv6] ? condition_not(pipeline, says_port)
                                     : condition_or(pipeline, says_port, own);
    }
    if (host->start < HOST_INPUT && !host->named[0] && !host->named[1])
        parts[2] = condition_either(pipeline, host_is_ipv6(host, true), settled[1], settled[0]);
    return condition_all(pipeline, parts, COUNT_OF(parts));
}

static void lay_out(struct layout *layout)
{
    struct host *host = layout->host;
    struct pipeline *pipeline = layout->pipeline;
    host->tracks |= host->connections.count != 0;
    layout->has_nat = host->connections.count != 0;
    for (size_t i = 0; i < layout->chains.count; i++) {
        const struct host_chain *chain = layout->chains.items[i];
        layout->has_nat |= chain->type == HOST_NAT_CHAIN && (chain->entries.count || chain->drops);
        layout->early |= chain->hook == HOST_INGRESS ||
                         (chain->priority <= CONNTRACK_PRIORITY && chain->entries.count);
    }
    host->tracks |= layout->has_nat;
    fill_start(layout);
    unsigned named = 0;
    for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
        if (host->named[ipv6])
            fill_named(layout, host->named[ipv6], ipv6);
        named |= (unsigned)(host->named[ipv6] != NULL) << ipv6;
    }
    if (!named) {
        for (enum host_hook hook = HOST_INGRESS; hook < HOST_HOOK_COUNT; hook++)
            fill_hook(layout, hook);
        fill_arrival(layout);
        fill_sending(layout);
        build_if(&layout->builder, host_sends(host));
        build_call_hidden(&layout->builder, "(send)");
        build_else(&layout->builder);
        build_call_hidden(&layout->builder, "(arrive)");
        build_end(&layout->builder);
        builder_add_hidden_rule(&layout->builder, "(host)", NULL);
    }
    pipeline->entry = hidden_table(layout, "(host)");
    if (!named && !host->start)
        pipeline->sent_entry = hidden_table(layout, "(send)");
    pipeline->ordinary = ordinary_packets(pipeline);
    pipeline->arrivals = arrivals(layout, named ? named : host_families(host));
    pipeline->fields[WEIR_FIELD_OUT_IFACE].roles |= FIELD_ARRIVES;
}

bool host_lacks_nat(const struct host *host)
{
    for (uint32_t id = 0; id < host->chains.count; id++)
        if (host_chain_at(host, id)->type == HOST_NAT_CHAIN ||
            host_chain_at(host, id)->table->language == HOST_NFTABLES)
            return false;
    return !host->connections.count && !host_table((struct host *)host, span_of("nat"), false) &&
           !host_table((struct host *)host, span_of("ip6/nat"), false);
}

weir_status host_finish(struct host *host, const char *start, weir_error *error)
{
    TRY(pipeline_check(host->pipeline, error));
    TRY(host_choose_start(host, start, error));
    host->names_out_port = field_is_used(host->pipeline, WEIR_FIELD_OUT_IFACE);
    TRY(host_fill_chains(host, error));
    TRY(weir_schema_set_parser(&host->pipeline->schema, host_parser(host), error));
    struct layout layout = {host, host->pipeline, .builder.pipeline = host->pipeline};
    host_list_base_chains(host, &layout.chains);
    lay_out(&layout);
    builder_free(&layout.builder);
    LIST_FREE(host->memory, layout.chains);
    return pipeline_check(host->pipeline, error);
}
