/* Texts in a `.net` file. They stand in double quotes, with \", \\ and \xNN as escapes. A `#` must
 * be escaped too, as it starts a comment wherever it stands. */
#ifndef WEIR_FORMATS_NETWORK_QUOTING_H
#define WEIR_FORMATS_NETWORK_QUOTING_H

#include <stdio.h>
#include <weir/status.h>

/* Writes a blank, then the text. */
void quoted_write(const char *text, FILE *file);

/* Takes the text at `*next` and decodes it in place. Columns count from `line`. */
weir_status quoted_take(char *line, const char **next, const char **text, weir_error *error);

#endif
