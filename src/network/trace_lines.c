/* The lines that decide a packet's way, and the doubts that it meets. */
#include <stdio.h>

#include "network/doubts.h"
#include "network/tracer.h"

enum { OF_ROUTE, OF_ACL };

struct decided {
    bool known;
    uint32_t hops;
    const void *decision; /* a weir_route_decision or a weir_acl_decision */
};

static const void *key_of(const struct tracer *tracer, uint32_t packet)
{
    return transit_packet(&tracer->transit, packet)->key;
}

static void *keep(struct tracer *tracer, const void *item, size_t size)
{
    return arena_copy(&tracer->trace->arena, item, 1, size);
}

/* Doubts */

/* The model keeps one copy of an origin's texts, but a pipeline's are copied for each trace. */
void list_doubt(struct tracer *tracer, weir_doubt doubt)
{
    weir_trace *trace = tracer->trace;
    if (!doubt.origin.doubt)
        return;
    for (size_t i = 0; i < trace->doubts.count; i++) {
        const weir_doubt *known = &trace->doubts.items[i];
        if (known->origin.line == doubt.origin.line && known->node == doubt.node &&
            strcmp(known->origin.doubt, doubt.origin.doubt) == 0)
            return;
    }
    TRACER_ADD(tracer, trace->doubts, doubt);
}

static weir_origin note_origin(struct tracer *tracer, uint32_t node, struct origin origin)
{
    weir_origin exported = model_export_origin(tracer->model, origin);
    list_doubt(tracer,
               (weir_doubt){.node = symbols_name(&tracer->model->nodes, node), .origin = exported});
    return exported;
}

static weir_origin keep_rule(struct tracer *tracer, const weir_pipeline_rule *rule)
{
    struct arena *arena = &tracer->trace->arena;
    if (!rule)
        return (weir_origin){0};
    return (weir_origin){.file = arena_text(arena, rule->file),
                         .line = rule->line,
                         .text = arena_text(arena, rule->text)};
}

static void list_unknown(struct tracer *tracer, uint32_t node, weir_unknown unknown)
{
    char text[1024];
    snprintf(text, sizeof text, "%s%s%s", unknown.name, unknown.remedy ? "; " : "",
             unknown.remedy ? unknown.remedy : "");
    weir_doubt doubt = {.node = symbols_name(&tracer->model->nodes, node),
                        .origin = keep_rule(tracer, unknown.rule)};
    doubt.origin.doubt = arena_text(&tracer->trace->arena, text);
    list_doubt(tracer, doubt);
}

static void list_doubts_at(struct tracer *tracer, uint32_t node, uint32_t port,
                           weir_direction direction, uint32_t packet)
{
    const struct node *owner = model_node(tracer->model, node);
    for (size_t i = 0; i < owner->doubt_count; i++) {
        const struct doubt *doubt = &owner->doubts[i];
        if (doubt_is_at(doubt, port, direction) &&
            doubt_holds(tracer->model, doubt, key_of(tracer, packet)))
            list_doubt(tracer, doubt_export(tracer->model, node, doubt));
    }
}

static void list_doubts_within(struct tracer *tracer, struct move move,
                               const struct passage *passage)
{
    uint32_t node = tracer->graph.stops[passage->stop].node;
    const struct crossing *crossing = passage->crossing;
    size_t count = crossing ? crossing->origin_count : 0;
    for (size_t i = 0; i < count && !crossing->program->of_device; i++)
        note_origin(tracer, node, crossing->program->lines.items[crossing->origins[i]->id].origin);
    if (passage->tunnel)
        note_origin(tracer, node, passage->tunnel->origin);
    if (move.fate == WEIR_FATE_UNKNOWN)
        list_unknown(tracer, node,
                     (weir_unknown){passage->detail,
                                    .rule = count ? &crossing->origins[count - 1]->shown : NULL});
}

/* A doubt counts even where a filter denies the packet, as what it is about may come first. */
void list_doubts(struct tracer *tracer)
{
    const struct paths *graph = &tracer->graph;
    list_doubts_at(tracer, tracer->node, tracer->port, WEIR_INBOUND, 0);
    for (size_t i = 0; i < graph->move_count; i++) {
        struct move move = graph->moves[i];
        const struct passage *passage = &graph->passages.items[i];
        const struct stop *stop = &graph->stops[passage->stop];
        list_doubts_within(tracer, move, passage);
        if (move.out_port != NO_ID)
            list_doubts_at(tracer, stop->node, move.out_port, WEIR_OUTBOUND,
                           passage->crossing ? passage->crossing->packet : stop->packet);
        if (move.next_node != NO_ID)
            list_doubts_at(tracer, move.next_node, move.next_port, WEIR_INBOUND, passage->packet);
    }
    for (size_t i = 0; i < tracer->transit.unknowns.count; i++)
        list_unknown(tracer, tracer->transit.unknowns.items[i].node,
                     tracer->transit.unknowns.items[i].unknown);
}

/* Routes and ACL lines */

static const weir_route_decision *route_decision(struct tracer *tracer, uint32_t node,
                                                 struct rib_prefix prefix, struct origin origin)
{
    weir_route_decision decision = {rib_prefix_export(prefix), note_origin(tracer, node, origin)};
    return keep(tracer, &decision, sizeof decision);
}

/* `position` is 0 if no line matches. */
static const weir_acl_decision *acl_decision(struct tracer *tracer, uint32_t id, size_t position,
                                             uint32_t packet)
{
    const struct model *model = tracer->model;
    const struct acl *acl = model_acl(model, id);
    weir_acl_decision decision = {.acl = symbols_name(&model->acls, id), .position = position};
    if (!position && acl->count) {
        weir_origin last = model_export_origin(model, acl->lines[acl->count - 1]->origin);
        decision.origin = (weir_origin){.file = last.file, .line = last.line};
    }
    if (position) {
        const struct acl_line *line = acl->lines[position - 1];
        const weir_match *match = &line->matches[line->match_count - 1];
        for (size_t i = line->match_count - 1; i-- > 0;)
            if (weir_key_matches(&model->schema, key_of(tracer, packet), &line->matches[i]))
                match = &line->matches[i];
        weir_match copy = {
            arena_copy(&tracer->trace->arena, match->terms, match->count, sizeof *match->terms),
            match->count, match->count, false};
        decision.permit = line->permit;
        decision.match = keep(tracer, &copy, sizeof copy);
        decision.origin = note_origin(tracer, symbols_scope(&model->acls, id), line->origin);
    }
    return keep(tracer, &decision, sizeof decision);
}

static struct decided decide(struct tracer *tracer, uint32_t kind, uint32_t id, uint32_t packet)
{
    const struct model *model = tracer->model;
    uint32_t name[] = {id, packet};
    uint32_t number = symbols_add(&tracer->decisions, kind, name, sizeof name);
    tracer->out_of_memory |= number == NO_ID;
    if (number == NO_ID)
        return (struct decided){0};
    struct decided *decided = symbols_payload(&tracer->decisions, number);
    if (decided->known)
        return *decided;
    decided->known = true;
    struct rib_prefix destination;
    if (kind == OF_ACL) {
        size_t index;
        bool matched = model_match_acl(model, id, key_of(tracer, packet), &index);
        decided->decision = acl_decision(tracer, id, matched ? index + 1 : 0, packet);
    } else if (rib_prefix_of_key(&destination, &model->schema, key_of(tracer, packet))) {
        const struct rib_entry *entry = rib_lookup(&model->rib, destination, id);
        if (entry) {
            decided->hops = rib_route(entry, id)->hops;
            decided->decision =
                route_decision(tracer, id, rib_entry_prefix(entry), rib_route(entry, id)->origin);
        }
    }
    return *decided;
}

static uint32_t choose_hops(void *context, uint32_t node, uint32_t packet)
{
    return decide(context, OF_ROUTE, node, packet).hops;
}

static bool choose_verdict(void *context, uint32_t acl, uint32_t packet)
{
    const weir_acl_decision *decision = decide(context, OF_ACL, acl, packet).decision;
    return decision && decision->permit;
}

struct chooser tracer_chooser(struct tracer *tracer)
{
    tracer->decisions =
        (struct symbols){&tracer->transit.pool, .payload_size = sizeof(struct decided)};
    return (struct chooser){choose_hops, choose_verdict, tracer, &tracer->transit};
}

/* Steps */

static const char *port_name(const struct tracer *tracer, uint32_t port)
{
    if (port == OTHER_PORT)
        return tracer->transit.entry_port;
    return port == NO_ID ? NULL : symbols_name(&tracer->model->ports, port);
}

static const weir_acl_decision *filter_at(struct tracer *tracer, uint32_t port,
                                          weir_direction direction, uint32_t packet)
{
    uint32_t acl = port == OTHER_PORT ? NO_ID : port_filter(tracer->model, port, direction);
    return acl == NO_ID ? NULL : decide(tracer, OF_ACL, acl, packet).decision;
}

struct listed_step step_into(struct tracer *tracer, uint32_t node, uint32_t port, uint32_t packet)
{
    bool plain = !node_is_pipeline(model_node(tracer->model, node));
    return (struct listed_step){
        .step = {.node = symbols_name(&tracer->model->nodes, node),
                 .in_port = port_name(tracer, port),
                 .in_filter = plain ? filter_at(tracer, port, WEIR_INBOUND, packet) : NULL}};
}

/* False if the line is none of those that a step has a place for. */
static bool take_router_line(struct tracer *tracer, weir_step *step, const struct passage *passage,
                             const struct router_line *line)
{
    const struct stop *stop = &tracer->graph.stops[passage->stop];
    if (line->kind == ROUTER_ROUTE)
        step->route = route_decision(tracer, stop->node, line->prefix, line->origin);
    else if (line->kind == ROUTER_FILTER_IN)
        step->in_filter = acl_decision(tracer, line->acl, line->position, stop->packet);
    else if (line->kind == ROUTER_FILTER_OUT)
        step->out_filter =
            acl_decision(tracer, line->acl, line->position, passage->crossing->packet);
    return line->kind != ROUTER_OTHER;
}

/* The rule of a firewall that stops the packet stands where an ACL's line would. */
static void name_denial(struct tracer *tracer, struct listed_step *listed,
                        const struct crossing *crossing)
{
    const struct rule_origin *last = crossing->origins[crossing->origin_count - 1];
    if ((crossing->fate != WEIR_FATE_DENIED_IN && crossing->fate != WEIR_FATE_DENIED_OUT) ||
        !crossing->is_filtered)
        return;
    weir_acl_decision decision = {
        .acl = arena_text(&tracer->trace->arena, last->shown.table ? last->shown.table : ""),
        .position = last->shown.number,
        .origin = listed->lines[--listed->line_count]};
    *(crossing->fate == WEIR_FATE_DENIED_IN ? &listed->step.in_filter : &listed->step.out_filter) =
        keep(tracer, &decision, sizeof decision);
}

/* A line of a `.net` file has no text of its own. */
static weir_origin line_saying(const struct model *model, struct origin origin, const char *text)
{
    weir_origin line = model_export_origin(model, origin);
    line.text = line.text ? line.text : text;
    return line;
}

void step_onward(struct tracer *tracer, struct listed_step *listed, size_t index)
{
    const struct model *model = tracer->model;
    struct move move = tracer->graph.moves[index];
    const struct passage *passage = &tracer->graph.passages.items[index];
    const struct stop *stop = &tracer->graph.stops[passage->stop];
    const struct crossing *crossing = passage->crossing;
    size_t count = crossing ? crossing->origin_count : 0;
    weir_origin *lines = arena_alloc(&tracer->trace->arena, count + 1, sizeof *lines);
    if (!lines)
        return;
    weir_step *step = &listed->step;
    *listed = (struct listed_step){{step->node, step->in_port, crossing ? NULL : step->in_filter,
                                    .out_port = port_name(tracer, move.out_port)},
                                   .lines = lines};
    if (!crossing) {
        step->route = decide(tracer, OF_ROUTE, stop->node, stop->packet).decision;
        step->out_filter = filter_at(tracer, move.out_port, WEIR_OUTBOUND, stop->packet);
    } else if (crossing->port_name) {
        step->out_port = arena_text(&tracer->trace->arena, crossing->port_name);
    }
    for (size_t i = 0; i < count; i++) {
        const struct rule_origin *origin = crossing->origins[i];
        const router_lines *known = &crossing->program->lines;
        if (crossing->program->of_device ||
            !take_router_line(tracer, step, passage, &known->items[origin->id]))
            lines[listed->line_count++] = keep_rule(tracer, &origin->shown);
    }
    if (count && crossing->program->of_device)
        name_denial(tracer, listed, crossing);
    struct origin place = model_node(model, stop->node)->origin;
    if (passage->tunnel)
        lines[listed->line_count++] =
            line_saying(model, passage->tunnel->origin,
                        move.out_port == NO_ID ? "(out of the tunnel)" : "(into the tunnel)");
    else if (move.fate == WEIR_FATE_NO_ROUTE && !listed->line_count && place.note)
        lines[listed->line_count++] = line_saying(model, place, "(no route of this node matches)");
    if (memcmp(key_of(tracer, stop->packet), key_of(tracer, passage->packet),
               model->schema.key_size) != 0)
        listed->key = tracer_keep_key(tracer, passage->packet);
}
