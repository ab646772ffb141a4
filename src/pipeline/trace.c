/* The runs of a packet form a tree, which is walked depth first. Each run shares its start with the
 * one before it, so only its steps from the decision that changed are added. */
#include "pipeline/trace.h"

#include <stdio.h>
#include <stdlib.h>

#include "base/error.h"
#include "base/hash.h"
#include "pipeline/handle.h"

enum { USUAL_MAX_ALTERNATIVES = 4096 };

struct seen_outcome {
    weir_pipeline_outcome shown;
    size_t runs;     /* how many have it */
    size_t last_run; /* from 1 */
};

struct weir_pipeline_trace {
    struct pipeline_generation *generation; /* retained; or NULL */
    struct memory memory;
    struct pool pool;
    struct arena arena;
    struct symbols outcomes; /* each with a struct seen_outcome */
    LIST(weir_pipeline_step) steps;
    LIST(weir_unknown) unknowns;
    bool uncertain;
    bool capped;
};

/* What the runs below some decisions give: for each, a hash of its set of outcomes. */
typedef LIST(uint64_t) results;

struct tracer {
    weir_pipeline_trace *trace;
    const struct pipeline *pipeline;
    const weir_schema *schema;
    struct run run;
    size_t run_count;
    results results;
    LIST(struct branching) branchings; /* by decision */
    bool exhausted;
};

/* The results below one decision. */
struct branching {
    size_t first;     /* the first result of the branch that is being followed */
    uint64_t summary; /* of the results of its first branch */
};

static const weir_pipeline_rule *shown_rule(const struct rule_origin *origin)
{
    return origin ? &origin->shown : NULL;
}

static struct seen_outcome *find_outcome(struct tracer *tracer, const struct event *event)
{
    struct {
        u128 port;
        const char *detail;
        uint64_t fate;
        uint8_t key[WEIR_MAX_KEY_SIZE];
    } name = {event->value, event->emit->detail, event->emit->fate, {0}};
    packet_state_store(event->state, tracer->pipeline, tracer->schema, name.key);
    weir_pipeline_trace *trace = tracer->trace;
    uint32_t id = symbols_add(&trace->outcomes, event->emit->has_port, &name, sizeof name);
    if (id == NO_ID)
        return NULL;
    struct seen_outcome *seen = symbols_payload(&trace->outcomes, id);
    if (seen->runs)
        return seen;
    char port[PORT_TEXT_SIZE];
    pipeline_port_text(tracer->pipeline, event->value, port);
    seen->shown = (weir_pipeline_outcome){
        .fate = event->emit->fate,
        .port = arena_text(&trace->arena, event->emit->has_port ? port : NULL),
        .detail = event->emit->detail,
        .key = arena_copy(&trace->arena, name.key, 1, tracer->schema->key_size),
        .rule = shown_rule(event->origin),
    };
    return seen;
}

/* Whether only a front end's bookkeeping or the registers tell if the rule matches. */
static bool ignores_packet(const struct pipeline *pipeline, const struct pipeline_rule *rule)
{
    for (size_t i = 0; i < rule->match->count; i++) {
        weir_field field = rule->match->terms[i].field;
        if (pipeline->fields[field_id(field)].roles & FIELD_ARRIVES || field == WEIR_FIELD_CT_STATE)
            return false;
    }
    return !rule->condition;
}

/* Whether a rewrite is of a header, or is what conntrack answers. */
static bool shows_change(const struct pipeline *pipeline, const struct event *event)
{
    return pipeline->fields[field_id(event->field)].roles & FIELD_LEAVES ||
           (event->field == WEIR_FIELD_CT_STATE && event->value);
}

/* Conntrack's steps pass through several states, of which only the last is seen by a rule. */
static bool is_overwritten(const struct tracer *tracer, size_t index)
{
    const struct event *events = tracer->run.events.items;
    for (size_t i = index + 1;
         events[index].field == WEIR_FIELD_CT_STATE && i < tracer->run.events.count; i++) {
        if (events[i].kind == WEIR_STEP_REWRITE && events[i].field == WEIR_FIELD_CT_STATE)
            return true;
        if (events[i].kind != WEIR_STEP_REWRITE && !(events[i].table && events[i].table->hidden))
            break;
    }
    return false;
}

/* Whether the rule of the event at `index` only passes the packet on, or only sets registers for a
 * caller that goes on. */
static bool is_constant(const struct tracer *tracer, size_t index)
{
    const struct event *events = tracer->run.events.items;
    const struct pipeline_rule *rule = events[index].rule;
    if (rule && (!ignores_packet(tracer->pipeline, rule) || (!rule->actions && rule->match->count)))
        return false;
    for (const struct event *event = &events[index + 1];; event++) {
        if (event->kind == WEIR_STEP_RULE || event->kind == WEIR_STEP_MISS) {
            if (event->rule ? event->rule->origin != NULL : !event->table->hidden)
                return true;
        } else if (event->kind != WEIR_STEP_REWRITE || shows_change(tracer->pipeline, event)) {
            return false;
        }
        if (event == &events[tracer->run.events.count - 1])
            return false;
    }
}

static const char *name_alternative(struct tracer *tracer, const struct decision *decision)
{
    if (decision->choice)
        return decision->choice->alternatives[decision->taken].name;
    const struct unknown *unknown = decision->unknown;
    char text[512];
    if (unknown->kind == UNKNOWN_CHOICE)
        snprintf(text, sizeof text, "a pick from %s", unknown->name);
    else if (unknown_last_index(unknown) == 1 && !unknown_value(unknown, 0))
        snprintf(text, sizeof text, "%s %s", decision->value ? "if" : "unless", unknown->name);
    else
        snprintf(text, sizeof text, "if %s is %#llx", unknown->name,
                 (unsigned long long)decision->value);
    return arena_text(&tracer->trace->arena, text);
}

/* False if a trace does not show the event. */
static bool make_step(struct tracer *tracer, size_t index, weir_pipeline_step *step)
{
    const struct event *event = &tracer->run.events.items[index];
    step->kind = event->kind;
    step->rule = shown_rule(event->origin);
    step->text = event->text;
    switch (event->kind) {
    case WEIR_STEP_RULE:
    case WEIR_STEP_MISS:
        if (event->rule ? !event->rule->origin : event->table->hidden)
            return false;
        step->constant = index + 1 < tracer->run.events.count && is_constant(tracer, index);
        if (!event->rule)
            *step = (weir_pipeline_step){WEIR_STEP_MISS, step->depth, step->constant,
                                         .text = event->table->name};
        return true;
    case WEIR_STEP_REWRITE: {
        unsigned roles = tracer->pipeline->fields[field_id(event->field)].roles;
        step->field = event->field;
        step->value = value_from_u128(event->value);
        step->constant = !shows_change(tracer->pipeline, event) || is_overwritten(tracer, index);
        return !(roles & FIELD_PRIVATE);
    }
    case WEIR_STEP_ALTERNATIVE:
        step->text = name_alternative(tracer, &tracer->run.decisions.items[event->value]);
        return true;
    default:
        return true;
    }
}

/* Adds the outcomes of the last run, and its steps from decision `changed` on. */
static void add_run(struct tracer *tracer, size_t changed)
{
    weir_pipeline_trace *trace = tracer->trace;
    bool shown = ++tracer->run_count == 1;
    unsigned decisions = 0;
    uint64_t result = 0;
    for (size_t i = 0; i < tracer->run.events.count; i++) {
        const struct event *event = &tracer->run.events.items[i];
        weir_pipeline_step step = {.depth = event->depth + decisions};
        if (event->kind == WEIR_STEP_ALTERNATIVE) {
            shown |= decisions == changed;
            decisions++;
        } else if (event->kind == WEIR_STEP_OUTCOME) {
            struct seen_outcome *seen = find_outcome(tracer, event);
            if (!seen) {
                tracer->exhausted = true;
                return;
            }
            if (seen->last_run != tracer->run_count) {
                seen->runs++;
                /* Where and how a packet is dropped makes no difference to its fate. */
                if (seen->shown.fate != WEIR_PIPELINE_DROPPED || seen->shown.detail)
                    result += hash_word(0, (uintptr_t)seen);
            }
            seen->last_run = tracer->run_count;
            step.outcome = &seen->shown;
            trace->uncertain |= seen->shown.fate == WEIR_PIPELINE_UNKNOWN;
        }
        if (shown && make_step(tracer, i, &step))
            tracer->exhausted |= !LIST_ADD(&trace->memory, trace->steps, step);
    }
    tracer->exhausted |= !LIST_ADD(&trace->memory, tracer->results, result);
}

static void name_unknown(struct tracer *tracer, const struct unknown *unknown)
{
    weir_pipeline_trace *trace = tracer->trace;
    weir_unknown named = {unknown->name, unknown->remedy, shown_rule(unknown->origin),
                          unknown->kind == UNKNOWN_ASSUMED};
    trace->uncertain |= !named.assumed;
    for (size_t i = 0; i < trace->unknowns.count; i++)
        if (trace->unknowns.items[i].name == named.name)
            return;
    tracer->exhausted |= !LIST_ADD(&trace->memory, trace->unknowns, named);
}

static int compare_results(const void *a, const void *b)
{
    return (*(const uint64_t *)a > *(const uint64_t *)b) -
           (*(const uint64_t *)a < *(const uint64_t *)b);
}

/* A hash of the distinct results from `first` on. */
static uint64_t summarize(results *all, size_t first)
{
    uint64_t summary = 0;
    qsort(all->items + first, all->count - first, sizeof *all->items, compare_results);
    for (size_t i = first; i < all->count; i++)
        if (i == first || all->items[i] != all->items[i - 1])
            summary = hash_word(summary, all->items[i]);
    return summary;
}

/* Ends the branches that the last run was the last of. An unknown matters if its branches differ.
 */
static void end_branches(struct tracer *tracer)
{
    const struct decision *decisions = tracer->run.decisions.items;
    struct branching fresh = {.first = tracer->results.count - 1};
    while (tracer->branchings.count < tracer->run.decisions.count && !tracer->exhausted)
        tracer->exhausted |= !LIST_ADD(&tracer->trace->memory, tracer->branchings, fresh);
    for (; tracer->branchings.count && !tracer->exhausted; tracer->branchings.count--) {
        struct branching *branching = &tracer->branchings.items[tracer->branchings.count - 1];
        const struct decision *decision = &decisions[tracer->branchings.count - 1];
        const struct unknown *unknown = decision->unknown;
        bool partial = unknown && unknown_last_index(unknown) >= decision->count;
        tracer->trace->capped |= partial;
        if (unknown && unknown->kind == UNKNOWN_STATE) {
            uint64_t summary = summarize(&tracer->results, branching->first);
            if (!decision->taken)
                branching->summary = summary;
            if (partial || summary != branching->summary)
                name_unknown(tracer, unknown);
        }
        branching->first = tracer->results.count;
        if (decision->taken + 1 < decision->count)
            return;
    }
}

/* The alternatives that are left might differ in any unknown that is still open. */
static void stop_short(struct tracer *tracer)
{
    tracer->trace->capped = true;
    for (size_t i = 0; i < tracer->run.decisions.count; i++) {
        const struct unknown *unknown = tracer->run.decisions.items[i].unknown;
        if (unknown && unknown->kind == UNKNOWN_STATE)
            name_unknown(tracer, unknown);
    }
}

static weir_status follow(struct tracer *tracer, const struct packet_state *packet, size_t max_runs,
                          weir_error *error)
{
    weir_pipeline_trace *trace = tracer->trace;
    do {
        if (tracer->run_count == max_runs) {
            stop_short(tracer);
            break;
        }
        size_t changed = tracer->run.decisions.count - 1;
        TRY(run_packet(&tracer->run, packet, error));
        add_run(tracer, changed);
        end_branches(tracer);
    } while (!tracer->exhausted && run_next_alternative(&tracer->run));
    for (size_t i = 0; i < tracer->run.assumed.count; i++)
        name_unknown(tracer, tracer->run.assumed.items[i]);
    for (uint32_t id = 0; id < trace->outcomes.count; id++) {
        struct seen_outcome *seen = symbols_payload(&trace->outcomes, id);
        seen->shown.always = seen->runs == tracer->run_count && !trace->capped;
    }
    return tracer->exhausted || trace->arena.exhausted ? error_no_memory(error) : WEIR_OK;
}

static const weir_pipeline_trace_options defaults;

static weir_status make_trace(weir_pipeline_trace **trace, const struct pipeline *pipeline,
                              const struct packet_state *packet, const struct pipeline_table *start,
                              const weir_pipeline_trace_options *options, weir_error *error)
{
    weir_pipeline_trace *made = *trace = calloc(1, sizeof *made);
    if (!made)
        return error_no_memory(error);
    made->pool.memory = made->arena.memory = &made->memory;
    made->outcomes = (struct symbols){&made->pool, .payload_size = sizeof(struct seen_outcome)};
    struct tracer tracer = {
        .trace = made,
        .pipeline = pipeline,
        .schema = options->schema ? options->schema : &pipeline->schema,
        .run = {pipeline, &made->memory, options->connections, options->connection_count, start,
                .decisions = {0}},
    };
    weir_status status = follow(
        &tracer, packet,
        options->max_alternatives ? options->max_alternatives : USUAL_MAX_ALTERNATIVES, error);
    run_destroy(&tracer.run);
    LIST_FREE(&made->memory, tracer.results);
    LIST_FREE(&made->memory, tracer.branchings);
    if (status != WEIR_OK) {
        weir_pipeline_trace_destroy(made);
        *trace = NULL;
    }
    return status;
}

weir_status pipeline_trace(weir_pipeline_trace **trace, const struct pipeline *pipeline,
                           const void *key, const weir_pipeline_trace_options *options,
                           weir_error *error)
{
    options = options ? options : &defaults;
    struct packet_state packet;
    packet_state_load(&packet, pipeline, options->schema ? options->schema : &pipeline->schema,
                      key);
    return make_trace(trace, pipeline, &packet, NULL, options, error);
}

weir_status pipeline_trace_state(weir_pipeline_trace **trace, const struct pipeline *pipeline,
                                 const struct packet_state *packet,
                                 const struct pipeline_table *start, weir_error *error)
{
    return make_trace(trace, pipeline, packet, start, &defaults, error);
}

weir_status weir_pipeline_trace_create(weir_pipeline_trace **trace, const weir_pipeline *pipeline,
                                       const void *key, const weir_pipeline_trace_options *options,
                                       weir_error *error)
{
    struct pipeline_generation *generation;
    *trace = NULL;
    TRY(pipeline_read_begin(pipeline, MODEL_FOR_PACKETS, &generation, error));
    weir_status status = pipeline_trace(trace, generation->model, key, options, error);
    if (status == WEIR_OK)
        (*trace)->generation = pipeline_retain(generation);
    pipeline_read_end(pipeline);
    return status;
}

void weir_pipeline_trace_destroy(weir_pipeline_trace *trace)
{
    if (!trace)
        return;
    pipeline_release(trace->generation);
    LIST_FREE(&trace->memory, trace->steps);
    LIST_FREE(&trace->memory, trace->unknowns);
    symbols_destroy(&trace->outcomes);
    pool_destroy(&trace->pool);
    arena_clear(&trace->arena);
    free(trace);
}

bool weir_pipeline_trace_uncertain(const weir_pipeline_trace *trace)
{
    return trace->uncertain;
}

bool weir_pipeline_trace_capped(const weir_pipeline_trace *trace)
{
    return trace->capped;
}

const weir_pipeline_outcome *weir_pipeline_trace_outcome(const weir_pipeline_trace *trace,
                                                         size_t index)
{
    return index < trace->outcomes.count ? symbols_payload(&trace->outcomes, (uint32_t)index)
                                         : NULL;
}

const weir_unknown *weir_pipeline_trace_unknown(const weir_pipeline_trace *trace, size_t index)
{
    return index < trace->unknowns.count ? &trace->unknowns.items[index] : NULL;
}

const weir_pipeline_step *weir_pipeline_trace_step(const weir_pipeline_trace *trace, size_t index)
{
    return index < trace->steps.count ? &trace->steps.items[index] : NULL;
}
