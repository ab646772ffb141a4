/* What a caller holds of a pipeline. */
#ifndef WEIR_PIPELINE_HANDLE_H
#define WEIR_PIPELINE_HANDLE_H

#include "pipeline/pipeline.h"

struct weir_pipeline {
    struct pipeline *model;
};

/* Takes over `model`, which is finished, even if it fails. */
weir_status pipeline_publish(weir_pipeline **pipeline, struct pipeline *model, weir_error *error);

#endif
