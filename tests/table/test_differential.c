/* Every engine against `linear`, and `linear` against the definition of a match. */
#include <stdlib.h>

#include "table/random_rules.h"

enum { KEYS = 600, ALL_MATCHES = 64 };

/* What a table of `rules` must answer, from the rules as they were written. */
static weir_result by_definition(const weir_schema *schema, const weir_rules *rules,
                                 const void *key)
{
    const weir_rule *best = NULL;
    weir_result result = {0};
    for (size_t i = 0; i < weir_rules_count(rules); i++) {
        const weir_rule *rule = weir_rules_at(rules, i);
        if ((best && rule->priority < best->priority) ||
            !weir_key_matches(schema, key, rule->match))
            continue;
        if (!best || rule->priority > best->priority) {
            best = rule;
            result = (weir_result){rule->number, rule->value};
        } else if (weir_match_equal(rule->match, best->match)) {
            result.value = rule->value;
        }
    }
    return result;
}

static void linear_follows_the_definition(void **state)
{
    (void)state;
    size_t hits = 0;
    for (uint64_t seed = 0; seed < 60; seed++) {
        struct rule_generator *generator = generator_create(seed);
        weir_rules *rules = generator_rules(generator, 100);
        uint8_t *keys = generator_keys(generator, rules, KEYS);
        weir_table *table = generator_table(generator, rules, "linear", WEIR_SIMD_BEST);
        for (size_t i = 0; i < KEYS; i++) {
            const uint8_t *key = keys + i * generator->schema.key_size;
            weir_result expected = by_definition(&generator->schema, rules, key);
            weir_result result = weir_table_lookup(table, key);
            assert_memory_equal(&result, &expected, sizeof result);
            hits += result.rule != 0;
        }
        weir_table_destroy(table);
        free(keys);
        weir_rules_destroy(rules);
        free(generator);
    }
    assert_in_range(hits, 60 * KEYS / 2, 60 * KEYS * 19 / 20);
}

static void compare_searches(const weir_table *table, const weir_table *linear, const uint8_t *keys,
                             const weir_result *expected)
{
    size_t key_size = weir_table_schema(table)->key_size;
    weir_result results[KEYS];
    weir_table_classify(table, keys, KEYS, results);
    assert_memory_equal(results, expected, sizeof results);
    for (size_t i = 0; i < KEYS; i++)
        results[i] = weir_table_lookup(table, keys + i * key_size);
    assert_memory_equal(results, expected, sizeof results);
    for (size_t i = 0; i < KEYS; i += 20) {
        weir_result all[ALL_MATCHES];
        size_t capacity = 1 + i % ALL_MATCHES;
        size_t count = weir_table_lookup_all(linear, keys + i * key_size, all, capacity);
        assert_int_equal(weir_table_lookup_all(table, keys + i * key_size, results, capacity),
                         count);
        assert_memory_equal(results, all, count * sizeof *all);
        assert_int_equal(count ? all[0].rule : 0, expected[i].rule);
    }
}

static void engines_agree_on_random_tables(void **state)
{
    static const size_t sizes[] = {0, 1, 9, 17, 200, 700, 3000};
    (void)state;
    struct variant variants[MAX_VARIANTS];
    size_t variant_count = list_variants(variants);
    size_t compiled = 0;
    for (uint64_t seed = 0; seed < 70; seed++) {
        struct rule_generator *generator = generator_create(seed);
        weir_rules *rules = generator_rules(generator, sizes[seed % COUNT_OF(sizes)]);
        uint8_t *keys = generator_keys(generator, rules, KEYS);
        weir_table *linear = generator_table(generator, rules, "linear", WEIR_SIMD_BEST);
        weir_result expected[KEYS];
        weir_table_classify(linear, keys, KEYS, expected);
        for (size_t i = 0; i < variant_count; i++) {
            weir_table *table =
                generator_table(generator, rules, variants[i].engine, variants[i].simd);
            compare_searches(table, linear, keys, expected);
            if (drop_compiled_copy(table)) {
                compiled++;
                compare_searches(table, linear, keys, expected);
            }
            weir_table_destroy(table);
        }
        weir_table_destroy(linear);
        free(keys);
        weir_rules_destroy(rules);
        free(generator);
    }
    assert_true(compiled >= 10);
}

static void compare_large_table(struct rule_generator *generator, weir_rules *rules,
                                size_t most_parts)
{
    struct variant variants[MAX_VARIANTS];
    size_t variant_count = list_variants(variants);
    uint8_t *keys = generator_keys(generator, rules, KEYS);
    weir_table *linear = generator_table(generator, rules, "linear", WEIR_SIMD_BEST);
    weir_result expected[KEYS];
    weir_table_classify(linear, keys, KEYS, expected);
    for (size_t i = 0; i < variant_count && strcmp(variants[i].engine, "hybrid") == 0; i++) {
        weir_table *table = generator_table(generator, rules, "hybrid", variants[i].simd);
        weir_table_stats stats;
        weir_table_get_stats(table, &stats);
        assert_in_range(stats.partitions, 1, most_parts);
        compare_searches(table, linear, keys, expected);
        weir_table_destroy(table);
    }
    weir_table_destroy(linear);
    free(keys);
    weir_rules_destroy(rules);
    free(generator);
}

/* Blocks alone would be 14 parts. */
static void ranges_go_into_few_parts(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 8; seed++) {
        struct rule_generator *generator = generator_create(seed);
        compare_large_table(generator, generator_range_rules(generator, 6000), 6);
    }
}

/* So many rules that tables with a small share of them still have summaries. */
static void large_tables_agree(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 6; seed += 2) {
        struct rule_generator *generator = generator_create(seed);
        generator->scatter = 90;
        compare_large_table(generator, generator_rules(generator, 20000), SIZE_MAX);
    }
}

/* Keys and results end where their allocations do, so that a sanitizer sees any step too far. */
static void compare_burst_sizes(const weir_table *table, const uint8_t *keys,
                                const weir_result *expected)
{
    size_t key_size = weir_table_schema(table)->key_size;
    weir_result *results = malloc(KEYS * sizeof *results);
    assert_non_null(results);
    for (size_t size = 0; size <= 530; size++) {
        size_t first = KEYS - size;
        memset(results, 0xee, KEYS * sizeof *results);
        weir_table_classify(table, keys + first * key_size, size, results + first);
        assert_memory_equal(results + first, expected + first, size * sizeof *results);
        assert_int_equal(results[first - 1].rule, 0xeeeeeeeeeeeeeeeeU);
    }
    free(results);
}

static void every_burst_size_gives_the_same(void **state)
{
    (void)state;
    struct variant variants[MAX_VARIANTS];
    size_t variant_count = list_variants(variants);
    for (uint64_t seed = 100; seed < 102; seed++) {
        struct rule_generator *generator = generator_create(seed);
        weir_rules *rules = generator_rules(generator, 2000);
        uint8_t *keys = generator_keys(generator, rules, KEYS);
        weir_table *linear = generator_table(generator, rules, "linear", WEIR_SIMD_BEST);
        weir_result expected[KEYS];
        weir_table_classify(linear, keys, KEYS, expected);
        for (size_t i = 0; i < variant_count && strcmp(variants[i].engine, "hybrid") == 0; i++) {
            weir_table *table = generator_table(generator, rules, "hybrid", variants[i].simd);
            weir_table_stats stats;
            weir_table_get_stats(table, &stats);
            assert_int_equal(stats.simd, variants[i].simd);
            assert_in_range(stats.hash_tables, 1, stats.partitions - 1);
            if (drop_compiled_copy(table)) {
                compare_burst_sizes(table, keys, expected);
                assert_ok(weir_table_synchronize(table, NULL));
            }
            compare_burst_sizes(table, keys, expected);
            weir_table_destroy(table);
        }
        weir_table_destroy(linear);
        free(keys);
        weir_rules_destroy(rules);
        free(generator);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(linear_follows_the_definition),
        cmocka_unit_test(engines_agree_on_random_tables),
        cmocka_unit_test(ranges_go_into_few_parts),
        cmocka_unit_test(large_tables_agree),
        cmocka_unit_test(every_burst_size_gives_the_same),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
