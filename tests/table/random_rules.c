#include "table/random_rules.h"

#include <stdio.h>
#include <stdlib.h>

#include "table/table.h"

static void make_schema(struct rule_generator *generator)
{
    static const unsigned widths[] = {1, 3, 8, 12, 16, 17, 32, 32, 48, 64, 100, 128};
    schema_init(&generator->schema);
    size_t count =
        1 + random_below(&generator->random, random_percent(&generator->random, 30) ? 24 : 6);
    for (size_t i = 0; i < count; i++) {
        char name[24];
        snprintf(name, sizeof name, "f%zu", i);
        weir_field field;
        unsigned bits = widths[random_below(&generator->random, COUNT_OF(widths))];
        assert_ok(weir_schema_define(&generator->schema, name, bits, &field, NULL));
    }
}

struct rule_generator *generator_create(uint64_t seed)
{
    static const uint32_t priorities[] = {1, 4, 1000, UINT32_MAX};
    static const unsigned scatters[] = {0, 10, 90};
    struct rule_generator *generator = calloc(1, sizeof *generator);
    assert_non_null(generator);
    struct random *random = &generator->random;
    random->state = seed;
    if (seed % 2)
        make_schema(generator);
    else
        schema_init_five_tuple(&generator->schema);
    generator->priorities = priorities[random_below(random, COUNT_OF(priorities))];
    generator->scatter = scatters[random_below(random, COUNT_OF(scatters))];
    for (size_t i = 0; i < generator->schema.field_count; i++) {
        for (size_t j = 2; j < RANDOM_ANCHORS; j++)
            generator->anchors[i][j] = random_bits(random, generator->schema.fields[i].bits);
        generator->anchors[i][1] = low_bits(generator->schema.fields[i].bits);
        for (size_t j = 0; j < RANDOM_SHAPES; j++)
            generator->shapes[j][i] = random_percent(random, 30)
                                          ? ANY_VALUE
                                          : (enum term_kind)random_below(random, TERM_KINDS);
    }
    return generator;
}

static u128 near_anchor(struct rule_generator *generator, size_t position)
{
    struct random *random = &generator->random;
    unsigned bits = generator->schema.fields[position].bits;
    if (random_percent(random, generator->scatter))
        return random_bits(random, bits);
    return generator->anchors[position][random_below(random, RANDOM_ANCHORS)] ^
           random_bits(random, (unsigned)random_below(random, bits / 2 + 1));
}

static struct term make_term(struct rule_generator *generator, size_t position, enum term_kind kind)
{
    struct random *random = &generator->random;
    const struct schema_field *place = &generator->schema.fields[position];
    u128 value = near_anchor(generator, position);
    /* Mostly few bits are free, but any number may be. */
    unsigned most = random_percent(random, 80) ? place->bits / 3U : place->bits;
    unsigned free_bits = (unsigned)random_below(random, most + 1);
    u128 spread = random_bits(random, free_bits);
    switch (kind) {
    case EXACT_VALUE:
        return term_range(place->field, value, value);
    case PREFIX:
        return term_mask(place->field, value, ~low_bits(free_bits));
    case RANGE:
        return term_range(place->field, value - MIN(value, spread), value);
    case SCATTERED_MASK:
        return term_mask(place->field, value, ~(spread << random_below(random, place->bits)));
    default:
        return term_range(place->field, 0, low_bits(place->bits));
    }
}

weir_rule generator_rule(struct rule_generator *generator, struct match_buffer *buffer)
{
    struct random *random = &generator->random;
    weir_match *match = match_buffer_init(buffer);
    const enum term_kind *shape =
        generator->shapes[random_below(random, 1 + random_below(random, RANDOM_SHAPES))];
    for (size_t i = 0; i < generator->schema.field_count; i++) {
        enum term_kind kind =
            random_percent(random, 3) ? (enum term_kind)random_below(random, TERM_KINDS) : shape[i];
        assert_ok(match_set(match, make_term(generator, i, kind), NULL));
    }
    uint32_t priority = (uint32_t)random_below(random, generator->priorities);
    return (weir_rule){.match = match,
                       .priority = random_percent(random, 1) ? UINT32_MAX : priority,
                       .value = random_next(random)};
}

weir_rules *generator_rules(struct rule_generator *generator, size_t count)
{
    weir_rules *rules;
    assert_ok(weir_rules_create(&rules, NULL));
    for (size_t i = 0; i < count; i++) {
        struct match_buffer buffer;
        weir_rule rule = generator_rule(generator, &buffer);
        assert_ok(weir_rules_append(rules, &rule, NULL));
    }
    return rules;
}

static struct term narrow_range(struct rule_generator *generator, size_t position, unsigned scale)
{
    struct random *random = &generator->random;
    const struct schema_field *place = &generator->schema.fields[position];
    u128 high = random_bits(random, place->bits);
    if (random_percent(random, 6))
        high = generator->anchors[position][2] ^ random_bits(random, place->bits - scale);
    u128 width = random_bits(random, place->bits - scale + (random_percent(random, 5) ? 3 : 0));
    if (random_percent(random, 5))
        return term_mask(place->field, high, ~width);
    return term_range(place->field, high - MIN(high, width), high);
}

weir_rules *generator_range_rules(struct rule_generator *generator, size_t count)
{
    struct random *random = &generator->random;
    size_t wide[WEIR_MAX_FIELDS] = {0};
    size_t wide_count = 0;
    for (size_t i = 0; i < generator->schema.field_count; i++)
        if (generator->schema.fields[i].bits >= 16)
            wide[wide_count++] = i;
    assert_true(wide_count > 0);
    size_t first = random_below(random, wide_count);
    size_t ranged = MIN(1 + random_below(random, 2), wide_count);
    weir_rules *rules;
    assert_ok(weir_rules_create(&rules, NULL));
    for (size_t i = 0; i < count; i++) {
        struct match_buffer buffer;
        weir_rule rule = {.match = match_buffer_init(&buffer),
                          .priority = (uint32_t)random_below(random, generator->priorities),
                          .value = random_next(random)};
        for (size_t j = 0; j < ranged; j++) {
            size_t position = wide[(first + j) % wide_count];
            assert_ok(match_set(&buffer.match,
                                narrow_range(generator, position, ranged == 1 ? 11 : 6), NULL));
        }
        assert_ok(weir_rules_append(rules, &rule, NULL));
    }
    return rules;
}

static u128 value_within(struct random *random, const struct term *term)
{
    u128 noise = random_bits(random, 128);
    if (random_percent(random, 50))
        return noise & 1 ? term->low : term->high;
    if (term->masked)
        return term->low | (noise & (term->low ^ term->high));
    return term->high - term->low == ~(u128)0 ? noise
                                              : term->low + noise % (term->high - term->low + 1);
}

void generator_key(struct rule_generator *generator, const weir_match *match, void *key)
{
    struct random *random = &generator->random;
    const weir_schema *schema = &generator->schema;
    /* The padding is to be ignored. */
    memset(key, (int)random_below(random, 256), schema->key_size);
    size_t astray = random_below(random, 3 * (uint64_t)schema->field_count);
    for (size_t i = 0; i < schema->field_count; i++) {
        const struct schema_field *place = &schema->fields[i];
        struct term term = match_get(match, place->field);
        u128 value = value_within(random, &term);
        if (!match_find(match, place->field) && random_percent(random, 70))
            value = near_anchor(generator, i);
        u128 beside[] = {term.low - 1, term.high + 1,
                         value ^ (u128)1 << random_below(random, place->bits)};
        if (i == astray)
            value = beside[random_below(random, COUNT_OF(beside))];
        key_store(key, place, value & low_bits(place->bits));
    }
}

uint8_t *generator_keys(struct rule_generator *generator, const weir_rules *rules, size_t count)
{
    static const weir_match everything;
    uint8_t *keys = malloc(count * generator->schema.key_size);
    assert_non_null(keys);
    for (size_t i = 0; i < count; i++) {
        const weir_rule *rule =
            weir_rules_at(rules, random_below(&generator->random, weir_rules_count(rules) + 1));
        generator_key(generator, rule ? rule->match : &everything,
                      keys + i * generator->schema.key_size);
    }
    return keys;
}

weir_table *generator_table(const struct rule_generator *generator, const weir_rules *rules,
                            const char *engine, weir_simd simd)
{
    weir_table *table;
    weir_table_options options = {.engine = engine, .schema = &generator->schema, .simd = simd};
    assert_ok(weir_table_create(&table, rules, &options, NULL));
    return table;
}

bool drop_compiled_copy(weir_table *table)
{
    struct generation *generation = table_generation(table);
    size_t retired = generation->reclaimer.retired;
    if (generation->ops->trim)
        generation->ops->trim(generation->engine);
    return generation->reclaimer.retired > retired;
}

size_t list_variants(struct variant variants[MAX_VARIANTS])
{
    size_t count = 0;
    for (weir_simd simd = WEIR_SIMD_SCALAR; simd <= WEIR_SIMD_NEON; simd++)
        if (weir_simd_select(simd) == simd)
            variants[count++] = (struct variant){"hybrid", simd};
    for (size_t i = 1; weir_table_engine_name(i); i++)
        if (!emulated() || strcmp(weir_table_engine_name(i), "linear") == 0)
            variants[count++] = (struct variant){weir_table_engine_name(i), WEIR_SIMD_SCALAR};
    return count;
}
