#include "measure/lookups.h"

#include <inttypes.h>

#include "base/bits.h"
#include "base/clock.h"
#include "base/error.h"

/* Reading the clock this seldom costs a thousandth of the time. */
enum { NS_BETWEEN_CLOCKS = 50000 };

static void classify_burst(const struct lookups *lookups, const void *keys, size_t count)
{
    weir_result results[LOOKUP_BURST];
    weir_table_classify(lookups->classifier, keys, count, results);
}

static void classify_each(const struct lookups *lookups, const void *keys, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const char *key = (const char *)keys + i * lookups->packet_size;
        volatile uint64_t rule = weir_table_lookup(lookups->classifier, key).rule;
        (void)rule;
    }
}

static void classify_frames(const struct lookups *lookups, const void *frames, size_t count)
{
    weir_result results[LOOKUP_BURST];
    weir_table_classify_frames(lookups->classifier, frames, count, results);
}

static size_t key_size_of(const weir_table *table)
{
    return weir_schema_key_size(weir_table_schema(table));
}

struct lookups lookups_in_bursts(const weir_table *table, const void *keys, size_t count)
{
    return (struct lookups){classify_burst, table, keys, key_size_of(table), count, 0};
}

struct lookups lookups_one_by_one(const weir_table *table, const void *keys, size_t count)
{
    return (struct lookups){classify_each, table, keys, key_size_of(table), count, 0};
}

struct lookups lookups_of_frames(const weir_table *table, const weir_frame *frames, size_t count)
{
    return (struct lookups){classify_frames, table, frames, sizeof *frames, count, 0};
}

uint64_t lookups_run(struct lookups *lookups, uint64_t deadline, uint64_t most)
{
    uint64_t done = 0;
    uint64_t now = clock_ns();
    size_t bursts = 1;
    do {
        for (size_t i = 0; i < bursts; i++) {
            size_t count = MIN(LOOKUP_BURST, lookups->packet_count - lookups->next);
            const char *packets = lookups->packets;
            lookups->burst(lookups, packets + lookups->next * lookups->packet_size, count);
            lookups->next += count;
            if (lookups->next == lookups->packet_count)
                lookups->next = 0;
            done += count;
        }
        uint64_t before = now;
        now = clock_ns();
        if (now - before < NS_BETWEEN_CLOCKS)
            bursts *= 2;
    } while (now < deadline && done < most);
    return done;
}

static weir_status take_turn(void *work, double seconds, double *rate, weir_error *error)
{
    (void)error;
    struct lookups *lookups = work;
    uint64_t turn_ns = (uint64_t)(seconds * 1e9);
    /* One untimed pass refills the caches, which the last task took over. */
    lookups_run(lookups, clock_ns() + turn_ns, lookups->packet_count);
    double start = thread_microseconds();
    uint64_t done = lookups_run(lookups, clock_ns() + turn_ns, UINT64_MAX);
    *rate = (double)done / (thread_microseconds() - start);
    return WEIR_OK;
}

struct timed_task lookups_task(struct lookups *lookups)
{
    return (struct timed_task){.take_turn = take_turn, .work = lookups};
}

static const char *engine_of(const weir_table *table)
{
    weir_table_stats stats;
    weir_table_get_stats(table, &stats);
    return stats.engine;
}

weir_status lookups_agree(const weir_table *a, const weir_table *b, const void *keys, size_t count,
                          weir_error *error)
{
    for (size_t done = 0; done < count; done += LOOKUP_BURST) {
        size_t burst = MIN(LOOKUP_BURST, count - done);
        const char *next = (const char *)keys + done * key_size_of(a);
        weir_result of_a[LOOKUP_BURST];
        weir_result of_b[LOOKUP_BURST];
        weir_table_classify(a, next, burst, of_a);
        weir_table_classify(b, next, burst, of_b);
        for (size_t i = 0; i < burst; i++)
            if (of_a[i].rule != of_b[i].rule)
                return error_set(error, WEIR_ERROR_INPUT,
                                 "packet %zu: %s gives rule %" PRIu64 ", but %s rule %" PRIu64,
                                 done + i + 1, engine_of(a), of_a[i].rule, engine_of(b),
                                 of_b[i].rule);
    }
    return WEIR_OK;
}
