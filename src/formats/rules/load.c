/* Rule files: picks the format, and gathers the rules. */
#include "formats/io/terminal.h"
#include "formats/packets/capture.h"
#include "formats/rules/loader.h"
#include "formats/rules/unsupported.h"
#include "formats/syntax/scan.h"
#include "packet/schema.h"
#include "table/rules.h"

enum { DETECTED_BYTES = 1 << 16, DETECTED_LINE = 256 };

static const struct rule_format *const formats[] = {
    &classbench_format,          &cisco_format, &iptables_format, &nft_format,
    &classbench_openflow_format, &flow_format,
};

/* The start of a line's text, roughly as the text reader will give it. */
static const char *clean(char *line)
{
    terminal_undo_controls(line);
    const char *text = terminal_skip_pager(line);
    /* Byte-order marks and no-break spaces are still there. */
    for (char *at = line; *at; at++)
        if (*at & 0x80)
            *at = ' ';
    text = skip_blanks(text);
    struct prompt prompt;
    if (*text != '#' && terminal_find_prompt(text, &prompt))
        text = prompt.configuring ? skip_blanks(prompt.command) : "";
    return text;
}

/* The first line that shows a format settles it. A line that only suggests one counts if no later
 * line does better. The rest are left to the reader: titles, prompts, comments. NULL for a
 * format that is not read. */
static const struct rule_format *detect(const char *head)
{
    bool unsupported = false;
    const struct rule_format *suggested = &flow_format;
    while (*(head = skip_blanks(head))) {
        size_t length = strcspn(head, "\r\n");
        char line[DETECTED_LINE];
        snprintf(line, sizeof line, "%.*s", (int)MIN(length, sizeof line - 1), head);
        head += length;
        const char *text = clean(line);
        if (iptables_admits_omission(text))
            suggested = &iptables_format;
        if (!*text || *text == '#')
            continue;
        const struct unsupported_format *other = unsupported_format_of(text);
        unsupported |= other != NULL;
        if (other && other->kind != UNSUPPORTED_STATE)
            return NULL;
        if (*text == '{' && !strstr(text, "\"nftables\"") && nft_format.claims(text)) {
            suggested = &nft_format;
            continue;
        }
        for (size_t i = 0; i < COUNT_OF(formats); i++)
            if (formats[i]->claims(text))
                return formats[i];
    }
    return unsupported ? NULL : suggested;
}

static weir_status refuse_unsupported(void *context, weir_error *error)
{
    const struct text_reader *reader = context;
    const struct unsupported_format *format = unsupported_format_of(reader->text);
    if (!format)
        return WEIR_OK;
    error_format(error, WEIR_ERROR_INPUT, "%s", format->message);
    text_reader_locate(reader, NULL, error);
    return WEIR_ERROR_INPUT;
}

static weir_status find_format(struct text_reader *reader, const struct rule_format **format,
                               weir_error *error)
{
    /* A failure recurs when the reader gets that far, and then has its line. */
    (void)input_fill(reader->input, DETECTED_BYTES, true, NULL);
    *format = detect(reader->input->next);
    if (*format)
        return WEIR_OK;
    TRY(loader_each_line(&(struct loader){.reader = reader}, refuse_unsupported, reader, error));
    return text_reader_fail(reader, NULL, error, "this format is not read");
}

weir_status rule_file_open(struct text_reader *reader, const struct source *source,
                           const struct rule_format **format, weir_error *error)
{
    struct input *input;
    TRY(input_open(&input, source, error));
    if (capture_detect(input)) {
        error_format(error, WEIR_ERROR_INPUT, "this is a packet capture, not a rule file");
        error_locate(error, input->name, 0, 0);
        input_close(input);
        return WEIR_ERROR_INPUT;
    }
    TRY(text_reader_adopt(reader, input, error));
    weir_status status = find_format(reader, format, error);
    if (status != WEIR_OK)
        text_reader_close(reader);
    return status;
}

weir_status rules_load_source(weir_rules **rules, struct source source,
                              const weir_load_options *options, weir_error *error)
{
    static const weir_load_options defaults;
    struct text_reader reader;
    struct loader loader = {.reader = &reader, .options = options ? options : &defaults};
    *rules = NULL;
    source.progress = loader.options->progress;
    source.encoding = loader.options->encoding;
    const struct rule_format *format;
    TRY(rule_file_open(&reader, &source, &format, error));
    loader.file = reader.input->name;
    weir_status status = weir_rules_create(&loader.rules, error);
    if (status == WEIR_OK)
        status = format->read(&loader, error);
    text_reader_close(&reader);
    if (status != WEIR_OK) {
        weir_rules_destroy(loader.rules);
        return status;
    }
    rules_set_origin(loader.rules, loader.parser, loader.left_out);
    *rules = loader.rules;
    return WEIR_OK;
}

weir_status weir_rules_load(weir_rules **rules, const char *path, const weir_load_options *options,
                            weir_error *error)
{
    return rules_load_source(rules, source_file(path), options, error);
}

weir_status weir_rules_load_memory(weir_rules **rules, const void *data, size_t size,
                                   const char *name, const weir_load_options *options,
                                   weir_error *error)
{
    return rules_load_source(rules, source_memory(data, size, name), options, error);
}

/* Names the line of the first rule that `schema` has no room for. */
static weir_status check_covered(const weir_rules *rules, const weir_schema *schema,
                                 const char *path, weir_error *error)
{
    for (size_t i = 0; i < weir_rules_count(rules); i++) {
        const weir_rule *rule = weir_rules_at(rules, i);
        for (size_t j = 0; rule->match && j < rule->match->count; j++) {
            weir_field field = rule->match->terms[j].field;
            if (schema_find(schema, field))
                continue;
            error_format(error, WEIR_ERROR_INPUT, "the rule needs %s, which the schema lacks",
                         weir_field_name(field));
            error_locate(error, path, rule->line, 0);
            return WEIR_ERROR_INPUT;
        }
    }
    return WEIR_OK;
}

weir_status weir_table_load_with_rules(weir_table **table, weir_rules **rules, const char *path,
                                       const weir_load_options *options, weir_error *error)
{
    *table = NULL;
    TRY(weir_rules_load(rules, path, options, error));
    weir_status status = WEIR_OK;
    if (options && options->table.schema)
        status = check_covered(*rules, options->table.schema, path, error);
    if (options && options->progress.report)
        options->progress.report(options->progress.context, "building", 0, 0);
    if (status == WEIR_OK)
        status = weir_table_create(table, *rules, options ? &options->table : NULL, error);
    if (status != WEIR_OK) {
        weir_rules_destroy(*rules);
        *rules = NULL;
    }
    return status;
}

weir_status weir_table_load(weir_table **table, const char *path, const weir_load_options *options,
                            weir_error *error)
{
    weir_rules *rules;
    TRY(weir_table_load_with_rules(table, &rules, path, options, error));
    weir_rules_destroy(rules);
    return WEIR_OK;
}
