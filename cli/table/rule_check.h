/* What `weir lint` and `weir diff` share. */
#ifndef WEIR_CLI_TABLE_RULE_CHECK_H
#define WEIR_CLI_TABLE_RULE_CHECK_H

#include "cli/common/output.h"
#include "cli/common/rule_input.h"
#include "packet/schema.h"

enum { MAX_SAME_ACTIONS = 64 };

/* It must not move once it is started. */
struct check_settings {
    weir_load_options loading;
    weir_schema own_fields;
    weir_same_actions same[MAX_SAME_ACTIONS];
    char *same_texts[MAX_SAME_ACTIONS];
    size_t same_count;
    uint64_t memory_limit;
    uint64_t max_listed;
    bool json;
};

/* clang-format off */
#define CHECK_PARAMETERS(settings)                                                                 \
    {"--same", "'A B'", "count two actions as one; `miss` is that of matching no rule",            \
     .each = add_same_actions, .context = &(settings)},                                            \
    {"--max-listed", "N", "where long lists are cut short; 8 by default",                          \
     .number = &(settings).max_listed, .least = 1, .most = UINT32_MAX},                            \
    {"--memory-limit", "BYTES", "fail rather than use more; 2G by default",                        \
     .number = &(settings).memory_limit, .least = 1},                                              \
    {"--json", .help = "print JSON Lines", .flag = &(settings).json},                              \
    {"--field", "NAME:BITS", "define a field of your own", .each = define_field,                   \
     .context = &(settings).own_fields},                                                           \
    RULE_PARAMETERS((settings).loading)
/* clang-format on */

void check_settings_init(struct check_settings *settings);
void check_settings_free(struct check_settings *settings);
weir_status add_same_actions(void *context, const char *value, weir_error *error);
weir_rule_check_options check_options(const struct check_settings *settings);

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

/* An indented line, with its label in a column. */
void print_detail(struct output *out, const char *label, const char *text);

/* `key` may be NULL. */
void print_example_packet(struct output *out, const weir_schema *schema, const void *key);
void json_example_packet(struct output *out, const weir_schema *schema, const void *key);

#endif
