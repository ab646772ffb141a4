/* Finds the rules that a change has left alone. */
#ifndef WEIR_VERIFY_TABLE_COMMON_H
#define WEIR_VERIFY_TABLE_COMMON_H

#include "verify/table/rule_checker.h"

/* Marks, by place in each of the checker's two orders, a long sequence of rules that both have with
 * the same matches and actions. The miss is always one of them. */
weir_status mark_common_rules(struct rule_checker *checker, bool *const common[2],
                              weir_error *error);

#endif
