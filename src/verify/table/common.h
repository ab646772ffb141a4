/* Finds the rules that a change has left alone. */
#ifndef WEIR_VERIFY_TABLE_COMMON_H
#define WEIR_VERIFY_TABLE_COMMON_H

#include "verify/table/rule_checker.h"

/* Finds a long sequence of rules that both of the checker's orders have, with the same matches and
 * actions. The miss is always one of them. At the place of each such rule, `twins` gets its place
 * in the other order, plus one; the rest is left as it is. */
weir_status pair_common_rules(struct rule_checker *checker, uint32_t *const twins[2],
                              weir_error *error);

#endif
