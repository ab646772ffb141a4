/* The replay of replay.h where nodes rewrite headers. Every node runs as a pipeline, at each stop
 * that the packet comes to. A line at fault may do whatever its node can, to the packets that meet
 * it: with the header as it came, or as the node would have left it. */
#include "verify/network/replay.h"

enum { UNTRIED, UNSURE, SURE };

struct replayed_stop {
    bool known;
    uint8_t assurance;
    uint64_t stages; /* a bit for each count of sightings with which the packet is here */
    size_t first_way, way_count;
};

/* An outcome at a stop, with its moves in the mover. */
struct way {
    struct crossing crossing;
    size_t first_move, end_move;
};

static bool expect(struct replay *replay, bool succeeded)
{
    struct question *question = replay->decisions.question;
    if (!succeeded && replay->transit.status != WEIR_OK)
        question_fail(question, replay->transit.status, &question->reason);
    return question_expect(question, succeeded);
}

static struct replayed_stop *stop_at(const struct replay *replay, uint32_t stop)
{
    return symbols_payload(&replay->stops, stop);
}

static uint32_t packet_at(const struct replay *replay, uint32_t stop)
{
    uint32_t name[2];
    memcpy(name, symbols_name(&replay->stops, stop), sizeof name);
    return name[1];
}

static struct way make_way(struct replay *replay, uint32_t node, const struct crossing *crossing)
{
    struct way way = {*crossing, replay->mover.move_count, 0};
    replay->mover.stops[node].node = node;
    way.end_move = expect(replay, paths_follow_crossing(&replay->mover, node, crossing))
                       ? replay->mover.move_count
                       : way.first_move;
    return way;
}

/* NO_ID on failure. */
static uint32_t find_stop(struct replay *replay, uint32_t node, uint32_t port, uint32_t packet)
{
    uint32_t name[] = {port, packet};
    uint32_t id = symbols_add(&replay->stops, node, name, sizeof name);
    if (!expect(replay, id < MAX_MORE_STOPS))
        return NO_ID;
    struct replayed_stop *stop = stop_at(replay, id);
    if (stop->known || !expect(replay, transit_cross(&replay->transit, node, port, packet)))
        return id;
    *stop = (struct replayed_stop){true, .first_way = replay->ways.count};
    for (size_t i = 0; i < replay->transit.crossings.count; i++) {
        struct way way = make_way(replay, node, &replay->transit.crossings.items[i]);
        stop->way_count += QUESTION_ADD(replay->decisions.question, replay->ways, way);
    }
    return id;
}

static weir_suspect_kind kind_of_line(const struct program *program, uint32_t origin)
{
    bool is_route = !program->of_device && program->lines.items[origin].kind == ROUTER_ROUTE;
    return is_route ? WEIR_SUSPECT_ROUTE : WEIR_SUSPECT_ACL_LINE;
}

static enum fault_mode meet_way(struct replay *replay, uint32_t node, const struct crossing *way)
{
    enum fault_mode worst = replay_meet(replay, WEIR_SUSPECT_NODE, node, 0);
    for (size_t i = 0; i < way->origin_count; i++) {
        uint32_t origin = way->origins[i]->id;
        enum fault_mode mode =
            replay_meet(replay, kind_of_line(way->program, origin), node, origin);
        worst = mode == HEALTHY ? worst : mode;
    }
    enum fault_mode mode = way->fate == WEIR_FATE_NO_ROUTE
                               ? replay_meet(replay, WEIR_SUSPECT_NO_ROUTE, node, 0)
                               : HEALTHY;
    return mode == HEALTHY ? worst : mode;
}

static enum fault_mode meet_move(struct replay *replay, struct move move)
{
    bool on_link = move.out_port != NO_ID && move.next_port != NO_ID;
    return on_link ? replay_meet_link(replay, move.out_port, move.next_port) : HEALTHY;
}

/* Whether the packet must arrive */

static bool is_sure(struct replay *replay, uint32_t id);

static bool is_sure_way(struct replay *replay, uint32_t node, struct way way)
{
    bool sure = false;
    for (size_t i = way.first_move; i < way.end_move && !sure; i++) {
        struct move move = replay->mover.moves[i];
        if (move.fate == WEIR_FATE_DELIVERED || move.fate == WEIR_FATE_EXITED)
            sure = replay_is_watched(replay, node,
                                     move.fate == WEIR_FATE_DELIVERED ? HOP_LOCAL : move.out_port);
        else if (move.fate == FATE_FORWARDED && meet_move(replay, move) == HEALTHY)
            sure = is_sure(replay, find_stop(replay, move.next_node, move.next_port,
                                             replay->mover.passages.items[i].packet));
    }
    return sure && meet_way(replay, node, &way.crossing) == HEALTHY;
}

/* A switch's outcomes are copies, of which one is enough. Those of any other node are choices. */
static bool is_sure(struct replay *replay, uint32_t id)
{
    if (id == NO_ID)
        return false;
    struct replayed_stop *stop = stop_at(replay, id);
    if (stop->assurance != UNTRIED)
        return stop->assurance == SURE;
    stop->assurance = UNSURE;
    uint32_t node = symbols_scope(&replay->stops, id);
    size_t count = 0;
    for (size_t i = 0; i < stop->way_count; i++)
        count += is_sure_way(replay, node, replay->ways.items[stop->first_way + i]);
    if (count &&
        (count == stop->way_count || node_is_switch(model_node(replay->decisions.model, node))))
        stop->assurance = SURE;
    return stop->assurance == SURE;
}

static bool fits_loss(struct replay *replay, uint32_t entry)
{
    for (size_t i = replay->visits.count; i-- > 0;) {
        struct visit visit = replay->visits.items[i];
        bool sure = is_sure(replay, visit.node);
        replay->fits |= !sure && visit.stage >= replay->observation->seen_count;
    }
    return replay->fits && !is_sure(replay, entry);
}

/* Where it can go. A visit has a stop in place of its node. */

static uint32_t enter(struct replay *replay, struct visit visit, uint32_t port, uint32_t packet)
{
    uint32_t stage = replay_come_to(replay, visit).stage;
    uint32_t id = find_stop(replay, visit.node, port, packet);
    if (id != NO_ID && !(stop_at(replay, id)->stages >> stage & 1)) {
        stop_at(replay, id)->stages |= 1ULL << stage;
        QUESTION_ADD(replay->decisions.question, replay->visits, (struct visit){id, stage});
    }
    return id;
}

static void take_way(struct replay *replay, struct visit visit, struct way way)
{
    for (size_t i = way.first_move; i < way.end_move; i++) {
        struct move move = replay->mover.moves[i];
        enum fault_mode mode = meet_move(replay, move);
        if (move.fate == WEIR_FATE_DELIVERED)
            replay_end(replay, visit, WEIR_OUTCOME_DELIVERED, NO_ID);
        else if (move.fate == WEIR_FATE_EXITED)
            replay_end(replay, visit, WEIR_OUTCOME_EXITED,
                       move.out_port == NO_ID ? UNNAMED_PORT : move.out_port);
        else if (move.fate != FATE_FORWARDED || mode != HEALTHY)
            replay_end(replay, visit, WEIR_OUTCOME_LOST, NO_ID);
        if (move.fate == FATE_FORWARDED && mode != BROKEN)
            enter(replay, (struct visit){move.next_node, visit.stage}, move.next_port,
                  replay->mover.passages.items[i].packet);
    }
}

static void stray(struct replay *replay, struct visit visit, uint32_t packet)
{
    struct crossing crossing = {WEIR_FATE_DELIVERED, NO_ID, .neighbor = NEIGHBOR_EVERY,
                                .packet = packet};
    take_way(replay, visit, make_way(replay, visit.node, &crossing));
    replay_end(replay, visit, WEIR_OUTCOME_EXITED, UNNAMED_PORT);
    crossing.fate = FATE_FORWARDED;
    for (crossing.port = replay->first_port[visit.node]; crossing.port != NO_ID;
         crossing.port = replay->next_port[crossing.port]) {
        replay_end(replay, visit, WEIR_OUTCOME_EXITED, crossing.port);
        take_way(replay, visit, make_way(replay, visit.node, &crossing));
    }
}

static void forward(struct replay *replay, struct visit at_stop)
{
    const struct replayed_stop *stop = stop_at(replay, at_stop.node);
    struct visit visit = {symbols_scope(&replay->stops, at_stop.node), at_stop.stage};
    for (size_t i = 0; i < stop->way_count; i++) {
        struct way way = replay->ways.items[stop->first_way + i];
        enum fault_mode mode = meet_way(replay, visit.node, &way.crossing);
        if (mode == HEALTHY)
            take_way(replay, visit, way);
        else
            replay_end(replay, visit, WEIR_OUTCOME_LOST, NO_ID);
        if (mode == ARBITRARY) {
            stray(replay, visit, packet_at(replay, at_stop.node));
            stray(replay, visit, way.crossing.packet);
        }
    }
}

bool replay_rewrites(struct replay *replay)
{
    const struct observation *observation = replay->observation;
    struct question *question = replay->decisions.question;
    if (question->failed)
        return false;
    for (uint32_t id = 0; id < replay->stops.count; id++) {
        stop_at(replay, id)->stages = 0;
        stop_at(replay, id)->assurance = UNTRIED;
    }
    uint32_t entry =
        enter(replay, (struct visit){observation->from.node, 0}, observation->from.port, 0);
    for (size_t i = 0; i < replay->visits.count && !question->failed; i++)
        forward(replay, replay->visits.items[i]);
    return observation_is_of_loss(observation) ? fits_loss(replay, entry) : replay->fits;
}

static void forget(struct replay *replay)
{
    if (!replay->transit.model)
        return;
    paths_destroy(&replay->mover);
    symbols_destroy(&replay->stops);
    transit_destroy(&replay->transit);
    replay->transit.model = NULL;
    replay->ways.count = 0;
}

void replay_start_rewrites(struct replay *replay)
{
    struct question *question = replay->decisions.question;
    const struct model *model = replay->decisions.model;
    forget(replay);
    expect(replay, transit_start(&replay->transit, &question->memory, model,
                                 replay->observation->key, &question->reason));
    replay->stops =
        (struct symbols){&replay->transit.pool, .payload_size = sizeof(struct replayed_stop)};
    expect(replay, paths_start(&replay->mover, &question->memory, model,
                               chooser_without_filters(&replay->transit)));
}

void replay_destroy_rewrites(struct replay *replay)
{
    forget(replay);
    LIST_FREE(&replay->decisions.question->memory, replay->ways);
}

weir_suspect suspect_of_line(const struct model *model, struct part part)
{
    const struct program *program = model_node(model, part.id)->program;
    const weir_pipeline_rule *rule = &program->pipeline->origins.items[part.detail]->shown;
    weir_suspect suspect = {part.kind, symbols_name(&model->nodes, part.id),
                            .origin = {.file = rule->file, .line = rule->line, .text = rule->text}};
    const struct router_line *line = program->of_device ? NULL : &program->lines.items[part.detail];
    if (line && line->kind == ROUTER_ROUTE) {
        suspect.prefix = rib_prefix_export(line->prefix);
    } else if (line && line->kind != ROUTER_OTHER) {
        suspect.acl = symbols_name(&model->acls, line->acl);
        suspect.position = line->position;
    } else {
        suspect.acl = rule->table ? rule->table : suspect.node;
        suspect.position = MAX(rule->line, 1);
    }
    return suspect;
}
