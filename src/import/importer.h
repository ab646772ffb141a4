/* Making a network from a folder of what devices print.
 *
 * An import has two stages. First, `files` finds each file's format and device, and that vendor's
 * reader *notes* what the file says: interfaces, addresses, routes, and the lists that interfaces
 * bind. Then `network` joins the notes. They are kept apart because no file shows the topology: a
 * link is known only when both of its ends have been read.
 *
 *     r1: eth0 has 192.0.2.1/30, and 10.0.0.0/8 goes via 192.0.2.2
 *     r2: ge-0/0/0.0 has 192.0.2.2/30
 *
 * The two addresses share a subnet, which makes a link. The next hop is r2's address, so r1's route
 * becomes the hop eth0@r2. Had no device owned it, the packet would leave the network there.
 *
 * What a reader does not model becomes a *doubt*, with its line and a *scope*: the device or
 * interface, the directions and the destinations that it may affect. Only the answers for packets
 * in that scope are uncertain. The *account* counts what was read and what was left out.
 *
 * Each device and interface has the same number here as in the network. */
#ifndef WEIR_IMPORT_IMPORTER_H
#define WEIR_IMPORT_IMPORTER_H

#include <weir/network_import.h>

#include "base/list.h"
#include "formats/io/text_reader.h"
#include "formats/rules/filter/filter.h"
#include "formats/syntax/scan.h"
#include "network/match_list.h"
#include "network/network.h"

enum {
    MAX_IMPORT_FILES = 1 << 16,
    MAX_IMPORT_DEPTH = 8,     /* of folders in folders */
    MAX_SEGMENT_PORTS = 1024, /* on one subnet */
    MAX_IMPORT_LINKS = 1 << 22,
    MAX_IMPORT_ROUTES = 1 << 26,
    MAX_KEPT_TEXT = 1000, /* bytes of a line that an origin holds; the rest is cut */
};

/* LIST_ADD() on the importer's budget, with a status. */
#define IMPORT_ADD(importer, list, ...)                                                            \
    (LIST_ADD((importer)->memory, list, __VA_ARGS__)                                               \
         ? (weir_status)WEIR_OK                                                                    \
         : memory_error((importer)->memory, (importer)->error))

enum file_format {
    FILE_UNKNOWN,
    FILE_EMPTY,
    FILE_NOT_TEXT,
    FILE_UNSUPPORTED,
    FILE_CISCO,
    FILE_JUNOS_TEXT,
    FILE_JUNOS_XML,
    FILE_LINUX_JSON,
    FILE_LINUX_OTHER, /* which only the front end of hosts reads */
    FILE_FLOWS,
};

struct file {
    struct source source; /* its name lasts as long as the network */
    uint32_t folder;      /* these two are labels, as its path suggests them; or NO_ID */
    uint32_t stem;
    enum file_format format;
    const char *refusal; /* for FILE_UNSUPPORTED, with the line that shows it */
    uint64_t refused_line;
    uint32_t device;         /* NO_ID until it is needed */
    uint32_t next_of_device; /* among the files that may hold filters */
    bool is_outside;         /* its device is taken to be no part of the network */
    bool has_rules;          /* of Linux: it is a firewall */
    bool has_lists;          /* of Cisco: some line begins an access list */
    struct cisco_acls *acls;
};

struct device {
    const char *name;
    bool named_itself; /* and not just by the path of a file */
    bool is_linux;
    bool is_junos;
    bool is_asa;
    bool is_host;   /* of Linux: it has more than routes, so it keeps its files, as a pipeline */
    bool is_switch; /* likewise */
    bool lists_all_tables;                 /* some file is from `ip route show table all` */
    uint64_t table_hashes[FAMILY_COUNT];   /* of its main routes, to compare two listings */
    bool has_firewall;                     /* a file of Linux rules */
    struct origin first;                   /* the first file that speaks of it */
    struct origin tables[FAMILY_COUNT];    /* where each begins, or nowhere */
    struct origin addressed[FAMILY_COUNT]; /* an address that is not link-local, or nowhere */
    uint32_t filter_files;                 /* the first of them, or NO_ID */
    uint32_t interfaces;                   /* likewise */
    bool lists_interfaces;
    size_t first_route; /* once routes are sorted */
    size_t route_count;
};

/* A routing table beside the device's own. Elsewhere it is known by its number plus 1, so that 0
 * stands for the device's own. */
struct vrf {
    struct origin tables[FAMILY_COUNT]; /* where each begins, or nowhere */
    uint32_t table;                     /* in the model, once nodes are made */
};

struct interface {
    uint32_t vrf;
    uint32_t next_of_device;
    struct origin origin; /* its heading, or else its first mention */
    bool listed;          /* among the device's interfaces, and not just named by a route */
    bool down;
    bool loopback;
    bool point_to_point;
    bool tunnel;
    bool switched;                   /* it works below IP, so no path names it */
    bool routed[FAMILY_COUNT];       /* the device's table uses it */
    bool in_instance[FAMILY_COUNT];  /* another table does */
    bool numbered[FAMILY_COUNT];     /* it has a subnet that is not link-local */
    const struct address *addresses; /* once links are made */
    uint64_t mac;                    /* or 0 */
};

struct address {
    struct rib_prefix host;
    struct rib_prefix subnet;
    uint32_t interface;
    struct origin origin;
    const struct address *next; /* of its interface, once links are made */
    bool shared;                /* other devices may have it too, as with HSRP; it makes no links */
};

enum hop_kind {
    NEXT_LOCAL,
    NEXT_DROP,
    NEXT_DIRECT,  /* to the destination itself */
    NEXT_ADDRESS, /* to `address` */
    NEXT_MAC,     /* to the Ethernet address in `address.address` */
};

struct next_hop {
    enum hop_kind kind;
    uint32_t interface;
    struct rib_prefix address;
};

/* The ranks of a Linux device's routes. That of a main route also has its metric. */
enum { RANK_KERNEL, RANK_LOCAL_TABLE, RANK_MAIN_TABLE };

struct table_route {
    struct rib_prefix prefix;
    uint32_t device;
    uint32_t vrf;
    uint32_t hop_count;
    size_t first_hop; /* also tells the order of reading */
    uint64_t rank;    /* of several for one prefix, the lowest counts, and then the first */
    struct origin origin;
};

enum directions {
    DIRECTION_IN = 1 << WEIR_INBOUND,
    DIRECTION_OUT = 1 << WEIR_OUTBOUND,
    DIRECTION_BOTH = DIRECTION_IN | DIRECTION_OUT
};

/* Where a doubt or an access list applies. */
struct scope {
    uint32_t interface; /* NO_ID for the whole device */
    enum directions directions;
    struct rib_prefix destination; /* with FAMILY_COUNT, every packet */
    bool only_local;               /* and of those, only the ones for the device itself */
};

struct noted_doubt {
    uint32_t device;
    struct scope scope;
    struct origin origin;
};

struct binding {
    uint32_t device;
    struct scope scope; /* one direction, and a whole family */
    const char *acl;
    const char *next_acl; /* or NULL; it takes the packets that no entry of `acl` matches */
    struct origin origin;
};

/* A line of a configuration that names others, which may come later. Its origin has its text. */
struct setting {
    uint32_t device;
    uint32_t interface; /* whose section it is in, or NO_ID */
    struct origin origin;
    struct origin heading; /* of any other section that it is in, or nowhere */
};

struct importer {
    weir_network *network;
    struct model *model;
    struct memory *memory;
    weir_error *error;

    LIST(struct file) files;
    LIST(struct device) devices;
    LIST(struct address) addresses;
    LIST(struct table_route) routes;
    LIST(struct next_hop) hops;
    LIST(struct noted_doubt) doubts;
    LIST(struct binding) bindings;
    LIST(struct setting) settings;
    struct symbols labels;     /* names for devices, each with its device plus 1, or 0 */
    struct symbols stems;      /* how many files of a folder have each */
    struct symbols interfaces; /* scoped by device */
    struct symbols vrfs;       /* likewise */
    struct symbols acl_names;
    struct symbols tallies; /* the account */

    /* What is being read. */
    struct file *file;
    struct file past_file; /* has only a name; see return_to_origin() */
    uint32_t device;
    uint32_t vrf; /* of the routes that follow */
    uint64_t line;
    size_t text_length;
    char text[MAX_KEPT_TEXT + 1];
    struct table_route route; /* with its hops at the end of `hops` */
    const char *route_doubt;
};

/* The network must be empty, and `error` not NULL. */
void importer_start(struct importer *importer, weir_network *network, weir_error *error);
void importer_destroy(struct importer *importer);

/* `path` is the part of its name below the folder. */
weir_status importer_add_file(struct importer *importer, struct source source, const char *path);
weir_status importer_add_folder(struct importer *importer, const char *folder);

/* Reads every file, builds the network and gives the account. */
weir_status importer_run(struct importer *importer, const char *folder,
                         const weir_import_options *options);

static inline struct device *device_at(const struct importer *importer, uint32_t device)
{
    return &importer->devices.items[device];
}

static inline struct interface *interface_at(const struct importer *importer, uint32_t interface)
{
    return symbols_payload(&importer->interfaces, interface);
}

static inline uint32_t device_of(const struct importer *importer, uint32_t interface)
{
    return symbols_scope(&importer->interfaces, interface);
}

static inline struct vrf *vrf_at(const struct importer *importer, uint32_t vrf)
{
    return symbols_payload(&importer->vrfs, vrf - 1);
}

/* The node of the model that has the routes of `vrf`. */
static inline uint32_t table_of(const struct importer *importer, uint32_t device, uint32_t vrf)
{
    return vrf ? vrf_at(importer, vrf)->table : device;
}

static inline bool has_table(const struct device *device, enum family family)
{
    return device->tables[family].note != 0;
}

static inline bool keeps_files(const struct device *device)
{
    return device->is_host || device->is_switch;
}

static inline struct rib_prefix whole_family(enum family family)
{
    return (struct rib_prefix){.family = (uint8_t)family};
}

static inline struct scope one_interface(uint32_t interface, enum directions directions,
                                         enum family family)
{
    return (struct scope){
        .interface = interface, .directions = directions, .destination = whole_family(family)};
}

static inline struct scope whole_device(enum family family)
{
    return one_interface(NO_ID, DIRECTION_IN, family);
}

static inline bool prefix_holds(struct rib_prefix outer, struct rib_prefix inner)
{
    return outer.family == inner.family && outer.length <= inner.length &&
           address_cut(inner.address, outer.length) == outer.address;
}

/* By family, address and length. */
static inline int prefix_compare(struct rib_prefix a, struct rib_prefix b)
{
    if (a.family != b.family)
        return a.family - b.family;
    if (a.address != b.address)
        return a.address < b.address ? -1 : 1;
    return a.length - b.length;
}

static inline struct rib_prefix prefix_cut(struct rib_prefix prefix, unsigned length)
{
    return (struct rib_prefix){address_cut(prefix.address, length), (uint8_t)length, prefix.family};
}

static inline bool is_link_local(struct rib_prefix address)
{
    return address.family == FAMILY_IPV6 && address.address >> 118 == 0xfe80 >> 6;
}

static inline const char *family_name(enum family family)
{
    return family == FAMILY_IPV6 ? "IPv6" : "IPv4";
}

#endif
