/* weir lint: rules that do nothing, and rules that tie. */
#include <inttypes.h>

#include "cli/pipeline/findings.h"

static const weir_lint_kind kinds[] = {WEIR_LINT_SHADOWED, WEIR_LINT_REDUNDANT, WEIR_LINT_CONFLICT};

struct lint_run {
    struct check_settings settings;
    struct rule_file file;
    struct source source;
    size_t count;
    uint32_t skipped;
    bool with_uncertain;
    weir_lint *lint;
    size_t counts[WEIR_LINT_CONFLICT + 1]; /* by kind */
};

static const char *kind_name(size_t index)
{
    return index < COUNT_OF(kinds) ? weir_lint_kind_name(kinds[index]) : NULL;
}

static weir_status skip_kind(void *context, const char *value, weir_error *error)
{
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (strcmp(value, kind_name(i)) == 0) {
            *(uint32_t *)context |= kinds[i];
            return WEIR_OK;
        }
    }
    return error_set(error, WEIR_ERROR_ARGUMENT,
                     "the findings are shadowed, redundant and conflict, not \"%s\"", value);
}

static const char *explanation(const weir_lint_finding *finding)
{
    if (finding->repeats)
        return "it repeats a match and priority, so it only replaces that rule's action";
    return finding->key ? lint_explanation(finding->kind, finding->by_count)
                        : "no packet can match it";
}

static void print_finding(struct output *out, const struct lint_run *run,
                          const weir_lint_finding *finding)
{
    const weir_schema *schema = weir_lint_schema(run->lint);
    output_untrusted(out, run->file.path);
    output_format(out, ":%" PRIu64 ": %s%s: %s\n", finding->rule->line,
                  weir_lint_kind_name(finding->kind), finding->uncertain ? " (uncertain)" : "",
                  explanation(finding));
    print_rule(out, "rule", &run->file, finding->rule, schema);
    for (size_t i = 0; i < finding->by_count; i++)
        print_rule(out, i ? "" : lint_by_label(finding->kind), &run->file, finding->by[i], schema);
    print_if_more(out, finding->more);
    print_example_packet(out, schema, finding->key);
    output_text(out, "\n");
}

static void json_finding(struct output *out, const struct lint_run *run,
                         const weir_lint_finding *finding)
{
    const weir_schema *schema = weir_lint_schema(run->lint);
    json_open_object(out, NULL);
    json_text(out, "finding", weir_lint_kind_name(finding->kind));
    json_number(out, "rule", finding->rule->number);
    json_open_array(out, "by");
    for (size_t i = 0; i < finding->by_count; i++)
        json_rule_number(out, NULL, finding->by[i]);
    json_close(out);
    json_example_packet(out, schema, finding->key);
    json_rule_source(out, "source", &run->file, finding->rule, schema);
    json_open_array(out, "by_sources");
    for (size_t i = 0; i < finding->by_count; i++)
        json_rule_source(out, NULL, &run->file, finding->by[i], schema);
    json_close(out);
    if (finding->more)
        json_bool(out, "more", true);
    if (finding->repeats)
        json_bool(out, "repeats", true);
    if (finding->uncertain)
        json_bool(out, "uncertain", true);
    json_close(out);
}

static size_t print_findings(struct lint_run *run)
{
    struct output out = {0};
    size_t shown = 0;
    for (size_t i = 0; i < weir_lint_count(run->lint); i++) {
        const weir_lint_finding *finding = weir_lint_at(run->lint, i);
        if (finding->uncertain && !run->with_uncertain)
            continue;
        (run->settings.json ? json_finding : print_finding)(&out, run, finding);
        output_write(&out);
        run->counts[finding->kind]++;
        shown++;
    }
    if (!run->settings.json && weir_rules_count(run->file.rules))
        print_lint_summary(&out, run->counts);
    else if (!run->settings.json)
        output_text(&out, "No rules were found.\n");
    output_write(&out);
    output_free(&out);
    size_t hidden = weir_lint_count(run->lint) - shown;
    if (hidden)
        notice("--uncertain lists %zu more, resting on rules that are not fully modelled", hidden);
    return shown;
}

static weir_status find(struct lint_run *run, weir_error *error)
{
    TRY(open_source(&run->source, run->file.path, error));
    run->source.encoding = run->settings.loading.encoding;
    if (asks_for_table(&run->settings) && asks_for_device(&run->settings))
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "--with, --assume and --start do not go with --table or --same");
    if (asks_for_device(&run->settings) ||
        (!asks_for_table(&run->settings) && source_is_pipeline(run->source))) {
        weir_status status =
            lint_pipeline(run->source, &run->settings, run->skipped, &run->count, error);
        if (status != WEIR_ERROR_INPUT || asks_for_device(&run->settings) ||
            !is_one_table(run->source, &run->settings))
            return status;
    }
    TRY(load_rules_from(&run->file.rules, run->source, &run->settings.loading, error));
    if (!weir_rules_count(run->file.rules))
        notice("warning: %s holds no rules", run->file.path);
    weir_rule_check_options options = check_options(&run->settings);
    options.skipped = run->skipped;
    TRY(weir_lint_create(&run->lint, run->file.rules, &options, error));
    run->count = print_findings(run);
    return WEIR_OK;
}

static int run_lint(const struct call *call)
{
    struct lint_run run = {0};
    check_settings_init(&run.settings);
    const struct parameter parameters[] = {
        {"RULES", .help = RULES_HELP, .text = &run.file.path},
        {"--skip", "FINDING", "do not look for this kind; may be repeated", .each = skip_kind,
         .context = &run.skipped, .suggestion = kind_name},
        {"--uncertain", .help = "also list findings that rest on rules that are not fully modelled",
         .flag = &run.with_uncertain},
        CHECK_PARAMETERS(run.settings),
        {0},
    };
    parse_arguments(call, parameters);

    weir_error error;
    int exit_status = find(&run, &error) != WEIR_OK ? fail(&error)
                      : run.count                   ? EXIT_FOUND
                                                    : EXIT_DONE;
    weir_lint_destroy(run.lint);
    weir_rules_destroy(run.file.rules);
    close_source(&run.source);
    check_settings_free(&run.settings);
    return exit_status;
}

const struct command lint_command = {
    .name = "lint",
    .summary = "find rules that do nothing, and rules that tie",
    .description =
        "Checks every rule against every possible packet, and exits with 1 if one is:\n"
        "  shadowed    no packet reaches it\n"
        "  redundant   its packets would get the same action without it\n"
        "  conflict    it overlaps a rule of equal priority with another action\n"
        "Each finding has the lines responsible, and a packet for `weir classify`.\n"
        "A whole switch or host is checked through all its tables, and the packet is then\n"
        "for `weir trace`.\n",
    .example = "weir lint examples/untidy.rules\n"
               "weir lint router.cfg --acl outside --skip redundant --json\n",
    .run = run_lint,
};
