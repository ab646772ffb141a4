/* Finds the few bytes by which a block can filter most packets. */
#ifndef WEIR_TABLE_HYBRID_FIRST_PASS_H
#define WEIR_TABLE_HYBRID_FIRST_PASS_H

#include "table/hybrid/block.h"
#include "table/hybrid/sample_keys.h"

/* Moves those bytes to the front, and sets `first_pass_bytes`. The block has just been filled with
 * the rules of `samples`, and no reader sees it yet. */
void choose_first_pass_bytes(struct block *block, const struct sample_keys *samples);

#endif
