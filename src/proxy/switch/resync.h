/* Bringing a switch into step when it connects: ask what it holds, then send the difference. At the
 * start, the table itself comes from these answers. */
#ifndef WEIR_PROXY_SWITCH_RESYNC_H
#define WEIR_PROXY_SWITCH_RESYNC_H

#include "proxy/switch/switches.h"

void survey_start(struct real_switch *real);
void survey_on_reply(struct real_switch *real, const struct of_message *reply);

/* Fills each switch that has answered, once the table is known. */
void survey_conclude(struct proxy *proxy);

/* Goes through a finished survey. Start with survey_walk(). */
struct survey_walk {
    struct span replies;
    struct span items;
};

static inline struct survey_walk survey_walk(const struct real_switch *real)
{
    return (struct survey_walk){.replies = buffer_span(&real->survey)};
}

bool survey_next_flow(struct survey_walk *walk, struct of_flow *flow);

#endif
