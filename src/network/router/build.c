/* A router's order of operations. */
#include <stdio.h>

#include "network/router/steps.h"

struct pipeline_table *step_table(struct router_build *build, const char *kind, uint32_t id,
                                  bool *is_new)
{
    char name[64];
    snprintf(name, sizeof name, "%s %u", kind, id);
    bool is_known = pipeline_find_table(build->pipeline, name) != NULL;
    struct pipeline_table *table = pipeline_table(build->pipeline, name);
    if (table)
        table->hidden = true;
    if (is_new)
        *is_new = table && !is_known;
    return table;
}

const struct rule_origin *step_origin(struct router_build *build, struct router_line line,
                                      const char *text)
{
    struct pipeline *pipeline = build->pipeline;
    weir_origin place = model_export_origin(build->model, line.origin);
    weir_pipeline_rule shown = {.table = symbols_name(&build->model->nodes, build->node),
                                .file = place.file ? place.file : "",
                                .line = place.line,
                                .text = place.text ? place.text : text};
    struct rule_origin *origin = pipeline_origin(pipeline, shown, 0);
    pipeline->exhausted |= origin && !LIST_ADD(&pipeline->memory, *build->lines, line);
    return origin;
}

void step_add_rule(struct builder *builder, struct pipeline_table *table, struct pipeline_rule rule)
{
    rule.actions = builder_take(builder);
    pipeline_add_rule(builder->pipeline, table, rule);
}

void build_fate(struct builder *builder, weir_pipeline_fate fate)
{
    build_emit(builder, (struct emit){.fate = fate});
    build_leave(builder, END_OF_ROUTER);
}

void build_denial(struct builder *builder, struct router_build *build, weir_direction direction)
{
    bool is_out = direction == WEIR_OUTBOUND;
    build_set(builder, node_variable(build->pipeline, NODE_STAGE),
              is_out ? NODE_FILTERING_OUT : NODE_FILTERING_IN);
    build_emit(builder, (struct emit){.fate = WEIR_PIPELINE_DROPPED,
                                      .port_field = is_out ? out_port(build) : (struct slice){0}});
    build_leave(builder, END_OF_ROUTER);
}

static void build_stateless(struct builder *builder, struct router_build *build)
{
    build_filter(builder, build, WEIR_INBOUND);
    build_arrival(builder, build);
    build_translation(builder, build, WEIR_INBOUND);
    build_routing(builder, build);
    build_translation(builder, build, WEIR_OUTBOUND);
    build_filter(builder, build, WEIR_OUTBOUND);
}

static const struct condition *passes_unfiltered(struct router_build *build)
{
    struct pipeline *pipeline = build->pipeline;
    const struct condition *is_reply = node_is_reply(pipeline);
    if (!(build->router->stateful_flags & STATEFUL_ICMP)) {
        const struct condition *is_icmp =
            condition_or(pipeline, condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_ICMP),
                         condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_ICMPV6));
        is_reply = condition_and(pipeline, is_reply, condition_not(pipeline, is_icmp));
    }
    return condition_or(pipeline, is_reply, condition_equal(pipeline, WEIR_FIELD_IN_PORT, 0));
}

static void build_stateful(struct builder *builder, struct router_build *build)
{
    build_set(builder, node_variable(build->pipeline, NODE_COMMITTED), 1);
    build_arrival(builder, build);
    build_translation(builder, build, WEIR_INBOUND);
    build_routing(builder, build);
    build_if(builder, condition_not(build->pipeline, passes_unfiltered(build)));
    build_filter(builder, build, WEIR_INBOUND);
    build_level_check(builder, build);
    build_translation_check(builder, build);
    build_filter(builder, build, WEIR_OUTBOUND);
    build_end(builder);
    build_translation(builder, build, WEIR_OUTBOUND);
}

void router_build(const struct model *model, uint32_t node, struct pipeline *pipeline,
                  router_lines *lines)
{
    static const struct router plain;
    const struct router *router = model_node(model, node)->router;
    struct router_build build = {model, router ? router : &plain, node, pipeline, .lines = lines};
    for (uint32_t port = 0; port < model->ports.count; port++) {
        if (symbols_scope(&model->ports, port) != node)
            continue;
        pipeline->exhausted |= !LIST_ADD(&pipeline->memory, build.ports, port);
        pipeline_name_port(pipeline, port + 1, symbols_name(&model->ports, port));
    }
    struct builder builder = {.pipeline = pipeline};
    pipeline->entry = step_table(&build, "router", node, NULL);
    (build.router->stateful ? build_stateful : build_stateless)(&builder, &build);
    build_emit(&builder,
               (struct emit){.fate = WEIR_PIPELINE_OUTPUT, .port_field = out_port(&build)});
    step_add_rule(&builder, pipeline->entry, (struct pipeline_rule){0});
    builder_free(&builder);
    LIST_FREE(&pipeline->memory, build.ports);
}
