/* weir search: the packets that reach a fate, a port or a rule. */
#include "cli/pipeline/findings.h"
#include "cli/pipeline/trace_output.h"
#include "cli/table/interfaces.h"

struct search_run {
    struct check_settings settings;
    const char *path;
    const char *match_texts[2]; /* of the packets as they come, and as they leave */
    weir_match *matches[2];
    weir_pipeline_query query;
    uint64_t max_findings;
    weir_pipeline *pipeline;
    weir_pipeline_findings *findings;
    size_t count;
};

static const char *fate_name(size_t index)
{
    return weir_pipeline_fate_name((weir_pipeline_fate)index);
}

static void print_finding(struct output *out, const weir_schema *schema,
                          const weir_pipeline_finding *finding, const weir_pipeline_trace *trace)
{
    print_outcome_summary(out, trace, schema, finding->example.key);
    output_text(out, finding->uncertain ? "  (uncertain)\n" : "\n");
    print_matches(out, "traffic", finding->matches, finding->match_count, schema);
    print_if_more(out, finding->more);
    print_line(out, "at", finding->rule);
    print_pipeline_example(out, schema, &finding->example);
    output_text(out, "\n");
}

static void json_finding(struct output *out, const weir_schema *schema,
                         const weir_pipeline_finding *finding, const weir_pipeline_trace *trace)
{
    json_open_object(out, NULL);
    json_pipeline_example(out, schema, &finding->example);
    json_line_number(out, "rule", finding->rule);
    json_line(out, "source", finding->rule);
    json_matches(out, "matches", finding->matches, finding->match_count, schema);
    json_outcomes(out, "outcomes", trace, schema);
    json_bool(out, "more", finding->more);
    json_bool(out, "uncertain", finding->uncertain);
    json_close(out);
}

static weir_status print_findings(struct search_run *run, weir_error *error)
{
    const weir_schema *schema = weir_pipeline_findings_schema(run->findings);
    for (const weir_pipeline_finding *finding;
         (finding = weir_pipeline_findings_at(run->findings, run->count)); run->count++) {
        weir_pipeline_trace *trace;
        TRY(trace_example(&trace, run->pipeline, schema, &finding->example, error));
        struct output out = {0};
        (run->settings.json ? json_finding : print_finding)(&out, schema, finding, trace);
        output_write(&out);
        output_free(&out);
        weir_pipeline_trace_destroy(trace);
    }
    if (!run->settings.json && !run->count)
        output_print("No packet does that.\n");
    if (weir_pipeline_findings_capped(run->findings))
        notice("more packets do that; --max-findings shows them");
    return WEIR_OK;
}

static weir_status search(struct search_run *run, weir_error *error)
{
    static const char *const options_of_matches[] = {"--packets", "--leaving"};
    TRY(load_checked_pipeline(&run->pipeline, source_file(run->path), &run->settings, error));
    for (size_t i = 0; i < COUNT_OF(run->matches); i++)
        if (run->match_texts[i])
            TRY(parse_option_match(&run->matches[i], options_of_matches[i], run->match_texts[i],
                                   weir_pipeline_schema(run->pipeline), error));
    run->query.packets = run->matches[0];
    run->query.leaving = run->matches[1];
    weir_pipeline_check_options options = pipeline_check_options(&run->settings);
    options.max_findings = run->max_findings;
    TRY(weir_pipeline_search(&run->findings, run->pipeline, &run->query, &options, error));
    return print_findings(run, error);
}

static int run_search(const struct call *call)
{
    struct search_run run = {0};
    check_settings_init(&run.settings);
    const struct parameter parameters[] = {
        {"FILE", .help = PIPELINE_HELP, .text = &run.path},
        {"--packets", "MATCH", "only packets that come in like this", .text = &run.match_texts[0]},
        {"--fate", "FATE", "a copy has this fate", .text = &run.query.fate, .choice = fate_name},
        {"--port", "PORT", "a copy leaves by this port", .text = &run.query.port},
        {"--leaving", "MATCH", "a copy leaves with these headers", .text = &run.match_texts[1]},
        {"--rule", "N", "the packet meets the rule with this number", .number = &run.query.rule,
         .least = 1},
        MAX_FINDINGS_PARAMETER(run.max_findings),
        EXACT_PARAMETERS(run.settings),
        {"--chain", "NAME", "the same as --start", .text = &run.settings.loading.chain},
        PIPELINE_READING_PARAMETERS(run.settings.loading),
        {0},
    };
    parse_arguments(call, parameters);

    weir_error error;
    int exit_status;
    if (!run.query.fate && !run.query.port && !run.query.rule && !run.match_texts[1])
        exit_status = fail_usage(call, "say what to look for: --fate, --port, --leaving or --rule");
    else if (search(&run, &error) != WEIR_OK)
        exit_status = fail(&error);
    else
        exit_status = run.count ? EXIT_FOUND : EXIT_DONE;
    weir_pipeline_findings_destroy(run.findings);
    weir_pipeline_destroy(run.pipeline);
    weir_match_destroy(run.matches[0]);
    weir_match_destroy(run.matches[1]);
    check_settings_free(&run.settings);
    return exit_status;
}

const struct command search_command = {
    .name = "search",
    .summary = "find the packets that reach a fate, a port or a rule",
    .description =
        "Looks through every possible packet, and exits with 1 if one does all that the\n"
        "options say. So an exit status of 0 proves that none does. Each finding has a\n"
        "packet for `weir trace`.\n",
    .example = "weir search br-int.flows --packets tcp,tp_dst=22 --port 2\n"
               "weir search br-int.flows --with br-int.groups --fate controller --json\n",
    .run = run_search,
};
