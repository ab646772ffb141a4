/* The tables are those of the range-vector hash paper. */
#include <stdlib.h>

#include "table/papers/tuple_checks.h"
#include "table/rvh/cost_model.h"
#include "table/rvh/rvh.h"

enum { SA, DA };

static const unsigned two_addresses[] = {32, 32, 0};

/* The sample classifier */

static u128 binary(const char *digits)
{
    return strtoul(digits, NULL, 2);
}

static struct term short_prefix(weir_field field, const char *digits)
{
    unsigned spare = 5 - (unsigned)strlen(digits);
    return term_mask(field, binary(digits) << spare, ~low_bits(spare));
}

static size_t make_sample(struct rig *rig, const char *sa, const char *da, uint32_t priority)
{
    struct term terms[] = {short_prefix(rig_field(rig, SA), sa),
                           short_prefix(rig_field(rig, DA), da)};
    return rig_make(rig, terms, priority);
}

/* Table I, under the range-vectors of table II. */
static struct rig *sample_classifier(void)
{
    static const struct {
        const char *sa;
        const char *da;
        uint32_t priority;
    } table_1[] = {
        {"100", "11010", 2}, {"101", "1001", 2},  {"11111", "10000", 4}, {"111", "1000", 2},
        {"0100", "0110", 3}, {"001", "01001", 3}, {"00", "01001", 3},    {"01110", "", 2},
        {"110", "1", 1},     {"", "", 0},
    };
    static const struct length_ranges table_2[] = {{{0, 0, 0, 3, 3, 3}}, {{0, 0, 0, 0, 4, 4}}};
    struct rig *rig = rig_create(&rvh_engine, (const unsigned[]){5, 5, 0});
    for (size_t i = 0; i < COUNT_OF(table_1); i++)
        make_sample(rig, table_1[i].sa, table_1[i].da, table_1[i].priority);
    rig_start(rig);
    assert_true(rvh_repartition(rig->engine, table_2));
    return rig;
}

static unsigned base_of(const struct rig *rig, const struct tuple *tuple, size_t field)
{
    return (unsigned)__builtin_popcountll(
        (uint64_t)key_load(tuple->mask, &rig->schema.fields[field]));
}

static const struct tuple *table_of(const struct rig *rig, unsigned sa_base, unsigned da_base)
{
    const struct tuple_space *space = rig->engine;
    for (size_t i = 0; i < space->tuples.count; i++) {
        const struct tuple *tuple = tuple_space_at(space, i);
        if (base_of(rig, tuple, SA) == sa_base && base_of(rig, tuple, DA) == da_base)
            return tuple;
    }
    return NULL;
}

/* Checks the numbers of the rules, in order, that table `tuple` holds for a packet. */
static void assert_bucket(const struct tuple *tuple, const char *sa, const char *da,
                          const char *rules)
{
    uint16_t key[KEY_SIZE_STEP / 2] = {(uint16_t)binary(sa), (uint16_t)binary(da)};
    const struct tuple_bucket *bucket = tuple_find(tuple, tuple_hash(tuple, key, sizeof key));
    char found[16] = "";
    for (size_t i = 0; bucket && i < bucket->count; i++)
        found[i] = "0123456789A"[tuple_bucket_entries(bucket)[i]->result.rule - 1];
    assert_string_equal(found, rules);
}

static void table_2_maps_the_rules_and_sorts_the_tables(void **state)
{
    (void)state;
    static const struct {
        unsigned sa_base;
        unsigned da_base;
        size_t rules;
        uint32_t priority;
    } in_search_order[] = {{3, 4, 6, 4}, {0, 4, 1, 3}, {3, 0, 2, 2}, {0, 0, 1, 0}};
    struct rig *rig = sample_classifier();
    const struct tuple_space *space = rig->engine;
    assert_int_equal(space->tuples.count, 4);
    for (size_t i = 0; i < 4; i++) {
        const struct tuple *tuple = tuple_space_at(space, i);
        assert_ptr_equal(tuple,
                         table_of(rig, in_search_order[i].sa_base, in_search_order[i].da_base));
        assert_int_equal(tuple->entry_count, in_search_order[i].rules);
        assert_int_equal(space->tuples.slots[i].best_rank >> 64, in_search_order[i].priority);
    }
    assert_bucket(table_of(rig, 0, 4), "00000", "01000", "6");
    assert_bucket(table_of(rig, 3, 0), "01100", "00000", "7");
    assert_bucket(table_of(rig, 3, 0), "11000", "00000", "8");
    assert_bucket(table_of(rig, 0, 0), "00000", "00000", "9");
    rig_destroy(rig);
}

static void table_3_lists_the_keys_of_the_first_table(void **state)
{
    (void)state;
    struct rig *rig = sample_classifier();
    const struct tuple *first = table_of(rig, 3, 4);
    assert_int_equal(first->partition.ranks.count, 5);
    assert_bucket(first, "10100", "10010", "1");
    assert_bucket(first, "01000", "01100", "4");
    assert_bucket(first, "00100", "01000", "5");
    assert_bucket(first, "11100", "10000", "23");
    assert_bucket(first, "10000", "11010", "0");
    assert_int_equal(rig_lookup(rig, (u128[]){binary("11111"), binary("10000")}), 2);
    assert_int_equal(rig_lookup(rig, (u128[]){binary("11110"), binary("10000")}), 3);
    rig_destroy(rig);
}

static void rule_10_goes_before_rule_7_and_rule_9_takes_its_table_away(void **state)
{
    (void)state;
    struct rig *rig = sample_classifier();
    rig_insert(rig, make_sample(rig, "011", "011", 3));
    assert_bucket(table_of(rig, 3, 0), "01100", "00000", "A7");
    rig_remove(rig, 9);
    assert_null(table_of(rig, 0, 0));
    check_tuple_space(rig);
    rig_destroy(rig);
}

/* Ranks tie only between entries of one number, as when a line expands to several. */
static void the_longer_base_vector_breaks_a_tie(void **state)
{
    (void)state;
    struct rig *rig = sample_classifier();
    size_t entries[] = {make_sample(rig, "000", "", 9), make_sample(rig, "", "0000", 9)};
    for (size_t i = 0; i < COUNT_OF(entries); i++) {
        ((struct entry *)rig->entries[entries[i]])->result.rule = 11;
        rig_insert(rig, entries[i]);
    }
    assert_ptr_equal(tuple_space_at(rig->engine, 0), table_of(rig, 0, 4));
    assert_ptr_equal(tuple_space_at(rig->engine, 1), table_of(rig, 3, 0));
    rig_destroy(rig);
}

/* The partition */

/* Both lists end with 0. Lengths that are not popular get a few rules. */
static void assert_ranges(const unsigned *popular, const unsigned *starts)
{
    struct length_histogram histogram;
    for (size_t length = 0; length <= 32; length++)
        histogram.rules[length] = 5;
    for (; *popular; popular++)
        histogram.rules[*popular] = 1000;
    struct length_ranges ranges;
    length_ranges_choose(&ranges, &histogram, 32);
    for (unsigned length = 0, base = 0; length <= 32; length++) {
        if (length && length == *starts)
            base = *starts++;
        assert_int_equal(ranges.base[length], base);
    }
}

static void the_papers_partition_example(void **state)
{
    (void)state;
    assert_ranges((const unsigned[]){12, 14, 15, 16, 17, 23, 24, 25, 26, 30, 31, 32, 0},
                  (const unsigned[]){12, 23, 30, 0});
}

static void ranges_merge_within_d_and_under_s(void **state)
{
    (void)state;
    assert_ranges((const unsigned[]){16, 18, 0}, (const unsigned[]){16, 0});
    assert_ranges((const unsigned[]){16, 19, 0}, (const unsigned[]){16, 19, 0});
    assert_ranges((const unsigned[]){16, 18, 20, 22, 0}, (const unsigned[]){16, 0});
    assert_ranges((const unsigned[]){16, 18, 20, 22, 23, 0}, (const unsigned[]){16, 22, 0});
    assert_ranges((const unsigned[]){0}, (const unsigned[]){7, 14, 21, 28, 0});
}

/* Drift */

static void make_prefixes(struct rig *rig, size_t count, unsigned sa_length, unsigned da_length)
{
    struct random random = {rig->count};
    while (count-- > 0) {
        u128 sa = random_bits(&random, 32);
        u128 da = random_bits(&random, 32);
        struct term terms[] = {term_mask(rig_field(rig, SA), sa, ~low_bits(32 - sa_length)),
                               term_mask(rig_field(rig, DA), da, ~low_bits(32 - da_length))};
        rig_make(rig, terms, 1);
    }
}

static void the_partition_follows_the_lengths(void **state)
{
    (void)state;
    struct rig *rig = rig_create(&rvh_engine, two_addresses);
    make_prefixes(rig, 500, 32, 32);
    rig_start(rig);
    const struct tuple *hosts = table_of(rig, 32, 32);
    const struct tuple_bucket *storage = hosts->buckets;

    make_prefixes(rig, 500, 16, 24);
    rig_insert(rig, 500);
    assert_non_null(table_of(rig, 0, 0)); /* one rule is no drift */
    for (size_t i = 501; i < 1000; i++)
        rig_insert(rig, i);
    assert_null(table_of(rig, 0, 0));
    assert_int_equal(table_of(rig, 16, 24)->entry_count, 500);
    assert_ptr_equal(table_of(rig, 32, 32), hosts); /* it was not rehashed */
    assert_ptr_equal(hosts->buckets, storage);

    for (size_t i = 1; i < 500; i++)
        rig_remove(rig, i);
    check_tuple_space(rig);
    assert_int_equal(rig->ops->lookup(rig->engine, rig->entries[0]->box)->result.rule, 1);
    rig_destroy(rig);
}

static void a_rehash_that_runs_out_of_memory_changes_nothing(void **state)
{
    (void)state;
    struct random random = {1};
    struct rig *rig = rig_create(&rvh_engine, two_addresses);
    make_prefixes(rig, 300, 24, 24);
    make_prefixes(rig, 300, 32, 16);
    rig_start(rig);
    struct length_ranges coarse[2] = {0};
    memset(coarse[SA].base + 20, 20, 13);
    size_t failures = 0;
    for (;; failures++) {
        rig->faulty.fail_at = rig->faulty.allocations + failures + 1;
        bool done = rvh_repartition(rig->engine, coarse);
        check_tuple_space(rig);
        rig_check_lookups(rig, &random, 50);
        assert_int_equal(table_of(rig, 20, 0) != NULL, done);
        if (done)
            break;
    }
    assert_true(failures > 3);
    rig_destroy(rig);
}

/* The cost model */

static void the_model_gives_the_estimates_of_table_6(void **state)
{
    (void)state;
    struct unit_costs costs = {.hash = 61.0, .verify = 4.7, .priority = 0.9};
    assert_float_equal(cost_model_ns(costs, 703, 0.71), 45230, 5);
    assert_float_equal(cost_model_ns(costs, 181, 0.73), 11660, 5);
    assert_float_equal(cost_model_ns(costs, 71, 0.80), 4590, 10);
    assert_float_equal(cost_model_ns(costs, 226, 0.72), 14550, 5);
}

static void the_model_is_reported(void **state)
{
    (void)state;
    struct rig *rig = sample_classifier();
    weir_table_stats stats = {0};
    rig->ops->describe(rig->engine, &stats);
    assert_int_equal(stats.hash_tables, 4);
    assert_true(stats.modelled_ns > 0);
    rig_destroy(rig);
}

static void invariants_hold_under_churn(void **state)
{
    (void)state;
    rig_churn(&rvh_engine, check_tuple_space);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(table_2_maps_the_rules_and_sorts_the_tables),
        cmocka_unit_test(table_3_lists_the_keys_of_the_first_table),
        cmocka_unit_test(rule_10_goes_before_rule_7_and_rule_9_takes_its_table_away),
        cmocka_unit_test(the_longer_base_vector_breaks_a_tie),
        cmocka_unit_test(the_papers_partition_example),
        cmocka_unit_test(ranges_merge_within_d_and_under_s),
        cmocka_unit_test(the_partition_follows_the_lengths),
        cmocka_unit_test(a_rehash_that_runs_out_of_memory_changes_nothing),
        cmocka_unit_test(the_model_gives_the_estimates_of_table_6),
        cmocka_unit_test(the_model_is_reported),
        cmocka_unit_test(invariants_hold_under_churn),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
