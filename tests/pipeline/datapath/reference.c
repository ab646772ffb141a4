#include "pipeline/datapath/reference.h"

#include <stdlib.h>

#include "pipeline/datapath/keys.h"
#include "pipeline/interpreter.h"

/* The way that a runner goes. */
static uint32_t way_taken(const struct decision *decision, uint64_t hash, unsigned *used)
{
    const struct unknown *unknown = decision->unknown;
    if (!unknown || unknown->kind == UNKNOWN_CHOICE) {
        assert_true(!unknown || unknown_last_index(unknown) < MAX_LISTED_VALUES);
        return (uint32_t)flow_choice(hash, used, decision->count - 1);
    }
    uint32_t way = 0;
    while (way + 1 < decision->count && unknown_value(unknown, way) != unknown->usual)
        way++;
    return way;
}

/* Runs again until every decision is the runner's. Returns whether it met an unknown. */
static bool interpret(struct run *run, const struct packet_state *packet, uint64_t hash)
{
    run->decisions.count = 0;
    assert_ok(run_packet(run, packet, NULL));
    unsigned used = 0;
    bool uncertain = false;
    for (size_t i = 0; i < run->decisions.count; i++) {
        struct decision *decision = &run->decisions.items[i];
        uncertain |= decision->unknown && decision->unknown->kind == UNKNOWN_STATE;
        decision->taken = way_taken(decision, hash, &used);
        if (decision->taken) {
            run->decisions.count = i + 1;
            assert_ok(run_packet(run, packet, NULL));
        }
    }
    return uncertain;
}

static void assert_copy(const weir_pipeline_copy *copy, const struct event *event,
                        const struct pipeline *model, const weir_schema *schema, const uint8_t *key)
{
    assert_int_equal(copy->fate, event->emit->fate);
    assert_int_equal(copy->has_port, event->emit->has_port);
    assert_true(value_to_u128(copy->port) == event->value);
    assert_string_equal(copy->detail ? copy->detail : "",
                        event->emit->detail ? event->emit->detail : "");
    assert_string_equal(copy->rule ? copy->rule->text : "",
                        event->origin ? event->origin->shown.text : "");
    assert_int_equal(copy->rewritten, copy->key != key);
    assert_int_equal(copy->rewritten, memcmp(copy->key, key, schema->key_size) != 0);
    for (size_t i = 0; copy->fate != WEIR_PIPELINE_DROPPED && i < schema->field_count; i++) {
        const struct schema_field *place = &schema->fields[i];
        const struct pipeline_field *own = pipeline_field_of(model, schema, place->field);
        u128 expected = own && own->roles & FIELD_LEAVES
                            ? event->state->fields[field_id(own->field)]
                            : key_load(key, place);
        if (key_load(copy->key, place) != expected)
            fail_msg("%s is wrong", schema_field_name(schema, place->field));
    }
}

void assert_runs_as(weir_pipeline_runner *runner, const weir_pipeline_runner_options *options,
                    const weir_pipeline *expected, const void *keys, size_t count,
                    const weir_pipeline_inputs *inputs)
{
    weir_pipeline_result *results = calloc(count, sizeof *results);
    assert_ok(weir_pipeline_run(runner, keys, count, inputs, results, NULL));
    static struct key_format format;
    key_format_init(&format, options->schema, options->connection_count);
    struct pipeline_generation *generation;
    assert_ok(pipeline_read_begin(expected, MODEL_FOR_PACKETS, &generation, NULL));
    struct memory memory = {0};
    struct run run = {generation->model, &memory, .connection_count = options->connection_count};
    for (size_t i = 0; i < count; i++) {
        const uint8_t *key = (const uint8_t *)keys + i * options->schema->key_size;
        struct packet_state packet;
        packet_state_load(&packet, run.pipeline, options->schema, key);
        if (run.connection_count)
            run.connections = inputs->connections + i * run.connection_count;
        struct packet_input input = {key, .hash = inputs->hashes ? inputs->hashes + i : NULL};
        bool uncertain = interpret(&run, &packet, flow_hash(&format, input));
        size_t copies = 0;
        for (const struct event *event = run.events.items;
             event < run.events.items + run.events.count; event++) {
            if (event->kind != WEIR_STEP_OUTCOME)
                continue;
            assert_true(copies < results[i].count);
            assert_copy(&results[i].copies[copies++], event, run.pipeline, options->schema, key);
            uncertain |= event->emit->fate == WEIR_PIPELINE_UNKNOWN;
        }
        assert_int_equal(results[i].count, copies);
        assert_int_equal(results[i].uncertain, uncertain);
    }
    run_destroy(&run);
    pipeline_read_end(expected);
    free(results);
}
