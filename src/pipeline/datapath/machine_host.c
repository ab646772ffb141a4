#include "pipeline/datapath/machine_host.h"

enum { FIRST_BLOCK_SIZE = 16384 };

struct full_block {
    void *bytes;
    size_t size;
};

void *machine_host_grow(struct machine_host *host, size_t size)
{
    struct result_space *space = &host->space;
    size_t grown = MAX(MAX(2 * space->size, size), (size_t)FIRST_BLOCK_SIZE);
    uint8_t *block = memory_alloc(host->memory, grown);
    if (!block ||
        !LIST_ADD(host->memory, space->full, (struct full_block){space->block, space->size})) {
        memory_free(host->memory, block, grown);
        host->exhausted = true;
        return NULL;
    }
    space->size = grown;
    space->used = size;
    return space->block = block;
}

void machine_host_reset(struct machine_host *host)
{
    struct result_space *space = &host->space;
    for (size_t i = 0; i < space->full.count; i++)
        memory_free(host->memory, space->full.items[i].bytes, space->full.items[i].size);
    space->full.count = space->used = 0;
    host->exhausted = false;
}

void machine_host_destroy(struct machine_host *host)
{
    machine_host_reset(host);
    memory_free(host->memory, host->space.block, host->space.size);
    LIST_FREE(host->memory, host->space.full);
    LIST_FREE(host->memory, host->found);
    LIST_FREE(host->memory, host->candidates);
}
