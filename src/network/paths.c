#include "network/paths.h"

struct explorer {
    struct paths *paths;
    const struct model *model;
    struct chooser chooser;
};

static bool passes(const struct explorer *explorer, uint32_t port, weir_direction direction)
{
    uint32_t acl = port_filter(explorer->model, port, direction);
    return acl == NO_ID || explorer->chooser.permits(explorer->chooser.context, acl);
}

static void reach(struct paths *paths, uint32_t node, uint32_t parent)
{
    if (paths->stops[node].reached)
        return;
    paths->stops[node].reached = true;
    paths->stops[node].parent = parent;
    paths->order[paths->reached_count++] = node;
}

static bool add_move(struct paths *paths, uint32_t node, struct move move)
{
    if (!memory_reserve(paths->memory, &paths->moves, &paths->move_capacity, paths->move_count + 1,
                        sizeof move))
        return false;
    paths->moves[paths->move_count++] = move;
    paths->stops[node].move_count++;
    if (move.fate == FATE_FORWARDED)
        reach(paths, move.next_node, node);
    else
        paths->stops[move.next_node == NO_ID ? node : move.next_node].fates |=
            (uint8_t)(1U << move.fate);
    return true;
}

static bool add_end(struct paths *paths, uint32_t node, uint32_t out_port, weir_fate fate)
{
    return add_move(paths, node, (struct move){out_port, NO_ID, NO_ID, fate});
}

static bool follow_hop(const struct explorer *explorer, uint32_t node, struct hop hop)
{
    struct paths *paths = explorer->paths;
    if (hop.port == HOP_LOCAL)
        return add_end(paths, node, NO_ID, WEIR_FATE_DELIVERED);
    if (hop.port == HOP_DROP)
        return add_end(paths, node, NO_ID, WEIR_FATE_DROPPED);
    if (!passes(explorer, hop.port, WEIR_OUTBOUND))
        return add_end(paths, node, hop.port, WEIR_FATE_DENIED_OUT);
    bool linked = false;
    size_t cursor = 0;
    for (uint32_t peer; (peer = hop_next_peer(explorer->model, hop, &cursor)) != NO_ID;
         linked = true) {
        uint32_t neighbor = symbols_scope(&explorer->model->ports, peer);
        uint32_t fate = passes(explorer, peer, WEIR_INBOUND) ? FATE_FORWARDED : WEIR_FATE_DENIED_IN;
        if (!add_move(paths, node, (struct move){hop.port, peer, neighbor, fate}))
            return false;
    }
    return linked || add_end(paths, node, hop.port, WEIR_FATE_EXITED);
}

static bool forward(const struct explorer *explorer, uint32_t node)
{
    struct paths *paths = explorer->paths;
    paths->stops[node].first_move = paths->move_count;
    struct hop_set set =
        model_hop_set(explorer->model, explorer->chooser.hop_set(explorer->chooser.context, node));
    for (size_t i = 0; i < set.count; i++)
        if (!follow_hop(explorer, node, set.hops[i]))
            return false;
    return set.count || add_end(paths, node, NO_ID, WEIR_FATE_NO_ROUTE);
}

static size_t block_size(const struct paths *paths)
{
    return paths->node_count * (sizeof *paths->stops + sizeof *paths->order);
}

bool paths_explore(struct paths *paths, struct memory *memory, const struct model *model,
                   struct chooser chooser, uint32_t node, uint32_t port)
{
    *paths = (struct paths){.memory = memory, .node_count = model->nodes.count};
    paths->stops = memory_alloc(memory, block_size(paths));
    if (!paths->stops)
        return false;
    paths->order = (uint32_t *)(paths->stops + paths->node_count);
    struct explorer explorer = {paths, model, chooser};
    if (!passes(&explorer, port, WEIR_INBOUND)) {
        paths->stops[node].fates = 1U << WEIR_FATE_DENIED_IN;
        return true;
    }
    reach(paths, node, NO_ID);
    for (uint32_t i = 0; i < paths->reached_count; i++)
        if (!forward(&explorer, paths->order[i]))
            return false;
    return paths_find_loops(paths);
}

void paths_destroy(struct paths *paths)
{
    memory_free(paths->memory, paths->stops, block_size(paths));
    memory_free(paths->memory, paths->moves, paths->move_capacity * sizeof *paths->moves);
}
