/* Calls, the limits on them, and the return to the caller. */
#include "pipeline/symbolic/frame.h"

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
        explore_emit(explorer, group, &perhaps_too_many);
        counts->warned = true;
    }
    return true;
}

void explore_cancel_outcomes(struct explorer *explorer, size_t first, const struct frame *frame,
                             const struct path *path)
{
    struct space *space = explorer->space;
    diagram kept =
        set_minus(space, DIAGRAM_ALL, frame_ended_so(explorer, frame, path, 1U << FAILED_PASS));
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
    diagram back = merges ? frame_part_ended_so(explorer, inner, caller->path, DIAGRAM_ALL, caught)
                          : DIAGRAM_NONE;
    for (size_t i = 0; i < inner->ended.count; i++) {
        struct ended_group *ended = &inner->ended.items[i];
        if (!(caught >> ended->end & 1))
            frame_end(explorer, frame, ended->group, ended->end);
        else if (merges)
            merge_add(explorer, ended->group);
        else
            frame_go_to(explorer, frame, ended->group, action->next);
    }
    inner->ended.count = 0;
    struct state *state = merge_states(explorer);
    if (state)
        frame_go_to(explorer, frame,
                    (struct packet_group){path_and(explorer->space, caller->path, back), state},
                    action->next);
}

/* Starts the call in `inner`, unless the pass fails. */
static bool enter(struct explorer *explorer, struct frame *frame, struct frame *inner,
                  struct packet_group group, const struct call *call, struct caller *caller)
{
    struct state *state = group.state;
    if (call->counts && !call->restarts && !count_call(explorer, group)) {
        frame_end(explorer, frame, group, FAILED_PASS);
        return false;
    }
    group.path = path_shortened(explorer->space, group.path);
    *caller = (struct caller){group.path, state->saved, state->clone_depth, state->call_depth,
                              state->counts};
    state->call_depth = call->restarts ? 0 : state->call_depth + call->deepens;
    if (call->restarts)
        state->counts = (struct state_counts){.pick_bits = state->counts.pick_bits};
    explore_table(explorer, inner, call->table, 0, group);
    return true;
}

void explore_call(struct explorer *explorer, struct frame *frame, struct packet_group group,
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
    explore_frame(explorer, &inner);
    if (call->restarts)
        explore_cancel_outcomes(explorer, first_outcome, &inner, caller.path);
    if (!explorer->space->failed)
        finish_call(explorer, frame, &inner, action, &caller);
    frame_destroy(explorer, &inner);
}

/* Sends a caller on past the end of its clone, with its packets that `left` does not hold for. */
static void resume(struct explorer *explorer, struct frame *frame, const struct caller *caller,
                   struct state_counts counts, diagram left, const struct action *action)
{
    struct space *space = explorer->space;
    struct packet_group group =
        group_part(explorer, caller->saved,
                   path_and(space, caller->path, set_minus(space, DIAGRAM_ALL, left)));
    if (!group.state)
        return;
    group.state->counts = action->call.restarts ? caller->counts : counts;
    group.state->counts.pick_bits = counts.pick_bits;
    group.state->call_depth = caller->call_depth;
    frame_go_to(explorer, frame, group, action->next->next);
}

void explore_call_in_clones(struct explorer *explorer, struct frame *frame,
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
    explore_frame(explorer, &inner);
    for (size_t i = 0; i < inner.ended.count; i++)
        fork = path_fork(fork, inner.ended.items[i].group.path);
    if (action->call.restarts)
        explore_cancel_outcomes(explorer, first_outcome, &inner, fork);

    unsigned caught = caught_by(&action->call);
    diagram left = frame_ended_so(explorer, &inner, fork, ~caught);
    struct state_counts counts = {.least_calls = UINT32_MAX, .warned = true};
    for (size_t i = 0; i < inner.ended.count; i++) {
        struct ended_group *ended = &inner.ended.items[i];
        state_add_counts(&counts, &ended->group.state->counts);
        if (!(caught >> ended->end & 1)) {
            frame_end(explorer, frame, ended->group, ended->end);
            ended->group.state = NULL;
        }
    }
    for (size_t i = 0; i < callers.count && inner.ended.count; i++)
        resume(explorer, frame, &callers.items[i], counts, left, action);
    LIST_FREE(&space->memory, callers);
    frame_destroy(explorer, &inner);
}
