#include "pipeline/handle.h"

#include <stdlib.h>

#include "base/error.h"

weir_status pipeline_publish(weir_pipeline **pipeline, struct pipeline *model, weir_error *error)
{
    *pipeline = calloc(1, sizeof **pipeline);
    if (!*pipeline) {
        pipeline_destroy(model);
        return error_no_memory(error);
    }
    (*pipeline)->model = model;
    return WEIR_OK;
}

void weir_pipeline_destroy(weir_pipeline *pipeline)
{
    if (pipeline)
        pipeline_destroy(pipeline->model);
    free(pipeline);
}

const weir_schema *weir_pipeline_schema(const weir_pipeline *pipeline)
{
    return &pipeline->model->schema;
}

const weir_pipeline_note *weir_pipeline_note_at(const weir_pipeline *pipeline, size_t index)
{
    const struct pipeline *model = pipeline->model;
    return index < model->notes.count ? &model->notes.items[index] : NULL;
}

const char *weir_pipeline_fate_name(weir_pipeline_fate fate)
{
    static const char *const names[] = {
        [WEIR_PIPELINE_DROPPED] = "dropped",       [WEIR_PIPELINE_OUTPUT] = "output",
        [WEIR_PIPELINE_CONTROLLER] = "controller", [WEIR_PIPELINE_UNKNOWN] = "unknown",
        [WEIR_PIPELINE_DELIVERED] = "delivered",   [WEIR_PIPELINE_REJECTED] = "rejected",
        [WEIR_PIPELINE_NO_ROUTE] = "no-route",     [WEIR_PIPELINE_DENIED_IN] = "denied-in",
    };
    return (size_t)fate < COUNT_OF(names) ? names[fate] : NULL;
}
