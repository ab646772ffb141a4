#include "table/partitions/rank_heap.h"

static void place(struct rank_heap *heap, size_t at, struct rank_heap_item item)
{
    heap->items[at] = item;
    *item.position = (uint32_t)at;
}

/* Fills the hole at `at` with `item`, moving it up or down to where it belongs. */
static void restore_order(struct rank_heap *heap, size_t at, struct rank_heap_item item)
{
    const struct rank_heap_item *items = heap->items;
    for (; at > 0 && items[(at - 1) / 2].rank < item.rank; at = (at - 1) / 2)
        place(heap, at, items[(at - 1) / 2]);
    for (size_t child; (child = 2 * at + 1) < heap->count; at = child) {
        child += child + 1 < heap->count && items[child + 1].rank > items[child].rank;
        if (items[child].rank <= item.rank)
            break;
        place(heap, at, items[child]);
    }
    place(heap, at, item);
}

bool rank_heap_reserve(struct rank_heap *heap, struct memory *memory)
{
    return heap->count < INT32_MAX && memory_reserve(memory, &heap->items, &heap->capacity,
                                                     heap->count + 1, sizeof *heap->items);
}

void rank_heap_push(struct rank_heap *heap, u128 rank, uint32_t *position)
{
    restore_order(heap, heap->count++, (struct rank_heap_item){rank, position});
}

void rank_heap_change(struct rank_heap *heap, uint32_t position, u128 rank)
{
    restore_order(heap, position, (struct rank_heap_item){rank, heap->items[position].position});
}

void rank_heap_remove(struct rank_heap *heap, uint32_t position)
{
    if (position < --heap->count)
        restore_order(heap, position, heap->items[heap->count]);
}

void rank_heap_destroy(struct rank_heap *heap, struct memory *memory)
{
    memory_free(memory, heap->items, heap->capacity * sizeof *heap->items);
    *heap = (struct rank_heap){0};
}
