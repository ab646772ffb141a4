#include "proxy/controller/status.h"

#include "proxy/controller/requests.h"
#include "proxy/state/state.h"
#include "proxy/switch/hardware.h"

enum {
    WEIR_EXPERIMENTER = 0x00025752, /* from the range that the IEEE leaves to local use */
    STATUS_FORMAT_1 = 1,
    STATUS_XID = 1,
    PATIENCE_MS = 10000,
};

static void put_figures(struct buffer *to, const struct proxy *proxy)
{
    const struct mover *mover = &proxy->mover;
    const struct counters *counters = &proxy->counters;
    size_t own_entries = proxy->ready ? hardware_own_entries(proxy) : 0;
    const uint64_t figures[FIGURE_COUNT] = {
        [FIGURE_READY] = proxy->ready,
        [FIGURE_RULES] = proxy->rules.count,
        [FIGURE_GROUPS] = proxy->groups.by_id.count,
        [FIGURE_CLIENTS] = proxy->clients.count - 1, /* but for the one that asks */
        [FIGURE_CAPACITY] = proxy->options->capacity,
        [FIGURE_USABLE_CAPACITY] = mover->limit,
        [FIGURE_ENTRIES] = own_entries + mover->by_key.count,
        [FIGURE_CACHED_RULES] = mover->cached_rules,
        [FIGURE_COVERS] = mover->by_key.count - mover->cached_rules,
        [FIGURE_OWN_ENTRIES] = own_entries,
        [FIGURE_HITS] = counters->hits,
        [FIGURE_MISSES] = counters->misses,
        [FIGURE_RECENT_HITS] = counters->recent_hits,
        [FIGURE_RECENT_MISSES] = counters->recent_misses,
        [FIGURE_INSTALLS] = mover->installs,
        [FIGURE_EVICTIONS] = mover->evictions,
        [FIGURE_CHURN] = mover->installs + mover->evictions,
        [FIGURE_TABLE_FULL] = mover->table_full,
        [FIGURE_RELAYED_PACKETS] = proxy->relay.packets,
        [FIGURE_POLLS] = counters->polls,
        [FIGURE_PLANS] = proxy->planning.plans,
        [FIGURE_REFUSED_FLOW_MODS] = proxy->refusals.flow_mods,
    };
    put_u16(to, FIGURE_COUNT);
    for (size_t i = 0; i < FIGURE_COUNT; i++)
        put_u64(to, figures[i]);
}

static void put_switch(struct buffer *to, const struct real_switch *real)
{
    enum switch_health health = real->state == SWITCH_DOWN ? HEALTH_DOWN : HEALTH_SYNCING;
    size_t start = begin_structure(to, (uint16_t)(real->in_service ? HEALTH_UP : health));
    put_u64(to, real->packets);
    size_t length = strnlen(switch_name(real), UINT8_MAX);
    put_u8(to, (uint8_t)length);
    put_span(to, span_of(switch_name(real), length));
    end_structure(to, start);
}

static void put_kind(struct buffer *to)
{
    put_u32(to, WEIR_EXPERIMENTER);
    put_u32(to, STATUS_FORMAT_1);
}

static of_error take_kind(struct span *body)
{
    if (body->size < 8)
        return OFPBRC_BAD_LEN;
    if (take_u32(body) != WEIR_EXPERIMENTER)
        return OFPBRC_BAD_EXPERIMENTER;
    return take_u32(body) == STATUS_FORMAT_1 ? OF_OK : OFPBRC_BAD_EXP_TYPE;
}

of_error handle_status(struct proxy *proxy, struct client *client, const struct of_message *request)
{
    struct span body = request->rest;
    OF_TRY(take_kind(&body));
    struct of_reply reply = of_reply_begin(client_output(client), request->xid, OFPMP_EXPERIMENTER);
    put_kind(reply.to);
    put_figures(reply.to, proxy);
    FOR_EACH_SWITCH (each, proxy)
        put_switch(reply.to, each);
    of_reply_end(&reply, false);
    return OF_OK;
}

static bool take_status(struct span body, struct proxy_status *status)
{
    memset(status, 0, sizeof *status);
    if (take_kind(&body))
        return false;
    for (size_t i = 0, count = take_u16(&body); i < count; i++) {
        uint64_t figure = take_u64(&body);
        if (i < FIGURE_COUNT)
            status->figures[i] = figure;
    }
    while (body.size && status->switch_count < COUNT_OF(status->switches)) {
        struct switch_status *each = &status->switches[status->switch_count++];
        struct span item = take_sized(&body, 2, 4);
        uint32_t health = take_u32(&item) >> 16;
        each->health = health > HEALTH_UP ? HEALTH_SYNCING : (enum switch_health)health;
        each->packets = take_u64(&item);
        struct span name = take_span(&item, take_u8(&item));
        if (name.size)
            memcpy(each->target, name.data, name.size);
    }
    return !body.overrun;
}

static void on_timeout(uv_timer_t *timer)
{
    connection_abort(timer->data, "it does not answer");
}

/* Returns NULL, or why there is no status. */
static const char *converse(struct connection *connection, struct proxy_status *status)
{
    size_t start = connection->output.size;
    of_encode(&connection->output, &(struct of_message){.type = OFPT_MULTIPART_REQUEST,
                                                        .xid = STATUS_XID,
                                                        .multipart.type = OFPMP_EXPERIMENTER});
    put_kind(&connection->output);
    end_structure(&connection->output, start);
    for (;;) {
        struct span bytes;
        for (; connection_peek(connection, &bytes); connection_consume(connection, bytes)) {
            struct of_message reply;
            if (of_decode(bytes, &reply) || reply.xid != STATUS_XID)
                continue;
            bool understood = reply.type == OFPT_MULTIPART_REPLY && take_status(reply.rest, status);
            return understood ? NULL : "this is not a Weir proxy";
        }
        connection_flush(connection);
        if (connection->ending)
            return connection->ending;
        uv_run(&connection->transport->loop, UV_RUN_ONCE);
    }
}

static weir_status ask(struct transport *transport, const char *text, uv_timer_t *timer,
                       struct proxy_status *status, weir_error *error)
{
    struct target target;
    TRY(transport_target(transport, &target, text, false, error));
    struct connection *connection = connection_open(transport, &target);
    if (!connection)
        return error_no_memory(error);
    timer->data = connection;
    uv_timer_start(timer, on_timeout, PATIENCE_MS, 0);
    const char *failure = converse(connection, status);
    connection_close(connection);
    return failure ? error_set(error, WEIR_ERROR_IO, "%s: %s", text, failure) : WEIR_OK;
}

/* Without this, a failure that libuv reports before it polls would wait for the timeout. */
static void stop_waiting(struct transport *transport)
{
    uv_stop(&transport->loop);
}

weir_status status_fetch(const char *target, const struct tls_files *tls,
                         struct proxy_status *status, weir_error *error)
{
    struct transport transport = {.tls_files = tls, .wake = stop_waiting};
    uv_timer_t timer;
    TRY(transport_init(&transport, error));
    uv_timer_init(&transport.loop, &timer);
    weir_status result = ask(&transport, target, &timer, status, error);
    uv_close((uv_handle_t *)&timer, NULL);
    transport_destroy(&transport);
    return result;
}
