/* Compares the outcomes of two explored pipelines. */
#ifndef WEIR_VERIFY_PIPELINE_OUTCOMES_H
#define WEIR_VERIFY_PIPELINE_OUTCOMES_H

#include "pipeline/symbolic/explorer.h"

/* The inputs for which one pipeline can pick so that no picks of the other give the same outcomes.
 * The result depends on no picks. See value_same() for `equality` and `inexact`. */
diagram outcomes_differ(struct exploration explored[2], enum equality equality, bool *inexact);

/* The inputs of `set` for which some copy meets something that is not modelled, with some picks. */
diagram outcomes_unknown(struct exploration *explored, diagram set);

#endif
