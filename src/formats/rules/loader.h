/* Reading rule files.
 *
 * Every format becomes the same thing: a list of rules, each with one match, a priority, an action
 * as text, and the line that it came from. A *format* is two functions. One says whether a line
 * could only be its own, and the first line that some format claims settles which reader gets the
 * file. The other reads the file, and hands each rule to the *loader*.
 *
 * Real rules say things that Weir does not model. A reader never drops such a condition in silence.
 * It records a *note*, with the line, and gives the rule that note's number as `uncertain`. The
 * rule's match then holds every packet that the real rule might take. From
 *
 *     -A INPUT -p tcp --dport 22 -m limit --limit 3/min -j ACCEPT
 *
 * comes the rule "tcp,tp_dst=22 -> ACCEPT" and the note "not modelled: -m limit". A packet for port
 * 22 gets an uncertain answer that names this line, and one for port 80 a certain answer. A strict
 * load fails at the first note instead.
 *
 * Engines and checks therefore know nothing of any vendor. To add a format, define a rule_format in
 * a file of its own, and list it in load.c. */
#ifndef WEIR_FORMATS_RULES_LOADER_H
#define WEIR_FORMATS_RULES_LOADER_H

#include <weir/load.h>

#include "formats/io/text_reader.h"

enum { MAX_RULES = 1 << 26 };

struct loader {
    const char *file; /* for messages */
    struct text_reader *reader;
    const weir_load_options *options; /* never NULL */
    weir_rules *rules;

    /* The reader sets these, for weir_rules_parser() and weir_rules_left_out(). */
    weir_parser parser;
    size_t left_out;
};

struct rule_format {
    /* Whether only this format has such a line. The first line that is claimed settles the format.
     * `line` has no leading blanks, and may be cut short. */
    bool (*claims)(const char *line);
    /* Reads the whole file, of which no line has been taken yet. Locates its own errors. */
    weir_status (*read)(struct loader *loader, weir_error *error);
};

extern const struct rule_format cisco_format;
extern const struct rule_format classbench_format;
extern const struct rule_format classbench_openflow_format;
extern const struct rule_format flow_format;
extern const struct rule_format iptables_format;
extern const struct rule_format nft_format;

/* Whether `line` is a comment with which iptables says that it does not show every rule. */
bool iptables_admits_omission(const char *line);

/* Opens a rule file, and detects its format. On failure there is nothing to close. */
weir_status rule_file_open(struct text_reader *reader, const struct source *source,
                           const struct rule_format **format, weir_error *error);

/* As weir_rules_load(). */
weir_status rules_load_source(weir_rules **rules, struct source source,
                              const weir_load_options *options, weir_error *error);

/* Appends `rule`, which has its number and line. Errors have no location yet. */
weir_status loader_add(struct loader *loader, const weir_rule *rule, weir_error *error);

/* Records that `line` has something that bears on verdicts but is not modelled. The text names it:
 * "the rate limit is not modelled". `number` may be NULL, or receives the `uncertain` of the rules
 * that depend on it. A strict load fails instead, with a located error, unless `line` is 0. */
PRINTF_LIKE(5)
weir_status loader_note(struct loader *loader, uint64_t line, uint32_t *number, weir_error *error,
                        const char *format, ...);

/* Warns of the current line, which is not understood but is in no place to change a verdict. */
weir_status loader_warn(struct loader *loader, const char *text, weir_error *error);

/* A part of a file that was not understood, or is said to be missing, and may decide any packet. */
struct unread {
    uint64_t line; /* 0 if there is none */
    const char *source;
    const char *reason;
};

/* Notes `unread`, and appends a rule for it that comes before all others: uncertain, and with the
 * action "unknown". `eth_type` narrows it to one family, unless 0. */
weir_status loader_add_unread(struct loader *loader, struct unread unread, uint64_t number,
                              uint16_t eth_type, weir_error *error);

/* Calls `read_line` for each line that is left, and locates its errors unless they have a line. */
weir_status loader_each_line(struct loader *loader,
                             weir_status (*read_line)(void *context, weir_error *error),
                             void *context, weir_error *error);

#endif
