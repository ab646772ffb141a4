/* A Linux host, as `weir classify` needs it. Its flat rules answer at a table's speed wherever they
 * are certain, and the pipeline answers for the other packets. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_CLASSIFIER_H
#define WEIR_FORMATS_PIPELINE_LINUX_CLASSIFIER_H

#include "formats/pipeline/loader.h"

struct host_classifier;

struct host_verdict {
    const struct rule_origin *origin; /* NULL for what the kernel does by itself */
    const char *action;
    uint64_t number;
};

enum { MAX_EXPLAINED = 16, EXPLANATION_SIZE = 640 };

struct host_explanation {
    uint64_t numbers[MAX_EXPLAINED]; /* of the verdicts that the packet may get; none for a miss */
    size_t count;
    bool cut;
    uint64_t line;               /* of the note */
    char note[EXPLANATION_SIZE]; /* empty if the answer is certain */
};

/* Of `options`, only `with` and `assumed` count. Destroy both results even if this fails. */
weir_status host_classifier_load(struct host_classifier **classifier, weir_rules **rules,
                                 struct source source, const weir_load_options *loading,
                                 weir_pipeline_options options, weir_error *error);
void host_classifier_destroy(struct host_classifier *classifier);

/* For its schema and its notes. */
const struct pipeline *host_classifier_pipeline(const struct host_classifier *classifier);

/* If not, `rules` is empty, and the pipeline answers for every packet. */
bool host_classifier_is_flat(const struct host_classifier *classifier);

/* By the numbers that the flat rules have too, from 0; NULL past the last. */
const struct host_verdict *host_classifier_verdict(const struct host_classifier *classifier,
                                                   uint64_t number);

/* Any thread may call it. */
void host_classifier_explain(const struct host_classifier *classifier, const weir_schema *schema,
                             const void *key, struct host_explanation *explanation);

#endif
