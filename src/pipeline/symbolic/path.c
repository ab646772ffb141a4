#include "pipeline/symbolic/path.h"

static struct path_sets *sets_of(const struct space *space, const struct path *path)
{
    return symbols_payload(&space->paths, CONTAINER_OF(path, struct symbol, bytes)->id);
}

static const struct path *intern(struct space *space, struct path path)
{
    if (path.condition == DIAGRAM_NONE || space->failed)
        return NULL;
    uint32_t id = symbols_add(&space->paths, 0, &path, sizeof path);
    return space_expect(space, id != NO_ID) ? (const void *)symbols_name(&space->paths, id) : NULL;
}

const struct path *path_start(struct space *space, diagram set)
{
    return intern(space, (struct path){NULL, set, 0});
}

const struct path *path_and(struct space *space, const struct path *path, diagram condition)
{
    if (!path || condition == DIAGRAM_ALL)
        return path;
    return intern(space, (struct path){path, condition, path->length + 1});
}

const struct path *path_narrow(struct space *space, const struct path *path, diagram condition)
{
    return path_meets(space, path, condition) ? path_and(space, path, condition) : NULL;
}

/* No diagram is 0, so that stands for one that has not been made. */
diagram path_set(struct space *space, const struct path *path)
{
    if (!path || !path->parent)
        return path ? path->condition : DIAGRAM_NONE;
    struct path_sets *sets = sets_of(space, path);
    if (!sets->whole)
        sets->whole = set_and(space, path_set(space, path->parent), path->condition);
    return sets->whole;
}

const struct path *path_shortened(struct space *space, const struct path *path)
{
    while (path && path->parent && path_set(space, path) == path_set(space, path->parent))
        path = path->parent;
    return path;
}

const struct path *path_fork(const struct path *a, const struct path *b)
{
    while (a && b && a != b) {
        if (a->length > b->length)
            a = a->parent;
        else
            b = b->parent;
    }
    return b ? a : NULL;
}

diagram path_since(struct space *space, const struct path *path, const struct path *ancestor)
{
    if (!path || !ancestor || path == ancestor)
        return path ? DIAGRAM_ALL : DIAGRAM_NONE;
    struct path_sets *sets = sets_of(space, path);
    if (sets->ancestor != ancestor) {
        sets->since = set_and(space, path_since(space, path->parent, ancestor), path->condition);
        sets->ancestor = ancestor;
    }
    return sets->since;
}
