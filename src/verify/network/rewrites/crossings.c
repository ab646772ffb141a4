/* Many packets through one node: network/crossing.c, for sets. */
#include "verify/network/rewrites/rewrites.h"

enum {
    MOST_OUTCOMES = 1 << 18, /* of one visit */
    /* Past so many, picks use their variables again. Otherwise no loop through a pool would end. */
    MOST_LASTING_PICK_BITS = 256,
};

/* What the network reads of an outcome: the header's fields, and then these. */
enum {
    PORT = BUILTIN_FIELD_COUNT,
    FIRST_VARIABLE,
    PART_COUNT = FIRST_VARIABLE + NODE_VARIABLE_COUNT
};

struct part {
    unsigned index;
    bool constant; /* each of its values is to be an outcome of its own */
};

struct visit {
    struct crossings *crossings;
    struct space *space;
    struct visit_name name;
    const struct program *program;
    const struct packet *packet;
    bool is_switch;
    struct header header; /* as it comes */
    struct header start;  /* as the pipeline sees it */
    struct exploration found;
    size_t first_crossing;

    const struct symbolic_outcome *outcome; /* that is being split */
    bool picks_source;                      /* for its packets, which the node sends without one */
    const struct value *values[PART_COUNT];
    struct part parts[PART_COUNT];
    size_t part_count;
};

void crossings_start(struct crossings *crossings, struct rewrites *rewrites,
                     const struct model *model, bool keeps_connections)
{
    struct question *question = rewrites->question;
    *crossings = (struct crossings){rewrites, model, .keeps_connections = keeps_connections};
    crossings->connections.pool = &rewrites->space.pool;
    crossings->visits =
        (struct symbols){&rewrites->space.pool, .payload_size = sizeof(struct visited)};
    static const uint8_t zeros[WEIR_MAX_KEY_SIZE];
    question_expect(question, transit_start(&crossings->transit, &question->memory, model, zeros,
                                            &question->reason));
}

void crossings_destroy(struct crossings *crossings)
{
    struct memory *memory = &crossings->rewrites->question->memory;
    transit_destroy(&crossings->transit);
    symbols_destroy(&crossings->connections);
    symbols_destroy(&crossings->visits);
    LIST_FREE(memory, crossings->outcomes);
    LIST_FREE(memory, crossings->lines);
}

bool crossings_expect(struct crossings *crossings, bool succeeded)
{
    struct question *question = crossings->rewrites->question;
    if (!succeeded && crossings->transit.status != WEIR_OK)
        question_fail(question, crossings->transit.status, &question->reason);
    return question_expect(question, succeeded);
}

static bool is_used(const struct visit *visit, weir_field field)
{
    return visit->program->pipeline->fields[field].roles & FIELD_USED;
}

static void load_start(struct visit *visit)
{
    struct space *space = visit->space;
    const struct packet *packet = visit->packet;
    const struct value **fields = visit->start.fields;
    for (weir_field field = 0; field < BUILTIN_FIELD_COUNT; field++)
        fields[field] = visit->header.fields[field];
    if (node_is_pipeline(model_node(visit->crossings->model, visit->name.node)))
        fields[WEIR_FIELD_IP_TTL] =
            value_if(space, value_is(space, fields[WEIR_FIELD_IP_TTL], 0),
                     value_constant(space, USUAL_TTL), fields[WEIR_FIELD_IP_TTL]);
    fields[program_in_field(visit->program)] = value_constant(space, visit->name.port_value);
    if (packet->mark)
        fields[WEIR_FIELD_PKT_MARK] = value_constant(space, packet->mark);
    if (packet->tunnel_bits) {
        bool ipv6 = packet->tunnel_bits == 128;
        fields[WEIR_FIELD_TUNNEL_ID] = value_constant(space, packet->tunnel_key);
        fields[ipv6 ? WEIR_FIELD_TUNNEL_IPV6_SRC : WEIR_FIELD_TUNNEL_IPV4_SRC] =
            value_constant(space, packet->tunnel_source);
        fields[ipv6 ? WEIR_FIELD_TUNNEL_IPV6_DST : WEIR_FIELD_TUNNEL_IPV4_DST] =
            value_constant(space, packet->tunnel_destination);
    }
    if (visit->name.is_reply)
        fields[WEIR_FIELD_CT_STATE] = space->zero;
    if (visit->name.connection != NO_ID)
        header_load_connection(
            space, &visit->start,
            (const void *)symbols_name(&visit->crossings->connections, visit->name.connection));
}

/* The header of a packet that is dropped matters only to the doubts about the node's ports. */
static bool has_doubts(const struct visit *visit)
{
    return model_node(visit->crossings->model, visit->name.node)->doubt_count > 0;
}

/* Adding an outcome whose parts are all plain */

static u128 variable_of(const struct visit *visit, enum node_variable variable)
{
    return visit->values[FIRST_VARIABLE + variable]->ones;
}

static bool leaves_with(const struct visit *visit, weir_field field)
{
    bool stated = field != WEIR_FIELD_IP_TTL || visit->header.fields[field] != visit->space->zero;
    return field_is_on_wire(field) && stated && is_used(visit, field) &&
           schema_find(&visit->crossings->model->schema, field);
}

static uint32_t keep_connection(struct visit *visit, const struct header *left)
{
    struct space *space = visit->space;
    struct kept_connection made = {.mark = visit->values[WEIR_FIELD_CT_MARK],
                                   .label = visit->values[WEIR_FIELD_CT_LABEL]};
    header_tuple(&visit->header, made.came);
    header_tuple(left, made.left);
    /* Picking a source is no translation. */
    if (visit->picks_source)
        made.came[SOURCE] = made.left[SOURCE];
    uint32_t id = symbols_add(&visit->crossings->connections, visit->name.node, &made, sizeof made);
    space_expect(space, id != NO_ID);
    return id;
}

static void add_crossing(struct visit *visit, struct set_crossing made, diagram set)
{
    struct crossings *crossings = visit->crossings;
    struct space *space = visit->space;
    if (made.pick_bits == visit->name.pick_bits)
        set = space_result(space, diagram_exists(&space->store, set,
                                                 space_pick_variable(space, 0, made.pick_bits),
                                                 space_pick_variable(space, 0, MAX_PICK_BITS)));
    made.pick_bits = MIN(made.pick_bits, MOST_LASTING_PICK_BITS);
    made.packets = rewrites_set(crossings->rewrites, set);
    if (crossings->outcomes.count - visit->first_crossing > MOST_OUTCOMES)
        space_fail(space, "a node treats the packets in too many ways");
    if (made.packets != DIAGRAM_NONE)
        QUESTION_ADD(crossings->rewrites->question, crossings->outcomes, made);
}

/* Whether the next hop's address matters beyond the port's neighbors. */
static bool carries_next_hop(const struct model *model, uint32_t port)
{
    const struct port *near = model_port(model, port);
    for (size_t i = 0; i < near->peer_count; i++)
        if (node_is_switch(model_node(model, symbols_scope(&model->ports, near->peers[i]))))
            return true;
    return tunnel_from(model, port, NULL) != NULL;
}

/* Adds the packets of `*set` for each address of `node`, and takes them out. */
static void add_neighbor(struct visit *visit, struct set_crossing made, struct packet *packet,
                         const struct value *destination, uint32_t node, diagram *set)
{
    const struct node *far = model_node(visit->crossings->model, node);
    for (size_t i = 0; i < far->addresses.count; i++) {
        struct rib_prefix host = far->addresses.items[i].host;
        if (host.family != host_of(0, packet->next_hop_bits).family)
            continue;
        packet->next_hop = host.address >> (128 - packet->next_hop_bits);
        diagram here = value_is(visit->space, destination, packet->next_hop);
        if (!sets_meet(visit->space, *set, here))
            continue;
        made.crossing.packet = transit_number(&visit->crossings->transit, packet);
        if (crossings_expect(visit->crossings, made.crossing.packet != NO_ID))
            add_crossing(visit, made, set_and(visit->space, *set, here));
        *set = set_minus(visit->space, *set, here);
    }
}

/* The destination is its own next hop. The address 0 then stands for all that no node has. */
static void add_on_link(struct visit *visit, struct set_crossing made,
                        const struct value *destination, diagram set)
{
    const struct model *model = visit->crossings->model;
    const struct port *near = model_port(model, made.crossing.port);
    bool all = carries_next_hop(model, made.crossing.port);
    struct packet packet;
    transit_copy(&visit->crossings->transit, made.crossing.packet, &packet);
    for (uint32_t i = 0; i < (all ? model->nodes.count : near->peer_count); i++)
        add_neighbor(visit, made, &packet, destination,
                     all ? i : symbols_scope(&model->ports, near->peers[i]), &set);
    add_crossing(visit, made, set);
}

/* Sets what is not header. True if the destination is the next hop. */
static bool address_packet(const struct visit *visit, struct packet *packet, bool forwarded,
                           diagram set)
{
    const struct value *const *values = visit->values;
    if (visit->crossings->model->tunnels.count)
        packet->mark = (uint64_t)values[WEIR_FIELD_PKT_MARK]->ones;
    if (visit->is_switch) {
        u128 ipv6 = values[WEIR_FIELD_TUNNEL_IPV6_DST]->ones;
        packet->tunnel_destination = ipv6 ? ipv6 : values[WEIR_FIELD_TUNNEL_IPV4_DST]->ones;
        if (!packet->depth)
            packet->tunnel_key = (uint32_t)values[WEIR_FIELD_TUNNEL_ID]->ones;
        if (!sets_meet(visit->space, set,
                       values_equal(visit->space, values[WEIR_FIELD_ETH_DST],
                                    visit->start.fields[WEIR_FIELD_ETH_DST])))
            packet->next_hop = packet->next_hop_bits = 0;
        return false;
    }
    if (!forwarded || variable_of(visit, NODE_NEIGHBOR) != NEIGHBOR_BY_ADDRESS)
        return false;
    packet->next_hop = variable_of(visit, NODE_NEXT_HOP);
    bool ipv6 = values[WEIR_FIELD_ETH_TYPE]->ones == ETH_TYPE_IPV6 || packet->next_hop > UINT32_MAX;
    packet->next_hop_bits = ipv6 ? 128 : 32;
    return !packet->next_hop;
}

static void add_outcome(struct visit *visit, diagram set)
{
    struct crossings *crossings = visit->crossings;
    const struct emit *emit = visit->outcome->emit;
    struct set_crossing made = {
        {.fate = fate_of_outcome(emit->fate, (enum node_stage)variable_of(visit, NODE_STAGE)),
         .port = NO_ID,
         .neighbor = (uint32_t)variable_of(visit, NODE_NEIGHBOR),
         .packet = visit->name.packet,
         .detail = emit->detail},
        .pick_bits = visit->name.pick_bits,
        .connection = NO_ID};
    bool forwarded = made.crossing.fate == FATE_FORWARDED;
    char name[PORT_TEXT_SIZE];
    if (forwarded || (made.crossing.fate == WEIR_FATE_DENIED_OUT && visit->values[PORT]->ones)) {
        made.port_value = visit->values[PORT]->ones;
        made.crossing.port =
            program_find_port(crossings->model, visit->program, made.port_value, name);
    }
    if (!forwarded && made.crossing.fate != WEIR_FATE_DELIVERED && !has_doubts(visit)) {
        add_crossing(visit, made, set);
        return;
    }
    struct header header = visit->header;
    for (weir_field field = 0; field < BUILTIN_FIELD_COUNT; field++) {
        if (!leaves_with(visit, field) || header.fields[field] == visit->values[field])
            continue;
        header.fields[field] = visit->values[field];
        if (depends_on_picks(visit->space, header.fields[field]))
            made.pick_bits = visit->outcome->state->counts.pick_bits;
    }
    if (crossings->keeps_connections && variable_of(visit, NODE_COMMITTED) && !visit->name.is_reply)
        made.connection = keep_connection(visit, &header);
    struct packet packet;
    transit_copy(&crossings->transit, visit->name.packet, &packet);
    bool on_link = address_packet(visit, &packet, forwarded, set);
    made.crossing.packet = packet_with_header(crossings, &packet, &header);
    const struct value *tuple[TUPLE_SIZE];
    header_tuple(&header, tuple);
    if (on_link && made.crossing.port != NO_ID)
        add_on_link(visit, made, tuple[DESTINATION], set);
    else
        add_crossing(visit, made, set);
}

/* Splitting an outcome by its parts, from the one at `next` on */

static void split(struct visit *visit, size_t next, diagram set)
{
    struct space *space = visit->space;
    if (set == DIAGRAM_NONE || rewrites_failed(visit->crossings->rewrites))
        return;
    if (next == visit->part_count) {
        add_outcome(visit, set);
        return;
    }
    const struct value **slot = &visit->values[visit->parts[next].index];
    const struct value *value = *slot;
    if (value->merge) {
        value_cases cases = {0};
        value_split(space, value, set, &cases);
        for (size_t i = 0; i < cases.count; i++) {
            *slot = cases.items[i].value;
            split(visit, next, cases.items[i].set);
        }
        LIST_FREE(&space->memory, cases);
    } else if (visit->parts[next].constant && !value_is_constant(value)) {
        unsigned bit = bit_length(~value->known >> 1);
        for (unsigned one = 0; one < 2; one++) {
            *slot = value_set(space, value, (u128)one << bit, (u128)1 << bit);
            split(visit, next, (one ? set_and : set_minus)(space, set, value->bits[bit]));
        }
    } else {
        split(visit, next + 1, set);
    }
    *slot = value;
}

static void add_part(struct visit *visit, unsigned index, bool constant)
{
    if (visit->values[index]->merge || (constant && !value_is_constant(visit->values[index])))
        visit->parts[visit->part_count++] = (struct part){index, constant};
}

static void add_leaving_parts(struct visit *visit, bool delivered)
{
    static const weir_field of_tunnels[] = {WEIR_FIELD_TUNNEL_ID, WEIR_FIELD_TUNNEL_IPV4_DST,
                                            WEIR_FIELD_TUNNEL_IPV6_DST};
    /* A tunnel is found by the ends of its outer packet. */
    bool unwraps = delivered && visit->packet->depth;
    for (weir_field field = 0; field < BUILTIN_FIELD_COUNT; field++)
        if (leaves_with(visit, field))
            add_part(visit, field, unwraps && field != WEIR_FIELD_SRC_PORT);
    for (size_t i = 0; visit->is_switch && i < COUNT_OF(of_tunnels); i++)
        add_part(visit, of_tunnels[i], visit->crossings->model->tunnels.count);
    if (visit->crossings->model->tunnels.count)
        add_part(visit, WEIR_FIELD_PKT_MARK, true);
    if (!delivered) {
        add_part(visit, FIRST_VARIABLE + NODE_NEIGHBOR, true);
        add_part(visit, FIRST_VARIABLE + NODE_NEXT_HOP, true);
    }
    if (visit->crossings->keeps_connections) {
        add_part(visit, FIRST_VARIABLE + NODE_COMMITTED, true);
        add_part(visit, WEIR_FIELD_CT_MARK, false);
        add_part(visit, WEIR_FIELD_CT_LABEL, false);
    }
}

static void split_outcome(struct visit *visit, const struct symbolic_outcome *outcome, diagram set)
{
    struct side *side = &visit->found.side;
    for (weir_field field = 0; field < BUILTIN_FIELD_COUNT; field++)
        visit->values[field] = is_used(visit, field)
                                   ? state_get(side, outcome->state, slice_of(field))
                                   : visit->start.fields[field];
    for (enum node_variable i = 0; i < NODE_VARIABLE_COUNT; i++) {
        struct slice slice = visit->program->variables[i];
        visit->values[FIRST_VARIABLE + i] =
            slice.bits && visit->program->pipeline->fields[field_id(slice.field)].roles & FIELD_USED
                ? state_get(side, outcome->state, slice)
                : visit->space->zero;
    }
    visit->values[PORT] =
        outcome->emit->has_port ? outcome->port : visit->values[WEIR_FIELD_OUT_IFACE];
    visit->outcome = outcome;
    visit->part_count = 0;
    weir_pipeline_fate fate = outcome->emit->fate;
    add_part(visit, PORT, true);
    bool leaves = fate == WEIR_PIPELINE_OUTPUT || fate == WEIR_PIPELINE_DELIVERED;
    if (leaves || has_doubts(visit))
        add_leaving_parts(visit, fate == WEIR_PIPELINE_DELIVERED);
    if (!leaves)
        add_part(visit, FIRST_VARIABLE + NODE_STAGE, true);
    const struct value *tuple[TUPLE_SIZE];
    header_tuple(&visit->header, tuple);
    diagram without_source = visit->crossings->keeps_connections && !visit->name.port_value
                                 ? value_is(visit->space, tuple[SOURCE], 0)
                                 : DIAGRAM_NONE;
    visit->picks_source = true;
    split(visit, 0, set_and(visit->space, set, without_source));
    visit->picks_source = false;
    split(visit, 0, set_minus(visit->space, set, without_source));
}

/* Running the pipeline */

static void add_lines(struct visit *visit)
{
    struct crossings *crossings = visit->crossings;
    const struct program *program = visit->program;
    for (size_t i = 0; i < visit->found.reaches.count; i++) {
        const struct rule_origin *origin = visit->found.reaches.items[i].origin;
        if ((i && visit->found.reaches.items[i - 1].origin == origin) ||
            !(crossings->keeps_lines || line_has_doubt(crossings->model, program, origin)))
            continue;
        diagram packets = rewrites_set(crossings->rewrites,
                                       exploration_reach(&visit->found, origin, DIAGRAM_ALL));
        if (packets != DIAGRAM_NONE)
            QUESTION_ADD(crossings->rewrites->question, crossings->lines,
                         (struct met_line){program, origin, NO_ID, packets});
    }
}

static void run_visit(struct visit *visit)
{
    struct rewrites *rewrites = visit->crossings->rewrites;
    struct space *space = visit->space;
    const struct pipeline *pipeline = visit->program->pipeline;
    struct state *state = exploration_start(&visit->found, space, pipeline, visit->crossings->side);
    const char *node = symbols_name(&visit->crossings->model->nodes, visit->name.node);
    space->unknown_scope = symbols_add(&rewrites->node_names, 0, node, strlen(node));
    if (!state || !space_expect(space, space->unknown_scope != NO_ID))
        return;
    for (weir_field field = 0; field < BUILTIN_FIELD_COUNT; field++)
        if (is_used(visit, field))
            *state_field(&visit->found.side, state, field) = visit->start.fields[field];
    state->counts.pick_bits = visit->name.pick_bits;
    space->tracked = visit->start.fields;
    bool sent = !visit->name.port_value && pipeline->sent_entry;
    explore_from(&visit->found, sent ? pipeline->sent_entry : pipeline->entry, state,
                 rewrites->within);
    space->tracked = NULL;
    struct set_union emitted = {0};
    for (size_t i = 0; i < visit->found.outcomes.count && !space->failed; i++) {
        diagram set = path_set(space, visit->found.outcomes.items[i].path);
        set_union_add(space, &emitted, set);
        split_outcome(visit, &visit->found.outcomes.items[i], set);
    }
    struct set_crossing dropped = {{WEIR_FATE_DROPPED, NO_ID, .packet = visit->name.packet},
                                   .pick_bits = visit->name.pick_bits,
                                   .connection = NO_ID};
    add_crossing(visit, dropped,
                 set_minus(space, rewrites->within, set_union_result(space, &emitted)));
    add_lines(visit);
}

struct visited crossings_visit(struct crossings *crossings, struct visit_name name)
{
    struct question *question = crossings->rewrites->question;
    uint32_t id = symbols_add(&crossings->visits, 0, &name, sizeof name);
    if (!question_expect(question, id != NO_ID))
        return (struct visited){0};
    struct visited *visited = symbols_payload(&crossings->visits, id);
    if (visited->known)
        return *visited;
    progress_tell(question->progress, "following rewrites", id, 0);
    struct visit visit = {crossings,
                          &crossings->rewrites->space,
                          name,
                          .packet = transit_packet(&crossings->transit, name.packet),
                          .is_switch = node_is_switch(model_node(crossings->model, name.node)),
                          .first_crossing = crossings->outcomes.count};
    size_t first_line = crossings->lines.count;
    crossings->transit.status =
        node_program(crossings->model, name.node, &visit.program, &question->reason);
    if (!crossings_expect(crossings, crossings->transit.status == WEIR_OK))
        return (struct visited){0};
    packet_header(crossings, name.packet, &visit.header);
    load_start(&visit);
    run_visit(&visit);
    exploration_destroy(&visit.found);
    return *visited = (struct visited){true, visit.first_crossing,
                                       crossings->outcomes.count - visit.first_crossing, first_line,
                                       crossings->lines.count - first_line};
}
