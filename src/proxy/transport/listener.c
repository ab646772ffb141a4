#include "proxy/transport/listener.h"

#include <errno.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/error.h"

enum { BACKLOG = 128, OWNER_AND_GROUP = 0660 };

/* A killed proxy leaves its socket behind. One that still answers is not ours to take. */
static void remove_stale_socket(const struct target *target)
{
    const char *path = target->address.local.sun_path;
    struct stat file;
    if (lstat(path, &file) != 0 || !S_ISSOCK(file.st_mode))
        return;
    int probe = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
    if (probe < 0)
        return;
    if (connect(probe, &target->address.any, sizeof target->address.local) != 0 &&
        errno == ECONNREFUSED)
        unlink(path);
    close(probe);
}

static int bind_socket(struct listener *listener)
{
    const struct target *target = &listener->target;
    if (!target_is_local(target))
        return uv_tcp_bind(&listener->socket.tcp, &target->address.any, 0);
    remove_stale_socket(target);
    const char *path = target->address.local.sun_path;
    int failure = uv_pipe_bind(&listener->socket.pipe, path);
    if (!failure && chmod(path, OWNER_AND_GROUP) != 0)
        failure = uv_translate_sys_error(errno);
    return failure;
}

static void on_connection(uv_stream_t *server, int failure)
{
    struct listener *listener = server->data;
    struct connection *connection =
        failure ? NULL : connection_accept(listener->transport, &listener->target, server);
    if (connection)
        listener->accepted(listener->transport, connection);
}

weir_status listener_open(struct listener *listener, struct transport *transport, const char *text,
                          weir_error *error)
{
    TRY(transport_target(transport, &listener->target, text, true, error));
    int failure = socket_init(&listener->socket, transport, &listener->target);
    if (!failure) {
        listener->transport = transport;
        listener->socket.handle.data = listener;
        failure = bind_socket(listener);
    }
    if (!failure)
        failure = uv_listen(&listener->socket.stream, BACKLOG, on_connection);
    if (failure)
        return error_set(error, WEIR_ERROR_IO, "cannot listen on %s: %s", text,
                         uv_strerror(failure));
    return WEIR_OK;
}

void listener_close(struct listener *listener)
{
    if (listener->transport)
        uv_close(&listener->socket.handle, NULL);
}
