/* The checks, each on the graph of one class. */
#ifndef WEIR_VERIFY_NETWORK_CHECKS_H
#define WEIR_VERIFY_NETWORK_CHECKS_H

#include "verify/network/forwarding.h"

/* A weir_check, by numbers. */
struct check {
    weir_check_kind kind;
    bool some_path;
    diagram packets; /* pinned */
    const struct place *from;
    size_t from_count;
    const struct place *to;
    size_t to_count;
    const bool *via; /* by node, or NULL */
    weir_origin origin;
};

/* Whether a path that ends with this move of `node` arrives where the check says. */
bool check_is_goal(const struct check *check, uint32_t node, struct move move);

/* One way of breaking a check. The same may come more than once. */
struct failure {
    struct place from;
    weir_fate fate;
    const uint32_t *nodes;
    size_t node_count;
    diagram packets; /* narrowed, and not empty */
};

struct checker {
    struct forwarding *forwarding;
    diagram *reaching; /* these four are by node */
    diagram *arriving;
    diagram *failing;
    diagram *leaving;
};

void checker_init(struct checker *checker, struct forwarding *forwarding);

typedef void failure_visitor(void *context, const struct failure *failure);

void checker_run(const struct checker *checker, const struct check *check, failure_visitor *visit,
                 void *context);

#endif
