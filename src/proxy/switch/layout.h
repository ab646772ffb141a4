/* What the proxy keeps in the switches. A later version meets this layout when it starts, so the
 * numbers here may be added to but not changed.
 *
 * A packet that misses the cache gets a VLAN tag that names its ingress port, and goes over a link
 * to a software switch. That switch takes the tag off, runs the rule, and for each output sends
 * back one copy, as rewritten so far, with a tag that names the egress port. */
#ifndef WEIR_PROXY_SWITCH_LAYOUT_H
#define WEIR_PROXY_SWITCH_LAYOUT_H

#include "openflow/nicira.h"

/* The hardware switch needs nothing beyond OpenFlow 1.3. */
enum {
    HARDWARE_CACHE = 0,  /* an entry for each link, the cache, and the miss entry */
    HARDWARE_TAG = 1,    /* for each port: tag what came from it, and send that to software */
    HARDWARE_RETURN = 2, /* for each port: untag what is meant for it, and send that out */
};

enum {
    SOFTWARE_UNTAG = 0,
    SOFTWARE_RULES = 1,
    SOFTWARE_OUTPUT = 2,
    SOFTWARE_RECORDS = 3, /* no packet gets here: it holds the marker, and the groups' records */
};

#define REGISTER_IN_PORT NX_REGISTER(0)
#define REGISTER_OUT_PORT NX_REGISTER(1)
/* Set while the packet has two VLAN tags, which leaves Open vSwitch no room for ours. */
#define REGISTER_TWO_TAGS NX_REGISTER(2)
/* Whether the packet has a tag. An action set pushes first, so this is read for it beforehand. */
#define REGISTER_TAGGED NX_REGISTER(3)

/* Clients' groups have lower ids. */
#define GROUP_FIRST_OWN 0xfffffe00U
#define GROUP_SOFTWARE GROUP_FIRST_OWN /* picks one of the links */
#define GROUP_FLOOD (GROUP_FIRST_OWN + 1)

/* The tag of a packet that a controller hands to the table. */
enum { TAG_CONTROLLER = 4094 };

/* A flow's cookie is 16 bits of kind, and 48 whose meaning that gives. */
enum cookie_kind {
    COOKIE_RULE = 0x5701,   /* the rule's id */
    COOKIE_COVER = 0x5702,  /* 0 */
    COOKIE_PORT = 0x5703,   /* the port's tag, then 32 bits of its number */
    COOKIE_LINK = 0x5704,   /* the hardware switch's port */
    COOKIE_GROUP = 0x5705,  /* the group's id */
    COOKIE_MARKER = 0x5706, /* the generation; in hardware this is the miss entry */
    COOKIE_FIXED = 0x5707,  /* 0 */
};

#define COOKIE_KIND_MASK ((uint64_t)0xffff << 48)

static inline uint64_t cookie_of(enum cookie_kind kind, uint64_t value)
{
    return (uint64_t)kind << 48 | value;
}

static inline unsigned cookie_kind(uint64_t cookie)
{
    return (unsigned)(cookie >> 48);
}

static inline uint64_t cookie_value(uint64_t cookie)
{
    return cookie & ~COOKIE_KIND_MASK;
}

enum { PRIORITY_MISS = 0, PRIORITY_LINK = 0xffff, TAG_SIZE = 4 };

/* A rule's priority in the cache, from 1 to 65533: above the miss entry, and far enough below the
 * links' entries for a temporary cover to fit between. Three pairs of neighbors, picked for being
 * unusual, have to share a number; the planner takes those for ties, which is safe. */
static inline uint16_t cache_priority(uint16_t priority)
{
    return (uint16_t)(priority + 1 - (priority > 21845) - (priority > 54613) - (priority > 58982));
}

#endif
