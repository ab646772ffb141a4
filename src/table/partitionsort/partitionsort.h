/* PartitionSort, from "A Sorted Partitioning Approach to High-speed and Fast-update OpenFlow
 * Classification".
 *
 * A rule is an interval on each *dimension* (dimension.h). A *field order* compares two rules by
 * the first dimension on which they differ. That works if their intervals there are disjoint; if
 * they overlap, the two have no order. A *sortable set* is one in which every pair has an order, so
 * it can be kept in a search tree (mitree.h), and a packet needs one path through that tree.
 *
 *     r1  x [0,2]  y [0,6]        r3  x [3,4]  y [2,3]
 *     r2  x [3,4]  y [0,1]        r4  x [1,3]  y [5,5]
 *
 * Under the order (x, y), r1 comes before r2 by x, and r2 before r3 by y. r4 overlaps them in x, so
 * it starts a second set. The packet (3, 2) finds r3 in the first tree, and searches the second
 * only if r4 outranks r3.
 *
 * A new table is split by the paper's greedy algorithm, GrInd (grind.h). A rule that is added
 * later joins the first set that stays sortable, so an update changes one tree and moves no other
 * rule. */
#ifndef WEIR_TABLE_PARTITIONSORT_PARTITIONSORT_H
#define WEIR_TABLE_PARTITIONSORT_PARTITIONSORT_H

#include "base/hash_index.h"
#include "table/engine.h"
#include "table/partitions/partition_list.h"
#include "table/partitionsort/mitree.h"

/* Up to this many rules, a tree chooses its field order again with each one that it gains. */
enum { SMALL_TREE = 10 };

struct sorted_set {
    struct partition partition;
    struct mitree tree;
    struct dimension dimensions[];
};

struct partitionsort {
    struct engine_host host;
    struct partition_list sets;
    struct hash_index members; /* finds the set of an entry */
    size_t dimension_count;
    void *small_scratch; /* lets GrInd work on a small tree */
};

/* The set that is searched at `position`, from 0. */
static inline struct sorted_set *partitionsort_at(const struct partitionsort *sorter,
                                                  size_t position)
{
    return CONTAINER_OF(sorter->sets.slots[position].partition, struct sorted_set, partition);
}

extern const struct engine_ops partitionsort_engine;

#endif
