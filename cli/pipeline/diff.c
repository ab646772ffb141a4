/* weir diff, for whole pipelines. */
#include "cli/pipeline/findings.h"
#include "cli/pipeline/trace_output.h"
#include "cli/table/interfaces.h"

enum { OLD, NEW };

/* A finding, with what each side does with its example. */
struct difference {
    const weir_pipeline_finding *finding;
    const weir_schema *schema;
    weir_pipeline_trace *traces[2];
};

static void print_difference(struct output *out, const struct difference *difference)
{
    const weir_pipeline_finding *finding = difference->finding;
    const weir_schema *schema = difference->schema;
    print_outcome_summary(out, difference->traces[OLD], schema, finding->example.key);
    output_text(out, " -> ");
    print_outcome_summary(out, difference->traces[NEW], schema, finding->example.key);
    output_text(out, finding->uncertain ? "  (uncertain)\n" : "\n");
    print_matches(out, "traffic", finding->matches, finding->match_count, schema);
    print_if_more(out, finding->more);
    print_line(out, "old", finding->rule);
    print_line(out, "new", finding->new_rule);
    print_pipeline_example(out, schema, &finding->example);
    output_text(out, "\n");
}

static void json_difference(struct output *out, const struct difference *difference)
{
    const weir_pipeline_finding *finding = difference->finding;
    const weir_schema *schema = difference->schema;
    json_open_object(out, NULL);
    json_pipeline_example(out, schema, &finding->example);
    json_line_number(out, "old", finding->rule);
    json_line_number(out, "new", finding->new_rule);
    json_text(out, "old_action", finding->rule ? finding->rule->action : NULL);
    json_text(out, "new_action", finding->new_rule ? finding->new_rule->action : NULL);
    json_matches(out, "matches", finding->matches, finding->match_count, schema);
    json_matches(out, "except", NULL, 0, schema);
    json_line(out, "old_source", finding->rule);
    json_line(out, "new_source", finding->new_rule);
    json_outcomes(out, "old_outcomes", difference->traces[OLD], schema);
    json_outcomes(out, "new_outcomes", difference->traces[NEW], schema);
    if (finding->more)
        json_bool(out, "more", true);
    if (finding->uncertain)
        json_bool(out, "uncertain", true);
    json_close(out);
}

static weir_status print_differences(weir_pipeline *const pipelines[2],
                                     const weir_pipeline_findings *findings, bool json,
                                     size_t *count, weir_error *error)
{
    struct output out = {0};
    weir_status status = WEIR_OK;
    for (*count = 0; status == WEIR_OK && weir_pipeline_findings_at(findings, *count); ++*count) {
        struct difference difference = {weir_pipeline_findings_at(findings, *count),
                                        .schema = weir_pipeline_findings_schema(findings)};
        for (size_t side = OLD; side <= NEW && status == WEIR_OK; side++)
            status = trace_example(&difference.traces[side], pipelines[side], difference.schema,
                                   &difference.finding->example, error);
        if (status == WEIR_OK)
            (json ? json_difference : print_difference)(&out, &difference);
        output_write(&out);
        weir_pipeline_trace_destroy(difference.traces[OLD]);
        weir_pipeline_trace_destroy(difference.traces[NEW]);
    }
    output_free(&out);
    if (weir_pipeline_findings_capped(findings))
        notice("there are more differences; --max-findings shows them");
    return status;
}

weir_status diff_pipelines(const struct source sources[2], const struct check_settings settings[2],
                           weir_pipeline_check_options options, size_t *count, weir_error *error)
{
    weir_pipeline *pipelines[2] = {0};
    weir_pipeline_findings *findings = NULL;
    weir_status status =
        load_checked_pipeline(&pipelines[OLD], sources[OLD], &settings[OLD], error);
    if (status == WEIR_OK)
        status = load_checked_pipeline(&pipelines[NEW], sources[NEW], &settings[NEW], error);
    if (status == WEIR_OK)
        status = weir_pipeline_diff(&findings, pipelines[OLD], pipelines[NEW], &options, error);
    if (status == WEIR_OK)
        status = print_differences(pipelines, findings, settings->json, count, error);
    weir_pipeline_findings_destroy(findings);
    weir_pipeline_destroy(pipelines[OLD]);
    weir_pipeline_destroy(pipelines[NEW]);
    return status;
}
