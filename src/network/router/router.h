/* A router is a node whose routes and ACLs are the model's, and which may also have VRFs, policy
 * routes, reverse-path checks and NAT. Each of those is a line of its section in a `.net` file. */
#ifndef WEIR_NETWORK_ROUTER_ROUTER_H
#define WEIR_NETWORK_ROUTER_ROUTER_H

#include "network/model.h"
#include "pipeline/node.h"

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
 * the verdicts of ACLs that are `filtered`, and these two. */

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
