/* The lines of a configuration, sorted into its access lists, objects and object groups. */
#ifndef WEIR_FORMATS_RULES_CISCO_CONFIG_H
#define WEIR_FORMATS_RULES_CISCO_CONFIG_H

#include "base/arena.h"
#include "base/list.h"
#include "base/symbols.h"
#include "formats/rules/cisco/acl.h"
#include "formats/rules/cisco/commands.h"

/* Each kind has names of its own. */
enum section_kind {
    SECTION_ACL, /* an ASA's is for both families */
    SECTION_IPV6_ACL,
    SECTION_NETWORKS,
    SECTION_IPV6_NETWORKS,
    SECTION_SERVICES,
    SECTION_IPV6_SERVICES,
    SECTION_PORTS,
    /* Only an ASA has the rest. */
    SECTION_PROTOCOLS,
    SECTION_ICMP_TYPES,
    SECTION_NETWORK_OBJECT,
    SECTION_SERVICE_OBJECT,
    SECTION_ALIAS,     /* `name 192.0.2.1 WEB`; its line is the address */
    SECTION_INTERFACE, /* by its `nameif`; its lines are its addresses */
};

enum acl_style { STYLE_UNSTATED, STYLE_STANDARD, STYLE_EXTENDED };

struct config_line {
    const char *text;
    const char *body; /* in `text`, past the list's name and the sequence number */
    uint64_t line;
    uint64_t number; /* among the rules of the file */
    uint64_t sequence;
    uint32_t indent;
    bool deletes; /* the entry with its sequence number */
    bool expands; /* an ASA shows it below an entry, for one of the members of its groups */
};

struct section {
    const char *name;
    enum section_kind kind;
    enum acl_style style;
    uint32_t id;
    uint64_t line; /* of its first mention */
    bool removed;
    bool resequenced;
    uint64_t last_sequence;
    LIST(struct config_line) lines; /* a list's are in the order of matching */
    const char *fragment_policy;    /* NX-OS: the action for all later fragments, or NULL */
    uint64_t fragment_line;
    struct unread unread; /* the first of its lines that is no entry and was not understood */
};

struct cisco_acls {
    const char *file;
    weir_load_options options;
    enum dialect dialect;
    struct memory memory;
    struct arena arena;
    struct pool pool;
    struct symbols sections; /* scoped by kind, each with a struct section */
    LIST(struct section *) lists;
    uint64_t rule_count;
    struct unread unread; /* likewise, for a line that may belong to any list */
};

/* Reads the rest of the loader's file. */
weir_status config_read(struct cisco_acls **acls, struct loader *loader, weir_error *error);

/* NULL if there is none. */
struct section *config_find(const struct cisco_acls *acls, enum section_kind kind,
                            struct span name);

/* The IPv4 list and the IPv6 list called `name`, of which one may be NULL. Without a name, the file
 * must have only these. */
weir_status config_choose(const struct cisco_acls *acls, const char *name,
                          const struct section *lists[2], weir_error *error);

/* Whether only a Cisco configuration has such a line. */
bool config_claims(const char *line);

#endif
