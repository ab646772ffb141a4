/* Whether two rules that are not fully modelled are the same can be told only from their text. A
 * device prints more than the rule there, and the rest differs from one dump to the next. */
#ifndef WEIR_VERIFY_TABLE_IDENTITY_H
#define WEIR_VERIFY_TABLE_IDENTITY_H

#include <stdint.h>

/* A hash of the text without its counters, ages, cookies, handles and sequence numbers. */
uint64_t rule_identity(const char *source);

#endif
