/* Questions about the Stanford and Internet2 backbones. */
#include <stdlib.h>

#include "netverify/simulation.h"
#include "support/harness.h"
#include "verify/network/verifier.h"

static weir_verifier *verifier_of(const weir_network *network, const char *policy)
{
    weir_verifier *verifier;
    assert_ok(weir_verifier_create(&verifier, network, NULL, NULL));
    assert_ok(weir_verifier_load_memory(verifier, policy, strlen(policy), "policy", NULL));
    assert_ok(weir_verifier_run(verifier, NULL));
    return verifier;
}

static int compare_addresses(const void *left, const void *right)
{
    return (*(const uint64_t *)left > *(const uint64_t *)right) -
           (*(const uint64_t *)left < *(const uint64_t *)right);
}

static bool trace_loops(const weir_network *network, const weir_ipv4_key *key)
{
    bool loops = false;
    const char *node;
    for (size_t i = 0; (node = weir_network_node_name(network, i)); i++) {
        weir_trace *trace;
        assert_ok(weir_network_trace(network, key, node, NULL, &trace, NULL));
        loops |= weir_trace_end(trace, 0)->fate == WEIR_FATE_LOOP;
        weir_trace_destroy(trace);
    }
    return loops;
}

/* The addresses in the matches of every violation. Those of one violation may overlap. */
static diagram listed_addresses(weir_verifier *verifier)
{
    struct question *question = &verifier->question;
    diagram listed = DIAGRAM_NONE;
    question->max_matches = SIZE_MAX;
    for (size_t i = 0; i < weir_verifier_count(verifier); i++) {
        const weir_violation *violation;
        assert_ok(weir_verifier_describe(verifier, i, &violation, NULL));
        for (size_t k = 0; k < violation->match_count; k++)
            question_hold(question, &listed,
                          diagram_or(&question->store, listed,
                                     header_space_match(&question->space, &question->store,
                                                        violation->matches[k], DIAGRAM_ALL)));
    }
    return listed;
}

static void internet2_loops_cover_the_39_intervals(void **state)
{
    (void)state;
    struct inventory inventory;
    inventory_load(&inventory, data_path("networks/internet2.net"), NULL);
    weir_verifier *verifier = verifier_of(inventory.network, "loops");
    struct question *question = &verifier->question;
    diagram listed = listed_addresses(verifier);

    size_t count = 0;
    uint64_t *bounds = calloc(2 * inventory.routes.count + 2, sizeof *bounds);
    assert_non_null(bounds);
    for (size_t i = 0; i < inventory.routes.count; i++) {
        struct rib_prefix prefix = inventory.routes.items[i].prefix;
        bounds[count++] = (uint64_t)(prefix.address >> 96);
        bounds[count++] = (uint64_t)(prefix.address >> 96) + (1ULL << (32 - prefix.length));
    }
    bounds[count++] = 1ULL << 32;
    qsort(bounds, ++count, sizeof *bounds, compare_addresses);

    size_t intervals = 0, looping = 0;
    diagram expected = DIAGRAM_NONE;
    for (size_t i = 1; i < count; i++) {
        weir_ipv4_key key = {.dst = (uint32_t)bounds[i - 1], .eth_type = ETH_TYPE_IPV4};
        intervals += bounds[i] != bounds[i - 1];
        if (bounds[i] == bounds[i - 1] || !trace_loops(inventory.network, &key))
            continue;
        looping++;
        struct term range = term_range(WEIR_FIELD_IPV4_DST, bounds[i - 1], bounds[i] - 1);
        expected =
            diagram_or(&question->store, expected,
                       header_space_term(&question->space, &question->store, range, DIAGRAM_ALL));
    }
    assert_int_equal(intervals, 22212);
    assert_int_equal(looping, 39);
    assert_false(
        question_has_packets(question, diagram_differ(&question->store, listed, expected)));
    free(bounds);
    weir_verifier_destroy(verifier);
    inventory_destroy(&inventory);
}

/* `twins` has, for each node of `ours` that has been compared, one more than the node of `theirs`.
 */
static void assert_same_set(const struct diagram_store *ours, diagram a,
                            const struct diagram_store *theirs, diagram b, diagram *twins)
{
    unsigned variable = diagram_variable(ours, a);
    assert_int_equal(variable, diagram_variable(theirs, b));
    if (diagram_is_constant(a) || twins[a]) {
        assert_int_equal(diagram_is_constant(a) ? a : twins[a] - 1, b);
        return;
    }
    twins[a] = b + 1;
    for (int bit = 0; bit < 2; bit++)
        assert_same_set(ours, diagram_branch(ours, a, variable, bit), theirs,
                        diagram_branch(theirs, b, variable, bit), twins);
}

static void assert_same_violations(weir_verifier *kept, weir_verifier *fresh)
{
    size_t matched = 0;
    for (size_t i = 0; i < weir_verifier_count(kept); i++) {
        if (weir_verifier_trend(kept, i) == WEIR_TREND_RESOLVED)
            continue;
        const struct violation *a = kept->listed.items[i];
        assert_true(matched < weir_verifier_count(fresh));
        const struct violation *b = fresh->listed.items[matched++];
        assert_int_equal(a->node_count, b->node_count);
        assert_memory_equal(a->name, b->name, sizeof *a->name + a->node_count * sizeof(uint32_t));
        const struct diagram_store *store = &kept->question.store;
        diagram *twins = calloc(store->capacity, sizeof *twins);
        assert_same_set(store, a->packets, &fresh->question.store, b->packets, twins);
        free(twins);
    }
    assert_int_equal(matched, weir_verifier_count(fresh));
}

static void stanford_rechecks_equal_a_fresh_check(void **state)
{
    (void)state;
    const char *policy = "loops\nblackholes\nmultipath\nisolate from boza to yoza\n";
    struct inventory inventory;
    struct random random = {1};
    inventory_load(&inventory, data_path("networks/stanford.net"), NULL);
    weir_verifier *kept = verifier_of(inventory.network, policy);
    uint64_t fecs = kept->fecs_checked;
    enum { CHANGES = 300 };
    for (size_t i = 0; i < CHANGES; i++) {
        struct listed_route listed = inventory_pick_route(&inventory, &random);
        uint32_t port = inventory_pick_port(&inventory, listed.route.node, &random);
        inventory_set_route(&inventory, listed, inventory_hop(&inventory, listed.route.node, port));
        assert_ok(weir_verifier_run(kept, NULL));
    }
    assert_true(kept->fecs_checked - fecs < CHANGES * fecs / 20);
    weir_verifier *fresh = verifier_of(inventory.network, policy);
    assert_same_violations(kept, fresh);
    weir_verifier_destroy(kept);
    weir_verifier_destroy(fresh);
    inventory_destroy(&inventory);
}

/* A sample; bench/netverify/faults.c tries enough faults to give a rate. */
static void simulate(const char *name, size_t trials, size_t least_harmful)
{
    struct simulation simulation;
    simulation_start(&simulation, data_path("networks/%s.net", name), 1);
    size_t harmful = 0, found = 0;
    for (size_t i = 0; i < trials; i++) {
        struct fault_result result = simulation_try(&simulation, i % FAULT_KINDS);
        assert_true(result.top_size <= 9);
        harmful += result.harmful;
        found += result.ranked_top;
    }
    assert_true(harmful >= least_harmful && found * 10 >= harmful * 9);
    simulation_destroy(&simulation);
}

static void simulated_faults_rank_first(void **state)
{
    (void)state;
    simulate("stanford", 30, 20);
    simulate("internet2", 2, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(internet2_loops_cover_the_39_intervals),
        cmocka_unit_test(stanford_rechecks_equal_a_fresh_check),
        cmocka_unit_test(simulated_faults_rank_first),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
