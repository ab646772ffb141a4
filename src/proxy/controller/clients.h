/* The clients: controllers that the proxy connects to, and programs such as ovs-ofctl that
 * connect to it. Both are served alike. requests.c gives each message to its handler, which does
 * one of three things. It answers from the proxy's own table (flow statistics), adds a change to
 * the batch (flow-mods and group-mods), or relays the message to the hardware switch (port
 * statistics).
 *
 * Clients take turns, and each one's messages are served strictly in order. Say that a client
 * sends a flow-mod and a barrier. The flow-mod joins the batch. The barrier's handler returns
 * NOT_YET until that batch is through, so the barrier stays first in the client's input, and all
 * behind it waits.
 *
 * So there is no queue of pending requests to bound: a client that sends faster than the
 * switches can follow fills its own socket, and is slowed by it. */
#ifndef WEIR_PROXY_CONTROLLER_CLIENTS_H
#define WEIR_PROXY_CONTROLLER_CLIENTS_H

#include "proxy/proxy.h"
#include "proxy/transport/connection.h"

enum { MAX_CLIENTS = 900 }; /* which leaves descriptors for the switches */

/* What a handler returns, in place of an error, to be given the same message again later. */
enum { NOT_YET = 1 };

struct proxy;

/* A reply of flow statistics, which goes out as fast as the client takes it. */
struct dump {
    uint64_t *ids;
    size_t count;
    size_t next;
};

struct client {
    struct connection *connection;
    struct controller *controller; /* NULL if it came to a listener */
    uint32_t role;
    struct of_async async;
    uint16_t miss_send_length;

    bool in_batch;  /* it has changes there */
    size_t relayed; /* messages that the hardware switch has yet to finish */
    bool awaits_reply;
    enum { COUNTS_STALE, COUNTS_REQUESTED, COUNTS_FRESH } counts;
    struct dump dump;
};

struct controller {
    struct dialer dialer;
    bool connected;
    const char *last_failure;
};

struct clients {
    struct client *all[MAX_CLIENTS + PROXY_MAX_ENDPOINTS];
    size_t count;
    size_t first; /* in the next turn */
    struct controller controllers[PROXY_MAX_ENDPOINTS];
    bool has_generation; /* of the election of a master */
    uint64_t generation;
};

weir_status clients_init(struct proxy *proxy, weir_error *error);
void clients_accept(struct transport *transport, struct connection *connection);
void clients_close(struct proxy *proxy);

void clients_serve(struct proxy *proxy);
void clients_flush(struct proxy *proxy);
void clients_on_batch_done(struct proxy *proxy);

/* Sends an event to the clients that want it. */
void clients_notify(struct proxy *proxy, enum of_event event, uint8_t reason,
                    const struct of_message *message);

static inline struct buffer *client_output(const struct client *client)
{
    return &client->connection->output;
}

#endif
