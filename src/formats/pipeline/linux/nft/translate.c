/* Makes the host's tables, chains and rules of a rule set. */
#include "formats/pipeline/linux/nft/translation.h"

enum { SOURCE_SIZE = 1024 };

/* Tables */

/* iptables-nft keeps its rules in such a table. iptables-save shows them whole, and nft does not.
 */
static bool is_shown_by(const struct nft_ruleset *ruleset, const struct nft_object *table,
                        struct host_table *other)
{
    bool ipv6 = nft_table_is(table, "ip6");
    const char *slash = strchr(other->name, '/');
    struct span name = span_of(slash ? slash + 1 : other->name);
    /* Beside a legacy table of its name, it has a number. */
    name.end = name.start + strcspn(name.start, "0123456789");
    if (other->language != HOST_IPTABLES_NFT || other->families != (ipv6 ? HOST_IPV6 : HOST_IPV4) ||
        (!ipv6 && !nft_table_is(table, "ip")) || !span_is(name, strchr(table->name, '/') + 1))
        return false;
    for (size_t i = table->id; i < ruleset->objects.count; i++) {
        const struct nft_object *chain = ruleset->objects.items[i];
        if (chain->table == table && chain->kind == NFT_CHAIN && !chain->deleted &&
            !host_chain(ruleset->host, other, span_of(chain->name), false))
            return false;
    }
    return true;
}

static bool may_bridge(const struct host_stack *stack)
{
    for (size_t i = 0; i < stack->interfaces.count; i++)
        if (stack->interfaces.items[i].master)
            return true;
    return !stack->interfaces.count;
}

static weir_status translate_table(struct nft_ruleset *ruleset, struct nft_object *table)
{
    struct host *host = ruleset->host;
    for (uint32_t id = 0; id < host->tables.count; id++)
        if (is_shown_by(ruleset, table, host_table_at(host, id)))
            return WEIR_OK;
    char name[SOURCE_SIZE];
    snprintf(name, sizeof name, "%s", table->name);
    for (unsigned copy = 2; host_table(host, span_of(name), false); copy++)
        snprintf(name, sizeof name, "%.900s(%u)", table->name, copy);
    struct host_table *own = table->translated_table = host_table(host, span_of(name), true);
    if (!own)
        return memory_error(host->memory, ruleset->error);
    own->language = HOST_NFTABLES;
    own->families = nft_table_is(table, "ip")    ? HOST_IPV4
                    : nft_table_is(table, "ip6") ? HOST_IPV6
                                                 : HOST_BOTH_FAMILIES;
    if (nft_table_is(table, "arp") || tree_has_flag(table->members, "dormant") ||
        (nft_table_is(table, "bridge") && !may_bridge(&host->stack)))
        own->families = 0;
    return WEIR_OK;
}

/* Chains */

static const struct condition *on_devices(struct nft_rule *rule, const struct nft_object *chain)
{
    const json_t *devices = json_object_get(chain->members, "dev");
    bool leaving = chain->translated_chain->hook == HOST_EGRESS;
    struct nft_key key = {.type = TYPE_INTERFACE_NAME,
                          leaving ? WEIR_FIELD_OUT_IFACE : WEIR_FIELD_IN_IFACE};
    const struct condition *any = condition_not(rule->pipeline, NULL);
    for (size_t i = 0; devices && i < tree_count(devices); i++) {
        struct term names;
        if (nft_read_values(rule, &key, tree_item(devices, i), &names))
            any = condition_or(rule->pipeline, any, condition_term(rule->pipeline, names));
        else
            devices = NULL;
    }
    /* Some versions leave the devices out of their JSON. */
    return devices ? any
                   : host_unknown(&rule->host, "save the rules as text, with nft list ruleset",
                                  "the chain %.80s of %.80s is bound to the packet's interface",
                                  chain->name, chain->table->name);
}

static const struct condition *packets_of(struct nft_ruleset *ruleset,
                                          const struct nft_object *chain)
{
    struct host_chain *own = chain->translated_chain;
    struct nft_rule rule = {host_rule_start(ruleset->host, own, own->policy),
                            .pipeline = ruleset->host->pipeline};
    const struct condition *only = NULL;
    if (own->hook == HOST_INGRESS || own->hook == HOST_EGRESS)
        only = on_devices(&rule, chain);
    else if (nft_table_is(chain->table, "bridge"))
        only = host_unknown(&rule.host, NULL, "the packet passes the %s hook of a bridge",
                            tree_text(chain->members, "hook"));
    /* Some versions print garbage for a lone flag. */
    if (tree_has_other_flag(chain->table->members, "owner persist dormant"))
        only =
            condition_and(rule.pipeline, only,
                          host_unknown(&rule.host, "save the rules as text, with nft list ruleset",
                                       "the table %.80s, whose flag cannot be read, is not dormant",
                                       chain->table->name));
    host_rule_abandon(&rule.host);
    return only;
}

static weir_status translate_chain(struct nft_ruleset *ruleset, struct nft_object *chain)
{
    struct host *host = ruleset->host;
    struct host_chain *own = chain->translated_chain =
        host_chain(host, chain->table->translated_table, span_of(chain->name), true);
    if (!own)
        return memory_error(host->memory, ruleset->error);
    const char *hook = tree_text(chain->members, "hook");
    const char *policy = tree_text(chain->members, "policy");
    const char *type = tree_text(chain->members, "type");
    const json_t *priority = json_object_get(chain->members, "prio");
    struct host_line line = chain->line;
    own->hook = host_hook_find(span_of(hook));
    if (*hook && !own->hook)
        return nft_fail(ruleset, line, "there is no hook \"%.80s\"", hook);
    if (*policy && !text_is(policy, "accept") && !text_is(policy, "drop"))
        return nft_fail(ruleset, line, "a policy is accept or drop, not \"%.80s\"", policy);
    own->priority = json_integer_value(priority);
    own->type = text_is(type, "nat")     ? HOST_NAT_CHAIN
                : text_is(type, "route") ? HOST_ROUTE_CHAIN
                                         : HOST_FILTER_CHAIN;
    bool drops = own->hook && text_is(policy, "drop");
    char source[SOURCE_SIZE];
    snprintf(source, sizeof source, "%s/%.256s: %s", chain->table->name, chain->name,
             !own->hook ? "return"
             : drops    ? "policy drop"
                        : "policy accept");
    line.text = span_of(source);
    if ((*type && !text_among(type, "filter nat route")) ||
        (priority && !json_is_integer(priority)))
        host_add_gap(host, line, "a part of this object is not known", HOST_BOTH_FAMILIES);
    host_set_policy(host, own, drops, line);
    if (own->hook)
        own->only = packets_of(ruleset, chain);
    return WEIR_OK;
}

/* Rules */

/* What one rule does decides how others are read. Not every version prints a set's "dynamic" flag.
 */
static void note_changes(struct nft_ruleset *ruleset, const struct nft_listed_rule *listed)
{
    struct nft_rule rule = {.ruleset = ruleset, .listed = listed};
    for (size_t i = 0; i < json_array_size(listed->statements); i++) {
        const json_t *content;
        const char *kind = tree_kind(json_array_get(listed->statements, i), &content);
        listed->chain->table->rewrites |= text_is(kind, "mangle") || text_is(kind, "notrack");
        struct nft_object *set = text_is(kind, "set") || text_is(kind, "map")
                                     ? nft_set_of(&rule, json_object_get(content, kind))
                                     : NULL;
        if (set && text_is(tree_text(content, "op"), "delete"))
            set->emptied = true;
        else if (set)
            set->filled = true;
        /* Some versions print a change to a map as text. */
        const char *text = json_string_value(json_array_get(listed->statements, i));
        char name[NFT_TEXT_SIZE];
        if (text && sscanf(text, "%*s @%199s", name) == 1 &&
            (set = nft_find(ruleset, listed->chain->table, NFT_SET, name)))
            set->filled = true;
    }
}

static weir_status translate_rule(struct nft_ruleset *ruleset, const struct nft_listed_rule *listed)
{
    struct host_chain *chain = listed->chain->translated_chain;
    struct nft_rule rule = {host_rule_start(ruleset->host, chain, listed->origin),
                            ruleset->host->pipeline, ruleset, listed,
                            .families = chain->table->families};
    if (!rule.families)
        rule.families = HOST_BOTH_FAMILIES;
    size_t deciding = 0;
    for (size_t i = 0; i < json_array_size(listed->statements); i++) {
        const json_t *statement = json_array_get(listed->statements, i);
        const json_t *counter = json_object_get(statement, "counter");
        rule.host.entry.packets += tree_number(counter, "packets");
        rule.host.entry.bytes += tree_number(counter, "bytes");
        if (!counter && !json_object_get(statement, "log"))
            deciding = i + 1;
    }
    if (listed->unknown)
        nft_require(&rule, host_unmodelled(&rule.host, "\"%.80s\"", listed->unknown), false);
    for (size_t i = 0; i < deciding && !rule.ended && rule.status == WEIR_OK; i++) {
        const json_t *statement = json_array_get(listed->statements, i);
        const json_t *content;
        rule.is_last = i + 1 == deciding;
        /* nft takes nothing after these, so the line is not what it seems. */
        if (!rule.is_last && text_among(tree_kind(statement, &content),
                                        "accept drop return jump goto reject dnat snat masquerade "
                                        "redirect"))
            nft_not_modelled(&rule, "unknown", listed->statements);
        else
            nft_translate_statement(&rule, statement);
    }
    (rule.replaced || rule.status != WEIR_OK ? host_rule_abandon : host_rule_end)(&rule.host);
    TRY(rule.status);
    return pipeline_check(rule.pipeline, ruleset->error);
}

weir_status nft_translate(struct nft_ruleset *ruleset)
{
    for (size_t i = 0; i < ruleset->objects.count; i++) {
        struct nft_object *object = ruleset->objects.items[i];
        if (object->kind == NFT_TABLE && !object->deleted)
            TRY(translate_table(ruleset, object));
        if (object->kind == NFT_CHAIN && !object->deleted && object->table->translated_table)
            TRY(translate_chain(ruleset, object));
    }
    for (size_t i = 0; i < ruleset->rules.count; i++) {
        struct nft_listed_rule *rule = ruleset->rules.items[i];
        if (rule->deleted || !rule->chain->translated_chain) {
            ruleset->host->rule_count++;
            continue;
        }
        char meaning[sizeof "0123456789abcdef"];
        snprintf(meaning, sizeof meaning, "%llx",
                 (unsigned long long)tree_hash(0, rule->statements));
        rule->origin =
            host_origin(ruleset->host, rule->chain->translated_chain, rule->line, span_of(meaning));
        note_changes(ruleset, rule);
    }
    for (size_t i = 0; i < ruleset->objects.count; i++) {
        const struct nft_object *chain = ruleset->objects.items[i];
        for (size_t j = 0; chain->translated_chain && j < chain->rules.count; j++)
            TRY(translate_rule(ruleset, chain->rules.items[j]));
    }
    return pipeline_check(ruleset->host->pipeline, ruleset->error);
}
