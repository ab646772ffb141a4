/* What the parts of `weir bench` share. */
#ifndef WEIR_CLI_BENCH_BENCH_H
#define WEIR_CLI_BENCH_BENCH_H

#include "measure/dataset.h"
#include "measure/rounds.h"

enum { MAX_BENCH_ENGINES = 16 };

enum figure {
    FIGURE_BUILD,
    FIGURE_LOOKUP,
    FIGURE_LOOKUP_RATIO,
    FIGURE_SINGLE,
    FIGURE_SINGLE_RATIO,
    FIGURE_SINGLE_NS,
    FIGURE_MODELLED_NS,
    FIGURE_FRAMES,
    FIGURE_FRAMES_RATIO,
    FIGURE_UPDATE,
    FIGURE_UPDATE_RATIO,
    FIGURE_UPDATE_P999,
    FIGURE_UPDATE_WORST,
    FIGURE_COMMIT,
    FIGURE_COMMIT_RATIO,
    FIGURE_CHURNED,
    FIGURE_CHURNED_RATIO,
    FIGURE_DRIFTED,
    FIGURE_DRIFTED_RATIO,
    FIGURE_GROWN,
    FIGURE_GROWN_RATIO,
    FIGURE_BESIDE_WRITER,
    FIGURE_BESIDE_WRITER_RATIO,
    FIGURE_WRITER,
    FIGURE_READERS,
    FIGURE_READERS_RATIO,
    FIGURE_COUNT,
};

/* One engine. A figure that was not measured is an empty series. */
struct engine_run {
    weir_table_options options;
    weir_table *table;
    weir_table_stats stats; /* of the table as it was built */
    struct series figures[FIGURE_COUNT];
};

struct bench {
    struct dataset dataset;
    struct schedule schedule;
    size_t readers;
    double writer_rate;
    bool answers_differ;
    size_t engine_run_count;
    struct engine_run engine_runs[MAX_BENCH_ENGINES];
};

struct workload {
    const char *name;
    weir_status (*run)(struct bench *bench, weir_error *error);
};

/* NULL past the last. */
const struct workload *workload_at(size_t index);

/* Builds each engine's table, which every workload needs. */
weir_status bench_build(struct bench *bench, weir_error *error);

void bench_print_json(const struct bench *bench);
void bench_print_text(const struct bench *bench);

struct pipeline_input;

/* All of `weir bench --pipeline`. Returns the exit status. */
int bench_pipeline(const char *path, const struct pipeline_input *input, const char *packets,
                   struct schedule schedule, bool json);

#endif
