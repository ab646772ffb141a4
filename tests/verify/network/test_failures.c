/* Whichever allocation fails, a question gives its whole answer or an error, and leaks nothing. */
#include "network/small.h"

#include "base/hash.h"
#include "verify/network/scopes.h"
#include "verify/network/verifier.h"

static weir_network *campus(const char *change)
{
    weir_network *network;
    assert_ok(weir_network_load(&network, "examples/campus.net", NULL, NULL));
    assert_ok(weir_network_compile(network, &(weir_compile_options){.engine = "walk"}, NULL));
    if (change)
        assert_ok(weir_network_apply(network, change, NULL));
    return network;
}

/* One attempt at a question, which sums up its answer in `digest`. */
struct attempt {
    weir_question_options options;
    weir_network *network;
    weir_network *changed;
    weir_verifier *verifier;
    weir_comparison *comparison;
    weir_probes *probes;
    weir_localizer *localizer;
    enum way way;
    uint64_t digest;
};

static void digest_key(struct attempt *attempt, const void *key, size_t also)
{
    size_t size = weir_schema_key_size(weir_network_schema(attempt->network));
    attempt->digest = hash_word(hash_bytes(attempt->digest, key, size), also);
}

static weir_status run_verifier(struct attempt *attempt, weir_error *error)
{
    weir_status status = weir_verifier_run(attempt->verifier, error);
    assert_true(status == WEIR_OK || !weir_verifier_count(attempt->verifier));
    for (size_t i = 0; i < weir_verifier_count(attempt->verifier); i++) {
        const weir_violation *violation;
        TRY(weir_verifier_describe(attempt->verifier, i, &violation, error));
        digest_key(attempt, violation->key,
                   violation->match_count + weir_trace_path(violation->trace, 0)->step_count);
    }
    return status;
}

static weir_status verify(struct attempt *attempt, weir_error *error)
{
    TRY(weir_verifier_create(&attempt->verifier, attempt->network, &attempt->options, error));
    if (!attempt->verifier)
        return WEIR_ERROR_MEMORY;
    attempt->verifier->question.family_costs = costs_for(attempt->way);
    TRY(weir_verifier_load(attempt->verifier, "examples/campus.policy", error));
    TRY(run_verifier(attempt, error));
    assert_ok(weir_network_apply(attempt->network, "delete core1 route 10.2.0.0/16", NULL));
    assert_ok(weir_network_apply(attempt->network, "delete border acl outside 1", NULL));
    return run_verifier(attempt, error);
}

static weir_status verify_by_family(struct attempt *attempt, weir_error *error)
{
    attempt->way = BY_FAMILY;
    return verify(attempt, error);
}

static weir_status compare(struct attempt *attempt, weir_error *error)
{
    TRY(weir_network_compare(&attempt->comparison, attempt->network, attempt->changed, NULL,
                             &attempt->options, error));
    for (size_t i = 0; i < weir_comparison_count(attempt->comparison); i++) {
        const weir_shift *shift;
        TRY(weir_comparison_describe(attempt->comparison, i, &shift, error));
        digest_key(attempt, shift->key,
                   shift->match_count + weir_trace_path(shift->new_trace, 0)->fate);
    }
    return WEIR_OK;
}

static weir_status probe(struct attempt *attempt, weir_error *error)
{
    TRY(weir_network_probes(&attempt->probes, attempt->network, NULL, &attempt->options, error));
    for (size_t i = 0; weir_probes_at(attempt->probes, i); i++)
        digest_key(attempt, weir_probes_at(attempt->probes, i)->key, 0);
    return WEIR_OK;
}

static weir_status localize(struct attempt *attempt, weir_error *error)
{
    const weir_diagnosis *diagnosis;
    TRY(weir_localizer_create(&attempt->localizer, attempt->network, &attempt->options, error));
    TRY(weir_localizer_load(attempt->localizer, "examples/campus.observations", error));
    TRY(weir_localizer_run(attempt->localizer, 0, &diagnosis, error));
    for (size_t i = 0; i < diagnosis->explanation_count; i++)
        digest_key(attempt, weir_localizer_deviation(attempt->localizer, 0)->key,
                   weir_localizer_explanation(attempt->localizer, i)->rank);
    return WEIR_OK;
}

typedef weir_status question_asker(struct attempt *attempt, weir_error *error);

/* Returns the digest, or 0 after an error. */
static uint64_t ask_with(question_asker *ask, struct faulty_allocator *faulty)
{
    struct attempt attempt = {.options.allocator = &faulty->allocator,
                              .network = campus(NULL),
                              .changed = campus("add core2 route 10.0.0.0/8 drop")};
    weir_error error = {0};
    weir_status status = ask(&attempt, &error);
    if (status != WEIR_OK) {
        assert_int_equal(status, WEIR_ERROR_MEMORY);
        assert_non_null(strstr(error.message, "no answer"));
    }
    weir_verifier_destroy(attempt.verifier);
    weir_comparison_destroy(attempt.comparison);
    weir_probes_destroy(attempt.probes);
    weir_localizer_destroy(attempt.localizer);
    weir_network_destroy(attempt.network);
    weir_network_destroy(attempt.changed);
    assert_int_equal(faulty->live_bytes, 0);
    return status == WEIR_OK ? attempt.digest : 0;
}

static void no_failure_gives_a_partial_answer(void **state)
{
    (void)state;
    question_asker *const askers[] = {verify, verify_by_family, compare, probe, localize};
    for (size_t i = 0; i < COUNT_OF(askers); i++) {
        struct faulty_allocator faulty;
        faulty_allocator_init(&faulty);
        uint64_t whole = ask_with(askers[i], &faulty);
        assert_int_not_equal(whole, 0);
        size_t allocations = faulty.allocations, failures = 0;
        for (size_t fail_at = 1; fail_at <= allocations; fail_at++) {
            faulty_allocator_init(&faulty);
            faulty.fail_at = fail_at;
            faulty.stays_broken = fail_at % 3 == 0;
            uint64_t digest = ask_with(askers[i], &faulty);
            assert_true(!digest || digest == whole);
            failures += !digest;
        }
        /* An attempt by families may fail, and still leave the whole answer. */
        assert_true(failures > allocations / (askers[i] == verify_by_family ? 4 : 2));
    }
}

static void a_verifier_recovers_from_a_failed_run(void **state)
{
    (void)state;
    struct faulty_allocator faulty;
    faulty_allocator_init(&faulty);
    weir_network *network = campus(NULL);
    weir_verifier *verifier;
    const weir_violation *violation;
    assert_ok(weir_verifier_create(&verifier, network,
                                   &(weir_question_options){.allocator = &faulty.allocator}, NULL));
    assert_ok(weir_verifier_add(verifier, &(weir_check){.kind = WEIR_CHECK_LOOPS}, NULL));
    assert_int_equal(weir_verifier_load_memory(verifier, "reach\nnonsense", 14, "p", NULL),
                     WEIR_ERROR_INPUT);
    assert_ok(weir_verifier_run(verifier, NULL));
    assert_int_equal(weir_verifier_count(verifier), 1);

    assert_ok(weir_network_apply(network, "add office route 10.1.0.0/16 up1", NULL));
    assert_int_equal(weir_verifier_describe(verifier, 0, &violation, NULL), WEIR_ERROR_ARGUMENT);
    faulty.fail_at = faulty.allocations + 1;
    assert_int_equal(weir_verifier_run(verifier, NULL), WEIR_ERROR_MEMORY);
    assert_int_equal(weir_verifier_count(verifier), 0);
    assert_ok(weir_verifier_run(verifier, NULL));
    assert_int_equal(weir_verifier_count(verifier), 2);
    weir_verifier_destroy(verifier);
    weir_network_destroy(network);
}

/* These keys have no IPv6 fields, and would say zero to any match on them. */
static void a_match_on_a_field_that_keys_lack_is_refused(void **state)
{
    (void)state;
    const char *policy = "isolate match ipv6,ipv6_dst=2001:db8::1";
    weir_network *network = network_of("node a\nroute 0.0.0.0/0 out\n", NULL);
    weir_verifier *verifier;
    assert_ok(weir_verifier_create(&verifier, network, NULL, NULL));
    assert_int_equal(weir_verifier_load_memory(verifier, policy, strlen(policy), "p", NULL),
                     WEIR_ERROR_UNSUPPORTED);
    weir_verifier_destroy(verifier);
    weir_network_destroy(network);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_failure_gives_a_partial_answer),
        cmocka_unit_test(a_verifier_recovers_from_a_failed_run),
        cmocka_unit_test(a_match_on_a_field_that_keys_lack_is_refused),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
