/* What the packets of one class use on their paths from one entry: routes, links and ACLs. */
#ifndef WEIR_VERIFY_NETWORK_COVERAGE_H
#define WEIR_VERIFY_NETWORK_COVERAGE_H

#include "verify/network/forwarding.h"

/* How much a packet says about something that it uses. Each grade implies the next. */
enum grade {
    DECISIVE,   /* it has no way around: no equal-cost hop, and no other copy that arrives */
    OBSERVABLE, /* it goes on to arrive, or where an ACL denies it, would have */
    PLAIN,
    GRADES
};

enum target_kind { TARGET_ROUTE, TARGET_LINK, TARGET_ACL };

struct target {
    enum target_kind kind;
    uint32_t id;             /* the node, the port that sends, or the ACL */
    uint32_t far_port;       /* of a link */
    diagram packets[GRADES]; /* narrowed: those that use it */
};

struct targets {
    struct forwarding *forwarding;
    diagram *arriving; /* by node: the packets with a path from there that arrives */
    diagram *unforked; /* those with one hop there, and at most one move that leads to arrival */
    diagram *reaching;
    diagram *reaching_unforked;
    LIST(struct target) all;
};

void targets_init(struct targets *targets, struct forwarding *forwarding);

/* Once the forwarding has entered a class. */
void targets_enter(struct targets *targets);

/* Lists the coverage targets of `packets`, which are narrowed. */
void targets_find(struct targets *targets, struct place entry, diagram packets);

#endif
