/* Says in few words which packets go from one rule to another. */
#ifndef WEIR_VERIFY_TABLE_TRAFFIC_H
#define WEIR_VERIFY_TABLE_TRAFFIC_H

#include "verify/table/rule_checker.h"

/* A rule of each order, old and new, that some packet meets. */
struct rule_pair {
    const struct ordered_rule *rules[2];
    const struct ordered_rule *runs[2]; /* the first of the neighbors that are the same line */
    const void *key;
    bool hidden; /* the packet meets them only if uncertain rules pass it over */
};

/* Fills in the matches and exceptions of `difference` from its pairs, which have the same runs. It
 * collects garbage. */
weir_status traffic_describe(struct rule_checker *checker, const struct rule_pair *pairs,
                             size_t count, weir_difference *difference, weir_error *error);

#endif
