/* Checks of a whole network: loops, black holes, reachability, isolation, waypoints, and paths of
 * one packet that disagree. They are exact, over every IPv4 and IPv6 packet.
 *
 *     weir_verifier_create(&verifier, network, NULL, &error);
 *     weir_verifier_add(verifier, &(weir_check){.kind = WEIR_CHECK_LOOPS}, &error);
 *     weir_verifier_run(verifier, &error);
 *     for (size_t i = 0; i < weir_verifier_count(verifier); i++)
 *         weir_verifier_describe(verifier, i, &violation, &error);
 *
 * Packets are named as they enter, whatever nodes do to them later. Change the network in any way
 * and run again: without pipelines, doubts or replies, only what the changes touch is checked anew.
 *
 * A verifier belongs to one thread at a time, and must be destroyed before its network. Changes to
 * the network wait while one of its calls runs. */
#ifndef WEIR_NETWORK_VERIFY_H
#define WEIR_NETWORK_VERIFY_H

#include <weir/network_trace.h>

/* For any question about a whole network. All zeros, or a NULL pointer, gives the defaults. */
typedef struct weir_question_options {
    const weir_allocator *allocator; /* copied */
    size_t memory_limit;    /* in bytes; 2 GB. Past it, a call fails and gives no answer at all. */
    size_t max_matches;     /* how many to list for a set of packets; 8 */
    weir_progress progress; /* copied; of each call that may take long */
    uint64_t reserved[6];
} weir_question_options;

/* The packets that a question is about, and where they come in. All zeros is all, anywhere. */
typedef struct weir_scope {
    const char *const *from; /* each NODE or NODE:PORT */
    size_t from_count;
    const weir_match *const *matches; /* packets in any of these */
    size_t match_count;
    const weir_match *const *exceptions; /* and in none of these */
    size_t exception_count;
    uint64_t reserved[4];
} weir_scope;

/* A path arrives where it ends delivered or exited. */
typedef enum weir_check_kind {
    WEIR_CHECK_LOOPS = 0,      /* no path loops */
    WEIR_CHECK_BLACKHOLES = 1, /* no node passes a packet to one that has no route for it */
    WEIR_CHECK_MULTIPATH = 2,  /* all the paths of a packet arrive, or none does */
    WEIR_CHECK_REACH = 3,      /* every path arrives at `to` */
    WEIR_CHECK_ISOLATE = 4,    /* no path arrives at `to` */
    WEIR_CHECK_WAYPOINT = 5,   /* every path that arrives at `to` has been through one of `via` */
} weir_check_kind;

/* "loops", "blackholes", "multipath", "reach", "isolate" or "waypoint"; NULL past the last. */
WEIR_API const char *weir_check_name(weir_check_kind kind);

typedef struct weir_check {
    weir_check_kind kind;
    bool some_path; /* for reach: one path that arrives is enough */
    /* For reach, isolate and waypoint: a path goes on with the reply from `to`, and only arrives
     * where that gets back to the sender. */
    bool connection;
    weir_scope scope;
    const char *const *to; /* each NODE, NODE:PORT or NODE:local; with none, anywhere */
    size_t to_count;
    const char *const *via; /* nodes */
    size_t via_count;
    weir_origin origin;
    uint64_t reserved[4];
} weir_check;

typedef struct weir_verifier weir_verifier;

/* The network must be compiled, with any engine; "walk" with `numbers_on_sight` costs least. */
WEIR_API weir_status weir_verifier_create(weir_verifier **verifier, const weir_network *network,
                                          const weir_question_options *options, weir_error *error);
WEIR_API void weir_verifier_destroy(weir_verifier *verifier);

/* Copies the check. A name that the network lacks is an error. */
WEIR_API weir_status weir_verifier_add(weir_verifier *verifier, const weir_check *check,
                                       weir_error *error);

/* Adds the checks of a policy file, one a line, or none of them:
 *
 *     reach from office:desks to servers:rack match tcp,nw_dst=10.2.0.80,tp_dst=443 */
WEIR_API weir_status weir_verifier_load(weir_verifier *verifier, const char *path,
                                        weir_error *error);

/* The same from memory. `name` stands for the file in messages and origins. */
WEIR_API weir_status weir_verifier_load_memory(weir_verifier *verifier, const void *data,
                                               size_t size, const char *name, weir_error *error);

/* Brings the violations up to date. After a failure there are none, until a run succeeds. */
WEIR_API weir_status weir_verifier_run(weir_verifier *verifier, weir_error *error);

/* How many violations the last run left, with those that it resolved. They are in the order of
 * their checks. */
WEIR_API size_t weir_verifier_count(const weir_verifier *verifier);

/* What the last run did to a violation. */
typedef enum weir_trend {
    WEIR_TREND_SAME = 0,
    WEIR_TREND_NEW = 1,
    WEIR_TREND_GROWN = 2, /* it has packets that it had not, and may have lost others */
    WEIR_TREND_SHRUNK = 3,
    WEIR_TREND_RESOLVED = 4, /* it has no packets left, and the next run forgets it */
} weir_trend;

WEIR_API weir_trend weir_verifier_trend(const weir_verifier *verifier, size_t index);

/* Whether it depends on something unknown. Either its packets break the check for some values of a
 * pipeline's unknowns, or its fate is WEIR_FATE_UNKNOWN: they meet a doubt at its node, and so
 * nothing is proved of them. The trace of its example has the doubt. */
WEIR_API bool weir_verifier_uncertain(const weir_verifier *verifier, size_t index);

/* Whether its fate and nodes are those of the reply. */
WEIR_API bool weir_verifier_of_reply(const weir_verifier *verifier, size_t index);

/* Whether the packet in `key` is one of the violation's. */
WEIR_API bool weir_verifier_contains(const weir_verifier *verifier, size_t index, const void *key);

typedef struct weir_entry_point {
    const char *node;
    const char *port; /* or NULL */
} weir_entry_point;

/* All the packets that break one check in one way, from one entry. */
typedef struct weir_violation {
    weir_check_kind kind;
    size_t check; /* from 0, in the order of adding */
    weir_origin check_origin;
    weir_trend trend;
    weir_entry_point from;

    /* How and where the path at fault ends; for a loop, its nodes. For multipath, `nodes` is where
     * the paths part, and `fate` means nothing. */
    weir_fate fate;
    const char *const *nodes;
    size_t node_count;

    /* The packets; once it has grown, shrunk or been resolved, those that it gained or lost. */
    const weir_match *const *matches;
    size_t match_count;
    bool more_matches; /* the list was cut short */
    const void *key;   /* one of those packets, in the network's schema */

    /* That packet now, with the lines that decide. It lists only the path at fault; for multipath,
     * one that fails and then one that arrives. Packets that were lost list their first path. */
    const weir_trace *trace;
} weir_violation;

/* `*violation` lasts until the next call that is given the verifier without `const`. It fails if
 * the network has changed since the last run. */
WEIR_API weir_status weir_verifier_describe(weir_verifier *verifier, size_t index,
                                            const weir_violation **violation, weir_error *error);

#endif
