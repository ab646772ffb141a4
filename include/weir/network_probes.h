/* Testing a real network against its model: packets to send, and what to blame when they, or any
 * others, go astray.
 *
 * Each object here belongs to one thread at a time, and must be destroyed before its network. */
#ifndef WEIR_NETWORK_PROBES_H
#define WEIR_NETWORK_PROBES_H

#include <weir/network_verify.h>

/* Probes */

typedef struct weir_probes weir_probes;

/* Finds few packets whose paths together use every route, ACL line and link that any packet of
 * `scope` can. If that is NULL or has no entries, packets come in at any node, and at any port that
 * has an inbound filter and no link. With pipelines, any port without a link is an entry, and
 * every line of a host or a switch counts as an ACL line. The network must be compiled. */
WEIR_API weir_status weir_network_probes(weir_probes **probes, const weir_network *network,
                                         const weir_scope *scope,
                                         const weir_question_options *options, weir_error *error);
WEIR_API void weir_probes_destroy(weir_probes *probes);

typedef struct weir_probe {
    weir_entry_point from;
    const void *key; /* in the network's schema */
} weir_probe;

/* By `index` from 0; NULL past the last. */
WEIR_API const weir_probe *weir_probes_at(const weir_probes *probes, size_t index);

typedef struct weir_tally {
    size_t used;  /* by the probes; no packet of the scope uses the others */
    size_t total; /* in the network */
} weir_tally;

typedef struct weir_coverage {
    size_t probes;
    weir_tally routes;
    weir_tally acl_lines; /* of the ACLs that filters use, each with one more for no match */
    weir_tally links;     /* in each direction */
} weir_coverage;

WEIR_API const weir_coverage *weir_probes_coverage(const weir_probes *probes);

/* Localization */

typedef enum weir_outcome {
    WEIR_OUTCOME_SEEN = 0,      /* nothing is known but where it was seen */
    WEIR_OUTCOME_DELIVERED = 1, /* at a node */
    WEIR_OUTCOME_EXITED = 2,    /* from a node, or one of its ports */
    WEIR_OUTCOME_LOST = 3,      /* it arrived nowhere, or came to a node and got no further */
    WEIR_OUTCOME_MISSED = 4,    /* it did not arrive at this place, whatever else it did */
} weir_outcome;

/* What became of one packet in the real network. */
typedef struct weir_observation {
    const void *key;         /* in the network's schema */
    const char *from;        /* NODE or NODE:PORT */
    const char *const *seen; /* up to 60 of the nodes that it came to, in order */
    size_t seen_count;
    weir_outcome outcome;
    const char *at; /* NODE or NODE:PORT, as the outcome says; or NULL */
    weir_origin origin;
    uint64_t reserved[4];
} weir_observation;

typedef struct weir_localizer weir_localizer;

/* The network must be compiled, and must not change while the localizer is used. */
WEIR_API weir_status weir_localizer_create(weir_localizer **localizer, const weir_network *network,
                                           const weir_question_options *options, weir_error *error);
WEIR_API void weir_localizer_destroy(weir_localizer *localizer);

/* Copies the observation. A name that the network lacks is an error. */
WEIR_API weir_status weir_localizer_add(weir_localizer *localizer,
                                        const weir_observation *observation, weir_error *error);

/* Adds the observations of a file, one a line, or none of them:
 *
 *     tcp,nw_dst=10.2.0.80,tp_dst=443 from border:isp seen core1 lost */
WEIR_API weir_status weir_localizer_load(weir_localizer *localizer, const char *path,
                                         weir_error *error);

/* The same from memory. `name` stands for the file in messages and origins. */
WEIR_API weir_status weir_localizer_load_memory(weir_localizer *localizer, const void *data,
                                                size_t size, const char *name, weir_error *error);

typedef enum weir_suspect_kind {
    WEIR_SUSPECT_ROUTE = 0,    /* it sends packets elsewhere, or nowhere */
    WEIR_SUSPECT_NO_ROUTE = 1, /* the node forwards packets for which the model has no route */
    WEIR_SUSPECT_ACL_LINE = 2, /* packets that it decides get the other verdict */
    WEIR_SUSPECT_LINK = 3,     /* it loses packets */
    WEIR_SUSPECT_NODE = 4,     /* it does anything at all */
} weir_suspect_kind;

/* A part of the network that may be at fault. What its kind does not need is zero. A NAT rule, or
 * any line of a host or a switch, is an ACL line: of its table, at its line in the file. */
typedef struct weir_suspect {
    weir_suspect_kind kind;
    const char *node;
    weir_prefix prefix;
    const char *acl;
    size_t position; /* from 1; 0 for the denial of what no line matches */
    weir_origin origin;
    const char *port;
    weir_entry_point far_end;
    size_t explained; /* deviations that it can account for */
    size_t vouched;   /* observations in which it must have worked */
} weir_suspect;

/* Suspects that account for every deviation, none of them needless. */
typedef struct weir_explanation {
    size_t
        rank; /* from 1, and shared by equals: fewer suspects first, then those less vouched for */
    const weir_suspect *const *suspects;
    size_t suspect_count;
} weir_explanation;

/* An observation that no path of the model fits. */
typedef struct weir_deviation {
    size_t observation; /* from 0, in the order of adding */
    weir_origin origin;
    weir_entry_point from;
    const void *key;
    bool uncertain; /* the model is in doubt about this packet, so it may be no fault */
} weir_deviation;

typedef struct weir_diagnosis {
    size_t observation_count;
    size_t deviation_count;
    size_t explanation_count; /* 0 if nothing deviates, or if it takes more faults */
} weir_diagnosis;

/* Finds every explanation of up to `max_faults` suspects: at most 8, or 0 for 3. What it and the
 * next two calls return lasts until the next call that is given the localizer without `const`. */
WEIR_API weir_status weir_localizer_run(weir_localizer *localizer, size_t max_faults,
                                        const weir_diagnosis **diagnosis, weir_error *error);

/* By `index` from 0, the best explanation first; NULL past the last. */
WEIR_API const weir_explanation *weir_localizer_explanation(const weir_localizer *localizer,
                                                            size_t index);
WEIR_API const weir_deviation *weir_localizer_deviation(const weir_localizer *localizer,
                                                        size_t index);

#endif
