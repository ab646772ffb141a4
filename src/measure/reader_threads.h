/* Timed lookups on several threads, perhaps beside a writer. */
#ifndef WEIR_MEASURE_READER_THREADS_H
#define WEIR_MEASURE_READER_THREADS_H

#include "measure/lookups.h"

enum { MAX_READERS = 256 };

struct reader_threads {
    struct lookups lookups; /* each reader starts at another place in the packets */
    size_t readers;

    /* If `updates_per_second` is not 0, one more thread keeps deleting a random one of `rules` from
     * `table` and adding it back, at an even pace. */
    double updates_per_second;
    weir_table *table;
    const weir_rules *rules;
    struct series update_rates; /* the pace that it really kept, in millions a second */
};

/* Rates are of all readers together, per second of real time. Each thread keeps to a processor of
 * its own, as far as there are enough. */
struct timed_task reader_threads_task(struct reader_threads *threads);

/* How many processors this thread may use. */
size_t usable_processors(void);

#endif
