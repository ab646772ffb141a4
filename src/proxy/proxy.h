/* The rule-caching proxy. A hardware switch forwards fast but holds few rules, and a software
 * switch holds any number but is slow. The proxy shows one of the first and several of the
 * second to OpenFlow controllers (its clients) as one switch with one table of any size.
 *
 * Every software switch holds every rule. The hardware holds the cache: the busiest rules, and
 * covers, which are entries that send their packets to software. A packet that hits no cached
 * rule is a miss. It crosses a link to a software switch, and comes back tagged with the port to
 * leave by.
 *
 * Say that a client adds `priority=9,tcp,tp_dst=22,actions=drop`, and then sends a barrier:
 *
 *     transport/    frames the bytes into messages
 *     controller/   checks the flow-mod, and makes it a change of the table
 *     state/        adds the rule, and gathers it with other changes into a batch
 *     switch/       writes it to each software switch, and waits for their barriers
 *     cache/        adds a cover for it, if a cached rule of lower priority would take its packets
 *
 * Only then is the client's barrier answered. Later, polls of the counters may show that the
 * rule is busy, and the planner of src/cache moves it into hardware.
 *
 * Software comes first because the cache must never hold a rule that software lacks: then any
 * entry can be dropped at any time, and forwarding only gets slower. The proxy has no file of
 * its own. Each rule is stored whole in the software switches, and a restart reads it back from
 * there.
 *
 * switch/layout.h says what is kept in the switches, and state/batch.h how a change gets there. */
#ifndef WEIR_PROXY_PROXY_H
#define WEIR_PROXY_PROXY_H

#include <weir/cache.h>

#include "proxy/transport/tls.h"

enum { PROXY_MAX_SOFTWARE = 32, PROXY_MAX_ENDPOINTS = 16 };

enum cache_policy {
    CACHE_BY_TRAFFIC,
    CACHE_NONE,
    CACHE_ALL, /* what fits is cached before the change is confirmed */
};

struct software_options {
    const char *target;
    uint32_t hardware_port; /* the two ends of its link */
    uint32_t software_port;
};

/* The texts must outlive the proxy. Times are in seconds. */
struct proxy_options {
    const char *hardware;
    size_t capacity;
    struct software_options software[PROXY_MAX_SOFTWARE];
    size_t software_count;
    const char *listeners[PROXY_MAX_ENDPOINTS];
    size_t listener_count;
    const char *controllers[PROXY_MAX_ENDPOINTS];
    size_t controller_count;
    struct tls_files tls;

    enum cache_policy policy;
    weir_cache_algorithm algorithm;
    double poll_interval;
    double half_life;
    double probe_interval;
    size_t memory_limit; /* for the rules, and again for the planner */

    void (*log)(const char *line);
};

/* Serves until SIGINT or SIGTERM, or until it cannot go on. The caller ignores SIGPIPE. */
weir_status proxy_run(const struct proxy_options *options, weir_error *error);

#endif
