#include "verify/network/replay.h"

enum { PERMITS = 1, DENIES = 2 };

/* What is known of whether a packet that is at a node must arrive. */
enum { UNTRIED, UNSURE, SURE };

void replay_init(struct replay *replay, struct question *question, const struct model *model)
{
    struct arena *arena = &question->arena;
    decisions_init(&replay->decisions, question, model);
    replay->first_port = arena_alloc(arena, model->nodes.count, sizeof(uint32_t));
    replay->next_port = arena_alloc(arena, model->ports.count, sizeof(uint32_t));
    replay->stages = arena_alloc(arena, model->nodes.count, sizeof(uint64_t));
    replay->assurance = arena_alloc(arena, model->nodes.count, 1);
    if (arena->exhausted)
        return;
    memset(replay->first_port, 0xff, model->nodes.count * sizeof(uint32_t));
    for (uint32_t port = 0; port < model->ports.count; port++) {
        uint32_t *first = &replay->first_port[symbols_scope(&model->ports, port)];
        replay->next_port[port] = *first;
        *first = port;
    }
}

void replay_destroy(struct replay *replay)
{
    replay_destroy_rewrites(replay);
    LIST_FREE(&replay->decisions.question->memory, replay->visits);
    LIST_FREE(&replay->decisions.question->memory, replay->met);
}

enum fault_mode replay_meet(struct replay *replay, weir_suspect_kind kind, uint32_t id,
                            uint32_t detail)
{
    const struct part *culprit = &replay->culprit;
    if (replay->mode == HEALTHY)
        QUESTION_ADD(replay->decisions.question, replay->met, (struct part){kind, id, detail});
    return culprit->kind == kind && culprit->id == id && culprit->detail == detail ? replay->mode
                                                                                   : HEALTHY;
}

enum fault_mode replay_meet_link(struct replay *replay, uint32_t port, uint32_t peer)
{
    return replay_meet(replay, WEIR_SUSPECT_LINK, MIN(port, peer), MAX(port, peer));
}

/* What a node's filter may do: PERMITS, DENIES or both. */
static unsigned meet_filter(struct replay *replay, uint32_t node, uint32_t port,
                            weir_direction direction)
{
    uint32_t acl = port_filter(replay->decisions.model, port, direction);
    if (acl == NO_ID)
        return PERMITS;
    enum fault_mode mode = replay_meet(replay, WEIR_SUSPECT_ACL_LINE, acl,
                                       decisions_position(&replay->decisions, acl));
    if (mode == ARBITRARY || replay_meet(replay, WEIR_SUSPECT_NODE, node, 0) == ARBITRARY)
        return PERMITS | DENIES;
    return decisions_permit(&replay->decisions, acl) != (mode == BROKEN) ? PERMITS : DENIES;
}

/* Sets `*set` to the node's hops, which count if it is healthy. */
static enum fault_mode meet_node(struct replay *replay, uint32_t node, struct hop_set *set)
{
    const struct route *route = decisions_route(&replay->decisions, node);
    *set = model_hop_set(replay->decisions.model, route ? route->hops : 0);
    enum fault_mode mode =
        replay_meet(replay, route ? WEIR_SUSPECT_ROUTE : WEIR_SUSPECT_NO_ROUTE, node, 0);
    return mode != HEALTHY ? mode : replay_meet(replay, WEIR_SUSPECT_NODE, node, 0);
}

/* Whether this is the place that the observation is about. */
bool replay_is_watched(const struct replay *replay, uint32_t node, uint32_t port)
{
    const struct place at = replay->observation->at;
    return at.node == NO_ID || (at.node == node && (at.port == NO_ID || at.port == port));
}

/* Whether the packet must arrive there. A node that is being looked at counts as unsure, as in a
 * loop. */

static bool is_sure(struct replay *replay, uint32_t node);

static bool is_sure_hop(struct replay *replay, uint32_t node, struct hop hop)
{
    const struct model *model = replay->decisions.model;
    if (hop.port == HOP_LOCAL || hop.port == HOP_DROP)
        return hop.port == HOP_LOCAL && replay_is_watched(replay, node, HOP_LOCAL);
    if (meet_filter(replay, node, hop.port, WEIR_OUTBOUND) != PERMITS)
        return false;
    struct move move;
    for (struct moves moves = moves_of_hop(model, hop); moves_next(&moves, &move);) {
        if (move.fate == WEIR_FATE_EXITED)
            return replay_is_watched(replay, node, hop.port);
        if (replay_meet_link(replay, hop.port, move.next_port) == HEALTHY &&
            meet_filter(replay, move.next_node, move.next_port, WEIR_INBOUND) == PERMITS &&
            is_sure(replay, move.next_node))
            return true;
    }
    return false;
}

static bool is_sure(struct replay *replay, uint32_t node)
{
    if (replay->assurance[node] != UNTRIED)
        return replay->assurance[node] == SURE;
    replay->assurance[node] = UNSURE;
    struct hop_set set;
    bool sure = meet_node(replay, node, &set) == HEALTHY && set.count;
    for (size_t i = 0; sure && i < set.count; i++)
        sure = is_sure_hop(replay, node, set.hops[i]);
    replay->assurance[node] = sure ? SURE : UNSURE;
    return sure;
}

/* Looks at every node visited, again and again until no more of them prove sure. */
static void find_sure_nodes(struct replay *replay)
{
    uint32_t node_count = replay->decisions.model->nodes.count;
    memset(replay->assurance, UNTRIED, node_count);
    for (size_t known = SIZE_MAX, sure = 0; sure != known;) {
        for (size_t i = replay->visits.count; i-- > 0;)
            is_sure(replay, replay->visits.items[i].node);
        known = sure;
        sure = 0;
        for (uint32_t node = 0; node < node_count; node++) {
            sure += replay->assurance[node] == SURE;
            replay->assurance[node] = replay->assurance[node] == SURE ? SURE : UNTRIED;
        }
    }
}

/* Where the packet can go */

void replay_end(struct replay *replay, struct visit visit, weir_outcome outcome, uint32_t port)
{
    const struct observation *observation = replay->observation;
    if (visit.stage < observation->seen_count)
        return;
    bool there =
        replay_is_watched(replay, visit.node, outcome == WEIR_OUTCOME_DELIVERED ? HOP_LOCAL : port);
    if (observation->outcome == WEIR_OUTCOME_MISSED)
        replay->fits |= outcome == WEIR_OUTCOME_LOST || !there;
    else
        replay->fits |= outcome == observation->outcome && there;
}

/* After its sightings, a packet that was lost at a node has two more stages: coming there, and
 * coming again, for it may have died there in a loop. */
struct visit replay_come_to(struct replay *replay, struct visit visit)
{
    const struct observation *observation = replay->observation;
    uint32_t count = observation->seen_count;
    if (visit.stage < count)
        visit.stage += observation->seen[visit.stage] == visit.node;
    else if (observation->outcome == WEIR_OUTCOME_LOST && visit.stage < count + 2)
        visit.stage += observation->at.node == visit.node;
    replay->fits |= visit.stage == (observation->outcome == WEIR_OUTCOME_SEEN ? count : count + 2);
    return visit;
}

static void enter(struct replay *replay, struct visit visit, uint32_t port)
{
    visit = replay_come_to(replay, visit);
    unsigned verdicts = meet_filter(replay, visit.node, port, WEIR_INBOUND);
    if (verdicts & DENIES)
        replay_end(replay, visit, WEIR_OUTCOME_LOST, NO_ID);
    if ((verdicts & PERMITS) && !(replay->stages[visit.node] >> visit.stage & 1)) {
        replay->stages[visit.node] |= 1ULL << visit.stage;
        QUESTION_ADD(replay->decisions.question, replay->visits, visit);
    }
}

/* With `stray`, the hop may be for a host beside the neighbors. */
static void take_hop(struct replay *replay, struct visit visit, struct hop hop, bool stray)
{
    const struct model *model = replay->decisions.model;
    if (hop.port == HOP_LOCAL || hop.port == HOP_DROP) {
        replay_end(replay, visit,
                   hop.port == HOP_LOCAL ? WEIR_OUTCOME_DELIVERED : WEIR_OUTCOME_LOST, NO_ID);
        return;
    }
    unsigned verdicts = meet_filter(replay, visit.node, hop.port, WEIR_OUTBOUND);
    if (verdicts & DENIES)
        replay_end(replay, visit, WEIR_OUTCOME_LOST, NO_ID);
    if (!(verdicts & PERMITS))
        return;
    bool linked = false;
    struct move move;
    for (struct moves moves = moves_of_hop(model, hop);
         moves_next(&moves, &move) && move.fate == FATE_FORWARDED; linked = true) {
        enum fault_mode mode = replay_meet_link(replay, hop.port, move.next_port);
        if (mode != HEALTHY)
            replay_end(replay, visit, WEIR_OUTCOME_LOST, NO_ID);
        if (mode != BROKEN)
            enter(replay, (struct visit){move.next_node, visit.stage}, move.next_port);
    }
    if (stray || !linked)
        replay_end(replay, visit, WEIR_OUTCOME_EXITED, hop.port);
}

static void forward(struct replay *replay, struct visit visit)
{
    struct hop_set set;
    enum fault_mode mode = meet_node(replay, visit.node, &set);
    if (mode != HEALTHY || !set.count)
        replay_end(replay, visit, WEIR_OUTCOME_LOST, NO_ID);
    for (size_t i = 0; mode == HEALTHY && i < set.count; i++)
        take_hop(replay, visit, set.hops[i], false);
    if (mode != ARBITRARY)
        return;
    replay_end(replay, visit, WEIR_OUTCOME_DELIVERED, NO_ID);
    replay_end(replay, visit, WEIR_OUTCOME_EXITED, UNNAMED_PORT);
    for (uint32_t port = replay->first_port[visit.node]; port != NO_ID;
         port = replay->next_port[port])
        take_hop(replay, visit, (struct hop){port, NO_ID}, true);
}

/* For a packet that failed to arrive: it may also have looped, and no copy of it was sure to
 * arrive.
 */
static bool fits_loss(struct replay *replay)
{
    const struct observation *observation = replay->observation;
    const struct place from = observation->from;
    find_sure_nodes(replay);
    for (size_t i = 0; i < replay->visits.count; i++) {
        struct visit visit = replay->visits.items[i];
        replay->fits |=
            visit.stage >= observation->seen_count && replay->assurance[visit.node] != SURE;
    }
    return replay->fits && (replay->assurance[from.node] != SURE ||
                            meet_filter(replay, from.node, from.port, WEIR_INBOUND) != PERMITS);
}

bool replay_with(struct replay *replay, struct part culprit, enum fault_mode mode)
{
    const struct observation *observation = replay->observation;
    replay->culprit = culprit;
    replay->mode = mode;
    replay->fits = false;
    replay->visits.count = 0;
    if (model_has_pipelines(replay->decisions.model))
        return replay_rewrites(replay);
    memset(replay->stages, 0, replay->decisions.model->nodes.count * sizeof *replay->stages);
    enter(replay, (struct visit){observation->from.node, 0}, observation->from.port);
    for (size_t i = 0; i < replay->visits.count; i++)
        forward(replay, replay->visits.items[i]);
    return observation_is_of_loss(observation) ? fits_loss(replay) : replay->fits;
}

bool replay_start(struct replay *replay, const struct observation *observation)
{
    replay->observation = observation;
    replay->met.count = 0;
    decisions_make(&replay->decisions, observation->key);
    if (model_has_pipelines(replay->decisions.model))
        replay_start_rewrites(replay);
    return replay_with(replay, (struct part){0}, HEALTHY);
}
