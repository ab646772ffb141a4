/* Finds the loops of a graph: for each packet, the sets of nodes that can all reach each other.
 *
 * First come the suspects: at each node, the packets that can go on for ever. Most graphs have
 * none. Otherwise a node with suspects is taken as the head, and a sweep in each direction shows
 * which nodes share a loop with it, for which packets. */
#include "verify/network/forwarding.h"

/* Drops the suspects that no suspect comes to, as they only lead to a loop. A node that is left has
 * to be tried as a head, which costs a sweep, so this goes on for as long as it clears any. */
static void drop_feeders(struct forwarding *forwarding, diagram *suspects)
{
    struct diagram_store *store = &forwarding->question->store;
    diagram *fed = forwarding->scratch;
    for (bool cleared = true; cleared;) {
        cleared = false;
        forwarding_clear(forwarding, fed);
        for (size_t i = 0; i < forwarding->arcs.count; i++) {
            const struct arc *arc = &forwarding->arcs.items[i];
            if (arc->move.fate == FATE_FORWARDED)
                fed[arc->move.next_node] =
                    diagram_or(store, fed[arc->move.next_node],
                               diagram_and(store, suspects[arc->node], arc->packets));
        }
        for (uint32_t node = 0; node < forwarding->node_count; node++) {
            if (suspects[node] == DIAGRAM_NONE || suspects[node] == DIAGRAM_FAILED)
                continue;
            suspects[node] = diagram_and(store, suspects[node], fed[node]);
            cleared |= suspects[node] == DIAGRAM_NONE;
        }
    }
}

/* `unions` is a binary heap whose leaves, from `leaves` on, are sets by node. Adds the nodes below
 * `at` that have some of the loop's packets, and keeps only the packets that they all have. */
static void collect_members(struct forwarding *forwarding, size_t at, struct loop *loop)
{
    struct question *question = forwarding->question;
    diagram set = forwarding->unions[at];
    if (!question_has_keys(question, set))
        return;
    if (at >= forwarding->leaves) {
        if (question_prefer(question, &loop->packets, set))
            QUESTION_ADD(question, forwarding->members, (uint32_t)(at - forwarding->leaves));
    } else if (diagram_intersects(&question->store, loop->packets, set)) {
        collect_members(forwarding, 2 * at, loop);
        collect_members(forwarding, 2 * at + 1, loop);
    }
}

/* Takes loops out of `packets` until none is left. A hub may be the head of thousands, each with
 * few nodes, so their nodes are found through a tree of unions. */
static void split_loops(struct forwarding *forwarding, diagram packets)
{
    struct question *question = forwarding->question;
    struct diagram_store *store = &question->store;
    diagram *unions = forwarding->unions;
    for (size_t at = forwarding->leaves + forwarding->node_count; at < 2 * forwarding->leaves; at++)
        unions[at] = DIAGRAM_NONE;
    for (size_t at = forwarding->leaves - 1; at > 0; at--)
        unions[at] = diagram_or(store, unions[2 * at], unions[2 * at + 1]);
    while (question_has_keys(question, packets) && !question->failed) {
        struct loop loop = {.first_member = forwarding->members.count, .packets = packets};
        collect_members(forwarding, 1, &loop);
        loop.member_count = forwarding->members.count - loop.first_member;
        QUESTION_ADD(question, forwarding->loops, loop);
        for (size_t i = loop.first_member; i < forwarding->members.count; i++) {
            uint32_t node = forwarding->members.items[i];
            forwarding->on_loop[node] = diagram_or(store, forwarding->on_loop[node], loop.packets);
            forwarding->suspects[node] =
                diagram_minus(store, forwarding->suspects[node], loop.packets);
        }
        packets = diagram_minus(store, packets, loop.packets);
    }
}

static void find_loops_through(struct forwarding *forwarding, uint32_t head)
{
    struct diagram_store *store = &forwarding->question->store;
    diagram *returning = forwarding->scratch;
    diagram *inside = forwarding->unions + forwarding->leaves;
    forwarding_clear(forwarding, returning);
    returning[head] = forwarding->suspects[head];
    forwarding_pull_back(forwarding, returning);
    diagram looping = DIAGRAM_NONE;
    FOR_EACH_ARC (arc, forwarding, head)
        if (arc->move.fate == FATE_FORWARDED)
            looping = diagram_or(store, looping,
                                 diagram_and(store, arc->packets, returning[arc->move.next_node]));
    if (!question_has_keys(forwarding->question, looping))
        return;
    forwarding_follow(forwarding, (struct place){head, NO_ID}, looping, returning, inside);
    for (uint32_t node = 0; node < forwarding->node_count; node++)
        inside[node] = diagram_and(store, inside[node], returning[node]);
    split_loops(forwarding, looping);
}

/* The node with suspects that has the most arcs, and so is likely to be on the most loops. NO_ID if
 * there is none. */
static uint32_t choose_head(struct forwarding *forwarding)
{
    uint32_t head = NO_ID;
    size_t most = 0;
    for (uint32_t node = 0; node < forwarding->node_count; node++) {
        size_t arcs = forwarding->first_arc[node + 1] - forwarding->first_arc[node];
        if (question_has_keys(forwarding->question, forwarding->suspects[node]) && arcs > most) {
            head = node;
            most = arcs;
        }
    }
    return forwarding->question->failed ? NO_ID : head;
}

void forwarding_find_loops(struct forwarding *forwarding)
{
    if (forwarding->loops_known)
        return;
    forwarding->loops_known = true;
    forwarding->loops.count = forwarding->members.count = 0;
    forwarding_clear(forwarding, forwarding->on_loop);
    if (!forwarding->cyclic)
        return;
    forwarding_find_endless(forwarding, forwarding->suspects);
    drop_feeders(forwarding, forwarding->suspects);
    for (uint32_t head; (head = choose_head(forwarding)) != NO_ID;) {
        find_loops_through(forwarding, head);
        forwarding->suspects[head] = DIAGRAM_NONE;
    }
}
