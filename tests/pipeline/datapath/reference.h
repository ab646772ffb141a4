/* Holds the results of runs to the interpreter. */
#ifndef WEIR_TESTS_PIPELINE_DATAPATH_REFERENCE_H
#define WEIR_TESTS_PIPELINE_DATAPATH_REFERENCE_H

#include "pipeline/handle.h"
#include "support/harness.h"

/* Runs the burst, and checks every result against what the interpreter does on `expected`, when it
 * makes the same picks. `options` are those of the runner, with a schema. */
void assert_runs_as(weir_pipeline_runner *runner, const weir_pipeline_runner_options *options,
                    const weir_pipeline *expected, const void *keys, size_t count,
                    const weir_pipeline_inputs *inputs);

#endif
