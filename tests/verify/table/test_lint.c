/* Lint against brute force, on uncertain rules, and without memory. */
#include "verify/table/small_universe.h"

enum { SEEDS = 500, MAX_LINES = 24 };

/* Sets of rule numbers are bits. */
struct truth {
    uint32_t reached;
    uint32_t needed;
    uint32_t fallbacks[MAX_LINES + 1];
    uint32_t conflicts[MAX_LINES + 1];
};

struct trial {
    const struct small_universe *universe;
    weir_rules *rules;
    weir_rules *held;
    struct truth truth;
};

static uint32_t bit_of(const weir_rule *rule)
{
    return rule ? 1U << rule->number : 0;
}

/* A table may give a packet to either of two parts of one line. They differ only after a repeat. */
static bool has_line_with_two_actions(const weir_rules *held)
{
    for (size_t i = 1; i < weir_rules_count(held); i++)
        if (weir_rules_at(held, i - 1)->number == weir_rules_at(held, i)->number &&
            !universe_same_action(weir_rules_at(held, i - 1), weir_rules_at(held, i)))
            return true;
    return false;
}

static void observe(const struct trial *trial, const void *key, struct truth *truth)
{
    const weir_rule *winner = universe_winner(trial->universe, trial->held, key, 0);
    if (!winner)
        return;
    const weir_rule *fallback = universe_winner(trial->universe, trial->held, key, winner->number);
    truth->reached |= bit_of(winner);
    truth->needed |= universe_same_action(winner, fallback) ? 0 : bit_of(winner);
    truth->fallbacks[winner->number] |= bit_of(fallback);

    const weir_rule *tied[4 * MAX_LINES];
    size_t count = 0;
    const weir_rule *rule;
    for (size_t i = 0; (rule = weir_rules_at(trial->held, i)); i++) {
        if (rule->priority != winner->priority ||
            !weir_key_matches(trial->universe->schema, key, rule->match))
            continue;
        for (size_t j = 0; j < count; j++)
            truth->conflicts[rule->number] |=
                universe_same_action(rule, tied[j]) ? 0 : bit_of(tied[j]);
        tied[count++] = rule;
    }
}

/* Whether the rule gets a packet when only those in `others` stand with it. */
static bool is_reached_among(const struct trial *trial, uint64_t number, uint32_t others)
{
    weir_rules *some;
    assert_ok(weir_rules_create(&some, NULL));
    const weir_rule *rule;
    for (size_t i = 0; (rule = weir_rules_at(trial->rules, i)); i++)
        if (rule->number == number || others & bit_of(rule))
            assert_ok(weir_rules_append(some, rule, NULL));
    bool reached = false;
    for (size_t i = 0; i < trial->universe->count && !reached; i++)
        reached =
            bit_of(universe_winner(trial->universe, some, trial->universe->keys[i], 0)) >> number &
            1;
    weir_rules_destroy(some);
    return reached;
}

static size_t count_parts(const weir_rules *rules, uint64_t number)
{
    size_t count = 0;
    for (size_t i = 0; i < weir_rules_count(rules); i++)
        count += weir_rules_at(rules, i)->number == number;
    return count;
}

static void check_blockers(const struct trial *trial, const weir_lint_finding *finding, uint32_t by)
{
    uint64_t number = finding->rule->number;
    assert_false(is_reached_among(trial, number, by));
    if (finding->repeats || count_parts(trial->rules, number) > 1)
        return;
    for (size_t i = 0; i < finding->by_count; i++)
        if (count_parts(trial->rules, finding->by[i]->number) == 1 && finding->by_count == 2 &&
            count_parts(trial->rules, finding->by[!i]->number) == 1)
            assert_true(is_reached_among(trial, number, by & ~bit_of(finding->by[i])));
}

static void check_finding(const struct trial *trial, const weir_schema *schema,
                          const weir_lint_finding *finding)
{
    uint64_t number = finding->rule->number;
    uint32_t by = 0;
    for (size_t i = 0; i < finding->by_count; i++) {
        assert_false(by & bit_of(finding->by[i]));
        by |= bit_of(finding->by[i]);
    }
    assert_false(finding->more || finding->uncertain);
    if (finding->kind == WEIR_LINT_SHADOWED)
        check_blockers(trial, finding, by);
    if (!finding->key) {
        assert_false(is_reached_among(trial, number, 0));
        return;
    }
    uint8_t key[UNIVERSE_KEY_SIZE];
    universe_read_back(trial->universe, schema, finding->key, key);
    struct truth shown = {0};
    observe(trial, key, &shown);
    if (finding->kind == WEIR_LINT_SHADOWED) {
        assert_true(shown.reached && shown.reached != bit_of(finding->rule));
    } else if (finding->kind == WEIR_LINT_REDUNDANT) {
        assert_int_equal(by, trial->truth.fallbacks[number]);
        assert_true(shown.fallbacks[number] & by);
    } else {
        assert_int_equal(by, trial->truth.conflicts[number]);
        assert_true(shown.conflicts[number] & by);
    }
}

static void check_trial(struct trial *trial, size_t lines, size_t *totals)
{
    for (size_t i = 0; i < trial->universe->count; i++)
        observe(trial, trial->universe->keys[i], &trial->truth);
    weir_lint *lint;
    assert_ok(
        weir_lint_create(&lint, trial->rules, &(weir_rule_check_options){.max_listed = 99}, NULL));
    uint32_t found[WEIR_LINT_CONFLICT + 1] = {0};
    for (size_t i = 0; i < weir_lint_count(lint); i++) {
        const weir_lint_finding *finding = weir_lint_at(lint, i);
        check_finding(trial, weir_lint_schema(lint), finding);
        found[finding->kind] |= bit_of(finding->rule);
        totals[finding->kind]++;
        totals[0] += finding->kind == WEIR_LINT_SHADOWED && finding->by_count > 1;
    }
    weir_lint_destroy(lint);

    uint32_t tied = 0;
    for (size_t number = 1; number <= lines; number++)
        tied |= trial->truth.conflicts[number] ? 1U << number : 0;
    assert_int_equal(found[WEIR_LINT_SHADOWED], ((2U << lines) - 2) & ~trial->truth.reached);
    assert_int_equal(found[WEIR_LINT_REDUNDANT], trial->truth.reached & ~trial->truth.needed);
    assert_int_equal(found[WEIR_LINT_CONFLICT], tied);
}

static void equals_brute_force(void **state)
{
    size_t totals[WEIR_LINT_CONFLICT + 1] = {0}; /* by kind; first, rules blocked by several */
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct random random = {seed};
        size_t lines = 1 + seed % MAX_LINES;
        struct trial trial = {.universe = *state, .rules = universe_rules(&random, lines)};
        trial.held = universe_as_held(trial.universe, trial.rules);
        if (!has_line_with_two_actions(trial.held))
            check_trial(&trial, lines, totals);
        weir_rules_destroy(trial.held);
        weir_rules_destroy(trial.rules);
    }
    assert_true(totals[0] > 100 && totals[WEIR_LINT_REDUNDANT] > 100);
    assert_true(totals[WEIR_LINT_CONFLICT] > 100);
}

/* The rules of `text`, with those whose numbers are in `uncertain` marked so. */
static weir_rules *rules_with_uncertain(const char *text, uint32_t uncertain)
{
    weir_rules *plain = rules_of_text(text);
    weir_rules *rules;
    assert_ok(weir_rules_create(&rules, NULL));
    for (size_t i = 0; i < weir_rules_count(plain); i++) {
        weir_rule rule = *weir_rules_at(plain, i);
        rule.uncertain = uncertain & bit_of(&rule) ? 1 : 0;
        assert_ok(weir_rules_append(rules, &rule, NULL));
    }
    weir_rules_destroy(plain);
    return rules;
}

static void prefers_a_certain_proof(void **state)
{
    (void)state;
    const char *text = "priority=4,ip,actions=1\n"
                       "priority=3,tcp,tp_dst=0-9,actions=2\n"
                       "priority=2,tcp,tp_dst=10-19,actions=3\n"
                       "priority=1,tcp,tp_dst=5-15,actions=4\n";
    weir_rules *rules = rules_with_uncertain(text, 1 << 1);
    weir_lint *lint;
    assert_ok(weir_lint_create(&lint, rules, NULL, NULL));
    assert_int_equal(weir_lint_count(lint), 3);
    assert_true(weir_lint_at(lint, 0)->uncertain && weir_lint_at(lint, 1)->uncertain);
    const weir_lint_finding *last = weir_lint_at(lint, 2);
    assert_false(last->uncertain);
    assert_int_equal(last->by_count, 2);
    assert_int_equal(bit_of(last->by[0]) | bit_of(last->by[1]), 1 << 2 | 1 << 3);
    weir_lint_destroy(lint);
    weir_rules_destroy(rules);
}

static void falling_to_an_uncertain_rule_is_uncertain(void **state)
{
    (void)state;
    for (uint32_t uncertain = 0; uncertain <= 1 << 2; uncertain += 1 << 2) {
        weir_rules *rules =
            rules_with_uncertain("priority=2,tcp,actions=1\npriority=1,ip,actions=1\n", uncertain);
        weir_lint *lint;
        assert_ok(weir_lint_create(&lint, rules, NULL, NULL));
        assert_int_equal(weir_lint_count(lint), 1);
        assert_int_equal(weir_lint_at(lint, 0)->kind, WEIR_LINT_REDUNDANT);
        assert_int_equal(weir_lint_at(lint, 0)->uncertain, uncertain != 0);
        weir_lint_destroy(lint);
        weir_rules_destroy(rules);
    }
}

static void gives_all_or_nothing_without_memory(void **state)
{
    (void)state;
    struct random random = {7};
    weir_rules *rules = universe_rules(&random, MAX_LINES);
    weir_lint *whole;
    assert_ok(weir_lint_create(&whole, rules, NULL, NULL));
    struct faulty_allocator faulty;
    size_t fail_at = 0;
    do {
        faulty_allocator_init(&faulty);
        faulty.fail_at = ++fail_at;
        weir_lint *lint;
        weir_status status = weir_lint_create(
            &lint, rules, &(weir_rule_check_options){.allocator = &faulty.allocator}, NULL);
        assert_int_equal(status, lint ? WEIR_OK : WEIR_ERROR_MEMORY);
        assert_true(!lint || weir_lint_count(lint) == weir_lint_count(whole));
        weir_lint_destroy(lint);
        assert_int_equal(faulty.live_bytes, 0);
    } while (faulty.allocations >= fail_at);
    weir_lint_destroy(whole);
    weir_rules_destroy(rules);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(equals_brute_force),
        cmocka_unit_test(prefers_a_certain_proof),
        cmocka_unit_test(falling_to_an_uncertain_rule_is_uncertain),
        cmocka_unit_test(gives_all_or_nothing_without_memory),
    };
    return cmocka_run_group_tests(tests, universe_setup, universe_teardown);
}
