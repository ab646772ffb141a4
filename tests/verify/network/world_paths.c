/* What a world does with a packet, by trying every path. */
#include "verify/network/world.h"

int world_prefix(const struct world *world, struct world_packet packet, int node)
{
    for (int prefix = packet.address < 8 ? 8 + packet.address : 0;; prefix /= 2) {
        if (world->routes[node][packet.family][prefix].count)
            return prefix;
        if (!prefix)
            return NONE;
    }
}

int world_position(const struct world *world, struct world_packet packet, int node, int acl)
{
    for (int i = 0; i < world->acls[node][acl].count; i++)
        if (pattern_holds(world->acls[node][acl].lines[i].pattern, packet))
            return i + 1;
    return 0;
}

bool world_passes(const struct world *world, struct world_packet packet, int node, int port,
                  int direction)
{
    int acl = port == NONE ? NONE : world->filters[node][port][direction];
    if (acl == NONE)
        return true;
    int position = world_position(world, packet, node, acl);
    return position && world->acls[node][acl].lines[position - 1].permit;
}

int world_moves(const struct world *world, struct world_packet packet, int node,
                struct world_move *moves)
{
    int prefix = world_prefix(world, packet, node);
    moves[0] = (struct world_move){node, NONE, NONE, NONE, WEIR_FATE_NO_ROUTE, 0};
    if (prefix == NONE)
        return 1;
    const struct world_route *route = &world->routes[node][packet.family][prefix];
    int count = 0;
    for (int i = 0; i < route->count; i++) {
        struct world_hop hop = route->hops[i];
        struct world_move end = {node, hop.port, NONE, NONE, WEIR_FATE_EXITED, i};
        if (hop.port >= LOCAL) {
            end.out_port = NONE;
            end.fate = hop.port == LOCAL ? WEIR_FATE_DELIVERED : WEIR_FATE_DROPPED;
        } else if (!world_passes(world, packet, node, hop.port, WEIR_OUTBOUND)) {
            end.fate = WEIR_FATE_DENIED_OUT;
        }
        int before = count;
        for (int far = 0; end.fate == WEIR_FATE_EXITED && far < NODES * PORTS; far++) {
            if (!world->links[node * PORTS + hop.port][far] ||
                (hop.neighbor != NONE && hop.neighbor != far / PORTS))
                continue;
            bool passes = world_passes(world, packet, far / PORTS, far % PORTS, WEIR_INBOUND);
            moves[count++] = (struct world_move){
                node, hop.port, far / PORTS, far % PORTS, passes ? GOES_ON : WEIR_FATE_DENIED_IN,
                i};
        }
        if (count == before)
            moves[count++] = end;
    }
    return count;
}

static void go_on(const struct world *world, struct world_packet packet, struct world_path path,
                  path_visitor *visit, void *context)
{
    struct world_move moves[MOST_MOVES];
    int node = path.end;
    int count = world_moves(world, packet, node, moves);
    path.nodes |= 1U << node;
    path.length++;
    for (int i = 0; i < count; i++) {
        path.moves[path.length - 1] = moves[i];
        path.end = moves[i].next_node == NONE ? node : moves[i].next_node;
        path.fate = moves[i].fate == GOES_ON ? WEIR_FATE_LOOP : moves[i].fate;
        if (moves[i].fate == GOES_ON && !(path.nodes >> path.end & 1))
            go_on(world, packet, path, visit, context);
        else
            visit(context, &path);
    }
}

void world_follow(const struct world *world, struct world_packet packet, int node, int port,
                  path_visitor *visit, void *context)
{
    struct world_path path = {.fate = WEIR_FATE_DENIED_IN, .end = node};
    if (world_passes(world, packet, node, port, WEIR_INBOUND))
        go_on(world, packet, path, visit, context);
    else
        visit(context, &path);
}

struct search {
    const weir_trace *trace;
    size_t index;
    bool found;
    struct world_path path;
};

static void compare_path(void *context, const struct world_path *path)
{
    struct search *search = context;
    const weir_path *listed = weir_trace_path(search->trace, search->index);
    size_t steps = 1;
    for (int i = 0; i < path->length; i++) {
        struct world_move move = path->moves[i];
        const weir_step *step = weir_trace_step(search->trace, search->index, (size_t)i);
        const weir_step *next = weir_trace_step(search->trace, search->index, (size_t)i + 1);
        if (!step || number_in(step->out_port) != move.out_port ||
            number_in(next ? next->node : NULL) != move.next_node ||
            number_in(next ? next->in_port : NULL) != move.next_port)
            return;
        steps += next != NULL;
    }
    if ((int)listed->fate == path->fate && listed->step_count == steps) {
        search->found = true;
        search->path = *path;
    }
}

struct world_path world_confirm(const struct world *world, struct world_packet packet,
                                const weir_trace *trace, size_t index)
{
    struct search search = {.trace = trace, .index = index};
    const weir_step *first = weir_trace_step(trace, index, 0);
    assert_non_null(first);
    world_follow(world, packet, number_in(first->node), number_in(first->in_port), compare_path,
                 &search);
    assert_true(search.found);
    return search.path;
}
