/* Has the front ends read each device's files: on a load, and again when a host's route changes. */
#include <stdlib.h>
#include <weir/network_file.h>

#include "formats/network/device_text.h"
#include "formats/pipeline/loader.h"
#include "network/moves.h"
#include "network/program.h"

static weir_status load_device(struct model *model, const struct device_text *device,
                               struct pipeline **pipeline, weir_error *error)
{
    size_t count = device->files.count;
    struct source *sources = memory_alloc(model->memory, count * sizeof *sources);
    if (!sources)
        return memory_error(model->memory, error);
    for (size_t i = 0; i < count; i++) {
        const struct device_file *file = &device->files.items[i];
        sources[i] =
            source_memory(file->text.items ? file->text.items : "", file->text.count, file->name);
    }
    weir_pipeline_options options = {.schema = &model->schema,
                                     .allocator = &model->memory->allocator,
                                     .memory_limit = model->memory->limit,
                                     .assumed = model->assumed};
    weir_status status = pipeline_load_device(pipeline, sources, count, &options, error);
    memory_free(model->memory, sources, count * sizeof *sources);
    return status;
}

/* A device's files alone say what it does, so these lines would be dropped in silence. */
static weir_status refuse_lines(const struct model *model, uint32_t node, weir_error *error)
{
    if (!model_node(model, node)->device)
        return WEIR_OK;
    weir_origin place = model_export_origin(model, model_node(model, node)->origin);
    error_format(error, WEIR_ERROR_INPUT,
                 "node %s has a `file`, so it can have no routes, filters or NAT beside it",
                 symbols_name(&model->nodes, node));
    if (place.file)
        error_locate(error, place.file, place.line, 0);
    return WEIR_ERROR_INPUT;
}

struct refusal {
    const struct model *model;
    weir_error *error;
};

static weir_status refuse_routes(void *context, const struct rib_entry *entry)
{
    const struct refusal *refusal = context;
    for (size_t i = 0; i < entry->count; i++)
        TRY(refuse_lines(refusal->model, model_owner(refusal->model, entry->routes[i].node),
                         refusal->error));
    return WEIR_OK;
}

static weir_status check_devices(const struct model *model, weir_error *error)
{
    TRY(rib_visit(&model->rib, refuse_routes, &(struct refusal){model, error}));
    for (uint32_t id = 0; id < model->acls.count; id++)
        TRY(refuse_lines(model, symbols_scope(&model->acls, id), error));
    for (uint32_t id = 0; id < model->nodes.count; id++)
        if (model_node(model, id)->router)
            TRY(refuse_lines(model, id, error));
    return WEIR_OK;
}

/* Changing a host's routes */

#define CHANGES_FILE "route changes"

/* A gateway for each neighbor whose address is known, and otherwise just the port. */
static void write_next_hops(const struct model *model, struct hop hop, enum family family,
                            FILE *file)
{
    const char *port = symbols_name(&model->ports, hop.port);
    bool written = false;
    struct move move;
    for (struct moves moves = moves_of_hop(model, hop);
         moves_next(&moves, &move) && move.fate == FATE_FORWARDED;) {
        const struct node *far = model_node(model, move.next_node);
        for (size_t i = 0; i < far->addresses.count; i++) {
            const struct port_address *address = &far->addresses.items[i];
            if (address->port != move.next_port || address->host.family != family)
                continue;
            char text[WEIR_MAX_PREFIX_TEXT];
            weir_prefix_format(rib_prefix_export(address->host), text);
            fprintf(file, " nexthop via %.*s dev %s", (int)strcspn(text, "/"), text, port);
            written = true;
            break;
        }
    }
    if (!written)
        fprintf(file, " nexthop dev %s", port);
}

static weir_status write_change(const struct model *model, struct rib_prefix prefix,
                                struct hop_set set, FILE *file, weir_error *error)
{
    char text[WEIR_MAX_PREFIX_TEXT];
    weir_prefix_format(rib_prefix_export(prefix), text);
    /* The hops are sorted, and these two come last. */
    uint32_t last = set.count ? set.hops[set.count - 1].port : NO_ID;
    bool ends_here = last == HOP_LOCAL || last == HOP_DROP;
    if (ends_here && set.count > 1)
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "in a host's route, `local` and `drop` stand alone");
    if (ends_here)
        fprintf(file, "route replace %s %s dev lo", last == HOP_LOCAL ? "local" : "blackhole",
                text);
    else
        fprintf(file, "route %s %s", set.count ? "replace" : "delete", text);
    for (size_t i = 0; i < set.count && !ends_here; i++)
        write_next_hops(model, set.hops[i], prefix.family, file);
    return WEIR_OK;
}

static weir_status reload_with(struct model *model, uint32_t node, const char *change,
                               weir_error *error)
{
    struct node *owner = model_node(model, node);
    struct device_text *device = owner->device;
    struct device_file *file = &device->files.items[device->files.count - 1];
    if (strcmp(file->name, CHANGES_FILE) != 0)
        TRY(device_add_file(model, node, CHANGES_FILE, &file, error));
    size_t size = file->text.count;
    struct pipeline *fresh;
    TRY(device_add_line(model, file, change, error));
    weir_status status = load_device(model, device, &fresh, error);
    if (status != WEIR_OK) {
        file->text.count = size;
        return status;
    }
    owner->program = NULL;
    pipeline_destroy(device->pipeline);
    device->pipeline = fresh;
    return WEIR_OK;
}

static weir_status set_host_route(struct model *model, struct rib_prefix prefix, struct route route,
                                  weir_error *error)
{
    char *change = NULL;
    size_t size;
    FILE *file = open_memstream(&change, &size);
    if (!file)
        return error_no_memory(error);
    weir_status status = write_change(model, prefix, model_hop_set(model, route.hops), file, error);
    if (fclose(file) != 0 && status == WEIR_OK)
        status = error_no_memory(error);
    if (status == WEIR_OK)
        status = reload_with(model, route.node, change, error);
    free(change);
    return status;
}

weir_status network_finish_load(weir_network *network, weir_error *error)
{
    struct model *model = &network->model;
    bool checked = false;
    for (uint32_t node = 0; node < model->nodes.count; node++) {
        struct device_text *device = model_node(model, node)->device;
        if (!device)
            continue;
        if (!checked)
            TRY(check_devices(model, error));
        checked = true;
        TRY(load_device(model, device, &device->pipeline, error));
        device->set_route = node_is_switch(model_node(model, node)) ? NULL : set_host_route;
    }
    return model_finish(model, error);
}
