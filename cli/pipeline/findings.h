/* Lint, diff and search on a whole pipeline: their options, and their findings in print. */
#ifndef WEIR_CLI_PIPELINE_FINDINGS_H
#define WEIR_CLI_PIPELINE_FINDINGS_H

#include "cli/table/rule_check.h"

weir_status load_checked_pipeline(weir_pipeline **pipeline, struct source source,
                                  const struct check_settings *settings, weir_error *error);
weir_pipeline_check_options pipeline_check_options(const struct check_settings *settings);

/* The example packet, with the options that its trace needs. */
void print_pipeline_example(struct output *out, const weir_schema *schema,
                            const weir_pipeline_example *example);
void json_pipeline_example(struct output *out, const weir_schema *schema,
                           const weir_pipeline_example *example);

weir_status trace_example(weir_pipeline_trace **trace, const weir_pipeline *pipeline,
                          const weir_schema *schema, const weir_pipeline_example *example,
                          weir_error *error);

/* The outcomes in a few words, with the headers that differ from those in `key`. */
void print_outcome_summary(struct output *out, const weir_pipeline_trace *trace,
                           const weir_schema *schema, const void *key);

/* These print their findings, and set `*count`. */
weir_status lint_pipeline(struct source source, const struct check_settings *settings,
                          uint32_t skipped, size_t *count, weir_error *error);
weir_status diff_pipelines(const struct source sources[2], const struct check_settings settings[2],
                           weir_pipeline_check_options options, size_t *count, weir_error *error);

#endif
