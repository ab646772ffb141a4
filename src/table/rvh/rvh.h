/* Range-vector hashing (RVH).
 *
 * Tuple space search has a hash table for each combination of prefix lengths, and real rules have
 * hundreds. RVH splits each field's lengths into a few *ranges* (length_ranges.h), and has a table
 * for each combination of ranges: a *range-vector*. A rule is hashed on as many bits of each field
 * as the lower bound of its range says: the *base-vector*.
 *
 * Say that the lengths of both addresses are split into 0-15, 16-23 and 24-32. A rule from
 * 10.1.2.0/24 to 10.9.0.0/20 and one from 10.1.2.3/32 to 10.9.0.0/16 both belong to the
 * range-vector (24-32, 16-23). Both are hashed on (10.1.2, 10.9), so they share a bucket. A packet
 * is hashed once for that table, and then tested in full against the rules in the bucket.
 *
 * Fewer tables mean fewer hashes but longer buckets; cost_model.h has the paper's estimate of the
 * sum. Ranges start at the lengths that many rules have, so that most rules lose few bits, and they
 * are drawn again when the lengths in the table have changed enough. */
#ifndef WEIR_TABLE_RVH_RVH_H
#define WEIR_TABLE_RVH_RVH_H

#include "table/rvh/length_ranges.h"
#include "table/tuples/tuple_space.h"

/* The arrays have an item for each field of the schema. */
struct rvh {
    struct tuple_space space;
    struct length_ranges *ranges;
    struct length_histogram *lengths;
    struct length_histogram *planned_lengths; /* those that `ranges` were drawn from */
    size_t rule_count;
    size_t changes_since_check;
};

/* Adopts `ranges`, and rehashes the tables that they change. False, and no change, if memory runs
 * out. */
bool rvh_repartition(struct rvh *rvh, const struct length_ranges *ranges);

extern const struct engine_ops rvh_engine;

#endif
