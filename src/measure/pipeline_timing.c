#include "measure/pipeline_timing.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/random.h"
#include "pipeline/handle.h"

enum { PACKETS_BETWEEN_CLOCKS = 2048, MOST_WARMING_PASSES = 40 };

/* The pipeline's flows, as changes take them. */
struct flow_texts {
    struct memory memory;
    struct arena arena;
    LIST(const char *) texts;
    struct random random;
};

struct work {
    const struct pipeline_timing *timing;
    enum pipeline_rate kind;
    weir_pipeline_runner *runner;
    struct flow_texts *flows;
    size_t next;
};

static weir_status list_flows(struct flow_texts *flows, const struct pipeline *model,
                              weir_error *error)
{
    for (size_t i = 0; i < model->origins.count; i++) {
        const weir_pipeline_rule *rule = &model->origins.items[i]->shown;
        size_t size =
            rule->number ? sizeof "table=," + strlen(rule->table) + strlen(rule->text) : 0;
        char *text = size ? arena_alloc(&flows->arena, size, 1) : NULL;
        if (size && (!text || !LIST_ADD(&flows->memory, flows->texts, text)))
            return error_no_memory(error);
        if (size)
            snprintf(text, size, "table=%s,%s", rule->table, rule->text);
    }
    return WEIR_OK;
}

/* Registers and the like do not come with a packet, so a data plane leaves them out of its keys. */
static weir_status choose_schema(weir_schema **schema, const struct pipeline *model,
                                 weir_error *error)
{
    TRY(weir_schema_create_five_tuple(schema, error));
    (*schema)->parser = model->schema.parser;
    TRY(weir_schema_add(*schema, WEIR_FIELD_TCP_FLAGS, error)); /* so that the frames are valid */
    for (size_t i = 0; i < model->schema.field_count; i++) {
        const struct pipeline_field *own =
            pipeline_field_of(model, &model->schema, model->schema.fields[i].field);
        if (own && own->roles & (FIELD_ARRIVES | FIELD_LEAVES))
            TRY(pipeline_field_add(*schema, own, error));
    }
    return WEIR_OK;
}

/* A data plane has just received its packets, so they are near. Ours come from a long array. */
static void prefetch_burst(const struct work *work, size_t first)
{
    const struct dataset *dataset = &work->timing->dataset;
    size_t end = MIN(first + work->timing->burst, dataset->key_count);
    size_t key_size = dataset->schema->key_size;
    for (size_t i = first; work->kind == RATE_OF_FRAMES && i < end; i++)
        prefetch(dataset->frames[i].data);
    for (size_t at = first * key_size; work->kind != RATE_OF_FRAMES && at < end * key_size;
         at += CACHE_LINE)
        prefetch((const char *)dataset->keys + at);
}

static weir_status run_packets(struct work *work, size_t count, weir_error *error)
{
    const struct dataset *dataset = &work->timing->dataset;
    weir_pipeline_result results[MAX_PIPELINE_BURST];
    while (count) {
        size_t burst = MIN(MIN(count, work->timing->burst), dataset->key_count - work->next);
        const char *keys = (const char *)dataset->keys + work->next * dataset->schema->key_size;
        prefetch_burst(work, work->next + burst);
        TRY(work->kind == RATE_OF_FRAMES
                ? weir_pipeline_run_frames(work->runner, dataset->frames + work->next, burst, NULL,
                                           results, error)
                : weir_pipeline_run(work->runner, keys, burst, NULL, results, error));
        work->next = work->next + burst < dataset->key_count ? work->next + burst : 0;
        count -= burst;
    }
    return WEIR_OK;
}

static weir_status change_a_flow(struct work *work, weir_error *error)
{
    struct flow_texts *flows = work->flows;
    return weir_pipeline_add(work->timing->pipeline,
                             flows->texts.items[random_below(&flows->random, flows->texts.count)],
                             error);
}

static weir_status take_turn(void *context, double seconds, double *rate, weir_error *error)
{
    struct work *work = context;
    uint64_t start = clock_ns();
    size_t done = 0;
    size_t changes = 0;
    do {
        if (work->kind == RATE_BESIDE_CHANGES &&
            (double)changes <= seconds_since(start) * CHANGES_PER_SECOND) {
            uint64_t before = clock_ns();
            TRY(change_a_flow(work, error));
            start += clock_ns() - before;
            changes++;
        }
        TRY(work->kind == RATE_OF_CHANGES ? change_a_flow(work, error)
                                          : run_packets(work, PACKETS_BETWEEN_CLOCKS, error));
        done += work->kind == RATE_OF_CHANGES ? 1 : PACKETS_BETWEEN_CLOCKS;
    } while (seconds_since(start) < seconds);
    *rate = (double)done / seconds_since(start) / 1e6;
    return WEIR_OK;
}

/* Runs all the packets, until the cache has learned what it will. */
static weir_status warm_up(struct pipeline_timing *timing, struct work *work, weir_error *error)
{
    size_t count = timing->dataset.key_count;
    weir_pipeline_runner_stats *stats = &timing->stats;
    for (int pass = 0; pass < MOST_WARMING_PASSES && timing->hit_share < 1; pass++) {
        uint64_t hits = stats->cache_hits;
        TRY(run_packets(work, count, error));
        weir_pipeline_runner_get_stats(work->runner, stats);
        timing->hit_share = (double)(stats->cache_hits - hits) / (double)count;
    }
    return WEIR_OK;
}

static weir_status time_rates(struct pipeline_timing *timing, weir_pipeline_runner *runners[2],
                              struct flow_texts *flows, weir_error *error)
{
    struct work works[PIPELINE_RATE_COUNT];
    struct timed_task tasks[PIPELINE_RATE_COUNT];
    for (size_t i = 0; i < PIPELINE_RATE_COUNT; i++) {
        works[i] = (struct work){timing, (enum pipeline_rate)i, runners[i == RATE_WITHOUT_CACHE],
                                 .flows = flows};
        tasks[i] = (struct timed_task){take_turn, .work = &works[i]};
    }
    TRY(warm_up(timing, works, error));
    /* Changes empty the cache, so they come last. */
    TRY(run_rounds(tasks, RATE_WITHOUT_CACHE + !timing->steady_only, timing->schedule, error));
    for (size_t i = RATE_BESIDE_CHANGES; flows->texts.count && i < PIPELINE_RATE_COUNT; i++)
        TRY(run_rounds(&tasks[i], 1, timing->schedule, error));
    for (size_t i = 0; i < PIPELINE_RATE_COUNT; i++)
        timing->rates[i] = !tasks[i].rates.count     ? NAN
                           : i < RATE_BESIDE_CHANGES ? series_spread(&tasks[i].rates).median
                                                     : series_mean(&tasks[i].rates);
    return WEIR_OK;
}

static weir_status prepare(struct pipeline_timing *timing, struct flow_texts *flows,
                           weir_error *error)
{
    struct pipeline_generation *generation;
    TRY(pipeline_read_begin(timing->pipeline, MODEL_FOR_CHECKS, &generation, error));
    weir_status status = choose_schema(&timing->dataset.schema, generation->model, error);
    if (status == WEIR_OK && timing->pipeline->editor && !timing->steady_only)
        status = list_flows(flows, generation->model, error);
    pipeline_read_end(timing->pipeline);
    return status;
}

weir_status time_pipeline(struct pipeline_timing *timing, const char *packets_path,
                          weir_progress progress, weir_error *error)
{
    struct flow_texts flows = {.arena.memory = &flows.memory};
    weir_pipeline_runner *runners[2] = {0};
    weir_status status = prepare(timing, &flows, error);
    if (status == WEIR_OK)
        status = dataset_load_packets(&timing->dataset, packets_path, progress, error);
    if (status == WEIR_OK)
        status = dataset_build_frames(&timing->dataset, error);
    uint64_t start = clock_ns();
    for (size_t i = 0; i < COUNT_OF(runners) && status == WEIR_OK; i++)
        status = weir_pipeline_runner_create(
            &runners[i], timing->pipeline,
            &(weir_pipeline_runner_options){timing->dataset.schema, .no_cache = i}, error);
    timing->build_seconds = seconds_since(start);
    if (status == WEIR_OK)
        status = time_rates(timing, runners, &flows, error);
    weir_pipeline_runner_destroy(runners[0]);
    weir_pipeline_runner_destroy(runners[1]);
    LIST_FREE(&flows.memory, flows.texts);
    arena_clear(&flows.arena);
    return status;
}
