#include "pipeline/symbolic/explorer.h"

#include <stdlib.h>

#include "pipeline/symbolic/schedule.h"

enum {
    MAX_NESTED_CALLS = 512,
    MAX_EXPLORED_ACTIONS = 1 << 28,
    PROGRESS_STEP = 1 << 10,
};

/* How a group ends, beside the labels of ACTION_LEAVE. */
enum { RETURNED = 0, FAILED_PASS = MAX_LABEL + 1, CONTINUED };

struct ended_group {
    struct packet_group group;
    unsigned end;
};

/* The packets within one call. A call that has nothing after it stays in its caller's frame, so
 * that packets from many rules meet at the next table. */
struct frame {
    schedule waiting;
    LIST(struct ended_group) ended;
};

struct explorer {
    struct exploration *found;
    struct side *side;
    struct space *space;
    const struct action_facts *facts;
    bool with_visits;
    unsigned nesting;
    uint64_t steps;
    LIST(struct packet_group) merging;
    LIST(struct rule_meeting) meetings; /* of the visits that are under way */
};

static void run_frame(struct explorer *explorer, struct frame *frame);

static struct packet_group part_of(struct explorer *explorer, const struct state *state,
                                   const struct path *path)
{
    return (struct packet_group){path, path ? state_copy(explorer->side, state) : NULL};
}

/* These two take over the group. */

static void end_group(struct explorer *explorer, struct frame *frame, struct packet_group group,
                      unsigned end)
{
    if (!group.path || explorer->space->failed ||
        !SPACE_ADD(explorer->space, frame->ended, (struct ended_group){group, end}))
        state_free(explorer->side, group.state);
}

static void go_to(struct explorer *explorer, struct frame *frame, struct packet_group group,
                  const struct action *action)
{
    if (!action || !group.path || explorer->space->failed)
        end_group(explorer, frame, group, RETURNED);
    else if (!schedule_add(explorer->space, &frame->waiting,
                           (struct waiting_group){group, action,
                                                  &explorer->facts[action_id(action)],
                                                  state_kind(explorer->side, group.state)}))
        state_free(explorer->side, group.state);
}

static void destroy_frame(struct explorer *explorer, struct frame *frame)
{
    for (size_t i = 0; i < frame->waiting.count; i++)
        state_free(explorer->side, frame->waiting.items[i].group.state);
    for (size_t i = 0; i < frame->ended.count; i++)
        state_free(explorer->side, frame->ended.items[i].group.state);
    LIST_FREE(&explorer->space->memory, frame->waiting);
    LIST_FREE(&explorer->space->memory, frame->ended);
}

static void add_to_merge(struct explorer *explorer, struct packet_group group)
{
    if (!group.path || !SPACE_ADD(explorer->space, explorer->merging, group))
        state_free(explorer->side, group.state);
}

/* The state of the groups that were added, or NULL if there are none. */
static struct state *merged_state(struct explorer *explorer)
{
    size_t count = explorer->merging.count;
    explorer->merging.count = 0;
    state_merge(explorer->side, explorer->merging.items, count);
    return count ? explorer->merging.items[0].state : NULL;
}

/* The union of their paths. */
static const struct path *merged_path(struct explorer *explorer)
{
    const struct packet_group *groups = explorer->merging.items;
    const struct path *fork = NULL;
    for (size_t i = 0; i < explorer->merging.count; i++)
        fork = i ? path_fork(fork, groups[i].path) : groups[i].path;
    path_list paths = {0};
    for (size_t i = 0; i < explorer->merging.count; i++)
        SPACE_ADD(explorer->space, paths, groups[i].path);
    return path_and(explorer->space, fork, paths_since(explorer->space, &paths, fork));
}

/* Which packets of `path` ended in one of the `ends`, which has a bit for each. */
static diagram ended_so(struct explorer *explorer, const struct frame *frame,
                        const struct path *path, unsigned ends)
{
    path_list paths = {0};
    for (size_t i = 0; i < frame->ended.count; i++)
        if (ends >> frame->ended.items[i].end & 1)
            SPACE_ADD(explorer->space, paths, frame->ended.items[i].group.path);
    return paths_since(explorer->space, &paths, path);
}

/* The same, if those in `entered` entered the frame. It goes by the others if they are fewer. */
static diagram part_that_ended_so(struct explorer *explorer, const struct frame *frame,
                                  const struct path *path, diagram entered, unsigned ends)
{
    size_t count = 0;
    for (size_t i = 0; i < frame->ended.count; i++)
        count += ends >> frame->ended.items[i].end & 1;
    if (2 * count <= frame->ended.count)
        return set_and(explorer->space, entered, ended_so(explorer, frame, path, ends));
    return set_minus(explorer->space, entered, ended_so(explorer, frame, path, ~ends));
}

static void add_outcome(struct explorer *explorer, struct packet_group group,
                        const struct emit *emit)
{
    struct symbolic_outcome outcome = {
        .path = group.path,
        .emit = emit,
        .port = emit->port_field.bits ? state_get(explorer->side, group.state, emit->port_field)
                                      : value_constant(explorer->space, emit->port),
        .state = state_keep(explorer->side, group.state),
    };
    SPACE_ADD(explorer->space, explorer->found->outcomes, outcome);
}

/* Tables */

/* A table that some packets are on their way through. */
struct scan {
    struct frame *frame;
    const struct pipeline_table *table;
    const struct path *path;
    diagram arrived;           /* which of its packets were left at the start of the visit */
    diagram rest;              /* which no rule has taken */
    struct state *state;       /* of those */
    const struct state *keyed; /* or NULL; the same with its key as a constant, to match against */
    size_t first_meeting;
};

static void scan_table(struct explorer *explorer, struct frame *frame,
                       const struct pipeline_table *table, size_t first_rule,
                       struct packet_group group);

static const struct state *matched_state(const struct scan *scan)
{
    return scan->keyed ? scan->keyed : scan->state;
}

static void end_visit(struct explorer *explorer, struct scan *scan)
{
    struct table_visit visit = {scan->table, scan->path, NULL,
                                explorer->meetings.count - scan->first_meeting};
    if (visit.count) {
        visit.meetings =
            arena_copy(&explorer->space->arena, explorer->meetings.items + scan->first_meeting,
                       visit.count, sizeof *visit.meetings);
        SPACE_ADD(explorer->space, explorer->found->visits, visit);
    }
    explorer->meetings.count = scan->first_meeting;
    scan->arrived = scan->rest;
}

static void note_reach(struct explorer *explorer, struct reach reach)
{
    if (reach.origin && reach.condition != DIAGRAM_NONE)
        SPACE_ADD(explorer->space, explorer->found->reaches, reach);
}

static bool same_fields(const struct side *side, const struct state *a, const struct state *b)
{
    return a->stack == b->stack &&
           memcmp(a->fields, b->fields, side->slot_count * sizeof *a->fields) == 0;
}

/* Runs a rule after which packets may go on to the next, and sets `taken`. Returns whether those
 * that do come back in another state. */
static bool run_continuing(struct explorer *explorer, struct scan *scan, struct packet_group group,
                           struct rule_meeting *meeting)
{
    struct space *space = explorer->space;
    struct frame inner = {0};
    go_to(explorer, &inner, group, meeting->rule->actions);
    run_frame(explorer, &inner);
    bool changed = false;
    for (size_t i = 0; i < inner.ended.count && !space->failed; i++) {
        struct ended_group *ended = &inner.ended.items[i];
        if (ended->end != CONTINUED)
            continue;
        changed |= !same_fields(explorer->side, ended->group.state, scan->state);
        if (state_compare_shapes(ended->group.state, scan->state) != 0) {
            scan_table(explorer, scan->frame, scan->table,
                       (size_t)(meeting->rule - scan->table->rules.items) + 1, ended->group);
            *ended = (struct ended_group){{ended->group.path, NULL}, RETURNED};
        }
    }
    meeting->taken =
        part_that_ended_so(explorer, &inner, scan->path, meeting->reached, ~(1U << CONTINUED));

    /* Only a merge of different states reads the paths. */
    diagram passed_by = changed ? set_minus(space, scan->rest, meeting->reached) : DIAGRAM_ALL;
    add_to_merge(explorer,
                 (struct packet_group){path_and(space, scan->path, passed_by), scan->state});
    for (size_t i = 0; i < inner.ended.count; i++) {
        struct ended_group *ended = &inner.ended.items[i];
        if (ended->end == CONTINUED)
            add_to_merge(explorer, ended->group);
        else if (ended->group.state)
            end_group(explorer, scan->frame, ended->group, ended->end);
    }
    inner.ended.count = 0;
    destroy_frame(explorer, &inner);
    scan->state = merged_state(explorer);
    return changed;
}

static bool is_term_of(const struct condition *condition, const weir_match *match)
{
    if (condition->kind != CONDITION_TERM)
        return false;
    const struct term *term = match_find(match, condition->term.field);
    return term && term_equal(term, &condition->term);
}

/* A clause mostly repeats the match of its rule, which holds already. */
static diagram test_clause(struct explorer *explorer, const struct state *state,
                           const struct pipeline_rule *rule, const struct condition *clause)
{
    if (!clause || clause->kind != CONDITION_ALL)
        return state_test(explorer->side, state, clause);
    diagram all = DIAGRAM_ALL;
    for (size_t i = 0; i < clause->part_count; i++)
        if (!is_term_of(clause->parts[i], rule->match))
            all =
                set_and(explorer->space, all, state_test(explorer->side, state, clause->parts[i]));
    return all;
}

/* Returns as run_continuing(). */
static bool run_rule(struct explorer *explorer, struct scan *scan, struct rule_meeting *meeting)
{
    const struct pipeline_rule *rule = meeting->rule;
    struct packet_group group =
        part_of(explorer, scan->state, path_and(explorer->space, scan->path, meeting->reached));
    if (!group.state)
        return false;
    note_reach(explorer, (struct reach){rule->origin, scan->path, meeting->reached, false});
    for (size_t i = 0; i < rule->clause_count; i++)
        note_reach(explorer, (struct reach){rule->clauses[i].origin, group.path,
                                            test_clause(explorer, matched_state(scan), rule,
                                                        rule->clauses[i].condition),
                                            true});
    if (meeting->continues)
        return run_continuing(explorer, scan, group, meeting);
    go_to(explorer, scan->frame, group, rule->actions);
    return false;
}

static bool continues(const struct explorer *explorer, const struct pipeline_rule *rule)
{
    return rule->actions && explorer->facts[action_id(rule->actions)].continues;
}

static void meet_rule(struct explorer *explorer, struct scan *scan,
                      const struct pipeline_rule *rule)
{
    struct space *space = explorer->space;
    diagram matched = state_match(explorer->side, matched_state(scan), rule, scan->path);
    if (matched == DIAGRAM_NONE)
        return;
    struct rule_meeting meeting = {
        .rule = rule,
        .reached = set_and(space, matched, scan->rest),
        .continues = continues(explorer, rule),
    };
    if (!path_may_meet(space, scan->path, meeting.reached))
        meeting.reached = DIAGRAM_NONE;
    meeting.taken = meeting.reached;
    bool changed = run_rule(explorer, scan, &meeting);
    if (meeting.reached != DIAGRAM_NONE)
        scan->rest = set_minus(space, scan->rest, meeting.continues ? meeting.taken : matched);
    if (!explorer->with_visits)
        return;
    meeting.matched = set_and(space, matched, scan->arrived);
    if (meeting.reached != DIAGRAM_NONE || path_may_meet(space, scan->path, meeting.matched))
        SPACE_ADD(space, explorer->meetings, meeting);
    if (changed)
        end_visit(explorer, scan);
}

static void scan_rules(struct explorer *explorer, struct scan scan, size_t first_rule)
{
    struct space *space = explorer->space;
    scan.first_meeting = explorer->meetings.count;
    scan.arrived = scan.rest =
        path_may_meet(space, scan.path, DIAGRAM_ALL) ? DIAGRAM_ALL : DIAGRAM_NONE;
    for (size_t i = first_rule; i < scan.table->rules.count && scan.state && !space->failed; i++) {
        if ((explorer->with_visits ? scan.arrived : scan.rest) == DIAGRAM_NONE)
            break;
        meet_rule(explorer, &scan, &scan.table->rules.items[i]);
    }
    end_visit(explorer, &scan);
    end_group(explorer, scan.frame,
              (struct packet_group){path_narrow(space, scan.path, scan.rest), scan.state},
              RETURNED);
}

/* A table's *key* is a field that has been looked up, such as the output port, and that many of its
 * rules match exactly. False if it has none, or if a rule may change it for the next. */
static bool find_key(struct explorer *explorer, const struct pipeline_table *table,
                     struct state *state, weir_field *key)
{
    size_t counts[FIELD_ID_COUNT] = {0};
    size_t most = MANY_VALUES - 1;
    for (size_t i = 0; i < table->rules.count; i++) {
        const struct pipeline_rule *rule = &table->rules.items[i];
        if (continues(explorer, rule))
            return false;
        if (!state_may_match(explorer->side, state, rule->match))
            continue;
        for (const struct term *term = rule->match->terms;
             term < rule->match->terms + rule->match->count; term++) {
            if (term->low == term->high &&
                (*state_field(explorer->side, state, term->field))->lookup &&
                ++counts[field_id(term->field)] > most) {
                most++;
                *key = term->field;
            }
        }
    }
    return most >= MANY_VALUES;
}

/* With a key, each of its values gets a scan of its own. What the rules ask besides is then mostly
 * the same for all values, and so are the diagrams. */
static void scan_table(struct explorer *explorer, struct frame *frame,
                       const struct pipeline_table *table, size_t first_rule,
                       struct packet_group group)
{
    struct space *space = explorer->space;
    struct scan scan = {frame, table, path_shortened(space, group.path), .state = group.state};
    weir_field key = 0;
    if (table->rules.count < MANY_VALUES || !state_has_lookup(explorer->side, group.state) ||
        !find_key(explorer, table, group.state, &key)) {
        scan_rules(explorer, scan, first_rule);
        return;
    }
    const struct value **field = state_field(explorer->side, group.state, key);
    const struct value *whole = *field;
    value_cases cases = {0};
    value_split(space, whole, DIAGRAM_ALL, &cases);
    for (size_t i = 0; i < cases.count; i++) {
        *field = whole;
        struct packet_group part =
            part_of(explorer, group.state, path_narrow(space, scan.path, cases.items[i].set));
        *field = cases.items[i].value;
        if (part.state)
            scan_rules(
                explorer,
                (struct scan){frame, table, part.path, .state = part.state, .keyed = group.state},
                first_rule);
    }
    LIST_FREE(&space->memory, cases);
    state_free(explorer->side, group.state);
}

/* Calls */

/* False if the pass fails. The count of calls is only known to lie between two bounds. */
static bool count_call(struct explorer *explorer, struct packet_group group)
{
    static const struct emit perhaps_too_many = {
        .fate = WEIR_PIPELINE_UNKNOWN,
        .detail = "the packet may meet more tables than the device allows",
    };
    const struct pipeline *pipeline = explorer->side->pipeline;
    struct state_counts *counts = &group.state->counts;
    if (pipeline->max_depth && group.state->call_depth >= pipeline->max_depth)
        return false;
    if (!pipeline->max_calls)
        return true;
    if (counts->least_calls++ >= pipeline->max_calls)
        return false;
    if (counts->most_calls++ >= pipeline->max_calls && !counts->warned) {
        add_outcome(explorer, group, &perhaps_too_many);
        counts->warned = true;
    }
    return true;
}

/* Takes from the outcomes of a pass the packets for which it failed. */
static void cancel_outcomes(struct explorer *explorer, size_t first, const struct frame *frame,
                            const struct path *path)
{
    struct space *space = explorer->space;
    diagram kept =
        set_minus(space, DIAGRAM_ALL, ended_so(explorer, frame, path, 1U << FAILED_PASS));
    struct symbolic_outcome *outcomes = explorer->found->outcomes.items;
    for (size_t i = first; i < explorer->found->outcomes.count && kept != DIAGRAM_ALL; i++)
        outcomes[i].path = path_and(space, outcomes[i].path, kept);
}

/* What a call leaves as it found it. */
struct caller {
    const struct path *path;
    const struct state *saved;
    uint32_t clone_depth;
    uint32_t call_depth;
    struct state_counts counts;
};

static void return_to(struct explorer *explorer, struct state *state, const struct caller *caller,
                      bool restarts)
{
    while (state->clone_depth > caller->clone_depth)
        state_restore(explorer->side, state);
    state->call_depth = caller->call_depth;
    if (restarts) {
        uint32_t pick_bits = state->counts.pick_bits;
        state->counts = caller->counts;
        state->counts.pick_bits = pick_bits;
    }
}

/* A bit for each way of ending after which the caller goes on. */
static unsigned caught_by(const struct call *call)
{
    return call->restarts ? ~0U : 1U << RETURNED | 1U << call->catches;
}

/* Hands the groups that ended in `inner` to the frame of the call. */
static void finish_call(struct explorer *explorer, struct frame *frame, struct frame *inner,
                        const struct action *action, const struct caller *caller)
{
    unsigned caught = caught_by(&action->call);
    const struct state *shape = NULL;
    bool one_shape = true;
    for (size_t i = 0; i < inner->ended.count; i++) {
        struct ended_group *ended = &inner->ended.items[i];
        if (!(caught >> ended->end & 1))
            continue;
        return_to(explorer, ended->group.state, caller, action->call.restarts);
        shape = shape ? shape : ended->group.state;
        one_shape &= state_compare_shapes(shape, ended->group.state) == 0;
    }
    bool merges = one_shape && action->next;
    diagram back = merges ? part_that_ended_so(explorer, inner, caller->path, DIAGRAM_ALL, caught)
                          : DIAGRAM_NONE;
    for (size_t i = 0; i < inner->ended.count; i++) {
        struct ended_group *ended = &inner->ended.items[i];
        if (!(caught >> ended->end & 1))
            end_group(explorer, frame, ended->group, ended->end);
        else if (merges)
            add_to_merge(explorer, ended->group);
        else
            go_to(explorer, frame, ended->group, action->next);
    }
    inner->ended.count = 0;
    struct state *state = merged_state(explorer);
    if (state)
        go_to(explorer, frame,
              (struct packet_group){path_and(explorer->space, caller->path, back), state},
              action->next);
}

/* Starts the call in `inner`, unless the pass fails. */
static bool enter(struct explorer *explorer, struct frame *frame, struct frame *inner,
                  struct packet_group group, const struct call *call, struct caller *caller)
{
    struct state *state = group.state;
    if (call->counts && !call->restarts && !count_call(explorer, group)) {
        end_group(explorer, frame, group, FAILED_PASS);
        return false;
    }
    group.path = path_shortened(explorer->space, group.path);
    *caller = (struct caller){group.path, state->saved, state->clone_depth, state->call_depth,
                              state->counts};
    state->call_depth = call->restarts ? 0 : state->call_depth + call->deepens;
    if (call->restarts)
        state->counts = (struct state_counts){.pick_bits = state->counts.pick_bits};
    scan_table(explorer, inner, call->table, 0, group);
    return true;
}

static void call(struct explorer *explorer, struct frame *frame, struct packet_group group,
                 const struct action *action)
{
    const struct call *call = &action->call;
    struct caller caller;
    if (!action->next && !call->catches && !call->restarts) {
        enter(explorer, frame, frame, group, call, &caller);
        return;
    }
    size_t first_outcome = explorer->found->outcomes.count;
    struct frame inner = {0};
    if (!enter(explorer, frame, &inner, group, call, &caller))
        return;
    run_frame(explorer, &inner);
    if (call->restarts)
        cancel_outcomes(explorer, first_outcome, &inner, caller.path);
    if (!explorer->space->failed)
        finish_call(explorer, frame, &inner, action, &caller);
    destroy_frame(explorer, &inner);
}

/* Sends a caller on past the end of its clone, with its packets that `left` does not hold for. */
static void resume(struct explorer *explorer, struct frame *frame, const struct caller *caller,
                   struct state_counts counts, diagram left, const struct action *action)
{
    struct space *space = explorer->space;
    struct packet_group group =
        part_of(explorer, caller->saved,
                path_and(space, caller->path, set_minus(space, DIAGRAM_ALL, left)));
    if (!group.state)
        return;
    group.state->counts = action->call.restarts ? caller->counts : counts;
    group.state->counts.pick_bits = counts.pick_bits;
    group.state->call_depth = caller->call_depth;
    go_to(explorer, frame, group, action->next->next);
}

/* A call that ends a clone hands back no state. So groups that cannot merge here can still share
 * its frame, and meet further on, as the packets of many logical switches do at their router. */
static void call_in_clones(struct explorer *explorer, struct frame *frame,
                           const struct packet_group *groups, size_t count,
                           const struct action *action)
{
    struct space *space = explorer->space;
    size_t first_outcome = explorer->found->outcomes.count;
    struct frame inner = {0};
    LIST(struct caller) callers = {0};
    const struct path *fork = NULL;
    for (size_t i = 0; i < count; i++) {
        struct caller caller;
        if (enter(explorer, frame, &inner, groups[i], &action->call, &caller) &&
            SPACE_ADD(space, callers, caller))
            fork = fork ? path_fork(fork, caller.path) : caller.path;
    }
    run_frame(explorer, &inner);
    for (size_t i = 0; i < inner.ended.count; i++)
        fork = path_fork(fork, inner.ended.items[i].group.path);
    if (action->call.restarts)
        cancel_outcomes(explorer, first_outcome, &inner, fork);

    unsigned caught = caught_by(&action->call);
    diagram left = ended_so(explorer, &inner, fork, ~caught);
    struct state_counts counts = {.least_calls = UINT32_MAX, .warned = true};
    for (size_t i = 0; i < inner.ended.count; i++) {
        struct ended_group *ended = &inner.ended.items[i];
        state_add_counts(&counts, &ended->group.state->counts);
        if (!(caught >> ended->end & 1)) {
            end_group(explorer, frame, ended->group, ended->end);
            ended->group.state = NULL;
        }
    }
    for (size_t i = 0; i < callers.count && inner.ended.count; i++)
        resume(explorer, frame, &callers.items[i], counts, left, action);
    LIST_FREE(&space->memory, callers);
    destroy_frame(explorer, &inner);
}

/* Actions */

/* Sends on the packets that pass the test, and leaves the others in the group. */
static void branch(struct explorer *explorer, struct frame *frame, struct packet_group *group,
                   diagram test, const struct action *then)
{
    struct space *space = explorer->space;
    const struct path *passing = path_narrow(space, group->path, test);
    if (!passing)
        return;
    const struct path *others =
        path_narrow(space, group->path, set_minus(space, DIAGRAM_ALL, test));
    go_to(explorer, frame, part_of(explorer, group->state, others ? passing : group->path), then);
    group->path = others;
}

static void execute(struct explorer *explorer, struct frame *frame, struct packet_group group,
                    const struct action *action)
{
    const struct action *next = action->next;
    switch (action->kind) {
    case ACTION_IF:
        branch(explorer, frame, &group, state_test(explorer->side, group.state, action->condition),
               action->then);
        break;
    case ACTION_CHOOSE: {
        uint32_t last = action->alternative_count - 1;
        const struct value *pick = state_pick(explorer->side, group.state, last);
        for (uint32_t i = 0; i < last; i++)
            branch(explorer, frame, &group, value_is(explorer->space, pick, i),
                   action->alternatives[i].actions);
        next = action->alternatives[last].actions;
        break;
    }
    case ACTION_CALL:
        call(explorer, frame, group, action);
        return;
    case ACTION_LEAVE:
    case ACTION_CONTINUE:
        end_group(explorer, frame, group, action->kind == ACTION_LEAVE ? action->label : CONTINUED);
        return;
    case ACTION_EMIT:
        add_outcome(explorer, group, &action->emit);
        break;
    default:
        state_apply(explorer->side, group.state, action);
    }
    go_to(explorer, frame, group, next);
}

/* Takes the next waiting group, merged with those like it. */
static struct packet_group take_merged(struct explorer *explorer, struct frame *frame)
{
    struct waiting_group first = schedule_take(&frame->waiting);
    if (!schedule_has_more_like(&frame->waiting, &first))
        return first.group;
    add_to_merge(explorer, first.group);
    while (!explorer->space->failed && schedule_has_more_like(&frame->waiting, &first))
        add_to_merge(explorer, schedule_take(&frame->waiting).group);
    const struct path *path = merged_path(explorer);
    return (struct packet_group){path, merged_state(explorer)};
}

static void count_step(struct explorer *explorer)
{
    struct space *space = explorer->space;
    if (++explorer->steps > MAX_EXPLORED_ACTIONS)
        space_fail(space, "the packets take too many steps to be checked");
    if (explorer->steps % PROGRESS_STEP == 0 && space->progress.report)
        space->progress.report(space->progress.context, "following packets", explorer->steps, 0);
}

/* All the groups at one action take it before any goes on, which keeps them abreast. */
static void run_frame(struct explorer *explorer, struct frame *frame)
{
    struct space *space = explorer->space;
    LIST(struct packet_group) groups = {0};
    if (++explorer->nesting > MAX_NESTED_CALLS)
        space_fail(space, "the tables nest too deeply to be checked");
    while (frame->waiting.count && !space->failed) {
        const struct action *action = frame->waiting.items[0].action;
        for (groups.count = 0; schedule_has_more_at(&frame->waiting, action) && !space->failed;) {
            struct packet_group group = take_merged(explorer, frame);
            if (!SPACE_ADD(space, groups, group))
                state_free(explorer->side, group.state);
            count_step(explorer);
        }
        if (!space->failed && action->kind == ACTION_CALL && action->next &&
            action->next->kind == ACTION_RESTORE) {
            call_in_clones(explorer, frame, groups.items, groups.count, action);
            continue;
        }
        for (size_t i = 0; i < groups.count; i++) {
            if (space->failed)
                state_free(explorer->side, groups.items[i].state);
            else
                execute(explorer, frame, groups.items[i], action);
        }
    }
    LIST_FREE(&space->memory, groups);
    explorer->nesting--;
}

static int compare_reaches(const void *left, const void *right)
{
    uint32_t a = ((const struct reach *)left)->origin->id;
    uint32_t b = ((const struct reach *)right)->origin->id;
    return (a > b) - (a < b);
}

void explore(struct exploration *exploration, struct space *space, const struct pipeline *pipeline,
             unsigned side, diagram set, bool with_visits)
{
    *exploration = (struct exploration){.domain = DIAGRAM_NONE, .arrivals = DIAGRAM_NONE};
    side_init(&exploration->side, space, pipeline, side);
    struct explorer explorer = {exploration, &exploration->side, space,
                                schedule_facts(space, pipeline), .with_visits = with_visits};
    struct state *state = space->failed ? NULL : state_at_entry(explorer.side);
    if (!state)
        return;
    exploration->domain = state_test(explorer.side, state, pipeline->arrivals);
    exploration->arrivals = set_and(space, set, exploration->domain);
    struct frame frame = {0};
    const struct path *start = path_start(space, exploration->arrivals);
    scan_table(&explorer, &frame, pipeline->entry, 0, (struct packet_group){start, state});
    run_frame(&explorer, &frame);
    cancel_outcomes(&explorer, 0, &frame, start);
    destroy_frame(&explorer, &frame);
    LIST_FREE(&space->memory, explorer.merging);
    LIST_FREE(&space->memory, explorer.meetings);
    space->failed |= space->arena.exhausted;
    if (exploration->reaches.count)
        qsort(exploration->reaches.items, exploration->reaches.count, sizeof(struct reach),
              compare_reaches);
}

void exploration_destroy(struct exploration *exploration)
{
    if (!exploration->side.space)
        return;
    struct memory *memory = &exploration->side.space->memory;
    LIST_FREE(memory, exploration->outcomes);
    LIST_FREE(memory, exploration->reaches);
    LIST_FREE(memory, exploration->visits);
    side_destroy(&exploration->side);
}

diagram exploration_reach(struct exploration *exploration, const struct rule_origin *origin,
                          diagram within)
{
    const struct reach *reaches = exploration->reaches.items;
    size_t first = 0;
    for (size_t end = exploration->reaches.count; first < end;) {
        size_t middle = (first + end) / 2;
        if (reaches[middle].origin->id < origin->id)
            first = middle + 1;
        else
            end = middle;
    }
    struct set_union all = {0};
    for (; first < exploration->reaches.count && reaches[first].origin == origin; first++)
        set_union_add(
            exploration->side.space, &all,
            path_within(exploration->side.space, reaches[first].path,
                        set_and(exploration->side.space, within, reaches[first].condition)));
    return set_union_result(exploration->side.space, &all);
}
