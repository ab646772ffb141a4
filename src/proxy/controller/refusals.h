/* Answers a request with an error. Many controllers ignore errors, and their rules are then missing
 * without a sign. So refused flow-mods are also counted and logged. */
#ifndef WEIR_PROXY_CONTROLLER_REFUSALS_H
#define WEIR_PROXY_CONTROLLER_REFUSALS_H

#include "proxy/controller/clients.h"

struct refusals {
    uint64_t flow_mods;
    uint64_t period_end_ms; /* the log takes only so many lines in a period */
    uint64_t in_period;
};

void client_refuse(struct proxy *proxy, const struct client *client, of_error error,
                   struct span request);

#endif
