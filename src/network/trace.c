/* A trace: the graph of one packet, with its ends and a list of its first paths. */
#include <stdlib.h>

#include "base/error.h"
#include "network/network.h"
#include "network/tracer.h"

enum { DEFAULT_MAX_PATHS = 64 };

/* A stop of the path that is being listed. */
struct frame {
    uint32_t stop;
    uint32_t moves_taken;
    struct listed_step step;
};

struct lister {
    struct tracer *tracer;
    struct frame *frames;
    size_t depth;
    bool *on_path; /* by stop */
    bool full;
};

const char *weir_fate_name(weir_fate fate)
{
    static const char *const names[] = {"delivered", "exited",     "dropped", "no-route",
                                        "denied-in", "denied-out", "loop"};
    return (size_t)fate < COUNT_OF(names) ? names[fate] : "unknown";
}

const void *tracer_keep_key(struct tracer *tracer, uint32_t packet)
{
    return arena_copy(&tracer->trace->arena, transit_packet(&tracer->transit, packet)->key, 1,
                      tracer->model->schema.key_size);
}

/* Ends */

static void list_ends(struct tracer *tracer)
{
    for (uint32_t node = 0; node < tracer->graph.node_count; node++)
        for (unsigned fate = 0; tracer->graph.stops[node].fates >> fate; fate++)
            if (tracer->graph.stops[node].fates >> fate & 1)
                TRACER_ADD(tracer, tracer->trace->ends,
                           (weir_end){(weir_fate)fate, symbols_name(&tracer->model->nodes, node)});
}

static void list_outcome(struct tracer *tracer, struct symbols *seen, uint32_t fate, uint32_t node,
                         const char *port, const struct passage *passage)
{
    size_t key_size = tracer->model->schema.key_size;
    char name[WEIR_MAX_KEY_SIZE + MAX_NAME_LENGTH + 1];
    size_t length = port ? strnlen(port, MAX_NAME_LENGTH) : 0;
    memcpy(name, transit_packet(&tracer->transit, passage->packet)->key, key_size);
    name[key_size] = (char)fate;
    memcpy(name + key_size + 1, port ? port : "", length);
    uint32_t next = seen->count;
    uint32_t id = symbols_add(seen, node, name, key_size + 1 + length);
    struct arena *arena = &tracer->trace->arena;
    tracer->out_of_memory |= id == NO_ID;
    if (id == next)
        TRACER_ADD(tracer, tracer->trace->outcomes,
                   (weir_path_outcome){(weir_fate)fate, symbols_name(&tracer->model->nodes, node),
                                       arena_text(arena, port), arena_text(arena, passage->detail),
                                       tracer_keep_key(tracer, passage->packet)});
}

/* The port at which the packet leaves or is denied, or NULL. */
static const char *port_of_end(const struct tracer *tracer, struct move move,
                               const struct passage *passage)
{
    uint32_t port = move.next_node != NO_ID            ? move.next_port
                    : move.fate == WEIR_FATE_DENIED_IN ? tracer->graph.stops[passage->stop].port
                                                       : move.out_port;
    if (port == NO_ID)
        return passage->crossing ? passage->crossing->port_name : NULL;
    return port == OTHER_PORT ? tracer->transit.entry_port
                              : symbols_name(&tracer->model->ports, port);
}

static void list_outcomes(struct tracer *tracer)
{
    const struct paths *graph = &tracer->graph;
    struct symbols seen = {.pool = &tracer->transit.pool};
    if (!graph->reached_count)
        list_outcome(tracer, &seen, WEIR_FATE_DENIED_IN, tracer->node, tracer->transit.entry_port,
                     &(struct passage){0});
    for (size_t i = 0; i < graph->move_count; i++) {
        struct move move = graph->moves[i];
        const struct passage *passage = &graph->passages.items[i];
        uint32_t node = move.next_node == NO_ID ? graph->stops[passage->stop].node : move.next_node;
        if (move.fate != FATE_FORWARDED)
            list_outcome(tracer, &seen, move.fate, node, port_of_end(tracer, move, passage),
                         passage);
        else if (graph->stops[passage->next_stop].loops)
            list_outcome(tracer, &seen, WEIR_FATE_LOOP, node, NULL, passage);
    }
    symbols_destroy(&seen);
}

/* Paths */

/* Adds the path on the stack to the list. */
static void list_path(struct lister *lister, weir_fate fate)
{
    struct tracer *tracer = lister->tracer;
    weir_trace *trace = tracer->trace;
    size_t most = tracer->options->max_paths ? tracer->options->max_paths : DEFAULT_MAX_PATHS;
    lister->full = trace->paths.count == most;
    if (lister->full)
        return;
    TRACER_ADD(tracer, trace->paths,
               (struct listed_path){{fate, lister->depth}, trace->steps.count});
    for (size_t i = 0; i < lister->depth; i++)
        TRACER_ADD(tracer, trace->steps, lister->frames[i].step);
}

static void take_move(struct lister *lister, size_t index)
{
    struct tracer *tracer = lister->tracer;
    struct move move = tracer->graph.moves[index];
    const struct passage *passage = &tracer->graph.passages.items[index];
    step_onward(tracer, &lister->frames[lister->depth - 1].step, index);
    if (move.next_node == NO_ID) {
        list_path(lister, (weir_fate)move.fate);
        return;
    }
    lister->frames[lister->depth++] =
        (struct frame){passage->next_stop,
                       .step = step_into(tracer, move.next_node, move.next_port, passage->packet)};
    if (move.fate == FATE_FORWARDED && !lister->on_path[passage->next_stop]) {
        lister->on_path[passage->next_stop] = true;
        return;
    }
    list_path(lister, move.fate == FATE_FORWARDED ? WEIR_FATE_LOOP : (weir_fate)move.fate);
    lister->depth--;
}

static void list_picked_paths(struct lister *lister, struct picked_moves picked)
{
    const weir_trace *trace = lister->tracer->trace;
    for (size_t i = 0; i < picked.count && !lister->tracer->out_of_memory; i++) {
        size_t listed = trace->paths.count;
        take_move(lister, picked.moves[i]);
        while (trace->paths.count > listed && lister->depth > 1)
            lister->on_path[lister->frames[--lister->depth].stop] = false;
    }
}

/* Every branch ends in a path, so the cap bounds the work as well. */
static void list_first_paths(struct lister *lister)
{
    while (lister->depth && !lister->full && !lister->tracer->out_of_memory) {
        struct frame *frame = &lister->frames[lister->depth - 1];
        const struct stop *stop = &lister->tracer->graph.stops[frame->stop];
        if (frame->moves_taken < stop->move_count) {
            take_move(lister, stop->first_move + frame->moves_taken++);
        } else {
            lister->on_path[frame->stop] = false;
            lister->depth--;
        }
    }
}

static void list_paths(struct tracer *tracer, struct picked_moves picked)
{
    const struct paths *graph = &tracer->graph;
    struct arena *arena = &tracer->transit.arena;
    struct lister lister = {
        tracer, arena_alloc(arena, (size_t)graph->reached_count + 1, sizeof *lister.frames), 1,
        .on_path = arena_alloc(arena, paths_stop_count(graph), sizeof *lister.on_path)};
    tracer->out_of_memory |= !lister.frames || !lister.on_path;
    if (tracer->out_of_memory)
        return;
    lister.frames[0].step = step_into(tracer, tracer->node, tracer->port, 0);
    if (!graph->reached_count) {
        list_path(&lister, WEIR_FATE_DENIED_IN);
        return;
    }
    lister.frames[0].stop = graph->order[0];
    lister.on_path[graph->order[0]] = true;
    if (picked.count)
        list_picked_paths(&lister, picked);
    else
        list_first_paths(&lister);
    tracer->trace->capped = lister.full || tracer->transit.capped;
}

/* The whole */

weir_status tracer_start(struct tracer *tracer, const struct model *model, const void *key,
                         uint32_t node, const char *port, const weir_trace_options *options,
                         weir_error *error)
{
    weir_trace *trace = calloc(1, sizeof *trace);
    *tracer = (struct tracer){trace, model, options, node,
                              .port = model_find_port(model, node, name_of(port))};
    if (!trace)
        return error_no_memory(error);
    trace->memory.allocator = model->memory->allocator;
    trace->arena.memory = tracer->graph.memory = &trace->memory;
    if (port && tracer->port == NO_ID)
        tracer->port = OTHER_PORT;
    bool started = transit_start(&tracer->transit, &trace->memory, model, key, error);
    tracer->transit.entry_port = arena_text(&trace->arena, port);
    return started && !trace->arena.exhausted ? WEIR_OK : error_no_memory(error);
}

static weir_status tracer_check(const struct tracer *tracer)
{
    bool exhausted = tracer->out_of_memory || tracer->trace->arena.exhausted;
    return exhausted ? error_no_memory(tracer->transit.error) : WEIR_OK;
}

weir_status tracer_run(struct tracer *tracer, struct picked_moves picked)
{
    if (!paths_explore(&tracer->graph, &tracer->trace->memory, tracer->model,
                       tracer_chooser(tracer), tracer->node, tracer->port))
        return transit_failure(&tracer->transit);
    list_doubts(tracer);
    list_ends(tracer);
    list_outcomes(tracer);
    list_paths(tracer, picked);
    return tracer_check(tracer);
}

weir_trace *tracer_end(struct tracer *tracer, weir_status status)
{
    if (!tracer->trace)
        return NULL;
    paths_destroy(&tracer->graph);
    if (tracer->decisions.pool)
        symbols_destroy(&tracer->decisions);
    transit_destroy(&tracer->transit);
    if (status == WEIR_OK)
        return tracer->trace;
    weir_trace_destroy(tracer->trace);
    return NULL;
}

weir_status trace_picked(const weir_network *network, const void *key, const char *node,
                         const weir_trace_options *options, struct picked_moves picked,
                         weir_trace **trace, weir_error *error)
{
    uint32_t id;
    struct tracer tracer;
    *trace = NULL;
    TRY(model_find_node(&network->model, name_of(node), &id, error));
    weir_status status =
        tracer_start(&tracer, &network->model, key, id, options->port, options, error);
    if (status == WEIR_OK)
        status = tracer_run(&tracer, picked);
    if (status == WEIR_OK && options->connection)
        status = follow_replies(&tracer);
    if (status == WEIR_OK)
        status = tracer_check(&tracer);
    *trace = tracer_end(&tracer, status);
    return status;
}

weir_status weir_network_trace(const weir_network *network, const void *key, const char *node,
                               const weir_trace_options *options, weir_trace **trace,
                               weir_error *error)
{
    static const weir_trace_options defaults;
    network_lock_shared(network);
    weir_status status = trace_picked(network, key, node, options ? options : &defaults,
                                      (struct picked_moves){0}, trace, error);
    network_unlock(network);
    return status;
}

void weir_trace_destroy(weir_trace *trace)
{
    if (!trace)
        return;
    for (size_t i = 0; i < trace->replies.count; i++)
        weir_trace_destroy(trace->replies.items[i]);
    LIST_FREE(&trace->memory, trace->replies);
    LIST_FREE(&trace->memory, trace->ends);
    LIST_FREE(&trace->memory, trace->outcomes);
    LIST_FREE(&trace->memory, trace->paths);
    LIST_FREE(&trace->memory, trace->steps);
    LIST_FREE(&trace->memory, trace->doubts);
    arena_clear(&trace->arena);
    free(trace);
}

bool weir_trace_capped(const weir_trace *trace)
{
    return trace->capped;
}

bool weir_trace_uncertain(const weir_trace *trace)
{
    return trace->doubts.count > 0;
}

bool weir_trace_connects(const weir_trace *trace)
{
    return trace->connects;
}

const weir_doubt *weir_trace_doubt(const weir_trace *trace, size_t index)
{
    return index < trace->doubts.count ? &trace->doubts.items[index] : NULL;
}

const weir_end *weir_trace_end(const weir_trace *trace, size_t index)
{
    return index < trace->ends.count ? &trace->ends.items[index] : NULL;
}

const weir_path_outcome *weir_trace_outcome(const weir_trace *trace, size_t index)
{
    return index < trace->outcomes.count ? &trace->outcomes.items[index] : NULL;
}

const weir_trace *weir_trace_reply(const weir_trace *trace, size_t index)
{
    return index < trace->replies.count ? trace->replies.items[index] : NULL;
}

const weir_path *weir_trace_path(const weir_trace *trace, size_t index)
{
    return index < trace->paths.count ? &trace->paths.items[index].path : NULL;
}

static const struct listed_step *find_step(const weir_trace *trace, size_t path, size_t index)
{
    if (path >= trace->paths.count || index >= trace->paths.items[path].path.step_count)
        return NULL;
    return &trace->steps.items[trace->paths.items[path].first_step + index];
}

const weir_step *weir_trace_step(const weir_trace *trace, size_t path, size_t index)
{
    const struct listed_step *listed = find_step(trace, path, index);
    return listed ? &listed->step : NULL;
}

const void *weir_trace_step_key(const weir_trace *trace, size_t path, size_t step)
{
    const struct listed_step *listed = find_step(trace, path, step);
    return listed ? listed->key : NULL;
}

const weir_origin *weir_trace_step_line(const weir_trace *trace, size_t path, size_t step,
                                        size_t index)
{
    const struct listed_step *listed = find_step(trace, path, step);
    return listed && index < listed->line_count ? &listed->lines[index] : NULL;
}
