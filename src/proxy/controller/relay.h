/* Clients' messages that only the hardware switch can serve. They pass outside the batch, under
 * transaction ids of ours, and the links are taken out of the replies. */
#ifndef WEIR_PROXY_CONTROLLER_RELAY_H
#define WEIR_PROXY_CONTROLLER_RELAY_H

#include "proxy/controller/clients.h"

enum { RELAY_WINDOW = 1024, QUOTED_SIZE = 64 };

struct relayed {
    struct client *client;
    uint32_t xid;
    bool unanswered; /* it is a request, and its reply has not ended */
    uint8_t quote_size;
    uint8_t quote[QUOTED_SIZE]; /* its start, for an error */
};

/* Messages are numbered as they are sent, and done once a barrier after them is answered. */
struct relay {
    struct relayed window[RELAY_WINDOW];
    uint64_t sent;
    uint64_t fenced;
    uint64_t done;
    uint64_t packets; /* that went through the proxy on their way back from software */
};

/* Sends `translation` on behalf of the client's `request`, or returns NOT_YET. */
of_error relay_send(struct proxy *proxy, struct client *client, const struct of_message *request,
                    const struct of_message *translation);
void relay_fence(struct proxy *proxy);
void relay_on_reply(struct proxy *proxy, const struct of_message *reply);

/* The hardware switch is gone; requests that it did not answer get an error. */
void relay_abandon(struct proxy *proxy);

#endif
