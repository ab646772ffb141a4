/* REHT, after "Range Encoding and Hash table based Packet Classification for Global View
 * Networking". Routes and ACLs are searched apart, and the two answers make the behavior.
 *
 * The ends of the ranges in one field cut its values into intervals (axis.h), and a range tree
 * finds the interval of a value a few bits at a step (range_tree.h). For routes that is all there
 * is to do: each interval of the destination has one routing behavior.
 *
 * For ACLs, each field's interval is replaced by a small code (encoder.h). If one line tests ports
 * 1024-65535 and another port 80, then every port from 1024 up has the same code, and a range has
 * become an exact value. The codes of a packet's fields form a key, and hash tables lead from keys
 * to the best line of each ACL (rule_layer.h). Lines that name the same fields share a table.
 *
 * The paper's variants are chosen in settings.h. Like `mdd`, this engine is here to be measured
 * against. */
#ifndef WEIR_NETWORK_REHT_REHT_H
#define WEIR_NETWORK_REHT_REHT_H

#include "network/reht/rule_layer.h"

/* Up to this many lines in all, a change to an ACL builds the whole rule layer again. */
enum { REHT_FEW_LINES = 1024 };

struct reht {
    const struct network_host *host;
    struct reht_settings settings;
    struct range_tree routes[FAMILY_COUNT]; /* without a root if keys lack the family's address */
    uint16_t eth_type_offset;
    /* ACLs that change move to a small layer of their own, so that the rest need not be built
     * again. */
    struct rule_layer *settled;
    struct rule_layer *recent; /* or NULL */
};

extern const struct network_engine reht_engine;

#endif
