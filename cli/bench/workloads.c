/* The workloads of `weir bench`. Each fills in some figures of every engine. */
#include "base/bits.h"
#include "base/clock.h"
#include "cli/bench/bench.h"
#include "cli/common/command.h"
#include "measure/history.h"
#include "measure/reader_threads.h"
#include "measure/updates.h"
#include "table/engine.h"

enum {
    MOST_BUILDS = 5,
    /* Few enough for `linear` to get through at once. */
    PACKETS_COMPARED = 1024,
    MOST_HISTORY_SECONDS = 20,
    /* Pauses are rare, so they are watched for longer than a rate is. */
    PAUSE_TIME_FACTOR = 4,
};

static void record(struct engine_run *engine_run, enum figure figure, double value)
{
    struct series *series = &engine_run->figures[figure];
    series->values[series->count++] = value;
}

static double workload_seconds(const struct bench *bench)
{
    return bench->schedule.turn_seconds * (double)bench->schedule.rounds;
}

static weir_status check_agreement(struct bench *bench, const weir_table *a, const weir_table *b,
                                   weir_error *error)
{
    const struct dataset *dataset = &bench->dataset;
    weir_status status =
        lookups_agree(a, b, dataset->keys, MIN(dataset->key_count, PACKETS_COMPARED), error);
    bench->answers_differ = status != WEIR_OK;
    return status;
}

weir_status bench_build(struct bench *bench, weir_error *error)
{
    for (size_t i = 0; i < bench->engine_run_count; i++) {
        struct engine_run *engine_run = &bench->engine_runs[i];
        uint64_t first_start = clock_ns();
        do {
            weir_table_destroy(engine_run->table);
            engine_run->table = NULL;
            uint64_t start = clock_ns();
            TRY(weir_table_create(&engine_run->table, bench->dataset.rules, &engine_run->options,
                                  error));
            record(engine_run, FIGURE_BUILD, seconds_since(start));
        } while (engine_run->figures[FIGURE_BUILD].count < MOST_BUILDS &&
                 seconds_since(first_start) < workload_seconds(bench));
        weir_table_get_stats(engine_run->table, &engine_run->stats);
        if (i > 0)
            TRY(check_agreement(bench, bench->engine_runs[0].table, engine_run->table, error));
    }
    return WEIR_OK;
}

/* One task for each engine. `ratio` is to the first. */
static weir_status compare_engines(struct bench *bench, struct timed_task *tasks, enum figure rate,
                                   enum figure ratio, weir_error *error)
{
    TRY(run_rounds(tasks, bench->engine_run_count, bench->schedule, error));
    for (size_t i = 0; i < bench->engine_run_count; i++) {
        bench->engine_runs[i].figures[rate] = tasks[i].rates;
        if (bench->engine_run_count > 1)
            bench->engine_runs[i].figures[ratio] = series_ratio(&tasks[i].rates, &tasks[0].rates);
    }
    return WEIR_OK;
}

static weir_status compare_lookups(struct bench *bench, enum figure rate, enum figure ratio,
                                   weir_error *error)
{
    const struct dataset *dataset = &bench->dataset;
    struct lookups lookups[MAX_BENCH_ENGINES];
    struct timed_task tasks[MAX_BENCH_ENGINES];
    for (size_t i = 0; i < bench->engine_run_count; i++) {
        const weir_table *table = bench->engine_runs[i].table;
        if (rate == FIGURE_FRAMES)
            lookups[i] = lookups_of_frames(table, dataset->frames, dataset->key_count);
        else if (rate == FIGURE_SINGLE)
            lookups[i] = lookups_one_by_one(table, dataset->keys, dataset->key_count);
        else
            lookups[i] = lookups_in_bursts(table, dataset->keys, dataset->key_count);
        tasks[i] = lookups_task(&lookups[i]);
    }
    return compare_engines(bench, tasks, rate, ratio, error);
}

static weir_status run_lookup(struct bench *bench, weir_error *error)
{
    return compare_lookups(bench, FIGURE_LOOKUP, FIGURE_LOOKUP_RATIO, error);
}

static weir_status run_single(struct bench *bench, weir_error *error)
{
    TRY(compare_lookups(bench, FIGURE_SINGLE, FIGURE_SINGLE_RATIO, error));
    for (size_t i = 0; i < bench->engine_run_count; i++) {
        struct engine_run *engine_run = &bench->engine_runs[i];
        const struct series *rates = &engine_run->figures[FIGURE_SINGLE];
        for (size_t round = 0; round < rates->count; round++)
            record(engine_run, FIGURE_SINGLE_NS, 1e3 / rates->values[round]);
        if (engine_run->stats.modelled_ns > 0)
            record(engine_run, FIGURE_MODELLED_NS, engine_run->stats.modelled_ns);
    }
    return WEIR_OK;
}

static weir_status run_frames(struct bench *bench, weir_error *error)
{
    TRY(dataset_build_frames(&bench->dataset, error));
    return compare_lookups(bench, FIGURE_FRAMES, FIGURE_FRAMES_RATIO, error);
}

static weir_status record_pauses(const struct bench *bench, struct engine_run *engine_run,
                                 struct updates *updates, weir_error *error)
{
    struct pauses pauses;
    TRY(updates_time_each(updates, PAUSE_TIME_FACTOR * workload_seconds(bench), &pauses, error));
    record(engine_run, FIGURE_UPDATE_P999, pauses.p999_us);
    record(engine_run, FIGURE_UPDATE_WORST, pauses.worst_us);
    return WEIR_OK;
}

static weir_status time_updates(struct bench *bench, struct updates **updates, enum figure rate,
                                enum figure ratio, weir_error *error)
{
    struct timed_task tasks[MAX_BENCH_ENGINES];
    struct update_recipe recipe = {.in_transactions = rate == FIGURE_COMMIT};
    for (size_t i = 0; i < bench->engine_run_count; i++) {
        struct engine_run *engine_run = &bench->engine_runs[i];
        TRY(updates_create(&updates[i], &own_library, bench->dataset.rules, &engine_run->options,
                           recipe, error));
        /* First, because a table that was just built has the most to rearrange. */
        if (!recipe.in_transactions)
            TRY(record_pauses(bench, engine_run, updates[i], error));
        tasks[i] = updates_task(updates[i]);
    }
    return compare_engines(bench, tasks, rate, ratio, error);
}

static weir_status compare_updates(struct bench *bench, enum figure rate, enum figure ratio,
                                   weir_error *error)
{
    struct updates *updates[MAX_BENCH_ENGINES] = {0};
    weir_status status = time_updates(bench, updates, rate, ratio, error);
    for (size_t i = 0; i < bench->engine_run_count; i++)
        updates_destroy(updates[i]);
    return status;
}

static weir_status run_update(struct bench *bench, weir_error *error)
{
    return compare_updates(bench, FIGURE_UPDATE, FIGURE_UPDATE_RATIO, error);
}

static weir_status run_commit(struct bench *bench, weir_error *error)
{
    return compare_updates(bench, FIGURE_COMMIT, FIGURE_COMMIT_RATIO, error);
}

/* Records the rate of `tried`, and its ratio to `usual`. */
static weir_status compare_with(const struct bench *bench, struct engine_run *engine_run,
                                struct timed_task tried, struct timed_task usual, enum figure rate,
                                enum figure ratio, weir_error *error)
{
    struct timed_task pair[] = {tried, usual};
    TRY(run_rounds(pair, COUNT_OF(pair), bench->schedule, error));
    engine_run->figures[rate] = pair[0].rates;
    engine_run->figures[ratio] = series_ratio(&pair[0].rates, &pair[1].rates);
    return WEIR_OK;
}

static weir_status run_history(struct bench *bench, enum history history, enum figure rate,
                               enum figure ratio, weir_error *error)
{
    static const char *const names[] = {"churned", "drifted", "grown"};
    const struct dataset *dataset = &bench->dataset;
    for (size_t i = 0; i < bench->engine_run_count; i++) {
        struct engine_run *engine_run = &bench->engine_runs[i];
        weir_table *aged = NULL;
        weir_status status = table_with_history(&aged, dataset, &engine_run->options, history,
                                                MOST_HISTORY_SECONDS, error);
        if (status == WEIR_ERROR_LIMIT || status == WEIR_ERROR_UNSUPPORTED) {
            notice("%s has no %s figure: %s", engine_run->stats.engine, names[history],
                   error->message);
            continue;
        }
        TRY(status);
        struct lookups of_aged = lookups_in_bursts(aged, dataset->keys, dataset->key_count);
        struct lookups of_fresh =
            lookups_in_bursts(engine_run->table, dataset->keys, dataset->key_count);
        status = check_agreement(bench, engine_run->table, aged, error);
        if (status == WEIR_OK)
            status = compare_with(bench, engine_run, lookups_task(&of_aged),
                                  lookups_task(&of_fresh), rate, ratio, error);
        weir_table_destroy(aged);
        if (status != WEIR_OK) {
            error_locate(error, names[history], 0, 0);
            return status;
        }
    }
    return WEIR_OK;
}

static weir_status run_churned(struct bench *bench, weir_error *error)
{
    return run_history(bench, HISTORY_CHURNED, FIGURE_CHURNED, FIGURE_CHURNED_RATIO, error);
}

static weir_status run_drifted(struct bench *bench, weir_error *error)
{
    return run_history(bench, HISTORY_DRIFTED, FIGURE_DRIFTED, FIGURE_DRIFTED_RATIO, error);
}

static weir_status run_grown(struct bench *bench, weir_error *error)
{
    return run_history(bench, HISTORY_GROWN, FIGURE_GROWN, FIGURE_GROWN_RATIO, error);
}

static struct reader_threads one_reader(const struct dataset *dataset, const weir_table *table)
{
    return (struct reader_threads){
        .lookups = lookups_in_bursts(table, dataset->keys, dataset->key_count), .readers = 1};
}

static void warn_if_crowded(size_t threads)
{
    if (threads > usable_processors())
        notice("%zu threads must share processors: only %zu may be used", threads,
               usable_processors());
}

static weir_status run_writer(struct bench *bench, weir_error *error)
{
    const struct dataset *dataset = &bench->dataset;
    warn_if_crowded(2);
    for (size_t i = 0; i < bench->engine_run_count; i++) {
        struct engine_run *engine_run = &bench->engine_runs[i];
        if (!engine_find(engine_run->options.engine)->concurrent)
            continue;
        weir_table *changing = NULL;
        TRY(weir_table_create(&changing, dataset->rules, &engine_run->options, error));
        struct reader_threads alone = one_reader(dataset, engine_run->table);
        struct reader_threads disturbed = one_reader(dataset, changing);
        disturbed.updates_per_second = bench->writer_rate;
        disturbed.table = changing;
        disturbed.rules = dataset->rules;
        weir_status status = compare_with(bench, engine_run, reader_threads_task(&disturbed),
                                          reader_threads_task(&alone), FIGURE_BESIDE_WRITER,
                                          FIGURE_BESIDE_WRITER_RATIO, error);
        engine_run->figures[FIGURE_WRITER] = disturbed.update_rates;
        if (status == WEIR_OK)
            status = check_agreement(bench, engine_run->table, changing, error);
        weir_table_destroy(changing);
        TRY(status);
    }
    return WEIR_OK;
}

static weir_status run_readers(struct bench *bench, weir_error *error)
{
    warn_if_crowded(bench->readers);
    for (size_t i = 0; i < bench->engine_run_count; i++) {
        struct engine_run *engine_run = &bench->engine_runs[i];
        struct reader_threads alone = one_reader(&bench->dataset, engine_run->table);
        struct reader_threads together = alone;
        together.readers = bench->readers;
        TRY(compare_with(bench, engine_run, reader_threads_task(&together),
                         reader_threads_task(&alone), FIGURE_READERS, FIGURE_READERS_RATIO, error));
    }
    return WEIR_OK;
}

const struct workload *workload_at(size_t index)
{
    static const struct workload workloads[] = {
        {"lookup", run_lookup},   {"single", run_single}, {"frames", run_frames},
        {"update", run_update},   {"commit", run_commit}, {"churned", run_churned},
        {"drifted", run_drifted}, {"grown", run_grown},   {"writer", run_writer},
        {"readers", run_readers},
    };
    return index < COUNT_OF(workloads) ? &workloads[index] : NULL;
}
