/* nft's text, as a host. Whatever loads must give every packet an outcome. */
#include <string.h>

#include "fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    weir_pipeline *pipeline;
    weir_error error;
    weir_pipeline_options options = {.start = size % 2 ? "input" : "forward"};
    /* No file has this name, so nothing is included. */
    weir_status status = weir_pipeline_load_memory(&pipeline, data, size, "fuzz", &options, &error);
    if (status != WEIR_OK) {
        require(!pipeline &&
                (status != WEIR_ERROR_INPUT || strncmp(error.message, "fuzz:", 5) == 0));
        return 0;
    }
    char key[WEIR_MAX_KEY_SIZE];
    require(weir_key_parse(weir_pipeline_schema(pipeline), key, "tcp,nw_src=192.0.2.9,tp_dst=80",
                           NULL) == WEIR_OK);
    weir_pipeline_trace *trace;
    weir_pipeline_trace_options few = {.max_alternatives = 4};
    status = weir_pipeline_trace_create(&trace, pipeline, key, &few, NULL);
    require(status == WEIR_OK ? weir_pipeline_trace_outcome(trace, 0) != NULL
                              : status == WEIR_ERROR_LIMIT);
    weir_pipeline_trace_destroy(trace);
    weir_pipeline_destroy(pipeline);
    return 0;
}
