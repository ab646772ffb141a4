/* The outcomes of a trace as JSON, for every command that shows them. */
#ifndef WEIR_CLI_PIPELINE_OUTCOMES_H
#define WEIR_CLI_PIPELINE_OUTCOMES_H

#include <weir/pipeline_trace.h>

#include "cli/common/output.h"

/* An array of {fate, port, packet}. `schema` is that of the trace. */
void json_outcomes(struct output *out, const char *key, const weir_pipeline_trace *trace,
                   const weir_schema *schema);

#endif
