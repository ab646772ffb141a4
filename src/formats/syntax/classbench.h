/* ClassBench's rule files and traces. In both, the flags column goes to a field called "flags" if
 * the schema defines one. */
#ifndef WEIR_FORMATS_SYNTAX_CLASSBENCH_H
#define WEIR_FORMATS_SYNTAX_CLASSBENCH_H

#include <weir/rules.h>

#include "formats/syntax/scan.h"
#include "packet/schema.h"

static inline bool classbench_is_rule(const char *text)
{
    return text[0] == '@';
}

/* No native packet starts with a digit. */
static inline bool classbench_is_header(const char *text)
{
    return is_digit(text[0]);
}

/* The first match wins, so priorities fall with the rules' numbers. */
static inline uint32_t classbench_priority(uint64_t number)
{
    return (uint32_t)((1U << 31) - number);
}

/* NULL if `schema` is, or defines no such field. */
const struct schema_field *classbench_flags(const weir_schema *schema);

/* "@src/length dst/length low : high low : high protocol/mask flags/mask" */
weir_status classbench_parse_rule(const char *text, const struct schema_field *flags,
                                  weir_match *match, weir_error *error);

/* "src dst port port protocol flags rule", in decimal; the last two may be missing. */
weir_status classbench_parse_header(const char *text, const weir_schema *schema,
                                    const struct schema_field *flags, void *key, weir_error *error);

#endif
