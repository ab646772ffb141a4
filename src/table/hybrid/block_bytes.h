/* The bytes of the key that a block filters by. */
#ifndef WEIR_TABLE_HYBRID_BLOCK_BYTES_H
#define WEIR_TABLE_HYBRID_BLOCK_BYTES_H

#include "table/hybrid/sample_keys.h"

/* Every byte in which the rules differ, or else those that give the fewest false positives. */
void choose_block_bytes(struct byte_choice *choice, const struct sample_keys *samples);

#endif
