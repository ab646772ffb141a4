#include "verify/network/checks.h"

/* One check in one class. */
struct run {
    const struct checker *checker;
    const struct check *check;
    struct forwarding *forwarding;
    struct diagram_store *store;
    diagram packets;
    failure_visitor *visit;
    void *context;
};

const char *weir_check_name(weir_check_kind kind)
{
    static const char *const names[] = {"loops", "blackholes", "multipath",
                                        "reach", "isolate",    "waypoint"};
    return (size_t)kind < COUNT_OF(names) ? names[kind] : NULL;
}

bool check_is_goal(const struct check *check, uint32_t node, struct move move)
{
    if (!move_arrives(move))
        return false;
    uint32_t port = move.fate == WEIR_FATE_DELIVERED ? HOP_LOCAL : move.out_port;
    for (size_t i = 0; i < check->to_count; i++)
        if (check->to[i].node == node && (check->to[i].port == NO_ID || check->to[i].port == port))
            return true;
    return !check->to_count;
}

/* Whether a path ends with the arc, at a goal or at none. An unknown fate counts as a doubt. */
static bool ends_so(const struct run *run, const struct arc *arc, bool at_goal)
{
    const struct check *check = run->check;
    if (arc->move.fate == FATE_FORWARDED || arc->move.fate == WEIR_FATE_UNKNOWN)
        return false;
    return at_goal == (check->goals ? check->goals[arc - run->forwarding->arcs.items]
                                    : check_is_goal(check, arc->node, arc->move));
}

/* Only a graph of stops has picks. */
static diagram with_some_picks(const struct run *run, diagram set)
{
    return run->check->goals ? question_with_some_picks(run->forwarding->question, set) : set;
}

/* Reports the packets that are in both sets. */
static void report(const struct run *run, struct failure failure, diagram also)
{
    failure.packets = diagram_and(run->store, failure.packets, also);
    if (question_has_keys(run->forwarding->question, failure.packets))
        run->visit(run->context, &failure);
}

static void report_end(const struct run *run, struct place from, uint32_t fate, uint32_t node,
                       diagram packets, diagram also)
{
    report(run, (struct failure){from, (weir_fate)fate, &node, 1, .packets = packets}, also);
}

/* A check without entries is about what each node does itself. Then `from` is NULL, every packet
 * counts as reaching every node, and a failure is reported from the node where it starts. */
static struct place entry_for(const struct place *from, uint32_t node)
{
    return from ? *from : (struct place){node, NO_ID};
}

static void find_loops(const struct run *run, const struct place *from)
{
    struct forwarding *forwarding = run->forwarding;
    forwarding_find_loops(forwarding);
    for (size_t i = 0; i < forwarding->loops.count && !forwarding->question->failed; i++) {
        const struct loop *loop = &forwarding->loops.items[i];
        const uint32_t *nodes = &forwarding->members.items[loop->first_member];
        report(run,
               (struct failure){entry_for(from, nodes[0]), WEIR_FATE_LOOP, nodes,
                                loop->member_count, .packets = loop->packets},
               run->checker->reaching[nodes[0]]);
    }
}

/* Many nodes may feed one black hole. Each packet is reported with the first that does. */
static void find_blackholes(const struct run *run, const struct place *from)
{
    const struct forwarding *forwarding = run->forwarding;
    const struct arc *arcs = forwarding->arcs.items;
    diagram *reported = run->checker->failing;
    forwarding_clear(forwarding, reported);
    for (size_t i = 0; i < forwarding->arcs.count; i++) {
        uint32_t next = arcs[i].move.next_node;
        if (arcs[i].move.fate != FATE_FORWARDED)
            continue;
        const struct arc *unrouted = &arcs[forwarding->first_arc[next]];
        if (forwarding->first_arc[next] == forwarding->first_arc[next + 1] ||
            unrouted->move.fate != WEIR_FATE_NO_ROUTE)
            continue;
        diagram lost = diagram_and(run->store, arcs[i].packets, unrouted->packets);
        lost = diagram_and(run->store, lost, run->checker->reaching[arcs[i].node]);
        report_end(run, entry_for(from, arcs[i].node), WEIR_FATE_NO_ROUTE, next,
                   diagram_minus(run->store, lost, reported[next]), DIAGRAM_ALL);
        reported[next] = diagram_or(run->store, reported[next], lost);
    }
}

/* Sets `sets`, for the packets of the check, to those with a path from each node that ends at a
 * goal, or at none. */
static void find_outcome(const struct run *run, bool at_goal, diagram *sets)
{
    struct forwarding *forwarding = run->forwarding;
    if (at_goal) {
        forwarding_clear(forwarding, sets);
    } else {
        forwarding_find_loops(forwarding);
        memcpy(sets, forwarding->on_loop, forwarding->node_count * sizeof *sets);
    }
    for (size_t i = 0; i < forwarding->arcs.count; i++) {
        const struct arc *arc = &forwarding->arcs.items[i];
        if (ends_so(run, arc, at_goal))
            sets[arc->node] = diagram_or(run->store, sets[arc->node],
                                         diagram_and(run->store, arc->packets, run->packets));
    }
    forwarding_pull_back(forwarding, sets);
}

/* Paths part where a node has both outcomes, and one of its moves has only one. A node whose moves
 * all have both merely leads to such a place. */
static void find_forks(const struct run *run, const struct place *from)
{
    const struct checker *checker = run->checker;
    struct diagram_store *store = run->store;
    for (uint32_t node = 0; node < run->forwarding->node_count; node++) {
        if (run->forwarding->first_arc[node + 1] - run->forwarding->first_arc[node] < 2)
            continue;
        diagram mixed = diagram_and(store, checker->arriving[node], checker->failing[node]);
        mixed = diagram_and(store, mixed, checker->reaching[node]);
        if (run->check->goals)
            mixed = diagram_and(store,
                                with_some_picks(run, diagram_and(store, checker->arriving[node],
                                                                 checker->reaching[node])),
                                with_some_picks(run, diagram_and(store, checker->failing[node],
                                                                 checker->reaching[node])));
        if (mixed == DIAGRAM_NONE)
            continue;
        diagram decided = DIAGRAM_NONE;
        FOR_EACH_ARC (arc, run->forwarding, node) {
            uint32_t next = arc->move.next_node;
            diagram both = arc->move.fate == FATE_FORWARDED
                               ? diagram_and(store, checker->arriving[next], checker->failing[next])
                               : DIAGRAM_NONE;
            decided = diagram_or(store, decided, diagram_minus(store, arc->packets, both));
        }
        report_end(run, entry_for(from, node), 0, node, mixed, decided);
    }
}

static void (*const finders[])(const struct run *,
                               const struct place *) = {[WEIR_CHECK_LOOPS] = find_loops,
                                                        [WEIR_CHECK_BLACKHOLES] = find_blackholes,
                                                        [WEIR_CHECK_MULTIPATH] = find_forks};

/* Follows packets from the entry, as far as the first waypoint. */
static void follow(const struct run *run, struct place from, diagram packets)
{
    const struct checker *checker = run->checker;
    const bool *via = run->check->via;
    for (uint32_t node = 0; via && node < run->forwarding->node_count; node++)
        checker->leaving[node] = via[node] ? DIAGRAM_NONE : DIAGRAM_ALL;
    forwarding_follow(run->forwarding, from, packets, via ? checker->leaving : NULL,
                      checker->reaching);
}

/* Without an entry, each doubt is reported from where it is. */
static void find_doubts(const struct run *run, const struct place *from)
{
    const struct forwarding *forwarding = run->forwarding;
    const bool *via = run->check->via;
    if (from && forwarding->doubts.count)
        follow(run, *from, run->packets);
    for (size_t i = 0; i < forwarding->doubts.count; i++) {
        const struct met_doubt *doubt = &forwarding->doubts.items[i];
        struct doubt_view view = {forwarding,
                                  .entry = {doubt->at, doubt->on_entry ? doubt->port : NO_ID}};
        if (from)
            view = (struct doubt_view){forwarding, *from, run->checker->reaching};
        if (!via || (!via[doubt->node] && !via[doubt->at]))
            report(run,
                   (struct failure){view.entry, WEIR_FATE_UNKNOWN, &doubt->at, 1,
                                    doubt_is_met(&view, doubt), .doubt_line = doubt->line},
                   run->packets);
    }
}

/* Reports the ends of the paths from `from`: for reach those that miss the goal, or else those that
 * meet it. */
static void check_ends(const struct run *run, struct place from)
{
    const struct checker *checker = run->checker;
    struct forwarding *forwarding = run->forwarding;
    bool must_arrive = run->check->kind == WEIR_CHECK_REACH;
    diagram admitted = forwarding_permitted(forwarding, from.port, WEIR_INBOUND);
    diagram suspects = checker->arriving[from.node];
    if (must_arrive) {
        report_end(run, from, WEIR_FATE_DENIED_IN, from.node, run->packets,
                   diagram_not(run->store, admitted));
        suspects = run->check->some_path ? diagram_not(run->store, with_some_picks(run, suspects))
                                         : checker->failing[from.node];
    }
    suspects = diagram_and(run->store, suspects, run->packets);
    if (suspects == DIAGRAM_NONE)
        return;
    const bool *via = run->check->via;
    follow(run, from, suspects);
    for (size_t i = 0; i < forwarding->arcs.count; i++) {
        const struct arc *arc = &forwarding->arcs.items[i];
        if (!(via && via[arc->node]) && ends_so(run, arc, !must_arrive))
            report_end(run, from, arc->move.fate, move_end(arc->move, arc->node), arc->packets,
                       checker->reaching[arc->node]);
    }
    if (must_arrive)
        find_loops(run, &from);
}

void checker_init(struct checker *checker, struct forwarding *forwarding)
{
    checker->forwarding = forwarding;
    checker->reaching = forwarding_sets(forwarding);
    checker->arriving = forwarding_sets(forwarding);
    checker->failing = forwarding_sets(forwarding);
    checker->leaving = forwarding_sets(forwarding);
}

static struct run start_run(const struct checker *checker, const struct check *check,
                            failure_visitor *visit, void *context)
{
    struct forwarding *forwarding = checker->forwarding;
    return (struct run){checker,
                        check,
                        forwarding,
                        &forwarding->question->store,
                        forwarding_narrow(forwarding, check->packets),
                        visit,
                        context};
}

static bool prepare(const struct run *run)
{
    weir_check_kind kind = run->check->kind;
    if (!question_has_keys(run->forwarding->question, run->packets))
        return false;
    if (kind != WEIR_CHECK_LOOPS && kind != WEIR_CHECK_BLACKHOLES)
        find_outcome(run, true, run->checker->arriving);
    if (kind == WEIR_CHECK_MULTIPATH || kind == WEIR_CHECK_REACH)
        find_outcome(run, false, run->checker->failing);
    return true;
}

static void run_from(const struct run *run, struct place from)
{
    if (run->check->kind >= WEIR_CHECK_REACH) {
        check_ends(run, from);
    } else {
        follow(run, from, run->packets);
        finders[run->check->kind](run, &from);
    }
    find_doubts(run, &from);
}

bool checker_prepare(const struct checker *checker, const struct check *check)
{
    const struct run run = start_run(checker, check, NULL, NULL);
    return prepare(&run);
}

void checker_run_from(const struct checker *checker, const struct check *check, struct place from,
                      failure_visitor *visit, void *context)
{
    const struct run run = start_run(checker, check, visit, context);
    run_from(&run, from);
}

void checker_run(const struct checker *checker, const struct check *check, failure_visitor *visit,
                 void *context)
{
    const struct run run = start_run(checker, check, visit, context);
    if (!prepare(&run))
        return;
    for (size_t i = 0; i < check->from_count; i++)
        run_from(&run, check->from[i]);
    if (check->from_count)
        return;
    for (uint32_t node = 0; node < run.forwarding->node_count; node++) {
        if (check->kind >= WEIR_CHECK_REACH)
            check_ends(&run, (struct place){node, NO_ID});
        else
            checker->reaching[node] = run.packets;
    }
    if (check->kind < WEIR_CHECK_REACH)
        finders[check->kind](&run, NULL);
    find_doubts(&run, NULL);
}
