/* Generated networks of hundreds of nodes, under route changes: the graph of a whole family against
 * one graph for each class. Both are tested against brute force on small networks elsewhere. */
#include <stdlib.h>

#include "base/random.h"
#include "generate/network.h"
#include "network/small.h"
#include "verify/network/scopes.h"
#include "verify/network/verifier.h"

typedef weir_status generator(const struct network_recipe *recipe, FILE *file, weir_error *error);

static weir_network *generated(generator *generate, size_t size)
{
    char *text;
    size_t length;
    FILE *file = open_memstream(&text, &length);
    assert_ok(
        generate(&(struct network_recipe){.seed = 1, .size = size, .acl_lines = 2}, file, NULL));
    fclose(file);
    weir_network *network =
        network_of(text, &(weir_compile_options){.engine = "walk", .numbers_on_sight = true});
    free(text);
    return network;
}

static void count_report(void *context, const char *stage, uint64_t done, uint64_t total)
{
    assert_true(*stage && (done <= total || !total));
    ++*(size_t *)context;
}

static weir_verifier *verifier_of(const weir_network *network, weir_progress progress)
{
    weir_verifier *verifier;
    weir_question_options options = {.progress = progress};
    assert_ok(weir_verifier_create(&verifier, network, &options, NULL));
    for (weir_check_kind kind = 0; kind < WEIR_CHECK_REACH; kind++)
        assert_ok(weir_verifier_add(verifier, &(weir_check){.kind = kind}, NULL));
    return verifier;
}

/* Sends a prefix out of some port, which makes loops, and paths that disagree. */
static void misroute(weir_network *network, struct random *random)
{
    const struct model *model = &network->model;
    uint32_t port = (uint32_t)random_below(random, model->ports.count);
    unsigned length = 20 + (unsigned)random_below(random, 6);
    unsigned subnet = length > 23 ? (unsigned)random_below(random, 4) : 0;
    char change[600];
    snprintf(change, sizeof change, "add %s route 10.0.%u.0/%u %s",
             symbols_name(&model->nodes, symbols_scope(&model->ports, port)), subnet, length,
             symbols_name(&model->ports, port));
    assert_ok(weir_network_apply(network, change, NULL));
}

static void assert_same_violations(weir_verifier *ours, weir_verifier *theirs)
{
    assert_int_equal(weir_verifier_count(ours), weir_verifier_count(theirs));
    for (size_t i = 0; i < weir_verifier_count(ours); i++) {
        const struct violation *a = ours->listed.items[i];
        const struct violation *b = theirs->listed.items[i];
        assert_int_equal(a->node_count, b->node_count);
        assert_memory_equal(a->name, b->name, sizeof *a->name + a->node_count * sizeof(uint32_t));
        assert_int_equal(a->trend, b->trend);
        assert_int_equal(a->packets,
                         diagram_copy(&ours->question.store, &theirs->question.store, b->packets));
    }
}

static void compare_ways(weir_network *network)
{
    struct random random = {1};
    weir_verifier *verifiers[2];
    for (enum way way = BY_CLASS; way <= BY_FAMILY; way++) {
        verifiers[way] = verifier_of(network, (weir_progress){0});
        verifiers[way]->question.family_costs = costs_for(way);
    }
    for (size_t round = 0; round < 6; round++) {
        for (size_t i = 0; i < 4; i++)
            misroute(network, &random);
        assert_ok(weir_verifier_run(verifiers[BY_CLASS], NULL));
        assert_ok(weir_verifier_run(verifiers[BY_FAMILY], NULL));
        assert_same_violations(verifiers[BY_CLASS], verifiers[BY_FAMILY]);
    }
    assert_true(weir_verifier_count(verifiers[BY_CLASS]) > 3);
    assert_int_equal(verifiers[BY_FAMILY]->fecs_checked, 0);
    weir_verifier_destroy(verifiers[BY_CLASS]);
    weir_verifier_destroy(verifiers[BY_FAMILY]);
    weir_network_destroy(network);
}

static void both_ways_find_the_same_violations(void **state)
{
    (void)state;
    compare_ways(generated(generate_sites, 80));
    compare_ways(generated(generate_star, 150));
    compare_ways(generated(generate_fat_tree, 8));
}

static void large_sparse_networks_go_by_families_and_report_progress(void **state)
{
    (void)state;
    weir_network *networks[] = {generated(generate_sites, 400), generated(generate_star, 1000),
                                generated(generate_fat_tree, 22)};
    for (size_t i = 0; i < COUNT_OF(networks); i++) {
        size_t reports = 0;
        weir_verifier *verifier = verifier_of(networks[i], (weir_progress){count_report, &reports});
        assert_ok(weir_verifier_run(verifier, NULL));
        assert_int_equal(verifier->fecs_checked, 0);
        assert_true(reports > networks[i]->model.acls.count);
        weir_verifier_destroy(verifier);
        weir_network_destroy(networks[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_ways_find_the_same_violations),
        cmocka_unit_test(large_sparse_networks_go_by_families_and_report_progress),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
