/* Timed lookups: a list of packets, sent through a classifier again and again. */
#ifndef WEIR_MEASURE_LOOKUPS_H
#define WEIR_MEASURE_LOOKUPS_H

#include <weir/table.h>

#include "measure/rounds.h"

enum { LOOKUP_BURST = 256 };

struct lookups {
    /* Classifies up to LOOKUP_BURST packets. */
    void (*burst)(const struct lookups *lookups, const void *packets, size_t count);
    const void *classifier;
    const void *packets;
    size_t packet_size;
    size_t packet_count; /* at least 1 */
    size_t next;
};

struct lookups lookups_in_bursts(const weir_table *table, const void *keys, size_t count);
struct lookups lookups_one_by_one(const weir_table *table, const void *keys, size_t count);
struct lookups lookups_of_frames(const weir_table *table, const weir_frame *frames, size_t count);

/* Goes on from where the last call stopped, for at least one burst, until clock_ns() passes
 * `deadline` or about `most` packets are done. Returns how many were. */
uint64_t lookups_run(struct lookups *lookups, uint64_t deadline, uint64_t most);

/* Runs on the calling thread. Rates are per second of that thread's processor time. */
struct timed_task lookups_task(struct lookups *lookups);

/* Fails with WEIR_ERROR_INPUT, naming the packet, unless both tables pick the same rules. */
weir_status lookups_agree(const weir_table *a, const weir_table *b, const void *keys, size_t count,
                          weir_error *error);

#endif
