/* What a pipeline does with one packet, step by step. Where the device may choose, as a select
 * group does, or where the files do not tell, the trace follows every alternative. */
#ifndef WEIR_PIPELINE_TRACE_H
#define WEIR_PIPELINE_TRACE_H

#include <weir/pipeline.h>

/* What connection tracking answers to one lookup. */
typedef struct weir_connection {
    uint32_t state; /* WEIR_CT_* bits; WEIR_CT_TRACKED is implied unless it is 0 */
    uint32_t mark;
    weir_value label;
} weir_connection;

/* All zeros, or a NULL pointer, gives the defaults. */
typedef struct weir_pipeline_trace_options {
    const weir_schema *schema; /* of the key and the outcomes; weir_pipeline_schema() */

    /* The answers to the packet's first lookups, in order. Later ones get the key's ct_state,
     * ct_mark and ct_label; without those, the connection is new. */
    const weir_connection *connections;
    size_t connection_count;
    size_t max_alternatives; /* how many to follow; 4096 */
    uint64_t reserved[8];
} weir_pipeline_trace_options;

/* It must be destroyed before its pipeline. What it returns lasts as long as it does. */
typedef struct weir_pipeline_trace weir_pipeline_trace;

WEIR_API weir_status weir_pipeline_trace_create(weir_pipeline_trace **trace,
                                                const weir_pipeline *pipeline, const void *key,
                                                const weir_pipeline_trace_options *options,
                                                weir_error *error);
WEIR_API void weir_pipeline_trace_destroy(weir_pipeline_trace *trace);

/* Whether the outcomes depend on something that the files do not tell. */
WEIR_API bool weir_pipeline_trace_uncertain(const weir_pipeline_trace *trace);

/* Whether there are more alternatives than were followed, as with a large pool of addresses. */
WEIR_API bool weir_pipeline_trace_capped(const weir_pipeline_trace *trace);

typedef struct weir_pipeline_outcome {
    weir_pipeline_fate fate;
    const char *port;               /* its name or number, or NULL */
    const char *detail;             /* or NULL; for an unknown fate, what is not modelled */
    const void *key;                /* the headers as they leave */
    const weir_pipeline_rule *rule; /* the last that the packet met, or NULL */
    bool always;                    /* every alternative has this outcome */
} weir_pipeline_outcome;

/* Each distinct outcome of any copy in any alternative, by `index` from 0; NULL past the last. */
WEIR_API const weir_pipeline_outcome *weir_pipeline_trace_outcome(const weir_pipeline_trace *trace,
                                                                  size_t index);

typedef struct weir_unknown {
    const char *name;
    const char *remedy;             /* what to save or assume to settle it, or NULL */
    const weir_pipeline_rule *rule; /* or NULL */
    bool assumed;                   /* an assumption has settled it */
} weir_unknown;

/* Each unknown that changes the outcomes, or that the packet met and an assumption settled. */
WEIR_API const weir_unknown *weir_pipeline_trace_unknown(const weir_pipeline_trace *trace,
                                                         size_t index);

typedef enum weir_pipeline_step_kind {
    WEIR_STEP_RULE = 0,    /* the packet meets `rule` */
    WEIR_STEP_MISS = 1,    /* no rule, or no further rule, of the table `text` matches */
    WEIR_STEP_REWRITE = 2, /* `field` becomes `value` */
    WEIR_STEP_OUTCOME = 3, /* a copy becomes `outcome` */
    WEIR_STEP_REMARK = 4,  /* `text` explains what the device does */
    WEIR_STEP_ALTERNATIVE =
        5,                /* the deeper steps that follow happen in the case that `text` names */
    WEIR_STEP_CLAUSE = 6, /* `rule` is a part of the last rule's condition, and it holds */
} weir_pipeline_step_kind;

typedef struct weir_pipeline_step {
    weir_pipeline_step_kind kind;
    unsigned depth; /* grows in a table that the packet will return from */
    /* The step neither tests nor changes the packet's headers, and decides nothing. Such steps make
     * up most of a long trace. */
    bool constant;
    const weir_pipeline_rule *rule; /* the one that is running, or NULL */
    const char *text;
    weir_field field;
    weir_value value;
    const weir_pipeline_outcome *outcome;
} weir_pipeline_step;

/* In order, by `index` from 0; NULL past the last. */
WEIR_API const weir_pipeline_step *weir_pipeline_trace_step(const weir_pipeline_trace *trace,
                                                            size_t index);

#endif
