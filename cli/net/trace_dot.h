/* A trace as a graph for Graphviz. */
#ifndef WEIR_CLI_NET_TRACE_DOT_H
#define WEIR_CLI_NET_TRACE_DOT_H

#include <weir/weir.h>

#include "cli/common/output.h"

/* Draws the paths that the trace lists, and all of its ends. False if memory runs out. */
bool dot_trace(struct output *out, const char *title, const weir_trace *trace);

#endif
