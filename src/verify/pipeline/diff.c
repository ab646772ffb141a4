/* The packets whose outcomes differ are one set. To list it, take an example, find the rule to
 * blame on each side, report the packets that meet those rules too, and go on with the rest. */
#include "base/error.h"
#include "verify/pipeline/check.h"
#include "verify/pipeline/outcomes.h"

struct diff {
    struct check *check;
    struct space *space;
    struct id_map identities[2]; /* of each side's lines */
};

struct blame {
    const weir_pipeline_rule *rule;
    bool changed; /* the other side has no such line */
};

/* The last line that the example meets and the change touched, or else just the last. */
static weir_status find_blame(struct diff *diff, unsigned side,
                              const weir_pipeline_example *example, struct blame *blame,
                              weir_error *error)
{
    weir_pipeline_trace *trace;
    TRY(check_trace(diff->check, side, example, &trace, error));
    const weir_pipeline_step *step;
    for (size_t i = 0; (step = weir_pipeline_trace_step(trace, i)); i++) {
        if (step->kind != WEIR_STEP_RULE && step->kind != WEIR_STEP_CLAUSE)
            continue;
        bool changed =
            id_map_find(&diff->identities[!side], origin_of_rule(step->rule)->identity) == NO_ID;
        if (changed || (!blame->changed && step->kind == WEIR_STEP_RULE))
            *blame = (struct blame){step->rule, changed};
    }
    weir_pipeline_trace_destroy(trace);
    return WEIR_OK;
}

static weir_status list(struct diff *diff, diagram set, bool uncertain, weir_error *error)
{
    struct check *check = diff->check;
    struct space *space = diff->space;
    while (check_has_packet(check, set) && check_has_room(check)) {
        weir_pipeline_finding finding = {.uncertain = uncertain};
        diagram picked = check_example(check, set, &finding.example);
        struct blame blames[2] = {0};
        TRY(find_blame(diff, 0, &finding.example, &blames[0], error));
        TRY(find_blame(diff, 1, &finding.example, &blames[1], error));
        diagram alike = set;
        for (unsigned side = 0; side < 2; side++)
            if (blames[side].changed || !blames[!side].changed)
                alike = check_may_reach(check, side, blames[side].rule, alike);
        alike = set_or(space, alike, picked);
        finding.rule = blames[0].rule;
        finding.new_rule = blames[1].rule;
        check_describe(check, alike, &finding);
        check_add(check, finding);
        set = set_minus(space, set, alike);
    }
    return WEIR_OK;
}

/* At first both sides make the same picks, so that all that is alike in them is worked out once.
 * The packets that come out alike even so cannot differ. Only the rest are run with picks of their
 * own. */
static void explore_both(struct check *check, const struct pipeline *const pipelines[2],
                         diagram scope)
{
    struct space *space = &check->space;
    struct exploration *explored = check->explored;
    for (unsigned side = 0; side < 2; side++)
        explore(&explored[side], space, pipelines[side], 0, scope, false);
    if (space->failed || !explored[1].side.has_picked)
        return;
    diagram suspects =
        space_headers(space, outcomes_differ(explored, EQUAL_SURELY, &(bool){false}));
    for (unsigned side = 0; side < 2; side++) {
        exploration_destroy(&explored[side]);
        explore(&explored[side], space, pipelines[side], side, set_and(space, scope, suspects),
                false);
    }
}

static weir_status compare(struct diff *diff, const struct pipeline *const pipelines[2],
                           weir_error *error)
{
    struct check *check = diff->check;
    struct space *space = diff->space;
    diagram scope = DIAGRAM_ALL;
    for (size_t i = 0; i < check->options.within_count; i++)
        if (check->options.within[i])
            scope = set_minus(space, scope, space_match(space, check->options.within[i]));
        else
            scope = DIAGRAM_NONE;
    for (unsigned side = 0; side < 2; side++) {
        for (size_t i = 0; i < pipelines[side]->origins.count; i++)
            space_expect(space,
                         id_map_number(&diff->identities[side],
                                       pipelines[side]->origins.items[i]->identity) != NO_ID);
    }
    explore_both(check, pipelines, scope);
    TRY(space_check(space, error));

    bool inexact;
    diagram differ = outcomes_differ(check->explored, EQUAL_PERHAPS, &inexact);
    if (differ == DIAGRAM_NONE && !inexact)
        return WEIR_OK;
    diagram certain = differ;
    for (unsigned side = 0; side < 2; side++)
        certain = set_minus(space, certain, outcomes_unknown(&check->explored[side], certain));
    certain = space_with_all_unknowns(space, certain);
    TRY(list(diff, certain, false, error));
    TRY(list(diff, set_minus(space, space_with_some_unknowns(space, differ), certain), true,
             error));

    /* No finding must mean no difference, so what was not compared in full is then a finding. */
    if (!inexact || check->findings->items.count)
        return WEIR_OK;
    differ = outcomes_differ(check->explored, EQUAL_SURELY, &inexact);
    return list(diff, space_with_some_unknowns(space, differ), true, error);
}

weir_status pipeline_diff(weir_pipeline_findings **findings, const struct pipeline *old_pipeline,
                          const struct pipeline *new_pipeline,
                          const weir_pipeline_check_options *options, weir_error *error)
{
    struct check *check;
    weir_status status =
        check_start(&check, old_pipeline, new_pipeline, options ? options->within : NULL,
                    options ? options->within_count : 0, options, error);
    if (status == WEIR_OK) {
        struct diff diff = {.check = check, .space = &check->space};
        diff.identities[0].memory = diff.identities[1].memory = &check->space.memory;
        status = compare(&diff, (const struct pipeline *[]){old_pipeline, new_pipeline}, error);
        id_map_destroy(&diff.identities[0]);
        id_map_destroy(&diff.identities[1]);
    }
    return check_finish(check, status, findings, error);
}
