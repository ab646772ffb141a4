/* Tables that came by their rules one change at a time, to compare with one built at once. */
#ifndef WEIR_MEASURE_HISTORY_H
#define WEIR_MEASURE_HISTORY_H

#include "measure/dataset.h"

enum history {
    HISTORY_CHURNED, /* every rule replaced one of the same shape at another address */
    HISTORY_DRIFTED, /* every rule replaced one of a generated set, of unrelated shapes */
    HISTORY_GROWN,   /* from empty */
};

/* Makes a table that ends up with exactly the dataset's rules, added in random order. Fails with
 * WEIR_ERROR_LIMIT after `most_seconds`, and with WEIR_ERROR_UNSUPPORTED if no generated set fits
 * the schema to drift from. */
weir_status table_with_history(weir_table **table, const struct dataset *dataset,
                               const weir_table_options *options, enum history history,
                               double most_seconds, weir_error *error);

#endif
