/* The lines of a configuration, sorted into its access lists and object groups. */
#ifndef WEIR_FORMATS_RULES_CISCO_CONFIG_H
#define WEIR_FORMATS_RULES_CISCO_CONFIG_H

#include "base/symbols.h"
#include "formats/rules/cisco/acl.h"
#include "formats/rules/filter/filter.h"

/* Each kind has names of its own. */
enum section_kind {
    SECTION_ACL,
    SECTION_IPV6_ACL,
    SECTION_NETWORKS,
    SECTION_IPV6_NETWORKS,
    SECTION_SERVICES,
    SECTION_IPV6_SERVICES,
    SECTION_PORTS,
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
    struct config_line *lines; /* a list's are in the order of matching */
    size_t count;
    size_t capacity;
    const char *fragment_policy; /* NX-OS: the action for all later fragments, or NULL */
    uint64_t fragment_line;
    struct unread unread; /* the first of its lines that is no entry and was not understood */
};

struct cisco_acls {
    const char *file;
    weir_load_options options;
    struct workspace space;
    struct pool pool;
    struct symbols sections; /* scoped by kind, each with a struct section */
    struct section **lists;
    size_t list_count;
    size_t list_capacity;
    uint64_t rule_count;
    bool is_nxos;
    struct unread unread; /* likewise, for a line that may belong to any list */
};

/* Reads the rest of the loader's file. */
weir_status config_read(struct cisco_acls **acls, struct loader *loader, weir_error *error);

/* NULL if there is none. */
struct section *config_find(const struct cisco_acls *acls, enum section_kind kind,
                            struct span name);

/* Whether only a Cisco configuration has such a line. */
bool config_claims(const char *line);

#endif
