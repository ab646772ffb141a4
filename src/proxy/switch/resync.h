/* Bringing a switch into step when it connects: ask what it holds, then send the difference. At the
 * start, the table itself comes from these answers. */
#ifndef WEIR_PROXY_SWITCH_RESYNC_H
#define WEIR_PROXY_SWITCH_RESYNC_H

#include "proxy/switch/switches.h"

void resync_start(struct real_switch *real);
void resync_on_reply(struct real_switch *real, const struct of_message *reply);

/* Fills each switch that has answered, once the table is known. */
void resync_conclude(struct proxy *proxy);

/* Goes through the flows that a switch has dumped. Start with dump_walk(). */
struct dump_walk {
    struct span replies;
    struct span items;
};

static inline struct dump_walk dump_walk(const struct real_switch *real)
{
    return (struct dump_walk){.replies = buffer_span(&real->dump)};
}

bool dump_next_flow(struct dump_walk *walk, struct of_flow *flow);

#endif
