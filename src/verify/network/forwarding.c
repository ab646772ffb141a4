#include "verify/network/forwarding.h"

enum { VISITED = 1, OPEN = 2 };
enum { MOST_SCRATCH_NODES = 1 << 15 };

diagram *forwarding_sets(struct forwarding *forwarding)
{
    return arena_alloc(forwarding->arena, forwarding->node_count, sizeof(diagram));
}

void forwarding_clear(const struct forwarding *forwarding, diagram *sets)
{
    for (uint32_t node = 0; node < forwarding->node_count; node++)
        sets[node] = DIAGRAM_NONE;
}

void forwarding_allocate(struct forwarding *forwarding, struct arena *arena, uint32_t nodes)
{
    forwarding->arena = arena;
    forwarding->node_count = nodes;
    forwarding->first_arc = arena_alloc(arena, (size_t)nodes + 1, sizeof(size_t));
    forwarding->order = arena_alloc(arena, nodes, sizeof(uint32_t));
    forwarding->marks = arena_alloc(arena, nodes, 1);
    forwarding->cursors = arena_alloc(arena, nodes, sizeof(size_t));
    forwarding->stack = arena_alloc(arena, nodes, sizeof(uint32_t));
    forwarding->on_loop = forwarding_sets(forwarding);
    forwarding->changed_at = arena_alloc(arena, nodes, sizeof(size_t));
    forwarding->suspects = forwarding_sets(forwarding);
    forwarding->scratch = forwarding_sets(forwarding);
    forwarding->leaves = (size_t)1 << bit_length(nodes);
    forwarding->unions = arena_alloc(arena, 2 * forwarding->leaves, sizeof(diagram));
}

void forwarding_init(struct forwarding *forwarding, struct question *question,
                     const weir_network *network)
{
    struct arena *arena = &question->arena;
    uint32_t acls = network->model.acls.count;
    *forwarding = (struct forwarding){
        .question = question, .network = network, .model = &network->model, .acl_count = acls};
    forwarding->permitted = arena_alloc(arena, acls, sizeof(diagram));
    forwarding->narrowed = arena_alloc(arena, acls, sizeof(diagram));
    forwarding_allocate(forwarding, arena, network->model.nodes.count);
    for (uint32_t acl = 0; forwarding->permitted && acl < acls; acl++)
        forwarding->permitted[acl] = DIAGRAM_NONE;
}

void forwarding_destroy(struct forwarding *forwarding)
{
    if (!forwarding->question)
        return;
    struct memory *memory = &forwarding->question->memory;
    LIST_FREE(memory, forwarding->standing);
    LIST_FREE(memory, forwarding->doubts);
    LIST_FREE(memory, forwarding->arcs);
    LIST_FREE(memory, forwarding->loops);
    LIST_FREE(memory, forwarding->members);
}

/* Most of the nodes that an ACL makes are garbage at its end. In a store of their own they stay in
 * the processor's cache, and collecting them does not walk the ACLs that came before. */
static void read_acl(struct forwarding *forwarding, uint32_t acl, struct diagram_store *scratch)
{
    struct question *question = forwarding->question;
    if (!model_acl(forwarding->model, acl)->filtered)
        return;
    diagram permitted = filtering_permitted(forwarding->model, acl, &question->space, scratch);
    question_hold(question, &forwarding->permitted[acl],
                  diagram_copy(&question->store, scratch, permitted));
    if (scratch->capacity > MOST_SCRATCH_NODES)
        diagram_store_destroy(scratch);
    diagram_tidy(scratch);
}

diagram forwarding_read_acl(struct forwarding *forwarding, uint32_t acl)
{
    struct diagram_store scratch;
    diagram before = forwarding->permitted[acl];
    diagram_store_init(&scratch, &forwarding->question->memory, 0);
    read_acl(forwarding, acl, &scratch);
    diagram_store_destroy(&scratch);
    return diagram_differ(&forwarding->question->store, before, forwarding->permitted[acl]);
}

/* The packets that the ACL of the same name permits in `other`, if its lines are the same. */
static diagram find_equal_acl(const struct forwarding *forwarding, uint32_t acl,
                              const struct forwarding *other)
{
    const struct model *model = forwarding->model;
    const char *node_name = symbols_name(&model->nodes, symbols_scope(&model->acls, acl));
    uint32_t node, found;
    if (model_find_node(other->model, name_of(node_name), &node, NULL) != WEIR_OK ||
        model_find_acl(other->model, node, name_of(symbols_name(&model->acls, acl)), &found,
                       NULL) != WEIR_OK)
        return DIAGRAM_FAILED;
    const struct acl *list = model_acl(other->model, found);
    return list->filtered && acl_same_lines(model_acl(model, acl), list) ? other->permitted[found]
                                                                         : DIAGRAM_FAILED;
}

void forwarding_read_acls(struct forwarding *forwarding, const struct forwarding *other)
{
    struct question *question = forwarding->question;
    struct diagram_store scratch;
    diagram_store_init(&scratch, &question->memory, 0);
    for (uint32_t acl = 0; acl < forwarding->acl_count && !question->failed; acl++) {
        progress_tell(question->progress, "reading ACLs", acl, forwarding->acl_count);
        diagram known = other ? find_equal_acl(forwarding, acl, other) : DIAGRAM_FAILED;
        if (known != DIAGRAM_FAILED)
            question_hold(question, &forwarding->permitted[acl], known);
        else
            read_acl(forwarding, acl, &scratch);
    }
    diagram_store_destroy(&scratch);
}

diagram forwarding_narrow(struct forwarding *forwarding, diagram set)
{
    if (diagram_is_constant(set) || !forwarding->fec)
        return set;
    return diagram_restrict(&forwarding->question->store, set,
                            fec_destinations(forwarding->fecs, forwarding->fec));
}

diagram forwarding_widen(struct forwarding *forwarding, diagram set)
{
    if (set == DIAGRAM_NONE || !forwarding->fec)
        return set;
    return diagram_and(&forwarding->question->store, set,
                       fec_destinations(forwarding->fecs, forwarding->fec));
}

diagram forwarding_permitted(struct forwarding *forwarding, uint32_t port, weir_direction direction)
{
    uint32_t acl = port_filter(forwarding->model, port, direction);
    if (acl == NO_ID)
        return DIAGRAM_ALL;
    if (forwarding->narrowed[acl] == DIAGRAM_FAILED)
        forwarding->narrowed[acl] = forwarding_narrow(forwarding, forwarding->permitted[acl]);
    return forwarding->narrowed[acl];
}

static void add_arc(struct forwarding *forwarding, uint32_t node, struct move move, diagram packets)
{
    if (question_has_keys(forwarding->question, packets))
        QUESTION_ADD(forwarding->question, forwarding->arcs, (struct arc){node, move, packets});
}

static void add_end(struct forwarding *forwarding, uint32_t node, uint32_t port, weir_fate fate,
                    diagram packets)
{
    add_arc(forwarding, node, (struct move){port, NO_ID, NO_ID, fate}, packets);
}

static void add_hop(struct forwarding *forwarding, uint32_t node, struct hop hop, diagram routed)
{
    if (hop.port == HOP_LOCAL || hop.port == HOP_DROP) {
        add_end(forwarding, node, NO_ID,
                hop.port == HOP_LOCAL ? WEIR_FATE_DELIVERED : WEIR_FATE_DROPPED, routed);
        return;
    }
    struct diagram_store *store = &forwarding->question->store;
    diagram sent =
        diagram_and(store, routed, forwarding_permitted(forwarding, hop.port, WEIR_OUTBOUND));
    add_end(forwarding, node, hop.port, WEIR_FATE_DENIED_OUT, diagram_minus(store, routed, sent));
    struct move move;
    for (struct moves moves = moves_of_hop(forwarding->model, hop); moves_next(&moves, &move);) {
        diagram admitted = forwarding_permitted(forwarding, move.next_port, WEIR_INBOUND);
        add_arc(forwarding, node, move, diagram_and(store, sent, admitted));
        move.fate = WEIR_FATE_DENIED_IN;
        add_arc(forwarding, node, move, diagram_minus(store, sent, admitted));
    }
}

static void add_hop_set(struct forwarding *forwarding, uint32_t node, uint32_t hops, diagram routed)
{
    struct hop_set set = model_hop_set(forwarding->model, hops);
    for (size_t i = 0; i < set.count; i++)
        add_hop(forwarding, node, set.hops[i], routed);
    if (!set.count)
        add_end(forwarding, node, NO_ID, WEIR_FATE_NO_ROUTE, routed);
}

static void add_class_arcs(struct forwarding *forwarding, uint32_t routing)
{
    for (uint32_t node = 0; node < forwarding->node_count; node++) {
        add_hop_set(forwarding, node, forwarding_hops(forwarding, routing, node), DIAGRAM_ALL);
        forwarding->first_arc[node + 1] = forwarding->arcs.count;
    }
}

/* `choices` are the destinations of each of the node's hop sets. */
static void add_choices(struct forwarding *forwarding, uint32_t node, const struct fecs *choices)
{
    for (int routed = 0; routed < 2; routed++) {
        for (size_t i = 0; i < choices->all.count && !forwarding->question->failed; i++) {
            const struct fec *choice = &choices->all.items[i];
            if ((choice->routings[0] != 0) == routed)
                add_hop_set(forwarding, node, choice->routings[0], fec_addresses(choices, choice));
        }
    }
}

static void add_family_arcs(struct forwarding *forwarding, enum family family)
{
    struct question *question = forwarding->question;
    struct rib_index index;
    struct fecs choices = fecs_start(question);
    question_expect(question, rib_index_init(&index, &question->memory, &forwarding->model->rib,
                                             family, forwarding->node_count));
    for (uint32_t node = 0; node < forwarding->node_count; node++) {
        if (!question->failed)
            fecs_add_node(&choices, family, node, &index.entries[index.first[node]],
                          index.first[node + 1] - index.first[node]);
        add_choices(forwarding, node, &choices);
        fecs_clear(&choices);
        forwarding->first_arc[node + 1] = forwarding->arcs.count;
        forwarding_tick(forwarding);
    }
    fecs_destroy(&choices);
    rib_index_destroy(&index);
}

/* A search in depth. Every cycle has a node that is met again while it is open. */
void forwarding_order(struct forwarding *forwarding)
{
    uint8_t *marks = memset(forwarding->marks, 0, forwarding->node_count);
    size_t *cursors = memcpy(forwarding->cursors, forwarding->first_arc,
                             forwarding->node_count * sizeof *cursors);
    uint32_t finished = 0;
    forwarding->cyclic = false;
    for (uint32_t root = 0; root < forwarding->node_count; root++) {
        size_t height = 0;
        if (!marks[root])
            forwarding->stack[height++] = root;
        while (height) {
            uint32_t node = forwarding->stack[height - 1];
            marks[node] |= VISITED | OPEN;
            if (cursors[node] == forwarding->first_arc[node + 1]) {
                marks[node] ^= OPEN;
                forwarding->order[finished++] = node;
                height--;
                continue;
            }
            struct move move = forwarding->arcs.items[cursors[node]++].move;
            if (move.fate != FATE_FORWARDED)
                continue;
            if (!marks[move.next_node]) {
                forwarding->stack[height++] = move.next_node;
            } else if (marks[move.next_node] & OPEN) {
                forwarding->cyclic = true;
            }
        }
    }
}

bool forwarding_enter(struct forwarding *forwarding, const struct fecs *fecs, struct fec *fec,
                      uint32_t routing)
{
    forwarding->fecs = fecs;
    forwarding->fec = fec;
    forwarding->loops_known = false;
    forwarding->arcs.count = 0;
    for (uint32_t acl = 0; acl < forwarding->acl_count; acl++)
        forwarding->narrowed[acl] = DIAGRAM_FAILED;
    if (routing == MIXED_ROUTING)
        add_family_arcs(forwarding, fec->family);
    else
        add_class_arcs(forwarding, routing);
    forwarding_order(forwarding);
    forwarding_meet_doubts(forwarding);
    return !forwarding->question->failed;
}
