/* A loaded network, with random picks among its routes and ports. Any failure ends the program. */
#ifndef WEIR_BENCH_NETVERIFY_INVENTORY_H
#define WEIR_BENCH_NETVERIFY_INVENTORY_H

#include <weir/weir.h>

#include "base/list.h"
#include "base/random.h"
#include "network/network.h"
#include "packet/match.h"

struct listed_route {
    struct rib_prefix prefix;
    struct route route;
};

/* It must not move once it is loaded. */
struct inventory {
    weir_network *network;
    struct model *model;
    struct memory memory;
    weir_error error;
    LIST(struct listed_route) routes; /* as they were at first */
};

/* For a call that was given the inventory's `error`. */
void inventory_check(const struct inventory *inventory, weir_status status);

/* Unless `extra_node` is NULL, adds a node of that name, without routes or links. */
void inventory_load(struct inventory *inventory, const char *path, const char *extra_node);
void inventory_destroy(struct inventory *inventory);

struct listed_route inventory_pick_route(const struct inventory *inventory, struct random *random);

/* The hop set of just `port`, which may be HOP_DROP. */
uint32_t inventory_hop(struct inventory *inventory, uint32_t node, uint32_t port);

/* Any port of the node, or HOP_DROP if it has none. */
uint32_t inventory_pick_port(const struct inventory *inventory, uint32_t node,
                             struct random *random);

/* Gives the route these hops, or with 0, deletes it. */
void inventory_set_route(struct inventory *inventory, struct listed_route listed, uint32_t hops);

#endif
