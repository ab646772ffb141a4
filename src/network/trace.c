/* A trace: the graph of one packet, with the lines that decide it and a list of its first paths. */
#include "network/trace.h"

#include <stdlib.h>

#include "base/error.h"
#include "network/doubts.h"
#include "network/network.h"

enum { DEFAULT_MAX_PATHS = 64 };

struct listed_path {
    weir_path path;
    size_t first_step;
};

struct weir_trace {
    struct memory memory;
    bool capped;
    char *entry_port;
    uint32_t node_count;
    uint32_t acl_count;
    weir_route_decision *routes; /* by node */
    weir_acl_decision *acls;     /* by ACL; those that were not asked have no name */
    weir_end *ends;
    size_t end_count;
    size_t end_capacity;
    struct listed_path *paths;
    size_t path_count;
    size_t path_capacity;
    weir_step *steps;
    size_t step_count;
    size_t step_capacity;
    weir_doubt *doubts;
    size_t doubt_count;
    size_t doubt_capacity;
};

/* A node of the path that is being followed. */
struct frame {
    uint32_t node;
    uint32_t moves_taken;
    weir_step step;
};

struct tracer {
    weir_trace *trace;
    const struct model *model;
    const void *key;
    size_t max_paths;
    struct picked_moves picked;
    bool out_of_memory;
    struct paths graph;
    struct frame *frames;
    size_t depth;
    bool *on_path; /* by node */
};

const char *weir_fate_name(weir_fate fate)
{
    static const char *const names[FATE_COUNT] = {"delivered", "exited",     "dropped", "no-route",
                                                  "denied-in", "denied-out", "loop"};
    return (size_t)fate < COUNT_OF(names) ? names[fate] : "unknown";
}

/* The model keeps one copy of an origin's texts, so equal ones have equal pointers. */
static void list_doubt(struct tracer *tracer, weir_doubt doubt)
{
    weir_trace *trace = tracer->trace;
    for (size_t i = 0; i < trace->doubt_count; i++) {
        const weir_doubt *known = &trace->doubts[i];
        if (known->origin.doubt == doubt.origin.doubt && known->origin.line == doubt.origin.line &&
            known->node == doubt.node)
            return;
    }
    if (memory_reserve(&trace->memory, &trace->doubts, &trace->doubt_capacity,
                       trace->doubt_count + 1, sizeof doubt))
        trace->doubts[trace->doubt_count++] = doubt;
    else
        tracer->out_of_memory = true;
}

static weir_origin note_origin(struct tracer *tracer, uint32_t node, struct origin origin)
{
    weir_origin exported = model_export_origin(tracer->model, origin);
    if (exported.doubt)
        list_doubt(tracer, (weir_doubt){.node = symbols_name(&tracer->model->nodes, node),
                                        .origin = exported});
    return exported;
}

static void list_doubts_at(struct tracer *tracer, uint32_t node, uint32_t port,
                           weir_direction direction)
{
    const struct node *owner = model_node(tracer->model, node);
    for (size_t i = 0; i < owner->doubt_count; i++) {
        const struct doubt *doubt = &owner->doubts[i];
        if (doubt_is_at(doubt, port, direction) && doubt_holds(tracer->model, doubt, tracer->key))
            list_doubt(tracer, doubt_export(tracer->model, node, doubt));
    }
}

/* A doubt counts even where a filter denies the packet, as NAT may come first. */
static void list_doubts(struct tracer *tracer, uint32_t node, uint32_t port)
{
    list_doubts_at(tracer, node, port, WEIR_INBOUND);
    for (size_t i = 0; i < tracer->graph.move_count; i++) {
        const struct move *move = &tracer->graph.moves[i];
        if (move->out_port != NO_ID)
            list_doubts_at(tracer, symbols_scope(&tracer->model->ports, move->out_port),
                           move->out_port, WEIR_OUTBOUND);
        if (move->next_node != NO_ID)
            list_doubts_at(tracer, move->next_node, move->next_port, WEIR_INBOUND);
    }
}

static uint32_t decide_route(void *context, uint32_t node)
{
    struct tracer *tracer = context;
    struct rib_prefix destination;
    if (!rib_prefix_of_key(&destination, &tracer->model->schema, tracer->key))
        return 0;
    const struct rib_entry *entry = rib_lookup(&tracer->model->rib, destination, node);
    if (!entry)
        return 0;
    const struct route *route = rib_route(entry, node);
    tracer->trace->routes[node] = (weir_route_decision){rib_prefix_export(rib_entry_prefix(entry)),
                                                        note_origin(tracer, node, route->origin)};
    return route->hops;
}

static bool decide_acl(void *context, uint32_t acl)
{
    struct tracer *tracer = context;
    weir_acl_decision *decision = &tracer->trace->acls[acl];
    if (decision->acl)
        return decision->permit;
    decision->acl = symbols_name(&tracer->model->acls, acl);
    size_t index;
    const weir_match *match = model_match_acl(tracer->model, acl, tracer->key, &index);
    if (match) {
        const struct acl_line *line = model_acl(tracer->model, acl)->lines[index];
        weir_match *copy;
        tracer->out_of_memory |= weir_match_copy(&copy, match, NULL) != WEIR_OK;
        *decision = (weir_acl_decision){
            decision->acl, line->permit, index + 1, copy,
            note_origin(tracer, symbols_scope(&tracer->model->acls, acl), line->origin)};
    }
    return decision->permit;
}

static bool list_ends_at(struct tracer *tracer, uint32_t node)
{
    weir_trace *trace = tracer->trace;
    for (unsigned fate = 0; fate < FATE_COUNT; fate++) {
        if (!(tracer->graph.stops[node].fates >> fate & 1))
            continue;
        if (!memory_reserve(&trace->memory, &trace->ends, &trace->end_capacity,
                            trace->end_count + 1, sizeof *trace->ends))
            return false;
        trace->ends[trace->end_count++] =
            (weir_end){(weir_fate)fate, symbols_name(&tracer->model->nodes, node)};
    }
    return true;
}

static const char *port_name(const struct tracer *tracer, uint32_t port)
{
    return port == NO_ID ? NULL : symbols_name(&tracer->model->ports, port);
}

static const weir_acl_decision *filter_at(const struct tracer *tracer, uint32_t port,
                                          weir_direction direction)
{
    uint32_t acl = port_filter(tracer->model, port, direction);
    return acl == NO_ID ? NULL : &tracer->trace->acls[acl];
}

static void enter(struct tracer *tracer, uint32_t node, uint32_t port)
{
    tracer->frames[tracer->depth++] =
        (struct frame){.node = node,
                       .step = {.node = symbols_name(&tracer->model->nodes, node),
                                .in_port = port_name(tracer, port),
                                .in_filter = filter_at(tracer, port, WEIR_INBOUND)}};
}

/* Adds the path on the stack to the list. */
static bool list_path(struct tracer *tracer, weir_fate fate)
{
    weir_trace *trace = tracer->trace;
    trace->capped = trace->path_count == tracer->max_paths;
    if (trace->capped)
        return true;
    if (!memory_reserve(&trace->memory, &trace->paths, &trace->path_capacity, trace->path_count + 1,
                        sizeof *trace->paths) ||
        !memory_reserve(&trace->memory, &trace->steps, &trace->step_capacity,
                        trace->step_count + tracer->depth, sizeof *trace->steps))
        return false;
    trace->paths[trace->path_count++] =
        (struct listed_path){{fate, tracer->depth}, trace->step_count};
    for (size_t i = 0; i < tracer->depth; i++)
        trace->steps[trace->step_count++] = tracer->frames[i].step;
    return true;
}

static bool take_move(struct tracer *tracer, struct frame *frame, const struct move *move)
{
    bool routed = move->fate != WEIR_FATE_NO_ROUTE;
    frame->step.route = routed ? &tracer->trace->routes[frame->node] : NULL;
    frame->step.out_port = port_name(tracer, move->out_port);
    frame->step.out_filter = filter_at(tracer, move->out_port, WEIR_OUTBOUND);
    if (move->next_node == NO_ID)
        return list_path(tracer, (weir_fate)move->fate);
    enter(tracer, move->next_node, move->next_port);
    if (move->fate == FATE_FORWARDED && !tracer->on_path[move->next_node]) {
        tracer->on_path[move->next_node] = true;
        return true;
    }
    bool listed =
        list_path(tracer, move->fate == FATE_FORWARDED ? WEIR_FATE_LOOP : (weir_fate)move->fate);
    tracer->depth--;
    return listed;
}

static bool list_picked_paths(struct tracer *tracer)
{
    for (size_t i = 0; i < tracer->picked.count; i++) {
        size_t listed = tracer->trace->path_count;
        if (!take_move(tracer, &tracer->frames[tracer->depth - 1],
                       &tracer->graph.moves[tracer->picked.moves[i]]))
            return false;
        while (tracer->trace->path_count > listed && tracer->depth > 1)
            tracer->on_path[tracer->frames[--tracer->depth].node] = false;
    }
    return true;
}

/* Every branch ends in a path, so the cap bounds the work as well. */
static bool list_paths(struct tracer *tracer, uint32_t node, uint32_t port)
{
    enter(tracer, node, port);
    tracer->frames[0].step.in_port = tracer->trace->entry_port;
    if (!tracer->graph.reached_count)
        return list_path(tracer, WEIR_FATE_DENIED_IN);
    tracer->on_path[node] = true;
    if (tracer->picked.count)
        return list_picked_paths(tracer);
    while (tracer->depth && !tracer->trace->capped) {
        struct frame *frame = &tracer->frames[tracer->depth - 1];
        const struct stop *stop = &tracer->graph.stops[frame->node];
        if (frame->moves_taken == stop->move_count) {
            tracer->on_path[frame->node] = false;
            tracer->depth--;
        } else if (!take_move(tracer, frame,
                              &tracer->graph.moves[stop->first_move + frame->moves_taken++])) {
            return false;
        }
    }
    return true;
}

static bool list_all(struct tracer *tracer, uint32_t node, uint32_t port)
{
    weir_trace *trace = tracer->trace;
    for (uint32_t at = 0; at < trace->node_count; at++)
        if (!list_ends_at(tracer, at))
            return false;
    size_t frame_count = (size_t)tracer->graph.reached_count + 1;
    size_t size = frame_count * sizeof *tracer->frames + trace->node_count;
    tracer->frames = memory_alloc(&trace->memory, size);
    if (!tracer->frames)
        return false;
    tracer->on_path = (bool *)(tracer->frames + frame_count);
    bool listed = list_paths(tracer, node, port);
    memory_free(&trace->memory, tracer->frames, size);
    return listed;
}

static size_t decisions_size(const weir_trace *trace)
{
    return trace->node_count * sizeof *trace->routes + trace->acl_count * sizeof *trace->acls;
}

static weir_status follow(weir_trace *trace, const struct model *model, const void *key,
                          const char *node_name, const weir_trace_options *options,
                          struct picked_moves picked, weir_error *error)
{
    uint32_t node;
    TRY(model_find_node(model, name_of(node_name), &node, error));
    uint32_t port = model_find_port(model, node, name_of(options->port));
    trace->node_count = model->nodes.count;
    trace->acl_count = model->acls.count;
    trace->routes = memory_alloc(&trace->memory, decisions_size(trace));
    if (!trace->routes)
        return error_no_memory(error);
    trace->acls = (weir_acl_decision *)(trace->routes + trace->node_count);
    trace->entry_port = options->port ? strdup(options->port) : NULL;

    struct tracer tracer = {.trace = trace,
                            .model = model,
                            .key = key,
                            .max_paths =
                                options->max_paths ? options->max_paths : DEFAULT_MAX_PATHS,
                            .picked = picked,
                            .out_of_memory = options->port && !trace->entry_port};
    bool done = paths_explore(&tracer.graph, &trace->memory, model,
                              (struct chooser){decide_route, decide_acl, &tracer}, node, port);
    if (done && model_may_doubt(model))
        list_doubts(&tracer, node, port);
    done = done && !tracer.out_of_memory && list_all(&tracer, node, port);
    paths_destroy(&tracer.graph);
    return done ? WEIR_OK : error_no_memory(error);
}

weir_status trace_picked(const weir_network *network, const void *key, const char *node,
                         const weir_trace_options *options, struct picked_moves picked,
                         weir_trace **trace, weir_error *error)
{
    *trace = calloc(1, sizeof **trace);
    if (!*trace)
        return error_no_memory(error);
    (*trace)->memory.allocator = network->memory.allocator;
    weir_status status = follow(*trace, &network->model, key, node, options, picked, error);
    if (status != WEIR_OK) {
        weir_trace_destroy(*trace);
        *trace = NULL;
    }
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
    for (size_t acl = 0; trace->acls && acl < trace->acl_count; acl++)
        weir_match_destroy((weir_match *)trace->acls[acl].match);
    memory_free(&trace->memory, trace->routes, decisions_size(trace));
    memory_free(&trace->memory, trace->ends, trace->end_capacity * sizeof *trace->ends);
    memory_free(&trace->memory, trace->paths, trace->path_capacity * sizeof *trace->paths);
    memory_free(&trace->memory, trace->steps, trace->step_capacity * sizeof *trace->steps);
    memory_free(&trace->memory, trace->doubts, trace->doubt_capacity * sizeof *trace->doubts);
    free(trace->entry_port);
    free(trace);
}

bool weir_trace_capped(const weir_trace *trace)
{
    return trace->capped;
}

bool weir_trace_uncertain(const weir_trace *trace)
{
    return trace->doubt_count > 0;
}

const weir_doubt *weir_trace_doubt(const weir_trace *trace, size_t index)
{
    return index < trace->doubt_count ? &trace->doubts[index] : NULL;
}

const weir_end *weir_trace_end(const weir_trace *trace, size_t index)
{
    return index < trace->end_count ? &trace->ends[index] : NULL;
}

const weir_path *weir_trace_path(const weir_trace *trace, size_t index)
{
    return index < trace->path_count ? &trace->paths[index].path : NULL;
}

const weir_step *weir_trace_step(const weir_trace *trace, size_t path, size_t index)
{
    if (path >= trace->path_count || index >= trace->paths[path].path.step_count)
        return NULL;
    return &trace->steps[trace->paths[path].first_step + index];
}
