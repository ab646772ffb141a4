#include "formats/rules/linux/ruleset.h"

enum hook hook_find(struct span name)
{
    static const char *const names[] = {"",        "ingress", "prerouting",  "input",
                                        "forward", "output",  "postrouting", "egress"};
    for (enum hook hook = HOOK_INGRESS; hook < COUNT_OF(names); hook++)
        if (span_is(name, names[hook]))
            return hook;
    return HOOK_NONE;
}

void ruleset_start(struct ruleset *ruleset, struct loader *loader)
{
    *ruleset = (struct ruleset){
        .loader = loader,
        .persistent = workspace_start(),
        .scratch = workspace_start(),
        .pool.memory = &ruleset->persistent.memory,
        .tables = {.pool = &ruleset->pool, .payload_size = sizeof(struct table)},
        .chains = {.pool = &ruleset->pool, .payload_size = sizeof(struct chain)},
    };
    ruleset_doubt(ruleset, 0,
                  "the payload of a later fragment, which nftables may take for a header");
}

void ruleset_destroy(struct ruleset *ruleset)
{
    symbols_destroy(&ruleset->tables);
    symbols_destroy(&ruleset->chains);
    pool_destroy(&ruleset->pool);
    workspace_destroy(&ruleset->scratch);
    workspace_destroy(&ruleset->persistent);
}

weir_status ruleset_check(const struct ruleset *ruleset, weir_error *error)
{
    TRY(workspace_check(&ruleset->scratch, error));
    return workspace_check(&ruleset->persistent, error);
}

static uint32_t look_up(struct ruleset *ruleset, struct symbols *symbols, uint32_t scope,
                        struct span name, bool creating)
{
    if (!creating)
        return symbols_find(symbols, scope, name.start, span_length(name));
    uint32_t id = symbols_add(symbols, scope, name.start, span_length(name));
    if (id == NO_ID)
        workspace_fail(&ruleset->persistent, OUT_OF_MEMORY);
    return id;
}

struct table *ruleset_table(struct ruleset *ruleset, struct span name, bool creating)
{
    uint32_t id = look_up(ruleset, &ruleset->tables, 0, name, creating);
    if (id == NO_ID)
        return NULL;
    struct table *table = symbols_payload(&ruleset->tables, id);
    table->name = symbols_name(&ruleset->tables, id);
    table->id = id;
    return table;
}

struct chain *ruleset_chain(struct ruleset *ruleset, struct table *table, struct span name,
                            bool creating)
{
    uint32_t id = look_up(ruleset, &ruleset->chains, table->id, name, creating);
    if (id == NO_ID)
        return NULL;
    struct chain *chain = ruleset_chain_at(ruleset, id);
    chain->name = symbols_name(&ruleset->chains, id);
    chain->table = table;
    return chain;
}

void chain_set_policy(struct ruleset *ruleset, struct chain *chain, const char *action,
                      struct span source, uint64_t line)
{
    chain->policy = (struct step){.kind = action_denies(action) ? STEP_DENY : STEP_ACCEPT,
                                  .rule = {.action = action,
                                           .source = workspace_text(&ruleset->persistent, source),
                                           .line = line,
                                           .implicit = true}};
}

uint32_t ruleset_doubt(struct ruleset *ruleset, uint64_t line, const char *text)
{
    if (!workspace_grow(&ruleset->persistent, &ruleset->doubts, ruleset->doubt_count,
                        &ruleset->doubt_capacity, sizeof *ruleset->doubts))
        return 0;
    ruleset->doubts[ruleset->doubt_count++] = (struct doubt){.line = line, .text = text};
    return (uint32_t)ruleset->doubt_count;
}

void ruleset_mark_unread(struct ruleset *ruleset, uint64_t line, const char *source,
                         const char *reason, unsigned families)
{
    if (!ruleset->unread.line)
        ruleset->unread =
            (struct unread){line, workspace_text(&ruleset->persistent, span_of(source)), reason};
    ruleset->unread_families |= families;
}

bool iptables_admits_omission(const char *line)
{
    return *line == '#' && strcasestr(line, "table") &&
           (strstr(line, "is incompatible") || strstr(line, "incompatible base-chains") ||
            strstr(line, "tables-legacy tables"));
}

void ruleset_read_comment(struct ruleset *ruleset, unsigned families)
{
    const struct text_reader *reader = ruleset->loader->reader;
    if (iptables_admits_omission(reader->text))
        ruleset_mark_unread(
            ruleset, reader->line, reader->text,
            strstr(reader->text, "-legacy")
                ? "the dump lacks the legacy tables; save them with iptables-legacy-save"
                : "the dump lacks rules that iptables cannot show; save all with nft -j list "
                  "ruleset",
            families);
}
