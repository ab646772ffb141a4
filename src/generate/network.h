/* Seeded networks, as `.net` text. The same recipe always gives the same result. */
#ifndef WEIR_GENERATE_NETWORK_H
#define WEIR_GENERATE_NETWORK_H

#include <stdio.h>

#include "generate/generate.h"

enum { MAX_FAT_TREE_PORTS = 64, MAX_WIDE_AREA_NODES = 2000, MAX_SPOKES = 65536 };

struct network_recipe {
    uint64_t seed;
    size_t size;      /* the ports of a fat tree's switches, or how many routers, sites or leaves */
    size_t acl_lines; /* of the filter at each node that faces outward */
    bool ipv6;        /* add IPv6 prefixes to those that are made up */
    bool nat;         /* each site or leaf hides behind one address, and publishes a web server */
    /* Of a wide area: its IPv4 and IPv6 prefixes, or if there are none, how many to make up. */
    struct prefix_list tables[2];
    size_t prefix_count;
};

/* A data center of three tiers. Every edge switch has one subnet, and all ways up are equal. */
weir_status generate_fat_tree(const struct network_recipe *recipe, FILE *file, weir_error *error);

/* A backbone: a ring with short cuts. Each prefix is reached through peers at up to three nodes,
 * and each node sends it on all shortest ways to the nearest of those. */
weir_status generate_wide_area(const struct network_recipe *recipe, FILE *file, weir_error *error);

/* Sites on two cores. Each has one subnet, and a filter of its own that names other sites. */
weir_status generate_sites(const struct network_recipe *recipe, FILE *file, weir_error *error);

/* Leaves on one hub, with one subnet each and no filters. */
weir_status generate_star(const struct network_recipe *recipe, FILE *file, weir_error *error);

#endif
