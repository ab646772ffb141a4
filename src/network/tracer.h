/* What the parts of a trace share: trace.c lists the paths, trace_lines.c finds the lines that
 * decide them, and replies.c follows the replies. */
#ifndef WEIR_NETWORK_TRACER_H
#define WEIR_NETWORK_TRACER_H

#include "network/trace.h"
#include "network/transit.h"

struct listed_path {
    weir_path path;
    size_t first_step;
};

struct listed_step {
    weir_step step;
    const void *key;
    const weir_origin *lines;
    size_t line_count;
};

/* It keeps copies of whatever a change to the network may free. */
struct weir_trace {
    struct memory memory;
    struct arena arena;
    bool capped;
    bool connects;
    LIST(weir_end) ends;
    LIST(weir_path_outcome) outcomes;
    LIST(struct listed_path) paths;
    LIST(struct listed_step) steps;
    LIST(weir_doubt) doubts;
    LIST(weir_trace *) replies;
};

struct tracer {
    weir_trace *trace;
    const struct model *model;
    const weir_trace_options *options;
    uint32_t node, port; /* the entry */
    struct transit transit;
    struct paths graph;
    struct symbols decisions; /* by node or ACL, and packet */
    bool out_of_memory;
};

/* Sets up a new trace from `port`, a name or NULL. Even on failure, end it with tracer_end(). */
weir_status tracer_start(struct tracer *tracer, const struct model *model, const void *key,
                         uint32_t node, const char *port, const weir_trace_options *options,
                         weir_error *error);
weir_status tracer_run(struct tracer *tracer, struct picked_moves picked);

/* Gives the trace; on failure, NULL. */
weir_trace *tracer_end(struct tracer *tracer, weir_status status);

#define TRACER_ADD(tracer, list, ...)                                                              \
    ((tracer)->out_of_memory |= !LIST_ADD(&(tracer)->trace->memory, list, __VA_ARGS__))

/* A copy that belongs to the trace. */
const void *tracer_keep_key(struct tracer *tracer, uint32_t packet);

/* trace_lines.c */

struct chooser tracer_chooser(struct tracer *tracer);
void list_doubt(struct tracer *tracer, weir_doubt doubt);

/* Those that the graph's packets meet, beside the ones of routes and ACL lines of plain nodes. */
void list_doubts(struct tracer *tracer);

/* A step as the packet comes to a node, and as it is once the node has made a move. */
struct listed_step step_into(struct tracer *tracer, uint32_t node, uint32_t port, uint32_t packet);
void step_onward(struct tracer *tracer, struct listed_step *listed, size_t index);

/* replies.c */

weir_status follow_replies(struct tracer *tracer);

#endif
