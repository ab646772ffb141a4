#include "proxy/switch/resync.h"

#include "proxy/state/state.h"
#include "proxy/switch/hardware.h"
#include "proxy/switch/record.h"
#include "proxy/switch/recovery.h"
#include "proxy/switch/software.h"
#include "proxy/switch/translate.h"

/* A flow can be several times as large as the rule that it stands for. */
enum { DUMP_PER_RULE_MEMORY = 8, SMALLEST_DUMP_LIMIT = 64 << 20 };

/* Open vSwitch sends a management connection no events until it has set a length. */
static void configure(struct real_switch *real)
{
    struct of_config config = {real->proxy->config_flags, OFPCML_NO_BUFFER};
    switch_send(real, &(struct of_message){.type = OFPT_SET_CONFIG, .config = config});
}

void resync_start(struct real_switch *real)
{
    struct proxy *proxy = real->proxy;
    uint32_t xid = xid_of(XID_RESYNC, 0);
    real->state = SWITCH_DUMPING;
    switch_send(real, &(struct of_message){.type = OFPT_GET_CONFIG_REQUEST, .xid = xid});
    configure(real);
    struct of_async every_event = {{{7, 0}, {7, 0}, {15, 0}}};
    switch_send(real, &(struct of_message){.type = OFPT_SET_ASYNC, .async = every_event});
    if (real->link) {
        switch_request(real, XID_RESYNC, OFPMP_TABLE);
    } else {
        for (size_t i = 0; i < proxy->ports.count; i++)
            proxy->ports.all[i].found = false;
        switch_send(real, &(struct of_message){.type = OFPT_FEATURES_REQUEST, .xid = xid});
        switch_request(real, XID_RESYNC, OFPMP_PORT_DESC);
    }
    switch_request(real, XID_RESYNC, OFPMP_GROUP_DESC);
    switch_request_flows(real, XID_RESYNC, OFPTT_ALL, 0, 0);
}

static void keep(struct real_switch *real, struct span reply)
{
    put_span(&real->dump, reply);
    size_t limit = MAX(real->proxy->memory.limit * DUMP_PER_RULE_MEMORY, SMALLEST_DUMP_LIMIT);
    if (real->dump.failed || real->dump.size > limit)
        connection_abort(real->connection, "it holds more than fits in memory");
}

void resync_on_reply(struct real_switch *real, const struct of_message *reply)
{
    struct proxy *proxy = real->proxy;
    bool multipart = reply->type == OFPT_MULTIPART_REPLY;
    if (reply->type == OFPT_FEATURES_REPLY && !real->link)
        proxy->features = reply->features;
    else if (reply->type == OFPT_GET_CONFIG_REPLY && !real->link && !proxy->recovered)
        proxy->config_flags = reply->config.flags & OFPC_FRAG_MASK;
    else if (multipart && reply->multipart.type == OFPMP_PORT_DESC && !real->link)
        ports_on_description(proxy, reply);
    else if (multipart && reply->multipart.type == OFPMP_TABLE)
        counters_find_table(reply->rest, &real->table);
    else if (multipart)
        keep(real, reply->bytes);
}

/* Moves on to the next reply of `type` that has items, unless some are left. */
static bool find_items(struct dump_walk *walk, uint16_t type)
{
    while (!walk->items.size && walk->replies.size) {
        struct of_message reply;
        of_decode(take_sized(&walk->replies, 2, OFP_HEADER_SIZE), &reply);
        if (reply.multipart.type == type)
            walk->items = reply.rest;
    }
    return walk->items.size;
}

bool dump_next_flow(struct dump_walk *walk, struct of_flow *flow)
{
    while (find_items(walk, OFPMP_FLOW))
        if (of_take_flow_stats(&walk->items, flow))
            return true;
    return false;
}

static bool next_group(struct dump_walk *walk, struct of_group_mod *group)
{
    while (find_items(walk, OFPMP_GROUP_DESC))
        if (of_take_group_description(&walk->items, group))
            return true;
    return false;
}

/* The rule that a software switch's flow holds. One that was away may have an id in an old sense.
 */
static struct rule *rule_stored_in(struct real_switch *software, const struct of_flow *flow)
{
    struct proxy *proxy = software->proxy;
    struct record record;
    struct rule *rule = rules_find_cookie(&proxy->rules, flow->cookie);
    if (!rule || !rule->listed || flow->table != SOFTWARE_RULES ||
        !record_read(flow, OFPT_FLOW_MOD, &record))
        return NULL;
    const struct of_flow *stored = &record.message.flow_mod.flow;
    if (rules_find(&proxy->rules, stored->priority, stored->match) != rule)
        return NULL;
    rule->replicas[software->index].up_to_date = record_is_current(&record, rule);
    return rule;
}

static bool belongs_to_paths(struct proxy *proxy, uint64_t cookie)
{
    const struct port *port = ports_find(proxy, (uint32_t)cookie);
    switch (cookie_kind(cookie)) {
    case COOKIE_PORT:
        return port && port_cookie(port) == cookie;
    case COOKIE_LINK:
        return port_is_link(proxy, (uint32_t)cookie);
    case COOKIE_GROUP:
        return groups_find(&proxy->groups, (uint32_t)cookie);
    default:
        return cookie_kind(cookie) == COOKIE_MARKER || cookie_kind(cookie) == COOKIE_FIXED;
    }
}

/* Takes the counts of the flows that stand for rules, and deletes those that are not ours. */
static void sort_out_flows(struct real_switch *real)
{
    struct proxy *proxy = real->proxy;
    struct of_flow flow;
    for (struct dump_walk walk = dump_walk(real); dump_next_flow(&walk, &flow);) {
        unsigned kind = cookie_kind(flow.cookie);
        bool in_cache = !real->link && flow.table == HARDWARE_CACHE &&
                        (kind == COOKIE_RULE || kind == COOKIE_COVER);
        struct rule *rule = NULL;
        if (real->link)
            rule = rule_stored_in(real, &flow);
        else if (in_cache)
            rule = rules_find_cookie(&proxy->rules, flow.cookie);
        if (rule) {
            counters_observe(real, rule, flow.counts);
            rule->replicas[real->index].found = true;
        }
        if (in_cache)
            mover_note_entry(proxy, &flow);
        else if (!rule && !belongs_to_paths(proxy, flow.cookie))
            switch_delete_flow(real, &flow);
    }
    for (struct rule *rule = NULL; (rule = rules_after(&proxy->rules, rule));) {
        if (!rule->replicas[real->index].found)
            counters_retire(rule, real->index);
        rule->replicas[real->index].found = false;
    }
    switch_barrier(real);
}

static void add_empty_group(struct real_switch *real, uint32_t id, uint32_t xid)
{
    switch_begin_group(real, xid, (struct of_group_mod){.command = OFPGC_ADD, .id = id});
}

static void fill_groups(struct real_switch *real)
{
    struct groups *groups = &real->proxy->groups;
    bool has_own[2] = {false, false};
    uint64_t present = ++groups->visits;
    struct of_group_mod found;
    for (struct dump_walk walk = dump_walk(real); next_group(&walk, &found);) {
        struct group *group = groups_find(groups, found.id);
        if (group)
            group->visit = present;
        else if (!real->link && (found.id == GROUP_SOFTWARE || found.id == GROUP_FLOOD))
            has_own[found.id - GROUP_FIRST_OWN] = true;
        else
            switch_delete_group(real, found.id);
    }
    /* Groups name each other, so all must exist before any gets its buckets. */
    for (uint32_t i = 0; i < COUNT_OF(has_own); i++)
        if (!real->link && !has_own[i])
            add_empty_group(real, GROUP_FIRST_OWN + i, XID_OWN);
    for (struct group *group = NULL; (group = groups_after(groups, group));)
        if (group->visit != present)
            add_empty_group(real, group->id, batch_xid(group->change));
    switch_barrier(real);
    for (struct group *group = NULL; (group = groups_after(groups, group));) {
        translate_group(real, group, OFPGC_MODIFY, batch_xid(group->change));
        if (real->link && !group->change)
            software_write_group_record(real, group);
    }
    switch_barrier(real);
}

/* The cache starts again from nothing, since changes may have reached it only in part. */
static void fill_hardware(struct real_switch *hardware)
{
    struct proxy *proxy = hardware->proxy;
    mover_forget_entries(&proxy->mover);
    sort_out_flows(hardware);
    mover_wipe(proxy);
    proxy->mover.limit = proxy->options->capacity;
    proxy->planning.wanted = true;
    fill_groups(hardware);
    hardware_write_paths(proxy);
}

/* Packets are let in later, once the switch has taken all of this. */
static void fill_software(struct real_switch *software)
{
    sort_out_flows(software);
    fill_groups(software);
    for (struct rule *rule = software->proxy->rules.first; rule; rule = rule->next) {
        if (!rule->replicas[software->index].up_to_date)
            software_write_rule(software, rule, batch_xid(rule->change), false);
        rule->replicas[software->index].up_to_date = false;
    }
}

void resync_conclude(struct proxy *proxy)
{
    if (!proxy->recovered && !recover(proxy))
        return;
    FOR_EACH_SWITCH (each, proxy) {
        if (each->state != SWITCH_DUMPED)
            continue;
        each->state = SWITCH_FILLING;
        configure(each);
        (each->link ? fill_software : fill_hardware)(each);
        buffer_destroy(&each->dump);
    }
}
