/* A socket that clients connect to. */
#ifndef WEIR_PROXY_TRANSPORT_LISTENER_H
#define WEIR_PROXY_TRANSPORT_LISTENER_H

#include "proxy/transport/connection.h"

struct listener {
    union socket_handle socket;
    struct transport *transport; /* NULL until the socket exists */
    struct target target;
    void (*accepted)(struct transport *transport, struct connection *connection);
};

/* Set `accepted` first. Close the listener even if this fails. */
weir_status listener_open(struct listener *listener, struct transport *transport, const char *text,
                          weir_error *error);
void listener_close(struct listener *listener);

#endif
