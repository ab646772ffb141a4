/* The one table that clients see. */
#ifndef WEIR_PROXY_STATE_RULES_H
#define WEIR_PROXY_STATE_RULES_H

#include "base/hash_index.h"
#include "openflow/message.h"

/* What a rule has counted in one switch, since it was last put there. */
struct replica {
    struct of_counts counts;
    uint16_t awaited; /* flow-removed messages that will bring final counts */
    bool found;       /* by the resync in progress */
    bool up_to_date;  /* and there is no need to write it again */
};

/* A few selected bits of a match, which rule out most overlaps without decoding it. */
struct prefilter {
    u128 value;
    u128 mask;
};

/* Only its traffic changes. Any other change makes a new rule, so that it can be undone. */
struct rule {
    struct rule *next; /* from oldest to newest */
    struct prefilter prefilter;
    struct rule *previous;
    struct hash_node by_key;
    struct hash_node by_id;

    uint64_t id; /* names its counters: a replacement keeps it, unless it resets them */
    uint64_t cookie;
    uint64_t created_ms;
    uint16_t priority;
    uint16_t idle_timeout;
    uint16_t hard_timeout;
    uint16_t flags;
    uint16_t match_size;
    uint16_t instructions_size;
    uint32_t change; /* 1 + its place in the batch, until the software switches have taken it */
    bool listed;     /* false once it is deleted, while its last counts are gathered */
    uint8_t replica_count;

    uint64_t active_ms;
    double weight;
    struct of_counts retired;  /* from the switches that it has left */
    struct replica replicas[]; /* one for each switch; then its match, then its instructions */
};

struct rules {
    struct memory *memory;
    uint8_t replica_count;
    struct hash_index by_key;
    struct hash_index by_id;
    struct rule *first;
    struct rule *last;
    size_t count;
    uint64_t last_id;
};

/* Picks rules as a flow-mod or a request for statistics does. */
struct selection {
    const struct of_flow_mod *request;
    struct of_match match;
    struct prefilter prefilter;
};

/* `flow` has its match as of_match_encode() writes it. NULL if memory ran out. */
struct rule *rule_create(struct rules *rules, const struct of_flow *flow, uint64_t id);

/* For a rule that is not listed. */
void rule_destroy(struct rules *rules, struct rule *rule);

/* Everything but its age, with the counts of every replica summed. */
struct of_flow rule_flow(const struct rule *rule);
struct span rule_match(const struct rule *rule);
struct span rule_instructions(const struct rule *rule);

/* Lists `after` where `before` was; either may be NULL. If they have one id, the traffic passes on.
 * Otherwise `before` can be found by its id until it is destroyed. */
void rules_replace(struct rules *rules, struct rule *before, struct rule *after);

struct rule *rules_find(const struct rules *rules, uint16_t priority, struct span match);
struct rule *rules_find_id(const struct rules *rules, uint64_t id);

/* The rule that a switch's flow with this cookie stands for, or NULL. */
struct rule *rules_find_cookie(const struct rules *rules, uint64_t cookie);

/* Visits the rules that can be found by id, listed or not: start with NULL, and stop at NULL. */
struct rule *rules_after(const struct rules *rules, const struct rule *rule);
void rules_destroy(struct rules *rules);

of_error selection_init(struct selection *selection, const struct of_flow_mod *request);

/* Whether the rule has the cookie, port and group that the request asks for. */
bool selection_admits(const struct selection *selection, const struct rule *rule);

/* The first rule from `rule` on that is admitted, and lies within the request's match. */
struct rule *selection_next(const struct selection *selection, struct rule *rule);

/* Whether a rule of the request's priority overlaps its match. */
bool selection_overlaps(const struct selection *selection, const struct rules *rules);

#endif
