/* Changes. Each is made to the model, then to what is derived from it, and last to the engine,
 * where lookups see it. Until then everything can be undone without allocating. */
#include "base/error.h"
#include "network/network.h"
#include "network/program.h"
#include "network/rewriting/rewriting.h"

void network_begin_change(weir_network *network)
{
    pthread_rwlock_wrlock(&network->lock);
}

weir_status network_end_change(weir_network *network, weir_status status)
{
    /* What waits to be freed may be all that stands in the way of a second try. */
    if (status == WEIR_ERROR_MEMORY)
        reclaim_all(&network->reclaimer);
    reclaim_some(&network->reclaimer);
    network_unlock(network);
    return status;
}

static void record(weir_network *network, struct journal_entry change)
{
    journal_add(&network->journal, change);
    rewriting_changed(network->rewriting, change);
}

static weir_status check_plain(const struct model *model, uint32_t node, weir_error *error)
{
    const struct device_text *device = model_node(model, node)->device;
    if (device && device->pipeline)
        return error_set(error, WEIR_ERROR_UNSUPPORTED,
                         "node %s does what its saved files say; change those, and load it again",
                         symbols_name(&model->nodes, node));
    return WEIR_OK;
}

static weir_status rebuild_engine(struct compilation *compiled, weir_error *error)
{
    void *engine;
    TRY(compiled->ops->create(&compiled->host, &engine, error));
    compiled->ops->destroy(compiled->engine);
    compiled->engine = engine;
    return WEIR_OK;
}

static weir_status need_field(weir_network *network, weir_field field, weir_error *error)
{
    if (schema_find(&network->model.schema, field))
        return WEIR_OK;
    if (!network->compiled)
        return weir_schema_add(&network->model.schema, field, error);
    const char *name = weir_field_name(field);
    return error_set(error, WEIR_ERROR_UNSUPPORTED, "the network was compiled for keys without %s",
                     name ? name : "this field");
}

static weir_status propagate_route(weir_network *network, struct rib_entry *entry, uint32_t node,
                                   weir_error *error)
{
    struct compilation *compiled = network->compiled;
    struct routing_log log = {0};
    weir_status status =
        routing_refresh(&network->model, &network->labels, entry, node, &log, error);
    if (status == WEIR_OK && log.count)
        status =
            compiled->ops->routes_changed
                ? compiled->ops->routes_changed(compiled->engine, rib_entry_prefix(entry), error)
                : rebuild_engine(compiled, error);
    routing_log_end(&log, &network->memory, status == WEIR_OK);
    return status;
}

weir_status network_set_route(weir_network *network, struct rib_prefix prefix, struct route route,
                              weir_error *error)
{
    struct rib *rib = &network->model.rib;
    struct rib_entry *entry;
    const struct device_text *device = model_node(&network->model, route.node)->device;
    if (device && device->set_route) {
        TRY(need_field(network, family_destination(prefix.family), error));
        TRY(device->set_route(&network->model, prefix, route, error));
        record(network, (struct journal_entry){JOURNAL_ROUTE, {route.node}, prefix});
        return WEIR_OK;
    }
    TRY(check_plain(&network->model, route.node, error));
    if (route.hops) {
        TRY(need_field(network, family_destination(prefix.family), error));
        entry = rib_reserve(rib, prefix, 1);
    } else {
        entry = rib_cover(rib, prefix);
        if (entry->length != prefix.length || !rib_route(entry, route.node))
            return error_set(error, WEIR_ERROR_NOT_FOUND, "node %s has no route for this prefix",
                             symbols_name(&network->model.nodes, route.node));
    }
    weir_status status = entry ? WEIR_OK : memory_error(&network->memory, error);
    if (entry) {
        struct route old = rib_exchange(rib, entry, route);
        if (network->compiled)
            status = propagate_route(network, entry, route.node, error);
        node_forget_program(&network->model, route.node);
        if (status == WEIR_OK)
            record(network, (struct journal_entry){JOURNAL_ROUTE, {route.node}, prefix});
        else
            rib_exchange(rib, entry, old);
    }
    if (!entry || !entry->count)
        rib_prune(rib, prefix);
    return status;
}

static weir_status propagate_acl(weir_network *network, uint32_t acl, weir_error *error)
{
    struct compilation *compiled = network->compiled;
    node_forget_program(&network->model, symbols_scope(&network->model.acls, acl));
    uint32_t bit = compiled ? labels_bit(&network->labels, acl) : NO_ID;
    if (bit == NO_ID)
        return WEIR_OK;
    struct filtering_log log;
    weir_status status = filtering_refresh(&compiled->filtering, bit, &log, error);
    if (status == WEIR_OK)
        status = filtering_number(&compiled->filtering, error);
    if (status == WEIR_OK)
        status = compiled->ops->acl_changed
                     ? compiled->ops->acl_changed(compiled->engine, bit, error)
                     : rebuild_engine(compiled, error);
    filtering_log_end(&compiled->filtering, &log, status == WEIR_OK);
    if (status == WEIR_OK)
        record(network, (struct journal_entry){.kind = JOURNAL_ACL, .ids = {acl}});
    return status;
}

static weir_status no_such_line(const struct model *model, uint32_t acl, size_t position,
                                weir_error *error)
{
    return error_set(error, WEIR_ERROR_NOT_FOUND, "ACL %s has no position %zu: its length is %zu",
                     symbols_name(&model->acls, acl), position, model_acl(model, acl)->count);
}

weir_status network_insert_line(weir_network *network, uint32_t acl, const weir_acl_line *line,
                                weir_error *error)
{
    struct model *model = &network->model;
    struct acl *list = model_acl(model, acl);
    size_t index = line->position ? line->position - 1 : list->count;
    TRY(check_plain(model, symbols_scope(&model->acls, acl), error));
    if (index > list->count)
        return no_such_line(model, acl, line->position, error);
    for (size_t i = 0; line->matches && i < line->match_count; i++)
        for (size_t k = 0; k < line->matches[i]->count; k++)
            TRY(need_field(network, line->matches[i]->terms[k].field, error));
    struct acl_line *made;
    TRY(model_make_line(model, acl, line, &made, error));
    model_put_line(model, acl, index, made);
    weir_status status = propagate_acl(network, acl, error);
    if (status == WEIR_OK)
        list->defined = true;
    else
        model_free_line(model, model_take_line(model, acl, index));
    return status;
}

weir_status network_delete_line(weir_network *network, uint32_t acl, size_t position,
                                weir_error *error)
{
    struct model *model = &network->model;
    if (position == 0 || position > model_acl(model, acl)->count)
        return no_such_line(model, acl, position, error);
    struct acl_line *line = model_take_line(model, acl, position - 1);
    weir_status status = propagate_acl(network, acl, error);
    if (status == WEIR_OK)
        model_free_line(model, line);
    else
        model_put_line(model, acl, position - 1, line);
    return status;
}

/* A behavior does not depend on links, so no engine needs to know. */
weir_status network_set_link(weir_network *network, const struct name ends[4], bool present,
                             weir_error *error)
{
    struct model *model = &network->model;
    uint32_t ports[2];
    for (size_t i = 0; i < 2; i++) {
        uint32_t node;
        TRY(model_find_node(model, ends[2 * i], &node, error));
        ports[i] = model_find_port(model, node, ends[2 * i + 1]);
        if (present)
            TRY(model_name_port(model, node, ends[2 * i + 1], &ports[i], error));
    }
    if (present)
        TRY(model_add_link(model, ports[0], ports[1], error));
    else if (ports[0] == NO_ID || !model_remove_link(model, ports[0], ports[1]))
        return error_set(error, WEIR_ERROR_NOT_FOUND, "there is no such link");
    record(network, (struct journal_entry){.kind = JOURNAL_LINK, .ids = {ports[0], ports[1]}});
    return WEIR_OK;
}

/* The public calls, which know things by name */

#define LOCKED(network, call) (network_begin_change(network), network_end_change(network, call))

static weir_status check_open(const weir_network *network, const char *what, weir_error *error)
{
    if (network->labelled)
        return error_set(error, WEIR_ERROR_UNSUPPORTED, "%s cannot be added to a compiled network",
                         what);
    return WEIR_OK;
}

static weir_status add_node(weir_network *network, const char *name, weir_error *error)
{
    TRY(check_open(network, "nodes", error));
    uint32_t node;
    return model_name_node(&network->model, name_of(name), &node, error);
}

weir_status weir_network_add_node(weir_network *network, const char *name, weir_error *error)
{
    return LOCKED(network, add_node(network, name, error));
}

static weir_status add_filter(weir_network *network, const char *node_name, const char *port_name,
                              weir_direction direction, const char *acl_name, weir_error *error)
{
    struct model *model = &network->model;
    TRY(check_open(network, "filters", error));
    if (direction != WEIR_INBOUND && direction != WEIR_OUTBOUND)
        return error_set(error, WEIR_ERROR_ARGUMENT, "a filter is inbound or outbound");
    uint32_t node, port, acl;
    TRY(model_find_node(model, name_of(node_name), &node, error));
    TRY(model_find_acl(model, node, name_of(acl_name), &acl, error));
    TRY(model_name_port(model, node, name_of(port_name), &port, error));
    return model_add_filter(model, port, direction, acl, error);
}

weir_status weir_network_add_filter(weir_network *network, const char *node, const char *port,
                                    weir_direction direction, const char *acl, weir_error *error)
{
    return LOCKED(network, add_filter(network, node, port, direction, acl, error));
}

static weir_status add_route(weir_network *network, const weir_route *from, weir_error *error)
{
    struct model *model = &network->model;
    struct rib_prefix prefix;
    struct route route;
    TRY(model_find_node(model, name_of(from->node), &route.node, error));
    TRY(rib_prefix_import(&prefix, from->prefix, error));
    if (from->hop_count == 0 || from->hop_count > MAX_HOPS)
        return error_set(error, WEIR_ERROR_ARGUMENT, "a route has 1 to %d hops", MAX_HOPS);
    struct hop hops[MAX_HOPS];
    for (size_t i = 0; i < from->hop_count; i++) {
        uint32_t neighbor = NO_ID;
        if (from->hops[i].neighbor)
            TRY(model_find_neighbor(model, name_of(from->hops[i].neighbor), &neighbor, error));
        TRY(model_name_hop(model, route.node, name_of(from->hops[i].port), neighbor, &hops[i],
                           error));
    }
    TRY(model_name_hop_set(model, route.node, hops, from->hop_count, &route.hops, error));
    TRY(model_name_origin(model, &from->origin, &route.origin, error));
    return network_set_route(network, prefix, route, error);
}

weir_status weir_network_add_route(weir_network *network, const weir_route *route,
                                   weir_error *error)
{
    return LOCKED(network, add_route(network, route, error));
}

static weir_status delete_route(weir_network *network, const char *node, weir_prefix from,
                                weir_error *error)
{
    struct rib_prefix prefix;
    struct route route = {0};
    TRY(model_find_node(&network->model, name_of(node), &route.node, error));
    TRY(rib_prefix_import(&prefix, from, error));
    return network_set_route(network, prefix, route, error);
}

weir_status weir_network_delete_route(weir_network *network, const char *node, weir_prefix prefix,
                                      weir_error *error)
{
    return LOCKED(network, delete_route(network, node, prefix, error));
}

static weir_status add_line(weir_network *network, const weir_acl_line *line, weir_error *error)
{
    uint32_t node, acl;
    TRY(model_find_node(&network->model, name_of(line->node), &node, error));
    TRY(model_name_acl(&network->model, node, name_of(line->acl), &acl, error));
    return network_insert_line(network, acl, line, error);
}

weir_status weir_network_add_acl_line(weir_network *network, const weir_acl_line *line,
                                      weir_error *error)
{
    return LOCKED(network, add_line(network, line, error));
}

static weir_status delete_line(weir_network *network, const char *node_name, const char *acl_name,
                               size_t position, weir_error *error)
{
    uint32_t node, acl;
    TRY(model_find_node(&network->model, name_of(node_name), &node, error));
    TRY(model_find_acl(&network->model, node, name_of(acl_name), &acl, error));
    return network_delete_line(network, acl, position, error);
}

weir_status weir_network_delete_acl_line(weir_network *network, const char *node, const char *acl,
                                         size_t position, weir_error *error)
{
    return LOCKED(network, delete_line(network, node, acl, position, error));
}

weir_status weir_network_add_link(weir_network *network, const char *node, const char *port,
                                  const char *other_node, const char *other_port, weir_error *error)
{
    struct name ends[] = {name_of(node), name_of(port), name_of(other_node), name_of(other_port)};
    return LOCKED(network, network_set_link(network, ends, true, error));
}

weir_status weir_network_delete_link(weir_network *network, const char *node, const char *port,
                                     const char *other_node, const char *other_port,
                                     weir_error *error)
{
    struct name ends[] = {name_of(node), name_of(port), name_of(other_node), name_of(other_port)};
    return LOCKED(network, network_set_link(network, ends, false, error));
}
