/* A seeded random network in plain lists, which share no code with the library. Its routes and ACLs
 * tell so few kinds of packets apart that trying one of each kind covers the whole header space. */
#ifndef WEIR_TESTS_VERIFY_NETWORK_WORLD_H
#define WEIR_TESTS_VERIFY_NETWORK_WORLD_H

#include "base/random.h"
#include "support/harness.h"

enum {
    NODES = 5,
    PORTS = 3,
    ACLS = 2, /* at each node */
    LINES = 4,
    FATES = WEIR_FATE_LOOP + 1,
    GOES_ON = FATES,
    NONE = -1,
    LOCAL = PORTS, /* in place of a port */
    DROP,

    /* Each family has a block of 8 addresses, and the rest of its space as the 9th. */
    ADDRESSES = 9,
    PREFIXES = 16, /* 0 is the default route; the others are the block's tree, numbered as a heap */
    SERVICES = 7,  /* TCP and UDP below, at and above port 22; then any other protocol */
    KINDS = 2 * ADDRESSES * 2 * SERVICES,
    KEY_SIZE = 64,
    MOST_MOVES = 2 * NODES * PORTS,
};

struct world_packet {
    int family, address, inside, service; /* `inside` is about its source */
};

/* NONE takes any. */
struct pattern {
    int family, address, mask, inside, protocol, low_port, high_port;
};

struct world_route {
    int count; /* of hops; 0 if there is no route */
    struct world_hop {
        int port, neighbor;
    } hops[2];
};

struct world_acl {
    int count;
    struct world_line {
        bool permit;
        struct pattern pattern;
    } lines[LINES];
};

/* Plain data. */
struct world {
    struct world_route routes[NODES][2][PREFIXES];
    struct world_acl acls[NODES][ACLS];
    int filters[NODES][PORTS][2];
    bool links[NODES * PORTS][NODES * PORTS];
};

struct text {
    char bytes[1 << 14];
    size_t length;
};

PRINTF_LIKE(2) void text_add(struct text *text, const char *format, ...);

/* " n1:p2", " n1:local" or " n1". */
void text_add_place(struct text *text, int node, int port);
void text_add_pattern(struct text *text, struct pattern pattern);

/* The number in a name such as "n3" or "p1"; NONE for NULL. */
int number_in(const char *name);

static inline int pick(struct random *random, int bound)
{
    return (int)random_below(random, (uint64_t)bound);
}

struct pattern random_pattern(struct random *random);
bool pattern_holds(struct pattern pattern, struct world_packet packet);

struct world_packet packet_at(int kind);
struct world_packet packet_of(const weir_schema *schema, const void *key);

/* Writes a random packet of that kind. */
void packet_key(struct world_packet packet, struct random *random, const weir_schema *schema,
                void *key);

void world_create(struct world *world, struct random *random);

/* Compiled. With `reversed`, nodes and ports get other numbers. */
weir_network *world_load(const struct world *world, bool reversed);

/* Makes one random change, and to `network` too unless that is NULL. */
void world_change(struct world *world, struct random *random, weir_network *network);

/* The prefix that decides, or NONE; the position of the line that does, or 0. */
int world_prefix(const struct world *world, struct world_packet packet, int node);
int world_position(const struct world *world, struct world_packet packet, int node, int acl);
weir_prefix prefix_at(int family, int prefix);

/* `port` may be NONE. */
bool world_passes(const struct world *world, struct world_packet packet, int node, int port,
                  int direction);

struct world_move {
    int node, out_port, next_node, next_port, fate;
    int hop; /* which of the route's */
};

int world_moves(const struct world *world, struct world_packet packet, int node,
                struct world_move *moves);

struct world_path {
    int fate, end;
    unsigned nodes; /* a bit for each that it has been through */
    int length;
    struct world_move moves[NODES];
};

typedef void path_visitor(void *context, const struct world_path *path);

void world_follow(const struct world *world, struct world_packet packet, int node, int port,
                  path_visitor *visit, void *context);

/* Checks that a path of a trace is one of the world's, and returns that. */
struct world_path world_confirm(const struct world *world, struct world_packet packet,
                                const weir_trace *trace, size_t index);

#endif
