#include "formats/rules/linux/flatten.h"

#include "formats/rules/filter/exclusions.h"

void outcomes_add(struct workspace *space, struct outcomes *outcomes, struct region region,
                  struct step *step)
{
    if (outcomes->count + region.count > MAX_LIST_MATCHES)
        workspace_fail(space, LIST_TOO_LARGE);
    for (size_t i = 0; i < region.count && workspace_spend(space, 1); i++)
        if (workspace_grow(space, &outcomes->items, outcomes->count, &outcomes->capacity,
                           sizeof *outcomes->items))
            outcomes->items[outcomes->count++] = (struct outcome){region.boxes[i], step};
}

static void add_unless_excluded(struct chain *chain, struct exclusions *exclusions,
                                struct region region, struct step *step)
{
    for (size_t i = 0; i < region.count && !exclusions->space->failure; i++)
        outcomes_add(exclusions->space, &chain->flat,
                     exclusions_apply(exclusions, &region.boxes[i]), step);
}

static bool is_unconditional(struct region condition)
{
    return condition.count == 1 && !condition.boxes[0]->match.count && !condition.boxes[0]->doubt;
}

static void add_called(struct chain *chain, struct exclusions *exclusions, const struct step *call)
{
    const struct outcomes *called = &call->target->flat;
    for (size_t i = 0; i < called->count && !exclusions->space->failure; i++) {
        struct region region = region_borrow(&called->items[i].box);
        if (!is_unconditional(call->condition))
            region = region_and(exclusions->space, call->condition, region);
        add_unless_excluded(chain, exclusions, region, called->items[i].step);
    }
}

/* Records that the step's condition bears on a verdict. */
static void record_dependencies(struct ruleset *ruleset, struct chain *chain,
                                const struct step *step)
{
    for (size_t i = 0; i < step->condition.count; i++) {
        const struct box *box = step->condition.boxes[i];
        if (box->doubt)
            ruleset->doubts[box->doubt - 1].matters = true;
        for (size_t j = 0; j < box->match.count; j++)
            chain->reads |= FIELD_BIT(box->match.terms[j].field);
    }
    if (step->kind == STEP_SOURCE_NAT)
        ruleset->doubts[step->rule.uncertain - 1].matters = true;
}

static weir_status flatten(struct ruleset *ruleset, struct chain *chain, unsigned level,
                           weir_error *error);

static weir_status flatten_called(struct ruleset *ruleset, struct chain *chain,
                                  struct chain *called, unsigned level, weir_error *error)
{
    if (called->state == CHAIN_OPEN)
        return error_set(error, WEIR_ERROR_INPUT, "the chain %.80s leads back to itself",
                         called->name);
    if (level + 1 + called->depth > MAX_CHAIN_DEPTH)
        return error_set(error, WEIR_ERROR_LIMIT, "chains are nested more than %d deep",
                         MAX_CHAIN_DEPTH);
    TRY(flatten(ruleset, called, level + 1, error));
    chain->depth = MAX(chain->depth, called->depth + 1);
    chain->reads |= called->reads;
    return WEIR_OK;
}

static weir_status add_step(struct ruleset *ruleset, struct chain *chain,
                            struct exclusions *exclusions, struct step *step, unsigned level,
                            weir_error *error)
{
    size_t before = chain->flat.count;
    bool leaves = step->kind == STEP_RETURN || step->kind == STEP_GOTO;
    if (step->target) {
        TRY(flatten_called(ruleset, chain, step->target, level, error));
        add_called(chain, exclusions, step);
    } else if (!leaves) {
        add_unless_excluded(chain, exclusions, step->condition, step);
    }
    for (size_t i = 0; leaves && i < step->condition.count && workspace_spend(exclusions->space, 1);
         i++)
        exclusions_add(exclusions, step->condition.boxes[i]);
    /* Whether a rewrite matters is known only once the whole path is. */
    if ((leaves || chain->flat.count > before) && step->kind != STEP_REWRITE)
        record_dependencies(ruleset, chain, step);
    return ruleset_check(ruleset, error);
}

static weir_status flatten(struct ruleset *ruleset, struct chain *chain, unsigned level,
                           weir_error *error)
{
    if (chain->state == CHAIN_FLAT)
        return WEIR_OK;
    chain->state = CHAIN_OPEN;
    struct exclusions exclusions = {.space = &ruleset->persistent};
    weir_status status = WEIR_OK;
    for (size_t i = 0; i < chain->count && status == WEIR_OK; i++) {
        status = add_step(ruleset, chain, &exclusions, &chain->steps[i], level, error);
        if (status != WEIR_OK && error && !error->line)
            error_locate(error, ruleset->loader->file, chain->steps[i].rule.line, 0);
    }
    exclusions_destroy(&exclusions);
    chain->state = CHAIN_FLAT;
    return status;
}

weir_status chain_flatten(struct ruleset *ruleset, struct chain *chain, weir_error *error)
{
    return flatten(ruleset, chain, 0, error);
}
