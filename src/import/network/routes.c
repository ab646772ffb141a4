/* Turns next hops into neighbors. A next hop that is no device's address is a host outside the
 * network, so the packet exits there. */
#include <stdlib.h>

#include "import/stages.h"

/* The hops of one route. */
struct resolver {
    struct importer *importer;
    const struct table_route *route;
    const char *doubt;
    size_t count;
    struct hop hops[MAX_HOPS];
};

static int compare_destinations(const void *left, const void *right)
{
    const struct table_route *a = left;
    const struct table_route *b = right;
    if (a->device != b->device)
        return a->device < b->device ? -1 : 1;
    if (a->vrf != b->vrf)
        return a->vrf < b->vrf ? -1 : 1;
    return prefix_compare(a->prefix, b->prefix);
}

static int compare_routes(const void *left, const void *right)
{
    const struct table_route *a = left;
    const struct table_route *b = right;
    int order = compare_destinations(a, b);
    if (!order)
        order = (a->rank > b->rank) - (a->rank < b->rank);
    return order ? order : (a->first_hop > b->first_hop) - (a->first_hop < b->first_hop);
}

/* Linux asks its local table first, so a route there hides even a longer one of the main table.
 * For IPv4 the kernel merges the two tables until a routing rule is added. The routes are sorted.
 */
static weir_status drop_hidden_routes(struct importer *importer)
{
    struct table_route *routes = importer->routes.items;
    struct table_route local = {.device = NO_ID};
    size_t kept = 0;
    for (size_t i = 0; i < importer->routes.count; i++) {
        struct table_route route = routes[i];
        const struct device *device = device_at(importer, route.device);
        bool covered = route.device == local.device && prefix_holds(local.prefix, route.prefix);
        if (!covered && device->is_linux && route.rank == RANK_LOCAL_TABLE)
            local = route;
        bool behind = covered && route.rank >= RANK_MAIN_TABLE;
        if (behind)
            return_to_origin(importer, route.device, route.origin);
        if (behind && route.prefix.family == FAMILY_IPV6) {
            TRY(tally_left_out(importer, "routes behind one of the local table"));
            continue;
        }
        routes[kept++] = route;
    }
    importer->routes.count = kept;
    return WEIR_OK;
}

/* Leaves one route for each prefix of each device. */
static weir_status sort_routes(struct importer *importer)
{
    struct table_route *routes = importer->routes.items;
    size_t kept = 0;
    if (!routes)
        return WEIR_OK;
    qsort(routes, importer->routes.count, sizeof *routes, compare_routes);
    TRY(drop_hidden_routes(importer));
    for (size_t i = 0; i < importer->routes.count; i++) {
        if (kept && compare_destinations(&routes[kept - 1], &routes[i]) == 0) {
            return_to_origin(importer, routes[i].device, routes[i].origin);
            TRY(tally_left_out(importer, "routes behind another for the same prefix"));
            continue;
        }
        struct device *device = device_at(importer, routes[i].device);
        if (!device->route_count++)
            device->first_route = kept;
        routes[kept++] = routes[i];
    }
    importer->routes.count = kept;
    return WEIR_OK;
}

static void add_hop(struct resolver *resolver, uint32_t port, uint32_t neighbor)
{
    if (resolver->count < MAX_HOPS)
        resolver->hops[resolver->count++] = (struct hop){port, neighbor};
    else
        resolver->doubt = "the route has more neighbors than are modelled";
}

static void add_exit(struct resolver *resolver, uint32_t port)
{
    bool linked = model_port(resolver->importer->model, port)->peer_count;
    add_hop(resolver, port, linked ? NO_NEIGHBOR : NO_ID);
}

static bool is_linked(const struct importer *importer, uint32_t port, uint32_t device)
{
    const struct port *near = model_port(importer->model, port);
    for (size_t i = 0; i < near->peer_count; i++)
        if (device_of(importer, near->peers[i]) == device)
            return true;
    return false;
}

static bool is_numbered(const struct interface *interface)
{
    return interface->numbered[FAMILY_IPV4] || interface->numbered[FAMILY_IPV6];
}

enum { MAY_RECEIVE = 1, RECEIVES = 2, LINKED = 4, POSSIBLE = 8 };

/* How likely it is that `owner` is the one that `port` reaches; 0 if it cannot be. Of the routers
 * that share an address, the active one has it in its table. */
static unsigned rate_owner(const struct importer *importer, uint32_t port,
                           const struct address *owner)
{
    const struct interface *far = interface_at(importer, owner->interface);
    uint32_t device = device_of(importer, owner->interface);
    if (far->down || device == device_of(importer, port))
        return 0;
    bool linked = is_linked(importer, port, device);
    if (!linked && is_link_local(owner->host) &&
        (is_numbered(far) || is_numbered(interface_at(importer, port))))
        return 0;
    struct table_route wanted = {.prefix = owner->host, .device = device, .vrf = far->vrf};
    const struct table_route *own = bsearch(&wanted, importer->routes.items, importer->routes.count,
                                            sizeof wanted, compare_destinations);
    unsigned rating = POSSIBLE | (linked ? LINKED : 0);
    if (own && importer->hops.items[own->first_hop].kind == NEXT_LOCAL)
        return rating | RECEIVES;
    return rating | (has_table(device_at(importer, device), owner->host.family) ? 0 : MAY_RECEIVE);
}

/* The run of addresses that are `host`. */
static size_t find_owners(const struct importer *importer, struct rib_prefix host, size_t *end)
{
    const struct address *addresses = importer->addresses.items;
    size_t low = 0;
    for (size_t high = importer->addresses.count; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (prefix_compare(addresses[middle].host, host) < 0)
            low = middle + 1;
        else
            high = middle;
    }
    for (*end = low;
         *end < importer->addresses.count && !prefix_compare(addresses[*end].host, host);)
        ++*end;
    return low;
}

/* Adds the hop to the device that has `host`, if there is one, with a link if none is there. */
static weir_status add_owner(struct resolver *resolver, uint32_t port, struct rib_prefix host)
{
    struct importer *importer = resolver->importer;
    const struct address *addresses = importer->addresses.items;
    const struct address *chosen = NULL;
    unsigned best = 0;
    bool several = false;
    size_t end;
    size_t start = find_owners(importer, host, &end);
    for (size_t i = start; i < end; i++) {
        unsigned rating = rate_owner(importer, port, &addresses[i]);
        if (rating > best) {
            best = rating;
            chosen = &addresses[i];
            several = false;
        } else if (chosen && rating == best) {
            several |= device_of(importer, addresses[i].interface) !=
                       device_of(importer, chosen->interface);
        }
    }
    if (several)
        resolver->doubt = "several devices have the address of the next hop";
    if (!chosen || (several && !(best & LINKED)))
        return WEIR_OK;
    if (!(best & LINKED))
        TRY(link_interfaces(importer, port, chosen->interface));
    for (size_t i = start; i < end; i++)
        if (several ? rate_owner(importer, port, &addresses[i]) == best : &addresses[i] == chosen)
            add_hop(resolver, port, device_of(importer, addresses[i].interface));
    const struct port *near = model_port(importer->model, port);
    if (near->peer_count == 1 && interface_at(importer, near->peers[0])->loopback)
        resolver->doubt = "the neighbor's port is not known, so its filters are not applied";
    return WEIR_OK;
}

static bool lists_link_local(const struct interface *interface)
{
    for (const struct address *address = interface->addresses; address; address = address->next)
        if (is_link_local(address->host))
            return true;
    return false;
}

/* For a next hop by Ethernet or link-local address, which some devices' files do not state. */
static void add_peers(struct resolver *resolver, const struct next_hop *hop)
{
    const struct importer *importer = resolver->importer;
    const struct port *near = model_port(importer->model, hop->interface);
    size_t before = resolver->count;
    for (size_t i = 0; hop->kind == NEXT_MAC && i < near->peer_count; i++)
        if (interface_at(importer, near->peers[i])->mac == hop->address.address)
            add_hop(resolver, hop->interface, device_of(importer, near->peers[i]));
    if (resolver->count > before)
        return;
    for (size_t i = 0; i < near->peer_count; i++) {
        const struct interface *far = interface_at(importer, near->peers[i]);
        if (hop->kind == NEXT_MAC ? !far->mac : !lists_link_local(far)) {
            add_hop(resolver, hop->interface, device_of(importer, near->peers[i]));
            resolver->doubt = "the files do not show whether the next hop is this neighbor";
        }
    }
}

static bool is_connected(const struct interface *interface, struct rib_prefix prefix)
{
    for (const struct address *address = interface->addresses; address; address = address->next)
        if (prefix_holds(address->subnet, prefix))
            return true;
    return is_link_local(prefix);
}

/* A route that names only an interface, for a prefix that is not its own subnet. */
static void add_whole_port(struct resolver *resolver, uint32_t port)
{
    if (interface_at(resolver->importer, port)->point_to_point)
        add_hop(resolver, port, NO_ID);
    else
        resolver->doubt = "the route has no next hop, and proxy ARP is not modelled";
}

static weir_status resolve_hop(struct resolver *resolver, const struct next_hop *hop)
{
    struct importer *importer = resolver->importer;
    struct rib_prefix prefix = resolver->route->prefix;
    uint32_t port = hop->interface;
    if (hop->kind == NEXT_LOCAL || hop->kind == NEXT_DROP) {
        add_hop(resolver, hop->kind == NEXT_LOCAL ? HOP_LOCAL : HOP_DROP, NO_ID);
        return WEIR_OK;
    }
    const struct interface *interface = interface_at(importer, port);
    if (device_at(importer, resolver->route->device)->lists_interfaces &&
        (!interface->listed || interface->down))
        resolver->doubt = "the route's interface is down, or not among the device's";
    size_t before = resolver->count;
    bool to_host = prefix.length == family_bits(prefix.family);
    if (hop->kind == NEXT_ADDRESS || (to_host && hop->kind == NEXT_DIRECT))
        TRY(add_owner(resolver, port, hop->address));
    bool is_neighbor = to_host && hop->kind == NEXT_MAC && is_connected(interface, prefix);
    if (is_neighbor)
        TRY(add_owner(resolver, port, prefix));
    if (resolver->count == before && model_port(importer->model, port)->peer_count) {
        if (hop->kind == NEXT_DIRECT && !is_connected(interface, prefix))
            add_whole_port(resolver, port);
        else if (hop->kind == NEXT_MAC ? !is_neighbor
                                       : hop->kind == NEXT_ADDRESS && is_link_local(hop->address))
            add_peers(resolver, hop);
    }
    if (resolver->count == before)
        add_exit(resolver, port);
    return WEIR_OK;
}

static weir_status resolve(struct resolver *resolver, const struct table_route *route,
                           const struct next_hop *hops)
{
    resolver->route = route;
    resolver->doubt = NULL;
    resolver->count = 0;
    for (size_t i = 0, count = route->hop_count; i < count; i++)
        TRY(resolve_hop(resolver, &hops[i]));
    return WEIR_OK;
}

static weir_status place(struct resolver *resolver, const struct table_route *from,
                         const struct next_hop *hops)
{
    struct importer *importer = resolver->importer;
    if (device_at(importer, from->device)->is_host)
        return WEIR_OK;
    struct route route = {.node = table_of(importer, from->device, from->vrf),
                          .origin = from->origin};
    TRY(resolve(resolver, from, hops));
    if (resolver->doubt && !model_origin_doubts(importer->model, route.origin)) {
        return_to_origin(importer, from->device, from->origin);
        TRY(note_origin(importer, resolver->doubt, &route.origin));
    }
    TRY(model_name_hop_set(importer->model, route.node, resolver->hops, resolver->count,
                           &route.hops, importer->error));
    return network_set_route(importer->network, from->prefix, route, importer->error);
}

/* A connected subnet leads out of the network, but for the addresses of the other devices on it. */
static weir_status place_neighbors(struct resolver *resolver, const struct table_route *subnet,
                                   uint32_t port)
{
    struct importer *importer = resolver->importer;
    for (size_t i = 0; i < model_port(importer->model, port)->peer_count; i++) {
        uint32_t peer = model_port(importer->model, port)->peers[i];
        for (const struct address *address = interface_at(importer, peer)->addresses; address;
             address = address->next) {
            if (is_link_local(address->host) || !prefix_holds(subnet->prefix, address->host) ||
                rib_lookup(&importer->model->rib, address->host,
                           table_of(importer, subnet->device, subnet->vrf))
                        ->length != subnet->prefix.length)
                continue;
            struct table_route route = *subnet;
            route.prefix = address->host;
            route.hop_count = 1;
            TRY(place(resolver, &route, &(struct next_hop){NEXT_DIRECT, port, address->host}));
        }
    }
    return WEIR_OK;
}

weir_status resolve_next_hop(struct importer *importer, uint32_t device, struct next_hop hop,
                             uint32_t *hop_set, const char **doubt)
{
    struct resolver resolver = {.importer = importer};
    struct table_route route = {whole_family(hop.address.family), device, .hop_count = 1};
    TRY(resolve(&resolver, &route, &hop));
    *doubt = resolver.doubt ? resolver.doubt : *doubt;
    return model_name_hop_set(importer->model, device, resolver.hops, resolver.count, hop_set,
                              importer->error);
}

weir_status place_routes(struct importer *importer)
{
    struct resolver resolver = {.importer = importer};
    TRY(sort_routes(importer));
    const struct table_route *routes = importer->routes.items;
    const struct next_hop *hops = importer->hops.items;
    /* Resolving may add links, on which other routes depend. */
    for (size_t i = 0; i < importer->routes.count; i++)
        TRY(resolve(&resolver, &routes[i], &hops[routes[i].first_hop]));
    for (size_t i = 0; i < importer->routes.count; i++)
        TRY(place(&resolver, &routes[i], &hops[routes[i].first_hop]));
    for (size_t i = 0; i < importer->routes.count; i++) {
        const struct next_hop *first = &hops[routes[i].first_hop];
        bool to_host = routes[i].prefix.length == family_bits(routes[i].prefix.family);
        for (size_t k = 0;
             k < routes[i].hop_count && !to_host && !device_at(importer, routes[i].device)->is_host;
             k++)
            if (first[k].kind == NEXT_DIRECT)
                TRY(place_neighbors(&resolver, &routes[i], first[k].interface));
    }
    return WEIR_OK;
}
