#include "cli/common/progress.h"

#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/clock.h"

enum {
    QUIET_NS = 500000000, /* after the start and after other text, so short work shows nothing */
    REDRAW_NS = 100000000,
    BUSY_NS = REDRAW_NS / 50, /* of processor time between two drawings; less is waiting */
};

static atomic_bool running;

static struct {
    pthread_mutex_t lock;
    bool results_to_terminal;
    bool results_to_pipe;
    bool shown;
    bool reported; /* since the thread last looked */
    uint64_t started_ns;
    uint64_t next_drawing_ns;
    uint64_t last_results_ns;
    char stage[48];
    uint64_t done;
    uint64_t total;
} display = {.lock = PTHREAD_MUTEX_INITIALIZER};

static void wipe(void)
{
    if (display.shown)
        fputs("\r\033[K", stderr);
    display.shown = false;
}

static bool in_background(void)
{
    pid_t foreground = tcgetpgrp(STDERR_FILENO);
    return foreground > 0 && foreground != getpgrp();
}

/* The cursor goes back to the margin, so that text from another program overwrites the line. */
static void draw_if_due(void)
{
    uint64_t now = clock_ns();
    if (!running || now < display.next_drawing_ns)
        return;
    display.next_drawing_ns = now + REDRAW_NS;
    if (in_background())
        return;
    bool finished = display.total && display.done >= display.total;
    char amount[32] = "";
    if (display.total && !finished)
        snprintf(amount, sizeof amount, " %d%%",
                 (int)(100.0 * (double)display.done / (double)display.total));
    else if (display.done && !finished)
        snprintf(amount, sizeof amount, " %llu", (unsigned long long)display.done);
    fprintf(stderr, "\r%s%s (%.0f s)\033[K\r",
            finished || !*display.stage ? "working" : display.stage, amount,
            seconds_since(display.started_ns));
    display.shown = true;
}

static uint64_t processor_ns(void)
{
    struct timespec used;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &used);
    return (uint64_t)used.tv_sec * 1000000000U + (uint64_t)used.tv_nsec;
}

static void *keep_drawing(void *unused)
{
    while (running) {
        uint64_t before = processor_ns();
        nanosleep(&(struct timespec){.tv_nsec = REDRAW_NS}, NULL);
        bool busy = processor_ns() - before >= BUSY_NS;
        pthread_mutex_lock(&display.lock);
        if (busy || display.reported)
            draw_if_due();
        else
            wipe();
        display.reported = false;
        pthread_mutex_unlock(&display.lock);
    }
    return unused;
}

void progress_start(void)
{
    if (!isatty(STDERR_FILENO))
        return;
    struct stat results;
    display.results_to_terminal = isatty(STDOUT_FILENO);
    display.results_to_pipe = fstat(STDOUT_FILENO, &results) == 0 &&
                              (S_ISFIFO(results.st_mode) || S_ISSOCK(results.st_mode));
    display.started_ns = clock_ns();
    display.next_drawing_ns = display.started_ns + QUIET_NS;
    running = true;

    /* The thread takes no signals. If it cannot be had, reports still draw the line. */
    sigset_t all;
    sigset_t before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pthread_t thread;
    if (pthread_create(&thread, NULL, keep_drawing, NULL) == 0)
        pthread_detach(thread);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

void progress_stop(void)
{
    pthread_mutex_lock(&display.lock);
    running = false;
    wipe();
    pthread_mutex_unlock(&display.lock);
}

void progress_report(const char *stage, uint64_t done, uint64_t total)
{
    if (!running)
        return;
    pthread_mutex_lock(&display.lock);
    if (strcmp(stage, display.stage) != 0)
        snprintf(display.stage, sizeof display.stage, "%s", stage);
    display.done = done;
    display.total = total;
    display.reported = true;
    draw_if_due();
    pthread_mutex_unlock(&display.lock);
}

static void take_report(void *context, const char *stage, uint64_t done, uint64_t total)
{
    (void)context;
    progress_report(stage, done, total);
}

weir_progress progress_display(void)
{
    return (weir_progress){.report = running ? take_report : NULL};
}

void progress_clear(void)
{
    if (!running)
        return;
    pthread_mutex_lock(&display.lock);
    wipe();
    display.next_drawing_ns = clock_ns() + QUIET_NS;
    pthread_mutex_unlock(&display.lock);
}

/* What goes into a pipe may come out on the terminal, so the line makes way when results begin.
 * If they go on and on, they are more likely bound for a file, and the line comes back. */
void progress_before_results(void)
{
    if (!running)
        return;
    pthread_mutex_lock(&display.lock);
    uint64_t now = clock_ns();
    bool beginning = now - display.last_results_ns > QUIET_NS;
    display.last_results_ns = now;
    pthread_mutex_unlock(&display.lock);
    if (display.results_to_terminal || (display.results_to_pipe && beginning))
        progress_clear();
}
