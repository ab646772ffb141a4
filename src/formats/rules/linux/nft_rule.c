/* The statements of a rule. */
#include "formats/rules/linux/nft_keys.h"

static weir_status add_verdict(struct rule_builder *builder, struct region condition,
                               const json_t *verdict)
{
    const json_t *content;
    const char *kind = nft_kind(verdict, &content);
    struct effect effect = effect_of_target(span_of(kind));
    if (text_is(kind, "continue"))
        return WEIR_OK;
    if (text_is(kind, "jump") || text_is(kind, "goto")) {
        const char *name = nft_text(content, "target");
        effect = (struct effect){
            .kind = *kind == 'j' ? STEP_JUMP : STEP_GOTO,
            .target = ruleset_chain(builder->ruleset, builder->chain->table, span_of(name), false)};
        if (!effect.target)
            return error_set(builder->error, WEIR_ERROR_INPUT, "there is no chain \"%.80s\"", name);
    }
    builder_add_step(builder, condition, effect, span_of(*kind ? kind : "unknown"));
    return WEIR_OK;
}

/* nft leaves out the conditions that a kind of rejection implies. */
static void require_for_reject(struct rule_builder *builder, const json_t *reject)
{
    const char *type = nft_text(reject, "type");
    if (text_is(type, "tcp reset"))
        builder_require(builder, region_equal(builder->space, WEIR_FIELD_IP_PROTO, IP_PROTO_TCP));
    else if (text_is(type, "icmp") || text_is(type, "icmpv6"))
        builder_require(builder, region_of_family(builder->space, text_is(type, "icmpv6")));
}

static weir_status add_verdict_map(struct nft_rule *rule, const json_t *map)
{
    struct rule_builder *builder = &rule->builder;
    const json_t *elements;
    if (!nft_elements(rule, json_object_get(map, "data"), &elements)) {
        builder_add_step(builder, builder->condition, effect_of_target(span_of("")),
                         span_of("vmap"));
        return WEIR_OK;
    }
    struct region mapped = {0};
    const json_t *fallback = NULL;
    for (size_t i = 0; i < json_array_size(elements) && workspace_spend(builder->space, 1); i++) {
        const json_t *pair = json_array_get(elements, i);
        const json_t *key = json_array_get(pair, 0);
        const json_t *wrapped;
        if (text_is(nft_kind(key, &wrapped), "elem"))
            key = json_object_get(wrapped, "val");
        if (json_is_string(key) && text_is(json_string_value(key), "*")) {
            fallback = pair;
            continue;
        }
        struct region region = nft_compare(rule, json_object_get(map, "key"), "==", key);
        region_join(builder->space, &mapped, region);
        TRY(add_verdict(builder, region_and(builder->space, builder->condition, region),
                        json_array_get(pair, 1)));
    }
    if (!fallback)
        return WEIR_OK;
    builder_require(
        builder, nft_compare(rule, json_object_get(map, "key"), "==", json_array_get(fallback, 0)));
    return add_verdict(builder, region_minus(builder->space, builder->condition, mapped),
                       json_array_get(fallback, 1));
}

/* A change to what is not modelled needs no doubt of its own: whatever reads it has one. */
static void add_change(struct rule_builder *builder, const json_t *change)
{
    const json_t *changed = json_object_get(change, "key");
    const struct nft_key *key = nft_key_find(changed);
    const json_t *content;
    bool is_raw =
        text_is(nft_kind(changed, &content), "payload") && json_object_get(content, "base");
    if (!key && !is_raw)
        return;
    bool affects_routing = is_raw || key->region || key->field <= WEIR_FIELD_IPV6_DST;
    struct effect effect = {STEP_REWRITE, "a change to the packet",
                            affects_routing ? WHOLE_PACKET : FIELD_BIT(key->field), NULL};
    if (key)
        builder_require(builder, nft_key_prerequisites(builder->space, key));
    builder_add_step(builder, builder->condition, effect, span_of("mangle"));
}

/* What iptables put there. Only its name is printed. */
static void add_extension(struct rule_builder *builder, const json_t *extension)
{
    struct span name = span_of(nft_text(extension, "name"));
    if (text_is(nft_text(extension, "type"), "target"))
        builder_add_step(builder, builder->condition,
                         effect_of_target(span_is(name, "CT") ? span_of("NOTRACK") : name), name);
    else if (!span_among(name, "comment nfacct"))
        builder->condition =
            builder_doubt(builder, builder->condition, "iptables's -m %.*s", SPAN_ARGS(name));
}

static bool is_among(const char *kind, const char *const *kinds)
{
    while (*kinds && !text_is(kind, *kinds))
        kinds++;
    return *kinds != NULL;
}

static bool is_inert(const char *kind, const json_t *content)
{
    static const char *const kinds[] = {
        "counter", "log",       "dup",        "flow",           "last", "reset",
        "secmark", "ct helper", "ct timeout", "ct expectation", NULL};
    bool only_records =
        (text_is(kind, "set") || text_is(kind, "map")) && !json_object_get(content, "stmt");
    return only_records || is_among(kind, kinds);
}

static weir_status add_statement(struct nft_rule *rule, const json_t *statement)
{
    static const char *const conditions[] = {"limit", "quota", "meter", "ct count",
                                             "set",   "map",   NULL};
    struct rule_builder *builder = &rule->builder;
    const json_t *content;
    const char *kind = nft_kind(statement, &content);
    if (is_inert(kind, content))
        return WEIR_OK;
    if (text_is(kind, "match")) {
        const char *relation = nft_text(content, "op");
        builder_require(builder, nft_compare(rule, json_object_get(content, "left"),
                                             *relation ? relation : "in",
                                             json_object_get(content, "right")));
    } else if (is_among(kind, conditions)) {
        builder->condition =
            builder_doubt(builder, builder->condition, "%s%s",
                          json_object_get(content, "stmt") ? "the condition in the " : "", kind);
    } else if (text_is(kind, "vmap")) {
        return add_verdict_map(rule, content);
    } else if (text_is(kind, "mangle")) {
        add_change(builder, content);
    } else if (text_is(kind, "xt") && json_is_object(content)) {
        add_extension(builder, content);
    } else {
        if (text_is(kind, "reject"))
            require_for_reject(builder, content);
        return add_verdict(builder, builder->condition, statement);
    }
    return WEIR_OK;
}

weir_status nft_parse_rule(struct nft_rule *rule, const json_t *statements)
{
    for (size_t i = 0; i < json_array_size(statements); i++) {
        const json_t *counter = json_object_get(json_array_get(statements, i), "counter");
        rule->builder.rule.packets +=
            (uint64_t)json_integer_value(json_object_get(counter, "packets"));
        rule->builder.rule.bytes += (uint64_t)json_integer_value(json_object_get(counter, "bytes"));
        TRY(add_statement(rule, json_array_get(statements, i)));
    }
    return builder_finish(&rule->builder);
}
