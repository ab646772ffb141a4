#include "import/network/address_intervals.h"

struct sweep {
    struct address_intervals *intervals;
    struct importer *importer;
    u128 next; /* the first address that has no interval yet */
    bool done;
};

static enum interval_fate fate_of(struct hop_set set)
{
    if (!set.count || set.hops[0].port == HOP_DROP)
        return INTERVAL_UNROUTED;
    return set.hops[0].port == HOP_LOCAL ? INTERVAL_LOCAL : INTERVAL_FORWARDED;
}

/* Gives the addresses that are left, up to `high`, to `hop_set`. */
static weir_status extend(struct sweep *sweep, u128 high, uint32_t hop_set, u128 last_address)
{
    struct address_intervals *all = sweep->intervals;
    if (sweep->done || high < sweep->next)
        return WEIR_OK;
    struct address_interval interval = {
        sweep->next, high, fate_of(model_hop_set(sweep->importer->model, hop_set)), hop_set};
    sweep->done = high == last_address;
    sweep->next = high + 1;
    if (!all->count || all->items[all->count - 1].hop_set != hop_set)
        return IMPORT_ADD(sweep->importer, *all, interval);
    all->items[all->count - 1].high = high;
    return WEIR_OK;
}

/* The routes are in order of address and then length, so those that hold an address are a stack. */
weir_status address_intervals_make(struct address_intervals *intervals, struct importer *importer,
                                   uint32_t device, enum family family)
{
    const struct device *owner = device_at(importer, device);
    unsigned bits = family_bits(family);
    u128 last = low_bits(bits);
    struct sweep sweep = {.intervals = intervals, .importer = importer};
    struct address_interval open[128 + 2] = {{.high = last}};
    size_t depth = 1;
    for (size_t i = 0; i < owner->route_count; i++) {
        struct rib_prefix prefix = importer->routes.items[owner->first_route + i].prefix;
        if (prefix.family != family)
            continue;
        u128 low = prefix.address >> (128 - bits);
        for (; depth > 1 && open[depth - 1].high < low; depth--)
            TRY(extend(&sweep, open[depth - 1].high, open[depth - 1].hop_set, last));
        if (low)
            TRY(extend(&sweep, low - 1, open[depth - 1].hop_set, last));
        const struct route *route = rib_route(rib_cover(&importer->model->rib, prefix), device);
        open[depth++] = (struct address_interval){.high = low | low_bits(bits - prefix.length),
                                                  .hop_set = route->hops};
    }
    while (depth--)
        TRY(extend(&sweep, open[depth].high, open[depth].hop_set, last));
    return WEIR_OK;
}

size_t address_intervals_find(const struct address_intervals *intervals, u128 address)
{
    size_t low = 0;
    for (size_t high = intervals->count - 1; low < high;) {
        size_t middle = low + (high - low) / 2;
        if (intervals->items[middle].high < address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}
