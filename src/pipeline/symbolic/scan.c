/* Takes a group of packets through the rules of one table. */
#include "pipeline/symbolic/frame.h"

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
    const bool *possible; /* or NULL; by rule, whether any value of the key can match it */
};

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
    frame_go_to(explorer, &inner, group, meeting->rule->actions);
    explore_frame(explorer, &inner);
    bool changed = false;
    for (size_t i = 0; i < inner.ended.count && !space->failed; i++) {
        struct ended_group *ended = &inner.ended.items[i];
        if (ended->end != CONTINUED)
            continue;
        changed |= !same_fields(explorer->side, ended->group.state, scan->state);
        if (state_compare_shapes(ended->group.state, scan->state) != 0) {
            explore_table(explorer, scan->frame, scan->table,
                          (size_t)(meeting->rule - scan->table->rules.items) + 1, ended->group);
            *ended = (struct ended_group){{ended->group.path, NULL}, RETURNED};
        }
    }
    meeting->taken =
        frame_part_ended_so(explorer, &inner, scan->path, meeting->reached, ~(1U << CONTINUED));

    /* Only a merge of different states reads the paths. */
    diagram passed_by = changed ? set_minus(space, scan->rest, meeting->reached) : DIAGRAM_ALL;
    merge_add(explorer, (struct packet_group){path_and(space, scan->path, passed_by), scan->state});
    for (size_t i = 0; i < inner.ended.count; i++) {
        struct ended_group *ended = &inner.ended.items[i];
        if (ended->end == CONTINUED)
            merge_add(explorer, ended->group);
        else if (ended->group.state)
            frame_end(explorer, scan->frame, ended->group, ended->end);
    }
    inner.ended.count = 0;
    frame_destroy(explorer, &inner);
    scan->state = merge_states(explorer);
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
        group_part(explorer, scan->state, path_and(explorer->space, scan->path, meeting->reached));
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
    frame_go_to(explorer, scan->frame, group, rule->actions);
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
        if (!scan.possible || scan.possible[i])
            meet_rule(explorer, &scan, &scan.table->rules.items[i]);
    }
    end_visit(explorer, &scan);
    /* A group that came back empty would pass its used-up picks on to all that it merges with. */
    if (scan.state && scan.state->counts.pick_bits && scan.rest != DIAGRAM_ALL &&
        !path_has_packet(space, scan.path, scan.rest))
        scan.rest = DIAGRAM_NONE;
    frame_end(explorer, scan.frame,
              (struct packet_group){path_narrow(space, scan.path, scan.rest), scan.state},
              RETURNED);
}

/* A table's *key* is a field that has been looked up, such as the output port, and that many of its
 * rules match exactly. False if it has none, or if a rule may change it for the next. */
static bool find_key(struct explorer *explorer, const struct pipeline_table *table,
                     struct state *state, bool *possible, weir_field *key)
{
    size_t counts[FIELD_ID_COUNT] = {0};
    size_t most = MANY_VALUES - 1;
    for (size_t i = 0; i < table->rules.count; i++) {
        const struct pipeline_rule *rule = &table->rules.items[i];
        if (continues(explorer, rule))
            return false;
        possible[i] = state_may_match(explorer->side, state, rule->match);
        if (!possible[i])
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

/* Each value of the key gets a scan of its own. What the rules ask besides is then mostly the same
 * for all values, and so are the diagrams. */
static void scan_by_key(struct explorer *explorer, struct scan whole, weir_field key,
                        size_t first_rule)
{
    struct space *space = explorer->space;
    const struct value **field = state_field(explorer->side, whole.state, key);
    const struct value *merged = *field;
    value_cases cases = {0};
    value_split(space, merged, DIAGRAM_ALL, &cases);
    for (size_t i = 0; i < cases.count; i++) {
        struct scan part = whole;
        part.path = path_and(space, whole.path, cases.items[i].set);
        *field = merged;
        part.state = state_copy(explorer->side, whole.state);
        *field = cases.items[i].value;
        part.keyed = whole.state;
        scan_rules(explorer, part, first_rule);
    }
    LIST_FREE(&space->memory, cases);
    state_free(explorer->side, whole.state);
}

void explore_table(struct explorer *explorer, struct frame *frame,
                   const struct pipeline_table *table, size_t first_rule, struct packet_group group)
{
    struct space *space = explorer->space;
    struct scan scan = {frame, table, path_shortened(space, group.path), .state = group.state};
    bool *possible =
        table->rules.count >= MANY_VALUES && state_has_lookup(explorer->side, group.state)
            ? pool_alloc(&space->pool, table->rules.count)
            : NULL;
    weir_field key = 0;
    if (possible && find_key(explorer, table, group.state, possible, &key)) {
        scan.possible = possible;
        scan_by_key(explorer, scan, key, first_rule);
    } else {
        scan_rules(explorer, scan, first_rule);
    }
    if (possible)
        pool_free(&space->pool, possible, table->rules.count);
}
