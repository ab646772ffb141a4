/* weir bench --pipeline: how fast packets run through a whole device. */
#include <math.h>

#include "base/clock.h"
#include "cli/bench/bench.h"
#include "cli/common/output.h"
#include "cli/common/pipeline_input.h"
#include "measure/pipeline_timing.h"

static const struct {
    const char *key;
    const char *label;
} rate_names[PIPELINE_RATE_COUNT] = {
    [RATE_OF_KEYS] = {"lookup_mpps", "keys"},
    [RATE_OF_FRAMES] = {"frames_mpps", "frames"},
    [RATE_WITHOUT_CACHE] = {"uncached_mpps", "keys, without the cache"},
    [RATE_BESIDE_CHANGES] = {"beside_writer_mpps", "keys, at 100 changes a second"},
    [RATE_OF_CHANGES] = {"update_mups", "changes"},
};

static void print_json(const struct pipeline_timing *timing, double load_seconds)
{
    struct output out = {0};
    json_open_object(&out, NULL);
    json_text(&out, "engine", "pipeline");
    json_text(&out, "simd", weir_simd_name(timing->stats.simd));
    json_real(&out, "build_s", load_seconds + timing->build_seconds);
    json_number(&out, "bytes", timing->stats.pipeline_bytes);
    json_number(&out, "runner_bytes", timing->stats.bytes);
    json_number(&out, "cache_entries", timing->stats.cache_entries);
    json_real(&out, "cache_hit_share", timing->hit_share);
    for (size_t i = 0; i < PIPELINE_RATE_COUNT; i++)
        json_real(&out, rate_names[i].key, timing->rates[i]);
    json_close(&out);
    output_write(&out);
    output_free(&out);
}

static void print_text(const struct pipeline_timing *timing, double load_seconds)
{
    const weir_pipeline_runner_stats *stats = &timing->stats;
    output_print("Loaded and built in %.3f s, into %.1f MB. Lookups use %s.\n",
                 load_seconds + timing->build_seconds, (double)stats->pipeline_bytes / 1e6,
                 weir_simd_name(stats->simd));
    output_print("The warm cache has %zu path%s, and serves %.1f%% of %zu packet%s.\n\n",
                 stats->cache_entries, plural_s(stats->cache_entries), 100 * timing->hit_share,
                 timing->dataset.key_count, plural_s(timing->dataset.key_count));
    output_print("%-32s%s\n", "On one core", "Millions a second");
    for (size_t i = 0; i < PIPELINE_RATE_COUNT; i++)
        if (!isnan(timing->rates[i]))
            output_print("%-32s%.3g\n", rate_names[i].label, timing->rates[i]);
}

int bench_pipeline(const char *path, const struct pipeline_input *input, const char *packets,
                   struct schedule schedule, bool json)
{
    weir_error error;
    struct pipeline_timing timing = {.burst = MAX_PIPELINE_BURST, .schedule = schedule};
    uint64_t start = clock_ns();
    if (load_pipeline(&timing.pipeline, source_file(path), input, &error) != WEIR_OK)
        return fail(&error);
    double load_seconds = seconds_since(start);
    weir_status status = time_pipeline(&timing, packets, progress_display(), &error);
    if (status == WEIR_OK)
        (json ? print_json : print_text)(&timing, load_seconds);
    dataset_free(&timing.dataset);
    weir_pipeline_destroy(timing.pipeline);
    return status == WEIR_OK ? EXIT_DONE : fail(&error);
}
