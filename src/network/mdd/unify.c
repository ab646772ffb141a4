#include "network/mdd/mdd.h"

static diagram name_behavior(void *context, uint32_t defined_routing, uint32_t row)
{
    struct mdd_source *source = context;
    if (!defined_routing)
        return DIAGRAM_NONE;
    struct labels *labels = source->host->labels;
    uint32_t verdicts = labels_number_verdicts(labels, rows_at(&source->filtering.partials, row));
    if (verdicts == NO_ID)
        return DIAGRAM_FAILED;
    uint32_t id =
        id_map_number(&source->behaviors, labels_join(labels, defined_routing - 1, verdicts));
    return id == NO_ID ? DIAGRAM_FAILED : diagram_constant(id + 1);
}

diagram mdd_behaviors(struct mdd_source *source, diagram region, diagram routing, diagram verdicts)
{
    struct diagram_store *store = &source->filtering.store;
    diagram defined = diagram_define_within(store, routing, region);
    return diagram_combine(store, defined, verdicts, name_behavior, source);
}

/* A pinned diagram that is defined for one value, or for those merged into it. */
struct piece {
    diagram function;
    size_t size;
};

struct pieces {
    struct piece *items;
    size_t count;
    size_t capacity;
};

static void release_pieces(struct diagram_store *store, struct pieces *pieces)
{
    for (size_t i = 0; i < pieces->count; i++)
        diagram_release(store, pieces->items[i].function);
    memory_free(store->memory, pieces->items, pieces->capacity * sizeof *pieces->items);
}

static diagram keep_below(void *context, uint32_t value, uint32_t bound)
{
    (void)context;
    return diagram_constant(value < bound ? value : 0);
}

/* Adds the predicate of each value of `function`, all of which are from `first` up to `end`.
 * Halving the values halves the diagrams too, so this is far quicker than picking out each. */
static bool split(struct diagram_store *store, diagram function, uint32_t first, uint32_t end,
                  struct pieces *pieces)
{
    if (function == DIAGRAM_NONE || function == DIAGRAM_FAILED)
        return function == DIAGRAM_NONE;
    if (end - first > 1) {
        uint32_t middle = first + (end - first) / 2;
        diagram low = diagram_combine(store, function, diagram_constant(middle), keep_below, NULL);
        return split(store, low, first, middle, pieces) &&
               split(store, diagram_minus(store, function, low), middle, end, pieces);
    }
    store->hit_limit = false;
    if (!memory_reserve(store->memory, &pieces->items, &pieces->capacity, pieces->count + 1,
                        sizeof *pieces->items))
        return false;
    pieces->items[pieces->count++] =
        (struct piece){diagram_keep(store, function), diagram_size(store, function)};
    return true;
}

static bool find_predicates(struct mdd_source *source, diagram routing, diagram verdicts,
                            struct pieces *predicates)
{
    struct diagram_store *store = &source->filtering.store;
    struct pieces routings = {0};
    bool found = split(store, diagram_define_within(store, routing, DIAGRAM_ALL), 1,
                       routing_rows_count(&source->host->labels->routings) + 1, &routings);
    for (size_t i = 0; found && i < routings.count; i++) {
        diagram_tidy(store);
        uint32_t first = (uint32_t)source->behaviors.count + 1;
        diagram behaviors =
            diagram_combine(store, routings.items[i].function, verdicts, name_behavior, source);
        found = split(store, behaviors, first, (uint32_t)source->behaviors.count + 1, predicates);
    }
    release_pieces(store, &routings);
    return found;
}

/* Restores the order of a heap, smallest first, below `at`. */
static void sift_down(struct pieces *heap, size_t at)
{
    struct piece *items = heap->items;
    for (size_t child; (child = 2 * at + 1) < heap->count; at = child) {
        child += child + 1 < heap->count && items[child + 1].size < items[child].size;
        if (items[at].size <= items[child].size)
            return;
        struct piece swapped = items[at];
        items[at] = items[child];
        items[child] = swapped;
    }
}

/* Joins the two smallest, again and again, so that large diagrams take part in few operations. */
static diagram unite(struct diagram_store *store, struct pieces *heap)
{
    for (size_t at = heap->count / 2; at-- > 0;)
        sift_down(heap, at);
    while (heap->count > 1) {
        diagram_tidy(store);
        struct piece *top = &heap->items[0];
        struct piece first = *top;
        *top = heap->items[--heap->count];
        sift_down(heap, 0);
        diagram both = diagram_overlay(store, first.function, top->function);
        diagram_release(store, first.function);
        if (both == DIAGRAM_FAILED)
            return both;
        diagram_release(store, top->function);
        *top = (struct piece){diagram_keep(store, both), first.size + top->size};
        sift_down(heap, 0);
    }
    return heap->items[0].function;
}

diagram mdd_unify(struct mdd_source *source, diagram routing, diagram verdicts)
{
    if (routing == DIAGRAM_FAILED || verdicts == DIAGRAM_FAILED)
        return DIAGRAM_FAILED;
    struct pieces predicates = {0};
    diagram whole = DIAGRAM_FAILED;
    if (find_predicates(source, routing, verdicts, &predicates))
        whole = predicates.count ? unite(&source->filtering.store, &predicates) : DIAGRAM_NONE;
    release_pieces(&source->filtering.store, &predicates);
    return whole;
}
