/* Running bursts of packets through a pipeline, while its rules change.
 *
 * Threads. Calls come in four groups:
 *
 *   Runs         Each thread has a runner of its own. A run never waits, and every packet of it
 *                meets one committed version of all the tables, no older than the call.
 *   Changes      take the pipeline's lock, so any thread may make them at any time.
 *   Traces and
 *   checks       share that lock while they work, so each sees one version, and changes wait for
 *                them. What they have found stays valid after later changes.
 *   Destroying   the pipeline must follow every other call, and the end of its runners. */
#ifndef WEIR_PIPELINE_RUN_H
#define WEIR_PIPELINE_RUN_H

#include <weir/frame.h>
#include <weir/pipeline_trace.h>

enum { WEIR_MAX_CONNECTIONS = 16 };

/* All zeros, or a NULL pointer, gives the defaults. */
typedef struct weir_pipeline_runner_options {
    /* Copied; weir_pipeline_schema(). The layout of the keys that go in and come out. A field that
     * it lacks starts as zero, and its rewrites are not reported. Short keys are faster. */
    const weir_schema *schema;
    size_t connection_count; /* how many answers of conntrack each packet comes with; none */
    size_t cache_bytes;      /* the most that the cache of paths may take; 32 MiB */
    bool no_cache;           /* take every packet through the tables */
    uint64_t reserved[8];
} weir_pipeline_runner_options;

/* What one thread needs to run bursts: its cache, and room for the results. */
typedef struct weir_pipeline_runner weir_pipeline_runner;

/* The first runner or change of a pipeline builds its lookup tables. A runner takes its memory from
 * the pipeline's allocator, on the thread that uses it. */
WEIR_API weir_status weir_pipeline_runner_create(weir_pipeline_runner **runner,
                                                 const weir_pipeline *pipeline,
                                                 const weir_pipeline_runner_options *options,
                                                 weir_error *error);
WEIR_API void weir_pipeline_runner_destroy(weir_pipeline_runner *runner);

/* What you know of the packets of a burst, beside their keys. Start from zero. */
typedef struct weir_pipeline_inputs {
    /* The runner's `connection_count` answers for each packet, end to end: those to its first
     * lookups, in order. NULL makes them all zero, which says that a connection is new. Later
     * lookups get the key's ct_state, ct_mark and ct_label. */
    const weir_connection *connections;
    /* Or NULL. Each packet's flow hash, such as the card's. Where the device may choose, as a
     * select group does, packets with equal hashes go the same way. The default is a hash of the
     * IP addresses, protocol and ports, the same in all runners of one schema. */
    const uint32_t *hashes;
    const weir_metadata *metadata; /* or NULL; for frames, as in weir_frames_extract_with() */
    uint64_t reserved[5];
} weir_pipeline_inputs;

/* One copy of a packet, as it leaves. */
typedef struct weir_pipeline_copy {
    weir_pipeline_fate fate;
    bool has_port;
    bool rewritten; /* `key` differs from the key that came in */
    weir_value
        port; /* a number, or where ports are interfaces, a name as in WEIR_FIELD_OUT_IFACE */
    /* Its headers. Fields that do not leave with a packet, such as in_port and the registers, are
     * as they came in. Unless it is `rewritten`, this points at the very key that came in. */
    const void *key;
    const char *detail;             /* or NULL; for an unknown fate, what is not modelled */
    const weir_pipeline_rule *rule; /* the last that it met, or NULL */
    uint64_t reserved[2];
} weir_pipeline_copy;

typedef struct weir_pipeline_result {
    /* In the order in which the device sends them. If it sends none, there is one that is dropped,
     * with the key that came in. */
    const weir_pipeline_copy *copies;
    uint32_t count;
    /* The packet met something that the files do not tell, and took the usual case. Its trace
     * tells whether another case would end otherwise. */
    bool uncertain;
    uint64_t reserved;
} weir_pipeline_result;

/* Writes a result for each packet. What the results point at lasts until the runner's next run, or
 * its end. Bursts may have any size. `inputs` may be NULL. A run fails only for lack of memory, and
 * then none of its results is valid. */
WEIR_API weir_status weir_pipeline_run(weir_pipeline_runner *runner, const void *keys, size_t count,
                                       const weir_pipeline_inputs *inputs,
                                       weir_pipeline_result *results, weir_error *error);

/* The same for frames, which it reads and does not change. */
WEIR_API weir_status weir_pipeline_run_frames(weir_pipeline_runner *runner,
                                              const weir_frame *frames, size_t count,
                                              const weir_pipeline_inputs *inputs,
                                              weir_pipeline_result *results, weir_error *error);

typedef struct weir_pipeline_runner_stats {
    uint64_t packets;
    uint64_t cache_hits;
    size_t cache_entries;
    size_t cache_masks;
    size_t bytes;          /* all that the runner has allocated */
    size_t pipeline_bytes; /* the pipeline's, in the version of the last run */
    weir_simd simd;
    uint64_t reserved[8];
} weir_pipeline_runner_stats;

/* Call it on the runner's thread. */
WEIR_API void weir_pipeline_runner_get_stats(const weir_pipeline_runner *runner,
                                             weir_pipeline_runner_stats *stats);

/* Changes */

typedef enum weir_pipeline_change_kind {
    /* `text` is a line of the device's format: a flow, or a group. It takes the place of the flow
     * with the same table, priority and match, or of the group with the same id. */
    WEIR_PIPELINE_ADD = 0,
    /* `text` names one flow by its table, priority and match, or a group as "group_id=N". */
    WEIR_PIPELINE_DELETE = 1,
} weir_pipeline_change_kind;

typedef struct weir_pipeline_change {
    weir_pipeline_change_kind kind;
    const char *text;
    uint64_t reserved[4];
} weir_pipeline_change;

/* A transaction: applies the changes in order, and shows them to runs all at once, in every table.
 * If one fails, none is made, and the error's `line` counts the changes from 1. Among the reasons:
 * WEIR_ERROR_NOT_FOUND if there is nothing to delete, WEIR_ERROR_ARGUMENT if a change names a
 * header field that weir_pipeline_schema() lacks, and WEIR_ERROR_UNSUPPORTED if pipelines of this
 * format take no changes. */
WEIR_API weir_status weir_pipeline_commit(weir_pipeline *pipeline,
                                          const weir_pipeline_change *changes, size_t count,
                                          weir_error *error);

/* Transactions of one change. */
WEIR_API weir_status weir_pipeline_add(weir_pipeline *pipeline, const char *text,
                                       weir_error *error);
WEIR_API weir_status weir_pipeline_delete(weir_pipeline *pipeline, const char *text,
                                          weir_error *error);

#endif
