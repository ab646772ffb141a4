/* Random tables under random changes: every plan and every step, against the whole header space. */
#include "cache/switch_model.h"
#include "support/harness.h"

struct run {
    struct switch_model model;
    struct random random;
    enum match_style style;
    unsigned numbers;
    unsigned priorities;
    struct faulty_allocator faulty;
    size_t failures;
};

/* With the allocator set to fail, a call may; it must then have queued nothing. */
static bool succeeded(struct run *run, weir_status status)
{
    if (status != WEIR_OK) {
        assert_int_equal(status, WEIR_ERROR_MEMORY);
        assert_in_range(run->faulty.fail_at, 1, run->faulty.allocations);
        assert_int_equal(model_run_steps(&run->model, SIZE_MAX), 0);
        run->failures++;
    }
    model_run_steps(&run->model, SIZE_MAX);
    return status == WEIR_OK;
}

static uint64_t random_weight(struct random *random)
{
    return random_percent(random, 35) ? 0 : random_below(random, 1U << random_below(random, 12));
}

static void add_or_delete(struct run *run, uint64_t number)
{
    struct model_rule *rule = &run->model.rules[number];
    if (rule->present) {
        rule->present = !succeeded(run, weir_cache_delete(run->model.cache, number, NULL));
        return;
    }
    struct match_buffer buffer;
    weir_rule added = {.match = small_match(&buffer, &run->random, run->style),
                       .priority = (uint32_t)random_below(&run->random, run->priorities),
                       .number = number,
                       .value = random_next(&run->random),
                       .packets = random_weight(&run->random)};
    /* Narrow rules lie higher more often than not, as in real tables. */
    added.priority += added.match->count * run->priorities / 2;
    if (succeeded(run, weir_cache_add(run->model.cache, &added, NULL)))
        *rule = (struct model_rule){.present = true,
                                    .priority = added.priority,
                                    .weight = added.packets,
                                    .cells = cells_of(added.match)};
}

static void plan(struct run *run)
{
    if (succeeded(run, weir_cache_plan(run->model.cache, NULL)))
        model_check_plan(&run->model);
}

static void resize(struct run *run)
{
    run->model.capacity = random_below(&run->random, run->numbers);
    weir_cache_set_capacity(run->model.cache, run->model.capacity);
    if (random_percent(&run->random, 30))
        run->model.switches = 1 + random_below(&run->random, 7);
    weir_cache_set_switches(run->model.cache, run->model.switches);
    plan(run);
}

/* The switch stops partway through a move, and the cache is told what it has. */
static void break_off(struct run *run)
{
    struct switch_model *model = &run->model;
    assert_ok(weir_cache_plan(model->cache, NULL));
    model_run_steps(model, random_below(&run->random, 8));
    weir_cache_forget(model->cache);
    for (size_t i = 0; i < model->entry_count; i++)
        assert_ok(weir_cache_adopt(model->cache, &model->entries[i].now, NULL));
    plan(run);
}

static void change_something(struct run *run)
{
    weir_cache *cache = run->model.cache;
    uint64_t number = 1 + random_below(&run->random, run->numbers);
    struct model_rule *rule = &run->model.rules[number];
    uint64_t choice = random_below(&run->random, 100);
    if (choice < 15 || (choice < 75 && !rule->present)) {
        add_or_delete(run, number);
    } else if (choice < 60) {
        rule->weight = random_weight(&run->random);
        assert_true(weir_cache_set_weight(cache, number, rule->weight));
    } else if (choice < 65) {
        bool pinned = random_percent(&run->random, 40);
        if (succeeded(run, weir_cache_pin(cache, number, pinned, NULL)))
            rule->pinned = pinned;
    } else if (choice < 75) {
        succeeded(run, weir_cache_admit(cache, number, NULL));
    } else if (choice < 93) {
        plan(run);
    } else if (choice < 97 || run->faulty.fail_at) {
        resize(run);
    } else {
        break_off(run);
    }
    model_check(&run->model);
}

static void start_run(struct run *run, uint64_t seed)
{
    *run = (struct run){.random = {seed}, .style = seed / 3 % 2 ? ANY_TERMS : PREFIXES_ONLY};
    run->numbers = 4 + (unsigned)random_below(&run->random, MODEL_RULES - 4);
    run->priorities = random_percent(&run->random, 50) ? 2 * run->numbers : 8;
    faulty_allocator_init(&run->faulty);
    weir_cache_options options = {.algorithm = (weir_cache_algorithm)(seed % 3),
                                  .hysteresis = random_percent(&run->random, 50) ? 30 : 0,
                                  .ternary = random_percent(&run->random, 30),
                                  .unordered_ties = random_percent(&run->random, 40),
                                  .separate_covers = random_percent(&run->random, 20),
                                  .fill = random_percent(&run->random, 30),
                                  .allocator = &run->faulty.allocator};
    model_open(&run->model, &options);
    for (uint64_t number = 1; number <= run->numbers; number++)
        add_or_delete(run, number);
    resize(run);
}

static void stop_run(struct run *run)
{
    model_close(&run->model);
    assert_int_equal(run->faulty.live_bytes, 0);
}

static void every_step_is_safe(void **state)
{
    (void)state;
    static struct run run;
    uint64_t steps = 0;
    for (uint64_t seed = 0; seed < LONG_RUN(420); seed++) {
        start_run(&run, seed);
        for (int change = 0; change < 150; change++)
            change_something(&run);
        weir_cache_stats stats;
        weir_cache_get_stats(run.model.cache, &stats);
        steps += stats.steps;
        stop_run(&run);
    }
    assert_true(steps > LONG_RUN(30000));
}

static void failed_calls_change_nothing(void **state)
{
    (void)state;
    static struct run run;
    size_t failures = 0;
    for (uint64_t seed = 0; seed < 120; seed++) {
        start_run(&run, seed);
        for (int change = 0; change < 150; change++) {
            uint64_t reach = random_percent(&run.random, 40) ? 3 : 80;
            run.faulty.fail_at = run.faulty.allocations + 1 + random_below(&run.random, reach);
            change_something(&run);
        }
        failures += run.failures;
        stop_run(&run);
    }
    assert_true(failures > 1000);
}

static void the_same_weights_move_nothing(void **state)
{
    (void)state;
    static struct run run;
    for (uint64_t seed = 0; seed < 300; seed++) {
        start_run(&run, seed);
        if (!run.model.options.hysteresis) {
            assert_ok(weir_cache_plan(run.model.cache, NULL));
            assert_int_equal(model_run_steps(&run.model, SIZE_MAX), 0);
        }
        stop_run(&run);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_step_is_safe),
        cmocka_unit_test(failed_calls_change_nothing),
        cmocka_unit_test(the_same_weights_move_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
