/* The output of iptables-save and ip6tables-save, of `iptables -S`, and files for iptables-restore.
 */
#include <stdio.h>

#include "formats/pipeline/linux/iptables/save.h"

/* Where each table's chains stand among those of a hook. */
static const struct known_table {
    const char *name;
    int priority;
} known_tables[] = {
    {"raw", -300}, {"mangle", -150}, {"nat", -100}, {"filter", 0}, {"security", 50}};

enum { SOURCE_NAT_PRIORITY = 100 };

static const struct known_table *known_table(struct span name)
{
    for (size_t i = 0; i < COUNT_OF(known_tables); i++)
        if (span_is(name, known_tables[i].name))
            return &known_tables[i];
    return NULL;
}

bool iptables_claims(const char *line)
{
    if (*line == '*') {
        line++;
        return known_table(scan_word(&line)) != NULL;
    }
    return span_among(scan_word(&line), "-A -I -P -N :INPUT :FORWARD") && *line;
}

/* Test suites put the commands before their output. */
bool iptables_is_command(const char *line)
{
    return span_among(span_of(line), "iptables-save ip6tables-save");
}

struct host_line save_line(const struct save_reader *save)
{
    return (struct host_line){save->file, save->reader->line, span_of(save->reader->text)};
}

/* `rest` is what is left of the line, where only counters may stand. */
static void account_for_rest(struct save_reader *save, const char *rest)
{
    if (span_length(find_unknown_word(rest, "-c")))
        host_add_gap(save->host, save_line(save), "a word of this line is not known",
                     HOST_BOTH_FAMILIES);
}

/* As in iptables-restore, a table that comes again starts afresh. */
static void restart_table(struct save_reader *save)
{
    save->restarted = save->reader->line;
    for (uint32_t id = 0; id < save->host->chains.count; id++)
        if (host_chain_at(save->host, id)->table == save->table)
            host_chain_at(save->host, id)->entries.count = 0;
    host_warn(save->host, save_line(save), "this table replaces the earlier one of its name");
}

static void commit_table(struct save_reader *save)
{
    for (uint32_t id = 0; save->restarted && id < save->host->chains.count; id++) {
        const struct host_chain *chain = host_chain_at(save->host, id);
        if (chain->table != save->table || !chain->drops ||
            chain->policy->shown.line > save->restarted)
            continue;
        const weir_pipeline_rule *policy = &chain->policy->shown;
        host_add_gap(save->host,
                     (struct host_line){policy->file, policy->line, span_of(policy->text)},
                     "whether this policy outlasts its table depends on the kind of iptables",
                     HOST_BOTH_FAMILIES);
    }
    save->uncommitted = save->restarted = 0;
    save->table = NULL;
}

/* Whether another file has the table, as when the legacy tables are saved beside the others. */
static bool is_from_earlier_file(const struct save_reader *save, const struct host_table *table)
{
    return table && table->id < save->first_table;
}

weir_status save_open_table(struct save_reader *save, struct span name, weir_error *error)
{
    save->kind = known_table(name);
    if (!save->kind)
        return scan_fail(save->reader->text, name.start, error, "iptables has no table \"%.*s\"",
                         SPAN_ARGS(name));
    bool marked = save->family == HOST_IPV6 && (save->announced || save->host->tables.count);
    char full[48];
    for (unsigned copy = 1; copy == 1 || is_from_earlier_file(save, save->table); copy++) {
        int length = snprintf(full, sizeof full, "%s%s", marked ? "ip6/" : "", save->kind->name);
        if (copy > 1)
            snprintf(full + length, sizeof full - (size_t)length, "%u", copy);
        save->table = host_table(save->host, span_of(full), false);
    }
    if (save->table) {
        restart_table(save);
        return WEIR_OK;
    }
    save->table = host_table(save->host, span_of(full), true);
    if (!save->table)
        return error_no_memory(error);
    save->table->families = save->family ? save->family : HOST_IPV4;
    save->table->language = save->language;
    return WEIR_OK;
}

/* A user's chain may be called "input". */
static enum host_hook built_in_hook(struct span name)
{
    enum host_hook hook = span_length(name) && to_lower(*name.start) != *name.start &&
                                  to_lower(name.end[-1]) != name.end[-1]
                              ? host_hook_find(name)
                              : HOST_NO_HOOK;
    return hook == HOST_INGRESS || hook == HOST_EGRESS ? HOST_NO_HOOK : hook;
}

/* `policy` is "-" for a chain of the user's. */
weir_status save_declare(struct save_reader *save, struct span name, struct span policy,
                         weir_error *error)
{
    const char *text = save->reader->text;
    bool is_own = span_is(policy, "-");
    if (!span_length(name))
        return scan_fail(text, name.start, error, "a chain's name must follow");
    if (!is_own && !span_among(policy, "ACCEPT DROP"))
        return scan_fail(text, policy.start, error, "a policy is ACCEPT or DROP, not \"%.*s\"",
                         SPAN_ARGS(policy));
    enum host_hook hook = is_own ? built_in_hook(name) : host_hook_find(name);
    if (!is_own && !hook)
        return scan_fail(text, policy.start, error, "only a built-in chain has a policy");
    struct host_chain *chain = host_chain(save->host, save->table, name, true);
    if (!chain)
        return error_no_memory(error);
    chain->hook = hook;
    const char *kind = save->kind->name;
    chain->type = span_is(span_of(kind), "nat")      ? HOST_NAT_CHAIN
                  : span_is(span_of(kind), "mangle") ? HOST_ROUTE_CHAIN
                                                     : HOST_FILTER_CHAIN;
    bool after_routing = hook == HOST_INPUT || hook == HOST_POSTROUTING;
    chain->priority =
        chain->type == HOST_NAT_CHAIN && after_routing ? SOURCE_NAT_PRIORITY : save->kind->priority;
    struct host_line line = save_line(save);
    if (is_own && hook && *text != ':')
        line.text = span_of("default policy");
    host_set_policy(save->host, chain, span_is(policy, "DROP"), line);
    return pipeline_check(save->host->pipeline, error);
}

/* "[packets:bytes]" */
static void scan_counters(struct span word, struct host_entry *rule)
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

weir_status save_add_rule(struct save_reader *save, struct host_chain *chain, const char *text,
                          const char *at, struct span counters, weir_error *error)
{
    struct rule_origin *origin = host_origin(save->host, chain, save_line(save), span_of(""));
    if (!origin)
        return error_no_memory(error);
    origin->identity = iptables_identity(chain, at);
    struct iptables_rule rule = {.rule = host_rule_start(save->host, chain, origin),
                                 .text = text,
                                 .at = at,
                                 .family = &save->family,
                                 .error = error};
    scan_counters(counters, &rule.rule.entry);
    weir_status status = iptables_parse_rule(&rule);
    if (status == WEIR_OK)
        host_rule_end(&rule.rule);
    else
        host_rule_abandon(&rule.rule);
    return status == WEIR_OK ? pipeline_check(save->host->pipeline, error) : status;
}

static weir_status take_chain(struct save_reader *save, const char **at, struct host_chain **chain,
                              weir_error *error)
{
    struct span name = scan_word(at);
    if (!host_chain(save->host, save->table, name, false) && built_in_hook(name))
        TRY(save_declare(save, name, span_of("-"), error));
    *chain = host_chain(save->host, save->table, name, false);
    if (!*chain)
        return scan_fail(save->reader->text, name.start, error, "there is no chain \"%.*s\"",
                         SPAN_ARGS(name));
    return WEIR_OK;
}

static weir_status read_rule(struct save_reader *save, const char *at, struct span counters,
                             bool inserts, weir_error *error)
{
    const char *text = save->reader->text;
    struct host_chain *chain;
    TRY(take_chain(save, &at, &chain, error));
    size_t count = chain->entries.count;
    u128 position = inserts ? 1 : count + 1;
    const char *number = skip_blanks(at);
    if (inserts && is_digit(*number) &&
        (!scan_number(scan_word(&at), &position) || !position || position > count + 1))
        return scan_fail(text, number, error, "expected a position from 1 to %zu", count + 1);
    TRY(save_add_rule(save, chain, text, at, counters, error));
    struct host_entry added = chain->entries.items[count];
    struct host_entry *place = &chain->entries.items[position - 1];
    memmove(place + 1, place, (count + 1 - (size_t)position) * sizeof added);
    *place = added;
    return WEIR_OK;
}

static weir_status remove_rules(struct save_reader *save, const char *at, bool deletes,
                                weir_error *error)
{
    struct host_chain *named = NULL;
    if (*skip_blanks(at))
        TRY(take_chain(save, &at, &named, error));
    account_for_rest(save, at);
    for (uint32_t id = 0; id < save->host->chains.count; id++) {
        struct host_chain *chain = host_chain_at(save->host, id);
        if (named ? chain == named : chain->table == save->table && !(deletes && chain->hook))
            chain->entries.count = 0;
    }
    return WEIR_OK;
}

static weir_status read_command(struct save_reader *save, const char *at, weir_error *error)
{
    const char *text = save->reader->text;
    struct span counters = *at == '[' ? scan_word(&at) : span_of("");
    struct span word = scan_word(&at);
    if (span_among(word, "-A --append -I --insert"))
        return read_rule(save, at, counters, span_among(word, "-I --insert"), error);
    if (span_among(word, "-F --flush -X --delete-chain"))
        return remove_rules(save, at, span_among(word, "-X --delete-chain"), error);
    bool is_new = span_among(word, "-N --new-chain");
    if (*word.start != ':' && !is_new && !span_among(word, "-P --policy"))
        return scan_fail(text, word.start, error,
                         "expected a table, a chain or a rule, not \"%.*s\"", SPAN_ARGS(word));
    struct span name =
        *word.start == ':' ? (struct span){word.start + 1, word.end} : scan_word(&at);
    struct span policy = is_new ? span_of("-") : scan_word(&at);
    account_for_rest(save, at);
    return save_declare(save, name, policy, error);
}

static void read_comment(struct save_reader *save, const char *text)
{
    if (save->uncommitted || !strcasestr(text, "Generated by"))
        return;
    bool on_nftables =
        strcasestr(text, "nf_tables") || strcasestr(text, "-nft-") || strcasestr(text, "xtables");
    save->language = on_nftables ? HOST_IPTABLES_NFT : HOST_IPTABLES_LEGACY;
    bool ipv6 = strcasestr(text, "ip6tables");
    if (ipv6 || strcasestr(text, "iptables")) {
        save->family = ipv6 ? HOST_IPV6 : HOST_IPV4;
        save->announced = true;
    }
}

/* After both commands, the tables for IPv6 start where a table comes again. */
static void notice_second_family(struct save_reader *save, struct span name)
{
    if (save->commands == HOST_BOTH_FAMILIES && save->family != HOST_IPV6 &&
        host_table(save->host, name, false)) {
        save->family = HOST_IPV6;
        save->announced = true;
    }
}

static weir_status read_line(void *context, weir_error *error)
{
    struct save_reader *save = context;
    const char *text = save->reader->text;
    if (*text == '#') {
        read_comment(save, text);
        host_read_comment(save->host, save_line(save),
                          save->uncommitted && save->announced ? save->family : HOST_BOTH_FAMILIES);
        return WEIR_OK;
    }
    if (span_starts_with(span_of(text), "COMMIT") &&
        (!text[strlen("COMMIT")] || iptables_is_command(text + strlen("COMMIT")))) {
        commit_table(save);
        return WEIR_OK;
    }
    if (!save->uncommitted && iptables_is_command(text)) {
        save->commands |= text[2] == '6' ? HOST_IPV6 : HOST_IPV4;
        return WEIR_OK;
    }
    if (*text == '*') {
        if (save->uncommitted)
            return error_set(error, WEIR_ERROR_INPUT, "the table before this lacks its COMMIT");
        save->uncommitted = save->reader->line;
        text++;
        struct span name = scan_word(&text);
        account_for_rest(save, text);
        notice_second_family(save, name);
        return save_open_table(save, name, error);
    }
    if (!save->table && save->host->tables.count > save->first_table)
        return error_set(error, WEIR_ERROR_INPUT, "this line is in no table");
    /* `iptables -S` names no table, unless the file's name does. */
    if (!save->table)
        TRY(save_open_table(save, save_table_in_name(save, "filter"), error));
    return read_command(save, text, error);
}

struct span save_table_in_name(const struct save_reader *save, const char *otherwise)
{
    const char *slash = strrchr(save->file, '/');
    const char *option = strstr(slash ? slash : save->file, "-t");
    const char *typed = strstr(save->reader->command, "-t ");
    option = typed ? typed : option;
    for (size_t i = 0; option && option[2] && i < COUNT_OF(known_tables); i++)
        if (span_starts_with(span_of(option + 3), known_tables[i].name))
            return span_of(known_tables[i].name);
    return span_of(otherwise);
}

struct save_reader save_start(struct host *host, struct text_reader *reader, const char *file)
{
    reader->keeps_comments = true;
    return (struct save_reader){host, reader, file, .first_table = host->tables.count};
}

void save_settle_family(struct save_reader *save)
{
    for (uint32_t id = save->first_table; !save->announced && id < save->host->tables.count; id++)
        host_table_at(save->host, id)->families = save->family ? save->family : HOST_IPV4;
}

weir_status iptables_read(struct host *host, struct text_reader *reader, const char *file,
                          weir_error *error)
{
    struct save_reader save = save_start(host, reader, file);
    TRY(loader_each_line(&(struct loader){.reader = reader}, read_line, &save, error));
    if (save.uncommitted) {
        error_format(error, WEIR_ERROR_INPUT,
                     "this table lacks its COMMIT; is the file cut short?");
        error_locate(error, file, save.uncommitted, 0);
        return WEIR_ERROR_INPUT;
    }
    save_settle_family(&save);
    return WEIR_OK;
}
