#include "pipeline/symbolic/path.h"

#include <stdlib.h>

/* How long a search may take: to rule out one rule, or a whole path, and before it tries otherwise.
 */
enum { PRUNING_STEPS = 1 << 12, EMPTINESS_STEPS = 1 << 20, SETTLING_STEPS = 1 << 13 };

static uint32_t path_id(const struct path *path)
{
    return CONTAINER_OF(path, struct symbol, bytes)->id;
}

static struct path_sets *sets_of(const struct space *space, const struct path *path)
{
    return symbols_payload(&space->paths, path_id(path));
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
    return path_may_meet(space, path, condition) ? path_and(space, path, condition) : NULL;
}

diagram path_part(struct space *space, const struct path *path, unsigned part)
{
    if (!path)
        return DIAGRAM_NONE;
    struct path_sets *sets = sets_of(space, path);
    if (!sets->parts[0]) {
        for (unsigned i = 0; i < 2; i++)
            sets->parts[i] = path->parent ? path_part(space, path->parent, i) : DIAGRAM_ALL;
        bool own = diagram_tests_any(&space->store, path->condition, space->first_connection,
                                     space->first_pick + 2 * MAX_PICK_BITS);
        sets->parts[own] = set_and(space, sets->parts[own], path->condition);
    }
    return sets->parts[part];
}

/* Most paths are asked a few questions and never grow. So their last condition is not multiplied
 * out, but searched beside the parts of their parent. */
static diagram take_last_condition(const struct space *space, const struct path **path)
{
    if (!*path || !(*path)->parent || sets_of(space, *path)->parts[0])
        return DIAGRAM_ALL;
    diagram last = (*path)->condition;
    *path = (*path)->parent;
    return last;
}

diagram path_within(struct space *space, const struct path *path, diagram set)
{
    set = set_and(space, set, take_last_condition(space, &path));
    for (unsigned part = 0; part < 2 && set != DIAGRAM_NONE; part++)
        set = set_and(space, set, path_part(space, path, part));
    return set;
}

static enum search_result search(struct space *space, diagram a, diagram b, diagram c, diagram d,
                                 size_t steps)
{
    return set_search_run(&space->search, (struct searched_sets){{a, b, c, d}}, steps);
}

/* To rule out a condition, it is enough to search as far as that goes. */
bool path_may_meet(struct space *space, const struct path *path, diagram condition)
{
    if (condition == DIAGRAM_NONE)
        return false;
    diagram last = take_last_condition(space, &path);
    diagram parts[2] = {path_part(space, path, 0), path_part(space, path, 1)};
    space->search.background = condition == DIAGRAM_ALL ? 0 : 2;
    enum search_result result = search(space, parts[0], parts[1], condition, last,
                                       condition == DIAGRAM_ALL ? EMPTINESS_STEPS : PRUNING_STEPS);
    space->search.background = 0;
    return result != SETS_DISJOINT;
}

/* A search that fails in one part only after it has walked the other takes long. So then the first
 * part is narrowed beforehand. */
bool path_has_packet(struct space *space, const struct path *path, diagram condition)
{
    if (condition == DIAGRAM_NONE)
        return false;
    condition = set_and(space, condition, take_last_condition(space, &path));
    diagram first = path_part(space, path, 0);
    diagram second = path_part(space, path, 1);
    enum search_result result =
        search(space, first, second, condition, space->packets, SETTLING_STEPS);
    if (result == SEARCH_GAVE_UP && !sets_meet(space, second, condition))
        return false;
    if (result == SEARCH_GAVE_UP)
        result = search(space, set_and(space, first, condition), second, DIAGRAM_ALL,
                        space->packets, SIZE_MAX);
    return space_expect(space, result != SEARCH_GAVE_UP) && result == SETS_MEET;
}

bool path_has_packet_with(struct space *space, const struct path *path, diagram condition)
{
    unsigned first = diagram_variable(&space->store, condition);
    if (!path || diagram_is_constant(condition) || first < space->first_pick)
        return path_has_packet(space, path, condition);
    diagram possible =
        space_result(space, diagram_exists(&space->store, path_part(space, path, 0), 0, first));
    if (!sets_meet(space, possible, condition))
        return false;
    struct path_sets *sets = sets_of(space, path);
    if (sets->projected_from != first) {
        diagram packets = set_and(space, path_set(space, path), space->packets);
        sets->projected = space_result(space, diagram_exists(&space->store, packets, 0, first));
        sets->projected_from = first;
    }
    return sets_meet(space, sets->projected, condition);
}

static bool same_parts(struct space *space, const struct path *a, const struct path *b)
{
    return path_part(space, a, 0) == path_part(space, b, 0) &&
           path_part(space, a, 1) == path_part(space, b, 1);
}

const struct path *path_shortened(struct space *space, const struct path *path)
{
    while (path && path->parent && same_parts(space, path, path->parent))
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

static int compare_ends(const void *left, const void *right)
{
    const struct path *a = *(const struct path *const *)left;
    const struct path *b = *(const struct path *const *)right;
    return compare_words((const uint32_t[]){a->condition, path_id(a)}, 2,
                         (const uint32_t[]){b->condition, path_id(b)}, 2);
}

/* Paths that end alike, as those of a thousand ports with one access list do, share that step. */
static diagram union_since(struct space *space, const struct path **paths, size_t count,
                           const struct path *ancestor)
{
    for (size_t i = 0; i < count; i++)
        if (paths[i] == ancestor)
            return DIAGRAM_ALL;
    qsort(paths, count, sizeof *paths, compare_ends);
    struct set_union all = {0};
    for (size_t first = 0, end = 0; first < count; first = end) {
        const struct path *path = paths[first];
        for (; end < count && paths[end]->condition == path->condition; end++)
            paths[end] = paths[end]->parent;
        set_union_add(space, &all,
                      end - first == 1
                          ? path_since(space, path, ancestor)
                          : set_and(space, union_since(space, paths + first, end - first, ancestor),
                                    path->condition));
    }
    return set_union_result(space, &all);
}

diagram paths_since(struct space *space, path_list *paths, const struct path *ancestor)
{
    diagram all = paths->count && !space->failed
                      ? union_since(space, paths->items, paths->count, ancestor)
                      : DIAGRAM_NONE;
    LIST_FREE(&space->memory, *paths);
    return all;
}
