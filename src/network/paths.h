/* Where a packet goes from one entry, as a graph. There may be exponentially many paths through it,
 * but the ways in which they end are found in polynomial time.
 *
 * Its vertices are *stops*: a node, with the packet as it is there. A plain node treats a packet
 * alike at whatever port it has got past the filter, so while no header changes, it has one stop,
 * with its own number. A pipeline has a stop for each port and each packet. A loop is then a path
 * that comes to a stop twice, and a packet that NAT sends back through a router is in none. */
#ifndef WEIR_NETWORK_PATHS_H
#define WEIR_NETWORK_PATHS_H

#include "network/moves.h"

enum { MAX_MORE_STOPS = 1 << 18 };

struct transit;

/* What plain nodes and their ACLs do with a packet. Only those that it reaches are asked. */
struct chooser {
    uint32_t (*hop_set)(void *context, uint32_t node, uint32_t packet);
    bool (*permits)(void *context, uint32_t acl, uint32_t packet);
    void *context;
    struct transit *transit; /* may be NULL for a network without pipelines */
};

struct stop {
    size_t first_move;
    uint32_t move_count;
    uint32_t parent; /* the stop before it on a shortest path; NO_ID at the entry */
    bool reached;    /* the packet got past an inbound filter here */
    uint8_t fates; /* in a node's own stop: a bit for each weir_fate with which a path ends at it */
    bool loops;    /* a path ends here in a loop */
    uint32_t node, port, packet; /* `port` is NO_ID at a plain node, and where the node sends */
};

/* More about the move with the same index. */
struct passage {
    uint32_t stop;                   /* which makes it */
    uint32_t next_stop;              /* if it is forwarded */
    uint32_t packet;                 /* as it goes on, or ends */
    const struct crossing *crossing; /* at a pipeline, or NULL */
    const struct tunnel *tunnel;     /* into which it goes or out of which it comes, or NULL */
    const char *detail;              /* of its fate, or NULL */
};

struct paths {
    struct memory *memory;
    const struct model *model;
    struct chooser chooser;
    uint32_t node_count;
    struct stop *stops; /* by node, and then the others */
    size_t stop_capacity;
    struct symbols more_stops; /* those others, by node, port and packet */
    uint32_t *order;           /* the stops reached, nearest first */
    size_t order_capacity;
    uint32_t reached_count;
    uint32_t followed_count;
    struct move *moves;
    size_t move_count;
    size_t move_capacity;
    LIST(struct passage) passages;
};

/* `port` may be NO_ID. False if it fails, which without a transit is for lack of memory. Either
 * way, the paths are to be destroyed. */
bool paths_explore(struct paths *paths, struct memory *memory, const struct model *model,
                   struct chooser chooser, uint32_t node, uint32_t port);
void paths_destroy(struct paths *paths);

/* The stages of exploring. Several entries may share the graph, if no loops are asked for. `*stop`
 * is NO_ID if the port's filter denies the packet. */
bool paths_start(struct paths *paths, struct memory *memory, const struct model *model,
                 struct chooser chooser);
bool paths_enter(struct paths *paths, uint32_t node, uint32_t port, uint32_t *stop);
bool paths_find_loops(struct paths *paths);

/* Appends the moves of one outcome at a stop, for a caller that runs the pipelines itself. */
bool paths_follow_crossing(struct paths *paths, uint32_t stop, const struct crossing *crossing);

static inline uint32_t paths_stop_count(const struct paths *paths)
{
    return paths->node_count + paths->more_stops.count;
}

#endif
