/* Builds the graph of stops. A stop is followed only once some packet is known to reach it. */
#include "base/hash.h"
#include "network/doubts.h"
#include "verify/network/decisions.h"
#include "verify/network/rewrites/rewrites.h"

enum { MOST_STOPS = 1 << 20 };

struct found_arc {
    struct stop_arc arc;
    diagram packets;
    bool is_goal;
    struct stop_name next; /* if it is forwarded */
    uint32_t next_stop;    /* NO_ID until a packet takes the arc */
};

struct stop_state {
    diagram reached; /* 0 in a new one */
    bool followed, queued;
    size_t first_arc, arc_count;
};

/* The stop that is being followed. */
struct step {
    struct stops *stops;
    struct crossings *crossings;
    struct question *question;
    uint32_t stop;
    struct stop_name name;
};

bool port_is_edge(const struct model *model, uint32_t port)
{
    return !model_port(model, port)->peer_count && !tunnel_from(model, port, NULL);
}

struct stop_plan plan_every_entry(struct crossings *crossings)
{
    const struct model *model = crossings->model;
    struct place *entries =
        arena_alloc(&crossings->transit.arena, (size_t)model->ports.count + model->nodes.count + 1,
                    sizeof *entries);
    struct stop_plan plan = {.entries = entries};
    crossings_expect(crossings, entries != NULL);
    if (!entries)
        return plan;
    for (uint32_t port = 0; model_has_pipelines(model) && port < model->ports.count; port++)
        if (port_is_edge(model, port))
            entries[plan.entry_count++] = (struct place){symbols_scope(&model->ports, port), port};
    for (uint32_t node = 0; node < model->nodes.count; node++)
        if (!node_is_table(model_node(model, node)))
            entries[plan.entry_count++] = (struct place){node, NO_ID};
    return plan;
}

static bool follows_replies(const struct stops *stops)
{
    return stops->plan.check && stops->plan.check->connection;
}

/* A plain node treats a packet alike at all the ports that have no filter. */
static void place_stop(struct crossings *crossings, struct stop_name *name, uint32_t node,
                       uint32_t port)
{
    const struct model *model = crossings->model;
    const struct node *owner = model_node(model, node);
    bool plain = !node_is_pipeline(owner);
    bool matters = !plain || owner->doubt_count || port_filter(model, port, WEIR_INBOUND) != NO_ID;
    const struct program *program;
    name->node = node;
    name->port = matters ? port : NO_ID;
    name->port_value = 0;
    crossings->transit.status = node_program(model, node, &program, crossings->transit.error);
    if (crossings_expect(crossings, crossings->transit.status == WEIR_OK) &&
        (name->port != NO_ID || plain))
        name->port_value = program_port_value(
            model, program, name->port == NO_ID ? "" : symbols_name(&model->ports, port));
}

/* Doubts */

static void add_doubt(const struct step *step, struct met_doubt doubt, diagram packets)
{
    doubt.node = doubt.at = step->stop;
    doubt.packets = packets;
    if (question_has_keys(step->question, packets))
        QUESTION_ADD(step->question, step->stops->graph.doubts, doubt);
}

/* Something that a node does not model. What a device would do next rests on all of its lines. */
static void add_unmodelled(const struct step *step, const char *detail, diagram packets)
{
    const struct model *model = step->crossings->model;
    const struct device_text *device = model_node(model, step->name.node)->device;
    uint64_t identity =
        hash_text(hash_text(0, symbols_name(&model->nodes, step->name.node)), detail);
    for (size_t i = 0; device && i < device->pipeline->origins.count; i++)
        identity = hash_word(identity, device->pipeline->origins.items[i]->identity);
    add_doubt(step, (struct met_doubt){.identity = identity}, packets);
}

static void add_doubts_at(const struct step *step, uint32_t port, weir_direction direction,
                          uint32_t packet, diagram packets)
{
    const struct model *model = step->crossings->model;
    const struct node *owner = model_node(model, step->name.node);
    struct rewrites *rewrites = step->crossings->rewrites;
    for (size_t i = 0; i < owner->doubt_count; i++) {
        if (!doubt_is_at(&owner->doubts[i], port, direction))
            continue;
        struct header header;
        packet_header(step->crossings, packet, &header);
        const weir_match *match = &owner->doubts[i].line->matches[0];
        diagram held = DIAGRAM_ALL;
        for (const struct term *term = match->terms; term < match->terms + match->count; term++)
            if (term->field < BUILTIN_FIELD_COUNT)
                held = set_and(&rewrites->space, held,
                               value_test(&rewrites->space, header.fields[term->field], term));
        add_doubt(step, doubt_of_node(model, step->name.node, &owner->doubts[i]),
                  diagram_and(&step->question->store, packets, rewrites_set(rewrites, held)));
    }
}

static void add_line(const struct step *step, struct met_line line, diagram within)
{
    const struct model *model = step->crossings->model;
    line.stop = step->stop;
    line.packets = diagram_and(&step->question->store, within, line.packets);
    if (line_has_doubt(model, line.program, line.origin))
        add_doubt(step,
                  doubt_of_line(model, step->name.node,
                                line.program->lines.items[line.origin->id].origin),
                  line.packets);
    if (step->crossings->keeps_lines)
        QUESTION_ADD(step->question, step->stops->lines, line);
}

/* Arcs */

static void add_arc(const struct step *step, struct found_arc arc, diagram packets)
{
    arc.packets = packets;
    arc.next_stop = NO_ID;
    if (question_has_keys(step->question, packets))
        QUESTION_ADD(step->question, step->stops->found, arc);
}

/* As gets_back() in network/replies.c. */
static void add_reply_move(const struct step *step, struct found_arc found, diagram packets)
{
    struct crossings *crossings = step->crossings;
    struct space *space = &crossings->rewrites->space;
    struct move move = found.arc.move;
    struct place entry = step->stops->plan.entries[step->name.entry];
    bool at_entry = step->name.node == entry.node;
    bool leads_back = at_entry && (entry.port != NO_ID ? move.out_port == entry.port
                                   : move.fate == WEIR_FATE_EXITED
                                       ? !model_node(crossings->model, entry.node)->device
                                       : move.fate == WEIR_FATE_DELIVERED);
    bool at_sender = move.fate == WEIR_FATE_DELIVERED && entry.port != NO_ID && !at_entry;
    found.next.is_beyond_entry |= leads_back;
    if (!move_arrives(move) || !(at_sender || found.next.is_beyond_entry)) {
        add_arc(step, found, packets);
        return;
    }
    struct header reply;
    const struct value *asked[TUPLE_SIZE], *answered[TUPLE_SIZE];
    packet_header(crossings, found.arc.packet, &reply);
    header_tuple(&step->stops->first_header, asked);
    header_tuple(&reply, answered);
    diagram back = reply_answers(space, &reply, asked);
    diagram without_source = value_is(space, asked[SOURCE], 0);
    asked[SOURCE] = answered[DESTINATION];
    back = rewrites_set(crossings->rewrites,
                        set_if(space, without_source, reply_answers(space, &reply, asked), back));
    add_arc(step, found, diagram_minus(&step->question->store, packets, back));
    found.is_goal = true;
    add_arc(step, found, diagram_and(&step->question->store, packets, back));
}

static void add_arrival(const struct step *step, struct found_arc found, diagram packets)
{
    struct crossings *crossings = step->crossings;
    if (transit_packet(&crossings->transit, found.arc.packet)->depth) {
        add_unmodelled(step, "the tunnel ends outside the network", packets);
        return;
    }
    struct move *move = &found.arc.move;
    place_stop(crossings, &found.next, step->name.node, move->out_port);
    if (move->fate == WEIR_FATE_EXITED && move->out_port == NO_ID)
        found.next.port_value = found.arc.port_value;
    found.next.packet = packet_turned_round(crossings, found.arc.packet);
    found.next.is_reply = true;
    found.next.answering_node = step->name.node;
    found.next.arrival = move->fate;
    *move = (struct move){move->out_port, NO_ID, step->name.node, FATE_FORWARDED};
    add_arc(step, found, packets);
}

static void add_move(const struct step *step, const struct set_crossing *outcome, size_t index,
                     diagram packets)
{
    struct stops *stops = step->stops;
    struct move move = stops->mover.moves[index];
    const struct passage *passage = &stops->mover.passages.items[index];
    const struct model *model = step->crossings->model;
    if (move.out_port != NO_ID)
        add_doubts_at(step, move.out_port, WEIR_OUTBOUND, outcome->crossing.packet, packets);
    if (passage->tunnel && model_origin_doubts(model, passage->tunnel->origin))
        add_doubt(step, doubt_of_line(model, step->name.node, passage->tunnel->origin), packets);
    if (move.fate == WEIR_FATE_UNKNOWN)
        add_unmodelled(step, passage->detail, packets);
    struct found_arc found = {{move, passage->packet, outcome->port_value}, .next = step->name};
    found.next.packet = passage->packet;
    found.next.pick_bits = outcome->pick_bits;
    if (follows_replies(stops))
        found.next.history = history_with(stops, step->name.history, outcome->connection);
    if (move.fate == FATE_FORWARDED)
        place_stop(step->crossings, &found.next, move.next_node, move.next_port);
    if (step->name.is_reply) {
        add_reply_move(step, found, packets);
        return;
    }
    bool is_goal = stops->plan.check && check_is_goal(stops->plan.check, step->name.node, move);
    found.is_goal = is_goal && !follows_replies(stops);
    (is_goal && follows_replies(stops) ? add_arrival : add_arc)(step, found, packets);
}

/* Follows the packets in `within`, for which the node keeps this connection, or none. */
static void add_visit(const struct step *step, uint32_t connection, diagram within)
{
    struct crossings *crossings = step->crossings;
    struct paths *mover = &step->stops->mover;
    struct diagram_store *store = &step->question->store;
    const struct stop_name *name = &step->name;
    if (!question_has_keys(step->question, within))
        return;
    bool is_reply = name->is_reply && node_is_pipeline(model_node(crossings->model, name->node));
    struct visited visited = crossings_visit(
        crossings, (struct visit_name){name->port_value, name->node, name->packet, name->pick_bits,
                                       connection, .is_reply = is_reply});
    for (size_t i = 0; i < visited.line_count; i++)
        add_line(step, crossings->lines.items[visited.first_line + i], within);
    mover->stops[name->node].node = name->node;
    for (size_t i = 0; i < visited.crossing_count && !step->question->failed; i++) {
        const struct set_crossing *outcome = &crossings->outcomes.items[visited.first_crossing + i];
        diagram packets = diagram_and(store, within, outcome->packets);
        mover->move_count = mover->passages.count = crossings->transit.unknowns.count = 0;
        if (!crossings_expect(crossings,
                              paths_follow_crossing(mover, name->node, &outcome->crossing)))
            return;
        for (size_t k = 0; k < mover->move_count; k++)
            add_move(step, outcome, k, packets);
        for (size_t k = 0; k < crossings->transit.unknowns.count; k++)
            add_unmodelled(step, crossings->transit.unknowns.items[k].unknown.name, packets);
    }
}

/* Follows the replies to the connections of `history`, oldest first, and returns the others. */
static diagram add_answers(const struct step *step, uint32_t history)
{
    struct crossings *crossings = step->crossings;
    struct rewrites *rewrites = crossings->rewrites;
    if (!history)
        return DIAGRAM_ALL;
    diagram others = add_answers(step, symbols_scope(&step->stops->histories, history - 1));
    uint32_t id;
    memcpy(&id, symbols_name(&step->stops->histories, history - 1), sizeof id);
    if (symbols_scope(&crossings->connections, id) != step->name.node)
        return others;
    const struct kept_connection *kept = (const void *)symbols_name(&crossings->connections, id);
    struct header reply;
    packet_header(crossings, step->name.packet, &reply);
    diagram answers = rewrites_set(rewrites, reply_answers(&rewrites->space, &reply, kept->left));
    add_visit(step, id, diagram_and(&step->question->store, others, answers));
    return diagram_minus(&step->question->store, others, answers);
}

static void follow(struct stops *stops, uint32_t stop)
{
    struct stop_state *state = symbols_payload(&stops->names, stop);
    struct step step = {stops, stops->crossings, stops->crossings->rewrites->question, stop,
                        stop_name(stops, stop)};
    state->followed = true;
    state->first_arc = stops->found.count;
    add_doubts_at(&step, step.name.port, WEIR_INBOUND, step.name.packet, DIAGRAM_ALL);
    add_visit(&step, NO_ID, add_answers(&step, step.name.is_reply ? step.name.history : 0));
    state->arc_count = stops->found.count - state->first_arc;
}

/* The stop's number, or NO_ID on failure. */
static uint32_t reach(struct stops *stops, const struct stop_name *name, diagram packets)
{
    struct rewrites *rewrites = stops->crossings->rewrites;
    uint32_t stop = symbols_add(&stops->names, 0, name, sizeof *name);
    if (!question_expect(rewrites->question, stop != NO_ID))
        return NO_ID;
    if (stop == MOST_STOPS)
        space_fail(&rewrites->space, "the packets take too many forms on their ways");
    struct stop_state *state = symbols_payload(&stops->names, stop);
    diagram before = state->reached ? state->reached : DIAGRAM_NONE;
    state->reached = diagram_or(&rewrites->question->store, before, packets);
    if (state->reached != before && !state->queued)
        state->queued = QUESTION_ADD(rewrites->question, stops->queue, stop);
    return stop;
}

static void spread(struct stops *stops)
{
    struct rewrites *rewrites = stops->crossings->rewrites;
    for (size_t i = 0; i < stops->queue.count && !rewrites_failed(rewrites); i++) {
        struct stop_state *state = symbols_payload(&stops->names, stops->queue.items[i]);
        state->queued = false;
        if (!state->followed)
            follow(stops, stops->queue.items[i]);
        for (size_t k = 0; k < state->arc_count; k++) {
            struct found_arc *found = &stops->found.items[state->first_arc + k];
            if (found->arc.move.fate != FATE_FORWARDED)
                continue;
            diagram going = diagram_and(&rewrites->question->store, state->reached, found->packets);
            if (question_has_packets(rewrites->question, going))
                found->next_stop = reach(stops, &found->next, going);
        }
    }
}

/* Lays the arcs out as a forwarding has them. */
static void list_arcs(struct stops *stops, uint32_t stop, bool unrouted)
{
    struct forwarding *graph = &stops->graph;
    struct question *question = graph->question;
    const struct stop_state *state = symbols_payload(&stops->names, stop);
    for (size_t i = 0; i < state->arc_count && !question->failed; i++) {
        const struct found_arc *found = &stops->found.items[state->first_arc + i];
        struct arc arc = {
            stop, {NO_ID, NO_ID, found->next_stop, found->arc.move.fate}, found->packets};
        if ((arc.move.fate == WEIR_FATE_NO_ROUTE) != unrouted ||
            (arc.move.fate == FATE_FORWARDED && found->next_stop == NO_ID))
            continue;
        if (unrouted && graph->arcs.count > graph->first_arc[stop]) {
            diagram *all = &graph->arcs.items[graph->arcs.count - 1].packets;
            *all = diagram_or(&question->store, *all, arc.packets);
            continue;
        }
        QUESTION_ADD(question, graph->arcs, arc);
        QUESTION_ADD(question, stops->details, found->arc);
        QUESTION_ADD(question, stops->goals, found->is_goal);
    }
}

bool stops_build(struct stops *stops, struct crossings *crossings, struct stop_plan plan)
{
    struct rewrites *rewrites = crossings->rewrites;
    struct question *question = rewrites->question;
    *stops = (struct stops){crossings, plan, .arena.memory = &question->memory};
    stops->names =
        (struct symbols){&rewrites->space.pool, .payload_size = sizeof(struct stop_state)};
    stops->histories.pool = &rewrites->space.pool;
    stops->graph = (struct forwarding){.question = question, .model = crossings->model};
    stops->entered = arena_alloc(&stops->arena, plan.entry_count + 1, sizeof *stops->entered);
    struct chooser chooser = chooser_without_filters(&crossings->transit);
    if (!question_expect(question,
                         paths_start(&stops->mover, &question->memory, crossings->model, chooser) &&
                             stops->entered) ||
        rewrites_failed(rewrites))
        return false;
    header_at_entry(rewrites, plan.family, plan.stated, &stops->first_header);
    uint32_t packet = packet_with_header(crossings, &(struct packet){0}, &stops->first_header);
    for (uint32_t i = 0; i < plan.entry_count; i++) {
        struct stop_name name = {.packet = packet, .entry = follows_replies(stops) ? i : 0};
        stops->entered[i] = NO_ID;
        if (plan.entries[i].node == NO_ID)
            continue;
        place_stop(crossings, &name, plan.entries[i].node, plan.entries[i].port);
        stops->entered[i] = reach(stops, &name, plan.packets);
    }
    spread(stops);
    forwarding_allocate(&stops->graph, &stops->arena, stops->names.count);
    if (!question_expect(question, !stops->arena.exhausted) || rewrites_failed(rewrites))
        return false;
    for (uint32_t stop = 0; stop < stops->names.count; stop++) {
        list_arcs(stops, stop, true);
        list_arcs(stops, stop, false);
        stops->graph.first_arc[stop + 1] = stops->graph.arcs.count;
    }
    forwarding_order(&stops->graph);
    return !question->failed;
}

void stops_destroy(struct stops *stops)
{
    struct memory *memory = stops->arena.memory;
    paths_destroy(&stops->mover);
    forwarding_destroy(&stops->graph);
    symbols_destroy(&stops->names);
    symbols_destroy(&stops->histories);
    LIST_FREE(memory, stops->details);
    LIST_FREE(memory, stops->goals);
    LIST_FREE(memory, stops->lines);
    LIST_FREE(memory, stops->found);
    LIST_FREE(memory, stops->queue);
    arena_clear(&stops->arena);
}
