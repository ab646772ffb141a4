#include "cache/selection.h"

void selection_begin(struct selection *selection, weir_cache *cache, size_t room)
{
    size_t ids = cache->graph.id_count;
    *selection = (struct selection){.cache = cache, .room = room, .id_count = ids};
    selection->choice_of = memory_alloc(&cache->memory, ids * sizeof *selection->choice_of);
    selection->marks = memory_alloc(&cache->memory, ids);
    if (!selection->choice_of || !selection->marks) {
        selection->out_of_memory = true;
        return;
    }
    struct overlap_search search;
    overlap_search_down(&search, &cache->hardware.index, NULL, 0, HIGHEST_RANK);
    for (const struct overlap_item *item; (item = overlap_next(&search));) {
        const struct slot *slot = item->owner;
        const struct node *node = graph_find(&cache->graph, slot->action.rule);
        if (node)
            selection->marks[node->id] |= MARK_IN_HARDWARE;
    }
}

void selection_destroy(struct selection *selection)
{
    struct memory *memory = &selection->cache->memory;
    selection_truncate(selection, 0);
    memory_free(memory, selection->choices, selection->capacity * sizeof *selection->choices);
    memory_free(memory, selection->choice_of, selection->id_count * sizeof *selection->choice_of);
    memory_free(memory, selection->marks, selection->id_count);
}

void selection_cover(struct selection *selection, struct node *node)
{
    if (selection->choice_of[node->id])
        return;
    if (!memory_reserve(&selection->cache->memory, &selection->choices, &selection->capacity,
                        selection->count + 1, sizeof *selection->choices)) {
        selection->out_of_memory = true;
        return;
    }
    selection->choices[selection->count++] = (struct choice){
        .node = node, .shape = shape_retain(node->shape), .lowest = node->rank, .size = node->size};
    selection->choice_of[node->id] = (uint32_t)selection->count;
    selection->room -= node->size;
}

void selection_cache(struct selection *selection, struct node *node)
{
    selection_cover(selection, node);
    if (selection->out_of_memory)
        return;
    selection->choices[selection->choice_of[node->id] - 1].cached = true;
    selection->marks[node->id] |= MARK_CACHED;
    selection->score += selection_weight(selection, node);
}

void selection_truncate(struct selection *selection, size_t first)
{
    while (selection->count > first) {
        const struct choice *choice = &selection->choices[--selection->count];
        selection->choice_of[choice->node->id] = 0;
        shape_release(&selection->cache->space, choice->shape);
    }
}
