#include <stdlib.h>

#include "base/hash.h"
#include "verify/network/forwarding.h"

uint64_t hash_text(uint64_t hash, const char *text)
{
    size_t length = text ? strlen(text) : 0;
    return hash_bytes(hash_word(hash, length + 1), text ? text : "", length);
}

struct met_doubt doubt_of_line(const struct model *model, uint32_t node, struct origin origin)
{
    weir_origin line = model_export_origin(model, origin);
    uint64_t identity = hash_text(0, symbols_name(&model->nodes, node));
    return (struct met_doubt){node, node, .port = NO_ID, .line = (uint32_t)line.line,
                              .identity = hash_text(hash_text(identity, line.doubt), line.text)};
}

struct met_doubt doubt_of_node(const struct model *model, uint32_t node, const struct doubt *doubt)
{
    struct met_doubt met = doubt_of_line(model, node, doubt->line->origin);
    met.port = doubt->port;
    met.identity = hash_text(hash_word(met.identity, doubt->direction),
                             met.port == NO_ID ? NULL : symbols_name(&model->ports, met.port));
    return met;
}

/* Reading them */

static void add_standing(struct forwarding *forwarding, struct standing_doubt standing,
                         diagram packets)
{
    standing.doubt.packets = DIAGRAM_NONE;
    question_hold(forwarding->question, &standing.doubt.packets, packets);
    if (standing.doubt.packets != DIAGRAM_NONE)
        QUESTION_ADD(forwarding->question, forwarding->standing, standing);
}

static diagram line_packets(struct question *question, const struct acl_line *line)
{
    diagram all = DIAGRAM_NONE;
    for (size_t i = 0; i < line->match_count; i++)
        all = diagram_or(
            &question->store, all,
            header_space_match(&question->space, &question->store, &line->matches[i], DIAGRAM_ALL));
    return all;
}

static void read_filter(struct forwarding *forwarding, uint32_t port, weir_direction direction)
{
    struct question *question = forwarding->question;
    const struct model *model = forwarding->model;
    uint32_t id = port_filter(model, port, direction);
    const struct acl *acl = id == NO_ID ? NULL : model_acl(model, id);
    diagram decided = DIAGRAM_NONE;
    for (size_t i = 0, found = 0; acl && found < acl->doubted_count && i < acl->count; i++) {
        diagram matched = line_packets(question, acl->lines[i]);
        if (model_origin_doubts(model, acl->lines[i]->origin)) {
            struct standing_doubt standing = {
                doubt_of_line(model, symbols_scope(&model->ports, port), acl->lines[i]->origin),
                direction == WEIR_INBOUND ? DOUBT_IN : DOUBT_OUT};
            standing.doubt.port = port;
            add_standing(forwarding, standing, diagram_minus(&question->store, matched, decided));
            found++;
        }
        decided = diagram_or(&question->store, decided, matched);
    }
}

static weir_status read_routes(void *context, const struct rib_entry *entry)
{
    struct forwarding *forwarding = context;
    const struct model *model = forwarding->model;
    for (const struct route *route = entry->routes; route < entry->routes + entry->count; route++) {
        if (!model_origin_doubts(model, route->origin))
            continue;
        struct fecs fecs = fecs_start(forwarding->question);
        fecs_add_route(&fecs, &model->rib, rib_entry_prefix(entry), route->node);
        diagram routed = DIAGRAM_NONE;
        for (size_t i = 0; i < fecs.intervals.count; i++)
            routed = diagram_or(&forwarding->question->store, routed,
                                interval_destinations(&fecs, &fecs.intervals.items[i]));
        fecs_destroy(&fecs);
        add_standing(forwarding,
                     (struct standing_doubt){doubt_of_line(model, route->node, route->origin),
                                             DOUBT_ROUTING},
                     routed);
    }
    return WEIR_OK;
}

static int compare_standing(const void *left, const void *right)
{
    return compare_words(&((const struct standing_doubt *)left)->doubt.node, 1,
                         &((const struct standing_doubt *)right)->doubt.node, 1);
}

void forwarding_read_doubts(struct forwarding *forwarding)
{
    struct question *question = forwarding->question;
    const struct model *model = forwarding->model;
    while (forwarding->standing.count)
        diagram_release(&question->store,
                        forwarding->standing.items[--forwarding->standing.count].doubt.packets);
    if (!model_may_doubt(model))
        return;
    for (uint32_t node = 0; node < model->nodes.count; node++) {
        const struct node *owner = model_node(model, node);
        for (size_t i = 0; i < owner->doubt_count; i++) {
            const struct doubt *doubt = &owner->doubts[i];
            add_standing(
                forwarding,
                (struct standing_doubt){doubt_of_node(model, node, doubt),
                                        doubt->direction == WEIR_INBOUND ? DOUBT_IN : DOUBT_OUT},
                line_packets(question, doubt->line));
        }
    }
    for (uint32_t port = 0; port < model->ports.count; port++) {
        read_filter(forwarding, port, WEIR_INBOUND);
        read_filter(forwarding, port, WEIR_OUTBOUND);
    }
    rib_visit(&model->rib, read_routes, forwarding);
    if (forwarding->standing.count)
        qsort(forwarding->standing.items, forwarding->standing.count,
              sizeof *forwarding->standing.items, compare_standing);
}

/* Meeting them in one class */

static bool crosses(uint32_t doubted_port, uint32_t port)
{
    return port != NO_ID && (doubted_port == NO_ID || doubted_port == port);
}

static void add_met(struct forwarding *forwarding, struct met_doubt doubt, diagram also)
{
    doubt.packets = diagram_and(&forwarding->question->store, doubt.packets, also);
    if (question_has_keys(forwarding->question, doubt.packets))
        QUESTION_ADD(forwarding->question, forwarding->doubts, doubt);
}

static void meet_within(struct forwarding *forwarding, const struct standing_doubt *standing)
{
    struct met_doubt doubt = standing->doubt;
    diagram going = standing->stage == DOUBT_OUT ? DIAGRAM_NONE : DIAGRAM_ALL;
    FOR_EACH_ARC (arc, forwarding, doubt.node)
        if (crosses(doubt.port, arc->move.out_port))
            going = diagram_or(&forwarding->question->store, going, arc->packets);
    doubt.on_entry = standing->stage == DOUBT_IN;
    if (going != DIAGRAM_NONE)
        add_met(forwarding, doubt, going);
}

/* Where the doubts of `node` start, among the first `count`. */
static size_t first_doubt(const struct forwarding *forwarding, size_t count, uint32_t node)
{
    size_t first = 0;
    while (first < count) {
        size_t middle = (first + count) / 2;
        if (forwarding->doubts.items[middle].node < node)
            first = middle + 1;
        else
            count = middle;
    }
    return first;
}

/* A doubt counts even where a filter denies the packet, as what it is about may come first. */
void forwarding_meet_doubts(struct forwarding *forwarding)
{
    forwarding->doubts.count = 0;
    for (size_t i = 0; i < forwarding->standing.count; i++) {
        struct standing_doubt standing = forwarding->standing.items[i];
        standing.doubt.packets = forwarding_narrow(forwarding, standing.doubt.packets);
        meet_within(forwarding, &standing);
    }
    size_t own = forwarding->doubts.count;
    for (size_t i = 0; own && i < forwarding->arcs.count; i++) {
        const struct arc *arc = &forwarding->arcs.items[i];
        for (size_t k = first_doubt(forwarding, own, arc->move.next_node);
             k < own && forwarding->doubts.items[k].node == arc->move.next_node; k++) {
            struct met_doubt doubt = forwarding->doubts.items[k];
            if (!doubt.on_entry || !crosses(doubt.port, arc->move.next_port))
                continue;
            doubt.on_entry = false;
            doubt.node = arc->node;
            add_met(forwarding, doubt, arc->packets);
        }
    }
}

diagram doubt_is_met(const struct doubt_view *view, const struct met_doubt *doubt)
{
    struct place entry = view->entry;
    if (doubt->on_entry) {
        bool at_port = doubt->port == entry.port || (doubt->port == NO_ID && view->reaching);
        return doubt->at == entry.node && at_port ? doubt->packets : DIAGRAM_NONE;
    }
    if (view->reaching)
        return diagram_and(&view->forwarding->question->store, doubt->packets,
                           view->reaching[doubt->node]);
    bool own = doubt->node == entry.node && doubt->at == entry.node && entry.port == NO_ID;
    return own ? doubt->packets : DIAGRAM_NONE;
}

diagram doubts_unshared(struct question *question, const struct doubt_view views[2])
{
    struct diagram_store *store = &question->store;
    struct pool pool = {.memory = &question->memory};
    struct symbols met = {&pool, .payload_size = 2 * sizeof(diagram)};
    for (size_t s = 0; s < 2; s++) {
        for (size_t i = 0; i < views[s].forwarding->doubts.count; i++) {
            const struct met_doubt *doubt = &views[s].forwarding->doubts.items[i];
            diagram packets = doubt_is_met(&views[s], doubt);
            uint32_t next = met.count;
            if (packets == DIAGRAM_NONE)
                continue;
            uint32_t id = symbols_add(&met, 0, &doubt->identity, sizeof doubt->identity);
            if (!question_expect(question, id != NO_ID))
                break;
            diagram *sets = symbols_payload(&met, id);
            if (id == next)
                sets[0] = sets[1] = DIAGRAM_NONE;
            sets[s] = diagram_or(store, sets[s], question_with_some_picks(question, packets));
        }
    }
    diagram found = DIAGRAM_NONE;
    for (uint32_t id = 0; id < met.count; id++) {
        const diagram *sets = symbols_payload(&met, id);
        found = diagram_or(store, found, diagram_differ(store, sets[0], sets[1]));
    }
    symbols_destroy(&met);
    pool_destroy(&pool);
    return found;
}
