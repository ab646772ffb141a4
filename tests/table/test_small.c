/* Small tables: their size, their way to a large one and back, and bursts across many of them. */
#include <stdio.h>
#include <stdlib.h>

#include "table/random_rules.h"

enum { KEYS = 48, SMALL = 32, PROMISED_BYTES = 6144 };

static size_t bytes_of(const weir_table *table)
{
    weir_table_stats stats;
    weir_table_get_stats(table, &stats);
    return stats.bytes;
}

static void assert_same(const weir_table *table, const weir_table *linear, const uint8_t *keys)
{
    weir_result results[KEYS];
    weir_result expected[KEYS];
    weir_table_classify(table, keys, KEYS, results);
    weir_table_classify(linear, keys, KEYS, expected);
    assert_memory_equal(results, expected, sizeof results);
    size_t key_size = weir_schema_key_size(weir_table_schema(table));
    for (size_t i = 0; i < KEYS; i += 7)
        assert_int_equal(weir_table_lookup(table, keys + i * key_size).rule, expected[i].rule);
    size_t count = weir_table_lookup_all(linear, keys, expected, KEYS);
    assert_int_equal(weir_table_lookup_all(table, keys, results, KEYS), count);
    assert_memory_equal(results, expected, count * sizeof *results);
}

/* Rule n is for packets to port n. */
static void add_ports(weir_table *table, uint64_t first, uint64_t last)
{
    for (uint64_t port = first; port <= last; port++) {
        struct match_buffer buffer;
        char action[32];
        snprintf(action, sizeof action, "output:%u", (unsigned)port);
        weir_rule rule = {.match = match_buffer_init(&buffer), .number = port, .action = action};
        assert_ok(match_set(&buffer.match, term_range(WEIR_FIELD_DST_PORT, port, port), NULL));
        assert_ok(weir_table_add(table, &rule, NULL, NULL));
    }
}

static void delete_ports(weir_table *table, uint64_t first, uint64_t last)
{
    for (uint64_t port = first; port <= last; port++)
        assert_ok(weir_table_delete(table, port, NULL));
}

static uint64_t winner_of_port(const weir_table *table, uint16_t port)
{
    return weir_table_lookup(table, &(weir_ipv4_key){.dst_port = port}).rule;
}

static void thirty_two_rules_take_six_kilobytes_whatever_their_history(void **state)
{
    (void)state;
    weir_table *table;
    assert_ok(weir_table_create(&table, NULL, NULL, NULL));
    add_ports(table, 1, SMALL);
    assert_in_range(bytes_of(table), 1, PROMISED_BYTES);

    weir_rules *rules;
    weir_table *built;
    assert_ok(weir_table_rules(table, &rules, NULL));
    assert_ok(weir_table_create(&built, rules, NULL, NULL));
    assert_in_range(bytes_of(built), 1, PROMISED_BYTES);
    weir_table_destroy(built);
    weir_rules_destroy(rules);

    for (uint64_t i = 0; i < 1000; i++)
        assert_ok(weir_table_modify(table, i % SMALL + 1, "drop", i, NULL));
    assert_ok(weir_table_synchronize(table, NULL));
    assert_in_range(bytes_of(table), 1, PROMISED_BYTES);

    add_ports(table, SMALL + 1, 3000);
    assert_true(bytes_of(table) > 20 * (size_t)PROMISED_BYTES);
    delete_ports(table, 1, 3000 - SMALL);
    assert_ok(weir_table_synchronize(table, NULL));
    assert_in_range(bytes_of(table), 1, PROMISED_BYTES);
    for (uint16_t port = 2900; port <= 3000; port++)
        assert_int_equal(winner_of_port(table, port), port > 3000 - SMALL ? port : 0);
    weir_table_destroy(table);
}

static void a_borrowed_schema_is_not_copied(void **state)
{
    (void)state;
    weir_schema *schema;
    assert_ok(weir_schema_create(&schema, NULL));
    assert_ok(weir_schema_add(schema, WEIR_FIELD_DST_PORT, NULL));
    for (uint64_t flags = 0; flags <= WEIR_TABLE_BORROW_SCHEMA; flags++) {
        weir_table *table;
        weir_table_options options = {.schema = schema, .flags = flags};
        assert_ok(weir_table_create(&table, NULL, &options, NULL));
        add_ports(table, 1, SMALL);
        assert_int_equal(weir_table_schema(table) == schema, flags);
        assert_int_equal(bytes_of(table) <= PROMISED_BYTES, flags);
        assert_int_equal(weir_table_lookup(table, (uint16_t[8]){7}).rule, 7);
        weir_table_destroy(table);
    }
    weir_schema_destroy(schema);
}

static void texts_and_counters_outlast_growing_and_shrinking(void **state)
{
    (void)state;
    struct faulty_allocator faulty;
    faulty_allocator_init(&faulty);
    weir_table *table;
    weir_table_options options = {.counters = true, .allocator = &faulty.allocator};
    assert_ok(weir_table_create(&table, NULL, &options, NULL));
    add_ports(table, 1, 10);
    weir_rule early;
    weir_rule late;
    assert_true(weir_table_rule(table, 3, &early));
    for (uint64_t round = 1; round <= 3; round++) {
        assert_int_equal(winner_of_port(table, 3) + winner_of_port(table, 4), 7);
        add_ports(table, 11, 500);
        assert_int_equal(weir_table_explain(table, &(weir_ipv4_key){.dst_port = 500}, &late, 1), 1);
        delete_ports(table, 11, 499);
        assert_ok(weir_table_synchronize(table, NULL));
        assert_string_equal(early.action, "output:3");
        assert_string_equal(late.action, "output:500");
        weir_rule now;
        assert_true(weir_table_rule(table, 3, &now));
        assert_ptr_equal(now.action, early.action);
        assert_int_equal(now.packets, round);
    }
    assert_true(weir_table_rule(table, 4, &late));
    assert_int_equal(late.packets, 3);
    weir_table_destroy(table);
    assert_int_equal(faulty.live_bytes, 0);
}

/* Random transactions take the table from no rules to about 100 and back, again and again. With
 * `faulty`, each is first tried with fewer allocations than it needs. */
static void swell_and_shrink(struct rule_generator *generator, weir_simd simd,
                             struct faulty_allocator *faulty)
{
    enum { POOL = 120, LONGEST = 12 };
    weir_rules *pool = generator_rules(generator, POOL);
    uint8_t *keys = generator_keys(generator, pool, KEYS);
    weir_table *linear = generator_table(generator, NULL, "linear", WEIR_SIMD_BEST);
    weir_table *table;
    weir_table_options options = {.schema = &generator->schema,
                                  .simd = simd,
                                  .allocator = faulty ? &faulty->allocator : NULL};
    assert_ok(weir_table_create(&table, NULL, &options, NULL));
    for (size_t step = 0; step < (emulated() ? 300 : 600); step++) {
        weir_change changes[LONGEST];
        size_t count = step % 9 ? 1 : 1 + random_below(&generator->random, LONGEST);
        for (size_t i = 0; i < count; i++) {
            bool add = random_percent(&generator->random, step / 150 % 2 ? 5 : 95);
            changes[i] =
                (weir_change){add ? WEIR_CHANGE_ADD : WEIR_CHANGE_DELETE_WITHIN,
                              *weir_rules_at(pool, random_below(&generator->random, POOL))};
        }
        for (size_t allowed = 1;; allowed += 1 + allowed / 4) {
            if (faulty)
                faulty->fail_at = faulty->allocations + allowed;
            weir_status status = weir_table_commit(table, changes, count, NULL, NULL);
            if (status == WEIR_OK)
                break;
            assert_true(faulty && status == WEIR_ERROR_MEMORY);
            assert_same(table, linear, keys);
        }
        assert_ok(weir_table_commit(linear, changes, count, NULL, NULL));
        assert_same(table, linear, keys);
    }
    weir_table_destroy(table);
    weir_table_destroy(linear);
    free(keys);
    weir_rules_destroy(pool);
}

static void every_size_agrees_with_linear(void **state)
{
    (void)state;
    struct variant variants[MAX_VARIANTS];
    size_t variant_count = list_variants(variants);
    for (size_t i = 0; i < variant_count && strcmp(variants[i].engine, "hybrid") == 0; i++) {
        for (uint64_t seed = 0; seed < 4; seed++) {
            struct rule_generator *generator = generator_create(seed);
            swell_and_shrink(generator, variants[i].simd, NULL);
            free(generator);
        }
    }
}

static void growing_and_shrinking_survive_failed_allocations(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 2; seed++) {
        struct rule_generator *generator = generator_create(seed);
        struct faulty_allocator faulty;
        faulty_allocator_init(&faulty);
        faulty.stays_broken = true;
        swell_and_shrink(generator, WEIR_SIMD_BEST, &faulty);
        assert_int_equal(faulty.live_bytes, 0);
        free(generator);
    }
}

enum { TABLES = 9, PACKETS = 400 };

struct tenant {
    struct rule_generator *generator;
    weir_rules *rules;
    weir_table *table;
    weir_table *linear;
    uint64_t bytes;
};

static uint64_t counted_bytes(const weir_table *table)
{
    uint64_t packets;
    uint64_t bytes;
    weir_rules *rules;
    weir_table_misses(table, &packets, &bytes);
    assert_ok(weir_table_rules(table, &rules, NULL));
    for (size_t i = 0; i < weir_rules_count(rules); i++)
        bytes += weir_rules_at(rules, i)->bytes;
    weir_rules_destroy(rules);
    return bytes;
}

/* Packets come singly and in runs. With a `seed_step` of 2, every table has the five-tuple. */
static void check_mixed_burst(weir_simd simd, uint64_t seed_step, size_t stride)
{
    static const size_t sizes[TABLES] = {1, 4, 5, 32, 33, 64, 65, 300, 20};
    struct tenant tenants[TABLES];
    for (size_t i = 0; i < TABLES; i++) {
        struct tenant *tenant = &tenants[i];
        *tenant = (struct tenant){.generator = generator_create(i * seed_step)};
        tenant->rules = generator_rules(tenant->generator, sizes[i]);
        tenant->linear = generator_table(tenant->generator, tenant->rules, "linear", simd);
        weir_table_options options = {.engine = i == TABLES - 1 ? "tss" : NULL,
                                      .schema = &tenant->generator->schema,
                                      .simd = simd,
                                      .counters = i % 3 != 0};
        assert_ok(weir_table_create(&tenant->table, tenant->rules, &options, NULL));
    }
    struct random random = {seed_step};
    uint8_t *keys = calloc(PACKETS, stride);
    const weir_table *tables[PACKETS];
    uint32_t lengths[PACKETS];
    weir_result expected[PACKETS];
    for (size_t i = 0, chosen = 0; i < PACKETS; i++) {
        chosen = i % 200 > 30 && i % 200 < 110 ? chosen : random_below(&random, TABLES);
        struct tenant *tenant = &tenants[chosen];
        const weir_rule *rule = weir_rules_at(tenant->rules, random_below(&random, sizes[chosen]));
        generator_key(tenant->generator, rule->match, keys + i * stride);
        tables[i] = tenant->table;
        tenant->bytes += lengths[i] = (uint32_t)(60 + i);
        expected[i] = weir_table_lookup(tenant->linear, keys + i * stride);
    }
    weir_result results[PACKETS];
    weir_table_classify_mixed(tables, keys, stride, lengths, PACKETS, results);
    assert_memory_equal(results, expected, sizeof results);
    weir_table_classify_mixed(tables, keys, stride, NULL, PACKETS, results);
    assert_memory_equal(results, expected, sizeof results);
    for (size_t i = 0; i < TABLES; i++) {
        assert_int_equal(counted_bytes(tenants[i].table), i % 3 ? tenants[i].bytes : 0);
        weir_table_destroy(tenants[i].table);
        weir_table_destroy(tenants[i].linear);
        weir_rules_destroy(tenants[i].rules);
        free(tenants[i].generator);
    }
    free(keys);
}

static void a_mixed_burst_gives_each_table_its_packets(void **state)
{
    (void)state;
    struct variant variants[MAX_VARIANTS];
    size_t variant_count = list_variants(variants);
    for (size_t i = 0; i < variant_count && strcmp(variants[i].engine, "hybrid") == 0; i++) {
        check_mixed_burst(variants[i].simd, 2, sizeof(weir_ipv4_key));
        check_mixed_burst(variants[i].simd, 1, WEIR_MAX_KEY_SIZE);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(thirty_two_rules_take_six_kilobytes_whatever_their_history),
        cmocka_unit_test(a_borrowed_schema_is_not_copied),
        cmocka_unit_test(texts_and_counters_outlast_growing_and_shrinking),
        cmocka_unit_test(every_size_agrees_with_linear),
        cmocka_unit_test(growing_and_shrinking_survive_failed_allocations),
        cmocka_unit_test(a_mixed_burst_gives_each_table_its_packets),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
