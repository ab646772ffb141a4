/* Weir's side of the comparison with Open vSwitch, which docs/benchmarks.md describes.
 *
 *     pipeline_bursts FLOWS PACKETS BURST [FOLDER]
 *
 * prints the rates of keys and of frames as JSON. With a folder, it also writes there the frames
 * that come in on each port, each behind its length in one byte, and prints how many leave by each.
 */
#include <stdio.h>
#include <stdlib.h>

#include "base/error.h"
#include "measure/pipeline_timing.h"
#include "packet/schema.h"

enum { PORTS = 32 };

static weir_status write_frames(const struct dataset *dataset, const char *folder, uint32_t port,
                                weir_error *error)
{
    char path[4096];
    snprintf(path, sizeof path, "%s/%u.frames", folder, port);
    FILE *file = fopen(path, "wb");
    if (!file)
        return error_system(error, path);
    for (const weir_frame *frame = dataset->frames; frame < dataset->frames + dataset->key_count;
         frame++) {
        if (frame->in_port == port) {
            fputc((int)frame->captured, file);
            fwrite(frame->data, 1, frame->captured, file);
        }
    }
    return fclose(file) == 0 ? WEIR_OK : error_system(error, path);
}

static weir_status print_outputs(const struct pipeline_timing *timing, weir_error *error)
{
    const struct dataset *dataset = &timing->dataset;
    weir_pipeline_runner *runner;
    TRY(weir_pipeline_runner_create(&runner, timing->pipeline,
                                    &(weir_pipeline_runner_options){.schema = dataset->schema},
                                    error));
    size_t sent[PORTS] = {0};
    weir_status status = WEIR_OK;
    for (size_t i = 0; i < dataset->key_count && status == WEIR_OK; i++) {
        weir_pipeline_result result;
        status = weir_pipeline_run_frames(runner, &dataset->frames[i], 1, NULL, &result, error);
        for (size_t j = 0; status == WEIR_OK && j < result.count; j++)
            if (result.copies[j].fate == WEIR_PIPELINE_OUTPUT && result.copies[j].port.low < PORTS)
                sent[result.copies[j].port.low]++;
    }
    weir_pipeline_runner_destroy(runner);
    printf(", \"sent\": [");
    for (size_t port = 0; port < PORTS; port++)
        printf("%zu%s", sent[port], port + 1 < PORTS ? ", " : "]");
    return status;
}

static weir_status run(struct pipeline_timing *timing, char **arguments, weir_error *error)
{
    TRY(weir_pipeline_load(&timing->pipeline, arguments[1], NULL, error));
    TRY(time_pipeline(timing, arguments[2], (weir_progress){0}, error));
    printf("{\"keys_mpps\": %f, \"frames_mpps\": %f, \"key_bytes\": %u, \"paths\": %zu, "
           "\"masks\": %zu, \"hit_share\": %f",
           timing->rates[RATE_OF_KEYS], timing->rates[RATE_OF_FRAMES],
           timing->dataset.schema->key_size, timing->stats.cache_entries, timing->stats.cache_masks,
           timing->hit_share);
    for (uint32_t port = 0; arguments[4] && port < PORTS; port++)
        TRY(write_frames(&timing->dataset, arguments[4], port, error));
    if (arguments[4])
        TRY(print_outputs(timing, error));
    printf("}\n");
    return WEIR_OK;
}

int main(int count, char **arguments)
{
    struct pipeline_timing timing = {.burst = count > 3 ? strtoul(arguments[3], NULL, 10) : 0,
                                     .schedule = {5, 0.04},
                                     .steady_only = true};
    if (count > 5 || timing.burst < 1 || timing.burst > MAX_PIPELINE_BURST) {
        fprintf(stderr, "usage: pipeline_bursts FLOWS PACKETS BURST [FOLDER]\n");
        return 2;
    }
    weir_error error;
    weir_status status = run(&timing, arguments, &error);
    if (status != WEIR_OK)
        fprintf(stderr, "%s\n", error.message);
    dataset_free(&timing.dataset);
    weir_pipeline_destroy(timing.pipeline);
    return status == WEIR_OK ? 0 : 2;
}
