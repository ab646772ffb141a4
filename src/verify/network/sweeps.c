/* Sweeps that carry sets of packets along the arcs of a graph, until no set changes. */
#include "verify/network/forwarding.h"

void forwarding_follow(struct forwarding *forwarding, struct place entry, diagram packets,
                       const diagram *leaving, diagram *reaching)
{
    struct diagram_store *store = &forwarding->question->store;
    bool *stale = memset(forwarding->marks, 0, forwarding->node_count * sizeof *stale);
    forwarding_clear(forwarding, reaching);
    reaching[entry.node] =
        diagram_and(store, packets, forwarding_permitted(forwarding, entry.port, WEIR_INBOUND));
    stale[entry.node] = true;
    for (size_t waiting = 1, i = 0; waiting;) {
        i = (i ? i : forwarding->node_count) - 1;
        uint32_t node = forwarding->order[i];
        if (!stale[node])
            continue;
        stale[node] = false;
        waiting--;
        diagram going =
            leaving ? diagram_and(store, reaching[node], leaving[node]) : reaching[node];
        FOR_EACH_ARC (arc, forwarding, node) {
            uint32_t next = arc->move.next_node;
            if (arc->move.fate != FATE_FORWARDED)
                continue;
            diagram more =
                diagram_or(store, reaching[next], diagram_and(store, going, arc->packets));
            if (more != reaching[next] && !stale[next]) {
                stale[next] = true;
                waiting++;
            }
            reaching[next] = more;
        }
    }
}

/* The packets that `node` passes to nodes whose sets have them, added to `found`. It leaves out the
 * sets that have not changed since the time `since`. */
static diagram gather(struct forwarding *forwarding, uint32_t node, const diagram *sets,
                      diagram found, size_t since)
{
    struct diagram_store *store = &forwarding->question->store;
    FOR_EACH_ARC (arc, forwarding, node) {
        uint32_t next = arc->move.next_node;
        if (arc->move.fate == FATE_FORWARDED && forwarding->changed_at[next] >= since)
            found = diagram_or(store, found, diagram_and(store, arc->packets, sets[next]));
    }
    return found;
}

/* Time counts the visits to nodes, so the last visit to a node was one round ago. */
static size_t last_visit(const struct forwarding *forwarding, size_t time)
{
    return time > forwarding->node_count ? time - forwarding->node_count : 0;
}

void forwarding_pull_back(struct forwarding *forwarding, diagram *sets)
{
    size_t time = 0;
    memset(forwarding->changed_at, 0, forwarding->node_count * sizeof *forwarding->changed_at);
    for (bool again = true; again;) {
        again = false;
        for (uint32_t i = 0; i < forwarding->node_count; i++) {
            uint32_t node = forwarding->order[i];
            diagram more =
                gather(forwarding, node, sets, sets[node], last_visit(forwarding, ++time));
            if (more != sets[node]) {
                sets[node] = more;
                forwarding->changed_at[node] = time;
                again = forwarding->cyclic;
            }
            forwarding_tick(forwarding);
        }
    }
}

static bool leads_to_change(const struct forwarding *forwarding, uint32_t node, size_t since)
{
    FOR_EACH_ARC (arc, forwarding, node)
        if (arc->move.fate == FATE_FORWARDED &&
            forwarding->changed_at[arc->move.next_node] >= since)
            return true;
    return !since;
}

void forwarding_find_endless(struct forwarding *forwarding, diagram *sets)
{
    size_t time = 0;
    memset(forwarding->changed_at, 0, forwarding->node_count * sizeof *forwarding->changed_at);
    for (uint32_t node = 0; node < forwarding->node_count; node++)
        sets[node] = DIAGRAM_ALL;
    for (bool again = true; again && !forwarding->question->failed;) {
        again = false;
        for (uint32_t i = 0; i < forwarding->node_count; i++) {
            uint32_t node = forwarding->order[i];
            size_t since = last_visit(forwarding, ++time);
            if (sets[node] == DIAGRAM_NONE || !leads_to_change(forwarding, node, since))
                continue;
            diagram fewer = gather(forwarding, node, sets, DIAGRAM_NONE, 0);
            question_expect(forwarding->question, fewer != DIAGRAM_FAILED);
            if (fewer != sets[node]) {
                sets[node] = fewer;
                forwarding->changed_at[node] = time;
                again = true;
            }
            forwarding_tick(forwarding);
        }
    }
}
