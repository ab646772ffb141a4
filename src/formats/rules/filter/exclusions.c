#include "formats/rules/filter/exclusions.h"

#include "overlap/index.h"

/* Exclusions are ranked by where they start in one field, so a search can skip those that lie far
 * off.
 */
struct exclusion_index {
    struct pool pool;
    struct space shapes;
    struct overlap_index overlap;
    weir_field field;
    u128 widest; /* the longest span of an exclusion in that field */
};

static struct shape *shape_of(struct exclusions *exclusions, const struct box *box)
{
    struct shape *shape;
    if (shape_create(&exclusions->index->shapes, &box->match, &shape, NULL) == WEIR_OK)
        return shape;
    workspace_fail(exclusions->space, OUT_OF_MEMORY);
    return NULL;
}

void exclusions_add(struct exclusions *exclusions, const struct box *box)
{
    struct exclusion_index *index = exclusions->index;
    if (!index) {
        index = exclusions->index = memory_alloc(&exclusions->space->memory, sizeof *index);
        if (!index) {
            workspace_fail(exclusions->space, OUT_OF_MEMORY);
            return;
        }
        index->pool.memory = &exclusions->space->memory;
        space_init(&index->shapes, &index->pool);
        index->overlap.space = &index->shapes;
        index->field = box->match.count ? box->match.terms[0].field : WEIR_FIELD_IPV4_SRC;
    }
    struct term place = match_get(&box->match, index->field);
    index->widest = MAX(index->widest, place.high - place.low);
    struct shape *shape = shape_of(exclusions, box);
    struct overlap_item item = {.rank = place.low, .shape = shape, .owner = (void *)box};
    if (shape && !overlap_insert(&index->overlap, item)) {
        shape_release(&index->shapes, shape);
        workspace_fail(exclusions->space, OUT_OF_MEMORY);
    }
}

void exclusions_destroy(struct exclusions *exclusions)
{
    struct exclusion_index *index = exclusions->index;
    if (!index)
        return;
    struct overlap_search search;
    overlap_search_down(&search, &index->overlap, NULL, 0, HIGHEST_RANK);
    for (const struct overlap_item *item; (item = overlap_next(&search));)
        shape_release(&index->shapes, (struct shape *)item->shape);
    overlap_clear(&index->overlap);
    pool_destroy(&index->pool);
    memory_free(&exclusions->space->memory, index, sizeof *index);
}

struct region exclusions_apply(struct exclusions *exclusions, const struct box **box)
{
    struct exclusion_index *index = exclusions->index;
    if (!index)
        return region_borrow(box);
    struct region met = {0};
    struct shape *shape = workspace_spend(exclusions->space, index->overlap.block_count)
                              ? shape_of(exclusions, *box)
                              : NULL;
    if (!shape)
        return met;
    struct overlap_search search;
    struct term place = match_get(&(*box)->match, index->field);
    overlap_search_down(&search, &index->overlap, shape, place.low - MIN(place.low, index->widest),
                        place.high);
    for (const struct overlap_item *item; (item = overlap_next(&search));)
        region_add(exclusions->space, &met, item->owner);
    shape_release(&index->shapes, shape);
    return met.count ? region_minus(exclusions->space, region_borrow(box), met)
                     : region_borrow(box);
}
