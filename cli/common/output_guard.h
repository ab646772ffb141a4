/* Keeps a slip on the command line from destroying an input. parse_arguments() applies it to the
 * parameters that have a `file`, before the command has read or written anything. */
#ifndef WEIR_CLI_COMMON_OUTPUT_GUARD_H
#define WEIR_CLI_COMMON_OUTPUT_GUARD_H

#include "cli/common/command.h"

/* Fails if writing `output` would lose `input`, or a file in that folder. Files are compared by
 * identity, so links and redirected standard streams ("-") are seen through. */
weir_status guard_input(const char *output, const char *input, weir_error *error);

/* Fails if `output` is a network in text, which is somebody's source and not an old result. */
weir_status guard_network_text(const char *output, weir_error *error);

#endif
