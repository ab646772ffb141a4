/* Where a packet goes once a node has picked its way out. This is only the topology: no filter is
 * asked, and no header is read. So whoever follows packets, one or a set of them, finds the same
 * moves here.
 *
 *     struct move move;
 *     for (struct moves moves = moves_of_hop(model, hop); moves_next(&moves, &move);)
 */
#ifndef WEIR_NETWORK_MOVES_H
#define WEIR_NETWORK_MOVES_H

#include <weir/network_trace.h>

#include "network/model.h"
#include "pipeline/node.h"

enum { FATE_COUNT = WEIR_FATE_UNKNOWN + 1, FATE_FORWARDED = FATE_COUNT };

/* One thing that a node does with the packet. */
struct move {
    uint32_t out_port;  /* or NO_ID */
    uint32_t next_port; /* where the packet arrives, or NO_ID */
    uint32_t next_node; /* the node of that port, or the one that sends a tunnel's packet */
    uint32_t fate;      /* FATE_FORWARDED, or a weir_fate: at the next node if there is one */
};

struct moves {
    const struct model *model;
    struct hop hop;
    uint32_t only_port;    /* the one peer that counts, or NO_ID */
    bool only_unaddressed; /* of the peers, those count whose node has no `address` line */
    bool given;
    size_t cursor;
};

static inline struct moves moves_of_hop(const struct model *model, struct hop hop)
{
    return (struct moves){model, hop, .only_port = NO_ID};
}

/* The moves by `port` to the neighbor that has the address `next_hop`. If none has, they lead to
 * those that might: a switch, or a node whose addresses are not known. */
struct moves moves_to_address(const struct model *model, uint32_t port, struct rib_prefix next_hop);

/* Gives a forwarded move for each neighbor, or else the one that is delivered, dropped or exited.
 */
bool moves_next(struct moves *moves, struct move *move);

static inline bool hop_exits(const struct model *model, struct hop hop)
{
    struct moves moves = moves_of_hop(model, hop);
    struct move move;
    return moves_next(&moves, &move) && move.fate == WEIR_FATE_EXITED;
}

/* The hop that an enum node_neighbor other than NEIGHBOR_BY_ADDRESS stands for. */
static inline struct hop hop_of_neighbor(uint32_t port, uint32_t neighbor)
{
    if (neighbor >= FIRST_NEIGHBOR)
        return (struct hop){port, neighbor - FIRST_NEIGHBOR};
    return (struct hop){port, neighbor == NEIGHBOR_NONE ? NO_NEIGHBOR : NO_ID};
}

/* What a pipeline's outcome is to the network: a weir_fate, or FATE_FORWARDED. */
uint32_t fate_of_outcome(weir_pipeline_fate fate, enum node_stage stage);

/* The port of `node` that has the address, or NO_ID. With NO_ID for `node`, any node's. */
uint32_t port_with_address(const struct model *model, uint32_t node, struct rib_prefix host);

/* The port's Ethernet address, or 0 if it is not known. */
uint64_t port_mac(const struct model *model, uint32_t port);

/* A switch passes a frame on towards the next hop that the last router picked. */
static inline bool node_is_switch(const struct node *node)
{
    return node->device && !node->device->pipeline->ports_are_interfaces;
}

/* The next tunnel after `after` (NULL at first) that `port` leads into, or NULL. */
const struct tunnel *tunnel_from(const struct model *model, uint32_t port,
                                 const struct tunnel *after);

/* The outer headers of a tunnel's packet. */
struct tunnel_header {
    struct rib_prefix source, destination;
    enum tunnel_kind kind;
    uint16_t udp_port;
    uint32_t key;
};

enum { IP_PROTO_GRE = 47, VXLAN_SOURCE_PORT = 49152 };

/* Into a key of zeros. `picked` is the far end, if the tunnel has none of its own. */
void tunnel_write_header(const weir_schema *schema, const struct tunnel *tunnel, u128 picked,
                         void *key);

/* The tunnel that takes such a packet when it is delivered to `node`, or NULL. */
const struct tunnel *tunnel_to(const struct model *model, uint32_t node,
                               const struct tunnel_header *header);

#endif
