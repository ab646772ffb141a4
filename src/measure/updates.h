/* PartitionSort's update workload: a table starts with a random half of the rules, then takes as
 * many insertions as deletions, mixed, each of a rule chosen evenly from those that are eligible.
 */
#ifndef WEIR_MEASURE_UPDATES_H
#define WEIR_MEASURE_UPDATES_H

#include "measure/dataset.h"
#include "measure/rounds.h"

struct updates;

/* Every engine gets the same sequence. */
weir_status updates_create(struct updates **updates, const struct dataset *dataset,
                           const weir_table_options *options, weir_error *error);
void updates_destroy(struct updates *updates);

/* Rates are per second of real time, and leave out the choosing of rules. */
struct timed_task updates_task(struct updates *updates);

struct pauses {
    size_t updates;
    double p999_us; /* one update in a thousand takes longer */
    double worst_us;
};

/* Times a million updates one by one, or as many as fit in `seconds`. */
weir_status updates_time_each(struct updates *updates, double seconds, struct pauses *pauses,
                              weir_error *error);

#endif
