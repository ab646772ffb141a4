#include "cli/common/complete.h"

#include <string.h>

static bool may_become(const char *typed, const char *word)
{
    return strncmp(word, typed, strlen(typed)) == 0;
}

static void offer(const char *typed, const char *word)
{
    if (may_become(typed, word))
        printf("%.*s\n", (int)strcspn(word, " "), word);
}

int complete_command(const struct command *const *commands, size_t count, const char *group,
                     const char *typed)
{
    const char *previous = "";
    for (size_t i = 0; i < count; i++) {
        const char *name = commands[i]->name;
        if (group && in_group(commands[i], group))
            offer(typed, name + strlen(group) + 1);
        else if (!group && strncmp(name, previous, strcspn(name, " ") + 1) != 0)
            offer(typed, name);
        previous = name;
    }
    if (typed[0] == '-') {
        offer(typed, "--help");
        if (!group)
            offer(typed, "--version");
    }
    return EXIT_DONE;
}

static const struct parameter *option_with_value(const struct parameter *parameters,
                                                 const char *name)
{
    for (const struct parameter *p = parameters; p->name; p++)
        if (p->value && strcmp(p->name, name) == 0)
            return p;
    return NULL;
}

static int complete_value(const struct parameter *option, const char *typed)
{
    const char *(*value_at)(size_t index) = option->choice ? option->choice : option->suggestion;
    const char *comma = strchr(option->value, ',') ? strrchr(typed, ',') : NULL;
    const char *item = comma ? comma + 1 : typed;
    for (size_t i = 0; value_at && value_at(i); i++)
        if (may_become(item, value_at(i)))
            printf("%.*s%s\n", (int)(item - typed), typed, value_at(i));
    return strcmp(option->value, "FILE") == 0 ? EXIT_FILE_FITS : EXIT_DONE;
}

int complete_arguments(const struct call *call, const struct parameter *parameters)
{
    int last = call->argument_count - 1;
    const char *typed = call->arguments[last];
    const struct parameter *option =
        last ? option_with_value(parameters, call->arguments[last - 1]) : NULL;
    if (option)
        return complete_value(option, typed);
    bool has_operands = parameters[0].name[0] != '-';
    if (has_operands && typed[0] != '-')
        return EXIT_FILE_FITS;
    for (const struct parameter *p = parameters; p->name; p++)
        if (p->name[0] == '-')
            offer(typed, p->name);
    offer(typed, "--help");
    return EXIT_DONE;
}
