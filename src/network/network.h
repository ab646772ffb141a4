/* A network: its description, and the structures that classify packets across all of it at once.
 *
 * The model (model.h) is the description. Each node has routes, and a route names a set of hops.
 * Links join ports, and a filter applies an ACL to one direction of a port. Take two nodes:
 *
 *     a:  10.0.0.0/8 -> east                    b:  10.1.0.0/16 -> lan, where ACL `web` filters
 *
 * A packet's behavior is what every node and every ACL would do with it, wherever it enters. It has
 * two halves. The routing behavior gives each node's hops, and depends only on the destination. The
 * example has three: (no route, no route), (east, no route) and (east, lan). The ACL behavior gives
 * each ACL's verdict, and here there are two: `web` permits, or it denies.
 *
 * Compiling numbers both halves (labels.h). All routes are in one trie (rib.h), so the longest
 * prefix that holds an address can carry the routing behavior of the whole network (routing.h). The
 * ACLs are merged into decision diagrams (filtering.h). An engine (engine.h) lays these out for
 * fast lookups. For a packet to 10.1.2.3 it finds (east, lan), then the verdict of `web`, and joins
 * the two numbers. The halves are kept apart because their product can be very large, and because a
 * change to a route then touches no ACL.
 *
 * Links are no part of a behavior. They come in only when a packet is followed from some entry:
 * paths.h finds where it goes, and trace.c adds the lines that decide. `walk`, the reference for
 * all engines, reads the model directly.
 *
 * A change goes to the model, then to the labels and diagrams, and last to the engine (change.c).
 * If any step fails, all are undone. The journal remembers the latest changes for the verifier. */
#ifndef WEIR_NETWORK_NETWORK_H
#define WEIR_NETWORK_NETWORK_H

#include "network/engine.h"
#include "network/journal.h"

enum { MAX_VARIANT_LENGTH = 127 };

/* What one weir_network_compile() makes. */
struct compilation {
    const struct network_engine *ops;
    void *engine;
    struct network_host host;
    struct filtering filtering;
    char variant[MAX_VARIANT_LENGTH + 1];
};

struct weir_network {
    pthread_rwlock_t lock; /* written by changes, and read by all but concurrent lookups */
    struct memory memory;
    struct reclaimer reclaimer;
    struct model model;
    bool labelled; /* `labels` is in use, so the nodes and filters are final */
    struct labels labels;
    struct compilation *compiled; /* or NULL */
    struct rewriting *rewriting;  /* for a compiled network with pipelines, or NULL */
    struct journal journal;
};

/* The lock is no part of the network's value, so a const network may take it. */
static inline void network_lock_shared(const weir_network *network)
{
    pthread_rwlock_rdlock((pthread_rwlock_t *)&network->lock);
}

static inline void network_unlock(const weir_network *network)
{
    pthread_rwlock_unlock((pthread_rwlock_t *)&network->lock);
}

/* Bracket every change. The second returns `status`. */
void network_begin_change(weir_network *network);
weir_status network_end_change(weir_network *network, weir_status status);

weir_status network_check_compiled(const weir_network *network, weir_error *error);

/* For what takes headers to stay as they are. `what` is as in "a comparison". */
weir_status network_refuse_pipelines(const weir_network *network, const char *what,
                                     weir_error *error);

/* The changes by number, for whoever has begun a change or is the network's only user. */

/* A route whose `hops` is 0 deletes the node's route for `prefix`. */
weir_status network_set_route(weir_network *network, struct rib_prefix prefix, struct route route,
                              weir_error *error);

/* The names in `line` are not used. */
weir_status network_insert_line(weir_network *network, uint32_t acl, const weir_acl_line *line,
                                weir_error *error);
weir_status network_delete_line(weir_network *network, uint32_t acl, size_t position,
                                weir_error *error);
weir_status network_set_link(weir_network *network, const struct name ends[4], bool present,
                             weir_error *error);

#endif
