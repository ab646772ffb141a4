/* Weir against rte_acl on one rule set. */
#ifndef WEIR_BENCH_ACL_TRIAL_H
#define WEIR_BENCH_ACL_TRIAL_H

#include "peer.h"

enum mode {
    MODE_BEST,
    MODE_AVX2,
    MODE_SINGLE,
    MODE_FRAMES,
    MODE_RANDOM,
    MODE_CHURNED,
    MODE_GROWN,
    MODE_COUNT,
};

extern const char *const mode_names[MODE_COUNT];

struct trial_plan {
    const char *engine;
    bool modes[MODE_COUNT];
    struct schedule schedule;
};

/* The series of a mode that was not run are empty. */
struct outcome {
    char name[64];
    size_t rules;
    double build_seconds;
    size_t bytes;
    struct peer peer;
    const char *algorithms[MODE_COUNT];
    struct series weir_rates[MODE_COUNT];
    struct series peer_rates[MODE_COUNT];
};

/* Runs against `outcome->peer`. Fails with WEIR_ERROR_INPUT if any answer differs. */
weir_status trial_run(const struct trial_plan *plan, struct dataset *dataset,
                      struct outcome *outcome, weir_error *error);

/* Prints Markdown tables. */
void report(const struct outcome *outcomes, size_t count);

#endif
