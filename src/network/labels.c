#include "network/labels.h"

weir_status labels_init(struct labels *labels, const struct model *model, weir_error *error)
{
    struct memory *memory = model->memory;
    uint32_t bit_count = 0;
    for (uint32_t acl = 0; acl < model->acls.count; acl++)
        bit_count += model_acl(model, acl)->filtered;
    size_t words = MAX(round_up(bit_count, 64) / 64, 1);
    *labels =
        (struct labels){.verdicts = {.memory = &labels->memory, .size = words * sizeof(uint64_t)},
                        .words = words,
                        .acls = memory_alloc(memory, bit_count * sizeof *labels->acls),
                        .bit_count = bit_count,
                        .memory = {.allocator = memory->allocator, .limit = memory->limit}};
    pthread_mutex_init(&labels->lock, NULL);

    if (!routing_rows_init(&labels->routings, memory, model->nodes.count) || !labels->acls)
        return memory_error(memory, error);
    for (uint32_t acl = 0, bit = 0; acl < model->acls.count; acl++)
        if (model_acl(model, acl)->filtered)
            labels->acls[bit++] = acl;
    return WEIR_OK;
}

void labels_destroy(struct labels *labels)
{
    memory_free(labels->routings.roots.memory, labels->acls,
                labels->bit_count * sizeof *labels->acls);
    routing_rows_destroy(&labels->routings);
    rows_destroy(&labels->verdicts);
    pthread_mutex_destroy(&labels->lock);
}

uint32_t labels_bit(const struct labels *labels, uint32_t acl)
{
    uint32_t low = 0;
    uint32_t high = labels->bit_count;
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        if (labels->acls[middle] == acl)
            return middle;
        if (labels->acls[middle] < acl)
            low = middle + 1;
        else
            high = middle;
    }
    return NO_ID;
}

uint32_t labels_number_verdicts(struct labels *labels, const uint64_t *verdicts)
{
    uint32_t number = rows_find(&labels->verdicts, verdicts);
    if (number == NO_ID) {
        pthread_mutex_lock(&labels->lock);
        number = rows_add(&labels->verdicts, verdicts);
        pthread_mutex_unlock(&labels->lock);
    }
    return number;
}

bool labels_split(struct labels *labels, weir_behavior behavior, uint32_t *routing,
                  const uint64_t **verdicts)
{
    *routing = (uint32_t)(behavior >> labels->shift);
    uint32_t number = labels_acl_number(labels, behavior);
    pthread_mutex_lock(&labels->lock);
    bool known =
        *routing < routing_rows_count(&labels->routings) && number < labels->verdicts.count;
    if (known)
        *verdicts = rows_at(&labels->verdicts, number);
    pthread_mutex_unlock(&labels->lock);
    return known;
}
