/* The output of `nft -j list ruleset`: a list of tables, chains, sets and rules. */
#include "formats/io/text_document.h"
#include "formats/pipeline/linux/nft/ruleset.h"

enum { SOURCE_SIZE = 1024, FULL_NAME_SIZE = 320 };

/* Passes the text on to the JSON parser, and notes the line on which each object of the list
 * starts, which the parser does not. */
struct line_finder {
    struct text_document document;
    struct memory *memory;
    LIST(uint64_t) lines;
    uint64_t line;
    size_t depth;
    bool in_string;
    bool escaped;
    bool exhausted;
};

static size_t read_noting_lines(void *buffer, size_t size, void *self)
{
    struct line_finder *finder = self;
    size = text_document_read(buffer, size, &finder->document);
    for (const char *at = buffer; at < (const char *)buffer + size; at++) {
        finder->line += *at == '\n';
        if (finder->in_string) {
            finder->in_string = finder->escaped || *at != '"';
            finder->escaped = !finder->escaped && *at == '\\';
            continue;
        }
        if (*at == '{' && finder->depth == 2)
            finder->exhausted |= !LIST_ADD(finder->memory, finder->lines, finder->line);
        finder->in_string = *at == '"';
        finder->depth += *at == '{' || *at == '[';
        finder->depth -= *at == '}' || *at == ']';
    }
    return size;
}

static void mark_unread(struct nft_ruleset *ruleset, struct host_line line, const char *kind)
{
    line.text = span_of(kind);
    host_add_gap(ruleset->host, line, "a part of this object is not known", HOST_BOTH_FAMILIES);
}

/* A table need not have been listed. NULL without memory. */
static struct nft_object *table_of(struct nft_ruleset *ruleset, const json_t *object,
                                   const char *name_key, struct host_line line)
{
    char name[FULL_NAME_SIZE];
    snprintf(name, sizeof name, "%s/%s", tree_text(object, "family"), tree_text(object, name_key));
    return nft_add(ruleset, NULL, NFT_TABLE, name, line);
}

static weir_status declare(struct nft_ruleset *ruleset, const json_t *item, struct host_line line)
{
    const json_t *content;
    const char *kind = tree_kind(item, &content);
    if (!*kind || text_among(kind, "add create insert replace delete flush element"))
        return nft_fail(ruleset, line, "this is no listing; save one with nft -j list ruleset");
    /* These decide nothing, or only in a statement that is not modelled. */
    if (text_among(kind, "metainfo flowtable counter secmark synproxy tunnel") ||
        starts_with_words(kind, "ct"))
        return WEIR_OK;
    if (!text_among(kind, "table chain set map rule limit quota")) {
        mark_unread(ruleset, line, kind);
        return WEIR_OK;
    }
    if (!text_among(tree_text(content, "family"), NFT_FAMILIES) ||
        (text_among(kind, "table chain") && tree_find_unknown(item)))
        mark_unread(ruleset, line, kind);
    if (text_is(kind, "rule"))
        return WEIR_OK;
    bool is_table = text_is(kind, "table");
    struct nft_object *object = table_of(ruleset, content, is_table ? "name" : "table", line);
    if (object && !is_table)
        object = nft_add(ruleset, object,
                         text_is(kind, "chain")   ? NFT_CHAIN
                         : text_is(kind, "limit") ? NFT_LIMIT
                         : text_is(kind, "quota") ? NFT_QUOTA
                                                  : NFT_SET,
                         tree_text(content, "name"), line);
    if (!object ||
        (json_is_object(content) && json_object_update(object->members, (json_t *)content) != 0))
        return error_no_memory(ruleset->error);
    object->line = line;
    object->unread = !is_table && tree_find_unknown(item);
    return WEIR_OK;
}

static weir_status add_rule(struct nft_ruleset *ruleset, const json_t *item, struct host_line line)
{
    const json_t *content;
    if (!text_is(tree_kind(item, &content), "rule"))
        return WEIR_OK;
    const char *name = tree_text(content, "chain");
    struct nft_object *table = table_of(ruleset, content, "table", line);
    struct nft_object *chain = table ? nft_find(ruleset, table, NFT_CHAIN, name) : NULL;
    json_t *statements = json_object_get(content, "expr");
    if (!chain)
        return nft_fail(ruleset, line, "there is no chain \"%.80s\"", name);
    if (!json_is_array(statements))
        return nft_fail(ruleset, line, "a rule of %.80s lacks its \"expr\"", name);

    char source[2 * SOURCE_SIZE];
    size_t length =
        (size_t)snprintf(source, SOURCE_SIZE, "%s/%.256s handle %" JSON_INTEGER_FORMAT ": ",
                         table->name, name, json_integer_value(json_object_get(content, "handle")));
    tree_format(statements, source + length, sizeof source - length);
    const char *text = arena_text(&ruleset->arena, source);
    const char *unknown = arena_text(&ruleset->arena, tree_find_unknown(item));
    if (ruleset->arena.exhausted)
        return memory_error(ruleset->host->memory, ruleset->error);
    line.text = span_of(text);
    return nft_insert_rule(
        ruleset, (struct nft_listed_rule){chain, json_incref(statements), line, .unknown = unknown},
        chain->rules.count);
}

static weir_status read_list(struct nft_ruleset *ruleset, const json_t *root,
                             const struct line_finder *finder, struct host_line line)
{
    const json_t *list = json_object_get(root, "nftables");
    if (!json_is_array(list))
        return nft_fail(ruleset, (struct host_line){.file = line.file},
                        "this JSON is no listing of nftables");
    if (json_object_size(root) > 1)
        mark_unread(ruleset, line, "nftables");
    /* A rule may come before its chain. */
    for (int rules = 0; rules < 2; rules++) {
        for (size_t i = 0; i < json_array_size(list); i++) {
            line.line = i < finder->lines.count ? finder->lines.items[i] : finder->line;
            TRY((rules ? add_rule : declare)(ruleset, json_array_get(list, i), line));
        }
    }
    return WEIR_OK;
}

weir_status nft_read_json(struct nft_ruleset *ruleset, struct text_reader *reader, const char *file)
{
    struct host_line first = {file, reader->line, span_of("")};
    struct line_finder finder = {
        .document = text_document_start(reader), .memory = ruleset->host->memory, .line = 1};
    json_error_t problem;
    json_t *root = json_load_callback(read_noting_lines, &finder, JSON_REJECT_DUPLICATES, &problem);
    weir_status status = finder.exhausted ? memory_error(finder.memory, ruleset->error)
                                          : text_document_status(&finder.document, ruleset->error);
    if (status == WEIR_OK && !root) {
        status = error_set(ruleset->error, WEIR_ERROR_INPUT, "%s", problem.text);
        error_locate(ruleset->error, file, (uint64_t)MAX(problem.line, 0),
                     (uint32_t)MAX(problem.column, 0));
    }
    if (status == WEIR_OK)
        status = read_list(ruleset, root, &finder, first);
    json_decref(root);
    LIST_FREE(finder.memory, finder.lines);
    return status;
}
