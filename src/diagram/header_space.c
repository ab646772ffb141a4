#include "diagram/header_space.h"

#include "packet/protocols.h"

static const weir_field usual_order[] = {
    WEIR_FIELD_ETH_TYPE, WEIR_FIELD_IPV4_DST, WEIR_FIELD_IPV6_DST, WEIR_FIELD_IPV4_SRC,
    WEIR_FIELD_IPV6_SRC, WEIR_FIELD_IP_PROTO, WEIR_FIELD_DST_PORT,
};

const struct header_field *header_space_find(const struct header_space *space, weir_field field)
{
    for (size_t i = 0; i < space->field_count; i++)
        if (space->fields[i].field == field)
            return &space->fields[i];
    return NULL;
}

static void append_field(struct header_space *space, const struct schema_field *place)
{
    if (!place || header_space_find(space, place->field))
        return;
    for (unsigned byte = (place->bits + 7U) / 8; byte-- > 0;)
        space->byte_offsets[space->byte_count++] = (uint16_t)(place->offset + byte);
    unsigned end = 8 * space->byte_count;
    space->fields[space->field_count++] = (struct header_field){
        place->field, (uint16_t)(end - place->bits), (uint16_t)end, place->offset};
}

void header_space_init(struct header_space *space, const weir_schema *schema,
                       const weir_field *order, size_t order_count)
{
    if (!order) {
        order = usual_order;
        order_count = COUNT_OF(usual_order);
    }
    *space = (struct header_space){.key_size = schema->key_size};
    for (size_t i = 0; i < order_count; i++)
        append_field(space, schema_find(schema, order[i]));
    for (size_t i = 0; i < schema->field_count; i++)
        append_field(space, &schema->fields[i]);
}

unsigned header_space_open_gap(struct header_space *space, size_t index, unsigned count)
{
    for (size_t i = index; i < space->field_count; i++) {
        space->fields[i].first = (uint16_t)(space->fields[i].first + count);
        space->fields[i].end = (uint16_t)(space->fields[i].end + count);
    }
    return index ? space->fields[index - 1].end : 0;
}

/* Tests one bit: `same` if it equals `bit`, or else `other`. */
static diagram test_bit(struct diagram_store *store, unsigned variable, bool bit, diagram same,
                        diagram other)
{
    return bit ? diagram_node(store, variable, other, same)
               : diagram_node(store, variable, same, other);
}

/* Builds from the lowest bit up. Below the highest bit in which the ends of a range differ, one
 * chain follows each end; above it, the bits are fixed. */
static diagram build_term(struct diagram_store *store, const struct header_field *place,
                          const struct term *term, diagram inside)
{
    unsigned bit = 0;
    unsigned last = place->end - 1U;
    if (!term_is_ternary(term)) {
        diagram from_low = inside;
        diagram to_high = inside;
        for (; bit + 1 < bit_length(term->low ^ term->high); bit++) {
            bool low = term->low >> bit & 1;
            bool high = term->high >> bit & 1;
            from_low = test_bit(store, last - bit, low, from_low, low ? DIAGRAM_NONE : inside);
            to_high = test_bit(store, last - bit, high, to_high, high ? inside : DIAGRAM_NONE);
        }
        inside = diagram_node(store, last - bit++, from_low, to_high);
    }
    u128 fixed = term_fixed_bits(term);
    for (; bit + place->first <= last; bit++)
        if (fixed >> bit & 1)
            inside = test_bit(store, last - bit, term->low >> bit & 1, inside, DIAGRAM_NONE);
    return inside;
}

diagram header_space_term(const struct header_space *space, struct diagram_store *store,
                          struct term term, diagram inside)
{
    const struct header_field *place = header_space_find(space, term.field);
    if (!place)
        return term_contains(&term, 0) || inside == DIAGRAM_FAILED ? inside : DIAGRAM_NONE;
    if (diagram_variable(store, inside) >= place->end)
        return build_term(store, place, &term, inside);
    return diagram_if(store, build_term(store, place, &term, DIAGRAM_ALL), inside, DIAGRAM_NONE);
}

diagram header_space_match(const struct header_space *space, struct diagram_store *store,
                           const weir_match *match, diagram inside)
{
    for (size_t i = 0; i < match->count; i++)
        if (!header_space_find(space, match->terms[i].field))
            inside = header_space_term(space, store, match->terms[i], inside);
    for (size_t i = space->field_count; i-- > 0;) {
        const struct term *term = match_find(match, space->fields[i].field);
        if (term)
            inside = header_space_term(space, store, *term, inside);
    }
    return inside;
}

/* The headers that a field can be part of. */
enum layer {
    ANY_FRAME,
    IPV4,
    IPV6,
    IP,
    PORTS,
    TCP,
    ICMP,
    SOLICITATION,
    ADVERTISEMENT,
    DISCOVERY,
    ARP,
    MPLS,
    PBB,
    VLAN,
    LAYER_COUNT
};

static const uint8_t layer_of_field[BUILTIN_FIELD_COUNT] = {
    [WEIR_FIELD_IPV4_SRC] = IPV4,
    [WEIR_FIELD_IPV4_DST] = IPV4,
    [WEIR_FIELD_IPV6_SRC] = IPV6,
    [WEIR_FIELD_IPV6_DST] = IPV6,
    [WEIR_FIELD_IPV6_LABEL] = IPV6,
    [WEIR_FIELD_IPV6_EXTHDR] = IPV6,
    [WEIR_FIELD_IP_PROTO] = IP,
    [WEIR_FIELD_IP_DSCP] = IP,
    [WEIR_FIELD_IP_ECN] = IP,
    [WEIR_FIELD_IP_TTL] = IP,
    [WEIR_FIELD_IP_FRAG] = IP,
    [WEIR_FIELD_SRC_PORT] = PORTS,
    [WEIR_FIELD_DST_PORT] = PORTS,
    [WEIR_FIELD_TCP_FLAGS] = TCP,
    [WEIR_FIELD_ICMP_TYPE] = ICMP,
    [WEIR_FIELD_ICMP_CODE] = ICMP,
    [WEIR_FIELD_ND_TARGET] = DISCOVERY,
    [WEIR_FIELD_ND_SLL] = SOLICITATION,
    [WEIR_FIELD_ND_TLL] = ADVERTISEMENT,
    [WEIR_FIELD_ARP_OP] = ARP,
    [WEIR_FIELD_ARP_SPA] = ARP,
    [WEIR_FIELD_ARP_TPA] = ARP,
    [WEIR_FIELD_ARP_SHA] = ARP,
    [WEIR_FIELD_ARP_THA] = ARP,
    [WEIR_FIELD_MPLS_LABEL] = MPLS,
    [WEIR_FIELD_MPLS_TC] = MPLS,
    [WEIR_FIELD_MPLS_BOS] = MPLS,
    [WEIR_FIELD_MPLS_TTL] = MPLS,
    [WEIR_FIELD_PBB_ISID] = PBB,
    [WEIR_FIELD_VLAN_PCP] = VLAN,
};

/* The part of `set` in which `field` is in a range. A field that keys leave out may be anything. */
static diagram narrow(const struct header_space *space, struct diagram_store *store, diagram set,
                      weir_field field, unsigned low, unsigned high)
{
    return header_space_find(space, field)
               ? header_space_term(space, store, term_range(field, low, high), set)
               : set;
}

static void find_layers(const struct header_space *space, struct diagram_store *store,
                        diagram *layers)
{
#define WITH(set, field, value) narrow(space, store, set, WEIR_FIELD_##field, value, value)
    layers[ANY_FRAME] = DIAGRAM_ALL;
    layers[IPV4] = WITH(DIAGRAM_ALL, ETH_TYPE, ETH_TYPE_IPV4);
    layers[IPV6] = WITH(DIAGRAM_ALL, ETH_TYPE, ETH_TYPE_IPV6);
    layers[IP] = diagram_or(store, layers[IPV4], layers[IPV6]);
    diagram first = narrow(space, store, layers[IP], WEIR_FIELD_IP_FRAG, 0, WEIR_FRAG_ANY);
    layers[TCP] = WITH(first, IP_PROTO, IP_PROTO_TCP);
    layers[PORTS] = diagram_or(store, layers[TCP], WITH(first, IP_PROTO, IP_PROTO_UDP));
    layers[PORTS] = diagram_or(store, layers[PORTS], WITH(first, IP_PROTO, IP_PROTO_SCTP));
    diagram icmp4 = diagram_and(store, layers[IPV4], WITH(first, IP_PROTO, IP_PROTO_ICMP));
    diagram icmp6 = diagram_and(store, layers[IPV6], WITH(first, IP_PROTO, IP_PROTO_ICMPV6));
    layers[ICMP] = diagram_or(store, icmp4, icmp6);
    layers[SOLICITATION] = WITH(WITH(icmp6, ICMP_CODE, 0), ICMP_TYPE, ND_SOLICITATION);
    layers[ADVERTISEMENT] = WITH(WITH(icmp6, ICMP_CODE, 0), ICMP_TYPE, ND_ADVERTISEMENT);
    layers[DISCOVERY] = diagram_or(store, layers[SOLICITATION], layers[ADVERTISEMENT]);
    layers[ARP] = diagram_or(store, WITH(DIAGRAM_ALL, ETH_TYPE, ETH_TYPE_ARP),
                             WITH(DIAGRAM_ALL, ETH_TYPE, ETH_TYPE_RARP));
    layers[MPLS] = narrow(space, store, DIAGRAM_ALL, WEIR_FIELD_ETH_TYPE, ETH_TYPE_MPLS,
                          ETH_TYPE_MPLS_MULTICAST);
    layers[PBB] = WITH(DIAGRAM_ALL, ETH_TYPE, ETH_TYPE_PBB);
    layers[VLAN] = narrow(space, store, DIAGRAM_ALL, WEIR_FIELD_VLAN_VID, WEIR_VLAN_PRESENT,
                          2 * WEIR_VLAN_PRESENT - 1);
#undef WITH
}

diagram header_space_packets(const struct header_space *space, struct diagram_store *store)
{
    diagram layers[LAYER_COUNT];
    find_layers(space, store, layers);
    diagram packets = diagram_or(store, layers[VLAN],
                                 narrow(space, store, DIAGRAM_ALL, WEIR_FIELD_VLAN_VID, 0, 0));
    struct term later_only = term_range(WEIR_FIELD_IP_FRAG, WEIR_FRAG_LATER, WEIR_FRAG_LATER);
    packets =
        diagram_minus(store, packets, header_space_term(space, store, later_only, DIAGRAM_ALL));
    for (size_t i = space->field_count; i-- > 0;) {
        weir_field field = space->fields[i].field;
        if (field >= BUILTIN_FIELD_COUNT || layer_of_field[field] == ANY_FRAME)
            continue;
        diagram absent = narrow(space, store, DIAGRAM_ALL, field, 0, 0);
        packets =
            diagram_and(store, packets, diagram_or(store, layers[layer_of_field[field]], absent));
    }
    return packets;
}

static uint8_t bit_in_byte(unsigned variable)
{
    return (uint8_t)(0x80 >> variable % 8);
}

uint32_t header_space_evaluate(const struct header_space *space, const struct diagram_store *store,
                               diagram root, const void *key)
{
    while (!diagram_is_constant(root)) {
        const struct diagram_node *node = &store->nodes[root];
        uint8_t byte = ((const uint8_t *)key)[space->byte_offsets[node->variable / 8]];
        root = byte & bit_in_byte(node->variable) ? node->high : node->low;
    }
    return diagram_value(root);
}
