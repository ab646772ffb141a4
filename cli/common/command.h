/* What a command is made of. To add one, write a file that defines `NAME_command`, and add its
 * line to commands.def.
 *
 * For `weir lint edge.rules --json`, main.c finds the command by its name and calls its `run`.
 * That lists its parameters, which are its operands and options, and gives the list to
 * parse_arguments(). It then loads the rules (rule_input.h), calls the library, and prints the
 * results (output.h). It returns an exit status, or fail() for an error of the library's.
 *
 * The one list of parameters serves parsing, --help and shell completion, so they cannot
 * disagree. Results go to standard output, and everything else, through the calls below, to
 * standard error. */
#ifndef WEIR_CLI_COMMON_COMMAND_H
#define WEIR_CLI_COMMON_COMMAND_H

#include <stdio.h>
#include <weir/weir.h>

#include "base/error.h"
#include "cli/common/progress.h"

enum exit_status {
    EXIT_DONE = 0,
    EXIT_FOUND = 1, /* a check found something */
    EXIT_BAD = 2,   /* bad usage or input */
};

/* A command and the arguments after its name. */
struct call {
    const struct command *command;
    int argument_count;
    char **arguments;
    bool completing; /* the last argument is still being typed: see complete.h */
};

struct command {
    const char *name;        /* one word or two: "classify", "net trace" */
    const char *summary;     /* its line in `weir --help` */
    const char *description; /* for its own --help, in lines of 80 columns that end in newlines */
    const char *example;     /* command lines, each ending in a newline */
    int (*run)(const struct call *call);
};

/* What a command does with the file that a parameter names. See output_guard.h. */
enum file_use {
    NOT_A_FILE,
    READS_FILE, /* or a folder */
    WRITES_FILE,
    WRITES_NETWORK_TEXT,
};

/* An option or an operand. Set one of the destinations; what it holds already is the default.
 *
 *     const struct parameter parameters[] = {
 *         {"RULES", .help = "a rule file", .text = &rules},
 *         {"--threads", "N", "threads to use", .number = &threads, .least = 1, .most = 64},
 *         {"--json", .help = "print JSON Lines", .flag = &json},
 *         {0},
 *     };
 */
struct parameter {
    const char *name;  /* "--engine", or "RULES" for an operand, or "[RULES]" for an optional one */
    const char *value; /* what --help calls an option's value */
    const char *help;

    bool *flag;
    const char **text;
    uint64_t *number; /* takes the suffixes k, M and G, for powers of 1000 */
    double *real;
    /* For an option that may be repeated. A failure is reported as bad usage. */
    weir_status (*each)(void *context, const char *value, weir_error *error);
    void *context;

    bool required;
    enum file_use file; /* a command that writes a file sets this for each of its files */
    uint64_t least;     /* bounds of a `number` */
    uint64_t most;      /* 0 for none */
    const char *(*choice)(size_t index);     /* the values that `text` may take, up to a NULL */
    const char *(*suggestion)(size_t index); /* the like for `each`, which only completion uses */
};

/* Fills in the destinations. Exits after --help or a completion, and on bad usage. */
void parse_arguments(const struct call *call, const struct parameter *parameters);

/* The position of `value` among a parameter's choices, or else that of their closing NULL. */
size_t choice_index(const char *(*choice)(size_t index), const char *value);

/* Whether `word` is the first of the two words in the command's name. */
bool in_group(const struct command *command, const char *word);

void print_example(FILE *file, const struct command *command);

/* Each prints to standard error and returns EXIT_BAD. */
int fail(const weir_error *error);
PRINTF_LIKE(2) int fail_usage(const struct call *call, const char *format, ...);

/* Prints a line to standard error, after "weir: ". */
PRINTF_LIKE(1) void notice(const char *format, ...);

/* Options that show progress and print warnings. */
weir_packets_options packets_options(uint32_t in_port);

#endif
