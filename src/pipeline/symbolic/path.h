/* A set of inputs, as the decisions that led to it: a *path condition*.
 *
 * The packets at a late table are those that passed port security, and conntrack, and routing, and
 * so on. The diagram of all that together is large, and every rule would have to walk it. A path
 * keeps each decision as a small diagram of its own, which is a condition on the packets of its
 * parent. Rules are then matched against each other in small diagrams, and the large one is only
 * asked whether it has any such packet, which is quick if it has.
 *
 * Equal paths are equal pointers. NULL is the empty set. */
#ifndef WEIR_PIPELINE_SYMBOLIC_PATH_H
#define WEIR_PIPELINE_SYMBOLIC_PATH_H

#include "pipeline/symbolic/space.h"

struct path {
    const struct path *parent; /* NULL at the start */
    diagram condition;
    uint32_t length;
};

const struct path *path_start(struct space *space, diagram set);

/* It does not look whether any packet is left. */
const struct path *path_and(struct space *space, const struct path *path, diagram condition);

/* The same, but NULL if none is. */
const struct path *path_narrow(struct space *space, const struct path *path, diagram condition);

/* Without the last conditions, if they exclude nothing. */
const struct path *path_shortened(struct space *space, const struct path *path);

/* The whole set. It is made when it is first asked for. */
diagram path_set(struct space *space, const struct path *path);

static inline bool path_meets(struct space *space, const struct path *path, diagram condition)
{
    return condition != DIAGRAM_NONE && sets_meet(space, path_set(space, path), condition);
}

/* Where two paths of one start part. */
const struct path *path_fork(const struct path *a, const struct path *b);

/* What `path` asks of the packets of `ancestor`. */
diagram path_since(struct space *space, const struct path *path, const struct path *ancestor);

#endif
