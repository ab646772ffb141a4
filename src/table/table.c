/* Making and destroying a table. */
#include "table/table.h"

#include "base/error.h"
#include "table/transaction.h"

/* A schema is larger than all the rest of a small table, so tables share the five-tuple's. There is
 * one for each parser, and none changes once it is made. */
static weir_schema five_tuples[WEIR_PARSER_CISCO + 1];

static void make_five_tuples(void)
{
    for (size_t i = 0; i < COUNT_OF(five_tuples); i++) {
        schema_init_five_tuple(&five_tuples[i]);
        five_tuples[i].parser = (uint16_t)i;
    }
}

/* NULL if there is no such parser. */
static const weir_schema *five_tuple(size_t parser)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, make_five_tuples);
    return parser < COUNT_OF(five_tuples) ? &five_tuples[parser] : NULL;
}

static weir_status copy_schema(weir_table *table, const weir_schema *schema, weir_error *error)
{
    table->schema = five_tuple(schema->parser);
    if (table->schema && memcmp(schema, table->schema, offsetof(weir_schema, custom_names)) == 0)
        return WEIR_OK;
    table->schema = table->own_schema = memory_alloc(&table->memory, sizeof *schema);
    if (!table->own_schema)
        return memory_error(&table->memory, error);
    *table->own_schema = *schema;
    return WEIR_OK;
}

static weir_status choose_schema(weir_table *table, const weir_rules *rules,
                                 const weir_table_options *options, weir_error *error)
{
    if (options->schema && !(options->flags & WEIR_TABLE_BORROW_SCHEMA))
        return copy_schema(table, options->schema, error);
    if (options->schema || !rules) {
        table->schema = options->schema ? options->schema : five_tuple(WEIR_PARSER_DEFAULT);
        return WEIR_OK;
    }
    weir_schema *fitting;
    TRY(weir_rules_schema(rules, &fitting, error));
    weir_status status = copy_schema(table, fitting, error);
    weir_schema_destroy(fitting);
    return status;
}

static weir_status start_counting(weir_table *table, weir_error *error)
{
    counters_init(&table->counter_store, &table->memory);
    table->counters = &table->counter_store;
    table->misses = counter_create(table->counters, 0, 0);
    return table->misses ? WEIR_OK : memory_error(&table->memory, error);
}

static weir_status load_rules(weir_table *table, const weir_rules *rules, weir_error *error)
{
    size_t count = rules ? weir_rules_count(rules) : 0;
    struct generation *generation = generation_create(table, count);
    atomic_init(&table->generation, generation);
    if (!generation || !records_reserve(&generation->records, count))
        return memory_error(&table->memory, error);
    size_t bytes = 0;
    for (size_t i = 0; i < count && bytes < HUGE_PAGE; i++)
        bytes += records_expected_size(&generation->records, weir_rules_at(rules, i));
    pool_expect(&generation->pool, bytes);
    for (size_t i = 0; i < count; i++)
        TRY(table_load_rule(table, generation, weir_rules_at(rules, i), error));
    return generation_start(generation) ? WEIR_OK : memory_error(&table->memory, error);
}

weir_status weir_table_create(weir_table **table, const weir_rules *rules,
                              const weir_table_options *options, weir_error *error)
{
    static const weir_table_options defaults;
    *table = NULL;
    if (!options)
        options = &defaults;
    const struct engine_ops *ops = engine_find(options->engine);
    if (!ops)
        return engine_unknown(options->engine, error);
    struct memory memory = {.limit = options->memory_limit};
    if (options->allocator)
        memory.allocator = *options->allocator;
    weir_table *made = memory_alloc(&memory, sizeof *made);
    if (!made)
        return memory_error(&memory, error);
    pthread_mutex_init(&made->lock, NULL);
    made->ops = ops;
    made->memory = memory;
    made->simd = weir_simd_select(options->simd);
    made->keeps_sources = options->sources;

    weir_status status = choose_schema(made, rules, options, error);
    if (status == WEIR_OK && options->counters)
        status = start_counting(made, error);
    if (status == WEIR_OK)
        status = load_rules(made, rules, error);
    if (status == WEIR_OK)
        *table = made;
    else
        weir_table_destroy(made);
    return status;
}

void weir_table_destroy(weir_table *table)
{
    if (!table)
        return;
    reclaim_destroy(&table->reclaimer);
    generation_destroy(table_generation(table));
    counters_destroy(&table->counter_store);
    memory_free(&table->memory, table->own_schema, sizeof *table->own_schema);
    pthread_mutex_destroy(&table->lock);
    struct memory memory = table->memory;
    memory_free(&memory, table, sizeof *table);
}

const weir_schema *weir_table_schema(const weir_table *table)
{
    return table->schema;
}
