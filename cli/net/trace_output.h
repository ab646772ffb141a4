/* A trace in print, for every command that shows paths. */
#ifndef WEIR_CLI_NET_TRACE_OUTPUT_H
#define WEIR_CLI_NET_TRACE_OUTPUT_H

#include <weir/weir.h>

#include "cli/common/output.h"

/* Both add keys to the open object. */
void json_origin(struct output *out, const weir_origin *origin);
void json_trace(struct output *out, const weir_schema *schema, const weir_trace *trace);

/* The same for the example of a finding, which may be `uncertain` though its own trace is not. */
void json_finding_trace(struct output *out, const weir_schema *schema, const weir_trace *trace,
                        bool uncertain);

/* Adds the key "ends". Each end has a "port" too, unless `port_of` is NULL. */
typedef const char *end_port(const weir_trace *trace, const weir_end *end);
void json_ends(struct output *out, const weir_trace *trace, end_port *port_of);

/* Says where a decision came from, and ends the line. */
void print_origin(struct output *out, const weir_origin *origin);
void print_end(struct output *out, weir_fate fate, const char *node);
void print_trace(struct output *out, const weir_schema *schema, const weir_trace *trace);

/* For a trace with the option `connection`: its replies, and whether it connects. */
void json_replies(struct output *out, const weir_schema *schema, const weir_trace *trace);
void print_replies(struct output *out, const weir_schema *schema, const weir_trace *trace);

#endif
