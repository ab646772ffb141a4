/* A set of inputs, as the decisions that led to it: a *path condition*.
 *
 * The packets at a late table are those that passed port security, and conntrack, and routing, and
 * so on. The diagram of all that together is large, and every rule would have to walk it. A path
 * keeps each decision as a small diagram of its own, which is a condition on the packets of its
 * parent. Rules are then matched against each other in small diagrams, and the path is only asked
 * whether it has any such packet.
 *
 * For that, its conditions are multiplied out into two *parts*: those that read only the header,
 * and those that read conntrack's answers or the device's picks. A switch never sends a packet back
 * to its own port, so each destination has a set of sources of its own. In one diagram, each would
 * have its own copy of all that conntrack decides too.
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

/* The same, but NULL if a short search shows that none is. */
const struct path *path_narrow(struct space *space, const struct path *path, diagram condition);

/* Without the last conditions, if they exclude nothing. */
const struct path *path_shortened(struct space *space, const struct path *path);

/* The path's set is the intersection of its two parts. */
diagram path_part(struct space *space, const struct path *path, unsigned part);

/* The inputs of the path within `set`. The smaller that is, the quicker. */
diagram path_within(struct space *space, const struct path *path, diagram set);

static inline diagram path_set(struct space *space, const struct path *path)
{
    return path_within(space, path, DIAGRAM_ALL);
}

/* False only if `condition` holds for no input of the path. */
bool path_may_meet(struct space *space, const struct path *path, diagram condition);

/* Whether it holds for some packet of the path. */
bool path_has_packet(struct space *space, const struct path *path, diagram condition);

/* The same, but quicker for a small path that is asked about many conditions on one field. */
bool path_has_packet_with(struct space *space, const struct path *path, diagram condition);

/* Where two paths of one start part. */
const struct path *path_fork(const struct path *a, const struct path *b);

/* What `path` asks of the packets of `ancestor`. */
diagram path_since(struct space *space, const struct path *path, const struct path *ancestor);

typedef LIST(const struct path *) path_list;

/* The same for the union of the paths. It frees the list. */
diagram paths_since(struct space *space, path_list *paths, const struct path *ancestor);

#endif
