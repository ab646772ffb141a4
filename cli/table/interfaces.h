/* Interfaces as people know them. A match holds an interface's name as a 128-bit number, so "every
 * interface but lo" is two ranges of numbers that mean nothing to a reader. */
#ifndef WEIR_CLI_TABLE_INTERFACES_H
#define WEIR_CLI_TABLE_INTERFACES_H

#include "cli/table/rule_check.h"

/* Prints a line for each match. Those that together leave out only some interfaces become one line,
 * such as "tcp, in_port not lo". */
void print_matches(struct output *out, const char *label, const weir_match *const *matches,
                   size_t count, const weir_schema *schema);

/* Copies the difference's example to `key`. An interface in it that is no name gets one, if there
 * is a usual name with which the packet still belongs to the difference. */
void name_example(const weir_difference *difference, const weir_schema *schema, void *key);

#endif
