/* Readers racing a writer on `hybrid`. The writer follows a script whose answers after each commit
 * were worked out beforehand with `linear`. A reader notes how far the writer had got before and
 * after each call, and every answer must belong to a version in between. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "table/random_rules.h"

enum { KEYS = 48, READERS = 3, COMMITS = LONG_RUN(4000), LONGEST_TRANSACTION = 1200 };

struct script {
    weir_change *changes;
    size_t ends[COMMITS + 1]; /* where each commit's changes end */
    weir_result answers[COMMITS + 1][KEYS];
    uint8_t *keys;
    size_t key_size;
};

struct race {
    const struct script *script;
    const weir_table *table;
    atomic_size_t committed;
    atomic_size_t searches;
    atomic_size_t wrong;
};

/* Rules near the watched keys change most, so that the answers do too. */
static size_t write_transaction(struct rule_generator *generator, const weir_rules *pool,
                                bool *present, size_t version, weir_change *changes)
{
    struct random *random = &generator->random;
    size_t count = version % 500 == 250 ? LONGEST_TRANSACTION : 1 + random_below(random, 4);
    for (size_t i = 0; i < count; i++) {
        size_t index =
            random_below(random, random_percent(random, 50) ? KEYS : weir_rules_count(pool));
        bool add = !present[index] || random_percent(random, version / 1000 % 2 ? 5 : 60);
        changes[i] = (weir_change){add ? WEIR_CHANGE_ADD : WEIR_CHANGE_DELETE_STRICT,
                                   *weir_rules_at(pool, index)};
        changes[i].rule.value = version;
        present[index] = add;
    }
    if (version % 100 == 1 && weir_rules_count(pool) <= 100) {
        changes[count++] = (weir_change){WEIR_CHANGE_DELETE_WITHIN, {0}};
        memset(present, 0, weir_rules_count(pool) * sizeof *present);
    }
    return count;
}

static struct script *write_script(struct rule_generator *generator, const weir_rules *pool)
{
    struct script *script = calloc(1, sizeof *script);
    assert_non_null(script);
    script->changes = calloc((size_t)COMMITS * 10, sizeof *script->changes);
    script->key_size = generator->schema.key_size;
    script->keys = malloc(KEYS * script->key_size);
    for (size_t i = 0; i < KEYS; i++)
        generator_key(generator, weir_rules_at(pool, i)->match,
                      script->keys + i * script->key_size);
    bool *present = calloc(weir_rules_count(pool), sizeof *present);
    weir_table *linear = generator_table(generator, NULL, "linear", WEIR_SIMD_BEST);
    for (size_t version = 1; version <= COMMITS; version++) {
        weir_change *changes = script->changes + script->ends[version - 1];
        size_t count = write_transaction(generator, pool, present, version, changes);
        /* Now and then a transaction fails at its very end, and must never be seen. */
        if (version % 7 == 0)
            changes[count++] = (weir_change){WEIR_CHANGE_DELETE, {.number = UINT64_MAX}};
        if (weir_table_commit(linear, changes, count, NULL, NULL) != WEIR_OK) {
            for (size_t i = 0; i < weir_rules_count(pool); i++)
                present[i] = weir_table_rule(linear, i + 1, &(weir_rule){0});
        }
        script->ends[version] = script->ends[version - 1] + count;
        weir_table_classify(linear, script->keys, KEYS, script->answers[version]);
    }
    weir_table_destroy(linear);
    free(present);
    return script;
}

static void search(const struct race *race, size_t turn, weir_result *results)
{
    const struct script *script = race->script;
    if (turn % 8 == 7) {
        const weir_table *tables[KEYS];
        for (size_t i = 0; i < KEYS; i++)
            tables[i] = race->table;
        for (size_t i = 0; i < KEYS; i += KEYS / 8) /* too few at a time to be one table's burst */
            weir_table_classify_mixed(tables, script->keys + i * script->key_size, script->key_size,
                                      NULL, KEYS / 8, results + i);
        return;
    }
    if (turn % 4 > 1) {
        weir_table_classify(race->table, script->keys, KEYS, results);
        return;
    }
    for (size_t i = 0; i < KEYS; i++) {
        const uint8_t *key = script->keys + i * script->key_size;
        if (turn % 4)
            results[i] = weir_table_lookup(race->table, key);
        else if (!weir_table_lookup_all(race->table, key, &results[i], 1))
            results[i] = (weir_result){0};
    }
}

static void *read_on(void *context)
{
    struct race *race = context;
    for (size_t turn = 0, first; (first = race->committed) < COMMITS; turn++) {
        weir_result results[KEYS];
        search(race, turn, results);
        size_t last = race->committed + 1;
        for (size_t i = 0; i < KEYS; i++) {
            bool known = false;
            for (size_t version = first; version <= MIN(last, COMMITS) && !known; version++)
                known =
                    memcmp(&results[i], &race->script->answers[version][i], sizeof *results) == 0;
            race->wrong += !known;
        }
        race->searches++;
    }
    return NULL;
}

static void run_race(const struct script *script, weir_table *table)
{
    struct race race = {.script = script, .table = table};
    pthread_t readers[READERS];
    for (size_t i = 0; i < READERS; i++)
        assert_int_equal(pthread_create(&readers[i], NULL, read_on, &race), 0);
    for (size_t version = 1; version <= COMMITS; version++) {
        /* However the threads are scheduled, the readers get their turns. */
        while (race.searches < version)
            sched_yield();
        weir_table_commit(table, script->changes + script->ends[version - 1],
                          script->ends[version] - script->ends[version - 1], NULL, NULL);
        race.committed = version;
        /* This gives a small table a compiled copy, which the next commit takes away. */
        if (version % 500 == 260)
            weir_table_synchronize(table, NULL);
    }
    for (size_t i = 0; i < READERS; i++)
        pthread_join(readers[i], NULL);
    assert_int_equal(race.wrong, 0);
    weir_result results[KEYS];
    weir_table_classify(table, script->keys, KEYS, results);
    assert_memory_equal(results, script->answers[COMMITS], sizeof results);
}

static void readers_see_only_committed_versions(void **state)
{
    (void)state;
    struct variant variants[MAX_VARIANTS];
    size_t variant_count = list_variants(variants);
    /* The smallest passes through the sizes at which a table changes its generation. The last
     * has ranges, which stand in several cells. */
    static const size_t pool_sizes[] = {2500, 2500, 450, 450, 100, 2000};
    for (uint64_t seed = 0; seed < COUNT_OF(pool_sizes); seed++) {
        struct rule_generator *generator = generator_create(seed);
        weir_rules *pool = seed + 1 < COUNT_OF(pool_sizes)
                               ? generator_rules(generator, pool_sizes[seed])
                               : generator_range_rules(generator, pool_sizes[seed]);
        struct script *script = write_script(generator, pool);
        for (size_t i = 0; i < variant_count && strcmp(variants[i].engine, "hybrid") == 0; i++) {
            weir_table *table = generator_table(generator, NULL, "hybrid", variants[i].simd);
            run_race(script, table);
            weir_table_destroy(table);
        }
        free(script->keys);
        free(script->changes);
        free(script);
        weir_rules_destroy(pool);
        free(generator);
    }
}

enum { FLICKERING_RULES = 6, FLICKERS = LONG_RUN(30000), FLICKER_BURST = 64 };

struct flicker {
    weir_table *table;
    atomic_bool over;
    size_t searches;
    size_t wrong;
};

static void *watch_flicker(void *context)
{
    struct flicker *flicker = context;
    weir_ipv4_key keys[FLICKER_BURST] = {0};
    for (; !flicker->over || !flicker->searches; flicker->searches++) {
        weir_result results[FLICKER_BURST];
        weir_table_classify(flicker->table, keys, FLICKER_BURST, results);
        for (size_t i = 0; i < FLICKER_BURST; i++)
            flicker->wrong += results[i].rule != 1;
    }
    return NULL;
}

/* The rules that match are so few that they share one page, or one scan, and the reader does
 * nothing but read that. The rule that comes and goes stands above the winner, which a scan must
 * then move. */
static void run_flicker(weir_simd simd, uint32_t other_rules)
{
    struct flicker flicker = {0};
    struct match_buffer buffer;
    weir_rules *rules;
    assert_ok(weir_rules_create(&rules, NULL));
    for (uint32_t priority = FLICKERING_RULES; priority > 0; priority--)
        assert_ok(weir_rules_append(rules, &(weir_rule){.priority = priority}, NULL));
    for (uint32_t i = 0; i < FLICKERING_RULES + other_rules; i++) {
        /* The first few are for the packets' own address, but for another port. */
        uint32_t address = i < FLICKERING_RULES ? 0 : i * 0x9e3779b1U;
        weir_rule rule = {.match = match_buffer_init(&buffer), .priority = 100 + i};
        assert_ok(
            match_set(&buffer.match, term_range(WEIR_FIELD_IPV4_SRC, address, address), NULL));
        assert_ok(match_set(&buffer.match, term_range(WEIR_FIELD_DST_PORT, i + 1, i + 1), NULL));
        assert_ok(weir_rules_append(rules, &rule, NULL));
    }
    assert_ok(weir_table_create(&flicker.table, rules, &(weir_table_options){.simd = simd}, NULL));
    pthread_t reader;
    assert_int_equal(pthread_create(&reader, NULL, watch_flicker, &flicker), 0);
    for (size_t round = 0; round < FLICKERS; round++) {
        const weir_rule *rule = weir_rules_at(rules, FLICKERING_RULES - round % 2);
        assert_ok(weir_table_delete(flicker.table, rule->number, NULL));
        assert_ok(weir_table_add(flicker.table, rule, NULL, NULL));
    }
    flicker.over = true;
    pthread_join(reader, NULL);
    assert_int_equal(flicker.wrong, 0);
    weir_table_destroy(flicker.table);
    weir_rules_destroy(rules);
}

static void the_winner_is_found_while_its_neighbors_come_and_go(void **state)
{
    (void)state;
    struct variant variants[MAX_VARIANTS];
    size_t variant_count = list_variants(variants);
    for (size_t i = 0; i < variant_count && strcmp(variants[i].engine, "hybrid") == 0; i++) {
        run_flicker(variants[i].simd, 10);
        run_flicker(variants[i].simd, 2000);
    }
}

enum { TARGETS = 20 };

/* A rule's value is the index of its target, which the writer frees as a program would. */
struct targets {
    weir_table *table;
    atomic_bool freed[TARGETS + 1];
    atomic_size_t held; /* the target that the reader has looked up last, plus one */
    size_t used_after_free;
};

static void *use_targets(void *context)
{
    struct targets *targets = context;
    for (uint64_t value = 0; value < TARGETS;) {
        weir_read_begin();
        value = weir_table_lookup(targets->table, &(weir_ipv4_key){0}).value;
        targets->held = value + 1;
        nanosleep(&(struct timespec){.tv_nsec = 1000000}, NULL);
        targets->used_after_free += targets->freed[value];
        weir_read_end();
    }
    return NULL;
}

static void no_reader_holds_an_old_value_after_synchronizing(void **state)
{
    (void)state;
    struct targets targets = {0};
    assert_ok(weir_table_create(&targets.table, NULL, NULL, NULL));
    assert_ok(weir_table_add(targets.table, &(weir_rule){0}, NULL, NULL));
    pthread_t reader;
    assert_int_equal(pthread_create(&reader, NULL, use_targets, &targets), 0);
    for (uint64_t value = 0; value < TARGETS; value++) {
        while (targets.held != value + 1)
            sched_yield();
        assert_ok(weir_table_modify(targets.table, 1, NULL, value + 1, NULL));
        assert_ok(weir_table_synchronize(targets.table, NULL));
        targets.freed[value] = true;
    }
    pthread_join(reader, NULL);
    assert_int_equal(targets.used_after_free, 0);
    weir_table_destroy(targets.table);
}

enum { COUNTED_ROUNDS = 20000, COUNTED_BURST = 16, COUNTED_LENGTH = 100 };

static void *count_on(void *table)
{
    weir_ipv4_key keys[COUNTED_BURST] = {0};
    uint32_t lengths[COUNTED_BURST];
    for (size_t i = 0; i < COUNTED_BURST; i++)
        lengths[i] = COUNTED_LENGTH;
    for (size_t i = 0; i < COUNTED_ROUNDS; i++)
        weir_table_classify_sized(table, keys, lengths, COUNTED_BURST,
                                  (weir_result[COUNTED_BURST]){0});
    return NULL;
}

static void no_packet_is_lost_while_its_rule_is_modified(void **state)
{
    (void)state;
    weir_table *table;
    assert_ok(weir_table_create(&table, NULL, &(weir_table_options){.counters = true}, NULL));
    assert_ok(weir_table_add(table, &(weir_rule){0}, NULL, NULL));
    pthread_t readers[READERS];
    for (size_t i = 0; i < READERS; i++)
        assert_int_equal(pthread_create(&readers[i], NULL, count_on, table), 0);
    for (size_t i = 0; i < COUNTED_ROUNDS; i++)
        assert_ok(weir_table_modify(table, 1, "drop", i, NULL));
    for (size_t i = 0; i < READERS; i++)
        pthread_join(readers[i], NULL);
    weir_rule rule;
    assert_true(weir_table_rule(table, 1, &rule));
    assert_int_equal(rule.packets, READERS * COUNTED_ROUNDS * COUNTED_BURST);
    assert_int_equal(rule.bytes, rule.packets * COUNTED_LENGTH);
    weir_table_destroy(table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(readers_see_only_committed_versions),
        cmocka_unit_test(the_winner_is_found_while_its_neighbors_come_and_go),
        cmocka_unit_test(no_reader_holds_an_old_value_after_synchronizing),
        cmocka_unit_test(no_packet_is_lost_while_its_rule_is_modified),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
