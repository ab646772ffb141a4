/* Timed updates: as many insertions as deletions, each of a rule chosen at random. */
#ifndef WEIR_MEASURE_UPDATES_H
#define WEIR_MEASURE_UPDATES_H

#include "measure/library.h"
#include "measure/rounds.h"

enum { UPDATE_TRANSACTION = 64 };

struct update_recipe {
    /* False is PartitionSort's workload: the table starts with a random half of the rules, and
     * insertions and deletions are mixed. If true it starts with all, and each deleted rule is
     * added back next. */
    bool restores;
    bool in_transactions; /* of UPDATE_TRANSACTION changes, and not one by one */
};

struct updates;

/* `rules` belong to `library`, and are those of a dataset. Every table gets the same sequence. */
weir_status updates_create(struct updates **updates, const struct library *library,
                           const weir_rules *rules, const weir_table_options *options,
                           struct update_recipe recipe, weir_error *error);
void updates_destroy(struct updates *updates);

const weir_table *updates_table(const struct updates *updates);

/* Rates are per second of the thread's processor time, and leave out the choosing of rules. */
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
