/* What a terminal leaves in text that was logged or copied from it. */
#ifndef WEIR_FORMATS_IO_TERMINAL_H
#define WEIR_FORMATS_IO_TERMINAL_H

#include <stdbool.h>

/* A line without any of these has no control codes and no prompt. */
#define TERMINAL_SIGNS "\a\b\033#$%>"

/* Takes escape sequences and bells out of `line`, and what its backspaces erased. Returns whether
 * there were any. */
bool terminal_undo_controls(char *line);

/* Where the text starts behind a pager's mark, such as --More--; `line` if it has none. */
char *terminal_skip_pager(char *line);

struct prompt {
    const char *host; /* `host_length` bytes; none at a bare "$" */
    int host_length;
    const char *command; /* what was typed, which may be nothing */
    bool configuring;    /* as at "edge(config)#", where what is typed is configuration */
};

/* Whether `line` starts with the prompt of a router or a shell. */
bool terminal_find_prompt(const char *line, struct prompt *prompt);

/* Whether `line` is a terminal's own: the heading of its log, or Junos's "{master:0}". */
bool terminal_is_remark(const char *line);

#endif
