/* A forwarding equivalence class (FEC) is all the destinations of one family that every node routes
 * alike. It is kept as a list of address intervals. */
#ifndef WEIR_VERIFY_NETWORK_FEC_H
#define WEIR_VERIFY_NETWORK_FEC_H

#include "verify/network/question.h"

/* Addresses start at the highest bit, as in the RIB, and `high` is inclusive. */
struct interval {
    u128 low;
    u128 high;
    const struct rib_entry *entry; /* the longest that holds it; NULL for two networks */
    uint32_t fec;
    uint32_t next; /* the class's next interval, or NO_ID */
};

/* In place of a routing behavior: the class is a whole family, which nodes need not route alike. */
#define MIXED_ROUTING (NO_ID - 1)

struct fec {
    uint32_t routings[2]; /* the routing behavior; when two networks are compared, one of each */
    enum family family;
    uint32_t first; /* intervals */
    uint32_t last;
    diagram destinations; /* pinned; DIAGRAM_NONE until it is asked for */
};

/* To start one, use fecs_start(). */
struct fecs {
    struct question *question;
    struct id_map numbers;
    LIST(struct fec) all;
    LIST(struct interval) intervals; /* by family and address */
};

static inline struct fecs fecs_start(struct question *question)
{
    return (struct fecs){.question = question, .numbers.memory = &question->memory};
}

void fecs_destroy(struct fecs *fecs);

/* Each of these fills empty classes. */
void fecs_add_all(struct fecs *fecs, const struct rib *rib);

/* The addresses on which a route of `node` for `prefix` would decide. */
void fecs_add_route(struct fecs *fecs, const struct rib *rib, struct rib_prefix prefix,
                    uint32_t node);

/* The classes that two networks have in common. */
void fecs_add_both(struct fecs *fecs, const struct rib *first, const struct rib *second);

/* Each family as one class, of MIXED_ROUTING. */
void fecs_add_families(struct fecs *fecs);

/* The destinations of one family that `node` routes alike; `routings[0]` is then a hop set.
 * `entries` are those with a route of the node, in the order of rib_visit(). */
void fecs_add_node(struct fecs *fecs, enum family family, uint32_t node,
                   const struct rib_entry *const *entries, size_t count);

/* Empties the classes, and keeps their room. */
void fecs_clear(struct fecs *fecs);

/* The addresses of a class, with no test of the Ethernet type. Not pinned. */
diagram fec_addresses(const struct fecs *fecs, const struct fec *fec);

/* The set of packets bound for a class, or for one of its intervals. */
diagram fec_destinations(const struct fecs *fecs, struct fec *fec);
diagram interval_destinations(const struct fecs *fecs, const struct interval *interval);

#endif
