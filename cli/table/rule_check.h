/* What `weir lint`, `weir diff` and `weir search` share. */
#ifndef WEIR_CLI_TABLE_RULE_CHECK_H
#define WEIR_CLI_TABLE_RULE_CHECK_H

#include "cli/common/output.h"
#include "cli/common/pipeline_input.h"
#include "packet/schema.h"

enum { MAX_SAME_ACTIONS = 64 };

/* It must not move once it is started. */
struct check_settings {
    weir_load_options loading;
    struct pipeline_input pipeline;
    weir_schema own_fields;
    weir_same_actions same[MAX_SAME_ACTIONS];
    char *same_texts[MAX_SAME_ACTIONS];
    size_t same_count;
    uint64_t memory_limit;
    uint64_t max_listed;
    bool json;
};

/* clang-format off */
#define EXACT_PARAMETERS(settings)                                                                 \
    {"--max-listed", "N", "where long lists are cut short; 8 by default",                          \
     .number = &(settings).max_listed, .least = 1, .most = UINT32_MAX},                            \
    {"--memory-limit", "BYTES", "fail rather than use more; 2G, or 4G for a pipeline",             \
     .number = &(settings).memory_limit, .least = 1},                                              \
    {"--json", .help = "print JSON Lines", .flag = &(settings).json},                              \
    {"--field", "NAME:BITS", "define a field of your own", .each = define_field,                   \
     .context = &(settings).own_fields},                                                           \
    DEVICE_PARAMETERS((settings).pipeline)

#define CHECK_PARAMETERS(settings)                                                                 \
    {"--same", "'A B'", "count two actions as one; `miss` is that of matching no rule",            \
     .each = add_same_actions, .context = &(settings)},                                            \
    EXACT_PARAMETERS(settings),                                                                    \
    RULE_PARAMETERS((settings).loading)

#define MAX_FINDINGS_PARAMETER(most_findings)                                                      \
    {"--max-findings", "N", "how many to list for a pipeline; 100 by default",                     \
     .number = &(most_findings), .least = 1, .most = UINT32_MAX}
/* clang-format on */

void check_settings_init(struct check_settings *settings);
void check_settings_free(struct check_settings *settings);
weir_status add_same_actions(void *context, const char *value, weir_error *error);
weir_rule_check_options check_options(const struct check_settings *settings);

/* Whether an option speaks of one plain table, or of a whole device. */
bool asks_for_table(const struct check_settings *settings);
bool asks_for_device(const struct check_settings *settings);

/* Whether the whole file loads as one table. Its actions may then be any text, even one that no
 * pipeline could run. */
bool is_one_table(struct source source, const struct check_settings *settings);

/* Makes `*match`, which the caller destroys even if this fails. */
weir_status parse_option_match(weir_match **match, const char *option, const char *text,
                               const weir_schema *schema, weir_error *error);

/* A list of rules, and the name by which it is shown. */
struct rule_file {
    const char *path;
    weir_rules *rules;
};

/* In these, a NULL rule is a miss. */

/* One line: where the rule stands, and its text. */
void print_rule(struct output *out, const char *label, const struct rule_file *file,
                const weir_rule *rule, const weir_schema *schema);
void json_rule_number(struct output *out, const char *key, const weir_rule *rule);
void json_rule_source(struct output *out, const char *key, const struct rule_file *file,
                      const weir_rule *rule, const weir_schema *schema);

/* The same three for a rule of a pipeline. */
void print_line(struct output *out, const char *label, const weir_pipeline_rule *rule);
void json_line_number(struct output *out, const char *key, const weir_pipeline_rule *rule);
void json_line(struct output *out, const char *key, const weir_pipeline_rule *rule);

void json_matches(struct output *out, const char *key, const weir_match *const *matches,
                  size_t count, const weir_schema *schema);

/* Says that a list was cut short, if it was. */
void print_if_more(struct output *out, bool more);

/* Of a finding of lint that has an example. */
const char *lint_explanation(weir_lint_kind kind, size_t by_count);
const char *lint_by_label(weir_lint_kind kind);

/* `counts` is by kind. */
void print_lint_summary(struct output *out, const size_t *counts);

/* An indented line, with its label in a column. */
void print_detail(struct output *out, const char *label, const char *text);

/* `key` may be NULL. */
void print_example_packet(struct output *out, const weir_schema *schema, const void *key);
void json_example_packet(struct output *out, const weir_schema *schema, const void *key);

#endif
