#include "verify/network/forwarding.h"

enum { VISITED = 1, OPEN = 2, LOOP_HEAD = 4, STALE = 8 };

diagram *forwarding_sets(struct forwarding *forwarding)
{
    return arena_alloc(&forwarding->question->arena, forwarding->node_count, sizeof(diagram));
}

void forwarding_clear(const struct forwarding *forwarding, diagram *sets)
{
    for (uint32_t node = 0; node < forwarding->node_count; node++)
        sets[node] = DIAGRAM_NONE;
}

void forwarding_init(struct forwarding *forwarding, struct question *question,
                     const weir_network *network)
{
    struct arena *arena = &question->arena;
    uint32_t nodes = network->model.nodes.count;
    uint32_t acls = network->model.acls.count;
    *forwarding = (struct forwarding){.question = question,
                                      .network = network,
                                      .model = &network->model,
                                      .node_count = nodes,
                                      .acl_count = acls};
    forwarding->permitted = arena_alloc(arena, acls, sizeof(diagram));
    forwarding->narrowed = arena_alloc(arena, acls, sizeof(diagram));
    forwarding->first_arc = arena_alloc(arena, (size_t)nodes + 1, sizeof(size_t));
    forwarding->order = arena_alloc(arena, nodes, sizeof(uint32_t));
    forwarding->marks = arena_alloc(arena, nodes, 1);
    forwarding->cursors = arena_alloc(arena, nodes, sizeof(size_t));
    forwarding->stack = arena_alloc(arena, nodes, sizeof(uint32_t));
    forwarding->on_loop = forwarding_sets(forwarding);
    forwarding->scratch[0] = forwarding_sets(forwarding);
    forwarding->scratch[1] = forwarding_sets(forwarding);
    for (uint32_t acl = 0; forwarding->permitted && acl < acls; acl++)
        forwarding->permitted[acl] = DIAGRAM_NONE;
}

void forwarding_destroy(struct forwarding *forwarding)
{
    if (!forwarding->question)
        return;
    struct memory *memory = &forwarding->question->memory;
    LIST_FREE(memory, forwarding->arcs);
    LIST_FREE(memory, forwarding->loops);
    LIST_FREE(memory, forwarding->members);
}

diagram forwarding_read_acl(struct forwarding *forwarding, uint32_t acl)
{
    struct question *question = forwarding->question;
    if (!model_acl(forwarding->model, acl)->filtered)
        return DIAGRAM_NONE;
    diagram before = forwarding->permitted[acl];
    question_hold(question, &forwarding->permitted[acl],
                  filtering_permitted(forwarding->model, acl, &question->space, &question->store));
    return diagram_differ(&question->store, before, forwarding->permitted[acl]);
}

void forwarding_read_acls(struct forwarding *forwarding)
{
    for (uint32_t acl = 0; acl < forwarding->acl_count && !forwarding->question->failed; acl++) {
        forwarding_read_acl(forwarding, acl);
        diagram_tidy(&forwarding->question->store);
    }
}

diagram forwarding_narrow(struct forwarding *forwarding, diagram set)
{
    if (diagram_is_constant(set))
        return set;
    return diagram_restrict(&forwarding->question->store, set,
                            fec_destinations(forwarding->fecs, forwarding->fec));
}

diagram forwarding_widen(struct forwarding *forwarding, diagram set)
{
    if (set == DIAGRAM_NONE)
        return set;
    return diagram_and(&forwarding->question->store, set,
                       fec_destinations(forwarding->fecs, forwarding->fec));
}

diagram forwarding_permitted(struct forwarding *forwarding, uint32_t port, weir_direction direction)
{
    uint32_t acl = port_filter(forwarding->model, port, direction);
    if (acl == NO_ID)
        return DIAGRAM_ALL;
    if (forwarding->narrowed[acl] == DIAGRAM_FAILED)
        forwarding->narrowed[acl] = forwarding_narrow(forwarding, forwarding->permitted[acl]);
    return forwarding->narrowed[acl];
}

static void add_arc(struct forwarding *forwarding, uint32_t node, struct move move, diagram packets)
{
    if (question_has_keys(forwarding->question, packets))
        QUESTION_ADD(forwarding->question, forwarding->arcs, (struct arc){node, move, packets});
}

static void add_end(struct forwarding *forwarding, uint32_t node, uint32_t port, weir_fate fate,
                    diagram packets)
{
    add_arc(forwarding, node, (struct move){port, NO_ID, NO_ID, fate}, packets);
}

static void add_hop(struct forwarding *forwarding, uint32_t node, struct hop hop)
{
    if (hop.port == HOP_LOCAL || hop.port == HOP_DROP) {
        add_end(forwarding, node, NO_ID,
                hop.port == HOP_LOCAL ? WEIR_FATE_DELIVERED : WEIR_FATE_DROPPED, DIAGRAM_ALL);
        return;
    }
    struct diagram_store *store = &forwarding->question->store;
    diagram sent = forwarding_permitted(forwarding, hop.port, WEIR_OUTBOUND);
    add_end(forwarding, node, hop.port, WEIR_FATE_DENIED_OUT, diagram_not(store, sent));
    bool linked = false;
    size_t cursor = 0;
    for (uint32_t peer; (peer = hop_next_peer(forwarding->model, hop, &cursor)) != NO_ID;) {
        uint32_t neighbor = symbols_scope(&forwarding->model->ports, peer);
        linked = true;
        diagram admitted = forwarding_permitted(forwarding, peer, WEIR_INBOUND);
        add_arc(forwarding, node, (struct move){hop.port, peer, neighbor, FATE_FORWARDED},
                diagram_and(store, sent, admitted));
        add_arc(forwarding, node, (struct move){hop.port, peer, neighbor, WEIR_FATE_DENIED_IN},
                diagram_minus(store, sent, admitted));
    }
    if (!linked)
        add_end(forwarding, node, hop.port, WEIR_FATE_EXITED, sent);
}

/* A search in depth. Every cycle has a node that is met again while it is open: a loop head. */
static void order_nodes(struct forwarding *forwarding)
{
    uint8_t *marks = memset(forwarding->marks, 0, forwarding->node_count);
    size_t *cursors = memcpy(forwarding->cursors, forwarding->first_arc,
                             forwarding->node_count * sizeof *cursors);
    uint32_t finished = 0;
    forwarding->cyclic = false;
    for (uint32_t root = 0; root < forwarding->node_count; root++) {
        size_t height = 0;
        if (!marks[root])
            forwarding->stack[height++] = root;
        while (height) {
            uint32_t node = forwarding->stack[height - 1];
            marks[node] |= VISITED | OPEN;
            if (cursors[node] == forwarding->first_arc[node + 1]) {
                marks[node] ^= OPEN;
                forwarding->order[finished++] = node;
                height--;
                continue;
            }
            struct move move = forwarding->arcs.items[cursors[node]++].move;
            if (move.fate != FATE_FORWARDED)
                continue;
            if (!marks[move.next_node]) {
                forwarding->stack[height++] = move.next_node;
            } else if (marks[move.next_node] & OPEN) {
                marks[move.next_node] |= LOOP_HEAD;
                forwarding->cyclic = true;
            }
        }
    }
}

bool forwarding_enter(struct forwarding *forwarding, const struct fecs *fecs, struct fec *fec,
                      uint32_t routing)
{
    const uint32_t *hop_sets = forwarding_hop_sets(forwarding, routing);
    forwarding->fecs = fecs;
    forwarding->fec = fec;
    forwarding->loops_known = false;
    forwarding->arcs.count = 0;
    for (uint32_t acl = 0; acl < forwarding->acl_count; acl++)
        forwarding->narrowed[acl] = DIAGRAM_FAILED;
    for (uint32_t node = 0; node < forwarding->node_count; node++) {
        struct hop_set set = model_hop_set(forwarding->model, hop_sets[node]);
        for (size_t i = 0; i < set.count; i++)
            add_hop(forwarding, node, set.hops[i]);
        if (!set.count)
            add_end(forwarding, node, NO_ID, WEIR_FATE_NO_ROUTE, DIAGRAM_ALL);
        forwarding->first_arc[node + 1] = forwarding->arcs.count;
    }
    order_nodes(forwarding);
    return !forwarding->question->failed;
}

void forwarding_follow(struct forwarding *forwarding, struct place entry, diagram packets,
                       const diagram *leaving, diagram *reaching)
{
    struct diagram_store *store = &forwarding->question->store;
    uint8_t *marks = forwarding->marks;
    forwarding_clear(forwarding, reaching);
    reaching[entry.node] =
        diagram_and(store, packets, forwarding_permitted(forwarding, entry.port, WEIR_INBOUND));
    marks[entry.node] |= STALE;
    for (size_t stale = 1, i = 0; stale;) {
        i = (i ? i : forwarding->node_count) - 1;
        uint32_t node = forwarding->order[i];
        if (!(marks[node] & STALE))
            continue;
        marks[node] ^= STALE;
        stale--;
        diagram going =
            leaving ? diagram_and(store, reaching[node], leaving[node]) : reaching[node];
        FOR_EACH_ARC (arc, forwarding, node) {
            uint32_t next = arc->move.next_node;
            if (arc->move.fate != FATE_FORWARDED)
                continue;
            diagram more =
                diagram_or(store, reaching[next], diagram_and(store, going, arc->packets));
            if (more != reaching[next] && !(marks[next] & STALE)) {
                marks[next] |= STALE;
                stale++;
            }
            reaching[next] = more;
        }
    }
}

void forwarding_pull_back(struct forwarding *forwarding, diagram *sets)
{
    struct diagram_store *store = &forwarding->question->store;
    for (bool again = true; again;) {
        again = false;
        for (uint32_t i = 0; i < forwarding->node_count; i++) {
            uint32_t node = forwarding->order[i];
            diagram before = sets[node];
            FOR_EACH_ARC (arc, forwarding, node)
                if (arc->move.fate == FATE_FORWARDED)
                    sets[node] =
                        diagram_or(store, sets[node],
                                   diagram_and(store, arc->packets, sets[arc->move.next_node]));
            again |= forwarding->cyclic && sets[node] != before;
        }
    }
}

/* Takes loops out of `packets` until none is left. `inside` has, by node, the packets for which it
 * is in one loop with the head. */
static void split_loops(struct forwarding *forwarding, diagram packets, const diagram *inside)
{
    struct question *question = forwarding->question;
    struct diagram_store *store = &question->store;
    while (question_has_keys(question, packets) && !question->failed) {
        struct loop loop = {.first_member = forwarding->members.count, .packets = packets};
        for (uint32_t node = 0; node < forwarding->node_count; node++)
            if (question_prefer(question, &loop.packets, inside[node]))
                QUESTION_ADD(question, forwarding->members, node);
        loop.member_count = forwarding->members.count - loop.first_member;
        QUESTION_ADD(question, forwarding->loops, loop);
        for (size_t i = loop.first_member; i < forwarding->members.count; i++) {
            diagram *on_loop = &forwarding->on_loop[forwarding->members.items[i]];
            *on_loop = diagram_or(store, *on_loop, loop.packets);
        }
        packets = diagram_minus(store, packets, loop.packets);
    }
}

static void find_loops_through(struct forwarding *forwarding, uint32_t head)
{
    struct diagram_store *store = &forwarding->question->store;
    diagram *returning = forwarding->scratch[0];
    diagram *inside = forwarding->scratch[1];
    forwarding_clear(forwarding, returning);
    returning[head] = DIAGRAM_ALL;
    forwarding_pull_back(forwarding, returning);
    diagram looping = DIAGRAM_NONE;
    FOR_EACH_ARC (arc, forwarding, head)
        if (arc->move.fate == FATE_FORWARDED)
            looping = diagram_or(store, looping,
                                 diagram_and(store, arc->packets, returning[arc->move.next_node]));
    looping = diagram_minus(store, looping, forwarding->on_loop[head]);
    forwarding_follow(forwarding, (struct place){head, NO_ID}, looping, NULL, inside);
    for (uint32_t node = 0; node < forwarding->node_count; node++)
        inside[node] = diagram_and(store, inside[node], returning[node]);
    split_loops(forwarding, looping, inside);
}

void forwarding_find_loops(struct forwarding *forwarding)
{
    if (forwarding->loops_known)
        return;
    forwarding->loops_known = true;
    forwarding->loops.count = forwarding->members.count = 0;
    forwarding_clear(forwarding, forwarding->on_loop);
    for (uint32_t node = 0; forwarding->cyclic && node < forwarding->node_count; node++)
        if ((forwarding->marks[node] & LOOP_HEAD) && forwarding->on_loop[node] != DIAGRAM_ALL)
            find_loops_through(forwarding, node);
}
