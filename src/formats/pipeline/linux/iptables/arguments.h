/* One rule of iptables, as its arguments. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_IPTABLES_ARGUMENTS_H
#define WEIR_FORMATS_PIPELINE_LINUX_IPTABLES_ARGUMENTS_H

#include "formats/pipeline/linux/names.h"
#include "formats/pipeline/linux/rule.h"
#include "formats/rules/filter/filter.h"

struct iptables_rule {
    struct host_rule rule;
    const char *text; /* the whole line, from which columns count */
    const char *at;
    unsigned *family;  /* of the file; 0 until something tells */
    unsigned protocol; /* likewise */
    weir_error *error;

    /* Of the module that is being read. */
    enum { NO_TUPLE, ORIGINAL_TUPLE, REPLY_TUPLE } tuple;
    const struct condition *of_connection;
    bool needs_connection;
    bool names_state;

    /* What matches do besides testing. It is done after the last of them. */
    bool by_chance;
    const char *list, *list_key;
};

#define EXPECTED(rule, word, wanted)                                                               \
    scan_fail((rule)->text, (word).start, (rule)->error, "expected %s, not \"%.*s\"", wanted,      \
              SPAN_ARGS(word))

/* Reads the arguments from `at` on. */
weir_status iptables_parse_rule(struct iptables_rule *rule);

/* A hash of a rule without its counters. */
uint64_t iptables_identity(const struct host_chain *chain, const char *arguments);

/* The next argument, without its quotes. */
struct span iptables_take(struct iptables_rule *rule);

/* Records which family the file is of. */
weir_status iptables_set_family(struct iptables_rule *rule, unsigned family, struct span by);

bool iptables_next_listed(struct span *list, struct span *item);
bool scan_at_most(struct span word, u128 most, u128 *number);

/* "value" or "value/mask". */
bool scan_masked(struct span word, u128 most, u128 *value, u128 *mask);

/* An option that is a condition by itself. */
struct iptables_option {
    const char *names;
    const char *modules; /* NULL for one that every rule has */
    /* Takes the option's values, and gives what they mean. `condition` starts as never. */
    weir_status (*parse)(struct iptables_rule *rule, const struct iptables_option *option,
                         const struct condition **condition);
    weir_field field;
    unsigned family; /* the only one that has it, or 0 */
    /* A packet that lacks what it reads does not pass, even if it is negated. */
    enum { READS_HEADER, READS_TRANSPORT, READS_CONNECTION } reads;
};

/* Ends with NULL names. */
extern const struct iptables_option iptables_header_options[];

extern const struct keyword iptables_icmp_messages[];
extern const struct keyword iptables_icmpv6_messages[];

enum { MAX_EXTENSION_OPTIONS = 32 };

struct extension_option {
    struct span name;
    struct span text; /* with its values */
    struct span values[2];
    size_t count;
    bool negated;
    bool taken;
};

/* A match module or a target, with its other options. */
struct extension {
    struct span name;
    struct extension_option options[MAX_EXTENSION_OPTIONS];
    size_t count;
};

/* The next option with one of these names and so many values, or NULL. */
const struct extension_option *extension_take(struct extension *extension, const char *names,
                                              size_t values);
void extension_pass_over(struct extension *extension, const char *names, size_t values);

/* Makes each option that was not taken a condition that is not modelled. */
void extension_account(struct iptables_rule *rule, const struct extension *extension);

weir_status iptables_apply_match(struct iptables_rule *rule, struct extension *module);
weir_status iptables_apply_target(struct iptables_rule *rule, struct extension *target,
                                  bool is_goto);

#endif
