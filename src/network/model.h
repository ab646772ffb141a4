/* The description of a network: nodes, ports, links, routes, ACLs and filters. Everything is known
 * by a number, which never changes. Nothing here is derived for the sake of speed. */
#ifndef WEIR_NETWORK_MODEL_H
#define WEIR_NETWORK_MODEL_H

#include <pthread.h>
#include <weir/pipeline.h>

#include "base/list.h"
#include "base/symbols.h"
#include "network/rib.h"

enum { MAX_NAME_LENGTH = 255, MAX_HOPS = 1024 };

/* In place of a port. */
#define HOP_LOCAL (NO_ID - 1)
#define HOP_DROP (NO_ID - 2)

/* In place of a neighbor: a host that is no node, so the packet exits even if the port has links.
 */
#define NO_NEIGHBOR (NO_ID - 1)
#define NO_NEIGHBOR_NAME "-"

struct hop {
    uint32_t port;
    uint32_t neighbor; /* a node, NO_NEIGHBOR, or NO_ID for every node on the port */
};

/* Hop set 0 is empty: no route. */
struct hop_set {
    const struct hop *hops; /* sorted */
    size_t count;
};

struct port {
    uint32_t filters[2]; /* by weir_direction: an ACL, or NO_ID */
    uint32_t *peers;     /* the ports that it has links to */
    size_t peer_count;
    size_t peer_capacity;
};

/* One block, with the terms of its matches at the end. */
struct acl_line {
    bool permit;
    struct origin origin;
    size_t size;
    size_t match_count;
    weir_match matches[];
};

struct acl {
    struct acl_line **lines;
    size_t count;
    size_t capacity;
    size_t doubted_count; /* the lines whose origin has a doubt */
    bool defined;         /* it has had a line */
    bool filtered;        /* some filter uses it */
};

/* Packets that a node may treat otherwise than the model says; see doubts.h. */
struct doubt {
    uint32_t port; /* NO_ID for every packet that comes to the node */
    weir_direction direction;
    struct acl_line *line; /* its one match holds the packets, and its origin has the reason */
};

struct model;

/* The saved files of a host or a switch. Its front end reads them on each load. */
struct device_text {
    LIST(struct device_file) files;
    struct pipeline *pipeline;
    /* As network_set_route(), for a host; NULL for a switch. It reads the files again. */
    weir_status (*set_route)(struct model *model, struct rib_prefix prefix, struct route route,
                             weir_error *error);
};

struct device_file {
    const char *name; /* one of the model's notes holds it */
    LIST(char) text;
};

enum { MAC_FAMILY = FAMILY_COUNT };

/* What a neighbor asks for when this port is its next hop. Of MAC_FAMILY, the answer. */
struct port_address {
    uint32_t port;
    struct rib_prefix host;
};

enum tunnel_kind { TUNNEL_GRE, TUNNEL_VXLAN };
enum { VXLAN_PORT = 4789, MAX_VXLAN_KEY = (1 << 24) - 1 };

/* What leaves by `port` is wrapped, and sent anew by `sender`. */
struct tunnel {
    uint32_t port;
    uint32_t sender; /* the port's node, or the host that it runs on */
    enum tunnel_kind kind;
    /* Of one family. An address of 0 is any: the sender picks `local`, and a switch `remote`. */
    struct rib_prefix local, remote;
    uint32_t key;
    bool any_key; /* a switch picks it */
    uint16_t udp_port;
    struct origin origin;
};

struct node {
    struct origin origin; /* its first `node` line, if it was read from text */
    struct doubt *doubts;
    size_t doubt_count;
    size_t doubt_capacity;

    /* With either of these, the node is a pipeline. */
    struct router *router; /* see router/router.h */
    struct device_text *device;
    struct program *program; /* see program.h */
    LIST(struct port_address) addresses;
    uint32_t owner; /* of a VRF's table: its router, plus 1 */
};

/* It must not move once it is started. */
struct model {
    struct memory *memory;
    struct pool pool;
    weir_schema schema; /* has every field that routes and ACLs need */
    struct symbols nodes;
    struct symbols ports;    /* scoped by node */
    struct symbols acls;     /* likewise */
    struct symbols hop_sets; /* likewise */
    struct symbols notes;    /* the texts of origins */
    struct rib rib;
    size_t link_count;
    size_t filter_count;
    size_t acl_line_count;
    bool has_doubted_note;

    LIST(struct tunnel) tunnels;
    uint32_t table_count; /* among the nodes */
    uint32_t assumed;     /* a sum of weir_assumption */
    bool has_pipelines;   /* or tunnels; known once the network is loaded */
    pthread_mutex_t program_lock;
};

/* A name that need not end in a NUL. */
struct name {
    const char *text;
    size_t length;
};

/* NULL gives an empty name, which is refused wherever it is used. */
static inline struct name name_of(const char *text)
{
    return text ? (struct name){text, strlen(text)} : (struct name){"", 0};
}

/* `schema` may be NULL. Even on failure, the model is to be destroyed. */
weir_status model_start(struct model *model, struct memory *memory, const weir_schema *schema,
                        weir_error *error);
void model_destroy(struct model *model);

/* Each finds what has this name, or else makes it. */
weir_status model_name_node(struct model *model, struct name name, uint32_t *node,
                            weir_error *error);
weir_status model_name_port(struct model *model, uint32_t node, struct name name, uint32_t *port,
                            weir_error *error);
weir_status model_name_acl(struct model *model, uint32_t node, struct name name, uint32_t *acl,
                           weir_error *error);

/* The routes of a VRF are those of a hidden node, "NODE@VRF", whose hops use the ports of `node`.
 * So whatever serves the routes of a node, such as changes and the trie, serves a VRF too. */
weir_status model_name_table(struct model *model, uint32_t node, struct name name, uint32_t *table,
                             weir_error *error);

/* NO_ID if there is none. */
uint32_t model_find_table(const struct model *model, uint32_t node, struct name name);

/* Finds or makes the port of a hop, which may also be `local` or `drop`. */
weir_status model_name_hop(struct model *model, uint32_t node, struct name port, uint32_t neighbor,
                           struct hop *hop, weir_error *error);

/* Reorders `hops`, of which there are 1 to MAX_HOPS. */
weir_status model_name_hop_set(struct model *model, uint32_t node, struct hop *hops, size_t count,
                               uint32_t *hop_set, weir_error *error);
weir_status model_name_origin(struct model *model, const weir_origin *from, struct origin *origin,
                              weir_error *error);

/* These make nothing. */
weir_status model_find_node(const struct model *model, struct name name, uint32_t *node,
                            weir_error *error);
weir_status model_find_neighbor(const struct model *model, struct name name, uint32_t *neighbor,
                                weir_error *error);
weir_status model_find_acl(const struct model *model, uint32_t node, struct name name,
                           uint32_t *acl, weir_error *error);

/* NO_ID if nothing has named that port. */
uint32_t model_find_port(const struct model *model, uint32_t node, struct name name);

static inline struct node *model_node(const struct model *model, uint32_t node)
{
    return symbols_payload(&model->nodes, node);
}

static inline struct port *model_port(const struct model *model, uint32_t port)
{
    return symbols_payload(&model->ports, port);
}

static inline struct acl *model_acl(const struct model *model, uint32_t acl)
{
    return symbols_payload(&model->acls, acl);
}

static inline struct hop_set model_hop_set(const struct model *model, uint32_t hop_set)
{
    const struct symbol *symbol = model->hop_sets.items[hop_set];
    return (struct hop_set){(const struct hop *)symbol->bytes, symbol->size / sizeof(struct hop)};
}

static inline bool node_is_pipeline(const struct node *node)
{
    return node->router || node->device;
}

static inline bool node_is_table(const struct node *node)
{
    return node->owner != 0;
}

/* The router of a VRF's table, or else `node` itself. */
static inline uint32_t model_owner(const struct model *model, uint32_t node)
{
    return model_node(model, node)->owner ? model_node(model, node)->owner - 1 : node;
}

/* The name of the VRF. */
static inline const char *model_table_name(const struct model *model, uint32_t table)
{
    return strchr(symbols_name(&model->nodes, table), '@') + 1;
}

/* Whether any node is a pipeline or has a tunnel, so that headers may change on the way. */
static inline bool model_has_pipelines(const struct model *model)
{
    return model->has_pipelines;
}

/* The ACL of a filter, or NO_ID. `port` may be NO_ID too. */
static inline uint32_t port_filter(const struct model *model, uint32_t port,
                                   weir_direction direction)
{
    return port == NO_ID ? NO_ID : model_port(model, port)->filters[direction];
}

weir_hop model_export_hop(const struct model *model, struct hop hop);

/* The first leaves out a doubt that an assumption settles. */
weir_origin model_export_origin(const struct model *model, struct origin origin);
weir_origin model_stored_origin(const struct model *model, struct origin origin);

/* `doubt` may be NULL. One about a name that a device's files lack says so in these very words. */
static inline bool model_settles(const struct model *model, const char *doubt)
{
    return model->assumed & WEIR_ASSUME_UNDEFINED && doubt && strstr(doubt, "is not defined");
}

bool model_origin_doubts(const struct model *model, struct origin origin);

/* False if no node, route or ACL line has ever had a doubt. */
static inline bool model_may_doubt(const struct model *model)
{
    return model->has_doubted_note;
}

weir_status model_add_filter(struct model *model, uint32_t port, weir_direction direction,
                             uint32_t acl, weir_error *error);
weir_status model_add_link(struct model *model, uint32_t port, uint32_t other, weir_error *error);

/* False if there is no such link. */
bool model_remove_link(struct model *model, uint32_t port, uint32_t other);

/* Both copy the matches into a new line. The second also makes room for it in `acl`. */
weir_status model_copy_line(struct model *model, const weir_acl_line *from, struct acl_line **line,
                            weir_error *error);
weir_status model_make_line(struct model *model, uint32_t acl, const weir_acl_line *from,
                            struct acl_line **line, weir_error *error);
void model_free_line(struct model *model, struct acl_line *line);

/* `index` counts from 0. There is room for a line that was just made or just taken. */
void model_put_line(struct model *model, uint32_t acl, size_t index, struct acl_line *line);
struct acl_line *model_take_line(struct model *model, uint32_t acl, size_t index);

/* Whether two ACLs, of any models, have the same verdicts and matches in the same order. */
bool acl_same_lines(const struct acl *a, const struct acl *b);

/* The first match that holds the packet in `key`, and the index of its line. NULL if none does. */
const weir_match *model_match_acl(const struct model *model, uint32_t acl, const void *key,
                                  size_t *index);
bool model_permits(const struct model *model, uint32_t acl, const void *key);

#endif
