/* Localization against brute force. A part at fault is a few altered copies of the world, any of
 * which may act at each step, and explanations are found by trying all small sets of parts. */
#include "base/id_map.h"
#include "verify/network/scopes.h"

enum { OBSERVATIONS = 40, MOST_SEEN = 3, VARIANTS = DROP + 2, MOST_PARTS = 256 };

struct sighting {
    struct world_packet packet;
    struct spot from;
    int seen[MOST_SEEN];
    int seen_count;
    weir_outcome outcome;
    struct spot at;
};

/* For a route, the family and the prefix; for a line, the ACL and the position; for a link, its
 * ends. */
struct piece {
    int kind, node, first, second;
};

struct story {
    const struct sighting *sighting;
    struct piece piece;
    bool broken;
    int variant_count;
    struct world variants[VARIANTS];
    int move_count;
    struct world_move moves[NODES * VARIANTS * 8];
};

static uint32_t code_of(struct piece piece)
{
    return (uint32_t)(((piece.kind * 16 + piece.node) * 16 + piece.first) * 16 + piece.second);
}

static unsigned bit_of(int node)
{
    return node == NONE ? 0 : 1U << node;
}

static bool is_router(struct piece piece)
{
    return piece.kind != WEIR_SUSPECT_LINK && piece.kind != WEIR_SUSPECT_ACL_LINE &&
           piece.kind != NONE;
}

static void tell(struct story *story, const struct world *world)
{
    struct piece piece = story->piece;
    struct world_packet packet = story->sighting->packet;
    story->variant_count = 0;
    if (!story->broken || piece.kind == WEIR_SUSPECT_LINK)
        story->variants[story->variant_count++] = *world;
    for (int port = story->broken ? DROP : 0; is_router(piece) && port <= DROP; port++) {
        struct world *variant = &story->variants[story->variant_count++];
        *variant = *world;
        for (int prefix = 0; prefix < PREFIXES; prefix++)
            variant->routes[piece.node][packet.family][prefix] =
                (struct world_route){1, {{port, NONE}}};
        if (piece.kind == WEIR_SUSPECT_NODE && !story->broken)
            memset(variant->filters[piece.node], NONE, sizeof *variant->filters);
    }
    if (piece.kind == WEIR_SUSPECT_ACL_LINE) {
        struct world *variant = &story->variants[story->variant_count++];
        *variant = *world;
        struct world_acl *acl = &variant->acls[piece.node][piece.first];
        bool permit = piece.second && acl->lines[piece.second - 1].permit;
        *acl = (struct world_acl){1, {{!permit, {.family = NONE}}}};
    }
    story->move_count = 0;
    for (int i = 0; i < NODES * story->variant_count; i++) {
        struct world_move *moves = &story->moves[story->move_count];
        int count = world_moves(&story->variants[i / NODES], packet, i % NODES, moves);
        for (int k = 0; k < count; k++)
            moves[k].hop += 2 * (i / NODES);
        story->move_count += count;
    }
}

static bool is_on_link(const struct story *story, struct world_move move)
{
    int near = move.node * PORTS + move.out_port;
    int far = move.next_node * PORTS + move.next_port;
    return story->piece.kind == WEIR_SUSPECT_LINK && move.next_node != NONE &&
           story->piece.first == MIN(near, far) && story->piece.second == MAX(near, far);
}

static bool goes_on(const struct story *story, struct world_move move)
{
    return move.fate == GOES_ON && !(story->broken && is_on_link(story, move));
}

/* Whether it arrives at the place of the sighting, if that has one. */
static bool arrives(const struct story *story, struct world_move move)
{
    struct spot at = story->sighting->at;
    int port = move.fate == WEIR_FATE_DELIVERED ? LOCAL : move.out_port;
    return move.fate <= WEIR_FATE_EXITED &&
           (at.node == NONE || (at.node == move.node && (at.port == NONE || at.port == port)));
}

/* The nodes from which, whichever hop is taken, some copy arrives. */
static unsigned sure_nodes(const struct story *story)
{
    unsigned sure = 0;
    for (int round = 0; round < NODES; round++) {
        unsigned hops[NODES] = {0}, good_hops[NODES] = {0};
        for (const struct world_move *move = story->moves; move < story->moves + story->move_count;
             move++) {
            hops[move->node] |= 1U << move->hop;
            if (arrives(story, *move) || (move->fate == GOES_ON && !is_on_link(story, *move) &&
                                          (sure & bit_of(move->next_node))))
                good_hops[move->node] |= 1U << move->hop;
        }
        for (int node = 0; node < NODES; node++)
            sure |= (unsigned)(hops[node] == good_hops[node]) << node;
    }
    return sure;
}

static unsigned nodes_after(const struct story *story, unsigned nodes)
{
    unsigned after = 0;
    for (int round = 0; round < NODES; round++)
        for (int i = 0; i < story->move_count; i++)
            if ((nodes | after) >> story->moves[i].node & 1 && goes_on(story, story->moves[i]))
                after |= bit_of(story->moves[i].next_node);
    return after;
}

/* The nodes whose filter denies a packet that comes from one of `nodes`. */
static unsigned nodes_denying(const struct story *story, unsigned nodes)
{
    unsigned denying = 0;
    for (const struct world_move *move = story->moves; move < story->moves + story->move_count;
         move++)
        if (nodes >> move->node & 1 && move->fate == WEIR_FATE_DENIED_IN &&
            !(story->broken && is_on_link(story, *move)))
            denying |= bit_of(move->next_node);
    return denying;
}

static bool ends_as_seen(const struct story *story, struct world_move move)
{
    const struct sighting *sighting = story->sighting;
    bool strays = is_router(story->piece) && !story->broken && story->piece.node == move.node;
    if (move.node != sighting->at.node)
        return false;
    if (sighting->outcome == WEIR_OUTCOME_DELIVERED)
        return move.fate == WEIR_FATE_DELIVERED;
    if (sighting->outcome == WEIR_OUTCOME_LOST)
        return is_on_link(story, move) || (move.next_node == NONE && move.fate > WEIR_FATE_EXITED);
    if (sighting->at.port == NONE)
        return strays || move.fate == WEIR_FATE_EXITED;
    return move.out_port == sighting->at.port &&
           (move.fate == WEIR_FATE_EXITED || (strays && move.next_node != NONE));
}

static bool fits(const struct world *world, const struct sighting *sighting, struct piece piece,
                 bool broken)
{
    static struct story story;
    story.sighting = sighting;
    story.piece = piece;
    story.broken = broken;
    tell(&story, world);
    /* Where it may be once it has been seen so far: going on, or denied on the way in. */
    unsigned live = 0, denied = 0;
    const struct spot from = sighting->from;
    for (int i = 0; i < story.variant_count; i++)
        *(world_passes(&story.variants[i], sighting->packet, from.node, from.port, WEIR_INBOUND)
              ? &live
              : &denied) = 1U << from.node;
    unsigned sure = sure_nodes(&story);
    bool must_arrive = !denied && (live & sure);
    for (int i = sighting->seen_count && sighting->seen[0] == from.node; i < sighting->seen_count;
         i++) {
        unsigned after = nodes_after(&story, live);
        denied = nodes_denying(&story, live | after) & 1U << sighting->seen[i];
        live = after & 1U << sighting->seen[i];
    }
    live |= nodes_after(&story, live);
    denied |= nodes_denying(&story, live);
    if (sighting->outcome == WEIR_OUTCOME_SEEN)
        return live || denied;
    if (sighting->at.node == NONE || sighting->outcome == WEIR_OUTCOME_MISSED) {
        for (int i = 0; i < story.move_count; i++) {
            struct world_move move = story.moves[i];
            denied |= live >> move.node & 1 && (is_on_link(&story, move) ||
                                                (!arrives(&story, move) && move.fate != GOES_ON));
        }
        return !must_arrive && (denied || (live & ~sure));
    }
    unsigned at = 1U << sighting->at.node;
    bool found =
        sighting->outcome == WEIR_OUTCOME_LOST && ((denied | nodes_after(&story, live & at)) & at);
    for (int i = 0; (live & at) && i < story.move_count; i++)
        found |= ends_as_seen(&story, story.moves[i]);
    return found;
}

/* Every part of the world, as this packet would meet it. */
static int list_pieces(const struct world *world, struct world_packet packet, struct piece *pieces)
{
    int count = 0;
    for (int node = 0; node < NODES; node++) {
        int prefix = world_prefix(world, packet, node);
        pieces[count++] = prefix == NONE
                              ? (struct piece){WEIR_SUSPECT_NO_ROUTE, node, 0, 0}
                              : (struct piece){WEIR_SUSPECT_ROUTE, node, packet.family, prefix};
        pieces[count++] = (struct piece){WEIR_SUSPECT_NODE, node, 0, 0};
        for (int acl = 0; acl < ACLS; acl++)
            pieces[count++] = (struct piece){WEIR_SUSPECT_ACL_LINE, node, acl,
                                             world_position(world, packet, node, acl)};
    }
    for (int b = 0; b < NODES * PORTS; b++)
        for (int a = 0; a < b; a++)
            if (world->links[a][b])
                pieces[count++] = (struct piece){WEIR_SUSPECT_LINK, 0, a, b};
    return count;
}

static struct piece piece_of(const weir_suspect *suspect)
{
    struct piece piece = {(int)suspect->kind, number_in(suspect->node), 0, 0};
    if (suspect->kind == WEIR_SUSPECT_ACL_LINE)
        return (struct piece){piece.kind, piece.node, number_in(suspect->acl),
                              (int)suspect->position};
    if (suspect->kind == WEIR_SUSPECT_LINK) {
        int near = piece.node * PORTS + number_in(suspect->port);
        int far = number_in(suspect->far_end.node) * PORTS + number_in(suspect->far_end.port);
        return (struct piece){piece.kind, 0, MIN(near, far), MAX(near, far)};
    }
    piece.first = suspect->prefix.ipv6;
    while (suspect->prefix.length != prefix_at(piece.first, piece.second).length ||
           suspect->prefix.address.low != prefix_at(piece.first, piece.second).address.low)
        assert_true(++piece.second < PREFIXES);
    return piece;
}

/* Follows one copy of a packet through the real world, and notes some of what it does. */
static struct sighting observe(const struct world *real, struct random *random)
{
    struct sighting sighting = {.packet = packet_at(pick(random, KINDS)),
                                .from = {pick(random, NODES), pick(random, PORTS + 1) - 1}};
    struct world_move move = {sighting.from.node, NONE, NONE, NONE, GOES_ON, 0};
    int node = move.node;
    if (!world_passes(real, sighting.packet, node, sighting.from.port, WEIR_INBOUND))
        move.fate = WEIR_FATE_DENIED_IN;
    for (int life = 2 * NODES; life > 0 && move.fate == GOES_ON; life--) {
        struct world_move moves[MOST_MOVES];
        move = moves[pick(random, world_moves(real, sighting.packet, node, moves))];
        node = move.next_node == NONE ? node : move.next_node;
        if (move.next_node != NONE && sighting.seen_count < MOST_SEEN && !pick(random, 3))
            sighting.seen[sighting.seen_count++] = node;
    }
    sighting.outcome = move.fate == WEIR_FATE_DELIVERED ? WEIR_OUTCOME_DELIVERED
                       : move.fate == WEIR_FATE_EXITED  ? WEIR_OUTCOME_EXITED
                                                        : WEIR_OUTCOME_LOST;
    sighting.at = (struct spot){
        node, move.fate == WEIR_FATE_EXITED && pick(random, 3) ? move.out_port : NONE};
    if (sighting.seen_count && !pick(random, 4))
        sighting.outcome = WEIR_OUTCOME_SEEN;
    if (sighting.outcome == WEIR_OUTCOME_SEEN ||
        (sighting.outcome == WEIR_OUTCOME_LOST && pick(random, 2)))
        sighting.at.node = NONE;
    if (!pick(random, 4)) {
        sighting.outcome = WEIR_OUTCOME_MISSED;
        sighting.at = (struct spot){(node + 1 + pick(random, NODES - 1)) % NODES,
                                    pick(random, LOCAL + 2) - 1};
    }
    return sighting;
}

static void report(weir_localizer *localizer, const weir_schema *schema,
                   const struct sighting *sighting, struct random *random)
{
    static const char *const outcomes[] = {"", " delivered", " exited", " lost", " missed"};
    struct text line = {0};
    uint8_t key[KEY_SIZE];
    packet_key(sighting->packet, random, schema, key);
    line.length = weir_key_format(schema, key, line.bytes, sizeof line.bytes);
    text_add(&line, " from");
    text_add_place(&line, sighting->from.node, sighting->from.port);
    for (int i = 0; i < sighting->seen_count; i++)
        text_add(&line, "%s n%d", i ? "" : " seen", sighting->seen[i]);
    text_add(&line, "%s", outcomes[sighting->outcome]);
    if (sighting->at.node != NONE)
        text_add_place(&line, sighting->at.node, sighting->at.port);
    assert_ok(weir_localizer_load_memory(localizer, line.bytes, line.length, "seen", NULL));
}

struct tally {
    struct id_map parts;
    uint64_t explained[MOST_PARTS]; /* a bit for each deviation */
    size_t vouched[MOST_PARTS];
    size_t deviations;
};

/* False for a deviation that takes several faults, which is left out. */
static bool tally_sighting(struct tally *tally, const struct world *world,
                           const struct sighting *sighting)
{
    struct piece pieces[MOST_PARTS];
    bool sound = fits(world, sighting, (struct piece){.kind = NONE}, false);
    bool explained = false;
    for (int i = list_pieces(world, sighting->packet, pieces); i-- > 0;) {
        uint32_t id = id_map_number(&tally->parts, code_of(pieces[i]));
        assert_true(id < MOST_PARTS);
        bool fitting = fits(world, sighting, pieces[i], sound);
        tally->vouched[id] += sound && !fitting;
        tally->explained[id] |= (uint64_t)(!sound && fitting) << tally->deviations;
        explained |= !sound && fitting;
    }
    tally->deviations += explained;
    return sound || explained;
}

static bool explains(const struct tally *tally, const uint32_t *ids, size_t count)
{
    const uint64_t all = (1ULL << tally->deviations) - 1;
    for (size_t without = 0; without <= count; without++) {
        uint64_t explained = 0;
        for (size_t i = 0; i < count; i++)
            explained |= i == without ? 0 : tally->explained[ids[i]];
        if ((explained == all) != (without == count))
            return false;
    }
    return true;
}

static size_t count_explanations(const struct tally *tally, uint32_t *ids, size_t count)
{
    size_t found = count && explains(tally, ids, count);
    for (uint32_t id = count ? ids[count - 1] + 1 : 0; count < 3 && id < tally->parts.count; id++) {
        ids[count] = id;
        found += tally->explained[id] ? count_explanations(tally, ids, count + 1) : 0;
    }
    return found;
}

static void confirm_ranking(const struct tally *tally, const weir_localizer *localizer)
{
    struct id_map distinct = {.memory = tally->parts.memory};
    const weir_explanation *explanation;
    size_t last_cost = 0, last_rank = 0;
    for (size_t i = 0; (explanation = weir_localizer_explanation(localizer, i)); i++) {
        uint32_t ids[3];
        uint64_t hash = 0;
        size_t cost = explanation->suspect_count << 16;
        for (size_t k = 0; k < explanation->suspect_count; k++) {
            const weir_suspect *suspect = explanation->suspects[k];
            ids[k] = id_map_find(&tally->parts, code_of(piece_of(suspect)));
            assert_true(ids[k] < MOST_PARTS);
            assert_int_equal(suspect->vouched, tally->vouched[ids[k]]);
            assert_int_equal(suspect->explained, __builtin_popcountll(tally->explained[ids[k]]));
            cost += suspect->vouched;
            hash += hash_word(0, ids[k]);
        }
        assert_true(explains(tally, ids, explanation->suspect_count) && cost >= last_cost);
        assert_int_equal(id_map_number(&distinct, hash), i);
        assert_int_equal(explanation->rank, cost == last_cost ? last_rank : i + 1);
        last_cost = cost;
        last_rank = explanation->rank;
    }
    id_map_destroy(&distinct);
}

static void explanations_equal_brute_force(void **state)
{
    (void)state;
    size_t by_best_size[4] = {0};
    for (uint64_t seed = 0; seed < 200; seed++) {
        struct random random = {seed};
        struct memory memory = {0};
        struct tally tally = {.parts.memory = &memory};
        struct world world;
        world_create(&world, &random);
        struct world real = world;
        for (uint64_t changes = seed % 10; changes > 0; changes--)
            world_change(&real, &random, NULL);
        weir_network *network = world_load(&world, seed % 2);
        weir_localizer *localizer;
        assert_ok(weir_localizer_create(&localizer, network, NULL, NULL));
        for (int i = 0; i < OBSERVATIONS; i++) {
            struct sighting sighting = observe(&real, &random);
            if (tally_sighting(&tally, &world, &sighting))
                report(localizer, weir_network_schema(network), &sighting, &random);
        }
        const weir_diagnosis *diagnosis;
        uint32_t ids[3];
        assert_ok(weir_localizer_run(localizer, 0, &diagnosis, NULL));
        assert_int_equal(diagnosis->deviation_count, tally.deviations);
        assert_int_equal(diagnosis->explanation_count, count_explanations(&tally, ids, 0));
        confirm_ranking(&tally, localizer);
        if (diagnosis->explanation_count)
            by_best_size[weir_localizer_explanation(localizer, 0)->suspect_count]++;
        id_map_destroy(&tally.parts);
        weir_localizer_destroy(localizer);
        weir_network_destroy(network);
    }
    assert_true(by_best_size[1] > 30 && by_best_size[2] > 10 && by_best_size[3] > 2);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(explanations_equal_brute_force)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
