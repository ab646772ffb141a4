/* Statements that take their verdict or their value from a map. */
#include "formats/pipeline/linux/nft/lookup.h"

/* Exactly one of the hits holds. Halving them keeps both a trace and the nesting short. */
static void use_one_of(struct nft_rule *rule, const struct hit *hits, size_t count,
                       struct nft_use use)
{
    size_t alike = 1;
    while (alike < count && json_equal(hits[alike].data, hits->data))
        alike++;
    if (alike >= count) {
        unsigned families = rule->families;
        bool has_ports = rule->has_ports;
        use.apply(rule, hits->data, use.context);
        rule->families = families;
        rule->has_ports = has_ports;
        return;
    }
    build_if(&rule->host.actions, lookup_any_hit(rule->pipeline, hits, count / 2));
    use_one_of(rule, hits, count / 2, use);
    build_else(&rule->host.actions);
    use_one_of(rule, hits + count / 2, count - count / 2, use);
    build_end(&rule->host.actions);
}

/* Whether each element can be a rule of its own, which tables find faster than any condition. It
 * cannot if a packet could meet two of them, as when a jump changes the key and returns. */
static bool can_replace_rule(const struct lookup *lookup, struct nft_use use)
{
    const struct nft_rule *rule = lookup->rule;
    bool stable = true;
    for (size_t i = 0; i < lookup->subject->count; i++)
        stable &= lookup->subject->operands[i].key.type == TYPE_INTERFACE_NAME ||
                  !rule->listed->chain->table->rewrites;
    for (size_t i = 0; !stable && i < lookup->hits.count; i++)
        if (json_object_get(lookup->hits.items[i].data, "jump"))
            return false;
    return use.ends_rule && !rule->host.actions.items.count && !lookup->subject->opaque &&
           !lookup->metered && !rule->host.entry.uncertain;
}

static void replace_rule(const struct lookup *lookup, struct nft_use use)
{
    struct nft_rule *rule = lookup->rule;
    for (size_t i = 0, end; i < lookup->hits.count && rule->status == WEIR_OK; i = end) {
        const struct hit *first = &lookup->hits.items[i];
        for (end = i + 1; end < lookup->hits.count; end++)
            if (!json_equal(lookup->hits.items[end].data, first->data))
                break;
        struct nft_rule own = *rule;
        own.host.actions = (struct builder){.pipeline = rule->pipeline};
        nft_require(&own, lookup_any_hit(rule->pipeline, first, end - i),
                    lookup->subject->reads_transport);
        use.apply(&own, first->data, use.context);
        rule->status = own.status;
        (own.replaced ? host_rule_abandon : host_rule_end)(&own.host);
    }
    rule->replaced = true;
}

/* Each element that numgen or a hash can pick is an alternative. */
static bool use_by_chance(struct lookup *lookup, struct nft_use use)
{
    struct nft_rule *rule = lookup->rule;
    const struct nft_operand *operand = lookup->subject->operands;
    if (lookup->subject->count > 1 || operand->key.type != TYPE_CHANCE)
        return false;
    u128 first = tree_number(operand->content, "offset");
    u128 left = tree_number(operand->content, "mod");
    u128 last = first + left - 1;
    const json_t *catch_all = NULL;
    for (size_t i = 0; i < tree_count(lookup->elements); i++) {
        const json_t *element = tree_item(lookup->elements, i);
        struct term values;
        if (element_is_catch_all(element)) {
            catch_all = json_array_get(element, 1);
        } else if (!nft_read_values(rule, &operand->key, tree_element_key(element), &values)) {
            lookup->hits.count = 0;
            return false;
        } else if (values.low <= last && values.high >= first) {
            left -= MIN(left, MIN(values.high, last) - MAX(values.low, first) + 1);
            lookup_add_hit(lookup, NULL, json_array_get(element, 1));
        }
    }
    struct nft_subject hashed;
    if (json_object_get(operand->content, "expr"))
        nft_read_subject(rule, json_object_get(operand->content, "expr"), &hashed);
    if (left && catch_all)
        lookup_add_hit(lookup, NULL, catch_all);
    else if (!lookup->hits.count)
        nft_require(rule, condition_not(rule->pipeline, NULL), false);
    else if (left)
        host_require_chance(&rule->host);
    if (lookup->hits.count > 1)
        build_choose(&rule->host.actions);
    for (size_t i = 0; i < lookup->hits.count; i++) {
        char name[NFT_TEXT_SIZE];
        tree_format(lookup->hits.items[i].data, name, sizeof name);
        if (lookup->hits.count > 1)
            build_alternative(&rule->host.actions, name);
        use_one_of(rule, &lookup->hits.items[i], 1, use);
    }
    if (lookup->hits.count > 1)
        build_end(&rule->host.actions);
    return true;
}

static void use_by_key(struct lookup *lookup, struct nft_use use)
{
    struct nft_rule *rule = lookup->rule;
    lookup_find_hits(lookup);
    if (lookup->hits.count && can_replace_rule(lookup, use)) {
        replace_rule(lookup, use);
        return;
    }
    nft_require(rule, lookup_any_hit(rule->pipeline, lookup->hits.items, lookup->hits.count),
                lookup->subject->reads_transport);
    if (lookup->hits.count)
        use_one_of(rule, lookup->hits.items, lookup->hits.count, use);
}

void nft_use_map(struct nft_rule *rule, const json_t *map, struct nft_use use)
{
    const json_t *data = json_object_get(map, "data");
    struct nft_subject subject;
    nft_read_subject(rule, json_object_get(map, "key"), &subject);
    struct lookup lookup = lookup_start(rule, &subject, data);
    if (!lookup.known || (lookup.set && (lookup.set->filled || lookup.set->emptied))) {
        /* What traffic has put there is not known, so only a miss is certain. */
        if (lookup.known)
            nft_require(rule, nft_in_set(rule, &subject, data), subject.reads_transport);
        nft_not_modelled(rule, "vmap", map);
        return;
    }
    if (!use_by_chance(&lookup, use))
        use_by_key(&lookup, use);
    rule->ended = use.ends_rule;
    LIST_FREE(&rule->pipeline->memory, lookup.hits);
}

void nft_use_value(struct nft_rule *rule, const json_t *value, struct nft_use use)
{
    const json_t *map;
    if (text_is(tree_kind(value, &map), "map"))
        nft_use_map(rule, map, use);
    else
        use.apply(rule, value, use.context);
}
