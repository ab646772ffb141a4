/* The real switches behind the proxy: one hardware switch, at index 0, and the software
 * switches.
 *
 * A switch that connects may hold anything, so it is first resynchronized (resync.h): it dumps
 * its flows and groups, and is sent the difference from what it should hold. If it has rules 1
 * and 2 while the table has 2 and 3, it is told to delete 1 and add 3. Rule 2 keeps forwarding,
 * and keeps its counters. From then on the switch gets every change.
 *
 * Writes are streamed without waiting, since a round trip for each would be far too slow.
 * OpenFlow confirms nothing but barriers, so each flush ends in one. A switch that has answered
 * them all is settled: it has carried out, or refused, all that it was sent. The transaction id
 * of each message says which part of the proxy is to get its reply or error. */
#ifndef WEIR_PROXY_SWITCH_SWITCHES_H
#define WEIR_PROXY_SWITCH_SWITCHES_H

#include "openflow/multipart.h"
#include "proxy/proxy.h"
#include "proxy/transport/connection.h"

struct proxy;

enum switch_state {
    SWITCH_DOWN,    /* no connection, or no hello yet */
    SWITCH_DUMPING, /* it is telling us what it holds */
    SWITCH_DUMPED,  /* and waits until we know what it should hold */
    SWITCH_FILLING, /* it was sent the difference, and gets every change from now on */
    SWITCH_UP,
};

/* The top bits of a transaction id say who wants the answer; the rest is theirs. */
enum xid_kind {
    XID_OWN,    /* no error is expected */
    XID_SETTLE, /* a barrier that the switch's state waits for */
    XID_RESYNC,
    XID_FILL,
    XID_POLL,
    XID_PORTS,
    XID_CHANGE,
    XID_ENTRY,
    XID_RELAY,
    XID_HARMLESS, /* an error does not matter */
};

enum { XID_BITS = 28, XID_MASK = (1 << XID_BITS) - 1 };

static inline uint32_t xid_of(enum xid_kind kind, uint64_t value)
{
    return (uint32_t)kind << XID_BITS | (uint32_t)(value & XID_MASK);
}

struct real_switch {
    struct proxy *proxy;
    size_t index;                        /* 0 is the hardware */
    const struct software_options *link; /* NULL for the hardware */
    struct dialer dialer;
    struct connection *connection;
    enum switch_state state;
    const char *last_failure; /* so that a repeat is not logged */

    bool unfenced;   /* something was sent since the last barrier */
    size_t barriers; /* that it has yet to answer */
    size_t awaited;  /* the sum over the rules' replicas here */
    bool link_found;
    bool has_paths;     /* a software switch that can take packets */
    bool in_service;    /* it is up, and packets have been routed accordingly */
    struct buffer dump; /* its replies, whole */

    struct of_table_stats table; /* of a software switch's rules, as it last reported */
    uint64_t packets;
};

#define FOR_EACH_SWITCH_FROM(each, proxy, first)                                                   \
    for (struct real_switch * (each) = &(proxy)->switches[first];                                  \
         (each) <= &(proxy)->switches[(proxy)->options->software_count]; (each)++)
#define FOR_EACH_SWITCH(each, proxy) FOR_EACH_SWITCH_FROM (each, proxy, 0)
#define FOR_EACH_SOFTWARE(each, proxy) FOR_EACH_SWITCH_FROM (each, proxy, 1)

static inline bool switch_is_writable(const struct real_switch *real)
{
    return real->state >= SWITCH_FILLING;
}

static inline const char *switch_name(const struct real_switch *real)
{
    return real->dialer.target.text;
}

weir_status switches_init(struct proxy *proxy, weir_error *error);
void switches_close(struct proxy *proxy);

/* Connects, probes, and handles what has arrived. */
void switches_receive(struct proxy *proxy);

/* Fences what was sent with barriers, and flushes. */
void switches_flush(struct proxy *proxy);

/* Whether a switch, or each that is writable, has carried out all that it was sent. */
bool switch_is_settled(const struct real_switch *real);
bool switches_are_settled(struct proxy *proxy);

/* Whether the hardware switch and a software switch are up, as any change needs. */
bool switches_are_up(struct proxy *proxy);

/* Where to write to a switch that is connected. */
struct buffer *switch_output(struct real_switch *real);
void switch_send(struct real_switch *real, const struct of_message *message);
void switch_barrier(struct real_switch *real);
void switch_request(struct real_switch *real, enum xid_kind kind, uint16_t multipart_type);

/* Asks for the flows of `table` whose cookie equals `cookie` under `mask`. */
void switch_request_flows(struct real_switch *real, enum xid_kind kind, uint8_t table,
                          uint64_t cookie, uint64_t mask);

/* The caller writes instructions or buckets to switch_output(), then calls end_structure(). The
 * flow's match is what the proxy's `match` buffer holds. */
size_t switch_begin_flow(struct real_switch *real, uint32_t xid, uint8_t command,
                         struct of_flow flow);
size_t switch_begin_group(struct real_switch *real, uint32_t xid, struct of_group_mod group);

/* Deletes the flow with this table, priority and match. */
void switch_delete_flow(struct real_switch *real, const struct of_flow *flow);
void switch_delete_cookie(struct real_switch *real, uint64_t cookie);
void switch_delete_group(struct real_switch *real, uint32_t id);

#endif
