#include <math.h>
#include <stdlib.h>

#include "base/bits.h"
#include "generate/generate.h"
#include "measure/history.h"
#include "measure/lookups.h"
#include "support/harness.h"

static void spreads_are_medians_and_quartiles(void **state)
{
    (void)state;
    struct series odd = {5, {50, 10, 40, 20, 30}};
    struct spread spread = series_spread(&odd);
    assert_true(spread.low == 20 && spread.median == 30 && spread.high == 40);
    assert_true(series_spread(&(struct series){2, {1, 2}}).median == 1.5);
    assert_true(isnan(series_spread(&(struct series){0}).median));

    /* A round that is slow for both changes no ratio. */
    struct series ratios = series_ratio(&odd, &(struct series){5, {25, 5, 20, 10, 15}});
    spread = series_spread(&ratios);
    assert_true(spread.low == 2 && spread.high == 2);
}

static weir_status count_turns(void *work, double seconds, double *rate, weir_error *error)
{
    (void)seconds;
    (void)error;
    *rate = ++*(int *)work;
    return WEIR_OK;
}

static void tasks_take_turns_in_both_orders(void **state)
{
    (void)state;
    int turns = 0;
    struct timed_task pair[] = {{.take_turn = count_turns, .work = &turns},
                                {.take_turn = count_turns, .work = &turns}};
    assert_ok(run_rounds(pair, 2, (struct schedule){.rounds = 3}, NULL));
    static const int expected[2][3] = {{1, 4, 5}, {2, 3, 6}};
    for (size_t i = 0; i < 2; i++) {
        assert_int_equal(pair[i].rates.count, 3);
        for (size_t round = 0; round < 3; round++)
            assert_int_equal((int)pair[i].rates.values[round], expected[i][round]);
    }
}

static void tally(const struct lookups *lookups, const void *packets, size_t count)
{
    assert_in_range(count, 1, LOOKUP_BURST);
    (void)lookups;
    for (size_t i = 0; i < count; i++)
        ((uint32_t *)packets)[i]++;
}

static void lookups_count_each_packet_that_they_send(void **state)
{
    (void)state;
    uint32_t sent[700] = {0};
    struct lookups lookups = {
        .burst = tally, .packets = sent, .packet_size = sizeof *sent, .packet_count = 700};
    uint64_t counted = lookups_run(&lookups, UINT64_MAX, 5000);
    uint64_t total = 0;
    for (size_t i = 0; i < COUNT_OF(sent); i++) {
        assert_in_range(sent[i], counted / 700, counted / 700 + 1);
        total += sent[i];
    }
    assert_true(counted >= 5000);
    assert_int_equal(counted, total);
}

static struct dataset generated_dataset(const char *family)
{
    struct dataset dataset = {0};
    assert_ok(generate_rules(&(struct rule_recipe){.family = family, .count = 400}, &dataset.rules,
                             NULL));
    assert_ok(weir_rules_schema(dataset.rules, &dataset.schema, NULL));
    return dataset;
}

static void every_history_ends_with_the_same_rules(void **state)
{
    (void)state;
    for (size_t f = 0; rule_family_name(f); f++) {
        struct dataset dataset = generated_dataset(rule_family_name(f));
        weir_table_options options = {.schema = dataset.schema};
        for (enum history history = HISTORY_CHURNED; history <= HISTORY_GROWN; history++) {
            weir_table *table = NULL;
            weir_rules *rules = NULL;
            assert_ok(table_with_history(&table, &dataset, &options, history, INFINITY, NULL));
            assert_ok(weir_table_rules(table, &rules, NULL));
            assert_int_equal(weir_rules_count(rules), weir_rules_count(dataset.rules));
            for (size_t i = 0; i < weir_rules_count(rules); i++) {
                const weir_rule *wanted = weir_rules_at(dataset.rules, i);
                assert_int_equal(weir_rules_at(rules, i)->number, wanted->number);
                assert_true(weir_match_equal(weir_rules_at(rules, i)->match, wanted->match));
            }
            weir_table_stats stats;
            weir_table_get_stats(table, &stats);
            assert_int_equal(stats.last_number, history == HISTORY_GROWN ? 400 : 800);
            weir_rules_destroy(rules);
            weir_table_destroy(table);
        }
        dataset_free(&dataset);
    }
}

static void a_wrong_answer_is_noticed(void **state)
{
    (void)state;
    struct dataset dataset = generated_dataset("acl");
    weir_ipv4_key keys[600];
    assert_ok(generate_keys(dataset.rules, dataset.schema, &(struct traffic_recipe){0}, keys,
                            COUNT_OF(keys), NULL));
    weir_table *whole = NULL;
    weir_table *lacking = NULL;
    assert_ok(weir_table_create(&whole, dataset.rules, NULL, NULL));
    assert_ok(weir_table_create(&lacking, dataset.rules, NULL, NULL));
    assert_ok(lookups_agree(whole, lacking, keys, COUNT_OF(keys), NULL));
    assert_ok(weir_table_delete(lacking, weir_table_lookup(whole, &keys[599]).rule, NULL));
    assert_int_equal(lookups_agree(whole, lacking, keys, COUNT_OF(keys), NULL), WEIR_ERROR_INPUT);
    weir_table_destroy(whole);
    weir_table_destroy(lacking);
    dataset_free(&dataset);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(spreads_are_medians_and_quartiles),
        cmocka_unit_test(tasks_take_turns_in_both_orders),
        cmocka_unit_test(lookups_count_each_packet_that_they_send),
        cmocka_unit_test(every_history_ends_with_the_same_rules),
        cmocka_unit_test(a_wrong_answer_is_noticed),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
