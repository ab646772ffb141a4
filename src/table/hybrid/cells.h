/* A mask cuts the space of keys into cells: the keys of one cell agree under the mask, and so hash
 * alike. A rule that fixes all of the mask's bits lies in one cell. A range, or a prefix that is a
 * little too short, covers several, and a hash table can hold it by keeping a copy in each.
 *
 * Under a mask of a port's upper six bits, the ports 1000-2100 cover the cells 0-1023, 1024-2047
 * and 2048-3071. The copy in the last cell stands for 2048-2100 only. */
#ifndef WEIR_TABLE_HYBRID_CELLS_H
#define WEIR_TABLE_HYBRID_CELLS_H

#include "table/hybrid/byte_bounds.h"

enum { MAX_SPLIT_FIELDS = 4, MAX_CELLS = 1 << MAX_SPLIT_FIELDS, TOO_MANY_CELLS = MAX_CELLS + 1 };

/* How many cells a term covers, up to TOO_MANY_CELLS. `open` is the bits of the mask that the term
 * does not fix. */
size_t term_cell_count(const struct term *term, u128 open);

/* The same for a rule that fixes the bits of the key `fixed`. */
size_t entry_cell_count(const struct entry *entry, const weir_schema *schema, const uint8_t *fixed,
                        const uint8_t *mask);

/* A field in which a rule covers several cells. */
struct split_field {
    struct term term;
    u128 open;
    u128 cell; /* the open bits of the current one */
    const struct schema_field *place;
};

/* Goes through the cells of a rule that has at most MAX_CELLS, always in the same order. */
struct cell_walk {
    _Alignas(CHUNK_SIZE) uint8_t key[WEIR_MAX_KEY_SIZE]; /* a key in the current cell */
    struct split_field fields[MAX_SPLIT_FIELDS];
    size_t field_count;
    const struct entry *entry;
    const weir_schema *schema;
};

void cell_walk_start(struct cell_walk *walk, const struct entry *entry, const weir_schema *schema,
                     const uint8_t *mask);

/* False after the last cell. */
bool cell_walk_next(struct cell_walk *walk);

/* What the rule says of one field, narrowed to the current cell. */
struct term cell_walk_term(const struct cell_walk *walk, const struct schema_field *place);

#endif
