/* Writing to a software switch: rules, records, and the paths in from and back to the hardware. */
#ifndef WEIR_PROXY_SWITCH_SOFTWARE_H
#define WEIR_PROXY_SWITCH_SOFTWARE_H

#include "proxy/state/groups.h"
#include "proxy/state/rules.h"
#include "proxy/switch/switches.h"

/* Adds the rule's flow or replaces it. The switch keeps its counts unless `reset`. */
void software_write_rule(struct real_switch *software, const struct rule *rule, uint32_t xid,
                         bool reset);
void software_delete_rule(struct real_switch *software, const struct rule *rule);
void software_write_group_record(struct real_switch *software, const struct group *group);

/* Lets packets in, and marks the switch as holding the whole table. So it must. */
void software_write_paths(struct real_switch *software);

/* Rewrites the groups that watch `port`, in every software switch. */
void software_update_watchers(struct proxy *proxy, uint32_t port);

#endif
