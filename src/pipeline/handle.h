/* What a caller holds of a pipeline: its model, its datapath, and the front end that changes them.
 *
 * A change is translated into the model that is there, and so costs little. But a model frees
 * nothing. So when it has doubled in size, or when a change bears on the translation of every rule,
 * the front end translates the whole device again, into the next *generation*. An old generation is
 * freed when no runner, trace or finding points into it any more. */
#ifndef WEIR_PIPELINE_HANDLE_H
#define WEIR_PIPELINE_HANDLE_H

#include <pthread.h>
#include <stdatomic.h>
#include <weir/pipeline_run.h>

#include "base/reclaim.h"
#include "pipeline/pipeline.h"

struct removals; /* datapath/datapath.h */

/* A front end's memory of its device. A transaction calls stage(), maybe translate(), and then
 * settle(). Where stage() is skipped, there are no changes. */
struct pipeline_editor {
    /* Makes the changes in the device. If it can translate just those into `model`, it does so,
     * and lists what they remove. Otherwise, or if `model` is NULL, it sets `*whole`. */
    weir_status (*stage)(struct pipeline_editor *editor, struct pipeline *model,
                         const weir_pipeline_change *changes, size_t count,
                         struct removals *removals, bool *whole, weir_error *error);
    /* Makes a finished model of the whole device. Sets `*model` even if it fails. */
    weir_status (*translate)(struct pipeline_editor *editor, struct pipeline **model,
                             weir_error *error);
    /* Keeps the changes and any new model, or forgets them. */
    void (*settle)(struct pipeline_editor *editor, bool keep);
    void (*destroy)(struct pipeline_editor *editor);
};

struct pipeline_generation {
    struct pipeline *model;
    struct datapath *datapath; /* NULL until a runner or a change needs it */
    atomic_size_t holders;
    size_t first_size; /* of the model */
    bool edited;       /* the model has lines that are no longer the device's */
    bool worn;         /* a commit has failed half way, so it takes no other */
    struct retired retired;
    struct pipeline_generation *next_old;
};

struct weir_pipeline {
    struct pipeline_generation *_Atomic current;
    struct reclaimer reclaimer;

    /* These never change. */
    struct memory memory;
    weir_schema schema;
    weir_simd simd;
    struct arena arena;
    weir_pipeline_note *notes;
    size_t note_count;

    pthread_rwlock_t lock;
    struct pipeline_editor *editor;  /* or NULL */
    struct pipeline_generation *old; /* those that no run can come upon */
};

/* Takes over `model`, which is finished, and `editor`, even if it fails. Without an editor, the
 * pipeline takes no changes. */
weir_status pipeline_publish(weir_pipeline **pipeline, struct pipeline *model,
                             struct pipeline_editor *editor, weir_error *error);

weir_status pipeline_start_datapath(const weir_pipeline *pipeline, weir_error *error);

enum model_need {
    MODEL_FOR_PACKETS, /* its tables have the device's rules */
    MODEL_FOR_CHECKS,  /* and it has nothing else, as if it had just been loaded */
};

/* Holds changes back until pipeline_read_end(), unless it fails. A thread that reads two pipelines
 * begins with the lower address. */
weir_status pipeline_read_begin(const weir_pipeline *pipeline, enum model_need need,
                                struct pipeline_generation **generation, weir_error *error);
void pipeline_read_end(const weir_pipeline *pipeline);

/* Keeps the origins and texts of a generation that is being read. */
static inline struct pipeline_generation *pipeline_retain(struct pipeline_generation *generation)
{
    atomic_fetch_add(&generation->holders, 1);
    return generation;
}

/* Takes NULL too. It frees nothing: the next change does. */
static inline void pipeline_release(struct pipeline_generation *generation)
{
    if (generation)
        atomic_fetch_sub(&generation->holders, 1);
}

#endif
