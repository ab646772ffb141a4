#include "table/papers/engine_rig.h"

#include <stdio.h>
#include <stdlib.h>

struct rig *rig_create(const struct engine_ops *ops, const unsigned *bits)
{
    struct rig *rig = calloc(1, sizeof *rig);
    if (!rig)
        abort();
    rig->ops = ops;
    schema_init(&rig->schema);
    for (size_t i = 0; bits[i]; i++) {
        char name[FIELD_NAME_SIZE];
        weir_field field;
        snprintf(name, sizeof name, "f%zu", i);
        assert_ok(weir_schema_define(&rig->schema, name, bits[i], &field, NULL));
    }
    faulty_allocator_init(&rig->faulty);
    rig->memory.allocator = rig->faulty.allocator;
    rig->pool.memory = &rig->memory;
    rig->host =
        (struct engine_host){.schema = &rig->schema, .memory = &rig->memory, .pool = &rig->pool};
    return rig;
}

void rig_destroy(struct rig *rig)
{
    if (rig->engine)
        rig->ops->destroy(rig->engine);
    pool_destroy(&rig->pool);
    assert_int_equal(rig->faulty.live_bytes, 0);
    for (size_t i = 0; i < rig->count; i++)
        free((void *)rig->entries[i]);
    free(rig);
}

size_t rig_make(struct rig *rig, const struct term *terms, uint32_t priority)
{
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    for (size_t i = 0; i < rig->schema.field_count; i++)
        assert_ok(match_set(match, terms[i], NULL));
    struct entry *entry = calloc(1, entry_size(rig->schema.key_size, match->count));
    if (!entry || rig->count == RIG_CAPACITY)
        abort();
    assert_ok(entry_set_match(entry, &rig->schema, match, NULL));
    entry->priority = priority;
    entry->result.rule = rig->count + 1;
    rig->entries[rig->count] = entry;
    return rig->count++;
}

/* One of a few values, so that rules often share one. */
static u128 common_value(struct random *random, unsigned bits)
{
    struct random chosen = {random_below(random, 12)};
    return random_bits(&chosen, bits);
}

static struct term random_term(struct random *random, const struct schema_field *place)
{
    u128 value = common_value(random, place->bits);
    u128 other = common_value(random, place->bits);
    unsigned some_bits = (unsigned)random_below(random, place->bits + 1U);
    switch (random_below(random, 8)) {
    case 0:
        return term_mask(place->field, value, other);
    case 1:
        other = value ^ (other & low_bits(some_bits));
        return term_range(place->field, MIN(value, other), MAX(value, other));
    case 2:
    case 3:
        return term_mask(place->field, value, ~low_bits(some_bits));
    case 4:
        return term_mask(place->field, 0, 0);
    default:
        return term_range(place->field, value, value);
    }
}

size_t rig_make_random(struct rig *rig, struct random *random)
{
    struct term terms[WEIR_MAX_FIELDS];
    for (size_t i = 0; i < rig->schema.field_count; i++)
        terms[i] = random_term(random, &rig->schema.fields[i]);
    return rig_make(rig, terms, (uint32_t)random_below(random, 50));
}

void rig_start(struct rig *rig)
{
    rig->engine = rig->ops->create(&rig->host, rig->entries, rig->count);
    assert_non_null(rig->engine);
    memset(rig->held, true, rig->count);
}

void rig_insert(struct rig *rig, size_t index)
{
    assert_true(rig->ops->insert(rig->engine, rig->entries[index]));
    rig->held[index] = true;
}

void rig_remove(struct rig *rig, size_t index)
{
    rig->ops->remove(rig->engine, rig->entries[index]);
    rig->held[index] = false;
}

long rig_lookup(const struct rig *rig, const u128 *values)
{
    uint8_t key[WEIR_MAX_KEY_SIZE] = {0};
    for (size_t i = 0; i < rig->schema.field_count; i++)
        key_store(key, &rig->schema.fields[i], values[i]);
    return (long)rig->ops->lookup(rig->engine, key)->result.rule - 1;
}

static void add_number(void *sum, const struct entry *entry)
{
    *(uint64_t *)sum += entry->result.rule;
}

static void key_near(const struct rig *rig, struct random *random, uint8_t *key)
{
    const weir_schema *schema = &rig->schema;
    const struct entry *entry = rig->entries[random_below(random, rig->count)];
    size_t nudged = random_below(random, 2 * (size_t)schema->field_count);
    memset(key, 0xa5, schema->key_size); /* padding must not count */
    for (size_t i = 0; i < schema->field_count; i++) {
        struct term term = entry_term(entry, schema, &schema->fields[i]);
        u128 step = i == nudged;
        u128 value = random_percent(random, 50) ? term.low - step : term.high + step;
        key_store(key, &schema->fields[i], value & low_bits(schema->fields[i].bits));
    }
}

void rig_check_lookups(const struct rig *rig, struct random *random, size_t count)
{
    while (count-- > 0) {
        uint8_t key[WEIR_MAX_KEY_SIZE];
        key_near(rig, random, key);
        const struct entry *best = &no_entry;
        uint64_t expected_sum = 0;
        for (size_t i = 0; i < rig->count; i++) {
            if (!rig->held[i] || !entry_matches(rig->entries[i], &rig->schema, key))
                continue;
            add_number(&expected_sum, rig->entries[i]);
            best = entry_outranks(rig->entries[i], best) ? rig->entries[i] : best;
        }
        uint64_t sum = 0;
        rig->ops->visit_matches(rig->engine, key, add_number, &sum);
        assert_int_equal(sum, expected_sum);
        assert_ptr_equal(rig->ops->lookup(rig->engine, key), best);
    }
}

static void churn_once(struct rig *rig, struct random *random, unsigned insert_percent)
{
    size_t index = random_below(random, rig->count);
    if (rig->held[index] == random_percent(random, insert_percent))
        return;
    if (random_percent(random, 20))
        rig->faulty.fail_at = rig->faulty.allocations + 1 + random_below(random, 4);
    if (rig->held[index])
        rig_remove(rig, index);
    else
        rig->held[index] = rig->ops->insert(rig->engine, rig->entries[index]);
    rig->faulty.fail_at = 0;
}

void rig_churn(const struct engine_ops *ops, void (*check)(const struct rig *rig))
{
    static const unsigned shapes[][14] = {
        {0},
        {16},
        {4, 4},
        {32, 32, 16, 16, 8, 16},
        {128, 65, 64, 1},
        {48, 48, 13, 3, 32, 32, 128, 128, 6, 2, 20, 12, 100},
    };
    for (size_t shape = 0; shape < COUNT_OF(shapes); shape++) {
        struct random random = {shape};
        struct rig *rig = rig_create(ops, shapes[shape]);
        while (rig->count < 300)
            rig_make_random(rig, &random);
        rig_start(rig);
        while (rig->count < 600)
            rig_make_random(rig, &random);
        for (size_t round = 0; round < 120; round++) {
            check(rig);
            rig_check_lookups(rig, &random, 30);
            for (size_t i = 0; i < 150; i++)
                churn_once(rig, &random, round / 30 % 2 ? 1 : 80);
        }
        rig_destroy(rig);
    }
}
