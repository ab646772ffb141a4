#include "formats/pipeline/linux/nft/parser.h"

#define HEADERS                                                                                    \
    "ether vlan arp ip ip6 icmp igmp icmpv6 tcp udp udplite sctp dccp ah esp comp gre th"
#define EXTENSION_HEADERS "hbh frag rt rt0 rt2 srh dst mh"
#define BARE_META_KEYS                                                                             \
    "mark iif iifname iiftype oif oifname oiftype skuid skgid nftrace rtclassid ibriport "         \
    "obriport ibrname obrname pkttype cpu iifgroup oifgroup cgroup time day hour"
#define OTHER_KEYS "meta ct fib numgen jhash symhash socket osf ipsec exthdr @ll @nh @th @ih"

/* Variables may hold variables, so a few lines could stand for more values than memory holds. */
enum { MAX_EXPANDED_VALUES = 1 << 22 };

json_t *tree_with(json_t *object, const char *key, json_t *value)
{
    if (json_object_set_new_nocheck(object, key, value) == 0)
        return object;
    json_decref(object);
    return NULL;
}

json_t *tree_of(const char *kind, json_t *content)
{
    return tree_with(json_object(), kind, content);
}

json_t *tree_append(json_t *list, json_t *value)
{
    if (json_array_append_new(list, value) == 0)
        return list;
    json_decref(list);
    return NULL;
}

static json_t *pair_of(json_t *first, json_t *second)
{
    return tree_append(tree_append(json_array(), first), second);
}

/* Gives `tree` if the token is `word`. */
static json_t *expect(struct nft_parser *parser, const char *word, json_t *tree)
{
    if (tree && token_take(parser, word))
        return tree;
    json_decref(tree);
    return NULL;
}

json_t *take_number(struct nft_parser *parser)
{
    uint64_t number;
    return token_take_number(parser, &number) ? json_integer((json_int_t)number) : NULL;
}

/* Adds "word NUMBER" as a member, if it comes next. */
static json_t *with_option(struct nft_parser *parser, json_t *object, const char *word)
{
    return token_take(parser, word) ? tree_with(object, word, take_number(parser)) : object;
}

/* Keys */

static json_t *parse_ct(struct nft_parser *parser)
{
    json_t *direction = token_is(parser, "original reply") ? token_take_text(parser) : NULL;
    char name[NFT_NAME_SIZE];
    const char *family = token_take(parser, "ip") ? "ip " : token_take(parser, "ip6") ? "ip6 " : "";
    json_t *ct =
        token_take_name(parser, name) ? tree_of("key", json_sprintf("%s%s", family, name)) : NULL;
    return tree_of("ct", direction ? tree_with(ct, "dir", direction) : ct);
}

static json_t *parse_fib(struct nft_parser *parser)
{
    json_t *flags = json_array();
    while (token_is(parser, "saddr daddr mark iif oif")) {
        flags = tree_append(flags, token_take_text(parser));
        if (!token_take(parser, "."))
            break;
    }
    json_t *result = token_is(parser, "oif oifname type check") ? token_take_text(parser) : NULL;
    /* Without flags, which nft refuses, the one word is the result. */
    if (!result && json_array_size(flags) == 1) {
        result = json_incref(json_array_get(flags, 0));
        json_array_clear(flags);
    }
    return tree_of("fib", tree_with(tree_of("result", result), "flags", flags));
}

static json_t *parse_generator(struct nft_parser *parser, const char *kind)
{
    json_t *content = text_is(kind, "numgen")  ? tree_of("mode", token_take_text(parser))
                      : text_is(kind, "jhash") ? tree_of("expr", parse_expression(parser, true))
                                               : json_object();
    content = expect(parser, "mod", content);
    content = tree_with(content, "mod", take_number(parser));
    return tree_of(kind, with_option(parser, with_option(parser, content, "seed"), "offset"));
}

static json_t *parse_raw_payload(struct nft_parser *parser, const char *base)
{
    json_t *payload = expect(parser, ",", tree_of("base", json_string_nocheck(base)));
    payload = expect(parser, ",", tree_with(payload, "offset", take_number(parser)));
    return tree_of("payload", tree_with(payload, "len", take_number(parser)));
}

/* As "tcp option maxseg size", whose field is left out to ask whether the option is there. */
static json_t *parse_option(struct nft_parser *parser, const char *header)
{
    char kind[NFT_NAME_SIZE];
    snprintf(kind, sizeof kind, "%.8s %s", header, text_is(header, "sctp") ? "chunk" : "option");
    json_t *option = tree_of("name", token_take_text(parser));
    if (token_is(parser, "kind length size count left right tsval tsecr type ptr addr value flags"))
        option = tree_with(option, "field", token_take_text(parser));
    return tree_of(kind, option);
}

/* Those that Weir knows only by their text: socket, rt, osf and ipsec. */
static json_t *parse_other_key(struct nft_parser *parser, const char *kind)
{
    json_t *content = json_object();
    if (token_is(parser, "in out"))
        content = tree_with(content, "dir", token_take_text(parser));
    content = with_option(parser, content, "spnum");
    if (token_take(parser, "ttl"))
        content = tree_with(content, "ttl", token_take_text(parser));
    if (token_is(parser, "ip ip6"))
        content = tree_with(content, "family", token_take_text(parser));
    content = tree_with(content, "key", token_take_text(parser));
    return tree_of(kind, with_option(parser, content, "level"));
}

bool at_key(const struct nft_parser *parser)
{
    return token_is(parser, HEADERS " " EXTENSION_HEADERS " " BARE_META_KEYS " " OTHER_KEYS);
}

static json_t *parse_key(struct nft_parser *parser)
{
    if (token_is(parser, BARE_META_KEYS) || token_take(parser, "meta"))
        return tree_of("meta", tree_of("key", token_take_text(parser)));
    char word[NFT_NAME_SIZE];
    if (!token_take_name(parser, word))
        return NULL;
    if (*word == '@')
        return parse_raw_payload(parser, word + 1);
    if (text_is(word, "ct"))
        return parse_ct(parser);
    if (text_is(word, "fib"))
        return parse_fib(parser);
    if (text_among(word, "numgen jhash symhash"))
        return parse_generator(parser, word);
    if (text_among(word, "socket osf ipsec") ||
        (text_is(word, "rt") && token_is(parser, "ip ip6 classid nexthop mtu ipsec")))
        return parse_other_key(parser, word);
    if (text_is(word, "exthdr"))
        return tree_of("exthdr", tree_of("name", token_take_text(parser)));
    if (token_take(parser, "option chunk"))
        return parse_option(parser, word);
    bool is_extension = text_among(word, EXTENSION_HEADERS);
    json_t *content = tree_of(is_extension ? "name" : "protocol", json_string_nocheck(word));
    return tree_of(is_extension ? "exthdr" : "payload",
                   tree_with(content, "field", token_take_text(parser)));
}

/* Values */

struct nft_variable *find_variable(const struct nft_parser *parser, struct span name)
{
    uint32_t id = symbols_find(&parser->variables, 0, name.start, span_length(name));
    struct nft_variable *variable = id == NO_ID ? NULL : symbols_payload(&parser->variables, id);
    return variable && variable->value ? variable : NULL;
}

static json_t *parse_variable(struct nft_parser *parser)
{
    struct span name = {parser->token.text.start + 1, parser->token.text.end};
    struct host_line line = {parser->file, .line = parser->token.line};
    const struct nft_variable *variable = find_variable(parser, name);
    if (!variable && parser->lacks_include)
        return tree_of("unread", token_take_text(parser));
    if (parser->status != WEIR_OK)
        return NULL;
    if (!variable) {
        parser->status = nft_fail(parser->ruleset, line, "$%.*s is not defined", SPAN_ARGS(name));
        return NULL;
    }
    parser->size += variable->size;
    parser->expanded += variable->size;
    parser->deepest = MAX(parser->deepest, parser->depth + variable->depth);
    if (parser->expanded > MAX_EXPANDED_VALUES || parser->depth + variable->depth > NFT_MAX_DEPTH) {
        parser->status = nft_fail(parser->ruleset, line, "the variables stand for too many values");
        return NULL;
    }
    lexer_advance(parser);
    return json_incref(variable->value);
}

json_t *parse_element(struct nft_parser *parser, bool keys)
{
    json_t *key = parse_expression(parser, keys);
    json_t *options = json_object();
    while (key && options) {
        const json_t *content;
        char word[NFT_NAME_SIZE];
        if (token_is(parser, "timeout expires comment") && token_take_name(parser, word)) {
            options = tree_with(options, word, token_take_text(parser));
        } else if (at_stateful_statement(parser)) {
            json_t *statement = parse_statement(parser);
            const char *kind = tree_kind(statement, &content);
            options = tree_with(options, kind, json_incref((json_t *)content));
            json_decref(statement);
        } else {
            break;
        }
    }
    if (!options || json_object_size(options))
        key = tree_of("elem", tree_with(options, "val", key));
    else
        json_decref(options);
    if (!key || !token_take(parser, ":"))
        return key;
    return pair_of(key, token_is(parser, "accept drop continue return jump goto")
                            ? parse_verdict(parser)
                            : parse_expression(parser, keys));
}

/* A set within a set, as a variable gives, adds its elements. */
static json_t *parse_set(struct nft_parser *parser)
{
    json_t *elements = json_array();
    skip_separators(parser);
    while (elements && !token_is(parser, "}")) {
        json_t *element = parse_element(parser, false);
        json_t *inner = json_object_get(element, "set");
        if (inner && json_array_extend(elements, inner) == 0)
            json_decref(element);
        else
            elements = tree_append(elements, element);
        skip_separators(parser);
        if (!token_take(parser, ","))
            break;
        skip_separators(parser);
    }
    return expect(parser, "}", tree_of("set", elements));
}

/* nft reads 010 as 8. */
static json_t *parse_word(struct nft_parser *parser)
{
    struct span text = parser->token.text;
    if (span_length(text) > 1 && span_length(text) < 20 && *text.start == '0' &&
        strspn(text.start, "01234567") == span_length(text)) {
        lexer_advance(parser);
        return json_integer(strtoll(text.start, NULL, 8));
    }
    json_t *number = take_number(parser);
    return number ? number : token_take_text(parser);
}

static json_t *parse_primary(struct nft_parser *parser, bool keys)
{
    parser->size++;
    if (token_take(parser, "("))
        return expect(parser, ")", parse_expression(parser, keys));
    if (token_take(parser, "{"))
        return parse_set(parser);
    if (keys && at_key(parser))
        return parse_key(parser);
    if (token_take(parser, "exists"))
        return json_true();
    if (token_take(parser, "missing"))
        return json_false();
    if (parser->token.kind == TOKEN_STRING || token_is(parser, "*"))
        return token_take_text(parser);
    if (parser->token.kind != TOKEN_WORD)
        return NULL;
    return *parser->token.text.start == '$' ? parse_variable(parser) : parse_word(parser);
}

/* Operators */

static bool descend(struct nft_parser *parser)
{
    parser->depth++;
    parser->deepest = MAX(parser->deepest, parser->depth);
    return parser->depth <= NFT_MAX_DEPTH;
}

static json_t *parse_operation(struct nft_parser *parser, bool keys, unsigned least_precedence)
{
    static const struct {
        const char *sign;
        const char *words;
        unsigned precedence;
    } operators[] = {{"|", "| or", 1},
                     {"^", "^ xor", 2},
                     {"&", "& and", 3},
                     {"<<", "<< lshift", 4},
                     {">>", ">> rshift", 4}};
    unsigned depth = parser->depth;
    json_t *left = descend(parser) ? parse_primary(parser, keys) : NULL;
    for (size_t i = 0; left && i < COUNT_OF(operators);) {
        if (operators[i].precedence < least_precedence || !token_take(parser, operators[i].words)) {
            i++;
            continue;
        }
        json_t *right =
            descend(parser) ? parse_operation(parser, keys, operators[i].precedence + 1) : NULL;
        left = tree_of(operators[i].sign, pair_of(left, right));
        i = 0;
    }
    parser->depth = depth;
    return left;
}

static json_t *parse_interval(struct nft_parser *parser, bool keys)
{
    json_t *first = parse_operation(parser, keys, 0);
    if (first && token_take(parser, "-"))
        return tree_of("range", pair_of(first, parse_operation(parser, keys, 0)));
    struct nft_token here = parser->token;
    json_t *length = first && token_take(parser, "/") ? take_number(parser) : NULL;
    if (length)
        return tree_of("prefix", tree_with(tree_of("addr", first), "len", length));
    parser->token = here;
    return first;
}

json_t *parse_expression(struct nft_parser *parser, bool keys)
{
    json_t *expression = parse_interval(parser, keys);
    if (expression && token_is(parser, ".")) {
        json_t *parts = tree_append(json_array(), expression);
        while (parts && token_take(parser, "."))
            parts = tree_append(parts, parse_interval(parser, keys));
        expression = tree_of("concat", parts);
    }
    if (!expression || !keys || !token_take(parser, "map"))
        return expression;
    json_t *map = tree_of("key", expression);
    return tree_of("map", tree_with(map, "data", parse_operation(parser, false, 0)));
}

json_t *parse_list(struct nft_parser *parser)
{
    json_t *first = parse_expression(parser, false);
    if (!first || !token_is(parser, ","))
        return first;
    json_t *list = tree_append(json_array(), first);
    while (list && token_take(parser, ","))
        list = tree_append(list, parse_expression(parser, false));
    return list;
}
