/* Tells the packets from each entry apart by how they end. */
#include "verify/network/rewrites/rewrites.h"

struct end_lister {
    struct stops stops;
    bool rewritten; /* which ends are listed now */
    end_visitor *visit;
    void *context;
    bool full;
};

static bool is_rewritten(struct stops *stops, uint32_t packet)
{
    struct header header;
    const struct value *before[TUPLE_SIZE], *after[TUPLE_SIZE];
    packet_header(stops->crossings, packet, &header);
    header_tuple(&stops->first_header, before);
    header_tuple(&header, after);
    return memcmp(before, after, sizeof before) != 0;
}

static bool end_alike(const struct stop_arc *a, const struct stop_arc *b)
{
    return a->move.fate == b->move.fate && a->move.out_port == b->move.out_port &&
           a->packet == b->packet;
}

/* The packets of all the arcs that end like this one at its stop; none, unless it is the first. */
static diagram join_alike(struct stops *stops, size_t index)
{
    struct forwarding *graph = &stops->graph;
    diagram packets = DIAGRAM_NONE;
    FOR_EACH_ARC (arc, graph, graph->arcs.items[index].node) {
        size_t other = (size_t)(arc - graph->arcs.items);
        if (!end_alike(&stops->details.items[index], &stops->details.items[other]))
            continue;
        if (other < index)
            return DIAGRAM_NONE;
        packets = diagram_or(&graph->question->store, packets, arc->packets);
    }
    return packets;
}

static void list_ends(struct end_lister *lister, size_t entry, diagram *reaching)
{
    struct stops *stops = &lister->stops;
    struct forwarding *graph = &stops->graph;
    struct question *question = graph->question;
    forwarding_follow(graph, (struct place){stops->entered[entry], NO_ID}, stops->plan.packets,
                      NULL, reaching);
    for (size_t i = 0; i < graph->arcs.count && !lister->full && !question->failed; i++) {
        const struct arc *arc = &graph->arcs.items[i];
        if (arc->move.fate == FATE_FORWARDED || reaching[arc->node] == DIAGRAM_NONE ||
            is_rewritten(stops, stops->details.items[i].packet) != lister->rewritten)
            continue;
        diagram packets = question_perhaps(
            question, diagram_and(&question->store, reaching[arc->node], join_alike(stops, i)));
        if (question_has_packets(question, packets))
            lister->full = !lister->visit(lister->context, stops->plan.entries[entry], packets);
    }
}

void visit_ends(struct question *question, const struct model *model, end_visitor *visit,
                void *context)
{
    struct rewrites rewrites;
    struct crossings crossings;
    struct end_lister lister = {.visit = visit, .context = context};
    rewrites_start(&rewrites, question, DIAGRAM_ALL);
    crossings_start(&crossings, &rewrites, model, false);
    struct stop_plan plan = plan_every_entry(&crossings);
    for (unsigned round = 0; round < 2 * FAMILY_COUNT && !lister.full; round++) {
        lister.rewritten = round < FAMILY_COUNT;
        plan.family = round % FAMILY_COUNT;
        plan.packets = rewrites_family(&rewrites, plan.family);
        if (rewrites_failed(&rewrites) || !question_has_packets(question, plan.packets))
            continue;
        diagram *reaching = stops_build(&lister.stops, &crossings, plan)
                                ? forwarding_sets(&lister.stops.graph)
                                : NULL;
        question_expect(question, reaching != NULL);
        for (size_t i = 0; reaching && i < plan.entry_count; i++)
            list_ends(&lister, i, reaching);
        stops_destroy(&lister.stops);
    }
    crossings_destroy(&crossings);
    rewrites_end(&rewrites);
}
