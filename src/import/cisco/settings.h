/* The second pass over a Cisco configuration. Its *settings* are the lines that name something
 * which may come later: an interface, a list, a route map, a pool or an object. The first pass
 * keeps them as text, and this one translates them into the router model (network/router/router.h).
 */
#ifndef WEIR_IMPORT_CISCO_SETTINGS_H
#define WEIR_IMPORT_CISCO_SETTINGS_H

#include "import/stages.h"
#include "network/router/router.h"

#define OLD_ASA_NAT "the NAT of an ASA before version 8.3 is not modelled"
#define UNKNOWN_WORD "a word of this command is not known"

/* Those of one device, in the order of their lines. */
struct settings {
    struct importer *importer;
    uint32_t device;
    const struct setting *items;
    size_t count;
};

/* "" for nowhere. */
const char *origin_text(const struct importer *importer, struct origin origin);

static inline const char *setting_text(const struct settings *settings, size_t index)
{
    return origin_text(settings->importer, settings->items[index].origin);
}

/* Makes a setting the importer's current line, and gives its text. */
const char *enter_setting(const struct settings *settings, size_t index);

static inline bool spans_equal(struct span a, struct span b)
{
    return span_length(a) == span_length(b) && memcmp(a.start, b.start, span_length(a)) == 0;
}

/* The packets that a command is about, as its first word shows; FAMILY_COUNT for all. */
enum family family_of_command(const char *line);

/* NO_ID if the device has none of this name. */
uint32_t find_interface(const struct settings *settings, struct span name);

/* The first address of this family that the interface has for itself, or NULL. */
const struct address *interface_address(const struct importer *importer, uint32_t interface,
                                        enum family family);

/* filters.c */

weir_status load_lists(struct importer *importer, uint32_t device);

/* `next_name` may be empty. */
weir_status note_binding(struct importer *importer, struct scope scope, struct span name,
                         struct span next_name);

/* The ACL that permits what the current device's list `name` does, or with an empty name the whole
 * family. NO_ID if there is no such list. */
weir_status make_test_acl(struct importer *importer, struct span name, enum family family,
                          uint32_t *acl);

/* route_maps.c */

enum { MAX_CLAUSE_NAMES = 64 };

struct clause {
    size_t first, end; /* its settings, of which the first is its heading */
    uint64_t sequence;
    bool permits;
    struct span lists[MAX_CLAUSE_NAMES]; /* any of them may permit a packet */
    size_t list_count;
    struct span interfaces[MAX_CLAUSE_NAMES];
    size_t interface_count;
    size_t unknown_match; /* a setting with any other condition, or 0 */
};

/* Moves to the map's next clause, for packets of `family`; false after the last. Start from zero.
 */
bool next_clause(const struct settings *settings, struct span map, enum family family,
                 struct clause *clause);

/* translation.c */

/* One end of a connection, as each side of the device sees it. A term of addresses is of the source
 * field, and one of ports is of the source port. Each may be any_value(). */
struct nat_end {
    struct term real, mapped;
    struct term real_port, mapped_port;
    bool is_dynamic; /* any of the mapped addresses may be picked */
};

static inline struct term any_value(void)
{
    return (struct term){.low = 1};
}

static inline bool is_any(struct term term)
{
    return term.low > term.high;
}

static inline struct nat_end any_end(void)
{
    return (struct nat_end){any_value(), any_value(), any_value(), any_value(), false};
}

/* Makes `rule` translate an end, from real to mapped or with `back` the reverse, and adds it. The
 * rule has all but its target. The packet's other end must be the real one of `other`. */
weir_status add_translation(struct importer *importer, struct nat_rule rule, struct nat_end end,
                            bool back, struct nat_end other, struct term protocol);

/* Whether a static translation can map the one onto the other. */
bool maps_one_to_one(struct term real, struct term mapped);

/* Lets neighbors on the subnets of `interface` reach these addresses there, as proxy ARP does. */
weir_status answer_for(struct importer *importer, uint32_t interface, struct term addresses);

/* Each takes the settings that are its own. */
weir_status add_ios_nat(const struct settings *settings);
weir_status add_asa_nat(const struct settings *settings);
weir_status add_asa_settings(const struct settings *settings);
weir_status add_tunnels(const struct settings *settings);
weir_status add_policies(const struct settings *settings);

#endif
