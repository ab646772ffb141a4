#include "formats/pipeline/linux/nft/parser.h"

enum { MAX_ADDRESS_LENGTH = 45 };

static bool is_alphanumeric(char c)
{
    return is_ascii_letter(c) || is_digit(c) || c == '_';
}

static bool is_address_character(char c)
{
    return is_digit(c) || (to_lower(c) >= 'a' && to_lower(c) <= 'f') || c == ':' || c == '.';
}

/* A colon also separates a key from its data, so the longest address wins. `at` if there is none.
 */
static const char *end_of_address(const char *at)
{
    const char *end = at;
    unsigned colons = 0;
    for (; is_address_character(*end) && end - at <= MAX_ADDRESS_LENGTH; end++)
        colons += *end == ':';
    u128 value;
    for (; colons >= 2 && end > at; end--)
        if (!is_alphanumeric(*end) &&
            (scan_ipv6((struct span){at, end}, &value) || scan_mac((struct span){at, end}, &value)))
            return end;
    return at;
}

/* A name may hold "-" and "/". After a digit, they make a range and a prefix. */
static const char *end_of_word(const char *at)
{
    const char *end = end_of_address(at);
    if (end > at)
        return end;
    if (is_digit(*at)) {
        while (is_alphanumeric(*end) || (*end == '.' && is_digit(end[1])))
            end++;
        return end;
    }
    end += *at == '@' || *at == '$';
    if (!is_alphanumeric(*end))
        return at;
    while (is_alphanumeric(*end) || (*end && strchr("-/.", *end) && end[1] != '$'))
        end++;
    return end + (*end == '*' ? 1 : *end == '\\' && end[1] == '*' ? 2 : 0);
}

/* nft prints a match of iptables that it cannot translate as a comment, and so hides the rest of
 * its rule. Such a rule always has a counter. */
static bool hides_rule(const struct nft_parser *parser, struct span comment, bool after_words)
{
    static const char counter[] = "counter packets ";
    if (span_starts_with(comment, "xt_"))
        return true;
    struct span rest = comment;
    while (rest.start < rest.end && !span_starts_with(rest, counter))
        rest.start++;
    return rest.start < rest.end &&
           (after_words || parser->shows_iptables || span_starts_with(comment, "match-set") ||
            span_starts_with(comment, "! match-set") || span_starts_with(comment, "recent:"));
}

/* Returns where the next token starts. */
static const char *read_comment(struct nft_parser *parser, const char *at, bool after_words)
{
    struct span comment = {at + 1 + strspn(at + 1, " "), at + strcspn(at, "\n")};
    u128 handle;
    if (span_starts_with(comment, "Warning: table "))
        parser->shows_iptables = true;
    else if (span_starts_with(comment, "handle ") &&
             scan_number((struct span){comment.start + strlen("handle "), comment.end}, &handle))
        parser->token.handle = (uint64_t)handle;
    else if (hides_rule(parser, comment, after_words))
        return at;
    return comment.end;
}

static void read_token(struct nft_token *token, const char *at)
{
    const char *end = end_of_word(at);
    const char *closing = *at == '"'   ? at + 1 + strcspn(at + 1, "\"\n")
                          : *at == '[' ? end_of_address(at + 1)
                                       : at;
    token->start = at;
    if ((*at == '"' && *closing == '"') || (*at == '[' && *closing == ']')) {
        token->kind = TOKEN_STRING;
        token->text = (struct span){at + 1, closing};
        token->end = closing + 1;
        return;
    }
    if (end > at || !*at) {
        token->kind = *at ? TOKEN_WORD : TOKEN_END_OF_FILE;
    } else if (*at == '#') {
        token->kind = TOKEN_HIDDEN;
        end += strcspn(at, "\n");
    } else {
        token->kind = *at == '\n' || *at == ';' ? TOKEN_SEPARATOR : TOKEN_SIGN;
        end += 1 + ((strchr("=!<>", *at) && at[1] == '=') || (strchr("<>", *at) && at[1] == *at));
        while ((*end & 0xc0) == 0x80)
            end++;
    }
    token->text = (struct span){at, end};
    token->end = end;
}

void lexer_advance(struct nft_parser *parser)
{
    struct nft_token *token = &parser->token;
    const char *at = token->previous_end = token->end;
    token->line += token->kind == TOKEN_SEPARATOR && *token->start == '\n';
    token->handle = 0;
    for (; (is_blank(*at) && *at != '\n') || (*at == '\\' && at[1] == '\n'); at++) {
        token->line += *at == '\\';
        at += *at == '\\';
    }
    if (*at == '#')
        at = read_comment(parser, at, token->kind != TOKEN_SEPARATOR);
    read_token(token, at);
}

void lexer_start(struct nft_parser *parser, const char *text)
{
    parser->token = (struct nft_token){TOKEN_SEPARATOR, .start = ";", .end = text, .line = 1};
    lexer_advance(parser);
}

bool token_is(const struct nft_parser *parser, const char *words)
{
    struct span text = parser->token.text;
    size_t length = span_length(text);
    if (parser->token.kind != TOKEN_WORD && parser->token.kind != TOKEN_SIGN)
        return false;
    for (const char *at = words; (at = strchr(at, *text.start)); at++)
        if ((at == words || at[-1] == ' ') && strncmp(at, text.start, length) == 0 &&
            (!at[length] || at[length] == ' '))
            return true;
    return false;
}

bool token_take(struct nft_parser *parser, const char *words)
{
    bool found = token_is(parser, words);
    if (found)
        lexer_advance(parser);
    return found;
}

bool next_token_is(struct nft_parser *parser, const char *words)
{
    struct nft_token here = parser->token;
    lexer_advance(parser);
    bool found = token_is(parser, words);
    parser->token = here;
    return found;
}

static const json_t *variable_at(const struct nft_parser *parser)
{
    struct span text = parser->token.text;
    if (parser->token.kind != TOKEN_WORD || *text.start++ != '$')
        return NULL;
    const struct nft_variable *variable = find_variable(parser, text);
    return variable ? variable->value : NULL;
}

bool token_take_number(struct nft_parser *parser, uint64_t *number)
{
    const json_t *variable = variable_at(parser);
    u128 value = (uint64_t)json_integer_value(variable);
    if (!json_is_integer(variable) &&
        (parser->token.kind != TOKEN_WORD || !scan_number(parser->token.text, &value)))
        return false;
    if (value > INT64_MAX)
        return false;
    *number = (uint64_t)value;
    lexer_advance(parser);
    return true;
}

bool token_take_name(struct nft_parser *parser, char name[NFT_NAME_SIZE])
{
    const char *value = json_string_value(variable_at(parser));
    struct span text = value ? span_of(value) : parser->token.text;
    bool is_word = parser->token.kind == TOKEN_WORD && *text.start != '$';
    if ((!is_word && parser->token.kind != TOKEN_STRING) || span_length(text) >= NFT_NAME_SIZE)
        return false;
    snprintf(name, NFT_NAME_SIZE, "%.*s", (int)span_length(text), text.start);
    lexer_advance(parser);
    return true;
}

json_t *token_take_text(struct nft_parser *parser)
{
    struct span text = parser->token.text;
    if (at_rule_end(parser))
        return NULL;
    lexer_advance(parser);
    return json_stringn_nocheck(text.start, span_length(text));
}

void skip_separators(struct nft_parser *parser)
{
    while (parser->token.kind == TOKEN_SEPARATOR)
        lexer_advance(parser);
}

bool at_rule_end(const struct nft_parser *parser)
{
    return parser->token.kind <= TOKEN_SEPARATOR || token_is(parser, "}");
}

void skip_to_rule_end(struct nft_parser *parser)
{
    for (size_t open = 0; parser->token.kind != TOKEN_END_OF_FILE && (open || !at_rule_end(parser));
         lexer_advance(parser)) {
        open += token_is(parser, "{");
        open -= token_is(parser, "}");
    }
}

struct host_line line_since(const struct nft_parser *parser, const struct nft_token *first)
{
    const char *end = MAX(first->start, parser->token.previous_end);
    return (struct host_line){parser->file, first->line, {first->start, end}};
}

weir_status parser_fail(struct nft_parser *parser, const char *expected)
{
    struct host_line line = {parser->file, .line = parser->token.line};
    if (parser->status != WEIR_OK)
        return parser->status;
    if (parser->token.kind == TOKEN_END_OF_FILE) {
        line.line -= line.line > 1;
        return nft_fail(parser->ruleset, line, "the file ends where %s is expected", expected);
    }
    if (parser->token.kind == TOKEN_SEPARATOR)
        return nft_fail(parser->ruleset, line, "%s is missing", expected);
    return nft_fail(parser->ruleset, line, "expected %s, not \"%.*s\"", expected,
                    SPAN_ARGS(parser->token.text));
}
