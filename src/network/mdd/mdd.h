/* The engine of "Rethinking Packet Classification for Global Network View of Software-Defined
 * Networking": one multi-valued decision diagram (MDD) from the header to the behavior.
 *
 * The paper starts from a predicate for each behavior: the set of packets that have it. With a
 * route for 10.0.0.0/8 and an ACL that permits TCP there are four, such as "to 10.0.0.0/8, and not
 * TCP". No packet is in two of them. Each becomes a diagram that gives its behavior inside the set
 * and "undefined" outside, and these are united two at a time, the smallest first (unify.c).
 *
 * The result tests one bit at a node. For lookups it is laid out again so that a node reads several
 * bits, the stride, and indexes an array of children (mdd.c). With a stride of 8, a packet of the
 * example takes one step for its protocol and one for the first byte of its destination, after
 * those for the Ethernet type.
 *
 * One diagram holds the product of routes and ACLs, so it can be far larger than the two structures
 * of `auto`. It is here to be measured against. */
#ifndef WEIR_NETWORK_MDD_MDD_H
#define WEIR_NETWORK_MDD_MDD_H

#include "network/engine.h"

/* The binary diagrams, in the filtering's store. The value n stands for the behavior whose number
 * in `behaviors` is n - 1, and 0 is "undefined". */
struct mdd_source {
    const struct network_host *host;
    /* Its own, with the destination last: the few ACL behaviors then share diagrams of the routes,
     * where the many routing behaviors would each copy those of the ACLs. */
    struct filtering filtering;
    struct id_map behaviors;
};

/* The behavior of each packet in `region`, given its routing behavior and its row of verdicts in
 * the filtering. Undefined elsewhere. */
diagram mdd_behaviors(struct mdd_source *source, diagram region, diagram routing, diagram verdicts);

/* The same for all packets, built as the paper does: a predicate for each behavior, then their
 * union in Huffman order. It collects garbage, so the operands must be pinned. */
diagram mdd_unify(struct mdd_source *source, diagram routing, diagram verdicts);

#endif
