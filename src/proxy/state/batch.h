/* How the table changes, and the order of everything else that touches the switches.
 *
 * While the batch is open, each change is made to the table and streamed to the software switches.
 * Then it closes, and passes through the stages below, each of which starts when every switch has
 * carried out the one before. Changes that come meanwhile stay unread, which slows their senders.
 * A barrier is answered when its client's batch is through. A poll is a batch with no changes. */
#ifndef WEIR_PROXY_STATE_BATCH_H
#define WEIR_PROXY_STATE_BATCH_H

#include "proxy/state/groups.h"
#include "proxy/state/rules.h"

struct client;
struct proxy;

enum batch_stage {
    BATCH_OPEN,
    BATCH_STORE,          /* undo what a switch refused */
    BATCH_GUARD,          /* make the cache agree with the changes */
    BATCH_COUNT,          /* ask for counters, if anyone wants them */
    BATCH_PLAN,           /* on another thread */
    BATCH_MOVE,           /* carry out the plan */
    BATCH_ROUTE_SOFTWARE, /* rewrite the paths, if ports or switches came or went */
    BATCH_ROUTE_HARDWARE,
    BATCH_FINISH, /* report removals, and let barriers go */
};

struct change {
    struct rule *before; /* the batch owns what was replaced */
    struct rule *after;
    struct group *group_before;
    struct group *group_after;
    struct client *client; /* NULL for a timeout */
    size_t request;        /* where the client's message is in `requests` */
    of_error refusal;
    uint8_t reason; /* of a removal */
};

struct batch {
    enum batch_stage stage;
    struct memory memory;
    struct change *changes;
    size_t count;
    size_t capacity;
    size_t guarded;
    struct buffer requests;
    struct client *client; /* whose request is being carried out */
    size_t request;

    bool may_be_undone; /* some change adds or replaces */
    bool has_groups;
    bool counts_wanted; /* by a client */
    bool group_counts_wanted;
    bool polling;
    bool polled; /* the last batch did, and idle timeouts have not been checked since */
    bool routing;
    uint64_t routed_generation;
};

/* Whether a rule may change now. A group may change only as the first in a batch. */
bool batch_takes_changes(struct proxy *proxy);

/* The changes that follow are for this message; for timeouts, give NULL and no message. */
bool batch_begin_request(struct proxy *proxy, struct client *client, struct span message);

/* Each puts `after` in place of `before`; either may be NULL. `before` must have no change of its
 * own in the batch. False if memory ran out; `after` is then destroyed. */
bool batch_change_rule(struct proxy *proxy, struct rule *before, struct rule *after,
                       uint8_t reason);
bool batch_change_group(struct proxy *proxy, struct group *before, struct group *after);

/* The transaction id for writing a rule or a group whose `change` this is. */
uint32_t batch_xid(uint32_t change);

/* A switch refused a change. False if it is too late to undo it. */
bool batch_refuse(struct proxy *proxy, size_t index, of_error error);

/* Closes the batch if there is work in it. */
void batch_commit(struct proxy *proxy);
void batch_advance(struct proxy *proxy);
void batch_destroy(struct proxy *proxy);

#endif
