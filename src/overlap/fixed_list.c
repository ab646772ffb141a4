#include "overlap/fixed_list.h"

/* A tree of the lowest level spans 2^12 positions, and each level above 2^3 times as many. */
enum { LOWEST_SPAN_BITS = 12, LEVEL_BITS = 3 };

static size_t span_at(size_t level)
{
    return (size_t)1 << (LOWEST_SPAN_BITS + level * LEVEL_BITS);
}

static size_t tree_count(const struct fixed_list *list, size_t level)
{
    return list->count / span_at(level) + 1;
}

static struct memory *list_memory(const struct fixed_list *list)
{
    return list->index.space->pool->memory;
}

static u128 rank_of(const struct fixed_list *list, size_t position)
{
    return list->count - position;
}

bool fixed_list_init(struct fixed_list *list, const struct space *space, size_t count)
{
    struct memory *memory = space->pool->memory;
    size_t groups = MAX(space_groups(space), 1U);
    *list = (struct fixed_list){
        .count = count,
        .shapes = memory_alloc(memory, count * sizeof *list->shapes),
        .boxes = {groups, memory_alloc(memory, count * groups * sizeof(struct bounds)),
                  memory_alloc(memory, count * sizeof *list->boxes.labels)},
        .index.space = space,
    };
    if (!list->shapes || !list->boxes.bounds || !list->boxes.labels)
        return false;
    for (size_t i = 0; i < count; i++)
        list->boxes.labels[i] = NO_ID;
    while (span_at(list->top_level) < count)
        list->top_level++;
    for (size_t level = 0; level <= list->top_level; level++) {
        list->trees[level] = memory_alloc(memory, tree_count(list, level) * sizeof **list->trees);
        if (!list->trees[level])
            return false;
    }
    return true;
}

void fixed_list_destroy(struct fixed_list *list)
{
    if (!list->index.space)
        return;
    struct memory *memory = list_memory(list);
    for (size_t level = 0; level < MAX_TREE_LEVELS && list->trees[level]; level++) {
        for (size_t i = 0; i < tree_count(list, level); i++)
            box_tree_destroy(&list->trees[level][i], memory);
        memory_free(memory, list->trees[level], tree_count(list, level) * sizeof **list->trees);
    }
    memory_free(memory, list->shapes, list->count * sizeof *list->shapes);
    memory_free(memory, list->boxes.bounds,
                list->count * list->boxes.groups * sizeof(struct bounds));
    memory_free(memory, list->boxes.labels, list->count * sizeof *list->boxes.labels);
    overlap_clear(&list->index);
}

bool fixed_list_set(struct fixed_list *list, size_t position, const struct shape *shape,
                    uint32_t label)
{
    list->shapes[position] = shape;
    list->boxes.labels[position] = label;
    for (size_t group = 0; group < list->boxes.groups; group++)
        list->boxes.bounds[position * list->boxes.groups + group] = shape_bounds(shape, group);
    return overlap_insert(&list->index,
                          (struct overlap_item){rank_of(list, position), shape, .id = position});
}

void list_walk_start(struct list_walk *walk, struct fixed_list *list, const struct shape *shape,
                     size_t first, size_t end)
{
    /* Member by member: the walk is large, and most of it is written before it is read. */
    walk->list = list;
    walk->shape = shape;
    walk->second = NULL;
    walk->level = list->top_level;
    walk->hits.count = walk->next_hit = 0;
    walk->in_index = false;
    walk->query.first = first;
    walk->query.end = end;
    walk->query.skipped_label = NO_ID;
    for (size_t group = 0; group < list->boxes.groups; group++)
        walk->query.box[group] = shape_bounds(shape, group);
}

void list_walk_require(struct list_walk *walk, const struct shape *second)
{
    walk->second = second;
    for (size_t group = 0; group < walk->list->boxes.groups; group++)
        walk->query.box[group] = bounds_common(walk->query.box[group], shape_bounds(second, group));
}

/* With the bounds swapped, the test for overlap passes only what reaches both of them. */
void list_walk_require_holding(struct list_walk *walk)
{
    for (size_t group = 0; group < walk->list->boxes.groups; group++) {
        struct bounds *bounds = &walk->query.box[group];
        *bounds = (struct bounds){bounds->high, bounds->low};
    }
}

static bool search_tree(struct list_walk *walk)
{
    struct fixed_list *list = walk->list;
    size_t span = span_at(walk->level);
    size_t start = walk->query.first & -span;
    struct box_tree *tree = &list->trees[walk->level][start / span];
    return (tree->boxes || box_tree_build(tree, list_memory(list), &list->boxes, start,
                                          MIN(start + span, list->count))) &&
           box_tree_search(tree, &walk->query, &walk->hits);
}

/* Moves on by the span of the largest tree that does not give up, or else of the smallest. */
static void take_next_span(struct list_walk *walk)
{
    struct fixed_list *list = walk->list;
    bool found = search_tree(walk);
    while (!found && walk->level) {
        walk->level--;
        found = search_tree(walk);
    }
    size_t end = (walk->query.first | (span_at(walk->level) - 1)) + 1;
    walk->next_hit = 0;
    walk->in_index = !found;
    if (!found) {
        walk->hits.count = 0;
        overlap_search_down(&walk->search, &list->index, walk->shape,
                            rank_of(list, MIN(end, walk->query.end) - 1),
                            rank_of(list, walk->query.first));
        if (walk->second)
            overlap_search_hint(&walk->search, walk->second);
    }
    walk->query.first = end;
    while (walk->level < list->top_level && end % span_at(walk->level + 1) == 0)
        walk->level++;
}

/* The next position whose box and label suit the query. */
static uint32_t next_candidate(struct list_walk *walk)
{
    const struct box_array *boxes = &walk->list->boxes;
    for (;;) {
        if (walk->next_hit < walk->hits.count)
            return walk->hits.positions[walk->next_hit++];
        for (const struct overlap_item *item;
             walk->in_index && (item = overlap_next(&walk->search));)
            if (boxes->labels[item->id] != walk->query.skipped_label &&
                !boxes_apart(box_at(boxes, item->id), walk->query.box, boxes->groups))
                return (uint32_t)item->id;
        walk->in_index = false;
        if (walk->query.first >= walk->query.end)
            return NO_ID;
        take_next_span(walk);
    }
}

uint32_t list_walk_next(struct list_walk *walk)
{
    for (uint32_t position; (position = next_candidate(walk)) != NO_ID;) {
        const struct shape *shape = walk->list->shapes[position];
        if (shapes_overlap(shape, walk->shape) &&
            (!walk->second || shapes_overlap(shape, walk->second)))
            return position;
    }
    return NO_ID;
}
