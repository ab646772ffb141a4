/* The reply from each place where a packet arrives. It meets the connections that the packet has
 * left behind on its ways to that place, and no others. */
#include "base/error.h"
#include "network/tracer.h"

enum { TCP_SYN = 0x02, TCP_ACK = 0x10, ICMP_ECHO = 8, ICMPV6_ECHO = 128, ICMPV6_ECHO_REPLY = 129 };

static void swap_fields(const struct transit *transit, void *key, weir_field one, weir_field other)
{
    u128 value = transit_get(transit, key, one);
    transit_set(transit, key, one, transit_get(transit, key, other));
    transit_set(transit, key, other, value);
}

static void turn_round(const struct transit *transit, void *key)
{
    swap_fields(transit, key, WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST);
    swap_fields(transit, key, WEIR_FIELD_IPV6_SRC, WEIR_FIELD_IPV6_DST);
    swap_fields(transit, key, WEIR_FIELD_SRC_PORT, WEIR_FIELD_DST_PORT);
    swap_fields(transit, key, WEIR_FIELD_ETH_SRC, WEIR_FIELD_ETH_DST);
    u128 protocol = transit_get(transit, key, WEIR_FIELD_IP_PROTO);
    u128 type = transit_get(transit, key, WEIR_FIELD_ICMP_TYPE);
    bool opens = !(transit_get(transit, key, WEIR_FIELD_TCP_FLAGS) & TCP_ACK);
    if (protocol == IP_PROTO_TCP)
        transit_set(transit, key, WEIR_FIELD_TCP_FLAGS, opens ? TCP_SYN | TCP_ACK : TCP_ACK);
    else if (protocol == IP_PROTO_ICMP && type == ICMP_ECHO)
        transit_set(transit, key, WEIR_FIELD_ICMP_TYPE, 0);
    else if (protocol == IP_PROTO_ICMPV6 && type == ICMPV6_ECHO)
        transit_set(transit, key, WEIR_FIELD_ICMP_TYPE, ICMPV6_ECHO_REPLY);
    transit_set(transit, key, WEIR_FIELD_IP_TTL, 0);
    transit_set(transit, key, WEIR_FIELD_CT_STATE,
                WEIR_CT_TRACKED | WEIR_CT_ESTABLISHED | WEIR_CT_REPLY);
}

/* Spreads the marks of stops along the moves, or against them. */
static void spread(const struct paths *graph, bool *marked, bool backwards)
{
    for (bool changed = true; changed;) {
        changed = false;
        for (size_t n = 0; n < graph->move_count; n++) {
            size_t i = backwards ? graph->move_count - 1 - n : n;
            const struct passage *passage = &graph->passages.items[i];
            uint32_t from = backwards ? passage->next_stop : passage->stop;
            uint32_t to = backwards ? passage->stop : passage->next_stop;
            if (graph->moves[i].fate == FATE_FORWARDED && marked[from] && !marked[to])
                changed = marked[to] = true;
        }
    }
}

static bool recall_connections(struct tracer *reply, const struct paths *graph, size_t arrival)
{
    bool *before = arena_alloc(&reply->transit.arena, paths_stop_count(graph), sizeof *before);
    if (!before)
        return false;
    before[graph->passages.items[arrival].stop] = true;
    spread(graph, before, true);
    for (size_t i = 0; i < graph->move_count; i++) {
        const struct passage *passage = &graph->passages.items[i];
        bool leads_there =
            i == arrival || (graph->moves[i].fate == FATE_FORWARDED && before[passage->next_stop]);
        if (leads_there && passage->crossing && passage->crossing->connection)
            TRACER_ADD(reply, reply->transit.connections, *passage->crossing->connection);
    }
    return !reply->out_of_memory;
}

/* Whether the move is the entry node's, towards where the first packet came from. */
static bool leads_back(const struct tracer *first, const struct paths *graph, size_t index)
{
    const struct passage *passage = &graph->passages.items[index];
    if (graph->stops[passage->stop].node != first->node)
        return false;
    if (first->port == NO_ID)
        return graph->moves[index].fate == WEIR_FATE_DELIVERED ||
               (graph->moves[index].fate == WEIR_FATE_EXITED &&
                !model_node(first->model, first->node)->device);
    if (first->port != OTHER_PORT)
        return graph->moves[index].out_port == first->port;
    const char *name = passage->crossing ? passage->crossing->port_name : NULL;
    return name && strcmp(name, first->transit.entry_port) == 0;
}

static bool is_arrival(struct move move)
{
    return move.fate == WEIR_FATE_DELIVERED || move.fate == WEIR_FATE_EXITED;
}

/* A sender beyond the entry port may be reached in any way, if it is one of the nodes. */
static bool gets_back(const struct tracer *first, struct tracer *reply)
{
    const struct paths *graph = &reply->graph;
    bool *beyond = arena_alloc(&reply->transit.arena, paths_stop_count(graph), sizeof *beyond);
    reply->out_of_memory |= !beyond;
    if (!beyond)
        return false;
    for (size_t i = 0; i < graph->move_count; i++)
        if (graph->moves[i].fate == FATE_FORWARDED && leads_back(first, graph, i))
            beyond[graph->passages.items[i].next_stop] = true;
    spread(graph, beyond, false);
    struct tuple sent = transit_tuple(&first->transit, transit_packet(&first->transit, 0)->key);
    for (size_t i = 0; i < graph->move_count; i++) {
        const struct passage *passage = &graph->passages.items[i];
        struct tuple answered = tuple_reversed(
            transit_tuple(&reply->transit, transit_packet(&reply->transit, passage->packet)->key));
        if (!sent.source)
            answered.source = 0;
        bool at_sender = graph->moves[i].fate == WEIR_FATE_DELIVERED && first->port != NO_ID &&
                         graph->stops[passage->stop].node != first->node;
        if (is_arrival(graph->moves[i]) && tuples_equal(answered, sent) &&
            (at_sender || beyond[passage->stop] || leads_back(first, graph, i)))
            return true;
    }
    return false;
}

static weir_status follow_reply(struct tracer *tracer, size_t arrival)
{
    const struct passage *passage = &tracer->graph.passages.items[arrival];
    uint32_t out = tracer->graph.moves[arrival].out_port;
    const char *port = out != NO_ID        ? symbols_name(&tracer->model->ports, out)
                       : passage->crossing ? passage->crossing->port_name
                                           : NULL;
    struct packet packet;
    transit_copy(&tracer->transit, passage->packet, &packet);
    turn_round(&tracer->transit, packet.key);
    struct tracer reply;
    weir_error *error = tracer->transit.error;
    weir_status status =
        tracer_start(&reply, tracer->model, packet.key, tracer->graph.stops[passage->stop].node,
                     port, tracer->options, error);
    reply.transit.is_reply = true;
    if (status == WEIR_OK && !recall_connections(&reply, &tracer->graph, arrival))
        status = error_no_memory(error);
    if (status == WEIR_OK)
        status = tracer_run(&reply, (struct picked_moves){0});
    if (status == WEIR_OK) {
        tracer->trace->connects |= gets_back(tracer, &reply);
        if (reply.out_of_memory ||
            !LIST_ADD(&tracer->trace->memory, tracer->trace->replies, reply.trace))
            status = error_no_memory(error);
    }
    const weir_trace *trace = tracer_end(&reply, status);
    for (size_t i = 0; trace && i < trace->doubts.count; i++)
        list_doubt(tracer, trace->doubts.items[i]);
    return status;
}

weir_status follow_replies(struct tracer *tracer)
{
    const struct paths *graph = &tracer->graph;
    for (size_t i = 0; i < graph->move_count; i++) {
        const struct passage *passage = &graph->passages.items[i];
        if (!is_arrival(graph->moves[i]))
            continue;
        /* What lies beyond a tunnel that leaves the network is not known. */
        if (transit_packet(&tracer->transit, passage->packet)->depth)
            list_doubt(
                tracer,
                (weir_doubt){
                    .node = symbols_name(&tracer->model->nodes, graph->stops[passage->stop].node),
                    .origin.doubt =
                        "the tunnel ends outside the network, so its replies are not known"});
        else
            TRY(follow_reply(tracer, i));
    }
    return WEIR_OK;
}
