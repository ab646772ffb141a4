#include "pipeline/node.h"

#include "packet/protocols.h"

static const struct {
    const char *name;
    unsigned bits;
} variables[NODE_VARIABLE_COUNT] = {
    [NODE_NEXT_HOP] = {"node.next_hop", 128},
    [NODE_NEIGHBOR] = {"node.neighbor", 32},
    [NODE_STAGE] = {"node.stage", 2},
    [NODE_COMMITTED] = {"node.committed", 1},
};

struct slice node_variable(struct pipeline *pipeline, enum node_variable variable)
{
    return slice_of(pipeline_variable(pipeline, variables[variable].name, variables[variable].bits,
                                      FIELD_PRIVATE));
}

struct slice node_find_variable(const struct pipeline *pipeline, enum node_variable variable)
{
    for (size_t id = 0; id < FIELD_ID_COUNT; id++) {
        const struct pipeline_field *own = &pipeline->fields[id];
        if (own->roles & FIELD_PRIVATE && own->name &&
            strcmp(own->name, variables[variable].name) == 0)
            return slice_of(own->field);
    }
    return (struct slice){0};
}

static const struct condition *has_states(struct pipeline *pipeline, unsigned states)
{
    return condition_term(pipeline, term_mask(WEIR_FIELD_CT_STATE, states, states));
}

const struct condition *node_is_reply(struct pipeline *pipeline)
{
    return has_states(pipeline, WEIR_CT_TRACKED | WEIR_CT_REPLY);
}

/* `to` and `from` each have an IPv4 address, an IPv6 address and a port. */
static void build_undo(struct builder *builder, unsigned translated, const weir_field to[3],
                       const weir_field from[3])
{
    struct pipeline *pipeline = builder->pipeline;
    build_if(builder, has_states(pipeline, WEIR_CT_TRACKED | WEIR_CT_REPLY | translated));
    build_if(builder, condition_equal(pipeline, WEIR_FIELD_ETH_TYPE, ETH_TYPE_IPV6));
    build_copy(builder, slice_of(to[1]), slice_of(from[1]));
    build_else(builder);
    build_copy(builder, slice_of(to[0]), slice_of(from[0]));
    build_end(builder);
    build_copy(builder, slice_of(to[2]), slice_of(from[2]));
    build_end(builder);
}

void build_undo_source_nat(struct builder *builder)
{
    build_undo(
        builder, WEIR_CT_SRC_NAT,
        (weir_field[]){WEIR_FIELD_IPV4_DST, WEIR_FIELD_IPV6_DST, WEIR_FIELD_DST_PORT},
        (weir_field[]){WEIR_FIELD_CT_IPV4_SRC, WEIR_FIELD_CT_IPV6_SRC, WEIR_FIELD_CT_SRC_PORT});
}

void build_undo_destination_nat(struct builder *builder)
{
    build_undo(
        builder, WEIR_CT_DST_NAT,
        (weir_field[]){WEIR_FIELD_IPV4_SRC, WEIR_FIELD_IPV6_SRC, WEIR_FIELD_SRC_PORT},
        (weir_field[]){WEIR_FIELD_CT_IPV4_DST, WEIR_FIELD_CT_IPV6_DST, WEIR_FIELD_CT_DST_PORT});
}
