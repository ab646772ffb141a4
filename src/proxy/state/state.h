/* All that a running proxy knows: the rules and groups as clients gave them, their counters, the
 * batch of changes in progress, and the connections.
 *
 * One thread owns all of it, so nothing is locked. Only the planner runs on another, and no
 * change is taken while it does. Callbacks of the event loop do no work beyond asking for a turn
 * (proxy_wake). A turn reads what the switches sent, serves the clients, advances the batch, and
 * flushes.
 *
 * A rule is never edited. When a client changes the actions of rule 7, a new rule with the same
 * id takes its place, and the batch keeps the old one. If a software switch then refuses the new
 * actions, the old rule is put back and the client gets that switch's error. Otherwise it is
 * freed.
 *
 * The generation is a number that the proxy writes into each switch that is in step. It rises
 * when a software switch drops out, so after a restart the switches with the highest one are
 * those that hold every rule that a client saw confirmed. */
#ifndef WEIR_PROXY_STATE_STATE_H
#define WEIR_PROXY_STATE_STATE_H

#include "base/error.h"
#include "proxy/cache/mover.h"
#include "proxy/cache/planning.h"
#include "proxy/controller/clients.h"
#include "proxy/controller/refusals.h"
#include "proxy/controller/relay.h"
#include "proxy/state/batch.h"
#include "proxy/state/counters.h"
#include "proxy/state/timeouts.h"
#include "proxy/switch/layout.h"
#include "proxy/switch/ports.h"
#include "proxy/transport/listener.h"

struct proxy {
    struct transport transport;
    const struct proxy_options *options;
    uv_idle_t turn;
    uv_timer_t tick;
    uv_signal_t signals[2];
    uint64_t started_ms;
    uint64_t clock_offset_ms;
    bool stopping;
    weir_status status;
    weir_error *error;

    struct listener listeners[PROXY_MAX_ENDPOINTS];
    struct clients clients;
    struct real_switch switches[1 + PROXY_MAX_SOFTWARE];

    struct memory memory; /* for rules and groups */
    struct rules rules;
    struct groups groups;
    struct ports ports;
    struct of_features features; /* the hardware switch's */
    uint16_t config_flags;
    struct timeouts timeouts;

    bool recovered; /* the table was read back from the software switches */
    bool ready;     /* and has been in force since */
    bool told_of_waiting;
    /* Rises whenever a software switch falls behind, so that a restart can tell which ones hold
     * every confirmed rule. The hardware is told only what the software switches have stored. */
    uint64_t generation;
    uint64_t stored_generation;
    bool paths_stale; /* the ports, the switches that are up, or the generation changed */

    struct batch batch;
    struct counters counters;
    struct planning planning;
    struct mover mover;
    struct relay relay;
    struct refusals refusals;

    struct buffer match; /* of the message being written */
    struct buffer scratch;
};

/* Past this many unsent bytes, a peer gets no packets and no answers that can wait. */
enum { BACKLOG_LIMIT = 1 << 20 };

static inline struct real_switch *hardware_of(struct proxy *proxy)
{
    return &proxy->switches[0];
}

/* Steady while the proxy runs, and comparable with the times that an earlier run stored. */
static inline uint64_t proxy_now_ms(const struct proxy *proxy)
{
    return uv_now(&proxy->transport.loop) + proxy->clock_offset_ms;
}

static inline uint64_t proxy_age_ns(const struct proxy *proxy, uint64_t created_ms)
{
    uint64_t now = proxy_now_ms(proxy);
    return (now - MIN(now, created_ms)) * 1000000;
}

static inline uint64_t milliseconds(double seconds)
{
    return (uint64_t)(seconds * 1000);
}

/* Asks for another turn of the loop. */
void proxy_wake(struct proxy *proxy);
PRINTF_LIKE(2) void proxy_log(struct proxy *proxy, const char *format, ...);

/* Stops the proxy, which then returns this error. */
PRINTF_LIKE(3) void proxy_fail(struct proxy *proxy, weir_status status, const char *format, ...);

#endif
