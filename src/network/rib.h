/* The routes of all nodes in one binary trie for each address family, with runs of single children
 * skipped. Nodes mostly carry the same prefixes, so each prefix is stored once, with their routes.
 */
#ifndef WEIR_NETWORK_RIB_H
#define WEIR_NETWORK_RIB_H

#include <weir/network.h>

#include "base/pool.h"
#include "diagram/header_space.h"
#include "packet/protocols.h"

enum family { FAMILY_IPV4, FAMILY_IPV6, FAMILY_COUNT };

static inline unsigned family_bits(enum family family)
{
    return family == FAMILY_IPV6 ? 128 : 32;
}

static inline uint16_t family_eth_type(enum family family)
{
    return family == FAMILY_IPV6 ? ETH_TYPE_IPV6 : ETH_TYPE_IPV4;
}

/* FAMILY_COUNT for what is not IP. */
static inline enum family family_of_key(const void *key, size_t eth_type_offset)
{
    uint16_t eth_type = load_u16((const char *)key + eth_type_offset);
    if (eth_type == ETH_TYPE_IPV4)
        return FAMILY_IPV4;
    return eth_type == ETH_TYPE_IPV6 ? FAMILY_IPV6 : FAMILY_COUNT;
}

/* What is left of a diagram for the packets of `family`, in a space of the usual order. */
static inline diagram family_branch(const struct diagram_store *store, diagram root,
                                    enum family family)
{
    for (unsigned variable = 0; variable < 16; variable++)
        root =
            diagram_branch(store, root, variable, family_eth_type(family) >> (15 - variable) & 1);
    return root;
}

static inline weir_field family_source(enum family family)
{
    return family == FAMILY_IPV6 ? WEIR_FIELD_IPV6_SRC : WEIR_FIELD_IPV4_SRC;
}

static inline weir_field family_destination(enum family family)
{
    return family == FAMILY_IPV6 ? WEIR_FIELD_IPV6_DST : WEIR_FIELD_IPV4_DST;
}

/* In either family, the address starts at the highest of the 128 bits. */
struct rib_prefix {
    u128 address;
    uint8_t length;
    uint8_t family;
};

weir_status rib_prefix_import(struct rib_prefix *prefix, weir_prefix from, weir_error *error);
weir_prefix rib_prefix_export(struct rib_prefix prefix);

/* The destination of the packet in `key`, as a prefix of full length. False if it is not IP. */
bool rib_prefix_of_key(struct rib_prefix *prefix, const weir_schema *schema, const void *key);

static inline unsigned address_bit(u128 address, unsigned position)
{
    return (unsigned)(address >> (127 - position)) & 1;
}

static inline u128 address_cut(u128 address, unsigned length)
{
    return address & ~low_bits(128 - length);
}

/* A weir_origin, with its texts as one of the model's notes. All zeros means nowhere. */
struct origin {
    uint32_t note;
    uint32_t line;
};

struct route {
    uint32_t node;
    uint32_t hops; /* one of the model's hop sets */
    struct origin origin;
};

/* A prefix that has routes, or at which the trie forks, or a root. */
struct rib_entry {
    u128 address;
    struct rib_entry *children[2];
    struct route *routes; /* in order of node */
    uint32_t count;
    uint32_t capacity;
    /* In a compiled network, the routing behavior of the addresses in no longer prefix. */
    uint32_t behavior;
    uint8_t length;
    uint8_t family;
};

struct rib {
    struct pool *pool;
    struct rib_entry roots[FAMILY_COUNT];
    size_t route_counts[FAMILY_COUNT];
};

static inline struct rib_prefix rib_entry_prefix(const struct rib_entry *entry)
{
    return (struct rib_prefix){entry->address, entry->length, entry->family};
}

/* The child of `entry` that holds all of `prefix`, or NULL. From the root on, that gives every
 * entry that holds it, shortest first. */
static inline struct rib_entry *rib_next(const struct rib_entry *entry, struct rib_prefix prefix)
{
    if (entry->length >= prefix.length)
        return NULL;
    struct rib_entry *child = entry->children[address_bit(prefix.address, entry->length)];
    if (!child || child->length > prefix.length ||
        child->address != address_cut(prefix.address, child->length))
        return NULL;
    return child;
}

void rib_init(struct rib *rib, struct pool *pool);
void rib_destroy(struct rib *rib);

/* The longest entry that holds all of `prefix`. */
struct rib_entry *rib_cover(const struct rib *rib, struct rib_prefix prefix);

/* The shortest entry that lies within `prefix`, given its cover; NULL if there is none. */
const struct rib_entry *rib_within(const struct rib_entry *cover, struct rib_prefix prefix);

/* Finds or makes the entry for `prefix`, with room for `more` routes. NULL if memory runs out. */
struct rib_entry *rib_reserve(struct rib *rib, struct rib_prefix prefix, size_t more);

/* Frees the entry for `prefix` if nothing needs it. */
void rib_prune(struct rib *rib, struct rib_prefix prefix);

/* NULL if `node` has no route for just this prefix. */
const struct route *rib_route(const struct rib_entry *entry, uint32_t node);

/* Sets the route of `route.node`, for which there must be room; with `hops` 0, removes it. Returns
 * what undoes that. */
struct route rib_exchange(struct rib *rib, struct rib_entry *entry, struct route route);

/* The longest entry that holds all of `prefix` and has a route of `node`, or NULL. */
const struct rib_entry *rib_lookup(const struct rib *rib, struct rib_prefix prefix, uint32_t node);

typedef weir_status rib_visitor(void *context, const struct rib_entry *entry);

/* Visits the entries that have routes, by family, address and length, until the visitor fails. */
weir_status rib_visit(const struct rib *rib, rib_visitor *visit, void *context);

/* The routes of one family, by node. Those of node n are at `entries` from `first[n]` up to
 * `first[n + 1]`, in the order of rib_visit(). */
struct rib_index {
    struct memory *memory;
    size_t size;
    size_t *first;
    const struct rib_entry **entries;
};

/* False if memory runs out. Either way, the index is to be destroyed. */
bool rib_index_init(struct rib_index *index, struct memory *memory, const struct rib *rib,
                    enum family family, size_t node_count);
void rib_index_destroy(struct rib_index *index);

#endif
