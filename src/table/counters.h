/* Packet and byte counters. Each has a shard for every processor, so that readers never write to
 * the same cache line. */
#ifndef WEIR_TABLE_COUNTERS_H
#define WEIR_TABLE_COUNTERS_H

#include <stdatomic.h>

#include "base/memory.h"

/* A page holds this many counters, shard after shard. */
enum { COUNTERS_PER_PAGE = 64 };

/* A counter goes by the address of its first shard. */
struct counter {
    _Atomic uint64_t packets;
    union {
        _Atomic uint64_t bytes;
        struct counter *next_free;
    };
};

struct counters {
    struct memory *memory;
    size_t shards;
    struct counter_page *pages;
    struct counter *free_list;
};

void counters_init(struct counters *counters, struct memory *memory);
void counters_destroy(struct counters *counters);

/* A counter that starts from the given traffic, or NULL. */
struct counter *counter_create(struct counters *counters, uint64_t packets, uint64_t bytes);
void counter_destroy(struct counters *counters, struct counter *counter);

/* Adds the counter's totals to `*packets` and `*bytes`. */
void counter_read(const struct counters *counters, const struct counter *counter, uint64_t *packets,
                  uint64_t *bytes);

/* Packets that are counted meanwhile fall on one side of it or the other. */
void counter_reset(const struct counters *counters, struct counter *counter);

/* The shard for the calling thread. A thread that then changes processor still counts right. */
size_t counters_shard(const struct counters *counters);

static inline void counter_add(struct counter *counter, size_t shard, uint32_t length)
{
    counter += shard * COUNTERS_PER_PAGE;
    atomic_fetch_add_explicit(&counter->packets, 1, memory_order_relaxed);
    if (length)
        atomic_fetch_add_explicit(&counter->bytes, length, memory_order_relaxed);
}

#endif
