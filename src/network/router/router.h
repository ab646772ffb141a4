/* A router is a node whose routes and ACLs are the model's, and which may also have VRFs, policy
 * routes, reverse-path checks and NAT. Each of those is a line of its section in a `.net` file, and
 * no vendor's words appear here: an import translates them into these.
 *
 * A packet meets them in the order that Cisco documents for IOS:
 *
 *     in filter -> reverse path -> NAT in -> policy -> route -> NAT out -> out filter
 *
 * A *stateful* router is a firewall such as the ASA. Its filters see the real addresses of both
 * ends, its ports have security levels, and replies pass unfiltered:
 *
 *     reverse path -> NAT in -> policy -> route -> in filter, levels, out filter -> NAT out
 *
 * A NAT rule translates one end of a packet, in one direction. So a static translation is two:
 *
 *     nat out source 192.0.2.5 from inside to outside if nw_src=10.0.0.5
 *     nat in destination 10.0.0.5 from outside if nw_dst=192.0.2.5
 *
 * A packet from 10.0.0.5 is routed first, and leaves as 192.0.2.5. One for 192.0.2.5 is translated
 * first, and routed to 10.0.0.5. A reply meets neither rule: the network remembers what was done to
 * the first packet, and the router undoes that (see pipeline/node.h).
 *
 * build.c is the one place that states all this, as a pipeline. */
#ifndef WEIR_NETWORK_ROUTER_ROUTER_H
#define WEIR_NETWORK_ROUTER_ROUTER_H

#include "base/id_map.h"
#include "network/model.h"
#include "pipeline/node.h"

enum reverse_path_mode {
    REVERSE_PATH_NONE,
    REVERSE_PATH_STRICT, /* the route to the source leads out by the port that the packet came in */
    REVERSE_PATH_LOOSE,  /* it leads out by any port */
};

struct reverse_path {
    enum reverse_path_mode mode;
    bool allows_default; /* otherwise the default route counts as none */
    uint32_t except;     /* the ACL of the packets that may fail it, or NO_ID */
    struct origin origin;
};

enum { MAX_SECURITY_LEVEL = 100 };

struct router_port {
    uint32_t port;
    uint32_t table; /* of its VRF, or else the node */
    struct reverse_path checks[FAMILY_COUNT];
    bool has_level;
    uint8_t level;
    struct origin level_origin;
};

/* Of a port's policies, the first whose ACL permits the packet counts. */
struct policy {
    uint32_t port;
    uint32_t acl;      /* NO_ID permits all */
    uint32_t hops;     /* a hop set; or 0, to route in `table` */
    uint32_t table;    /* NO_ID for the port's own */
    bool only_default; /* the hops yield to any route but the default */
    struct origin origin;
};

/* Ports that NAT rules name together. */
struct zone {
    const char *name; /* NULL for a port that stands for itself */
    LIST(uint32_t) ports;
};

enum nat_target {
    NAT_KEEP,   /* the address stays, and later rules do not apply */
    NAT_POOL,   /* it becomes any from `low` to `high` */
    NAT_PREFIX, /* it moves into that prefix, and keeps the bits beyond it */
};

/* Of the rules for one end and one direction, the first that applies counts. */
struct nat_rule {
    weir_direction direction; /* inbound is before routing */
    bool of_source;
    enum nat_target target;
    enum family family;
    u128 low, high;
    uint16_t port; /* 0 keeps it */

    uint32_t from; /* a zone, or NO_ID for any port */
    /* Likewise. An inbound rule applies wherever the packet goes, and expects it to go there. */
    uint32_t to;
    uint32_t table; /* in which an inbound rule has the packet routed, or NO_ID */
    uint32_t acl;   /* must permit the packet too, or NO_ID */
    const weir_match *match;
    struct origin origin;
};

/* What a stateful router lets through besides. */
enum {
    STATEFUL_SAME_LEVEL = 1, /* packets between two ports of one level */
    STATEFUL_SAME_PORT = 2,  /* packets that leave by the port that they came in */
    STATEFUL_ICMP = 4,       /* replies to ICMP */
};

struct router {
    struct arena arena;
    struct id_map port_numbers; /* the index of each in `ports` */
    LIST(struct router_port) ports;
    LIST(struct policy) policies;
    LIST(struct zone) zones;
    LIST(struct nat_rule) nat_rules;
    bool stateful;
    unsigned stateful_flags;
};

/* Each of these makes the node a router, if it is none yet, and gives the model's keys the fields
 * that it needs. What they point at lasts until the next of them. */
weir_status router_of(struct model *model, uint32_t node, struct router **router,
                      weir_error *error);
weir_status router_port_of(struct model *model, uint32_t port, struct router_port **settings,
                           weir_error *error);
weir_status router_check_sources(struct model *model, uint32_t port, enum family family,
                                 struct reverse_path check, weir_error *error);
weir_status router_add_policy(struct model *model, struct policy policy, weir_error *error);

/* Finds or makes the zone called `name`, or with an empty name that of just `port`; and puts `port`
 * in it, unless that is NO_ID. */
weir_status router_join_zone(struct model *model, uint32_t node, struct name name, uint32_t port,
                             uint32_t *zone, weir_error *error);

/* Copies the rule's match. */
weir_status router_add_nat(struct model *model, uint32_t node, struct nat_rule rule,
                           weir_error *error);

/* Each is NULL, or NO_ID, if there is none. `router` may be NULL. */
const struct router_port *router_find_port(const struct router *router, uint32_t port);
uint32_t router_find_zone(const struct router *router, struct name name);

static inline weir_field nat_address_field(const struct nat_rule *rule)
{
    return rule->of_source ? family_source(rule->family) : family_destination(rule->family);
}

static inline weir_field nat_port_field(const struct nat_rule *rule)
{
    return rule->of_source ? WEIR_FIELD_SRC_PORT : WEIR_FIELD_DST_PORT;
}

/* `router` may be NULL. */
void router_destroy(struct model *model, struct router *router);

/* Which route or ACL line of the model a rule was made from, so that a trace can name it. */
struct router_line {
    enum { ROUTER_OTHER, ROUTER_ROUTE, ROUTER_FILTER_IN, ROUTER_FILTER_OUT } kind;
    uint32_t acl;
    uint32_t position; /* in it, from 1; 0 for the deny at its end */
    struct rib_prefix prefix;
    struct origin origin;
};

typedef LIST(struct router_line) router_lines;

/* Builds any node that is no device into an empty pipeline, and does not finish it. The pipeline
 * numbers each port as the model does, plus 1, and sets NODE_NEIGHBOR. `lines` gets an item for
 * each of its origins, on its memory. Doubts are left to the caller. */
void router_build(const struct model *model, uint32_t node, struct pipeline *pipeline,
                  router_lines *lines);

/* For classifying. What a router does with a packet must follow from the routes to its destination,
 * the verdicts of ACLs that are `filtered`, and these three. */

/* Whether it tells a default route from a longer one with the same hops. */
bool router_minds_default_routes(const struct router *router);

/* Whether it looks up the routes to a packet's source. */
bool router_checks_sources(const struct router *router);

/* One translation of a packet that is no reply. */
struct rewrite {
    const weir_match *match; /* all the packets that it may apply to */
    uint32_t acl;            /* which must permit them too, or NO_ID */
    /* A masked term sets the bits of its mask. The router picks any value of a range. */
    struct term terms[2];
    size_t term_count;
};

typedef weir_status rewrite_visitor(void *context, const struct rewrite *rewrite);

/* Stops when the visitor fails. */
weir_status router_visit_rewrites(const struct router *router, rewrite_visitor *visit,
                                  void *context);

#endif
