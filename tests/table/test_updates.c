/* Long runs of changes on every engine, with `linear` beside them. */
#include <stdlib.h>

#include "table/random_rules.h"

enum { KEYS = 40, LONGEST_TRANSACTION = 40 };

/* Tables that are all told the same. The last is `linear`. */
struct rivals {
    struct rule_generator *generator;
    weir_rules *pool;
    size_t count;
    weir_table *tables[MAX_VARIANTS];
};

static void start(struct rivals *rivals, struct rule_generator *generator, weir_rules *pool)
{
    struct variant variants[MAX_VARIANTS];
    *rivals =
        (struct rivals){.generator = generator, .pool = pool, .count = list_variants(variants)};
    assert_string_equal(variants[rivals->count - 1].engine, "linear");
    for (size_t i = 0; i < rivals->count; i++)
        rivals->tables[i] = generator_table(generator, NULL, variants[i].engine, variants[i].simd);
}

static void finish(struct rivals *rivals)
{
    for (size_t i = 0; i < rivals->count; i++)
        weir_table_destroy(rivals->tables[i]);
    weir_rules_destroy(rivals->pool);
    free(rivals->generator);
}

static weir_status commit(struct rivals *rivals, const weir_change *changes, size_t count,
                          uint64_t *numbers)
{
    weir_status status =
        weir_table_commit(rivals->tables[rivals->count - 1], changes, count, numbers, NULL);
    for (size_t i = 0; i + 1 < rivals->count; i++) {
        uint64_t others[LONGEST_TRANSACTION];
        assert_int_equal(weir_table_commit(rivals->tables[i], changes, count, others, NULL),
                         status);
        if (status == WEIR_OK)
            assert_memory_equal(others, numbers, count * sizeof *numbers);
    }
    return status;
}

static void compare_keys(struct rivals *rivals, uint8_t *keys)
{
    weir_result expected[KEYS];
    weir_table_classify(rivals->tables[rivals->count - 1], keys, KEYS, expected);
    for (size_t i = 0; i + 1 < rivals->count; i++) {
        weir_result results[KEYS];
        weir_table_classify(rivals->tables[i], keys, KEYS, results);
        assert_memory_equal(results, expected, sizeof results);
        assert_int_equal(weir_table_lookup(rivals->tables[i], keys).rule, expected[0].rule);
    }
    free(keys);
}

static void compare(struct rivals *rivals)
{
    compare_keys(rivals, generator_keys(rivals->generator, rivals->pool, KEYS));
}

static void compare_at(struct rivals *rivals, const weir_match *match)
{
    size_t key_size = rivals->generator->schema.key_size;
    uint8_t *keys = malloc(KEYS * key_size);
    assert_non_null(keys);
    for (size_t i = 0; i < KEYS; i++)
        generator_key(rivals->generator, match, keys + i * key_size);
    compare_keys(rivals, keys);
}

/* `numbers` has each pool rule's number while it is believed to be in the table, or else 0. */
static weir_change random_change(struct rivals *rivals, const uint64_t *numbers,
                                 unsigned add_percent, size_t *index)
{
    struct random *random = &rivals->generator->random;
    bool add = random_percent(random, add_percent);
    for (int tries = 0; tries < 4; tries++) {
        *index = random_below(random, weir_rules_count(rivals->pool));
        if (!numbers[*index] == add)
            break;
    }
    weir_change change = {WEIR_CHANGE_ADD, *weir_rules_at(rivals->pool, *index)};
    change.rule.value = random_next(random);
    change.rule.number = numbers[*index];
    if (numbers[*index] && !add)
        change.kind = WEIR_CHANGE_DELETE + random_percent(random, 50);
    else if (numbers[*index] && random_percent(random, 50))
        change.kind = WEIR_CHANGE_MODIFY;
    else
        change.rule.number = 0;
    return change;
}

/* The table swells and shrinks by turns. Returns how many transactions were refused. */
static size_t churn(struct rivals *rivals, size_t wanted)
{
    struct random *random = &rivals->generator->random;
    size_t pool_size = weir_rules_count(rivals->pool);
    uint64_t *numbers = calloc(pool_size, sizeof *numbers);
    assert_non_null(numbers);
    size_t made = 0;
    size_t refused = 0;
    for (size_t round = 0; made < wanted; round++) {
        size_t count =
            random_percent(random, 1) ? 1 + random_below(random, LONGEST_TRANSACTION) : 1;
        weir_change changes[LONGEST_TRANSACTION];
        size_t indexes[LONGEST_TRANSACTION] = {0};
        uint64_t touched[LONGEST_TRANSACTION];
        for (size_t i = 0; i < count; i++)
            changes[i] =
                random_change(rivals, numbers, made / (3 * pool_size) % 2 ? 5 : 80, &indexes[i]);
        if (count > 1 && random_percent(random, 20))
            changes[count - 1] = (weir_change){WEIR_CHANGE_DELETE, {.number = UINT64_MAX}};
        if (commit(rivals, changes, count, touched) == WEIR_OK) {
            for (size_t i = 0; i < count; i++)
                numbers[indexes[i]] = changes[i].kind <= WEIR_CHANGE_MODIFY ? touched[i] : 0;
            made += count;
        } else {
            /* Two pool rules may be alike, and deleting one then deletes the other. */
            numbers[indexes[0]] *= count > 1;
            refused++;
        }
        if (round % 512 == 0)
            compare(rivals);
    }
    free(numbers);
    return refused;
}

static void a_million_mixed_updates(void **state)
{
    static const size_t pool_sizes[] = {30, 600, 1500, 5000, 300};
    (void)state;
    for (uint64_t seed = 0; seed < 10; seed++) {
        struct rule_generator *generator = generator_create(seed % 3 ? 2 * seed : 2 * seed + 1);
        struct rivals rivals;
        start(&rivals, generator,
              generator_rules(generator, pool_sizes[seed % COUNT_OF(pool_sizes)]));
        assert_true(churn(&rivals, emulated() ? 20000 : LONG_RUN(100000)) > 0);
        finish(&rivals);
    }
}

/* Rules that differ only in overlapping port ranges, which no hash can tell apart. */
static weir_rules *port_ranges(struct rule_generator *generator, size_t count, int priority_step,
                               uint64_t number)
{
    weir_rules *rules;
    assert_ok(weir_rules_create(&rules, NULL));
    for (size_t i = 0; i < count; i++) {
        struct match_buffer buffer;
        weir_match *match = match_buffer_init(&buffer);
        uint64_t low = 32767 - random_below(&generator->random, 3000);
        assert_ok(match_set(match, term_range(WEIR_FIELD_DST_PORT, low, 32768 + i), NULL));
        weir_rule rule = {.match = match,
                          .priority = (uint32_t)(9999 + priority_step * (int)i),
                          .number = number};
        assert_ok(weir_rules_append(rules, &rule, NULL));
    }
    return rules;
}

static void overlapping_port_ranges_at_random(void **state)
{
    (void)state;
    struct rule_generator *generator = generator_create(0);
    struct rivals rivals;
    start(&rivals, generator, port_ranges(generator, 900, 1, 0));
    churn(&rivals, 8000);
    finish(&rivals);
}

static void ranges_in_several_cells(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 4; seed++) {
        struct rule_generator *generator = generator_create(seed);
        struct rivals rivals;
        start(&rivals, generator, generator_range_rules(generator, 2500));
        churn(&rivals, 12000);
        finish(&rivals);
    }
}

/* Each copy must hold the changes before it, and be gone after the next. */
static void compiled_copies_follow_the_changes(void **state)
{
    (void)state;
    struct rule_generator *generator = generator_create(2);
    struct rivals rivals;
    start(&rivals, generator, generator_rules(generator, 900));
    weir_table *first = rivals.tables[0];
    size_t compiled = 0;
    for (size_t i = 0; i < 1800; i++) {
        weir_change change = {i < 900 ? WEIR_CHANGE_ADD : WEIR_CHANGE_DELETE_STRICT,
                              *weir_rules_at(rivals.pool, i % 900)};
        uint64_t number;
        commit(&rivals, &change, 1, &number);
        if (i % 60 == 1)
            compare_at(&rivals, change.rule.match);
        if (i % 60)
            continue;
        for (size_t j = 0; j < rivals.count; j++)
            assert_ok(weir_table_synchronize(rivals.tables[j], NULL));
        compare_at(&rivals, change.rule.match);
        compare(&rivals);
        compiled += i % 120 && drop_compiled_copy(first);
    }
    assert_true(compiled >= 8);
    finish(&rivals);
}

/* Each rule arrives beside the last: above it, below it, or tied with it, number and all. */
static void rules_that_arrive_in_order(void **state)
{
    (void)state;
    for (int run = 0; run < 4; run++) {
        struct rule_generator *generator = generator_create(0);
        struct rivals rivals;
        start(&rivals, generator,
              port_ranges(generator, 1500, run == 3 ? 0 : run - 1, run == 3 ? 7 : 0));
        for (size_t i = 0; i < 3000; i++) {
            weir_change change = {i < 1500 ? WEIR_CHANGE_ADD : WEIR_CHANGE_DELETE_STRICT,
                                  *weir_rules_at(rivals.pool, i % 1500)};
            uint64_t number;
            assert_ok(commit(&rivals, &change, 1, &number));
            if (i % 37 == 2)
                compare(&rivals);
        }
        finish(&rivals);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_million_mixed_updates),
        cmocka_unit_test(overlapping_port_ranges_at_random),
        cmocka_unit_test(ranges_in_several_cells),
        cmocka_unit_test(compiled_copies_follow_the_changes),
        cmocka_unit_test(rules_that_arrive_in_order),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
