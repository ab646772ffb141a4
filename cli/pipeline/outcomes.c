#include "cli/pipeline/outcomes.h"

#include <weir/text.h>

void json_outcomes(struct output *out, const char *key, const weir_pipeline_trace *trace,
                   const weir_schema *schema)
{
    json_array(out, key);
    const weir_pipeline_outcome *outcome;
    for (size_t i = 0; (outcome = weir_pipeline_trace_outcome(trace, i)); i++) {
        char text[WEIR_MAX_MATCH_TEXT];
        weir_key_format(schema, outcome->key, text, sizeof text);
        json_object(out, NULL);
        json_string(out, "fate", weir_pipeline_fate_name(outcome->fate));
        json_string(out, "port", outcome->port);
        json_string(out, "packet", text);
        json_close(out);
    }
    json_close(out);
}
