/* A rule while it is being read: its conditions so far, and what it has that is not modelled. */
#ifndef WEIR_FORMATS_RULES_LINUX_RULE_BUILDER_H
#define WEIR_FORMATS_RULES_LINUX_RULE_BUILDER_H

#include "formats/rules/linux/ruleset.h"

struct rule_builder {
    struct ruleset *ruleset;
    struct workspace *space;
    struct chain *chain;
    weir_rule rule;
    struct region condition;
    size_t first_step;
    const char *place; /* names the rule where its line does not, or is NULL */
    char unmodelled[NAME_LIST_SIZE];
    weir_error *error;
};

/* Numbers the rule, and ends the life of the last one's regions. */
struct rule_builder builder_start(struct ruleset *ruleset, struct chain *chain, struct span source,
                                  uint64_t line, weir_error *error);
weir_status builder_finish(struct rule_builder *builder);

static inline void builder_require(struct rule_builder *builder, struct region region)
{
    builder->condition = region_and(builder->space, builder->condition, region);
}

/* Names something that is not modelled, and returns `region` under that doubt. */
PRINTF_LIKE(3)
struct region builder_doubt(struct rule_builder *builder, struct region region, const char *format,
                            ...);

/* Completes a condition on the transport header, which a later fragment lacks. */
struct region builder_transport(struct rule_builder *builder, struct region condition);

/* Completes a condition on `ports` that the kernel applies to any protocol. Weir knows what stands
 * in their place only where there are ports. */
struct region builder_any_ports(struct rule_builder *builder, struct region ports);

/* What a rule does. */
struct effect {
    enum step_kind kind;
    const char *description; /* of what is not modelled about it, or NULL */
    u128 rewrites;
    struct chain *target;
};

/* The effect of an iptables target; STEP_UNKNOWN for a name that is none. */
struct effect effect_of_target(struct span name);

/* Adds a step for the packets in `condition` to the chain. */
void builder_add_step(struct rule_builder *builder, struct region condition, struct effect effect,
                      struct span action);

/* The states of connection tracking, as the kernel numbers them. A packet has exactly one. */
enum {
    STATE_INVALID = 0x01,
    STATE_ESTABLISHED = 0x02,
    STATE_RELATED = 0x04,
    STATE_NEW = 0x08,
    STATE_UNTRACKED = 0x40,
};
extern const struct keyword linux_states[];
struct region region_of_states(struct workspace *space, unsigned states);

extern const struct keyword linux_protocols[];

#endif
