#include "network/moves.h"

static bool is_same_host(struct rib_prefix a, struct rib_prefix b)
{
    return a.family == b.family && a.address == b.address;
}

static uint32_t find_address(const struct node *node, uint32_t port, struct rib_prefix host)
{
    for (size_t i = 0; i < node->addresses.count; i++) {
        const struct port_address *address = &node->addresses.items[i];
        if (is_same_host(address->host, host) && (port == NO_ID || port == address->port))
            return address->port;
    }
    return NO_ID;
}

uint32_t port_with_address(const struct model *model, uint32_t node, struct rib_prefix host)
{
    if (node != NO_ID)
        return find_address(model_node(model, node), NO_ID, host);
    uint32_t port = NO_ID;
    for (node = 0; node < model->nodes.count && port == NO_ID; node++)
        port = find_address(model_node(model, node), NO_ID, host);
    return port;
}

uint64_t port_mac(const struct model *model, uint32_t port)
{
    const struct node *node = model_node(model, symbols_scope(&model->ports, port));
    for (size_t i = 0; i < node->addresses.count; i++)
        if (node->addresses.items[i].port == port &&
            node->addresses.items[i].host.family == MAC_FAMILY)
            return (uint64_t)node->addresses.items[i].host.address;
    return 0;
}

struct moves moves_to_address(const struct model *model, uint32_t port, struct rib_prefix next_hop)
{
    struct moves moves = moves_of_hop(model, (struct hop){port, NO_ID});
    const struct port *near = model_port(model, port);
    for (size_t i = 0; i < near->peer_count; i++) {
        uint32_t peer = near->peers[i];
        const struct node *far = model_node(model, symbols_scope(&model->ports, peer));
        /* A Linux host answers ARP for the addresses of its other ports too. */
        bool answers = far->device && next_hop.family == FAMILY_IPV4 && moves.only_port == NO_ID;
        if (find_address(far, answers ? NO_ID : peer, next_hop) != NO_ID)
            moves.only_port = peer;
    }
    moves.only_unaddressed = moves.only_port == NO_ID;
    return moves;
}

static bool leads_to(const struct moves *moves, uint32_t peer, uint32_t neighbor)
{
    if (moves->only_port != NO_ID)
        return peer == moves->only_port;
    if (moves->only_unaddressed)
        return !model_node(moves->model, neighbor)->addresses.count;
    return moves->hop.neighbor == NO_ID || moves->hop.neighbor == neighbor;
}

bool moves_next(struct moves *moves, struct move *move)
{
    uint32_t out = moves->hop.port;
    bool first = !moves->given;
    moves->given = true;
    if (out == HOP_LOCAL || out == HOP_DROP) {
        *move = (struct move){NO_ID, NO_ID, NO_ID,
                              out == HOP_LOCAL ? WEIR_FATE_DELIVERED : WEIR_FATE_DROPPED};
        return first;
    }
    const struct port *port = model_port(moves->model, out);
    while (moves->cursor < port->peer_count) {
        uint32_t peer = port->peers[moves->cursor++];
        *move = (struct move){out, peer, symbols_scope(&moves->model->ports, peer), FATE_FORWARDED};
        if (leads_to(moves, peer, move->next_node))
            return true;
    }
    *move = (struct move){out, NO_ID, NO_ID, WEIR_FATE_EXITED};
    return first;
}

uint32_t fate_of_outcome(weir_pipeline_fate fate, enum node_stage stage)
{
    switch (fate) {
    case WEIR_PIPELINE_OUTPUT:
        return FATE_FORWARDED;
    case WEIR_PIPELINE_DELIVERED:
        return WEIR_FATE_DELIVERED;
    case WEIR_PIPELINE_NO_ROUTE:
        return WEIR_FATE_NO_ROUTE;
    case WEIR_PIPELINE_DENIED_IN:
        return WEIR_FATE_DENIED_IN;
    case WEIR_PIPELINE_DROPPED:
    case WEIR_PIPELINE_REJECTED:
        return stage == NODE_FILTERING_IN    ? WEIR_FATE_DENIED_IN
               : stage == NODE_FILTERING_OUT ? WEIR_FATE_DENIED_OUT
                                             : WEIR_FATE_DROPPED;
    default:
        return WEIR_FATE_UNKNOWN;
    }
}

const struct tunnel *tunnel_from(const struct model *model, uint32_t port,
                                 const struct tunnel *after)
{
    for (size_t i = after ? (size_t)(after - model->tunnels.items) + 1 : 0;
         i < model->tunnels.count; i++)
        if (model->tunnels.items[i].port == port)
            return &model->tunnels.items[i];
    return NULL;
}

static bool admits(struct rib_prefix wanted, struct rib_prefix host)
{
    return wanted.family == host.family && (!wanted.address || wanted.address == host.address);
}

/* GRE tells its tunnels apart by their ends. Linux takes VXLAN from anywhere, by its key alone. */
const struct tunnel *tunnel_to(const struct model *model, uint32_t node,
                               const struct tunnel_header *header)
{
    const struct tunnel *found = NULL;
    for (size_t i = 0; i < model->tunnels.count; i++) {
        const struct tunnel *tunnel = &model->tunnels.items[i];
        if (tunnel->sender != node || tunnel->kind != header->kind ||
            tunnel->udp_port != header->udp_port || tunnel->local.family != header->source.family ||
            (!tunnel->any_key && tunnel->key != header->key))
            continue;
        if (admits(tunnel->local, header->destination) && admits(tunnel->remote, header->source))
            return tunnel;
        if (!found && tunnel->kind == TUNNEL_VXLAN &&
            !node_is_switch(model_node(model, symbols_scope(&model->ports, tunnel->port))))
            found = tunnel;
    }
    return found;
}

void tunnel_write_header(const weir_schema *schema, const struct tunnel *tunnel, u128 picked,
                         void *key)
{
    enum family family = tunnel->local.family;
    unsigned shift = 128 - family_bits(family);
    bool vxlan = tunnel->kind == TUNNEL_VXLAN;
    const struct {
        weir_field field;
        u128 value;
    } fields[] = {
        {WEIR_FIELD_ETH_TYPE, family_eth_type(family)},
        {family_source(family), tunnel->local.address >> shift},
        {family_destination(family),
         tunnel->remote.address ? tunnel->remote.address >> shift : picked},
        {WEIR_FIELD_IP_PROTO, vxlan ? IP_PROTO_UDP : IP_PROTO_GRE},
        {WEIR_FIELD_SRC_PORT, vxlan ? VXLAN_SOURCE_PORT : 0},
        {WEIR_FIELD_DST_PORT, tunnel->udp_port},
    };
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        key_store(key, schema_find(schema, fields[i].field), fields[i].value);
}
