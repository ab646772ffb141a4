/* What the paper engines share: the parts of a rule set, sorted by the best rank in each.
 *
 * `tss`, `rvh` and `partitionsort` all split the rules into *partitions* (hash tables or trees)
 * that are searched one after another. A lookup goes down this list, and stops at the first
 * partition that cannot beat what it has found. Take three, with these priorities:
 *
 *     A  90, 20        B  70, 60        C  40
 *
 * A packet that matches the rule of priority 20 in A must go on to B. If it matches 60 there, C is
 * never searched, because its best is 40.
 *
 * Deleting 90 makes 20 the best of A, which then moves to the end of the list. So each partition
 * must know its next best rank at any time, and keeps its ranks in a heap (rank_heap.h). The list
 * holds a copy of each best rank, so that a lookup decides to stop without touching the partition.
 */
#ifndef WEIR_TABLE_PARTITIONS_PARTITION_LIST_H
#define WEIR_TABLE_PARTITIONS_PARTITION_LIST_H

#include "table/partitions/rank_heap.h"

/* Embedded in a tree or a hash table. */
struct partition {
    struct rank_heap ranks;
    uint32_t position;
    uint32_t precedence; /* between equal ranks, the greater goes first */
};

struct partition_slot {
    u128 best_rank;
    struct partition *partition;
};

/* All zeros is empty. */
struct partition_list {
    struct partition_slot *slots;
    size_t count;
    size_t capacity;
};

/* Appends an empty partition. False if memory runs out. */
bool partition_list_add(struct partition_list *list, struct memory *memory,
                        struct partition *partition);

/* Call after changing the ranks of `partition`, unless none is left. */
void partition_list_update(struct partition_list *list, struct partition *partition);

/* Also frees the partition's ranks. */
void partition_list_remove(struct partition_list *list, struct memory *memory,
                           struct partition *partition);

/* Remove every partition first. */
void partition_list_destroy(struct partition_list *list, struct memory *memory);

#endif
