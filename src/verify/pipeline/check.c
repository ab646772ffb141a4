#include "verify/pipeline/check.h"

#include <stdlib.h>

#include "base/error.h"
#include "diagram/describe.h"
#include "pipeline/handle.h"
#include "pipeline/trace.h"

enum { USUAL_MAX_LISTED = 8, USUAL_MAX_FINDINGS = 100 };
#define USUAL_MEMORY_LIMIT ((size_t)4000 * 1000 * 1000)

/* A caller's own field must be one of the pipeline's, which has its name. */
static weir_status cover(weir_schema *schema, const struct pipeline *pipeline,
                         const weir_match *match, weir_error *error)
{
    for (size_t i = 0; match && i < match->count; i++) {
        weir_field field = match->terms[i].field;
        const struct pipeline_field *own = &pipeline->fields[field_id(field)];
        if (own->field != field)
            return error_set(error, WEIR_ERROR_ARGUMENT, "the match is of another schema");
        if (own->roles & (FIELD_ARRIVES | FIELD_LEAVES))
            TRY(pipeline_field_add(schema, own, error));
    }
    return WEIR_OK;
}

weir_status check_start(struct check **check, const struct pipeline *first,
                        const struct pipeline *second, const weir_match *const *matches,
                        size_t match_count, const weir_pipeline_check_options *options,
                        weir_error *error)
{
    struct check *made = *check = calloc(1, sizeof *made);
    weir_pipeline_findings *findings = made ? calloc(1, sizeof *findings) : NULL;
    if (!findings)
        return error_no_memory(error);
    made->findings = findings;
    if (options)
        made->options = *options;
    if (!made->options.max_listed)
        made->options.max_listed = USUAL_MAX_LISTED;
    if (!made->options.max_findings)
        made->options.max_findings = USUAL_MAX_FINDINGS;
    if (made->options.allocator)
        findings->memory.allocator = *made->options.allocator;
    findings->memory.limit =
        made->options.memory_limit ? made->options.memory_limit : USUAL_MEMORY_LIMIT;
    findings->arena.memory = &findings->memory;

    schema_init_five_tuple(&findings->schema);
    for (size_t i = 0; i < match_count; i++)
        TRY(cover(&findings->schema, first, matches[i], error));
    TRY(space_start(&made->space, findings->memory, &findings->schema, first, second, error));
    made->space.progress = made->options.progress;
    findings->schema = made->space.schema;
    return WEIR_OK;
}

weir_status check_finish(struct check *check, weir_status status, weir_pipeline_findings **findings,
                         weir_error *error)
{
    *findings = NULL;
    if (!check)
        return status;
    if (status == WEIR_OK) {
        check->space.failed |= check->findings->arena.exhausted;
        status = space_check(&check->space, error);
    }
    if (status == WEIR_OK)
        *findings = check->findings;
    else
        weir_pipeline_findings_destroy(check->findings);
    exploration_destroy(&check->explored[0]);
    exploration_destroy(&check->explored[1]);
    if (check->space.pool.memory)
        space_destroy(&check->space);
    free(check);
    return status;
}

void check_add(struct check *check, weir_pipeline_finding finding)
{
    space_expect(&check->space,
                 LIST_ADD(&check->findings->memory, check->findings->items, finding));
}

bool check_has_room(struct check *check)
{
    check->findings->capped |= check->findings->items.count >= check->options.max_findings;
    return !check->findings->capped;
}

struct listing {
    struct check *check;
    LIST(const weir_match *) matches;
};

static bool list_match(void *context, const weir_match *match)
{
    struct listing *listing = context;
    struct check *check = listing->check;
    return SPACE_ADD(&check->space, listing->matches,
                     arena_match(&check->findings->arena, match)) &&
           listing->matches.count < check->options.max_listed;
}

void check_describe(struct check *check, diagram set, weir_pipeline_finding *finding)
{
    struct space *space = &check->space;
    struct listing listing = {.check = check};
    diagram domain = check->explored[0].domain;
    if (check->explored[1].side.space)
        domain = set_or(
            space, set_or(space, check->explored[0].ordinary, check->explored[1].ordinary), set);
    domain = set_and(space, space_headers(space, domain), space->packets);
    bool complete = false;
    space_expect(space, describe_matches(&space->header, &space->store, space_headers(space, set),
                                         domain, list_match, &listing, &complete, NULL) == WEIR_OK);
    finding->matches = arena_copy(&check->findings->arena, listing.matches.items,
                                  listing.matches.count, sizeof *listing.matches.items);
    finding->match_count = listing.matches.count;
    finding->more = !complete;
    LIST_FREE(&space->memory, listing.matches);
}

weir_status check_trace(struct check *check, unsigned side, const weir_pipeline_example *example,
                        weir_pipeline_trace **trace, weir_error *error)
{
    TRY(space_check(&check->space, error));
    weir_pipeline_trace_options options = {.schema = &check->space.schema,
                                           .connections = example->connections,
                                           .connection_count = example->connection_count};
    return pipeline_trace(trace, check->explored[side].side.pipeline, example->key, &options,
                          error);
}

diagram check_may_reach(struct check *check, unsigned side, const weir_pipeline_rule *rule,
                        diagram set)
{
    if (!rule)
        return set;
    set = exploration_reach(&check->explored[side], origin_of_rule(rule), set);
    return space_with_some_unknowns(&check->space, space_with_some_picks(&check->space, set));
}

/* Ends the reading of a pipeline. The findings point into it. */
static weir_status end_reading(const weir_pipeline *pipeline,
                               struct pipeline_generation *generation,
                               weir_pipeline_findings *const *findings, weir_status status)
{
    if (status == WEIR_OK)
        (*findings)->generations[(*findings)->generations[0] != NULL] = pipeline_retain(generation);
    pipeline_read_end(pipeline);
    return status;
}

weir_status weir_pipeline_lint(weir_pipeline_findings **findings, const weir_pipeline *pipeline,
                               const weir_pipeline_check_options *options, weir_error *error)
{
    struct pipeline_generation *generation;
    *findings = NULL;
    TRY(pipeline_read_begin(pipeline, MODEL_FOR_CHECKS, &generation, error));
    return end_reading(pipeline, generation, findings,
                       pipeline_lint(findings, generation->model, options, error));
}

weir_status weir_pipeline_diff(weir_pipeline_findings **findings, const weir_pipeline *old_pipeline,
                               const weir_pipeline *new_pipeline,
                               const weir_pipeline_check_options *options, weir_error *error)
{
    const weir_pipeline *sides[] = {old_pipeline, new_pipeline};
    struct pipeline_generation *read[2];
    size_t first = (uintptr_t)new_pipeline < (uintptr_t)old_pipeline;
    size_t second = !first;
    bool same = old_pipeline == new_pipeline;
    *findings = NULL;
    TRY(pipeline_read_begin(sides[first], MODEL_FOR_CHECKS, &read[first], error));
    read[second] = read[first];
    weir_status status =
        same ? WEIR_OK : pipeline_read_begin(sides[second], MODEL_FOR_CHECKS, &read[second], error);
    if (status == WEIR_OK) {
        status = pipeline_diff(findings, read[0]->model, read[1]->model, options, error);
        if (!same)
            end_reading(sides[second], read[second], findings, status);
    }
    return end_reading(sides[first], read[first], findings, status);
}

weir_status weir_pipeline_search(weir_pipeline_findings **findings, const weir_pipeline *pipeline,
                                 const weir_pipeline_query *query,
                                 const weir_pipeline_check_options *options, weir_error *error)
{
    struct pipeline_generation *generation;
    *findings = NULL;
    TRY(pipeline_read_begin(pipeline, MODEL_FOR_CHECKS, &generation, error));
    return end_reading(pipeline, generation, findings,
                       pipeline_search(findings, generation->model, query, options, error));
}

weir_status weir_pipeline_exposure(weir_pipeline_findings **findings, const weir_pipeline *pipeline,
                                   const weir_pipeline_check_options *options, weir_error *error)
{
    struct pipeline_generation *generation;
    *findings = NULL;
    TRY(pipeline_read_begin(pipeline, MODEL_FOR_CHECKS, &generation, error));
    return end_reading(pipeline, generation, findings,
                       pipeline_exposure(findings, generation->model, options, error));
}

void weir_pipeline_findings_destroy(weir_pipeline_findings *findings)
{
    if (!findings)
        return;
    pipeline_release(findings->generations[0]);
    pipeline_release(findings->generations[1]);
    LIST_FREE(&findings->memory, findings->items);
    LIST_FREE(&findings->memory, findings->exposures);
    arena_clear(&findings->arena);
    free(findings);
}

const weir_schema *weir_pipeline_findings_schema(const weir_pipeline_findings *findings)
{
    return &findings->schema;
}

const weir_pipeline_finding *weir_pipeline_findings_at(const weir_pipeline_findings *findings,
                                                       size_t index)
{
    return index < findings->items.count ? &findings->items.items[index] : NULL;
}

bool weir_pipeline_findings_capped(const weir_pipeline_findings *findings)
{
    return findings->capped;
}
