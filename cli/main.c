/* Finds the command that the arguments name, and runs it. */
#include <stdlib.h>
#include <string.h>

#include "base/bits.h"
#include "cli/common/command.h"
#include "cli/common/complete.h"
#include "cli/common/output.h"

#define COMMAND(name) extern const struct command name##_command;
#include "cli/commands.def"
#undef COMMAND

static const struct command *const commands[] = {
#define COMMAND(name) &name##_command,
#include "cli/commands.def"
#undef COMMAND
};

bool in_group(const struct command *command, const char *word)
{
    size_t length = strlen(word);
    return strncmp(command->name, word, length) == 0 && command->name[length] == ' ';
}

static bool is_group(const char *word)
{
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (in_group(commands[i], word))
            return true;
    return false;
}

/* How many of `words` the command's name takes up; 0 if they do not start with it. */
static int name_length(const struct command *command, int count, char **words)
{
    if (strcmp(command->name, words[0]) == 0)
        return 1;
    bool both = count > 1 && in_group(command, words[0]) &&
                strcmp(command->name + strlen(words[0]) + 1, words[1]) == 0;
    return both ? 2 : 0;
}

/* `group` may be NULL, for all. */
static void print_commands(FILE *file, const char *group)
{
    fputs("Weir says what happens to a packet, in one rule table or across a whole network.\n\n"
          "Usage: weir COMMAND [ARGUMENT...]\n\nCommands:\n",
          file);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        if (!group || in_group(commands[i], group))
            fprintf(file, "  %-14s %s\n", commands[i]->name, commands[i]->summary);
    if (group)
        fputs("\nExamples:\n", file);
    for (size_t i = 0; group && i < COUNT_OF(commands); i++)
        if (in_group(commands[i], group))
            print_example(file, commands[i]);
    fputs("\n`weir COMMAND --help` explains one, with an example. `weir --version` gives the "
          "version.\n"
          "Exit status: 0 done, 1 a check found something, 2 bad usage or input.\n",
          file);
}

static bool asks_for_help(const char *word)
{
    return strcmp(word, "--help") == 0 || strcmp(word, "-h") == 0;
}

static int complete(int count, char **words)
{
    if (count > 1 && strcmp(words[0], "help") == 0) {
        count--;
        words++;
    }
    for (size_t i = 0; count > 1 && i < COUNT_OF(commands); i++) {
        int length = name_length(commands[i], count - 1, words);
        if (length)
            return commands[i]->run(
                &(struct call){commands[i], count - length, words + length, .completing = true});
    }
    if (count > 2 || (count == 2 && !is_group(words[0])))
        return EXIT_DONE;
    return complete_command(commands, COUNT_OF(commands), count == 2 ? words[0] : NULL,
                            words[count - 1]);
}

static int run(int count, char **words)
{
    if (count == 0) {
        print_commands(stderr, NULL);
        return EXIT_BAD;
    }
    if (count > 1 && strcmp(words[0], "--complete") == 0)
        return complete(count - 1, words + 1);
    if (strcmp(words[0], "help") == 0) {
        static char help[] = "--help";
        memmove(words, words + 1, (size_t)(count - 1) * sizeof *words);
        words[count - 1] = help;
    }
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        int length = name_length(commands[i], count, words);
        if (length)
            return commands[i]->run(
                &(struct call){commands[i], count - length, words + length, .completing = false});
    }
    if (strcmp(words[0], "--version") == 0) {
        printf("weir %s\n", weir_version());
        return EXIT_DONE;
    }
    const char *group = is_group(words[0]) ? words[0] : NULL;
    if (group && count == 1) {
        print_commands(stderr, group);
        return EXIT_BAD;
    }
    const char *word = words[group != NULL];
    if (asks_for_help(word)) {
        print_commands(stdout, group);
        return EXIT_DONE;
    }
    notice("there is no command \"%s%s%s\"; `weir --help` lists them", group ? group : "",
           group ? " " : "", word);
    return EXIT_BAD;
}

int main(int argc, char **argv)
{
    const char *cap = getenv("WEIR_SIMD");
    weir_simd simd;
    if (cap && *cap && !weir_simd_find(cap, &simd)) {
        notice("WEIR_SIMD is \"%s\", which is none of scalar, avx2, avx512 and neon", cap);
        return EXIT_BAD;
    }
    progress_start();
    int status = run(argc - 1, argv + 1);
    progress_stop();
    output_flush();
    return status;
}
