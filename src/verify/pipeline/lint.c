/* A line is shadowed if the explorer brought no packet to it. The other findings, and the rules to
 * blame, come from the visits: which rules matched the packets that came to a table together. */
#include "base/error.h"
#include "verify/pipeline/check.h"

/* A meeting, by its visit and its index there. */
struct place {
    const struct table_visit *visit;
    size_t index;
    const struct place *next; /* of the same line */
};

struct line {
    bool reached;
    bool needed; /* some packet would get other actions without it */
    const struct place *places;
    const struct place *conflict; /* a meeting at which it loses a tie */
};

struct lint {
    struct check *check;
    struct space *space;
    struct line *lines; /* by origin id */
    LIST(const weir_pipeline_rule *) by;
};

static const struct rule_meeting *meeting_at(const struct place *place)
{
    return &place->visit->meetings[place->index];
}

static struct line *line_of(const struct lint *lint, const struct rule_meeting *meeting)
{
    return meeting->rule->origin ? &lint->lines[meeting->rule->origin->id] : NULL;
}

static bool wants(const struct lint *lint, weir_lint_kind kind)
{
    return !(lint->check->options.skipped & kind);
}

/* A number for a rule's actions, from 1. */
static diagram actions_number(const struct rule_meeting *meeting)
{
    const struct action *actions = meeting->rule->actions;
    return diagram_constant(actions ? action_id(actions) + 2 : 1);
}

/* Whether `numbers` differs from `number` for a packet of `set`. */
static diagram part_unlike(struct lint *lint, diagram set, diagram numbers, diagram number)
{
    diagram within = set_if(lint->space, set, numbers, number);
    return space_result(lint->space, diagram_differ(&lint->space->store, within, number));
}

static bool is_undecided(const struct lint *lint, const struct rule_meeting *meeting)
{
    const struct line *line = line_of(lint, meeting);
    return line && !line->needed && meeting->reached != DIAGRAM_NONE;
}

/* Goes from the last rule up, and keeps what the rules below would do with each packet. A rule that
 * lets packets go on counts as unlike any other, unless it does nothing else. */
static void find_needed(struct lint *lint, const struct table_visit *visit)
{
    size_t first = 0;
    while (first < visit->count && !is_undecided(lint, &visit->meetings[first]))
        first++;
    diagram below = DIAGRAM_NONE;
    for (size_t i = visit->count; i-- > first;) {
        const struct rule_meeting *meeting = &visit->meetings[i];
        diagram number = meeting->continues ? DIAGRAM_NONE : actions_number(meeting);
        if (is_undecided(lint, meeting)) {
            diagram unlike = meeting->continues || meeting->rule->clause_count
                                 ? meeting->reached
                                 : part_unlike(lint, meeting->reached, below, number);
            line_of(lint, meeting)->needed = path_has_packet(lint->space, visit->path, unlike);
        }
        if (i > first && !(meeting->continues && meeting->rule->actions->kind == ACTION_CONTINUE))
            below = set_if(lint->space, meeting->matched, number, below);
    }
}

/* The packets of a meeting that an earlier rule of its priority took, with other actions. */
static diagram lost_in_tie(struct lint *lint, const struct place *place, size_t earlier)
{
    const struct rule_meeting *meeting = meeting_at(place);
    const struct rule_meeting *other = &place->visit->meetings[earlier];
    if (!other->rule->origin || other->rule->origin == meeting->rule->origin ||
        other->rule->actions == meeting->rule->actions ||
        !sets_meet(lint->space, other->taken, meeting->matched))
        return DIAGRAM_NONE;
    return set_and(lint->space, other->taken, meeting->matched);
}

static bool ties_with_earlier(const struct place *place, size_t earlier)
{
    return earlier < place->index &&
           place->visit->meetings[earlier].rule->priority == meeting_at(place)->rule->priority;
}

static void find_conflicts(struct lint *lint, const struct table_visit *visit)
{
    diagram tied = DIAGRAM_NONE; /* what the rules of this priority have taken so far */
    size_t noted = 0;
    for (size_t i = 0; i < visit->count; i++) {
        const struct rule_meeting *meeting = &visit->meetings[i];
        struct line *line = line_of(lint, meeting);
        struct place place = {visit, i, NULL};
        if (!ties_with_earlier(&place, i - 1)) {
            tied = DIAGRAM_NONE;
            noted = i;
        }
        if (!line || !line->reached || line->conflict || meeting->matched == meeting->reached)
            continue;
        for (; noted < i; noted++)
            if (visit->meetings[noted].rule->origin)
                tied = set_if(lint->space, visit->meetings[noted].taken,
                              actions_number(&visit->meetings[noted]), tied);
        diagram lost = set_and(lint->space, set_if(lint->space, tied, DIAGRAM_ALL, DIAGRAM_NONE),
                               meeting->matched);
        if (path_has_packet(lint->space, visit->path,
                            part_unlike(lint, lost, tied, actions_number(meeting))))
            line->conflict = arena_copy(&lint->space->arena, &place, 1, sizeof place);
    }
}

static void note_places(struct lint *lint, const struct table_visit *visit)
{
    for (size_t i = 0; i < visit->count; i++) {
        struct line *line = line_of(lint, &visit->meetings[i]);
        if (line && (!line->reached || (!line->needed && wants(lint, WEIR_LINT_REDUNDANT))))
            line->places = arena_copy(&lint->space->arena, &(struct place){visit, i, line->places},
                                      1, sizeof(struct place));
    }
}

/* Blame */

static void blame(struct lint *lint, const struct rule_meeting *meeting)
{
    const struct rule_origin *origin = meeting->rule->origin;
    for (size_t i = 0; origin && i < lint->by.count; i++)
        if (lint->by.items[i] == &origin->shown)
            return;
    if (origin)
        SPACE_ADD(lint->space, lint->by, &origin->shown);
}

static bool is_listed_in_full(const struct lint *lint)
{
    return lint->by.count > lint->check->options.max_listed;
}

/* Each of the rest returns the packets to take an example from. */

/* Blames one rule that would take all of `set`, or else those that take some. */
static diagram blame_earlier(struct lint *lint, const struct place *place, diagram set)
{
    const struct rule_meeting *meetings = place->visit->meetings;
    for (size_t i = 0; i < place->index; i++) {
        diagram stopped = meetings[i].continues ? meetings[i].taken : meetings[i].matched;
        if (meetings[i].rule->origin && diagram_implies(&lint->space->store, set, stopped) &&
            sets_meet(lint->space, set, meetings[i].taken)) {
            blame(lint, &meetings[i]);
            return set_and(lint->space, set, meetings[i].taken);
        }
    }
    for (size_t i = 0; i < place->index && !is_listed_in_full(lint); i++)
        if (sets_meet(lint->space, set, meetings[i].taken))
            blame(lint, &meetings[i]);
    return set;
}

static diagram blame_later(struct lint *lint, const struct place *place, diagram all)
{
    diagram set = all;
    for (size_t i = place->index + 1; i < place->visit->count && set != DIAGRAM_NONE; i++) {
        const struct rule_meeting *later = &place->visit->meetings[i];
        if (!later->continues && sets_meet(lint->space, set, later->matched)) {
            blame(lint, later);
            set = set_minus(lint->space, set, later->matched);
        }
    }
    return all;
}

static diagram explain_places(struct lint *lint, const struct line *line)
{
    diagram shown = DIAGRAM_NONE;
    for (const struct place *place = line->places; place && !is_listed_in_full(lint);
         place = place->next) {
        const struct rule_meeting *meeting = meeting_at(place);
        diagram set = line->reached ? meeting->reached : meeting->matched;
        if (!path_has_packet(lint->space, place->visit->path, set))
            continue;
        set = set_and(lint->space, path_within(lint->space, place->visit->path, set),
                      lint->space->packets);
        diagram blamed = (line->reached ? blame_later : blame_earlier)(lint, place, set);
        shown = shown == DIAGRAM_NONE ? blamed : shown;
    }
    return shown;
}

static diagram explain_conflict(struct lint *lint, const struct place *place)
{
    diagram shown = DIAGRAM_NONE;
    for (size_t i = place->index - 1; ties_with_earlier(place, i) && !is_listed_in_full(lint);
         i--) {
        diagram lost = lost_in_tie(lint, place, i);
        if (path_has_packet(lint->space, place->visit->path, lost)) {
            blame(lint, &place->visit->meetings[i]);
            shown = path_within(lint->space, place->visit->path, lost);
        }
    }
    return shown;
}

static void report(struct lint *lint, const struct rule_origin *origin, weir_lint_kind kind)
{
    if (!wants(lint, kind))
        return;
    const struct line *line = &lint->lines[origin->id];
    lint->by.count = 0;
    diagram shown = kind == WEIR_LINT_CONFLICT ? explain_conflict(lint, line->conflict)
                                               : explain_places(lint, line);
    weir_pipeline_finding finding = {
        .kind = kind,
        .rule = &origin->shown,
        .by = arena_copy(&lint->check->findings->arena, lint->by.items, lint->by.count,
                         sizeof *lint->by.items),
        .by_count = MIN(lint->by.count, lint->check->options.max_listed),
        .more = is_listed_in_full(lint),
    };
    if (shown == DIAGRAM_NONE && kind != WEIR_LINT_SHADOWED)
        return;
    if (shown != DIAGRAM_NONE)
        check_example(lint->check, shown, &finding.example);
    check_add(lint->check, finding);
}

static void find_all(struct lint *lint, const struct pipeline *pipeline)
{
    const struct exploration *explored = &lint->check->explored[0];
    for (size_t i = 0; i < explored->reaches.count; i++) {
        const struct reach *reach = &explored->reaches.items[i];
        struct line *line = &lint->lines[reach->origin->id];
        line->reached =
            line->reached || (reach->of_clause ? path_has_packet_with : path_has_packet)(
                                 lint->space, reach->path, reach->condition);
    }
    for (size_t i = 0; i < explored->visits.count; i++) {
        const struct table_visit *visit = &explored->visits.items[i];
        if (wants(lint, WEIR_LINT_REDUNDANT))
            find_needed(lint, visit);
        if (wants(lint, WEIR_LINT_CONFLICT) && visit->table->ties_undefined)
            find_conflicts(lint, visit);
    }
    for (size_t i = 0; i < explored->visits.count; i++)
        note_places(lint, &explored->visits.items[i]);
    for (size_t i = 0; i < pipeline->origins.count && !lint->space->failed; i++) {
        const struct rule_origin *origin = pipeline->origins.items[i];
        const struct line *line = &lint->lines[i];
        if (origin->unchecked)
            continue;
        if (!line->reached)
            report(lint, origin, WEIR_LINT_SHADOWED);
        else if (!line->needed)
            report(lint, origin, WEIR_LINT_REDUNDANT);
        if (line->conflict)
            report(lint, origin, WEIR_LINT_CONFLICT);
    }
}

static diagram inputs_told_apart(struct space *space, const struct pipeline *pipeline)
{
    diagram inputs = DIAGRAM_ALL;
    for (uint32_t id = 0; id < pipeline->unknowns.count; id++) {
        const struct unknown *unknown = pipeline_unknown_at(pipeline, id);
        struct set_union taken = {0};
        for (size_t i = 0; i < unknown->told_apart; i++)
            set_union_add(space, &taken,
                          value_is(space, space_unknown_value(space, unknown), unknown->values[i]));
        if (unknown->told_apart)
            inputs = set_and(space, inputs, set_union_result(space, &taken));
    }
    return inputs;
}

weir_status pipeline_lint(weir_pipeline_findings **findings, const struct pipeline *pipeline,
                          const weir_pipeline_check_options *options, weir_error *error)
{
    struct check *check;
    weir_status status = check_start(&check, pipeline, NULL, NULL, 0, options, error);
    if (status == WEIR_OK) {
        struct lint lint = {.check = check, .space = &check->space};
        explore(&check->explored[0], lint.space, pipeline, 0,
                inputs_told_apart(lint.space, pipeline), true);
        lint.lines = arena_alloc(&lint.space->arena, pipeline->origins.count, sizeof *lint.lines);
        if (lint.lines && !lint.space->failed)
            find_all(&lint, pipeline);
        LIST_FREE(&lint.space->memory, lint.by);
    }
    return check_finish(check, status, findings, error);
}
