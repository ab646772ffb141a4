/* Probes against brute force: they use just what all kinds of packets together use. */
#include "verify/network/scopes.h"

/* Plain data without padding. */
struct usage {
    bool routes[NODES][2][PREFIXES];
    bool lines[NODES][ACLS][LINES + 1];
    bool links[NODES * PORTS][NODES * PORTS];
};

struct tracker {
    const struct world *world;
    struct world_packet packet;
    struct usage used;
    bool telling[NODES][2][PREFIXES]; /* routes, used by a packet that arrives from there */
};

static void use_filter(struct tracker *tracker, struct spot spot, int direction)
{
    int acl = spot.port == NONE ? NONE : tracker->world->filters[spot.node][spot.port][direction];
    if (acl != NONE)
        tracker->used.lines[spot.node][acl]
                           [world_position(tracker->world, tracker->packet, spot.node, acl)] = true;
}

static void note_arrival(void *context, const struct world_path *path)
{
    *(bool *)context |= path->fate == WEIR_FATE_DELIVERED || path->fate == WEIR_FATE_EXITED;
}

static void track_path(void *context, const struct world_path *path)
{
    struct tracker *tracker = context;
    for (const struct world_move *move = path->moves; move < path->moves + path->length; move++) {
        int prefix = world_prefix(tracker->world, tracker->packet, move->node);
        if (prefix != NONE) {
            tracker->used.routes[move->node][tracker->packet.family][prefix] = true;
            world_follow(tracker->world, tracker->packet, move->node, NONE, note_arrival,
                         &tracker->telling[move->node][tracker->packet.family][prefix]);
        }
        use_filter(tracker, (struct spot){move->node, move->out_port}, WEIR_OUTBOUND);
        use_filter(tracker, (struct spot){move->next_node, move->next_port}, WEIR_INBOUND);
        if (move->next_node != NONE)
            tracker->used.links[move->node * PORTS + move->out_port]
                               [move->next_node * PORTS + move->next_port] = true;
    }
}

static void track(struct tracker *tracker, struct world_packet packet, struct spot from)
{
    tracker->packet = packet;
    use_filter(tracker, from, WEIR_INBOUND);
    world_follow(tracker->world, packet, from.node, from.port, track_path, tracker);
}

static bool is_entry(const struct world *world, const struct world_scope *scope, struct spot spot)
{
    for (int i = 0; i < scope->from_count; i++)
        if (scope->from[i].node == spot.node && scope->from[i].port == spot.port)
            return true;
    return !scope->from_count &&
           (spot.port == NONE ||
            (world->filters[spot.node][spot.port][WEIR_INBOUND] != NONE &&
             !memchr(world->links[spot.node * PORTS + spot.port], true, sizeof *world->links)));
}

static size_t count_set(const void *flags, size_t size)
{
    size_t count = 0;
    for (size_t i = 0; i < size; i++)
        count += ((const bool *)flags)[i];
    return count;
}

static void check_probes(const struct world *world, const struct world_scope *scope,
                         const weir_network *network, const weir_probes *probes)
{
    struct tracker all = {.world = world};
    struct tracker probed = {.world = world};
    for (int i = 0; i < KINDS * NODES * (PORTS + 1); i++) {
        struct spot from = {i / KINDS % NODES, i / KINDS / NODES - 1};
        if (is_entry(world, scope, from) && world_scope_holds(scope, packet_at(i % KINDS)))
            track(&all, packet_at(i % KINDS), from);
    }
    const weir_probe *probe;
    size_t count = 0;
    for (; (probe = weir_probes_at(probes, count)); count++) {
        struct spot from = {number_in(probe->from.node), number_in(probe->from.port)};
        struct world_packet packet = packet_of(weir_network_schema(network), probe->key);
        assert_true(is_entry(world, scope, from) && world_scope_holds(scope, packet));
        track(&probed, packet, from);
    }
    assert_memory_equal(&probed.used, &all.used, sizeof all.used);
    assert_memory_equal(probed.telling, all.telling, sizeof all.telling);

    const weir_coverage *coverage = weir_probes_coverage(probes);
    assert_int_equal(coverage->probes, count);
    assert_int_equal(coverage->routes.used, count_set(all.used.routes, sizeof all.used.routes));
    assert_int_equal(coverage->acl_lines.used, count_set(all.used.lines, sizeof all.used.lines));
    assert_int_equal(coverage->links.used, count_set(all.used.links, sizeof all.used.links));
    assert_int_equal(coverage->links.total, count_set(world->links, sizeof world->links));
    assert_true(count <= count_set(&all.used, sizeof all.used));
}

static void probes_use_all_that_any_packet_can(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 60; seed++) {
        struct random random = {seed};
        struct world world;
        struct world_scope scope;
        world_create(&world, &random);
        world_scope_create(&scope, &random);
        weir_network *network = world_load(&world, seed % 2);
        weir_probes *probes;
        assert_ok(weir_network_probes(&probes, network, &scope.scope, NULL, NULL));
        check_probes(&world, &scope, network, probes);
        weir_probes_destroy(probes);
        weir_network_destroy(network);
        world_scope_free(&scope);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(probes_use_all_that_any_packet_can)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
