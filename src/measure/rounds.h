/* Comparing speeds on a noisy machine. Tasks take short turns, round after round, so that
 * whatever slows one slows its neighbors too; a ratio is then taken within each round. */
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
