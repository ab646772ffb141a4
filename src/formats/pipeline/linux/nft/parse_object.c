/* Rules, and what stands between the braces of tables, chains, sets and other objects. */
#include "formats/pipeline/linux/nft/parser.h"

/* The text of a rule that spans lines is shown on one. */
static struct span on_one_line(struct nft_parser *parser, struct span text)
{
    if (!memchr(text.start, '\n', span_length(text)))
        return text;
    char *line = arena_alloc(&parser->ruleset->arena, span_length(text) + 1, 1);
    char *end = line;
    for (const char *at = text.start; line && at < text.end; at++) {
        bool continues = *at == '\\' && at[1] == '\n';
        if (*at == '#' && at > text.start && is_blank(at[-1]))
            at += strcspn(at, "\n") - 1;
        else if (!is_blank(*at) && !continues)
            *end++ = *at;
        else if (end > line && end[-1] != ' ')
            *end++ = ' ';
    }
    return line ? (struct span){line, end} : text;
}

static bool take_comment(struct nft_parser *parser)
{
    if (!token_take(parser, "comment"))
        return false;
    if (!at_rule_end(parser))
        lexer_advance(parser);
    return true;
}

weir_status parse_rule(struct nft_parser *parser, struct nft_object *chain, size_t index,
                       struct nft_token first)
{
    json_t *statements = json_array();
    parser->table = chain->table;
    while (statements && !at_rule_end(parser)) {
        if (take_comment(parser))
            continue;
        struct nft_token start = parser->token;
        json_t *statement = parse_statement(parser);
        if (!statement) {
            parser->token = start;
            skip_to_rule_end(parser);
            struct span words = on_one_line(parser, line_since(parser, &start).text);
            statement = tree_of("unread", json_stringn_nocheck(words.start, span_length(words)));
        }
        statements = tree_append(statements, statement);
    }
    if (parser->status != WEIR_OK) {
        json_decref(statements);
        return parser->status;
    }
    struct host_line line = line_since(parser, &first);
    line.text = on_one_line(parser, line.text);
    return nft_insert_rule(
        parser->ruleset,
        (struct nft_listed_rule){chain, statements, line, .handle = parser->token.handle}, index);
}

static weir_status set_member(struct nft_parser *parser, struct nft_object *object, const char *key,
                              json_t *value, const char *expected)
{
    return json_object_set_new(object->members, key, value) == 0 ? WEIR_OK
                                                                 : parser_fail(parser, expected);
}

static json_t *parse_name(struct nft_parser *parser)
{
    char name[NFT_NAME_SIZE];
    return token_take_name(parser, name) ? json_string_nocheck(name) : NULL;
}

static weir_status parse_flags(struct nft_parser *parser, struct nft_object *object,
                               const char *known)
{
    json_t *flags = json_array();
    do
        flags = tree_append(flags, token_is(parser, known) ? token_take_text(parser) : NULL);
    while (flags && token_take(parser, ","));
    return set_member(parser, object, "flags", flags, "a flag");
}

/* Chains */

static bool find_priority(const struct nft_object *table, const char *name, json_int_t *priority)
{
    static const struct {
        const char *name;
        int priority, in_bridge;
    } priorities[] = {
        {"raw", -300, -300},  {"mangle", -150, -150}, {"dstnat", -100, -300}, {"filter", 0, -200},
        {"security", 50, 50}, {"out", 100, 100},      {"srcnat", 100, 300},
    };
    for (size_t i = 0; i < COUNT_OF(priorities); i++) {
        *priority =
            nft_table_is(table, "bridge") ? priorities[i].in_bridge : priorities[i].priority;
        if (text_is(name, priorities[i].name))
            return true;
    }
    char *end;
    *priority = strtol(name, &end, 0);
    return *name && !*end && *priority >= INT32_MIN && *priority <= INT32_MAX;
}

/* As "-150" or "dstnat + 10". */
static json_t *parse_priority(struct nft_parser *parser, const struct nft_object *table)
{
    json_int_t priority = 0;
    uint64_t number;
    char name[NFT_NAME_SIZE];
    if (token_take_number(parser, &number))
        return json_integer((json_int_t)number);
    if (!token_is(parser, "-")) {
        struct nft_token here = parser->token;
        if (!token_take_name(parser, name) || !find_priority(table, name, &priority)) {
            parser->token = here;
            return NULL;
        }
    }
    bool subtracts = token_is(parser, "-");
    if (!token_take(parser, "+ -"))
        return json_integer(priority);
    if (!token_take_number(parser, &number) || number > UINT32_MAX)
        return NULL;
    return json_integer(priority + (subtracts ? -1 : 1) * (json_int_t)number);
}

static weir_status parse_devices(struct nft_parser *parser, struct nft_object *chain)
{
    token_take(parser, "=");
    json_t *devices = parse_expression(parser, false);
    json_t *list = json_incref(json_object_get(devices, "set"));
    if (list)
        json_decref(devices);
    return set_member(parser, chain, "dev", list ? list : devices, "a device");
}

static weir_status parse_hook(struct nft_parser *parser, struct nft_object *chain)
{
    if (!token_is(parser, "filter nat route"))
        return parser_fail(parser, "filter, nat or route");
    TRY(set_member(parser, chain, "type", parse_name(parser), "a type"));
    if (!token_take(parser, "hook"))
        return parser_fail(parser, "\"hook\"");
    TRY(set_member(parser, chain, "hook", parse_name(parser), "a hook"));
    if (token_take(parser, "device devices"))
        TRY(parse_devices(parser, chain));
    if (!token_take(parser, "priority"))
        return parser_fail(parser, "\"priority\"");
    return set_member(parser, chain, "prio", parse_priority(parser, chain->table), "a priority");
}

static weir_status parse_chain_line(struct nft_parser *parser, struct nft_object *chain)
{
    struct nft_token first = parser->token;
    if (token_take(parser, "type")) {
        TRY(parse_hook(parser, chain));
        if (!json_object_get(chain->members, "policy"))
            chain->line = line_since(parser, &first);
        return WEIR_OK;
    }
    if (token_take(parser, "policy")) {
        TRY(set_member(parser, chain, "policy", parse_name(parser), "accept or drop"));
        chain->line = line_since(parser, &first);
        return WEIR_OK;
    }
    if (token_take(parser, "devices"))
        return parse_devices(parser, chain);
    if (token_take(parser, "flags"))
        return parse_flags(parser, chain, "offload");
    return parse_rule(parser, chain, chain->rules.count, first);
}

/* Sets */

static weir_status parse_set_type(struct nft_parser *parser)
{
    do {
        token_take(parser, "interval");
        if (parser->token.kind != TOKEN_WORD)
            return parser_fail(parser, "a type");
        if (token_take(parser, "ct") && at_rule_end(parser))
            return parser_fail(parser, "a type");
        lexer_advance(parser);
    } while (token_take(parser, ". :"));
    return WEIR_OK;
}

static weir_status parse_set_typeof(struct nft_parser *parser)
{
    do {
        token_take(parser, "interval");
        json_t *expression = parse_expression(parser, true);
        if (!expression)
            return parser_fail(parser, "an expression");
        json_decref(expression);
    } while (token_take(parser, ":"));
    return WEIR_OK;
}

static weir_status parse_set_statements(struct nft_parser *parser, struct nft_object *set)
{
    json_t *statements = json_array();
    while (statements && at_stateful_statement(parser))
        statements = tree_append(statements, parse_statement(parser));
    return set_member(parser, set, "stmt", statements, "a counter, a limit or a quota");
}

weir_status parse_elements(struct nft_parser *parser, struct nft_object *set, bool deleting)
{
    parser->table = set->table;
    json_t *value = parse_expression(parser, false);
    json_t *elements = json_object_get(value, "set");
    weir_status status = WEIR_OK;
    if (json_object_get(value, "unread"))
        set->unread = true;
    else if (!elements)
        status = parser_fail(parser, "a list of elements");
    else if (deleting)
        nft_delete_elements(set, elements);
    else
        status = nft_add_elements(parser->ruleset, set, elements);
    json_decref(value);
    return status;
}

/* An element is read by the key that looks it up, so the set's type need not be kept. */
static weir_status parse_set_line(struct nft_parser *parser, struct nft_object *set)
{
    if (token_take(parser, "type"))
        return parse_set_type(parser);
    if (token_take(parser, "typeof"))
        return parse_set_typeof(parser);
    if (token_take(parser, "flags"))
        return parse_flags(parser, set, "constant interval timeout dynamic");
    if (token_take(parser, "size"))
        return set_member(parser, set, "size", take_number(parser), "a number");
    if (token_take(parser, "timeout gc-interval policy"))
        return set_member(parser, set, "policy", token_take_text(parser), "a value");
    if (at_stateful_statement(parser))
        return parse_set_statements(parser, set);
    if (token_take(parser, "elements"))
        return token_take(parser, "=") ? parse_elements(parser, set, false)
                                       : parser_fail(parser, "\"=\"");
    return token_take(parser, "auto-merge") ? WEIR_OK : parser_fail(parser, "a property of a set");
}

/* Objects */

static weir_status parse_meter_line(struct nft_parser *parser, struct nft_object *object)
{
    json_t *members = object->kind == NFT_LIMIT ? parse_limit(parser) : parse_quota(parser);
    int failed = json_object_update(object->members, members);
    json_decref(members);
    return failed ? parser_fail(parser, object->kind == NFT_LIMIT ? "a rate" : "an amount")
                  : WEIR_OK;
}

bool take_object_kind(struct nft_parser *parser, enum nft_object_kind *kind)
{
    static const char *const words[] = {
        [NFT_CHAIN] = "chain",
        [NFT_SET] = "set map",
        [NFT_LIMIT] = "limit",
        [NFT_QUOTA] = "quota",
        [NFT_OBJECT_KINDS] = "counter flowtable secmark synproxy tunnel",
    };
    for (*kind = NFT_CHAIN; *kind < NFT_OBJECT_KINDS; ++*kind)
        if (token_take(parser, words[*kind]))
            return true;
    if (token_is(parser, "ct") && next_token_is(parser, "helper timeout expectation"))
        return token_take(parser, "ct") && token_take(parser, "helper timeout expectation");
    return token_take(parser, words[NFT_OBJECT_KINDS]);
}

weir_status parse_object(struct nft_parser *parser, struct nft_object *table,
                         enum nft_object_kind kind, struct nft_token first)
{
    char name[NFT_NAME_SIZE];
    if (!token_take_name(parser, name))
        return parser_fail(parser, "a name");
    if (kind == NFT_OBJECT_KINDS) {
        skip_to_rule_end(parser);
        return WEIR_OK;
    }
    struct nft_object *object =
        nft_add(parser->ruleset, table, kind, name, line_since(parser, &first));
    if (!object)
        return error_no_memory(parser->ruleset->error);
    if (kind >= NFT_LIMIT && !token_is(parser, "{"))
        return parse_meter_line(parser, object);
    return parse_body(parser, object);
}

static weir_status parse_table_line(struct nft_parser *parser, struct nft_object *table)
{
    struct nft_token first = parser->token;
    enum nft_object_kind kind;
    if (token_take(parser, "flags"))
        return parse_flags(parser, table, "dormant owner persist");
    if (take_object_kind(parser, &kind))
        return parse_object(parser, table, kind, first);
    return parser_fail(parser, "a chain, a set or another object");
}

static weir_status parse_line(struct nft_parser *parser, struct nft_object *block)
{
    if (at_directive(parser))
        return parse_directive(parser, block);
    if (!block)
        return parse_command(parser);
    if (take_comment(parser))
        return WEIR_OK;
    switch (block->kind) {
    case NFT_TABLE:
        return parse_table_line(parser, block);
    case NFT_CHAIN:
        return parse_chain_line(parser, block);
    case NFT_SET:
        return parse_set_line(parser, block);
    default:
        return parse_meter_line(parser, block);
    }
}

weir_status parse_block(struct nft_parser *parser, struct nft_object *block)
{
    for (skip_separators(parser); !at_rule_end(parser); skip_separators(parser)) {
        /* Outside a chain, such a comment is only a comment. */
        if (parser->token.kind != TOKEN_HIDDEN || (block && block->kind == NFT_CHAIN))
            TRY(parse_line(parser, block));
        if (parser->token.kind == TOKEN_HIDDEN)
            lexer_advance(parser);
        if (!at_rule_end(parser))
            return parser_fail(parser, "the end of the line");
    }
    return WEIR_OK;
}

weir_status parse_body(struct nft_parser *parser, struct nft_object *object)
{
    if (!token_take(parser, "{"))
        return WEIR_OK;
    TRY(parse_block(parser, object));
    return token_take(parser, "}") ? WEIR_OK : parser_fail(parser, "\"}\"");
}
