/* Replies and the connections that they meet: network/replies.c, for sets. A stop remembers the
 * connections that its own path has left behind, so a reply is only the rest of that path. */
#include "verify/network/rewrites/rewrites.h"

enum { TCP_SYN = 0x02, TCP_ACK = 0x10, ICMP_ECHO = 8, ICMPV6_ECHO = 128, ICMPV6_ECHO_REPLY = 129 };

uint32_t history_with(struct stops *stops, uint32_t history, uint32_t connection)
{
    if (connection == NO_ID)
        return history;
    for (uint32_t at = history; at; at = symbols_scope(&stops->histories, at - 1))
        if (memcmp(symbols_name(&stops->histories, at - 1), &connection, sizeof connection) == 0)
            return history;
    uint32_t id = symbols_add(&stops->histories, history, &connection, sizeof connection);
    return crossings_expect(stops->crossings, id != NO_ID) ? id + 1 : history;
}

static void swap_fields(struct header *header, weir_field one, weir_field other)
{
    const struct value *value = header->fields[one];
    header->fields[one] = header->fields[other];
    header->fields[other] = value;
}

static void set_where(struct space *space, const struct value **field, diagram test, u128 number)
{
    *field = value_if(space, test, value_constant(space, number), *field);
}

uint32_t packet_turned_round(struct crossings *crossings, uint32_t number)
{
    struct space *space = &crossings->rewrites->space;
    const weir_schema *schema = &crossings->model->schema;
    struct header header;
    packet_header(crossings, number, &header);
    swap_fields(&header, WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST);
    swap_fields(&header, WEIR_FIELD_IPV6_SRC, WEIR_FIELD_IPV6_DST);
    swap_fields(&header, WEIR_FIELD_SRC_PORT, WEIR_FIELD_DST_PORT);
    swap_fields(&header, WEIR_FIELD_ETH_SRC, WEIR_FIELD_ETH_DST);
    const struct value *protocol = header.fields[WEIR_FIELD_IP_PROTO];
    const struct value **flags = &header.fields[WEIR_FIELD_TCP_FLAGS];
    const struct value **type = &header.fields[WEIR_FIELD_ICMP_TYPE];
    diagram tcp = value_is(space, protocol, IP_PROTO_TCP);
    struct term without_ack = term_mask(WEIR_FIELD_TCP_FLAGS, 0, TCP_ACK);
    diagram opens = set_and(space, tcp, value_test(space, *flags, &without_ack));
    if (schema_find(schema, WEIR_FIELD_TCP_FLAGS)) {
        set_where(space, flags, tcp, TCP_ACK);
        set_where(space, flags, opens, TCP_SYN | TCP_ACK);
    }
    set_where(
        space, type,
        set_and(space, value_is(space, protocol, IP_PROTO_ICMP), value_is(space, *type, ICMP_ECHO)),
        0);
    set_where(space, type,
              set_and(space, value_is(space, protocol, IP_PROTO_ICMPV6),
                      value_is(space, *type, ICMPV6_ECHO)),
              ICMPV6_ECHO_REPLY);
    header.fields[WEIR_FIELD_IP_TTL] = space->zero;
    header.fields[WEIR_FIELD_CT_STATE] =
        value_constant(space, WEIR_CT_TRACKED | WEIR_CT_ESTABLISHED | WEIR_CT_REPLY);
    struct packet packet;
    transit_copy(&crossings->transit, number, &packet);
    return packet_with_header(crossings, &packet, &header);
}

diagram reply_answers(struct space *space, const struct header *reply,
                      const struct value *const *asked)
{
    static const unsigned reversed[TUPLE_SIZE] = {DESTINATION, SOURCE, DESTINATION_PORT,
                                                  SOURCE_PORT, PROTOCOL};
    const struct value *tuple[TUPLE_SIZE];
    header_tuple(reply, tuple);
    diagram all = DIAGRAM_ALL;
    for (size_t i = 0; i < TUPLE_SIZE && all != DIAGRAM_NONE; i++)
        all = set_and(space, all, values_equal(space, tuple[reversed[i]], asked[i]));
    return all;
}

/* `state`, with `flag` where the address or the port of one end was translated. */
static const struct value *flag_translation(struct space *space, const struct value *state,
                                            const struct kept_connection *connection,
                                            unsigned address, unsigned port, u128 flag)
{
    diagram kept =
        set_and(space, values_equal(space, connection->came[address], connection->left[address]),
                values_equal(space, connection->came[port], connection->left[port]));
    return value_if(space, kept, state, value_set(space, state, flag, flag));
}

void header_load_connection(struct space *space, struct header *header,
                            const struct kept_connection *connection)
{
    const struct value **fields = header->fields;
    bool ipv6 = fields[WEIR_FIELD_ETH_TYPE]->ones == ETH_TYPE_IPV6;
    const struct value *state =
        value_constant(space, WEIR_CT_TRACKED | WEIR_CT_ESTABLISHED | WEIR_CT_REPLY);
    state = flag_translation(space, state, connection, SOURCE, SOURCE_PORT, WEIR_CT_SRC_NAT);
    fields[WEIR_FIELD_CT_STATE] =
        flag_translation(space, state, connection, DESTINATION, DESTINATION_PORT, WEIR_CT_DST_NAT);
    fields[WEIR_FIELD_CT_MARK] = connection->mark;
    fields[WEIR_FIELD_CT_LABEL] = connection->label;
    fields[ipv6 ? WEIR_FIELD_CT_IPV6_SRC : WEIR_FIELD_CT_IPV4_SRC] = connection->came[SOURCE];
    fields[ipv6 ? WEIR_FIELD_CT_IPV6_DST : WEIR_FIELD_CT_IPV4_DST] = connection->came[DESTINATION];
    fields[WEIR_FIELD_CT_IP_PROTO] = connection->came[PROTOCOL];
    fields[WEIR_FIELD_CT_SRC_PORT] = connection->came[SOURCE_PORT];
    fields[WEIR_FIELD_CT_DST_PORT] = connection->came[DESTINATION_PORT];
}
