#include "proxy/switch/ports.h"

#include "proxy/state/state.h"
#include "proxy/switch/software.h"

/* A low number is its own tag. The others share a range, whose size is a prime. */
enum { FIRST_SHARED_TAG = 2048, SHARED_TAGS = 2039 };

struct port *ports_find(struct proxy *proxy, uint32_t number)
{
    for (size_t i = 0; i < proxy->ports.count; i++)
        if (proxy->ports.all[i].number == number)
            return &proxy->ports.all[i];
    return NULL;
}

bool port_is_link(const struct proxy *proxy, uint32_t number)
{
    for (size_t i = 0; i < proxy->options->software_count; i++)
        if (proxy->options->software[i].hardware_port == number)
            return true;
    return false;
}

/* Open vSwitch, and switches built on it, number their ports in 16 bits. */
static bool is_wide(uint32_t number)
{
    return number >= 0xff00 && number <= OFPP_MAX;
}

bool port_is_possible(const struct proxy *proxy, uint32_t number)
{
    for (size_t i = 0; is_wide(number) && i < proxy->ports.count; i++)
        if (is_wide(proxy->ports.all[i].number))
            return true;
    return !is_wide(number);
}

bool port_is_live(struct proxy *proxy, uint32_t number)
{
    const struct port *port = ports_find(proxy, number);
    return port ? port->state & OFPPS_LIVE : number == OFPP_CONTROLLER;
}

uint64_t port_cookie(const struct port *port)
{
    return cookie_of(COOKIE_PORT, (uint64_t)port->tag << 32 | port->number);
}

static struct port *find_tag(struct ports *ports, uint16_t tag)
{
    for (size_t i = 0; i < ports->count; i++)
        if (ports->all[i].tag == tag)
            return &ports->all[i];
    return NULL;
}

static uint16_t choose_tag(struct ports *ports, uint32_t number)
{
    if (number && number < FIRST_SHARED_TAG)
        return (uint16_t)number;
    for (uint32_t offset = number % SHARED_TAGS;; offset++) {
        uint16_t tag = (uint16_t)(FIRST_SHARED_TAG + offset % SHARED_TAGS);
        if (!find_tag(ports, tag))
            return tag;
    }
}

void ports_restore_tag(struct proxy *proxy, uint64_t cookie)
{
    struct port *port = ports_find(proxy, (uint32_t)cookie);
    uint16_t tag = (uint16_t)(cookie_value(cookie) >> 32);
    if (!port || port->tag < FIRST_SHARED_TAG || tag < FIRST_SHARED_TAG ||
        tag >= FIRST_SHARED_TAG + SHARED_TAGS)
        return;
    struct port *holder = find_tag(&proxy->ports, tag);
    if (holder)
        holder->tag = port->tag;
    port->tag = tag;
}

static void tell_clients(struct proxy *proxy, const struct port *port, uint8_t reason)
{
    struct of_message message = {.type = OFPT_PORT_STATUS, .port_status.reason = reason};
    message.port_status.port.bytes = span_of(port->description, OFP_PORT_SIZE);
    if (port->announced)
        clients_notify(proxy, OF_EVENT_PORT_STATUS, reason, &message);
}

static struct port *add_port(struct proxy *proxy, uint32_t number)
{
    struct ports *ports = &proxy->ports;
    if (ports->count == MAX_PORTS) {
        proxy_log(proxy, "port %u is left out: at most %d are served", number, MAX_PORTS);
        return NULL;
    }
    uint16_t tag = choose_tag(ports, number);
    ports->all[ports->count] = (struct port){.number = number, .tag = tag};
    proxy->paths_stale = true;
    proxy->planning.wanted = true; /* the cache has less room now */
    return &ports->all[ports->count++];
}

static void update_port(struct proxy *proxy, const struct of_port *news)
{
    if (port_is_link(proxy, news->number))
        return;
    struct port *port = ports_find(proxy, news->number);
    if (!port)
        port = add_port(proxy, news->number);
    if (!port)
        return;
    port->found = true;
    if (memcmp(port->description, news->bytes.data, OFP_PORT_SIZE) == 0)
        return;
    bool liveness_changed = (port->state ^ news->state) & OFPPS_LIVE;
    port->config = news->config;
    port->state = news->state;
    memcpy(port->description, news->bytes.data, OFP_PORT_SIZE);
    if (liveness_changed)
        software_update_watchers(proxy, port->number);
    tell_clients(proxy, port, OFPPR_MODIFY);
}

static void remove_port(struct proxy *proxy, struct port *port)
{
    struct port gone = *port;
    struct ports *ports = &proxy->ports;
    ports->count--;
    memmove(port, port + 1, (size_t)(&ports->all[ports->count] - port) * sizeof *port);
    FOR_EACH_SWITCH (each, proxy)
        if (switch_is_writable(each))
            switch_delete_cookie(each, port_cookie(&gone));
    software_update_watchers(proxy, gone.number);
    proxy->paths_stale = true;
    tell_clients(proxy, &gone, OFPPR_DELETE);
}

void ports_on_description(struct proxy *proxy, const struct of_message *reply)
{
    struct of_port news;
    for (struct span list = reply->rest; of_take_port(&list, &news);) {
        update_port(proxy, &news);
        FOR_EACH_SOFTWARE (software, proxy)
            software->link_found |= software->link->hardware_port == news.number;
    }
    if (reply->multipart.flags & OFPMPF_MORE)
        return;
    for (size_t i = proxy->ports.count; i-- > 0;) {
        struct port *port = &proxy->ports.all[i];
        if (!port->found)
            remove_port(proxy, port);
    }
    FOR_EACH_SOFTWARE (software, proxy)
        if (!software->link_found)
            proxy_log(proxy, "the hardware switch has no port %u, which --link names for %s",
                      software->link->hardware_port, switch_name(software));
}

void ports_on_status(struct proxy *proxy, const struct of_port_status *status)
{
    struct port *port = ports_find(proxy, status->port.number);
    if (status->reason != OFPPR_DELETE) {
        update_port(proxy, &status->port);
    } else if (port) {
        memcpy(port->description, status->port.bytes.data, OFP_PORT_SIZE);
        remove_port(proxy, port);
    }
}

void ports_announce(struct proxy *proxy)
{
    for (size_t i = 0; i < proxy->ports.count; i++) {
        struct port *port = &proxy->ports.all[i];
        if (!port->announced) {
            port->announced = true;
            tell_clients(proxy, port, OFPPR_ADD);
        }
    }
}
