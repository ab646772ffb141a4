#include "proxy/transport/connection.h"

#include <stdlib.h>

#include "base/error.h"

enum {
    READ_SIZE = 64 << 10,
    INPUT_LIMIT = 192 << 10,
    KEPT_ROOM = 256 << 10, /* an empty buffer that is larger is given back */
    FIRST_DELAY_MS = 100,
    LONGEST_DELAY_MS = 1000,
};

weir_status transport_init(struct transport *transport, weir_error *error)
{
    int failure = uv_loop_init(&transport->loop);
    return failure ? error_set(error, WEIR_ERROR_IO, "%s", uv_strerror(failure)) : WEIR_OK;
}

void transport_destroy(struct transport *transport)
{
    while (uv_run(&transport->loop, UV_RUN_DEFAULT))
        continue; /* uv_stop() may have been called */
    uv_loop_close(&transport->loop);
    tls_context_destroy(transport->tls);
}

weir_status transport_target(struct transport *transport, struct target *target, const char *text,
                             bool passive, weir_error *error)
{
    TRY(target_parse(target, text, passive, error));
    if (target->tls && !transport->tls)
        return tls_context_create(&transport->tls, transport->tls_files, error);
    return WEIR_OK;
}

int socket_init(union socket_handle *socket, struct transport *transport,
                const struct target *target)
{
    if (target_is_local(target))
        return uv_pipe_init(&transport->loop, &socket->pipe, 0);
    return uv_tcp_init(&transport->loop, &socket->tcp);
}

static void end(struct connection *connection, const char *reason)
{
    if (!connection->ending)
        connection->ending = reason;
}

void connection_abort(struct connection *connection, const char *reason)
{
    if (!connection->write_closed || !connection->ending || connection->input.size)
        connection->transport->wake(connection->transport);
    end(connection, reason);
    connection->consumed = connection->input.size;
    connection->write_closed = true;
}

static void note_activity(struct connection *connection)
{
    connection->active_ms = uv_now(&connection->transport->loop);
    connection->probed = false;
}

static void find_room(uv_handle_t *handle, size_t suggested, uv_buf_t *room)
{
    (void)suggested;
    struct connection *connection = handle->data;
    struct buffer *to = connection->tls ? &connection->encrypted : &connection->input;
    uint8_t *bytes = buffer_room(to, READ_SIZE);
    *room = uv_buf_init((char *)bytes, bytes ? READ_SIZE : 0);
}

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *room);

static void regulate_reading(struct connection *connection)
{
    bool wanted =
        !connection->ending && connection->input.size - connection->consumed < INPUT_LIMIT;
    if (wanted && !connection->reading)
        uv_read_start(&connection->socket.stream, find_room, on_read);
    else if (!wanted && connection->reading)
        uv_read_stop(&connection->socket.stream);
    connection->reading = wanted;
}

static void on_read(uv_stream_t *stream, ssize_t size, const uv_buf_t *room)
{
    struct connection *connection = stream->data;
    if (size < 0)
        end(connection, size == UV_EOF ? "closed by the peer" : uv_strerror((int)size));
    else if (size > 0 && connection->tls)
        end(connection,
            tls_decrypt(connection->tls, span_of(room->base, (size_t)size), &connection->input));
    else
        connection->input.size += (size_t)size;
    /* Dribbling out a hello does not keep a connection alive. */
    if (size > 0 && connection->greeted)
        note_activity(connection);
    regulate_reading(connection);
    connection->transport->wake(connection->transport);
}

static void on_connected(struct connection *connection, int failure)
{
    if (failure) {
        connection_abort(connection, uv_strerror(failure));
        return;
    }
    if (connection->socket.handle.type == UV_TCP)
        uv_tcp_nodelay(&connection->socket.tcp, 1);
    connection->connected = true;
    connection->transport->wake(connection->transport);
}

static void on_connect(uv_connect_t *request, int failure)
{
    if (failure != UV_ECANCELED)
        on_connected(request->handle->data, failure);
}

static struct connection *create(struct transport *transport, const struct target *target,
                                 bool server)
{
    struct connection *connection = calloc(1, sizeof *connection);
    if (!connection || socket_init(&connection->socket, transport, target) != 0) {
        free(connection);
        return NULL;
    }
    connection->transport = transport;
    connection->socket.handle.data = connection;
    note_activity(connection);
    of_put_hello(&connection->output);
    if (target->tls) {
        connection->tls = tls_session_create(transport->tls, server);
        if (!connection->tls)
            connection_abort(connection, "out of memory");
    }
    return connection;
}

struct connection *connection_open(struct transport *transport, const struct target *target)
{
    struct connection *connection = create(transport, target, false);
    if (!connection)
        return NULL;
    int failure = 0;
    if (target_is_local(target))
        uv_pipe_connect(&connection->connect_request, &connection->socket.pipe,
                        target->address.local.sun_path, on_connect);
    else
        failure = uv_tcp_connect(&connection->connect_request, &connection->socket.tcp,
                                 &target->address.any, on_connect);
    if (failure)
        on_connected(connection, failure);
    return connection;
}

struct connection *connection_accept(struct transport *transport, const struct target *target,
                                     uv_stream_t *server)
{
    struct connection *connection = create(transport, target, true);
    if (connection)
        on_connected(connection, uv_accept(server, &connection->socket.stream));
    return connection;
}

static void on_closed(uv_handle_t *handle)
{
    struct connection *connection = handle->data;
    tls_session_destroy(connection->tls);
    buffer_destroy(&connection->input);
    buffer_destroy(&connection->encrypted);
    buffer_destroy(&connection->output);
    buffer_destroy(&connection->sending);
    free(connection);
}

void connection_close(struct connection *connection)
{
    if (connection)
        uv_close(&connection->socket.handle, on_closed);
}

static bool frame_message(struct connection *connection, struct span *message)
{
    struct span unread = buffer_span(&connection->input);
    take_span(&unread, connection->consumed);
    struct span header = unread;
    size_t size = (uint16_t)take_u32(&header);
    if (header.overrun)
        return false;
    if (size < OFP_HEADER_SIZE) {
        connection_flush(connection);
        connection_abort(connection, "it sent a message shorter than a header");
        return false;
    }
    *message = take_span(&unread, size);
    return !unread.overrun;
}

static void greet(struct connection *connection, struct span first)
{
    static const char only_version[] = "Weir speaks only OpenFlow 1.3";
    struct of_message hello;
    of_error malformed = of_decode(first, &hello);
    if (!malformed && hello.type == OFPT_HELLO && of_hello_agrees(&hello)) {
        connection->greeted = true;
        connection_consume(connection, first);
        note_activity(connection);
        return;
    }
    struct of_message refusal = {.type = OFPT_ERROR,
                                 .xid = hello.xid,
                                 .error = OFPHFC_INCOMPATIBLE,
                                 .rest = span_of(only_version, sizeof only_version - 1)};
    size_t start = connection->output.size;
    of_encode(&connection->output, &refusal);
    /* In the peer's own version, so that it can read why. */
    if (!connection->output.failed && hello.version && hello.version < OFP_VERSION)
        connection->output.data[start] = hello.version;
    end(connection, "it does not speak OpenFlow 1.3");
    connection->consumed = connection->input.size;
}

bool connection_peek(struct connection *connection, struct span *message)
{
    if (!connection->greeted && frame_message(connection, message))
        greet(connection, *message);
    return connection->greeted && frame_message(connection, message);
}

void connection_consume(struct connection *connection, struct span message)
{
    /* Handling the message may have aborted the connection, which consumes everything. */
    connection->consumed = MIN(connection->consumed + message.size, connection->input.size);
}

static void on_written(uv_write_t *request, int failure)
{
    struct connection *connection = request->handle->data;
    if (failure == UV_ECANCELED)
        return;
    /* A peer that has stopped listening may still have sent messages, so reading goes on. */
    if (failure)
        connection->write_closed = true;
    else if (connection->greeted && connection->sending.size > READ_SIZE)
        note_activity(connection); /* less than that may only have reached the kernel */
    buffer_reset(&connection->sending);
    if (connection->sending.capacity > KEPT_ROOM)
        buffer_destroy(&connection->sending);
    connection->transport->wake(connection->transport);
}

static void start_writing(struct connection *connection)
{
    if (connection->tls) {
        const char *failure =
            tls_encrypt(connection->tls, &connection->output, &connection->sending);
        if (failure)
            connection_abort(connection, failure);
    } else {
        struct buffer emptied = connection->sending;
        connection->sending = connection->output;
        connection->output = emptied;
    }
    if (!connection->sending.size)
        return;
    uv_buf_t bytes = {.base = (char *)connection->sending.data, .len = connection->sending.size};
    int failure =
        uv_write(&connection->write_request, &connection->socket.stream, &bytes, 1, on_written);
    if (failure) {
        buffer_reset(&connection->sending);
        connection_abort(connection, uv_strerror(failure));
    }
}

void connection_flush(struct connection *connection)
{
    if (connection->output.failed)
        connection_abort(connection, "out of memory");
    if (connection->write_closed)
        buffer_reset(&connection->output);
    buffer_drop(&connection->input, connection->consumed);
    connection->consumed = 0;
    if (!connection->connected)
        return;
    regulate_reading(connection);
    if (!connection->write_closed && !connection->sending.size)
        start_writing(connection);
}

size_t connection_backlog(const struct connection *connection)
{
    return connection->write_closed ? 0 : connection->output.size + connection->sending.size;
}

void connection_probe(struct connection *connection, uint64_t interval_ms)
{
    uint64_t now = uv_now(&connection->transport->loop);
    if (now - connection->active_ms < interval_ms)
        return;
    if (connection->probed || !connection->greeted) {
        connection_abort(connection, "it does not answer");
        return;
    }
    /* Timed from the echo, so that a pause of our own does not count against the peer. */
    of_encode(&connection->output, &(struct of_message){.type = OFPT_ECHO_REQUEST});
    connection->active_ms = now;
    connection->probed = true;
}

struct connection *dialer_dial(struct dialer *dialer, struct transport *transport)
{
    uint64_t now = uv_now(&transport->loop);
    if (now < dialer->next_ms)
        return NULL;
    dialer->delay_ms = MIN(MAX(2 * dialer->delay_ms, FIRST_DELAY_MS), LONGEST_DELAY_MS);
    dialer->next_ms = now + dialer->delay_ms;
    return connection_open(transport, &dialer->target);
}
