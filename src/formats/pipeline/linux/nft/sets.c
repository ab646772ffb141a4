/* Lookups in sets and maps, and the statements that change them. */
#include "formats/pipeline/linux/nft/translation.h"

/* The size that nft gives a set that rules fill, if the user gives none. */
enum { DEFAULT_SET_SIZE = 65535 };

/* An element, as the condition on which a lookup finds it. */
struct hit {
    const struct condition *condition;
    const json_t *data;
};

struct lookup {
    struct nft_rule *rule;
    const struct nft_subject *subject;
    struct nft_object *set; /* NULL if it is anonymous, or missing */
    const json_t *elements;
    bool known;
    bool metered; /* an element has a limit or the like */
    LIST(struct hit) hits;
};

bool nft_is_set(const json_t *tree)
{
    const json_t *content;
    return text_is(tree_kind(tree, &content), "set") ||
           (json_is_string(tree) && *json_string_value(tree) == '@');
}

struct nft_object *nft_set_of(const struct nft_rule *rule, const json_t *tree)
{
    const char *name = json_string_value(tree);
    return name && *name == '@'
               ? nft_find(rule->ruleset, rule->listed->chain->table, NFT_SET, name + 1)
               : NULL;
}

static struct lookup start_lookup(struct nft_rule *rule, const struct nft_subject *subject,
                                  const json_t *tree)
{
    struct nft_object *set = nft_set_of(rule, tree);
    const json_t *elements = json_object_get(set ? set->members : tree, set ? "elem" : "set");
    bool known = set ? !set->unread &&
                           !tree_has_other_flag(set->members, "constant interval timeout dynamic")
                     : elements != NULL;
    return (struct lookup){rule, subject, set, elements, .known = known};
}

static bool is_catch_all(const json_t *element)
{
    const char *key = json_string_value(tree_element_key(element));
    return key && text_is(key, "*");
}

static void add_hit(struct lookup *lookup, const struct condition *condition, const json_t *data)
{
    struct pipeline *pipeline = lookup->rule->pipeline;
    pipeline->exhausted |= !LIST_ADD(&pipeline->memory, lookup->hits, (struct hit){condition, data});
}

static const struct condition *any_hit(struct pipeline *pipeline, const struct hit *hits,
                                       size_t count)
{
    LIST(const struct condition *) parts = {0};
    for (size_t i = 0; i < count; i++)
        pipeline->exhausted |= !LIST_ADD(&pipeline->memory, parts, hits[i].condition);
    const struct condition *any = condition_any(pipeline, parts.items, parts.count);
    LIST_FREE(&pipeline->memory, parts);
    return any;
}

/* An element with a limit is found only within the limit. Its own statement replaces the set's. */
static void apply_meters(struct lookup *lookup, const json_t *catch_all)
{
    static const char *const kinds[] = {"limit", "quota", "ct count"};
    const json_t *key = lookup->subject->tree;
    const json_t *shared = lookup->set ? json_object_get(lookup->set->members, "stmt") : NULL;
    const struct condition *within_shared = nft_all_within(lookup->rule, shared, key);
    const struct condition *within = NULL;
    const json_t *last = NULL;
    for (size_t i = 0, hit = 0; i < tree_count(lookup->elements) && hit < lookup->hits.count; i++) {
        const json_t *element = tree_item(lookup->elements, i);
        const json_t *options = json_object_get(tree_item(element, 0), "elem");
        const struct condition *own = within_shared;
        for (size_t k = 0; options && k < COUNT_OF(kinds); k++) {
            const json_t *content = json_object_get(options, kinds[k]);
            if (!content)
                continue;
            if (!json_equal(content, last))
                within = nft_within(lookup->rule, kinds[k], content, key);
            last = content;
            own = within;
        }
        struct hit *found = &lookup->hits.items[element == catch_all ? lookup->hits.count - 1 : hit++];
        found->condition = condition_and(lookup->rule->pipeline, found->condition, own);
        lookup->metered |= own != NULL;
    }
}

/* The catch-all comes last. */
static void find_hits(struct lookup *lookup)
{
    struct pipeline *pipeline = lookup->rule->pipeline;
    const json_t *catch_all = NULL;
    for (size_t i = 0; i < tree_count(lookup->elements); i++) {
        const json_t *element = tree_item(lookup->elements, i);
        if (is_catch_all(element) && !catch_all)
            catch_all = element;
        else
            add_hit(lookup, nft_equals(lookup->rule, lookup->subject, tree_element_key(element)),
                    json_array_get(element, 1));
    }
    if (catch_all)
        add_hit(lookup,
                condition_not(pipeline, any_hit(pipeline, lookup->hits.items, lookup->hits.count)),
                json_array_get(catch_all, 1));
    apply_meters(lookup, catch_all);
}

/* Sets that traffic fills */

struct list_name {
    char list[2 * NFT_TEXT_SIZE];
    char key[NFT_TEXT_SIZE];
};

static struct list_name list_name_of(const struct nft_object *set, const json_t *key)
{
    struct list_name name;
    snprintf(name.list, sizeof name.list, "%.180s/%.180s", set->table->name, set->name);
    tree_format(key, name.key, sizeof name.key);
    return name;
}

static const struct condition *put_there_by_traffic(const struct lookup *lookup)
{
    struct list_name name = list_name_of(lookup->set, lookup->subject->tree);
    const json_t *statements = json_object_get(lookup->set->members, "stmt");
    return condition_and(lookup->rule->pipeline,
                         host_on_list(&lookup->rule->host, name.list, name.key),
                         nft_all_within(lookup->rule, statements, lookup->subject->tree));
}

static const struct condition *is_listed(struct lookup *lookup, const json_t *tree)
{
    struct pipeline *pipeline = lookup->rule->pipeline;
    const struct nft_subject *subject = lookup->subject;
    struct nft_object *set = lookup->set;
    if (subject->opaque && tree_count(lookup->elements))
        return nft_opaque(lookup->rule, subject, "is in", tree, tree_hash(0, lookup->elements) | 1);
    if (set && json_equal(set->tested_key, subject->tree))
        return set->tested;
    find_hits(lookup);
    const struct condition *any = any_hit(pipeline, lookup->hits.items, lookup->hits.count);
    LIST_FREE(&pipeline->memory, lookup->hits);

    /* The rest depend on what else the rule has. */
    bool lasting = set && !lookup->metered && !lookup->rule->host.entry.unmodelled;
    for (size_t i = 0; i < subject->count; i++)
        lasting &= !subject->operands[i].key.test &&
                   !json_object_get(subject->operands[i].content, "base");
    if (lasting) {
        set->tested_key = subject->tree;
        set->tested = any;
    }
    return any;
}

const struct condition *nft_in_set(struct nft_rule *rule, const struct nft_subject *subject,
                                   const json_t *set)
{
    struct lookup lookup = start_lookup(rule, subject, set);
    if (!lookup.known) {
        char key[NFT_TEXT_SIZE];
        char name[NFT_TEXT_SIZE];
        tree_format(subject->tree, key, sizeof key);
        tree_format(set, name, sizeof name);
        if (lookup.set)
            return host_unmodelled(&rule->host, "%s in the contents of %s", key, name);
        return host_unknown(&rule->host, "save the set too, with nft list ruleset",
                            "%s is in the set %s of %s", key, name, rule->host.chain->table->name);
    }
    const struct condition *found = is_listed(&lookup, set);
    if (lookup.set && lookup.set->filled)
        found = condition_or(rule->pipeline, found, put_there_by_traffic(&lookup));
    if (lookup.set && lookup.set->emptied)
        found = condition_and(rule->pipeline, found,
                              host_unknown(&rule->host, NULL,
                                           "no rule has deleted the element of %.80s by line %llu",
                                           lookup.set->name,
                                           (unsigned long long)rule->listed->line.line));
    return found;
}

/* Adding to a full set ends the rule, unless the set has the key already. */
static void require_room(struct nft_rule *rule, const struct nft_subject *subject,
                         const json_t *tree)
{
    struct lookup lookup = start_lookup(rule, subject, tree);
    uint64_t size = tree_number(lookup.set->members, "size");
    bool full = size && tree_count(lookup.elements) >= size;
    if (!full && (!size || size == DEFAULT_SET_SIZE))
        return;
    const struct condition *has_room =
        condition_not(rule->pipeline, full && !lookup.set->emptied
                                          ? NULL
                                          : host_busy(&rule->host, "the set %.80s is full",
                                                      lookup.set->name));
    nft_require(rule, condition_or(rule->pipeline, is_listed(&lookup, tree), has_room), false);
}

void nft_translate_set_change(struct nft_rule *rule, const json_t *change)
{
    const json_t *tree = json_object_get(change, json_object_get(change, "set") ? "set" : "map");
    const struct nft_object *set = nft_set_of(rule, tree);
    struct nft_subject subject;
    nft_read_subject(rule, tree_element_key(json_object_get(change, "elem")), &subject);
    if (json_is_object(json_object_get(change, "data"))) {
        struct nft_subject data;
        nft_read_subject(rule, json_object_get(change, "data"), &data);
    }
    if (!text_among(tree_text(change, "op"), "add update delete"))
        nft_require(rule, host_unmodelled(&rule->host, "this change to a set"), false);
    if (text_is(tree_text(change, "op"), "delete"))
        return;
    const json_t *statements = json_object_get(change, "stmt");
    if (set) {
        struct list_name name = list_name_of(set, subject.tree);
        require_room(rule, &subject, tree);
        host_add_to_list(&rule->host, name.list, name.key);
        if (!tree_count(statements))
            statements = json_object_get(set->members, "stmt");
    }
    nft_require(rule, nft_all_within(rule, statements, subject.tree), false);
}

/* Maps */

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
    build_if(&rule->host.actions, any_hit(rule->pipeline, hits, count / 2));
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
        for (end = i + 1; end < lookup->hits.count;  end++)
            if (!json_equal(lookup->hits.items[end].data, first->data))
                break;
        struct nft_rule own = *rule;
        own.host.actions = (struct builder){.pipeline = rule->pipeline};
        nft_require(&own, any_hit(rule->pipeline, first, end - i), lookup->subject->reads_transport);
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
        if (is_catch_all(element)) {
            catch_all = json_array_get(element, 1);
        } else if (!nft_read_values(rule, &operand->key, tree_element_key(element), &values)) {
            lookup->hits.count = 0;
            return false;
        } else if (values.low <= last && values.high >= first) {
            left -= MIN(left, MIN(values.high, last) - MAX(values.low, first) + 1);
            add_hit(lookup, NULL, json_array_get(element, 1));
        }
    }
    struct nft_subject hashed;
    if (json_object_get(operand->content, "expr"))
        nft_read_subject(rule, json_object_get(operand->content, "expr"), &hashed);
    if (left && catch_all)
        add_hit(lookup, NULL, catch_all);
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
    find_hits(lookup);
    if (lookup->hits.count && can_replace_rule(lookup, use)) {
        replace_rule(lookup, use);
        return;
    }
    nft_require(rule, any_hit(rule->pipeline, lookup->hits.items, lookup->hits.count),
                lookup->subject->reads_transport);
    if (lookup->hits.count)
        use_one_of(rule, lookup->hits.items, lookup->hits.count, use);
}

void nft_use_map(struct nft_rule *rule, const json_t *map, struct nft_use use)
{
    const json_t *data = json_object_get(map, "data");
    struct nft_subject subject;
    nft_read_subject(rule, json_object_get(map, "key"), &subject);
    struct lookup lookup = start_lookup(rule, &subject, data);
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
