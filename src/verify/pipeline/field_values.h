/* A set of headers, seen one field at a time. */
#ifndef WEIR_VERIFY_PIPELINE_FIELD_VALUES_H
#define WEIR_VERIFY_PIPELINE_FIELD_VALUES_H

#include "verify/pipeline/check.h"

/* The set with every field but these set free. It must depend on headers alone. */
diagram project_onto(struct space *space, diagram set, const weir_field *fields, size_t count);

/* Takes out of `*set` the packets with the lowest value of `field`, and with every other value that
 * the set treats alike. They are the product of `*values` and `*rest`, which is free of the field.
 */
void take_alike_values(struct space *space, diagram *set, weir_field field, diagram *values,
                       diagram *rest);

/* Lists `values`, a set that depends on `field` alone, or the values outside it if those take fewer
 * ranges. It says nothing of `ignored`. The ranges go into the findings' arena. */
weir_exposed_values list_values(struct check *check, weir_field field, diagram values,
                                diagram ignored, size_t most);

#endif
