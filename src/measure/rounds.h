/* Comparing speeds on a noisy machine.
 *
 * A dataset (dataset.h) is the rules and packets that a benchmark works on. A timed task is one
 * piece of work whose rate we want, such as lookups in one engine's table (lookups.h), a stream of
 * updates (updates.h), or lookups on several threads (reader_threads.h). A turn is a short run of
 * one task, and a round gives every task one turn. A series holds one value for each round.
 *
 * Say that tasks A and B run for three rounds, and that another process takes half of the machine
 * during the second:
 *
 *     round     1     2     3
 *     A        40    20    42     million lookups a second
 *     B        10     5    10
 *     A / B   4.0   4.0   4.2
 *
 * Had A run to its end before B began, the disturbance would have hit only one of them, and the
 * ratio would be wrong by up to a half. With short turns, whatever slows one task slows the others
 * of that round too. So a ratio is taken within each round (series_ratio), and we report the median
 * of those ratios, here 4.0, with their quartiles (series_spread). The median ignores the few
 * rounds in which a disturbance began or ended. */
#ifndef WEIR_MEASURE_ROUNDS_H
#define WEIR_MEASURE_ROUNDS_H

#include <weir/status.h>

enum { MAX_ROUNDS = 99 };

/* One measurement for each round. */
struct series {
    size_t count;
    double values[MAX_ROUNDS];
};

/* The median, between the quartiles. All NaN for an empty series. */
struct spread {
    double median;
    double low;
    double high;
};

/* The least first. */
void sort_values(double *values, size_t count);

struct spread series_spread(const struct series *series);

/* Unlike the median, this counts work that comes only now and then, such as a rebuild. */
double series_mean(const struct series *series);

/* `a` divided by `b`, round by round. */
struct series series_ratio(const struct series *a, const struct series *b);

struct timed_task {
    /* Works for about `seconds`, and gives its rate in millions a second. */
    weir_status (*take_turn)(void *work, double seconds, double *rate, weir_error *error);
    void *work;
    struct series rates;
};

struct schedule {
    size_t rounds;
    double turn_seconds;
};

/* Fills in each task's rates. */
weir_status run_rounds(struct timed_task *tasks, size_t count, struct schedule schedule,
                       weir_error *error);

#endif
