/* One packet's trace, as a line of JSON or for people. */
#ifndef WEIR_CLI_PIPELINE_TRACE_OUTPUT_H
#define WEIR_CLI_PIPELINE_TRACE_OUTPUT_H

#include <weir/pipeline_trace.h>
#include <weir/text.h>

#include "cli/common/output.h"

struct traced_packet {
    const weir_pipeline_trace *trace;
    const weir_schema *schema;
    const void *key;
    uint64_t position; /* from 1 */
};

/* The trace's outcomes as an array, for every command that shows them. */
void json_outcomes(struct output *out, const char *key, const weir_pipeline_trace *trace,
                   const weir_schema *schema);
void trace_print_json(struct output *out, const struct traced_packet *packet);

/* Unless `every_step`, constant steps are folded and long rules are cut short. */
void trace_print_text(struct output *out, const struct traced_packet *packet, bool every_step);

/* Copies the outcome's key without the fields that its headers lack, as those under an MPLS label.
 */
void outcome_headers(const weir_schema *schema, const weir_pipeline_outcome *outcome, void *key);

/* "nw_ttl=63" */
void field_value_text(const weir_schema *schema, weir_field field, weir_value value,
                      char text[WEIR_MAX_MATCH_TEXT]);

#endif
