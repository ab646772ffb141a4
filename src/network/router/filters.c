/* A router's ACLs and security levels, as steps of its pipeline. */
#include "network/router/steps.h"

/* An ACL has a table for each of its uses, since a trace names its lines by their use. */
static struct pipeline_table *acl_table(struct router_build *build, struct router_line use,
                                        void (*build_verdict)(struct builder *,
                                                              struct router_build *,
                                                              struct router_line, bool permit))
{
    static const char *const kinds[] = {[ROUTER_OTHER] = "test of ACL",
                                        [ROUTER_FILTER_IN] = "inbound ACL",
                                        [ROUTER_FILTER_OUT] = "outbound ACL"};
    bool is_new;
    struct pipeline_table *table = step_table(build, kinds[use.kind], use.acl, &is_new);
    if (!is_new)
        return table;
    const struct acl *acl = model_acl(build->model, use.acl);
    struct builder builder = {.pipeline = build->pipeline};
    const struct action *verdicts[2];
    for (size_t permit = 0; permit < COUNT_OF(verdicts); permit++) {
        build_verdict(&builder, build, use, permit);
        verdicts[permit] = builder_take(&builder);
    }
    builder_free(&builder);
    for (size_t i = 0; i < acl->count; i++) {
        const struct acl_line *line = acl->lines[i];
        use.position = (uint32_t)i + 1;
        use.origin = line->origin;
        struct pipeline_rule rule = {.actions = verdicts[line->permit],
                                     .origin =
                                         step_origin(build, use, line->permit ? "permit" : "deny")};
        for (rule.match = line->matches; rule.match < line->matches + line->match_count;
             rule.match++)
            pipeline_add_rule(build->pipeline, table, rule);
    }
    use.position = 0;
    use.origin = model_node(build->model, build->node)->origin;
    pipeline_add_rule(build->pipeline, table,
                      (struct pipeline_rule){.actions = verdicts[false],
                                             .origin = step_origin(build, use, "implicit deny")});
    return table;
}

static void build_filter_verdict(struct builder *builder, struct router_build *build,
                                 struct router_line use, bool permit)
{
    if (!permit)
        build_denial(builder, build, use.kind == ROUTER_FILTER_IN ? WEIR_INBOUND : WEIR_OUTBOUND);
}

void build_filter(struct builder *builder, struct router_build *build, weir_direction direction)
{
    bool is_in = direction == WEIR_INBOUND;
    struct builder own = {.pipeline = build->pipeline};
    struct pipeline_table *by_port = NULL;
    for (size_t i = 0; i < build->ports.count; i++) {
        uint32_t port = build->ports.items[i];
        struct router_line use = {is_in ? ROUTER_FILTER_IN : ROUTER_FILTER_OUT,
                                  .acl = port_filter(build->model, port, direction)};
        if (use.acl == NO_ID)
            continue;
        by_port = step_table(build, "filters", direction, NULL);
        build_call(&own, (struct call){.table = acl_table(build, use, build_filter_verdict)});
        step_add_rule(&own, by_port,
                      (struct pipeline_rule){
                          .condition = is_in ? comes_by(build, port)
                                             : variable_is(build, out_port(build), port + 1)});
    }
    builder_free(&own);
    if (by_port)
        build_call(builder, (struct call){.table = by_port});
}

static struct slice permitted(const struct router_build *build)
{
    return step_variable(build, "router.permitted", 1);
}

static void build_test_verdict(struct builder *builder, struct router_build *build,
                               struct router_line use, bool permit)
{
    (void)use;
    build_set(builder, permitted(build), permit);
}

const struct condition *build_acl_test(struct builder *builder, struct router_build *build,
                                       uint32_t acl)
{
    if (acl == NO_ID)
        return NULL;
    struct router_line use = {ROUTER_OTHER, .acl = acl};
    build_call(builder, (struct call){.table = acl_table(build, use, build_test_verdict)});
    return variable_is(build, permitted(build), 1);
}

/* A filter on the way in takes the place of the rule that packets go only to lower levels. */
static bool levels_allow(const struct router_build *build, const struct router_port *in,
                         const struct router_port *out)
{
    unsigned flags = build->router->stateful_flags;
    if (in == out)
        return flags & STATEFUL_SAME_PORT;
    if (in->level == out->level)
        return flags & STATEFUL_SAME_LEVEL;
    return in->level > out->level || port_filter(build->model, in->port, WEIR_INBOUND) != NO_ID;
}

void build_level_check(struct builder *builder, struct router_build *build)
{
    struct pipeline *pipeline = build->pipeline;
    const struct router_port *ports = build->router->ports.items;
    const struct router_port *end = ports + build->router->ports.count;
    struct pipeline_table *table = step_table(build, "levels", 0, NULL);
    struct builder own = {.pipeline = pipeline};
    LIST(const struct condition *) barred = {0};
    for (const struct router_port *in = ports; in < end; in++) {
        barred.count = 0;
        for (const struct router_port *out = ports; in->has_level && out < end; out++)
            if (out->has_level && !levels_allow(build, in, out))
                pipeline->exhausted |= !LIST_ADD(
                    &pipeline->memory, barred, variable_is(build, out_port(build), out->port + 1));
        if (!barred.count)
            continue;
        struct router_line line = {ROUTER_OTHER, NO_ID, .origin = in->level_origin};
        struct pipeline_rule rule = {
            .condition = condition_and(pipeline, comes_by(build, in->port),
                                       condition_any(pipeline, barred.items, barred.count)),
            .origin = step_origin(build, line, "security level")};
        build_denial(&own, build, WEIR_INBOUND);
        step_add_rule(&own, table, rule);
    }
    LIST_FREE(&pipeline->memory, barred);
    builder_free(&own);
    build_call(builder, (struct call){.table = table});
}
