/* One rule of iptables, as its arguments. */
#ifndef WEIR_FORMATS_RULES_LINUX_IPTABLES_H
#define WEIR_FORMATS_RULES_LINUX_IPTABLES_H

#include "formats/rules/linux/rule_builder.h"

struct iptables_rule {
    struct rule_builder builder;
    const char *text; /* the whole line, from which columns count */
    const char *at;
    unsigned *family;  /* of the file; 0 until something tells */
    unsigned protocol; /* likewise */
};

/* Reads the arguments from `at` on, and adds the rule to its chain. */
weir_status flat_iptables_parse_rule(struct iptables_rule *rule);

/* The next argument, without its quotes. */
struct span flat_iptables_take(struct iptables_rule *rule);

/* An option that is modelled. */
struct iptables_option {
    const char *names;
    const char *modules; /* NULL for one that every rule has */
    /* Takes the option's values, and gives the packets that they mean. */
    weir_status (*parse)(struct iptables_rule *rule, const struct iptables_option *option,
                         struct region *region);
    weir_field field;
    unsigned family;      /* the only one that has it, or 0 */
    bool reads_transport; /* so it passes no later fragment, even when negated */
};

/* Ends with NULL names. */
extern const struct iptables_option iptables_options[];

extern const struct keyword iptables_icmp_messages[];
extern const struct keyword iptables_icmpv6_messages[];

/* Records which family the file is of. */
weir_status flat_iptables_set_family(struct iptables_rule *rule, unsigned family, struct span by);

#endif
