/* A network of routers, and what the whole of it does with a packet.
 *
 * Describe the network, or load it (weir/network_file.h), then compile it. From then on it
 * classifies packets, and each change to its routes, ACL lines and links takes effect at once.
 *
 * Threads. Lookups, traces and inspection may run in any number, also during changes. With the
 * `auto` engine lookups never wait for a change, and each answer is the one that the network gave
 * at some moment of the call; with the others they share a lock with changes. Compiling and
 * destroying must not overlap any other call.
 *
 * A call that fails leaves the network as it was. Calls copy what they need. */
#ifndef WEIR_NETWORK_H
#define WEIR_NETWORK_H

#include <weir/runtime.h>
#include <weir/schema.h>

typedef struct weir_network weir_network;

/* All zeros, or a NULL pointer, gives the defaults. */
typedef struct weir_network_options {
    const weir_allocator *allocator; /* copied; any thread that uses the network may call it */
    size_t memory_limit;             /* in bytes; none */
    const weir_schema *schema;       /* copied; the first fields of each key; the five-tuple */
    weir_progress progress;          /* of reading a file */
    uint32_t assumed;                /* a sum of weir_assumption, from weir/pipeline.h */
    uint64_t reserved[7];
} weir_network_options;

WEIR_API weir_status weir_network_create(weir_network **network,
                                         const weir_network_options *options, weir_error *error);
WEIR_API void weir_network_destroy(weir_network *network);

/* Describing a network. A name is up to 255 bytes without blanks, control characters, `#` or `@`.
 * Ports and ACLs belong to a node, and come into being when they are first named. */

/* Where a route or an ACL line came from. All zeros means nowhere. */
typedef struct weir_origin {
    const char *file;
    uint64_t line;    /* below 2^32 */
    const char *text; /* the line as it was written */
    /* What of the line is not modelled, which makes answers uncertain; or NULL. */
    const char *doubt;
    uint64_t reserved[2];
} weir_origin;

typedef struct weir_prefix {
    weir_value address; /* with no bit set beyond the length */
    uint32_t length;
    bool ipv6;
} weir_prefix;

typedef struct weir_hop {
    const char *port;     /* or "local" or "drop" */
    const char *neighbor; /* NULL for every node on the port; "-" for none, so the packet exits */
} weir_hop;

typedef struct weir_route {
    const char *node;
    weir_prefix prefix;
    const weir_hop *hops; /* one or more, of equal cost */
    size_t hop_count;
    weir_origin origin;
    uint64_t reserved[4];
} weir_route;

/* The first line that matches decides; a packet that matches none is denied. */
typedef struct weir_acl_line {
    const char *node;
    const char *acl;
    size_t position; /* from 1, moving later lines down; 0 appends */
    bool permit;
    const weir_match *const *matches; /* the line matches if any does; NULL matches everything */
    size_t match_count;
    weir_origin origin;
    uint64_t reserved[4];
} weir_acl_line;

typedef enum weir_direction { WEIR_INBOUND = 0, WEIR_OUTBOUND = 1 } weir_direction;

/* Nodes and filters can be added only until the network is compiled. A port has at most one filter
 * in each direction, and its ACL must have been given a line. */
WEIR_API weir_status weir_network_add_node(weir_network *network, const char *name,
                                           weir_error *error);
WEIR_API weir_status weir_network_add_filter(weir_network *network, const char *node,
                                             const char *port, weir_direction direction,
                                             const char *acl, weir_error *error);

/* Replaces the node's route for this prefix, if it has one. */
WEIR_API weir_status weir_network_add_route(weir_network *network, const weir_route *route,
                                            weir_error *error);
WEIR_API weir_status weir_network_delete_route(weir_network *network, const char *node,
                                               weir_prefix prefix, weir_error *error);

WEIR_API weir_status weir_network_add_acl_line(weir_network *network, const weir_acl_line *line,
                                               weir_error *error);
WEIR_API weir_status weir_network_delete_acl_line(weir_network *network, const char *node,
                                                  const char *acl, size_t position,
                                                  weir_error *error);

/* Links have no direction, and a port may have several. Adding one again changes nothing. */
WEIR_API weir_status weir_network_add_link(weir_network *network, const char *node,
                                           const char *port, const char *other_node,
                                           const char *other_port, weir_error *error);
WEIR_API weir_status weir_network_delete_link(weir_network *network, const char *node,
                                              const char *port, const char *other_node,
                                              const char *other_port, weir_error *error);

/* Compiling */

/* All zeros, or a NULL pointer, gives the defaults. */
typedef struct weir_compile_options {
    const char *engine;  /* one of weir_network_engine_name(); "auto" */
    const char *variant; /* of `reht`: its settings, as words with commas between; its best */
    unsigned stride;     /* of `mdd`: 1, 2, 4 or 8 bits a step; 8 */
    weir_simd simd;      /* a cap; none */
    size_t node_limit;   /* the budget of the decision diagrams; 2^25 nodes, about 1 GB */
    /* Copied. Changes and counts of behaviors report to it too, so its context must last. */
    weir_progress progress;
    /* Leaves the ACLs apart, so that lookups number behaviors as they meet them. That makes
     * compiling quick and lookups slow, which suits a network that is only checked or traced. */
    bool numbers_on_sight;
    uint64_t reserved[5];
} weir_compile_options;

/* The name of the engine at `index`, from 0, or NULL past the last. The first is the default. */
WEIR_API const char *weir_network_engine_name(size_t index);

/* Builds an engine. Compiling again replaces it; behaviors keep their numbers. */
WEIR_API weir_status weir_network_compile(weir_network *network,
                                          const weir_compile_options *options, weir_error *error);

/* The layout of keys: the schema of the options, then whatever else the routes and ACLs need. Once
 * the network is compiled it never changes, and a change that needs another field is refused. */
WEIR_API const weir_schema *weir_network_schema(const weir_network *network);

/* Lookups */

/* A behavior is the hop set that every node picks for a packet, with the verdict of every ACL that
 * some filter uses. Its number keeps its meaning for the life of the network, through all changes,
 * and in a compiled file. Numbers are small in a small network, but have gaps. */
typedef uint64_t weir_behavior;

/* The network is not compiled, or there was no memory to number a behavior not seen before. */
#define WEIR_NO_BEHAVIOR UINT64_MAX

WEIR_API weir_behavior weir_network_lookup(const weir_network *network, const void *key);

/* Bursts may have any size; from 64 keys up they run at close to full speed. */
WEIR_API void weir_network_classify(const weir_network *network, const void *keys, size_t count,
                                    weir_behavior *behaviors);

/* Inspection */

/* The name of the node at `index`, from 0, or NULL past the last. Names last as long as the
 * network. */
WEIR_API const char *weir_network_node_name(const weir_network *network, size_t index);

typedef struct weir_network_stats {
    size_t nodes;
    size_t links;
    size_t routes;
    size_t acl_lines;
    size_t filters;
    const char *engine;  /* NULL until compiled */
    size_t engine_bytes; /* what lookups read */
    size_t total_bytes;  /* with the description, and what changes need */
    /* The ACLs are too many for every behavior to be numbered beforehand. Lookups number the rest
     * as they meet them, so two copies of the network may number them differently. */
    bool numbers_on_sight;
    uint64_t reserved[7];
} weir_network_stats;

WEIR_API void weir_network_get_stats(const weir_network *network, weir_network_stats *stats);

/* How many different behaviors packets can have now, in the address families that have routes. */
typedef struct weir_census {
    uint64_t routing_behaviors; /* by hop sets alone */
    uint64_t acl_behaviors;     /* by verdicts alone */
    uint64_t behaviors;
    uint64_t reserved[5];
} weir_census;

/* Counts exactly, in a compiled network. Changes wait for it. */
WEIR_API weir_status weir_network_census(const weir_network *network, weir_census *census,
                                         weir_error *error);

/* What one node or one ACL does under a behavior. */
typedef struct weir_choice {
    const char *node;
    const char *acl; /* NULL for the node's hop set */
    bool permit;
    const weir_hop *hops; /* none if the node has no route */
    size_t hop_count;
} weir_choice;

/* It must not change the network. `choice` lasts until it returns. */
typedef void weir_choice_visitor(void *context, const weir_choice *choice);

/* Says what a behavior's number means: visits each node, then each ACL that some filter uses. */
WEIR_API weir_status weir_network_explain(const weir_network *network, weir_behavior behavior,
                                          weir_choice_visitor *visit, void *context,
                                          weir_error *error);

/* It must not change the network. */
typedef void weir_behavior_visitor(void *context, weir_behavior behavior);

/* Visits each behavior that weir_network_census() counts, once. */
WEIR_API weir_status weir_network_visit_behaviors(const weir_network *network,
                                                  weir_behavior_visitor *visit, void *context,
                                                  weir_error *error);

#endif
