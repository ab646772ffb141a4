#include "build.h"

#include <dlfcn.h>

#include "base/bits.h"
#include "base/error.h"
#include "packet/field.h"

static weir_status find_call(void *handle, const char *name, void *pointer, weir_error *error)
{
    void *address = dlsym(handle, name);
    memcpy(pointer, &address, sizeof address);
    return address ? WEIR_OK : error_set(error, WEIR_ERROR_INPUT, "%s", dlerror());
}

weir_status build_open(struct build *build, const char *path, weir_error *error)
{
#define CALL(name) {"weir_" #name, &build->library.name},
    const struct {
        const char *name;
        void *pointer;
    } calls[] = {LIBRARY_CALLS(CALL)};
    void *handle = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    if (!handle)
        return error_set(error, WEIR_ERROR_IO, "%s", dlerror());
    for (size_t i = 0; i < COUNT_OF(calls); i++)
        TRY(find_call(handle, calls[i].name, calls[i].pointer, error));
    return WEIR_OK;
}

static weir_status copy_rule(struct build *build, weir_rule rule, weir_match *match,
                             weir_error *error)
{
    const struct library *library = &build->library;
    library->match_clear(match);
    weir_term term;
    for (size_t i = 0; weir_match_term(rule.match, i, &term); i++) {
        u128 mask = ~(value_to_u128(term.low) ^ value_to_u128(term.high)) & field_max(term.field);
        TRY(term.masked
                ? library->match_mask(match, term.field, term.low, value_from_u128(mask), error)
                : library->match_range(match, term.field, term.low, term.high, error));
    }
    rule.match = match;
    return library->rules_append(build->rules, &rule, error);
}

weir_status build_take_rules(struct build *build, const struct dataset *dataset, weir_error *error)
{
    const struct library *library = &build->library;
    TRY(library->schema_create(&build->schema, error));
    weir_field field;
    for (size_t i = 0; weir_schema_field(dataset->schema, i, &field); i++)
        TRY(library->schema_add(build->schema, field, error));
    TRY(library->rules_create(&build->rules, error));
    weir_match *match;
    TRY(library->match_create(&match, error));
    weir_status status = WEIR_OK;
    for (size_t i = 0; i < weir_rules_count(dataset->rules) && status == WEIR_OK; i++)
        status = copy_rule(build, *weir_rules_at(dataset->rules, i), match, error);
    library->match_destroy(match);
    return status;
}

void build_drop_rules(struct build *build)
{
    build->library.rules_destroy(build->rules);
    build->library.schema_destroy(build->schema);
    build->rules = NULL;
    build->schema = NULL;
}

static void classify_burst(const struct lookups *lookups, const void *keys, size_t count)
{
    const struct build_table *of = lookups->classifier;
    weir_result results[LOOKUP_BURST];
    of->library->table_classify(of->table, keys, count, results);
}

static void classify_each(const struct lookups *lookups, const void *keys, size_t count)
{
    const struct build_table *of = lookups->classifier;
    const weir_table *table = of->table;
    __typeof__(weir_table_lookup) *lookup = of->library->table_lookup;
    for (size_t i = 0; i < count; i++) {
        volatile uint64_t rule = lookup(table, (const char *)keys + i * lookups->packet_size).rule;
        (void)rule;
    }
}

struct lookups build_lookups(const struct build_table *table, const struct dataset *dataset,
                             bool one_by_one)
{
    return (struct lookups){.burst = one_by_one ? classify_each : classify_burst,
                            .classifier = table,
                            .packets = dataset->keys,
                            .packet_size = weir_schema_key_size(dataset->schema),
                            .packet_count = dataset->key_count};
}

weir_status build_tables_agree(const struct build_table tables[2], const struct dataset *dataset,
                               weir_error *error)
{
    size_t key_size = weir_schema_key_size(dataset->schema);
    for (size_t done = 0; done < dataset->key_count; done += LOOKUP_BURST) {
        size_t burst = MIN(LOOKUP_BURST, dataset->key_count - done);
        const char *keys = (const char *)dataset->keys + done * key_size;
        weir_result results[2][LOOKUP_BURST];
        for (size_t side = 0; side < 2; side++)
            tables[side].library->table_classify(tables[side].table, keys, burst, results[side]);
        for (size_t i = 0; i < burst; i++) {
            weir_result alone =
                tables[1].library->table_lookup(tables[1].table, keys + i * key_size);
            if (results[0][i].rule != results[1][i].rule || results[0][i].rule != alone.rule)
                return error_set(error, WEIR_ERROR_INPUT, "the builds disagree on packet %zu",
                                 done + i + 1);
        }
    }
    return WEIR_OK;
}
