/* Runs against the interpreter, on random pipelines that use every action, while rules change. */
#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "pipeline/datapath/composer.h"
#include "pipeline/datapath/reference.h"
#include "pipeline/random_pipeline.h"

enum { BURST = 150, MOST_EXTRA = 3000, MOST_CHANGES = 40 };

static const weir_field fields[] = {WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV4_DST, WEIR_FIELD_DST_PORT,
                                    WEIR_FIELD_IN_PORT,  WEIR_FIELD_REG0,     WEIR_FIELD_CT_STATE,
                                    WEIR_FIELD_IPV6_SRC};

/* A front end whose device is a random pipeline, and some extra rules that borrow its actions. The
 * text of a change is an extra rule's seed. */
struct test_editor {
    struct pipeline_editor calls;
    uint64_t seed;
    weir_simd simd;
    struct pipeline_rule lenders[64];
    uint32_t lender_tables[64];
    size_t lender_count;
    size_t count;
    size_t seeds[MOST_EXTRA]; /* oldest first */
    const struct rule_origin *origins[MOST_EXTRA];
};

/* Small numbers meet the random pipeline's own rules, and in IPv6 they straddle two words. */
static u128 some_value(struct random *random, weir_field field)
{
    u128 value = random_below(random, random_percent(random, 60) ? 4 : 24);
    return field == WEIR_FIELD_IPV6_SRC ? value << 62 : value;
}

static const struct condition *some_set(struct pipeline *model, struct random *random)
{
    const struct condition *parts[300];
    size_t count = random_percent(random, 70) ? 20 : COUNT_OF(parts);
    for (size_t i = 0; i < count; i++)
        parts[i] = condition_and(
            model, condition_equal(model, WEIR_FIELD_IPV4_SRC, random_below(random, count / 2)),
            condition_equal(model, WEIR_FIELD_DST_PORT, random_below(random, 6)));
    parts[count / 2] = condition_not(model, condition_term(model, term_range(fields[1], 0, 12)));
    return condition_any(model, parts, count);
}

static void add_extra(struct test_editor *editor, struct pipeline *model, size_t index)
{
    struct random random = {editor->seeds[index]};
    /* Most go to the first tables, which so grow too large for a list. */
    size_t lender = random_below(&random, random_percent(&random, 70) ? 5 : editor->lender_count);
    struct pipeline_rule rule = editor->lenders[lender];
    struct match_buffer buffer;
    rule.match = match_buffer_init(&buffer);
    rule.priority = (uint32_t)random_below(&random, 6);
    for (uint64_t count = 2 + random_below(&random, 3); count; count--) {
        size_t kinds = COUNT_OF(fields) - random_percent(&random, 90);
        weir_field field = fields[random_below(&random, kinds)];
        u128 low = some_value(&random, field);
        u128 other = some_value(&random, field);
        assert_ok(match_set(&buffer.match, term_range(field, low, low + other / 4), NULL));
        if (random_percent(&random, 10))
            assert_ok(match_set(&buffer.match, term_mask(field, low, other | 1), NULL));
    }
    if (random_percent(&random, 2))
        rule.condition = some_set(model, &random);
    char text[24];
    snprintf(text, sizeof text, "%zu", editor->seeds[index]);
    rule.origin = editor->origins[index] =
        pipeline_origin(model, (weir_pipeline_rule){editor->seeds[index], .text = text}, 0);
    pipeline_add_rule(model, pipeline_table_at(model, editor->lender_tables[lender]), rule);
}

static weir_status stage(struct pipeline_editor *calls, struct pipeline *model,
                         const weir_pipeline_change *changes, size_t count,
                         struct removals *removals, bool *whole, weir_error *error)
{
    struct test_editor *editor = (struct test_editor *)calls;
    (void)error;
    for (size_t i = 0; i < count; i++) {
        size_t seed = strtoul(changes[i].text, NULL, 10);
        if (changes[i].kind == WEIR_PIPELINE_ADD) {
            editor->seeds[editor->count++] = seed;
            if (model)
                add_extra(editor, model, editor->count - 1);
            continue;
        }
        size_t at = 0;
        while (editor->seeds[at] != seed)
            at++;
        assert_true(!model || LIST_ADD(&model->memory, removals->origins, editor->origins[at]));
        for (editor->count--; at < editor->count; at++) {
            editor->seeds[at] = editor->seeds[at + 1];
            editor->origins[at] = editor->origins[at + 1];
        }
    }
    *whole = !model;
    return WEIR_OK;
}

static weir_status translate(struct pipeline_editor *calls, struct pipeline **model,
                             weir_error *error)
{
    struct test_editor *editor = (struct test_editor *)calls;
    *model = random_pipeline(editor->seed, 0);
    (*model)->simd = editor->simd;
    editor->lender_count = 0;
    for (uint32_t id = 0; id < (*model)->tables.count; id++) {
        const struct pipeline_table *table = pipeline_table_at(*model, id);
        for (size_t i = 0; i < table->rules.count; i++) {
            editor->lender_tables[editor->lender_count] = id;
            editor->lenders[editor->lender_count++] = table->rules.items[i];
        }
    }
    for (size_t i = 0; i < editor->count; i++)
        add_extra(editor, *model, i);
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        assert_ok(weir_schema_add(&(*model)->schema, fields[i], NULL));
    return pipeline_finish(*model, error);
}

static void settle(struct pipeline_editor *calls, bool keep)
{
    (void)calls;
    assert_true(keep);
}

static void destroy(struct pipeline_editor *calls)
{
    free(calls);
}

static weir_pipeline *load(const struct test_editor *device)
{
    struct test_editor *editor = malloc(sizeof *editor);
    *editor = *device;
    editor->calls = (struct pipeline_editor){stage, translate, settle, destroy};
    struct pipeline *model;
    weir_pipeline *pipeline;
    assert_ok(translate(&editor->calls, &model, NULL));
    assert_ok(pipeline_publish(&pipeline, model, &editor->calls, NULL));
    return pipeline;
}

static void some_key(struct random *random, const weir_schema *schema, uint8_t *key)
{
    memset(key, 0, schema->key_size);
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        weir_key_set(schema, key, fields[i], value_from_u128(some_value(random, fields[i])));
}

static void check_burst(weir_pipeline_runner *runner, const weir_pipeline_runner_options *options,
                        const weir_pipeline *expected, struct random *random)
{
    static uint8_t keys[BURST * WEIR_MAX_KEY_SIZE];
    weir_connection connections[BURST * SMALL_LOOKUPS] = {0};
    uint32_t hashes[BURST];
    for (size_t i = 0; i < BURST; i++) {
        some_key(random, options->schema, keys + i * options->schema->key_size);
        small_connections(random_next(random), connections + i * SMALL_LOOKUPS);
        hashes[i] = (uint32_t)random_below(random, 8);
    }
    weir_pipeline_inputs inputs = {connections,
                                   .hashes = random_percent(random, 50) ? hashes : NULL};
    assert_runs_as(runner, options, expected, keys, BURST, &inputs);
}

static const weir_simd instruction_sets[] = {WEIR_SIMD_SCALAR, WEIR_SIMD_AVX2, WEIR_SIMD_BEST};

static void small_pipelines_run_as_interpreted(void **state)
{
    (void)state;
    uint64_t hits = 0;
    for (uint64_t seed = 0; seed < LONG_RUN(150); seed++) {
        struct random random = {seed};
        weir_pipeline *pipeline =
            load(&(struct test_editor){.seed = seed, instruction_sets[seed % 3]});
        weir_pipeline_runner_options options = {weir_pipeline_schema(pipeline), seed % 5 % 3,
                                                .no_cache = seed % 4 == 0};
        weir_pipeline_runner *runner;
        assert_ok(weir_pipeline_runner_create(&runner, pipeline, &options, NULL));
        for (int round = 0; round < 6; round++)
            check_burst(runner, &options, pipeline, &random);
        weir_pipeline_runner_stats stats;
        weir_pipeline_runner_get_stats(runner, &stats);
        hits += stats.cache_hits;
        weir_pipeline_runner_destroy(runner);
        weir_pipeline_destroy(pipeline);
    }
    assert_true(hits > LONG_RUN(1500));
}

static void change_some(weir_pipeline *pipeline, struct random *random, unsigned percent_added)
{
    const struct test_editor *editor = (const struct test_editor *)pipeline->editor;
    weir_pipeline_change changes[MOST_CHANGES];
    char texts[MOST_CHANGES][24];
    size_t count = 1 + random_below(random, random_percent(random, 30) ? 1 : MOST_CHANGES);
    size_t next_old = random_below(random, editor->count);
    for (size_t i = 0; i < count; i++) {
        bool adds = next_old >= editor->count || random_percent(random, percent_added);
        size_t seed = adds ? 100 + random_next(random) / 2 : editor->seeds[next_old++];
        snprintf(texts[i], sizeof texts[i], "%zu", seed);
        changes[i] = (weir_pipeline_change){adds ? WEIR_PIPELINE_ADD : WEIR_PIPELINE_DELETE,
                                            .text = texts[i]};
    }
    assert_ok(weir_pipeline_commit(pipeline, changes, count, NULL));
}

static void tables_grow_and_shrink(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < LONG_RUN(9); seed++) {
        struct random random = {seed};
        weir_pipeline *pipeline =
            load(&(struct test_editor){.seed = seed, instruction_sets[seed % 3]});
        weir_pipeline_runner_options options = {weir_pipeline_schema(pipeline), SMALL_LOOKUPS,
                                                .cache_bytes = seed % 4 == 1 ? 100000 : 0,
                                                .no_cache = seed % 4 == 3};
        weir_pipeline_runner *runner;
        assert_ok(weir_pipeline_runner_create(&runner, pipeline, &options, NULL));
        for (int round = 0; round < 170; round++) {
            change_some(pipeline, &random, round < 70 ? 90 : 0);
            if (round % 8 > 0 && round > 4)
                continue;
            /* The judge is the pipeline's own model, or else one that is loaded afresh. */
            weir_pipeline *fresh = round % 16 ? NULL : load((struct test_editor *)pipeline->editor);
            for (int burst = 0; burst < 2; burst++)
                check_burst(runner, &options, fresh ? fresh : pipeline, &random);
            weir_pipeline_destroy(fresh);
        }
        weir_pipeline_runner_destroy(runner);
        weir_pipeline_destroy(pipeline);
    }
}

/* Gives the key the bits of `model_key` that the path has pinned. */
static void move_onto_path(const struct composed_path *path, const uint8_t *model_key, uint8_t *key)
{
    const uint8_t *pinned = (const uint8_t *)path->pinned;
    for (size_t i = 0; i < WEIR_MAX_KEY_SIZE; i++)
        key[i] = (key[i] & ~pinned[i]) | (model_key[i] & pinned[i]);
}

static void a_path_holds_for_all_of_its_match(void **state)
{
    (void)state;
    static struct key_format format;
    size_t others = 0;
    for (uint64_t seed = 0; seed < LONG_RUN(60); seed++) {
        struct random random = {seed};
        weir_pipeline *pipeline = load(&(struct test_editor){.seed = seed});
        for (uint64_t round = seed % 6 ? seed % 3 : 60; round; round--)
            change_some(pipeline, &random, 100);
        assert_ok(pipeline_start_datapath(pipeline, NULL));
        struct memory memory = {0};
        struct machine_host host = {&memory, &format,
                                    .version = pipeline->current->datapath->current};
        key_format_init(&format, &pipeline->schema, 0);
        key_format_set_layout(&format, host.version->layout);
        struct composer first = {.machine.host = &host};
        struct composer second = first;
        for (uint32_t hash = 0; hash < 200; hash++) {
            uint8_t keys[2][WEIR_MAX_KEY_SIZE] = {0};
            weir_pipeline_result results[2];
            some_key(&random, &pipeline->schema, keys[0]);
            some_key(&random, &pipeline->schema, keys[1]);
            const struct composed_path *path =
                compose_path(&first, (struct packet_input){keys[0], .hash = &hash}, &results[0]);
            struct match_buffer buffer;
            path_match(path, &pipeline->schema, keys[0], &buffer);
            move_onto_path(path, keys[0], keys[1]);
            assert_true(weir_key_matches(&pipeline->schema, keys[1], &buffer.match));
            others += memcmp(keys[0], keys[1], sizeof keys[0]) != 0;
            const struct composed_path *same =
                compose_path(&second, (struct packet_input){keys[1], .hash = &hash}, &results[1]);
            assert_int_equal(path->rule_count, same->rule_count);
            for (size_t i = 0; i < path->rule_count; i++)
                assert_ptr_equal(path->rules[i], same->rules[i]);
            weir_pipeline_result applied;
            path_apply(path->effects, &host, keys[1], &applied);
            assert_int_equal(applied.count, results[1].count);
            for (size_t i = 0; i < applied.count; i++) {
                assert_int_equal(applied.copies[i].port.low, results[1].copies[i].port.low);
                assert_memory_equal(applied.copies[i].key, results[1].copies[i].key,
                                    pipeline->schema.key_size);
            }
        }
        composer_destroy(&first);
        composer_destroy(&second);
        machine_host_destroy(&host);
        assert_int_equal(memory.used, 0);
        weir_pipeline_destroy(pipeline);
    }
    assert_true(others > LONG_RUN(1000));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(small_pipelines_run_as_interpreted),
        cmocka_unit_test(tables_grow_and_shrink),
        cmocka_unit_test(a_path_holds_for_all_of_its_match),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
