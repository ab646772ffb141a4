/* The access lists of a Cisco IOS or NX-OS configuration. Reading only gathers their lines; a list
 * is parsed when it is asked for, so a fault in one does not keep the others from use. */
#ifndef WEIR_FORMATS_RULES_CISCO_ACL_H
#define WEIR_FORMATS_RULES_CISCO_ACL_H

#include "formats/rules/loader.h"

struct cisco_acls;

/* Passes over everything but IP access lists and object groups. `options` may be NULL. */
weir_status cisco_acls_load(struct cisco_acls **acls, const struct source *source,
                            const weir_load_options *options, weir_error *error);
void cisco_acls_destroy(struct cisco_acls *acls);

size_t cisco_acls_count(const struct cisco_acls *acls);
bool cisco_acls_find(const struct cisco_acls *acls, const char *name, bool ipv6, size_t *index);

/* One list in the order of matching, with its implicit rules and its notes. */
weir_status cisco_acls_rules(const struct cisco_acls *acls, size_t index, weir_rules **rules,
                             weir_error *error);

#endif
