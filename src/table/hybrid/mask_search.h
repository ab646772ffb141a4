/* Chooses the mask of the next hash table, from a sample of the rules that have no place yet.
 *
 * A shorter mask suits more rules but puts them into larger groups. The search weighs both in
 * cycles: it changes one field's part of the mask at a time for as long as that helps, from a few
 * starting points. For ranges, it also tries tables that keep a rule in several cells. It works in
 * steps, so that a writer can spread it over several updates. */
#ifndef WEIR_TABLE_HYBRID_MASK_SEARCH_H
#define WEIR_TABLE_HYBRID_MASK_SEARCH_H

#include "base/random.h"
#include "table/hybrid/cost.h"
#include "table/hybrid/layout.h"

struct mask_search;

struct mask_problem {
    const weir_schema *schema;
    const struct entry **entries; /* the unplaced ones get shuffled */
    size_t count;
    size_t unplaced; /* the first so many of `entries`; at least one */
    const struct priorities *priorities;
};

/* NULL if memory runs out. */
struct mask_search *mask_search_create(struct memory *memory, const struct mask_problem *problem,
                                       struct random *random);
void mask_search_destroy(struct mask_search *search, struct memory *memory);

/* Adds the rules that it looked at to `*work`. False once there is no more to do. */
bool mask_search_step(struct mask_search *search, size_t *work);

/* The best shape, or NULL if the rules are better off in blocks. */
const struct table_shape *mask_search_result(const struct mask_search *search);

#endif
