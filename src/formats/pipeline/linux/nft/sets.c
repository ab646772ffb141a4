/* Lookups in sets, and the statements that change them. */
#include "formats/pipeline/linux/nft/lookup.h"

/* The size that nft gives a set that rules fill, if the user gives none. */
enum { DEFAULT_SET_SIZE = 65535 };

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

struct lookup lookup_start(struct nft_rule *rule, const struct nft_subject *subject,
                           const json_t *tree)
{
    struct nft_object *set = nft_set_of(rule, tree);
    const json_t *elements = json_object_get(set ? set->members : tree, set ? "elem" : "set");
    bool known = set ? !set->unread &&
                           !tree_has_other_flag(set->members, "constant interval timeout dynamic")
                     : elements != NULL;
    return (struct lookup){rule, subject, set, elements, .known = known};
}

bool element_is_catch_all(const json_t *element)
{
    const char *key = json_string_value(tree_element_key(element));
    return key && text_is(key, "*");
}

void lookup_add_hit(struct lookup *lookup, const struct condition *condition, const json_t *data)
{
    struct pipeline *pipeline = lookup->rule->pipeline;
    pipeline->exhausted |=
        !LIST_ADD(&pipeline->memory, lookup->hits, (struct hit){condition, data});
}

const struct condition *lookup_any_hit(struct pipeline *pipeline, const struct hit *hits,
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
        struct hit *found =
            &lookup->hits.items[element == catch_all ? lookup->hits.count - 1 : hit++];
        found->condition = condition_and(lookup->rule->pipeline, found->condition, own);
        lookup->metered |= own != NULL;
    }
}

void lookup_find_hits(struct lookup *lookup)
{
    struct pipeline *pipeline = lookup->rule->pipeline;
    const json_t *catch_all = NULL;
    for (size_t i = 0; i < tree_count(lookup->elements); i++) {
        const json_t *element = tree_item(lookup->elements, i);
        if (element_is_catch_all(element) && !catch_all)
            catch_all = element;
        else
            lookup_add_hit(lookup,
                           nft_equals(lookup->rule, lookup->subject, tree_element_key(element)),
                           json_array_get(element, 1));
    }
    if (catch_all)
        lookup_add_hit(lookup,
                       condition_not(pipeline, lookup_any_hit(pipeline, lookup->hits.items,
                                                              lookup->hits.count)),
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
    lookup_find_hits(lookup);
    const struct condition *any = lookup_any_hit(pipeline, lookup->hits.items, lookup->hits.count);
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
    struct lookup lookup = lookup_start(rule, subject, set);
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
        found = condition_and(
            rule->pipeline, found,
            host_unknown(&rule->host, NULL, "no rule has deleted the element of %.80s by line %llu",
                         lookup.set->name, (unsigned long long)rule->listed->line.line));
    return found;
}

/* Adding to a full set ends the rule, unless the set has the key already. */
static void require_room(struct nft_rule *rule, const struct nft_subject *subject,
                         const json_t *tree)
{
    struct lookup lookup = lookup_start(rule, subject, tree);
    uint64_t size = lookup.set ? tree_number(lookup.set->members, "size") : 0;
    bool full = tree_count(lookup.elements) >= size;
    if (!size || (!full && size == DEFAULT_SET_SIZE))
        return;
    const struct condition *has_room = condition_not(
        rule->pipeline, full && !lookup.set->emptied
                            ? NULL
                            : host_busy(&rule->host, "the set %.80s is full", lookup.set->name));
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
