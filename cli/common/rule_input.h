/* The options of every command that takes a rule file, and its loading.
 *
 *     weir_load_options options = {0};
 *     const struct parameter parameters[] = {
 *         {"RULES", .help = RULES_HELP, .text = &path},
 *         RULE_PARAMETERS(options),
 *         {0},
 *     };
 *     parse_arguments(call, parameters);
 *     TRY(load_rules(&rules, path, &options, error));
 */
#ifndef WEIR_CLI_COMMON_RULE_INPUT_H
#define WEIR_CLI_COMMON_RULE_INPUT_H

#include "cli/common/command.h"
#include "formats/io/input.h"

#define RULES_HELP                                                                                 \
    "Open vSwitch flows, a Cisco ACL or configuration, iptables-save, nft -j, or ClassBench"

/* clang-format off */
#define RULE_PARAMETERS(options)                                                                   \
    {"--table", "T", "the table to take from a flow dump", .text = &(options).flow_table},         \
    {"--acl", "NAME", "the list to take from a Cisco configuration", .text = &(options).acl},      \
    {"--chain", "NAME", "the chain to take from a Linux firewall", .text = &(options).chain},      \
    {"--encoding", "NAME", "the code page of the rules, such as cp1251",                           \
     .text = &(options).encoding},                                                                 \
    {"--strict", .help = "refuse rules that are not fully modelled", .flag = &(options).strict}
/* clang-format on */

/* Shows progress while it loads, and then warns of each thing that is not modelled. */
weir_status load_rules(weir_rules **rules, const char *path, const weir_load_options *options,
                       weir_error *error);
weir_status load_rules_from(weir_rules **rules, struct source source,
                            const weir_load_options *options, weir_error *error);

/* The `each` of --field NAME:BITS, which adds a field to the schema in `context`. */
weir_status define_field(void *context, const char *value, weir_error *error);

#endif
