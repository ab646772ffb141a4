/* Groups of packets within a call: where they wait, how they end, and how they merge. */
#include "pipeline/symbolic/frame.h"

struct packet_group group_part(struct explorer *explorer, const struct state *state,
                               const struct path *path)
{
    return (struct packet_group){path, path ? state_copy(explorer->side, state) : NULL};
}

void frame_end(struct explorer *explorer, struct frame *frame, struct packet_group group,
               unsigned end)
{
    if (!group.path || explorer->space->failed ||
        !SPACE_ADD(explorer->space, frame->ended, (struct ended_group){group, end}))
        state_free(explorer->side, group.state);
}

void frame_go_to(struct explorer *explorer, struct frame *frame, struct packet_group group,
                 const struct action *action)
{
    if (!action || !group.path || explorer->space->failed)
        frame_end(explorer, frame, group, RETURNED);
    else if (!schedule_add(explorer->space, &frame->waiting,
                           (struct waiting_group){group, action,
                                                  &explorer->facts[action_id(action)],
                                                  state_kind(explorer->side, group.state)}))
        state_free(explorer->side, group.state);
}

void frame_destroy(struct explorer *explorer, struct frame *frame)
{
    for (size_t i = 0; i < frame->waiting.count; i++)
        state_free(explorer->side, frame->waiting.items[i].group.state);
    for (size_t i = 0; i < frame->ended.count; i++)
        state_free(explorer->side, frame->ended.items[i].group.state);
    LIST_FREE(&explorer->space->memory, frame->waiting);
    LIST_FREE(&explorer->space->memory, frame->ended);
}

void merge_add(struct explorer *explorer, struct packet_group group)
{
    if (!group.path || !SPACE_ADD(explorer->space, explorer->merging, group))
        state_free(explorer->side, group.state);
}

struct state *merge_states(struct explorer *explorer)
{
    size_t count = explorer->merging.count;
    explorer->merging.count = 0;
    state_merge(explorer->side, explorer->merging.items, count);
    return count ? explorer->merging.items[0].state : NULL;
}

const struct path *merge_paths(struct explorer *explorer)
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

diagram frame_ended_so(struct explorer *explorer, const struct frame *frame,
                       const struct path *path, unsigned ends)
{
    path_list paths = {0};
    for (size_t i = 0; i < frame->ended.count; i++)
        if (ends >> frame->ended.items[i].end & 1)
            SPACE_ADD(explorer->space, paths, frame->ended.items[i].group.path);
    return paths_since(explorer->space, &paths, path);
}

diagram frame_part_ended_so(struct explorer *explorer, const struct frame *frame,
                            const struct path *path, diagram entered, unsigned ends)
{
    size_t count = 0;
    for (size_t i = 0; i < frame->ended.count; i++)
        count += ends >> frame->ended.items[i].end & 1;
    if (2 * count <= frame->ended.count)
        return set_and(explorer->space, entered, frame_ended_so(explorer, frame, path, ends));
    return set_minus(explorer->space, entered, frame_ended_so(explorer, frame, path, ~ends));
}

void explore_emit(struct explorer *explorer, struct packet_group group, const struct emit *emit)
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
