/* Traffic. A rule's counts are the sum over every switch where it is or has been, and its weight is
 * the same packets, each fading with its age. */
#ifndef WEIR_PROXY_STATE_COUNTERS_H
#define WEIR_PROXY_STATE_COUNTERS_H

#include "proxy/state/rules.h"
#include "proxy/switch/switches.h"

struct counters {
    uint64_t hits;             /* packets that a cached rule took */
    uint64_t misses;           /* packets that a software switch looked up */
    uint64_t software_matches; /* and found a rule for */
    uint64_t recent_hits;      /* in the last poll that saw traffic */
    uint64_t recent_misses;
    uint64_t hits_at_poll;
    uint64_t misses_at_poll;
    uint64_t polls;

    uint64_t poll_started_ms;
    uint64_t next_poll_ms;
    bool any_weight;
    uint64_t waiting_since_ms; /* for final counts; 0 if not */
};

/* Asks every switch that is up for what has changed. Its next barrier ends the answer. */
void counters_request(struct proxy *proxy, bool with_groups);
void counters_on_reply(struct real_switch *real, const struct of_message *reply);

/* Around a poll, which the cache and the idle timeouts go by, and the moves that it leads to. */
void counters_begin_poll(struct proxy *proxy);
void counters_end_poll(struct proxy *proxy);

/* Finds the rules' table among a software switch's table statistics. */
bool counters_find_table(struct span list, struct of_table_stats *stats);

/* `counts` is what the switch says of the rule's flow there. */
void counters_observe(struct real_switch *real, struct rule *rule, struct of_counts counts);

/* The rule's flow is gone from that switch, and what it counted stays. */
void counters_retire(struct rule *rule, size_t switch_index);

/* The rule's flow is being deleted. Its final counts come in a flow-removed message, which Open
 * vSwitch may send after the next barrier's reply. */
void counters_expect_final(struct real_switch *real, struct rule *rule);
void counters_on_removal(struct real_switch *real, const struct of_flow *flow);

/* False while final counts are on their way, for a few seconds at most. */
bool counters_are_final(struct proxy *proxy);
void counters_stop_waiting(struct real_switch *real);

#endif
