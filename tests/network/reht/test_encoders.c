/* The parts of REHT that stand alone: intervals, encoders, hash tables and ranks. */
#include "base/random.h"
#include "network/reht/encoder.h"
#include "network/reht/key_table.h"
#include "network/reht/ranks.h"
#include "support/harness.h"

static const struct strides all_strides[] = {{8, 8}, {16, 8}, {12, 10}};

/* A schema in which a field of `bits` comes last, so that no load may run past it. */
static const struct schema_field *last_field(weir_schema *schema, unsigned bits)
{
    weir_field field;
    schema_init(schema);
    if (bits <= 112)
        assert_ok(
            weir_schema_define(schema, "filler", 128 - (unsigned)round_up(bits, 16), &field, NULL));
    assert_ok(weir_schema_define(schema, "value", bits, &field, NULL));
    return schema_find(schema, field);
}

static void terms_cut_a_field_into_elementary_intervals(void **state)
{
    (void)state;
    struct term terms[] = {term_range(WEIR_FIELD_IP_PROTO, 2, 5),
                           term_range(WEIR_FIELD_IP_PROTO, 4, 255),
                           term_mask(WEIR_FIELD_IP_PROTO, 0x10, 0xbe)}; /* 16, 17, 80 and 81 */
    u128 starts[9];
    struct axis axis = {.starts = starts};
    for (size_t i = 0; i < COUNT_OF(terms); i++)
        axis_cut(&axis, &terms[i]);
    axis_finish(&axis);
    static const u128 expected[] = {0, 2, 4, 6, 16, 18, 80, 82};
    assert_int_equal(axis.count, COUNT_OF(expected));
    assert_memory_equal(starts, expected, sizeof expected);
    assert_int_equal(axis_covered(&axis, &terms[0]), 2);
    assert_int_equal(axis_covered(&axis, &terms[1]), 6);
    assert_int_equal(axis_covered(&axis, &terms[2]), 2);
}

static uint32_t encode(const struct encoder *encoder, const void *key)
{
    uint32_t interval;
    encoder_find(encoder, (struct key_burst){key, KEY_SIZE_STEP, 1}, &interval);
    return interval;
}

static void check_encoder(unsigned bits, struct strides strides)
{
    weir_schema schema;
    const struct schema_field *place = last_field(&schema, bits);
    struct random random = {bits};
    u128 starts[201];
    struct axis axis = {.starts = starts};
    while (axis.count < COUNT_OF(starts) - 1) {
        u128 start = random_bits(&random, (unsigned)random_below(&random, bits + 1));
        starts[axis.count++] = start << random_below(&random, bits) & low_bits(bits);
    }
    axis_finish(&axis);

    struct memory memory = {0};
    struct encoder encoder;
    assert_true(encoder_init(&encoder, &memory, &schema, place, &axis, strides));
    assert_int_equal(encoder_bytes(&encoder), memory.used);
    for (size_t i = 0; i < axis.count; i++) {
        uint8_t key[KEY_SIZE_STEP];
        memset(key, 0xff, sizeof key);
        key_store(key, place, starts[i]);
        assert_int_equal(encode(&encoder, key), i);
        key_store(key, place, (starts[i] - 1) & low_bits(bits));
        assert_int_equal(encode(&encoder, key), (i ? i : axis.count) - 1);
    }
    encoder_destroy(&encoder, &memory);
    assert_int_equal(memory.used, 0);
}

static void encoders_find_both_ends_of_every_interval(void **state)
{
    (void)state;
    static const unsigned widths[] = {1, 8, 13, 16, 17, 20, 32, 48, 64, 100, 128};
    for (size_t w = 0; w < COUNT_OF(widths); w++)
        for (size_t s = 0; s < COUNT_OF(all_strides); s++)
            check_encoder(widths[w], all_strides[s]);
}

static void a_condition_numbers_its_values_from_one(void **state)
{
    (void)state;
    struct condition protocol = {.count = 2, .values = {6, 17}};
    assert_int_equal(condition_find(&protocol, 6), 1);
    assert_int_equal(condition_find(&protocol, 17), 2);
    assert_int_equal(condition_find(&protocol, 0), 0);
}

/* One host address with label 1, in a sea of label 0. */
static bool list_host(const void *context, u128 low, unsigned length, struct interval_list *list)
{
    u128 host = *(const u128 *)context;
    u128 last = low | low_bits(32 - length);
    return interval_list_set(list, low, 0) &&
           (host < low || host > last ||
            (interval_list_set(list, host, 1) &&
             (host == last || interval_list_set(list, host + 1, 0))));
}

static uint32_t label_of(const struct range_tree *tree, const void *key)
{
    uint32_t label;
    range_tree_find(tree, (struct key_burst){key, KEY_SIZE_STEP, 1}, (uint8_t[]){0}, 1, &label);
    return label;
}

static void a_tree_has_the_levels_of_its_strides_and_gives_them_back(void **state)
{
    (void)state;
    static const size_t levels[] = {4, 3, 3};
    const u128 nowhere = (u128)1 << 32;
    const u128 host = 0xc0000201;
    weir_schema schema;
    const struct schema_field *place = last_field(&schema, 32);
    uint8_t key[KEY_SIZE_STEP] = {0};
    key_store(key, place, host);
    for (size_t s = 0; s < COUNT_OF(all_strides); s++) {
        struct memory memory = {0};
        struct range_tree tree;
        assert_true(
            range_tree_init(&tree, &memory, &schema, place, all_strides[s], list_host, &nowhere));
        assert_true(range_tree_refresh(&tree, host, 32, list_host, &host));
        assert_int_equal(tree.node_count, levels[s]);
        assert_int_equal(label_of(&tree, key), 1);
        assert_true(range_tree_refresh(&tree, host, 32, list_host, &nowhere));
        assert_int_equal(tree.node_count, 1);
        assert_int_equal(label_of(&tree, key), 0);
        range_tree_destroy(&tree);
        assert_int_equal(memory.used, 0);
    }
}

/* Returns the number of buckets. */
static size_t check_key_table(size_t count, bool cuckoo, bool ends_as_cuckoo)
{
    static struct key_item items[40000];
    for (size_t i = 0; i < count; i++)
        items[i] = (struct key_item){2 * i, (uint32_t)i + 1};
    struct memory memory = {0};
    struct key_table table;
    assert_true(key_table_init(&table, &memory, items, count, cuckoo));
    assert_int_equal(table.cuckoo, ends_as_cuckoo);
    for (size_t key = 0; key < 2 * count + 2; key++)
        assert_int_equal(key_table_find(&table, key),
                         key % 2 || key == 2 * count ? 0 : key / 2 + 1);
    size_t buckets = table.bucket_count;
    key_table_destroy(&table, &memory);
    assert_int_equal(memory.used, 0);
    return buckets;
}

static void hash_tables_find_their_keys_and_no_others(void **state)
{
    (void)state;
    for (size_t count = 0; count < 40; count++) {
        check_key_table(count, false, false);
        check_key_table(count, true, true);
    }
    assert_true(check_key_table(1000, false, false) >= 3000);
    assert_true(check_key_table(1000, true, true) <= 600);
    check_key_table(40000, false, true);
}

static void ranks_are_compared_for_each_acl_apart(void **state)
{
    (void)state;
    struct rank_shape shape = {.planes = 3, .words = 2};
    uint64_t row[6] = {0};
    uint64_t other[6] = {0};
    for (uint32_t acl = 0; acl < 128; acl++) { /* every pair of ranks, twice */
        rank_set(shape, row, acl, acl % 8);
        rank_set(shape, other, acl, acl / 8 % 8);
    }
    assert_true(ranks_can_raise(shape, row, other));
    ranks_raise(shape, row, other);
    for (uint32_t acl = 0; acl < 128; acl++)
        assert_int_equal(rank_get(shape, row, acl), MAX(acl % 8, acl / 8 % 8));
    assert_false(ranks_can_raise(shape, row, other));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(terms_cut_a_field_into_elementary_intervals),
        cmocka_unit_test(encoders_find_both_ends_of_every_interval),
        cmocka_unit_test(a_condition_numbers_its_values_from_one),
        cmocka_unit_test(a_tree_has_the_levels_of_its_strides_and_gives_them_back),
        cmocka_unit_test(hash_tables_find_their_keys_and_no_others),
        cmocka_unit_test(ranks_are_compared_for_each_acl_apart),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
