/* The packets that come to a given fate, port or rule, listed by the rule at which they do. */
#include "base/error.h"
#include "verify/pipeline/check.h"
#include "verify/pipeline/outcomes.h"

struct search {
    struct check *check;
    struct space *space;
    const struct pipeline *pipeline;
    const weir_pipeline_query *query;
    bool has_fate;
    weir_pipeline_fate fate;
    u128 port;
    const weir_pipeline_rule *rule;
};

static weir_status read_query(struct search *search, weir_error *error)
{
    const weir_pipeline_query *query = search->query;
    for (const char *name; query->fate && !search->has_fate; search->fate += !search->has_fate) {
        name = weir_pipeline_fate_name(search->fate);
        if (!name)
            return error_set(error, WEIR_ERROR_ARGUMENT, "\"%s\" is no fate", query->fate);
        search->has_fate = strcmp(name, query->fate) == 0;
    }
    if (query->port && !pipeline_find_port(search->pipeline, query->port, &search->port))
        return error_set(error, WEIR_ERROR_NOT_FOUND, "there is no port %s", query->port);
    for (size_t i = 0; query->leaving && i < query->leaving->count; i++) {
        const struct pipeline_field *own =
            &search->pipeline->fields[field_id(query->leaving->terms[i].field)];
        if (!(own->roles & FIELD_LEAVES))
            return error_set(error, WEIR_ERROR_ARGUMENT, "%s does not leave with a packet",
                             own->name);
    }
    for (size_t i = search->pipeline->origins.count; query->rule && i-- > 0;)
        if (search->pipeline->origins.items[i]->shown.number == query->rule)
            search->rule = &search->pipeline->origins.items[i]->shown;
    if (query->rule && !search->rule)
        return error_set(error, WEIR_ERROR_NOT_FOUND, "there is no rule %llu",
                         (unsigned long long)query->rule);
    return WEIR_OK;
}

static bool asks_for_outcome(const weir_pipeline_query *query)
{
    return query->fate || query->port || query->leaving;
}

static diagram wanted_part(struct search *search, const struct symbolic_outcome *outcome)
{
    const weir_pipeline_query *query = search->query;
    struct space *space = search->space;
    bool dropped = fate_discards(outcome->emit->fate);
    if ((search->has_fate ? outcome->emit->fate != search->fate : dropped) ||
        (query->port && !outcome->emit->has_port))
        return DIAGRAM_NONE;
    diagram set = query->port ? value_is(space, outcome->port, search->port) : DIAGRAM_ALL;
    for (size_t i = 0; query->leaving && i < query->leaving->count && set != DIAGRAM_NONE; i++) {
        const struct term *term = &query->leaving->terms[i];
        const struct value *value =
            state_get_shared(&search->check->explored->side, outcome->state, term->field);
        set = set_and(space, set, value_test(space, value, term));
    }
    return path_within(space, outcome->path, set);
}

static diagram with_wanted_outcome(struct search *search)
{
    const struct exploration *explored = search->check->explored;
    bool silent = search->has_fate && search->fate == WEIR_PIPELINE_DROPPED &&
                  !search->query->port && !search->query->leaving;
    struct set_union wanted = {0};
    struct set_union any = {0};
    for (size_t i = 0; i < explored->outcomes.count; i++) {
        set_union_add(search->space, &wanted, wanted_part(search, &explored->outcomes.items[i]));
        if (silent)
            set_union_add(search->space, &any,
                          path_set(search->space, explored->outcomes.items[i].path));
    }
    if (silent)
        set_union_add(
            search->space, &wanted,
            set_minus(search->space, explored->arrivals, set_union_result(search->space, &any)));
    return set_union_result(search->space, &wanted);
}

static bool is_wanted(const struct search *search, const weir_pipeline_outcome *outcome)
{
    char port[PORT_TEXT_SIZE];
    pipeline_port_text(search->pipeline, search->port, port);
    return (search->has_fate ? outcome->fate == search->fate : !fate_discards(outcome->fate)) &&
           (!search->query->port || (outcome->port && strcmp(outcome->port, port) == 0)) &&
           (!search->query->leaving ||
            weir_key_matches(&search->space->schema, outcome->key, search->query->leaving));
}

static weir_status find_last_rule(struct search *search, weir_pipeline_finding *finding,
                                  weir_error *error)
{
    finding->rule = search->rule;
    if (!asks_for_outcome(search->query))
        return WEIR_OK;
    weir_pipeline_trace *trace;
    TRY(check_trace(search->check, 0, &finding->example, &trace, error));
    const weir_pipeline_outcome *outcome;
    for (size_t i = 0; (outcome = weir_pipeline_trace_outcome(trace, i)); i++) {
        if (is_wanted(search, outcome)) {
            finding->rule = outcome->rule;
            break;
        }
    }
    weir_pipeline_trace_destroy(trace);
    return WEIR_OK;
}

static weir_status list(struct search *search, diagram set, bool uncertain, weir_error *error)
{
    struct check *check = search->check;
    while (check_has_packet(check, set) && check_has_room(check)) {
        weir_pipeline_finding finding = {.uncertain = uncertain};
        diagram picked = check_example(check, set, &finding.example);
        TRY(space_check(search->space, error));
        TRY(find_last_rule(search, &finding, error));
        diagram alike = check_may_reach(check, 0, finding.rule, set);
        alike = set_or(search->space, alike, picked);
        check_describe(check, alike, &finding);
        check_add(check, finding);
        set = set_minus(search->space, set, alike);
    }
    return WEIR_OK;
}

static weir_status find(struct search *search, weir_error *error)
{
    struct space *space = search->space;
    struct exploration *explored = search->check->explored;
    const weir_pipeline_query *query = search->query;
    TRY(read_query(search, error));
    explore(explored, space, search->pipeline, 0,
            query->packets ? space_match(space, query->packets) : DIAGRAM_ALL, false);
    TRY(space_check(space, error));
    diagram set = asks_for_outcome(query) ? with_wanted_outcome(search) : explored->arrivals;
    if (search->rule)
        set = exploration_reach(explored, origin_of_rule(search->rule), set);
    set = space_with_some_picks(space, set);
    diagram certain = space_with_all_unknowns(space, set);
    TRY(list(search, certain, false, error));

    /* What is not modelled may do anything, so it may do what is asked for. */
    if (asks_for_outcome(query) && !search->rule)
        set = set_or(space, set, outcomes_unknown(explored, DIAGRAM_ALL));
    return list(search, set_minus(space, space_with_some_unknowns(space, set), certain), true,
                error);
}

weir_status pipeline_search(weir_pipeline_findings **findings, const struct pipeline *pipeline,
                            const weir_pipeline_query *query,
                            const weir_pipeline_check_options *options, weir_error *error)
{
    struct check *check;
    const weir_match *const matches[] = {query->packets, query->leaving};
    weir_status status =
        check_start(&check, pipeline, NULL, matches, COUNT_OF(matches), options, error);
    if (status == WEIR_OK)
        status = find(&(struct search){check, &check->space, pipeline, .query = query}, error);
    return check_finish(check, status, findings, error);
}
