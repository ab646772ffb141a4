/* Transactions. Everything that can fail comes first, in steps that lookups cannot see and that can
 * be undone; versions.h tells how. */
#include <inttypes.h>

#include "base/error.h"
#include "table/table.h"

/* A change to a large table is mostly cache misses, so each is started as early as it can be. */
static void prefetch_place(const weir_table *table, const struct entry *entry)
{
    if (table->engine && table->ops->prefetch)
        table->ops->prefetch(table->engine, entry);
}

static weir_status describe_rule(const weir_table *table, const weir_rule *rule,
                                 struct entry *entry, weir_error *error)
{
    *entry = (struct entry){.priority = rule->priority};
    TRY(entry_set_match(entry, &table->schema, rule->match, error));
    prefetch_place(table, entry);
    return WEIR_OK;
}

weir_status table_prepare_add(weir_table *table, const weir_rule *rule, uint64_t version,
                              struct step *step, weir_error *error)
{
    if (!rule->number && table->last_number == UINT64_MAX)
        return error_set(error, WEIR_ERROR_LIMIT, "the rule numbers are used up");
    uint64_t number = rule->number ? rule->number : table->last_number + 1;
    records_prefetch_number(&table->records, number);
    union entry_buffer model;
    TRY(describe_rule(table, rule, &model.entry, error));
    uint64_t hash = records_hash(&table->records, &model.entry);
    step->removed = records_find(&table->records, &model.entry, hash);
    model.entry.result.rule = step->removed ? step->removed->entry->result.rule : number;
    entry_set_added_in(&model.entry, version);
    step->added = record_create(&table->records, &model.entry, hash, rule, step->removed);
    if (!step->added)
        return memory_error(&table->memory, error);
    table->last_number = MAX(table->last_number, number);
    return WEIR_OK;
}

void table_swap_records(weir_table *table, struct record *removed, struct record *added)
{
    if (removed) {
        records_unindex(&table->records, removed);
        removed->owns_counter = !added;
    }
    if (added) {
        records_index(&table->records, added);
        added->owns_counter = true;
    }
}

static void set_removed_in(struct record *record, uint32_t mark)
{
    if (record)
        atomic_store_explicit(&record->entry->removed_in, mark, memory_order_relaxed);
}

static void use_steps(weir_table *table, struct step *steps, size_t capacity)
{
    if (table->steps != table->few_steps)
        memory_free(&table->memory, table->steps, table->step_capacity * sizeof *steps);
    table->steps = steps;
    table->step_capacity = capacity;
}

static bool grow_steps(weir_table *table)
{
    size_t size = table->step_capacity * sizeof *table->steps;
    struct step *steps = memory_alloc(&table->memory, 2 * size);
    if (steps)
        use_steps(table, memcpy(steps, table->steps, size), 2 * table->step_capacity);
    return steps != NULL;
}

/* On failure, destroys the record that the step would have added. */
static weir_status take_step(weir_table *table, struct step step, weir_error *error)
{
    bool ready = table->step_count < table->step_capacity || grow_steps(table);
    if (step.added) {
        ready = ready && records_reserve(&table->records, table->records.by_number.count + 1) &&
                table->ops->insert(table->engine, step.added->entry);
        if (!ready)
            record_destroy(&table->records, step.added);
    }
    if (!ready)
        return memory_error(&table->memory, error);
    table_swap_records(table, step.removed, step.added);
    set_removed_in(step.removed, removal_mark(versions_next(&table->versions)));
    table->steps[table->step_count++] = step;
    return WEIR_OK;
}

static weir_status apply_add(weir_table *table, const weir_rule *rule, uint64_t *number,
                             weir_error *error)
{
    struct step step;
    TRY(table_prepare_add(table, rule, versions_next(&table->versions), &step, error));
    *number = step.added->entry->result.rule;
    return take_step(table, step, error);
}

static weir_status modify_record(weir_table *table, struct record *old, const weir_rule *rule,
                                 weir_error *error)
{
    weir_rule modified = {.value = rule->value,
                          .action = rule->action,
                          .source = record_source(old),
                          .line = old->line,
                          .uncertain = old->uncertain,
                          .implicit = old->implicit};
    struct step step = {
        .added = record_create(&table->records, old->entry, old->by_match.hash, &modified, old),
        .removed = old};
    if (!step.added)
        return memory_error(&table->memory, error);
    entry_set_added_in(step.added->entry, versions_next(&table->versions));
    return take_step(table, step, error);
}

static weir_status apply_by_number(weir_table *table, const weir_change *change, weir_error *error)
{
    uint64_t number = change->rule.number;
    struct record *record = records_find_number(&table->records, number, NULL);
    if (!record)
        return error_set(error, WEIR_ERROR_NOT_FOUND, "there is no rule %" PRIu64, number);
    /* A new record goes to the front of its bucket, so with no bucket left to split, this walk
     * meets each old record once. */
    if (change->kind == WEIR_CHANGE_MODIFY &&
        !records_reserve(&table->records, table->records.by_number.count + 1))
        return memory_error(&table->memory, error);
    while (record) {
        prefetch_place(table, record->entry);
        struct record *next = records_find_number(&table->records, number, record);
        TRY(change->kind == WEIR_CHANGE_MODIFY
                ? modify_record(table, record, &change->rule, error)
                : take_step(table, (struct step){.removed = record}, error));
        record = next;
    }
    return WEIR_OK;
}

static weir_status apply_delete_strict(weir_table *table, const weir_rule *rule, uint64_t *number,
                                       weir_error *error)
{
    union entry_buffer wanted;
    struct record *record = NULL;
    if (describe_rule(table, rule, &wanted.entry, NULL) == WEIR_OK)
        record = records_find(&table->records, &wanted.entry,
                              records_hash(&table->records, &wanted.entry));
    if (!record)
        return error_set(error, WEIR_ERROR_NOT_FOUND,
                         "no rule has this match and priority %" PRIu32, rule->priority);
    *number = record->entry->result.rule;
    return take_step(table, (struct step){.removed = record}, error);
}

static weir_status apply(weir_table *table, const weir_change *change, uint64_t *number,
                         weir_error *error)
{
    switch (change->kind) {
    case WEIR_CHANGE_ADD:
        return apply_add(table, &change->rule, number, error);
    case WEIR_CHANGE_MODIFY:
    case WEIR_CHANGE_DELETE:
        *number = change->rule.number;
        return apply_by_number(table, change, error);
    case WEIR_CHANGE_DELETE_STRICT:
        return apply_delete_strict(table, &change->rule, number, error);
    }
    return error_set(error, WEIR_ERROR_ARGUMENT, "there is no change of kind %d", change->kind);
}

static void release_record(struct retired *retired, void *host)
{
    record_destroy(&CONTAINER_OF(host, weir_table, host)->records,
                   CONTAINER_OF(retired, struct record, retired));
}

static void discard(weir_table *table, struct record *record)
{
    if (!record)
        return;
    table->ops->remove(table->engine, record->entry);
    if (table->ops->concurrent)
        reclaim_retire(&table->reclaimer, &record->retired, release_record);
    else
        record_destroy(&table->records, record);
}

static void undo_steps(weir_table *table)
{
    while (table->step_count > 0) {
        struct step step = table->steps[--table->step_count];
        table_swap_records(table, step.added, step.removed);
        set_removed_in(step.removed, 0);
        set_removed_in(step.added, removal_mark(versions_next(&table->versions)));
        discard(table, step.added);
    }
}

static weir_status try_commit(weir_table *table, const weir_change *changes, size_t count,
                              uint64_t *numbers, weir_error *error)
{
    uint64_t version = versions_next(&table->versions);
    uint64_t last_number = table->last_number;
    versions_set(&table->versions, version - 1, true);
    weir_status status = WEIR_OK;
    for (size_t i = 0; i < count && status == WEIR_OK; i++) {
        uint64_t unwanted;
        status = apply(table, &changes[i], numbers ? &numbers[i] : &unwanted, error);
    }
    if (status != WEIR_OK) {
        undo_steps(table);
        table->last_number = last_number;
    }

    /* A failed commit makes a version too: readers must learn that the engine was touched. */
    versions_set(&table->versions, version, true);
    for (size_t i = 0; i < table->step_count; i++)
        discard(table, table->steps[i].removed);
    table->step_count = 0;
    use_steps(table, table->few_steps, FEW_STEPS);
    versions_set(&table->versions, version, false);
    return status;
}

/* Memory that the engine can spare, or that only waits for readers, is no reason to refuse. */
static bool make_room(weir_table *table)
{
    size_t used = table->memory.used;
    if (table->ops->trim)
        table->ops->trim(table->engine);
    return reclaim_all(&table->reclaimer) || table->memory.used < used;
}

weir_status weir_table_commit(weir_table *table, const weir_change *changes, size_t count,
                              uint64_t *numbers, weir_error *error)
{
    pthread_mutex_lock(&table->lock);
    weir_status status = try_commit(table, changes, count, numbers, error);
    if (status == WEIR_ERROR_MEMORY && make_room(table))
        status = try_commit(table, changes, count, numbers, error);
    reclaim_some(&table->reclaimer);
    pthread_mutex_unlock(&table->lock);
    return status;
}

weir_status weir_table_add(weir_table *table, const weir_rule *rule, uint64_t *number,
                           weir_error *error)
{
    weir_change change = {.kind = WEIR_CHANGE_ADD, .rule = *rule};
    return weir_table_commit(table, &change, 1, number, error);
}

weir_status weir_table_modify(weir_table *table, uint64_t number, const char *action,
                              uint64_t value, weir_error *error)
{
    weir_change change = {WEIR_CHANGE_MODIFY, {.number = number, .action = action, .value = value}};
    return weir_table_commit(table, &change, 1, NULL, error);
}

weir_status weir_table_delete(weir_table *table, uint64_t number, weir_error *error)
{
    weir_change change = {WEIR_CHANGE_DELETE, {.number = number}};
    return weir_table_commit(table, &change, 1, NULL, error);
}

weir_status weir_table_delete_strict(weir_table *table, const weir_match *match, uint32_t priority,
                                     weir_error *error)
{
    weir_change change = {WEIR_CHANGE_DELETE_STRICT, {.match = match, .priority = priority}};
    return weir_table_commit(table, &change, 1, NULL, error);
}
