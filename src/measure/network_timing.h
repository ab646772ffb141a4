/* Timing a compiled network. */
#ifndef WEIR_MEASURE_NETWORK_TIMING_H
#define WEIR_MEASURE_NETWORK_TIMING_H

#include <weir/network.h>

#include "formats/packets/list.h"
#include "measure/lookups.h"

struct lookups lookups_in_network(const weir_network *network, const void *keys, size_t count);

/* Loads `path`, or with NULL makes up TCP packets, each bound for a random route's prefix. There
 * is at least one packet. */
weir_status network_packets(struct packet_list *packets, const weir_network *network,
                            const char *path, weir_error *error);

struct change_times {
    size_t count; /* 0 if the network has no routes */
    double median_us;
    double p99_us;
};

/* For about `seconds`, deletes random routes and adds them back, and times each change. */
weir_status time_route_changes(weir_network *network, double seconds, struct change_times *times,
                               weir_error *error);

#endif
