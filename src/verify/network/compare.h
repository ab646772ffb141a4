/* The inside of weir_comparison. Paths from an entry differ just if they come to a node whose moves
 * differ, so each class is first compared node by node. */
#ifndef WEIR_VERIFY_NETWORK_COMPARE_H
#define WEIR_VERIFY_NETWORK_COMPARE_H

#include <weir/network_compare.h>

#include "network/rows.h"
#include "verify/network/evidence.h"
#include "verify/network/forwarding.h"

enum { OLD, NEW, SIDES };

/* One network, with the numbers that its nodes and ports have in the other, or NO_ID. */
struct compared_side {
    const weir_network *network;
    uint64_t changes_seen;
    struct forwarding forwarding;
    struct decisions decisions;
    uint32_t *other_nodes;
    uint32_t *other_ports;
    diagram *diverging; /* by node: the packets that its counterpart moves otherwise */
    diagram *reaching;  /* by node */
    diagram *ends;      /* by node and fate */
};

/* An entry in both networks. Where one lacks the node or the port, it has NO_ID. */
struct joint_entry {
    struct place places[SIDES];
    bool own_filter;  /* only what its inbound filter does counts */
    bool only_doubts; /* likewise, those of its port */
};

/* 32-bit words, in the order of sorting. */
struct shift_name {
    uint32_t same_ends;
    uint32_t uncertain;
    uint32_t entry;
    uint32_t fates[SIDES];
};

struct shift {
    struct shift_name name;
    diagram packets; /* pinned */
};

/* A move, with the ports that it has in the old network. Those that it lacks come after them. */
struct named_move {
    uint32_t name[3]; /* its fate and its two ports */
    uint32_t side;
    diagram packets;
};

struct weir_comparison {
    struct question question;
    struct compared_side sides[SIDES];
    diagram scope;
    unsigned stated; /* see stated_bit() */
    bool entries_given;
    LIST(struct joint_entry) entries;
    struct rows names;
    LIST(struct shift) shifts;     /* by the number of the name, until they are sorted */
    LIST(struct named_move) moves; /* of one node, on both sides */
    uint64_t fecs_compared;        /* one by one */

    struct evidence evidence;
    weir_shift described;
};

/* weir_network_compare(), with other costs by which to choose the way. */
weir_status comparison_create(weir_comparison **comparison, const weir_network *old_network,
                              const weir_network *new_network, const weir_scope *scope,
                              const weir_question_options *options, struct family_costs costs,
                              weir_error *error);

/* Whether a move of `side` and one of the other side are the same. */
bool side_moves_match(const struct compared_side *side, struct move own, struct move other);

/* Adds the shifts within one class to the comparison in `context`. */
void comparison_add_fec(void *context, const struct fecs *fecs, struct fec *fec);

/* Adds the packets of `shifted`, told apart by their fates and by whether they end otherwise. */
void comparison_add_shifts(weir_comparison *comparison, struct shift_name name, diagram shifted,
                           diagram other_ends, diagram fates[SIDES][FATE_COUNT]);

/* Adds all the shifts, where either network has pipelines. See rewrites/stop_compare.c. */
void compare_with_rewrites(weir_comparison *comparison);

#endif
