/* One thread's bursts: first the cache, then the tables. See datapath/datapath.h. */
#include "base/error.h"
#include "packet/frame.h"
#include "pipeline/datapath/path_cache.h"
#include "pipeline/handle.h"

enum {
    USUAL_CACHE_BYTES = 32 << 20,
    /* Composing a path takes several times as long as a plain run, and may be in vain. So it is
     * paid for with credit, which packets earn. That bounds the share of misses that get one. */
    HIT_CREDIT = 1,
    MISS_CREDIT = 8,
    PATH_PRICE = 8 * MISS_CREDIT,
    MAX_CREDIT = 4096 * PATH_PRICE,
    /* A full cache starts afresh when it has missed so many packets for each of its entries. */
    MISSES_TO_RENEW = 64,
};

struct weir_pipeline_runner {
    struct memory memory;
    weir_pipeline *pipeline;
    struct pipeline_generation *generation; /* retained, since results and paths point into it */
    uint64_t version_number;
    const struct state_layout *layout;
    bool caches;
    uint64_t credit;
    uint64_t misses_while_full;
    weir_pipeline_runner_stats stats;
    struct key_format format;
    struct machine_host host;
    struct composer composer;
    struct queues queues;
    struct path_cache cache;
};

weir_status weir_pipeline_runner_create(weir_pipeline_runner **runner,
                                        const weir_pipeline *pipeline,
                                        const weir_pipeline_runner_options *options,
                                        weir_error *error)
{
    static const weir_pipeline_runner_options defaults;
    options = options ? options : &defaults;
    *runner = NULL;
    if (options->connection_count > WEIR_MAX_CONNECTIONS)
        return error_set(error, WEIR_ERROR_LIMIT, "a packet takes at most %d answers of conntrack",
                         WEIR_MAX_CONNECTIONS);
    TRY(pipeline_start_datapath(pipeline, error));
    struct memory memory = {.allocator = pipeline->memory.allocator};
    weir_pipeline_runner *made = memory_alloc(&memory, sizeof *made);
    if (!made)
        return memory_error(&memory, error);
    made->memory = memory;
    made->pipeline = (weir_pipeline *)pipeline;
    made->caches = !options->no_cache;
    made->credit = MAX_CREDIT;
    made->stats.simd = weir_simd_select(pipeline->simd);
    key_format_init(&made->format, options->schema ? options->schema : &pipeline->schema,
                    options->connection_count);
    made->host = (struct machine_host){&made->memory, .format = &made->format};
    made->composer.machine.host = made->queues.host = &made->host;
    path_cache_init(&made->cache, &made->memory,
                    options->cache_bytes ? options->cache_bytes : USUAL_CACHE_BYTES);
    *runner = made;
    return WEIR_OK;
}

void weir_pipeline_runner_destroy(weir_pipeline_runner *runner)
{
    if (!runner)
        return;
    pipeline_release(runner->generation);
    path_cache_clear(&runner->cache, false);
    queues_destroy(&runner->queues);
    composer_destroy(&runner->composer);
    machine_host_destroy(&runner->host);
    struct memory memory = runner->memory;
    memory_free(&memory, runner, sizeof *runner);
}

void weir_pipeline_runner_get_stats(const weir_pipeline_runner *runner,
                                    weir_pipeline_runner_stats *stats)
{
    *stats = runner->stats;
    stats->cache_entries = path_cache_count(&runner->cache);
    stats->cache_masks = runner->cache.subtable_count;
    stats->bytes = runner->memory.used;
}

/* Takes the current version, which stays valid until end_run(). */
static void begin_run(weir_pipeline_runner *runner)
{
    reclaim_read_begin();
    struct pipeline_generation *generation = atomic_load(&runner->pipeline->current);
    if (generation != runner->generation) {
        pipeline_release(runner->generation);
        runner->generation = pipeline_retain(generation);
        runner->version_number = 0;
        runner->layout = NULL;
    }
    const struct datapath_version *version = atomic_load(&generation->datapath->current);
    if (version->number != runner->version_number)
        path_cache_clear(&runner->cache, true);
    if (version->layout != runner->layout)
        key_format_set_layout(&runner->format, version->layout);
    runner->version_number = version->number;
    runner->layout = version->layout;
    runner->stats.pipeline_bytes = version->bytes;
    runner->host.version = version;
    machine_host_reset(&runner->host);
}

static weir_status end_run(weir_pipeline_runner *runner, weir_error *error)
{
    reclaim_read_end();
    return runner->host.exhausted ? memory_error(&runner->memory, error) : WEIR_OK;
}

static void renew_full_cache(weir_pipeline_runner *runner, size_t misses)
{
    runner->misses_while_full += misses;
    if (runner->misses_while_full > MISSES_TO_RENEW * (path_cache_count(&runner->cache) + 1)) {
        path_cache_clear(&runner->cache, false);
        runner->misses_while_full = 0;
    }
}

/* Composes the paths of as many open packets as the credit allows. */
static void learn_paths(weir_pipeline_runner *runner, struct packet_group *group)
{
    size_t left = 0;
    struct packet_group one = *group;
    for (size_t i = 0; i < group->open_count; i++) {
        uint8_t index = group->open[i];
        if (runner->credit < PATH_PRICE || runner->cache.full) {
            group->open[left++] = index;
            continue;
        }
        /* A path that was just added may serve it. */
        one.open[0] = index;
        one.open_count = 1;
        path_cache_run(&runner->cache, &runner->host, &one);
        if (!one.open_count)
            continue;
        runner->credit -= PATH_PRICE;
        struct packet_input packet = packet_group_at(group, &runner->format, index);
        const struct composed_path *path =
            compose_path(&runner->composer, packet, &group->results[index]);
        if (path)
            path_cache_add(&runner->cache, &runner->format, packet, path);
    }
    group->open_count = left;
}

static void run_group(weir_pipeline_runner *runner, struct packet_group *group, size_t count)
{
    for (size_t i = 0; i < GROUP_SIZE; i++)
        group->open[i] = (uint8_t)i;
    group->open_count = count;
    runner->stats.packets += count;
    if (runner->caches) {
        path_cache_run(&runner->cache, &runner->host, group);
        size_t misses = group->open_count;
        runner->stats.cache_hits += count - misses;
        runner->credit = MIN(runner->credit + HIT_CREDIT * (count - misses) + MISS_CREDIT * misses,
                             (uint64_t)MAX_CREDIT);
        if (misses && runner->cache.full)
            renew_full_cache(runner, misses);
        if (misses)
            learn_paths(runner, group);
    }
    if (group->open_count)
        queues_run(&runner->queues, group);
}

/* Takes `keys`, or else `frames`. */
static weir_status run_burst(weir_pipeline_runner *runner, const uint8_t *keys,
                             const weir_frame *frames, size_t count,
                             const weir_pipeline_inputs *inputs, weir_pipeline_result *results,
                             weir_error *error)
{
    static const weir_pipeline_inputs nothing;
    static const weir_connection all_new[WEIR_MAX_CONNECTIONS];
    inputs = inputs ? inputs : &nothing;
    const weir_schema *schema = &runner->format.schema;
    begin_run(runner);
    uint8_t *extracted =
        frames ? machine_host_alloc(&runner->host, count * schema->key_size) : NULL;
    keys = frames ? extracted : keys;
    for (size_t done = 0; done < count && !runner->host.exhausted; done += GROUP_SIZE) {
        size_t size = MIN(count - done, (size_t)GROUP_SIZE);
        if (frames) {
            weir_metadata known = metadata_from(inputs->metadata, done);
            weir_frames_extract_with(schema, frames + done, &known, size,
                                     extracted + done * schema->key_size);
        }
        size_t step = inputs->connections ? runner->format.connection_count : 0;
        struct packet_group group = {
            keys + done * schema->key_size, step ? inputs->connections + done * step : all_new,
            step, inputs->hashes ? inputs->hashes + done : NULL, .results = results + done};
        run_group(runner, &group, size);
    }
    return end_run(runner, error);
}

weir_status weir_pipeline_run(weir_pipeline_runner *runner, const void *keys, size_t count,
                              const weir_pipeline_inputs *inputs, weir_pipeline_result *results,
                              weir_error *error)
{
    return run_burst(runner, keys, NULL, count, inputs, results, error);
}

weir_status weir_pipeline_run_frames(weir_pipeline_runner *runner, const weir_frame *frames,
                                     size_t count, const weir_pipeline_inputs *inputs,
                                     weir_pipeline_result *results, weir_error *error)
{
    return run_burst(runner, NULL, count ? frames : NULL, count, inputs, results, error);
}
