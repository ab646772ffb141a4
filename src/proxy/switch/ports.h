/* The hardware switch's ports as clients see them, which is without the links. */
#ifndef WEIR_PROXY_SWITCH_PORTS_H
#define WEIR_PROXY_SWITCH_PORTS_H

#include "openflow/message.h"

enum { MAX_PORTS = 1024 };

struct proxy;

struct port {
    uint32_t number;
    uint32_t config;
    uint32_t state;
    uint16_t tag;   /* the VLAN id that stands for it on the links */
    bool announced; /* not until the switches can carry its packets */
    bool found;     /* in the description being read */
    uint8_t description[OFP_PORT_SIZE];
};

struct ports {
    struct port all[MAX_PORTS];
    size_t count;
};

struct port *ports_find(struct proxy *proxy, uint32_t number);
bool port_is_link(const struct proxy *proxy, uint32_t number);

/* Whether the hardware switch could ever have this port, as far as its present ones show. */
bool port_is_possible(const struct proxy *proxy, uint32_t number);
bool port_is_live(struct proxy *proxy, uint32_t number);

/* The cookie of the flows that serve the port. */
uint64_t port_cookie(const struct port *port);

/* Gives a port the tag that an earlier run wrote into this cookie. */
void ports_restore_tag(struct proxy *proxy, uint64_t cookie);

/* News from the hardware switch: a part of its list of ports, or one change. */
void ports_on_description(struct proxy *proxy, const struct of_message *reply);
void ports_on_status(struct proxy *proxy, const struct of_port_status *status);

/* Tells the clients of the ports that they have not heard of. */
void ports_announce(struct proxy *proxy);

#endif
