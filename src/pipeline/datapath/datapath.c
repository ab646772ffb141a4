/* The writer's side: from a model and its changes to versions. */
#include "pipeline/datapath/datapath.h"

#include "base/error.h"
#include "base/hash.h"

struct table_record {
    struct classifier classifier;
    size_t in_model; /* how long the model's list was at the last commit */
    bool touched;
    bool model_is_behind;
};

static struct datapath_version *current_version(const struct datapath *datapath)
{
    return atomic_load_explicit(&datapath->current, memory_order_relaxed);
}

static uint64_t current_number(const struct datapath *datapath)
{
    const struct datapath_version *version = current_version(datapath);
    return version ? version->number : 0;
}

/* Fields */

static weir_status update_layout(struct datapath *datapath, weir_error *error)
{
    const struct pipeline *model = datapath->model;
    const struct state_layout *old = datapath->host.layout;
    size_t same = 0;
    while (old && same < FIELD_ID_COUNT && old->fields[same].roles == model->fields[same].roles &&
           old->fields[same].name == model->fields[same].name)
        same++;
    if (same == FIELD_ID_COUNT)
        return WEIR_OK;
    struct state_layout *layout = arena_alloc(&datapath->model->arena, 1, sizeof *layout);
    if (!layout)
        return memory_error(&model->memory, error);
    *layout = old ? *old : (struct state_layout){.word_count = FIRST_FIELD_WORD};
    for (size_t id = 0; id < FIELD_ID_COUNT; id++) {
        layout->fields[id] = model->fields[id];
        if (layout->places[id].word || !(model->fields[id].roles & FIELD_USED))
            continue;
        bool wide = weir_field_bits(model->fields[id].field) > 64;
        layout->places[id] = (struct state_place){(uint16_t)layout->word_count, wide};
        layout->word_count += 1 + (size_t)wide;
    }
    datapath->host.layout = layout;
    return WEIR_OK;
}

/* Rules */

static struct classifier *touch(struct datapath *datapath, uint32_t table)
{
    struct table_record *record = &datapath->tables.items[table];
    if (!record->touched)
        datapath->touched.items[datapath->touched.count++] = table;
    record->touched = true;
    return &record->classifier;
}

static uint64_t hash_origin(const struct rule_origin *origin)
{
    return hash_word(0, (uintptr_t)origin);
}

static uint64_t hash_match(const struct live_rule *rule)
{
    uint64_t hash = hash_word(rule->table, (uint64_t)rule->rule.priority << 32);
    for (size_t i = 0; i < rule->rule.match->count; i++) {
        const struct term *term = &rule->rule.match->terms[i];
        hash = hash_bytes(hash_word(hash, term->field), &term->low, sizeof term->low);
        hash = hash_bytes(hash, &term->high, sizeof term->high);
    }
    return hash;
}

static void remove_rule(struct datapath *datapath, struct live_rule *rule, bool bequeaths)
{
    if (rule->removed)
        return;
    classifier_remove(touch(datapath, rule->table), rule);
    rule->bequeaths = bequeaths;
    rule->next_removed = datapath->removed;
    datapath->removed = rule;
}

static void note_removals(struct datapath *datapath, const struct removals *removals)
{
    for (size_t i = 0; i < removals->tables.count; i++) {
        const struct table_record *record = &datapath->tables.items[removals->tables.items[i]->id];
        for (struct live_rule *rule = record->classifier.newest; rule; rule = rule->older)
            remove_rule(datapath, rule, false);
    }
    for (size_t i = 0; i < removals->origins.count; i++) {
        const struct rule_origin *origin = removals->origins.items[i];
        for (struct hash_node *node = hash_index_find(&datapath->by_origin, hash_origin(origin));
             node; node = hash_index_find_next(node)) {
            struct live_rule *rule = CONTAINER_OF(node, struct live_rule, by_origin);
            if (rule->rule.origin == origin)
                remove_rule(datapath, rule, true);
        }
    }
}

/* Compares a new rule with the others of its table, priority and match. */
static void place_among_equals(struct datapath *datapath, struct live_rule *rule, uint64_t hash)
{
    struct live_rule *former = NULL;
    for (struct hash_node *node = hash_index_find(&datapath->by_match, hash);
         node && (!rule->is_twin || datapath->removed); node = hash_index_find_next(node)) {
        struct live_rule *other = CONTAINER_OF(node, struct live_rule, by_match);
        rule->is_twin |= !other->removed;
        if (other->bequeaths && rule->rule.origin && other->table == rule->table &&
            other->rule.origin->shown.number == rule->rule.origin->shown.number &&
            (!former || other->order < former->order))
            former = other;
    }
    rule->order = former ? former->order : ++datapath->last_order;
    if (former)
        former->bequeaths = false;
}

static bool add_rule(struct datapath *datapath, uint32_t table, const struct pipeline_rule *given)
{
    struct memory *memory = &datapath->memory;
    struct live_rule *rule = NULL;
    if (hash_index_reserve(&datapath->by_match, memory, datapath->by_match.count + 1) &&
        hash_index_reserve(&datapath->by_origin, memory, datapath->by_origin.count + 1))
        rule = pool_alloc(&datapath->pool, sizeof *rule);
    if (!rule)
        return false;
    *rule = (struct live_rule){*given, .born = current_number(datapath) + 1, .table = table};
    uint64_t hash = hash_match(rule);
    place_among_equals(datapath, rule, hash);
    hash_index_insert(&datapath->by_match, &rule->by_match, hash);
    if (given->origin)
        hash_index_insert(&datapath->by_origin, &rule->by_origin, hash_origin(given->origin));
    return classifier_add(touch(datapath, table), memory, rule);
}

static bool note_changes(struct datapath *datapath, const struct removals *removals)
{
    uint32_t table_count = datapath->model->tables.count;
    if (!memory_reserve(&datapath->memory, &datapath->touched.items, &datapath->touched.capacity,
                        table_count, sizeof *datapath->touched.items))
        return false;
    while (datapath->tables.count < table_count) {
        if (!LIST_ADD(&datapath->memory, datapath->tables, (struct table_record){0}))
            return false;
        touch(datapath, (uint32_t)datapath->tables.count - 1);
    }
    note_removals(datapath, removals);
    for (uint32_t id = 0; id < table_count; id++) {
        const struct pipeline_table *table = pipeline_table_at(datapath->model, id);
        for (size_t i = datapath->tables.items[id].in_model; i < table->rules.count; i++)
            if (!add_rule(datapath, id, &table->rules.items[i]))
                return false;
    }
    return true;
}

/* Versions */

static size_t version_size(size_t table_count)
{
    return sizeof(struct datapath_version) + table_count * sizeof(struct table_view *);
}

static size_t log_size(size_t table_count)
{
    return sizeof(struct commit_log) + table_count * sizeof(uint32_t);
}

static struct table_view *view_of(const struct datapath_version *version, size_t table)
{
    return version && table < version->table_count ? version->views[table] : NULL;
}

/* Frees a version, with what the next one no longer has. */
static void release_version(struct retired *retired, void *context)
{
    struct datapath *datapath = context;
    struct datapath_version *version = CONTAINER_OF(retired, struct datapath_version, retired);
    struct commit_log *log = atomic_load_explicit(&version->log, memory_order_relaxed);
    for (struct table_view *view = version->replaced, *next; view; view = next) {
        next = view->next_replaced;
        table_view_destroy(view, &datapath->memory);
    }
    if (log) {
        for (struct live_rule *rule = log->removed, *next; rule; rule = next) {
            next = rule->next_removed;
            pool_free(&datapath->pool, rule, sizeof *rule);
        }
        pool_free(&datapath->pool, log, log_size(log->table_count));
    }
    pool_free(&datapath->pool, version, version_size(version->table_count));
}

/* Starts the next version as a copy of the current one, and tells that one's readers. */
static bool begin_version(struct datapath *datapath)
{
    struct datapath_version *old = current_version(datapath);
    const struct pipeline *model = datapath->model;
    struct datapath_version *next = pool_alloc(&datapath->pool, version_size(model->tables.count));
    if (!next)
        return false;
    *next = (struct datapath_version){.number = current_number(datapath) + 1,
                                      .layout = datapath->host.layout,
                                      .entry = model->entry,
                                      .max_depth = model->max_depth,
                                      .max_calls = model->max_calls,
                                      .sets = datapath->sets.by_id,
                                      .table_count = model->tables.count};
    for (size_t id = 0; id < next->table_count; id++)
        next->views[id] = view_of(old, id);
    datapath->unpublished = next;
    if (!old)
        return true;
    struct commit_log *log = pool_alloc(&datapath->pool, log_size(datapath->touched.count));
    if (!log)
        return false;
    *log = (struct commit_log){next, datapath->removed, .table_count = datapath->touched.count};
    memcpy(log->tables, datapath->touched.items, log->table_count * sizeof *log->tables);
    atomic_store(&old->log, log);
    return true;
}

static void publish_version(struct datapath *datapath)
{
    struct datapath_version *old = current_version(datapath);
    for (struct live_rule *rule = datapath->removed; rule; rule = rule->next_removed) {
        classifier_unlink(&datapath->tables.items[rule->table].classifier, rule);
        hash_index_remove(&datapath->by_match, &rule->by_match);
        if (rule->rule.origin)
            hash_index_remove(&datapath->by_origin, &rule->by_origin);
    }
    for (size_t i = 0; i < datapath->touched.count; i++) {
        struct table_record *record = &datapath->tables.items[datapath->touched.items[i]];
        record->classifier.changes = NULL;
        record->touched = false;
        record->model_is_behind = datapath->model_is_behind = old != NULL;
        struct table_view *replaced = view_of(old, datapath->touched.items[i]);
        if (replaced) {
            replaced->next_replaced = old->replaced;
            old->replaced = replaced;
        }
    }
    datapath->unpublished->bytes = datapath->model->memory.used;
    atomic_store(&datapath->current, datapath->unpublished);
    datapath->unpublished = NULL;
    datapath->removed = NULL;
    datapath->touched.count = 0;
    if (old)
        reclaim_retire(&datapath->reclaimer, &old->retired, release_version);
    reclaim_some(&datapath->reclaimer);
}

weir_status datapath_commit(struct datapath *datapath, const struct removals *removals,
                            weir_error *error)
{
    struct pipeline *model = datapath->model;
    TRY(update_layout(datapath, error));
    struct classifier_host for_sets = datapath->host;
    for_sets.memory = &model->memory;
    TRY(sets_update(&datapath->sets, model, &for_sets, error));
    if (!note_changes(datapath, removals) || !begin_version(datapath))
        return memory_error(&model->memory, error);
    for (size_t i = 0; i < datapath->touched.count; i++) {
        uint32_t id = datapath->touched.items[i];
        struct table_view **view = &datapath->unpublished->views[id];
        TRY(classifier_make_view(&datapath->tables.items[id].classifier, &datapath->host, *view,
                                 view, error));
        (*view)->table = id;
    }
    publish_version(datapath);
    return WEIR_OK;
}

void datapath_drop_additions(struct datapath *datapath)
{
    for (uint32_t id = 0; id < datapath->model->tables.count; id++)
        pipeline_table_at(datapath->model, id)->rules.count =
            id < datapath->tables.count ? datapath->tables.items[id].in_model : 0;
}

weir_status datapath_create(struct datapath **datapath, struct pipeline *model, weir_error *error)
{
    struct datapath *made = memory_alloc(&model->memory, sizeof *made);
    *datapath = NULL;
    if (!made)
        return memory_error(&model->memory, error);
    made->model = model;
    made->reclaimer.context = made;
    made->memory.allocator = budget_allocator(&model->memory);
    made->pool.memory = &made->memory;
    made->host = (struct classifier_host){.memory = &made->memory, .simd = model->simd};
    weir_status status = datapath_commit(made, &(struct removals){0}, error);
    if (status != WEIR_OK) {
        datapath_destroy(made);
        return status;
    }
    for (uint32_t id = 0; id < model->tables.count; id++)
        made->tables.items[id].in_model = pipeline_table_at(model, id)->rules.count;
    *datapath = made;
    return WEIR_OK;
}

void datapath_destroy(struct datapath *datapath)
{
    if (!datapath)
        return;
    reclaim_destroy(&datapath->reclaimer);
    struct datapath_version *current = current_version(datapath);
    struct commit_log *failed = current ? current->log : NULL;
    if (failed)
        failed->removed = NULL; /* its tables still have them */
    for (size_t id = 0; id < datapath->tables.count; id++) {
        for (struct live_rule *rule = datapath->tables.items[id].classifier.newest, *older; rule;
             rule = older) {
            older = rule->older;
            pool_free(&datapath->pool, rule, sizeof *rule);
        }
        if (view_of(datapath->unpublished, id) != view_of(current, id))
            table_view_destroy(view_of(datapath->unpublished, id), &datapath->memory);
        table_view_destroy(view_of(current, id), &datapath->memory);
        LIST_FREE(&datapath->memory, datapath->tables.items[id].classifier.shapes);
    }
    if (datapath->unpublished)
        release_version(&datapath->unpublished->retired, datapath);
    if (current)
        release_version(&current->retired, datapath);
    sets_destroy(&datapath->sets, datapath->model);
    hash_index_destroy(&datapath->by_match, &datapath->memory);
    hash_index_destroy(&datapath->by_origin, &datapath->memory);
    LIST_FREE(&datapath->memory, datapath->tables);
    LIST_FREE(&datapath->memory, datapath->touched);
    pool_destroy(&datapath->pool);
    memory_free(&datapath->model->memory, datapath, sizeof *datapath);
}

/* The model's lists */

static bool update_list(struct datapath *datapath, struct table_record *record,
                        struct pipeline_table *table)
{
    LIST(const struct live_rule *) rules = {0};
    bool fits = true;
    for (const struct live_rule *rule = record->classifier.newest; rule && fits; rule = rule->older)
        if (rule->born <= current_number(datapath))
            fits = LIST_ADD(&datapath->memory, rules, rule);
    fits = fits && memory_reserve(&datapath->model->memory, &table->rules.items,
                                  &table->rules.capacity, rules.count, sizeof *table->rules.items);
    if (fits) {
        live_rules_sort(rules.items, rules.count);
        for (size_t i = 0; i < rules.count; i++)
            table->rules.items[i] = rules.items[i]->rule;
        record->in_model = table->rules.count = rules.count;
        record->model_is_behind = false;
    }
    LIST_FREE(&datapath->memory, rules);
    return fits;
}

weir_status datapath_update_model(struct datapath *datapath, weir_error *error)
{
    for (uint32_t id = 0; id < datapath->tables.count; id++) {
        struct table_record *record = &datapath->tables.items[id];
        if (record->model_is_behind &&
            !update_list(datapath, record, pipeline_table_at(datapath->model, id)))
            return memory_error(&datapath->model->memory, error);
    }
    datapath->model_is_behind = false;
    return WEIR_OK;
}
