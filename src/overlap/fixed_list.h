/* Finds the shapes that overlap a given one, in order, in a list that no longer changes.
 *
 * The index of index.h looks at every block, so asking it about each of n rules takes time that
 * grows as n squared. A box tree finds a few overlaps in about the logarithm, but in no order, and
 * a caller often wants only the first of thousands. So there are trees at several levels: one over
 * the whole list, one over each eighth of it, and so on. A walk asks the tree at the top, which is
 * usually enough. Where a tree gives up, the walk goes through its eighths in order. Below the
 * smallest trees overlaps are frequent, and there the index is the best way to find them.
 *
 * A tree is built when it is first needed. Without memory for it, the walk goes a level down. */
#ifndef WEIR_OVERLAP_FIXED_LIST_H
#define WEIR_OVERLAP_FIXED_LIST_H

#include "overlap/box_tree.h"
#include "overlap/index.h"

enum { MAX_TREE_LEVELS = 8 };

/* It must not move once it is started. */
struct fixed_list {
    size_t count;
    const struct shape **shapes; /* by position */
    struct box_array boxes;
    struct overlap_index index;
    size_t top_level;
    struct box_tree *trees[MAX_TREE_LEVELS];
};

/* Makes `count` empty positions, fewer than 2^31. The space must have all its fields by now. False
 * if memory runs out. Either way, destroy the list; one that is all zeros may be destroyed too. */
bool fixed_list_init(struct fixed_list *list, const struct space *space, size_t count);
void fixed_list_destroy(struct fixed_list *list);

/* Fills a position, before any walk. The shape is borrowed. False if memory runs out. */
bool fixed_list_set(struct fixed_list *list, size_t position, const struct shape *shape,
                    uint32_t label);

struct list_walk {
    struct fixed_list *list;
    const struct shape *shape;
    const struct shape *second;
    size_t level;
    struct box_hits hits;
    size_t next_hit;
    bool in_index;
    struct overlap_search search;
    struct box_query query; /* `first` is where the next tree takes over */
};

/* Looks at the positions from `first` up to `end`. Shapes are borrowed until the walk is over. */
void list_walk_start(struct list_walk *walk, struct fixed_list *list, const struct shape *shape,
                     size_t first, size_t end);

/* These narrow a walk that has not begun. */

/* Leaves out the shapes that do not overlap `second` too, which overlaps the walk's shape. */
void list_walk_require(struct list_walk *walk, const struct shape *second);

/* Leaves out the shapes whose boxes do not hold all of the walk's. Not with a second shape. */
void list_walk_require_holding(struct list_walk *walk);

static inline void list_walk_skip(struct list_walk *walk, uint32_t label)
{
    walk->query.skipped_label = label;
}

/* The next position, or NO_ID at the end. */
uint32_t list_walk_next(struct list_walk *walk);

#endif
