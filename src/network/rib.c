#include "network/rib.h"

#include "base/error.h"

weir_status rib_prefix_import(struct rib_prefix *prefix, weir_prefix from, weir_error *error)
{
    enum family family = from.ipv6 ? FAMILY_IPV6 : FAMILY_IPV4;
    unsigned bits = family_bits(family);
    u128 address = value_to_u128(from.address);
    if (from.length > bits)
        return error_set(error, WEIR_ERROR_ARGUMENT, "prefix length %u is above %u", from.length,
                         bits);
    if (address > low_bits(bits) || (address & low_bits(bits - from.length)))
        return error_set(error, WEIR_ERROR_ARGUMENT,
                         "the address has bits set beyond its prefix length of %u", from.length);
    *prefix = (struct rib_prefix){address << (128 - bits), (uint8_t)from.length, (uint8_t)family};
    return WEIR_OK;
}

weir_prefix rib_prefix_export(struct rib_prefix prefix)
{
    return (weir_prefix){value_from_u128(prefix.address >> (128 - family_bits(prefix.family))),
                         prefix.length, prefix.family == FAMILY_IPV6};
}

bool rib_prefix_of_key(struct rib_prefix *prefix, const weir_schema *schema, const void *key)
{
    enum family family =
        family_of_key(key, (size_t)weir_schema_offset(schema, WEIR_FIELD_ETH_TYPE));
    if (family == FAMILY_COUNT)
        return false;
    u128 address = value_to_u128(weir_key_get(schema, key, family_destination(family)));
    unsigned bits = family_bits(family);
    *prefix = (struct rib_prefix){address << (128 - bits), (uint8_t)bits, (uint8_t)family};
    return true;
}

void rib_init(struct rib *rib, struct pool *pool)
{
    *rib = (struct rib){.pool = pool, .roots[FAMILY_IPV6].family = FAMILY_IPV6};
}

static void free_entry(struct rib *rib, struct rib_entry *entry)
{
    pool_free(rib->pool, entry->routes, entry->capacity * sizeof *entry->routes);
    if (entry->length)
        pool_free(rib->pool, entry, sizeof *entry);
}

static void free_subtree(struct rib *rib, struct rib_entry *entry)
{
    if (!entry)
        return;
    free_subtree(rib, entry->children[0]);
    free_subtree(rib, entry->children[1]);
    free_entry(rib, entry);
}

void rib_destroy(struct rib *rib)
{
    for (size_t family = 0; family < FAMILY_COUNT; family++)
        free_subtree(rib, &rib->roots[family]);
}

struct rib_entry *rib_cover(const struct rib *rib, struct rib_prefix prefix)
{
    struct rib_entry *entry = (struct rib_entry *)&rib->roots[prefix.family];
    for (struct rib_entry *next = entry; next; next = rib_next(entry, prefix))
        entry = next;
    return entry;
}

const struct rib_entry *rib_within(const struct rib_entry *cover, struct rib_prefix prefix)
{
    if (cover->length == prefix.length)
        return cover;
    const struct rib_entry *child = cover->children[address_bit(prefix.address, cover->length)];
    return child && address_cut(child->address, prefix.length) == prefix.address ? child : NULL;
}

/* Puts a new entry under `parent`, above the child that was on that side. */
static struct rib_entry *insert_entry(struct rib *rib, struct rib_entry *parent, u128 address,
                                      unsigned length)
{
    struct rib_entry *entry = pool_alloc(rib->pool, sizeof *entry);
    if (!entry)
        return NULL;
    *entry = (struct rib_entry){.address = address_cut(address, length),
                                .behavior = parent->behavior,
                                .length = (uint8_t)length,
                                .family = parent->family};
    struct rib_entry **link = &parent->children[address_bit(address, parent->length)];
    if (*link)
        entry->children[address_bit((*link)->address, length)] = *link;
    *link = entry;
    return entry;
}

static struct rib_entry *make_entry(struct rib *rib, struct rib_prefix prefix)
{
    struct rib_entry *cover = rib_cover(rib, prefix);
    if (cover->length == prefix.length)
        return cover;
    const struct rib_entry *rival = cover->children[address_bit(prefix.address, cover->length)];
    unsigned shared = rival ? 128 - bit_length(rival->address ^ prefix.address) : 128;
    if (shared < prefix.length)
        cover = insert_entry(rib, cover, prefix.address, shared);
    return cover ? insert_entry(rib, cover, prefix.address, prefix.length) : NULL;
}

struct rib_entry *rib_reserve(struct rib *rib, struct rib_prefix prefix, size_t more)
{
    struct rib_entry *entry = make_entry(rib, prefix);
    if (!entry || entry->count + more <= entry->capacity)
        return entry;
    size_t capacity = MAX(entry->count + more, 2 * (size_t)entry->capacity);
    struct route *routes = pool_alloc(rib->pool, capacity * sizeof *routes);
    if (!routes)
        return NULL;
    if (entry->count)
        memcpy(routes, entry->routes, entry->count * sizeof *routes);
    pool_free(rib->pool, entry->routes, entry->capacity * sizeof *routes);
    entry->routes = routes;
    entry->capacity = (uint32_t)capacity;
    return entry;
}

static void prune_below(struct rib *rib, struct rib_entry *parent, struct rib_prefix prefix)
{
    struct rib_entry *entry = rib_next(parent, prefix);
    if (!entry)
        return;
    prune_below(rib, entry, prefix);
    if (entry->count || (entry->children[0] && entry->children[1]))
        return;
    parent->children[address_bit(prefix.address, parent->length)] =
        entry->children[entry->children[1] != NULL];
    free_entry(rib, entry);
}

void rib_prune(struct rib *rib, struct rib_prefix prefix)
{
    prune_below(rib, &rib->roots[prefix.family], prefix);
}

/* Where the route of `node` is, or would go. */
static uint32_t route_position(const struct rib_entry *entry, uint32_t node)
{
    uint32_t low = 0;
    uint32_t high = entry->count;
    if (high && entry->routes[high - 1].node < node)
        return high;
    while (low < high) {
        uint32_t middle = (low + high) / 2;
        if (entry->routes[middle].node < node)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const struct route *rib_route(const struct rib_entry *entry, uint32_t node)
{
    uint32_t at = route_position(entry, node);
    return at < entry->count && entry->routes[at].node == node ? &entry->routes[at] : NULL;
}

struct route rib_exchange(struct rib *rib, struct rib_entry *entry, struct route route)
{
    uint32_t at = route_position(entry, route.node);
    struct route old = {.node = route.node};
    if (at < entry->count && entry->routes[at].node == route.node) {
        old = entry->routes[at];
        entry->count--;
        rib->route_counts[entry->family]--;
        memmove(&entry->routes[at], &entry->routes[at + 1], (entry->count - at) * sizeof route);
    }
    if (route.hops) {
        memmove(&entry->routes[at + 1], &entry->routes[at], (entry->count - at) * sizeof route);
        entry->routes[at] = route;
        entry->count++;
        rib->route_counts[entry->family]++;
    }
    return old;
}

const struct rib_entry *rib_lookup(const struct rib *rib, struct rib_prefix prefix, uint32_t node)
{
    const struct rib_entry *best = NULL;
    for (const struct rib_entry *entry = &rib->roots[prefix.family]; entry;
         entry = rib_next(entry, prefix))
        if (rib_route(entry, node))
            best = entry;
    return best;
}

static weir_status visit_subtree(const struct rib_entry *entry, rib_visitor *visit, void *context)
{
    if (!entry)
        return WEIR_OK;
    if (entry->count)
        TRY(visit(context, entry));
    TRY(visit_subtree(entry->children[0], visit, context));
    return visit_subtree(entry->children[1], visit, context);
}

weir_status rib_visit(const struct rib *rib, rib_visitor *visit, void *context)
{
    TRY(visit_subtree(&rib->roots[FAMILY_IPV4], visit, context));
    return visit_subtree(&rib->roots[FAMILY_IPV6], visit, context);
}

/* A counting sort. Counts go two places up and cursors one, so that the cursors end as `first`. */
static weir_status count_routes(void *context, const struct rib_entry *entry)
{
    struct rib_index *index = context;
    for (size_t i = 0; i < entry->count; i++)
        index->first[entry->routes[i].node + 2]++;
    return WEIR_OK;
}

static weir_status place_routes(void *context, const struct rib_entry *entry)
{
    struct rib_index *index = context;
    for (size_t i = 0; i < entry->count; i++)
        index->entries[index->first[entry->routes[i].node + 1]++] = entry;
    return WEIR_OK;
}

bool rib_index_init(struct rib_index *index, struct memory *memory, const struct rib *rib,
                    enum family family, size_t node_count)
{
    size_t size = (node_count + 2) * sizeof *index->first +
                  rib->route_counts[family] * sizeof *index->entries;
    *index = (struct rib_index){memory, size, memory_alloc(memory, size), NULL};
    if (!index->first)
        return false;
    index->entries = (const struct rib_entry **)(index->first + node_count + 2);
    visit_subtree(&rib->roots[family], count_routes, index);
    for (size_t i = 2; i < node_count + 2; i++)
        index->first[i] += index->first[i - 1];
    visit_subtree(&rib->roots[family], place_routes, index);
    return true;
}

void rib_index_destroy(struct rib_index *index)
{
    memory_free(index->memory, index->first, index->size);
}
