/* Every action by its name, and those that steer the packet through the tables. */
#include <inttypes.h>
#include <stdarg.h>

#include "formats/pipeline/ovs/translator.h"
#include "formats/syntax/value_parse.h"

enum { MAX_NESTING = 32, MAX_UNKNOWN_NAME = 1024 };

weir_status ovs_number(const struct scope *scope, const struct ovs_item *item, struct span value,
                       uint64_t most, uint64_t *number)
{
    char noun[OVS_NAME_SIZE];
    snprintf(noun, sizeof noun, "%.*s", SPAN_ARGS(item->name));
    u128 wide;
    TRY(number_parse(scope->line->text, value, noun, most, &wide, scope->translator->error));
    *number = (uint64_t)wide;
    return WEIR_OK;
}

weir_status ovs_table(const struct scope *scope, struct span written, char name[OVS_NAME_SIZE])
{
    weir_error *error = scope->translator->error;
    weir_status status = ovs_table_name(scope->translator->bridge, written, name, error);
    if (status != WEIR_OK)
        scan_set_column(scope->line->text, written.start, error);
    else if (*name == '(' || strchr(name, ','))
        return ovs_fail(scope, written.start, "\"%s\" is no table's number or name", name);
    return status;
}

weir_status ovs_not_modelled(struct scope *scope, const char *kind, struct span what)
{
    char detail[MAX_UNKNOWN_NAME];
    snprintf(detail, sizeof detail, "%s %.*s", kind, (int)span_length(what), what.start);
    ovs_build_emit(scope, (struct emit){.fate = WEIR_PIPELINE_UNKNOWN, .detail = detail});
    struct ovs_item item;
    ovs_item_next(&what, &item);
    return pipeline_loader_note(scope->translator->loader, scope->line->file, scope->line->number,
                                scope->translator->error, "%s %.*s is not modelled", kind,
                                SPAN_ARGS(item.name));
}

const struct condition *ovs_unknown(const struct scope *scope, weir_assumption settled_by,
                                    const char *remedy, const char *format, ...)
{
    char name[MAX_UNKNOWN_NAME];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(name, sizeof name, format, arguments);
    va_end(arguments);
    struct unknown unknown = {UNKNOWN_STATE, name, remedy, scope->origin, settled_by, .high = 1};
    return condition_unknown(scope->pipeline, pipeline_unknown(scope->pipeline, unknown));
}

/* Only a resubmit to the same table or an earlier one counts toward the depth. A dump with names
 * lists its tables in order. */
static bool goes_back(const struct scope *scope, const char *table)
{
    if (!scope->table)
        return false;
    u128 from;
    u128 to;
    if (scan_number(span_of(scope->table), &from) && scan_number(span_of(table), &to))
        return to <= from;
    const struct symbols *tables = &scope->translator->bridge->tables;
    return symbols_find(tables, 0, table, strlen(table)) <=
           symbols_find(tables, 0, scope->table, strlen(scope->table));
}

static void look_up(struct scope *scope, const char *table, uint32_t port)
{
    ovs_build_lookup(scope->translator, scope->builder, table, port,
                     (struct call){.counts = true, .deepens = goes_back(scope, table)});
}

static weir_status goto_table(struct scope *scope, const struct ovs_item *item)
{
    char table[OVS_NAME_SIZE];
    TRY(ovs_table(scope, item->value, table));
    look_up(scope, table, OVS_PORT_IN_PORT);
    return WEIR_OK;
}

/* "resubmit:PORT" or "resubmit([PORT],[TABLE][,ct])" */
static weir_status resubmit(struct scope *scope, const struct ovs_item *item)
{
    struct span port_text = item->value;
    struct span table_text = {port_text.end, port_text.end};
    struct span flag;
    bool has_comma = span_split(&port_text, ',', &table_text);
    if (span_split(&table_text, ',', &flag))
        return ovs_not_modelled(scope, "the action", item->whole);
    table_text.start = MIN(skip_blanks(table_text.start), table_text.end);
    /* Antrea writes "resubmit:TABLE". */
    const struct symbols *tables = &scope->translator->bridge->tables;
    if (!has_comma && span_length(port_text) && !is_digit(*port_text.start) &&
        symbols_find(tables, 0, port_text.start, span_length(port_text)) != NO_ID)
        return goto_table(scope, item);
    if (!span_length(port_text) && !span_length(table_text))
        return ovs_fail(scope, item->whole.start, "resubmit needs a port or a table");

    uint32_t port = OVS_PORT_IN_PORT;
    if (span_length(port_text))
        TRY(ovs_port(scope, port_text, &port));
    if (!span_length(table_text) && !scope->table)
        return ovs_not_modelled(scope, "outside a table, the action", item->whole);
    char table[OVS_NAME_SIZE];
    if (span_length(table_text))
        TRY(ovs_table(scope, table_text, table));
    look_up(scope, span_length(table_text) ? table : scope->table, port);
    return WEIR_OK;
}

/* The copy has the action set too, and runs it. */
static void end_clone(struct scope *scope)
{
    if (ovs_needs(scope, NEEDS_ACTION_SET))
        build_call_hidden(scope->builder, "(action set)");
    build_end(scope->builder);
}

static weir_status clone_packet(struct scope *scope, const struct ovs_item *item)
{
    build_clone(scope->builder);
    TRY(ovs_translate_list(*scope, item->value));
    end_clone(scope);
    return WEIR_OK;
}

static weir_status leave(struct scope *scope, const struct ovs_item *item)
{
    (void)item;
    build_leave(scope->builder, LABEL_EXIT);
    return WEIR_OK;
}

static weir_status meter(struct scope *scope, const struct ovs_item *item)
{
    uint64_t id;
    TRY(ovs_number(scope, item, item->value, UINT32_MAX, &id));
    build_if(scope->builder, ovs_unknown(scope, WEIR_ASSUME_QUIET, "--assume quiet",
                                         "meter %" PRIu64 " is over its rate", id));
    build_leave(scope->builder, LABEL_STOP);
    build_end(scope->builder);
    return WEIR_OK;
}

static weir_status misplaced_clause(struct scope *scope, const struct ovs_item *item)
{
    return ovs_fail(scope, item->whole.start, "only a note may stand beside a conjunction");
}

/* It changes neither where the packet goes nor its headers. */
static weir_status no_effect(struct scope *scope, const struct ovs_item *item)
{
    (void)scope, (void)item;
    return WEIR_OK;
}

static const struct {
    const char *name;
    ovs_action *translate;
    const char *field; /* instead: it is short for set_field */
    bool bare;         /* it takes no value */
} actions[] = {
    {"resubmit", .translate = resubmit},
    {"set_field", .translate = ovs_set_field},
    {"load", .translate = ovs_load},
    {"move", .translate = ovs_move},
    {"output", .translate = ovs_output},
    {"drop", .translate = no_effect, .bare = true},
    {"goto_table", .translate = goto_table},
    {"push", .translate = ovs_push},
    {"pop", .translate = ovs_pop},
    {"ct", .translate = ovs_ct},
    {"ct_clear", .translate = ovs_ct_clear, .bare = true},
    {"clone", .translate = clone_packet},
    {"controller", .translate = ovs_controller},
    {"group", .translate = ovs_group},
    {"exit", .translate = leave, .bare = true},
    {"write_actions", .translate = ovs_write_actions},
    {"clear_actions", .translate = ovs_clear_actions, .bare = true},
    {"dec_ttl", .translate = ovs_dec_ttl},
    {"dec_mpls_ttl", .translate = ovs_dec_ttl, .bare = true},
    {"push_vlan", .translate = ovs_push_vlan},
    {"pop_vlan", .translate = ovs_pop_vlan, .bare = true},
    {"strip_vlan", .translate = ovs_pop_vlan, .bare = true},
    {"mod_vlan_vid", .translate = ovs_set_vlan},
    {"mod_vlan_pcp", .translate = ovs_set_vlan},
    {"set_vlan_vid", .translate = ovs_set_vlan},
    {"set_vlan_pcp", .translate = ovs_set_vlan},
    {"push_mpls", .translate = ovs_push_mpls},
    {"pop_mpls", .translate = ovs_pop_mpls},
    {"enqueue", .translate = ovs_enqueue},
    {"bundle", .translate = ovs_bundle},
    {"bundle_load", .translate = ovs_bundle},
    {"multipath", .translate = ovs_multipath},
    {"check_pkt_larger", .translate = ovs_check_pkt_larger},
    {"delete_field", .translate = ovs_delete_field},
    {"learn", .translate = ovs_learn},
    {"meter", .translate = meter},
    {"conjunction", .translate = misplaced_clause},
    {"note", .translate = no_effect},
    {"sample", .translate = no_effect},
    {"set_queue", .translate = no_effect},
    {"pop_queue", .translate = no_effect, .bare = true},
    {"fin_timeout", .translate = no_effect},
    {"write_metadata", .field = "metadata"},
    {"set_tunnel", .field = "tun_id"},
    {"set_tunnel64", .field = "tun_id"},
    {"mod_dl_src", .field = "dl_src"},
    {"mod_dl_dst", .field = "dl_dst"},
    {"mod_nw_src", .field = "nw_src"},
    {"mod_nw_dst", .field = "nw_dst"},
    {"mod_nw_tos", .field = "nw_tos"},
    {"mod_nw_ecn", .field = "nw_ecn"},
    {"mod_nw_ttl", .field = "nw_ttl"},
    {"set_nw_ttl", .field = "nw_ttl"},
    {"mod_tp_src", .field = "tp_src"},
    {"mod_tp_dst", .field = "tp_dst"},
    {"set_mpls_label", .field = "mpls_label"},
    {"set_mpls_tc", .field = "mpls_tc"},
    {"set_mpls_ttl", .field = "mpls_ttl"},
};

/* A port may stand alone, for output to it. */
static bool is_port(const struct scope *scope, const struct ovs_item *item)
{
    struct span name = item->name;
    const struct symbols *ports = &scope->translator->bridge->ports;
    return name.end == item->whole.end &&
           (is_digit(*name.start) || *name.start == '"' || keyword_find(port_keywords, name) ||
            symbols_find(ports, 0, name.start, span_length(name)) != NO_ID);
}

/* No switch prints a quote in the middle of a word, so the line has been through other hands. */
static bool has_stray_quote(const struct ovs_item *item)
{
    const char *quote = memchr(item->whole.start, '"', span_length(item->whole));
    return quote && quote > item->whole.start && !strchr(":=(,", quote[-1]);
}

weir_status ovs_translate_action(struct scope *scope, const struct ovs_item *item)
{
    if (has_stray_quote(item))
        return ovs_not_modelled(scope, "a quote in the action", item->whole);
    if (item->unbalanced)
        return ovs_fail(scope, item->whole.start, "a parenthesis or a quote lacks its partner");
    for (size_t i = 0; i < COUNT_OF(actions); i++) {
        if (!span_is(item->name, actions[i].name))
            continue;
        if (actions[i].bare && span_length(item->value))
            return ovs_fail(scope, item->value.start, "%s takes no value", actions[i].name);
        if (span_length(item->tail) && actions[i].translate != ovs_check_pkt_larger)
            return ovs_fail(scope, item->tail.start, "a comma must follow the parenthesis");
        return actions[i].field ? ovs_set_named(scope, actions[i].field, item->value)
                                : actions[i].translate(scope, item);
    }
    if (!is_port(scope, item))
        return ovs_not_modelled(scope, "the action", item->whole);
    uint32_t port;
    TRY(ovs_port(scope, item->whole, &port));
    return ovs_build_output(scope, port, NULL);
}

weir_status ovs_keep_open(struct scope *scope, const struct ovs_item *item, bool is_clone)
{
    if (scope->open_clones >> 63)
        return ovs_fail(scope, item->whole.start, "too many actions follow check_pkt_larger");
    scope->open_blocks++;
    scope->open_clones = scope->open_clones << 1 | is_clone;
    return WEIR_OK;
}

void ovs_end_list(struct scope *scope)
{
    for (; scope->open_blocks; scope->open_blocks--, scope->open_clones >>= 1) {
        if (scope->open_clones & 1)
            end_clone(scope);
        else
            build_end(scope->builder);
    }
}

weir_status ovs_translate_list(struct scope scope, struct span list)
{
    if (++scope.depth > MAX_NESTING)
        return ovs_fail(&scope, list.start, "actions nest more than %d deep", MAX_NESTING);
    scope.rest = list;
    scope.open_blocks = 0;
    scope.port_on_stack = false;
    for (struct ovs_item item; ovs_item_next(&scope.rest, &item);)
        TRY(ovs_translate_action(&scope, &item));
    ovs_end_list(&scope);
    return WEIR_OK;
}
