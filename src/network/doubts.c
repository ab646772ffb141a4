#include "network/doubts.h"

#include "base/error.h"
#include "network/rewriting/rewriting.h"
#include "pipeline/pipeline.h"

static weir_status need_fields(weir_network *network, const weir_match *match, weir_error *error)
{
    for (size_t i = 0; match && i < match->count; i++) {
        weir_field field = match->terms[i].field;
        if (network->compiled && !schema_find(&network->model.schema, field))
            return error_set(error, WEIR_ERROR_UNSUPPORTED,
                             "the network was compiled for keys without a field of this doubt");
        if (!network->compiled)
            TRY(weir_schema_add(&network->model.schema, field, error));
    }
    return WEIR_OK;
}

weir_status network_add_doubt(weir_network *network, uint32_t node, uint32_t port,
                              weir_direction direction, const weir_match *match,
                              const weir_origin *origin, weir_error *error)
{
    struct model *model = &network->model;
    struct node *owner = model_node(model, node);
    if (!origin->doubt)
        return error_set(error, WEIR_ERROR_ARGUMENT, "a doubt must say what is not modelled");
    if (model_settles(model, origin->doubt))
        return WEIR_OK;
    TRY(need_fields(network, match, error));
    if (!memory_reserve(model->memory, &owner->doubts, &owner->doubt_capacity,
                        owner->doubt_count + 1, sizeof *owner->doubts))
        return memory_error(model->memory, error);
    struct doubt doubt = {.port = port, .direction = port == NO_ID ? WEIR_INBOUND : direction};
    weir_acl_line packets = {.matches = match ? &match : NULL, .match_count = 1, .origin = *origin};
    TRY(model_copy_line(model, &packets, &doubt.line, error));
    owner->doubts[owner->doubt_count++] = doubt;
    return WEIR_OK;
}

static weir_status add_by_name(weir_network *network, const weir_doubt *doubt, weir_error *error)
{
    uint32_t node;
    uint32_t port = NO_ID;
    if (doubt->direction != WEIR_INBOUND && doubt->direction != WEIR_OUTBOUND)
        return error_set(error, WEIR_ERROR_ARGUMENT, "a direction is inbound or outbound");
    TRY(model_find_node(&network->model, name_of(doubt->node), &node, error));
    if (doubt->port)
        TRY(model_name_port(&network->model, node, name_of(doubt->port), &port, error));
    return network_add_doubt(network, node, port, doubt->direction, doubt->match, &doubt->origin,
                             error);
}

weir_status weir_network_add_doubt(weir_network *network, const weir_doubt *doubt,
                                   weir_error *error)
{
    network_begin_change(network);
    return network_end_change(network, add_by_name(network, doubt, error));
}

weir_doubt doubt_export(const struct model *model, uint32_t node, const struct doubt *doubt)
{
    const weir_match *match = &doubt->line->matches[0];
    return (weir_doubt){.node = symbols_name(&model->nodes, node),
                        .port =
                            doubt->port == NO_ID ? NULL : symbols_name(&model->ports, doubt->port),
                        .direction = doubt->direction,
                        .match = match->count ? match : NULL,
                        .origin = model_export_origin(model, doubt->line->origin)};
}

struct tour {
    const struct model *model;
    weir_doubt_visitor *visit;
    void *context;
};

static void visit_origin(const struct tour *tour, uint32_t node, struct origin origin)
{
    if (model_origin_doubts(tour->model, origin))
        tour->visit(
            tour->context,
            &(weir_doubt){.node = symbols_name(&tour->model->nodes, model_owner(tour->model, node)),
                          .origin = model_export_origin(tour->model, origin)});
}

static weir_status visit_routes(void *context, const struct rib_entry *entry)
{
    for (size_t i = 0; i < entry->count; i++)
        visit_origin(context, entry->routes[i].node, entry->routes[i].origin);
    return WEIR_OK;
}

static void visit_all(struct tour *tour)
{
    const struct model *model = tour->model;
    for (uint32_t node = 0; node < model->nodes.count; node++) {
        const struct node *owner = model_node(model, node);
        for (size_t i = 0; i < owner->doubt_count; i++) {
            weir_doubt doubt = doubt_export(model, node, &owner->doubts[i]);
            tour->visit(tour->context, &doubt);
        }
        for (size_t i = 0; owner->device && i < owner->device->pipeline->notes.count; i++) {
            const weir_pipeline_note *note = &owner->device->pipeline->notes.items[i];
            tour->visit(tour->context, &(weir_doubt){.node = symbols_name(&model->nodes, node),
                                                     .origin = {note->file ? note->file : "",
                                                                note->line, .doubt = note->text}});
        }
    }
    for (uint32_t id = 0; id < model->acls.count; id++) {
        const struct acl *acl = model_acl(model, id);
        for (size_t i = 0; i < acl->count; i++)
            visit_origin(tour, symbols_scope(&model->acls, id), acl->lines[i]->origin);
    }
    rib_visit(&model->rib, visit_routes, tour);
}

void weir_network_visit_doubts(const weir_network *network, weir_doubt_visitor *visit,
                               void *context)
{
    network_lock_shared(network);
    if (model_may_doubt(&network->model) || model_has_pipelines(&network->model))
        visit_all(&(struct tour){&network->model, visit, context});
    network_unlock(network);
}

static bool some_node_doubts(const struct model *model, const void *key)
{
    for (uint32_t node = 0; node < model->nodes.count; node++) {
        const struct node *owner = model_node(model, node);
        for (size_t i = 0; i < owner->doubt_count; i++)
            if (doubt_holds(model, &owner->doubts[i], key))
                return true;
    }
    return false;
}

static bool some_route_doubts(const struct model *model, const void *key)
{
    struct rib_prefix destination;
    if (!rib_prefix_of_key(&destination, &model->schema, key))
        return false;
    for (const struct rib_entry *entry = &model->rib.roots[destination.family]; entry;
         entry = rib_next(entry, destination))
        for (size_t i = 0; i < entry->count; i++)
            if (model_origin_doubts(model, entry->routes[i].origin) &&
                rib_lookup(&model->rib, destination, entry->routes[i].node) == entry)
                return true;
    return false;
}

static bool some_filter_doubts(const struct model *model, const void *key)
{
    for (uint32_t id = 0; id < model->acls.count; id++) {
        const struct acl *acl = model_acl(model, id);
        size_t index;
        if (acl->filtered && acl->doubted_count && model_match_acl(model, id, key, &index) &&
            model_origin_doubts(model, acl->lines[index]->origin))
            return true;
    }
    return false;
}

static bool header_is_doubted(const struct model *model, const void *key)
{
    return model_may_doubt(model) &&
           (some_node_doubts(model, key) || some_route_doubts(model, key) ||
            some_filter_doubts(model, key));
}

bool weir_network_uncertain(const weir_network *network, const void *key)
{
    const struct model *model = &network->model;
    network_lock_shared(network);
    bool uncertain =
        network->rewriting ? rewriting_uncertain(network->rewriting, key, header_is_doubted)
        : model_has_pipelines(model) ? uncertain_by_running(model, key, header_is_doubted)
                                     : header_is_doubted(model, key);
    network_unlock(network);
    return uncertain;
}
