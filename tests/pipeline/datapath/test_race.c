/* Runs, traces and checks racing a writer. Version n sets reg0 to n in table 0, and only its own
 * flows in the other tables take that on. So a packet that meets two versions goes astray. */
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "pipeline/handle.h"
#include "support/harness.h"

enum { COMMITS = LONG_RUN(3000), READERS = 3, BURST = 40, TEXT_SIZE = 1200, CHANGES = 9 };

struct race {
    weir_pipeline *pipeline;
    atomic_uint committed;
    atomic_uint readers;
    atomic_uint rounds;
    atomic_uint wrong;
};

static weir_ipv4_key key_of(uint32_t index)
{
    return (weir_ipv4_key){.dst = index, .protocol = 6, .eth_type = 0x800};
}

static bool is_of_a_version(const struct race *race, unsigned earliest, uint64_t version,
                            const weir_ipv4_key *key)
{
    return version >= earliest && version <= race->committed + 1 && key->src == version;
}

static void *run_bursts(void *context)
{
    struct race *race = context;
    weir_pipeline_runner *runner;
    weir_pipeline_runner_options options = {.no_cache = race->readers++ > 0};
    size_t key_size = weir_schema_key_size(weir_pipeline_schema(race->pipeline));
    _Alignas(weir_ipv4_key) uint8_t keys[BURST * WEIR_MAX_KEY_SIZE] = {0};
    for (uint32_t i = 0; i < BURST; i++)
        *(weir_ipv4_key *)(keys + i * key_size) = key_of(i);
    race->wrong += weir_pipeline_runner_create(&runner, race->pipeline, &options, NULL) != WEIR_OK;
    for (unsigned earliest; (earliest = race->committed) < COMMITS; race->rounds++) {
        weir_pipeline_result results[BURST];
        race->wrong += weir_pipeline_run(runner, keys, BURST, NULL, results, NULL) != WEIR_OK;
        for (size_t i = 0; i < BURST; i++) {
            const weir_pipeline_copy *copy = results[i].copies;
            race->wrong += results[i].count != 1 || copy->port.low != results[0].copies->port.low ||
                           !is_of_a_version(race, earliest, copy->port.low, copy->key) ||
                           !strstr(copy->rule->text, "group_id=1");
        }
    }
    weir_pipeline_runner_destroy(runner);
    return NULL;
}

static void *trace_and_lint(void *context)
{
    struct race *race = context;
    _Alignas(weir_ipv4_key) uint8_t key[WEIR_MAX_KEY_SIZE] = {0};
    *(weir_ipv4_key *)key = key_of(1);
    for (unsigned earliest, linted = 0; (earliest = race->committed) < COMMITS;) {
        weir_pipeline_trace *trace;
        race->wrong +=
            weir_pipeline_trace_create(&trace, race->pipeline, key, NULL, NULL) != WEIR_OK;
        if (earliest > linted + COMMITS / 3) {
            weir_pipeline_findings *findings;
            race->wrong += weir_pipeline_lint(&findings, race->pipeline, NULL, NULL) != WEIR_OK;
            weir_pipeline_findings_destroy(findings);
            linted = earliest;
        }
        while (race->committed < MIN(earliest + 20, COMMITS))
            sched_yield();
        const weir_pipeline_outcome *outcome = weir_pipeline_trace_outcome(trace, 0);
        race->wrong +=
            !outcome->port || !strstr(outcome->rule->text, "group_id=1") ||
            !is_of_a_version(race, earliest, strtoul(outcome->port, NULL, 10), outcome->key);
        weir_pipeline_trace_destroy(trace);
    }
    return NULL;
}

static void commit_version(weir_pipeline *pipeline, unsigned version)
{
    char texts[CHANGES][TEXT_SIZE];
    /* The note fills the model, so that it is replaced now and then. */
    snprintf(texts[0], TEXT_SIZE, "actions=note:%01000d,set_field:%u->reg0,resubmit(,1)", 0,
             version);
    snprintf(texts[1], TEXT_SIZE, "table=1,priority=%u,reg0=%u actions=resubmit(,2)", version,
             version);
    snprintf(texts[2], TEXT_SIZE, "table=2,ip actions=load:%u->ip_src,resubmit(,3)", version);
    snprintf(texts[3], TEXT_SIZE, "table=3,priority=%u,ip,nw_dst=0.0.0.0/8 actions=group:1",
             10 + version);
    snprintf(texts[4], TEXT_SIZE, "group_id=1,type=indirect,bucket=output:%u", version);
    snprintf(texts[5], TEXT_SIZE, "table=1,priority=%u,reg0=%u actions=drop", 20000 + version,
             version - 1);
    snprintf(texts[6], TEXT_SIZE, "table=1,priority=%u,reg0=%u", version - 1, version - 1);
    snprintf(texts[7], TEXT_SIZE, "table=3,priority=%u,ip,nw_dst=0.0.0.0/8", 9 + version);
    snprintf(texts[8], TEXT_SIZE, "table=1,priority=%u,reg0=%u", 19999 + version, version - 2);
    weir_pipeline_change changes[CHANGES];
    for (size_t i = 0; i < CHANGES; i++)
        changes[i] = (weir_pipeline_change){i < 6 ? WEIR_PIPELINE_ADD : WEIR_PIPELINE_DELETE,
                                            .text = texts[i]};
    assert_ok(weir_pipeline_commit(pipeline, changes, version > 1 ? CHANGES : 6, NULL));
}

static void every_packet_meets_one_version(void **state)
{
    (void)state;
    struct race race = {.committed = 1};
    assert_ok(weir_pipeline_create(&race.pipeline, NULL, NULL));
    /* Tables 1 and 2 have no list, and table 3 has both a list and an index. */
    for (unsigned i = 0; i < 620; i++) {
        char text[TEXT_SIZE];
        snprintf(text, sizeof text, "table=%u,priority=0,ip,nw_dst=10.0.%u.%u actions=drop",
                 1 + i / 300, i / 256, i % 256);
        assert_ok(weir_pipeline_add(race.pipeline, text, NULL));
    }
    commit_version(race.pipeline, 1);
    pthread_t threads[READERS + 1];
    for (size_t i = 0; i <= READERS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, i ? run_bursts : trace_and_lint, &race),
                         0);
    for (unsigned version = 2; version <= COMMITS; version++) {
        while (race.rounds < version / 4)
            sched_yield();
        commit_version(race.pipeline, version);
        race.committed = version;
    }
    for (size_t i = 0; i <= READERS; i++)
        pthread_join(threads[i], NULL);
    assert_int_equal(race.wrong, 0);
    weir_pipeline_destroy(race.pipeline);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_packet_meets_one_version)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
