#include "proxy/controller/support.h"

#include "proxy/state/state.h"

/* A link carries the packet and its ingress port, and nothing else. */
#define LOST_ON_THE_LINK (OF_FIELD_BIT(OF_IN_PHY_PORT) | OF_FIELD_BIT(OF_TUNNEL_ID))
#define NOT_IN_OPEN_VSWITCH (OF_FIELD_BIT(OF_PBB_ISID) | OF_FIELD_BIT(OF_IPV6_EXTHDR))
#define READ_ONLY                                                                                  \
    (OF_FIELD_BIT(OF_IN_PORT) | OF_FIELD_BIT(OF_ETH_TYPE) | OF_FIELD_BIT(OF_IP_PROTO) |            \
     OF_FIELD_BIT(OF_MPLS_BOS) | OF_FIELD_BIT(OF_TCP_FLAGS) | OF_FIELD_BIT(OF_IP_FRAG))

static const uint64_t matchable =
    (OF_FIELD_BIT(OF_FIELD_COUNT) - 1) & ~(LOST_ON_THE_LINK | NOT_IN_OPEN_VSWITCH);

static const uint32_t action_types =
    1U << OFPAT_OUTPUT | 1U << OFPAT_SET_MPLS_TTL | 1U << OFPAT_DEC_MPLS_TTL |
    1U << OFPAT_PUSH_VLAN | 1U << OFPAT_POP_VLAN | 1U << OFPAT_PUSH_MPLS | 1U << OFPAT_POP_MPLS |
    1U << OFPAT_GROUP | 1U << OFPAT_SET_NW_TTL | 1U << OFPAT_DEC_NW_TTL | 1U << OFPAT_SET_FIELD;

static const uint32_t instruction_types = 1U << OFPIT_WRITE_METADATA | 1U << OFPIT_WRITE_ACTIONS |
                                          1U << OFPIT_APPLY_ACTIONS | 1U << OFPIT_CLEAR_ACTIONS;

of_error support_check_match(const struct proxy *proxy, const struct of_match *match)
{
    if (of_match_has(match, OF_IN_PORT) &&
        !port_is_possible(proxy, (uint32_t)match->value[OF_IN_PORT]))
        return OFPBMC_BAD_VALUE;
    return match->present & ~matchable ? OFPBMC_BAD_FIELD : OF_OK;
}

static bool may_output_to(const struct proxy *proxy, uint32_t port, bool in_packet_out)
{
    if (port <= OFPP_MAX || port == OFPP_LOCAL)
        return !port_is_link(proxy, port) && port_is_possible(proxy, port);
    return port == OFPP_IN_PORT || port == OFPP_FLOOD || port == OFPP_ALL ||
           port == OFPP_CONTROLLER || (port == OFPP_TABLE && in_packet_out);
}

of_error support_check_actions(struct proxy *proxy, struct span actions, bool in_packet_out)
{
    struct of_action action;
    while (of_take_action(&actions, &action)) {
        if (action.type == OFPAT_EXPERIMENTER)
            return OFPBAC_BAD_EXPERIMENTER;
        if (!(action_types & 1U << action.type))
            return OFPBAC_BAD_TYPE;
        if (action.type == OFPAT_OUTPUT && !may_output_to(proxy, action.target, in_packet_out))
            return OFPBAC_BAD_OUT_PORT;
        if (action.type == OFPAT_GROUP && !groups_find(&proxy->groups, action.target))
            return OFPBAC_BAD_OUT_GROUP;
        if (action.type == OFPAT_SET_FIELD &&
            !(matchable & ~READ_ONLY & OF_FIELD_BIT(action.target)))
            return OFPBAC_BAD_SET_TYPE;
    }
    return OF_OK;
}

of_error support_check_instructions(struct proxy *proxy, struct span instructions)
{
    if (instructions.size > MAX_ACTION_BYTES)
        return OFPBAC_TOO_MANY;
    struct of_instruction instruction;
    while (of_take_instruction(&instructions, &instruction)) {
        if (instruction.type == OFPIT_EXPERIMENTER)
            return OFPBIC_BAD_EXPERIMENTER;
        if (instruction.type == OFPIT_GOTO_TABLE)
            return OFPBIC_BAD_TABLE_ID;
        if (!(instruction_types & 1U << instruction.type))
            return OFPBIC_UNSUP_INST;
        OF_TRY(support_check_actions(proxy, instruction.actions, false));
    }
    return OF_OK;
}

/* Without a table-miss variant, a property holds for that flow too. */
static void put_types(struct buffer *to, uint16_t property, uint32_t types)
{
    size_t start = begin_structure(to, property);
    for (uint16_t type = 0; type < 32; type++)
        if (types & 1U << type)
            end_structure(to, begin_structure(to, type));
    end_structure(to, start);
    put_padding(to, start);
}

static void put_fields(struct buffer *to, uint16_t property, uint64_t fields)
{
    size_t start = begin_structure(to, property);
    for (enum of_field field = 0; field < OF_FIELD_COUNT; field++)
        if (fields & OF_FIELD_BIT(field))
            of_put_field_id(to, field, property == OFPTFPT_MATCH);
    end_structure(to, start);
    put_padding(to, start);
}

void support_put_table_features(struct buffer *to)
{
    size_t start = to->size;
    put_zeros(to, 40);       /* size, table 0, and no name */
    put_u64(to, UINT64_MAX); /* the bits of metadata that can be matched */
    put_u64(to, UINT64_MAX); /* and written */
    put_u32(to, 0);
    put_u32(to, INT32_MAX); /* entries; some controllers read this as signed */
    put_types(to, OFPTFPT_INSTRUCTIONS, instruction_types);
    put_types(to, OFPTFPT_NEXT_TABLES, 0);
    put_types(to, OFPTFPT_WRITE_ACTIONS, action_types);
    put_types(to, OFPTFPT_APPLY_ACTIONS, action_types);
    put_fields(to, OFPTFPT_MATCH, matchable);
    put_fields(to, OFPTFPT_WILDCARDS, matchable);
    put_fields(to, OFPTFPT_WRITE_SETFIELD, matchable & ~READ_ONLY);
    put_fields(to, OFPTFPT_APPLY_SETFIELD, matchable & ~READ_ONLY);
    patch_u16(to, start, to->size - start);
}

void support_put_group_features(struct buffer *to)
{
    enum { TYPE_COUNT = OFPGT_FF + 1, WEIGHTS_LIVENESS_CHAINS_AND_CHECKS = 15 };
    put_u32(to, (1U << TYPE_COUNT) - 1);
    put_u32(to, WEIGHTS_LIVENESS_CHAINS_AND_CHECKS);
    for (int type = 0; type < TYPE_COUNT; type++)
        put_u32(to, GROUP_FIRST_OWN);
    for (int type = 0; type < TYPE_COUNT; type++)
        put_u32(to, action_types);
}
