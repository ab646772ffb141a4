#include "network/paths.h"

#include "base/error.h"
#include "network/transit.h"

static bool is_pipeline(const struct paths *paths, uint32_t node)
{
    return node_is_pipeline(model_node(paths->model, node));
}

static bool passes(const struct paths *paths, uint32_t port, weir_direction direction,
                   uint32_t packet)
{
    uint32_t acl = port == OTHER_PORT ? NO_ID : port_filter(paths->model, port, direction);
    return acl == NO_ID || paths->chooser.permits(paths->chooser.context, acl, packet);
}

/* NO_ID if it fails. */
static uint32_t find_stop(struct paths *paths, uint32_t node, uint32_t port, uint32_t packet)
{
    if (!packet && !is_pipeline(paths, node))
        return node;
    struct transit *transit = paths->chooser.transit;
    if (paths->more_stops.count == MAX_MORE_STOPS) {
        transit->status =
            error_set(transit->error, WEIR_ERROR_LIMIT,
                      "the packet takes more than %d forms on its ways", MAX_MORE_STOPS);
        return NO_ID;
    }
    uint32_t name[] = {port, packet};
    uint32_t id = symbols_add(&paths->more_stops, node, name, sizeof name);
    if (id == NO_ID || !memory_reserve(paths->memory, &paths->stops, &paths->stop_capacity,
                                       paths_stop_count(paths), sizeof *paths->stops))
        return NO_ID;
    return paths->node_count + id;
}

static uint32_t reach(struct paths *paths, uint32_t node, uint32_t port, uint32_t packet,
                      uint32_t parent)
{
    port = is_pipeline(paths, node) ? port : NO_ID;
    uint32_t id = find_stop(paths, node, port, packet);
    if (id == NO_ID || paths->stops[id].reached)
        return id;
    if (!memory_reserve(paths->memory, &paths->order, &paths->order_capacity,
                        (size_t)paths->reached_count + 1, sizeof *paths->order))
        return NO_ID;
    paths->stops[id] = (struct stop){.parent = parent,
                                     .reached = true,
                                     .fates = paths->stops[id].fates,
                                     .node = node,
                                     .port = port,
                                     .packet = packet};
    paths->order[paths->reached_count++] = id;
    return id;
}

/* A move that is forwarded meets the next node's filter here. */
static bool add_move(struct paths *paths, struct move move, struct passage passage)
{
    if (passage.packet == NO_ID)
        return false;
    if (move.fate == FATE_FORWARDED && !is_pipeline(paths, move.next_node) &&
        !passes(paths, move.next_port, WEIR_INBOUND, passage.packet))
        move.fate = WEIR_FATE_DENIED_IN;
    if (move.fate == FATE_FORWARDED) {
        passage.next_stop =
            reach(paths, move.next_node, move.next_port, passage.packet, passage.stop);
    } else {
        uint32_t end = move.next_node == NO_ID ? paths->stops[passage.stop].node : move.next_node;
        paths->stops[end].fates |= (uint8_t)(1U << move.fate);
    }
    if (passage.next_stop == NO_ID || !LIST_ADD(paths->memory, paths->passages, passage) ||
        !memory_reserve(paths->memory, &paths->moves, &paths->move_capacity, paths->move_count + 1,
                        sizeof move))
        return false;
    paths->moves[paths->move_count++] = move;
    paths->stops[passage.stop].move_count++;
    return true;
}

static bool add_end(struct paths *paths, uint32_t out_port, weir_fate fate, struct passage passage)
{
    return add_move(paths, (struct move){out_port, NO_ID, NO_ID, fate}, passage);
}

/* Tunnels */

static bool enter_tunnel(struct paths *paths, struct passage passage)
{
    struct transit *transit = paths->chooser.transit;
    const struct tunnel *tunnel = passage.tunnel;
    const struct packet *packet = transit_packet(transit, passage.packet);
    if (packet->depth == MAX_TUNNEL_DEPTH) {
        passage.detail = "the tunnel's own packets go into a tunnel again and again";
        return add_end(paths, tunnel->port, WEIR_FATE_LOOP, passage);
    }
    if (!tunnel->remote.address && !packet->tunnel_destination) {
        passage.detail = "the far end of the tunnel is not known";
        return add_end(paths, tunnel->port, WEIR_FATE_UNKNOWN, passage);
    }
    passage.packet = transit_wrap(transit, passage.packet, tunnel);
    return add_move(paths, (struct move){tunnel->port, NO_ID, tunnel->sender, FATE_FORWARDED},
                    passage);
}

static bool leave_tunnel(struct paths *paths, struct passage passage)
{
    struct transit *transit = paths->chooser.transit;
    passage.packet =
        transit_unwrap(transit, passage.packet, paths->stops[passage.stop].node, &passage.tunnel);
    if (!passage.tunnel || passage.packet == NO_ID) {
        passage.detail = "no tunnel here takes the packet";
        return add_end(paths, NO_ID, WEIR_FATE_DROPPED, passage);
    }
    uint32_t port = passage.tunnel->port;
    struct move move = {NO_ID, port, symbols_scope(&paths->model->ports, port), FATE_FORWARDED};
    const struct node *far = model_node(paths->model, move.next_node);
    struct packet packet;
    transit_copy(transit, passage.packet, &packet);
    if (node_is_switch(far))
        return add_move(paths, move, passage);
    /* VXLAN carries Ethernet, so the frame is for one host. */
    if (passage.tunnel->kind == TUNNEL_VXLAN && packet.next_hop_bits && far->addresses.count &&
        port_with_address(paths->model, move.next_node,
                          host_of(packet.next_hop, packet.next_hop_bits)) == NO_ID) {
        move.fate = WEIR_FATE_DROPPED;
        passage.detail = "the frame is for another host";
    }
    packet.next_hop = packet.next_hop_bits = 0;
    passage.packet = transit_number(transit, &packet);
    return add_move(paths, move, passage);
}

/* Leaving a node */

static bool deliver(struct paths *paths, struct passage passage)
{
    if (passage.packet && transit_packet(paths->chooser.transit, passage.packet)->depth)
        return leave_tunnel(paths, passage);
    return add_end(paths, NO_ID, WEIR_FATE_DELIVERED, passage);
}

static bool send_out(struct paths *paths, struct moves moves, struct passage passage)
{
    if (moves.hop.port == HOP_LOCAL)
        return deliver(paths, passage);
    const struct tunnel *first = tunnel_from(paths->model, moves.hop.port, NULL);
    for (passage.tunnel = first; passage.tunnel;
         passage.tunnel = tunnel_from(paths->model, moves.hop.port, passage.tunnel))
        if (!enter_tunnel(paths, passage))
            return false;
    for (struct move move; !first && moves_next(&moves, &move);) {
        struct passage next = passage;
        if (move.fate == FATE_FORWARDED && model_has_pipelines(paths->model))
            next.packet = transit_hand_over(paths->chooser.transit, passage.packet, move);
        if (!add_move(paths, move, next))
            return false;
    }
    return true;
}

static bool route(struct paths *paths, struct passage passage)
{
    struct hop_set set = model_hop_set(
        paths->model, paths->chooser.hop_set(paths->chooser.context,
                                             paths->stops[passage.stop].node, passage.packet));
    for (size_t i = 0; i < set.count; i++) {
        struct hop hop = set.hops[i];
        bool denied = hop.port != HOP_LOCAL && hop.port != HOP_DROP &&
                      !passes(paths, hop.port, WEIR_OUTBOUND, passage.packet);
        if (!(denied ? add_end(paths, hop.port, WEIR_FATE_DENIED_OUT, passage)
                     : send_out(paths, moves_of_hop(paths->model, hop), passage)))
            return false;
    }
    return set.count || add_end(paths, NO_ID, WEIR_FATE_NO_ROUTE, passage);
}

static bool send_to_next_hop(struct paths *paths, uint32_t port, struct passage passage)
{
    const struct model *model = paths->model;
    const struct packet *packet = transit_packet(paths->chooser.transit, passage.packet);
    struct rib_prefix next_hop = host_of(packet->next_hop, packet->next_hop_bits);
    struct moves moves = moves_to_address(model, port, next_hop);
    struct moves ahead = moves;
    struct move first;
    moves_next(&ahead, &first);
    /* A copy that a switch floods to the wrong port does not count as having arrived. */
    if (first.fate == WEIR_FATE_EXITED && !tunnel_from(model, port, NULL) &&
        node_is_switch(model_node(model, paths->stops[passage.stop].node)) &&
        port_with_address(model, NO_ID, next_hop) != NO_ID) {
        passage.detail = "the frame is for another host";
        return add_end(paths, port, WEIR_FATE_DROPPED, passage);
    }
    return send_out(paths, moves, passage);
}

bool paths_follow_crossing(struct paths *paths, uint32_t stop, const struct crossing *crossing)
{
    struct passage passage = {stop, .packet = crossing->packet, .crossing = crossing,
                              .detail = crossing->detail};
    if (crossing->fate == WEIR_FATE_DELIVERED)
        return deliver(paths, passage);
    if (crossing->fate != FATE_FORWARDED)
        return add_end(paths, crossing->port, (weir_fate)crossing->fate, passage);
    if (crossing->port == NO_ID)
        return add_end(paths, NO_ID, WEIR_FATE_EXITED, passage);
    if (transit_packet(paths->chooser.transit, passage.packet)->next_hop_bits)
        return send_to_next_hop(paths, crossing->port, passage);
    return send_out(paths,
                    moves_of_hop(paths->model, hop_of_neighbor(crossing->port, crossing->neighbor)),
                    passage);
}

static bool follow(struct paths *paths, uint32_t id)
{
    struct stop stop = paths->stops[id];
    struct transit *transit = paths->chooser.transit;
    paths->stops[id].first_move = paths->move_count;
    if (!is_pipeline(paths, stop.node))
        return route(paths, (struct passage){id, .packet = stop.packet});
    if (!transit_cross(transit, stop.node, stop.port, stop.packet))
        return false;
    const struct crossing *crossings = arena_copy(&transit->arena, transit->crossings.items,
                                                  transit->crossings.count, sizeof *crossings);
    for (size_t i = 0; i < transit->crossings.count; i++)
        if (!crossings || !paths_follow_crossing(paths, id, &crossings[i]))
            return false;
    return true;
}

bool paths_start(struct paths *paths, struct memory *memory, const struct model *model,
                 struct chooser chooser)
{
    *paths = (struct paths){memory, model, chooser, model->nodes.count,
                            .more_stops.pool = chooser.transit ? &chooser.transit->pool : NULL};
    return memory_reserve(memory, &paths->stops, &paths->stop_capacity, paths->node_count,
                          sizeof *paths->stops);
}

bool paths_enter(struct paths *paths, uint32_t node, uint32_t port, uint32_t *stop)
{
    *stop = NO_ID;
    if (!is_pipeline(paths, node) && !passes(paths, port, WEIR_INBOUND, 0)) {
        paths->stops[node].fates |= 1U << WEIR_FATE_DENIED_IN;
        return true;
    }
    *stop = reach(paths, node, port, 0, NO_ID);
    while (*stop != NO_ID && paths->followed_count < paths->reached_count)
        if (!follow(paths, paths->order[paths->followed_count++]))
            return false;
    return *stop != NO_ID;
}

bool paths_explore(struct paths *paths, struct memory *memory, const struct model *model,
                   struct chooser chooser, uint32_t node, uint32_t port)
{
    uint32_t stop;
    return paths_start(paths, memory, model, chooser) && paths_enter(paths, node, port, &stop) &&
           (stop == NO_ID || paths_find_loops(paths));
}

void paths_destroy(struct paths *paths)
{
    if (paths->more_stops.pool)
        symbols_destroy(&paths->more_stops);
    memory_free(paths->memory, paths->stops, paths->stop_capacity * sizeof *paths->stops);
    memory_free(paths->memory, paths->order, paths->order_capacity * sizeof *paths->order);
    memory_free(paths->memory, paths->moves, paths->move_capacity * sizeof *paths->moves);
    LIST_FREE(paths->memory, paths->passages);
}
