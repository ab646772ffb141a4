/* Packets that a real network treats as its routes and ACLs say. Routers discard the others on
 * their own: those with a loopback or multicast address, say, or at the end of their life. */
#ifndef WEIR_VERIFY_NETWORK_SENDABLE_H
#define WEIR_VERIFY_NETWORK_SENDABLE_H

#include "verify/network/question.h"

/* All are pinned. */
struct sendable {
    diagram packets;
    diagram preferences[4]; /* what makes such a packet look more ordinary still */
    diagram ideal;          /* TCP with all of them, which most sets have */
};

/* The packets from one unicast address to another. Not pinned. */
diagram sendable_addresses(struct question *question);

void sendable_init(struct sendable *sendable, struct question *question, const struct model *model);

/* Writes the most ordinary packet of `set`, which has one. False if the question has failed. */
bool sendable_pick(const struct sendable *sendable, struct question *question, diagram set,
                   void *key);

#endif
