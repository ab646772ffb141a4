/* Rule files. The format is detected from the content, as are gzip and the text's encoding.
 * A malformed file gives "file:line:column: cause", and nothing is loaded. */
#ifndef WEIR_LOAD_H
#define WEIR_LOAD_H

#include <weir/table.h>

/* All zeros, or a NULL pointer, gives the defaults. */
typedef struct weir_load_options {
    /* How weir_table_load() makes its table. Every loader takes the names of your own fields from
     * `table.schema`. ClassBench's flags column is read if one of them is called "flags". */
    weir_table_options table;
    weir_progress progress;

    /* Which part of a file to take. Each is ignored by the formats of the others. */
    const char *flow_table; /* of a flow dump, by number or name */
    const char *acl;        /* of a Cisco configuration; needed if it has several */
    const char *chain;      /* of a Linux firewall; needed if several of them filter */

    bool strict; /* fail with WEIR_ERROR_UNSUPPORTED where a line would get a note */
    /* Treat later fragments as the device does, which takes ip_frag in the key. Without it, they
     * are packets with zero ports, unless the rules themselves speak of fragments. */
    bool fragments;
    const char *encoding; /* a code page, as iconv names it; UTF-8 and UTF-16 need none */
    uint64_t reserved[11];
} weir_load_options;

/* Reads the file at `path`, or standard input for "-". Rules are numbered by their position in the
 * file, from 1, and each has its `line` and, except in ClassBench, its `source`. What is not
 * modelled becomes a note: see weir_rules_note(). */
WEIR_API weir_status weir_rules_load(weir_rules **rules, const char *path,
                                     const weir_load_options *options, weir_error *error);

/* The same from memory. `name` stands for the file in messages. */
WEIR_API weir_status weir_rules_load_memory(weir_rules **rules, const void *data, size_t size,
                                            const char *name, const weir_load_options *options,
                                            weir_error *error);

/* Reads a file and makes a table of it. It does not tell you if the table holds only a part of the
 * file, such as one of a dump's fifty tables; the call below does. */
WEIR_API weir_status weir_table_load(weir_table **table, const char *path,
                                     const weir_load_options *options, weir_error *error);

/* The same, and also gives the rules as they were read, for weir_rules_left_out() and
 * weir_rules_note(). The table does not need them, so destroy them when you like. On failure, both
 * are NULL. */
WEIR_API weir_status weir_table_load_with_rules(weir_table **table, weir_rules **rules,
                                                const char *path, const weir_load_options *options,
                                                weir_error *error);

#endif
