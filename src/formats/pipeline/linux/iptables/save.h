/* What the readers of iptables's two forms of output share. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_IPTABLES_SAVE_H
#define WEIR_FORMATS_PIPELINE_LINUX_IPTABLES_SAVE_H

#include "formats/pipeline/linux/files.h"
#include "formats/pipeline/linux/iptables/arguments.h"

struct save_reader {
    struct host *host;
    struct text_reader *reader;
    const char *file;
    uint32_t first_table;           /* of this file */
    const struct known_table *kind; /* of the open table */
    struct host_table *table;       /* or NULL */
    uint64_t uncommitted;           /* the line of a table that awaits its COMMIT, or 0 */
    uint64_t restarted;             /* the line on which the open table came again, or 0 */
    unsigned family;                /* 0 until something tells */
    bool announced;                 /* a comment has named the family */
    unsigned commands;              /* the families whose commands stand in the file */
    enum host_language language;
};

struct save_reader save_start(struct host *host, struct text_reader *reader, const char *file);
struct host_line save_line(const struct save_reader *save);

/* The table that a `-t` names at the last prompt or in the file's name. */
struct span save_table_in_name(const struct save_reader *save, const char *otherwise);
weir_status save_open_table(struct save_reader *save, struct span name, weir_error *error);
weir_status save_declare(struct save_reader *save, struct span name, struct span policy,
                         weir_error *error);

/* Appends the rule whose arguments start at `at`, in `text`. */
weir_status save_add_rule(struct save_reader *save, struct host_chain *chain, const char *text,
                          const char *at, struct span counters, weir_error *error);

/* Comes last: any address in the file tells the family of all its tables. */
void save_settle_family(struct save_reader *save);

#endif
