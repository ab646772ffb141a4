/* The rule-caching proxy: a hardware switch with a small table, and software switches that each
 * hold every rule, shown to OpenFlow clients as one switch with one table of any size.
 *
 * layout.h says what it keeps in the switches, and batch.h how a change gets there. */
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
