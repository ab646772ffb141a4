/* Takes many packets through the tables together. Each waits in the queue of the next table that it
 * meets, and a whole queue is classified by one burst on the vector engines. */
#ifndef WEIR_PIPELINE_DATAPATH_QUEUES_H
#define WEIR_PIPELINE_DATAPATH_QUEUES_H

#include "pipeline/datapath/machine.h"

enum { GROUP_SIZE = 128 };

/* Up to GROUP_SIZE packets of a burst. */
struct packet_group {
    const uint8_t *keys;
    const weir_connection *connections;
    size_t connection_step; /* from one packet's to the next; 0 if all share theirs */
    const uint32_t *hashes; /* or NULL */
    weir_pipeline_result *results;
    uint8_t open[GROUP_SIZE]; /* the indexes of those that have no result yet */
    size_t open_count;
};

static inline struct packet_input packet_group_at(const struct packet_group *group,
                                                  const struct key_format *format, size_t index)
{
    return (struct packet_input){group->keys + index * format->schema.key_size,
                                 group->connections + index * group->connection_step,
                                 group->hashes ? group->hashes + index : NULL};
}

/* To start one, set `host` and leave the rest zero. Queues hold a packet's index plus one. */
struct queues {
    struct machine_host *host;
    struct machine machines[GROUP_SIZE];
    LIST(uint8_t) last_waiting; /* by table */
    uint8_t waiting_before[GROUP_SIZE];
    const struct table_view *due[GROUP_SIZE]; /* a ring of the tables that have a queue */
    size_t first_due;
    size_t due_count;
    LIST(uint8_t) keys;
};

/* Gives each open packet its result, unless the host runs out of memory. */
void queues_run(struct queues *queues, const struct packet_group *group);
void queues_destroy(struct queues *queues);

#endif
