/* A Linux host, as `weir classify` needs it. Its flat rules answer at a table's speed wherever they
 * are certain, and the pipeline answers for the other packets. */
#ifndef WEIR_CLI_TABLE_CLASSIFY_HOST_H
#define WEIR_CLI_TABLE_CLASSIFY_HOST_H

#include "cli/common/pipeline_input.h"
#include "formats/pipeline/linux/verdicts.h"

struct classified_host {
    struct pipeline *pipeline;
    struct host host;
    struct host_verdicts verdicts;
    bool has_flat_rules; /* otherwise the pipeline answers for every packet */
};

/* `*rules` may be empty. Destroy the host even if this fails. */
weir_status classified_host_load(struct classified_host *host, weir_rules **rules, struct source source,
                                 const weir_load_options *loading, const struct pipeline_input *input, weir_error *error);
void classified_host_destroy(struct classified_host *host);

#endif
