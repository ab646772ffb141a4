#include "proxy/switch/switches.h"

#include "proxy/controller/packets.h"
#include "proxy/state/state.h"
#include "proxy/switch/resync.h"

enum { REFUSED_FILL_PAUSE_MS = 10000 };

weir_status switches_init(struct proxy *proxy, weir_error *error)
{
    const struct proxy_options *options = proxy->options;
    FOR_EACH_SWITCH (each, proxy) {
        each->proxy = proxy;
        each->index = (size_t)(each - proxy->switches);
        each->link = each->index ? &options->software[each->index - 1] : NULL;
        TRY(transport_target(&proxy->transport, &each->dialer.target,
                             each->link ? each->link->target : options->hardware, false, error));
    }
    return WEIR_OK;
}

void switches_close(struct proxy *proxy)
{
    FOR_EACH_SWITCH (each, proxy) {
        connection_close(each->connection);
        buffer_destroy(&each->dump);
    }
}

static void lose(struct real_switch *real)
{
    struct proxy *proxy = real->proxy;
    const char *reason = real->connection->ending;
    if (reason != real->last_failure)
        proxy_log(proxy, "%s is down: %s", switch_name(real), reason);
    real->last_failure = reason;
    connection_flush(real->connection);
    connection_close(real->connection);
    buffer_destroy(&real->dump);
    if (real->link && real->state == SWITCH_UP) {
        /* It misses whatever changes now, so it must no longer pass for up to date. */
        proxy->generation++;
        proxy->paths_stale = true;
    }
    real->connection = NULL;
    real->state = SWITCH_DOWN;
    real->unfenced = false;
    real->barriers = 0;
    real->has_paths = false;
    real->in_service = false;
    counters_stop_waiting(real);
    if (!real->link)
        relay_abandon(proxy);
}

static void on_error(struct real_switch *real, const struct of_message *message)
{
    struct proxy *proxy = real->proxy;
    unsigned kind = message->xid >> XID_BITS;
    if (kind == XID_HARMLESS ||
        (kind == XID_CHANGE && batch_refuse(proxy, message->xid & XID_MASK, message->error)))
        return;
    if (kind == XID_ENTRY) {
        mover_on_error(proxy, message);
        return;
    }
    struct span request = message->rest;
    char text[256];
    snprintf(text, sizeof text, "%s refused a message of type %u with error type %u, code %u",
             switch_name(real), (uint8_t)take_u16(&request), OF_ERROR_TYPE(message->error),
             OF_ERROR_CODE(message->error));
    if (!real->link && !proxy->ready && kind != XID_FILL) {
        proxy_fail(proxy, WEIR_ERROR_UNSUPPORTED,
                   "%s; a hardware switch needs three tables with room, and groups", text);
    } else if (!real->link) {
        proxy_log(proxy, "%s", text);
    } else if (!real->connection->ending) {
        /* A software switch that lacks anything would give packets wrong actions. */
        proxy_log(proxy, "%s", text);
        connection_abort(real->connection, "it cannot hold the table");
        real->dialer.next_ms = uv_now(&proxy->transport.loop) + REFUSED_FILL_PAUSE_MS;
    }
}

static void on_settled(struct real_switch *real)
{
    if (real->state == SWITCH_DUMPING) {
        real->state = SWITCH_DUMPED;
    } else if (real->state == SWITCH_FILLING) {
        real->state = SWITCH_UP;
        real->dialer.delay_ms = 0;
        real->last_failure = NULL;
        real->proxy->paths_stale = true;
        proxy_log(real->proxy, "%s is up", switch_name(real));
    }
}

static void on_event(struct real_switch *real, const struct of_message *message)
{
    if (message->type == OFPT_PACKET_IN)
        packets_on_packet_in(real, &message->packet_in);
    else if (message->type == OFPT_FLOW_REMOVED)
        counters_on_removal(real, &message->flow_removed.flow);
    else if (!real->link)
        ports_on_status(real->proxy, &message->port_status);
}

static void on_reply(struct real_switch *real, const struct of_message *message)
{
    unsigned kind = message->xid >> XID_BITS;
    if (kind == XID_RELAY && !real->link)
        relay_on_reply(real->proxy, message);
    else if (message->type == OFPT_ERROR)
        on_error(real, message);
    else if (kind == XID_RESYNC && real->state == SWITCH_DUMPING)
        resync_on_reply(real, message);
    else if (kind == XID_POLL && message->type == OFPT_MULTIPART_REPLY)
        counters_on_reply(real, message);
    else if (kind == XID_PORTS && message->type == OFPT_MULTIPART_REPLY && !real->link)
        ports_on_description(real->proxy, message);
    else if (kind == XID_SETTLE && real->barriers && !--real->barriers)
        on_settled(real);
}

static void on_message(struct real_switch *real, struct span bytes)
{
    struct of_message message;
    if (of_decode(bytes, &message)) {
        connection_abort(real->connection, "it sent a malformed message");
    } else if (message.type == OFPT_ECHO_REQUEST) {
        message.type = OFPT_ECHO_REPLY;
        if (connection_backlog(real->connection) < BACKLOG_LIMIT)
            of_encode(&real->connection->output, &message);
    } else if (message.type >= OFPT_PACKET_IN && message.type <= OFPT_PORT_STATUS) {
        on_event(real, &message);
    } else {
        on_reply(real, &message);
    }
}

static void receive(struct real_switch *real)
{
    struct connection *connection = real->connection;
    struct span bytes;
    bool arrived = connection_peek(connection, &bytes);
    if (connection->greeted && real->state == SWITCH_DOWN)
        resync_start(real);
    for (; arrived; arrived = connection_peek(connection, &bytes)) {
        on_message(real, bytes);
        connection_consume(connection, bytes);
    }
    connection_probe(connection, milliseconds(real->proxy->options->probe_interval));
    if (connection->ending)
        lose(real);
}

void switches_receive(struct proxy *proxy)
{
    FOR_EACH_SWITCH (each, proxy) {
        if (!each->connection)
            each->connection = dialer_dial(&each->dialer, &proxy->transport);
        if (each->connection)
            receive(each);
    }
}

void switches_flush(struct proxy *proxy)
{
    FOR_EACH_SWITCH (each, proxy) {
        if (each->unfenced)
            switch_barrier(each);
        if (each->connection)
            connection_flush(each->connection);
    }
}

bool switch_is_settled(const struct real_switch *real)
{
    return !real->unfenced && !real->barriers;
}

bool switches_are_settled(struct proxy *proxy)
{
    FOR_EACH_SWITCH (each, proxy)
        if (switch_is_writable(each) && !switch_is_settled(each))
            return false;
    return true;
}

bool switches_are_up(struct proxy *proxy)
{
    FOR_EACH_SOFTWARE (software, proxy)
        if (software->state == SWITCH_UP)
            return hardware_of(proxy)->state == SWITCH_UP;
    return false;
}

struct buffer *switch_output(struct real_switch *real)
{
    real->unfenced = true;
    return &real->connection->output;
}

void switch_send(struct real_switch *real, const struct of_message *message)
{
    of_encode(switch_output(real), message);
}

void switch_barrier(struct real_switch *real)
{
    switch_send(real,
                &(struct of_message){.type = OFPT_BARRIER_REQUEST, .xid = xid_of(XID_SETTLE, 0)});
    real->unfenced = false;
    real->barriers++;
}

void switch_request(struct real_switch *real, enum xid_kind kind, uint16_t multipart_type)
{
    switch_send(real, &(struct of_message){.type = OFPT_MULTIPART_REQUEST,
                                           .xid = xid_of(kind, 0),
                                           .multipart.type = multipart_type});
}

void switch_request_flows(struct real_switch *real, enum xid_kind kind, uint8_t table,
                          uint64_t cookie, uint64_t mask)
{
    struct buffer *to = switch_output(real);
    size_t start = to->size;
    struct of_flow_mod request = of_flow_mod_of(0, (struct of_flow){.table = table});
    request.flow.cookie = cookie;
    request.cookie_mask = mask;
    switch_request(real, kind, OFPMP_FLOW);
    of_put_flow_request(to, &request);
    end_structure(to, start);
}

static size_t begin(struct real_switch *real, const struct of_message *message)
{
    size_t start = switch_output(real)->size;
    switch_send(real, message);
    return start;
}

size_t switch_begin_flow(struct real_switch *real, uint32_t xid, uint8_t command,
                         struct of_flow flow)
{
    flow.match = buffer_span(&real->proxy->match);
    switch_output(real)->failed |= real->proxy->match.failed;
    return begin(real, &(struct of_message){.type = OFPT_FLOW_MOD,
                                            .xid = xid,
                                            .flow_mod = of_flow_mod_of(command, flow)});
}

size_t switch_begin_group(struct real_switch *real, uint32_t xid, struct of_group_mod group)
{
    group.buckets = (struct span){0};
    return begin(real,
                 &(struct of_message){.type = OFPT_GROUP_MOD, .xid = xid, .group_mod = group});
}

void switch_delete_flow(struct real_switch *real, const struct of_flow *flow)
{
    struct of_flow key = {.table = flow->table, .priority = flow->priority, .match = flow->match};
    switch_send(real, &(struct of_message){.type = OFPT_FLOW_MOD,
                                           .flow_mod = of_flow_mod_of(OFPFC_DELETE_STRICT, key)});
}

void switch_delete_cookie(struct real_switch *real, uint64_t cookie)
{
    struct of_flow_mod mod =
        of_flow_mod_of(OFPFC_DELETE, (struct of_flow){.table = OFPTT_ALL, .cookie = cookie});
    mod.cookie_mask = UINT64_MAX;
    switch_send(real, &(struct of_message){.type = OFPT_FLOW_MOD, .flow_mod = mod});
}

void switch_delete_group(struct real_switch *real, uint32_t id)
{
    switch_begin_group(real, XID_OWN, (struct of_group_mod){.command = OFPGC_DELETE, .id = id});
}
