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

bool evidence_describe(struct evidence *evidence, struct question *question, diagram set,
                       unsigned stated)
{
    struct diagram_store *store = &question->store;
    const struct header_space *space = &question->space;
    evidence_clear(evidence);
    evidence->arena.memory = &question->memory;
    struct match_lister lister = {.question = question, .arena = &evidence->arena};
    bool complete = false;
    set = diagram_and(store, set, question->packets);
    diagram ordinary = set;
    question_prefer(question, &ordinary, question->ordinary);
    question_expect(question,
                    describe_example(space, store, ordinary, evidence->key, NULL) == WEIR_OK &&
                        describe_matches(space, store, set, question->all_packets, list_match,
                                         &lister, &complete, NULL) == WEIR_OK);
    for (size_t i = 0; i < question->schema.field_count; i++)
        if (stated_bit(question->schema.fields[i].field) & ~stated)
            key_store(evidence->key, &question->schema.fields[i], 0);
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
    size_t move; /* by which the search came here, from the stop `before` */
    uint32_t before;
    bool queued;
    bool on_path;
    bool endless; /* a loop that is wanted can be reached from here */
};

static bool explore_with_pipelines(struct picker *picker)
{
    static const weir_trace_options defaults;
    struct question *question = picker->decisions->question;
    struct tracer *tracer = &picker->tracer;
    const struct model *model = picker->decisions->model;
    weir_status status =
        tracer_start(tracer, model, picker->decisions->key, picker->entry.node,
                     place_export(model, picker->entry).port, &defaults, &question->reason);
    if (status == WEIR_OK && !paths_explore(&tracer->graph, &tracer->trace->memory, model,
                                            tracer_chooser(tracer), tracer->node, tracer->port))
        status = transit_failure(&tracer->transit);
    if (status != WEIR_OK)
        question_fail(question, status, &question->reason);
    return status == WEIR_OK;
}

bool picker_start(struct picker *picker, struct decisions *decisions, const void *key,
                  struct place entry)
{
    struct question *question = decisions->question;
    const struct paths *graph = &picker->tracer.graph;
    *picker = (struct picker){decisions, entry, .arena.memory = &question->memory};
    decisions_make(decisions, key);
    if (!(model_has_pipelines(decisions->model)
              ? explore_with_pipelines(picker)
              : decisions_explore(decisions, entry, &picker->tracer.graph)))
        return false;
    size_t stops = paths_stop_count(graph);
    picker->entry_stop = graph->reached_count ? graph->order[0] : entry.node;
    picker->search_marks = arena_alloc(&picker->arena, stops, sizeof *picker->search_marks);
    picker->queue = arena_alloc(&picker->arena, stops, sizeof *picker->queue);
    return question_expect(question, !picker->arena.exhausted);
}

/* NO_ID if a path ends with the move. */
static uint32_t next_stop(const struct picker *picker, size_t move)
{
    const struct paths *graph = &picker->tracer.graph;
    return graph->moves[move].fate == FATE_FORWARDED ? graph->passages.items[move].next_stop
                                                     : NO_ID;
}

static bool leads_to_loop(const struct picker *picker, size_t move)
{
    uint32_t next = next_stop(picker, move);
    return next != NO_ID && picker->search_marks[next].endless;
}

/* The stop's first move that leads to a wanted loop, or else its first of all. */
static size_t onward_move(const struct picker *picker, uint32_t id)
{
    const struct stop *stop = &picker->tracer.graph.stops[id];
    for (size_t move = stop->first_move; move < stop->first_move + stop->move_count; move++)
        if (leads_to_loop(picker, move))
            return move;
    return stop->first_move;
}

/* Adds the way that the search took to `stop`, then `move`, then the rest of a path. */
static void add_path(struct picker *picker, uint32_t stop, size_t move)
{
    struct question *question = picker->decisions->question;
    struct search_mark *search_marks = picker->search_marks;
    size_t length = 0;
    for (; stop != picker->entry_stop; stop = search_marks[stop].before)
        picker->queue[length++] = stop;
    search_marks[stop].on_path = true;
    while (length--) {
        search_marks[picker->queue[length]].on_path = true;
        QUESTION_ADD(question, picker->moves, search_marks[picker->queue[length]].move);
    }
    while (QUESTION_ADD(question, picker->moves, move)) {
        stop = next_stop(picker, move);
        if (stop == NO_ID || search_marks[stop].on_path)
            break;
        search_marks[stop].on_path = true;
        move = onward_move(picker, stop);
    }
}

/* With NULL for `wanted`, a move that leads to a wanted loop. */
bool picker_pick(struct picker *picker, move_test *wanted, const void *context, const bool *avoided)
{
    const struct paths *graph = &picker->tracer.graph;
    struct search_mark *search_marks = picker->search_marks;
    for (uint32_t id = 0; id < paths_stop_count(graph); id++)
        search_marks[id].queued = search_marks[id].on_path = false;
    size_t count = 0;
    picker->queue[count++] = picker->entry_stop;
    search_marks[picker->entry_stop].queued = true;
    for (size_t i = 0; i < count; i++) {
        uint32_t id = picker->queue[i];
        const struct stop *stop = &graph->stops[id];
        for (size_t move = stop->first_move; move < stop->first_move + stop->move_count; move++) {
            uint32_t next = next_stop(picker, move);
            if (wanted ? wanted(context, stop->node, graph->moves[move])
                       : leads_to_loop(picker, move)) {
                add_path(picker, id, move);
                return true;
            }
            if (next == NO_ID || search_marks[next].queued ||
                (avoided && avoided[graph->stops[next].node]))
                continue;
            search_marks[next] =
                (struct search_mark){move, id, true, false, search_marks[next].endless};
            picker->queue[count++] = next;
        }
    }
    return false;
}

bool picker_pick_loop(struct picker *picker, const uint32_t *nodes, size_t count)
{
    const struct paths *graph = &picker->tracer.graph;
    /* The queue is free, and notes the wanted nodes meanwhile. */
    memset(picker->queue, 0, graph->node_count * sizeof *picker->queue);
    for (size_t i = 0; i < count; i++)
        picker->queue[nodes[i]] = true;
    for (uint32_t i = 0; i < graph->reached_count; i++)
        picker->search_marks[graph->order[i]].endless =
            !count || picker->queue[graph->stops[graph->order[i]].node];
    for (bool again = true; again;) {
        again = false;
        for (uint32_t i = graph->reached_count; i-- > 0;) {
            uint32_t stop = graph->order[i];
            if (picker->search_marks[stop].endless &&
                !leads_to_loop(picker, onward_move(picker, stop))) {
                picker->search_marks[stop].endless = false;
                again = true;
            }
        }
    }
    return picker_pick(picker, NULL, NULL, NULL);
}

weir_trace *picker_finish(struct picker *picker, const weir_network *network)
{
    struct question *question = picker->decisions->question;
    weir_entry_point entry = place_export(&network->model, picker->entry);
    weir_trace_options options = {entry.port, picker->moves.count ? 0 : 1,
                                  .connection = picker->connection};
    struct picked_moves picked = {picker->moves.items, picker->moves.count};
    weir_trace *trace = NULL;
    if (!question->failed)
        question_expect(question, trace_picked(network, picker->decisions->key, entry.node,
                                               &options, picked, &trace, NULL) == WEIR_OK);
    picker_destroy(picker);
    return trace;
}

void picker_destroy(struct picker *picker)
{
    if (picker->tracer.trace)
        weir_trace_destroy(tracer_end(&picker->tracer, WEIR_OK));
    else if (picker->tracer.graph.memory)
        paths_destroy(&picker->tracer.graph);
    arena_clear(&picker->arena);
    LIST_FREE(&picker->decisions->question->memory, picker->moves);
}
