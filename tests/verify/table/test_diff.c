/* Diff, and the words for a set of packets, against brute force. */
#include "diagram/describe.h"
#include "verify/table/small_universe.h"

enum { SEEDS = 300, MAX_LINES = 14, MAX_INTENTS = 2 };

struct trial {
    const struct small_universe *universe;
    weir_rules *rules[2];
    weir_rules *held[2];
    weir_match *intents[MAX_INTENTS];
    size_t intent_count;
};

/* Drops, adds and alters a few lines. */
static weir_rules *edited(const weir_rules *rules, struct random *random)
{
    weir_rules *copy;
    assert_ok(weir_rules_create(&copy, NULL));
    uint64_t number = 0;
    for (size_t i = 0; i < weir_rules_count(rules); i++) {
        weir_rule rule = *weir_rules_at(rules, i);
        if (random_percent(random, 10))
            universe_add_line(copy, random, ++number);
        rule.number = ++number;
        rule.priority += random_percent(random, 10);
        rule.action = random_percent(random, 10) ? "output:3" : rule.action;
        if (!random_percent(random, 10))
            assert_ok(weir_rules_append(copy, &rule, NULL));
    }
    return copy;
}

static bool is_in_any(const struct small_universe *universe, const void *key,
                      const weir_match *const *matches, size_t count)
{
    for (size_t i = 0; i < count; i++)
        if (weir_key_matches(universe->schema, key, matches[i]))
            return true;
    return false;
}

static uint64_t number_or_zero(const weir_rule *rule)
{
    return rule ? rule->number : 0;
}

/* The packet is in one difference, with the right rules, if its action changes, and else in none.
 */
static bool check_packet(const struct trial *trial, const weir_diff *diff, const void *key)
{
    const struct small_universe *universe = trial->universe;
    const weir_rule *before = universe_winner(universe, trial->held[0], key, 0);
    const weir_rule *after = universe_winner(universe, trial->held[1], key, 0);
    size_t holders = 0;
    const weir_difference *difference;
    for (size_t i = 0; (difference = weir_diff_at(diff, i)); i++) {
        if (!is_in_any(universe, key, difference->matches, difference->match_count) ||
            is_in_any(universe, key, difference->exceptions, difference->exception_count))
            continue;
        holders++;
        assert_int_equal(number_or_zero(difference->old_rule), number_or_zero(before));
        assert_int_equal(number_or_zero(difference->new_rule), number_or_zero(after));
    }
    bool intended =
        is_in_any(universe, key, (const weir_match *const *)trial->intents, trial->intent_count);
    assert_int_equal(holders, !intended && !universe_same_action(before, after));
    return holders;
}

static void assert_parses_back(const weir_match *match)
{
    char text[WEIR_MAX_MATCH_TEXT];
    weir_match_format(match, NULL, text, sizeof text);
    weir_match *parsed;
    weir_error error;
    assert_ok(weir_match_create(&parsed, NULL));
    if (weir_match_parse(parsed, text, NULL, &error) != WEIR_OK)
        fail_msg("%s: %s", text, error.message);
    assert_true(weir_match_equal(parsed, match));
    weir_match_destroy(parsed);
}

static size_t check_trial(const struct trial *trial)
{
    weir_rule_check_options options = {.within = (const weir_match *const *)trial->intents,
                                       .within_count = trial->intent_count,
                                       .max_listed = 99};
    weir_diff *diff;
    assert_ok(weir_diff_create(&diff, trial->rules[0], trial->rules[1], &options, NULL));
    for (size_t i = 0; i < trial->universe->count; i++)
        check_packet(trial, diff, trial->universe->keys[i]);
    size_t count = weir_diff_count(diff);
    for (size_t i = 0; i < count; i++) {
        const weir_difference *difference = weir_diff_at(diff, i);
        uint8_t key[UNIVERSE_KEY_SIZE];
        universe_read_back(trial->universe, weir_diff_schema(diff), difference->key, key);
        assert_true(check_packet(trial, diff, key));
        assert_true(is_in_any(trial->universe, key, difference->matches, difference->match_count));
        assert_false(difference->more || difference->uncertain);
        for (size_t j = 0; j < difference->match_count; j++)
            assert_parses_back(difference->matches[j]);
        for (size_t j = 0; j < difference->exception_count; j++)
            assert_parses_back(difference->exceptions[j]);
    }
    weir_diff_destroy(diff);
    return count;
}

static void equals_brute_force(void **state)
{
    size_t total = 0;
    for (uint64_t seed = 0; seed < SEEDS; seed++) {
        struct random random = {seed};
        struct trial trial = {.universe = *state, .intent_count = seed % (MAX_INTENTS + 1)};
        trial.rules[0] = universe_rules(&random, seed % MAX_LINES);
        trial.rules[1] = seed % 4 ? edited(trial.rules[0], &random) : universe_rules(&random, 8);
        for (size_t i = 0; i < 2; i++) {
            trial.held[i] = universe_as_held(trial.universe, trial.rules[i]);
            trial.intents[i] = universe_match(&random);
        }
        total += check_trial(&trial);
        for (size_t i = 0; i < 2; i++) {
            weir_match_destroy(trial.intents[i]);
            weir_rules_destroy(trial.held[i]);
            weir_rules_destroy(trial.rules[i]);
        }
    }
    assert_true(total > SEEDS);
}

static void gives_all_or_nothing_without_memory(void **state)
{
    (void)state;
    struct random random = {3};
    weir_rules *before = universe_rules(&random, 4);
    weir_rules *after = universe_rules(&random, 4);
    weir_diff *whole;
    assert_ok(weir_diff_create(&whole, before, after, NULL, NULL));
    struct faulty_allocator faulty;
    size_t fail_at = 0;
    do {
        faulty_allocator_init(&faulty);
        faulty.fail_at = ++fail_at;
        weir_diff *diff;
        weir_status status = weir_diff_create(
            &diff, before, after, &(weir_rule_check_options){.allocator = &faulty.allocator}, NULL);
        assert_int_equal(status, diff ? WEIR_OK : WEIR_ERROR_MEMORY);
        assert_true(!diff || weir_diff_count(diff) == weir_diff_count(whole));
        weir_diff_destroy(diff);
        assert_int_equal(faulty.live_bytes, 0);
    } while (faulty.allocations >= fail_at);
    weir_diff_destroy(whole);
    weir_rules_destroy(after);
    weir_rules_destroy(before);
}

struct description {
    struct header_space space;
    struct diagram_store store;
    diagram described;
};

static bool add_described_match(void *context, const weir_match *match)
{
    struct description *description = context;
    assert_parses_back(match);
    description->described = diagram_or(
        &description->store, description->described,
        header_space_match(&description->space, &description->store, match, DIAGRAM_ALL));
    return true;
}

static void matches_say_just_the_set(void **state)
{
    const struct small_universe *universe = *state;
    struct memory memory = {0};
    struct description description;
    struct diagram_store *store = &description.store;
    header_space_init(&description.space, universe->schema, NULL, 0);
    diagram_store_init(store, &memory, 0);
    diagram packets = diagram_keep(store, header_space_packets(&description.space, store));
    for (uint64_t seed = 0; seed < SEEDS / 3; seed++) {
        struct random random = {seed};
        diagram set = seed % 2 ? DIAGRAM_ALL : DIAGRAM_NONE;
        for (size_t i = 0; i < 1 + seed % 5; i++) {
            weir_match *match = universe_match(&random);
            set = diagram_differ(store, set,
                                 header_space_match(&description.space, store, match, DIAGRAM_ALL));
            weir_match_destroy(match);
        }
        bool complete;
        description.described = DIAGRAM_NONE;
        assert_ok(describe_matches(&description.space, store, set, packets, add_described_match,
                                   &description, &complete, NULL));
        assert_true(complete);
        assert_int_equal(diagram_and(store, description.described, packets),
                         diagram_and(store, set, packets));
        diagram_tidy(store);
    }
    diagram_store_destroy(store);
}

static void prefixes_with_holes_become_ranges(void **state)
{
    (void)state;
    weir_rules *before = rules_of_text("priority=3,ip,nw_dst=10.0.0.1,actions=1\n"
                                       "priority=3,ip,nw_dst=10.1.0.0/16,actions=1\n"
                                       "priority=3,ip,nw_dst=10.2.0.0/16,actions=1\n"
                                       "priority=1,ip,nw_dst=10.0.0.0/8,actions=2\n");
    weir_rules *after = rules_of_text("priority=1,ip,nw_dst=10.0.0.0/8,actions=1\n");
    static const char *const expected[] = {"ip,nw_dst=10.0.0.0", "ip,nw_dst=10.0.0.2-10.0.255.255",
                                           "ip,nw_dst=10.3.0.0-10.255.255.255"};
    weir_diff *diff;
    assert_ok(weir_diff_create(&diff, before, after, NULL, NULL));
    assert_int_equal(weir_diff_count(diff), 1);
    assert_int_equal(weir_diff_at(diff, 0)->match_count, COUNT_OF(expected));
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        char text[WEIR_MAX_MATCH_TEXT];
        weir_match_format(weir_diff_at(diff, 0)->matches[i], NULL, text, sizeof text);
        assert_string_equal(text, expected[i]);
    }
    weir_diff_destroy(diff);
    weir_rules_destroy(after);
    weir_rules_destroy(before);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(equals_brute_force),
        cmocka_unit_test(gives_all_or_nothing_without_memory),
        cmocka_unit_test(prefixes_with_holes_become_ranges),
        cmocka_unit_test(matches_say_just_the_set),
    };
    return cmocka_run_group_tests(tests, universe_setup, universe_teardown);
}
