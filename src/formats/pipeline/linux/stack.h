/* A host's network stack: what `ip address`, `ip route`, `ip rule` and `sysctl` say of it. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_STACK_H
#define WEIR_FORMATS_PIPELINE_LINUX_STACK_H

#include "base/list.h"
#include "packet/match.h"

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

struct stack_interface {
    const char *name;
    const char *master; /* its bridge or bond, or NULL */
    uint32_t index;
    bool down;
};

struct stack_address {
    struct stack_prefix prefix;
    const char *interface;
    bool global; /* by its scope */
};

struct host_stack {
    LIST(struct stack_interface) interfaces;
    LIST(struct stack_address) addresses;
};

#endif
