/* Lint, diff and search against the interpreter, which tries every input of small pipelines. */
#include <stdlib.h>

#include "base/hash.h"
#include "pipeline/random_pipeline.h"
#include "support/harness.h"
#include "verify/pipeline/check.h"

enum {
    ROUNDS = 300,
    INPUTS = SMALL_PACKETS * SMALL_CONNECTIONS,
    ASSIGNMENTS = 1 << SMALL_UNKNOWNS,
    MOST_RUNS = 200, /* of one input; a pipeline with more is passed over */
};

/* What the runs of one input give, for each assignment of the unknowns. */
struct behavior {
    uint64_t results[ASSIGNMENTS]; /* a hash of the set of the runs' sets of outcomes */
    uint64_t rules[ASSIGNMENTS];   /* a bit for each that some run meets */
    unsigned ends[ASSIGNMENTS];    /* a bit for each port, and DROPS */
};

enum { DROPS = 1 << 8 };

struct oracle {
    struct pipeline *pipeline;
    struct behavior inputs[INPUTS];
};

struct hash_set {
    uint64_t items[MOST_RUNS];
    size_t count;
    uint64_t sum;
};

static void set_add(struct hash_set *set, uint64_t item)
{
    for (size_t i = 0; i < set->count; i++)
        if (set->items[i] == item)
            return;
    assert_true(set->count < MOST_RUNS);
    set->items[set->count++] = item;
    set->sum += hash_word(1, item);
}

static bool run_agrees(const struct run *run, unsigned assignment)
{
    for (size_t i = 0; i < run->decisions.count; i++) {
        const struct unknown *unknown = run->decisions.items[i].unknown;
        if (unknown && unknown->kind == UNKNOWN_STATE &&
            run->decisions.items[i].value != (assignment >> (unknown->name[8] - '0') & 1))
            return false;
    }
    return true;
}

static uint64_t hash_outcome(const struct event *event)
{
    uint64_t hash = hash_word(hash_word(0, event->emit->fate),
                              (uint64_t)event->value << 1 | !event->emit->detail);
    for (weir_field field = 0; field <= WEIR_FIELD_DST_PORT; field++)
        hash = hash_word(hash, (uint64_t)event->state->fields[field]);
    return hash;
}

static void note_run(const struct run *run, struct behavior *behavior, struct hash_set *results)
{
    struct hash_set outcomes;
    outcomes.count = outcomes.sum = 0;
    uint64_t rules = 0;
    unsigned ends = 0;
    for (const struct event *event = run->events.items;
         event < run->events.items + run->events.count; event++) {
        if (event->kind == WEIR_STEP_RULE && event->rule->origin)
            rules |= (uint64_t)1 << event->origin->id;
        if (event->kind != WEIR_STEP_OUTCOME)
            continue;
        if (event->emit->fate == WEIR_PIPELINE_DROPPED)
            ends |= DROPS;
        else
            set_add(&outcomes, hash_outcome(event));
        if (event->emit->fate == WEIR_PIPELINE_OUTPUT)
            ends |= 1U << event->value;
    }
    for (unsigned assignment = 0; assignment < ASSIGNMENTS; assignment++) {
        if (!run_agrees(run, assignment))
            continue;
        set_add(&results[assignment], outcomes.sum);
        behavior->results[assignment] = results[assignment].sum;
        behavior->rules[assignment] |= rules;
        behavior->ends[assignment] |= ends;
    }
}

static struct pipeline *pipeline_of(uint64_t seed, uint64_t mutation)
{
    return (seed % 3 ? random_pipeline : random_keyed_pipeline)(seed, mutation);
}

/* False if some input has too many runs. */
static bool ask_interpreter(struct oracle *oracle, uint64_t seed, uint64_t mutation)
{
    *oracle = (struct oracle){.pipeline = pipeline_of(seed, mutation)};
    struct memory memory = {0};
    weir_connection connections[SMALL_LOOKUPS];
    struct run run = {oracle->pipeline, &memory, connections, .connection_count = SMALL_LOOKUPS};
    size_t runs = 0;
    for (size_t input = 0; input < INPUTS && runs < MOST_RUNS; input++) {
        struct packet_state packet;
        small_packet(input / SMALL_CONNECTIONS, &packet);
        small_connections(input % SMALL_CONNECTIONS, connections);
        struct hash_set results[ASSIGNMENTS];
        for (size_t i = 0; i < ASSIGNMENTS; i++)
            results[i].count = results[i].sum = 0;
        runs = 0;
        do {
            assert_ok(run_packet(&run, &packet, NULL));
            note_run(&run, &oracle->inputs[input], results);
        } while (++runs < MOST_RUNS && run_next_alternative(&run));
    }
    run_destroy(&run);
    return runs < MOST_RUNS;
}

static size_t input_of(const struct oracle *oracle, const weir_pipeline_findings *findings,
                       const weir_pipeline_example *example)
{
    struct packet_state packet;
    packet_state_load(&packet, oracle->pipeline, &findings->schema, example->key);
    size_t index = small_packet_index(&packet);
    assert_true(index < SMALL_PACKETS);
    size_t answers = 0;
    for (size_t i = 0; i < SMALL_LOOKUPS; i++) {
        u128 state = i < example->connection_count ? example->connections[i].state
                                                   : packet.fields[WEIR_FIELD_CT_STATE];
        answers |= (size_t)((state & WEIR_CT_ESTABLISHED) != 0) << i;
    }
    return index * SMALL_CONNECTIONS + answers;
}

static uint64_t rules_met(const struct behavior *behavior)
{
    uint64_t rules = 0;
    for (size_t i = 0; i < ASSIGNMENTS; i++)
        rules |= behavior->rules[i];
    return rules;
}

static uint64_t bit_of(const weir_pipeline_rule *rule)
{
    return (uint64_t)1 << (rule->number - 1);
}

static const weir_pipeline_check_options unlimited = {.max_listed = 1000, .max_findings = 1000};

/* `holds` has for each input the number of assignments under which it is to be found. */
static void assert_findings_are(const struct oracle *oracle, weir_pipeline_findings *findings,
                                const unsigned *holds)
{
    bool listed[SMALL_PACKETS][2] = {0};
    const weir_pipeline_finding *finding;
    for (size_t i = 0; (finding = weir_pipeline_findings_at(findings, i)); i++) {
        unsigned count = holds[input_of(oracle, findings, &finding->example)];
        assert_true(count > 0);
        assert_int_equal(finding->uncertain, count < ASSIGNMENTS);
        for (size_t index = 0; index < SMALL_PACKETS; index++) {
            struct packet_state packet;
            uint8_t key[WEIR_MAX_KEY_SIZE];
            small_packet(index, &packet);
            for (size_t j = 0; j < findings->schema.field_count; j++)
                key_store(key, &findings->schema.fields[j],
                          packet.fields[findings->schema.fields[j].field]);
            for (size_t j = 0; j < finding->match_count; j++)
                listed[index][finding->uncertain] |=
                    weir_key_matches(&findings->schema, key, finding->matches[j]);
        }
    }
    for (size_t index = 0; index < SMALL_PACKETS; index++) {
        bool expected[2] = {0};
        for (size_t i = index * SMALL_CONNECTIONS; i < (index + 1) * SMALL_CONNECTIONS; i++)
            expected[holds[i] < ASSIGNMENTS] |= holds[i] > 0;
        assert_memory_equal(listed[index], expected, sizeof expected);
    }
    weir_pipeline_findings_destroy(findings);
}

static struct oracle oracles[2];

static void check_diff(size_t *different)
{
    unsigned holds[INPUTS] = {0};
    for (size_t input = 0; input < INPUTS; input++)
        for (size_t i = 0; i < ASSIGNMENTS; i++)
            holds[input] +=
                oracles[0].inputs[input].results[i] != oracles[1].inputs[input].results[i];
    weir_pipeline_findings *findings;
    assert_ok(pipeline_diff(&findings, oracles[0].pipeline, oracles[1].pipeline, &unlimited, NULL));
    *different += weir_pipeline_findings_at(findings, 0) != NULL;
    assert_findings_are(oracles, findings, holds);
}

static void check_search(weir_pipeline_query query, unsigned ends)
{
    unsigned holds[INPUTS] = {0};
    for (size_t input = 0; input < INPUTS; input++) {
        const struct behavior *behavior = &oracles->inputs[input];
        for (size_t i = 0; i < ASSIGNMENTS; i++)
            holds[input] += query.rule ? (behavior->rules[i] >> (query.rule - 1) & 1) != 0
                                       : (behavior->ends[i] & ends) != 0;
    }
    weir_pipeline_findings *findings;
    assert_ok(pipeline_search(&findings, oracles->pipeline, &query, &unlimited, NULL));
    assert_findings_are(oracles, findings, holds);
}

static void assert_removal_changes_nothing(uint64_t seed, const weir_pipeline_rule *rule)
{
    struct pipeline *without = pipeline_of(seed, 0);
    struct pipeline_table *table = pipeline_find_table(without, rule->table);
    for (size_t i = 0; i < table->rules.count; i++)
        if (table->rules.items[i].origin &&
            table->rules.items[i].origin->shown.number == rule->number)
            table->rules.items[i].condition = condition_not(without, NULL);
    weir_pipeline_findings *findings;
    assert_ok(pipeline_diff(&findings, oracles->pipeline, without, NULL, NULL));
    assert_null(weir_pipeline_findings_at(findings, 0));
    weir_pipeline_findings_destroy(findings);
    pipeline_destroy(without);
}

static void check_lint(uint64_t seed, size_t *counts)
{
    uint64_t dead = (uint64_t)low_bits((unsigned)oracles->pipeline->origins.count);
    for (size_t input = 0; input < INPUTS; input++)
        dead &= ~rules_met(&oracles->inputs[input]);
    weir_pipeline_findings *findings;
    assert_ok(pipeline_lint(&findings, oracles->pipeline, &unlimited, NULL));
    uint64_t shadowed = 0;
    const weir_pipeline_finding *finding;
    for (size_t i = 0; (finding = weir_pipeline_findings_at(findings, i)); i++) {
        counts[finding->kind]++;
        shadowed |= finding->kind == WEIR_LINT_SHADOWED ? bit_of(finding->rule) : 0;
        if (finding->kind == WEIR_LINT_REDUNDANT)
            assert_removal_changes_nothing(seed, finding->rule);
        if (!finding->example.key)
            continue;
        uint64_t met = rules_met(&oracles->inputs[input_of(oracles, findings, &finding->example)]);
        uint64_t by = 0;
        for (size_t j = 0; j < finding->by_count; j++)
            by |= bit_of(finding->by[j]);
        assert_true(by);
        assert_true(finding->kind == WEIR_LINT_REDUNDANT ? met & bit_of(finding->rule) : met & by);
    }
    assert_int_equal(shadowed, dead);
    weir_pipeline_findings_destroy(findings);
}

static void every_question_equals_brute_force(void **state)
{
    (void)state;
    size_t counts[WEIR_LINT_CONFLICT + 1] = {0};
    size_t tried = 0;
    size_t different = 0;
    for (uint64_t seed = 1; seed <= LONG_RUN(ROUNDS); seed++) {
        bool small = ask_interpreter(&oracles[0], seed, 0);
        if (ask_interpreter(&oracles[1], seed, hash_word(1, seed)) && small) {
            tried++;
            check_lint(seed, counts);
            check_diff(&different);
            check_search((weir_pipeline_query){.fate = "dropped"}, DROPS);
            check_search((weir_pipeline_query){.port = "1"}, 1 << 1);
            check_search((weir_pipeline_query){.rule = 1 + seed % 12}, 0);
        }
        pipeline_destroy(oracles[0].pipeline);
        pipeline_destroy(oracles[1].pipeline);
    }
    print_message("%zu tried, %zu differ; %zu shadowed, %zu redundant, %zu conflicts\n", tried,
                  different, counts[1], counts[2], counts[4]);
    assert_true(different > tried / 10 && different < tried);
    assert_true(counts[WEIR_LINT_SHADOWED] && counts[WEIR_LINT_CONFLICT]);
}

static void a_failed_allocation_gives_no_answer_and_leaks_nothing(void **state)
{
    (void)state;
    struct faulty_allocator faulty;
    weir_pipeline_check_options options = {.allocator = &faulty.allocator};
    for (uint64_t seed = 1; seed <= 6; seed++) {
        struct pipeline *old = pipeline_of(seed, 0);
        struct pipeline *new = random_pipeline(seed + 1, 0);
        size_t expected = 0;
        for (size_t fail_at = 0, allocations = 0; fail_at <= allocations; fail_at++) {
            faulty_allocator_init(&faulty);
            faulty.fail_at = fail_at;
            weir_pipeline_findings *findings;
            weir_status status = seed % 2 ? pipeline_lint(&findings, old, &options, NULL)
                                          : pipeline_diff(&findings, old, new, &options, NULL);
            if (!fail_at) {
                allocations = faulty.allocations;
                expected = findings->items.count;
            }
            assert_true(status == WEIR_OK ? findings->items.count == expected
                                          : status == WEIR_ERROR_MEMORY && !findings);
            weir_pipeline_findings_destroy(findings);
            assert_int_equal(faulty.live_bytes, 0);
        }
        pipeline_destroy(old);
        pipeline_destroy(new);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_question_equals_brute_force),
        cmocka_unit_test(a_failed_allocation_gives_no_answer_and_leaks_nothing),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
