/* An OpenFlow connection: the socket, TLS, the exchange of hellos, and whole messages in and
 * out. A target is an address as Open vSwitch writes it, such as `tcp:127.0.0.1:6653`. A dialer
 * connects to one again and again, and a listener accepts connections at one.
 *
 * A connection calls nothing but `wake`, so its owner is never entered halfway through its own
 * work. When an echo request arrives, say, the owner is woken, sees it with connection_peek(),
 * writes the reply to `output`, and calls connection_consume() and connection_flush().
 *
 * Input that the owner leaves unconsumed stops the reading, which slows the peer. A failure is
 * only noted in `ending`, and the owner closes the connection when it sees that. */
#ifndef WEIR_PROXY_TRANSPORT_CONNECTION_H
#define WEIR_PROXY_TRANSPORT_CONNECTION_H

#include "base/bits.h" /* first, since uv.h brings its own MIN and MAX */

#include <uv.h>

#include "openflow/message.h"
#include "proxy/transport/target.h"
#include "proxy/transport/tls.h"

/* What the connections of one loop share. */
struct transport {
    uv_loop_t loop;
    const struct tls_files *tls_files;
    SSL_CTX *tls; /* made for the first target that needs it */
    void (*wake)(struct transport *transport);
};

union socket_handle {
    uv_handle_t handle;
    uv_stream_t stream;
    uv_pipe_t pipe;
    uv_tcp_t tcp;
};

struct connection {
    union socket_handle socket;
    struct transport *transport;
    uv_connect_t connect_request;
    uv_write_t write_request;
    SSL *tls;

    struct buffer input;
    size_t consumed;
    struct buffer encrypted; /* as it was just read */
    struct buffer output;
    struct buffer sending;

    const char *ending; /* why no more will arrive, or NULL */
    uint64_t active_ms; /* when the peer last sent or took anything */
    bool connected;
    bool greeted; /* the hellos agreed */
    bool reading;
    bool probed;
    bool write_closed; /* nothing more can be sent */
};

/* Connects again and again, less often while it fails. */
struct dialer {
    struct target target;
    uint64_t next_ms;
    uint64_t delay_ms;
};

weir_status transport_init(struct transport *transport, weir_error *error);

/* Waits for the handles that are closing. All of them must be. */
void transport_destroy(struct transport *transport);

/* Parses a target, and prepares TLS if it needs that. */
weir_status transport_target(struct transport *transport, struct target *target, const char *text,
                             bool passive, weir_error *error);
int socket_init(union socket_handle *socket, struct transport *transport,
                const struct target *target);

/* Both are NULL only if memory or descriptors ran out; any other failure is an `ending`. */
struct connection *connection_open(struct transport *transport, const struct target *target);
struct connection *connection_accept(struct transport *transport, const struct target *target,
                                     uv_stream_t *server);
void connection_close(struct connection *connection);

/* The oldest whole message that has not been consumed. It stays valid until the next flush. */
bool connection_peek(struct connection *connection, struct span *message);
void connection_consume(struct connection *connection, struct span message);

void connection_flush(struct connection *connection);

/* The bytes that the peer has yet to take. */
size_t connection_backlog(const struct connection *connection);

/* Gives up on the peer, and on its input. `reason` must be a lasting text. */
void connection_abort(struct connection *connection, const char *reason);

/* Sends an echo after `interval_ms` of silence, and aborts after twice that. */
void connection_probe(struct connection *connection, uint64_t interval_ms);

/* NULL until the next try is due. */
struct connection *dialer_dial(struct dialer *dialer, struct transport *transport);

#endif
