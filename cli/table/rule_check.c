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

void print_rule(struct output *out, const char *label, const struct rule_file *file,
                const weir_rule *rule, const weir_schema *schema)
{
    print_label(out, label);
    output_untrusted(out, file->path);
    if (!rule) {
        output_text(out, "  (no rule)\n");
        return;
    }
    if (rule->line)
        output_format(out, ":%" PRIu64, rule->line);
    output_text(out, "  ");
    char room[WEIR_MAX_MATCH_TEXT];
    output_untrusted(out, rule_text(rule, schema, room));
    output_text(out, rule->uncertain ? "  (not fully modelled)\n" : "\n");
}

void json_rule_number(struct output *out, const char *key, const weir_rule *rule)
{
    if (rule && !rule->implicit)
        json_number(out, key, rule->number);
    else
        json_null(out, key);
}

void json_rule_source(struct output *out, const char *key, const struct rule_file *file,
                      const weir_rule *rule, const weir_schema *schema)
{
    if (!rule) {
        json_null(out, key);
        return;
    }
    char room[WEIR_MAX_MATCH_TEXT];
    json_object(out, key);
    json_string(out, "file", file->path);
    json_number(out, "line", rule->line);
    json_string(out, "text", rule_text(rule, schema, room));
    json_close(out);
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
    json_string(out, "packet",
                key && weir_key_format(schema, key, text, sizeof text) ? text : NULL);
}
