/* A file of flows, as typed or as `ovs-ofctl dump-flows` prints them. One of its tables is taken,
 * but every line is checked and counted. */
#include "formats/rules/loader.h"
#include "formats/syntax/classbench.h"
#include "formats/syntax/flow.h"

enum { MAX_TABLE_NAME = 63, LISTED_TABLES = 12 };

struct table_name {
    char text[MAX_TABLE_NAME + 1];
};

struct flow_file {
    struct loader *loader;
    uint64_t flow_count;
    struct table_name taken;                 /* empty until one is settled on */
    struct table_name others[LISTED_TABLES]; /* the first that were passed over */
    size_t other_count;
    bool has_unlisted;
    uint64_t first_other_line;
    uint64_t unfinished_line; /* of the last heading, if it promises another reply */
};

static bool is_heading(const char *text)
{
    struct span first = scan_word(&text);
    return (span_is(first, "NXST_FLOW") || span_is(first, "OFPST_FLOW")) &&
           span_is(scan_word(&text), "reply");
}

/* Whether Open vSwitch printed the line. It parts the actions from the match with a space, where
 * rules that are typed have a comma, and only it knows a flow's duration. */
static bool is_from_switch(const char *line)
{
    const char *actions = strstr(line, " actions=");
    return (actions && actions > line && actions[-1] != ',') || strstr(line, "duration=");
}

static bool claims(const char *line)
{
    const char *rest = line;
    struct span word = scan_word(&rest);
    return (is_ascii_letter(*line) && memchr(word.start, '=', span_length(word))) ||
           is_heading(line);
}

/* A table's number has one spelling here. */
static weir_status name_table(struct span written, struct table_name *name, weir_error *error)
{
    size_t length = span_length(written);
    u128 number;
    if (length > MAX_TABLE_NAME)
        return error_set(error, WEIR_ERROR_LIMIT, "a table's name has at most %d bytes",
                         MAX_TABLE_NAME);
    memcpy(name->text, written.start, length);
    name->text[length] = '\0';
    if (length > 1 && *written.start == '0' && scan_number(written, &number) && number <= UINT8_MAX)
        snprintf(name->text, sizeof name->text, "%u", (unsigned)number);
    return WEIR_OK;
}

static bool same_table(const struct table_name *a, const struct table_name *b)
{
    return span_is(span_of(a->text), b->text);
}

static void skip(struct flow_file *file, const struct table_name *table, uint64_t line)
{
    if (!file->other_count || line < file->first_other_line)
        file->first_other_line = line;
    for (size_t i = file->other_count; i-- > 0;)
        if (same_table(&file->others[i], table))
            return;
    if (file->other_count < LISTED_TABLES)
        file->others[file->other_count++] = *table;
    else
        file->has_unlisted = true;
}

/* Unless one was asked for, it is table 0, where packets start; or else the file's first. */
static weir_status choose_table(struct flow_file *file, const struct table_name *table,
                                weir_error *error)
{
    struct loader *loader = file->loader;
    if (!*file->taken.text)
        file->taken = *table;
    if (loader->options->flow_table || strcmp(table->text, "0") != 0 ||
        same_table(table, &file->taken))
        return WEIR_OK;
    skip(file, &file->taken, weir_rules_at(loader->rules, 0)->line);
    file->taken = *table;
    weir_rules_destroy(loader->rules);
    return weir_rules_create(&loader->rules, error);
}

/* Flows that differ only in what was left out would replace each other in a table. A range of
 * conj_id tells them apart, and costs them no packet, since a packet's own is 0. */
static weir_status keep_distinct(const struct flow *flow, weir_match *match, weir_error *error)
{
    if (match_find(match, WEIR_FIELD_CONJ_ID))
        return WEIR_OK;
    uint32_t last = UINT32_MAX - 1 - (uint32_t)(flow->omitted_hash >> 33);
    return match_set(match, term_range(WEIR_FIELD_CONJ_ID, 0, last), error);
}

static weir_status note_omissions(struct loader *loader, struct flow *flow, weir_error *error)
{
    weir_rule *rule = &flow->rule;
    if (flow->conjunctive)
        TRY(loader_note(loader, rule->line, &rule->uncertain, error,
                        "the conjunction is not modelled"));
    if (!flow->omitted_count)
        return WEIR_OK;
    char names[NAME_LIST_SIZE] = "";
    for (size_t i = 0; i < MIN(flow->omitted_count, SHOWN_OMISSIONS); i++)
        name_list_add(names, flow->omitted[i]);
    return loader_note(loader, rule->line, &rule->uncertain, error,
                       "the match on %s%s is not modelled", names,
                       flow->omitted_count > SHOWN_OMISSIONS ? " and more" : "");
}

/* A file for `ovs-ofctl add-flows` may start a line with the verb. */
static const char *skip_verb(const char *text)
{
    const char *rest = text;
    return to_lower(*text) == 'a' && span_is(scan_word(&rest), "add") ? skip_blanks(rest) : text;
}

static weir_status read_heading(struct flow_file *file, const char *line, weir_error *error)
{
    file->unfinished_line = strstr(line, "[more]") ? file->loader->reader->line : 0;
    if (span_length(find_unknown_word(line, "NXST_FLOW OFPST_FLOW reply : flags= more")))
        return loader_warn(file->loader, "a word of this heading is not known", error);
    return WEIR_OK;
}

static weir_status read_line(void *context, weir_error *error)
{
    struct flow_file *file = context;
    struct loader *loader = file->loader;
    const char *line = loader->reader->text;
    if (!loader->parser && is_from_switch(line))
        loader->parser = WEIR_PARSER_OPEN_VSWITCH;
    if (is_heading(line))
        return read_heading(file, line, error);
    if (classbench_is_header(line))
        return scan_fail(line, line, error, "a rule cannot start with a digit; is this a trace?");
    const char *text = skip_verb(line);
    struct match_buffer buffer;
    struct flow flow;
    weir_status status = flow_read(text, loader->options->table.schema, true,
                                   match_buffer_init(&buffer), &flow, error);
    if (status != WEIR_OK) {
        text_reader_locate(loader->reader, text, error);
        return status;
    }
    flow.rule.number = ++file->flow_count;
    flow.rule.line = loader->reader->line;
    struct table_name table;
    TRY(name_table(flow.table, &table, error));
    TRY(choose_table(file, &table, error));
    if (!same_table(&table, &file->taken)) {
        skip(file, &table, flow.rule.line);
        return WEIR_OK;
    }
    if (flow.omitted_count)
        TRY(keep_distinct(&flow, &buffer.match, error));
    TRY(note_omissions(loader, &flow, error));
    return loader_add(loader, &flow.rule, error);
}

static weir_status report_other_tables(const struct flow_file *file, weir_error *error)
{
    struct loader *loader = file->loader;
    char list[NAME_LIST_SIZE] = "";
    for (size_t i = 0; i < file->other_count; i++)
        name_list_add(list, span_of(file->others[i].text));
    const char *more = file->has_unlisted ? " and more" : "";
    if (!loader->options->flow_table)
        return loader_note(loader, file->first_other_line, NULL, error,
                           "only table %s is taken; --table picks one of the others: %s%s",
                           file->taken.text, list, more);
    if (weir_rules_count(loader->rules))
        return WEIR_OK;
    error_format(error, WEIR_ERROR_NOT_FOUND, "no flow is in table %s; there are flows in %s%s",
                 file->taken.text, list, more);
    error_locate(error, loader->reader->input->name, 0, 0);
    return WEIR_ERROR_NOT_FOUND;
}

static weir_status read_file(struct loader *loader, weir_error *error)
{
    struct flow_file file = {.loader = loader};
    const char *asked = loader->options->flow_table;
    if (asked && !*asked)
        return error_set(error, WEIR_ERROR_ARGUMENT, "the table's name is empty");
    if (asked)
        TRY(name_table(span_of(asked), &file.taken, error));
    TRY(loader_each_line(loader, read_line, &file, error));
    loader->left_out = file.flow_count - weir_rules_count(loader->rules);
    if (file.other_count)
        TRY(report_other_tables(&file, error));
    struct unread rest = {file.unfinished_line, "flags=[more]",
                          "the dump lacks the rest of this reply"};
    return rest.line ? loader_add_unread(loader, rest, file.flow_count + 1, 0, error) : WEIR_OK;
}

const struct rule_format flow_format = {claims, read_file};
