#include "trial.h"

#include <math.h>
#include <stdlib.h>

#include "base/clock.h"
#include "base/error.h"
#include "generate/generate.h"
#include "measure/history.h"

const char *const mode_names[MODE_COUNT] = {"best",   "avx2",    "single", "frames",
                                            "random", "churned", "grown"};

/* What both sides work with in one mode. */
struct inputs {
    enum mode mode;
    const weir_table *table;
    weir_table *own_table;
    const void *keys;
    void *own_keys;
    struct peer_packets packets;
    weir_result *answers;
};

static weir_status prepare_table(struct inputs *inputs, const struct dataset *dataset,
                                 weir_table_options options, weir_error *error)
{
    if (inputs->mode == MODE_AVX2) {
        options.simd = WEIR_SIMD_AVX2;
        TRY(weir_table_create(&inputs->own_table, dataset->rules, &options, error));
    } else if (inputs->mode == MODE_CHURNED || inputs->mode == MODE_GROWN) {
        enum history history = inputs->mode == MODE_GROWN ? HISTORY_GROWN : HISTORY_CHURNED;
        TRY(table_with_history(&inputs->own_table, dataset, &options, history, INFINITY, error));
    }
    if (inputs->own_table)
        inputs->table = inputs->own_table;
    return WEIR_OK;
}

static weir_status prepare_packets(struct inputs *inputs, struct dataset *dataset,
                                   weir_error *error)
{
    if (inputs->mode == MODE_FRAMES) {
        TRY(dataset_build_frames(dataset, error));
        return peer_packets_from_frames(&inputs->packets, dataset, error);
    }
    if (inputs->mode == MODE_RANDOM) {
        inputs->keys = inputs->own_keys =
            calloc(dataset->key_count, weir_schema_key_size(dataset->schema));
        if (!inputs->own_keys)
            return error_no_memory(error);
        struct traffic_recipe recipe = {.pattern = TRAFFIC_RANDOM};
        TRY(generate_keys(dataset->rules, dataset->schema, &recipe, inputs->own_keys,
                          dataset->key_count, error));
    }
    return peer_packets_from_keys(&inputs->packets, dataset, inputs->keys, error);
}

/* Takes Weir's answers by the same calls as the lookups that it returns. */
static struct lookups ask_weir(struct inputs *inputs, const struct dataset *dataset)
{
    size_t count = dataset->key_count;
    if (inputs->mode == MODE_FRAMES) {
        weir_table_classify_frames(inputs->table, dataset->frames, count, inputs->answers);
        return lookups_of_frames(inputs->table, dataset->frames, count);
    }
    if (inputs->mode == MODE_SINGLE) {
        size_t key_size = weir_schema_key_size(dataset->schema);
        for (size_t i = 0; i < count; i++)
            inputs->answers[i] =
                weir_table_lookup(inputs->table, (const char *)inputs->keys + i * key_size);
        return lookups_one_by_one(inputs->table, inputs->keys, count);
    }
    weir_table_classify(inputs->table, inputs->keys, count, inputs->answers);
    return lookups_in_bursts(inputs->table, inputs->keys, count);
}

static weir_status time_both(struct inputs *inputs, const struct dataset *dataset,
                             struct schedule schedule, struct outcome *outcome, weir_error *error)
{
    inputs->answers = calloc(dataset->key_count, sizeof *inputs->answers);
    if (!inputs->answers)
        return error_no_memory(error);
    bool single = inputs->mode == MODE_SINGLE;
    struct peer_search search =
        peer_fastest(&outcome->peer, &inputs->packets, single,
                     inputs->mode == MODE_AVX2 ? WEIR_SIMD_AVX2 : WEIR_SIMD_BEST);
    struct lookups of_weir = ask_weir(inputs, dataset);
    struct lookups of_peer = peer_lookups(&search, &inputs->packets, single);
    TRY(peer_check(&search, &inputs->packets, inputs->answers, error));

    struct timed_task tasks[] = {lookups_task(&of_weir), lookups_task(&of_peer)};
    TRY(run_rounds(tasks, COUNT_OF(tasks), schedule, error));
    outcome->algorithms[inputs->mode] = peer_algorithm_name(&search);
    outcome->weir_rates[inputs->mode] = tasks[0].rates;
    outcome->peer_rates[inputs->mode] = tasks[1].rates;
    return WEIR_OK;
}

weir_status trial_run(const struct trial_plan *plan, struct dataset *dataset,
                      struct outcome *outcome, weir_error *error)
{
    weir_table_options options = {.engine = plan->engine, .schema = dataset->schema};
    weir_table *table = NULL;
    uint64_t start = clock_ns();
    TRY(weir_table_create(&table, dataset->rules, &options, error));
    outcome->build_seconds = seconds_since(start);
    weir_table_stats stats;
    weir_table_get_stats(table, &stats);
    outcome->rules = stats.rules;
    outcome->bytes = stats.bytes;

    weir_status status = WEIR_OK;
    for (enum mode mode = 0; mode < MODE_COUNT && status == WEIR_OK; mode++) {
        if (!plan->modes[mode] ||
            (mode == MODE_AVX2 && weir_simd_select(WEIR_SIMD_AVX2) != WEIR_SIMD_AVX2))
            continue;
        struct inputs inputs = {.mode = mode, .table = table, .keys = dataset->keys};
        status = prepare_table(&inputs, dataset, options, error);
        if (status == WEIR_OK)
            status = prepare_packets(&inputs, dataset, error);
        if (status == WEIR_OK)
            status = time_both(&inputs, dataset, plan->schedule, outcome, error);
        if (status != WEIR_OK)
            error_locate(error, mode_names[mode], 0, 0);
        weir_table_destroy(inputs.own_table);
        free(inputs.own_keys);
        free(inputs.answers);
        peer_packets_free(&inputs.packets);
    }
    weir_table_destroy(table);
    return status;
}
