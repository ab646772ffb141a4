/* The paths of a packet through a network, and the lines that decide them. At each node:
 *
 *   1. The ingress port's inbound filter may deny the packet.
 *   2. If this path has been forwarded by the node before, it is a loop.
 *   3. The route with the longest prefix gives the hops.
 *   4. Each hop's outbound filter may deny it. A port without a link is an exit. Otherwise the
 *      packet goes on at the named neighbor, or at every neighbor on that port.
 *
 * A host, a switch or a router with NAT runs its own pipeline instead, and may change the packet.
 * There, a loop is the same packet at the same port again. */
#ifndef WEIR_NETWORK_TRACE_H
#define WEIR_NETWORK_TRACE_H

#include <weir/network_doubt.h>

typedef enum weir_fate {
    WEIR_FATE_DELIVERED = 0,
    WEIR_FATE_EXITED = 1,
    WEIR_FATE_DROPPED = 2,
    WEIR_FATE_NO_ROUTE = 3,
    WEIR_FATE_DENIED_IN = 4,
    WEIR_FATE_DENIED_OUT = 5,
    WEIR_FATE_LOOP = 6,
    WEIR_FATE_UNKNOWN = 7, /* a pipeline does something that is not modelled */
} weir_fate;

/* "delivered", "exited", "dropped", "no-route", "denied-in", "denied-out", "loop" or "unknown". */
WEIR_API const char *weir_fate_name(weir_fate fate);

/* All zeros, or a NULL pointer, gives the defaults. */
typedef struct weir_trace_options {
    const char *port; /* where the packet comes in; none, so the node itself sends it */
    size_t max_paths; /* how many to list; 64. The ends are always complete. */
    bool connection;  /* follow the replies too */
    uint64_t reserved[7];
} weir_trace_options;

/* It keeps its answers through later changes, but must be destroyed before its network. */
typedef struct weir_trace weir_trace;

/* Follows the packet in `key` from `node`. The network need not be compiled. */
WEIR_API weir_status weir_network_trace(const weir_network *network, const void *key,
                                        const char *node, const weir_trace_options *options,
                                        weir_trace **trace, weir_error *error);
WEIR_API void weir_trace_destroy(weir_trace *trace);

/* Whether there are more paths than the trace lists. */
WEIR_API bool weir_trace_capped(const weir_trace *trace);

/* Whether the packet meets a doubt on any path, listed or not. */
WEIR_API bool weir_trace_uncertain(const weir_trace *trace);

/* Each such doubt, by `index` from 0; NULL past the last. It belongs to the trace. */
WEIR_API const weir_doubt *weir_trace_doubt(const weir_trace *trace, size_t index);

/* The structs below belong to the trace. Their layout never changes: later versions
 * tell more through new functions. */

typedef struct weir_end {
    weir_fate fate;
    const char *node;
} weir_end;

/* Each distinct way in which a path ends, by `index` from 0; NULL past the last. */
WEIR_API const weir_end *weir_trace_end(const weir_trace *trace, size_t index);

typedef struct weir_path_outcome {
    weir_fate fate;
    const char *node;
    const char *port;   /* by which it leaves or is denied, or NULL */
    const char *detail; /* of the fate, or NULL */
    const void *key;    /* the headers as they are then */
} weir_path_outcome;

/* The same in full: each distinct fate, node, port and packet. */
WEIR_API const weir_path_outcome *weir_trace_outcome(const weir_trace *trace, size_t index);

/* With the option `connection`: the trace of the reply from each place where the packet is
 * delivered or exits, by `index` from 0; NULL past the last. Their doubts are this trace's too. */
WEIR_API const weir_trace *weir_trace_reply(const weir_trace *trace, size_t index);

/* Whether one of those gets back, with the addresses and ports that the sender expects. */
WEIR_API bool weir_trace_connects(const weir_trace *trace);

typedef struct weir_route_decision {
    weir_prefix prefix;
    weir_origin origin;
} weir_route_decision;

typedef struct weir_acl_decision {
    const char *acl;
    bool permit;
    size_t position;         /* of the deciding line, from 1; 0 if none matched */
    const weir_match *match; /* which of its matches holds the packet, or NULL */
    weir_origin origin;      /* if none matched, the place of the last line */
} weir_acl_decision;

/* One node on a path. What the packet did not come to is NULL. */
typedef struct weir_step {
    const char *node;
    const char *in_port;
    const weir_acl_decision *in_filter;
    const weir_route_decision *route;
    const char *out_port;
    const weir_acl_decision *out_filter;
} weir_step;

typedef struct weir_path {
    weir_fate fate; /* at the last step */
    size_t step_count;
} weir_path;

/* Both count from 0, and give NULL past the last. */
WEIR_API const weir_path *weir_trace_path(const weir_trace *trace, size_t index);
WEIR_API const weir_step *weir_trace_step(const weir_trace *trace, size_t path, size_t index);

/* The headers as they leave that step, if it changes them; or else NULL. */
WEIR_API const void *weir_trace_step_key(const weir_trace *trace, size_t path, size_t step);

/* The step's other lines, by `index` from 0; NULL past the last. They are the rules that the packet
 * meets in a pipeline, a tunnel's line, or the line of a node that has no route. */
WEIR_API const weir_origin *weir_trace_step_line(const weir_trace *trace, size_t path, size_t step,
                                                 size_t index);

#endif
