#include "table/transaction.h"

#include <inttypes.h>

#include "table/lookahead.h"

enum { FEW_STEPS = 128 };

/* Kept so that it can be completed or undone. */
struct step {
    struct record *added;   /* either may be NULL */
    struct record *removed; /* with both, the one replaces the other */
};

struct transaction {
    weir_table *table;
    struct generation *generation;
    struct records *records;
    uint64_t version;
    weir_error *error;
    bool outgrown;
    bool looked_ahead;
    struct step *steps;
    size_t step_count;
    size_t step_capacity;
};

static weir_status out_of_memory(const struct transaction *transaction)
{
    return memory_error(&transaction->table->memory, transaction->error);
}

/* Steps */

/* Puts `added` in the place of `removed` in the indexes, and hands over the counter. */
ALWAYS_INLINE void swap_records(struct records *records, struct record *removed,
                                struct record *added, uint64_t hash)
{
    if (removed) {
        records_unindex(records, removed, hash);
        removed->owns_counter = !added;
    }
    if (added) {
        records_index(records, added, hash);
        added->owns_counter = true;
    }
}

static void set_removed_in(struct record *record, uint32_t mark)
{
    if (record)
        atomic_store_explicit(&record->entry->removed_in, mark, memory_order_relaxed);
}

/* The first few are on the stack, so that a small deletion needs no memory. */
static void free_steps(struct transaction *transaction)
{
    if (transaction->step_capacity > FEW_STEPS)
        memory_free(&transaction->table->memory, transaction->steps,
                    transaction->step_capacity * sizeof(struct step));
}

static bool grow_steps(struct transaction *transaction)
{
    size_t size = transaction->step_capacity * sizeof(struct step);
    struct step *steps = memory_alloc(&transaction->table->memory, 2 * size);
    if (!steps)
        return false;
    memcpy(steps, transaction->steps, size);
    free_steps(transaction);
    transaction->steps = steps;
    transaction->step_capacity *= 2;
    return true;
}

ALWAYS_INLINE bool link_entry(struct transaction *transaction, const struct entry *entry)
{
    const struct generation *generation = transaction->generation;
    if (LIKELY(records_reserve(transaction->records, transaction->records->count + 1) &&
               generation->ops->insert(generation->engine, entry)))
        return true;
    transaction->outgrown = generation->ops->capacity != 0;
    return false;
}

/* On failure, destroys the record that the step would have added. */
ALWAYS_INLINE weir_status take_step(struct transaction *transaction, struct step step,
                                    uint64_t hash)
{
    bool ready =
        LIKELY(transaction->step_count < transaction->step_capacity) || grow_steps(transaction);
    if (step.added && !(ready && link_entry(transaction, step.added->entry))) {
        record_destroy(transaction->records, step.added);
        ready = false;
    }
    if (UNLIKELY(!ready))
        return out_of_memory(transaction);
    swap_records(transaction->records, step.removed, step.added, hash);
    set_removed_in(step.removed, removal_mark(transaction->version));
    transaction->steps[transaction->step_count++] = step;
    return WEIR_OK;
}

static void unlink_record(struct generation *generation, struct record *record)
{
    generation->ops->remove(generation->engine, record->entry);
    record_retire(&generation->records, record);
}

__attribute__((cold)) static void undo_steps(struct transaction *transaction)
{
    while (transaction->step_count > 0) {
        struct step step = transaction->steps[--transaction->step_count];
        const struct entry *entry = (step.added ? step.added : step.removed)->entry;
        swap_records(transaction->records, step.added, step.removed,
                     records_hash(transaction->records, entry));
        set_removed_in(step.removed, 0);
        set_removed_in(step.added, removal_mark(transaction->version));
        if (step.added)
            unlink_record(transaction->generation, step.added);
    }
}

/* Changes */

/* Makes the record that adding `rule` calls for, and finds the one that it would replace. It uses
 * up a number, and leaves the indexes and the engine alone. */
ALWAYS_INLINE weir_status prepare_add(struct transaction *transaction, const weir_rule *rule,
                                      struct model model, struct step *step)
{
    weir_table *table = transaction->table;
    if (UNLIKELY(!rule->number && table->last_number == UINT64_MAX))
        return error_set(transaction->error, WEIR_ERROR_LIMIT, "the rule numbers are used up");
    uint64_t number = rule->number ? rule->number : table->last_number + 1;
    step->removed = records_find(transaction->records, model.entry, model.hash);
    step->added = record_create(transaction->records, model.entry, rule, step->removed);
    if (UNLIKELY(!step->added))
        return out_of_memory(transaction);
    step->added->entry->result.rule = step->removed ? step->removed->entry->result.rule : number;
    entry_set_added_in(step->added->entry, transaction->version);
    table->last_number = MAX(table->last_number, number);
    return WEIR_OK;
}

static weir_status apply_add(struct transaction *transaction, const weir_rule *rule,
                             struct model model, uint64_t *number)
{
    union entry_buffer buffer;
    if (!model.entry) {
        uint64_t likely = rule->number ? rule->number : transaction->table->last_number + 1;
        records_prefetch_number(transaction->records, likely);
        shortcut_prefetch(&transaction->generation->shortcuts, likely);
        model.entry = &buffer.entry;
        TRY(model_rule(&model, transaction->generation, rule, transaction->error));
        model.place = look_at_one(transaction->generation, model.entry, model.hash);
    }
    struct step step;
    TRY(prepare_add(transaction, rule, model, &step));
    *number = step.added->entry->result.rule;
    shortcut_set(&transaction->generation->shortcuts, transaction->records, step.added, model.hash,
                 model.place);
    return take_step(transaction, step, model.hash);
}

static weir_status delete_record(struct transaction *transaction, struct record *record)
{
    uint64_t hash = records_hash(transaction->records, record->entry);
    if (!transaction->looked_ahead)
        look_at_one(transaction->generation, record->entry, hash);
    return take_step(transaction, (struct step){.removed = record}, hash);
}

static weir_status modify_record(struct transaction *transaction, struct record *old,
                                 const weir_rule *rule)
{
    weir_rule modified = record_describe(old);
    modified.value = rule->value;
    modified.action = rule->action;
    struct step step = {record_create(transaction->records, old->entry, &modified, old), old};
    if (!step.added)
        return out_of_memory(transaction);
    entry_set_added_in(step.added->entry, transaction->version);
    return take_step(transaction, step, records_hash(transaction->records, old->entry));
}

static weir_status apply_by_number(struct transaction *transaction, const weir_change *change)
{
    struct records *records = transaction->records;
    uint64_t number = change->rule.number;
    /* A new record goes to the front of its list, so unless the indexes grow meanwhile, this walk
     * meets each old record once. */
    if (change->kind == WEIR_CHANGE_MODIFY && !records_reserve(records, records->count + 1))
        return out_of_memory(transaction);
    if (!transaction->looked_ahead) {
        records_prefetch_number(records, number);
        shortcut_follow(&transaction->generation->shortcuts, number);
    }
    struct record *record = records_find_number(records, number, NULL);
    if (UNLIKELY(!record))
        return error_set(transaction->error, WEIR_ERROR_NOT_FOUND, "there is no rule %" PRIu64,
                         number);
    while (record) {
        struct record *next = record->next ? records_find_number(records, number, record) : NULL;
        TRY(change->kind == WEIR_CHANGE_MODIFY ? modify_record(transaction, record, &change->rule)
                                               : delete_record(transaction, record));
        record = next;
    }
    return WEIR_OK;
}

static weir_status apply_delete_strict(struct transaction *transaction, const weir_rule *rule,
                                       struct model model, uint64_t *number)
{
    union entry_buffer buffer;
    bool fits = true;
    if (!model.entry) {
        model.entry = &buffer.entry;
        fits = model_rule(&model, transaction->generation, rule, NULL) == WEIR_OK;
    }
    struct record *record =
        fits ? records_find(transaction->records, model.entry, model.hash) : NULL;
    if (!record)
        return error_set(transaction->error, WEIR_ERROR_NOT_FOUND,
                         "no rule has this match and priority %" PRIu32, rule->priority);
    *number = record->entry->result.rule;
    return take_step(transaction, (struct step){.removed = record}, model.hash);
}

static weir_status apply_delete_within(struct transaction *transaction, const weir_rule *rule,
                                       uint64_t *deleted)
{
    /* Only for the error, if the match names a field that the table lacks. */
    union entry_buffer buffer;
    const weir_schema *schema = transaction->table->schema;
    TRY(entry_set_match(&buffer.entry, schema, rule->match, transaction->error));
    *deleted = 0;
    struct record_cursor cursor = {0};
    for (struct record *record; (record = records_next(transaction->records, &cursor));) {
        if (entry_lies_within(record->entry, schema, rule->match)) {
            TRY(delete_record(transaction, record));
            ++*deleted;
        }
    }
    return WEIR_OK;
}

ALWAYS_INLINE weir_status apply(struct transaction *transaction, const weir_change *change,
                                struct model model, uint64_t *number)
{
    if (change->kind == WEIR_CHANGE_ADD)
        return apply_add(transaction, &change->rule, model, number);
    if (change->kind == WEIR_CHANGE_DELETE || change->kind == WEIR_CHANGE_MODIFY) {
        *number = change->rule.number;
        return apply_by_number(transaction, change);
    }
    if (change->kind == WEIR_CHANGE_DELETE_STRICT)
        return apply_delete_strict(transaction, &change->rule, model, number);
    if (change->kind == WEIR_CHANGE_DELETE_WITHIN)
        return apply_delete_within(transaction, &change->rule, number);
    return error_set(transaction->error, WEIR_ERROR_ARGUMENT, "there is no change of kind %d",
                     change->kind);
}

static weir_status apply_many(struct transaction *transaction, const weir_change *changes,
                              size_t count, uint64_t *numbers)
{
    struct lookahead ahead;
    uint64_t unwanted;
    transaction->looked_ahead = true;
    for (size_t done = 0; done < count; done += LOOKAHEAD_CHANGES) {
        size_t window = MIN(count - done, LOOKAHEAD_CHANGES);
        if (records_are_indexed(transaction->records))
            look_ahead(&ahead, transaction->generation, changes + done, window,
                       transaction->table->last_number);
        else
            memset(ahead.models, 0, window * sizeof *ahead.models);
        for (size_t i = 0; i < window; i++)
            TRY(apply(transaction, &changes[done + i], ahead.models[i],
                      numbers ? &numbers[done + i] : &unwanted));
    }
    return WEIR_OK;
}

/* Deletions and additions come mixed, so this sorts them out without a branch. */
static void unlink_removed(struct transaction *transaction)
{
    struct step *steps = transaction->steps;
    size_t count = 0;
    for (size_t i = 0; i < transaction->step_count; i++) {
        steps[count].removed = steps[i].removed;
        count += steps[i].removed != NULL;
    }
    for (size_t i = 0; i < count; i++)
        unlink_record(transaction->generation, steps[i].removed);
}

weir_status transaction_run(weir_table *table, const weir_change *changes, size_t count,
                            uint64_t *numbers, bool *outgrown, weir_error *error)
{
    struct generation *generation = table_generation(table);
    struct step few_steps[FEW_STEPS];
    struct transaction transaction = {.table = table,
                                      .generation = generation,
                                      .records = &generation->records,
                                      .version = versions_next(&generation->versions),
                                      .error = error,
                                      .steps = few_steps,
                                      .step_capacity = FEW_STEPS};
    generation->most_rules = MAX(generation->most_rules, generation->records.count);
    uint64_t last_number = table->last_number;
    uint64_t unwanted;
    versions_set(&generation->versions, transaction.version - 1, true);
    weir_status status =
        count == 1 ? apply(&transaction, changes, (struct model){0}, numbers ? numbers : &unwanted)
                   : apply_many(&transaction, changes, count, numbers);
    if (UNLIKELY(status != WEIR_OK)) {
        undo_steps(&transaction);
        table->last_number = last_number;
    }

    /* A failed commit makes a version too: readers must learn that the engine was touched. */
    versions_set(&generation->versions, transaction.version, true);
    unlink_removed(&transaction);
    versions_set(&generation->versions, transaction.version, false);
    generation->changes += transaction.step_count;
    free_steps(&transaction);
    if (UNLIKELY(shortcuts_are_short(&generation->shortcuts, generation->records.count)))
        shortcuts_grow(&generation->shortcuts, &table->memory, generation->records.count);
    *outgrown = transaction.outgrown;
    return status;
}

weir_status table_load_rule(weir_table *table, struct generation *generation, const weir_rule *rule,
                            weir_error *error)
{
    struct transaction loading = {
        .table = table, .generation = generation, .records = &generation->records, .error = error};
    union entry_buffer buffer;
    struct model model = {.entry = &buffer.entry};
    struct step step;
    records_prefetch_number(loading.records, rule->number);
    TRY(model_rule(&model, generation, rule, error));
    TRY(prepare_add(&loading, rule, model, &step));
    swap_records(loading.records, step.removed, step.added, model.hash);
    if (step.removed)
        record_destroy(loading.records, step.removed);
    return WEIR_OK;
}
