/* The packets that meet a doubt (weir/network_doubt.h). No check is proved for them, since what the
 * model leaves out may send them anywhere. */
#ifndef WEIR_VERIFY_NETWORK_DOUBTED_H
#define WEIR_VERIFY_NETWORK_DOUBTED_H

#include "verify/network/question.h"

struct forwarding;

struct met_doubt {
    uint32_t node; /* the packets meet it if they get past this one's inbound filter */
    uint32_t at;   /* whose doubt it is: that node, or the next */
    bool on_entry; /* instead, if they enter there: by `port`, or in any way if that is NO_ID */
    uint32_t port;
    uint32_t line;
    uint64_t identity; /* equal in two networks if it is the same doubt, wherever its line is */
    diagram packets;
};

/* Where in a node it is met: at a port in a weir_direction, or else in routing. */
struct standing_doubt {
    struct met_doubt doubt; /* its packets are pinned */
    enum { DOUBT_IN = WEIR_INBOUND, DOUBT_OUT = WEIR_OUTBOUND, DOUBT_ROUTING } stage;
};

/* `text` may be NULL. */
uint64_t hash_text(uint64_t hash, const char *text);

/* These leave out the packets. */
struct met_doubt doubt_of_line(const struct model *model, uint32_t node, struct origin origin);
struct met_doubt doubt_of_node(const struct model *model, uint32_t node, const struct doubt *doubt);

/* Finds the doubts of a network without pipelines anew. From then on, each class has `doubts`. */
void forwarding_read_doubts(struct forwarding *forwarding);
void forwarding_meet_doubts(struct forwarding *forwarding);

/* Some packets in a graph. With `reaching`, they have been followed from the entry. Without, only
 * what they meet at the entry counts: at its port, or else in its node. */
struct doubt_view {
    const struct forwarding *forwarding;
    struct place entry;
    const diagram *reaching;
};

/* Those of them that meet the doubt. */
diagram doubt_is_met(const struct doubt_view *view, const struct met_doubt *doubt);

/* The packets that meet some doubt in one of two views, and not the same in the other. */
diagram doubts_unshared(struct question *question, const struct doubt_view views[2]);

#endif
