/* Every check against brute force over all kinds of packets, from scratch and through changes. */
#include <stdlib.h>

#include "verify/network/scopes.h"
#include "verify/network/verifier.h"

enum { CHECKS = WEIR_CHECK_WAYPOINT + 1 };

struct demand {
    weir_check_kind kind;
    struct world_scope scope;
    bool some_path;
    struct spot to; /* its node is NONE for anywhere */
    unsigned via;
};

struct trial {
    struct random random;
    struct world world;
    struct demand demands[CHECKS];
    weir_network *network;
    weir_verifier *verifier;
    uint8_t keys[KINDS][KEY_SIZE];
    struct memory memory;
    struct id_map before; /* the breaches of the run before, each with the kind of its packet */
    struct id_map now;
};

static size_t seen_kinds[CHECKS];
static size_t seen_trends[WEIR_TREND_RESOLVED + 1];

static uint32_t breach_code(unsigned check, struct spot from, int fate, unsigned nodes)
{
    return (((check * 8 + (unsigned)from.node) * 8 + (unsigned)(from.port + 1)) * 8 +
            (unsigned)fate)
               << NODES |
           nodes;
}

/* One check on one packet. */
struct judge {
    struct trial *trial;
    const struct demand *demand;
    int kind;
    struct spot from;
    unsigned leads_to[NODES]; /* in one move or more */
    bool arrives, fails;
    unsigned reached;
};

static void note(struct judge *judge, int fate, unsigned nodes)
{
    uint32_t code = breach_code(judge->demand->kind, judge->from, fate, nodes);
    id_map_number(&judge->trial->now, id_pair(code, (uint32_t)judge->kind));
}

static bool is_goal(const struct demand *demand, const struct world_path *path)
{
    if (path->fate != WEIR_FATE_DELIVERED && path->fate != WEIR_FATE_EXITED)
        return false;
    int port = path->fate == WEIR_FATE_DELIVERED ? LOCAL : path->moves[path->length - 1].out_port;
    return demand->to.node == NONE ||
           (demand->to.node == path->end && (demand->to.port == NONE || demand->to.port == port));
}

static void survey_path(void *context, const struct world_path *path)
{
    struct judge *judge = context;
    *(is_goal(judge->demand, path) ? &judge->arrives : &judge->fails) = true;
    judge->reached |= path->nodes;
    for (int i = 0; i < path->length; i++)
        if (path->moves[i].fate == GOES_ON)
            judge->leads_to[path->moves[0].node] |= 1U << path->moves[i].next_node;
}

static bool survey(struct judge *judge, struct spot from)
{
    judge->arrives = judge->fails = false;
    judge->reached = 0;
    world_follow(&judge->trial->world, packet_at(judge->kind), from.node, from.port, survey_path,
                 judge);
    return judge->arrives && judge->fails;
}

static unsigned loop_around(const struct judge *judge, int node)
{
    unsigned nodes = 0;
    for (int other = 0; other < NODES; other++)
        nodes |= (judge->leads_to[node] >> other & judge->leads_to[other] >> node & 1) << other;
    return nodes;
}

static int first_feeder(const struct judge *judge, int node)
{
    for (int feeder = 0; feeder < NODES; feeder++) {
        struct world_move moves[MOST_MOVES];
        for (int i = world_moves(&judge->trial->world, packet_at(judge->kind), feeder, moves);
             i-- > 0;)
            if (moves[i].fate == GOES_ON && moves[i].next_node == node)
                return feeder;
    }
    return NONE;
}

static void judge_path(void *context, const struct world_path *path)
{
    struct judge *judge = context;
    const struct demand *demand = judge->demand;
    unsigned nodes = path->fate == WEIR_FATE_LOOP ? loop_around(judge, path->end) : 1U << path->end;
    bool anywhere = !demand->scope.from_count;
    bool faults[CHECKS] = {
        [WEIR_CHECK_LOOPS] =
            path->fate == WEIR_FATE_LOOP && (!anywhere || __builtin_ctz(nodes) == judge->from.node),
        [WEIR_CHECK_BLACKHOLES] = path->fate == WEIR_FATE_NO_ROUTE &&
                                  demand->kind == WEIR_CHECK_BLACKHOLES && path->length > 1 &&
                                  (!anywhere || first_feeder(judge, path->end) == judge->from.node),
        [WEIR_CHECK_REACH] = !is_goal(demand, path) && !(demand->some_path && judge->arrives),
        [WEIR_CHECK_ISOLATE] = is_goal(demand, path),
        [WEIR_CHECK_WAYPOINT] = is_goal(demand, path) && !(path->nodes & demand->via)};
    if (faults[demand->kind])
        note(judge, path->fate, nodes);
}

static void judge_entry(struct judge *judge, struct spot from, unsigned forks)
{
    judge->from = from;
    survey(judge, from);
    world_follow(&judge->trial->world, packet_at(judge->kind), from.node, from.port, judge_path,
                 judge);
    forks &= judge->demand->scope.from_count ? judge->reached : 1U << from.node;
    for (int node = 0; judge->demand->kind == WEIR_CHECK_MULTIPATH && node < NODES; node++)
        if (forks >> node & 1)
            note(judge, 0, 1U << node);
}

static void judge_packet(struct trial *trial, const struct demand *demand, int kind)
{
    struct judge judge = {.trial = trial, .demand = demand, .kind = kind};
    unsigned torn = 0;
    unsigned forks = 0;
    for (int node = 0; node < NODES; node++)
        torn |= (unsigned)survey(&judge, (struct spot){node, NONE}) << node;
    for (int node = 0; node < NODES; node++) {
        struct world_move moves[MOST_MOVES];
        for (int i = world_moves(&trial->world, packet_at(kind), node, moves); i-- > 0;)
            if (moves[i].fate != GOES_ON || !(torn >> moves[i].next_node & 1))
                forks |= torn & 1U << node;
    }
    assert_int_equal(forks != 0, torn != 0);
    for (int i = 0; i < demand->scope.from_count; i++)
        judge_entry(&judge, demand->scope.from[i], forks);
    for (int node = 0; !demand->scope.from_count && node < NODES; node++)
        judge_entry(&judge, (struct spot){node, NONE}, forks);
}

static void add_demand(struct trial *trial, weir_check_kind kind)
{
    struct random *random = &trial->random;
    struct demand *demand = &trial->demands[kind];
    struct text line = {0};
    *demand = (struct demand){.kind = kind, .to = {NONE, NONE}};
    world_scope_create(&demand->scope, random);
    text_add(&line, "%s", weir_check_name(kind));
    for (int i = 0; i < demand->scope.from_count; i++)
        text_add(&line, "%s %s", i ? "" : " from", demand->scope.names[i]);
    for (int i = 0; i < 2; i++) {
        if (demand->scope.patterns[i].family != NONE)
            text_add(&line, i ? " except" : " match");
        text_add_pattern(&line, demand->scope.patterns[i]);
    }
    if (kind >= WEIR_CHECK_REACH && pick(random, 4)) {
        demand->to =
            (struct spot){pick(random, NODES), (int[]){NONE, PORTS - 1, LOCAL}[pick(random, 3)]};
        text_add(&line, " to");
        text_add_place(&line, demand->to.node, demand->to.port);
    }
    for (int i = 0; kind == WEIR_CHECK_WAYPOINT && i < 2; i++) {
        int node = pick(random, NODES);
        demand->via |= 1U << node;
        text_add(&line, " via n%d", node);
    }
    demand->some_path = kind == WEIR_CHECK_REACH && pick(random, 2);
    if (demand->some_path)
        text_add(&line, " some-path");
    assert_ok(weir_verifier_load_memory(trial->verifier, line.bytes, line.length, "policy", NULL));
}

static bool has(const struct id_map *breaches, uint32_t code, int kind)
{
    return id_map_find(breaches, id_pair(code, (uint32_t)kind)) != NO_ID;
}

static void confirm_paths(struct trial *trial, const weir_violation *violation, unsigned nodes)
{
    const struct demand *demand = &trial->demands[violation->check];
    struct world_packet packet = packet_of(weir_network_schema(trial->network), violation->key);
    struct world_path path = world_confirm(&trial->world, packet, violation->trace, 0);
    assert_string_equal(weir_trace_step(violation->trace, 0, 0)->node, violation->from.node);
    assert_int_equal(is_goal(demand, &path), demand->kind > WEIR_CHECK_REACH);
    assert_false(path.nodes & demand->via);
    if (demand->kind == WEIR_CHECK_MULTIPATH) {
        path = world_confirm(&trial->world, packet, violation->trace, 1);
        assert_true(is_goal(demand, &path));
    } else {
        assert_int_equal(path.fate, violation->fate);
        assert_true(nodes >> path.end & 1);
        assert_null(weir_trace_path(violation->trace, 1));
    }
}

static void confirm_description(struct trial *trial, size_t index, uint32_t code)
{
    const weir_schema *schema = weir_network_schema(trial->network);
    const weir_violation *violation;
    assert_ok(weir_verifier_describe(trial->verifier, index, &violation, NULL));
    unsigned nodes = 0;
    for (size_t i = 0; i < violation->node_count; i++)
        nodes |= 1U << number_in(violation->nodes[i]);
    struct spot from = {number_in(violation->from.node), number_in(violation->from.port)};
    assert_int_equal(breach_code(violation->kind, from, (int)violation->fate, nodes), code);
    assert_matches_agree(violation->matches, violation->match_count, violation->more_matches,
                         schema, violation->key, true);
    bool lost = violation->trend >= WEIR_TREND_SHRUNK;
    assert_int_equal(weir_verifier_contains(trial->verifier, index, violation->key), !lost);
    for (int kind = 0; kind < KINDS; kind++) {
        bool now = has(&trial->now, code, kind);
        bool before = violation->trend != WEIR_TREND_SAME && has(&trial->before, code, kind);
        assert_matches_agree(violation->matches, violation->match_count, violation->more_matches,
                             schema, trial->keys[kind], lost ? before && !now : now && !before);
    }
    if (!lost)
        confirm_paths(trial, violation, nodes);
    seen_kinds[violation->kind]++;
}

/* Describing each would take too long, so this reads its name from the inside. */
static uint32_t code_at(const struct trial *trial, size_t index)
{
    const struct violation *violation = trial->verifier->listed.items[index];
    const struct violation_name *name = violation->name;
    unsigned nodes = 0;
    for (size_t i = 0; i < violation->node_count; i++)
        nodes |= 1U << name->nodes[i];
    weir_entry_point from = place_export(&trial->network->model, name->from);
    return breach_code(name->check, (struct spot){number_in(from.node), number_in(from.port)},
                       (int)name->fate, nodes);
}

/* Returns how many kinds of packets it has now, and adds those that it had to `*had_in_all`. */
static size_t confirm_violation(struct trial *trial, size_t index, size_t *had_in_all)
{
    uint32_t code = code_at(trial, index);
    size_t had = 0, kept = 0, holds = 0;
    for (int kind = 0; kind < KINDS; kind++) {
        bool now = has(&trial->now, code, kind);
        bool before = has(&trial->before, code, kind);
        assert_int_equal(weir_verifier_contains(trial->verifier, index, trial->keys[kind]), now);
        had += before;
        holds += now;
        kept += before && now;
    }
    assert_true(had || holds);
    weir_trend trend = !had           ? WEIR_TREND_NEW
                       : !holds       ? WEIR_TREND_RESOLVED
                       : holds > kept ? WEIR_TREND_GROWN
                       : had > kept   ? WEIR_TREND_SHRUNK
                                      : WEIR_TREND_SAME;
    assert_int_equal(weir_verifier_trend(trial->verifier, index), trend);
    seen_trends[trend]++;
    if (!pick(&trial->random, trend == WEIR_TREND_SAME ? 100 : 6))
        confirm_description(trial, index, code);
    *had_in_all += had;
    return holds;
}

static void run_and_compare(struct trial *trial)
{
    id_map_destroy(&trial->before);
    trial->before = trial->now;
    trial->now = (struct id_map){.memory = &trial->memory};
    for (int kind = 0; kind < KINDS; kind++)
        for (size_t i = 0; i < CHECKS; i++)
            if (world_scope_holds(&trial->demands[i].scope, packet_at(kind)))
                judge_packet(trial, &trial->demands[i], kind);
    assert_ok(weir_verifier_run(trial->verifier, NULL));
    size_t had = 0, holds = 0;
    for (size_t i = 0; i < weir_verifier_count(trial->verifier); i++)
        holds += confirm_violation(trial, i, &had);
    assert_int_equal(holds, trial->now.count);
    assert_int_equal(had, trial->before.count);
}

static void checks_equal_brute_force_through_changes(void **state)
{
    (void)state;
    struct trial *trial = malloc(sizeof *trial);
    assert_non_null(trial);
    uint64_t by_class[WAYS] = {0};
    for (uint64_t seed = 0; seed < 45; seed++) {
        *trial = (struct trial){
            .random = {seed}, .before.memory = &trial->memory, .now.memory = &trial->memory};
        world_create(&trial->world, &trial->random);
        trial->network = world_load(&trial->world, false);
        for (int kind = 0; kind < KINDS; kind++)
            packet_key(packet_at(kind), &trial->random, weir_network_schema(trial->network),
                       trial->keys[kind]);
        assert_ok(weir_verifier_create(&trial->verifier, trial->network, NULL, NULL));
        trial->verifier->question.family_costs = costs_for(seed % WAYS);
        for (weir_check_kind kind = 0; weir_check_name(kind); kind++)
            add_demand(trial, kind);
        for (int round = 0; round < 12; round++) {
            run_and_compare(trial);
            /* Once, more changes than the journal holds. */
            for (int changes = round == 9 ? JOURNAL_LENGTH + 1 : 1 + round % 3; changes > 0;
                 changes--)
                world_change(&trial->world, &trial->random, trial->network);
            if (round % 4 == 0)
                diagram_collect(&trial->verifier->question.store);
        }
        for (size_t i = 0; i < CHECKS; i++)
            world_scope_free(&trial->demands[i].scope);
        id_map_destroy(&trial->before);
        id_map_destroy(&trial->now);
        by_class[seed % WAYS] += trial->verifier->fecs_checked;
        weir_verifier_destroy(trial->verifier);
        weir_network_destroy(trial->network);
    }
    free(trial);
    assert_int_equal(by_class[BY_FAMILY], 0);
    assert_in_range(by_class[BY_FAMILY_AT_FIRST], 10, by_class[BY_CLASS]);
    for (size_t i = 0; i < COUNT_OF(seen_kinds); i++)
        assert_true(seen_kinds[i] > 10);
    for (size_t i = 0; i < COUNT_OF(seen_trends); i++)
        assert_true(seen_trends[i] > 100);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(checks_equal_brute_force_through_changes)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
