/* The output of iptables-save and ip6tables-save, and of `iptables -S`. */
#include "formats/rules/linux/iptables.h"

/* Where each table's chains stand among those of a hook. */
static const struct known_table {
    const char *name;
    int priority;
} known_tables[] = {
    {"raw", -300}, {"mangle", -150}, {"nat", -100}, {"filter", 0}, {"security", 50}};

enum { SOURCE_NAT_PRIORITY = 100 };

struct save_reader {
    struct ruleset ruleset;
    struct text_reader *reader;
    const struct known_table *kind; /* of the open table */
    struct table *table;            /* or NULL */
    uint64_t uncommitted;           /* the line of a table that awaits its COMMIT, or 0 */
    unsigned family;                /* 0 until something tells */
    bool announced;                 /* a comment has named the family */
};

static const struct known_table *known_table(struct span name)
{
    for (size_t i = 0; i < COUNT_OF(known_tables); i++)
        if (span_is(name, known_tables[i].name))
            return &known_tables[i];
    return NULL;
}

static bool claims(const char *line)
{
    struct span word = scan_word(&line);
    if (*word.start == '*')
        return known_table((struct span){word.start + 1, word.end}) != NULL;
    return span_among(word, "-A -P -N :INPUT :FORWARD") && *line;
}

static weir_status open_table(struct save_reader *save, struct span name, weir_error *error)
{
    const char *text = save->reader->text;
    save->kind = known_table(name);
    if (!save->kind)
        return scan_fail(text, name.start, error, "iptables has no table \"%.*s\"",
                         SPAN_ARGS(name));
    char full[32];
    snprintf(full, sizeof full, "%s%s",
             save->announced && save->family == FAMILY_BIT_IPV6 ? "ip6/" : "", save->kind->name);
    if (ruleset_table(&save->ruleset, span_of(full), false))
        return error_set(error, WEIR_ERROR_INPUT, "the table %s comes twice", save->kind->name);
    save->table = ruleset_table(&save->ruleset, span_of(full), true);
    if (!save->table)
        return error_no_memory(error);
    save->table->families = save->announced ? save->family : 0;
    return WEIR_OK;
}

/* A user's chain may be called "input". */
static enum hook built_in_hook(struct span name)
{
    enum hook hook = span_length(name) && to_lower(*name.start) != *name.start &&
                             to_lower(name.end[-1]) != name.end[-1]
                         ? hook_find(name)
                         : HOOK_NONE;
    return hook == HOOK_INGRESS || hook == HOOK_EGRESS ? HOOK_NONE : hook;
}

/* `policy` is "-" for a chain of the user's. */
static weir_status declare(struct save_reader *save, struct span name, struct span policy,
                           weir_error *error)
{
    const char *text = save->reader->text;
    bool is_own = span_is(policy, "-");
    if (!span_length(name))
        return scan_fail(text, name.start, error, "a chain's name must follow");
    if (!is_own && !span_among(policy, "ACCEPT DROP"))
        return scan_fail(text, policy.start, error, "a policy is ACCEPT or DROP, not \"%.*s\"",
                         SPAN_ARGS(policy));
    enum hook hook = is_own ? built_in_hook(name) : hook_find(name);
    if (!is_own && !hook)
        return scan_fail(text, policy.start, error, "only a built-in chain has a policy");
    struct chain *chain = ruleset_chain(&save->ruleset, save->table, name, true);
    if (!chain)
        return error_no_memory(error);
    chain->hook = hook;
    chain->translates = span_is(span_of(save->kind->name), "nat");
    bool after_routing = hook == HOOK_INPUT || hook == HOOK_POSTROUTING;
    chain->priority =
        chain->translates && after_routing ? SOURCE_NAT_PRIORITY : save->kind->priority;
    chain_set_policy(&save->ruleset, chain,
                     !hook                     ? "RETURN"
                     : span_is(policy, "DROP") ? "DROP"
                                               : "ACCEPT",
                     span_of(text), save->reader->line);
    return ruleset_check(&save->ruleset, error);
}

/* "[packets:bytes]" */
static void scan_counters(struct span word, weir_rule *rule)
{
    struct span packets = {word.start + 1, word.end - 1};
    struct span bytes;
    u128 counts[2];
    if (span_length(word) > 2 && span_split(&packets, ':', &bytes) &&
        scan_number(packets, &counts[0]) && scan_number(bytes, &counts[1])) {
        rule->packets = (uint64_t)counts[0];
        rule->bytes = (uint64_t)counts[1];
    }
}

static weir_status move_last_to_top(struct save_reader *save, struct chain *chain,
                                    weir_error *error)
{
    struct step inserted = chain->steps[chain->count - 1];
    if (workspace_spend(&save->ruleset.persistent, chain->count))
        memmove(chain->steps + 1, chain->steps, (chain->count - 1) * sizeof inserted);
    chain->steps[0] = inserted;
    return ruleset_check(&save->ruleset, error);
}

static weir_status read_rule(struct save_reader *save, const char *at, struct span counters,
                             bool inserts, weir_error *error)
{
    const char *text = save->reader->text;
    struct span name = scan_word(&at);
    if (!ruleset_chain(&save->ruleset, save->table, name, false) && built_in_hook(name)) {
        TRY(declare(save, name, span_of("-"), error));
        ruleset_chain(&save->ruleset, save->table, name, false)->policy.rule.source =
            "default policy";
    }
    struct chain *chain = ruleset_chain(&save->ruleset, save->table, name, false);
    if (!chain)
        return scan_fail(text, name.start, error, "there is no chain \"%.*s\"", SPAN_ARGS(name));
    if (inserts && is_digit(*skip_blanks(at)) && !span_is(scan_word(&at), "1"))
        return error_set(error, WEIR_ERROR_UNSUPPORTED, "a rule can be inserted only at the top");
    struct iptables_rule rule = {
        .builder = builder_start(&save->ruleset, chain, span_of(text), save->reader->line, error),
        .text = text,
        .at = at,
        .family = &save->family};
    scan_counters(counters, &rule.builder.rule);
    size_t before = chain->count;
    TRY(iptables_parse_rule(&rule));
    return inserts && chain->count > before ? move_last_to_top(save, chain, error) : WEIR_OK;
}

static weir_status read_command(struct save_reader *save, const char *at, weir_error *error)
{
    const char *text = save->reader->text;
    struct span counters = *at == '[' ? scan_word(&at) : span_of("");
    struct span word = scan_word(&at);
    if (*word.start == ':')
        return declare(save, (struct span){word.start + 1, word.end}, scan_word(&at), error);
    if (span_among(word, "-A --append -I --insert"))
        return read_rule(save, at, counters, span_among(word, "-I --insert"), error);
    struct span name = scan_word(&at);
    if (span_among(word, "-N --new-chain"))
        return declare(save, name, span_of("-"), error);
    if (span_among(word, "-P --policy"))
        return declare(save, name, scan_word(&at), error);
    return scan_fail(text, word.start, error, "expected a table, a chain or a rule, not \"%.*s\"",
                     SPAN_ARGS(word));
}

static void read_comment(struct save_reader *save, const char *text)
{
    if (save->uncommitted || !strcasestr(text, "Generated by"))
        return;
    save->ruleset.on_nftables =
        strcasestr(text, "nf_tables") || strcasestr(text, "-nft-") || strcasestr(text, "xtables");
    bool ipv6 = strcasestr(text, "ip6tables");
    if (ipv6 || strcasestr(text, "iptables")) {
        save->family = ipv6 ? FAMILY_BIT_IPV6 : FAMILY_BIT_IPV4;
        save->announced = true;
    }
}

static weir_status read_line(void *context, weir_error *error)
{
    struct save_reader *save = context;
    const char *text = save->reader->text;
    if (*text == '#') {
        read_comment(save, text);
        return WEIR_OK;
    }
    if (*text == '*') {
        if (save->uncommitted)
            return error_set(error, WEIR_ERROR_INPUT, "the table before this lacks its COMMIT");
        save->uncommitted = save->reader->line;
        text++;
        return open_table(save, scan_word(&text), error);
    }
    if (span_is(span_of(text), "COMMIT")) {
        save->uncommitted = 0;
        save->table = NULL;
        return WEIR_OK;
    }
    if (!save->table && save->ruleset.tables.count)
        return error_set(error, WEIR_ERROR_INPUT, "this line is in no table");
    /* `iptables -S` names no table. */
    if (!save->table)
        TRY(open_table(save, span_of("filter"), error));
    return read_command(save, text, error);
}

static weir_status read_ruleset(struct save_reader *save, struct loader *loader, weir_error *error)
{
    loader->reader->keeps_comments = true;
    TRY(loader_each_line(loader, read_line, save, error));
    if (save->uncommitted) {
        error_format(error, WEIR_ERROR_INPUT,
                     "this table lacks its COMMIT; is the file cut short?");
        error_locate(error, loader->file, save->uncommitted, 0);
        return WEIR_ERROR_INPUT;
    }
    for (uint32_t id = 0; id < save->ruleset.tables.count; id++) {
        struct table *table = symbols_payload(&save->ruleset.tables, id);
        if (!table->families)
            table->families = save->family && !save->announced ? save->family : FAMILY_BIT_IPV4;
    }
    return ruleset_flatten(&save->ruleset, error);
}

static weir_status read_file(struct loader *loader, weir_error *error)
{
    struct save_reader save = {.reader = loader->reader};
    ruleset_start(&save.ruleset, loader);
    save.ruleset.accept = "ACCEPT";
    weir_status status = read_ruleset(&save, loader, error);
    ruleset_destroy(&save.ruleset);
    return status;
}

const struct rule_format iptables_format = {claims, read_file};
