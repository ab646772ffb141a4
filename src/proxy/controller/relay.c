#include "proxy/controller/relay.h"

#include "proxy/state/state.h"

enum { MOST_PER_CLIENT = RELAY_WINDOW / 4, QUEUE_HEADER_SIZE = 16 };

of_error relay_send(struct proxy *proxy, struct client *client, const struct of_message *request,
                    const struct of_message *translation)
{
    struct relay *relay = &proxy->relay;
    struct real_switch *hardware = hardware_of(proxy);
    if (client->in_batch || client->relayed == MOST_PER_CLIENT ||
        relay->sent - relay->done == RELAY_WINDOW || hardware->state != SWITCH_UP ||
        connection_backlog(hardware->connection) >= BACKLOG_LIMIT)
        return NOT_YET;
    client->relayed++;
    client->awaits_reply =
        request->type == OFPT_MULTIPART_REQUEST || request->type == OFPT_QUEUE_GET_CONFIG_REQUEST;
    struct relayed *relayed = &relay->window[relay->sent % RELAY_WINDOW];
    *relayed = (struct relayed){.client = client,
                                .xid = request->xid,
                                .unanswered = client->awaits_reply,
                                .quote_size = (uint8_t)MIN(request->bytes.size, QUOTED_SIZE)};
    memcpy(relayed->quote, request->bytes.data, relayed->quote_size);
    struct of_message message = *translation;
    message.xid = xid_of(XID_RELAY, relay->sent++);
    /* Not through switch_send(), or a stream of packets would keep the batch waiting. */
    of_encode(&hardware->connection->output, &message);
    return OF_OK;
}

void relay_fence(struct proxy *proxy)
{
    struct relay *relay = &proxy->relay;
    if (relay->fenced == relay->sent)
        return;
    relay->fenced = relay->sent;
    struct of_message barrier = {.type = OFPT_BARRIER_REQUEST,
                                 .xid = xid_of(XID_RELAY, relay->sent - 1)};
    of_encode(&hardware_of(proxy)->connection->output, &barrier);
}

static void refuse(struct proxy *proxy, struct relayed *relayed, of_error error)
{
    client_refuse(proxy, relayed->client, error, span_of(relayed->quote, relayed->quote_size));
    relayed->unanswered = false;
}

static void finish_before(struct proxy *proxy, uint64_t end)
{
    struct relay *relay = &proxy->relay;
    for (; relay->done < end; relay->done++) {
        struct relayed *relayed = &relay->window[relay->done % RELAY_WINDOW];
        if (relayed->unanswered)
            refuse(proxy, relayed, OFPBRC_EPERM);
        if (!--relayed->client->relayed)
            relayed->client->awaits_reply = false;
    }
}

/* Takes the next item of a reply that is a list by port. */
static bool take_item(const struct of_message *reply, struct span *list, struct span *item,
                      uint32_t *port)
{
    bool queues = reply->type == OFPT_QUEUE_GET_CONFIG_REPLY;
    if (queues)
        *item = take_sized(list, 8, QUEUE_HEADER_SIZE);
    else
        *item = take_span(list, reply->multipart.type == OFPMP_QUEUE ? OFP_QUEUE_STATS_SIZE
                                                                     : OFP_PORT_STATS_SIZE);
    struct span fields = *item;
    take_span(&fields, queues ? 4 : 0);
    *port = take_u32(&fields);
    return !list->overrun;
}

static void pass_on(struct proxy *proxy, struct relayed *relayed, const struct of_message *reply)
{
    bool multipart = reply->type == OFPT_MULTIPART_REPLY;
    struct buffer *to = client_output(relayed->client);
    struct span list = reply->rest;
    struct of_message head = *reply;
    head.xid = relayed->xid;
    if (multipart && reply->multipart.type == OFPMP_DESC)
        head.rest = take_rest(&list);
    else
        head.rest = take_span(&list, multipart ? 0 : 8);
    size_t start = to->size;
    of_encode(to, &head);
    struct span item;
    uint32_t port = 0;
    while (take_item(reply, &list, &item, &port))
        if (!port_is_link(proxy, port))
            put_span(to, item);
    end_structure(to, start);
    relayed->unanswered = multipart && reply->multipart.flags & OFPMPF_MORE;
}

void relay_on_reply(struct proxy *proxy, const struct of_message *reply)
{
    struct relay *relay = &proxy->relay;
    uint64_t number = relay->done + ((reply->xid - relay->done) & XID_MASK);
    if (number >= relay->sent)
        return;
    struct relayed *relayed = &relay->window[number % RELAY_WINDOW];
    if (reply->type == OFPT_BARRIER_REPLY)
        finish_before(proxy, number + 1);
    else if (reply->type == OFPT_ERROR)
        refuse(proxy, relayed, reply->error);
    else if (relayed->unanswered)
        pass_on(proxy, relayed, reply);
}

void relay_abandon(struct proxy *proxy)
{
    finish_before(proxy, proxy->relay.sent);
    proxy->relay.fenced = proxy->relay.sent;
}
