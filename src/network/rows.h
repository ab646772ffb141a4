/* Numbers rows of equal size from 0, in the order in which they come. One thread may add while
 * others find and read, because nothing that they can see is changed or freed. */
#ifndef WEIR_NETWORK_ROWS_H
#define WEIR_NETWORK_ROWS_H

#include <stdatomic.h>

#include "base/id_map.h"

/* To start one, set `memory` and `size`, and leave the rest zero. */
struct rows {
    struct memory *memory;
    size_t size; /* of a row, in bytes */
    _Atomic uint32_t count;
    struct row_block *_Atomic block;
};

/* NO_ID if there is none. */
uint32_t rows_find(const struct rows *rows, const void *row);

/* Finds or adds. NO_ID if memory runs out. */
uint32_t rows_add(struct rows *rows, const void *row);

/* The row lasts as long as the set. */
const void *rows_at(const struct rows *rows, uint32_t id);

/* Leaves an empty set. */
void rows_destroy(struct rows *rows);

#endif
