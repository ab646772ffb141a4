/* A host's network stack: what `ip address`, `ip route`, `ip rule` and `sysctl` say of it. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_STACK_H
#define WEIR_FORMATS_PIPELINE_LINUX_STACK_H

#include "base/list.h"
#include "pipeline/condition.h"

/* As the kernel numbers them. */
enum route_type {
    ROUTE_TYPE_UNSPECIFIED,
    ROUTE_TYPE_UNICAST,
    ROUTE_TYPE_LOCAL,
    ROUTE_TYPE_BROADCAST,
    ROUTE_TYPE_ANYCAST,
    ROUTE_TYPE_MULTICAST,
    ROUTE_TYPE_BLACKHOLE,
    ROUTE_TYPE_UNREACHABLE,
    ROUTE_TYPE_PROHIBIT,
    ROUTE_TYPE_THROW,
};

struct stack_prefix {
    u128 address;
    uint8_t length;
    bool ipv6;
};

/* Here an interface is its name as a number, as in WEIR_FIELD_IN_IFACE. */
struct stack_interface {
    u128 name;
    u128 master; /* its bridge or bond, or 0 */
    uint32_t index;
    bool down;
};

struct stack_address {
    u128 address;
    struct stack_prefix subnet;
    u128 interface;
    const struct rule_origin *origin;
    bool global; /* by its scope */
    bool secondary;
};

struct stack_hop {
    u128 interface;
    u128 gateway; /* or 0 */
};

/* Tables go by their names, which are texts of the pipeline, so equal names are equal pointers. */
struct stack_route {
    struct stack_prefix prefix;
    const char *table;
    enum route_type type;
    uint64_t rank; /* the lower wins */
    u128 source;   /* preferred, or 0 */
    size_t first_hop, hop_count;
    const char *unmodelled; /* or NULL */
    const struct rule_origin *origin;
};

/* A rule of `ip rule`. What it does not test is 0, or spans all values. */
struct stack_rule {
    uint32_t priority;
    bool ipv6;
    bool inverted;
    struct stack_prefix from, to;
    uint32_t mark, mark_mask;
    u128 in, out;
    uint8_t tos;
    uint8_t protocol;
    uint32_t uids[2], source_ports[2], destination_ports[2];

    const char *table;      /* to look up, or NULL */
    int suppressed;         /* routes of this length or less do not count; -1 for none */
    uint32_t target;        /* of a goto, or 0 */
    enum route_type type;   /* of a rule that ends the lookup, as `blackhole` does */
    const char *unmodelled; /* or NULL */
    const struct rule_origin *origin;
};

static inline struct stack_rule stack_rule_of(uint32_t priority)
{
    return (struct stack_rule){priority, .uids = {0, UINT32_MAX}, .source_ports = {0, UINT16_MAX},
                               .destination_ports = {0, UINT16_MAX}, .suppressed = -1};
}

enum stack_setting_name {
    SETTING_FORWARDING,
    SETTING_RP_FILTER,
    SETTING_ACCEPT_LOCAL,
    SETTING_ROUTE_LOCALNET,
    SETTING_SRC_VALID_MARK,
};

struct stack_setting {
    enum stack_setting_name name;
    bool ipv6;
    u128 interface; /* 0 for "all" */
    unsigned value;
};

/* Arrays of two are for IPv4 and IPv6. */
struct host_stack {
    LIST(struct stack_interface) interfaces;
    LIST(struct stack_address) addresses;
    LIST(struct stack_hop) hops;
    LIST(struct stack_route) routes;
    LIST(struct stack_rule) rules;
    LIST(struct stack_setting) settings;
    bool knows_local[2]; /* which addresses are the host's own */
    bool knows_routes[2];
    bool knows_rules[2];
    bool lists_all_tables[2];
};

static inline struct term stack_prefix_term(weir_field field, struct stack_prefix prefix)
{
    return term_mask(field, prefix.address, ~low_bits(weir_field_bits(field) - prefix.length));
}

static inline u128 interface_number(const char *name)
{
    return term_iface(WEIR_FIELD_IN_IFACE, name, strnlen(name, IFACE_NAME_SIZE), false).low;
}

#endif
