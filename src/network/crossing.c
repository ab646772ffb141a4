/* One packet through one node that is a pipeline: the network's side of pipeline/node.h. */
#include "base/error.h"
#include "network/transit.h"
#include "pipeline/trace.h"

enum { MAX_RUNS = 4096 };

struct visit {
    struct transit *transit;
    const struct program *program;
    const struct packet *packet;
    bool sent;
    bool is_switch;
    struct packet_state state; /* at the entry */
    struct run run;
    bool met_unknown;
};

static const struct connection *find_connection(const struct visit *visit)
{
    const struct transit *transit = visit->transit;
    struct tuple left = tuple_reversed(transit_tuple(transit, visit->packet->key));
    for (size_t i = 0; i < transit->connections.count; i++) {
        const struct connection *known = &transit->connections.items[i];
        if (known->node == visit->program->node && tuples_equal(known->left, left))
            return known;
    }
    return NULL;
}

static void load_connection(u128 *fields, const struct connection *connection)
{
    const struct tuple *came = &connection->came;
    const struct tuple *left = &connection->left;
    bool ipv6 = came->eth_type == ETH_TYPE_IPV6;
    fields[WEIR_FIELD_CT_STATE] = WEIR_CT_TRACKED | WEIR_CT_ESTABLISHED | WEIR_CT_REPLY;
    if (came->source != left->source || came->source_port != left->source_port)
        fields[WEIR_FIELD_CT_STATE] |= WEIR_CT_SRC_NAT;
    if (came->destination != left->destination || came->destination_port != left->destination_port)
        fields[WEIR_FIELD_CT_STATE] |= WEIR_CT_DST_NAT;
    fields[WEIR_FIELD_CT_MARK] = connection->mark;
    fields[WEIR_FIELD_CT_LABEL] = connection->label;
    fields[ipv6 ? WEIR_FIELD_CT_IPV6_SRC : WEIR_FIELD_CT_IPV4_SRC] = came->source;
    fields[ipv6 ? WEIR_FIELD_CT_IPV6_DST : WEIR_FIELD_CT_IPV4_DST] = came->destination;
    fields[WEIR_FIELD_CT_IP_PROTO] = came->protocol;
    fields[WEIR_FIELD_CT_SRC_PORT] = came->source_port;
    fields[WEIR_FIELD_CT_DST_PORT] = came->destination_port;
}

static void load_state(struct visit *visit, uint32_t port)
{
    const struct transit *transit = visit->transit;
    const struct model *model = transit->model;
    const struct packet *packet = visit->packet;
    u128 *fields = visit->state.fields;
    packet_state_load(&visit->state, visit->program->pipeline, &model->schema, packet->key);
    if (!fields[WEIR_FIELD_IP_TTL])
        fields[WEIR_FIELD_IP_TTL] = USUAL_TTL;
    const char *name = port == OTHER_PORT ? transit->entry_port
                       : port == NO_ID    ? NULL
                                          : symbols_name(&model->ports, port);
    fields[program_in_field(visit->program)] =
        name ? program_port_value(model, visit->program, name) : 0;
    if (packet->mark)
        fields[WEIR_FIELD_PKT_MARK] = packet->mark;
    if (packet->tunnel_bits) {
        bool ipv6 = packet->tunnel_bits == 128;
        fields[WEIR_FIELD_TUNNEL_ID] = packet->tunnel_key;
        fields[ipv6 ? WEIR_FIELD_TUNNEL_IPV6_SRC : WEIR_FIELD_TUNNEL_IPV4_SRC] =
            packet->tunnel_source;
        fields[ipv6 ? WEIR_FIELD_TUNNEL_IPV6_DST : WEIR_FIELD_TUNNEL_IPV4_DST] =
            packet->tunnel_destination;
    }
    if (!transit->is_reply)
        return;
    const struct connection *connection = find_connection(visit);
    fields[WEIR_FIELD_CT_STATE] = 0;
    if (connection)
        load_connection(fields, connection);
}

static u128 variable_of(const struct visit *visit, const struct packet_state *state,
                        enum node_variable variable)
{
    struct slice slice = visit->program->variables[variable];
    return slice.bits ? packet_state_get(state, slice) : 0;
}

static uint32_t packet_as_it_leaves(const struct visit *visit, const struct packet_state *state,
                                    bool forwarded)
{
    const weir_schema *schema = &visit->transit->model->schema;
    struct packet packet;
    memcpy(&packet, visit->packet, offsetof(struct packet, key) + schema->key_size);
    for (const struct schema_field *place = schema->fields;
         place < schema->fields + schema->field_count; place++) {
        bool stated = place->field != WEIR_FIELD_IP_TTL || key_load(packet.key, place);
        if (field_is_on_wire(place->field) && stated)
            key_store(packet.key, place, state->fields[place->field]);
    }
    struct tuple tuple = transit_tuple(visit->transit, packet.key);
    if (visit->transit->model->tunnels.count)
        packet.mark = (uint64_t)state->fields[WEIR_FIELD_PKT_MARK];
    if (visit->is_switch) {
        u128 ipv6 = state->fields[WEIR_FIELD_TUNNEL_IPV6_DST];
        packet.tunnel_destination = ipv6 ? ipv6 : state->fields[WEIR_FIELD_TUNNEL_IPV4_DST];
        if (!packet.depth)
            packet.tunnel_key = (uint32_t)state->fields[WEIR_FIELD_TUNNEL_ID];
        /* A switch that routes has a next hop of its own. */
        if (state->fields[WEIR_FIELD_ETH_DST] != visit->state.fields[WEIR_FIELD_ETH_DST])
            packet.next_hop = packet.next_hop_bits = 0;
    } else if (forwarded && variable_of(visit, state, NODE_NEIGHBOR) == NEIGHBOR_BY_ADDRESS) {
        u128 gateway = variable_of(visit, state, NODE_NEXT_HOP);
        packet.next_hop = gateway ? gateway : tuple.destination;
        packet.next_hop_bits = tuple.eth_type == ETH_TYPE_IPV6 || gateway > UINT32_MAX ? 128 : 32;
    }
    return transit_number(visit->transit, &packet);
}

static const struct connection *commit(const struct visit *visit, const struct packet_state *state,
                                       uint32_t packet)
{
    struct transit *transit = visit->transit;
    struct connection made = {visit->program->node, (uint32_t)state->fields[WEIR_FIELD_CT_MARK],
                              state->fields[WEIR_FIELD_CT_LABEL],
                              transit_tuple(transit, visit->packet->key),
                              transit_tuple(transit, transit_packet(transit, packet)->key)};
    /* Picking a source is no translation. */
    if (visit->sent && !made.came.source)
        made.came.source = made.left.source;
    return arena_copy(&transit->arena, &made, 1, sizeof made);
}

/* The lines that the run met before the event `end`. */
static void list_origins(const struct visit *visit, const struct event *end,
                         struct crossing *crossing)
{
    const struct event *events = visit->run.events.items;
    crossing->origins =
        arena_alloc(&visit->transit->arena, (size_t)(end - events) + 1, sizeof *crossing->origins);
    for (const struct event *event = events; crossing->origins && event < end; event++) {
        const struct rule_origin *origin =
            event->kind == WEIR_STEP_RULE ? event->rule->origin : NULL;
        if (origin &&
            (!crossing->origin_count || crossing->origins[crossing->origin_count - 1] != origin))
            crossing->origins[crossing->origin_count++] = origin;
    }
}

static bool same_text(const char *a, const char *b)
{
    return a && b ? strcmp(a, b) == 0 : a == b;
}

static bool is_listed(const struct transit *transit, const struct crossing *crossing)
{
    for (size_t i = 0; i < transit->crossings.count; i++) {
        const struct crossing *known = &transit->crossings.items[i];
        if (known->fate == crossing->fate && known->port == crossing->port &&
            known->packet == crossing->packet && known->neighbor == crossing->neighbor &&
            known->detail == crossing->detail && same_text(known->port_name, crossing->port_name))
            return true;
    }
    return false;
}

static const char *detail_of(const struct emit *emit)
{
    if (emit->fate == WEIR_PIPELINE_CONTROLLER)
        return "the switch's controller decides";
    if (emit->fate == WEIR_PIPELINE_UNKNOWN && !emit->detail)
        return "this is not modelled";
    return emit->fate == WEIR_PIPELINE_REJECTED && !emit->detail ? "rejected" : emit->detail;
}

/* A host's pipeline takes every multicast packet, but no file says which groups it has joined. */
static bool doubt_membership(const struct visit *visit, uint32_t packet)
{
    struct transit *transit = visit->transit;
    struct tuple tuple = transit_tuple(transit, transit_packet(transit, packet)->key);
    bool multicast = tuple.eth_type == ETH_TYPE_IPV6 ? tuple.destination >> 120 == 0xff
                                                     : tuple.destination >> 28 == 0xe;
    struct met_unknown met = {visit->program->node,
                              {.name = "whether the host has joined the multicast group"}};
    return !multicast || !visit->program->of_device ||
           LIST_ADD(transit->memory, transit->unknowns, met);
}

static bool add_crossing(struct visit *visit, const struct event *event)
{
    struct transit *transit = visit->transit;
    const struct packet_state *state = event->state;
    struct crossing crossing = {
        .fate = fate_of_outcome(event->emit->fate,
                                (enum node_stage)variable_of(visit, state, NODE_STAGE)),
        .port = NO_ID,
        .neighbor = (uint32_t)variable_of(visit, state, NODE_NEIGHBOR),
        .detail = detail_of(event->emit),
        .is_filtered = event->emit->fate != WEIR_PIPELINE_DENIED_IN,
        .program = visit->program};
    char name[PORT_TEXT_SIZE] = "";
    bool forwarded = crossing.fate == FATE_FORWARDED;
    u128 port = event->emit->has_port ? event->value : state->fields[WEIR_FIELD_OUT_IFACE];
    if (forwarded || (crossing.fate == WEIR_FATE_DENIED_OUT && port))
        crossing.port = program_find_port(transit->model, visit->program, port, name);
    crossing.port_name = crossing.port == NO_ID && *name ? name : NULL;
    crossing.packet = packet_as_it_leaves(visit, state, forwarded);
    if (crossing.packet == NO_ID || is_listed(transit, &crossing))
        return crossing.packet != NO_ID;
    if (crossing.fate == WEIR_FATE_DELIVERED && !doubt_membership(visit, crossing.packet))
        return false;
    crossing.port_name = arena_text(&transit->arena, crossing.port_name);
    if (variable_of(visit, state, NODE_COMMITTED))
        crossing.connection = commit(visit, state, crossing.packet);
    list_origins(visit, event, &crossing);
    return !transit->arena.exhausted && LIST_ADD(transit->memory, transit->crossings, crossing);
}

static bool add_run(struct visit *visit)
{
    struct transit *transit = visit->transit;
    transit->status = run_packet(&visit->run, &visit->state, transit->error);
    if (transit->status != WEIR_OK)
        return false;
    for (size_t i = 0; i < visit->run.decisions.count; i++) {
        const struct decision *decision = &visit->run.decisions.items[i];
        visit->met_unknown |= decision->unknown && decision->unknown->kind == UNKNOWN_STATE;
        transit->capped |=
            decision->unknown && unknown_last_index(decision->unknown) >= decision->count;
    }
    for (size_t i = 0; i < visit->run.events.count; i++)
        if (visit->run.events.items[i].kind == WEIR_STEP_OUTCOME &&
            !add_crossing(visit, &visit->run.events.items[i]))
            return false;
    return true;
}

/* The pipeline's own trace knows which of them change its outcomes. */
static bool list_unknowns(struct visit *visit)
{
    struct transit *transit = visit->transit;
    weir_pipeline_trace *trace;
    transit->status = pipeline_trace_state(&trace, visit->program->pipeline, &visit->state,
                                           visit->run.start, transit->error);
    bool listed = transit->status == WEIR_OK;
    const weir_unknown *unknown;
    for (size_t i = 0; listed && (unknown = weir_pipeline_trace_unknown(trace, i)); i++)
        listed = unknown->assumed || LIST_ADD(transit->memory, transit->unknowns,
                                              (struct met_unknown){visit->program->node, *unknown});
    weir_pipeline_trace_destroy(trace);
    return listed;
}

bool transit_cross(struct transit *transit, uint32_t node, uint32_t port, uint32_t packet)
{
    struct visit visit = {.transit = transit,
                          .packet = transit_packet(transit, packet),
                          .sent = port == NO_ID,
                          .is_switch = node_is_switch(model_node(transit->model, node))};
    transit->crossings.count = 0;
    transit->status = node_program(transit->model, node, &visit.program, transit->error);
    if (transit->status != WEIR_OK)
        return false;
    const struct pipeline *pipeline = visit.program->pipeline;
    visit.run =
        (struct run){pipeline, transit->memory, .start = visit.sent ? pipeline->sent_entry : NULL};
    load_state(&visit, port);
    bool done = add_run(&visit);
    size_t runs = 1;
    while (done && run_next_alternative(&visit.run) && runs++ < MAX_RUNS)
        done = add_run(&visit);
    transit->capped |= runs > MAX_RUNS;
    done = done && (!(visit.met_unknown || runs > MAX_RUNS) || list_unknowns(&visit));
    run_destroy(&visit.run);
    return done;
}
