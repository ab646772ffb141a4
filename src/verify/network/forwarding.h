/* What a network does with all the packets of one class at once: the graph of network/paths.h, with
 * a set of packets on each move.
 *
 * These sets are narrowed to the class. They are right for its packets, say whatever is simplest of
 * the others, and are DIAGRAM_NONE just if none of its keys is in them. So where no ACL splits a
 * class they are all constants, and the work is that of following one packet. None is pinned.
 *
 * The class may also be a whole family (families.h). Then the sets hold the destinations for which
 * a node makes the move, and a node may have several arcs for one move.
 *
 * A graph of stops (rewrites/rewrites.h) has no class, and calls each stop a node. */
#ifndef WEIR_VERIFY_NETWORK_FORWARDING_H
#define WEIR_VERIFY_NETWORK_FORWARDING_H

#include "network/paths.h"
#include "verify/network/doubted.h"
#include "verify/network/fec.h"

struct arc {
    uint32_t node; /* which makes the move */
    struct move move;
    diagram packets; /* never DIAGRAM_NONE */
};

/* The packets for which just these nodes can all reach each other. */
struct loop {
    size_t first_member;
    size_t member_count;
    diagram packets;
};

struct forwarding {
    struct question *question;
    struct arena *arena; /* of the arrays by node */
    const weir_network *network;
    const struct model *model;
    uint32_t node_count;
    uint32_t acl_count; /* at the start; no filter can use a later one */
    diagram *permitted; /* by ACL, in any class; pinned */
    LIST(struct standing_doubt) standing;

    const struct fecs *fecs;
    struct fec *fec;
    diagram *narrowed; /* `permitted` in this class, or DIAGRAM_FAILED until it is asked for */
    LIST(struct arc) arcs;
    LIST(struct met_doubt) doubts;
    size_t *first_arc;  /* by node, and one more; an arc for a missing route comes first */
    uint32_t *order;    /* each node after those that it leads to, but for cycles */
    void *marks;        /* a byte for each node, for the sweep that is going on */
    size_t *changed_at; /* likewise: when the node's set last changed */
    uint64_t visits;    /* to nodes, by all sweeps */
    bool cyclic;

    bool loops_known;
    LIST(struct loop) loops;
    LIST(uint32_t) members; /* ascending in each loop */
    diagram *on_loop;       /* by node */
    diagram *suspects;      /* likewise: the packets that may be on a loop not yet found */
    diagram *scratch;
    diagram *unions; /* twice `leaves` */
    size_t leaves;   /* the count of nodes, rounded up to a power of two */
    size_t *cursors;
    uint32_t *stack;
};

/* The network is compiled. Even on failure, the forwarding is to be destroyed. */
void forwarding_init(struct forwarding *forwarding, struct question *question,
                     const weir_network *network);
void forwarding_destroy(struct forwarding *forwarding);

/* For a graph whose owner lists the arcs: the first makes the arrays, and the second follows it. */
void forwarding_allocate(struct forwarding *forwarding, struct arena *arena, uint32_t nodes);
void forwarding_order(struct forwarding *forwarding);

/* Reads one ACL anew, and returns the packets whose verdict has changed. */
diagram forwarding_read_acl(struct forwarding *forwarding, uint32_t acl);

/* Reads them all. `other` is NULL, or a network of the same question that has read its own, which
 * saves reading those that the two have in common. */
void forwarding_read_acls(struct forwarding *forwarding, const struct forwarding *other);

/* The hop set of `node` under a routing behavior. */
static inline uint32_t forwarding_hops(const struct forwarding *forwarding, uint32_t routing,
                                       uint32_t node)
{
    return routing_rows_at(&forwarding->network->labels.routings, routing, node);
}

/* Builds the graph of `fec`. False if the question has failed. */
bool forwarding_enter(struct forwarding *forwarding, const struct fecs *fecs, struct fec *fec,
                      uint32_t routing);

/* From a plain set to a narrowed one, and back. */
diagram forwarding_narrow(struct forwarding *forwarding, diagram set);
diagram forwarding_widen(struct forwarding *forwarding, diagram set);

/* The packets that get past a port's filter. `port` may be NO_ID. */
diagram forwarding_permitted(struct forwarding *forwarding, uint32_t port,
                             weir_direction direction);

/* An array of sets by node, which lasts as long as the others. */
diagram *forwarding_sets(struct forwarding *forwarding);
void forwarding_clear(const struct forwarding *forwarding, diagram *sets);

/* Sets `reaching` to those of `packets` that get from `entry` past an inbound filter of each node.
 * Unless `leaving` is NULL, only the packets in a node's set there go on from it. */
void forwarding_follow(struct forwarding *forwarding, struct place entry, diagram packets,
                       const diagram *leaving, diagram *reaching);

/* Adds to each node's set the packets that it can pass on to a node whose set has them. */
void forwarding_pull_back(struct forwarding *forwarding, diagram *sets);

/* Sets each node's set to the packets that have a path from there which never ends. */
void forwarding_find_endless(struct forwarding *forwarding, diagram *sets);

/* Shows that a sweep goes on. How long it takes is not known beforehand. */
static inline void forwarding_tick(struct forwarding *forwarding)
{
    if (forwarding->fec && forwarding->fec->routings[0] == MIXED_ROUTING &&
        ++forwarding->visits % 256 == 0)
        progress_tell(forwarding->question->progress, "following routes", forwarding->visits, 0);
}

/* Fills in `loops` and `on_loop`. */
void forwarding_find_loops(struct forwarding *forwarding);

#define FOR_EACH_ARC(arc, forwarding, node)                                                        \
    for (const struct arc *(arc) = (forwarding)->arcs.items + (forwarding)->first_arc[node];       \
         (arc) < (forwarding)->arcs.items + (forwarding)->first_arc[(node) + 1]; (arc)++)

static inline bool move_arrives(struct move move)
{
    return move.fate == WEIR_FATE_DELIVERED || move.fate == WEIR_FATE_EXITED;
}

/* Where a path ends with this move of `node`. */
static inline uint32_t move_end(struct move move, uint32_t node)
{
    return move.next_node == NO_ID ? node : move.next_node;
}

#endif
