/* The output of `nft -j list ruleset`: a list of tables, chains, sets and rules. */
#include "formats/rules/linux/nft.h"

#include "formats/io/text_document.h"
#include "formats/pipeline/linux/nftables.h"

enum { SOURCE_SIZE = 1024, FULL_NAME_SIZE = 320 };

/* Passes the text on to the JSON parser, and notes the line on which each object of the list
 * starts, which the parser does not. */
struct line_finder {
    struct text_document document;
    struct workspace *space;
    uint64_t *lines;
    size_t count;
    size_t capacity;
    uint64_t line;
    size_t depth;
    bool in_string;
    bool escaped;
};

struct nft_reader {
    struct ruleset ruleset;
    struct symbols sets;
    weir_error *error;
    uint64_t line; /* of the object at hand */
};

static bool claims(const char *line)
{
    return *line == '{' && (!*skip_blanks(line + 1) || *skip_blanks(line + 1) == '"');
}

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
        if (*at == '{' && finder->depth == 2 &&
            workspace_grow(finder->space, &finder->lines, finder->count, &finder->capacity,
                           sizeof *finder->lines))
            finder->lines[finder->count++] = finder->line;
        finder->in_string = *at == '"';
        finder->depth += *at == '{' || *at == '[';
        finder->depth -= *at == '}' || *at == ']';
    }
    return size;
}

static bool has_flag(const json_t *object, const char *name)
{
    const json_t *flags = json_object_get(object, "flags");
    for (size_t i = 0; i < json_array_size(flags); i++) {
        const char *flag = json_string_value(json_array_get(flags, i));
        if (flag && text_is(flag, name))
            return true;
    }
    return text_is(nft_text(object, "flags"), name);
}

static bool has_unknown_flag(const json_t *object, const char *known)
{
    const json_t *flags = json_object_get(object, "flags");
    for (size_t i = 0; i < json_array_size(flags); i++) {
        const char *flag = json_string_value(json_array_get(flags, i));
        if (!flag || !span_among(span_of(flag), known))
            return true;
    }
    return false;
}

static void mark_unread(struct nft_reader *nft, const char *source)
{
    ruleset_mark_unread(&nft->ruleset, MAX(nft->line, 1), source,
                        "a part of this object is not known", BOTH_FAMILIES);
}

/* A table need not have been listed. NULL if there is no memory. */
static struct table *table_of(struct nft_reader *nft, const json_t *object, const char *name_key)
{
    const char *family = nft_text(object, "family");
    char name[FULL_NAME_SIZE];
    snprintf(name, sizeof name, "%s/%s", family, nft_text(object, name_key));
    struct table *table = ruleset_table(&nft->ruleset, span_of(name), false);
    if (table)
        return table;
    table = ruleset_table(&nft->ruleset, span_of(name), true);
    if (table)
        table->families = text_is(family, "ip")    ? FAMILY_BIT_IPV4
                          : text_is(family, "ip6") ? FAMILY_BIT_IPV6
                          : text_is(family, "arp") ? 0
                                                   : FAMILY_BIT_IPV4 | FAMILY_BIT_IPV6;
    return table;
}

static void declare_table(struct nft_reader *nft, struct table *table, const json_t *object)
{
    const char *flag = nft_text(object, "flags");
    if (has_flag(object, "dormant"))
        table->families = 0;
    /* Some versions print garbage for a lone flag. */
    else if ((*flag && !span_among(span_of(flag), "owner persist")) ||
             has_unknown_flag(object, "owner persist"))
        table->doubt = ruleset_doubt(&nft->ruleset, nft->line, "a table's flag, perhaps dormant");
}

static weir_status declare_chain(struct nft_reader *nft, struct table *table, const json_t *object)
{
    struct ruleset *ruleset = &nft->ruleset;
    struct chain *chain = ruleset_chain(ruleset, table, span_of(nft_text(object, "name")), true);
    if (!chain)
        return error_no_memory(nft->error);
    const char *hook = nft_text(object, "hook");
    const char *policy = nft_text(object, "policy");
    chain->hook = hook_find(span_of(hook));
    if (*hook && !chain->hook)
        return error_set(nft->error, WEIR_ERROR_INPUT, "there is no hook \"%.80s\"", hook);
    if (*policy && !text_is(policy, "accept") && !text_is(policy, "drop"))
        return error_set(nft->error, WEIR_ERROR_INPUT, "a policy is accept or drop, not \"%.80s\"",
                         policy);
    chain->priority = (int32_t)json_integer_value(json_object_get(object, "prio"));
    chain->translates = text_is(nft_text(object, "type"), "nat");
    const json_t *priority = json_object_get(object, "prio");
    if (span_length(find_unknown_word(nft_text(object, "type"), "filter nat route")) ||
        (priority && !json_is_integer(priority)))
        mark_unread(nft, "chain");
    if (chain->hook == HOOK_INGRESS || chain->hook == HOOK_EGRESS)
        chain->doubt = ruleset_doubt(ruleset, nft->line, "which device a chain is bound to");
    else if (chain->hook && text_is(nft_text(object, "family"), "bridge"))
        chain->doubt = ruleset_doubt(ruleset, nft->line, "which packets cross a bridge");
    const char *action = !chain->hook ? "return" : text_is(policy, "drop") ? "drop" : "accept";
    char source[SOURCE_SIZE];
    snprintf(source, sizeof source, "%s/%.256s: %s%s", table->name, chain->name,
             chain->hook ? "policy " : "", action);
    chain_set_policy(ruleset, chain, action, span_of(source), nft->line);
    return WEIR_OK;
}

static struct nft_set *set_named(struct nft_reader *nft, const struct table *table,
                                 const char *name)
{
    uint32_t id = symbols_add(&nft->sets, table->id, name, strlen(name));
    if (id != NO_ID)
        return symbols_payload(&nft->sets, id);
    workspace_fail(&nft->ruleset.persistent, OUT_OF_MEMORY);
    return NULL;
}

static void declare_set(struct nft_reader *nft, const struct table *table, const json_t *object,
                        bool understood)
{
    struct nft_set *set = set_named(nft, table, nft_text(object, "name"));
    if (!set)
        return;
    set->elements = json_object_get(object, "elem");
    set->changes |= has_flag(object, "timeout") || has_flag(object, "dynamic");
    set->changes |= !understood || has_unknown_flag(object, "constant interval");
    /* Any statement but a counter may keep an element from matching. */
    const json_t *statements = json_object_get(object, "stmt");
    for (size_t i = 0; i < json_array_size(statements); i++)
        set->changes |= !json_object_get(json_array_get(statements, i), "counter");
}

/* Not every version prints a set's "dynamic" flag. */
static void find_changing_sets(struct nft_reader *nft, const struct table *table,
                               const json_t *rule)
{
    const json_t *statements = json_object_get(rule, "expr");
    for (size_t i = 0; i < json_array_size(statements); i++) {
        const json_t *content;
        const char *kind = nft_kind(json_array_get(statements, i), &content);
        const char *name =
            text_is(kind, "set") || text_is(kind, "map") ? nft_text(content, kind) : "";
        struct nft_set *set = *name == '@' ? set_named(nft, table, name + 1) : NULL;
        if (set)
            set->changes = true;
    }
}

static weir_status declare(struct nft_reader *nft, const json_t *item)
{
    const json_t *object;
    const char *kind = nft_kind(item, &object);
    if (!*kind || span_among(span_of(kind), "add create insert replace delete flush element"))
        return error_set(nft->error, WEIR_ERROR_INPUT,
                         "this is no listing; save one with nft -j list ruleset");
    /* These do nothing until a rule names them. */
    if (span_among(span_of(kind),
                   "metainfo flowtable counter quota limit secmark synproxy tunnel") ||
        starts_with_words(kind, "ct"))
        return WEIR_OK;
    if (!span_among(span_of(kind), "table chain set map rule")) {
        mark_unread(nft, kind);
        return WEIR_OK;
    }
    if (!span_among(span_of(nft_text(object, "family")), "ip ip6 inet arp bridge netdev") ||
        (span_among(span_of(kind), "table chain") && nft_find_unknown(item)))
        mark_unread(nft, kind);
    struct table *table = table_of(nft, object, text_is(kind, "table") ? "name" : "table");
    if (!table)
        return error_no_memory(nft->error);
    if (text_is(kind, "chain"))
        return declare_chain(nft, table, object);
    if (text_is(kind, "table"))
        declare_table(nft, table, object);
    else if (text_is(kind, "rule"))
        find_changing_sets(nft, table, object);
    else
        declare_set(nft, table, object, !nft_find_unknown(item));
    return WEIR_OK;
}

static weir_status read_rule(struct nft_reader *nft, const json_t *item)
{
    const json_t *object;
    if (!text_is(nft_kind(item, &object), "rule"))
        return WEIR_OK;
    const char *name = nft_text(object, "chain");
    struct table *table = table_of(nft, object, "table");
    struct chain *chain = table ? ruleset_chain(&nft->ruleset, table, span_of(name), false) : NULL;
    const json_t *statements = json_object_get(object, "expr");
    if (!chain)
        return error_set(nft->error, WEIR_ERROR_INPUT, "there is no chain \"%.80s\"", name);
    if (!json_is_array(statements))
        return error_set(nft->error, WEIR_ERROR_INPUT, "a rule of %.80s lacks its \"expr\"", name);

    char place[SOURCE_SIZE];
    snprintf(place, sizeof place, "%s/%.256s handle %" JSON_INTEGER_FORMAT, table->name, name,
             json_integer_value(json_object_get(object, "handle")));
    char source[2 * SOURCE_SIZE];
    size_t length = (size_t)snprintf(source, sizeof source, "%s: ", place);
    nft_format_value(statements, source + length, sizeof source - length);
    struct nft_rule rule = {
        builder_start(&nft->ruleset, chain, span_of(source), nft->line, nft->error), &nft->sets};
    rule.builder.place = place;
    const char *unknown = nft_find_unknown(item);
    if (unknown)
        rule.builder.condition =
            builder_doubt(&rule.builder, rule.builder.condition, "\"%s\"", unknown);
    return nft_parse_rule(&rule, statements);
}

static weir_status visit_objects(struct nft_reader *nft, const json_t *list,
                                 const struct line_finder *finder,
                                 weir_status (*visit)(struct nft_reader *, const json_t *))
{
    for (size_t i = 0; i < json_array_size(list); i++) {
        nft->line = i < finder->count ? finder->lines[i] : finder->line;
        weir_status status = visit(nft, json_array_get(list, i));
        if (status == WEIR_OK)
            status = ruleset_check(&nft->ruleset, nft->error);
        if (status != WEIR_OK) {
            error_locate(nft->error, nft->ruleset.loader->file, nft->line, 0);
            return status;
        }
    }
    return WEIR_OK;
}

static weir_status read_json(struct nft_reader *nft, json_t **root)
{
    struct loader *loader = nft->ruleset.loader;
    struct text_reader *reader = loader->reader;
    reader->keeps_comments = true;
    for (;;) {
        TRY(text_reader_next(reader, nft->error));
        if (!reader->text || claims(reader->text))
            break;
        ruleset_read_comment(&nft->ruleset, BOTH_FAMILIES);
        if (*reader->text != '#')
            TRY(loader_warn(loader, "this line is no part of the listing", nft->error));
    }
    nft->line = reader->line;
    struct line_finder finder = {
        .document = text_document_start(reader), .space = &nft->ruleset.persistent, .line = 1};
    json_error_t problem;
    *root = json_load_callback(read_noting_lines, &finder, JSON_REJECT_DUPLICATES, &problem);
    TRY(text_document_status(&finder.document, nft->error));
    const json_t *list = json_object_get(*root, "nftables");
    if (!json_is_array(list)) {
        error_format(nft->error, WEIR_ERROR_INPUT, "%s",
                     *root ? "this JSON is no listing of nftables" : problem.text);
        error_locate(nft->error, loader->file, *root ? 0 : (uint64_t)MAX(problem.line, 0),
                     *root ? 0 : (uint32_t)MAX(problem.column, 0));
        return WEIR_ERROR_INPUT;
    }
    if (json_object_size(*root) > 1)
        mark_unread(nft, "nftables");
    TRY(visit_objects(nft, list, &finder, declare));
    return visit_objects(nft, list, &finder, read_rule);
}

static weir_status read_file(struct loader *loader, weir_error *error)
{
    struct nft_reader nft = {.error = error};
    ruleset_start(&nft.ruleset, loader);
    nft.ruleset.accept = "accept";
    nft.ruleset.on_nftables = true;
    nft.sets = (struct symbols){.pool = &nft.ruleset.pool, .payload_size = sizeof(struct nft_set)};
    json_t *root = NULL;
    weir_status status = read_json(&nft, &root);
    json_decref(root);
    symbols_destroy(&nft.sets);
    if (status == WEIR_OK)
        status = ruleset_flatten(&nft.ruleset, error);
    ruleset_destroy(&nft.ruleset);
    return status;
}

const struct rule_format nft_format = {nftables_claims, read_file};
