#include "proxy/controller/clients.h"

#include <stdlib.h>

#include "base/clock.h"
#include "proxy/controller/requests.h"
#include "proxy/state/state.h"

enum {
    TURN_NS = 5000000,
    PROBE_MS = 60000,
    /* Packets can be dropped, but a client that misses other events must find out. */
    EVENT_BACKLOG_LIMIT = 32 << 20,
};

weir_status clients_init(struct proxy *proxy, weir_error *error)
{
    for (size_t i = 0; i < proxy->options->controller_count; i++)
        TRY(transport_target(&proxy->transport, &proxy->clients.controllers[i].dialer.target,
                             proxy->options->controllers[i], false, error));
    return WEIR_OK;
}

static void add_client(struct clients *clients, struct connection *connection,
                       struct controller *controller)
{
    struct client *client =
        controller || clients->count < MAX_CLIENTS ? malloc(sizeof *client) : NULL;
    if (!client) {
        connection_close(connection);
        return;
    }
    /* The standard's defaults: a master hears all but bad TTLs, and a slave only of ports. */
    *client = (struct client){.connection = connection,
                              .controller = controller,
                              .role = OFPCR_ROLE_EQUAL,
                              .async = {{{3, 0}, {7, 7}, {15, 0}}},
                              .miss_send_length = OFP_DEFAULT_MISS_SEND_LEN};
    clients->all[clients->count++] = client;
    if (controller)
        controller->connected = true;
}

static void remove_client(struct clients *clients, size_t index)
{
    struct client *client = clients->all[index];
    clients->all[index] = clients->all[--clients->count];
    connection_close(client->connection);
    free(client->dump.ids);
    free(client);
}

/* So that connections which say nothing cannot keep others out. */
static void remove_longest_silent(struct clients *clients)
{
    size_t oldest = SIZE_MAX;
    uint64_t since_ms = UINT64_MAX;
    for (size_t i = 0; i < clients->count; i++) {
        const struct connection *connection = clients->all[i]->connection;
        if (!clients->all[i]->controller && !connection->greeted &&
            connection->active_ms < since_ms) {
            oldest = i;
            since_ms = connection->active_ms;
        }
    }
    if (oldest != SIZE_MAX)
        remove_client(clients, oldest);
}

void clients_accept(struct transport *transport, struct connection *connection)
{
    struct clients *clients = &CONTAINER_OF(transport, struct proxy, transport)->clients;
    if (clients->count >= MAX_CLIENTS)
        remove_longest_silent(clients);
    add_client(clients, connection, NULL);
}

void clients_close(struct proxy *proxy)
{
    while (proxy->clients.count)
        remove_client(&proxy->clients, 0);
}

static void dial_controllers(struct proxy *proxy)
{
    for (size_t i = 0; proxy->ready && i < proxy->options->controller_count; i++) {
        struct controller *controller = &proxy->clients.controllers[i];
        struct connection *connection =
            controller->connected ? NULL : dialer_dial(&controller->dialer, &proxy->transport);
        if (connection)
            add_client(&proxy->clients, connection, controller);
    }
}

static void serve(struct proxy *proxy, struct client *client)
{
    struct connection *connection = client->connection;
    uint64_t started_ns = clock_ns();
    struct span bytes;
    while (!client->awaits_reply && connection_backlog(connection) < BACKLOG_LIMIT &&
           connection_peek(connection, &bytes)) {
        struct of_message message;
        of_error error = of_decode(bytes, &message);
        if (!error)
            error = handle_request(proxy, client, &message);
        if (error == NOT_YET)
            break;
        if (error && message.type != OFPT_ERROR)
            client_refuse(proxy, client, error, bytes);
        connection_consume(connection, bytes);
        if (clock_ns() - started_ns > TURN_NS) {
            proxy_wake(proxy);
            break;
        }
    }
    /* A controller is watched as closely as a switch, so that a dead one is dialed again. */
    connection_probe(connection, client->controller && !connection->input.size
                                     ? milliseconds(proxy->options->probe_interval)
                                     : PROBE_MS);
}

void clients_serve(struct proxy *proxy)
{
    struct clients *clients = &proxy->clients;
    dial_controllers(proxy);
    for (size_t i = 0; i < clients->count; i++)
        serve(proxy, clients->all[(clients->first + i) % clients->count]);
}

/* A client may send its last messages and hang up; they are still carried out. */
static bool is_done(const struct client *client)
{
    struct span unserved;
    return client->connection->ending && !connection_peek(client->connection, &unserved) &&
           !connection_backlog(client->connection) && !client->in_batch && !client->relayed;
}

static void note_departure(struct proxy *proxy, const struct client *client)
{
    struct controller *controller = client->controller;
    const struct connection *connection = client->connection;
    if (!controller) {
        if (connection->tls && !connection->greeted)
            proxy_log(proxy, "a client was turned away: %s", connection->ending);
        return;
    }
    if (connection->greeted || connection->ending != controller->last_failure)
        proxy_log(proxy, "controller %s is down: %s", controller->dialer.target.text,
                  connection->ending);
    controller->last_failure = connection->ending;
    controller->connected = false;
    if (connection->greeted)
        controller->dialer.delay_ms = 0;
}

void clients_flush(struct proxy *proxy)
{
    struct clients *clients = &proxy->clients;
    for (size_t i = clients->count; i-- > 0;) {
        connection_flush(clients->all[i]->connection);
        if (is_done(clients->all[i])) {
            note_departure(proxy, clients->all[i]);
            remove_client(clients, i);
        }
    }
}

void clients_on_batch_done(struct proxy *proxy)
{
    struct clients *clients = &proxy->clients;
    clients->first++; /* some changes need an empty batch, and each client gets one in time */
    for (size_t i = 0; i < clients->count; i++) {
        struct client *client = clients->all[i];
        client->in_batch = false;
        if (client->counts == COUNTS_REQUESTED)
            client->counts = COUNTS_FRESH;
    }
}

void clients_notify(struct proxy *proxy, enum of_event event, uint8_t reason,
                    const struct of_message *message)
{
    for (size_t i = 0; proxy->ready && reason < 32 && i < proxy->clients.count; i++) {
        const struct client *client = proxy->clients.all[i];
        struct connection *connection = client->connection;
        uint32_t wanted = client->async.reasons[event][client->role == OFPCR_ROLE_SLAVE];
        if (!connection->greeted || connection->write_closed || !(wanted & 1U << reason))
            continue;
        size_t backlog = connection_backlog(connection);
        if (backlog >= EVENT_BACKLOG_LIMIT)
            connection_abort(connection, "it does not keep up with events");
        else if (event != OF_EVENT_PACKET_IN || backlog < BACKLOG_LIMIT)
            of_encode(&connection->output, message);
    }
}
