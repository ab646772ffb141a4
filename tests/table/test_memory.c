/* Running out of memory loses and leaks nothing. */
#include <stdlib.h>

#include "table/random_rules.h"

enum { KEYS = 64, TRANSACTION = 50 };

static void assert_same(const weir_table *table, const weir_table *linear, const uint8_t *keys)
{
    weir_result results[KEYS];
    weir_result expected[KEYS];
    weir_table_classify(table, keys, KEYS, results);
    weir_table_classify(linear, keys, KEYS, expected);
    assert_memory_equal(results, expected, sizeof results);
    weir_table_stats stats[2];
    weir_table_get_stats(table, &stats[0]);
    weir_table_get_stats(linear, &stats[1]);
    assert_int_equal(stats[0].rules, stats[1].rules);
    assert_int_equal(stats[0].last_number, stats[1].last_number);
}

struct bench {
    struct rule_generator *generator;
    weir_rules *rules;
    uint8_t *keys;
    struct faulty_allocator faulty;
    weir_table_options options;
};

static void set_up(struct bench *bench, const char *engine, size_t rule_count)
{
    bench->generator = generator_create(4);
    bench->rules = generator_rules(bench->generator, rule_count);
    bench->keys = generator_keys(bench->generator, bench->rules, KEYS);
    faulty_allocator_init(&bench->faulty);
    bench->options = (weir_table_options){.engine = engine,
                                          .schema = &bench->generator->schema,
                                          .allocator = &bench->faulty.allocator,
                                          .counters = true};
}

static void tear_down(struct bench *bench)
{
    assert_int_equal(bench->faulty.live_bytes, 0);
    free(bench->keys);
    weir_rules_destroy(bench->rules);
    free(bench->generator);
}

static void each_allocation_of_a_build_fails_in_turn(void **state)
{
    (void)state;
    for (size_t engine = 0; weir_table_engine_name(engine); engine++) {
        struct bench bench;
        set_up(&bench, weir_table_engine_name(engine), engine ? 150 : 520);
        weir_table *linear =
            generator_table(bench.generator, bench.rules, "linear", WEIR_SIMD_BEST);
        size_t failures = 0;
        while (bench.faulty.allocations >= bench.faulty.fail_at) {
            bench.faulty.allocations = 0;
            bench.faulty.fail_at++;
            weir_table *table;
            weir_status status = weir_table_create(&table, bench.rules, &bench.options, NULL);
            if (status == WEIR_OK)
                assert_same(table, linear, bench.keys);
            else
                assert_true(status == WEIR_ERROR_MEMORY && table == NULL);
            failures += status != WEIR_OK;
            weir_table_destroy(table);
            assert_int_equal(bench.faulty.live_bytes, 0);
        }
        assert_true(failures >= 5);
        weir_table_destroy(linear);
        tear_down(&bench);
    }
}

/* Fails the first allocation from `n` on and all that follow, for each n, until the commit holds.
 */
static size_t commit_against_odds(struct bench *bench, weir_table *table, weir_table *linear,
                                  const weir_change *changes, size_t count)
{
    size_t failures = 0;
    for (;; failures++) {
        bench->faulty.fail_at = bench->faulty.allocations + failures + 1;
        weir_error error;
        if (weir_table_commit(table, changes, count, NULL, &error) == WEIR_OK)
            break;
        assert_int_equal(error.status, WEIR_ERROR_MEMORY);
        assert_same(table, linear, bench->keys);
    }
    assert_ok(weir_table_commit(linear, changes, count, NULL, NULL));
    return failures;
}

static void each_allocation_of_a_change_fails_in_turn(void **state)
{
    (void)state;
    for (size_t engine = 0; weir_table_engine_name(engine); engine++) {
        struct bench bench;
        size_t rules = engine ? 1000 : 1750; /* enough for hybrid to prefetch and keep shortcuts */
        set_up(&bench, weir_table_engine_name(engine), rules);
        weir_table *linear = generator_table(bench.generator, NULL, "linear", WEIR_SIMD_BEST);
        weir_table *table;
        assert_ok(weir_table_create(&table, NULL, &bench.options, NULL));
        bench.faulty.stays_broken = true;
        size_t failures = 0;
        for (size_t done = 0; done < 3 * rules;) {
            weir_change changes[TRANSACTION];
            size_t count = done % 250 == 100 ? TRANSACTION : 1;
            for (size_t i = 0; i < count; i++, done++)
                changes[i] =
                    (weir_change){done < 2 * rules ? WEIR_CHANGE_ADD : WEIR_CHANGE_DELETE_STRICT,
                                  *weir_rules_at(bench.rules, done % rules)};
            failures += commit_against_odds(&bench, table, linear, changes, count);
            if (done % 50 == 0)
                assert_same(table, linear, bench.keys);
        }
        assert_true(failures >= 10);
        weir_table_destroy(table);
        weir_table_destroy(linear);
        tear_down(&bench);
    }
}

/* A layout that is being rebuilt in the background is given up without any update failing. */
static void each_allocation_of_a_rebuild_fails_in_turn(void **state)
{
    (void)state;
    struct bench bench;
    set_up(&bench, "hybrid", 130);
    weir_table *linear = generator_table(bench.generator, bench.rules, "linear", WEIR_SIMD_BEST);
    for (size_t fail_at = 1; bench.faulty.allocations >= bench.faulty.fail_at; fail_at++) {
        weir_table *table;
        bench.faulty.fail_at = 0;
        assert_ok(weir_table_create(&table, NULL, &bench.options, NULL));
        bench.faulty.allocations = 0;
        bench.faulty.fail_at = fail_at;
        for (size_t i = 0; i < weir_rules_count(bench.rules); i++)
            if (weir_table_add(table, weir_rules_at(bench.rules, i), NULL, NULL) != WEIR_OK)
                assert_ok(weir_table_add(table, weir_rules_at(bench.rules, i), NULL, NULL));
        assert_same(table, linear, bench.keys);
        weir_table_destroy(table);
        assert_int_equal(bench.faulty.live_bytes, 0);
    }
    weir_table_destroy(linear);
    tear_down(&bench);
}

static void a_full_table_refuses_and_recovers(void **state)
{
    (void)state;
    for (size_t engine = 0; weir_table_engine_name(engine); engine++) {
        struct bench bench;
        set_up(&bench, weir_table_engine_name(engine), 12000);
        bench.options.memory_limit = 1500000;
        weir_table *table;
        weir_error error;
        assert_int_equal(weir_table_create(&table, bench.rules, &bench.options, &error),
                         WEIR_ERROR_MEMORY);
        assert_non_null(strstr(error.message, "limit of 1500000"));
        assert_ok(weir_table_create(&table, NULL, &bench.options, NULL));
        size_t added = 0;
        while (weir_table_add(table, weir_rules_at(bench.rules, added), NULL, NULL) == WEIR_OK)
            added++;
        assert_true(added > 500);
        assert_true(bench.faulty.live_bytes <= bench.options.memory_limit);
        for (size_t i = 0; i < added; i++)
            assert_ok(weir_table_delete(table, i + 1, NULL));
        for (size_t i = 0; i < added / 4; i++)
            assert_ok(weir_table_add(table, weir_rules_at(bench.rules, i), NULL, NULL));
        weir_table_destroy(table);
        tear_down(&bench);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_allocation_of_a_build_fails_in_turn),
        cmocka_unit_test(each_allocation_of_a_change_fails_in_turn),
        cmocka_unit_test(each_allocation_of_a_rebuild_fails_in_turn),
        cmocka_unit_test(a_full_table_refuses_and_recovers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
