#include "formats/pipeline/linux/nft/parser.h"

static json_t *take_word(struct nft_parser *parser, const char *words)
{
    return token_is(parser, words) ? token_take_text(parser) : NULL;
}

static json_t *refuse(json_t *tree)
{
    json_decref(tree);
    return NULL;
}

/* Verdicts */

/* "jump { ... }" makes a chain without a name. */
static json_t *parse_inner_chain(struct nft_parser *parser)
{
    char name[NFT_NAME_SIZE];
    snprintf(name, sizeof name, "__chain%zu", parser->ruleset->objects.count);
    if (!parser->table || parser->status != WEIR_OK || parser->depth >= NFT_MAX_DEPTH)
        return NULL;
    struct nft_object *chain = nft_add(parser->ruleset, parser->table, NFT_CHAIN, name,
                                       line_since(parser, &parser->token));
    parser->depth += 8;
    parser->status = chain ? parse_body(parser, chain) : error_no_memory(parser->ruleset->error);
    parser->depth -= 8;
    return parser->status == WEIR_OK ? json_string_nocheck(name) : NULL;
}

json_t *parse_verdict(struct nft_parser *parser)
{
    char kind[NFT_NAME_SIZE];
    char target[NFT_NAME_SIZE];
    if (!token_take_name(parser, kind))
        return NULL;
    if (!text_among(kind, "jump goto"))
        return tree_of(kind, json_null());
    json_t *name = token_is(parser, "{")             ? parse_inner_chain(parser)
                   : token_take_name(parser, target) ? json_string_nocheck(target)
                                                     : NULL;
    return tree_of(kind, tree_of("target", name));
}

static json_t *parse_reject(struct nft_parser *parser)
{
    if (!token_take(parser, "with"))
        return json_null();
    if (token_take(parser, "tcp"))
        return token_take(parser, "reset") ? tree_of("type", json_string_nocheck("tcp reset"))
                                           : NULL;
    json_t *reject = tree_of("type", take_word(parser, "icmp icmpv6 icmpx"));
    token_take(parser, "type");
    return tree_with(reject, "expr", parse_expression(parser, false));
}

/* Translation */

static json_t *parse_nat(struct nft_parser *parser)
{
    json_t *nat = json_object();
    json_t *flags = json_array();
    if (token_is(parser, "ip ip6") && next_token_is(parser, "to prefix interval addr"))
        nat = tree_with(nat, "family", token_take_text(parser));
    if (token_take(parser, "prefix"))
        flags = tree_append(flags, json_string_nocheck("netmap"));
    while (token_take(parser, "interval addr . port"))
        continue;
    bool has_target = token_take(parser, "to") || at_key(parser) ||
                      (parser->token.kind == TOKEN_WORD && is_digit(*parser->token.text.start));
    if (has_target && !token_is(parser, ":"))
        nat = tree_with(nat, "addr", parse_expression(parser, true));
    if (has_target && token_take(parser, ":"))
        nat = tree_with(nat, "port", parse_expression(parser, true));
    while (token_is(parser, "random fully-random persistent netmap")) {
        flags = tree_append(flags, token_take_text(parser));
        token_take(parser, ",");
    }
    if (!flags || json_array_size(flags))
        return tree_with(nat, "flags", flags);
    json_decref(flags);
    return nat;
}

/* The colon before its port may be left out. */
static json_t *parse_redirect(struct nft_parser *parser)
{
    json_t *nat = parse_nat(parser);
    json_t *port = json_incref(json_object_get(nat, "addr"));
    if (!port || json_object_get(nat, "port")) {
        json_decref(port);
        return nat;
    }
    json_object_del(nat, "addr");
    return tree_with(nat, "port", port);
}

/* Counters and limits */

static json_t *parse_counter(struct nft_parser *parser)
{
    if (token_take(parser, "name"))
        return parse_expression(parser, true);
    if (!token_take(parser, "packets"))
        return json_null();
    json_t *counter = tree_of("packets", take_number(parser));
    return token_take(parser, "bytes") ? tree_with(counter, "bytes", take_number(parser))
                                       : refuse(counter);
}

static json_t *parse_direction(struct nft_parser *parser)
{
    if (token_take(parser, "over"))
        return tree_of("inv", json_true());
    token_take(parser, "until");
    return json_object();
}

json_t *parse_limit(struct nft_parser *parser)
{
    if (token_take(parser, "name"))
        return parse_expression(parser, true);
    if (!token_take(parser, "rate"))
        return NULL;
    json_t *limit = parse_direction(parser);
    limit = tree_with(limit, "rate", take_number(parser));
    struct span unit = parser->token.text;
    struct span period;
    if (parser->token.kind == TOKEN_WORD && span_split(&unit, '/', &period)) {
        limit = tree_with(limit, "rate_unit", json_stringn(unit.start, span_length(unit)));
        limit = tree_with(limit, "per", json_stringn(period.start, span_length(period)));
        lexer_advance(parser);
    } else {
        if (!token_is(parser, "/"))
            limit = tree_with(limit, "rate_unit", token_take_text(parser));
        limit = tree_with(limit, "per", token_take(parser, "/") ? token_take_text(parser) : NULL);
    }
    if (!token_take(parser, "burst"))
        return limit;
    limit = tree_with(limit, "burst", take_number(parser));
    return token_take(parser, "packets") ? limit
                                         : tree_with(limit, "burst_unit", token_take_text(parser));
}

json_t *parse_quota(struct nft_parser *parser)
{
    if (token_take(parser, "name"))
        return parse_expression(parser, true);
    json_t *quota = parse_direction(parser);
    quota = tree_with(quota, "val", take_number(parser));
    quota = tree_with(quota, "val_unit", token_take_text(parser));
    if (!token_take(parser, "used"))
        return quota;
    quota = tree_with(quota, "used", take_number(parser));
    return tree_with(quota, "used_unit", token_take_text(parser));
}

static json_t *parse_last(struct nft_parser *parser)
{
    return token_take(parser, "used") ? token_take_text(parser) : json_null();
}

bool at_stateful_statement(struct nft_parser *parser)
{
    return token_is(parser, "counter limit quota last") ||
           (token_is(parser, "ct") && next_token_is(parser, "count"));
}

/* Sets that rules change */

/* Adds what stands in "{ ip saddr limit rate 3/second }" to the statement. */
static json_t *with_new_element(struct nft_parser *parser, json_t *statement, const char *key_name)
{
    json_t *element = token_take(parser, "{") ? parse_element(parser, true) : NULL;
    if (!element || !token_take(parser, "}")) {
        json_decref(element);
        return refuse(statement);
    }
    json_t *options = json_object_get(tree_item(element, 0), "elem");
    json_t *conditions = json_array();
    const char *kind;
    json_t *content;
    json_object_foreach(options, kind, content)
    {
        if (!text_among(kind, "val timeout expires comment"))
            conditions = tree_append(conditions, tree_of(kind, json_incref(content)));
    }
    statement = tree_with(statement, key_name, json_incref((json_t *)tree_element_key(element)));
    if (json_is_array(element))
        statement = tree_with(statement, "data", json_incref(json_array_get(element, 1)));
    json_decref(element);
    return tree_with(statement, "stmt", conditions);
}

static json_t *parse_set_change(struct nft_parser *parser)
{
    json_t *change = tree_of("op", token_take_text(parser));
    change = tree_with(change, "set", token_take_text(parser));
    return tree_of("set", with_new_element(parser, change, "elem"));
}

/* The older spelling: "set add ip saddr @name". */
static json_t *parse_old_set_change(struct nft_parser *parser)
{
    json_t *change = tree_of("op", take_word(parser, "add update delete"));
    change = tree_with(change, "elem", parse_element(parser, true));
    return tree_with(change, "set", token_take_text(parser));
}

static json_t *parse_meter(struct nft_parser *parser)
{
    json_t *meter = tree_of("name", token_take_text(parser));
    if (token_take(parser, "size"))
        meter = tree_with(meter, "size", take_number(parser));
    return with_new_element(parser, meter, "key");
}

/* Statements whose options decide nothing */

static json_t *parse_log(struct nft_parser *parser)
{
    json_t *log = json_object();
    char option[NFT_NAME_SIZE];
    while (log && token_is(parser, "prefix level group snaplen queue-threshold flags") &&
           token_take_name(parser, option)) {
        if (!text_is(option, "flags")) {
            log = tree_with(log, option, parse_expression(parser, false));
            continue;
        }
        if (!token_take(parser, "tcp ip") && !token_is(parser, "skuid ether all"))
            return refuse(log);
        do
            log = tree_with(log, option, take_word(parser, "sequence options skuid ether all"));
        while (token_take(parser, ","));
    }
    return log;
}

static json_t *parse_flow(struct nft_parser *parser)
{
    return token_take(parser, "add offload") ? tree_of("flowtable", token_take_text(parser)) : NULL;
}

static json_t *parse_dup(struct nft_parser *parser)
{
    json_t *dup = token_take(parser, "to") ? tree_of("addr", parse_expression(parser, true)) : NULL;
    return token_take(parser, "device") ? tree_with(dup, "dev", parse_expression(parser, true))
                                        : dup;
}

static json_t *parse_reset(struct nft_parser *parser)
{
    return token_is(parser, "tcp") ? parse_expression(parser, true) : NULL;
}

static json_t *parse_extension(struct nft_parser *parser)
{
    json_t *extension = tree_of("type", take_word(parser, "match target watcher"));
    return tree_with(extension, "name", token_take_text(parser));
}

/* The packet goes to a program or a device, and Weir does not follow it. */
static json_t *parse_handover(struct nft_parser *parser)
{
    skip_to_rule_end(parser);
    return json_null();
}

static json_t *parse_nothing(struct nft_parser *parser)
{
    (void)parser;
    return json_null();
}

/* Statements that start with an expression */

static const char *take_relation(struct nft_parser *parser)
{
    static const char *const relations[][2] = {
        {"==", "== eq"}, {"!=", "!= ne"}, {"<", "< lt"},  {">", "> gt"},
        {"<=", "<= le"}, {">=", ">= ge"}, {"!", "! not"},
    };
    for (size_t i = 0; i < COUNT_OF(relations); i++)
        if (token_take(parser, relations[i][1]))
            return relations[i][0];
    return "in";
}

static json_t *parse_assignment(struct nft_parser *parser, json_t *key)
{
    const json_t *content;
    const char *kind = tree_kind(key, &content);
    const char *name = tree_text(content, "key");
    json_t *value = text_is(name, "event") ? parse_list(parser) : parse_expression(parser, true);
    if (text_is(name, "priority") && token_take(parser, ":"))
        json_decref(token_take_text(parser));
    if (!text_is(kind, "ct") || !text_among(name, "helper timeout expectation"))
        return tree_of("mangle", tree_with(tree_of("key", key), "value", value));
    char object[NFT_NAME_SIZE];
    snprintf(object, sizeof object, "ct %s", name);
    json_decref(key);
    return tree_of(object, value);
}

static json_t *parse_match(struct nft_parser *parser)
{
    json_t *left = parse_expression(parser, true);
    if (!left)
        return NULL;
    if (token_take(parser, "set"))
        return parse_assignment(parser, left);
    if (token_take(parser, "vmap"))
        return tree_of("vmap",
                       tree_with(tree_of("key", left), "data", parse_expression(parser, false)));
    const char *relation = take_relation(parser);
    json_t *right = parse_list(parser);
    /* As in "tcp flags syn / syn,ack". */
    if (right && token_take(parser, "/"))
        left = tree_of("&", tree_append(tree_append(json_array(), left), parse_list(parser)));
    json_t *match = tree_with(tree_of("op", json_string_nocheck(relation)), "left", left);
    return tree_of("match", tree_with(match, "right", right));
}

json_t *parse_statement(struct nft_parser *parser)
{
    static const struct {
        const char *kind;
        json_t *(*parse)(struct nft_parser *parser);
    } statements[] = {
        {"counter", parse_counter},   {"log", parse_log},      {"limit", parse_limit},
        {"quota", parse_quota},       {"last", parse_last},    {"reject", parse_reject},
        {"dnat", parse_nat},          {"snat", parse_nat},     {"masquerade", parse_nat},
        {"redirect", parse_redirect}, {"tproxy", parse_nat},   {"notrack", parse_nothing},
        {"meter", parse_meter},       {"flow", parse_flow},    {"dup", parse_dup},
        {"reset", parse_reset},       {"xt", parse_extension}, {"queue", parse_handover},
        {"synproxy", parse_handover}, {"fwd", parse_handover}, {"set", parse_old_set_change},
    };
    if (token_is(parser, "accept drop continue return jump goto"))
        return parse_verdict(parser);
    if (token_is(parser, "add update delete"))
        return parse_set_change(parser);
    if (token_is(parser, "ct") && next_token_is(parser, "count")) {
        lexer_advance(parser);
        lexer_advance(parser);
        json_t *count = parse_direction(parser);
        return tree_of("ct count", tree_with(count, "val", take_number(parser)));
    }
    if (at_key(parser) || token_is(parser, "("))
        return parse_match(parser);
    for (size_t i = 0; i < COUNT_OF(statements); i++)
        if (token_take(parser, statements[i].kind))
            return tree_of(statements[i].kind, statements[i].parse(parser));
    return NULL;
}
