/* What one line of a configuration shows by itself, wherever it stands. */
#ifndef WEIR_FORMATS_RULES_CISCO_LINES_H
#define WEIR_FORMATS_RULES_CISCO_LINES_H

#include "formats/rules/cisco/config.h"

#define ENTRY_WORDS "permit deny evaluate dynamic"

static inline struct span first_word(const char *text)
{
    return scan_word(&text);
}

struct heading {
    const char *words;
    enum section_kind kind;
    enum acl_style style;
};

/* Moves past the words that open a list or a group. NULL if they are not there. */
const struct heading *take_heading(const char **text);

/* Moves past "20" or "sequence 20". 0 if there is neither. */
uint64_t take_sequence(const char **text);
/* `show ipv6 access-list` prints the sequence number last. */
uint64_t trailing_sequence(const char *text);

/* Judges also by what follows the first word, which may be a typo. */
bool looks_like_entry(const char *text);

/* Whether `text` begins a list that filters no IP packet, such as one of MAC addresses or routes.
 */
bool begins_other_list(const char *text);

#endif
