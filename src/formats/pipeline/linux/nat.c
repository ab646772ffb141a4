/* Translation: the statement, and the stage of a hook that runs the nat chains.
 *
 * The kernel shows those chains only a connection's first packet, and translates the later ones
 * alike. So for a later packet the stage *replays* them, as if it were the first, and then takes
 * back whatever else they did. A reply is translated back by its connection's original tuple. */
#include <stdio.h>

#include "formats/pipeline/linux/kernel.h"
#include "pipeline/conntrack.h"

static void build_unknown_address(struct builder *builder, struct host *host, weir_field field,
                                  const char *name)
{
    /* Two values stand for all. More would tell an exact question nothing new. */
    u128 values[] = {0, field_max(field)};
    char full[96];
    snprintf(full, sizeof full, "the IPv%d address of the %s interface",
             weir_field_bits(field) == 32 ? 4 : 6, name);
    struct unknown address = {UNKNOWN_STATE, full, SAVE_ADDRESSES, .values = values,
                              .value_count = COUNT_OF(values)};
    build_load(builder, slice_of(field), pipeline_unknown(host->pipeline, address));
}

/* The ways in which the kernel may come to an address, from the one that it tries first. */
enum pick { AS_DESTINATION, ON_SAME_SUBNET, OF_INTERFACE, OF_ANY_INTERFACE, PICK_COUNT };

static const struct condition *picks(struct host *host, const struct stack_address *address,
                                     enum pick pick, bool outgoing)
{
    struct pipeline *pipeline = host->pipeline;
    bool ipv6 = address->subnet.ipv6;
    const struct condition *condition = host_is_ipv6(host, ipv6);
    if (pick == AS_DESTINATION)
        return ipv6 && outgoing ? condition_equal(pipeline, WEIR_FIELD_IPV6_DST, address->address)
                                : condition_if(pipeline, false);
    if (address->secondary || (!address->global && (pick != ON_SAME_SUBNET || !ipv6)) ||
        (!outgoing && pick != OF_INTERFACE))
        return condition_if(pipeline, false);
    if (pick != OF_ANY_INTERFACE)
        condition = condition_and(
            pipeline, condition,
            condition_equal(pipeline, outgoing ? WEIR_FIELD_OUT_IFACE : WEIR_FIELD_IN_IFACE,
                            address->interface));
    if (pick != ON_SAME_SUBNET)
        return condition;
    struct term subnet = stack_prefix_term(address_field(ipv6, false), address->subnet);
    const struct condition *near = condition_term(pipeline, subnet);
    weir_field hop = node_variable(pipeline, NODE_NEXT_HOP).field;
    if (!ipv6)
        near = condition_either(pipeline, condition_equal(pipeline, hop, 0), near,
                                condition_term(pipeline, term_range(hop, subnet.low, subnet.high)));
    return condition_and(pipeline, condition, near);
}

/* Gives the source the outgoing interface's address, or the destination the incoming one's. */
static void call_address_table(struct builder *builder, struct host *host, bool outgoing)
{
    const char *name = outgoing ? "(outgoing address)" : "(incoming address)";
    bool is_new = !pipeline_find_table(host->pipeline, name);
    build_call_hidden(builder, name);
    if (!is_new)
        return;
    struct pipeline_table *table = pipeline_table(host->pipeline, name);
    struct builder own = {.pipeline = host->pipeline};
    for (enum pick pick = 0; pick < PICK_COUNT; pick++) {
        for (size_t i = 0; i < host->stack.addresses.count; i++) {
            const struct stack_address *address = &host->stack.addresses.items[i];
            build_set(&own, slice_of(address_field(address->subnet.ipv6, outgoing)),
                      address->address);
            host_add_rule(host, table, picks(host, address, pick, outgoing),
                          (struct pipeline_rule){.actions = builder_take(&own)});
        }
    }
    for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
        if (host->stack.addresses.count && !outgoing)
            build_final_fate(&own, WEIR_PIPELINE_DROPPED,
                             "the interface has no address to redirect to");
        build_unknown_address(&own, host, address_field(ipv6, outgoing),
                              outgoing ? "outgoing" : "incoming");
        host_add_rule(host, table, host_is_ipv6(host, ipv6),
                      (struct pipeline_rule){.actions = builder_take(&own)});
    }
    builder_free(&own);
}

void build_interface_source(struct builder *builder, struct host *host)
{
    call_address_table(builder, host, true);
}

static void build_redirect(struct builder *builder, struct host *host)
{
    build_if(builder, host_flag(host, FLAG_SENT));
    build_if(builder, host_is_ipv6(host, true));
    build_set(builder, slice_of(WEIR_FIELD_IPV6_DST), 1);
    build_else(builder);
    build_set(builder, slice_of(WEIR_FIELD_IPV4_DST), 0x7f000001);
    build_end(builder);
    build_else(builder);
    call_address_table(builder, host, false);
    build_end(builder);
}

/* The kernel keeps a source's address or port that is in the range, and any port of a destination
 * that is. Otherwise it picks. */
static void build_ports(struct host_rule *rule, struct host_nat nat, bool source)
{
    struct term range = term_range(source ? WEIR_FIELD_SRC_PORT : WEIR_FIELD_DST_PORT,
                                   nat.first_port, nat.last_port);
    if (!nat.last_port && nat.random_port)
        build_remark(&rule->actions, "the port is then replaced by a random one");
    if (!nat.last_port)
        return;
    bool may_keep = range.low < range.high && !nat.random_port;
    build_if(&rule->actions,
             may_keep ? condition_not(rule->pipeline, condition_term(rule->pipeline, range))
                      : NULL);
    build_nat(&rule->actions,
              &(struct nat){source, .low_port = nat.first_port, .high_port = nat.last_port,
                            .origin = rule->entry.origin});
    build_end(&rule->actions);
}

void host_translate(struct host_rule *rule, struct host_nat nat)
{
    struct host *host = rule->host;
    struct builder *builder = &rule->actions;
    bool source = nat.kind == HOST_SNAT || nat.kind == HOST_MASQUERADE;
    bool ipv6 = nat.family == HOST_IPV6;
    host->tracks = rule->entry.sets_up_nat = true;
    if (nat.kind == HOST_MASQUERADE)
        build_interface_source(builder, host);
    else if (nat.kind == HOST_REDIRECT)
        build_redirect(builder, host);
    else if (nat.family && nat.keeps_host_bits)
        build_set_masked(builder, address_field(ipv6, source), nat.first, ~(nat.first ^ nat.last));
    else if (nat.family)
        build_nat(builder, &(struct nat){source, true, ipv6, nat.first, nat.last,
                                         .origin = rule->entry.origin});
    build_ports(rule, nat, source);
    if (nat.kind == HOST_REDIRECT || (!source && nat.family)) {
        build_flag(builder, host, FLAG_TRANSLATED, true);
        build_flag(builder, host, FLAG_LOCAL, nat.kind == HOST_REDIRECT);
    }
    build_leave(builder, HOST_TRANSLATED);
}

static struct slice kept(struct host *host, weir_field field)
{
    unsigned offset = field == WEIR_FIELD_PKT_MARK ? 0 : field == WEIR_FIELD_CT_MARK ? 32 : 64;
    return (struct slice){host_variable(host, HOST_BEFORE), (uint16_t)offset,
                          (uint16_t)weir_field_bits(field)};
}

static const weir_field replayed[] = {WEIR_FIELD_CT_STATE, WEIR_FIELD_PKT_MARK, WEIR_FIELD_CT_MARK};

static void start_replay(struct builder *builder, struct host *host, bool source)
{
    struct pipeline *pipeline = host->pipeline;
    build_if(builder, condition_not(pipeline, host_states(pipeline, HOST_NEW)));
    build_remark(builder, "it is translated as the first packet of its connection would be");
    build_flag(builder, host, FLAG_REPLAY, true);
    for (size_t i = 0; i < COUNT_OF(replayed); i++)
        if (field_is_used(pipeline, replayed[i]))
            build_copy(builder, kept(host, replayed[i]), slice_of(replayed[i]));
    build_set_masked(builder, WEIR_FIELD_CT_STATE, WEIR_CT_NEW,
                     WEIR_CT_NEW | WEIR_CT_ESTABLISHED | WEIR_CT_RELATED);
    if (source && field_is_used(pipeline, WEIR_FIELD_PKT_MARK)) {
        build_if(builder, host_flag(host, FLAG_NAT_MARKED));
        build_copy(builder, slice_of(WEIR_FIELD_PKT_MARK),
                   slice_of(host_variable(host, HOST_FIRST_MARK)));
        build_end(builder);
    }
    build_end(builder);
}

static void end_replay(struct builder *builder, struct host *host, bool source)
{
    struct pipeline *pipeline = host->pipeline;
    struct slice mark = slice_of(WEIR_FIELD_PKT_MARK);
    build_if(builder, host_flag(host, FLAG_REPLAY));
    if (!source && field_is_used(pipeline, mark.field)) {
        build_if(builder,
                 condition_not(pipeline, condition_same(pipeline, mark, kept(host, mark.field))));
        build_copy(builder, slice_of(host_variable(host, HOST_FIRST_MARK)), mark);
        build_flag(builder, host, FLAG_NAT_MARKED, true);
        build_end(builder);
    }
    for (size_t i = 0; i < COUNT_OF(replayed); i++)
        if (field_is_used(pipeline, replayed[i]))
            build_copy(builder, slice_of(replayed[i]), kept(host, replayed[i]));
    build_flag(builder, host, FLAG_REPLAY, false);
    build_end(builder);
}

static void run_chains(struct builder *builder, struct host *host, bool source,
                       const struct pipeline_table *chains)
{
    start_replay(builder, host, source);
    build_call(builder, (struct call){chains, .catches = HOST_TRANSLATED});
    end_replay(builder, host, source);
    build_reply_tuple(builder, host, false);
    if (!host->tests_translation)
        return;
    unsigned bit = source ? WEIR_CT_SRC_NAT : WEIR_CT_DST_NAT;
    build_if(builder, condition_not(host->pipeline, host_keeps_tuple(host, source, false)));
    build_set_masked(builder, WEIR_FIELD_CT_STATE, bit, bit);
    build_end(builder);
}

void build_nat_stage(struct builder *builder, struct host *host, bool source,
                     const struct pipeline_table *chains)
{
    struct pipeline *pipeline = host->pipeline;
    build_if(builder, condition_not(pipeline, host_flag(host, FLAG_LOOPED)));
    build_if(builder, node_is_reply(pipeline));
    if (source)
        build_undo_destination_nat(builder);
    else
        build_undo_source_nat(builder);
    build_else(builder);
    build_if(builder, host->connections.count ? host_flag(host, FLAG_LISTED)
                                              : condition_if(pipeline, false));
    if (host->connections.count)
        build_listed_translation(builder, host, source);
    build_else(builder);
    build_if(builder, host_states(pipeline, HOST_NEW | HOST_ESTABLISHED | HOST_RELATED));
    if (chains)
        run_chains(builder, host, source, chains);
    for (int open = 4; open--;)
        build_end(builder);
}
