/* What one thread's machines (machine.h) share: the version that they run, and room for results. */
#ifndef WEIR_PIPELINE_DATAPATH_MACHINE_HOST_H
#define WEIR_PIPELINE_DATAPATH_MACHINE_HOST_H

#include "pipeline/datapath/datapath.h"
#include "pipeline/datapath/keys.h"

/* Room for what a run hands to its caller. To start one, leave it zero. */
struct result_space {
    uint8_t *block;
    size_t used;
    size_t size;
    LIST(struct full_block) full;
};

/* To start one, set the first two. */
struct machine_host {
    struct memory *memory;
    const struct key_format *format;
    const struct datapath_version *version;
    struct result_space space;
    LIST(weir_result) found;
    LIST(const struct live_rule *) candidates;
    bool exhausted; /* results are not valid */
};

void *machine_host_grow(struct machine_host *host, size_t size);

/* Not zeroed; NULL without memory. `size` is a multiple of 16. */
static inline void *machine_host_alloc(struct machine_host *host, size_t size)
{
    struct result_space *space = &host->space;
    if (UNLIKELY(size > space->size - space->used))
        return machine_host_grow(host, size);
    space->used += size;
    return space->block + space->used - size;
}

/* Member by member: a whole struct would be read back from the stack before its parts are there. */
static inline void result_set(weir_pipeline_result *result, const weir_pipeline_copy *copies,
                              size_t count, bool uncertain)
{
    result->copies = copies;
    result->count = (uint32_t)count;
    result->uncertain = uncertain;
    result->reserved = 0;
}

/* Frees the results so far, and forgets a lack of memory. */
void machine_host_reset(struct machine_host *host);
void machine_host_destroy(struct machine_host *host);

#endif
