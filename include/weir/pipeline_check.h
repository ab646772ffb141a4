/* Questions about a whole pipeline: which rules do nothing, what a change does, and which packets
 * come to a given end. The answers are exact over every packet, every answer of connection tracking
 * and every choice of the device. Each has an example that a trace reproduces.
 *
 * Registers and metadata start as zero. Findings point into their pipelines, so destroy them first.
 */
#ifndef WEIR_PIPELINE_CHECK_H
#define WEIR_PIPELINE_CHECK_H

#include <weir/pipeline_trace.h>
#include <weir/rule_check.h>

/* All zeros, or a NULL pointer, gives the defaults. */
typedef struct weir_pipeline_check_options {
    const weir_allocator *allocator; /* copied */
    size_t memory_limit; /* in bytes; 4 GB. Past it, the call fails and gives no answer at all. */
    weir_progress progress;
    size_t max_listed;   /* the length at which a list within a finding is cut short; 8 */
    size_t max_findings; /* except for lint, where to stop; 100 */

    uint32_t skipped; /* for lint: the sum of the weir_lint_kind not to look for */

    /* For diff: the packets that are meant to change. Only differences outside them are found. */
    const weir_match *const *within;
    size_t within_count;
    uint64_t reserved[8];
} weir_pipeline_check_options;

/* A packet, with the `connections` to give its trace. */
typedef struct weir_pipeline_example {
    const void *key; /* in weir_pipeline_findings_schema(); NULL if there is no example */
    const weir_connection *connections;
    size_t connection_count;
} weir_pipeline_example;

typedef struct weir_pipeline_finding {
    weir_lint_kind kind; /* 0 except from lint */

    /* Lint: the rule that it is about. Diff: the old rule that decides the packets, which is one
     * that the change touched if they meet any. Search: the last rule before the outcome. NULL if
     * the packets meet none. */
    const weir_pipeline_rule *rule;
    const weir_pipeline_rule *new_rule; /* diff: likewise, in the new pipeline */

    /* Lint: rules of the same table, as in weir_lint_finding. A shadowed rule has none, and no
     * example, if no packet that it matches comes to its table. */
    const weir_pipeline_rule *const *by;
    size_t by_count;

    /* Diff and search: the headers of the packets, as they come in. */
    const weir_match *const *matches;
    size_t match_count;

    bool more;      /* `by` or `matches` was cut short */
    bool uncertain; /* it holds only for some values of what the files do not tell */
    weir_pipeline_example example;
} weir_pipeline_finding;

typedef struct weir_pipeline_findings weir_pipeline_findings;

/* Findings come in the order of their lines. A rule is redundant if, wherever packets reach it, the
 * next rule of its table that matches them has the same actions. */
WEIR_API weir_status weir_pipeline_lint(weir_pipeline_findings **findings,
                                        const weir_pipeline *pipeline,
                                        const weir_pipeline_check_options *options,
                                        weir_error *error);

/* Finds the packets whose outcomes differ: in fate, port, or any header as it leaves. How the
 * tables are numbered, and in which order a select group lists its buckets, makes no difference. */
WEIR_API weir_status weir_pipeline_diff(weir_pipeline_findings **findings,
                                        const weir_pipeline *old_pipeline,
                                        const weir_pipeline *new_pipeline,
                                        const weir_pipeline_check_options *options,
                                        weir_error *error);

/* A packet is found if all of the parts that are given hold. */
typedef struct weir_pipeline_query {
    const weir_match *packets; /* it comes in as one of these */
    const char *fate;          /* a copy has this fate, by its name */
    const char *port;          /* that copy leaves by this port */
    const weir_match *leaving; /* and then has these headers */
    uint64_t rule;             /* it meets the rule with this number */
    uint64_t reserved[6];
} weir_pipeline_query;

/* Gives a finding for each rule at which such packets end. */
WEIR_API weir_status weir_pipeline_search(weir_pipeline_findings **findings,
                                          const weir_pipeline *pipeline,
                                          const weir_pipeline_query *query,
                                          const weir_pipeline_check_options *options,
                                          weir_error *error);

/* What a host exposes: the first packets of new connections, by where they end. Each finding has
 * an `example`, `uncertain`, and in `by` the rules that translate or accept it. The rest is in
 * weir_pipeline_findings_exposure(). It fails with WEIR_ERROR_UNSUPPORTED for a switch. */
WEIR_API weir_status weir_pipeline_exposure(weir_pipeline_findings **findings,
                                            const weir_pipeline *pipeline,
                                            const weir_pipeline_check_options *options,
                                            weir_error *error);

typedef struct weir_exposed_range {
    weir_value first;
    weir_value last;
} weir_exposed_range;

/* Values of one field, as the packets come in. With `except` and no ranges, they are all values. */
typedef struct weir_exposed_values {
    weir_field field;
    bool except; /* all values but these */
    bool more;   /* a list of addresses was cut short at `max_listed` */
    const weir_exposed_range *ranges;
    size_t count;
} weir_exposed_values;

/* Every combination of its protocols, ports, sources and destinations gets through. */
typedef struct weir_exposure {
    const char
        *interface; /* a name; a prefix, as in "veth*"; or "*" for any that no other covers */
    weir_exposed_values protocols;
    weir_exposed_values ports;   /* all values, for a protocol that has none */
    weir_exposed_values sources; /* of those that the kernel takes from this interface at all */
    weir_exposed_values destinations;
    bool partial; /* only with some values of other fields, such as the source port */

    weir_pipeline_fate fate;   /* delivered, output, or unknown */
    const char *out_interface; /* or NULL */
    bool translated;           /* the destination's address or port is rewritten */
    bool has_address;          /* to this one address */
    bool has_port;
    uint16_t port;
    weir_value address;
} weir_exposure;

/* By the index of its finding; NULL past the last, and for the findings of any other call. */
WEIR_API const weir_exposure *
weir_pipeline_findings_exposure(const weir_pipeline_findings *findings, size_t index);

WEIR_API void weir_pipeline_findings_destroy(weir_pipeline_findings *findings);
WEIR_API const weir_schema *weir_pipeline_findings_schema(const weir_pipeline_findings *findings);

/* By `index` from 0; NULL past the last. */
WEIR_API const weir_pipeline_finding *
weir_pipeline_findings_at(const weir_pipeline_findings *findings, size_t index);

/* Whether there are more than `max_findings`. */
WEIR_API bool weir_pipeline_findings_capped(const weir_pipeline_findings *findings);

#endif
