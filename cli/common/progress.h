/* The line on a terminal that says what a long command is doing.
 *
 * main() starts it for every command, so no command can forget it. A thread redraws the line for
 * as long as the process is at work, with the last stage that was reported and the time so far. A
 * command that waits, say for a pipe or a pager, shows nothing: the terminal may then be in use
 * for a password prompt or the pager's screen. */
#ifndef WEIR_CLI_COMMON_PROGRESS_H
#define WEIR_CLI_COMMON_PROGRESS_H

#include <weir/runtime.h>

/* Does nothing unless standard error is a terminal. */
void progress_start(void);

/* Wipes the line for good. */
void progress_stop(void);

/* For the options of a library call, which then names its stages. Any thread may report. */
weir_progress progress_display(void);

/* Names a stage of the command's own. `total` is 0 when unknown. */
void progress_report(const char *stage, uint64_t done, uint64_t total);

/* Wipes the line, and keeps it away for a moment. `fail`, `notice` and output.h see to that
 * themselves; call it before printing in any other way. */
void progress_clear(void);

/* The same before writing to standard output, as far as that may show on the terminal. */
void progress_before_results(void);

#endif
