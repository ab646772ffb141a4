/* Answers a question for a whole address family at once, where that beats going class by class.
 *
 * A hub with 10,000 leaves has 10,000 classes, and a graph of 10,001 nodes for each. But each leaf
 * has only two routes. If the sets on the arcs hold destinations too, one graph serves all the
 * classes: a leaf sends "all but my subnet" to the hub. The sets at the leaves are large but nearly
 * equal, and diagrams share what is equal, so the work follows the number of routes.
 *
 * Where nodes have a route for most classes, nothing is shared, and a class's graph is the cheaper
 * because its sets are mostly constants. Filters can spoil the sharing too, which shows only in the
 * doing. So the attempt has a budget, and past it the caller goes class by class after all. */
#ifndef WEIR_VERIFY_NETWORK_FAMILIES_H
#define WEIR_VERIFY_NETWORK_FAMILIES_H

#include "verify/network/fec.h"

typedef void fec_handler(void *context, const struct fecs *fecs, struct fec *fec);

/* What a question would take class by class. */
struct workload {
    const struct model *model;
    size_t classes;
    size_t passes; /* over each graph, where up to six checks count as one */
};

/* Calls `handle` for each family as one class of MIXED_ROUTING. False if that does not pay or does
 * not fit. Then the question has not failed, and the caller must forget what `handle` has found. */
bool families_attempt(struct question *question, struct workload workload, fec_handler *handle,
                      void *context);

#endif
