/* The packets that have left a chain, to be taken out of each of its later rules. */
#ifndef WEIR_FORMATS_RULES_LINUX_HOLES_H
#define WEIR_FORMATS_RULES_LINUX_HOLES_H

#include "formats/rules/filter/region.h"

/* To start one, set `space` and leave the rest zero. */
struct holes {
    struct workspace *space;
    struct hole_index *index; /* made for the first hole */
};

void holes_add(struct holes *holes, const struct box *box);
void holes_destroy(struct holes *holes);

/* As region_minus(), but it looks only at the holes that meet the box. May borrow the pointer. */
struct region holes_cut(struct holes *holes, const struct box **box);

#endif
