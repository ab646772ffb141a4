/* DPDK's rte_acl, for IPv4 or IPv6 five-tuples. */
#ifndef WEIR_BENCH_ACL_PEER_H
#define WEIR_BENCH_ACL_PEER_H

#include "measure/dataset.h"
#include "measure/lookups.h"

/* What is fixed when a context is built. */
struct peer_settings {
    /* The order in which its tries read the source, the destination and the ports: "sdp". */
    char layout[4];
    /* rte_acl's max_size. Any value but 0 lets tries grow larger, and so be fewer. */
    size_t max_mib;
};

/* A context cannot address more. */
enum { PEER_MOST_MIB = 4096 };

struct peer {
    struct rte_acl_ctx *context;
    struct peer_settings settings;
    double build_seconds;
    size_t bytes;
};

/* One of a context's algorithms. */
struct peer_search {
    const struct peer *peer;
    int algorithm;
};

/* What rte_acl takes: for each packet, the address of its protocol in the IP header. */
struct peer_packets {
    const uint8_t **headers;
    size_t count;
    uint8_t *storage;
};

/* Once for the process. With `huge_pages`, contexts get transparent ones, as Weir's tables do.
 * DPDK clears the whole heap at once. */
weir_status peer_start(size_t heap_mib, bool huge_pages, weir_error *error);

weir_status peer_build(struct peer *peer, const struct dataset *dataset,
                       struct peer_settings settings, weir_error *error);
void peer_free(struct peer *peer);

/* Packed as tightly as Weir's keys. */
weir_status peer_packets_from_keys(struct peer_packets *packets, const struct dataset *dataset,
                                   const void *keys, weir_error *error);

/* Points into the dataset's frames, so rte_acl is spared all parsing. As it would take the start of
 * any other protocol for ports, those four bytes of the frames are cleared. */
weir_status peer_packets_from_frames(struct peer_packets *packets, struct dataset *dataset,
                                     weir_error *error);
void peer_packets_free(struct peer_packets *packets);

struct lookups peer_lookups(const struct peer_search *search, const struct peer_packets *packets,
                            bool one_by_one);

/* Tries every algorithm that this processor and `cap` allow. */
struct peer_search peer_fastest(const struct peer *peer, const struct peer_packets *packets,
                                bool one_by_one, weir_simd cap);
const char *peer_algorithm_name(const struct peer_search *search);

/* Fails with WEIR_ERROR_INPUT, naming the packet, unless it picks the `expected` rules. */
weir_status peer_check(const struct peer_search *search, const struct peer_packets *packets,
                       const weir_result *expected, weir_error *error);

#endif
