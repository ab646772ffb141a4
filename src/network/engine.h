/* What a search structure must do to serve behind weir_network. The network owns the description,
 * numbers the behaviors, and undoes a change that fails; an engine only finds a packet's behavior:
 *
 *     labels_join(labels, routing behavior, labels_number_verdicts(labels, verdicts))
 *
 * An engine reads the host only in `create` and the two `changed` calls, unless it is not
 * `concurrent`: then its lookups hold the network's lock, and may read it as well. */
#ifndef WEIR_NETWORK_ENGINE_H
#define WEIR_NETWORK_ENGINE_H

#include "base/reclaim.h"
#include "network/filtering.h"
#include "network/routing.h"

/* The network's services. They outlive the engine. */
struct network_host {
    const struct model *model;
    struct labels *labels;
    struct filtering *filtering;
    struct memory *memory;
    struct reclaimer *reclaimer;  /* its context is `memory` */
    weir_compile_options options; /* with the defaults filled in; `variant` may be "" */
};

/* A call that fails leaves the engine as it was. */
struct network_engine {
    const char *name;
    bool concurrent;
    bool reads_groups; /* of the host's filtering */
    bool numbers_all;  /* every row of verdicts, even where the filtering is not whole */

    weir_status (*create)(const struct network_host *host, void **engine, weir_error *error);
    void (*destroy)(void *engine);

    /* The routing behaviors within `prefix` have changed. If NULL, the engine is made anew. */
    weir_status (*routes_changed)(void *engine, struct rib_prefix prefix, weir_error *error);
    /* The ACL at `bit` of the verdicts has changed. Likewise. */
    weir_status (*acl_changed)(void *engine, uint32_t bit, weir_error *error);

    /* Any number of keys, from any number of threads at once. */
    void (*classify)(const void *engine, const void *keys, size_t count, weir_behavior *behaviors);

    /* The same, but they give only the routing parts: of destinations, or of sources. Both may be
     * NULL. */
    void (*route)(const void *engine, const void *keys, size_t count, weir_behavior *behaviors);
    void (*route_back)(const void *engine, const void *keys, size_t count,
                       weir_behavior *behaviors);

    /* How much memory lookups may read. */
    size_t (*bytes)(const void *engine);
};

extern const struct network_engine walk_engine;

/* NULL if there is none of that name. A NULL name gives the default. */
const struct network_engine *network_engine_find(const char *name);

#endif
