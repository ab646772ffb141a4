/* Every engine against brute force, on random networks under random changes. */
#include "network/network.h"
#include "network/oracle.h"

static void check_under_changes(weir_compile_options options, uint64_t first_seed, size_t seeds)
{
    for (uint64_t seed = first_seed; seed < first_seed + seeds; seed++) {
        struct oracle *oracle = oracle_create(seed, seed % 2, NULL);
        assert_ok(weir_network_compile(oracle->network, &options, NULL));
        oracle_check(oracle, 600);
        for (size_t change = 0; change < 40; change++) {
            assert_ok(oracle_change(oracle));
            oracle_check(oracle, 1 + change * 4);
        }
        oracle_destroy(oracle);
    }
}

static void every_engine_agrees_with_brute_force(void **state)
{
    (void)state;
    for (size_t i = 0; weir_network_engine_name(i); i++)
        check_under_changes((weir_compile_options){.engine = weir_network_engine_name(i)}, 0, 12);
}

static void every_engine_agrees_when_it_numbers_on_sight(void **state)
{
    (void)state;
    for (size_t i = 0; weir_network_engine_name(i); i++)
        check_under_changes(
            (weir_compile_options){.engine = weir_network_engine_name(i), .numbers_on_sight = true},
            20, 3);
}

static void auto_agrees_on_each_instruction_set(void **state)
{
    (void)state;
    for (weir_simd simd = WEIR_SIMD_SCALAR; simd <= WEIR_SIMD_NEON; simd++)
        if (weir_simd_select(simd) == simd)
            check_under_changes((weir_compile_options){.simd = simd}, 100, 40);
}

static void mdd_agrees_at_each_stride(void **state)
{
    (void)state;
    for (unsigned stride = 1; stride < 8; stride *= 2)
        check_under_changes((weir_compile_options){.engine = "mdd", .stride = stride},
                            300 + 10 * stride, 4);
}

/* A small budget forces several groups, and rule tables for the ACLs that fit in none. */
static void auto_agrees_when_acls_stay_apart(void **state)
{
    (void)state;
    size_t with_groups = 0;
    size_t with_tables = 0;
    for (uint64_t seed = 400; seed < 430; seed++) {
        struct oracle *oracle = oracle_create(seed, seed % 2, NULL);
        weir_compile_options options = {.node_limit = (size_t)4000 << seed % 3};
        assert_ok(weir_network_compile(oracle->network, &options, NULL));
        for (size_t change = 0; change < 60; change++) {
            assert_ok(oracle_change(oracle));
            oracle_check(oracle, 40);
        }
        const struct filtering *filtering = &oracle->network->compiled->filtering;
        with_groups += filtering->group_count > 1;
        for (size_t bit = 0; bit < filtering->labels->bit_count; bit++)
            with_tables += filtering->group_of[bit] == NO_ID;
        oracle_destroy(oracle);
    }
    assert_true(with_groups > 5 && with_tables > 5);
}

static void engines_give_the_same_numbers(void **state)
{
    (void)state;
    for (uint64_t seed = 500; seed < 506; seed++) {
        for (size_t i = 0; weir_network_engine_name(i); i++) {
            struct oracle *twins[2];
            for (size_t k = 0; k < 2; k++) {
                twins[k] = oracle_create(seed, seed % 2, NULL);
                weir_compile_options options = {.engine = k ? weir_network_engine_name(i) : "walk"};
                assert_ok(weir_network_compile(twins[k]->network, &options, NULL));
            }
            for (size_t step = 0; step < 300; step++) {
                weir_behavior behaviors[2];
                for (size_t k = 0; k < 2; k++) {
                    uint8_t key[ORACLE_KEY_SIZE];
                    if (step % 30 == 0)
                        assert_ok(oracle_change(twins[k]));
                    oracle_packet(twins[k], key);
                    behaviors[k] = weir_network_lookup(twins[k]->network, key);
                }
                assert_int_equal(behaviors[0], behaviors[1]);
            }
            oracle_destroy(twins[0]);
            oracle_destroy(twins[1]);
        }
    }
}

static void a_failed_change_leaves_the_network_as_it_was(void **state)
{
    (void)state;
    for (size_t i = 0; weir_network_engine_name(i); i++) {
        struct faulty_allocator faulty;
        faulty_allocator_init(&faulty);
        size_t failures = 0;
        for (uint64_t seed = 600; seed < 604; seed++) {
            struct oracle *oracle = oracle_create(seed, seed == 603, &faulty.allocator);
            weir_compile_options options = {.engine = weir_network_engine_name(i),
                                            .node_limit = i == 0 && seed % 2 ? 6000 : 0};
            assert_ok(weir_network_compile(oracle->network, &options, NULL));
            for (size_t change = 0; change < 80; change++) {
                size_t reach = (size_t)1 << change % 7;
                faulty.fail_at = faulty.allocations + 1 + random_below(&oracle->random, reach);
                weir_status status = oracle_change(oracle);
                assert_true(status == WEIR_OK || status == WEIR_ERROR_MEMORY);
                failures += status != WEIR_OK;
                faulty.fail_at = 0;
                oracle_check(oracle, 32);
            }
            oracle_destroy(oracle);
            assert_int_equal(faulty.live_bytes, 0);
        }
        assert_true(failures > 10);
    }
}

static void a_failed_compilation_can_be_repeated(void **state)
{
    (void)state;
    for (size_t i = 0; weir_network_engine_name(i); i++) {
        struct faulty_allocator faulty;
        faulty_allocator_init(&faulty);
        struct oracle *oracle = oracle_create(702, false, &faulty.allocator);
        weir_compile_options options = {.engine = weir_network_engine_name(i)};
        weir_status status = WEIR_ERROR_MEMORY;
        for (size_t attempt = 1; status != WEIR_OK; attempt += 1 + attempt / 32) {
            assert_int_equal(status, WEIR_ERROR_MEMORY);
            faulty.fail_at = faulty.allocations + attempt;
            status = weir_network_compile(oracle->network, &options, NULL);
        }
        faulty.fail_at = 0;
        oracle_check(oracle, 200);
        oracle_destroy(oracle);
        assert_int_equal(faulty.live_bytes, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_engine_agrees_with_brute_force),
        cmocka_unit_test(every_engine_agrees_when_it_numbers_on_sight),
        cmocka_unit_test(auto_agrees_on_each_instruction_set),
        cmocka_unit_test(mdd_agrees_at_each_stride),
        cmocka_unit_test(auto_agrees_when_acls_stay_apart),
        cmocka_unit_test(engines_give_the_same_numbers),
        cmocka_unit_test(a_failed_change_leaves_the_network_as_it_was),
        cmocka_unit_test(a_failed_compilation_can_be_repeated),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
