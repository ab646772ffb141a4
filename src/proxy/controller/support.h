/* What the one switch can do: the checks that refuse the rest, and the features that say so. What
 * passes here, a software switch may still refuse, and its error then goes to the client. */
#ifndef WEIR_PROXY_CONTROLLER_SUPPORT_H
#define WEIR_PROXY_CONTROLLER_SUPPORT_H

#include "openflow/actions.h"

/* Of a flow's instructions or a group's buckets, so that their translation fits a message. */
enum { MAX_ACTION_BYTES = 12000 };

struct proxy;

of_error support_check_match(const struct proxy *proxy, const struct of_match *match);
of_error support_check_actions(struct proxy *proxy, struct span actions, bool in_packet_out);
of_error support_check_instructions(struct proxy *proxy, struct span instructions);

/* The bodies of multipart replies. */
void support_put_table_features(struct buffer *to);
void support_put_group_features(struct buffer *to);

#endif
