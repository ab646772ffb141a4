/* A trace is every run of one packet: one for each way in which its decisions can go. */
#ifndef WEIR_PIPELINE_TRACE_MODEL_H
#define WEIR_PIPELINE_TRACE_MODEL_H

#include "pipeline/interpreter.h"

/* As weir_pipeline_trace_create(). */
weir_status pipeline_trace(weir_pipeline_trace **trace, const struct pipeline *pipeline,
                           const void *key, const weir_pipeline_trace_options *options,
                           weir_error *error);

/* The same for a packet whose whole state is given. `start` may be NULL, for the entry. */
weir_status pipeline_trace_state(weir_pipeline_trace **trace, const struct pipeline *pipeline,
                                 const struct packet_state *packet,
                                 const struct pipeline_table *start, weir_error *error);

#endif
