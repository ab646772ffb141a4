/* The packets that have left a chain, to be taken out of each of its later rules. */
#ifndef WEIR_FORMATS_RULES_FILTER_EXCLUSIONS_H
#define WEIR_FORMATS_RULES_FILTER_EXCLUSIONS_H

#include "formats/rules/filter/region.h"

/* To start one, set `space` and leave the rest zero. */
struct exclusions {
    struct workspace *space;
    struct exclusion_index *index; /* made for the first exclusion */
};

void exclusions_add(struct exclusions *exclusions, const struct box *box);
void exclusions_destroy(struct exclusions *exclusions);

/* As region_minus(), but it looks only at the exclusions that meet the box. May borrow the pointer.
 */
struct region exclusions_apply(struct exclusions *exclusions, const struct box **box);

#endif
