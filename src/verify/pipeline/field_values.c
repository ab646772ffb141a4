#include "verify/pipeline/field_values.h"

struct range_list {
    struct space *space;
    const struct header_field *place;
    size_t most;
    LIST(weir_exposed_range) ranges;
};

static diagram set_free(struct space *space, diagram set, const struct header_field *place)
{
    return space_result(space, diagram_exists(&space->store, set, place->first, place->end));
}

diagram project_onto(struct space *space, diagram set, const weir_field *fields, size_t count)
{
    for (unsigned i = space->header.field_count; i-- > 0;) {
        bool kept = false;
        for (size_t j = 0; j < count; j++)
            kept |= space->header.fields[i].field == fields[j];
        if (!kept)
            set = set_free(space, set, &space->header.fields[i]);
    }
    return set;
}

void take_alike_values(struct space *space, diagram *set, weir_field field, diagram *values,
                       diagram *rest)
{
    const struct header_field *place = header_space_find(&space->header, field);
    diagram node = project_onto(space, *set, &field, 1);
    u128 lowest = 0;
    for (unsigned variable = place->first; variable < place->end; variable++) {
        bool bit = diagram_branch(&space->store, node, variable, false) == DIAGRAM_NONE;
        node = diagram_branch(&space->store, node, variable, bit);
        lowest = lowest << 1 | bit;
    }
    *rest = set_free(
        space, set_and(space, *set, space_term(space, term_range(field, lowest, lowest))), place);
    diagram unlike = space_result(space, diagram_differ(&space->store, *set, *rest));
    *values = set_minus(space, DIAGRAM_ALL, project_onto(space, unlike, &field, 1));
    *set = set_minus(space, *set, *values);
}

/* `first` is the least value under `node`. It stops at one range more than `most`. */
static void collect(struct range_list *list, diagram node, unsigned variable, u128 first)
{
    if (node == DIAGRAM_NONE || list->ranges.count > list->most)
        return;
    unsigned bits = list->place->end - variable;
    if (node != DIAGRAM_ALL && bits) {
        const struct diagram_store *store = &list->space->store;
        collect(list, diagram_branch(store, node, variable, false), variable + 1, first);
        collect(list, diagram_branch(store, node, variable, true), variable + 1,
                first | (u128)1 << (bits - 1));
        return;
    }
    weir_exposed_range range = {value_from_u128(first), value_from_u128(first | low_bits(bits))};
    size_t count = list->ranges.count;
    if (count && value_to_u128(list->ranges.items[count - 1].last) + 1 == first)
        list->ranges.items[count - 1].last = range.last;
    else
        SPACE_ADD(list->space, list->ranges, range);
}

static u128 size_of(const struct range_list *list)
{
    u128 size = 0;
    for (size_t i = 0; i < list->ranges.count; i++)
        size +=
            value_to_u128(list->ranges.items[i].last) - value_to_u128(list->ranges.items[i].first);
    return size;
}

weir_exposed_values list_values(struct check *check, weir_field field, diagram values,
                                diagram ignored, size_t most)
{
    struct space *space = &check->space;
    const struct header_field *place = header_space_find(&space->header, field);
    struct range_list inside = {space, place, .most = most};
    struct range_list outside = inside;
    diagram others = set_minus(space, DIAGRAM_ALL, set_or(space, values, ignored));
    collect(&inside, values, place->first, 0);
    collect(&outside, others, place->first, 0);
    /* Of two long lists, give that of the smaller set, as with a blocklist. */
    bool except = outside.ranges.count < inside.ranges.count ||
                  (outside.ranges.count > most && size_of(&outside) < size_of(&inside));
    const struct range_list *shorter = except ? &outside : &inside;
    size_t count = MIN(shorter->ranges.count, most);
    weir_exposed_values listed = {
        field, except, shorter->ranges.count > most,
        arena_copy(&check->findings->arena, shorter->ranges.items, count, sizeof *listed.ranges),
        count};
    LIST_FREE(&space->memory, inside.ranges);
    LIST_FREE(&space->memory, outside.ranges);
    return listed;
}
