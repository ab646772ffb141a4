/* How a running proxy is doing. Any client can ask, with an experimenter's multipart request. */
#ifndef WEIR_PROXY_CONTROLLER_STATUS_H
#define WEIR_PROXY_CONTROLLER_STATUS_H

#include "proxy/proxy.h"

/* In their order on the wire, so a new one goes last. A reader skips those that it does not know,
 * and reads those that are missing as 0. */
enum figure {
    FIGURE_READY,
    FIGURE_RULES,
    FIGURE_GROUPS,
    FIGURE_CLIENTS,
    FIGURE_CAPACITY,
    FIGURE_USABLE_CAPACITY,
    FIGURE_ENTRIES,
    FIGURE_CACHED_RULES,
    FIGURE_COVERS,
    FIGURE_OWN_ENTRIES,
    FIGURE_HITS,
    FIGURE_MISSES,
    FIGURE_RECENT_HITS,
    FIGURE_RECENT_MISSES,
    FIGURE_INSTALLS,
    FIGURE_EVICTIONS,
    FIGURE_CHURN,
    FIGURE_TABLE_FULL,
    FIGURE_RELAYED_PACKETS,
    FIGURE_POLLS,
    FIGURE_PLANS,
    FIGURE_REFUSED_FLOW_MODS,
    FIGURE_COUNT,
};

enum switch_health { HEALTH_DOWN, HEALTH_SYNCING, HEALTH_UP };

struct switch_status {
    char target[256];
    enum switch_health health;
    uint64_t packets;
};

struct proxy_status {
    uint64_t figures[FIGURE_COUNT];
    struct switch_status switches[1 + PROXY_MAX_SOFTWARE]; /* the hardware first */
    size_t switch_count;
};

/* Asks the proxy that listens at `target`. The caller ignores SIGPIPE. */
weir_status status_fetch(const char *target, const struct tls_files *tls,
                         struct proxy_status *status, weir_error *error);

#endif
