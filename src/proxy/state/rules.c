#include "proxy/state/rules.h"

#include "base/hash.h"
#include "proxy/switch/layout.h"

/* Fields that no match has together may share their bits. */
static const struct {
    enum of_field field;
    uint8_t from;
    uint8_t count;
    uint8_t to;
} prefilter_fields[] = {
    {OF_IPV4_DST, 0, 32, 0},   {OF_IPV4_SRC, 0, 32, 32},  {OF_IPV6_DST, 0, 16, 0},
    {OF_IPV6_DST, 80, 16, 16}, {OF_IPV6_SRC, 0, 16, 32},  {OF_IPV6_SRC, 80, 16, 48},
    {OF_ARP_TPA, 0, 32, 0},    {OF_MPLS_LABEL, 0, 20, 0}, {OF_TCP_DST, 0, 16, 64},
    {OF_UDP_DST, 0, 16, 64},   {OF_TCP_SRC, 0, 8, 80},    {OF_UDP_SRC, 0, 8, 80},
    {OF_ETH_DST, 0, 16, 88},   {OF_ETH_SRC, 0, 10, 104},  {OF_VLAN_VID, 0, 8, 114},
    {OF_IN_PORT, 0, 6, 122},
};

static struct prefilter prefilter_of(const struct of_match *match)
{
    struct prefilter prefilter = {0};
    for (size_t i = 0; i < COUNT_OF(prefilter_fields); i++) {
        enum of_field field = prefilter_fields[i].field;
        if (!of_match_has(match, field))
            continue;
        u128 kept = low_bits(prefilter_fields[i].count);
        prefilter.value |= (match->value[field] >> prefilter_fields[i].from & kept)
                           << prefilter_fields[i].to;
        prefilter.mask |= (match->mask[field] >> prefilter_fields[i].from & kept)
                          << prefilter_fields[i].to;
    }
    return prefilter;
}

static size_t rule_size(size_t replica_count, size_t match_size, size_t instructions_size)
{
    return sizeof(struct rule) + replica_count * sizeof(struct replica) + match_size +
           instructions_size;
}

struct span rule_match(const struct rule *rule)
{
    return span_of(&rule->replicas[rule->replica_count], rule->match_size);
}

struct span rule_instructions(const struct rule *rule)
{
    return span_of(rule_match(rule).data + rule->match_size, rule->instructions_size);
}

struct rule *rule_create(struct rules *rules, const struct of_flow *flow, uint64_t id)
{
    if (!hash_index_reserve(&rules->by_key, rules->memory, rules->by_key.count + 1) ||
        !hash_index_reserve(&rules->by_id, rules->memory, rules->by_id.count + 1))
        return NULL;
    struct rule *rule = memory_alloc(
        rules->memory, rule_size(rules->replica_count, flow->match.size, flow->instructions.size));
    if (!rule)
        return NULL;
    rule->id = id;
    rule->cookie = flow->cookie;
    rule->priority = flow->priority;
    rule->idle_timeout = flow->idle_timeout;
    rule->hard_timeout = flow->hard_timeout;
    rule->flags = flow->flags;
    rule->match_size = (uint16_t)flow->match.size;
    rule->instructions_size = (uint16_t)flow->instructions.size;
    rule->replica_count = rules->replica_count;
    uint8_t *bytes = (uint8_t *)&rule->replicas[rule->replica_count];
    if (flow->match.size)
        memcpy(bytes, flow->match.data, flow->match.size);
    if (flow->instructions.size)
        memcpy(bytes + flow->match.size, flow->instructions.data, flow->instructions.size);

    struct of_match match;
    of_match_decode(flow->match, &match);
    rule->prefilter = prefilter_of(&match);
    rules->last_id = MAX(rules->last_id, id);
    return rule;
}

void rule_destroy(struct rules *rules, struct rule *rule)
{
    if (!rule)
        return;
    if (rules_find_id(rules, rule->id) == rule)
        hash_index_remove(&rules->by_id, &rule->by_id);
    memory_free(rules->memory, rule,
                rule_size(rule->replica_count, rule->match_size, rule->instructions_size));
}

struct of_flow rule_flow(const struct rule *rule)
{
    struct of_flow flow = {.cookie = rule->cookie,
                           .priority = rule->priority,
                           .idle_timeout = rule->idle_timeout,
                           .hard_timeout = rule->hard_timeout,
                           .flags = rule->flags,
                           .counts = rule->retired,
                           .match = rule_match(rule),
                           .instructions = rule_instructions(rule)};
    for (size_t i = 0; i < rule->replica_count; i++) {
        flow.counts.packets += rule->replicas[i].counts.packets;
        flow.counts.bytes += rule->replicas[i].counts.bytes;
    }
    return flow;
}

static uint64_t hash_key(uint16_t priority, struct span match)
{
    return hash_bytes(priority, match.data, match.size);
}

static void unlist(struct rules *rules, struct rule *rule)
{
    *(rule->previous ? &rule->previous->next : &rules->first) = rule->next;
    *(rule->next ? &rule->next->previous : &rules->last) = rule->previous;
    hash_index_remove(&rules->by_key, &rule->by_key);
    rule->listed = false;
    rules->count--;
}

static void list_after(struct rules *rules, struct rule *previous, struct rule *rule)
{
    struct rule **link = previous ? &previous->next : &rules->first;
    rule->previous = previous;
    rule->next = *link;
    *link = rule;
    *(rule->next ? &rule->next->previous : &rules->last) = rule;
    hash_index_insert(&rules->by_key, &rule->by_key, hash_key(rule->priority, rule_match(rule)));
    if (!rules_find_id(rules, rule->id))
        hash_index_insert(&rules->by_id, &rule->by_id, hash_word(0, rule->id));
    rule->listed = true;
    rules->count++;
}

void rules_replace(struct rules *rules, struct rule *before, struct rule *after)
{
    struct rule *previous = before ? before->previous : rules->last;
    if (before)
        unlist(rules, before);
    if (before && after && before->id == after->id) {
        hash_index_remove(&rules->by_id, &before->by_id);
        after->weight = before->weight;
        after->retired = before->retired;
        memcpy(after->replicas, before->replicas, before->replica_count * sizeof(struct replica));
    }
    if (after)
        list_after(rules, previous, after);
}

struct rule *rules_find(const struct rules *rules, uint16_t priority, struct span match)
{
    for (struct hash_node *node = hash_index_find(&rules->by_key, hash_key(priority, match)); node;
         node = hash_index_find_next(node)) {
        struct rule *rule = CONTAINER_OF(node, struct rule, by_key);
        if (rule->priority == priority && span_equal(rule_match(rule), match))
            return rule;
    }
    return NULL;
}

struct rule *rules_find_id(const struct rules *rules, uint64_t id)
{
    for (struct hash_node *node = hash_index_find(&rules->by_id, hash_word(0, id)); node;
         node = hash_index_find_next(node)) {
        struct rule *rule = CONTAINER_OF(node, struct rule, by_id);
        if (rule->id == id)
            return rule;
    }
    return NULL;
}

struct rule *rules_find_cookie(const struct rules *rules, uint64_t cookie)
{
    return cookie_kind(cookie) == COOKIE_RULE ? rules_find_id(rules, cookie_value(cookie)) : NULL;
}

struct rule *rules_after(const struct rules *rules, const struct rule *rule)
{
    struct hash_node *node = hash_index_after(&rules->by_id, rule ? &rule->by_id : NULL);
    return node ? CONTAINER_OF(node, struct rule, by_id) : NULL;
}

void rules_destroy(struct rules *rules)
{
    for (struct rule *rule = rules->first, *next; rule; rule = next) {
        next = rule->next;
        rule_destroy(rules, rule);
    }
    hash_index_destroy(&rules->by_key, rules->memory);
    hash_index_destroy(&rules->by_id, rules->memory);
}

of_error selection_init(struct selection *selection, const struct of_flow_mod *request)
{
    selection->request = request;
    OF_TRY(of_match_decode(request->flow.match, &selection->match));
    selection->prefilter = prefilter_of(&selection->match);
    return OF_OK;
}

bool selection_admits(const struct selection *selection, const struct rule *rule)
{
    const struct of_flow_mod *request = selection->request;
    struct span instructions = rule_instructions(rule);
    return !((rule->cookie ^ request->flow.cookie) & request->cookie_mask) &&
           (request->out_port == OFPP_ANY ||
            of_instructions_name(instructions, OFPAT_OUTPUT, request->out_port)) &&
           (request->out_group == OFPG_ANY ||
            of_instructions_name(instructions, OFPAT_GROUP, request->out_group));
}

static bool prefilters_overlap(const struct prefilter *a, const struct prefilter *b)
{
    return !((a->value ^ b->value) & a->mask & b->mask);
}

struct rule *selection_next(const struct selection *selection, struct rule *rule)
{
    struct of_match match;
    for (; rule; rule = rule->next) {
        if (!prefilters_overlap(&selection->prefilter, &rule->prefilter) ||
            !selection_admits(selection, rule))
            continue;
        of_match_decode(rule_match(rule), &match);
        if (of_match_contains(&selection->match, &match))
            break;
    }
    return rule;
}

bool selection_overlaps(const struct selection *selection, const struct rules *rules)
{
    struct of_match match;
    for (const struct rule *rule = rules->first; rule; rule = rule->next) {
        if (!prefilters_overlap(&selection->prefilter, &rule->prefilter) ||
            rule->priority != selection->request->flow.priority)
            continue;
        of_match_decode(rule_match(rule), &match);
        if (of_match_overlaps(&selection->match, &match))
            return true;
    }
    return false;
}
