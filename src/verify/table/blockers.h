/* Shortens the proof that a rule is shadowed to what a person needs to read. */
#ifndef WEIR_VERIFY_TABLE_BLOCKERS_H
#define WEIR_VERIFY_TABLE_BLOCKERS_H

#include "verify/table/rule_checker.h"

struct blocked {
    diagram packets;
    struct scope scope;
    const void *key;         /* one of them */
    struct rule_range above; /* the rules that come before all parts of the shadowed one */
    bool uncertain;          /* uncertain rules are needed anyway */
};

/* `blockers` together hold the packets. Leaves one rule if one holds them all, and otherwise one
 * for each number that cannot be spared. */
weir_status blockers_reduce(struct rule_checker *checker, const struct blocked *blocked,
                            struct rule_list *blockers, weir_error *error);

#endif
