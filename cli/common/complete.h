/* `weir --complete WORD...` prints what the last word may become, for a shell's completion. */
#ifndef WEIR_CLI_COMMON_COMPLETE_H
#define WEIR_CLI_COMMON_COMPLETE_H

#include "cli/common/command.h"

/* The exit status where the word may name a file, which the shell knows better how to complete. */
enum { EXIT_FILE_FITS = 1 };

/* Offers the first words of the commands, or with a `group`, the second words of those in it. */
int complete_command(const struct command *const *commands, size_t count, const char *group,
                     const char *typed);

/* Offers options, or the values of one. The call has at least one argument. */
int complete_arguments(const struct call *call, const struct parameter *parameters);

#endif
