#include "network/routing_rows.h"

bool routing_rows_init(struct routing_rows *rows, struct memory *memory, uint32_t node_count)
{
    static const uint32_t zeros[MAX_ROOT_WIDTH];
    size_t width = node_count;
    unsigned shift = 0;
    for (; width > MAX_ROOT_WIDTH; shift += ROW_BLOCK_BITS)
        width = (width + ROW_BLOCK_WIDTH - 1) / ROW_BLOCK_WIDTH;
    *rows = (struct routing_rows){
        .roots = {.memory = memory, .size = width * sizeof(uint32_t)},
        .blocks = {.memory = memory, .size = ROW_BLOCK_WIDTH * sizeof(uint32_t)},
        .node_count = node_count,
        .shift = shift};
    return rows_add(&rows->roots, zeros) == NO_ROUTES &&
           (!shift || rows_add(&rows->blocks, zeros) == 0);
}

void routing_rows_destroy(struct routing_rows *rows)
{
    rows_destroy(&rows->roots);
    rows_destroy(&rows->blocks);
}

uint32_t routing_rows_at(const struct routing_rows *rows, uint32_t id, uint32_t node)
{
    unsigned shift = rows->shift;
    uint32_t entry = ((const uint32_t *)rows_at(&rows->roots, id))[node >> shift];
    while (shift) {
        shift -= ROW_BLOCK_BITS;
        const uint32_t *block = rows_at(&rows->blocks, entry);
        entry = block[(node >> shift) % ROW_BLOCK_WIDTH];
    }
    return entry;
}

/* Copies the root or block `id` of `level`, and changes the entries that `routes` fall under. Each
 * of its entries stands for 2^shift nodes. */
static uint32_t edit(struct routing_rows *rows, struct rows *level, uint32_t id, unsigned shift,
                     const struct route *routes, size_t count)
{
    uint32_t entries[MAX_ROOT_WIDTH];
    uint32_t mask = (level == &rows->roots ? MAX_ROOT_WIDTH : ROW_BLOCK_WIDTH) - 1;
    memcpy(entries, rows_at(level, id), level->size);
    for (size_t first = 0, end = 0; first < count; first = end) {
        uint32_t place = routes[first].node >> shift;
        while (end < count && routes[end].node >> shift == place)
            end++;
        uint32_t *entry = &entries[place & mask];
        *entry = shift ? edit(rows, &rows->blocks, *entry, shift - ROW_BLOCK_BITS, routes + first,
                              end - first)
                       : routes[first].hops;
        if (*entry == NO_ID)
            return NO_ID;
    }
    return rows_add(level, entries);
}

uint32_t routing_rows_with(struct routing_rows *rows, uint32_t id, const struct route *routes,
                           size_t count)
{
    return edit(rows, &rows->roots, id, rows->shift, routes, count);
}

struct packer {
    struct routing_rows *rows;
    const uint32_t *hop_sets;
    bool adding;
};

/* The number of the root or block for the nodes from `first` on. */
static uint32_t pack(const struct packer *packer, struct rows *level, size_t first, unsigned shift)
{
    struct routing_rows *rows = packer->rows;
    uint32_t entries[MAX_ROOT_WIDTH] = {0};
    for (size_t i = 0, node = first; i < level->size / sizeof *entries && node < rows->node_count;
         i++, node += (size_t)1 << shift) {
        entries[i] = shift ? pack(packer, &rows->blocks, node, shift - ROW_BLOCK_BITS)
                           : packer->hop_sets[node];
        if (entries[i] == NO_ID)
            return NO_ID;
    }
    return packer->adding ? rows_add(level, entries) : rows_find(level, entries);
}

uint32_t routing_rows_find(const struct routing_rows *rows, const uint32_t *hop_sets)
{
    struct packer packer = {(struct routing_rows *)rows, hop_sets, false};
    return pack(&packer, &packer.rows->roots, 0, rows->shift);
}

uint32_t routing_rows_add(struct routing_rows *rows, const uint32_t *hop_sets)
{
    return pack(&(struct packer){rows, hop_sets, true}, &rows->roots, 0, rows->shift);
}
