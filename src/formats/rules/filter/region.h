/* Sets of packets as unions of matches, for the conditions that one match cannot state: lists,
 * groups and negations. Everything lives in a workspace, and boxes are shared freely. */
#ifndef WEIR_FORMATS_RULES_FILTER_REGION_H
#define WEIR_FORMATS_RULES_FILTER_REGION_H

#include "formats/rules/filter/workspace.h"

struct condition;

struct box {
    weir_match match;
    /* 0, or the reader's number for something that is not modelled: it may leave out any of these
     * packets. */
    uint32_t doubt;
};

/* The boxes may overlap. All zeros is empty. */
struct region {
    const struct box **boxes;
    size_t count;
    size_t capacity; /* 0 where the array is borrowed */
};

extern const struct box box_of_everything;

struct region region_everything(void);
struct region region_of(struct workspace *space, struct term term);

static inline struct region region_equal(struct workspace *space, weir_field field, u128 value)
{
    return region_of(space, term_range(field, value, value));
}

/* `box` may be NULL, from a workspace that has run out. */
void region_add(struct workspace *space, struct region *region, const struct box *box);
void region_add_term(struct workspace *space, struct region *region, struct term term);
void region_join(struct workspace *space, struct region *region, struct region more);

struct region region_and(struct workspace *space, struct region a, struct region b);

/* What may lie outside `exclusions`: an exclusion with a doubt only passes its doubt on. The boxes
 * that come of one box do not overlap. */
struct region region_minus(struct workspace *space, struct region region, struct region exclusions);

static inline struct region region_not(struct workspace *space, struct region region)
{
    return region_minus(space, region_everything(), region);
}

/* The same packets, with `doubt` in each box that has none. */
struct region region_doubted(struct workspace *space, struct region region, uint32_t doubt);

/* The packets for which `condition` may hold. `doubts` has a number for each of the pipeline's
 * unknowns. The condition compares no two fields. */
struct region region_of_condition(struct workspace *space, const struct condition *condition,
                                  const uint32_t *doubts);

/* A copy that shares nothing, to outlive another workspace. */
struct region region_copy(struct workspace *space, struct region region);

/* A region of one box, which borrows the pointer. */
static inline struct region region_borrow(const struct box **box)
{
    return (struct region){.boxes = box, .count = 1};
}

#endif
