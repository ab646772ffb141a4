#include "proxy/switch/software.h"

#include "proxy/state/state.h"
#include "proxy/switch/record.h"
#include "proxy/switch/translate.h"

/* In the output table. */
enum { PRIORITY_SEND = 1, PRIORITY_BACK_TO_INGRESS, PRIORITY_THROUGH_PROXY };

/* The ingress port is in a register here. */
static void write_match(struct proxy *proxy, const struct rule *rule)
{
    struct buffer *to = buffer_reset(&proxy->match);
    struct span fields = rule_match(rule);
    struct span rest = fields;
    if (take_u32(&rest) == of_field_header(OF_IN_PORT)) { /* it sorts first */
        put_u32(to, REGISTER_IN_PORT);
        fields = rest;
    }
    put_span(to, fields);
}

void software_write_rule(struct real_switch *software, const struct rule *rule, uint32_t xid,
                         bool reset)
{
    struct of_flow flow = {.table = SOFTWARE_RULES,
                           .cookie = cookie_of(COOKIE_RULE, rule->id),
                           .priority = rule->priority,
                           .flags = rule->flags & OFPFF_SEND_FLOW_REM};
    if (reset)
        flow.flags |= OFPFF_RESET_COUNTS;
    write_match(software->proxy, rule);
    size_t start = switch_begin_flow(software, xid, OFPFC_ADD, flow);
    translate_instructions(software, rule);
    end_structure(switch_output(software), start);
}

void software_delete_rule(struct real_switch *software, const struct rule *rule)
{
    write_match(software->proxy, rule);
    /* A switch that refused a rule's match refuses to delete it too. */
    switch_begin_flow(software, xid_of(XID_HARMLESS, 0), OFPFC_DELETE_STRICT,
                      (struct of_flow){.table = SOFTWARE_RULES, .priority = rule->priority});
}

/* A flow of the proxy's own that only applies actions, which go between the two calls. */
struct own_flow {
    struct buffer *to;
    size_t start;
    size_t actions_start;
};

static struct own_flow begin_own(struct real_switch *software, uint8_t table, uint16_t priority,
                                 uint64_t cookie)
{
    struct own_flow own = {.to = switch_output(software)};
    struct of_flow flow = {.table = table, .priority = priority, .cookie = cookie};
    own.start = switch_begin_flow(software, XID_OWN, OFPFC_ADD, flow);
    own.actions_start = of_begin_actions(own.to, OFPIT_APPLY_ACTIONS);
    return own;
}

static void end_own(struct own_flow own)
{
    end_structure(own.to, own.actions_start);
    end_structure(own.to, own.start);
}

static struct buffer *match_on(struct real_switch *software, uint32_t header, uint64_t value)
{
    struct buffer *match = buffer_reset(&software->proxy->match);
    of_put_oxm(match, header, value);
    return match;
}

void software_write_group_record(struct real_switch *software, const struct group *group)
{
    match_on(software, REGISTER_OUT_PORT, group->id); /* any match that is its own would do */
    struct own_flow own =
        begin_own(software, SOFTWARE_RECORDS, 1, cookie_of(COOKIE_GROUP, group->id));
    record_put_group(own.to, group);
    end_own(own);
}

static void write_way_in(struct real_switch *software, uint32_t port, uint16_t tag, uint64_t cookie)
{
    of_put_oxm(match_on(software, of_field_header(OF_IN_PORT), software->link->software_port),
               of_field_header(OF_VLAN_VID), OFPVID_PRESENT | tag);
    struct own_flow own = begin_own(software, SOFTWARE_UNTAG, 1, cookie);
    of_put_pop_vlan(own.to);
    of_put_set_field(own.to, REGISTER_IN_PORT, port);
    end_own(own);
    of_put_goto_table(own.to, SOFTWARE_RULES);
    end_structure(own.to, own.start);
}

static void put_send(struct buffer *to, const struct port *port)
{
    of_put_push_vlan(to, port->tag);
    of_put_output(to, OFPP_IN_PORT);
    of_put_pop_vlan(to); /* for the actions that follow in the rule */
}

static void write_ways_out(struct real_switch *software, const struct port *port)
{
    match_on(software, REGISTER_OUT_PORT, port->number);
    struct own_flow own = begin_own(software, SOFTWARE_OUTPUT, PRIORITY_SEND, port_cookie(port));
    put_send(own.to, port);
    end_own(own);

    /* A packet leaves by its ingress port only when that is asked for as IN_PORT. */
    of_put_oxm(match_on(software, REGISTER_IN_PORT, port->number), REGISTER_OUT_PORT, port->number);
    end_own(begin_own(software, SOFTWARE_OUTPUT, PRIORITY_BACK_TO_INGRESS, port_cookie(port)));
    of_put_oxm(match_on(software, REGISTER_IN_PORT, port->number), REGISTER_OUT_PORT, OFPP_IN_PORT);
    own = begin_own(software, SOFTWARE_OUTPUT, PRIORITY_BACK_TO_INGRESS, port_cookie(port));
    put_send(own.to, port);
    end_own(own);
}

static void write_flood(struct real_switch *software)
{
    const struct ports *ports = &software->proxy->ports;
    match_on(software, REGISTER_OUT_PORT, OFPP_FLOOD);
    struct own_flow own =
        begin_own(software, SOFTWARE_OUTPUT, PRIORITY_SEND, cookie_of(COOKIE_FIXED, 0));
    for (size_t i = 0; i < ports->count; i++) {
        of_put_set_field(own.to, REGISTER_OUT_PORT, ports->all[i].number);
        nx_put_resubmit(own.to, SOFTWARE_OUTPUT);
    }
    end_own(own);
}

/* For the match that was just written. */
static void write_way_to_proxy(struct real_switch *software, uint16_t priority)
{
    struct own_flow own =
        begin_own(software, SOFTWARE_OUTPUT, priority, cookie_of(COOKIE_FIXED, 0));
    of_put_output(own.to, OFPP_CONTROLLER);
    end_own(own);
}

void software_write_paths(struct real_switch *software)
{
    struct proxy *proxy = software->proxy;
    const struct ports *ports = &proxy->ports;
    for (size_t i = 0; i < ports->count; i++)
        write_ways_out(software, &ports->all[i]);
    write_flood(software);
    match_on(software, REGISTER_TWO_TAGS, 1);
    write_way_to_proxy(software, PRIORITY_THROUGH_PROXY);
    of_put_oxm(match_on(software, REGISTER_IN_PORT, OFPP_CONTROLLER), REGISTER_OUT_PORT,
               OFPP_IN_PORT);
    write_way_to_proxy(software, PRIORITY_BACK_TO_INGRESS);

    buffer_reset(&proxy->match);
    struct own_flow marker =
        begin_own(software, SOFTWARE_RECORDS, 0, cookie_of(COOKIE_MARKER, proxy->generation));
    record_put_marker(marker.to);
    end_own(marker);

    switch_barrier(software);
    for (size_t i = 0; i < ports->count; i++)
        write_way_in(software, ports->all[i].number, ports->all[i].tag,
                     port_cookie(&ports->all[i]));
    write_way_in(software, OFPP_CONTROLLER, TAG_CONTROLLER, cookie_of(COOKIE_FIXED, 0));
    software->has_paths = true;
}

static bool watches(const struct group *group, uint32_t port)
{
    struct of_bucket bucket;
    for (struct span rest = group->buckets; of_take_bucket(&rest, &bucket);)
        if (bucket.watch_port == port)
            return true;
    return false;
}

void software_update_watchers(struct proxy *proxy, uint32_t port)
{
    for (struct group *group = NULL; (group = groups_after(&proxy->groups, group));) {
        if (!watches(group, port))
            continue;
        FOR_EACH_SOFTWARE (software, proxy)
            if (switch_is_writable(software))
                translate_group(software, group, OFPGC_MODIFY, batch_xid(group->change));
    }
}
