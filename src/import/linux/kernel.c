/* What the Linux kernel does beside its main table, for a router that has only routes. */
#include "import/stages.h"

static weir_status add_route(struct importer *importer, struct rib_prefix prefix,
                             enum hop_kind kind)
{
    const struct device *device = device_at(importer, importer->device);
    if (device->is_host || !has_table(device, prefix.family))
        return WEIR_OK;
    begin_route(importer, prefix, RANK_KERNEL);
    TRY(note_end_hop(importer, kind));
    return end_route(importer);
}

/* An address is the device's own, and so is its subnet's broadcast or anycast address. */
static weir_status add_local_routes(struct importer *importer, const struct address *address)
{
    const struct interface *interface = interface_at(importer, address->interface);
    struct rib_prefix subnet = address->subnet;
    struct rib_prefix special = {subnet.address, address->host.length, subnet.family};
    bool ipv4 = subnet.family == FAMILY_IPV4;
    return_to_origin(importer, device_of(importer, address->interface), address->origin);
    if (interface->loopback && ipv4)
        return add_route(importer, subnet, NEXT_LOCAL);
    TRY(add_route(importer, address->host, NEXT_LOCAL));
    if (interface->down || is_link_local(subnet) || subnet.length + 2 > special.length)
        return WEIR_OK;
    if (ipv4)
        special.address |= address_cut(low_bits(128 - subnet.length), 32);
    return add_route(importer, special, NEXT_LOCAL);
}

static weir_status add_fixed_routes(struct importer *importer, uint32_t device)
{
    static const struct {
        const char *prefix;
        enum hop_kind kind;
        const char *text;
    } routes[] = {
        {"127.0.0.0/8", NEXT_DROP, "(the kernel takes no packet for loopback from outside)"},
        {"224.0.0.0/4", NEXT_DROP, "(the kernel does not forward multicast by this table)"},
        {"255.255.255.255", NEXT_LOCAL, "(the kernel takes a broadcast itself)"},
        {"ff00::/8", NEXT_DROP, "(the kernel does not forward multicast by this table)"},
    };
    for (size_t i = 0; i < COUNT_OF(routes); i++) {
        struct rib_prefix prefix;
        TRY(take_destination(importer, span_of(routes[i].prefix), &prefix));
        return_to_origin(importer, device, device_at(importer, device)->tables[prefix.family]);
        note_line(importer, 0, span_of(routes[i].text));
        TRY(add_route(importer, prefix, routes[i].kind));
    }
    return WEIR_OK;
}

weir_status linux_note_kernel_routes(struct importer *importer)
{
    for (size_t i = 0; i < importer->addresses.count; i++) {
        const struct address *address = &importer->addresses.items[i];
        if (device_at(importer, device_of(importer, address->interface))->is_linux)
            TRY(add_local_routes(importer, address));
    }
    for (uint32_t device = 0; device < importer->devices.count; device++)
        if (device_at(importer, device)->is_linux)
            TRY(add_fixed_routes(importer, device));
    return WEIR_OK;
}
