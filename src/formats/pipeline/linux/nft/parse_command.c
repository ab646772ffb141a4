/* The commands of a script. A listing is a script too: "table ip t { ... }" adds a table. */
#include <glob.h>
#include <limits.h>
#include <sys/stat.h>

#include "formats/pipeline/linux/nft/parser.h"

enum { MAX_INCLUDE_DEPTH = 16, MAX_INCLUDES = 4096 };

enum verb { VERB_ADD, VERB_INSERT, VERB_REPLACE, VERB_DELETE, VERB_FLUSH };

struct command {
    enum verb verb;
    struct nft_token first;
    char table_name[NFT_NAME_SIZE + sizeof "bridge/"];
    struct nft_object *table; /* NULL if the file has not made it */
};

static void add_gap(struct nft_parser *parser, const struct nft_token *first, const char *reason)
{
    skip_to_rule_end(parser);
    host_add_gap(parser->ruleset->host, line_since(parser, first), reason, HOST_BOTH_FAMILIES);
}

static weir_status parse_table_name(struct nft_parser *parser, struct command *command)
{
    struct span family = token_is(parser, NFT_FAMILIES) ? parser->token.text : span_of("ip");
    char name[NFT_NAME_SIZE];
    token_take(parser, NFT_FAMILIES);
    if (!token_take_name(parser, name))
        return parser_fail(parser, "a table's name");
    snprintf(command->table_name, sizeof command->table_name, "%.*s/%s", (int)span_length(family),
             family.start, name);
    command->table = nft_find(parser->ruleset, NULL, NFT_TABLE, command->table_name);
    return WEIR_OK;
}

/* The host may have had it before the script ran, but then Weir does not know what it holds. */
static weir_status fail_undeclared(struct nft_parser *parser, const struct command *command,
                                   const char *kind, const char *name)
{
    return nft_fail(parser->ruleset, line_since(parser, &command->first),
                    "there is no %s \"%.80s\"; if the host has it already, save all its rules with "
                    "nft list ruleset",
                    kind, name);
}

static weir_status parse_member(struct nft_parser *parser, const struct command *command,
                                enum nft_object_kind kind, struct nft_object **object)
{
    char name[NFT_NAME_SIZE];
    if (!token_take_name(parser, name))
        return parser_fail(parser, "a name");
    *object = command->table && kind != NFT_OBJECT_KINDS
                  ? nft_find(parser->ruleset, command->table, kind, name)
                  : NULL;
    if (*object || command->verb >= VERB_DELETE)
        return WEIR_OK;
    return fail_undeclared(parser, command, kind == NFT_CHAIN ? "chain" : "set", name);
}

static weir_status run_on_rule(struct nft_parser *parser, struct command *command)
{
    struct nft_object *chain = NULL;
    TRY(parse_table_name(parser, command));
    TRY(parse_member(parser, command, NFT_CHAIN, &chain));
    bool by_index = token_is(parser, "index");
    bool placed = token_take(parser, "index handle position");
    uint64_t place = 0;
    if (placed ? !token_take_number(parser, &place) : command->verb >= VERB_REPLACE)
        return parser_fail(parser, "a handle");
    if (!chain)
        return WEIR_OK;
    size_t count = chain->rules.count;
    size_t index = command->verb == VERB_INSERT ? 0 : count;
    if (placed)
        index = by_index ? place : nft_find_handle(chain, place);
    if (placed && index >= count + (by_index && command->verb == VERB_INSERT)) {
        add_gap(parser, &command->first,
                "the file has no rule at this handle or index; save the rules with nft list "
                "ruleset");
        return WEIR_OK;
    }
    if (command->verb >= VERB_REPLACE)
        nft_delete_rule(chain, index);
    if (command->verb >= VERB_DELETE)
        return WEIR_OK;
    index += placed && command->verb == VERB_ADD;
    TRY(parse_rule(parser, chain, index, command->first));
    if (command->verb == VERB_REPLACE)
        chain->rules.items[index]->handle = place;
    return WEIR_OK;
}

static weir_status run_on_elements(struct nft_parser *parser, struct command *command)
{
    struct nft_object *set = NULL;
    TRY(parse_table_name(parser, command));
    TRY(parse_member(parser, command, NFT_SET, &set));
    if (set)
        return parse_elements(parser, set, command->verb == VERB_DELETE);
    skip_to_rule_end(parser);
    return WEIR_OK;
}

/* What the file has not made is not there to remove. */
static weir_status run_on_object(struct nft_parser *parser, struct command *command,
                                 enum nft_object_kind kind)
{
    struct nft_ruleset *ruleset = parser->ruleset;
    TRY(parse_table_name(parser, command));
    struct nft_object *object = command->table;
    if (command->verb >= VERB_DELETE) {
        if (kind != NFT_TABLE)
            TRY(parse_member(parser, command, kind, &object));
        if (!at_rule_end(parser))
            add_gap(parser, &command->first,
                    "only rules are found by handle; save the rules with nft list ruleset");
        else if (object)
            (command->verb == VERB_FLUSH ? nft_flush : nft_delete)(ruleset, object);
        return WEIR_OK;
    }
    if (kind != NFT_TABLE)
        return object ? parse_object(parser, object, kind, command->first)
                      : fail_undeclared(parser, command, "table", command->table_name);
    object =
        nft_add(ruleset, NULL, NFT_TABLE, command->table_name, line_since(parser, &command->first));
    if (!object)
        return error_no_memory(ruleset->error);
    /* Adding a table again wakes it, unless it is again called dormant. */
    json_object_del(object->members, "flags");
    return parse_body(parser, object);
}

static weir_status flush_ruleset(struct nft_parser *parser)
{
    struct nft_ruleset *ruleset = parser->ruleset;
    char family[NFT_NAME_SIZE] = "";
    if (token_is(parser, NFT_FAMILIES))
        token_take_name(parser, family);
    for (size_t i = 0; i < ruleset->objects.count; i++) {
        struct nft_object *table = ruleset->objects.items[i];
        if (table->kind == NFT_TABLE && !table->deleted &&
            (!*family || nft_table_is(table, family)))
            nft_delete(ruleset, table);
    }
    return WEIR_OK;
}

weir_status parse_command(struct nft_parser *parser)
{
    static const char *const verbs[] = {"add create", "insert", "replace", "delete destroy",
                                        "flush"};
    struct command command = {.first = parser->token};
    /* iptables-translate puts it before each command. */
    token_take(parser, "nft");
    if (token_take(parser, "list reset get describe")) {
        skip_to_rule_end(parser);
        return WEIR_OK;
    }
    for (enum verb verb = VERB_ADD; verb <= VERB_FLUSH; verb++) {
        if (token_take(parser, verbs[verb])) {
            command.verb = verb;
            break;
        }
    }
    enum nft_object_kind kind = NFT_TABLE;
    if (command.verb != VERB_FLUSH && token_take(parser, "rule"))
        return run_on_rule(parser, &command);
    if (command.verb == VERB_INSERT || command.verb == VERB_REPLACE)
        return parser_fail(parser, "\"rule\"");
    if (command.verb == VERB_FLUSH && token_take(parser, "ruleset"))
        return flush_ruleset(parser);
    if (command.verb != VERB_FLUSH && token_take(parser, "element"))
        return run_on_elements(parser, &command);
    if (token_take(parser, "table") || take_object_kind(parser, &kind))
        return run_on_object(parser, &command, kind);
    if (command.verb == VERB_ADD && token_is(parser, NFT_FAMILIES))
        return run_on_rule(parser, &command);
    return parser_fail(parser, "a command of nft");
}

/* Files */

/* The reader's lines from the current one on, each at its own number, and then a NUL. They last as
 * long as the rule set. */
static weir_status read_whole(struct nft_ruleset *ruleset, struct text_reader *reader,
                              const char **whole)
{
    struct memory *memory = ruleset->host->memory;
    LIST(char) text = {0};
    weir_status status = WEIR_OK;
    text_reader_keep_comments(reader);
    reader->in_document = true;
    for (uint64_t line = 1; status == WEIR_OK && reader->text;) {
        size_t skipped = reader->line - MIN(line, reader->line);
        size_t length = strlen(reader->text);
        if (!memory_reserve(memory, &text.items, &text.capacity, text.count + skipped + length + 2,
                            1)) {
            status = memory_error(memory, ruleset->error);
            break;
        }
        memset(text.items + text.count, '\n', skipped + length + 1);
        memcpy(text.items + text.count + skipped, reader->text, length);
        text.count += skipped + length + 1;
        text.items[text.count] = '\0';
        line = reader->line + 1;
        status = text_reader_next(reader, ruleset->error);
    }
    *whole = arena_text(&ruleset->arena, text.count ? text.items : "");
    LIST_FREE(memory, text);
    return status == WEIR_OK && !*whole ? memory_error(memory, ruleset->error) : status;
}

static weir_status parse_file(struct nft_parser *parser, struct text_reader *reader,
                              const char *file, struct nft_object *block)
{
    const char *text;
    TRY(read_whole(parser->ruleset, reader, &text));
    struct nft_token outer = parser->token;
    const char *outer_file = parser->file;
    parser->file = file;
    lexer_start(parser, text);
    TRY(parse_block(parser, block));
    if (parser->token.kind != TOKEN_END_OF_FILE)
        return parser_fail(parser, "a command of nft");
    parser->token = outer;
    parser->file = outer_file;
    return WEIR_OK;
}

static bool is_regular_file(const char *path)
{
    struct stat status;
    return path && stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

static weir_status include_file(struct nft_parser *parser, const char *path,
                                struct nft_object *block)
{
    struct nft_ruleset *ruleset = parser->ruleset;
    if (parser->include_depth == MAX_INCLUDE_DEPTH || parser->include_count++ == MAX_INCLUDES)
        return nft_fail(ruleset, line_since(parser, &parser->token),
                        "too many files are included; does one include itself?");
    const char *file = pipeline_text(ruleset->host->pipeline, path);
    TRY(pipeline_check(ruleset->host->pipeline, ruleset->error));
    struct text_reader reader;
    struct source source = source_file(file);
    TRY(text_reader_open(&reader, &source, ruleset->error));
    reader.keeps_comments = true;
    parser->include_depth++;
    weir_status status = text_reader_next(&reader, ruleset->error);
    if (status == WEIR_OK)
        status = parse_file(parser, &reader, file, block);
    parser->include_depth--;
    text_reader_close(&reader);
    return status;
}

/* A relative name counts from the file that has it. Text that is no file includes nothing. A
 * pattern that matches nothing here may have matched on the host. */
static weir_status parse_include(struct nft_parser *parser, struct nft_object *block,
                                 struct nft_token first)
{
    char name[NFT_NAME_SIZE];
    if (parser->token.kind != TOKEN_STRING || !token_take_name(parser, name))
        return parser_fail(parser, "a file's name in quotes");
    const char *slash = *name == '/' || !parser->file ? NULL : strrchr(parser->file, '/');
    char pattern[PATH_MAX];
    snprintf(pattern, sizeof pattern, "%.*s%s", slash ? (int)(slash + 1 - parser->file) : 0,
             slash ? parser->file : "", name);
    glob_t found = {0};
    bool complete = is_regular_file(parser->file) &&
                    glob(pattern, 0, NULL, &found) == 0; /* NOLINT(concurrency-mt-unsafe) */
    weir_status status = WEIR_OK;
    for (size_t i = 0; status == WEIR_OK && i < found.gl_pathc; i++) {
        if (is_regular_file(found.gl_pathv[i]))
            status = include_file(parser, found.gl_pathv[i], block);
        else
            complete = false;
    }
    globfree(&found);
    if (status == WEIR_OK && !complete) {
        parser->lacks_include = true;
        add_gap(parser, &first,
                "the included file is not here; save the rules with nft list ruleset");
    }
    return status;
}

static weir_status parse_definition(struct nft_parser *parser, bool removing)
{
    char name[NFT_NAME_SIZE];
    if (!token_take_name(parser, name) || (!removing && !token_take(parser, "=")))
        return parser_fail(parser, "NAME = VALUE");
    json_t *value = NULL;
    uint64_t number;
    parser->size = parser->deepest = 0;
    parser->table = NULL;
    if (!removing && token_take(parser, "-"))
        value = token_take_number(parser, &number)
                    ? json_sprintf("-%llu", (unsigned long long)number)
                    : NULL;
    else if (!removing)
        value = parse_list(parser);
    if (!value && !removing)
        return parser_fail(parser, "a value");
    uint32_t id = symbols_add(&parser->variables, 0, name, strlen(name));
    if (id == NO_ID) {
        json_decref(value);
        return error_no_memory(parser->ruleset->error);
    }
    struct nft_variable *variable = symbols_payload(&parser->variables, id);
    json_decref(variable->value);
    *variable = (struct nft_variable){value, parser->size, parser->deepest};
    return WEIR_OK;
}

bool at_directive(const struct nft_parser *parser)
{
    return token_is(parser, "include define redefine undefine");
}

weir_status parse_directive(struct nft_parser *parser, struct nft_object *block)
{
    struct nft_token first = parser->token;
    if (token_take(parser, "include"))
        return parse_include(parser, block, first);
    bool removing = token_is(parser, "undefine");
    lexer_advance(parser);
    return parse_definition(parser, removing);
}

weir_status nft_read_text(struct nft_ruleset *ruleset, struct text_reader *reader, const char *file,
                          bool shows_iptables)
{
    struct nft_parser parser = {
        ruleset, .shows_iptables = shows_iptables,
        .variables = {&ruleset->host->pipeline->pool, .payload_size = sizeof(struct nft_variable)}};
    weir_status status = parse_file(&parser, reader, file, NULL);
    for (uint32_t i = 0; i < parser.variables.count; i++)
        json_decref(((struct nft_variable *)symbols_payload(&parser.variables, i))->value);
    symbols_destroy(&parser.variables);
    return status;
}
