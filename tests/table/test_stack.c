/* A thread with the stack that docs/limits.md asks for can change and search any table. One that
 * needed more would run into the guard, and crash the test. */
#include <pthread.h>
#include <stdlib.h>

#include "table/random_rules.h"

enum { RULES = 1500, KEYS = 256, GUARD_SIZE = 1 << 20, PROMISED_STACK = 128 << 10 };

struct errand {
    weir_table *table;
    const weir_rules *rules;
    const uint8_t *keys;
    size_t added;
    size_t deleted; /* fewer, since a rule replaces its twin */
    weir_result results[KEYS];
};

static void *fill_search_and_empty(void *context)
{
    static const uint8_t bytes[64];
    struct errand *errand = context;
    weir_table *table = errand->table;
    for (size_t i = 0; i < RULES; i++)
        errand->added +=
            weir_table_add(table, weir_rules_at(errand->rules, i), NULL, NULL) == WEIR_OK;
    weir_frame frame = {.data = bytes, .captured = sizeof bytes, .length = sizeof bytes};
    weir_table_classify_frames(table, &frame, 1, errand->results);
    weir_table_lookup_all(table, errand->keys, errand->results, KEYS);
    weir_table_classify(table, errand->keys, KEYS, errand->results);
    for (uint64_t number = 1; number <= RULES; number++)
        errand->deleted += weir_table_delete(table, number, NULL) == WEIR_OK;
    return NULL;
}

static void run_on_the_promised_stack(struct errand *errand)
{
    pthread_attr_t attributes;
    pthread_t thread;
    assert_int_equal(pthread_attr_init(&attributes), 0);
    assert_int_equal(pthread_attr_setstacksize(&attributes, PROMISED_STACK), 0);
    assert_int_equal(pthread_attr_setguardsize(&attributes, GUARD_SIZE), 0);
    assert_int_equal(pthread_create(&thread, &attributes, fill_search_and_empty, errand), 0);
    assert_int_equal(pthread_join(thread, NULL), 0);
    pthread_attr_destroy(&attributes);
}

static void every_engine_fits_the_promised_stack(void **state)
{
    (void)state;
#ifdef __SANITIZE_ADDRESS__
    skip(); /* it pads every frame */
#endif
    struct variant variants[MAX_VARIANTS];
    size_t variant_count = list_variants(variants);
    for (uint64_t seed = 0; seed < 4; seed++) {
        struct rule_generator *generator = generator_create(seed);
        weir_rules *rules = generator_rules(generator, RULES);
        uint8_t *keys = generator_keys(generator, rules, KEYS);
        struct errand reference = {generator_table(generator, NULL, "linear", WEIR_SIMD_BEST),
                                   rules, .keys = keys};
        run_on_the_promised_stack(&reference);
        assert_int_equal(reference.added, RULES);
        for (size_t i = 0; i < variant_count; i++) {
            struct errand errand = {
                generator_table(generator, NULL, variants[i].engine, variants[i].simd), rules,
                .keys = keys};
            run_on_the_promised_stack(&errand);
            assert_int_equal(errand.added, RULES);
            assert_int_equal(errand.deleted, reference.deleted);
            assert_memory_equal(errand.results, reference.results, sizeof errand.results);
            weir_table_destroy(errand.table);
        }
        weir_table_destroy(reference.table);
        free(keys);
        weir_rules_destroy(rules);
        free(generator);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_engine_fits_the_promised_stack),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
