#include "pipeline/symbolic/explorer.h"

#include <stdlib.h>

#include "pipeline/symbolic/frame.h"

enum {
    MAX_NESTED_CALLS = 512,
    MAX_EXPLORED_ACTIONS = 1 << 28,
    PROGRESS_STEP = 1 << 10,
};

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
    frame_go_to(explorer, frame, group_part(explorer, group->state, others ? passing : group->path),
                then);
    group->path = others;
}

static void execute(struct explorer *explorer, struct frame *frame, struct packet_group group,
                    const struct action *action)
{
    const struct action *next = action->next;
    switch (action->kind) {
    case ACTION_IF:
        explorer->side->asking = group.path;
        branch(explorer, frame, &group, state_test(explorer->side, group.state, action->condition),
               action->then);
        explorer->side->asking = NULL;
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
        explore_call(explorer, frame, group, action);
        return;
    case ACTION_LEAVE:
    case ACTION_CONTINUE:
        frame_end(explorer, frame, group, action->kind == ACTION_LEAVE ? action->label : CONTINUED);
        return;
    case ACTION_EMIT:
        explore_emit(explorer, group, &action->emit);
        break;
    default:
        state_apply(explorer->side, group.state, action);
    }
    frame_go_to(explorer, frame, group, next);
}

/* Takes the next waiting group, merged with those like it. */
static struct packet_group take_merged(struct explorer *explorer, struct frame *frame)
{
    struct waiting_group first = schedule_take(&frame->waiting);
    if (!schedule_has_more_like(&frame->waiting, &first))
        return first.group;
    merge_add(explorer, first.group);
    while (!explorer->space->failed && schedule_has_more_like(&frame->waiting, &first))
        merge_add(explorer, schedule_take(&frame->waiting).group);
    const struct path *path = merge_paths(explorer);
    return (struct packet_group){path, merge_states(explorer)};
}

static void count_step(struct explorer *explorer)
{
    struct space *space = explorer->space;
    if (++explorer->steps > MAX_EXPLORED_ACTIONS)
        space_fail(space, "the packets take too many steps to be checked");
    if (explorer->steps % PROGRESS_STEP == 0 && space->progress.report)
        space->progress.report(space->progress.context, "following packets", explorer->steps, 0);
}

void explore_frame(struct explorer *explorer, struct frame *frame)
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
            explore_call_in_clones(explorer, frame, groups.items, groups.count, action);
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

static void run_arrivals(struct exploration *exploration, const struct pipeline_table *entry,
                         struct state *state, bool with_visits)
{
    struct space *space = exploration->side.space;
    const struct pipeline *pipeline = exploration->side.pipeline;
    struct explorer explorer = {exploration, &exploration->side, space,
                                schedule_facts(space, pipeline), .with_visits = with_visits};
    struct frame frame = {0};
    const struct path *start = path_start(space, exploration->arrivals);
    explore_table(&explorer, &frame, entry, 0, (struct packet_group){start, state});
    explore_frame(&explorer, &frame);
    explore_cancel_outcomes(&explorer, 0, &frame, start);
    frame_destroy(&explorer, &frame);
    LIST_FREE(&space->memory, explorer.merging);
    LIST_FREE(&space->memory, explorer.meetings);
    space->failed |= space->arena.exhausted;
    if (exploration->reaches.count)
        qsort(exploration->reaches.items, exploration->reaches.count, sizeof(struct reach),
              compare_reaches);
}

void explore(struct exploration *exploration, struct space *space, const struct pipeline *pipeline,
             unsigned side, diagram set, bool with_visits)
{
    *exploration = (struct exploration){
        .domain = DIAGRAM_NONE, .ordinary = DIAGRAM_NONE, .arrivals = DIAGRAM_NONE};
    side_init(&exploration->side, space, pipeline, side);
    struct state *state = space->failed ? NULL : state_at_entry(&exploration->side);
    if (!state)
        return;
    exploration->domain = state_test(&exploration->side, state, pipeline->arrivals);
    exploration->ordinary = set_and(space, exploration->domain,
                                    state_test(&exploration->side, state, pipeline->ordinary));
    exploration->arrivals = set_and(space, set, exploration->domain);
    run_arrivals(exploration, pipeline->entry, state, with_visits);
}

struct state *exploration_start(struct exploration *exploration, struct space *space,
                                const struct pipeline *pipeline, unsigned side)
{
    *exploration = (struct exploration){
        .domain = DIAGRAM_ALL, .ordinary = DIAGRAM_ALL, .arrivals = DIAGRAM_NONE};
    side_init(&exploration->side, space, pipeline, side);
    struct state *state = space->failed ? NULL : state_at_entry(&exploration->side);
    for (size_t slot = 0; state && slot < exploration->side.slot_count; slot++)
        state->fields[slot] = space->zero;
    return state;
}

void explore_from(struct exploration *exploration, const struct pipeline_table *entry,
                  struct state *state, diagram set)
{
    exploration->arrivals = set;
    run_arrivals(exploration, entry, state, false);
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
