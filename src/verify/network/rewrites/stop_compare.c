/* Compares two networks on their graphs of stops. Stops do not correspond, so from each entry it
 * compares what the packets do: which moves they make, where they end, and with what headers. */
#include <stdlib.h>

#include "base/hash.h"
#include "verify/network/compare.h"
#include "verify/network/rewrites/rewrites.h"

/* Packets that make a move, or end somewhere. */
struct deed {
    uint64_t name;
    uint32_t side;
    uint32_t packet; /* with which they do; NO_ID if that does not count */
    diagram packets;
};

typedef LIST(struct deed) deeds;

struct stop_comparison {
    weir_comparison *comparison;
    struct question *question;
    struct rewrites rewrites;
    struct crossings crossings[SIDES];
    struct stops stops[SIDES];
    diagram *reaching[SIDES];
    deeds moves, ends;
};

static uint64_t hash_port(uint64_t hash, const struct model *model, uint32_t port)
{
    return hash_text(hash, port == NO_ID ? NULL : symbols_name(&model->ports, port));
}

static void list_arc(struct stop_comparison *run, uint32_t s, size_t index, diagram packets)
{
    const struct stops *stops = &run->stops[s];
    const struct model *model = stops->graph.model;
    const struct stop_arc *arc = &stops->details.items[index];
    struct move move = arc->move;
    uint32_t node = stop_name(stops, stops->graph.arcs.items[index].node).node;
    bool leaves = move.fate == FATE_FORWARDED || move_arrives(move);
    struct deed deed = {
        hash_text(hash_word(0, move.fate + 1), symbols_name(&model->nodes, move_end(move, node))),
        s, leaves ? arc->packet : NO_ID, packets};
    if (move.fate != FATE_FORWARDED)
        QUESTION_ADD(run->question, run->ends, deed);
    deed.name = hash_text(deed.name, symbols_name(&model->nodes, node));
    deed.name = hash_port(hash_port(deed.name, model, move.out_port), model, move.next_port);
    if (move.out_port == NO_ID && move.fate == WEIR_FATE_EXITED)
        deed.name = hash_bytes(deed.name, &arc->port_value, sizeof arc->port_value);
    QUESTION_ADD(run->question, run->moves, deed);
}

static void list_deeds(struct stop_comparison *run, uint32_t s, size_t entry, diagram *fates)
{
    struct stops *stops = &run->stops[s];
    struct forwarding *graph = &stops->graph;
    struct diagram_store *store = &run->question->store;
    diagram *reaching = run->reaching[s];
    for (size_t fate = 0; fate < FATE_COUNT; fate++)
        fates[fate] = DIAGRAM_NONE;
    if (stops->entered[entry] == NO_ID) {
        fates[WEIR_FATE_NO_ROUTE] = stops->plan.packets;
        forwarding_clear(graph, reaching);
        return;
    }
    forwarding_follow(graph, (struct place){stops->entered[entry], NO_ID}, stops->plan.packets,
                      NULL, reaching);
    forwarding_find_loops(graph);
    for (size_t i = 0; i < graph->arcs.count; i++) {
        const struct arc *arc = &graph->arcs.items[i];
        diagram packets = diagram_and(store, reaching[arc->node], arc->packets);
        if (!question_has_keys(run->question, packets))
            continue;
        /* Where the other network lacks the entry, that is all the same as having no route. */
        if (arc->move.fate != WEIR_FATE_NO_ROUTE || arc->node != stops->entered[entry] ||
            run->stops[!s].entered[entry] != NO_ID)
            list_arc(run, s, i, packets);
        bool goes_on = arc->move.fate == FATE_FORWARDED;
        diagram *fate = &fates[goes_on ? WEIR_FATE_LOOP : arc->move.fate];
        *fate =
            diagram_or(store, *fate,
                       goes_on ? diagram_and(store, packets, graph->on_loop[arc->node]) : packets);
    }
}

static diagram same_headers(struct stop_comparison *run, const struct deed *a, const struct deed *b)
{
    struct space *space = &run->rewrites.space;
    if (a->packet == NO_ID)
        return DIAGRAM_ALL;
    struct header one, other;
    packet_header(&run->crossings[a->side], a->packet, &one);
    packet_header(&run->crossings[b->side], b->packet, &other);
    diagram same = DIAGRAM_ALL;
    for (weir_field field = 0; field_is_on_wire(field) && same != DIAGRAM_NONE; field++) {
        const struct value *x = one.fields[field];
        const struct value *y = other.fields[field];
        bool picked = x != y && (depends_on_picks(space, x) || depends_on_picks(space, y));
        same = set_and(space, same,
                       picked ? value_same(space, x, y, EQUAL_EXACTLY, &(bool){0})
                              : values_equal(space, x, y));
    }
    return rewrites_set(&run->rewrites, same);
}

static int compare_deeds(const void *left, const void *right)
{
    uint64_t a = ((const struct deed *)left)->name;
    uint64_t b = ((const struct deed *)right)->name;
    return (a > b) - (a < b);
}

/* The packets of `deed` that do `other` alike, with some picks of the other's side. */
static diagram find_shared(struct stop_comparison *run, const struct deed *deed,
                           const struct deed *other)
{
    struct question *question = run->question;
    diagram alike = diagram_and(&question->store, other->packets, same_headers(run, deed, other));
    return diagram_exists_alternate(&question->store, alike,
                                    question_first_pick(question) + other->side,
                                    question_first_unknown(question));
}

/* The packets with a deed that only one side has. It empties the list. */
static diagram find_unshared(struct stop_comparison *run, deeds *list)
{
    struct diagram_store *store = &run->question->store;
    diagram found = DIAGRAM_NONE;
    if (list->count)
        qsort(list->items, list->count, sizeof *list->items, compare_deeds);
    for (size_t i = 0, first = 0; i < list->count; i++) {
        const struct deed *deed = &list->items[i];
        first = deed->name == list->items[first].name ? first : i;
        diagram alone = deed->packets;
        for (const struct deed *other = &list->items[first];
             other < list->items + list->count && other->name == deed->name; other++)
            if (other->side != deed->side && question_has_keys(run->question, alone) &&
                diagram_intersects(store, alone, other->packets))
                alone = diagram_minus(store, alone, find_shared(run, deed, other));
        found = diagram_or(store, found, alone);
    }
    list->count = 0;
    return found;
}

static void compare_entry(struct stop_comparison *run, uint32_t entry)
{
    struct question *question = run->question;
    struct diagram_store *store = &question->store;
    diagram fates[SIDES][FATE_COUNT];
    for (uint32_t s = 0; s < SIDES; s++)
        list_deeds(run, s, entry, fates[s]);
    diagram ends =
        diagram_differ(store, question_with_some_picks(question, fates[OLD][WEIR_FATE_LOOP]),
                       question_with_some_picks(question, fates[NEW][WEIR_FATE_LOOP]));
    ends =
        question_with_some_picks(question, diagram_or(store, ends, find_unshared(run, &run->ends)));
    diagram shifted = diagram_or(
        store, ends, question_with_some_picks(question, find_unshared(run, &run->moves)));
    for (size_t s = 0; s < SIDES; s++)
        for (size_t fate = 0; fate < FATE_COUNT; fate++)
            fates[s][fate] = question_perhaps(question, fates[s][fate]);
    struct doubt_view views[SIDES];
    for (size_t s = 0; s < SIDES; s++)
        views[s] = (struct doubt_view){&run->stops[s].graph, {NO_ID, NO_ID}, run->reaching[s]};
    diagram doubted = question_perhaps(question, doubts_unshared(question, views));
    diagram sure_ends = question_surely(question, ends);
    diagram unsure_ends = diagram_minus(
        store, diagram_or(store, question_perhaps(question, ends), doubted), sure_ends);
    diagram sure = diagram_minus(store, question_surely(question, shifted), unsure_ends);
    diagram unsure = diagram_minus(store, question_perhaps(question, shifted), sure);
    comparison_add_shifts(run->comparison, (struct shift_name){.entry = entry}, sure, sure_ends,
                          fates);
    comparison_add_shifts(run->comparison, (struct shift_name){.uncertain = true, .entry = entry},
                          diagram_or(store, unsure, unsure_ends), unsure_ends, fates);
}

static void compare_family(struct stop_comparison *run, struct stop_plan plan)
{
    const weir_comparison *comparison = run->comparison;
    struct place *places =
        arena_alloc(&run->rewrites.space.arena, SIDES * plan.entry_count + 1, sizeof *places);
    if (!question_expect(run->question, places != NULL))
        return;
    for (size_t s = 0; s < SIDES; s++, places += plan.entry_count) {
        for (size_t i = 0; i < plan.entry_count; i++)
            places[i] = comparison->entries.items[i].places[s];
        plan.entries = places;
        if (stops_build(&run->stops[s], &run->crossings[s], plan))
            question_expect(run->question,
                            (run->reaching[s] = forwarding_sets(&run->stops[s].graph)) != NULL);
    }
    for (uint32_t i = 0; i < plan.entry_count && !rewrites_failed(&run->rewrites); i++) {
        progress_tell(run->question->progress, "comparing", i, plan.entry_count);
        compare_entry(run, i);
    }
    for (size_t s = 0; s < SIDES; s++)
        stops_destroy(&run->stops[s]);
}

void compare_with_rewrites(weir_comparison *comparison)
{
    struct question *question = &comparison->question;
    struct stop_comparison run = {comparison, .question = question};
    rewrites_start(&run.rewrites, question, comparison->scope);
    for (size_t s = 0; s < SIDES; s++)
        crossings_start(&run.crossings[s], &run.rewrites, &comparison->sides[s].network->model,
                        false);
    run.crossings[NEW].side = NEW;
    struct stop_plan plan = {.entry_count = comparison->entries.count,
                             .stated = comparison->stated};
    for (; plan.family < FAMILY_COUNT && !rewrites_failed(&run.rewrites); plan.family++) {
        plan.packets = diagram_and(&question->store, comparison->scope,
                                   rewrites_family(&run.rewrites, plan.family));
        if (question_has_packets(question, plan.packets))
            compare_family(&run, plan);
    }
    for (size_t s = 0; s < SIDES; s++)
        crossings_destroy(&run.crossings[s]);
    rewrites_end(&run.rewrites);
    LIST_FREE(&question->memory, run.moves);
    LIST_FREE(&question->memory, run.ends);
}
