/* The shifts within one class. */
#include <stdlib.h>

#include "verify/network/compare.h"

static bool is_same_port(const struct compared_side *side, uint32_t own, uint32_t other)
{
    return own == NO_ID || other == NO_ID ? own == other : side->other_ports[own] == other;
}

bool side_moves_match(const struct compared_side *side, struct move own, struct move other)
{
    return own.fate == other.fate && is_same_port(side, own.out_port, other.out_port) &&
           is_same_port(side, own.next_port, other.next_port);
}

static uint32_t name_port(const weir_comparison *comparison, size_t s, uint32_t port)
{
    if (s == OLD || port == NO_ID)
        return port;
    uint32_t old_port = comparison->sides[NEW].other_ports[port];
    return old_port != NO_ID ? old_port : comparison->sides[OLD].network->model.ports.count + port;
}

/* A node that a side lacks has no route there. */
static void list_moves(weir_comparison *comparison, uint32_t s, uint32_t node)
{
    struct question *question = &comparison->question;
    if (node == NO_ID) {
        QUESTION_ADD(question, comparison->moves,
                     (struct named_move){{WEIR_FATE_NO_ROUTE, NO_ID, NO_ID}, s, DIAGRAM_ALL});
        return;
    }
    FOR_EACH_ARC (arc, &comparison->sides[s].forwarding, node)
        QUESTION_ADD(
            question, comparison->moves,
            (struct named_move){{arc->move.fate, name_port(comparison, s, arc->move.out_port),
                                 name_port(comparison, s, arc->move.next_port)},
                                s,
                                arc->packets});
}

static int compare_moves(const void *left, const void *right)
{
    const struct named_move *a = left;
    const struct named_move *b = right;
    return compare_words(a->name, COUNT_OF(a->name), b->name, COUNT_OF(b->name));
}

/* Whether the second half of the list repeats the first, as it does for most nodes. */
static bool halves_are_equal(const struct named_move *moves, size_t half, size_t count)
{
    for (size_t i = 0; i < half && count == 2 * half; i++)
        if (moves[i].packets != moves[half + i].packets ||
            compare_moves(&moves[i], &moves[half + i]))
            return false;
    return count == 2 * half;
}

/* The packets for which one side's node makes a move that the other's does not. */
static diagram compare_nodes(weir_comparison *comparison, uint32_t old_node, uint32_t new_node)
{
    struct diagram_store *store = &comparison->question.store;
    comparison->moves.count = 0;
    list_moves(comparison, OLD, old_node);
    size_t half = comparison->moves.count;
    list_moves(comparison, NEW, new_node);
    struct named_move *moves = comparison->moves.items;
    size_t count = comparison->moves.count;
    if (halves_are_equal(moves, half, count))
        return DIAGRAM_NONE;
    qsort(moves, count, sizeof *moves, compare_moves);
    diagram differing = DIAGRAM_NONE;
    for (size_t first = 0, end = 0; first < count; first = end) {
        diagram moved[SIDES] = {DIAGRAM_NONE, DIAGRAM_NONE};
        for (; end < count && !compare_moves(&moves[first], &moves[end]); end++)
            moved[moves[end].side] = diagram_or(store, moved[moves[end].side], moves[end].packets);
        differing = diagram_or(store, differing, diagram_differ(store, moved[OLD], moved[NEW]));
    }
    return differing;
}

/* Fills in `diverging` on both sides. True if any node has such packets. */
static bool find_divergence(weir_comparison *comparison)
{
    struct compared_side *old = &comparison->sides[OLD];
    struct compared_side *new = &comparison->sides[NEW];
    bool any = false;
    for (uint32_t node = 0; node < old->forwarding.node_count; node++) {
        old->diverging[node] = compare_nodes(comparison, node, old->other_nodes[node]);
        any |= old->diverging[node] != DIAGRAM_NONE;
    }
    for (uint32_t node = 0; node < new->forwarding.node_count; node++) {
        uint32_t old_node = new->other_nodes[node];
        new->diverging[node] =
            old_node == NO_ID ? compare_nodes(comparison, NO_ID, node) : old->diverging[old_node];
        any |= new->diverging[node] != DIAGRAM_NONE;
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
static void find_ends(struct compared_side *side, struct place entry, diagram packets,
                      diagram *fates)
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
        const struct compared_side *side = &comparison->sides[s];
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

void comparison_add_shifts(weir_comparison *comparison, struct shift_name name, diagram shifted,
                           diagram other_ends, diagram fates[SIDES][FATE_COUNT])
{
    struct question *question = &comparison->question;
    while (question_has_keys(question, shifted) && !question->failed) {
        diagram alike = shifted;
        name.same_ends = !question_prefer(question, &alike, other_ends);
        for (size_t s = 0; s < SIDES; s++) {
            name.fates[s] = 0;
            for (size_t fate = 0; fate < FATE_COUNT; fate++)
                name.fates[s] |= (uint32_t)question_prefer(question, &alike, fates[s][fate])
                                 << fate;
        }
        if (!question->failed)
            add_shift(comparison, name, alike);
        shifted = diagram_minus(&question->store, shifted, alike);
    }
}

static void add_entry(weir_comparison *comparison, struct shift_name name, diagram shifted)
{
    if (!question_has_keys(&comparison->question, shifted))
        return;
    diagram fates[SIDES][FATE_COUNT];
    for (size_t s = 0; s < SIDES; s++)
        find_ends(&comparison->sides[s], comparison->entries.items[name.entry].places[s], shifted,
                  fates[s]);
    comparison_add_shifts(comparison, name, shifted,
                          name.uncertain ? DIAGRAM_ALL : find_other_ends(comparison, fates), fates);
}

/* The packets from the entry that meet a doubt on one side only. */
static diagram find_doubted(weir_comparison *comparison, const struct joint_entry *entry)
{
    struct doubt_view views[SIDES];
    if (!comparison->sides[OLD].forwarding.doubts.count &&
        !comparison->sides[NEW].forwarding.doubts.count)
        return DIAGRAM_NONE;
    for (size_t s = 0; s < SIDES; s++) {
        struct compared_side *side = &comparison->sides[s];
        views[s] = (struct doubt_view){&side->forwarding, .entry = entry->places[s]};
        if (entry->own_filter && entry->places[s].port == NO_ID)
            views[s].entry.node = NO_ID;
        if (!comparison->entries_given || entry->places[s].node == NO_ID)
            continue;
        forwarding_follow(&side->forwarding, entry->places[s], DIAGRAM_ALL, NULL, side->reaching);
        views[s].reaching = side->reaching;
    }
    return doubts_unshared(&comparison->question, views);
}

void comparison_add_fec(void *context, const struct fecs *fecs, struct fec *fec)
{
    weir_comparison *comparison = context;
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
        const struct joint_entry *entry = &comparison->entries.items[i];
        if (!entry->only_doubts)
            add_entry(comparison, (struct shift_name){.entry = i},
                      diagram_and(&question->store, scope, find_shifted(comparison, entry)));
        add_entry(comparison, (struct shift_name){.uncertain = true, .entry = i},
                  diagram_and(&question->store, scope, find_doubted(comparison, entry)));
    }
}
