#include "overlap/box_tree.h"

#include "base/hash.h"

enum {
    LEAF_BOXES = 8,
    MOST_SAMPLES = 64,
    /* A cut must take this share of the boxes out of its largest part, which bounds the depth. */
    LEAST_SHARE = 32,
    /* A search may compare so many boxes and hulls, and one more for each SPAN_PER_TEST. */
    FREE_TESTS = 384,
    SPAN_PER_TEST = 64,
};

struct box_node {
    uint32_t first; /* the least and the greatest position below it */
    uint32_t last;
    uint32_t label; /* that all below it share, or NO_ID */
    uint32_t next;  /* the first node that is not below it */
    uint32_t start; /* of a leaf, in the tree's positions */
    uint32_t count; /* 0 unless it is a leaf */
    struct bounds hull[];
};

static size_t node_size(const struct box_tree *tree)
{
    return round_up(sizeof(struct box_node) + tree->boxes->groups * sizeof(struct bounds),
                    CACHE_LINE / 2);
}

static struct box_node *node_at(const struct box_tree *tree, size_t index)
{
    return (struct box_node *)(void *)(tree->nodes + index * node_size(tree));
}

/* Building */

struct cut {
    size_t group;
    size_t lane;
    int16_t value; /* the first of the upper side */
    int separated; /* how many pairs of the sample lie on opposite sides */
};

enum side { BELOW, ACROSS, ABOVE, SIDES };

static enum side side_of(const struct bounds *box, const struct cut *cut)
{
    box += cut->group;
    return (enum side)((box->high[cut->lane] >= cut->value) + (box->low[cut->lane] >= cut->value));
}

/* Tries the low bounds of each box of the sample, in all the lanes of a group at once. */
static void improve_cut(struct cut *best, const struct bounds *sample, size_t count, size_t group)
{
    for (size_t pivot = 0; pivot < count; pivot++) {
        signed_lanes values = sample[pivot].low;
        signed_lanes below = {0};
        signed_lanes above = {0};
        for (size_t i = 0; i < count; i++) {
            below -= sample[i].high < values;
            above -= sample[i].low >= values;
        }
        signed_lanes separated = below * above;
        for (size_t lane = 0; lane < GROUP_LANES; lane++)
            if (separated[lane] > best->separated)
                *best = (struct cut){group, lane, values[lane], separated[lane]};
    }
}

static struct cut choose_cut(const struct box_array *boxes, const uint32_t *positions, size_t count)
{
    size_t samples = MIN(LEAF_BOXES + count / 16, MOST_SAMPLES);
    struct cut best = {0};
    for (size_t group = 0; group < boxes->groups; group++) {
        struct bounds sample[MOST_SAMPLES];
        /* One from each part of the list, at uneven places, since rules often take turns. */
        for (size_t i = 0; i < samples; i++) {
            size_t at = i * count / samples + hash_word(count, i) % (count / samples);
            sample[i] = box_at(boxes, positions[at])[group];
        }
        improve_cut(&best, sample, samples, group);
    }
    return best;
}

struct builder {
    struct box_tree *tree;
    struct memory *memory;
    uint32_t *spare; /* as long as the tree's positions */
};

/* Sorts the positions by side, and otherwise keeps their order. Where no lane tells the boxes
 * apart, it halves them as they stand. */
static void partition(const struct builder *builder, uint32_t *positions, size_t count,
                      size_t sizes[SIDES])
{
    const struct box_array *boxes = builder->tree->boxes;
    struct cut cut = choose_cut(boxes, positions, count);
    for (size_t i = 0; i < count; i++)
        sizes[side_of(box_at(boxes, positions[i]), &cut)]++;
    if (MAX(MAX(sizes[BELOW], sizes[ABOVE]), sizes[ACROSS]) + count / LEAST_SHARE >= count) {
        sizes[BELOW] = count / 2;
        sizes[ACROSS] = 0;
        sizes[ABOVE] = count - count / 2;
        return;
    }
    size_t places[SIDES] = {0, sizes[BELOW], sizes[BELOW] + sizes[ACROSS]};
    for (size_t i = 0; i < count; i++)
        builder->spare[places[side_of(box_at(boxes, positions[i]), &cut)]++] = positions[i];
    memcpy(positions, builder->spare, count * sizeof *positions);
}

static void include(struct box_node *node, const struct bounds *box, uint32_t label, size_t groups)
{
    for (size_t group = 0; group < groups; group++)
        node->hull[group] = bounds_around(node->hull[group], box[group]);
    if (label != node->label)
        node->label = NO_ID;
}

/* Adds the subtree of `count` positions, which rise, from `start` on. */
static bool add_subtree(const struct builder *builder, size_t start, size_t count)
{
    struct box_tree *tree = builder->tree;
    const struct box_array *boxes = tree->boxes;
    if (!memory_reserve(builder->memory, &tree->nodes, &tree->node_capacity, tree->node_count + 1,
                        node_size(tree)))
        return false;
    size_t index = tree->node_count++;
    uint32_t *positions = tree->positions + start;
    struct box_node *node = node_at(tree, index);
    node->first = positions[0];
    node->last = positions[count - 1];
    node->label = boxes->labels[node->first];
    memcpy(node->hull, box_at(boxes, node->first), boxes->groups * sizeof *node->hull);

    size_t sizes[SIDES] = {0};
    if (count > LEAF_BOXES) {
        partition(builder, positions, count, sizes);
    } else {
        node->start = (uint32_t)start;
        node->count = (uint32_t)count;
        for (size_t i = 1; i < count; i++)
            include(node, box_at(boxes, positions[i]), boxes->labels[positions[i]], boxes->groups);
    }
    for (size_t side = BELOW; side < SIDES; start += sizes[side++]) {
        if (!sizes[side])
            continue;
        size_t child = tree->node_count;
        if (!add_subtree(builder, start, sizes[side]))
            return false;
        include(node_at(tree, index), node_at(tree, child)->hull, node_at(tree, child)->label,
                boxes->groups);
    }
    node_at(tree, index)->next = (uint32_t)tree->node_count;
    return true;
}

bool box_tree_build(struct box_tree *tree, struct memory *memory, const struct box_array *boxes,
                    size_t first, size_t end)
{
    size_t bytes = (end - first) * sizeof *tree->positions;
    *tree = (struct box_tree){
        .boxes = boxes, .positions = memory_alloc(memory, bytes), .span = end - first};
    struct builder builder = {tree, memory, memory_alloc(memory, bytes)};
    bool built = tree->positions && builder.spare;
    size_t count = 0;
    for (size_t position = first; built && position < end; position++)
        if (boxes->labels[position] != NO_ID)
            tree->positions[count++] = (uint32_t)position;
    built = built && (!count || add_subtree(&builder, 0, count));
    memory_free(memory, builder.spare, bytes);
    if (!built)
        box_tree_destroy(tree, memory);
    return built;
}

void box_tree_destroy(struct box_tree *tree, struct memory *memory)
{
    if (!tree->boxes)
        return;
    memory_free(memory, tree->positions, tree->span * sizeof *tree->positions);
    memory_free(memory, tree->nodes, tree->node_capacity * node_size(tree));
    *tree = (struct box_tree){0};
}

/* Searching */

static void add_hit(struct box_hits *hits, uint32_t position)
{
    size_t at = hits->count++;
    for (; at && hits->positions[at - 1] > position; at--)
        hits->positions[at] = hits->positions[at - 1];
    hits->positions[at] = position;
}

bool box_tree_search(const struct box_tree *tree, const struct box_query *query,
                     struct box_hits *hits)
{
    const struct box_array *boxes = tree->boxes;
    size_t most_tests = FREE_TESTS + tree->span / SPAN_PER_TEST;
    /* Boxes outside the query's positions count here too: they cost as much to find. */
    size_t overlapping = 0;
    hits->count = 0;
    for (size_t index = 0, tests = 0; index < tree->node_count; index++) {
        const struct box_node *node = node_at(tree, index);
        prefetch(node_at(tree, node->next));
        if (++tests > most_tests)
            return false;
        if (boxes_apart(node->hull, query->box, boxes->groups) || node->first >= query->end ||
            node->last < query->first ||
            (node->label == query->skipped_label && node->label != NO_ID)) {
            index = node->next - 1;
            continue;
        }
        tests += node->count;
        for (size_t i = 0; i < node->count; i++) {
            uint32_t position = tree->positions[node->start + i];
            if (boxes_apart(box_at(boxes, position), query->box, boxes->groups))
                continue;
            if (++overlapping > MOST_TREE_HITS)
                return false;
            if (position >= query->first && position < query->end &&
                boxes->labels[position] != query->skipped_label)
                add_hit(hits, position);
        }
    }
    return true;
}
