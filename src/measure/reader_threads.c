#include "measure/reader_threads.h"

#include <pthread.h>
#include <sched.h>

#include "base/clock.h"
#include "base/error.h"
#include "base/random.h"

/* A turn is two periods, on different processors, because one may be slower than another. */
enum { PERIODS = 2 };

/* Every thread warms up until `start`, and is measured from then until `end`. */
struct period {
    const struct reader_threads *threads;
    size_t number;
    uint64_t start;
    uint64_t end;
    weir_status writer_status;
    weir_error *error;
};

struct worker {
    pthread_t thread;
    struct period *period;
    size_t index;
    uint64_t done;
    uint64_t finished;
};

static void *read_packets(void *argument)
{
    struct worker *worker = argument;
    const struct reader_threads *threads = worker->period->threads;
    struct lookups lookups = threads->lookups;
    lookups.next = lookups.packet_count / LOOKUP_BURST * worker->index / threads->readers;
    lookups.next *= LOOKUP_BURST;
    lookups_run(&lookups, worker->period->start, UINT64_MAX);
    worker->done = lookups_run(&lookups, worker->period->end, UINT64_MAX);
    worker->finished = clock_ns();
    return NULL;
}

static void *write_rules(void *argument)
{
    struct worker *worker = argument;
    struct period *period = worker->period;
    const struct reader_threads *threads = period->threads;
    struct random random = {threads->update_rates.count * PERIODS + period->number};
    const weir_rule *absent = NULL;
    uint64_t first = clock_ns();
    uint64_t now = first;
    for (uint64_t made = 0; period->writer_status == WEIR_OK && (absent || now < period->end);) {
        /* Sleeping is far too coarse for this pace. */
        now = clock_ns();
        if ((double)made > (double)(now - first) * 1e-9 * threads->updates_per_second &&
            now < period->end)
            continue;
        if (absent) {
            period->writer_status = weir_table_add(threads->table, absent, NULL, period->error);
            absent = NULL;
        } else {
            absent = weir_rules_at(threads->rules,
                                   random_below(&random, weir_rules_count(threads->rules)));
            period->writer_status =
                weir_table_delete(threads->table, absent->number, period->error);
        }
        made++;
        worker->done += now >= period->start;
    }
    return NULL;
}

size_t usable_processors(void)
{
    cpu_set_t usable;
    return sched_getaffinity(0, sizeof usable, &usable) == 0 ? (size_t)CPU_COUNT(&usable) : 1;
}

/* A turn is too short to wait for the scheduler to spread the threads. */
static void choose_processor(pthread_attr_t *attributes, size_t index)
{
    cpu_set_t usable;
    if (sched_getaffinity(0, sizeof usable, &usable) != 0)
        return;
    size_t to_skip = index % (size_t)CPU_COUNT(&usable);
    for (size_t cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        if (CPU_ISSET(cpu, &usable) && to_skip-- == 0) {
            CPU_ZERO(&usable);
            CPU_SET(cpu, &usable);
            pthread_attr_setaffinity_np(attributes, sizeof usable, &usable);
            return;
        }
    }
}

static bool start_worker(struct worker *worker, struct period *period, size_t index)
{
    *worker = (struct worker){.period = period, .index = index};
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes) != 0)
        return false;
    choose_processor(&attributes, period->number + index);
    int failure =
        pthread_create(&worker->thread, &attributes,
                       index < period->threads->readers ? read_packets : write_rules, worker);
    pthread_attr_destroy(&attributes);
    return !failure;
}

struct totals {
    uint64_t packets;
    uint64_t updates;
    uint64_t nanoseconds;
};

static weir_status run_period(struct period *period, struct totals *totals)
{
    const struct reader_threads *threads = period->threads;
    struct worker workers[MAX_READERS + 1];
    size_t wanted = threads->readers + (threads->updates_per_second > 0);
    size_t started = 0;
    while (started < wanted && start_worker(&workers[started], period, started))
        started++;
    uint64_t finished = period->end;
    for (size_t i = 0; i < started; i++) {
        pthread_join(workers[i].thread, NULL);
        *(i < threads->readers ? &totals->packets : &totals->updates) += workers[i].done;
        finished = MAX(finished, workers[i].finished);
    }
    totals->nanoseconds += finished - period->start;
    if (started < wanted)
        return error_set(period->error, WEIR_ERROR_LIMIT, "cannot start %zu threads", wanted);
    return period->writer_status;
}

static weir_status take_turn(void *work, double seconds, double *rate, weir_error *error)
{
    struct reader_threads *threads = work;
    uint64_t period_ns = (uint64_t)(seconds * 1e9) / PERIODS + 1;
    struct totals totals = {0};
    for (size_t number = 0; number < PERIODS; number++) {
        struct period period = {
            .threads = threads, .number = number, .start = clock_ns() + period_ns, .error = error};
        period.end = period.start + period_ns;
        TRY(run_period(&period, &totals));
    }
    double microseconds = (double)totals.nanoseconds * 1e-3;
    *rate = (double)totals.packets / microseconds;
    if (threads->update_rates.count < MAX_ROUNDS)
        threads->update_rates.values[threads->update_rates.count++] =
            (double)totals.updates / microseconds;
    return WEIR_OK;
}

struct timed_task reader_threads_task(struct reader_threads *threads)
{
    return (struct timed_task){.take_turn = take_turn, .work = threads};
}
