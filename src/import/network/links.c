/* Interfaces of different devices that share a subnet are linked, each with each. */
#include <stdlib.h>

#include "import/stages.h"

static int compare_by_subnet(const void *left, const void *right)
{
    const struct address *a = left;
    const struct address *b = right;
    int order = prefix_compare(a->subnet, b->subnet);
    if (!order)
        order = prefix_compare(a->host, b->host);
    return order ? order : (a->interface > b->interface) - (a->interface < b->interface);
}

static int compare_by_host(const void *left, const void *right)
{
    const struct address *a = left;
    const struct address *b = right;
    int order = prefix_compare(a->host, b->host);
    return order ? order : compare_by_subnet(left, right);
}

/* An interface that its table does not use belongs to a table that was not read, or to the
 * device's inside. */
static bool makes_links(const struct importer *importer, const struct address *address)
{
    const struct interface *interface = interface_at(importer, address->interface);
    const struct device *device = device_at(importer, device_of(importer, address->interface));
    enum family family = address->host.family;
    bool is_known = interface->vrf ? vrf_at(importer, interface->vrf)->tables[family].note != 0
                                   : has_table(device, family);
    return !address->shared && !is_link_local(address->host) && !interface->down &&
           !interface->loopback && (interface->routed[family] || !is_known);
}

weir_status link_interfaces(struct importer *importer, uint32_t one, uint32_t other)
{
    weir_status status = model_add_link(importer->model, one, other, importer->error);
    if (status == WEIR_OK && importer->model->link_count > MAX_IMPORT_LINKS)
        status = error_set(importer->error, WEIR_ERROR_LIMIT, "an import makes at most %d links",
                           MAX_IMPORT_LINKS);
    return status == WEIR_OK
               ? WEIR_OK
               : locate_at_origin(importer, interface_at(importer, one)->origin, status);
}

struct segment {
    uint32_t ports[MAX_SEGMENT_PORTS];
    size_t count;
};

static weir_status join(struct importer *importer, struct segment *segment,
                        const struct address *address)
{
    for (size_t i = 0; i < segment->count; i++)
        if (segment->ports[i] == address->interface)
            return WEIR_OK;
    if (segment->count == MAX_SEGMENT_PORTS)
        return locate_at_origin(importer, address->origin,
                                error_set(importer->error, WEIR_ERROR_LIMIT,
                                          "a subnet joins at most %d interfaces",
                                          MAX_SEGMENT_PORTS));
    for (size_t i = 0; i < segment->count; i++)
        if (device_of(importer, segment->ports[i]) != device_of(importer, address->interface))
            TRY(link_interfaces(importer, address->interface, segment->ports[i]));
    segment->ports[segment->count++] = address->interface;
    return WEIR_OK;
}

/* `run` is one address of one subnet. If several devices have it, they are on no common segment:
 * so it is with a private subnet that each of them uses for itself. */
static weir_status join_unless_repeated(struct importer *importer, struct segment *segment,
                                        const struct address *run, size_t count)
{
    const struct address *first = NULL;
    bool repeated = false;
    for (size_t i = 0; i < count; i++) {
        if (!makes_links(importer, &run[i]))
            continue;
        first = first ? first : &run[i];
        repeated |= device_of(importer, run[i].interface) != device_of(importer, first->interface);
    }
    for (size_t i = 0; i < count; i++) {
        if (!makes_links(importer, &run[i]))
            continue;
        return_to_origin(importer, device_of(importer, run[i].interface), run[i].origin);
        TRY(repeated ? tally_left_out(importer, "links of addresses that another device has too")
                     : join(importer, segment, &run[i]));
    }
    return WEIR_OK;
}

weir_status link_subnets(struct importer *importer)
{
    struct address *addresses = importer->addresses.items;
    size_t count = importer->addresses.count;
    if (!count)
        return WEIR_OK;
    qsort(addresses, count, sizeof *addresses, compare_by_subnet);
    struct segment segment = {.count = 0};
    for (size_t start = 0, end = 0; start < count; start = end) {
        if (start && prefix_compare(addresses[start].subnet, addresses[start - 1].subnet))
            segment.count = 0;
        while (end < count && !prefix_compare(addresses[end].subnet, addresses[start].subnet) &&
               !prefix_compare(addresses[end].host, addresses[start].host))
            end++;
        TRY(join_unless_repeated(importer, &segment, &addresses[start], end - start));
    }
    qsort(addresses, count, sizeof *addresses, compare_by_host);
    for (size_t i = count; i-- > 0;) {
        struct interface *interface = interface_at(importer, addresses[i].interface);
        addresses[i].next = interface->addresses;
        interface->addresses = &addresses[i];
    }
    return WEIR_OK;
}

weir_status doubt_tunnels(struct importer *importer)
{
    for (uint32_t id = 0; id < importer->interfaces.count; id++) {
        const struct interface *interface = interface_at(importer, id);
        if (!interface->tunnel || !model_port(importer->model, id)->peer_count)
            continue;
        return_to_origin(importer, device_of(importer, id), interface->origin);
        TRY(note_doubt(importer, one_interface(id, DIRECTION_OUT, FAMILY_COUNT),
                       "the way of the tunnel's own packets is not modelled"));
    }
    return WEIR_OK;
}
