#include "table/shortcuts.h"

void shortcuts_grow(struct shortcuts *shortcuts, struct memory *memory, size_t rules)
{
    size_t count = shortcuts->count ? 2 * shortcuts->count : rules + rules / 2;
    struct shortcut *items = memory->limit ? NULL : memory_alloc(memory, count * sizeof *items);
    if (!items)
        return;
    /* In twice as many, a number's place is one of the two that its old place has become. */
    for (size_t i = 0; i < shortcuts->count; i++)
        items[2 * i] = items[2 * i + 1] = shortcuts->items[i];
    shortcuts_destroy(shortcuts, memory);
    *shortcuts = (struct shortcuts){items, count};
}

void shortcuts_destroy(struct shortcuts *shortcuts, struct memory *memory)
{
    memory_free(memory, shortcuts->items, shortcuts->count * sizeof *shortcuts->items);
    *shortcuts = (struct shortcuts){0};
}
