#include "verify/network/evidence.h"

#include "diagram/describe.h"
#include "network/trace.h"

void evidence_clear(struct evidence *evidence)
{
    for (size_t i = 0; i < COUNT_OF(evidence->traces); i++)
        weir_trace_destroy(evidence->traces[i]);
    arena_clear(&evidence->arena);
    *evidence = (struct evidence){0};
}

struct match_lister {
    struct question *question;
    struct arena *arena;
    LIST(const weir_match *) matches;
};

static bool list_match(void *context, const weir_match *match)
{
    struct match_lister *lister = context;
    const weir_match *copy = arena_match(lister->arena, match);
    return question_expect(lister->question, copy != NULL) &&
           QUESTION_ADD(lister->question, lister->matches, copy) &&
           lister->matches.count < lister->question->max_matches;
}

bool evidence_describe(struct evidence *evidence, struct question *question, diagram set)
{
    struct diagram_store *store = &question->store;
    const struct header_space *space = &question->space;
    evidence_clear(evidence);
    evidence->arena.memory = &question->memory;
    struct match_lister lister = {.question = question, .arena = &evidence->arena};
    bool complete = false;
    set = diagram_and(store, set, question->packets);
    question_expect(question,
                    describe_example(space, store, set, evidence->key, NULL) == WEIR_OK &&
                        describe_matches(space, store, set, question->all_packets, list_match,
                                         &lister, &complete, NULL) == WEIR_OK);
    evidence->more_matches = !complete;
    evidence->match_count = lister.matches.count;
    evidence->matches =
        arena_alloc(&evidence->arena, evidence->match_count, sizeof *evidence->matches);
    if (evidence->matches && lister.matches.items)
        memcpy(evidence->matches, lister.matches.items,
               evidence->match_count * sizeof *evidence->matches);
    LIST_FREE(&question->memory, lister.matches);
    return question_expect(question, !evidence->arena.exhausted) && !question->failed;
}

struct search_mark {
    size_t move; /* by which the search came here, from the node `before` */
    uint32_t before;
    bool queued;
    bool on_path;
    bool endless; /* a loop that is wanted can be reached from here */
};

bool picker_start(struct picker *picker, struct decisions *decisions, const void *key,
                  struct place entry)
{
    struct question *question = decisions->question;
    size_t nodes = decisions->model->nodes.count;
    *picker = (struct picker){decisions, entry, .arena.memory = &question->memory};
    picker->search_marks = arena_alloc(&picker->arena, nodes, sizeof *picker->search_marks);
    picker->queue = arena_alloc(&picker->arena, nodes, sizeof *picker->queue);
    decisions_make(decisions, key);
    return decisions_explore(decisions, entry, &picker->graph) &&
           question_expect(question, !picker->arena.exhausted);
}

static bool leads_to_loop(const void *context, uint32_t node, struct move move)
{
    (void)node;
    const struct picker *picker = context;
    return move.fate == FATE_FORWARDED && picker->search_marks[move.next_node].endless;
}

/* The node's first move that leads to a wanted loop, or else its first of all. */
static size_t onward_move(const struct picker *picker, uint32_t node)
{
    const struct stop *stop = &picker->graph.stops[node];
    for (size_t move = stop->first_move; move < stop->first_move + stop->move_count; move++)
        if (leads_to_loop(picker, node, picker->graph.moves[move]))
            return move;
    return stop->first_move;
}

/* Adds the way that the search took to `node`, then `move`, then the rest of a path. */
static void add_path(struct picker *picker, uint32_t node, size_t move)
{
    struct question *question = picker->decisions->question;
    struct search_mark *search_marks = picker->search_marks;
    size_t length = 0;
    for (; node != picker->entry.node; node = search_marks[node].before)
        picker->queue[length++] = node;
    search_marks[node].on_path = true;
    while (length--) {
        search_marks[picker->queue[length]].on_path = true;
        QUESTION_ADD(question, picker->moves, search_marks[picker->queue[length]].move);
    }
    while (QUESTION_ADD(question, picker->moves, move)) {
        node = picker->graph.moves[move].next_node;
        if (picker->graph.moves[move].fate != FATE_FORWARDED || search_marks[node].on_path)
            break;
        search_marks[node].on_path = true;
        move = onward_move(picker, node);
    }
}

bool picker_pick(struct picker *picker, move_test *wanted, const void *context, const bool *avoided)
{
    const struct paths *graph = &picker->graph;
    struct search_mark *search_marks = picker->search_marks;
    for (uint32_t node = 0; node < graph->node_count; node++)
        search_marks[node].queued = search_marks[node].on_path = false;
    size_t count = 0;
    picker->queue[count++] = picker->entry.node;
    search_marks[picker->entry.node].queued = true;
    for (size_t i = 0; i < count; i++) {
        uint32_t node = picker->queue[i];
        const struct stop *stop = &graph->stops[node];
        for (size_t move = stop->first_move; move < stop->first_move + stop->move_count; move++) {
            uint32_t next = graph->moves[move].next_node;
            if (wanted(context, node, graph->moves[move])) {
                add_path(picker, node, move);
                return true;
            }
            if (graph->moves[move].fate != FATE_FORWARDED || search_marks[next].queued ||
                (avoided && avoided[next]))
                continue;
            search_marks[next] =
                (struct search_mark){move, node, true, false, search_marks[next].endless};
            picker->queue[count++] = next;
        }
    }
    return false;
}

bool picker_pick_loop(struct picker *picker, const uint32_t *nodes, size_t count)
{
    const struct paths *graph = &picker->graph;
    for (uint32_t node = 0; node < graph->node_count; node++)
        picker->search_marks[node].endless = !count;
    for (size_t i = 0; i < count; i++)
        picker->search_marks[nodes[i]].endless = true;
    for (bool again = true; again;) {
        again = false;
        for (uint32_t i = graph->reached_count; i-- > 0;) {
            uint32_t node = graph->order[i];
            if (picker->search_marks[node].endless &&
                !leads_to_loop(picker, node, graph->moves[onward_move(picker, node)])) {
                picker->search_marks[node].endless = false;
                again = true;
            }
        }
    }
    return picker_pick(picker, leads_to_loop, picker, NULL);
}

weir_trace *picker_finish(struct picker *picker, const weir_network *network)
{
    struct question *question = picker->decisions->question;
    weir_entry_point entry = place_export(&network->model, picker->entry);
    weir_trace_options options = {.port = entry.port, .max_paths = picker->moves.count ? 0 : 1};
    struct picked_moves picked = {picker->moves.items, picker->moves.count};
    weir_trace *trace = NULL;
    if (!question->failed)
        question_expect(question, trace_picked(network, picker->decisions->key, entry.node,
                                               &options, picked, &trace, NULL) == WEIR_OK);
    paths_destroy(&picker->graph);
    arena_clear(&picker->arena);
    LIST_FREE(&question->memory, picker->moves);
    return trace;
}
