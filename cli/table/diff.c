/* weir diff: which traffic changes its action. */
#include "cli/pipeline/findings.h"
#include "cli/table/interfaces.h"

enum { OLD, NEW, MAX_INTENTS = 1024 };

struct diff_run {
    struct check_settings settings;
    weir_load_options new_choices;    /* where NEW's list has another name than OLD's */
    struct pipeline_input new_device; /* where NEW has files of its own */
    struct rule_file files[2];
    struct source sources[2];
    const char *intent_texts[MAX_INTENTS];
    weir_match *intents[MAX_INTENTS];
    size_t intent_count;
    uint64_t max_findings;
    weir_diff *diff;
    size_t count;
};

static weir_status add_intent(void *context, const char *value, weir_error *error)
{
    struct diff_run *run = context;
    if (run->intent_count == MAX_INTENTS)
        return error_set(error, WEIR_ERROR_LIMIT, "it can be given %d times", MAX_INTENTS);
    /* An empty match would allow everything, and is what an unset variable of a script gives. */
    if (!value[strspn(value, " \t,")])
        return error_set(error, WEIR_ERROR_ARGUMENT, "the match is empty");
    run->intent_texts[run->intent_count++] = value;
    return WEIR_OK;
}

/* After all the options, which may define fields. */
static weir_status parse_intents(struct diff_run *run, weir_error *error)
{
    for (size_t i = 0; i < run->intent_count; i++)
        TRY(parse_option_match(&run->intents[i], "--within", run->intent_texts[i],
                               &run->settings.own_fields, error));
    return WEIR_OK;
}

static void print_action(struct output *out, const weir_rule *rule)
{
    if (!rule)
        output_text(out, "(no match)");
    else if (*rule->action)
        output_untrusted(out, rule->action);
    else if (*rule->source)
        output_text(out, "(no actions)");
    else
        output_format(out, "rule %llu", (unsigned long long)rule->number);
}

static void print_difference(struct output *out, const struct diff_run *run,
                             const weir_difference *difference)
{
    const weir_schema *schema = weir_diff_schema(run->diff);
    print_action(out, difference->old_rule);
    output_text(out, " -> ");
    print_action(out, difference->new_rule);
    output_text(out, difference->uncertain ? "  (uncertain)\n" : "\n");
    print_matches(out, "traffic", difference->matches, difference->match_count, schema);
    print_matches(out, "except", difference->exceptions, difference->exception_count, schema);
    print_if_more(out, difference->more);
    print_rule(out, "old", &run->files[OLD], difference->old_rule, schema);
    print_rule(out, "new", &run->files[NEW], difference->new_rule, schema);
    print_example_packet(out, schema, difference->key);
    output_text(out, "\n");
}

static void json_difference(struct output *out, const struct diff_run *run,
                            const weir_difference *difference)
{
    const weir_schema *schema = weir_diff_schema(run->diff);
    const weir_rule *old_rule = difference->old_rule;
    const weir_rule *new_rule = difference->new_rule;
    json_open_object(out, NULL);
    json_example_packet(out, schema, difference->key);
    json_rule_number(out, "old", old_rule);
    json_rule_number(out, "new", new_rule);
    json_text(out, "old_action", old_rule ? old_rule->action : NULL);
    json_text(out, "new_action", new_rule ? new_rule->action : NULL);
    json_matches(out, "matches", difference->matches, difference->match_count, schema);
    json_matches(out, "except", difference->exceptions, difference->exception_count, schema);
    json_rule_source(out, "old_source", &run->files[OLD], old_rule, schema);
    json_rule_source(out, "new_source", &run->files[NEW], new_rule, schema);
    if (difference->more)
        json_bool(out, "more", true);
    if (difference->uncertain)
        json_bool(out, "uncertain", true);
    json_close(out);
}

static size_t print_differences(const struct diff_run *run)
{
    struct output out = {0};
    size_t count = weir_diff_count(run->diff);
    for (size_t i = 0; i < count; i++) {
        weir_difference difference = *weir_diff_at(run->diff, i);
        char example[WEIR_MAX_KEY_SIZE];
        name_example(&difference, weir_diff_schema(run->diff), example);
        difference.key = example;
        (run->settings.json ? json_difference : print_difference)(&out, run, &difference);
        output_write(&out);
    }
    output_free(&out);
    if (weir_diff_uncertain(run->diff))
        notice("warning: rules that are not fully modelled may hide more differences");
    return count;
}

static weir_status compare_tables(struct diff_run *run, weir_error *error)
{
    if (asks_for_device(&run->settings) || run->new_device.options.with_count)
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "--with, --assume and --start are for two whole devices of one kind");
    weir_load_options loading = run->settings.loading;
    TRY(load_rules_from(&run->files[OLD].rules, run->sources[OLD], &loading, error));
    const weir_load_options *choices = &run->new_choices;
    loading.flow_table = choices->flow_table ? choices->flow_table : loading.flow_table;
    loading.acl = choices->acl ? choices->acl : loading.acl;
    loading.chain = choices->chain ? choices->chain : loading.chain;
    TRY(load_rules_from(&run->files[NEW].rules, run->sources[NEW], &loading, error));
    weir_rule_check_options options = check_options(&run->settings);
    options.within = (const weir_match *const *)run->intents;
    options.within_count = run->intent_count;
    TRY(weir_diff_create(&run->diff, run->files[OLD].rules, run->files[NEW].rules, &options,
                         error));
    run->count = print_differences(run);
    return WEIR_OK;
}

static weir_status compare_devices(struct diff_run *run, weir_error *error)
{
    struct check_settings settings[2] = {run->settings, run->settings};
    if (run->new_device.options.with_count) {
        settings[NEW].pipeline.options.with = run->new_device.with;
        settings[NEW].pipeline.options.with_count = run->new_device.options.with_count;
    }
    if (run->new_choices.chain || run->new_choices.acl) {
        settings[NEW].loading.chain = run->new_choices.chain;
        settings[NEW].loading.acl = run->new_choices.acl;
    }
    weir_pipeline_check_options options = pipeline_check_options(&run->settings);
    options.within = (const weir_match *const *)run->intents;
    options.within_count = run->intent_count;
    options.max_findings = run->max_findings;
    return diff_pipelines(run->sources, settings, options, &run->count, error);
}

/* A list says only yes or no, so beside one a host counts only by its verdicts. */
static bool is_list_and_host(const struct diff_run *run)
{
    return source_is_host(run->sources[OLD]) != source_is_host(run->sources[NEW]) &&
           !asks_for_device(&run->settings);
}

static bool compares_devices(const struct diff_run *run)
{
    return !is_list_and_host(run) && !asks_for_table(&run->settings) &&
           !run->new_choices.flow_table &&
           sources_are_comparable(run->sources[OLD], run->sources[NEW]) &&
           (asks_for_device(&run->settings) || run->new_device.options.with_count ||
            source_is_pipeline(run->sources[OLD]) || source_is_pipeline(run->sources[NEW]));
}

static weir_status compare(struct diff_run *run, weir_error *error)
{
    TRY(parse_intents(run, error));
    for (size_t side = OLD; side <= NEW; side++) {
        TRY(open_source(&run->sources[side], run->files[side].path, error));
        run->sources[side].encoding = run->settings.loading.encoding;
    }
    bool of_devices = compares_devices(run);
    weir_status status = of_devices ? compare_devices(run, error) : WEIR_OK;
    if (status == WEIR_ERROR_INPUT && !asks_for_device(&run->settings) &&
        is_one_table(run->sources[OLD], &run->settings) &&
        is_one_table(run->sources[NEW], &run->settings))
        of_devices = false;
    TRY(of_devices ? status : compare_tables(run, error));
    const char *where = run->intent_count ? " outside the intent" : "";
    if (!run->settings.json && run->count)
        output_print("%zu difference%s%s.\n", run->count, plural_s(run->count), where);
    else if (!run->settings.json)
        output_print("No packet%s changes its %s.\n", where, of_devices ? "outcome" : "action");
    return WEIR_OK;
}

static int run_diff(const struct call *call)
{
    struct diff_run run = {0};
    check_settings_init(&run.settings);
    const struct parameter parameters[] = {
        {"OLD", .help = RULES_HELP, .text = &run.files[OLD].path},
        {"NEW", .help = "the same, in any of those formats", .text = &run.files[NEW].path},
        {"--within", "MATCH", "traffic that is meant to change; may be repeated",
         .each = add_intent, .context = &run},
        CHECK_PARAMETERS(run.settings),
        {"--new-table", "T", "--table, for NEW alone", .text = &run.new_choices.flow_table},
        {"--new-acl", "NAME", "--acl, for NEW alone", .text = &run.new_choices.acl},
        {"--new-chain", "NAME", "--chain, for NEW alone", .text = &run.new_choices.chain},
        {"--new-with", "FILE", "--with, for NEW alone", .each = add_with_file,
         .context = &run.new_device},
        MAX_FINDINGS_PARAMETER(run.max_findings),
        {0},
    };
    parse_arguments(call, parameters);

    weir_error error;
    int exit_status;
    if (strcmp(run.files[OLD].path, "-") == 0 && strcmp(run.files[NEW].path, "-") == 0)
        exit_status = fail_usage(call, "only one of the files can be standard input");
    else if (compare(&run, &error) != WEIR_OK)
        exit_status = fail(&error);
    else
        exit_status = run.count ? EXIT_FOUND : EXIT_DONE;
    weir_diff_destroy(run.diff);
    for (size_t i = 0; i < run.intent_count; i++)
        weir_match_destroy(run.intents[i]);
    weir_rules_destroy(run.files[OLD].rules);
    weir_rules_destroy(run.files[NEW].rules);
    close_source(&run.sources[OLD]);
    close_source(&run.sources[NEW]);
    check_settings_free(&run.settings);
    return exit_status;
}

const struct command diff_command = {
    .name = "diff",
    .summary = "find the traffic whose action a change of rules alters",
    .description =
        "Lists exactly the packets that get one action from OLD and another from NEW,\n"
        "with both lines and a packet for `weir classify`, and exits with 1 if there are\n"
        "any. With --within, only those outside the given matches count. For a whole\n"
        "switch or host it compares outcomes, and the packet is for `weir trace`.\n",
    .example = "weir diff examples/edge.rules examples/untidy.rules\n"
               "weir diff running.cfg candidate.cfg --within tcp,nw_dst=192.0.2.0/27,tp_dst=80\n",
    .run = run_diff,
};
