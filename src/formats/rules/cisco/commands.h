/* The commands of a Cisco configuration that stand outside any section.
 *
 * Most are known by their first word alone, and change nothing that Weir does not read from an
 * access list or a forwarding table. The readers of lists and of interfaces first take what is
 * theirs, and then ask here whether a line is at least such a command. */
#ifndef WEIR_FORMATS_RULES_CISCO_COMMANDS_H
#define WEIR_FORMATS_RULES_CISCO_COMMANDS_H

#include "formats/io/text_reader.h"
#include "formats/syntax/scan.h"

/* Start as all zeros. */
struct command_tracker {
    size_t indent; /* of the last command */
    bool has_body; /* lines that are indented further belong to it */
};

enum line_kind {
    LINE_UNKNOWN,
    LINE_COMMAND,
    LINE_NESTED, /* in a command's section, or in the output of some other `show` */
};

/* Classifies the reader's current line. A `!` at the margin ends a section. */
enum line_kind command_tracker_next(struct command_tracker *tracker,
                                    const struct text_reader *reader);

enum dialect { DIALECT_IOS, DIALECT_NXOS, DIALECT_EOS, DIALECT_XR, DIALECT_ASA };

/* The dialect that alone has such a line, or else DIALECT_IOS. */
enum dialect dialect_of(const char *line);

/* The first line that shows a dialect settles it. */
static inline void dialect_observe(enum dialect *dialect, const char *line)
{
    if (*dialect == DIALECT_IOS)
        *dialect = dialect_of(line);
}

/* `text` is what follows the word `banner`. Gives what will end the banner on a later line, or ""
 * if it ends on this one. */
void banner_closing(enum dialect dialect, const char *text, char closing[4]);

#endif
