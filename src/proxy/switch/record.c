#include "proxy/switch/record.h"

#include "openflow/nicira.h"

static void put_record(struct buffer *to, uint64_t created_ms, struct of_counts retired,
                       const struct of_message *message)
{
    size_t start = nx_begin_note(to);
    put_u16(to, RECORD_VERSION);
    if (message) {
        put_u64(to, created_ms);
        of_put_counts(to, retired);
        of_encode(to, message);
    }
    nx_end_note(to, start);
}

void record_put_rule(struct buffer *to, const struct rule *rule)
{
    struct of_message message = {.type = OFPT_FLOW_MOD,
                                 .flow_mod = of_flow_mod_of(OFPFC_ADD, rule_flow(rule))};
    put_record(to, rule->created_ms, rule->retired, &message);
}

void record_put_group(struct buffer *to, const struct group *group)
{
    struct of_message message = {.type = OFPT_GROUP_MOD, .group_mod = group_definition(group)};
    put_record(to, group->created_ms, (struct of_counts){0}, &message);
}

void record_put_marker(struct buffer *to)
{
    put_record(to, 0, (struct of_counts){0}, NULL);
}

bool record_read(const struct of_flow *flow, uint8_t type, struct record *record)
{
    struct span note = nx_find_note(flow->instructions);
    record->version = take_u16(&note);
    record->created_ms = take_u64(&note);
    record->retired = of_take_counts(&note);
    struct span message = take_sized(&note, 2, OFP_HEADER_SIZE);
    return record->version == RECORD_VERSION && !of_decode(message, &record->message) &&
           record->message.type == type;
}

bool record_is_current(const struct record *record, const struct rule *rule)
{
    const struct of_flow *stored = &record->message.flow_mod.flow;
    return record->created_ms == rule->created_ms &&
           record->retired.packets == rule->retired.packets && stored->cookie == rule->cookie &&
           stored->idle_timeout == rule->idle_timeout &&
           stored->hard_timeout == rule->hard_timeout && stored->flags == rule->flags &&
           span_equal(stored->instructions, rule_instructions(rule));
}
