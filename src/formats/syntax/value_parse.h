/* The value of one field in native text: exact, under a mask or a prefix, or a range. */
#ifndef WEIR_FORMATS_SYNTAX_VALUE_PARSE_H
#define WEIR_FORMATS_SYNTAX_VALUE_PARSE_H

#include "formats/syntax/syntax.h"

/* What a value says. Only a whole VLAN tag and the wide registers make several terms. */
struct value_terms {
    struct term terms[4];
    size_t count;
};

/* Here and below, `value` lies in `text`, from which an error's column counts. */
weir_status value_parse(const char *text, struct span value, const struct spelling *spelling,
                        struct value_terms *result, weir_error *error);

/* The same for a packet, whose value is each term's `low`. */
weir_status value_parse_one(const char *text, struct span value, const struct spelling *spelling,
                            struct value_terms *result, weir_error *error);

/* A number of at most `most`. `noun` names it in messages. */
weir_status number_parse(const char *text, struct span value, const char *noun, u128 most,
                         u128 *number, weir_error *error);

#endif
