/* Reading a table's rules, counters and statistics back. */
#include <stdlib.h>

#include "base/error.h"
#include "table/rules.h"
#include "table/table.h"

/* The lock is no part of the table's value, so a const table may take it. */
static pthread_mutex_t *lock_of(const weir_table *table)
{
    return (pthread_mutex_t *)&table->lock;
}

static void add_traffic(const weir_table *table, const struct record *record, weir_rule *rule)
{
    if (table->counters)
        counter_read(table->counters, *entry_counter(record->entry, table->schema->key_size),
                     &rule->packets, &rule->bytes);
}

static const struct records *records_of(const weir_table *table)
{
    return &table_generation(table)->records;
}

/* For a caller who may keep the texts until the rule changes. */
static weir_rule lend(struct record *record)
{
    record->pinned = true;
    return record_describe(record);
}

bool weir_table_rule(const weir_table *table, uint64_t number, weir_rule *rule)
{
    pthread_mutex_lock(lock_of(table));
    struct record *record = records_find_number(records_of(table), number, NULL);
    bool found = record != NULL;
    if (found)
        *rule = lend(record);
    /* A line may have very many matches, and often the first tells all. */
    if (!table->counters && !records_of(table)->any_uncertain)
        record = NULL;
    for (; record; record = records_find_number(records_of(table), number, record)) {
        add_traffic(table, record, rule);
        rule->uncertain = MAX(rule->uncertain, record->uncertain);
    }
    pthread_mutex_unlock(lock_of(table));
    return found;
}

void weir_table_misses(const weir_table *table, uint64_t *packets, uint64_t *bytes)
{
    *packets = *bytes = 0;
    if (table->counters)
        counter_read(table->counters, table->misses, packets, bytes);
}

static void reset_record(const weir_table *table, const struct record *record)
{
    if (table->counters)
        counter_reset(table->counters, *entry_counter(record->entry, table->schema->key_size));
}

bool weir_table_reset_counters(weir_table *table, uint64_t number)
{
    pthread_mutex_lock(&table->lock);
    const struct records *records = records_of(table);
    const struct record *record = records_find_number(records, number, NULL);
    bool found = record || !number;
    for (; record; record = records_find_number(records, number, record))
        reset_record(table, record);
    if (!number && table->counters) {
        counter_reset(table->counters, table->misses);
        for (struct record_cursor cursor = {0}; (record = records_next(records, &cursor));)
            reset_record(table, record);
    }
    pthread_mutex_unlock(&table->lock);
    return found;
}

/* The best entry below another. */
struct runner_up {
    const struct entry *above; /* or NULL */
    const struct entry *best;
};

static void consider(void *context, const struct entry *entry)
{
    struct runner_up *search = context;
    if ((!search->above || entry_outranks(search->above, entry)) &&
        entry_outranks(entry, search->best))
        search->best = entry;
}

size_t weir_table_explain(const weir_table *table, const void *key, weir_rule *rules,
                          size_t capacity)
{
    struct runner_up search = {0};
    size_t count = 0;
    pthread_mutex_lock(lock_of(table));
    const struct generation *generation = table_generation(table);
    const struct records *records = &generation->records;
    while (count < capacity && (!count || rules[count - 1].uncertain)) {
        search = (struct runner_up){search.best, &no_entry};
        generation->ops->visit_matches(generation->engine, key, consider, &search);
        if (search.best == &no_entry)
            break;
        rules[count++] =
            lend(records_find(records, search.best, records_hash(records, search.best)));
    }
    pthread_mutex_unlock(lock_of(table));
    return count;
}

static weir_status append_record(const weir_table *table, const struct record *record,
                                 weir_rules *rules, weir_error *error)
{
    const weir_schema *schema = table->schema;
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    for (size_t i = 0; i < schema->field_count; i++)
        TRY(match_set(match, entry_term(record->entry, schema, &schema->fields[i]), error));
    weir_rule rule = record_describe(record);
    add_traffic(table, record, &rule);
    rule.match = match;
    return weir_rules_append(rules, &rule, error);
}

static int compare_numbers(const void *a, const void *b)
{
    uint64_t first = (*(const struct record *const *)a)->entry->result.rule;
    uint64_t second = (*(const struct record *const *)b)->entry->result.rule;
    return (first > second) - (first < second);
}

static weir_status append_records(const weir_table *table, weir_rules *rules, weir_error *error)
{
    const struct record **sorted = malloc((records_of(table)->count + 1) * sizeof *sorted);
    if (!sorted)
        return error_no_memory(error);
    size_t count = 0;
    struct record_cursor cursor = {0};
    for (const struct record *record; (record = records_next(records_of(table), &cursor));)
        sorted[count++] = record;
    qsort(sorted, count, sizeof *sorted, compare_numbers);
    weir_status status = WEIR_OK;
    for (size_t i = 0; i < count && status == WEIR_OK; i++)
        status = append_record(table, sorted[i], rules, error);
    free(sorted);
    return status;
}

weir_status weir_table_rules(const weir_table *table, weir_rules **rules, weir_error *error)
{
    TRY(weir_rules_create(rules, error));
    rules_set_origin(*rules, weir_schema_parser(table->schema), 0);
    pthread_mutex_lock(lock_of(table));
    weir_status status = append_records(table, *rules, error);
    pthread_mutex_unlock(lock_of(table));
    if (status != WEIR_OK) {
        weir_rules_destroy(*rules);
        *rules = NULL;
    }
    return status;
}

void weir_table_get_stats(const weir_table *table, weir_table_stats *stats)
{
    pthread_mutex_lock(lock_of(table));
    /* What only waited for readers is no part of the table's size. */
    struct generation *generation = table_generation(table);
    reclaim_expired(&generation->reclaimer);
    reclaim_expired((struct reclaimer *)&table->reclaimer);
    *stats = (weir_table_stats){.engine = table->ops->name,
                                .simd = WEIR_SIMD_SCALAR,
                                .rules = records_of(table)->count,
                                .bytes = table->memory.used,
                                .last_number = table->last_number};
    generation->ops->describe(generation->engine, stats);
    pthread_mutex_unlock(lock_of(table));
}
