#include "table/papers/tuple_checks.h"
#include "table/tss/tss.h"
#include "table/tuples/tuple_space.h"

static const unsigned address_and_port[] = {32, 16, 0};

static size_t add(struct rig *rig, uint32_t address, unsigned length, u128 low_port, u128 high_port)
{
    struct term terms[] = {term_mask(rig_field(rig, 0), address, ~low_bits(32 - length)),
                           term_range(rig_field(rig, 1), low_port, high_port)};
    size_t index = rig_make(rig, terms, 1);
    rig_insert(rig, index);
    return index;
}

static size_t tuple_count(const struct rig *rig)
{
    weir_table_stats stats = {0};
    rig->ops->describe(rig->engine, &stats);
    return stats.hash_tables;
}

static void each_prefix_length_has_a_tuple(void **state)
{
    (void)state;
    struct rig *rig = rig_create(&tss_engine, address_and_port);
    rig_start(rig);
    add(rig, 0xc0000200, 24, 80, 80);
    add(rig, 0xc6336400, 24, 443, 443);
    assert_int_equal(tuple_count(rig), 1);
    size_t longer = add(rig, 0xc0000280, 25, 80, 80);
    assert_int_equal(tuple_count(rig), 2);
    rig_remove(rig, longer);
    assert_int_equal(tuple_count(rig), 1);
    rig_destroy(rig);
}

static void ranges_and_ports_of_hosts_add_no_tuples(void **state)
{
    (void)state;
    struct rig *rig = rig_create(&tss_engine, address_and_port);
    rig_start(rig);
    add(rig, 0xc0000200, 24, 1024, 65535);
    add(rig, 0xc0000200, 24, 1600, 2000);
    assert_int_equal(tuple_count(rig), 1);
    add(rig, 0xcb007101, 32, 22, 22);
    size_t any_port = add(rig, 0xcb007101, 32, 0, 65535);
    assert_int_equal(tuple_count(rig), 2);
    assert_int_equal(rig_lookup(rig, (u128[]){0xcb007101, 23}), any_port);
    rig_destroy(rig);
}

static void a_tuple_grows_and_shrinks(void **state)
{
    (void)state;
    struct random random = {1};
    struct rig *rig = rig_create(&tss_engine, address_and_port);
    rig_start(rig);
    for (uint32_t i = 0; i < RIG_CAPACITY; i++)
        add(rig, 0x0a000000 + i, 32, 0, 65535);
    check_tuple_space(rig);
    rig_check_lookups(rig, &random, 200);
    for (size_t i = 4; i < RIG_CAPACITY; i++)
        rig_remove(rig, i);
    check_tuple_space(rig);
    assert_true(tuple_size(tuple_space_at(rig->engine, 0)) < 100);
    rig_destroy(rig);
}

static void invariants_hold_under_churn(void **state)
{
    (void)state;
    rig_churn(&tss_engine, check_tuple_space);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_prefix_length_has_a_tuple),
        cmocka_unit_test(ranges_and_ports_of_hosts_add_no_tuples),
        cmocka_unit_test(a_tuple_grows_and_shrinks),
        cmocka_unit_test(invariants_hold_under_churn),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
