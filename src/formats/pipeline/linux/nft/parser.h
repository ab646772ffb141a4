/* The parser of nft's text. It is in layers: tokens (lexer.c), expressions (parse_expression.c),
 * statements (parse_statement.c), the bodies of tables, chains and sets (parse_object.c), and
 * commands (parse_command.c).
 *
 * What gives a tree gives NULL for words that it does not know. In a rule, those words become
 * {"unread": TEXT}, so that only the packets that get that far are uncertain. Anywhere else they
 * are an error. */
#ifndef WEIR_FORMATS_PIPELINE_LINUX_NFT_PARSER_H
#define WEIR_FORMATS_PIPELINE_LINUX_NFT_PARSER_H

#include "formats/pipeline/linux/nft/ruleset.h"

enum nft_token_kind {
    TOKEN_END_OF_FILE,
    TOKEN_SEPARATOR, /* a line's end or ";" */
    TOKEN_WORD,      /* also a number, an address, "@set" or "$variable" */
    TOKEN_STRING,    /* its text lacks the quotes */
    TOKEN_SIGN,
    TOKEN_HIDDEN, /* a comment into which nft has put the rest of a rule of iptables */
};

/* A copy of it is a place to go back to. */
struct nft_token {
    enum nft_token_kind kind;
    struct span text;
    const char *start, *end; /* with the quotes */
    const char *previous_end;
    uint64_t line;
    uint64_t handle; /* of a line that ends in "# handle 7", in its separator */
};

struct nft_variable {
    json_t *value;
    size_t size; /* its number of values, with those of the variables in it */
    unsigned depth;
};

struct nft_parser {
    struct nft_ruleset *ruleset;
    const char *file;
    struct nft_token token;
    struct nft_object *table; /* of the rule at hand */
    weir_status status;       /* of a fault within a rule that is more than an unknown word */
    struct symbols variables; /* each with a struct nft_variable */
    bool shows_iptables;      /* nft has warned that iptables-nft manages a table */
    bool lacks_include;

    /* These bound what a small file can ask for. */
    unsigned depth, deepest;
    size_t size, expanded;
    unsigned include_depth, include_count;
};

enum { NFT_NAME_SIZE = 320, NFT_MAX_DEPTH = 100 };

/* Tokens. `text` ends in a NUL. */

void lexer_start(struct nft_parser *parser, const char *text);
void lexer_advance(struct nft_parser *parser);

/* Whether the token is one of `words`, which are separated by spaces, or such a sign. */
bool token_is(const struct nft_parser *parser, const char *words);
bool token_take(struct nft_parser *parser, const char *words);
bool next_token_is(struct nft_parser *parser, const char *words);
bool token_take_number(struct nft_parser *parser, uint64_t *number);

/* A word, a string, or a variable that holds one. */
bool token_take_name(struct nft_parser *parser, char name[NFT_NAME_SIZE]);

/* The token's text, whatever it is; NULL at the end of a rule. */
json_t *token_take_text(struct nft_parser *parser);
void skip_separators(struct nft_parser *parser);

/* Whether a rule or a command ends here; and moving on to there, over any blocks. */
bool at_rule_end(const struct nft_parser *parser);
void skip_to_rule_end(struct nft_parser *parser);

/* From the token `first` to the last one that was taken. */
struct host_line line_since(const struct nft_parser *parser, const struct nft_token *first);

/* Reports that the token is not what is `expected`. */
weir_status parser_fail(struct nft_parser *parser, const char *expected);

/* Trees. Each takes over the values that it is given, and accepts NULL. */

json_t *tree_of(const char *kind, json_t *content);

/* Gives `object`, or frees it and gives NULL if either is NULL. */
json_t *tree_with(json_t *object, const char *key, json_t *value);
json_t *tree_append(json_t *list, json_t *value);

/* Expressions. Only with `keys` is "tcp" the start of "tcp dport", and not a protocol. */

json_t *take_number(struct nft_parser *parser);
json_t *parse_expression(struct nft_parser *parser, bool keys);

/* The same, or flags with commas between them. */
json_t *parse_list(struct nft_parser *parser);
json_t *parse_element(struct nft_parser *parser, bool keys);
bool at_key(const struct nft_parser *parser);
struct nft_variable *find_variable(const struct nft_parser *parser, struct span name);

/* Statements */

json_t *parse_verdict(struct nft_parser *parser);

/* What follows the word "limit" or "quota". */
json_t *parse_limit(struct nft_parser *parser);
json_t *parse_quota(struct nft_parser *parser);

/* A statement that an element may have, such as a counter or a limit. */
bool at_stateful_statement(struct nft_parser *parser);
json_t *parse_statement(struct nft_parser *parser);

/* Objects */

/* Puts the rule at `index` of the chain. Its text starts at `first`. */
weir_status parse_rule(struct nft_parser *parser, struct nft_object *chain, size_t index,
                       struct nft_token first);

weir_status parse_elements(struct nft_parser *parser, struct nft_object *set, bool deleting);

/* The braces after the object's name, if there are any. */
weir_status parse_body(struct nft_parser *parser, struct nft_object *object);

/* Takes a word such as "chain" or "ct helper". NFT_OBJECT_KINDS is one that decides nothing. */
bool take_object_kind(struct nft_parser *parser, enum nft_object_kind *kind);

/* What follows the kind and the table: a name and a body. */
weir_status parse_object(struct nft_parser *parser, struct nft_object *table,
                         enum nft_object_kind kind, struct nft_token first);

/* "define" and "include", which may stand in any block. An included file is read as more of
 * `block`, which is NULL at the top. */
bool at_directive(const struct nft_parser *parser);
weir_status parse_directive(struct nft_parser *parser, struct nft_object *block);

/* Up to a closing brace or the end of the file. */
weir_status parse_block(struct nft_parser *parser, struct nft_object *block);
weir_status parse_command(struct nft_parser *parser);

#endif
