#include "cli/table/rule_check.h"

#include <inttypes.h>
#include <stdlib.h>

#include "formats/syntax/scan.h"

enum { LABEL_WIDTH = 9 };

void check_settings_init(struct check_settings *settings)
{
    *settings = (struct check_settings){.loading.table.schema = &settings->own_fields};
    schema_init(&settings->own_fields);
}

void check_settings_free(struct check_settings *settings)
{
    for (size_t i = 0; i < settings->same_count; i++)
        free(settings->same_texts[i]);
}

weir_status add_same_actions(void *context, const char *value, weir_error *error)
{
    struct check_settings *settings = context;
    const char *at = value;
    struct span one = scan_word(&at);
    struct span other = scan_word(&at);
    if (!span_length(other) || span_length(scan_word(&at)))
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "write two actions with a space between, such as 'permit output:1'");
    if (settings->same_count == MAX_SAME_ACTIONS)
        return error_set(error, WEIR_ERROR_LIMIT, "it can be given %d times", MAX_SAME_ACTIONS);
    char *text = strdup(value);
    if (!text)
        return error_no_memory(error);
    text[one.end - value] = text[other.end - value] = '\0';
    settings->same_texts[settings->same_count] = text;
    settings->same[settings->same_count++] =
        (weir_same_actions){span_is(one, "miss") ? NULL : text + (one.start - value),
                            span_is(other, "miss") ? NULL : text + (other.start - value)};
    return WEIR_OK;
}

weir_rule_check_options check_options(const struct check_settings *settings)
{
    return (weir_rule_check_options){.schema = &settings->own_fields,
                                     .memory_limit = settings->memory_limit,
                                     .progress = progress_display(),
                                     .same_actions = settings->same,
                                     .same_action_count = settings->same_count,
                                     .max_listed = settings->max_listed};
}

bool asks_for_table(const struct check_settings *settings)
{
    return settings->loading.flow_table || settings->same_count;
}

bool asks_for_device(const struct check_settings *settings)
{
    const weir_pipeline_options *options = &settings->pipeline.options;
    return options->with_count || options->assumed || options->start;
}

bool is_one_table(struct source source, const struct check_settings *settings)
{
    weir_rules *rules;
    if (rules_load_source(&rules, source, &settings->loading, NULL) != WEIR_OK)
        return false;
    bool whole = !weir_rules_left_out(rules);
    weir_rules_destroy(rules);
    return whole;
}

weir_status parse_option_match(weir_match **match, const char *option, const char *text,
                               const weir_schema *schema, weir_error *error)
{
    TRY(weir_match_create(match, error));
    weir_status status = weir_match_parse(*match, text, schema, error);
    if (status != WEIR_OK)
        error_locate(error, option, 0, 0);
    return status;
}

/* The rule as it was written or, where that is not kept, its match. */
static const char *rule_text(const weir_rule *rule, const weir_schema *schema, char *room)
{
    if (*rule->source)
        return skip_blanks(rule->source);
    weir_match_format(rule->match, schema, room, WEIR_MAX_MATCH_TEXT);
    return room;
}

static void print_label(struct output *out, const char *label)
{
    output_format(out, "  %-*s ", LABEL_WIDTH, label);
}

void print_detail(struct output *out, const char *label, const char *text)
{
    print_label(out, label);
    output_untrusted(out, text);
    output_text(out, "\n");
}

static void print_place(struct output *out, const char *label, const weir_pipeline_rule *rule)
{
    print_label(out, label);
    output_untrusted(out, rule->file);
    if (rule->line)
        output_format(out, ":%" PRIu64, rule->line);
    output_text(out, "  ");
    output_untrusted(out, rule->text);
}

void print_line(struct output *out, const char *label, const weir_pipeline_rule *rule)
{
    if (!rule) {
        print_detail(out, label, "(no rule)");
        return;
    }
    print_place(out, label, rule);
    output_text(out, "\n");
}

void print_rule(struct output *out, const char *label, const struct rule_file *file,
                const weir_rule *rule, const weir_schema *schema)
{
    char room[WEIR_MAX_MATCH_TEXT];
    print_place(out, label,
                &(weir_pipeline_rule){.file = file->path,
                                      .line = rule ? rule->line : 0,
                                      .text = rule ? rule_text(rule, schema, room) : "(no rule)"});
    output_text(out, rule && rule->uncertain ? "  (not fully modelled)\n" : "\n");
}

void json_line_number(struct output *out, const char *key, const weir_pipeline_rule *rule)
{
    if (rule && rule->number)
        json_number(out, key, rule->number);
    else
        json_none(out, key);
}

void json_rule_number(struct output *out, const char *key, const weir_rule *rule)
{
    json_line_number(out, key,
                     &(weir_pipeline_rule){.number = rule && !rule->implicit ? rule->number : 0});
}

void json_line(struct output *out, const char *key, const weir_pipeline_rule *rule)
{
    if (!rule) {
        json_none(out, key);
        return;
    }
    json_open_object(out, key);
    json_text(out, "file", rule->file);
    json_number(out, "line", rule->line);
    json_text(out, "text", rule->text);
    json_close(out);
}

void json_rule_source(struct output *out, const char *key, const struct rule_file *file,
                      const weir_rule *rule, const weir_schema *schema)
{
    char room[WEIR_MAX_MATCH_TEXT];
    json_line(out, key,
              rule ? &(weir_pipeline_rule){.file = file->path,
                                           .line = rule->line,
                                           .text = rule_text(rule, schema, room)}
                   : NULL);
}

void json_matches(struct output *out, const char *key, const weir_match *const *matches,
                  size_t count, const weir_schema *schema)
{
    json_open_array(out, key);
    for (size_t i = 0; i < count; i++) {
        char text[WEIR_MAX_MATCH_TEXT];
        weir_match_format(matches[i], schema, text, sizeof text);
        json_text(out, NULL, text);
    }
    json_close(out);
}

void print_if_more(struct output *out, bool more)
{
    if (more)
        print_detail(out, "", "and more; --max-listed shows them");
}

const char *lint_explanation(weir_lint_kind kind, size_t by_count)
{
    if (kind == WEIR_LINT_REDUNDANT)
        return "its packets would get the same action without it";
    if (kind == WEIR_LINT_CONFLICT)
        return "it overlaps a rule of its own priority that has another action";
    return by_count > 1 ? "earlier rules together take all its packets"
                        : "an earlier rule takes all its packets";
}

const char *lint_by_label(weir_lint_kind kind)
{
    return kind == WEIR_LINT_SHADOWED    ? "by"
           : kind == WEIR_LINT_REDUNDANT ? "falls to"
                                         : "loses to";
}

void print_lint_summary(struct output *out, const size_t *counts)
{
    size_t total = 0;
    for (weir_lint_kind kind = WEIR_LINT_SHADOWED; kind <= WEIR_LINT_CONFLICT; kind *= 2) {
        if (counts[kind])
            output_format(out, "%s%zu %s%s", total ? ", " : "", counts[kind],
                          weir_lint_kind_name(kind),
                          kind == WEIR_LINT_CONFLICT ? plural_s(counts[kind]) : "");
        total += counts[kind];
    }
    output_text(out, total ? ".\n" : "No findings.\n");
    if (counts[WEIR_LINT_REDUNDANT] && total > 1)
        output_text(
            out, "Check again after removing a redundant rule: another finding may rest on it.\n");
}

void print_example_packet(struct output *out, const weir_schema *schema, const void *key)
{
    char text[WEIR_MAX_MATCH_TEXT];
    if (key && weir_key_format(schema, key, text, sizeof text))
        print_detail(out, "example", text);
}

void json_example_packet(struct output *out, const weir_schema *schema, const void *key)
{
    char text[WEIR_MAX_MATCH_TEXT];
    json_text(out, "packet", key && weir_key_format(schema, key, text, sizeof text) ? text : NULL);
}
