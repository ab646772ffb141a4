/* What goes to standard error: failures, notices and progress. */
#include <stdarg.h>
#include <stdatomic.h>
#include <unistd.h>

#include "base/clock.h"
#include "cli/common/command.h"
#include "cli/common/output.h"

enum { FIRST_DELAY_NS = 500000000, REDRAW_NS = 100000000 };

static atomic_bool progress_shown;
static uint64_t next_drawing_ns;

static void draw_progress(void *context, const char *stage, uint64_t done, uint64_t total)
{
    (void)context;
    uint64_t now = clock_ns();
    if (now < next_drawing_ns)
        return;
    next_drawing_ns = now + REDRAW_NS;
    if (total)
        fprintf(stderr, "\r%s %.0f%%\033[K", stage, 100.0 * (double)done / (double)total);
    else if (done)
        fprintf(stderr, "\r%s %llu\033[K", stage, (unsigned long long)done);
    else
        fprintf(stderr, "\r%s\033[K", stage);
    progress_shown = true;
}

weir_progress progress_display(void)
{
    if (!isatty(STDERR_FILENO))
        return (weir_progress){0};
    /* Short work shows nothing. */
    if (!next_drawing_ns)
        next_drawing_ns = clock_ns() + FIRST_DELAY_NS;
    return (weir_progress){.report = draw_progress};
}

void progress_clear(void)
{
    if (progress_shown && atomic_exchange(&progress_shown, false))
        fputs("\r\033[K", stderr);
}

static void print_line(const char *prefix, const char *text)
{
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
    notice("%s", message);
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
