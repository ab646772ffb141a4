/* Probes through nodes that rewrite headers. Each line or link that no probe has used yet gets a
 * packet that does, and the tracer then tells what else that packet uses. */
#include "base/hash.h"
#include "verify/network/evidence.h"
#include "verify/network/rewrites/rewrites.h"
#include "verify/network/sendable.h"

struct cover {
    struct question *question;
    const struct probe_order *order;
    struct crossings crossings;
    struct stops stops;
    struct decisions decisions;
    struct id_map covered; /* lines by a hash, and links by their ports */
    struct place entry;
    diagram usable;
};

/* A router makes several origins of one line, if several ports use it. */
static uint64_t line_key(const struct program *program, const struct rule_origin *origin)
{
    uint64_t key = hash_word(hash_word(1, program->node + 1), origin->shown.line);
    key = hash_text(hash_text(key, origin->shown.file), origin->shown.text);
    if (!program->of_device) {
        const struct router_line *line = &program->lines.items[origin->id];
        key = hash_word(hash_word(hash_word(key, line->acl), line->position), line->prefix.length);
        key = hash_bytes(key, &line->prefix.address, sizeof line->prefix.address);
    }
    return key | 1ULL << 63;
}

static weir_tally *tally_of(weir_coverage *coverage, const struct program *program,
                            const struct rule_origin *origin)
{
    bool is_route = !program->of_device && program->lines.items[origin->id].kind == ROUTER_ROUTE;
    return is_route ? &coverage->routes : &coverage->acl_lines;
}

static bool is_link(struct move move)
{
    return move.out_port != NO_ID && move.next_port != NO_ID;
}

static uint64_t link_key(struct move move)
{
    return (uint64_t)move.out_port << 31 | move.next_port;
}

/* Counts a key the first time. */
static void count_once(struct cover *cover, uint64_t key, size_t *count)
{
    size_t known = cover->covered.count;
    uint32_t id = id_map_number(&cover->covered, key);
    *count += question_expect(cover->question, id != NO_ID) && id == known;
}

static void use_line(struct cover *cover, const struct program *program,
                     const struct rule_origin *origin)
{
    count_once(cover, line_key(program, origin),
               &tally_of(cover->order->coverage, program, origin)->used);
}

static void use_crossing(struct cover *cover, const struct crossing *crossing)
{
    for (size_t i = 0; crossing && i < crossing->origin_count; i++)
        use_line(cover, crossing->program, crossing->origins[i]);
}

/* The tracer runs no pipeline at a plain node, so that is done here. */
static void use_plain_node(struct cover *cover, struct transit *transit, uint32_t node,
                           uint32_t port, uint32_t packet)
{
    if (node_is_pipeline(model_node(transit->model, node)) ||
        !question_expect(cover->question, transit_cross(transit, node, port, packet)))
        return;
    for (size_t i = 0; i < transit->crossings.count; i++)
        use_crossing(cover, &transit->crossings.items[i]);
}

static void use_paths(struct cover *cover, const void *key)
{
    struct picker picker;
    if (picker_start(&picker, &cover->decisions, key, cover->entry)) {
        const struct paths *graph = &picker.tracer.graph;
        use_plain_node(cover, &picker.tracer.transit, cover->entry.node, cover->entry.port, 0);
        for (size_t i = 0; i < graph->move_count; i++) {
            struct move move = graph->moves[i];
            use_crossing(cover, graph->passages.items[i].crossing);
            if (is_link(move))
                count_once(cover, link_key(move), &cover->order->coverage->links.used);
            if (move.next_node != NO_ID)
                use_plain_node(cover, &picker.tracer.transit, move.next_node, move.next_port,
                               graph->passages.items[i].packet);
        }
    }
    picker_destroy(&picker);
}

/* Adds a probe from those of `packets` that reach the stop, unless `target` is covered. */
static bool add_probe(struct cover *cover, uint64_t target, diagram reaching, diagram packets)
{
    struct question *question = cover->question;
    struct diagram_store *store = &question->store;
    if (reaching == DIAGRAM_NONE || id_map_find(&cover->covered, target) != NO_ID)
        return false;
    packets = diagram_and(store, diagram_and(store, reaching, packets), cover->usable);
    diagram chosen = question_perhaps(question, packets);
    if (!question_has_packets(question, chosen))
        return false;
    question_prefer(question, &chosen,
                    diagram_and(store, question_surely(question, packets), question->packets));
    uint8_t *key = arena_alloc(&question->arena, 1, question->schema.key_size);
    if (!question_expect(question, key != NULL) ||
        !sendable_pick(cover->order->sendable, question, chosen, key))
        return false;
    const struct schema_field *state = schema_find(&question->schema, WEIR_FIELD_CT_STATE);
    if (state && stated_bit(state->field) & ~cover->stops.plan.stated)
        key_store(key, state, 0);
    cover->order->add(cover->order->context, cover->entry, key);
    use_paths(cover, key);
    return true;
}

static void cover_entry(struct cover *cover, const diagram *reaching)
{
    const struct stops *stops = &cover->stops;
    /* The last stops first, so that paths are long. */
    for (size_t i = stops->lines.count; i-- > 0 && !cover->question->failed;) {
        const struct met_line *line = &stops->lines.items[i];
        if (reaching[line->stop] != DIAGRAM_NONE &&
            add_probe(cover, line_key(line->program, line->origin), reaching[line->stop],
                      line->packets))
            use_line(cover, line->program, line->origin);
    }
    for (size_t i = 0; i < stops->graph.arcs.count && !cover->question->failed; i++) {
        const struct arc *arc = &stops->graph.arcs.items[i];
        struct move move = stops->details.items[i].move;
        if (is_link(move) && add_probe(cover, link_key(move), reaching[arc->node], arc->packets))
            count_once(cover, link_key(move), &cover->order->coverage->links.used);
    }
}

static void cover_stops(struct cover *cover)
{
    struct stops *stops = &cover->stops;
    struct forwarding *graph = &stops->graph;
    struct diagram_store *store = &cover->question->store;
    diagram *arriving = forwarding_sets(graph);
    diagram *reaching = forwarding_sets(graph);
    if (!question_expect(cover->question, arriving && reaching))
        return;
    forwarding_clear(graph, arriving);
    for (const struct arc *arc = graph->arcs.items; arc < graph->arcs.items + graph->arcs.count;
         arc++)
        if (move_arrives(arc->move))
            arriving[arc->node] = diagram_or(store, arriving[arc->node], arc->packets);
    forwarding_pull_back(graph, arriving);
    for (size_t turn = 0; turn < 2 * stops->plan.entry_count && !cover->question->failed; turn++) {
        size_t i = turn % stops->plan.entry_count;
        progress_tell(cover->question->progress, "choosing probes", turn,
                      2 * stops->plan.entry_count);
        cover->entry = stops->plan.entries[i];
        /* The first round takes only packets that can be sent, and that arrive. */
        cover->usable = turn > i ? DIAGRAM_ALL
                                 : diagram_and(store, arriving[stops->entered[i]],
                                               cover->order->sendable->packets);
        forwarding_follow(graph, (struct place){stops->entered[i], NO_ID}, stops->plan.packets,
                          NULL, reaching);
        cover_entry(cover, reaching);
    }
}

static void count_lines(struct cover *cover)
{
    const struct model *model = cover->crossings.model;
    weir_coverage *coverage = cover->order->coverage;
    coverage->routes.total = coverage->acl_lines.total = 0;
    for (uint32_t node = 0; node < model->nodes.count; node++) {
        const struct program *program;
        if (node_is_table(model_node(model, node)) ||
            !question_expect(cover->question, node_program(model, node, &program, NULL) == WEIR_OK))
            continue;
        for (size_t i = 0; i < program->pipeline->origins.count; i++) {
            const struct rule_origin *origin = program->pipeline->origins.items[i];
            count_once(cover, line_key(program, origin),
                       &tally_of(coverage, program, origin)->total);
        }
    }
    id_map_destroy(&cover->covered);
    cover->covered = (struct id_map){.memory = &cover->question->memory};
}

void probe_with_rewrites(struct question *question, const struct model *model,
                         const struct probe_order *order)
{
    struct rewrites rewrites;
    struct cover cover = {question, order, .covered.memory = &question->memory};
    decisions_init(&cover.decisions, question, model);
    question_expect(question, !question->arena.exhausted);
    rewrites_start(&rewrites, question, order->packets);
    crossings_start(&cover.crossings, &rewrites, model, false);
    cover.crossings.keeps_lines = true;
    count_lines(&cover);
    struct stop_plan plan = plan_every_entry(&cover.crossings);
    if (order->entry_count)
        plan = (struct stop_plan){order->entries, .entry_count = order->entry_count};
    plan.stated = order->stated;
    for (; plan.family < FAMILY_COUNT && !rewrites_failed(&rewrites); plan.family++) {
        plan.packets =
            diagram_and(&question->store, order->packets, rewrites_family(&rewrites, plan.family));
        if (!question_has_packets(question, plan.packets))
            continue;
        if (stops_build(&cover.stops, &cover.crossings, plan))
            cover_stops(&cover);
        stops_destroy(&cover.stops);
    }
    id_map_destroy(&cover.covered);
    crossings_destroy(&cover.crossings);
    rewrites_end(&rewrites);
}
