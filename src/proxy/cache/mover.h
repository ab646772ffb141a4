/* The cache in the hardware switch. The planner (planning.h) decides what is cached, and gives
 * steps in an order that keeps forwarding right throughout. The mover turns those steps into
 * flow-mods.
 *
 * Say that rule B is to be cached, and that a higher rule A overlaps it. The steps are: add a
 * cover for A, wait for a barrier, add B. Without the wait, a switch that reorders its flow-mods
 * could give A's packets to B for a moment. When B leaves again, its entry is deleted rather
 * than changed, because only a deletion reports its last counts.
 *
 * The mover remembers each entry that it sent. If the switch refuses one, later steps may no
 * longer be safe, so the mover empties the cache and the planner starts over. An empty cache is
 * always right. */
#ifndef WEIR_PROXY_CACHE_MOVER_H
#define WEIR_PROXY_CACHE_MOVER_H

#include <weir/cache.h>

#include "proxy/state/rules.h"

struct proxy;

/* A planner's step, with its match as the switch takes it. */
struct move {
    bool held; /* taken from the planner, and not yet done */
    bool after_barrier;
    weir_cache_role before;
    weir_cache_role after;
    uint64_t rule_id;
    uint16_t priority;
    struct buffer match;
    enum { COVER_NEEDED, COVER_ADDED, COVER_USED } temporary_cover;
};

struct mover {
    /* The entries that the switch was told to hold. */
    struct memory memory;
    struct hash_index by_key;
    struct hash_index by_xid;
    size_t cached_rules;
    uint32_t last_xid;

    struct move move;
    bool adds_unconfirmed;
    bool refused;
    bool out_of_room;
    bool wiped;   /* and the planner has yet to hear of it */
    size_t limit; /* the capacity, or less after TABLE_FULL */

    uint64_t installs;
    uint64_t evictions;
    uint64_t table_full;
};

/* Gives the rule's entry its new actions, if it has one. */
void mover_refresh(struct proxy *proxy, const struct rule *rule);

/* How many entries the planner may use. */
size_t mover_room(const struct proxy *proxy);

/* Sends the steps that are due. False if it must be called again after the switch has settled. */
bool mover_run(struct proxy *proxy);
void mover_on_error(struct proxy *proxy, const struct of_message *error);

/* Deletes every entry, in an order that is safe. */
void mover_wipe(struct proxy *proxy);

/* For a resync: forget what the switch was told, then note each entry that it really has. */
void mover_forget_entries(struct mover *mover);
void mover_note_entry(struct proxy *proxy, const struct of_flow *flow);
void mover_destroy(struct mover *mover);

#endif
