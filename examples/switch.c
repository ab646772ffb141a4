/* Builds a small switch of two tables, runs a burst through it, changes it, and runs it again.
 *
 *     cc switch.c $(pkg-config --cflags --libs weir) -o switch */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <weir/weir.h>

enum { PACKETS = 3 };

static weir_error error;

static void check(weir_status status)
{
    if (status != WEIR_OK) {
        fprintf(stderr, "%s\n", error.message);
        exit(2);
    }
}

static void run_burst(weir_pipeline_runner *runner)
{
    const weir_ipv4_key keys[PACKETS] = {
        {.dst = 0xc0000250, .dst_port = 80, .protocol = 6, .eth_type = 0x0800},
        {.dst = 0x0a000007, .dst_port = 22, .protocol = 6, .eth_type = 0x0800},
        {.dst = 0x08080808, .dst_port = 53, .protocol = 17, .eth_type = 0x0800},
    };
    weir_pipeline_result results[PACKETS];
    check(weir_pipeline_run(runner, keys, PACKETS, NULL, results, &error));
    for (size_t i = 0; i < PACKETS; i++) {
        for (size_t j = 0; j < results[i].count; j++) {
            const weir_pipeline_copy *copy = &results[i].copies[j];
            printf("packet %zu: %s", i, weir_pipeline_fate_name(copy->fate));
            if (copy->has_port)
                printf(" on port %" PRIu64, copy->port.low);
            if (copy->rewritten)
                printf(", now to %08" PRIx32, ((const weir_ipv4_key *)copy->key)->dst);
            printf("\n");
        }
    }
}

int main(void)
{
    weir_pipeline *pipeline;
    check(weir_pipeline_create(&pipeline, NULL, &error));
    check(weir_pipeline_add(pipeline, "priority=0 actions=goto_table:1", &error));
    check(weir_pipeline_add(
        pipeline, "tcp,nw_dst=192.0.2.80 actions=mod_nw_dst:10.0.0.1,goto_table:1", &error));
    check(weir_pipeline_add(pipeline, "table=1,ip,nw_dst=10.0.0.0/24 actions=output:1", &error));

    /* Each thread would have a runner. This one takes keys of just the five-tuple. */
    weir_schema *schema;
    weir_pipeline_runner *runner;
    check(weir_schema_create_five_tuple(&schema, &error));
    check(weir_pipeline_runner_create(&runner, pipeline,
                                      &(weir_pipeline_runner_options){.schema = schema}, &error));
    run_burst(runner);

    /* The server moves to another subnet. No packet sees one of these changes without the other. */
    const weir_pipeline_change changes[] = {
        {WEIR_PIPELINE_ADD,
         .text = "tcp,nw_dst=192.0.2.80 actions=mod_nw_dst:10.0.1.1,goto_table:1"},
        {WEIR_PIPELINE_ADD, .text = "table=1,ip,nw_dst=10.0.1.0/24 actions=output:2"},
    };
    check(weir_pipeline_commit(pipeline, changes, 2, &error));
    run_burst(runner);

    weir_pipeline_runner_destroy(runner);
    weir_schema_destroy(schema);
    weir_pipeline_destroy(pipeline);
    return 0;
}
