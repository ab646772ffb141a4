#include "formats/rules/linux/holes.h"

#include "overlap/index.h"

/* Holes are ranked by where they start in one field, so a search can skip those that lie far off.
 */
struct hole_index {
    struct pool pool;
    struct space shapes;
    struct overlap_index overlap;
    weir_field field;
    u128 widest; /* the longest span of a hole in that field */
};

static struct shape *shape_of(struct holes *holes, const struct box *box)
{
    struct shape *shape;
    if (shape_create(&holes->index->shapes, &box->match, &shape, NULL) == WEIR_OK)
        return shape;
    workspace_give_up(holes->space, SHORT_OF_MEMORY);
    return NULL;
}

void holes_add(struct holes *holes, const struct box *box)
{
    struct hole_index *index = holes->index;
    if (!index) {
        index = holes->index = memory_alloc(&holes->space->memory, sizeof *index);
        if (!index) {
            workspace_give_up(holes->space, SHORT_OF_MEMORY);
            return;
        }
        index->pool.memory = &holes->space->memory;
        space_init(&index->shapes, &index->pool);
        index->overlap.space = &index->shapes;
        index->field = box->match.count ? box->match.terms[0].field : WEIR_FIELD_IPV4_SRC;
    }
    struct term place = match_get(&box->match, index->field);
    index->widest = MAX(index->widest, place.high - place.low);
    struct shape *shape = shape_of(holes, box);
    struct overlap_item item = {.rank = place.low, .shape = shape, .owner = (void *)box};
    if (shape && !overlap_insert(&index->overlap, item)) {
        shape_release(&index->shapes, shape);
        workspace_give_up(holes->space, SHORT_OF_MEMORY);
    }
}

void holes_destroy(struct holes *holes)
{
    struct hole_index *index = holes->index;
    if (!index)
        return;
    struct overlap_search search;
    overlap_search_down(&search, &index->overlap, NULL, 0, HIGHEST_RANK);
    for (const struct overlap_item *item; (item = overlap_next(&search));)
        shape_release(&index->shapes, (struct shape *)item->shape);
    overlap_clear(&index->overlap);
    pool_destroy(&index->pool);
    memory_free(&holes->space->memory, index, sizeof *index);
}

struct region holes_cut(struct holes *holes, const struct box **box)
{
    struct hole_index *index = holes->index;
    if (!index)
        return region_borrow(box);
    struct region met = {0};
    struct shape *shape =
        workspace_spend(holes->space, index->overlap.block_count) ? shape_of(holes, *box) : NULL;
    if (!shape)
        return met;
    struct overlap_search search;
    struct term place = match_get(&(*box)->match, index->field);
    overlap_search_down(&search, &index->overlap, shape, place.low - MIN(place.low, index->widest),
                        place.high);
    for (const struct overlap_item *item; (item = overlap_next(&search));)
        region_add(holes->space, &met, item->owner);
    shape_release(&index->shapes, shape);
    return met.count ? region_minus(holes->space, region_borrow(box), met) : region_borrow(box);
}
