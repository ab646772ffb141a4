/* A pipeline is a whole device: many tables, whose rules rewrite a packet and pass it on. A packet
 * that enters has outcomes: the copies that leave, each with a fate, a port and its headers. */
#ifndef WEIR_PIPELINE_H
#define WEIR_PIPELINE_H

#include <weir/runtime.h>
#include <weir/schema.h>

typedef struct weir_pipeline weir_pipeline;

/* Each settles a kind of thing that the files do not tell. */
typedef enum weir_assumption {
    /* No rate limit has tripped, and no list or table that traffic fills has an entry. */
    WEIR_ASSUME_QUIET = 1,
    /* A configuration is whole, so a name that it does not define has the effect that its vendor
     * documents. */
    WEIR_ASSUME_UNDEFINED = 2,
} weir_assumption;

/* All zeros, or a NULL pointer, gives the defaults. */
typedef struct weir_pipeline_options {
    const weir_schema *schema;       /* copied; the first fields of the keys, and your own fields */
    const weir_allocator *allocator; /* copied */
    size_t memory_limit;             /* in bytes; none */
    weir_simd simd;                  /* a cap; none */
    weir_progress progress;

    /* More files about the device, such as its groups and ports. Each format is detected. */
    const char *const *with;
    size_t with_count;
    const char *start;    /* the table or chain in which packets start; the device's first */
    uint32_t assumed;     /* a sum of weir_assumption */
    bool strict;          /* fail with WEIR_ERROR_UNSUPPORTED where a line would get a note */
    const char *encoding; /* a code page, as iconv names it; UTF-8 and UTF-16 need none */
    uint64_t reserved[12];
} weir_pipeline_options;

/* Reads a flow dump of Open vSwitch, or another device's file; the format is detected. `path` may
 * be
 * "-" for standard input. */
WEIR_API weir_status weir_pipeline_load(weir_pipeline **pipeline, const char *path,
                                        const weir_pipeline_options *options, weir_error *error);

/* The same for a file's content. `name` stands for it in messages and rules. */
WEIR_API weir_status weir_pipeline_load_memory(weir_pipeline **pipeline, const void *data,
                                               size_t size, const char *name,
                                               const weir_pipeline_options *options,
                                               weir_error *error);

/* An Open vSwitch without flows, to be filled with weir_pipeline_commit(). Unless the options have
 * a schema, its keys have in_port and every field that a frame can hold. */
WEIR_API weir_status weir_pipeline_create(weir_pipeline **pipeline,
                                          const weir_pipeline_options *options, weir_error *error);
WEIR_API void weir_pipeline_destroy(weir_pipeline *pipeline);

/* The layout of this pipeline's keys: the fields of the options' schema, and then every other that
 * it read or wrote when it was loaded. It never changes. */
WEIR_API const weir_schema *weir_pipeline_schema(const weir_pipeline *pipeline);

/* Something in a file that is not modelled. Only the packets that meet it are uncertain. */
typedef struct weir_pipeline_note {
    const char *file;
    uint64_t line;
    const char *text;
} weir_pipeline_note;

/* By `index` from 0; NULL past the last. */
WEIR_API const weir_pipeline_note *weir_pipeline_note_at(const weir_pipeline *pipeline,
                                                         size_t index);

/* A rule as its file has it. */
typedef struct weir_pipeline_rule {
    uint64_t number; /* its position among the file's rules, from 1; 0 for a default or a group */
    const char *table;
    const char *file;
    uint64_t line;
    const char *text;
    const char *action; /* the part of the text that says what to do, or NULL */
} weir_pipeline_rule;

/* Later versions may add fates. */
typedef enum weir_pipeline_fate {
    WEIR_PIPELINE_DROPPED = 0,
    WEIR_PIPELINE_OUTPUT = 1,
    WEIR_PIPELINE_CONTROLLER = 2,
    WEIR_PIPELINE_UNKNOWN = 3,   /* it met something that is not modelled */
    WEIR_PIPELINE_DELIVERED = 4, /* to the host itself */
    WEIR_PIPELINE_REJECTED = 5,  /* dropped, and the sender is told */
    WEIR_PIPELINE_NO_ROUTE = 6,
    WEIR_PIPELINE_DENIED_IN = 7, /* its source fails the reverse-path check */
} weir_pipeline_fate;

/* Such as "dropped" or "no-route"; NULL for a number that is no fate. */
WEIR_API const char *weir_pipeline_fate_name(weir_pipeline_fate fate);

#endif
