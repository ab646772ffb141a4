/* Whether the model, with at most one part at fault, can do what was observed of a packet.
 *
 * Of equal-cost hops the packet takes any one. A hop to several neighbors sends each a copy; an
 * observation follows one of those, but a packet is lost, or missed somewhere, only if they all
 * are. */
#ifndef WEIR_VERIFY_NETWORK_REPLAY_H
#define WEIR_VERIFY_NETWORK_REPLAY_H

#include <weir/network_probes.h>

#include "network/transit.h"
#include "verify/network/decisions.h"

enum { MAX_SEEN = 60 };

/* In place of the port of an exit: one that the model does not name. */
#define UNNAMED_PORT (NO_ID - 8)

/* A weir_observation, by numbers. */
struct observation {
    const void *key;
    struct place from;
    struct place at; /* its node is NO_ID for a packet that was lost anywhere */
    weir_outcome outcome;
    uint32_t seen_count;
    const uint32_t *seen;
};

static inline bool observation_is_of_loss(const struct observation *observation)
{
    return observation->outcome == WEIR_OUTCOME_MISSED ||
           (observation->outcome == WEIR_OUTCOME_LOST && observation->at.node == NO_ID);
}

/* A part of the network, as one packet meets it. With pipelines, a route or a line is known by its
 * node and the id of its origin there. */
struct part {
    weir_suspect_kind kind;
    uint32_t id;     /* the node, the ACL, or the lesser port of a link */
    uint32_t detail; /* the position of a line, or the greater port */
};

enum fault_mode {
    HEALTHY,
    ARBITRARY, /* it may do anything that its kind can, or its job */
    BROKEN,    /* a line gives the other verdict, and any other part loses the packet */
};

/* The packet is past a node's inbound filter, with `stage` of its sightings behind it. */
struct visit {
    uint32_t node;
    uint32_t stage;
};

struct replay {
    struct decisions decisions;
    uint32_t *first_port; /* by node, and `next_port` by port: lists that end in NO_ID */
    uint32_t *next_port;

    const struct observation *observation;
    struct part culprit;
    enum fault_mode mode;
    bool fits;
    uint64_t
        *stages; /* by node: a bit for each count of sightings with which the packet is there */
    uint8_t *assurance;
    LIST(struct visit) visits;
    LIST(struct part) met; /* in the healthy network, some more than once */

    /* Where nodes are pipelines, for one observation */
    struct transit transit;
    struct paths mover;
    struct symbols stops; /* by node, port and packet */
    LIST(struct way) ways;
};

/* Allocates from the question's arena. */
void replay_init(struct replay *replay, struct question *question, const struct model *model);
void replay_destroy(struct replay *replay);

/* Turns to an observation, and lists the parts met. Whether the healthy network fits it. */
bool replay_start(struct replay *replay, const struct observation *observation);

/* Whether it fits with one part at fault. */
bool replay_with(struct replay *replay, struct part culprit, enum fault_mode mode);

/* The steps that replay.c shares with replay_rewrites.c */

enum fault_mode replay_meet(struct replay *replay, weir_suspect_kind kind, uint32_t id,
                            uint32_t detail);
enum fault_mode replay_meet_link(struct replay *replay, uint32_t port, uint32_t peer);
bool replay_is_watched(const struct replay *replay, uint32_t node, uint32_t port);
struct visit replay_come_to(struct replay *replay, struct visit visit);
void replay_end(struct replay *replay, struct visit visit, weir_outcome outcome, uint32_t port);

/* replay_rewrites.c */

void replay_start_rewrites(struct replay *replay);
bool replay_rewrites(struct replay *replay);
void replay_destroy_rewrites(struct replay *replay);
weir_suspect suspect_of_line(const struct model *model, struct part part);

#endif
