/* The access lists of Cisco's IOS, NX-OS, IOS XR and ASA, and of Arista's EOS. These *dialects*
 * share one grammar, and differ in a few words and in what a list does unasked.
 *
 * A configuration is read in two passes. The first (config.c) only sorts its lines into *sections*:
 * access lists, objects and object groups. The second (list.c) parses the *entries* of one list
 * when that list is asked for, so a fault in one list does not keep the others from use, and a
 * group may be defined after the list that names it.
 *
 *     object-group network SERVERS
 *      host 192.0.2.1
 *      host 192.0.2.9
 *     ip access-list extended WEB
 *      permit tcp any object-group SERVERS eq 80 443
 *
 * The entry becomes one condition of a pipeline: TCP, and any of two addresses, and any of two
 * ports. So its size is the sum of its groups' sizes, and a group is stored once for all entries.
 * The implicit deny that ends the list follows as an entry of its own.
 *
 * Only the export (export.c) multiplies that out, here into four rules with one number and line. */
#ifndef WEIR_FORMATS_RULES_CISCO_ACL_H
#define WEIR_FORMATS_RULES_CISCO_ACL_H

#include "formats/rules/loader.h"

struct cisco_acls;

/* Passes over everything but IP access lists and what they name. `options` may be NULL. */
weir_status cisco_acls_load(struct cisco_acls **acls, const struct source *source,
                            const weir_load_options *options, weir_error *error);
void cisco_acls_destroy(struct cisco_acls *acls);

size_t cisco_acls_count(const struct cisco_acls *acls);
bool cisco_acls_find(const struct cisco_acls *acls, const char *name, bool ipv6, size_t *index);

/* One list in the order of matching, with its implicit rules and its notes. */
weir_status cisco_acls_rules(const struct cisco_acls *acls, size_t index, weir_rules **rules,
                             weir_error *error);

/* The matches of an ASA's object or group of networks, as the source; or with `is_service`, of a
 * service object. A name that is not defined gives one rule, which is uncertain. */
weir_status cisco_acls_object(const struct cisco_acls *acls, const char *name, bool is_service,
                              weir_rules **rules, weir_error *error);

#endif
