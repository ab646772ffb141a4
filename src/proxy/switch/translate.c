#include "proxy/switch/translate.h"

#include "proxy/state/state.h"
#include "proxy/switch/record.h"

enum { TCI_PRESENT_BIT = 12, NO_SUCH_PORT = 0xfeff };

static bool is_flood(uint32_t port)
{
    return port == OFPP_FLOOD || port == OFPP_ALL;
}

static void put_for_hardware(struct buffer *to, const struct of_action *action)
{
    if (action->type != OFPAT_OUTPUT)
        put_span(to, action->bytes);
    else if (is_flood(action->target))
        of_put_group(to, GROUP_FLOOD); /* which leaves out the links */
    else
        of_put_output(to, action->target);
}

static void note_whether_tagged(struct buffer *to, uint32_t in_register)
{
    nx_put_move_bit(to, NX_VLAN_TCI, TCI_PRESENT_BIT, in_register);
}

static void put_for_software(struct buffer *to, const struct of_action *action)
{
    if (action->type == OFPAT_OUTPUT) {
        uint32_t port = is_flood(action->target) ? OFPP_FLOOD : action->target;
        of_put_set_field(to, REGISTER_OUT_PORT, port);
        if (port == OFPP_CONTROLLER)
            of_put_output(to, port); /* from here, so that the packet-in names this rule */
        else
            nx_put_resubmit(to, SOFTWARE_OUTPUT);
        return;
    }
    if (action->type == OFPAT_PUSH_VLAN)
        note_whether_tagged(to, REGISTER_TWO_TAGS);
    else if (action->type == OFPAT_POP_VLAN)
        of_put_set_field(to, REGISTER_TWO_TAGS, 0);
    else if (action->type == OFPAT_GROUP)
        note_whether_tagged(to, REGISTER_TAGGED);
    put_span(to, action->bytes);
}

static void put_action(struct real_switch *real, const struct of_action *action)
{
    (real->link ? put_for_software : put_for_hardware)(switch_output(real), action);
}

static void put_action_list(struct real_switch *real, struct span actions)
{
    struct of_action action;
    while (of_take_action(&actions, &action))
        put_action(real, &action);
}

/* An action set runs in an order of its own, and ends with its group or else its last output. Only
 * that ending is kept, since translation turns outputs into actions that rank differently. */
static void put_action_set(struct real_switch *real, struct span actions)
{
    struct buffer *to = switch_output(real);
    struct of_action action;
    struct of_action ending = {.type = OFPAT_OUTPUT};
    bool pushes = false;
    bool pops = false;
    while (of_take_action(&actions, &action)) {
        pushes |= action.type == OFPAT_PUSH_VLAN;
        pops |= action.type == OFPAT_POP_VLAN;
        if (action.type != OFPAT_GROUP && action.type != OFPAT_OUTPUT)
            put_span(to, action.bytes);
        else if (action.type == OFPAT_GROUP || ending.type != OFPAT_GROUP)
            ending = action;
    }
    if (real->link && pushes && !pops)
        nx_put_move_bit(to, REGISTER_TAGGED, 0, REGISTER_TWO_TAGS);
    else if (real->link && pops && !pushes)
        of_put_set_field(to, REGISTER_TWO_TAGS, 0);
    if (ending.bytes.size)
        put_action(real, &ending);
}

static struct span actions_of(struct span instructions, uint16_t type)
{
    struct of_instruction instruction;
    while (of_take_instruction(&instructions, &instruction))
        if (instruction.type == type)
            return instruction.actions;
    return (struct span){0};
}

void translate_instructions(struct real_switch *real, const struct rule *rule)
{
    struct buffer *to = switch_output(real);
    struct span instructions = rule_instructions(rule);
    struct span applied = actions_of(instructions, OFPIT_APPLY_ACTIONS);
    struct span written = actions_of(instructions, OFPIT_WRITE_ACTIONS);
    if (applied.size || real->link) {
        size_t start = of_begin_actions(to, OFPIT_APPLY_ACTIONS);
        if (real->link)
            record_put_rule(to, rule);
        put_action_list(real, applied);
        if (real->link && written.size)
            note_whether_tagged(to, REGISTER_TAGGED);
        end_structure(to, start);
    }
    if (written.size) {
        size_t start = of_begin_actions(to, OFPIT_WRITE_ACTIONS);
        put_action_set(real, written);
        end_structure(to, start);
    }
    struct of_instruction instruction;
    while (of_take_instruction(&instructions, &instruction))
        if (instruction.type == OFPIT_WRITE_METADATA)
            put_span(to, instruction.bytes);
}

void translate_group(struct real_switch *real, const struct group *group, uint16_t command,
                     uint32_t xid)
{
    struct buffer *to = switch_output(real);
    struct of_group_mod mod = group_definition(group);
    mod.command = command;
    size_t message_start = switch_begin_group(real, xid, mod);
    struct of_bucket bucket;
    while (of_take_bucket(&mod.buckets, &bucket)) {
        /* A software switch cannot see the hardware's ports, so it watches a stand-in. */
        if (real->link && bucket.watch_port != OFPP_ANY)
            bucket.watch_port = port_is_live(real->proxy, bucket.watch_port)
                                    ? real->link->software_port
                                    : NO_SUCH_PORT;
        size_t start = of_begin_bucket(to, &bucket);
        put_action_set(real, bucket.actions);
        of_end_bucket(to, start);
    }
    end_structure(to, message_start);
}

void translate_packet_out(struct buffer *to, struct span actions, uint16_t tag)
{
    struct of_action action;
    while (of_take_action(&actions, &action)) {
        if (action.type != OFPAT_OUTPUT || action.target != OFPP_TABLE) {
            put_for_hardware(to, &action);
            continue;
        }
        of_put_push_vlan(to, tag);
        of_put_group(to, GROUP_SOFTWARE);
        of_put_pop_vlan(to);
    }
}
