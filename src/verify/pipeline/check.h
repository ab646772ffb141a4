/* What lint, diff and search share. Each has the explorer run all packets through its pipelines,
 * works out a set of inputs from what that found, and then shows the set: by an example, and by the
 * rules that a trace of the example meets. */
#ifndef WEIR_VERIFY_PIPELINE_CHECK_H
#define WEIR_VERIFY_PIPELINE_CHECK_H

#include <weir/pipeline_check.h>

#include "pipeline/symbolic/explorer.h"

struct weir_pipeline_findings {
    struct pipeline_generation *generations[2]; /* retained; or NULL */
    struct memory memory;
    struct arena arena;
    weir_schema schema;
    LIST(weir_pipeline_finding) items;
    LIST(weir_exposure) exposures; /* one for each item, or none */
    bool capped;
};

struct check {
    weir_pipeline_check_options options; /* with the defaults filled in */
    weir_pipeline_findings *findings;
    struct space space;
    struct exploration explored[2];
};

/* `second` and `options` may be NULL. The space has the fields of `matches` too, of which any may
 * be NULL. Call check_finish() even if this fails. */
weir_status check_start(struct check **check, const struct pipeline *first,
                        const struct pipeline *second, const weir_match *const *matches,
                        size_t match_count, const weir_pipeline_check_options *options,
                        weir_error *error);

/* Frees the check, and hands over its findings if `status` and the space are sound. */
weir_status check_finish(struct check *check, weir_status status, weir_pipeline_findings **findings,
                         weir_error *error);

/* Whether the set holds a packet. The explorer's sets may hold other headers too. */
static inline bool check_has_packet(struct check *check, diagram set)
{
    return sets_meet(&check->space, set, check->space.packets);
}

/* Picks a packet of `set`, which has one: a new connection if that will do, or else one that needs
 * no `connections`. Returns the inputs that it stands for, whatever the picks and the unknowns. */
diagram check_example(struct check *check, diagram set, weir_pipeline_example *example);

/* Fills in `matches` and `more`. */
void check_describe(struct check *check, diagram set, weir_pipeline_finding *finding);
void check_add(struct check *check, weir_pipeline_finding finding);

/* Whether there is room for one more; if not, the findings are marked as capped. */
bool check_has_room(struct check *check);

weir_status check_trace(struct check *check, unsigned side, const weir_pipeline_example *example,
                        weir_pipeline_trace **trace, weir_error *error);

static inline const struct rule_origin *origin_of_rule(const weir_pipeline_rule *rule)
{
    return CONTAINER_OF(rule, struct rule_origin, shown);
}

/* The part of `set`, which depends on no picks or unknowns, that meets `rule` with some; all of it
 * for NULL. */
diagram check_may_reach(struct check *check, unsigned side, const weir_pipeline_rule *rule,
                        diagram set);

/* As the public calls. */
weir_status pipeline_lint(weir_pipeline_findings **findings, const struct pipeline *pipeline,
                          const weir_pipeline_check_options *options, weir_error *error);
weir_status pipeline_diff(weir_pipeline_findings **findings, const struct pipeline *old_pipeline,
                          const struct pipeline *new_pipeline,
                          const weir_pipeline_check_options *options, weir_error *error);
weir_status pipeline_search(weir_pipeline_findings **findings, const struct pipeline *pipeline,
                            const weir_pipeline_query *query,
                            const weir_pipeline_check_options *options, weir_error *error);
weir_status pipeline_exposure(weir_pipeline_findings **findings, const struct pipeline *pipeline,
                              const weir_pipeline_check_options *options, weir_error *error);

#endif
