/* The files of a Linux host, parted by form feeds. Whatever loads must give a packet an outcome. */
#include <string.h>

#include "formats/pipeline/loader.h"
#include "fuzz.h"
#include "pipeline/trace.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct source sources[8];
    size_t count = 0;
    for (const uint8_t *end = data + size; data < end && count < 8;) {
        const uint8_t *cut = memchr(data, '\f', (size_t)(end - data));
        sources[count++] = source_memory(data, (size_t)((cut ? cut : end) - data), "fuzz");
        data = cut ? cut + 1 : end;
    }
    struct pipeline *pipeline;
    if (!count || pipeline_load_device(&pipeline, sources, count, &(weir_pipeline_options){0},
                                       NULL) != WEIR_OK)
        return 0;
    char key[WEIR_MAX_KEY_SIZE];
    weir_pipeline_trace *trace = NULL;
    weir_pipeline_trace_options few = {.max_alternatives = 4};
    if (weir_key_parse(&pipeline->schema, key, "tcp,nw_dst=192.0.2.1,tp_dst=8080", NULL) ==
            WEIR_OK &&
        pipeline_trace(&trace, pipeline, key, &few, NULL) == WEIR_OK)
        require(weir_pipeline_trace_outcome(trace, 0) != NULL);
    weir_pipeline_trace_destroy(trace);
    pipeline_destroy(pipeline);
    return 0;
}
