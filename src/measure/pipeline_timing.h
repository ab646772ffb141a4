/* How fast a pipeline runs packets, and takes changes. */
#ifndef WEIR_MEASURE_PIPELINE_TIMING_H
#define WEIR_MEASURE_PIPELINE_TIMING_H

#include <weir/pipeline_run.h>

#include "measure/dataset.h"
#include "measure/rounds.h"

enum { MAX_PIPELINE_BURST = 256, CHANGES_PER_SECOND = 100 };

enum pipeline_rate {
    RATE_OF_KEYS,
    RATE_OF_FRAMES,
    RATE_WITHOUT_CACHE,
    RATE_BESIDE_CHANGES, /* of keys, at CHANGES_PER_SECOND, without the changes' own time */
    RATE_OF_CHANGES,     /* each puts a random flow in its own place */
    PIPELINE_RATE_COUNT,
};

struct pipeline_timing {
    /* The caller sets these. */
    weir_pipeline *pipeline;
    size_t burst;
    struct schedule schedule;
    bool steady_only; /* just the first two rates */

    struct dataset dataset; /* without rules */
    double build_seconds;   /* of the lookup tables */
    weir_pipeline_runner_stats stats;
    double hit_share;                  /* of the cache, once it is warm */
    double rates[PIPELINE_RATE_COUNT]; /* in millions a second; NaN if it was not measured */
};

/* The keys have the headers and ports that the pipeline uses, and every connection is new. Free the
 * dataset afterwards, even if it fails. */
weir_status time_pipeline(struct pipeline_timing *timing, const char *packets_path,
                          weir_progress progress, weir_error *error);

#endif
