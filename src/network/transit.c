#include "network/transit.h"

#include "base/error.h"

static size_t packet_size(const struct transit *transit)
{
    return offsetof(struct packet, key) + transit->model->schema.key_size;
}

bool transit_start(struct transit *transit, struct memory *memory, const struct model *model,
                   const void *key, weir_error *error)
{
    *transit = (struct transit){.model = model,
                                .memory = memory,
                                .pool.memory = memory,
                                .arena.memory = memory,
                                .packets.pool = &transit->pool,
                                .error = error};
    /* A caller's key may hold anything between its fields. */
    struct packet first = {0};
    for (size_t i = 0; i < model->schema.field_count; i++)
        key_store(first.key, &model->schema.fields[i], key_load(key, &model->schema.fields[i]));
    return transit_number(transit, &first) != NO_ID;
}

void transit_destroy(struct transit *transit)
{
    LIST_FREE(transit->memory, transit->connections);
    LIST_FREE(transit->memory, transit->unknowns);
    LIST_FREE(transit->memory, transit->crossings);
    symbols_destroy(&transit->packets);
    arena_clear(&transit->arena);
    pool_destroy(&transit->pool);
}

weir_status transit_failure(const struct transit *transit)
{
    return transit->status != WEIR_OK ? transit->status : error_no_memory(transit->error);
}

void transit_copy(const struct transit *transit, uint32_t packet, struct packet *copy)
{
    memcpy(copy, transit_packet(transit, packet), packet_size(transit));
}

uint32_t transit_number(struct transit *transit, const struct packet *packet)
{
    return symbols_add(&transit->packets, 0, packet, packet_size(transit));
}

u128 transit_get(const struct transit *transit, const void *key, weir_field field)
{
    const struct schema_field *place = schema_find(&transit->model->schema, field);
    return place ? key_load(key, place) : 0;
}

void transit_set(const struct transit *transit, void *key, weir_field field, u128 value)
{
    const struct schema_field *place = schema_find(&transit->model->schema, field);
    if (place)
        key_store(key, place, value);
}

struct tuple transit_tuple(const struct transit *transit, const void *key)
{
    uint16_t eth_type = (uint16_t)transit_get(transit, key, WEIR_FIELD_ETH_TYPE);
    bool ipv6 = eth_type == ETH_TYPE_IPV6;
    return (struct tuple){
        transit_get(transit, key, ipv6 ? WEIR_FIELD_IPV6_SRC : WEIR_FIELD_IPV4_SRC),
        transit_get(transit, key, ipv6 ? WEIR_FIELD_IPV6_DST : WEIR_FIELD_IPV4_DST),
        (uint16_t)transit_get(transit, key, WEIR_FIELD_SRC_PORT),
        (uint16_t)transit_get(transit, key, WEIR_FIELD_DST_PORT),
        eth_type,
        (uint16_t)transit_get(transit, key, WEIR_FIELD_IP_PROTO)};
}

struct tuple tuple_reversed(struct tuple tuple)
{
    return (struct tuple){tuple.destination, tuple.source,   tuple.destination_port,
                          tuple.source_port, tuple.eth_type, tuple.protocol};
}

bool tuples_equal(struct tuple a, struct tuple b)
{
    return a.source == b.source && a.destination == b.destination &&
           a.source_port == b.source_port && a.destination_port == b.destination_port &&
           a.eth_type == b.eth_type && a.protocol == b.protocol;
}

/* Links */

static bool reads(const struct node *node, weir_field field)
{
    return node->device->pipeline->fields[field].roles & FIELD_USED;
}

/* A router or a host gives the frame its own Ethernet address, and that of the next hop. */
static bool address_frame(struct transit *transit, struct packet *packet, struct move move)
{
    const struct model *model = transit->model;
    uint32_t far =
        packet->next_hop_bits
            ? port_with_address(model, NO_ID, host_of(packet->next_hop, packet->next_hop_bits))
            : NO_ID;
    const struct {
        weir_field field;
        uint64_t mac;
        const char *name;
    } ends[] = {
        {WEIR_FIELD_ETH_SRC, port_mac(model, move.out_port),
         "the Ethernet address of the last hop is not known"},
        {WEIR_FIELD_ETH_DST, far == NO_ID ? 0 : port_mac(model, far),
         "the Ethernet address of the next hop is not known"},
    };
    for (size_t i = 0; i < COUNT_OF(ends); i++) {
        struct met_unknown met = {move.next_node,
                                  {.name = ends[i].name, .remedy = "give it in an `address` line"}};
        if (ends[i].mac)
            transit_set(transit, packet->key, ends[i].field, ends[i].mac);
        else if (reads(model_node(model, move.next_node), ends[i].field) &&
                 !LIST_ADD(transit->memory, transit->unknowns, met))
            return false;
    }
    return true;
}

uint32_t transit_hand_over(struct transit *transit, uint32_t packet, struct move move)
{
    const struct model *model = transit->model;
    struct packet copy;
    transit_copy(transit, packet, &copy);
    copy.tunnel_source = copy.tunnel_destination = copy.tunnel_bits = 0;
    copy.mark = 0;
    copy.tunnel_key = copy.depth ? copy.tunnel_key : 0;
    if (!node_is_switch(model_node(model, move.next_node)))
        copy.next_hop = copy.next_hop_bits = 0;
    else if (!node_is_switch(model_node(model, symbols_scope(&model->ports, move.out_port))) &&
             !address_frame(transit, &copy, move))
        return NO_ID;
    return transit_number(transit, &copy);
}

/* Tunnels */

uint32_t transit_wrap(struct transit *transit, uint32_t packet, const struct tunnel *tunnel)
{
    const struct packet *inner = transit_packet(transit, packet);
    struct packet outer = {.inner = packet,
                           .mark = inner->mark,
                           .depth = (uint16_t)(inner->depth + 1),
                           .tunnel_key = tunnel->any_key ? inner->tunnel_key : tunnel->key};
    tunnel_write_header(&transit->model->schema, tunnel, inner->tunnel_destination, outer.key);
    return transit_number(transit, &outer);
}

uint32_t transit_unwrap(struct transit *transit, uint32_t packet, uint32_t node,
                        const struct tunnel **tunnel)
{
    const struct model *model = transit->model;
    const struct packet *outer = transit_packet(transit, packet);
    struct tuple tuple = transit_tuple(transit, outer->key);
    unsigned bits = tuple.eth_type == ETH_TYPE_IPV6 ? 128 : 32;
    struct tunnel_header header = {host_of(tuple.source, bits), host_of(tuple.destination, bits),
                                   tuple.protocol == IP_PROTO_GRE ? TUNNEL_GRE : TUNNEL_VXLAN,
                                   tuple.destination_port, outer->tunnel_key};
    *tunnel = tunnel_to(model, node, &header);
    if (!*tunnel)
        return packet;
    struct packet inner;
    transit_copy(transit, outer->inner, &inner);
    inner.mark = outer->mark;
    if (node_is_switch(model_node(model, symbols_scope(&model->ports, (*tunnel)->port)))) {
        inner.tunnel_source = tuple.source;
        inner.tunnel_destination = tuple.destination;
        inner.tunnel_bits = bits;
        inner.tunnel_key = inner.depth ? inner.tunnel_key : outer->tunnel_key;
    }
    return transit_number(transit, &inner);
}
