/* Seeded pipelines that use every action and condition, over so few packets that a test can try
 * them all. */
#ifndef WEIR_TESTS_PIPELINE_RANDOM_PIPELINE_H
#define WEIR_TESTS_PIPELINE_RANDOM_PIPELINE_H

#include "pipeline/interpreter.h"

enum {
    SMALL_PACKETS = 128,
    SMALL_LOOKUPS = 2,     /* of conntrack, each new or established */
    SMALL_CONNECTIONS = 4, /* the ways in which they can be answered */
    SMALL_UNKNOWNS = 2,    /* each 0 or 1, and named "unknown 0" and so on */
};

/* With a `mutation` other than 0, one rule comes out differently. */
struct pipeline *random_pipeline(uint64_t seed, uint64_t mutation);

/* The same behind two logical devices, in which a port is looked up and a table is keyed by it. */
struct pipeline *random_keyed_pipeline(uint64_t seed, uint64_t mutation);

/* The packets that such a pipeline takes, by index. */
void small_packet(size_t index, struct packet_state *packet);

/* SMALL_PACKETS if the packet is none of them. */
size_t small_packet_index(const struct packet_state *packet);
void small_connections(size_t index, weir_connection connections[SMALL_LOOKUPS]);

#endif
