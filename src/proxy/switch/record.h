/* What a restart reads back. Each rule and group is stored in the software switches as the client
 * gave it, in a note that its flow carries.
 *
 * Format 1, in network order: 16 bits of version, 64 of creation time in milliseconds since 1970,
 * 64 each of the packets and bytes counted where it no longer is, then the OpenFlow message that
 * adds it. A marker's record is the version alone. */
#ifndef WEIR_PROXY_SWITCH_RECORD_H
#define WEIR_PROXY_SWITCH_RECORD_H

#include "proxy/state/groups.h"
#include "proxy/state/rules.h"

enum { RECORD_VERSION = 1 };

struct record {
    uint16_t version;
    uint64_t created_ms;
    struct of_counts retired;
    struct of_message message;
};

/* Each writes one action. */
void record_put_rule(struct buffer *to, const struct rule *rule);
void record_put_group(struct buffer *to, const struct group *group);
void record_put_marker(struct buffer *to);

/* False unless the flow carries a whole record of this format, with a message of `type`. The
 * version is set in any case, to 0 if there is no record. */
bool record_read(const struct of_flow *flow, uint8_t type, struct record *record);

/* Whether writing the rule would give this record again. Their keys are known to be equal. */
bool record_is_current(const struct record *record, const struct rule *rule);

#endif
