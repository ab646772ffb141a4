/* The datapath runs bursts of packets through a pipeline, while its rules change.
 *
 * A packet goes one of two ways. The runner (runner.c) first looks for it in a cache of *paths*
 * (path_cache.h), each the whole effect of the pipeline on all packets that share certain bits. On
 * a miss, a *machine* (machine.h) runs the actions. It stops at each table, so that the packets
 * that wait there can be classified together (queues.h). For some of the misses, a *composer*
 * (composer.h) watches the machine, and makes a path of what it sees.
 *
 * For example, a packet from port 11 to 10.0.2.1 meets a hundred tables of OVN. Most test only
 * registers that earlier rules have set to constants. Its path keeps the few bits of the packet
 * that did matter, and says: new Ethernet addresses, a TTL of 63, and out by port 21. The next such
 * packet takes one hash lookup.
 *
 * Versions. A reader takes the current *version*: a view (classifier.h) of every table. A commit
 * makes new views for the tables that it touches, and then publishes the next version with one
 * store. But it changes the index of a table in place, so a reader of an older version may find a
 * rule there that is too new, or miss one that is gone. The first shows by its `born`. For the
 * second, a commit first hangs a *log* of the rules that it will remove on the old version. So a
 * reader that finds no log after a lookup knows that the index was right.
 *
 * A commit that fails never publishes its version. Its log stays, so readers go on getting the old
 * answers, but the datapath takes no further commit: handle.c makes a new one. */
#ifndef WEIR_PIPELINE_DATAPATH_DATAPATH_H
#define WEIR_PIPELINE_DATAPATH_DATAPATH_H

#include <stdatomic.h>

#include "base/reclaim.h"
#include "pipeline/datapath/sets.h"

struct commit_log {
    struct datapath_version *next;
    struct live_rule *removed;
    size_t table_count;
    uint32_t tables[]; /* those that it touches */
};

struct datapath_version {
    uint64_t number;
    const struct state_layout *layout;
    const struct pipeline_table *entry;
    uint32_t max_depth;
    uint32_t max_calls;
    const struct indexed_set *const *sets; /* by condition_id(); NULL for most */
    size_t bytes;                          /* of the whole pipeline */
    struct commit_log *_Atomic log;

    struct retired retired;
    struct table_view *replaced; /* by the next version */

    size_t table_count;
    struct table_view *views[];
};

/* Whether a later commit has touched the table. Ask it after the lookup in the table's index. */
static inline bool version_is_behind(const struct datapath_version *version, uint32_t table)
{
    for (const struct commit_log *log; (log = atomic_load(&version->log)); version = log->next)
        for (size_t i = 0; i < log->table_count; i++)
            if (log->tables[i] == table)
                return true;
    return false;
}

struct datapath {
    struct datapath_version *_Atomic current;
    struct reclaimer reclaimer;

    /* The rest is the writer's. */
    struct pipeline *model;
    struct memory memory; /* draws on the model's */
    struct pool pool;
    struct classifier_host host;
    struct sets sets;
    LIST(struct table_record) tables;
    LIST(uint32_t) touched; /* the tables that the commit under way changes */
    struct live_rule *removed;
    struct hash_index by_match;
    struct hash_index by_origin;
    uint64_t last_order;
    struct datapath_version *unpublished;
    bool model_is_behind;
};

/* `model` is finished, and must outlast the datapath. */
weir_status datapath_create(struct datapath **datapath, struct pipeline *model, weir_error *error);
void datapath_destroy(struct datapath *datapath);

/* What a commit removes. It adds the rules that pipeline_add_rule() has been given since the last.
 * One that has the table, priority, match and number of a rule that is removed by its origin takes
 * that rule's place among equal priorities. The others come last. */
struct removals {
    LIST(const struct rule_origin *) origins;
    LIST(const struct pipeline_table *) tables; /* all of their rules */
};

weir_status datapath_commit(struct datapath *datapath, const struct removals *removals,
                            weir_error *error);

/* Takes the added rules out of the model's lists again. It must follow each commit, or attempt. */
void datapath_drop_additions(struct datapath *datapath);

/* Commits leave the model's lists of rules as they were, since only traces and checks read those.
 * This brings them up to date. */
weir_status datapath_update_model(struct datapath *datapath, weir_error *error);

#endif
