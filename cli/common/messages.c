/* What goes to standard error: failures and notices. */
#include <stdarg.h>

#include "cli/common/command.h"
#include "cli/common/output.h"
#include "cli/common/warnings.h"

static void print_line(const char *prefix, const char *text)
{
    warnings_flush();
    progress_clear();
    /* So that it follows the results where both go to one place. */
    fflush(stdout);
    struct output line = {0};
    output_text(&line, prefix);
    output_untrusted(&line, text);
    output_text(&line, "\n");
    fwrite(line.text, 1, line.length, stderr);
    output_free(&line);
}

__attribute__((format(printf, 1, 0))) static void print_notice(const char *format,
                                                               va_list arguments)
{
    char text[2048];
    vsnprintf(text, sizeof text, format, arguments);
    print_line("weir: ", text);
}

void notice(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_notice(format, arguments);
    va_end(arguments);
}

static void print_warning(void *context, const char *message)
{
    (void)context;
    warning("%s", message);
}

weir_packets_options packets_options(uint32_t in_port)
{
    return (weir_packets_options){
        .progress = progress_display(), .in_port = in_port, .warn = print_warning};
}

int fail(const weir_error *error)
{
    /* Editors jump to a message that starts with its file and line. */
    print_line(error->line ? "" : "weir: ", error->message);
    return EXIT_BAD;
}

int fail_usage(const struct call *call, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    print_notice(format, arguments);
    va_end(arguments);
    fprintf(stderr, "Try `weir %s --help`.\n", call->command->name);
    return EXIT_BAD;
}
