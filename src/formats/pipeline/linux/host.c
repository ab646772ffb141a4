#include "formats/pipeline/linux/host.h"

#include <stdio.h>

#include "base/hash.h"
#include "formats/pipeline/linux/iptables/ipset.h"
#include "formats/pipeline/linux/kernel.h"

enum host_hook host_hook_find(struct span name)
{
    static const char *const names[] = {"",        "ingress", "prerouting",  "input",
                                        "forward", "output",  "postrouting", "egress"};
    for (enum host_hook hook = HOST_INGRESS; hook < HOST_HOOK_COUNT; hook++)
        if (span_is(name, names[hook]))
            return hook;
    return HOST_NO_HOOK;
}

void host_start(struct host *host, struct pipeline *pipeline)
{
    struct pool *pool = &pipeline->pool;
    *host = (struct host){
        .pipeline = pipeline,
        .memory = &pipeline->memory,
        .ipsets = {pool, .payload_size = sizeof(struct ipset)},
        .tables = {pool, .payload_size = sizeof(struct host_table)},
        .chains = {pool, .payload_size = sizeof(struct host_chain)},
        .counts = {pool, .payload_size = sizeof(uint32_t[2])},
        .lists = {.pool = pool},
    };
    pipeline->ports_are_interfaces = true;
}

void host_destroy(struct host *host)
{
    for (uint32_t id = 0; id < host->chains.count; id++)
        LIST_FREE(host->memory, host_chain_at(host, id)->entries);
    LIST_FREE(host->memory, host->stack.interfaces);
    LIST_FREE(host->memory, host->stack.addresses);
    LIST_FREE(host->memory, host->stack.hops);
    LIST_FREE(host->memory, host->stack.routes);
    LIST_FREE(host->memory, host->stack.rules);
    LIST_FREE(host->memory, host->stack.settings);
    LIST_FREE(host->memory, host->gaps);
    LIST_FREE(host->memory, host->warnings);
    LIST_FREE(host->memory, host->connections);
    for (uint32_t id = 0; id < host->ipsets.count; id++)
        LIST_FREE(host->memory, ((struct ipset *)symbols_payload(&host->ipsets, id))->members);
    symbols_destroy(&host->ipsets);
    symbols_destroy(&host->tables);
    symbols_destroy(&host->chains);
    symbols_destroy(&host->counts);
    symbols_destroy(&host->lists);
}

weir_field host_variable(struct host *host, enum host_variable variable)
{
    static const struct {
        const char *name;
        uint8_t bits;
        uint8_t roles;
    } variables[HOST_VARIABLE_COUNT] = {
        [HOST_UID] = {"uid", 32, FIELD_ARRIVES},
        [HOST_GID] = {"gid", 32, FIELD_ARRIVES},
        [HOST_FLAGS] = {"host.flags", FLAG_COUNT + 4, FIELD_PRIVATE},
        [HOST_LISTS] = {"host.lists", 64, FIELD_PRIVATE},
        [HOST_WANTED_PORT] = {"host.wanted_port", 128, FIELD_PRIVATE},
        [HOST_PROXY_PORT] = {"tproxy_port", 16, FIELD_LEAVES},
        [HOST_ROUTE_PORT] = {"host.route_port", 128, FIELD_PRIVATE},
        [HOST_ROUTE_SOURCE] = {"host.route_source", 128, FIELD_PRIVATE},
        [HOST_FIRST_MARK] = {"host.first_mark", 32, FIELD_PRIVATE},
        [HOST_BEFORE] = {"host.before", 128, FIELD_PRIVATE},
        [HOST_REPLY_SRC] = {"host.reply_src", 128, FIELD_PRIVATE},
        [HOST_REPLY_DST] = {"host.reply_dst", 128, FIELD_PRIVATE},
        [HOST_REPLY_SRC_PORT] = {"host.reply_src_port", 16, FIELD_PRIVATE},
        [HOST_REPLY_DST_PORT] = {"host.reply_dst_port", 16, FIELD_PRIVATE},
        [HOST_SCRATCH] = {"host.scratch", 128, FIELD_PRIVATE},
    };
    return pipeline_variable(host->pipeline, variables[variable].name, variables[variable].bits,
                             variables[variable].roles);
}

static uint32_t look_up(struct host *host, struct symbols *symbols, uint32_t scope,
                        struct span name, bool creating)
{
    if (!creating)
        return symbols_find(symbols, scope, name.start, span_length(name));
    uint32_t id = symbols_add(symbols, scope, name.start, span_length(name));
    host->pipeline->exhausted |= id == NO_ID;
    return id;
}

struct host_table *host_table(struct host *host, struct span name, bool creating)
{
    uint32_t id = look_up(host, &host->tables, 0, name, creating);
    if (id == NO_ID)
        return NULL;
    struct host_table *table = host_table_at(host, id);
    table->name = symbols_name(&host->tables, id);
    table->id = id;
    return table;
}

struct host_chain *host_chain(struct host *host, struct host_table *table, struct span name,
                              bool creating)
{
    uint32_t id = look_up(host, &host->chains, table->id, name, creating);
    if (id == NO_ID)
        return NULL;
    struct host_chain *chain = host_chain_at(host, id);
    if (chain->rules)
        return chain;
    chain->name = symbols_name(&host->chains, id);
    chain->table = table;
    char full[640];
    int length = snprintf(full, sizeof full, "%.300s/%.300s", table->name, chain->name);
    if (pipeline_find_table(host->pipeline, full))
        snprintf(full + length, sizeof full - (size_t)length, " (%u)", id);
    chain->rules = pipeline_table(host->pipeline, full);
    return chain->rules ? chain : NULL;
}

weir_parser host_parser(const struct host *host)
{
    for (uint32_t id = 0; id < host->tables.count; id++)
        if (host_table_at(host, id)->language != HOST_IPTABLES_LEGACY)
            return WEIR_PARSER_NFTABLES;
    return WEIR_PARSER_IPTABLES_LEGACY;
}

static struct rule_origin *add_origin(struct host *host, const char *table, struct host_line line,
                                      struct span meaning, uint64_t number)
{
    uint64_t identity =
        hash_bytes(hash_bytes(0, table, strlen(table)), meaning.start, span_length(meaning));
    struct rule_origin *origin = pipeline_origin(
        host->pipeline, (weir_pipeline_rule){.number = number, table, line.file, line.line},
        identity);
    char *text = arena_alloc(&host->pipeline->arena, span_length(line.text) + 1, 1);
    if (!origin || !text)
        return NULL;
    origin->shown.text = memcpy(text, line.text.start, span_length(line.text));
    origin->unchecked = !number;
    return origin;
}

const struct rule_origin *host_setting_origin(struct host *host, const char *table,
                                              struct host_line line)
{
    return add_origin(host, table, line, line.text, 0);
}

struct rule_origin *host_origin(struct host *host, const struct host_chain *chain,
                                struct host_line line, struct span meaning)
{
    return add_origin(host, chain->rules->name, line, meaning, ++host->rule_count);
}

void host_set_policy(struct host *host, struct host_chain *chain, bool drops, struct host_line line)
{
    chain->drops = drops;
    chain->policy =
        add_origin(host, chain->rules->name, line, span_of(drops ? "drop" : "accept"), 0);
}

void host_add_gap(struct host *host, struct host_line line, const char *reason, unsigned families)
{
    for (size_t i = 0; i < host->gaps.count; i++)
        families &= ~host->gaps.items[i].families;
    if (!families)
        return;
    struct host_gap gap = {host_setting_origin(host, "not read", line),
                           pipeline_text(host->pipeline, reason), families};
    host->pipeline->exhausted |= !gap.origin || !LIST_ADD(host->memory, host->gaps, gap);
}

void host_warn(struct host *host, struct host_line line, const char *text)
{
    weir_pipeline_note warning = {pipeline_text(host->pipeline, line.file), line.line,
                                  pipeline_text(host->pipeline, text)};
    host->pipeline->exhausted |= !LIST_ADD(host->memory, host->warnings, warning);
}

bool iptables_admits_omission(const char *line)
{
    return *line == '#' && strcasestr(line, "table") &&
           (strstr(line, "is incompatible") || strstr(line, "incompatible base-chains") ||
            strstr(line, "tables-legacy tables"));
}

void host_read_comment(struct host *host, struct host_line line, unsigned families)
{
    char text[256];
    snprintf(text, sizeof text, "%.*s", (int)MIN(span_length(line.text), sizeof text - 1),
             line.text.start);
    if (iptables_admits_omission(text))
        host_add_gap(host, line,
                     strstr(text, "-legacy")
                         ? "the dump lacks the legacy tables; save them with iptables-legacy-save"
                         : "the dump lacks rules that iptables cannot show; save all with nft list "
                           "ruleset",
                     families);
}
