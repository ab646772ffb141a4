/* The OpenFlow 1.3 codec: from bytes to structs and back, without I/O.
 *
 * A message is a header of eight bytes (version, type, length, and a transaction id or "xid")
 * and a body. A flow-mod's body has fixed fields, a match and instructions. A match is a list of
 * OXM fields, each a header, a value and perhaps a mask (match.h). Instructions hold lists of
 * actions (actions.h). Statistics travel in multipart messages, which may be split over several
 * (multipart.h).
 *
 * Given the flow-mod for `priority=9,tcp,actions=output:2`, of_decode() fills in the priority,
 * and leaves two spans, which are pointers into the given bytes with a size. One holds the OXM
 * fields eth_type and ip_proto, and the other the instruction with its output action.
 * of_encode() writes the same message again.
 *
 * Decoding copies nothing, because the proxy passes most of what it reads on unchanged. It
 * checks the form of a message and of the actions in it. A match stays a list of fields, since
 * switches report fields that we need not understand; of_match_decode() checks those. A failure
 * is an of_error: the type and code that OpenFlow sends back to the peer. */
#ifndef WEIR_OPENFLOW_MESSAGE_H
#define WEIR_OPENFLOW_MESSAGE_H

#include "openflow/actions.h"

struct of_counts {
    uint64_t packets;
    uint64_t bytes;
};

/* What flow-mods, flow statistics and flow-removed messages say of a flow; each has most of it. */
struct of_flow {
    uint64_t cookie;
    uint8_t table;
    uint16_t priority;
    uint16_t idle_timeout;
    uint16_t hard_timeout;
    uint16_t flags;
    uint64_t age_ns;
    struct of_counts counts;
    struct span match;
    struct span instructions;
};

/* Also a request for flow statistics, which picks flows in the same way. */
struct of_flow_mod {
    struct of_flow flow;
    uint8_t command;
    uint64_t cookie_mask;
    uint32_t buffer_id;
    uint32_t out_port;
    uint32_t out_group;
};

struct of_flow_removed {
    struct of_flow flow;
    uint8_t reason;
};

struct of_group_mod {
    uint16_t command;
    uint8_t type;
    uint32_t id;
    struct span buckets;
};

struct of_packet_in {
    uint32_t buffer_id;
    uint16_t total_size;
    uint8_t reason;
    uint8_t table;
    uint64_t cookie;
    struct span match;
    struct span frame;
};

struct of_packet_out {
    uint32_t buffer_id;
    uint32_t in_port;
    struct span actions;
    struct span frame;
};

struct of_port {
    uint32_t number;
    uint32_t config;
    uint32_t state;
    struct span bytes; /* the whole description */
};

struct of_port_status {
    uint8_t reason;
    struct of_port port;
};

struct of_features {
    uint64_t datapath_id;
    uint32_t buffers;
    uint8_t tables;
    uint8_t auxiliary_id;
    uint32_t capabilities;
};

struct of_config {
    uint16_t flags;
    uint16_t miss_send_length;
};

struct of_role {
    uint32_t role;
    uint64_t generation;
};

/* A bit for each reason that a controller wants: first as master or equal, then as slave. */
enum of_event { OF_EVENT_PACKET_IN, OF_EVENT_PORT_STATUS, OF_EVENT_FLOW_REMOVED, OF_EVENT_COUNT };
struct of_async {
    uint32_t reasons[OF_EVENT_COUNT][2];
};

struct of_multipart {
    uint16_t type;
    uint16_t flags;
};

struct of_message {
    uint8_t version;
    uint8_t type;
    uint32_t xid;
    struct span bytes; /* set by decoding, and not read by encoding */
    union {
        of_error error;
        struct of_features features;
        struct of_config config;
        struct of_packet_in packet_in;
        struct of_flow_removed flow_removed;
        struct of_port_status port_status;
        struct of_packet_out packet_out;
        struct of_flow_mod flow_mod;
        struct of_group_mod group_mod;
        struct of_multipart multipart;
        struct of_role role;
        struct of_async async;
    };
    struct span rest; /* what follows the fields above; the whole body of any other type */
};

/* `bytes` is one message. The header's fields are filled in even on failure. */
of_error of_decode(struct span bytes, struct of_message *message);

/* The version written is always 1.3. A message past 65,535 bytes fails the buffer. */
void of_encode(struct buffer *to, const struct of_message *message);

/* For a body that the caller writes; end the message with end_structure(). */
size_t of_begin_message(struct buffer *to, uint8_t type, uint32_t xid);

void of_put_hello(struct buffer *to);

/* Whether a peer's hello allows version 1.3. */
bool of_hello_agrees(const struct of_message *hello);

/* Answers `request`, quoting as much of it as fits. */
void of_put_error(struct buffer *to, of_error error, struct span request);

/* A flow-mod that names no buffer, port or group. */
struct of_flow_mod of_flow_mod_of(uint8_t command, struct of_flow flow);

bool of_take_port(struct span *from, struct of_port *port);

/* A duration is seconds, then nanoseconds. */
uint64_t of_take_duration(struct span *from);
void of_put_duration(struct buffer *to, uint64_t ns);
struct of_counts of_take_counts(struct span *from);
void of_put_counts(struct buffer *to, struct of_counts counts);

#endif
