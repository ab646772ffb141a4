#include "measure/rounds.h"

#include <math.h>
#include <stdlib.h>

#include "base/bits.h"
#include "base/error.h"

static int compare_values(const void *left, const void *right)
{
    double a = *(const double *)left;
    double b = *(const double *)right;
    return (a > b) - (a < b);
}

void sort_values(double *values, size_t count)
{
    qsort(values, count, sizeof *values, compare_values);
}

static double quantile(const struct series *sorted, double fraction)
{
    double position = fraction * (double)(sorted->count - 1);
    size_t below = (size_t)position;
    double step = sorted->values[MIN(below + 1, sorted->count - 1)] - sorted->values[below];
    return sorted->values[below] + step * (position - (double)below);
}

struct spread series_spread(const struct series *series)
{
    if (!series->count)
        return (struct spread){NAN, NAN, NAN};
    struct series sorted = *series;
    sort_values(sorted.values, sorted.count);
    return (struct spread){quantile(&sorted, 0.5), quantile(&sorted, 0.25),
                           quantile(&sorted, 0.75)};
}

double series_mean(const struct series *series)
{
    double sum = 0;
    for (size_t i = 0; i < series->count; i++)
        sum += series->values[i];
    return sum / (double)series->count;
}

struct series series_ratio(const struct series *a, const struct series *b)
{
    struct series ratios = {.count = MIN(a->count, b->count)};
    for (size_t i = 0; i < ratios.count; i++)
        ratios.values[i] = a->values[i] / b->values[i];
    return ratios;
}

weir_status run_rounds(struct timed_task *tasks, size_t count, struct schedule schedule,
                       weir_error *error)
{
    for (size_t round = 0; round < MIN(schedule.rounds, MAX_ROUNDS); round++) {
        for (size_t i = 0; i < count; i++) {
            /* Every other round goes backwards, so that nobody always follows the same one. */
            struct timed_task *next = &tasks[round % 2 ? count - 1 - i : i];
            TRY(next->take_turn(next->work, schedule.turn_seconds, &next->rates.values[round],
                                error));
            next->rates.count = round + 1;
        }
    }
    return WEIR_OK;
}
