/* What only the library does to a list of rules. */
#ifndef WEIR_TABLE_RULES_H
#define WEIR_TABLE_RULES_H

#include <weir/rules.h>

/* Copies `text`. The note's number is the count of notes afterwards. */
weir_status rules_add_note(weir_rules *rules, uint64_t line, const char *text, weir_error *error);

/* Sets what weir_rules_parser() and weir_rules_left_out() give. */
void rules_set_origin(weir_rules *rules, weir_parser parser, size_t left_out);

#endif
