#include "table/papers/tuple_checks.h"

#include "table/tuples/tuple_space.h"

static void check_bucket(const struct rig *rig, const struct tuple *tuple,
                         const struct tuple_bucket *bucket)
{
    const struct entry *const *entries = tuple_bucket_entries(bucket);
    for (size_t i = 0; i < bucket->count; i++) {
        uint32_t hash = tuple_hash(tuple, entries[i]->box, rig->schema.key_size);
        assert_ptr_equal(tuple_find(tuple, hash), bucket);
        assert_true(rig->held[entries[i]->result.rule - 1]);
        assert_true(i == 0 || entry_outranks(entries[i - 1], entries[i]));
    }
}

void check_tuple_space(const struct rig *rig)
{
    const struct tuple_space *space = rig->engine;
    size_t entries = 0;
    for (size_t t = 0; t < space->tuples.count; t++) {
        const struct tuple *tuple = tuple_space_at(space, t);
        u128 best_rank = 0;
        for (size_t b = 0; b < tuple_size(tuple); b++) {
            const struct tuple_bucket *bucket = &tuple->buckets[b];
            if (!bucket->count)
                continue;
            check_bucket(rig, tuple, bucket);
            best_rank = MAX(best_rank, entry_rank(tuple_bucket_entries(bucket)[0]));
            entries += bucket->count;
        }
        assert_true(best_rank > 0 && best_rank == space->tuples.slots[t].best_rank);
        assert_true(t == 0 || best_rank <= space->tuples.slots[t - 1].best_rank);
    }
    for (size_t i = 0; i < rig->count; i++)
        entries -= rig->held[i];
    assert_int_equal(entries, 0);
}
