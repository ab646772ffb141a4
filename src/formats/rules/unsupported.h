/* Formats that Weir recognizes and does not read, so that it can say what to save instead. Rule
 * files and imports both consult this one table. */
#ifndef WEIR_FORMATS_RULES_UNSUPPORTED_H
#define WEIR_FORMATS_RULES_UNSUPPORTED_H

#include <stdbool.h>

enum unsupported_kind {
    UNSUPPORTED_RULES,
    UNSUPPORTED_STATE, /* such as routes: a session's log may go on with what is read */
};

struct unsupported_format {
    enum unsupported_kind kind;
    const char *message;  /* names it, and says what to save */
    const char *lines[9]; /* patterns, as for fnmatch(), of lines that only it has */
};

/* The format that `line` shows, or NULL. `line` has no leading blanks. */
const struct unsupported_format *unsupported_format_of(const char *line);

#endif
