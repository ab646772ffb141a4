#include "network/routing.h"

#include "base/error.h"

struct routing_edit {
    struct rib_entry *entry;
    uint32_t old_behavior;
};

/* Gives `entry` the behavior `inherited`, overridden by its own routes, and goes on below it. */
static bool assign(struct routing_rows *routings, struct rib_entry *entry, uint32_t inherited)
{
    if (!entry)
        return true;
    if (entry->count)
        inherited = routing_rows_with(routings, inherited, entry->routes, entry->count);
    if (inherited == NO_ID)
        return false;
    entry->behavior = inherited;
    return assign(routings, entry->children[0], inherited) &&
           assign(routings, entry->children[1], inherited);
}

weir_status routing_assign(struct model *model, struct labels *labels, weir_error *error)
{
    bool done = true;
    for (size_t family = 0; done && family < FAMILY_COUNT; family++)
        done = assign(&labels->routings, &model->rib.roots[family], NO_ROUTES);
    return done ? WEIR_OK : memory_error(model->memory, error);
}

struct refresh {
    struct routing_rows *routings;
    struct routing_log *log;
    struct route route;
    uint32_t last_old; /* neighbors often have the same behavior */
    uint32_t last_new;
};

static bool refresh_subtree(struct refresh *refresh, struct rib_entry *entry)
{
    struct routing_log *log = refresh->log;
    if (entry->behavior != refresh->last_old) {
        refresh->last_old = entry->behavior;
        refresh->last_new =
            routing_rows_with(refresh->routings, entry->behavior, &refresh->route, 1);
    }
    if (refresh->last_new == entry->behavior)
        return true;
    if (refresh->last_new == NO_ID ||
        !memory_reserve(refresh->routings->roots.memory, &log->edits, &log->capacity,
                        log->count + 1, sizeof *log->edits))
        return false;
    log->edits[log->count++] = (struct routing_edit){entry, entry->behavior};
    entry->behavior = refresh->last_new;
    for (size_t side = 0; side < 2; side++) {
        struct rib_entry *child = entry->children[side];
        if (child && !rib_route(child, refresh->route.node) && !refresh_subtree(refresh, child))
            return false;
    }
    return true;
}

weir_status routing_refresh(struct model *model, struct labels *labels, struct rib_entry *entry,
                            uint32_t node, struct routing_log *log, weir_error *error)
{
    const struct route *best = rib_route(entry, node);
    if (!best) {
        const struct rib_entry *above = rib_lookup(&model->rib, rib_entry_prefix(entry), node);
        best = above ? rib_route(above, node) : NULL;
    }
    struct refresh refresh = {.routings = &labels->routings,
                              .log = log,
                              .route = {.node = node, .hops = best ? best->hops : 0},
                              .last_old = NO_ID};
    bool done = refresh_subtree(&refresh, entry);
    return done ? WEIR_OK : memory_error(model->memory, error);
}

void routing_log_end(struct routing_log *log, struct memory *memory, bool keep)
{
    for (size_t i = 0; !keep && i < log->count; i++)
        log->edits[i].entry->behavior = log->edits[i].old_behavior;
    memory_free(memory, log->edits, log->capacity * sizeof *log->edits);
}

/* `inside` for the packets bound for `prefix`, and 0 for the others. */
static diagram confine(const struct header_space *space, struct diagram_store *store,
                       struct rib_prefix prefix, diagram inside)
{
    unsigned bits = family_bits(prefix.family);
    uint16_t eth_type = family_eth_type(prefix.family);
    inside = header_space_term(space, store,
                               term_mask(family_destination(prefix.family),
                                         prefix.address >> (128 - bits),
                                         ~low_bits(bits - prefix.length)),
                               inside);
    return header_space_term(space, store, term_range(WEIR_FIELD_ETH_TYPE, eth_type, eth_type),
                             inside);
}

diagram routing_destinations(const struct header_space *space, struct diagram_store *store,
                             struct rib_prefix prefix)
{
    return confine(space, store, prefix, DIAGRAM_ALL);
}

struct reading {
    unsigned first; /* the variable of the address's first bit */
    entry_value *value_of;
    void *context;
};

static uint32_t behavior_of(void *context, const struct rib_entry *entry)
{
    (void)context;
    return entry->behavior;
}

/* The diagram over the address bits from `depth` on, where `entry` is the shortest one further in
 * and `around` is the value outside it. */
static diagram subtree_diagram(struct diagram_store *store, struct reading reading,
                               const struct rib_entry *entry, unsigned depth, diagram around)
{
    if (!entry)
        return around;
    unsigned first = reading.first;
    uint32_t value = reading.value_of(reading.context, entry);
    if (value == NO_ID)
        return DIAGRAM_FAILED;
    unsigned length = entry->length;
    diagram low =
        subtree_diagram(store, reading, entry->children[0], length + 1, diagram_constant(value));
    diagram high =
        subtree_diagram(store, reading, entry->children[1], length + 1, diagram_constant(value));
    diagram result = diagram_node(store, first + length, low, high);
    while (length-- > depth)
        result = address_bit(entry->address, length)
                     ? diagram_node(store, first + length, around, result)
                     : diagram_node(store, first + length, result, around);
    return result;
}

diagram routing_diagram_within(const struct rib *rib, const struct header_space *space,
                               struct diagram_store *store, struct rib_prefix prefix)
{
    const struct header_field *place = header_space_find(space, family_destination(prefix.family));
    if (!place)
        return diagram_constant(NO_ROUTES);
    const struct rib_entry *cover = rib_cover(rib, prefix);
    return confine(space, store, prefix,
                   subtree_diagram(store, (struct reading){place->first, behavior_of, NULL},
                                   rib_within(cover, prefix), prefix.length,
                                   diagram_constant(cover->behavior)));
}

diagram routing_diagram(const struct rib *rib, const struct header_space *space,
                        struct diagram_store *store)
{
    diagram ipv4 =
        routing_diagram_within(rib, space, store, (struct rib_prefix){.family = FAMILY_IPV4});
    diagram ipv6 =
        routing_diagram_within(rib, space, store, (struct rib_prefix){.family = FAMILY_IPV6});
    return diagram_overlay(store, ipv4, ipv6);
}

diagram routing_diagram_by(const struct rib *rib, const struct header_space *space,
                           struct diagram_store *store, bool source, entry_value *value_of,
                           void *context)
{
    diagram all = DIAGRAM_NONE;
    for (enum family family = 0; family < FAMILY_COUNT; family++) {
        const struct header_field *place =
            header_space_find(space, source ? family_source(family) : family_destination(family));
        if (place)
            all = diagram_if(
                store,
                routing_destinations(space, store, (struct rib_prefix){.family = (uint8_t)family}),
                subtree_diagram(store, (struct reading){place->first, value_of, context},
                                &rib->roots[family], 0, DIAGRAM_NONE),
                all);
    }
    return all;
}
