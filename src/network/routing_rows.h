/* Numbers the routing behaviors: rows that give a hop set for each node.
 *
 * A hub with 10,000 leaves has 10,000 rows of 10,001 entries, and each differs from the row of the
 * default route in only two. So a wide row is kept as a tree of small blocks, and equal blocks are
 * stored once. A row that differs from a known one at a few nodes costs a few blocks. In a network
 * of up to MAX_ROOT_WIDTH nodes, the tree is only a root, which is the row itself. */
#ifndef WEIR_NETWORK_ROUTING_ROWS_H
#define WEIR_NETWORK_ROUTING_ROWS_H

#include "network/rib.h"
#include "network/rows.h"

enum {
    NO_ROUTES = 0, /* the row in which no node has a route */
    MAX_ROOT_WIDTH = 64,
    ROW_BLOCK_BITS = 4,
    ROW_BLOCK_WIDTH = 1 << ROW_BLOCK_BITS,
};

/* An entry of the lowest level is a hop set, and any other is the number of a block. Block 0 is all
 * zeros, so at every level 0 stands for nodes without a route. */
struct routing_rows {
    struct rows roots; /* a root's number is that of its row */
    struct rows blocks;
    uint32_t node_count;
    unsigned shift; /* each entry of a root stands for 2^shift nodes */
};

/* False if memory runs out. Either way, the rows are to be destroyed. */
bool routing_rows_init(struct routing_rows *rows, struct memory *memory, uint32_t node_count);
void routing_rows_destroy(struct routing_rows *rows);

static inline uint32_t routing_rows_count(const struct routing_rows *rows)
{
    return rows->roots.count;
}

/* The hop set of `node` in row `id`. */
uint32_t routing_rows_at(const struct routing_rows *rows, uint32_t id, uint32_t node);

/* Finds or adds the row that is row `id` but for `routes`, which are in order of node. NO_ID if
 * memory runs out. */
uint32_t routing_rows_with(struct routing_rows *rows, uint32_t id, const struct route *routes,
                           size_t count);

/* The number of the row that has these hop sets, by node. NO_ID if there is none. */
uint32_t routing_rows_find(const struct routing_rows *rows, const uint32_t *hop_sets);

/* Finds or adds it. NO_ID if memory runs out. */
uint32_t routing_rows_add(struct routing_rows *rows, const uint32_t *hop_sets);

#endif
