/* Open vSwitch's flows: a pipeline that has been changed runs as one that is loaded afresh. */
#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "packet/frame_build.h"
#include "pipeline/datapath/datapath.h"
#include "pipeline/datapath/reference.h"

enum { MOST_LINES = 1000, BURST = 140, LOOKUPS = 3, TEXT_SIZE = 1 << 18 };

/* Lines that the device may have, and the order in which it has got them. */
struct device {
    char *lines[MOST_LINES];
    uint64_t since[MOST_LINES]; /* 0 for one that it lacks */
    size_t count;
    uint64_t clock;
    const char *const *packets;
    size_t packet_count;
};

static void add_line(struct device *device, const char *line)
{
    device->since[device->count] = ++device->clock;
    device->lines[device->count++] = strndup(line, strcspn(line, "\n"));
}

static weir_pipeline *load(const struct device *device, const weir_pipeline_options *options)
{
    static char text[TEXT_SIZE];
    char *end = stpcpy(text, "table=99 actions=drop\n");
    for (uint64_t last = 0;;) {
        size_t next = MOST_LINES;
        for (size_t i = 0; i < device->count; i++)
            if (device->since[i] > last &&
                (next == MOST_LINES || device->since[i] < device->since[next]))
                next = i;
        if (next == MOST_LINES)
            break;
        end = stpcpy(stpcpy(end, device->lines[next]), "\n");
        last = device->since[next];
    }
    weir_pipeline *pipeline;
    weir_error error;
    if (weir_pipeline_load_memory(&pipeline, text, (size_t)(end - text), "flows", options, &error))
        fail_msg("%s", error.message);
    return pipeline;
}

/* Adds and deletes a few lines. If the transaction fails, the device stays as it was. */
static weir_status change_some(weir_pipeline *pipeline, struct device *device,
                               struct random *random, const char *last)
{
    enum { MOST = 5 };
    struct device after = *device;
    weir_pipeline_change changes[MOST + 1];
    char names[MOST][1024];
    size_t count = 1 + random_below(random, MOST);
    for (size_t i = 0; i < count; i++) {
        size_t at = random_below(random, after.count);
        for (int tries = 0; tries < 20 && after.since[at]; tries++) /* most lines stay */
            at = random_percent(random, after.count > 100 ? 100 : 5)
                     ? random_below(random, after.count)
                     : at;
        const char *line = after.lines[at];
        bool deletes = after.since[at] && random_percent(random, 70);
        const char *end = strstr(line, "group_id=") ? strchr(line, ',') : strstr(line, "actions=");
        snprintf(names[i], sizeof names[i], "%.*s", (int)(end - line), line);
        changes[i] = (weir_pipeline_change){deletes ? WEIR_PIPELINE_DELETE : WEIR_PIPELINE_ADD,
                                            .text = deletes ? names[i] : line};
        after.since[at] = deletes ? 0 : after.since[at] ? after.since[at] : ++after.clock;
    }
    changes[count] = (weir_pipeline_change){WEIR_PIPELINE_ADD, .text = last};
    weir_status status = weir_pipeline_commit(pipeline, changes, count + (last != NULL), NULL);
    if (status == WEIR_OK)
        *device = after;
    return status;
}

/* Each key is one of the device's packets, maybe with a field of another or a flipped bit. */
static void check_burst(weir_pipeline_runner *runner, const weir_pipeline_runner_options *options,
                        const weir_pipeline *expected, const struct device *device,
                        struct random *random, size_t count)
{
    static const uint32_t states[] = {0,
                                      0,
                                      WEIR_CT_ESTABLISHED,
                                      WEIR_CT_ESTABLISHED | WEIR_CT_REPLY,
                                      WEIR_CT_RELATED,
                                      WEIR_CT_INVALID};
    static uint8_t keys[BURST * WEIR_MAX_KEY_SIZE];
    weir_connection connections[BURST * LOOKUPS] = {0};
    const weir_schema *schema = options->schema;
    for (size_t i = 0; i < count; i++) {
        uint8_t *key = keys + i * schema->key_size;
        const char *text = device->packets[random_below(random, device->packet_count)];
        assert_ok(weir_key_parse(schema, key, text, NULL));
        for (uint64_t flips = random_below(random, 4); flips; flips--) {
            const struct schema_field *place =
                &schema->fields[random_below(random, schema->field_count)];
            uint64_t bit = random_below(random, random_percent(random, 50) ? MIN(2, place->bits)
                                                                           : place->bits);
            key_store(key, place, key_load(key, place) ^ (u128)1 << bit);
        }
        for (size_t j = i * LOOKUPS; j < (i + 1) * LOOKUPS; j++)
            connections[j] = (weir_connection){states[random_below(random, COUNT_OF(states))],
                                               .mark = random_percent(random, 10) ? 2 : 0};
    }
    assert_runs_as(runner, options, expected, keys, count,
                   &(weir_pipeline_inputs){.connections = connections});
}

static void churn(struct device *device, weir_simd simd, int rounds)
{
    struct random random = {simd};
    weir_pipeline *pipeline = load(device, &(weir_pipeline_options){.simd = simd});
    weir_pipeline_runner_options options = {weir_pipeline_schema(pipeline), LOOKUPS,
                                            .no_cache = simd == WEIR_SIMD_AVX2};
    weir_pipeline_runner *runner;
    assert_ok(weir_pipeline_runner_create(&runner, pipeline, &options, NULL));
    for (int round = 0; round < rounds; round++) {
        weir_pipeline *fresh = load(device, NULL);
        check_burst(runner, &options, fresh, device, &random, BURST);
        check_burst(runner, &options, pipeline, device, &random, BURST);
        weir_pipeline_destroy(fresh);
        assert_int_equal(change_some(pipeline, device, &random, "actions=output:77,mod_tp_dst:x"),
                         WEIR_ERROR_INPUT);
        for (int i = 0; i < 4; i++)
            assert_ok(change_some(pipeline, device, &random, NULL));
    }
    weir_pipeline_runner_destroy(runner);
    weir_pipeline_destroy(pipeline);
}

static void device_destroy(struct device *device)
{
    for (size_t i = 0; i < device->count; i++)
        free(device->lines[i]);
}

#define FROM_11 "in_port=11,dl_src=02:00:00:00:01:01,"
#define ROUTED FROM_11 "dl_dst=02:00:00:00:01:fe,nw_src=10.0.1.1,nw_ttl=64,"

static void ovn_under_churn(void **state)
{
    (void)state;
    static const char *const packets[] = {
        "tcp," ROUTED "nw_dst=10.0.2.1,tp_src=999,tp_dst=80",
        "tcp," ROUTED "nw_dst=10.0.2.2,tp_src=999,tp_dst=22",
        "tcp," ROUTED "nw_dst=10.0.9.9,tp_src=1000,tp_dst=80",
        "udp," ROUTED "nw_dst=10.0.2.9,tp_src=68,tp_dst=67",
        "icmp," ROUTED "nw_dst=10.0.1.254,icmp_type=8",
        "tcp," FROM_11 "dl_dst=02:00:00:00:01:02,nw_src=10.0.1.1,nw_dst=10.0.1.2,tp_dst=443",
        "arp," FROM_11 "dl_dst=ff:ff:ff:ff:ff:ff,arp_op=1,arp_sha=02:00:00:00:01:01,"
        "arp_spa=10.0.1.1,arp_tpa=10.0.1.254",
        ("tcp,in_port=21,dl_src=02:00:00:00:02:01,dl_dst=02:00:00:00:02:fe,nw_src=10.0.2.1,"
         "nw_dst=10.0.1.1,nw_ttl=64,tp_src=80,tp_dst=999"),
    };
    static struct device device = {.packets = packets, .packet_count = COUNT_OF(packets)};
    for (int i = 0; i < 2; i++) {
        FILE *file = fopen(data_path("pipelines/ovn.%s", i ? "groups" : "flows"), "r");
        for (char line[8192]; fgets(line, sizeof line, file);)
            if (strstr(line, "actions="))
                add_line(&device, line);
        fclose(file);
    }
    for (weir_simd simd = WEIR_SIMD_BEST; simd <= WEIR_SIMD_AVX2; simd++)
        churn(&device, simd, LONG_RUN(12));
    device_destroy(&device);
}

/* A little of everything that bears on the translation of other flows. */
static void make_small_device(struct device *device)
{
    static const char *const lines[] = {
        "priority=1 actions=resubmit(,1),resubmit(,2)",
        "priority=5,tcp actions=ct(table=1,zone=3)",
        "priority=5,ip,nw_dst=10.0.0.1 actions=write_actions(output:4),goto_table:1",
        "priority=5,ip,nw_src=10.0.0.2 actions=dec_ttl,group:1,resubmit(,2)",
        "priority=6,udp actions=group:2,resubmit(,3)",
        "table=1,priority=9,ip,nw_src=10.0.0.2 actions=conjunction(7,1/2)",
        "table=1,priority=9,ip,nw_src=10.0.0.3 actions=conjunction(7,1/2)",
        "table=1,priority=9,tcp,tp_dst=22 actions=conjunction(7,2/2)",
        "table=1,priority=3,conj_id=7,ip actions=output:7",
        "table=1,priority=4,ct_state=+est+trk actions=resubmit(,2),output:8",
        "table=1,priority=2,ct_mark=2 actions=output:9",
        "table=1,priority=1 actions=goto_table:2",
        "table=2,priority=2,ip actions=mod_nw_dst:10.0.0.9,output:1",
        "table=2,priority=2,tcp actions=ct(commit,zone=3,nat(dst=10.0.0.5)),output:2",
        "table=2,priority=2,in_port=3 actions=output:5,exit",
        "table=2,priority=3,icmp actions=learn(table=3,dl_dst=dl_src,output:in_port),NORMAL",
        "table=3,priority=0 actions=write_actions(group:1)",
        "group_id=1,type=select,bucket=output:10,bucket=output:11,bucket=mod_tp_dst:1,output:12",
        "group_id=2,type=all,bucket=output:13,bucket=group:3",
        "group_id=3,type=indirect,bucket=output:14",
    };
    static const char *const packets[] = {
        "tcp,in_port=3,nw_src=10.0.0.2,nw_dst=10.0.0.1,nw_ttl=2,tp_dst=22",
        "udp,in_port=6,nw_src=10.0.0.3,nw_dst=10.0.0.1",
        "icmp,in_port=1,nw_src=10.0.0.2,nw_ttl=9",
        "icmp,in_port=3,nw_dst=10.0.0.1",
        "arp,in_port=3",
    };
    *device = (struct device){.packets = packets, .packet_count = COUNT_OF(packets)};
    for (size_t i = 0; i < COUNT_OF(lines); i++)
        add_line(device, lines[i]);
}

static void small_device_under_churn(void **state)
{
    (void)state;
    static struct device device;
    make_small_device(&device);
    churn(&device, WEIR_SIMD_BEST, LONG_RUN(300));
    device_destroy(&device);
}

static void a_failed_allocation_changes_nothing(void **state)
{
    (void)state;
    static struct device device;
    make_small_device(&device);
    struct faulty_allocator faulty;
    faulty_allocator_init(&faulty);
    weir_pipeline *pipeline =
        load(&device, &(weir_pipeline_options){.allocator = &faulty.allocator});
    weir_pipeline_runner_options options = {weir_pipeline_schema(pipeline),
                                            .connection_count = LOOKUPS};
    weir_pipeline_runner *runner = NULL;
    for (size_t spare = 1; !runner; spare++) {
        faulty.fail_at = faulty.allocations + spare;
        weir_status status = weir_pipeline_runner_create(&runner, pipeline, &options, NULL);
        assert_int_equal(status, runner ? WEIR_OK : WEIR_ERROR_MEMORY);
    }
    struct random random = {1};
    size_t failures = 0;
    for (int round = 0; round < LONG_RUN(1500); round++) {
        faulty.fail_at = faulty.allocations + 1 + random_below(&random, round % 4 ? 12 : 250);
        faulty.stays_broken = round % 3 == 0;
        weir_status status = change_some(pipeline, &device, &random, NULL);
        assert_true(status == WEIR_OK || status == WEIR_ERROR_MEMORY);
        failures += status != WEIR_OK;
        uint8_t key[WEIR_MAX_KEY_SIZE];
        weir_pipeline_result result;
        assert_ok(weir_key_parse(options.schema, key, device.packets[round % 3], NULL));
        status = weir_pipeline_run(runner, key, 1, NULL, &result, NULL);
        assert_true(status == WEIR_OK ? result.count > 0 : status == WEIR_ERROR_MEMORY);
        faulty.fail_at = 0;
        weir_pipeline *fresh = round % 2 ? NULL : load(&device, NULL);
        check_burst(runner, &options, fresh ? fresh : pipeline, &device, &random, 10);
        weir_pipeline_destroy(fresh);
        if (round % 2) /* so that the next starts with a generation that takes changes */
            assert_ok(change_some(pipeline, &device, &random, NULL));
    }
    assert_true(failures > 50);
    weir_pipeline_runner_destroy(runner);
    weir_pipeline_destroy(pipeline);
    assert_int_equal(faulty.live_bytes, 0);
    device_destroy(&device);
}

static void churn_stays_within_a_memory_limit(void **state)
{
    (void)state;
    struct faulty_allocator counting;
    faulty_allocator_init(&counting);
    weir_pipeline *pipeline;
    weir_pipeline_options options = {.allocator = &counting.allocator, .memory_limit = 8 << 20};
    assert_ok(weir_pipeline_create(&pipeline, &options, NULL));
    for (unsigned i = 0; i < LONG_RUN(60000); i++) {
        char text[128];
        snprintf(text, sizeof text, "reg0=%u actions=set_field:%u->reg1,output:1", i, i);
        assert_ok(weir_pipeline_add(pipeline, text, NULL));
        snprintf(text, sizeof text, "reg0=%u", i - 300);
        assert_true(i < 300 || weir_pipeline_delete(pipeline, text, NULL) == WEIR_OK);
        if (i % 500 == 0) { /* what only waits for readers does not count */
            reclaim_all(&pipeline->reclaimer);
            reclaim_all(&pipeline->current->datapath->reclaimer);
        }
        assert_true(counting.live_bytes < 16 << 20);
    }
    weir_pipeline_destroy(pipeline);
    assert_int_equal(counting.live_bytes, 0);
}

static weir_pipeline_copy run_one(weir_pipeline_runner *runner, const weir_schema *schema,
                                  const char *packet, uint32_t in_port)
{
    uint8_t key[WEIR_MAX_KEY_SIZE];
    uint8_t bytes[FRAME_BUILD_SIZE];
    assert_ok(weir_key_parse(schema, key, packet, NULL));
    weir_frame frame = {bytes, (uint32_t)frame_build(schema, key, bytes), .in_port = in_port};
    weir_pipeline_result result;
    assert_ok(weir_pipeline_run_frames(runner, &frame, 1, NULL, &result, NULL));
    assert_int_equal(result.count, 1);
    return result.copies[0];
}

static void frames_and_refusals(void **state)
{
    (void)state;
    weir_pipeline *pipeline;
    weir_pipeline_runner *runner;
    weir_error error;
    assert_ok(weir_pipeline_create(&pipeline, NULL, NULL));
    const weir_schema *schema = weir_pipeline_schema(pipeline);
    assert_ok(weir_pipeline_runner_create(&runner, pipeline, NULL, NULL));
    assert_int_equal(run_one(runner, schema, "tcp", 1).fate, WEIR_PIPELINE_DROPPED);
    assert_ok(weir_pipeline_add(pipeline, "in_port=1,tcp actions=mod_tp_dst:8080,output:2", NULL));
    const weir_pipeline_change changes[] = {{WEIR_PIPELINE_DELETE, .text = "in_port=1,tcp"},
                                            {WEIR_PIPELINE_DELETE, .text = "in_port=1,tcp"}};
    assert_int_equal(weir_pipeline_commit(pipeline, changes, 2, &error), WEIR_ERROR_NOT_FOUND);
    assert_int_equal(error.line, 2);
    assert_int_equal(weir_pipeline_add(pipeline, "tun_id=5 actions=drop", &error),
                     WEIR_ERROR_ARGUMENT);
    assert_non_null(strstr(error.message, "tun_id"));
    assert_int_equal(weir_pipeline_delete(pipeline, "group_id=4", NULL), WEIR_ERROR_NOT_FOUND);
    assert_ok(weir_pipeline_add(pipeline, "in_port=3 actions=resubmit(,0)", NULL));

    weir_pipeline_copy copy = run_one(runner, schema, "tcp,tp_dst=80", 1);
    assert_true(copy.fate == WEIR_PIPELINE_OUTPUT && copy.port.low == 2 && copy.rewritten);
    assert_int_equal(weir_key_get(schema, copy.key, WEIR_FIELD_DST_PORT).low, 8080);
    assert_int_equal(copy.rule->number, 1);
    assert_false(run_one(runner, schema, "tcp,tp_dst=8080", 1).rewritten);
    assert_int_equal(run_one(runner, schema, "tcp", 3).fate, WEIR_PIPELINE_DROPPED);
    weir_pipeline_runner_destroy(runner);
    weir_pipeline_destroy(pipeline);
}

static void a_select_group_spreads_flows(void **state)
{
    (void)state;
    static const char flows[] =
        "group_id=1,type=select,bucket=output:1,bucket=output:2,"
        "bucket=output:3\ntcp,nw_src=0.0.0.0/1,tp_src=0/0x8000 actions=group:1\n";
    weir_pipeline *pipeline;
    weir_pipeline_runner *runner;
    assert_ok(weir_pipeline_load_memory(&pipeline, flows, sizeof flows - 1, "flows", NULL, NULL));
    assert_ok(weir_pipeline_runner_create(&runner, pipeline, NULL, NULL));
    size_t counts[4] = {0};
    for (unsigned port = 0; port < 3000; port++) {
        char packet[32];
        snprintf(packet, sizeof packet, "tcp,tp_src=%u", port);
        counts[run_one(runner, weir_pipeline_schema(pipeline), packet, 9).port.low]++;
    }
    for (size_t port = 1; port <= 3; port++)
        assert_in_range(counts[port], 850, 1150);
    weir_pipeline_runner_stats stats;
    weir_pipeline_runner_get_stats(runner, &stats);
    assert_in_range(stats.cache_entries, 3, 64);
    weir_pipeline_runner_destroy(runner);
    weir_pipeline_destroy(pipeline);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(frames_and_refusals),
        cmocka_unit_test(a_select_group_spreads_flows),
        cmocka_unit_test(small_device_under_churn),
        cmocka_unit_test(ovn_under_churn),
        cmocka_unit_test(a_failed_allocation_changes_nothing),
        cmocka_unit_test(churn_stays_within_a_memory_limit),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
