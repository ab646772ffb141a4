/* Large sets. A CONDITION_ANY with many parts that are plain matches gets a classifier of those, so
 * that a packet is tested against a million addresses by one lookup. Sets never change. */
#ifndef WEIR_PIPELINE_DATAPATH_SETS_H
#define WEIR_PIPELINE_DATAPATH_SETS_H

#include "pipeline/datapath/classifier.h"

struct indexed_set {
    struct table_view *view;
    size_t other_count;
    const struct condition *others[]; /* the parts that are no plain matches */
};

/* All zeros is empty. They live in the model's arena, since they last as long as its conditions. */
struct sets {
    const struct indexed_set **by_id; /* an array that has grown stays valid for its readers */
    size_t capacity;
    uint32_t count; /* of the conditions seen so far */
};

/* Indexes the conditions that are new. `host` must draw on the model's memory itself. */
weir_status sets_update(struct sets *sets, struct pipeline *model,
                        const struct classifier_host *host, weir_error *error);
void sets_destroy(struct sets *sets, struct pipeline *model);

#endif
