/* The checks, each on the graph of one class. */
#ifndef WEIR_VERIFY_NETWORK_CHECKS_H
#define WEIR_VERIFY_NETWORK_CHECKS_H

#include "verify/network/forwarding.h"

/* A weir_check, by numbers. */
struct check {
    weir_check_kind kind;
    bool some_path;
    bool connection;
    unsigned stated; /* see stated_bit() */
    diagram packets; /* pinned */
    const struct place *from;
    size_t from_count;
    const struct place *to;
    size_t to_count;
    const bool *via;   /* by node, or NULL */
    const bool *goals; /* by arc, in place of `to`; or NULL */
    weir_origin origin;
};

/* Whether it needs the graph of stops, rather than one for each class. */
static inline bool check_follows_rewrites(const struct check *check, const struct model *model)
{
    return check->connection || model_has_pipelines(model);
}

/* Whether a path that ends with this move of `node` arrives where the check says. */
bool check_is_goal(const struct check *check, uint32_t node, struct move move);

/* One way of breaking a check. The same may come more than once. With WEIR_FATE_UNKNOWN, the
 * packets meet a doubt of the node. */
struct failure {
    struct place from;
    weir_fate fate;
    const uint32_t *nodes;
    size_t node_count;
    diagram packets; /* narrowed, and not empty */
    uint32_t doubt_line;
    bool of_reply;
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

/* The same in steps, for one entry at a time. The first is false if there is nothing to check. */
bool checker_prepare(const struct checker *checker, const struct check *check);
void checker_run_from(const struct checker *checker, const struct check *check, struct place from,
                      failure_visitor *visit, void *context);

#endif
