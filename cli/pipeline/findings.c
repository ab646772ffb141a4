#include "cli/pipeline/findings.h"

#include "cli/pipeline/trace_output.h"

enum { SUMMARIZED_OUTCOMES = 3, SUMMARIZED_CHANGES = 3 };

weir_status load_checked_pipeline(weir_pipeline **pipeline, struct source source,
                                  const struct check_settings *settings, weir_error *error)
{
    struct pipeline_input input = settings->pipeline;
    const char *chain = settings->loading.chain ? settings->loading.chain : settings->loading.acl;
    input.options.start = chain ? chain : input.options.start;
    input.options.strict = settings->loading.strict;
    input.options.encoding = settings->loading.encoding;
    input.options.schema = &settings->own_fields;
    return load_pipeline(pipeline, source, &input, error);
}

weir_pipeline_check_options pipeline_check_options(const struct check_settings *settings)
{
    return (weir_pipeline_check_options){.memory_limit = settings->memory_limit,
                                         .progress = progress_display(),
                                         .max_listed = settings->max_listed};
}

void print_pipeline_example(struct output *out, const weir_schema *schema,
                            const weir_pipeline_example *example)
{
    print_example_packet(out, schema, example->key);
    for (size_t i = 0; i < example->connection_count; i++) {
        char text[sizeof "--ct-next " + CONNECTION_TEXT_SIZE];
        connection_format(&example->connections[i], stpcpy(text, "--ct-next "));
        print_detail(out, i ? "" : "with", text);
    }
}

void json_pipeline_example(struct output *out, const weir_schema *schema,
                           const weir_pipeline_example *example)
{
    json_example_packet(out, schema, example->key);
    if (!example->connection_count)
        return;
    json_open_array(out, "ct_next");
    for (size_t i = 0; i < example->connection_count; i++) {
        char text[CONNECTION_TEXT_SIZE];
        connection_format(&example->connections[i], text);
        json_text(out, NULL, text);
    }
    json_close(out);
}

weir_status trace_example(weir_pipeline_trace **trace, const weir_pipeline *pipeline,
                          const weir_schema *schema, const weir_pipeline_example *example,
                          weir_error *error)
{
    weir_pipeline_trace_options options = {.schema = schema,
                                           .connections = example->connections,
                                           .connection_count = example->connection_count};
    return weir_pipeline_trace_create(trace, pipeline, example->key, &options, error);
}

/* Fields that start as zero and do not leave with a packet are no change. */
static void print_changes(struct output *out, const weir_schema *schema, const void *before,
                          const void *after)
{
    size_t count = 0;
    for (const struct schema_field *place = schema->fields;
         place < schema->fields + schema->field_count; place++) {
        u128 value = key_load(after, place);
        if (value == key_load(before, place) || (!value && place->field > WEIR_FIELD_PBB_ISID))
            continue;
        if (++count > SUMMARIZED_CHANGES)
            continue;
        char text[WEIR_MAX_MATCH_TEXT];
        field_value_text(schema, place->field, value_from_u128(value), text);
        output_text(out, count == 1 ? " with " : ",");
        output_untrusted(out, text);
    }
    output_text(out, count > SUMMARIZED_CHANGES ? ",..." : "");
}

void print_outcome_summary(struct output *out, const weir_pipeline_trace *trace,
                           const weir_schema *schema, const void *key)
{
    const weir_pipeline_outcome *outcome;
    size_t count = 0;
    for (; (outcome = weir_pipeline_trace_outcome(trace, count)); count++) {
        if (count >= SUMMARIZED_OUTCOMES)
            continue;
        output_text(out, !count ? "" : outcome->always ? " and " : " or ");
        output_text(out, weir_pipeline_fate_name(outcome->fate));
        if (outcome->port) {
            output_text(out, " to ");
            output_untrusted(out, outcome->port);
        }
        if (outcome->fate == WEIR_PIPELINE_OUTPUT || outcome->fate == WEIR_PIPELINE_DELIVERED)
            print_changes(out, schema, key, outcome->key);
    }
    if (count > SUMMARIZED_OUTCOMES)
        output_format(out, " and %zu more", count - SUMMARIZED_OUTCOMES);
}
