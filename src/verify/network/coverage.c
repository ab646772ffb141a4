#include "verify/network/coverage.h"

void targets_init(struct targets *targets, struct forwarding *forwarding)
{
    targets->forwarding = forwarding;
    targets->arriving = forwarding_sets(forwarding);
    targets->unforked = forwarding_sets(forwarding);
    targets->reaching_unforked = forwarding_sets(forwarding);
    targets->reaching = forwarding_sets(forwarding);
}

static diagram find_unforked(const struct targets *targets, uint32_t node)
{
    const struct forwarding *forwarding = targets->forwarding;
    struct diagram_store *store = &forwarding->question->store;
    uint32_t hops = forwarding_hops(forwarding, forwarding->fec->routings[0], node);
    if (model_hop_set(forwarding->model, hops).count > 1)
        return DIAGRAM_NONE;
    diagram once = DIAGRAM_NONE;
    diagram twice = DIAGRAM_NONE;
    FOR_EACH_ARC (arc, forwarding, node) {
        if (arc->move.fate != FATE_FORWARDED)
            continue;
        diagram arriving = diagram_and(store, arc->packets, targets->arriving[arc->move.next_node]);
        twice = diagram_or(store, twice, diagram_and(store, once, arriving));
        once = diagram_or(store, once, arriving);
    }
    return diagram_not(store, twice);
}

void targets_enter(struct targets *targets)
{
    struct forwarding *forwarding = targets->forwarding;
    forwarding_clear(forwarding, targets->arriving);
    for (size_t i = 0; i < forwarding->arcs.count; i++) {
        const struct arc *arc = &forwarding->arcs.items[i];
        diagram *arriving = &targets->arriving[arc->node];
        if (move_arrives(arc->move))
            *arriving = diagram_or(&forwarding->question->store, *arriving, arc->packets);
    }
    forwarding_pull_back(forwarding, targets->arriving);
    for (uint32_t node = 0; node < forwarding->node_count; node++)
        targets->unforked[node] = find_unforked(targets, node);
}

/* The packets that come to some point, and those that have had no other way. */
struct traffic {
    diagram all;
    diagram unforked;
};

/* Those in `onward` arrive from there. */
static void add_target(struct targets *targets, enum target_kind kind, uint32_t id,
                       uint32_t far_port, struct traffic traffic, diagram onward)
{
    struct question *question = targets->forwarding->question;
    diagram observable = diagram_and(&question->store, traffic.all, onward);
    diagram decisive = diagram_and(&question->store, traffic.unforked, observable);
    if (question_expect(question, decisive != DIAGRAM_FAILED) && traffic.all != DIAGRAM_NONE)
        QUESTION_ADD(question, targets->all,
                     (struct target){kind, id, far_port, {decisive, observable, traffic.all}});
}

static void add_filter(struct targets *targets, uint32_t port, weir_direction direction,
                       struct traffic traffic, diagram onward)
{
    uint32_t acl = port_filter(targets->forwarding->model, port, direction);
    if (acl != NO_ID)
        add_target(targets, TARGET_ACL, acl, 0, traffic, onward);
}

static void add_hop(struct targets *targets, struct hop hop, struct traffic traffic)
{
    struct forwarding *forwarding = targets->forwarding;
    struct diagram_store *store = &forwarding->question->store;
    struct traffic sent = traffic;
    sent.all =
        diagram_and(store, sent.all, forwarding_permitted(forwarding, hop.port, WEIR_OUTBOUND));
    diagram onward = DIAGRAM_NONE;
    bool linked = false;
    struct move move;
    for (struct moves moves = moves_of_hop(forwarding->model, hop);
         moves_next(&moves, &move) && move.fate == FATE_FORWARDED;) {
        uint32_t peer = move.next_port;
        diagram beyond = targets->arriving[move.next_node];
        add_filter(targets, peer, WEIR_INBOUND, sent, beyond);
        beyond = diagram_and(store, beyond, forwarding_permitted(forwarding, peer, WEIR_INBOUND));
        add_target(targets, TARGET_LINK, hop.port, peer, sent, beyond);
        onward = diagram_or(store, onward, beyond);
        linked = true;
    }
    add_filter(targets, hop.port, WEIR_OUTBOUND, traffic, linked ? onward : DIAGRAM_ALL);
}

void targets_find(struct targets *targets, struct place entry, diagram packets)
{
    struct forwarding *forwarding = targets->forwarding;
    targets->all.count = 0;
    add_filter(targets, entry.port, WEIR_INBOUND, (struct traffic){packets, packets},
               targets->arriving[entry.node]);
    forwarding_follow(forwarding, entry, packets, NULL, targets->reaching);
    forwarding_follow(forwarding, entry, packets, targets->unforked, targets->reaching_unforked);
    for (uint32_t node = 0; node < forwarding->node_count; node++) {
        if (!question_has_keys(forwarding->question, targets->reaching[node]))
            continue;
        uint32_t hops = forwarding_hops(forwarding, forwarding->fec->routings[0], node);
        if (!hops)
            continue;
        struct traffic traffic = {targets->reaching[node], targets->reaching_unforked[node]};
        add_target(targets, TARGET_ROUTE, node, 0, traffic, targets->arriving[node]);
        traffic.unforked =
            diagram_and(&forwarding->question->store, traffic.unforked, targets->unforked[node]);
        struct hop_set set = model_hop_set(forwarding->model, hops);
        for (size_t i = 0; i < set.count; i++)
            if (set.hops[i].port != HOP_LOCAL && set.hops[i].port != HOP_DROP)
                add_hop(targets, set.hops[i], traffic);
    }
}
