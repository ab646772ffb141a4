/* A flow dump as a whole pipeline. Whatever loads must give every packet an outcome. */
#include <string.h>

#include "fuzz.h"

static void trace(const weir_pipeline *pipeline, const char *packet)
{
    char key[WEIR_MAX_KEY_SIZE];
    require(weir_key_parse(weir_pipeline_schema(pipeline), key, packet, NULL) == WEIR_OK);
    weir_pipeline_trace *trace;
    weir_pipeline_trace_options options = {.max_alternatives = 4};
    weir_status status = weir_pipeline_trace_create(&trace, pipeline, key, &options, NULL);
    require(status == WEIR_OK ? weir_pipeline_trace_outcome(trace, 0) != NULL
                              : status == WEIR_ERROR_LIMIT);
    weir_pipeline_trace_destroy(trace);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    weir_pipeline *pipeline;
    weir_error error;
    weir_pipeline_options options = {.strict = size % 16 == 2};
    weir_status status = weir_pipeline_load_memory(&pipeline, data, size, "fuzz", &options, &error);
    if (status != WEIR_OK) {
        require(!pipeline &&
                (status != WEIR_ERROR_INPUT || strncmp(error.message, "fuzz:", 5) == 0));
        return 0;
    }
    trace(pipeline, "tcp,in_port=1,nw_src=10.0.0.1,nw_dst=203.0.113.10,nw_ttl=9,tp_dst=80");
    trace(pipeline, "arp,in_port=2,dl_vlan=5");
    weir_pipeline_destroy(pipeline);
    return 0;
}
