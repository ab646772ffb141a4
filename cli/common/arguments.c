/* Reads a command's arguments by its table of parameters, and makes its --help from the same. */
#include <inttypes.h>
#include <math.h>
#include <stdlib.h>

#include "cli/common/command.h"
#include "cli/common/complete.h"
#include "cli/common/output.h"
#include "cli/common/output_guard.h"
#include "formats/syntax/scan.h"

enum { MAX_PARAMETERS = 64, HELP_WIDTH = 80, HELP_INDENT = 24 };

static bool is_option(const struct parameter *parameter)
{
    return parameter->name[0] == '-';
}

static bool is_required(const struct parameter *parameter)
{
    return parameter->required || (!is_option(parameter) && parameter->name[0] != '[');
}

static void list_choices(struct output *out, const struct parameter *parameter)
{
    for (size_t i = 0; parameter->choice(i); i++) {
        output_text(out, !i ? "" : parameter->choice(i + 1) ? ", " : " or ");
        output_text(out, parameter->choice(i));
    }
}

static void print_wrapped(const char *text, int column)
{
    for (struct span word; span_length(word = scan_word(&text));) {
        int length = (int)span_length(word);
        if (column + 1 + length > HELP_WIDTH) {
            putchar('\n');
            column = 0;
        }
        column += printf("%*s%.*s", MAX(HELP_INDENT - column, 1), "", length, word.start);
    }
    putchar('\n');
}

static void print_parameter(const struct parameter *parameter)
{
    struct output help = {0};
    output_text(&help, parameter->help ? parameter->help : "");
    if (parameter->choice) {
        output_text(&help, ": ");
        list_choices(&help, parameter);
    }
    output_bytes(&help, "", 1);
    int column = printf("  %s %s", parameter->name, parameter->value ? parameter->value : "");
    if (column >= HELP_INDENT) {
        putchar('\n');
        column = 0;
    }
    print_wrapped(help.text, column);
    output_free(&help);
}

void print_example(FILE *file, const struct command *command)
{
    for (const char *line = command->example; *line;) {
        size_t length = strcspn(line, "\n");
        fprintf(file, "  %.*s\n", (int)length, line);
        line += length + (line[length] != '\0');
    }
}

static void print_help(const struct command *command, const struct parameter *parameters)
{
    printf("Usage: weir %s", command->name);
    for (const struct parameter *p = parameters; p->name; p++)
        if (!is_option(p) || p->required)
            printf(" %s%s%s", p->name, p->value ? " " : "", p->value ? p->value : "");
    printf(" [OPTION...]\n\n%s\n", command->description);
    for (const struct parameter *p = parameters; p->name; p++)
        print_parameter(p);
    print_parameter(&(struct parameter){.name = "--help", .help = "print this"});
    printf("\nExample:\n");
    print_example(stdout, command);
}

static int set_number(const struct call *call, const struct parameter *parameter, const char *value)
{
    static const char suffixes[] = "kmg";
    struct span digits = {value, value + strlen(value)};
    const char *suffix = *value ? strchr(suffixes, to_lower(digits.end[-1])) : NULL;
    digits.end -= suffix != NULL;
    u128 number;
    if (!scan_number(digits, &number) || number > UINT64_MAX)
        return fail_usage(call, "%s takes a whole number, not \"%s\"", parameter->name, value);
    for (const char *step = suffixes; suffix && step <= suffix; step++)
        number *= 1000;
    uint64_t most = parameter->most ? parameter->most : UINT64_MAX;
    if (number < parameter->least)
        return fail_usage(call, "%s is at least %" PRIu64 ", not %s", parameter->name,
                          parameter->least, value);
    if (number > most)
        return fail_usage(call, "%s is at most %" PRIu64 ", not %s", parameter->name, most, value);
    *parameter->number = (uint64_t)number;
    return EXIT_DONE;
}

size_t choice_index(const char *(*choice)(size_t index), const char *value)
{
    size_t index = 0;
    while (choice(index) && strcmp(choice(index), value) != 0)
        index++;
    return index;
}

static int check_choice(const struct call *call, const struct parameter *parameter,
                        const char *value)
{
    if (parameter->choice(choice_index(parameter->choice, value)))
        return EXIT_DONE;
    struct output choices = {0};
    list_choices(&choices, parameter);
    fail_usage(call, "%s takes %.*s, not \"%s\"", parameter->name, (int)choices.length,
               choices.text, value);
    output_free(&choices);
    return EXIT_BAD;
}

static int set_value(const struct call *call, const struct parameter *parameter, const char *value)
{
    if (parameter->choice && check_choice(call, parameter, value) != EXIT_DONE)
        return EXIT_BAD;
    if (parameter->number)
        return set_number(call, parameter, value);
    if (parameter->text)
        *parameter->text = value;
    if (parameter->real) {
        char *end;
        *parameter->real = strtod(value, &end);
        if (end == value || *end || !isfinite(*parameter->real))
            return fail_usage(call, "%s takes a number, not \"%s\"", parameter->name, value);
    }
    weir_error error;
    if (parameter->each && parameter->each(parameter->context, value, &error) != WEIR_OK)
        return fail_usage(call, "%s: %s", parameter->name, error.message);
    return EXIT_DONE;
}

struct argument_parser {
    const struct call *call;
    const struct parameter *parameters;
    int next;
    bool given[MAX_PARAMETERS];
    bool reads_standard_input;
    const char **inputs; /* with room for every argument */
    size_t input_count;
};

static int take_value(struct argument_parser *parser, const struct parameter *parameter,
                      const char *value)
{
    if (parameter->file == READS_FILE)
        parser->inputs[parser->input_count++] = value;
    return set_value(parser->call, parameter, value);
}

static int take_option(struct argument_parser *parser, const char *argument)
{
    const struct call *call = parser->call;
    size_t length = strcspn(argument, "=");
    const struct parameter *option = parser->parameters;
    while (option->name && (strncmp(option->name, argument, length) != 0 || option->name[length]))
        option++;
    if (!option->name)
        return fail_usage(call, "there is no option %.*s", (int)length, argument);
    parser->given[option - parser->parameters] = true;
    if (option->flag && argument[length])
        return fail_usage(call, "%s takes no value", option->name);
    if (option->flag) {
        *option->flag = true;
        return EXIT_DONE;
    }
    if (argument[length])
        return take_value(parser, option, argument + length + 1);
    if (parser->next == call->argument_count)
        return fail_usage(call, "%s lacks its value", option->name);
    return take_value(parser, option, call->arguments[parser->next++]);
}

static int take_operand(struct argument_parser *parser, const char *argument)
{
    if (strcmp(argument, "-") == 0) {
        if (parser->reads_standard_input)
            return fail_usage(parser->call, "only one file can be standard input");
        parser->reads_standard_input = true;
    }
    for (size_t i = 0; parser->parameters[i].name; i++) {
        const struct parameter *operand = &parser->parameters[i];
        if (!is_option(operand) && (!parser->given[i] || operand->each)) {
            parser->given[i] = true;
            return take_value(parser, operand, argument);
        }
    }
    return fail_usage(parser->call, "\"%s\" is one argument too many", argument);
}

static weir_status guard_outputs(const struct argument_parser *parser, weir_error *error)
{
    for (const struct parameter *each = parser->parameters; each->name; each++) {
        if ((each->file != WRITES_FILE && each->file != WRITES_NETWORK_TEXT) || !*each->text)
            continue;
        for (size_t i = 0; i < parser->input_count; i++)
            TRY(guard_input(*each->text, parser->inputs[i], error));
        if (each->file == WRITES_FILE)
            TRY(guard_network_text(*each->text, error));
    }
    return WEIR_OK;
}

static int take_arguments(struct argument_parser *parser)
{
    const struct call *call = parser->call;
    for (bool options_over = false; parser->next < call->argument_count;) {
        const char *argument = call->arguments[parser->next++];
        bool dashed = !options_over && argument[0] == '-' && argument[1];
        if (dashed && strcmp(argument, "--") == 0)
            options_over = true;
        else if ((dashed ? take_option : take_operand)(parser, argument) != EXIT_DONE)
            return EXIT_BAD;
    }
    for (size_t i = 0; parser->parameters[i].name; i++)
        if (is_required(&parser->parameters[i]) && !parser->given[i])
            return fail_usage(call, "%s is missing", parser->parameters[i].name);
    weir_error error;
    return guard_outputs(parser, &error) == WEIR_OK ? EXIT_DONE : fail(&error);
}

void parse_arguments(const struct call *call, const struct parameter *parameters)
{
    if (call->completing)
        exit(complete_arguments(call, parameters));
    for (int i = 0; i < call->argument_count && strcmp(call->arguments[i], "--") != 0; i++) {
        if (strcmp(call->arguments[i], "--help") == 0 || strcmp(call->arguments[i], "-h") == 0) {
            print_help(call->command, parameters);
            output_flush();
            exit(EXIT_DONE);
        }
    }
    struct argument_parser parser = {.call = call, .parameters = parameters};
    parser.inputs = calloc((size_t)call->argument_count + 1, sizeof *parser.inputs);
    int status = parser.inputs ? take_arguments(&parser) : fail_usage(call, "out of memory");
    free(parser.inputs);
    if (status != EXIT_DONE)
        exit(status);
}
