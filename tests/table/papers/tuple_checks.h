#ifndef WEIR_TESTS_TABLE_PAPERS_TUPLE_CHECKS_H
#define WEIR_TESTS_TABLE_PAPERS_TUPLE_CHECKS_H

#include "table/papers/engine_rig.h"

/* Checks the tuple space that the rig's engine starts with: every entry is there and can be found,
 * buckets and tuples are in order of rank, and no tuple is empty. */
void check_tuple_space(const struct rig *rig);

#endif
