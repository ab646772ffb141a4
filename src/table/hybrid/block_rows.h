/* The writer's side of a block's rows.
 *
 * Writing a rule takes a cache line for each chosen byte, and up to 128 where it has a range. So
 * the block remembers what each slot's bits stand for, and changes only the bytes that differ. A
 * deleted rule is wiped from one byte alone, which is enough to stop every packet. The next rule in
 * its slot is a neighbor by rank, and those mostly agree in many bytes. */
#ifndef WEIR_TABLE_HYBRID_BLOCK_ROWS_H
#define WEIR_TABLE_HYBRID_BLOCK_ROWS_H

#include "table/hybrid/block.h"

void slot_values_of(struct slot_values *values, const struct block *block,
                    const struct byte_bounds *bounds);

/* Makes the slot pass just those values. */
void block_write_slot(struct block *block, size_t slot, const struct slot_values *values);

/* Makes it pass no packet. */
void block_close_slot(struct block *block, size_t slot);

#endif
