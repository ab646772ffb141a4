/* Packets on their way through a network, whose headers may change.
 *
 * Each distinct packet gets a number, and packet 0 is the one that enters. Besides its headers it
 * has what a real one would carry, but a key has no room for: the packet that a tunnel has wrapped
 * in it, and the next hop, which stands for the Ethernet destination. */
#ifndef WEIR_NETWORK_TRANSIT_H
#define WEIR_NETWORK_TRANSIT_H

#include "network/moves.h"
#include "network/program.h"
#include "pipeline/interpreter.h"

enum { MAX_TUNNEL_DEPTH = 4, USUAL_TTL = 64 };

/* In place of the port by which a packet enters, if no line names it. */
#define OTHER_PORT (NO_ID - 3)

/* Packets are told apart by their bytes, so this has no padding. Addresses are as in a field. */
struct packet {
    u128 next_hop;
    u128 tunnel_source, tunnel_destination; /* for a switch, as in its tun_ fields */
    uint32_t tunnel_key;                    /* likewise, or that of this outer packet */
    uint32_t inner;                         /* counts if `depth` is not 0 */
    uint16_t depth;                         /* of packets within this one */
    uint16_t next_hop_bits;                 /* 32 or 128; 0 if the next hop is not known */
    uint32_t tunnel_bits;                   /* likewise */
    uint64_t mark;                  /* which Linux keeps while it wraps or unwraps the packet */
    uint64_t variable_bits;         /* for exact questions: see verify/network/rewrites */
    uint8_t key[WEIR_MAX_KEY_SIZE]; /* only the schema's size is kept */
};

struct tuple {
    u128 source, destination;
    uint16_t source_port, destination_port;
    uint16_t eth_type, protocol;
};

/* What a node keeps of a first packet, to know its replies by. */
struct connection {
    uint32_t node;
    uint32_t mark;
    u128 label;
    struct tuple came, left;
};

/* One outcome of a packet at a node that is a pipeline. */
struct crossing {
    uint32_t fate;         /* a weir_fate, or FATE_FORWARDED */
    uint32_t port;         /* or NO_ID */
    const char *port_name; /* of a port that no line names, or NULL */
    uint32_t neighbor;     /* an enum node_neighbor */
    uint32_t packet;
    const char *detail;
    bool is_filtered;                    /* by a rule, and not by a reverse-path check */
    const struct connection *connection; /* or NULL */
    const struct program *program;
    const struct rule_origin **origins; /* of the lines that it met */
    size_t origin_count;
};

/* Something that no file tells, and that makes a difference at a node. */
struct met_unknown {
    uint32_t node;
    weir_unknown unknown;
};

/* It must not move once it is started. */
struct transit {
    const struct model *model;
    struct memory *memory;
    struct pool pool;
    struct arena arena;
    struct symbols packets;
    weir_status status; /* of the first failure that was not for lack of memory */
    weir_error *error;

    const char *entry_port; /* the name of OTHER_PORT */
    /* If it is a reply, these alone say what the nodes know of its connection. */
    bool is_reply;
    LIST(struct connection) connections;

    LIST(struct met_unknown) unknowns;
    LIST(struct crossing) crossings; /* of the last transit_cross() */
    bool capped;                     /* some pipeline had more alternatives than were followed */
};

/* False if memory runs out. Either way, the transit is to be destroyed. */
bool transit_start(struct transit *transit, struct memory *memory, const struct model *model,
                   const void *key, weir_error *error);
void transit_destroy(struct transit *transit);

/* Why a call here or in paths.h has returned false. */
weir_status transit_failure(const struct transit *transit);

static inline const struct packet *transit_packet(const struct transit *transit, uint32_t packet)
{
    return (const struct packet *)symbols_name(&transit->packets, packet);
}

/* A copy to change, and its number; NO_ID if memory runs out. */
void transit_copy(const struct transit *transit, uint32_t packet, struct packet *copy);
uint32_t transit_number(struct transit *transit, const struct packet *packet);

/* A field that the network's keys lack reads as zero, and is not written. */
u128 transit_get(const struct transit *transit, const void *key, weir_field field);
void transit_set(const struct transit *transit, void *key, weir_field field, u128 value);

struct tuple transit_tuple(const struct transit *transit, const void *key);
struct tuple tuple_reversed(struct tuple tuple);
bool tuples_equal(struct tuple a, struct tuple b);

/* `bits` is 32 or 128. */
static inline struct rib_prefix host_of(u128 address, unsigned bits)
{
    return (struct rib_prefix){address << (128 - bits), (uint8_t)bits,
                               bits == 128 ? FAMILY_IPV6 : FAMILY_IPV4};
}

/* The packet as `move` hands it to the next node. NO_ID if memory runs out, as with the others. */
uint32_t transit_hand_over(struct transit *transit, uint32_t packet, struct move move);

/* The outer packet. */
uint32_t transit_wrap(struct transit *transit, uint32_t packet, const struct tunnel *tunnel);

/* For an outer packet that is delivered to `node`. `*tunnel` is NULL if none takes it. */
uint32_t transit_unwrap(struct transit *transit, uint32_t packet, uint32_t node,
                        const struct tunnel **tunnel);

/* crossing.c. Runs the pipeline of `node`, and lists its distinct outcomes in `crossings`. With
 * NO_ID for `port`, the node sends the packet. */
bool transit_cross(struct transit *transit, uint32_t node, uint32_t port, uint32_t packet);

#endif
