/* The proxy times rules itself: a switch that dropped one would uncover the rules beneath. */
#ifndef WEIR_PROXY_STATE_TIMEOUTS_H
#define WEIR_PROXY_STATE_TIMEOUTS_H

#include "proxy/state/rules.h"

struct proxy;

struct timeouts {
    uint64_t next_hard_ms; /* no rule ends sooner; 0 if none has a hard timeout */
    bool any_idle;
};

/* For each new rule. */
void timeouts_note(struct proxy *proxy, const struct rule *rule);

/* Deletes the rules whose time is up, if the batch is still empty. */
void timeouts_expire(struct proxy *proxy);

#endif
