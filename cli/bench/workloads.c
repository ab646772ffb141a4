/* The workloads of `weir bench`. Each fills in some figures of every entrant. */
#include "base/bits.h"
#include "base/clock.h"
#include "cli/bench/bench.h"
#include "cli/common/command.h"
#include "measure/crew.h"
#include "measure/history.h"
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

static void record(struct entrant *entrant, enum figure figure, double value)
{
    struct series *series = &entrant->figures[figure];
    series->values[series->count++] = value;
}

static double workload_seconds(const struct bench *bench)
{
    return bench->schedule.turn_seconds * (double)bench->schedule.rounds;
}

static weir_status check_agreement(struct bench *bench, const weir_table *a, const weir_table *b,
                                   weir_error *error)
{
    const struct subject *subject = &bench->subject;
    weir_status status =
        lookups_agree(a, b, subject->keys, MIN(subject->key_count, PACKETS_COMPARED), error);
    bench->answers_differ = status != WEIR_OK;
    return status;
}

weir_status bench_build(struct bench *bench, weir_error *error)
{
    for (size_t i = 0; i < bench->entrant_count; i++) {
        struct entrant *entrant = &bench->entrants[i];
        uint64_t first_start = clock_ns();
        do {
            weir_table_destroy(entrant->table);
            entrant->table = NULL;
            uint64_t start = clock_ns();
            TRY(weir_table_create(&entrant->table, bench->subject.rules, &entrant->options, error));
            record(entrant, FIGURE_BUILD, seconds_since(start));
        } while (entrant->figures[FIGURE_BUILD].count < MOST_BUILDS &&
                 seconds_since(first_start) < workload_seconds(bench));
        weir_table_get_stats(entrant->table, &entrant->stats);
        if (i > 0)
            TRY(check_agreement(bench, bench->entrants[0].table, entrant->table, error));
    }
    return WEIR_OK;
}

/* One contender for each entrant. `ratio` is to the first. */
static weir_status compare_engines(struct bench *bench, struct contender *contenders,
                                   enum figure rate, enum figure ratio, weir_error *error)
{
    TRY(contest_run(contenders, bench->entrant_count, bench->schedule, error));
    for (size_t i = 0; i < bench->entrant_count; i++) {
        bench->entrants[i].figures[rate] = contenders[i].rates;
        if (bench->entrant_count > 1)
            bench->entrants[i].figures[ratio] =
                series_ratio(&contenders[i].rates, &contenders[0].rates);
    }
    return WEIR_OK;
}

static weir_status compare_lookups(struct bench *bench, enum figure rate, enum figure ratio,
                                   weir_error *error)
{
    const struct subject *subject = &bench->subject;
    struct lookups lookups[MAX_BENCH_ENGINES];
    struct contender contenders[MAX_BENCH_ENGINES];
    for (size_t i = 0; i < bench->entrant_count; i++) {
        const weir_table *table = bench->entrants[i].table;
        if (rate == FIGURE_FRAMES)
            lookups[i] = lookups_of_frames(table, subject->frames, subject->key_count);
        else if (rate == FIGURE_SINGLE)
            lookups[i] = lookups_one_by_one(table, subject->keys, subject->key_count);
        else
            lookups[i] = lookups_in_bursts(table, subject->keys, subject->key_count);
        contenders[i] = lookups_contender(&lookups[i]);
    }
    return compare_engines(bench, contenders, rate, ratio, error);
}

static weir_status run_lookup(struct bench *bench, weir_error *error)
{
    return compare_lookups(bench, FIGURE_LOOKUP, FIGURE_LOOKUP_RATIO, error);
}

static weir_status run_single(struct bench *bench, weir_error *error)
{
    TRY(compare_lookups(bench, FIGURE_SINGLE, FIGURE_SINGLE_RATIO, error));
    for (size_t i = 0; i < bench->entrant_count; i++) {
        struct entrant *entrant = &bench->entrants[i];
        const struct series *rates = &entrant->figures[FIGURE_SINGLE];
        for (size_t round = 0; round < rates->count; round++)
            record(entrant, FIGURE_SINGLE_NS, 1e3 / rates->values[round]);
        if (entrant->stats.modelled_ns > 0)
            record(entrant, FIGURE_MODELLED_NS, entrant->stats.modelled_ns);
    }
    return WEIR_OK;
}

static weir_status run_frames(struct bench *bench, weir_error *error)
{
    TRY(subject_build_frames(&bench->subject, error));
    return compare_lookups(bench, FIGURE_FRAMES, FIGURE_FRAMES_RATIO, error);
}

static weir_status time_updates(struct bench *bench, struct updates **updates, weir_error *error)
{
    struct contender contenders[MAX_BENCH_ENGINES];
    for (size_t i = 0; i < bench->entrant_count; i++) {
        struct entrant *entrant = &bench->entrants[i];
        struct pauses pauses;
        TRY(updates_create(&updates[i], &bench->subject, &entrant->options, error));
        /* First, because a table that was just built has the most to rearrange. */
        TRY(updates_time_each(updates[i], PAUSE_TIME_FACTOR * workload_seconds(bench), &pauses,
                              error));
        record(entrant, FIGURE_UPDATE_P999, pauses.p999_us);
        record(entrant, FIGURE_UPDATE_WORST, pauses.worst_us);
        contenders[i] = updates_contender(updates[i]);
    }
    return compare_engines(bench, contenders, FIGURE_UPDATE, FIGURE_UPDATE_RATIO, error);
}

static weir_status run_update(struct bench *bench, weir_error *error)
{
    struct updates *updates[MAX_BENCH_ENGINES] = {0};
    weir_status status = time_updates(bench, updates, error);
    for (size_t i = 0; i < bench->entrant_count; i++)
        updates_destroy(updates[i]);
    return status;
}

/* Records the rate of `tried`, and its ratio to `usual`. */
static weir_status compare_with(const struct bench *bench, struct entrant *entrant,
                                struct contender tried, struct contender usual, enum figure rate,
                                enum figure ratio, weir_error *error)
{
    struct contender pair[] = {tried, usual};
    TRY(contest_run(pair, COUNT_OF(pair), bench->schedule, error));
    entrant->figures[rate] = pair[0].rates;
    entrant->figures[ratio] = series_ratio(&pair[0].rates, &pair[1].rates);
    return WEIR_OK;
}

static weir_status run_history(struct bench *bench, enum history history, enum figure rate,
                               enum figure ratio, weir_error *error)
{
    static const char *const names[] = {"churned", "drifted", "grown"};
    const struct subject *subject = &bench->subject;
    for (size_t i = 0; i < bench->entrant_count; i++) {
        struct entrant *entrant = &bench->entrants[i];
        weir_table *aged = NULL;
        weir_status status = table_with_history(&aged, subject, &entrant->options, history,
                                                MOST_HISTORY_SECONDS, error);
        if (status == WEIR_ERROR_LIMIT || status == WEIR_ERROR_UNSUPPORTED) {
            notice("%s has no %s figure: %s", entrant->stats.engine, names[history],
                   error->message);
            continue;
        }
        TRY(status);
        struct lookups of_aged = lookups_in_bursts(aged, subject->keys, subject->key_count);
        struct lookups of_fresh =
            lookups_in_bursts(entrant->table, subject->keys, subject->key_count);
        status = check_agreement(bench, entrant->table, aged, error);
        if (status == WEIR_OK)
            status = compare_with(bench, entrant, lookups_contender(&of_aged),
                                  lookups_contender(&of_fresh), rate, ratio, error);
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

static struct crew one_reader(const struct subject *subject, const weir_table *table)
{
    return (struct crew){.lookups = lookups_in_bursts(table, subject->keys, subject->key_count),
                         .readers = 1};
}

static void warn_if_crowded(size_t threads)
{
    if (threads > usable_processors())
        notice("%zu threads must share processors: only %zu may be used", threads,
               usable_processors());
}

static weir_status run_writer(struct bench *bench, weir_error *error)
{
    const struct subject *subject = &bench->subject;
    warn_if_crowded(2);
    for (size_t i = 0; i < bench->entrant_count; i++) {
        struct entrant *entrant = &bench->entrants[i];
        if (!engine_find(entrant->options.engine)->concurrent)
            continue;
        weir_table *changing = NULL;
        TRY(weir_table_create(&changing, subject->rules, &entrant->options, error));
        struct crew alone = one_reader(subject, entrant->table);
        struct crew disturbed = one_reader(subject, changing);
        disturbed.updates_per_second = bench->writer_rate;
        disturbed.table = changing;
        disturbed.rules = subject->rules;
        weir_status status =
            compare_with(bench, entrant, crew_contender(&disturbed), crew_contender(&alone),
                         FIGURE_BESIDE_WRITER, FIGURE_BESIDE_WRITER_RATIO, error);
        entrant->figures[FIGURE_WRITER] = disturbed.update_rates;
        if (status == WEIR_OK)
            status = check_agreement(bench, entrant->table, changing, error);
        weir_table_destroy(changing);
        TRY(status);
    }
    return WEIR_OK;
}

static weir_status run_readers(struct bench *bench, weir_error *error)
{
    warn_if_crowded(bench->readers);
    for (size_t i = 0; i < bench->entrant_count; i++) {
        struct entrant *entrant = &bench->entrants[i];
        struct crew alone = one_reader(&bench->subject, entrant->table);
        struct crew together = alone;
        together.readers = bench->readers;
        TRY(compare_with(bench, entrant, crew_contender(&together), crew_contender(&alone),
                         FIGURE_READERS, FIGURE_READERS_RATIO, error));
    }
    return WEIR_OK;
}

const struct workload *workload_at(size_t index)
{
    static const struct workload workloads[] = {
        {"lookup", run_lookup}, {"single", run_single},   {"frames", run_frames},
        {"update", run_update}, {"churned", run_churned}, {"drifted", run_drifted},
        {"grown", run_grown},   {"writer", run_writer},   {"readers", run_readers},
    };
    return index < COUNT_OF(workloads) ? &workloads[index] : NULL;
}
