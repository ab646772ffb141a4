/* weir diff: which traffic changes its action. */
#include "cli/table/interfaces.h"

enum { OLD, NEW, MAX_INTENTS = 1024 };

struct diff_run {
    struct check_settings settings;
    weir_load_options new_choices; /* where NEW's list has another name than OLD's */
    struct rule_file files[2];
    const char *intent_texts[MAX_INTENTS];
    weir_match *intents[MAX_INTENTS];
    size_t intent_count;
    weir_diff *diff;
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
    for (size_t i = 0; i < run->intent_count; i++) {
        TRY(weir_match_create(&run->intents[i], error));
        weir_status status = weir_match_parse(run->intents[i], run->intent_texts[i],
                                              &run->settings.own_fields, error);
        if (status != WEIR_OK) {
            error_locate(error, "--within", 0, 0);
            return status;
        }
    }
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
    if (difference->more)
        print_detail(out, "", "and more; --max-listed shows them");
    print_rule(out, "old", &run->files[OLD], difference->old_rule, schema);
    print_rule(out, "new", &run->files[NEW], difference->new_rule, schema);
    print_example_packet(out, schema, difference->key);
    output_text(out, "\n");
}

static void json_matches(struct output *out, const char *key, const weir_match *const *matches,
                         size_t count, const weir_schema *schema)
{
    json_array(out, key);
    for (size_t i = 0; i < count; i++) {
        char text[WEIR_MAX_MATCH_TEXT];
        weir_match_format(matches[i], schema, text, sizeof text);
        json_string(out, NULL, text);
    }
    json_close(out);
}

static void json_difference(struct output *out, const struct diff_run *run,
                            const weir_difference *difference)
{
    const weir_schema *schema = weir_diff_schema(run->diff);
    const weir_rule *old_rule = difference->old_rule;
    const weir_rule *new_rule = difference->new_rule;
    json_object(out, NULL);
    json_example_packet(out, schema, difference->key);
    json_rule_number(out, "old", old_rule);
    json_rule_number(out, "new", new_rule);
    json_string(out, "old_action", old_rule ? old_rule->action : NULL);
    json_string(out, "new_action", new_rule ? new_rule->action : NULL);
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
    const char *where = run->intent_count ? " outside the intent" : "";
    if (!run->settings.json && count)
        output_format(&out, "%zu difference%s%s.\n", count, count > 1 ? "s" : "", where);
    else if (!run->settings.json)
        output_format(&out, "No packet%s changes its action.\n", where);
    output_write(&out);
    output_free(&out);
    if (weir_diff_uncertain(run->diff))
        notice("warning: rules that are not fully modelled may hide more differences");
    return count;
}

static weir_status compare(struct diff_run *run, weir_error *error)
{
    TRY(parse_intents(run, error));
    weir_load_options loading = run->settings.loading;
    TRY(load_rules(&run->files[OLD].rules, run->files[OLD].path, &loading, error));
    const weir_load_options *choices = &run->new_choices;
    loading.flow_table = choices->flow_table ? choices->flow_table : loading.flow_table;
    loading.acl = choices->acl ? choices->acl : loading.acl;
    loading.chain = choices->chain ? choices->chain : loading.chain;
    TRY(load_rules(&run->files[NEW].rules, run->files[NEW].path, &loading, error));
    weir_rule_check_options options = check_options(&run->settings);
    options.within = (const weir_match *const *)run->intents;
    options.within_count = run->intent_count;
    return weir_diff_create(&run->diff, run->files[OLD].rules, run->files[NEW].rules, &options,
                            error);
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
        exit_status = print_differences(&run) ? EXIT_FOUND : EXIT_DONE;
    weir_diff_destroy(run.diff);
    for (size_t i = 0; i < run.intent_count; i++)
        weir_match_destroy(run.intents[i]);
    weir_rules_destroy(run.files[OLD].rules);
    weir_rules_destroy(run.files[NEW].rules);
    check_settings_free(&run.settings);
    return exit_status;
}

const struct command diff_command = {
    .name = "diff",
    .summary = "find the traffic whose action a change of rules alters",
    .description =
        "Lists exactly the packets that get one action from OLD and another from NEW,\n"
        "with both lines and a packet for `weir classify`, and exits with 1 if there are\n"
        "any. With --within, only those outside the given matches count.\n",
    .example = "weir diff examples/edge.rules examples/untidy.rules\n"
               "weir diff running.cfg candidate.cfg --within tcp,nw_dst=192.0.2.0/27,tp_dst=80\n",
    .run = run_diff,
};
