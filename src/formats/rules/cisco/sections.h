/* What the parts of the first pass share. */
#ifndef WEIR_FORMATS_RULES_CISCO_SECTIONS_H
#define WEIR_FORMATS_RULES_CISCO_SECTIONS_H

#include "formats/rules/cisco/lines.h"

struct config_reader {
    struct cisco_acls *acls;
    struct loader *loader;
    struct text_reader *reader;
    struct command_tracker commands;
    struct section *section; /* the one that is open, or NULL */
    size_t indent;           /* of the line that opened it, or whatever else is open */
    bool in_other_list;      /* such as a MAC list, whose permits are not ours */
    bool has_heading;        /* without any, entries make a list of their own */
    char banner_end[4];      /* empty outside a banner */
};

static inline bool is_list(const struct section *section)
{
    return section->kind <= SECTION_IPV6_ACL;
}

static inline size_t indent_of(const struct text_reader *reader)
{
    return (size_t)(reader->text - reader->line_start);
}

/* Opens a section, or with `removing` forgets it. */
weir_status section_enter(struct config_reader *config, enum section_kind kind,
                          enum acl_style style, struct span name, bool removing, weir_error *error);

/* Adds the current line to the open section. `line` has its `body`, `sequence` and flags. */
weir_status section_add_line(struct config_reader *config, struct config_line line,
                             weir_error *error);

/* The current line puts the open section in doubt, or else every list. */
weir_status section_mark_unread(struct config_reader *config, weir_error *error);

/* The same, if `text` has a word that is not among `words`. */
weir_status section_expect_only(struct config_reader *config, const char *text, const char *words,
                                weir_error *error);

/* Puts each list in order, and gathers them. */
weir_status sections_finish(struct cisco_acls *acls, weir_error *error);

/* Reads the current line if it is one of an ASA's own, and sets `*taken`. */
weir_status asa_read_line(struct config_reader *config, bool *taken, weir_error *error);

#endif
