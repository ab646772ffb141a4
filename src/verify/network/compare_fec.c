/* The shifts within one class. */
#include "verify/network/compare.h"

static bool is_same_port(const struct side *side, uint32_t own, uint32_t other)
{
    return own == NO_ID || other == NO_ID ? own == other : side->other_ports[own] == other;
}

bool side_moves_match(const struct side *side, struct move own, struct move other)
{
    return own.fate == other.fate && is_same_port(side, own.out_port, other.out_port) &&
           is_same_port(side, own.next_port, other.next_port);
}

/* The packets for which `node` of `side` makes the same move as `mover`, the other side. */
static diagram packets_moved_alike(const struct side *side, uint32_t node, struct move move,
                                   const struct side *mover)
{
    if (node == NO_ID)
        return move.fate == WEIR_FATE_NO_ROUTE ? DIAGRAM_ALL : DIAGRAM_NONE;
    FOR_EACH_ARC (arc, &side->forwarding, node)
        if (side_moves_match(mover, move, arc->move))
            return arc->packets;
    return DIAGRAM_NONE;
}

/* Marks the packets with a move that one side has and the other lacks. True if there are any. */
static bool find_divergence(weir_comparison *comparison)
{
    struct diagram_store *store = &comparison->question.store;
    bool any = false;
    for (size_t s = 0; s < SIDES; s++)
        forwarding_clear(&comparison->sides[s].forwarding, comparison->sides[s].diverging);
    for (size_t s = 0; s < SIDES; s++) {
        struct side *side = &comparison->sides[s];
        struct side *other = &comparison->sides[!s];
        for (size_t i = 0; i < side->forwarding.arcs.count; i++) {
            const struct arc *arc = &side->forwarding.arcs.items[i];
            uint32_t counterpart = side->other_nodes[arc->node];
            diagram alone = diagram_minus(store, arc->packets,
                                          packets_moved_alike(other, counterpart, arc->move, side));
            side->diverging[arc->node] = diagram_or(store, side->diverging[arc->node], alone);
            if (counterpart != NO_ID)
                other->diverging[counterpart] = side->diverging[arc->node] =
                    diagram_or(store, side->diverging[arc->node], other->diverging[counterpart]);
            any |= alone != DIAGRAM_NONE;
        }
    }
    return any;
}

/* The packets whose paths from the entry differ. */
static diagram find_shifted(weir_comparison *comparison, const struct joint_entry *entry)
{
    struct diagram_store *store = &comparison->question.store;
    diagram admitted[SIDES];
    for (size_t s = 0; s < SIDES; s++)
        admitted[s] = forwarding_permitted(&comparison->sides[s].forwarding, entry->places[s].port,
                                           WEIR_INBOUND);
    diagram filtered = diagram_differ(store, admitted[OLD], admitted[NEW]);
    if (entry->own_filter)
        return filtered;
    size_t s = entry->places[OLD].node == NO_ID ? NEW : OLD;
    return diagram_or(
        store, filtered,
        diagram_and(store, admitted[s], comparison->sides[s].diverging[entry->places[s].node]));
}

/* Fills in the side's `ends` but for loops, and `fates`, for `packets` from `entry`. */
static void find_ends(struct side *side, struct place entry, diagram packets, diagram *fates)
{
    struct forwarding *forwarding = &side->forwarding;
    struct diagram_store *store = &forwarding->question->store;
    for (size_t i = 0; i < (size_t)forwarding->node_count * FATE_COUNT; i++)
        side->ends[i] = DIAGRAM_NONE;
    for (size_t fate = 0; fate < FATE_COUNT; fate++)
        fates[fate] = DIAGRAM_NONE;
    if (entry.node == NO_ID) {
        fates[WEIR_FATE_NO_ROUTE] = packets;
        return;
    }
    side->ends[(size_t)entry.node * FATE_COUNT + WEIR_FATE_DENIED_IN] = fates[WEIR_FATE_DENIED_IN] =
        diagram_minus(store, packets, forwarding_permitted(forwarding, entry.port, WEIR_INBOUND));
    forwarding_follow(forwarding, entry, packets, NULL, side->reaching);
    forwarding_find_loops(forwarding);
    for (size_t i = 0; i < forwarding->arcs.count; i++) {
        const struct arc *arc = &forwarding->arcs.items[i];
        bool goes_on = arc->move.fate == FATE_FORWARDED;
        uint32_t fate = goes_on ? WEIR_FATE_LOOP : arc->move.fate;
        diagram ending = diagram_and(store, side->reaching[arc->node],
                                     goes_on ? forwarding->on_loop[arc->node] : arc->packets);
        fates[fate] = diagram_or(store, fates[fate], ending);
        diagram *end = &side->ends[(size_t)move_end(arc->move, arc->node) * FATE_COUNT + fate];
        if (!goes_on)
            *end = diagram_or(store, *end, ending);
    }
}

/* The packets with an end on one side only. */
static diagram find_other_ends(weir_comparison *comparison, diagram fates[SIDES][FATE_COUNT])
{
    struct diagram_store *store = &comparison->question.store;
    diagram found = DIAGRAM_NONE;
    for (size_t fate = 0; fate < FATE_COUNT; fate++)
        found = diagram_or(store, found, diagram_differ(store, fates[OLD][fate], fates[NEW][fate]));
    for (size_t s = 0; s < SIDES; s++) {
        const struct side *side = &comparison->sides[s];
        for (size_t i = 0; i < (size_t)side->forwarding.node_count * FATE_COUNT; i++) {
            if (side->ends[i] == DIAGRAM_NONE)
                continue;
            size_t counterpart = side->other_nodes[i / FATE_COUNT];
            diagram shared =
                counterpart == NO_ID
                    ? DIAGRAM_NONE
                    : comparison->sides[!s].ends[counterpart * FATE_COUNT + i % FATE_COUNT];
            found = diagram_or(store, found, diagram_minus(store, side->ends[i], shared));
        }
    }
    return found;
}

static void add_shift(weir_comparison *comparison, struct shift_name name, diagram packets)
{
    struct question *question = &comparison->question;
    packets = forwarding_widen(&comparison->sides[OLD].forwarding, packets);
    if (!question_has_packets(question, packets))
        return;
    uint32_t id = rows_add(&comparison->names, &name);
    if (!question_expect(question, id != NO_ID) ||
        (id == comparison->shifts.count &&
         !QUESTION_ADD(question, comparison->shifts, (struct shift){name, DIAGRAM_NONE})))
        return;
    diagram *all = &comparison->shifts.items[id].packets;
    question_hold(question, all, diagram_or(&question->store, *all, packets));
}

static void add_entry(weir_comparison *comparison, uint32_t entry, diagram shifted)
{
    struct question *question = &comparison->question;
    diagram fates[SIDES][FATE_COUNT];
    for (size_t s = 0; s < SIDES; s++)
        find_ends(&comparison->sides[s], comparison->entries.items[entry].places[s], shifted,
                  fates[s]);
    diagram other_ends = find_other_ends(comparison, fates);
    while (question_has_keys(question, shifted) && !question->failed) {
        diagram alike = shifted;
        struct shift_name name = {!question_prefer(question, &alike, other_ends), entry, {0}};
        for (size_t s = 0; s < SIDES; s++)
            for (size_t fate = 0; fate < FATE_COUNT; fate++)
                name.fates[s] |= (uint32_t)question_prefer(question, &alike, fates[s][fate])
                                 << fate;
        if (!question->failed)
            add_shift(comparison, name, alike);
        shifted = diagram_minus(&question->store, shifted, alike);
    }
}

void comparison_add_fec(weir_comparison *comparison, const struct fecs *fecs, struct fec *fec)
{
    struct question *question = &comparison->question;
    for (size_t s = 0; s < SIDES; s++)
        if (!forwarding_enter(&comparison->sides[s].forwarding, fecs, fec, fec->routings[s]))
            return;
    diagram scope = forwarding_narrow(&comparison->sides[OLD].forwarding, comparison->scope);
    if (!question_has_keys(question, scope))
        return;
    if (find_divergence(comparison) && comparison->entries_given)
        for (size_t s = 0; s < SIDES; s++)
            forwarding_pull_back(&comparison->sides[s].forwarding, comparison->sides[s].diverging);
    for (uint32_t i = 0; i < comparison->entries.count && !question->failed; i++) {
        diagram shifted = diagram_and(&question->store, scope,
                                      find_shifted(comparison, &comparison->entries.items[i]));
        if (question_has_keys(question, shifted))
            add_entry(comparison, i, shifted);
    }
}
