/* The steps of a router's pipeline. build.c strings them together. */
#ifndef WEIR_NETWORK_ROUTER_STEPS_H
#define WEIR_NETWORK_ROUTER_STEPS_H

#include "network/router/router.h"

/* No call catches it, so it ends the packet's run. */
enum { END_OF_ROUTER = 1 };

/* What the routes say of a packet's source. */
enum { SOURCE_ROUTED = 1, SOURCE_BY_PORT = 2, SOURCE_BY_DEFAULT = 4, SOURCE_BITS = 3 };

struct router_build {
    const struct model *model;
    const struct router *router; /* never NULL */
    uint32_t node;
    struct pipeline *pipeline;
    router_lines *lines;
    LIST(uint32_t) ports; /* the node's */
};

/* A variable of the router's own. */
static inline struct slice step_variable(const struct router_build *build, const char *name,
                                         unsigned bits)
{
    return slice_of(pipeline_variable(build->pipeline, name, bits, FIELD_PRIVATE));
}

/* The port by which the packet will leave, plus 1; 0 until it is routed. */
static inline struct slice out_port(const struct router_build *build)
{
    return step_variable(build, "router.out", 32);
}

/* The table in which it is to be routed, plus 1; 0 for the node's own. */
static inline struct slice routing_table(const struct router_build *build)
{
    return step_variable(build, "router.table", 32);
}

static inline uint32_t table_value(const struct router_build *build, uint32_t table)
{
    return table == build->node ? 0 : table + 1;
}

static inline const struct condition *variable_is(const struct router_build *build,
                                                  struct slice variable, u128 value)
{
    return condition_equal(build->pipeline, variable.field, value);
}

static inline const struct condition *comes_by(const struct router_build *build, uint32_t port)
{
    return condition_equal(build->pipeline, WEIR_FIELD_IN_PORT, port + 1);
}

/* Finds or makes a table of the steps, and tells whether it has yet to be filled. */
struct pipeline_table *step_table(struct router_build *build, const char *kind, uint32_t id,
                                  bool *is_new);

/* Gives a line of the model its origin in the pipeline. `text` stands in if it has none. */
const struct rule_origin *step_origin(struct router_build *build, struct router_line line,
                                      const char *text);

/* Adds a rule with what `builder` has so far. */
void step_add_rule(struct builder *builder, struct pipeline_table *table,
                   struct pipeline_rule rule);

/* Ends the packet's run with this fate. */
void build_fate(struct builder *builder, weir_pipeline_fate fate);

/* Drops it, as a filter of this direction does. */
void build_denial(struct builder *builder, struct router_build *build, weir_direction direction);

/* filters.c */

/* Applies the filter of the port by which the packet has come, or will leave. */
void build_filter(struct builder *builder, struct router_build *build, weir_direction direction);

/* Applies an ACL, which may be NO_ID, and gives the condition that it has permitted the packet. */
const struct condition *build_acl_test(struct builder *builder, struct router_build *build,
                                       uint32_t acl);
void build_level_check(struct builder *builder, struct router_build *build);

/* routing.c */

/* Picks the port's VRF, and makes its reverse-path check. */
void build_arrival(struct builder *builder, struct router_build *build);

/* Sets out_port() and NODE_NEIGHBOR by a policy or a route, or ends the run. */
void build_routing(struct builder *builder, struct router_build *build);

/* nat.c. These do nothing in a router without NAT. */
void build_translation(struct builder *builder, struct router_build *build,
                       weir_direction direction);

/* For a routed packet of a stateful router: checks that it agrees with the NAT rules. */
void build_translation_check(struct builder *builder, struct router_build *build);

#endif
