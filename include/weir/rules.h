/* Rules, and plain lists of them: what a file holds before it becomes a table. */
#ifndef WEIR_RULES_H
#define WEIR_RULES_H

#include <weir/schema.h>

enum { WEIR_DEFAULT_PRIORITY = 32768 };

/* Start from zero, as with every struct that you fill in: later versions use the reserved room.
 *
 * The higher priority wins, and among equals the lower number. Several rules may share a number,
 * which is how one line of a file expands to many matches. */
typedef struct weir_rule {
    const weir_match *match; /* NULL matches everything */
    uint32_t priority;       /* 0 is the lowest; text that states none gets WEIR_DEFAULT_PRIORITY */
    uint64_t number;         /* 0 takes the one after the highest so far */
    uint64_t value;          /* yours: every lookup that this rule wins returns it */
    const char *action;      /* any text; NULL reads back as "" */
    const char *source;      /* the text that the rule was read from; likewise */
    uint64_t line;           /* where that text stands, or 0 */
    uint64_t packets;        /* traffic: as a flow dump states it, or as a table counted it */
    uint64_t bytes;
    /* 0, or the number of a note: the rule has a part that is not modelled, so it may pass over a
     * packet in `match`. An answer that such a rule wins is uncertain; see weir_table_explain(). */
    uint32_t uncertain;
    bool implicit; /* no rule of the file, but its default: an ACL's last deny, a chain's policy */
    uint64_t reserved[3];
} weir_rule;

typedef struct weir_rules weir_rules;

WEIR_API weir_status weir_rules_create(weir_rules **rules, weir_error *error);
WEIR_API void weir_rules_destroy(weir_rules *rules);

/* Copies `rule`, with its match and texts, to the end of the list. Repeats are kept. */
WEIR_API weir_status weir_rules_append(weir_rules *rules, const weir_rule *rule, weir_error *error);
WEIR_API size_t weir_rules_count(const weir_rules *rules);

/* The rule at `index`, from 0, or NULL past the end. It lives as long as the list. */
WEIR_API const weir_rule *weir_rules_at(const weir_rules *rules, size_t index);

/* Something in a file that bears on verdicts, but is not modelled; or a line that was passed over.
 */
typedef struct weir_note {
    uint64_t line; /* 0 where the cause lies in some packets, and no line is to blame */
    const char *text;
} weir_note;

WEIR_API size_t weir_rules_note_count(const weir_rules *rules);

/* The note with `number`, from 1, or NULL. It lives as long as the list. */
WEIR_API const weir_note *weir_rules_note(const weir_rules *rules, size_t number);

/* How many rules of the file lie in parts that the load did not take: a dump's other tables, other
 * access lists, or chains to which the chosen one does not lead. */
WEIR_API size_t weir_rules_left_out(const weir_rules *rules);

/* The parser of the device that printed the rules, or the default. Give it to a schema that you
 * make for them, with weir_schema_set_parser(). */
WEIR_API weir_parser weir_rules_parser(const weir_rules *rules);

/* The five-tuple schema if that covers the rules, or else one of just the fields that they name.
 * It has the rules' parser. */
WEIR_API weir_status weir_rules_schema(const weir_rules *rules, weir_schema **schema,
                                       weir_error *error);

#endif
