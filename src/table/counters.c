#include "table/counters.h"

#include <sched.h>
#include <unistd.h>

#include "base/bits.h"

struct counter_page {
    struct counter_page *next;
    _Alignas(CACHE_LINE) struct counter counters[];
};

static size_t page_size(const struct counters *counters)
{
    return sizeof(struct counter_page) +
           counters->shards * COUNTERS_PER_PAGE * sizeof(struct counter);
}

void counters_init(struct counters *counters, struct memory *memory)
{
    long processors = sysconf(_SC_NPROCESSORS_CONF);
    *counters = (struct counters){.memory = memory, .shards = (size_t)MAX(processors, 1)};
}

void counters_destroy(struct counters *counters)
{
    while (counters->pages) {
        struct counter_page *page = counters->pages;
        counters->pages = page->next;
        memory_free(counters->memory, page, page_size(counters));
    }
}

struct counter *counter_create(struct counters *counters, uint64_t packets, uint64_t bytes)
{
    struct counter *counter = counters->free_list;
    if (counter) {
        counters->free_list = counter->next_free;
    } else {
        struct counter_page *page = memory_alloc(counters->memory, page_size(counters));
        if (!page)
            return NULL;
        page->next = counters->pages;
        counters->pages = page;
        for (size_t i = COUNTERS_PER_PAGE - 1; i > 0; i--)
            counter_destroy(counters, &page->counters[i]);
        counter = page->counters;
    }
    for (size_t shard = 0; shard < counters->shards; shard++) {
        atomic_init(&counter[shard * COUNTERS_PER_PAGE].packets, shard ? 0 : packets);
        atomic_init(&counter[shard * COUNTERS_PER_PAGE].bytes, shard ? 0 : bytes);
    }
    return counter;
}

void counter_destroy(struct counters *counters, struct counter *counter)
{
    counter->next_free = counters->free_list;
    counters->free_list = counter;
}

void counter_read(const struct counters *counters, const struct counter *counter, uint64_t *packets,
                  uint64_t *bytes)
{
    for (size_t shard = 0; shard < counters->shards; shard++, counter += COUNTERS_PER_PAGE) {
        *packets += atomic_load_explicit(&counter->packets, memory_order_relaxed);
        *bytes += atomic_load_explicit(&counter->bytes, memory_order_relaxed);
    }
}

void counter_reset(const struct counters *counters, struct counter *counter)
{
    for (size_t shard = 0; shard < counters->shards; shard++, counter += COUNTERS_PER_PAGE) {
        atomic_store_explicit(&counter->packets, 0, memory_order_relaxed);
        atomic_store_explicit(&counter->bytes, 0, memory_order_relaxed);
    }
}

size_t counters_shard(const struct counters *counters)
{
    return (size_t)sched_getcpu() % counters->shards;
}
