/* Rewrites a client's actions so that a real switch does what the one switch would. */
#ifndef WEIR_PROXY_SWITCH_TRANSLATE_H
#define WEIR_PROXY_SWITCH_TRANSLATE_H

#include "proxy/state/groups.h"
#include "proxy/state/rules.h"
#include "proxy/switch/switches.h"

/* Appends to the flow-mod being written. On a software switch, the rule's record goes along. */
void translate_instructions(struct real_switch *real, const struct rule *rule);

/* Sends a whole group-mod. */
void translate_group(struct real_switch *real, const struct group *group, uint16_t command,
                     uint32_t xid);

/* For the hardware. A packet that goes to the table gets `tag`, and is looked up in software. */
void translate_packet_out(struct buffer *to, struct span actions, uint16_t tag);

#endif
