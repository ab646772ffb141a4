#include "pipeline/datapath/queues.h"

/* `view` is what the packet's machine has just returned. */
static void advance(struct queues *queues, const struct packet_group *group, size_t index,
                    const struct table_view *view)
{
    if (!view) {
        machine_result(&queues->machines[index], &group->results[index]);
        return;
    }
    uint8_t *last = &queues->last_waiting.items[view->table];
    if (!*last)
        queues->due[(queues->first_due + queues->due_count++) % GROUP_SIZE] = view;
    queues->waiting_before[index] = *last;
    *last = (uint8_t)(index + 1);
}

static void serve_queue(struct queues *queues, const struct packet_group *group,
                        const struct table_view *view)
{
    const struct rule_index *index = view->index;
    struct machine_host *host = queues->host;
    uint8_t next = queues->last_waiting.items[view->table];
    queues->last_waiting.items[view->table] = 0;
    host->exhausted |= !memory_reserve(host->memory, &queues->keys.items, &queues->keys.capacity,
                                       GROUP_SIZE * index->key_size + INDEX_KEY_SLACK, 1);
    if (host->exhausted)
        return;
    uint8_t packets[GROUP_SIZE];
    size_t count = 0;
    for (; next; next = queues->waiting_before[next - 1], count++) {
        packets[count] = (uint8_t)(next - 1);
        index_build_key(index, queues->machines[next - 1].states.items,
                        queues->keys.items + count * index->key_size);
    }
    weir_result found[GROUP_SIZE];
    weir_table_classify(index->table, queues->keys.items, count, found);
    bool behind = version_is_behind(host->version, view->table);
    for (size_t i = 0; i < count; i++)
        prefetch(index_result_rule(found[i]));
    for (size_t i = 0; i < count; i++)
        advance(queues, group, packets[i],
                machine_resume(&queues->machines[packets[i]], index_result_rule(found[i]), behind));
}

void queues_run(struct queues *queues, const struct packet_group *group)
{
    struct machine_host *host = queues->host;
    host->exhausted |=
        !memory_reserve(host->memory, &queues->last_waiting.items, &queues->last_waiting.capacity,
                        host->version->table_count, 1);
    for (size_t i = 0; i < group->open_count && !host->exhausted; i++) {
        size_t index = group->open[i];
        queues->machines[index].host = host;
        advance(
            queues, group, index,
            machine_start(&queues->machines[index], packet_group_at(group, host->format, index)));
    }
    while (queues->due_count) {
        queues->due_count--;
        serve_queue(queues, group, queues->due[queues->first_due++ % GROUP_SIZE]);
    }
}

void queues_destroy(struct queues *queues)
{
    for (size_t i = 0; i < GROUP_SIZE; i++)
        if (queues->machines[i].host)
            machine_destroy(&queues->machines[i]);
    LIST_FREE(queues->host->memory, queues->last_waiting);
    LIST_FREE(queues->host->memory, queues->keys);
}
