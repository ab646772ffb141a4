#include "table/generation.h"

#include "table/scan/scan.h"
#include "table/table.h"

/* Copying a generation must cost each change little. Renewing a scan is quick. Going back to one
 * may soon be undone by building a layout, which is not, so a table that has stayed near the limit
 * waits much longer. */
enum { CHANGES_PER_REPACK = 64, CHANGES_PER_RETURN = 4096 };

static size_t generation_size(size_t journal_size)
{
    return offsetof(struct generation, journal) + journal_size * sizeof(struct entry *);
}

struct generation *generation_create(weir_table *table, size_t room)
{
    const struct engine_ops *ops = table->ops;
    if (ops == engine_find(NULL) && room <= ROW_RULES)
        ops = scan_engine(table->simd);
    size_t journal_size = ops->capacity || !ops->concurrent ? SHORT_JOURNAL_SIZE : JOURNAL_SIZE;
    struct generation *made = memory_alloc(&table->memory, generation_size(journal_size));
    if (!made)
        return NULL;
    made->ops = ops;
    made->versions.journal = made->journal;
    made->versions.journal_size = journal_size;
    made->pool.memory = &table->memory;
    made->reclaimer.context = &made->host;
    made->records = (struct records){.pool = &made->pool,
                                     .reclaimer = ops->concurrent ? &made->reclaimer : NULL,
                                     .counters = table->counters,
                                     .key_size = table->schema->key_size,
                                     .keeps_sources = table->keeps_sources};
    made->host = (struct engine_host){.schema = table->schema,
                                      .memory = &table->memory,
                                      .pool = &made->pool,
                                      .simd = table->simd,
                                      .versions = &made->versions,
                                      .reclaimer = &made->reclaimer,
                                      .records = &made->records};
    return made;
}

static void make_shortcuts(struct generation *generation)
{
    const struct records *records = &generation->records;
    shortcuts_grow(&generation->shortcuts, generation->host.memory, records->count);
    struct record_cursor cursor = {0};
    for (const struct record *record; (record = records_next(records, &cursor));) {
        const struct entry *entry = record->entry;
        const void *place = NULL;
        if (generation->ops->prefetch)
            generation->ops->prefetch(generation->engine, &entry, 1, &place);
        shortcut_set(&generation->shortcuts, records, record, records_hash(records, entry), place);
    }
}

bool generation_start(struct generation *generation)
{
    size_t size = generation->records.count * sizeof(struct entry *);
    const struct entry **entries = memory_alloc(generation->host.memory, size);
    if (!entries)
        return false;
    size_t count = 0;
    struct record_cursor cursor = {0};
    for (const struct record *record; (record = records_next(&generation->records, &cursor));)
        entries[count++] = record->entry;
    generation->engine = generation->ops->create(&generation->host, entries, count);
    memory_free(generation->host.memory, entries, size);
    if (generation->engine && shortcuts_are_short(&generation->shortcuts, count))
        make_shortcuts(generation);
    return generation->engine != NULL;
}

void generation_destroy(struct generation *generation)
{
    if (!generation)
        return;
    if (generation->engine)
        generation->ops->destroy(generation->engine);
    records_flush(&generation->records);
    reclaim_destroy(&generation->reclaimer);
    records_destroy(&generation->records);
    shortcuts_destroy(&generation->shortcuts, generation->host.memory);
    pool_destroy(&generation->pool);
    memory_free(generation->host.memory, generation,
                generation_size(generation->versions.journal_size));
}

static void release_generation(struct retired *retired, void *context)
{
    (void)context;
    generation_destroy(CONTAINER_OF(retired, struct generation, retired));
}

/* Either side of a change of generation is a scan, so there are never more rules than this. */
struct copies {
    size_t count;
    struct record *originals[SCAN_CAPACITY];
    struct record *copies[SCAN_CAPACITY];
};

/* Goes backward, so that the records of one number keep their order. */
static bool copy_records(struct generation *fresh, const struct generation *old,
                         struct copies *copies)
{
    size_t bytes = 0;
    struct record_cursor cursor = {0};
    for (struct record *record; (record = records_next(&old->records, &cursor));) {
        weir_rule rule = record_describe(record);
        bytes += records_expected_size(&fresh->records, &rule);
        copies->originals[copies->count++] = record;
    }
    pool_expect(&fresh->pool, bytes);
    for (size_t i = copies->count; i-- > 0;) {
        const struct record *original = copies->originals[i];
        weir_rule rule = record_describe(original);
        struct record *copy = record_create(&fresh->records, original->entry, &rule, original);
        if (!copy)
            return false;
        entry_set_added_in(copy->entry, 0);
        records_index(&fresh->records, copy, records_hash(&fresh->records, copy->entry));
        copies->copies[i] = copy;
    }
    return true;
}

/* The copies take over the counters. But a pinned record must stay at its address, so it joins the
 * new generation itself, and its copy leaves with the old entry. */
static void hand_over(struct generation *fresh, struct generation *old, const struct copies *copies)
{
    for (size_t i = copies->count; i-- > 0;) {
        struct record *leaving = copies->originals[i];
        struct record *staying = copies->copies[i];
        uint64_t hash = records_hash(&old->records, leaving->entry);
        records_unindex(&old->records, leaving, hash);
        records_unindex(&fresh->records, staying, hash);
        if (leaving->pinned) {
            struct entry *old_entry = leaving->entry;
            leaving->entry = staying->entry;
            staying->entry = old_entry;
            leaving = copies->copies[i];
            staying = copies->originals[i];
            pool_adopt(&fresh->pool, &old->pool, staying);
        }
        leaving->owns_counter = false;
        staying->owns_counter = true;
        records_index(&old->records, leaving, hash);
        records_index(&fresh->records, staying, hash);
    }
}

bool table_change_generation(weir_table *table, size_t room)
{
    struct generation *old = table_generation(table);
    struct generation *fresh = generation_create(table, room);
    struct copies copies = {0};
    if (!fresh || !copy_records(fresh, old, &copies) || !generation_start(fresh)) {
        generation_destroy(fresh);
        return false;
    }
    hand_over(fresh, old, &copies);
    atomic_store_explicit(&table->generation, fresh, memory_order_release);
    /* Generations are released in order, so the slabs that they share outlive the older one. */
    reclaim_retire(&table->reclaimer, &old->retired, release_generation);
    return true;
}

static bool is_worth_changing(const weir_table *table, bool repack)
{
    const struct generation *generation = table_generation(table);
    size_t count = generation->records.count;
    if (generation->ops->capacity)
        return count > SCAN_LIMIT ||
               (repack && count <= ROW_RULES && generation->changes >= CHANGES_PER_REPACK);
    return table->ops == engine_find(NULL) && count <= ROW_RULES &&
           (repack || generation->most_rules > SCAN_CAPACITY ||
            generation->changes >= CHANGES_PER_RETURN);
}

void table_review_generation(weir_table *table, bool repack)
{
    struct generation *generation = table_generation(table);
    if (is_worth_changing(table, repack) &&
        !table_change_generation(table, generation->records.count))
        generation->changes = generation->most_rules = 0; /* it does not try again at once */
}
