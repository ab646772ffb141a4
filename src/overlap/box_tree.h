/* A tree that finds the few boxes, among many, that overlap a given one.
 *
 * Each node has the hull of the boxes below it, and a search skips a node whose hull it misses. A
 * node cuts one lane at one value, and has up to three children: the boxes below the value, those
 * across it, and those above. So no box is stored twice, and wildcards, which would blow up the
 * hull of either side, stay together in the middle, where another lane can tell them apart. */
#ifndef WEIR_OVERLAP_BOX_TREE_H
#define WEIR_OVERLAP_BOX_TREE_H

#include "base/id_map.h"
#include "overlap/shape.h"

enum { MOST_TREE_HITS = 48 };

/* Boxes by position, each with a label of its owner's. The label NO_ID marks an empty position. */
struct box_array {
    size_t groups; /* of each box */
    struct bounds *bounds;
    uint32_t *labels;
};

static inline const struct bounds *box_at(const struct box_array *boxes, size_t position)
{
    return &boxes->bounds[position * boxes->groups];
}

ALWAYS_INLINE bool boxes_apart(const struct bounds *a, const struct bounds *b, size_t groups)
{
    signed_lanes apart = bounds_apart(a[0], b[0]);
    for (size_t i = 1; i < groups; i++)
        apart |= bounds_apart(a[i], b[i]);
    return lanes_any(apart);
}

/* All zeros is a tree that has not been built. */
struct box_tree {
    const struct box_array *boxes;
    uint32_t *positions; /* leaf by leaf */
    size_t span;         /* how many positions it was built from */
    char *nodes;         /* each before its children */
    size_t node_count;
    size_t node_capacity;
};

/* Takes the positions from `first` up to `end`. False if memory runs out; it is then unbuilt. */
bool box_tree_build(struct box_tree *tree, struct memory *memory, const struct box_array *boxes,
                    size_t first, size_t end);
void box_tree_destroy(struct box_tree *tree, struct memory *memory);

struct box_query {
    size_t first; /* only positions from here up to `end` count */
    size_t end;
    uint32_t skipped_label; /* or NO_ID */
    struct bounds box[MAX_GROUPS];
};

struct box_hits {
    size_t count;
    uint32_t positions[MOST_TREE_HITS]; /* rising */
};

/* False if it gives up, because too many boxes overlap or the hulls rule out too little. */
bool box_tree_search(const struct box_tree *tree, const struct box_query *query,
                     struct box_hits *hits);

#endif
