#include "base/random.h"
#include "base/tag_index.h"
#include "support/harness.h"

enum { ITEMS = 600 };

static bool is_same(const void *item, const void *wanted)
{
    return item == wanted;
}

/* Only the bits of `mask` vary between hashes, and the others are set. */
static void churn(uint64_t mask)
{
    struct memory memory = {0};
    struct tag_index index;
    assert_true(tag_index_create(&index, &memory, ITEMS * 10 / 18));
    assert_true(tag_index_capacity(&index) >= ITEMS);
    struct random random = {mask};
    uint64_t hashes[ITEMS];
    bool present[ITEMS] = {0};
    for (size_t i = 0; i < ITEMS; i++)
        hashes[i] = random_next(&random) | ~mask;
    size_t count = 0;
    for (size_t step = 0; step < 20000; step++) {
        size_t i = random_below(&random, ITEMS);
        void **slot = tag_index_find(&index, hashes[i], is_same, &hashes[i]);
        assert_int_equal(slot != NULL, present[i]);
        if (present[i] == random_percent(&random, step / 4000 % 2 ? 3 : 97))
            continue;
        if (slot)
            tag_index_remove(&index, hashes[i], slot);
        else
            tag_index_insert(&index, hashes[i], &hashes[i]);
        present[i] = !slot;
        count += slot ? SIZE_MAX : 1;
    }
    for (size_t i = 0; i < tag_index_slot_count(&index); i++)
        count -= tag_index_at(&index, i) != NULL;
    assert_int_equal(count, 0);
    tag_index_destroy(&index, &memory);
    assert_int_equal(memory.used, 0);
}

static void items_are_found_while_they_are_there(void **state)
{
    (void)state;
    churn(UINT64_MAX);
}

/* They start in the last bucket, wrap around, and are more than its count of overflows can tell. */
static void even_if_all_have_one_bucket_or_one_hash(void **state)
{
    (void)state;
    churn(UINT32_MAX);
    churn(0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(items_are_found_while_they_are_there),
        cmocka_unit_test(even_if_all_have_one_bucket_or_one_hash),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
