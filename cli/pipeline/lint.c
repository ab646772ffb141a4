/* weir lint, for a whole pipeline. */
#include <inttypes.h>

#include "cli/pipeline/findings.h"

static void print_finding(struct output *out, const weir_schema *schema,
                          const weir_pipeline_finding *finding)
{
    output_untrusted(out, finding->rule->file);
    output_format(out, ":%" PRIu64 ": %s: %s\n", finding->rule->line,
                  weir_lint_kind_name(finding->kind),
                  finding->example.key ? lint_explanation(finding->kind, finding->by_count)
                                       : "no packet that it matches gets this far");
    print_line(out, "rule", finding->rule);
    for (size_t i = 0; i < finding->by_count; i++)
        print_line(out, i ? "" : lint_by_label(finding->kind), finding->by[i]);
    print_if_more(out, finding->more);
    print_pipeline_example(out, schema, &finding->example);
    output_text(out, "\n");
}

static void json_finding(struct output *out, const weir_schema *schema,
                         const weir_pipeline_finding *finding)
{
    json_open_object(out, NULL);
    json_text(out, "finding", weir_lint_kind_name(finding->kind));
    json_line_number(out, "rule", finding->rule);
    json_open_array(out, "by");
    for (size_t i = 0; i < finding->by_count; i++)
        json_line_number(out, NULL, finding->by[i]);
    json_close(out);
    json_pipeline_example(out, schema, &finding->example);
    json_line(out, "source", finding->rule);
    json_open_array(out, "by_sources");
    for (size_t i = 0; i < finding->by_count; i++)
        json_line(out, NULL, finding->by[i]);
    json_close(out);
    if (finding->more)
        json_bool(out, "more", true);
    json_close(out);
}

static size_t print_findings(const weir_pipeline_findings *findings, bool json)
{
    struct output out = {0};
    size_t counts[WEIR_LINT_CONFLICT + 1] = {0};
    size_t count = 0;
    for (const weir_pipeline_finding *finding;
         (finding = weir_pipeline_findings_at(findings, count)); count++) {
        (json ? json_finding : print_finding)(&out, weir_pipeline_findings_schema(findings),
                                              finding);
        output_write(&out);
        counts[finding->kind]++;
    }
    if (!json)
        print_lint_summary(&out, counts);
    output_write(&out);
    output_free(&out);
    return count;
}

weir_status lint_pipeline(struct source source, const struct check_settings *settings,
                          uint32_t skipped, size_t *count, weir_error *error)
{
    weir_pipeline *pipeline;
    TRY(load_checked_pipeline(&pipeline, source, settings, error));
    weir_pipeline_check_options options = pipeline_check_options(settings);
    options.skipped = skipped;
    weir_pipeline_findings *findings;
    weir_status status = weir_pipeline_lint(&findings, pipeline, &options, error);
    if (status == WEIR_OK)
        *count = print_findings(findings, settings->json);
    weir_pipeline_findings_destroy(findings);
    weir_pipeline_destroy(pipeline);
    return status;
}
