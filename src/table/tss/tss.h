/* Priority tuple space search, as in Open vSwitch's classifier: a hash table for each mask that the
 * rules use. tuples/tuple_space.h explains the search; this engine only chooses each rule's mask.
 */
#ifndef WEIR_TABLE_TSS_TSS_H
#define WEIR_TABLE_TSS_TSS_H

#include "table/engine.h"

extern const struct engine_ops tss_engine;

#endif
