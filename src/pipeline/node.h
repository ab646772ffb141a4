/* What a pipeline and a network agree on, so that the pipeline can be one of the network's nodes.
 * It is the same for a Linux host, a switch and a router.
 *
 * Entries. A packet that arrives starts in `entry`, with its port in WEIR_FIELD_IN_IFACE if
 * `ports_are_interfaces`, and otherwise in WEIR_FIELD_IN_PORT. A packet that the node itself sends
 * starts in `sent_entry`, or else in `entry`, with that field at zero.
 *
 * What crosses a link. Only the headers do: see field_is_on_wire(). Marks, registers, variables and
 * the stack start as zero at every node. A TTL is never 0 on entry.
 *
 * Outcomes. The network reads each one's fate, its port, and the variables below:
 *
 *     OUTPUT             leaves by the port, for whoever there has NODE_NEXT_HOP
 *     DELIVERED          delivered
 *     NO_ROUTE           no-route
 *     DENIED_IN          denied-in
 *     DROPPED, REJECTED  dropped, denied-in or denied-out, as NODE_STAGE says
 *     any other          unknown, which makes the answer uncertain
 *
 * Replies. The network keeps the connections, and the pipeline need not. If an outcome has
 * NODE_COMMITTED, the network remembers the packet as it came and as it left, with its ct_mark and
 * ct_label. Say that 10.0.0.5:1000 -> 8.8.8.8:53 left as 192.0.2.1:1000 -> 8.8.8.8:53. Then a later
 * 8.8.8.8:53 -> 192.0.2.1:1000 starts with
 *
 *     ct_state = +trk+est+rpl+snat      (snat and dnat say what was done to the *first* packet)
 *     ct_mark and ct_label as they were left
 *     ct_nw_src, ct_nw_dst, ct_nw_proto, ct_tp_src, ct_tp_dst = 10.0.0.5:1000 -> 8.8.8.8:53
 *
 * which is where UNKNOWN_CONNECTION takes its answers from. The pipeline passes over its NAT rules,
 * and calls build_undo_source_nat() before routing and build_undo_destination_nat() after it. A
 * packet of no known connection starts with those fields at zero, and so is new, even a reply.
 *
 * Tunnels belong to the network too. To a pipeline, a tunnel is a port like any other. The network
 * wraps what leaves by it, has the same node send the outer packet, and unwraps that where it is
 * delivered. A switch may pick the far end and the key in tun_dst and tun_id, and finds tun_src,
 * tun_dst and tun_id set on arrival. */
#ifndef WEIR_PIPELINE_NODE_H
#define WEIR_PIPELINE_NODE_H

#include "pipeline/builder.h"

/* A pipeline defines only those that it sets. The others count as zero. */
enum node_variable {
    NODE_NEXT_HOP,  /* 128 bits: a gateway, or 0 for the destination itself */
    NODE_NEIGHBOR,  /* 32 bits: an enum node_neighbor, for a pipeline that knows the other nodes */
    NODE_STAGE,     /* 2 bits: an enum node_stage */
    NODE_COMMITTED, /* 1 bit: the node keeps this packet's connection */
    NODE_VARIABLE_COUNT,
};

enum node_neighbor {
    NEIGHBOR_BY_ADDRESS, /* whoever has NODE_NEXT_HOP */
    NEIGHBOR_EVERY,
    NEIGHBOR_NONE,  /* the packet exits */
    FIRST_NEIGHBOR, /* plus the number of a node */
};

/* What a drop means here. For NODE_FILTERING_OUT the port is the outcome's, or else the one in
 * WEIR_FIELD_OUT_IFACE. */
enum node_stage { NODE_ROUTING, NODE_FILTERING_IN, NODE_FILTERING_OUT };

/* Finds or defines it. */
struct slice node_variable(struct pipeline *pipeline, enum node_variable variable);

/* It has no bits if the pipeline does not define it, and then reads as zero. */
struct slice node_find_variable(const struct pipeline *pipeline, enum node_variable variable);

static inline bool field_is_on_wire(weir_field field)
{
    return field < WEIR_FIELD_IN_PORT;
}

/* Whether the packet is a reply in a connection that the node keeps. */
const struct condition *node_is_reply(struct pipeline *pipeline);

/* In such a reply, the first gives the destination back what the first packet had as its source,
 * and the second the reverse. Each does nothing unless the state says that it was translated. */
void build_undo_source_nat(struct builder *builder);
void build_undo_destination_nat(struct builder *builder);

#endif
