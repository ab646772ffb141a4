/* One transaction on one generation. Everything that can fail comes first, in steps that lookups
 * cannot see and that can be undone; versions.h tells how. */
#ifndef WEIR_TABLE_TRANSACTION_H
#define WEIR_TABLE_TRANSACTION_H

#include "table/table.h"

/* Applies all of the changes or none, under the table's lock. Sets `*outgrown` if it failed only
 * because the generation has no room for more rules. */
weir_status transaction_run(weir_table *table, const weir_change *changes, size_t count,
                            uint64_t *numbers, bool *outgrown, weir_error *error);

/* Adds a rule to a generation that has no engine yet. */
weir_status table_load_rule(weir_table *table, struct generation *generation, const weir_rule *rule,
                            weir_error *error);

#endif
