/* Connection tracking and NAT, for any front end.
 *
 * No file holds a device's connections, so what a *lookup* answers is an input: the nth lookup on a
 * packet's path loads the nth set of UNKNOWN_CONNECTION unknowns. The user may give those, and
 * otherwise the connection is new. What the packet itself has *committed* is known, though. So a
 * later lookup in the same *zone* sees that commit's mark, label and translation.
 *
 * A front end says what its rules read, sets the zone, and strings the steps together:
 *
 *     build_set(&b, conntrack_zone(&conntrack), 5);
 *     build_conntrack_lookup(&b, &conntrack);
 *     build_conntrack_existing_nat(&b, &conntrack);
 *     ...
 *     build_set(&b, slice_of(WEIR_FIELD_CT_MARK), 1);
 *     build_conntrack_nat(&b, &conntrack, &nat);
 *     build_conntrack_commit(&b, &conntrack);
 *
 * Each step is a call of a hidden table, which is built on first use. */
#ifndef WEIR_PIPELINE_CONNTRACK_H
#define WEIR_PIPELINE_CONNTRACK_H

#include "pipeline/builder.h"

enum { MAX_LOOKUPS = 12, MAX_REMEMBERED_COMMITS = 4 };

/* Fill it in before the first step is built. Whatever is left zero costs nothing. */
struct conntrack {
    struct pipeline *pipeline;
    uint32_t read_fields; /* see conntrack_reads() */
    unsigned remembered;  /* for how many zones a packet's commits are kept; NAT needs 1 */
    bool translates;      /* some rule sets up NAT */
};

/* Says that some rule reads `field`. Any but a connection's mark, label or tuple is ignored. */
void conntrack_reads(struct conntrack *conntrack, weir_field field);

/* The zone of the steps that follow. It starts as 0. */
struct slice conntrack_zone(const struct conntrack *conntrack);

/* Makes the packet untracked. */
void build_conntrack_clear(struct builder *builder, const struct conntrack *conntrack);

/* Sets the ct_ fields. After MAX_LOOKUPS on one path, it has no answer: test for that first. */
void build_conntrack_lookup(struct builder *builder, const struct conntrack *conntrack);
const struct condition *conntrack_is_exhausted(const struct conntrack *conntrack);

/* Does nothing if the packet is tracked in the zone. Otherwise it sets the ct_ fields as the next
 * lookup will, and does not count as one. */
void build_conntrack_join(struct builder *builder, const struct conntrack *conntrack);

/* If the state says that an earlier packet set up NAT, adds an unknown outcome. The packet goes on
 * untranslated. */
void build_conntrack_existing_nat(struct builder *builder, const struct conntrack *conntrack);

struct nat {
    bool of_source; /* or else of the destination */
    bool has_address;
    bool is_ipv6;
    u128 low, high;
    uint16_t low_port, high_port; /* both 0 to keep the port */
    const struct rule_origin *origin;
};

/* Rewrites the packet, whatever its connection. The device picks from a range. */
void build_nat(struct builder *builder, const struct nat *nat);

/* The same, and marks the state as translated, unless the packet is invalid or a reply, or its
 * connection has been translated or committed. */
void build_conntrack_nat(struct builder *builder, const struct conntrack *conntrack,
                         const struct nat *nat);

/* Keeps the packet's ct_mark, ct_label and translation for later lookups in the zone. */
void build_conntrack_commit(struct builder *builder, const struct conntrack *conntrack);

/* For after a rewrite of an address or a port, which makes it a packet of another connection. */
void build_conntrack_forget(struct builder *builder, const struct conntrack *conntrack);

#endif
