/* Answering multipart requests. */
#include <stdlib.h>

#include "proxy/controller/requests.h"
#include "proxy/controller/support.h"
#include "proxy/state/state.h"

enum { METER_FEATURES_SIZE = 16 };

/* Lets a request through once counters have been read since it arrived. */
static of_error await_counts(struct proxy *proxy, struct client *client, bool of_groups)
{
    if (client->counts == COUNTS_FRESH) {
        client->counts = COUNTS_STALE;
        return OF_OK;
    }
    if (proxy->batch.stage == BATCH_OPEN) {
        proxy->batch.counts_wanted = true;
        proxy->batch.group_counts_wanted |= of_groups;
        client->counts = COUNTS_REQUESTED;
    }
    return NOT_YET;
}

static struct of_reply begin_reply(const struct client *client, const struct of_message *request)
{
    return of_reply_begin(client_output(client), request->xid, request->multipart.type);
}

static of_error end_reply(struct of_reply *reply)
{
    of_reply_end(reply, false);
    return OF_OK;
}

/* Rules come and go while a dump is being sent, so it remembers them by id. */
static of_error start_dump(struct proxy *proxy, struct dump *dump,
                           const struct selection *selection)
{
    *dump = (struct dump){.ids = calloc(proxy->rules.count + 1, sizeof *dump->ids)};
    if (!dump->ids)
        return OFPBRC_MULTIPART_BUFFER_OVERFLOW;
    for (struct rule *rule = selection_next(selection, proxy->rules.first); rule;
         rule = selection_next(selection, rule->next))
        dump->ids[dump->count++] = rule->id;
    return OF_OK;
}

static of_error continue_dump(struct proxy *proxy, struct client *client,
                              const struct of_message *request)
{
    struct dump *dump = &client->dump;
    struct of_reply reply = begin_reply(client, request);
    while (dump->next < dump->count && !client->connection->write_closed) {
        if (connection_backlog(client->connection) >= BACKLOG_LIMIT) {
            of_reply_end(&reply, true);
            return NOT_YET;
        }
        const struct rule *rule = rules_find_id(&proxy->rules, dump->ids[dump->next++]);
        if (!rule)
            continue;
        struct of_flow flow = rule_flow(rule);
        flow.age_ns = proxy_age_ns(proxy, rule->created_ms);
        of_put_flow_stats(reply.to, &flow);
        of_reply_item_done(&reply);
    }
    free(dump->ids);
    *dump = (struct dump){0};
    return end_reply(&reply);
}

static void put_aggregate(struct buffer *to, struct proxy *proxy, const struct selection *selection)
{
    struct of_counts total = {0};
    uint32_t count = 0;
    for (struct rule *rule = selection_next(selection, proxy->rules.first); rule;
         rule = selection_next(selection, rule->next)) {
        struct of_counts counts = rule_flow(rule).counts;
        total.packets += counts.packets;
        total.bytes += counts.bytes;
        count++;
    }
    of_put_counts(to, total);
    put_u32(to, count);
    put_zeros(to, 4);
}

static of_error answer_flows(struct proxy *proxy, struct client *client,
                             const struct of_message *request)
{
    if (client->dump.ids)
        return continue_dump(proxy, client, request);
    struct of_flow_mod wanted;
    struct selection selection;
    OF_TRY(of_decode_flow_request(request->rest, &wanted));
    OF_TRY(selection_init(&selection, &wanted));
    if (wanted.flow.table != 0 && wanted.flow.table != OFPTT_ALL)
        return OFPBRC_BAD_TABLE_ID;
    OF_TRY(await_counts(proxy, client, false));
    if (request->multipart.type == OFPMP_FLOW) {
        OF_TRY(start_dump(proxy, &client->dump, &selection));
        return continue_dump(proxy, client, request);
    }
    struct of_reply reply = begin_reply(client, request);
    put_aggregate(reply.to, proxy, &selection);
    return end_reply(&reply);
}

static void count_references_in(struct groups *groups, struct span actions)
{
    struct of_action action;
    while (of_take_action(&actions, &action)) {
        struct group *group =
            action.type == OFPAT_GROUP ? groups_find(groups, action.target) : NULL;
        if (group && group->visit != groups->visits) {
            group->visit = groups->visits;
            group->references++;
        }
    }
}

/* How many rules and groups forward straight to each group. */
static void count_references(struct proxy *proxy)
{
    struct groups *groups = &proxy->groups;
    struct of_instruction instruction;
    struct of_bucket bucket;
    for (struct group *group = NULL; (group = groups_after(groups, group));)
        group->references = 0;
    for (const struct rule *rule = proxy->rules.first; rule; rule = rule->next) {
        groups->visits++;
        for (struct span rest = rule_instructions(rule); of_take_instruction(&rest, &instruction);)
            count_references_in(groups, instruction.actions);
    }
    for (struct group *group = NULL; (group = groups_after(groups, group));) {
        groups->visits++;
        for (struct span rest = group->buckets; of_take_bucket(&rest, &bucket);)
            count_references_in(groups, bucket.actions);
    }
}

static void put_group_stats(struct of_reply *reply, struct proxy *proxy, uint32_t id)
{
    count_references(proxy);
    for (const struct group *group = NULL; (group = groups_after(&proxy->groups, group));) {
        if (id != OFPG_ALL && id != group->id)
            continue;
        size_t start = reply->to->size;
        struct of_group_stats stats = {.id = group->id,
                                       .references = group->references,
                                       .counts = group->counts[0],
                                       .age_ns = proxy_age_ns(proxy, group->created_ms)};
        of_put_group_stats(reply->to, &stats);
        for (size_t i = 1; i <= group->bucket_count; i++)
            of_put_counts(reply->to, group->counts[i]);
        patch_u16(reply->to, start, reply->to->size - start);
        of_reply_item_done(reply);
    }
}

static void put_group_descriptions(struct of_reply *reply, const struct groups *groups)
{
    for (const struct group *group = NULL; (group = groups_after(groups, group));) {
        struct of_group_mod definition = group_definition(group);
        of_put_group_description(reply->to, &definition);
        of_reply_item_done(reply);
    }
}

static void put_ports(struct of_reply *reply, const struct ports *ports)
{
    for (size_t i = 0; i < ports->count; i++) {
        if (ports->all[i].announced)
            put_span(reply->to, span_of(ports->all[i].description, OFP_PORT_SIZE));
        of_reply_item_done(reply);
    }
}

static void put_table_stats(struct buffer *to, const struct proxy *proxy)
{
    const struct counters *counters = &proxy->counters;
    struct of_table_stats stats = {.active = (uint32_t)proxy->rules.count,
                                   .lookups = counters->hits + counters->misses,
                                   .matches = counters->hits + counters->software_matches};
    of_put_table_stats(to, &stats);
}

static of_error answer_locally(struct proxy *proxy, struct client *client,
                               const struct of_message *request)
{
    uint16_t type = request->multipart.type;
    if (type == OFPMP_TABLE || type == OFPMP_GROUP)
        OF_TRY(await_counts(proxy, client, type == OFPMP_GROUP));
    else if (client->in_batch)
        return NOT_YET;
    struct span body = request->rest;
    struct of_reply reply = begin_reply(client, request);
    if (type == OFPMP_TABLE)
        put_table_stats(reply.to, proxy);
    else if (type == OFPMP_GROUP)
        put_group_stats(&reply, proxy, take_u32(&body));
    else if (type == OFPMP_GROUP_DESC)
        put_group_descriptions(&reply, &proxy->groups);
    else if (type == OFPMP_GROUP_FEATURES)
        support_put_group_features(reply.to);
    else if (type == OFPMP_TABLE_FEATURES)
        support_put_table_features(reply.to);
    else if (type == OFPMP_PORT_DESC)
        put_ports(&reply, &proxy->ports);
    else if (type == OFPMP_METER_FEATURES)
        put_zeros(reply.to, METER_FEATURES_SIZE); /* and the lists of meters are empty */
    return end_reply(&reply);
}

of_error handle_multipart(struct proxy *proxy, struct client *client,
                          const struct of_message *request)
{
    uint16_t type = request->multipart.type;
    struct span body = request->rest;
    if (type > OFPMP_PORT_DESC)
        return OFPBRC_BAD_MULTIPART;
    if (type == OFPMP_TABLE_FEATURES && body.size)
        return OFPTFFC_EPERM; /* a body asks to set them */
    if (request->multipart.flags & OFPMPF_MORE)
        return OFPBRC_MULTIPART_BUFFER_OVERFLOW;
    if (type == OFPMP_FLOW || type == OFPMP_AGGREGATE)
        return answer_flows(proxy, client, request);

    bool by_port = type == OFPMP_PORT_STATS || type == OFPMP_QUEUE;
    bool by_id = type == OFPMP_GROUP || type == OFPMP_METER || type == OFPMP_METER_CONFIG;
    if (body.size != (by_port || by_id ? 8 : 0))
        return OFPBRC_BAD_LEN;
    if (by_port && port_is_link(proxy, take_u32(&body)))
        return type == OFPMP_QUEUE ? OFPQOFC_BAD_PORT : OFPBRC_BAD_PORT;
    if (by_port || type == OFPMP_DESC)
        return relay_send(proxy, client, request, request);
    return answer_locally(proxy, client, request);
}
