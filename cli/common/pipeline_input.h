/* The options of every command that takes a pipeline, and its loading.
 *
 *     struct pipeline_input input = {0};
 *     const struct parameter parameters[] = {
 *         {"FILE", .help = PIPELINE_HELP, .text = &path},
 *         PIPELINE_PARAMETERS(input),
 *         PIPELINE_FILE_PARAMETERS(input),
 *         {0},
 *     };
 *     parse_arguments(call, parameters);
 *     TRY(load_pipeline(&pipeline, source_file(path), &input, error));
 *
 * A command that also takes one plain table opens the file with open_source(), asks
 * source_is_pipeline(), and then calls load_pipeline() or load_rules_from(). */
#ifndef WEIR_CLI_COMMON_PIPELINE_INPUT_H
#define WEIR_CLI_COMMON_PIPELINE_INPUT_H

#include <weir/pipeline_trace.h>

#include "cli/common/rule_input.h"
#include "formats/pipeline/loader.h"
#include "pipeline/assumption.h"

#define PIPELINE_HELP "a flow dump of Open vSwitch, or an access list"

enum { MAX_WITH_FILES = 64, MAX_CONNECTIONS = 16 };

/* All zeros gives the defaults. */
struct pipeline_input {
    weir_pipeline_options options;
    const char *with[MAX_WITH_FILES];
    weir_schema schema; /* of --field */
};

/* The second group is what RULE_PARAMETERS has too, so a command takes one or the other. */
/* clang-format off */
#define DEVICE_PARAMETERS(input)                                                                   \
    {"--with", "FILE", "more about the device, such as its groups or ports; repeatable",           \
     .each = add_with_file, .context = &(input)},                                                  \
    {"--assume", "KIND", "quiet: no rate limit has tripped, and nothing has been learned",         \
     .each = add_assumption, .context = &(input).options.assumed, .suggestion = assumption_name},                  \
    {"--start", "TABLE", "the table in which packets start", .text = &(input).options.start}

#define PIPELINE_PARAMETERS(input)                                                                 \
    DEVICE_PARAMETERS(input),                                                                      \
    {"--field", "NAME:BITS", "a field of your own; repeatable",                                    \
     .each = add_pipeline_field, .context = &(input)}

#define PIPELINE_READING_PARAMETERS(options)                                                       \
    {"--encoding", "NAME", "the code page of the files, such as cp1251",                           \
     .text = &(options).encoding},                                                                 \
    {"--strict", .help = "refuse what is not fully modelled", .flag = &(options).strict}

#define PIPELINE_FILE_PARAMETERS(input)                                                            \
    {"--acl", "NAME", "the list to take from a Cisco configuration",                               \
     .text = &(input).options.start},                                                              \
    {"--chain", "NAME", "the same as --start", .text = &(input).options.start},                    \
    PIPELINE_READING_PARAMETERS((input).options)
/* clang-format on */

weir_status add_with_file(void *input, const char *value, weir_error *error);
weir_status add_assumption(void *assumed, const char *value, weir_error *error); /* a uint32_t */
weir_status add_pipeline_field(void *input, const char *value, weir_error *error);

/* A source that can be read more than once: a pipe is read into memory. */
weir_status open_source(struct source *source, const char *path, weir_error *error);
void close_source(struct source *source);

/* Shows progress while it loads, and then warns of each thing that is not modelled. */
weir_status load_pipeline(weir_pipeline **pipeline, struct source source,
                          const struct pipeline_input *input, weir_error *error);

/* What --ct-next has said, in order. */
struct connections {
    weir_connection items[MAX_CONNECTIONS];
    size_t count;
};

#define CT_NEXT_PARAMETER(connections)                                                             \
    {                                                                                              \
        "--ct-next", "STATE", "what the next conntrack lookup finds, as in est,rpl,ct_mark=1",     \
            .each = add_connection, .context = &(connections)                                      \
    }

weir_status add_connection(void *connections, const char *value, weir_error *error);

enum { CONNECTION_TEXT_SIZE = 128 };

/* As --ct-next takes it. */
void connection_format(const weir_connection *connection, char text[CONNECTION_TEXT_SIZE]);

#endif
