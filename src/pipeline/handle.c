#include "pipeline/handle.h"

#include "base/error.h"
#include "pipeline/datapath/datapath.h"

enum { SPARE_MODEL_BYTES = 1 << 20 }; /* a small model may grow by so much, beyond doubling */

/* Generations */

static struct pipeline_generation *generation_create(struct pipeline *model, weir_error *error)
{
    struct pipeline_generation *generation = memory_alloc(&model->memory, sizeof *generation);
    if (generation) {
        generation->model = model;
        generation->first_size = model->memory.used;
    } else {
        memory_explain(&model->memory, error);
    }
    return generation;
}

static void generation_destroy(struct pipeline_generation *generation)
{
    struct pipeline *model = generation->model;
    datapath_destroy(generation->datapath);
    memory_free(&model->memory, generation, sizeof *generation);
    pipeline_destroy(model);
}

static size_t model_size(const struct pipeline_generation *generation)
{
    return generation->model->memory.used - generation->datapath->memory.used;
}

static weir_status start_datapath(struct pipeline_generation *generation, weir_error *error)
{
    if (generation->datapath)
        return WEIR_OK;
    TRY(datapath_create(&generation->datapath, generation->model, error));
    generation->first_size = model_size(generation);
    return WEIR_OK;
}

static void note_old(struct retired *retired, void *context)
{
    weir_pipeline *pipeline = context;
    struct pipeline_generation *generation =
        CONTAINER_OF(retired, struct pipeline_generation, retired);
    generation->next_old = pipeline->old;
    pipeline->old = generation;
}

static void free_old(weir_pipeline *pipeline)
{
    reclaim_some(&pipeline->reclaimer);
    for (struct pipeline_generation **link = &pipeline->old; *link;) {
        struct pipeline_generation *generation = *link;
        if (atomic_load(&generation->holders)) {
            link = &generation->next_old;
        } else {
            *link = generation->next_old;
            generation_destroy(generation);
        }
    }
}

/* The handle */

static bool copy_notes(weir_pipeline *pipeline, const struct pipeline *model)
{
    struct arena *arena = &pipeline->arena;
    pipeline->notes =
        arena_copy(arena, model->notes.items, model->notes.count, sizeof *pipeline->notes);
    pipeline->note_count = pipeline->notes ? model->notes.count : 0;
    for (size_t i = 0; i < pipeline->note_count; i++) {
        pipeline->notes[i].file = arena_text(arena, pipeline->notes[i].file);
        pipeline->notes[i].text = arena_text(arena, pipeline->notes[i].text);
    }
    return !arena->exhausted;
}

weir_status pipeline_publish(weir_pipeline **pipeline, struct pipeline *model,
                             struct pipeline_editor *editor, weir_error *error)
{
    struct memory memory = {.allocator = model->memory.allocator};
    weir_pipeline *made = memory_alloc(&memory, sizeof *made);
    struct pipeline_generation *generation = made ? generation_create(model, error) : NULL;
    *pipeline = NULL;
    if (!generation) {
        memory_explain(&model->memory, error);
        memory_free(&memory, made, sizeof *made);
        if (editor)
            editor->destroy(editor);
        pipeline_destroy(model);
        return WEIR_ERROR_MEMORY;
    }
    atomic_init(&made->current, generation);
    made->reclaimer.context = made;
    made->memory = memory;
    made->schema = model->schema;
    made->simd = model->simd;
    made->arena.memory = &made->memory;
    made->editor = editor;
    /* A stream of traces must not hold a change back for ever. */
    made->lock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    if (!copy_notes(made, model)) {
        weir_pipeline_destroy(made);
        return error_no_memory(error);
    }
    *pipeline = made;
    return WEIR_OK;
}

void weir_pipeline_destroy(weir_pipeline *pipeline)
{
    if (!pipeline)
        return;
    if (pipeline->editor)
        pipeline->editor->destroy(pipeline->editor);
    reclaim_destroy(&pipeline->reclaimer);
    note_old(&pipeline->current->retired, pipeline);
    for (struct pipeline_generation *old = pipeline->old, *next; old; old = next) {
        next = old->next_old;
        generation_destroy(old);
    }
    arena_clear(&pipeline->arena);
    pthread_rwlock_destroy(&pipeline->lock);
    struct memory memory = pipeline->memory;
    memory_free(&memory, pipeline, sizeof *pipeline);
}

const weir_schema *weir_pipeline_schema(const weir_pipeline *pipeline)
{
    return &pipeline->schema;
}

const weir_pipeline_note *weir_pipeline_note_at(const weir_pipeline *pipeline, size_t index)
{
    return index < pipeline->note_count ? &pipeline->notes[index] : NULL;
}

const char *weir_pipeline_fate_name(weir_pipeline_fate fate)
{
    static const char *const names[] = {
        [WEIR_PIPELINE_DROPPED] = "dropped",       [WEIR_PIPELINE_OUTPUT] = "output",
        [WEIR_PIPELINE_CONTROLLER] = "controller", [WEIR_PIPELINE_UNKNOWN] = "unknown",
        [WEIR_PIPELINE_DELIVERED] = "delivered",   [WEIR_PIPELINE_REJECTED] = "rejected",
        [WEIR_PIPELINE_NO_ROUTE] = "no-route",     [WEIR_PIPELINE_DENIED_IN] = "denied-in",
    };
    return (size_t)fate < COUNT_OF(names) ? names[fate] : NULL;
}

/* Changes */

/* Keys never change their layout, so a rule must not depend on a header that they lack. */
static weir_status check_fields(const weir_pipeline *pipeline, const struct pipeline *model,
                                weir_error *error)
{
    const weir_schema *schema = &pipeline->schema;
    bool in_keys[FIELD_ID_COUNT] = {0};
    for (size_t i = 0; i < schema->field_count; i++) {
        const struct pipeline_field *own =
            pipeline_field_of(model, schema, schema->fields[i].field);
        if (own)
            in_keys[field_id(own->field)] = true;
    }
    for (size_t id = 0; id < FIELD_ID_COUNT; id++) {
        unsigned roles = model->fields[id].roles & (FIELD_USED | FIELD_ARRIVES | FIELD_PRIVATE);
        if (roles == (FIELD_USED | FIELD_ARRIVES) && !in_keys[id])
            return error_set(error, WEIR_ERROR_ARGUMENT,
                             "the pipeline's keys have no field %s; give it in the options' schema",
                             model->fields[id].name);
    }
    return WEIR_OK;
}

/* Translates the whole device, with what is staged, and settles. */
static weir_status next_generation(weir_pipeline *pipeline, weir_error *error)
{
    struct pipeline *model = NULL;
    struct pipeline_generation *next = NULL;
    weir_status status = pipeline->editor->translate(pipeline->editor, &model, error);
    if (status == WEIR_OK)
        status = check_fields(pipeline, model, error);
    if (status == WEIR_OK) {
        model->schema = pipeline->schema;
        next = generation_create(model, error);
        status = next ? start_datapath(next, error) : WEIR_ERROR_MEMORY;
    }
    pipeline->editor->settle(pipeline->editor, status == WEIR_OK);
    if (status == WEIR_OK)
        reclaim_retire(&pipeline->reclaimer, &atomic_exchange(&pipeline->current, next)->retired,
                       note_old);
    else if (next)
        generation_destroy(next);
    else
        pipeline_destroy(model);
    return status;
}

static weir_status commit(weir_pipeline *pipeline, const weir_pipeline_change *changes,
                          size_t count, weir_error *error)
{
    struct pipeline_generation *generation = pipeline->current;
    struct pipeline_editor *editor = pipeline->editor;
    struct pipeline *model = generation->model;
    TRY(start_datapath(generation, error));
    bool whole = generation->worn || pipeline_check(model, NULL) != WEIR_OK ||
                 model_size(generation) > 2 * generation->first_size + SPARE_MODEL_BYTES;
    uint8_t roles[FIELD_ID_COUNT];
    for (size_t id = 0; id < FIELD_ID_COUNT; id++)
        roles[id] = model->fields[id].roles;
    struct removals removals = {0};
    weir_status status =
        editor->stage(editor, whole ? NULL : model, changes, count, &removals, &whole, error);
    generation->edited = true;
    if (status == WEIR_OK && !whole)
        status = check_fields(pipeline, model, error);
    if (status == WEIR_OK && !whole) {
        status = datapath_commit(generation->datapath, &removals, error);
        generation->worn = status != WEIR_OK;
    }
    /* Rules that the model does not keep use no fields. */
    for (size_t id = 0; (status != WEIR_OK || whole) && id < FIELD_ID_COUNT; id++)
        model->fields[id].roles &= (uint8_t)(roles[id] | ~FIELD_USED);
    datapath_drop_additions(generation->datapath);
    LIST_FREE(&model->memory, removals.origins);
    LIST_FREE(&model->memory, removals.tables);
    if (status == WEIR_OK && whole)
        return next_generation(pipeline, error);
    editor->settle(editor, status == WEIR_OK);
    return status;
}

weir_status weir_pipeline_commit(weir_pipeline *pipeline, const weir_pipeline_change *changes,
                                 size_t count, weir_error *error)
{
    if (!pipeline->editor)
        return error_set(error, WEIR_ERROR_UNSUPPORTED, "pipelines of this format take no changes");
    for (size_t i = 0; i < count; i++)
        if (!changes[i].text || (unsigned)changes[i].kind > WEIR_PIPELINE_DELETE)
            return error_set(error, WEIR_ERROR_ARGUMENT, "change %zu lacks a text or a known kind",
                             i + 1);
    if (!count)
        return WEIR_OK;
    pthread_rwlock_wrlock(&pipeline->lock);
    bool may_have_garbage = pipeline->current->edited && pipeline->current->model->memory.limit;
    weir_status status = commit(pipeline, changes, count, error);
    /* What earlier changes left behind must not count against a limit. */
    if (status == WEIR_ERROR_MEMORY && may_have_garbage) {
        pipeline->current->worn = true;
        status = commit(pipeline, changes, count, error);
    }
    free_old(pipeline);
    pthread_rwlock_unlock(&pipeline->lock);
    return status;
}

weir_status weir_pipeline_add(weir_pipeline *pipeline, const char *text, weir_error *error)
{
    return weir_pipeline_commit(pipeline, &(weir_pipeline_change){WEIR_PIPELINE_ADD, .text = text},
                                1, error);
}

weir_status weir_pipeline_delete(weir_pipeline *pipeline, const char *text, weir_error *error)
{
    return weir_pipeline_commit(
        pipeline, &(weir_pipeline_change){WEIR_PIPELINE_DELETE, .text = text}, 1, error);
}

/* Readers. To its caller a pipeline stays the same, so these take it as const. */

weir_status pipeline_start_datapath(const weir_pipeline *pipeline, weir_error *error)
{
    weir_pipeline *shared = (weir_pipeline *)pipeline;
    pthread_rwlock_wrlock(&shared->lock);
    weir_status status = start_datapath(shared->current, error);
    pthread_rwlock_unlock(&shared->lock);
    return status;
}

static bool meets_need(const struct pipeline_generation *generation, enum model_need need)
{
    return !generation->edited ||
           (need == MODEL_FOR_PACKETS && !generation->datapath->model_is_behind);
}

weir_status pipeline_read_begin(const weir_pipeline *pipeline, enum model_need need,
                                struct pipeline_generation **generation, weir_error *error)
{
    weir_pipeline *shared = (weir_pipeline *)pipeline;
    weir_status status = WEIR_OK;
    pthread_rwlock_rdlock(&shared->lock);
    if (!meets_need(shared->current, need)) {
        /* It keeps the lock to itself, or another change could come first. */
        pthread_rwlock_unlock(&shared->lock);
        pthread_rwlock_wrlock(&shared->lock);
        if (!meets_need(shared->current, need))
            status = need == MODEL_FOR_CHECKS
                         ? next_generation(shared, error)
                         : datapath_update_model(shared->current->datapath, error);
    }
    *generation = shared->current;
    if (status != WEIR_OK)
        pthread_rwlock_unlock(&shared->lock);
    return status;
}

void pipeline_read_end(const weir_pipeline *pipeline)
{
    pthread_rwlock_unlock(&((weir_pipeline *)pipeline)->lock);
}
