#include "formats/pipeline/linux/nft/translation.h"

void nft_not_modelled(struct nft_rule *rule, const char *action, const json_t *tree)
{
    char text[NFT_TEXT_SIZE];
    char what[NFT_TEXT_SIZE + 2];
    tree_format(tree, text, sizeof text);
    snprintf(what, sizeof what, "\"%s\"", skip_blanks(text));
    host_unmodelled_verdict(&rule->host, what);
    rule->host.entry.action = pipeline_text(rule->pipeline, action);
    rule->ended = true;
}

/* Verdicts */

static void apply_verdict(struct nft_rule *rule, const json_t *verdict, const void *context)
{
    (void)context;
    const json_t *content;
    const char *kind = tree_kind(verdict, &content);
    if (text_is(kind, "continue"))
        return;
    rule->ended = true;
    if (text_is(kind, "accept")) {
        host_accept(&rule->host);
    } else if (text_is(kind, "drop")) {
        host_drop(&rule->host);
    } else if (text_is(kind, "return")) {
        host_return(&rule->host);
    } else if (text_is(kind, "jump") || text_is(kind, "goto")) {
        const char *name = tree_text(content, "target");
        const struct nft_object *target =
            nft_find(rule->ruleset, rule->listed->chain->table, NFT_CHAIN, name);
        if (target)
            (*kind == 'j' ? host_jump : host_goto)(&rule->host, target->translated_chain);
        else if (rule->status == WEIR_OK)
            rule->status =
                nft_fail(rule->ruleset, rule->listed->line, "there is no chain \"%.80s\"", name);
    } else {
        nft_not_modelled(rule, *kind && !text_is(kind, "unread") ? kind : "unknown", verdict);
    }
}

/* With "continue", a packet goes on to the statements after the map. */
static void translate_verdict_map(struct nft_rule *rule, const json_t *map)
{
    const json_t *data = json_object_get(map, "data");
    const struct nft_object *set = nft_set_of(rule, data);
    const json_t *elements = json_object_get(set ? set->members : data, set ? "elem" : "set");
    bool ends_rule = true;
    for (size_t i = 0; !rule->is_last && i < json_array_size(elements); i++)
        ends_rule &= !json_object_get(json_array_get(json_array_get(elements, i), 1), "continue");
    nft_use_map(rule, map, (struct nft_use){apply_verdict, NULL, ends_rule});
}

/* NULL if the code is not one of its kind. */
static const char *name_of_answer(const char *type, const json_t *code)
{
    static const char *const neutral[] = {"no-route", "port-unreachable", "host-unreachable",
                                          "admin-prohibited"};
    const char *name = code ? json_string_value(code) : "port-unreachable";
    json_int_t number = json_is_integer(code) ? json_integer_value(code) : -1;
    const struct keyword *known = text_is(type, "icmpv6") ? nft_icmpv6_codes : nft_icmp_codes;
    if (!text_among(type, "icmp icmpv6")) {
        for (size_t i = 0; i < COUNT_OF(neutral); i++)
            if (name ? text_is(name, neutral[i]) : number == (json_int_t)i)
                return neutral[i];
        return NULL;
    }
    while (known->name && !(name ? text_is(name, known->name) : number == known->value))
        known++;
    return !known->name                               ? NULL
           : text_is(known->name, "net-unreachable")  ? "no-route"
           : text_is(known->name, "addr-unreachable") ? "host-unreachable"
                                                      : known->name;
}

/* nft leaves out the conditions that a kind of rejection implies. */
static void translate_reject(struct nft_rule *rule, const json_t *reject)
{
    const char *type = tree_text(reject, "type");
    bool resets = text_is(type, "tcp reset");
    const char *answer = resets ? type : name_of_answer(type, json_object_get(reject, "expr"));
    nft_require_key(rule, &(struct nft_key){.protocol = resets ? IP_PROTO_TCP : 0,
                                            .family = text_is(type, "icmp")     ? HOST_IPV4
                                                      : text_is(type, "icmpv6") ? HOST_IPV6
                                                                                : 0});
    char text[NFT_TEXT_SIZE];
    tree_format(reject, text, sizeof text);
    if (!answer && !json_is_integer(json_object_get(reject, "expr")))
        nft_require(rule, host_unmodelled(&rule->host, "reject with%s", text), false);
    host_reject(&rule->host, answer ? answer : skip_blanks(text));
    rule->ended = true;
}

/* Other statements */

/* What iptables put there. Only its name is printed. */
static void translate_extension(struct nft_rule *rule, const json_t *extension)
{
    const char *name = tree_text(extension, "name");
    char what[NFT_TEXT_SIZE];
    snprintf(what, sizeof what, "iptables's %.80s, whose options only iptables-save shows", name);
    if (text_among(name, "comment nfacct LOG NFLOG ULOG TRACE AUDIT TCPMSS CHECKSUM CLASSIFY"))
        return;
    if (!text_is(tree_text(extension, "type"), "target")) {
        nft_require(rule,
                    host_unmodelled(&rule->host, "%s (line %llu)", what,
                                    (unsigned long long)rule->listed->line.line),
                    false);
        return;
    }
    if (text_is(name, "REJECT"))
        host_reject(&rule->host, NULL);
    else
        host_unmodelled_verdict(&rule->host, what);
    rule->host.entry.action = pipeline_text(rule->pipeline, name);
    rule->ended = true;
}

static void apply_object(struct nft_rule *rule, const json_t *name, const void *context)
{
    const char *kind = context;
    if (text_among(kind, "limit quota"))
        nft_require(rule, nft_within(rule, kind, name, NULL), false);
}

static void translate_meter(struct nft_rule *rule, const json_t *meter)
{
    struct nft_subject subject;
    nft_read_subject(rule, tree_element_key(json_object_get(meter, "key")), &subject);
    nft_require(rule, nft_all_within(rule, json_object_get(meter, "stmt"), subject.tree), false);
}

/* The rule ends for a packet that does not put its connection into the flow table. */
static void translate_offload(struct nft_rule *rule, const json_t *content)
{
    (void)content;
    if (rule->is_last)
        return;
    nft_require(rule, host_has_connection(&rule->host), false);
    nft_require(rule, host_unknown(&rule->host, NULL, "the packet offloads its connection"), false);
}

static void translate_reset(struct nft_rule *rule, const json_t *content)
{
    (void)content;
    nft_require_key(rule, &(struct nft_key){.needs = NEEDS_TRANSPORT, .protocol = IP_PROTO_TCP});
}

static void translate_notrack(struct nft_rule *rule, const json_t *content)
{
    (void)content;
    host_notrack(&rule->host);
    rule->host.entry.action = "notrack";
}

void nft_translate_statement(struct nft_rule *rule, const json_t *statement)
{
    static const struct {
        const char *kind;
        void (*translate)(struct nft_rule *rule, const json_t *content);
    } statements[] = {
        {"match", nft_translate_match},    {"vmap", translate_verdict_map},
        {"reject", translate_reject},      {"mangle", nft_translate_assignment},
        {"set", nft_translate_set_change}, {"map", nft_translate_set_change},
        {"meter", translate_meter},        {"notrack", translate_notrack},
        {"flow", translate_offload},       {"reset", translate_reset},
    };
    const json_t *content;
    const char *kind = tree_kind(statement, &content);
    for (size_t i = 0; i < COUNT_OF(statements); i++) {
        if (text_is(kind, statements[i].kind)) {
            statements[i].translate(rule, content);
            return;
        }
    }
    if (text_is(kind, "ct count"))
        nft_require(rule, nft_within(rule, kind, content, NULL), false);
    else if (text_among(kind, "counter log last dup limit quota secmark") ||
             text_is(kind, "ct helper") || text_is(kind, "ct timeout") ||
             text_is(kind, "ct expectation"))
        nft_use_value(rule, content, (struct nft_use){apply_object, kind, false});
    else if (text_among(kind, "dnat snat masquerade redirect tproxy"))
        nft_translate_nat(rule, kind, content);
    else if (text_is(kind, "xt") && json_is_object(content))
        translate_extension(rule, content);
    else
        apply_verdict(rule, statement, NULL);
}
