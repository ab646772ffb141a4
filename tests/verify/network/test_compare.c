/* Comparisons against brute force: the lists of all paths of all kinds of packets. */
#include "base/id_map.h"
#include "verify/network/compare.h"
#include "verify/network/scopes.h"

/* What the paths of a packet come to. */
struct outcome {
    uint64_t paths; /* the sum of their hashes */
    uint64_t ends;  /* a bit for each node and fate; loops all count at node 0 */
    unsigned fates;
};

struct trial {
    struct random random;
    struct world worlds[2];
    struct world_scope scope;
    weir_comparison *comparison;
    uint8_t keys[KINDS][KEY_SIZE];
    struct id_map expected;
};

static uint64_t hash_move(uint64_t hash, struct world_move move)
{
    move.hop = 0;
    return hash_bytes(hash, &move, sizeof move);
}

static void add_path(void *context, const struct world_path *path)
{
    struct outcome *outcome = context;
    uint64_t hash = 1;
    for (int i = 0; i < path->length; i++)
        hash = hash_move(hash, path->moves[i]);
    outcome->paths += hash;
    outcome->ends |= 1ULL << ((path->fate == WEIR_FATE_LOOP ? 0 : path->end) * FATES + path->fate);
    outcome->fates |= 1U << path->fate;
}

static uint32_t shift_code(struct spot from, bool ends_differ, unsigned old_fates,
                           unsigned new_fates)
{
    unsigned code = ((unsigned)from.node * 8 + (unsigned)(from.port + 1)) * 2 + ends_differ;
    return (code << FATES | old_fates) << FATES | new_fates;
}

/* Whether the difference starts right at the entry. */
static bool starts_here(const struct trial *trial, struct world_packet packet, struct spot from)
{
    uint64_t deeds[2] = {0};
    int linked = 0;
    for (size_t side = 0; side < 2; side++) {
        const struct world *world = &trial->worlds[side];
        struct world_move moves[MOST_MOVES];
        if (from.port != NONE) {
            deeds[side] = world_passes(world, packet, from.node, from.port, WEIR_INBOUND);
            linked += memchr(world->links[from.node * PORTS + from.port], true,
                             sizeof *world->links) != NULL;
            continue;
        }
        for (int i = world_moves(world, packet, from.node, moves); i-- > 0;)
            deeds[side] += hash_move(1, moves[i]);
    }
    return deeds[0] != deeds[1] && linked < 2;
}

static void judge(struct trial *trial, int kind, struct spot from)
{
    struct outcome outcomes[2] = {0};
    for (size_t side = 0; side < 2; side++)
        world_follow(&trial->worlds[side], packet_at(kind), from.node, from.port, add_path,
                     &outcomes[side]);
    uint32_t code = shift_code(from, outcomes[0].ends != outcomes[1].ends, outcomes[0].fates,
                               outcomes[1].fates);
    if (outcomes[0].paths != outcomes[1].paths)
        id_map_number(&trial->expected, id_pair(code, (uint32_t)kind));
}

static void find_expected(struct trial *trial)
{
    for (int kind = 0; kind < KINDS; kind++) {
        if (!world_scope_holds(&trial->scope, packet_at(kind)))
            continue;
        for (int i = 0; i < trial->scope.from_count; i++)
            judge(trial, kind, trial->scope.from[i]);
        for (int i = 0; !trial->scope.from_count && i < NODES * (PORTS + 1); i++) {
            struct spot from = {i % NODES, i / NODES - 1};
            if (starts_here(trial, packet_at(kind), from))
                judge(trial, kind, from);
        }
    }
}

/* Returns how many kinds of packets it has. */
static size_t confirm_shift(struct trial *trial, size_t index, size_t *path_only)
{
    const weir_schema *schema = weir_comparison_schema(trial->comparison);
    const weir_shift *shift;
    assert_ok(weir_comparison_describe(trial->comparison, index, &shift, NULL));
    struct spot from = {number_in(shift->from.node), number_in(shift->from.port)};
    uint32_t code = shift_code(from, shift->ends_differ, shift->old_fates, shift->new_fates);
    size_t count = 0;
    for (int kind = 0; kind < KINDS; kind++) {
        bool inside = id_map_find(&trial->expected, id_pair(code, (uint32_t)kind)) != NO_ID;
        assert_int_equal(weir_comparison_contains(trial->comparison, index, trial->keys[kind]),
                         inside);
        assert_matches_agree(shift->matches, shift->match_count, shift->more_matches, schema,
                             trial->keys[kind], inside);
        count += inside;
    }
    assert_true(count && weir_comparison_contains(trial->comparison, index, shift->key));
    struct outcome shown[2] = {0};
    for (size_t side = 0; side < 2; side++) {
        struct world_path path = world_confirm(&trial->worlds[side], packet_of(schema, shift->key),
                                               side ? shift->new_trace : shift->old_trace, 0);
        add_path(&shown[side], &path);
    }
    assert_true(shown[0].paths != shown[1].paths);
    assert_true(shown[0].ends != shown[1].ends || !shift->ends_differ);
    assert_true(!shift->ends_differ || !*path_only);
    *path_only += !shift->ends_differ;
    return count;
}

static void comparisons_equal_brute_force(void **state)
{
    (void)state;
    static struct trial trial;
    size_t shifts = 0, path_only_shifts = 0;
    size_t by_class[WAYS] = {0};
    for (uint64_t seed = 0; seed < 240; seed++) {
        struct memory memory = {0};
        trial = (struct trial){.random = {seed}, .expected.memory = &memory};
        world_create(&trial.worlds[0], &trial.random);
        trial.worlds[1] = trial.worlds[0];
        for (uint64_t changes = seed % 8; changes > 0; changes--)
            world_change(&trial.worlds[1], &trial.random, NULL);
        if (seed % 3 == 0)
            trial.worlds[1].filters[pick(&trial.random, NODES)][seed / 3 % PORTS][seed % 2] = 0;
        world_scope_create(&trial.scope, &trial.random);
        weir_network *old_network = world_load(&trial.worlds[0], false);
        weir_network *new_network = world_load(&trial.worlds[1], true);
        enum way way = seed / 8 % WAYS;
        assert_ok(comparison_create(&trial.comparison, old_network, new_network, &trial.scope.scope,
                                    &(weir_question_options){.max_matches = 2}, costs_for(way),
                                    NULL));
        by_class[way] += trial.comparison->fecs_compared != 0;
        for (int kind = 0; kind < KINDS; kind++)
            packet_key(packet_at(kind), &trial.random, weir_comparison_schema(trial.comparison),
                       trial.keys[kind]);
        find_expected(&trial);
        size_t found = 0, path_only = 0;
        for (size_t i = 0; i < weir_comparison_count(trial.comparison); i++, shifts++)
            found += confirm_shift(&trial, i, &path_only);
        assert_int_equal(found, trial.expected.count);
        path_only_shifts += path_only;
        id_map_destroy(&trial.expected);
        world_scope_free(&trial.scope);
        weir_comparison_destroy(trial.comparison);
        weir_network_destroy(old_network);
        weir_network_destroy(new_network);
    }
    assert_true(shifts > 200 && path_only_shifts > 10);
    assert_int_equal(by_class[BY_FAMILY], 0);
    assert_in_range(by_class[BY_FAMILY_AT_FIRST], 10, by_class[BY_CLASS]);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(comparisons_equal_brute_force)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
