/* One `nat` command of an ASA, from version 8.3 on. It is either a rule of its own, which may
 * translate both ends of a connection, or stands in a network object, whose addresses it
 * translates:
 *
 *     nat (inside,outside) source static LAN LAN destination static BRANCH BRANCH
 *     object network WEB
 *      nat (dmz,outside) static 192.0.2.5 service tcp 8080 www
 *
 * The source is the end on the first interface, and the destination the end on the second. */
#ifndef WEIR_IMPORT_CISCO_ASA_NAT_H
#define WEIR_IMPORT_CISCO_ASA_NAT_H

#include "import/cisco/settings.h"

/* The members of an end's real and mapped addresses, pair by pair. */
typedef LIST(struct nat_end) nat_ends;

struct asa_nat {
    size_t setting;
    unsigned section; /* 1 and 3 for a rule of its own, and 2 for an object's */
    struct span object;
    uint32_t real_interface, mapped_interface; /* NO_ID for any */
    nat_ends sources, destinations;
    struct term protocol;
    bool is_static;
    bool has_destination;
    bool inactive;
    bool unidirectional;
    bool follows_routes;
    bool answers;      /* for its mapped addresses, to ARP */
    const char *doubt; /* then only the interfaces are of use */
};

/* Even if it fails, the lists are to be freed. */
weir_status asa_nat_parse(const struct settings *settings, size_t index, struct asa_nat *nat);

#endif
