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
    uint64_t restarted;             /* the line on which the open table came again, or 0 */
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
    return span_among(word, "-A -I -P -N :INPUT :FORWARD") && *line;
}

/* `rest` is what is left of the line, where only counters may stand. */
static void account_for_rest(struct save_reader *save, const char *rest)
{
    if (span_length(find_unknown_word(rest, "-c")))
        ruleset_mark_unread(&save->ruleset, save->reader->line, save->reader->text,
                            "a word of this line is not known", BOTH_FAMILIES);
}

/* As in iptables-restore, a table that comes again starts afresh. */
static weir_status restart_table(struct save_reader *save, weir_error *error)
{
    save->restarted = save->reader->line;
    for (uint32_t id = 0;
         id < save->ruleset.chains.count && workspace_spend(&save->ruleset.persistent, 1); id++) {
        struct chain *chain = ruleset_chain_at(&save->ruleset, id);
        if (chain->table == save->table)
            chain->count = chain->rule_count = 0;
    }
    return loader_warn(save->ruleset.loader, "this table replaces the earlier one of its name",
                       error);
}

static void commit_table(struct save_reader *save)
{
    for (uint32_t id = 0; save->restarted && id < save->ruleset.chains.count; id++) {
        const struct chain *chain = ruleset_chain_at(&save->ruleset, id);
        const weir_rule *policy = &chain->policy.rule;
        if (chain->table == save->table && chain->policy.kind == STEP_DENY &&
            policy->line < save->restarted)
            ruleset_mark_unread(
                &save->ruleset, policy->line, policy->source,
                "whether this policy outlasts its table depends on the kind of iptables",
                BOTH_FAMILIES);
    }
    save->uncommitted = save->restarted = 0;
    save->table = NULL;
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
    save->table = ruleset_table(&save->ruleset, span_of(full), false);
    if (save->table)
        return restart_table(save, error);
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

/* Moves the chain's last rule, which has one step or none, to `position`. */
static weir_status move_last_rule(struct save_reader *save, struct chain *chain, size_t position,
                                  weir_error *error)
{
    bool has_step = chain->count && chain->steps[chain->count - 1].position == chain->rule_count;
    size_t end = chain->count - has_step;
    size_t start = end;
    while (start && chain->steps[start - 1].position >= position)
        chain->steps[--start].position++;
    if (workspace_spend(&save->ruleset.persistent, end - start) && has_step) {
        struct step moved = chain->steps[end];
        moved.position = position;
        memmove(chain->steps + start + 1, chain->steps + start, (end - start) * sizeof moved);
        chain->steps[start] = moved;
    }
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
    u128 position = 1;
    const char *number = skip_blanks(at);
    if (inserts && is_digit(*number) &&
        (!scan_number(scan_word(&at), &position) || !position || position > chain->rule_count + 1))
        return scan_fail(text, number, error, "expected a position from 1 to %zu",
                         chain->rule_count + 1);
    struct iptables_rule rule = {
        .builder = builder_start(&save->ruleset, chain, span_of(text), save->reader->line, error),
        .text = text,
        .at = at,
        .family = &save->family};
    scan_counters(counters, &rule.builder.rule);
    TRY(flat_iptables_parse_rule(&rule));
    return inserts ? move_last_rule(save, chain, (size_t)position, error) : WEIR_OK;
}

static weir_status read_command(struct save_reader *save, const char *at, weir_error *error)
{
    const char *text = save->reader->text;
    struct span counters = *at == '[' ? scan_word(&at) : span_of("");
    struct span word = scan_word(&at);
    if (span_among(word, "-A --append -I --insert"))
        return read_rule(save, at, counters, span_among(word, "-I --insert"), error);
    bool is_new = span_among(word, "-N --new-chain");
    if (*word.start != ':' && !is_new && !span_among(word, "-P --policy"))
        return scan_fail(text, word.start, error,
                         "expected a table, a chain or a rule, not \"%.*s\"", SPAN_ARGS(word));
    struct span name =
        *word.start == ':' ? (struct span){word.start + 1, word.end} : scan_word(&at);
    struct span policy = is_new ? span_of("-") : scan_word(&at);
    account_for_rest(save, at);
    return declare(save, name, policy, error);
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
        ruleset_read_comment(&save->ruleset,
                             save->uncommitted && save->announced ? save->family : BOTH_FAMILIES);
        return WEIR_OK;
    }
    if (*text == '*') {
        if (save->uncommitted)
            return error_set(error, WEIR_ERROR_INPUT, "the table before this lacks its COMMIT");
        save->uncommitted = save->reader->line;
        text++;
        struct span name = scan_word(&text);
        account_for_rest(save, text);
        return open_table(save, name, error);
    }
    if (span_is(span_of(text), "COMMIT")) {
        commit_table(save);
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
