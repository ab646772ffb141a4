/* Prints what `weir bench` measured. */
#include <math.h>

#include "cli/bench/bench.h"
#include "cli/common/output.h"

#define LABEL "%-28s"
#define CELL_WIDTH 14

static const struct {
    const char *key;
    const char *label;
} figure_names[FIGURE_COUNT] = {
    [FIGURE_BUILD] = {"build_s", "build, s"},
    [FIGURE_LOOKUP] = {"lookup_mpps", "bursts of 256, Mpps"},
    [FIGURE_LOOKUP_RATIO] = {"lookup_ratio", "  against the first engine"},
    [FIGURE_SINGLE] = {"single_mpps", "single lookups, Mpps"},
    [FIGURE_SINGLE_RATIO] = {"single_ratio", "  against the first engine"},
    [FIGURE_SINGLE_NS] = {"single_ns", "  measured, ns"},
    [FIGURE_MODELLED_NS] = {"modelled_ns", "  by its cost model, ns"},
    [FIGURE_FRAMES] = {"frames_mpps", "raw frames, Mpps"},
    [FIGURE_FRAMES_RATIO] = {"frames_ratio", "  against the first engine"},
    [FIGURE_UPDATE] = {"update_mups", "updates, M/s"},
    [FIGURE_UPDATE_RATIO] = {"update_ratio", "  against the first engine"},
    [FIGURE_UPDATE_P999] = {"update_p999_us", "  p99.9, microseconds"},
    [FIGURE_UPDATE_WORST] = {"update_worst_us", "  worst pause, microseconds"},
    [FIGURE_COMMIT] = {"commit_mups", "in transactions of 64, M/s"},
    [FIGURE_COMMIT_RATIO] = {"commit_ratio", "  against the first engine"},
    [FIGURE_CHURNED] = {"churned_mpps", "after churn, Mpps"},
    [FIGURE_CHURNED_RATIO] = {"churned_ratio", "  against a fresh table"},
    [FIGURE_DRIFTED] = {"drifted_mpps", "after drift, Mpps"},
    [FIGURE_DRIFTED_RATIO] = {"drifted_ratio", "  against a fresh table"},
    [FIGURE_GROWN] = {"grown_mpps", "grown from empty, Mpps"},
    [FIGURE_GROWN_RATIO] = {"grown_ratio", "  against a fresh table"},
    [FIGURE_BESIDE_WRITER] = {"beside_writer_mpps", "beside a writer, Mpps"},
    [FIGURE_BESIDE_WRITER_RATIO] = {"beside_writer_ratio", "  against no writer"},
    [FIGURE_WRITER] = {"writer_mups", "  the writer's updates, M/s"},
    [FIGURE_READERS] = {"readers_mpps", "all readers together, Mpps"},
    [FIGURE_READERS_RATIO] = {"readers_ratio", "  against one reader"},
};

static bool was_measured(const struct bench *bench, enum figure figure)
{
    for (size_t i = 0; i < bench->engine_run_count; i++)
        if (bench->engine_runs[i].figures[figure].count)
            return true;
    return false;
}

static void json_quartiles(struct output *out, const struct engine_run *engine_run)
{
    json_open_object(out, "quartiles");
    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++) {
        if (engine_run->figures[figure].count < 2)
            continue;
        struct spread spread = series_spread(&engine_run->figures[figure]);
        json_open_array(out, figure_names[figure].key);
        json_real(out, NULL, spread.low);
        json_real(out, NULL, spread.high);
        json_close(out);
    }
    json_close(out);
}

void bench_print_json(const struct bench *bench)
{
    struct output out = {0};
    for (size_t i = 0; i < bench->engine_run_count; i++) {
        const struct engine_run *engine_run = &bench->engine_runs[i];
        json_open_object(&out, NULL);
        json_text(&out, "engine", engine_run->stats.engine);
        json_text(&out, "simd", weir_simd_name(engine_run->stats.simd));
        json_number(&out, "rules", engine_run->stats.rules);
        json_number(&out, "bytes", engine_run->stats.bytes);
        json_number(&out, "partitions", engine_run->stats.partitions);
        json_number(&out, "hash_tables", engine_run->stats.hash_tables);
        for (enum figure figure = 0; figure < FIGURE_COUNT; figure++)
            json_real(&out, figure_names[figure].key,
                      series_spread(&engine_run->figures[figure]).median);
        json_quartiles(&out, engine_run);
        json_close(&out);
    }
    output_write(&out);
    output_free(&out);
}

/* Three significant digits, and never an exponent. */
static void print_value(struct output *out, double value)
{
    if (isnan(value)) {
        output_format(out, "%*s", CELL_WIDTH, "-");
        return;
    }
    int decimals = value > 0 && value < 100 ? 2 - (int)floor(log10(value)) : 0;
    output_format(out, "%*.*f", CELL_WIDTH, decimals, value);
}

enum fact { FACT_ENGINE, FACT_SIMD, FACT_BYTES, FACT_PARTITIONS, FACT_HASH_TABLES, FACT_COUNT };

static void print_fact(struct output *out, const weir_table_stats *stats, enum fact fact)
{
    if (fact == FACT_ENGINE || fact == FACT_SIMD)
        output_format(out, "%*s", CELL_WIDTH,
                      fact == FACT_ENGINE ? stats->engine : weir_simd_name(stats->simd));
    else if (fact == FACT_BYTES)
        output_format(out, "%*zu", CELL_WIDTH, stats->bytes / stats->rules);
    else
        output_format(out, "%*zu", CELL_WIDTH,
                      fact == FACT_PARTITIONS ? stats->partitions : stats->hash_tables);
}

void bench_print_text(const struct bench *bench)
{
    static const char *const fact_labels[FACT_COUNT] = {"", "instructions", "bytes a rule",
                                                        "partitions", "  hash tables"};
    struct output out = {0};
    output_format(&out, "%zu rules, %zu packets\n\n", weir_rules_count(bench->dataset.rules),
                  bench->dataset.key_count);
    for (enum fact fact = 0; fact < FACT_COUNT; fact++) {
        output_format(&out, LABEL, fact_labels[fact]);
        for (size_t i = 0; i < bench->engine_run_count; i++)
            print_fact(&out, &bench->engine_runs[i].stats, fact);
        output_text(&out, "\n");
    }
    for (enum figure figure = 0; figure < FIGURE_COUNT; figure++) {
        if (!was_measured(bench, figure))
            continue;
        output_format(&out, LABEL, figure_names[figure].label);
        for (size_t i = 0; i < bench->engine_run_count; i++)
            print_value(&out, series_spread(&bench->engine_runs[i].figures[figure]).median);
        output_text(&out, "\n");
    }
    output_write(&out);
    output_free(&out);
}
