/* Runs the checks of checks.h on graphs of stops, and names their failures by node. */
#include <stdlib.h>

#include "verify/network/rewrites/rewrites.h"

struct stop_check {
    struct question *question;
    const struct check *check;
    struct stops stops;
    struct place entry;
    struct symbols reported; /* each with the packets of a failure, by its fate and nodes */
    uint32_t *name;          /* room for those */
    failure_visitor *visit;
    void *context;
};

static int compare_nodes(const void *left, const void *right)
{
    return compare_words(left, 1, right, 1);
}

static size_t name_nodes(const struct stops *stops, const struct failure *failure, uint32_t *nodes)
{
    for (size_t i = 0; i < failure->node_count; i++)
        nodes[i] = stop_name(stops, failure->nodes[i]).node;
    qsort(nodes, failure->node_count, sizeof *nodes, compare_nodes);
    size_t count = 1;
    for (size_t i = 1; i < failure->node_count; i++)
        if (nodes[i] != nodes[count - 1])
            nodes[count++] = nodes[i];
    return count;
}

/* Many entries may lead to one fault. Each packet is reported with the first that does. */
static void leave_out_reported(struct stop_check *run, struct failure *failure)
{
    struct diagram_store *store = &run->question->store;
    run->name[0] = failure->fate;
    run->name[1] = failure->doubt_line;
    uint32_t id =
        symbols_add(&run->reported, 0, run->name, (2 + failure->node_count) * sizeof *run->name);
    if (!question_expect(run->question, id != NO_ID))
        return;
    diagram *reported = symbols_payload(&run->reported, id);
    *reported = *reported ? *reported : DIAGRAM_NONE;
    failure->packets = diagram_minus(store, failure->packets, *reported);
    *reported = diagram_or(store, *reported, failure->packets);
}

static void name_failure(void *context, const struct failure *of_stops)
{
    struct stop_check *run = context;
    struct failure failure = *of_stops;
    struct stop_name end = stop_name(&run->stops, of_stops->nodes[0]);
    failure.from = run->entry;
    failure.nodes = run->name + 2;
    failure.node_count = name_nodes(&run->stops, of_stops, run->name + 2);
    failure.of_reply = end.is_reply;
    failure.packets = question_with_some_picks(run->question, failure.packets);
    /* A connection that should not be is named by where it arrives. */
    if (end.is_reply && run->check->kind != WEIR_CHECK_REACH && failure.fate != WEIR_FATE_UNKNOWN) {
        failure.fate = (weir_fate)end.arrival;
        failure.of_reply = false;
        run->name[2] = end.answering_node;
    }
    if (!run->check->from_count &&
        (run->check->kind < WEIR_CHECK_REACH || failure.fate == WEIR_FATE_UNKNOWN))
        leave_out_reported(run, &failure);
    if (question_has_packets(run->question, failure.packets))
        run->visit(run->context, &failure);
}

static void check_stops(struct stop_check *run)
{
    struct stops *stops = &run->stops;
    uint32_t count = stops->graph.node_count;
    bool *via = arena_alloc(&stops->arena, count, sizeof *via);
    run->name = arena_alloc(&stops->arena, (size_t)count + 2, sizeof *run->name);
    struct checker checker;
    checker_init(&checker, &stops->graph);
    if (!question_expect(run->question, !stops->arena.exhausted))
        return;
    for (uint32_t stop = 0; run->check->via && stop < count; stop++) {
        struct stop_name name = stop_name(stops, stop);
        via[stop] = run->check->via[name.node] && !name.is_reply;
    }
    struct check check = *run->check;
    check.packets = stops->plan.packets;
    check.via = check.via ? via : NULL;
    check.goals = stops->goals.items;
    if (!checker_prepare(&checker, &check))
        return;
    for (size_t i = 0; i < stops->plan.entry_count && !run->question->failed; i++) {
        run->entry = stops->plan.entries[i];
        checker_run_from(&checker, &check, (struct place){stops->entered[i], NO_ID}, name_failure,
                         run);
    }
}

static void run_check(struct stop_check *run, struct crossings *crossings, struct stop_plan plan)
{
    struct rewrites *rewrites = crossings->rewrites;
    run->reported = (struct symbols){&rewrites->space.pool, .payload_size = sizeof(diagram)};
    if (run->check->from_count) {
        plan.entries = run->check->from;
        plan.entry_count = run->check->from_count;
    }
    plan.check = run->check;
    plan.stated = run->check->stated;
    for (plan.family = 0; plan.family < FAMILY_COUNT; plan.family++) {
        plan.packets = diagram_and(&run->question->store, run->check->packets,
                                   rewrites_family(rewrites, plan.family));
        if (!question_has_packets(run->question, plan.packets))
            continue;
        if (stops_build(&run->stops, crossings, plan))
            check_stops(run);
        stops_destroy(&run->stops);
    }
    symbols_destroy(&run->reported);
}

void check_with_rewrites(struct question *question, const struct model *model,
                         const struct check *checks, size_t count, uint32_t *current,
                         failure_visitor *visit, void *context)
{
    diagram within = DIAGRAM_NONE;
    bool keeps_connections = false;
    for (size_t i = 0; i < count; i++) {
        if (check_follows_rewrites(&checks[i], model))
            within = diagram_or(&question->store, within, checks[i].packets);
        keeps_connections |= checks[i].connection;
    }
    struct rewrites rewrites;
    struct crossings crossings;
    rewrites_start(&rewrites, question, within);
    crossings_start(&crossings, &rewrites, model, keeps_connections);
    struct stop_plan plan = plan_every_entry(&crossings);
    for (*current = 0; *current < count && !rewrites_failed(&rewrites); ++*current)
        if (check_follows_rewrites(&checks[*current], model))
            run_check(&(struct stop_check){question, &checks[*current], .visit = visit,
                                           .context = context},
                      &crossings, plan);
    crossings_destroy(&crossings);
    rewrites_end(&rewrites);
}
