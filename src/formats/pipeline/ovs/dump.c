/* The lines that ovs-ofctl prints: dump-flows, dump-groups, show, dump-ports-desc, dump-tables and
 * dump-table-features. Each line shows its own kind, so any file may hold any of them. */
#include <inttypes.h>

#include "formats/pipeline/ovs/editor.h"
#include "formats/pipeline/ovs/items.h"
#include "formats/syntax/classbench.h"
#include "formats/syntax/flow.h"

struct dump {
    struct ovs_bridge *bridge;
    struct text_reader *reader;
    struct ovs_port *port; /* the one that is being described */
    bool in_tables;        /* the lines describe tables, and only their names matter */
};

static bool has_word(const char *text, const char *wanted)
{
    for (struct span word = scan_word(&text); span_length(word); word = scan_word(&text))
        if (span_is(word, wanted))
            return true;
    return false;
}

static bool is_heading(const char *text)
{
    struct span line = span_of(text);
    return span_starts_with(line, "OFPST_") || span_starts_with(line, "NXST_") ||
           span_starts_with(line, "OFPT_") || span_starts_with(line, "NXT_");
}

static void read_heading(struct dump *dump, const char *text)
{
    dump->port = NULL;
    dump->in_tables = span_starts_with(span_of(text), "OFPST_TABLE");
    if (strstr(text, "ST_FLOW"))
        dump->bridge->unfinished =
            (struct ovs_line){arena_text(&dump->bridge->arena, dump->reader->input->name),
                              .number = strstr(text, "[more]") ? dump->reader->line : 0};
    if (has_word(text, "frags=drop"))
        dump->bridge->fragments = OVS_FRAGMENTS_DROP;
    else if (has_word(text, "frags=nx-match"))
        dump->bridge->fragments = OVS_FRAGMENTS_MATCH;
}

/* "2(eth0): addr:aa:55:aa:55:00:02" */
static weir_status read_port(struct dump *dump, const char *text, weir_error *error)
{
    struct ovs_bridge *bridge = dump->bridge;
    struct span written = {text, strstr(text, "): addr:")};
    struct span name;
    u128 number = OVS_PORT_LOCAL;
    if (!span_split(&written, '(', &name) ||
        (!span_is(written, "LOCAL") && (!scan_number(written, &number) || number > UINT32_MAX)))
        return scan_fail(text, text, error, "a port is written NUMBER(NAME)");
    uint32_t port = widen_port((uint32_t)number);
    uint32_t id = id_map_find(&bridge->port_ids, port);
    if (id == NO_ID) {
        /* Long names are cut short, and so may be equal. The first keeps the name. */
        bool taken = symbols_find(&bridge->ports, 0, name.start, span_length(name)) != NO_ID;
        id = symbols_add(&bridge->ports, taken ? bridge->ports.count : 0, name.start,
                         span_length(name));
        if (id == NO_ID || id_map_number(&bridge->port_ids, port) != id)
            return memory_error(&bridge->memory, error);
    }
    dump->port = symbols_payload(&bridge->ports, id);
    *dump->port = (struct ovs_port){.number = port, .name = symbols_name(&bridge->ports, id)};
    return WEIR_OK;
}

static bool read_detail(struct dump *dump, const char *text)
{
    struct span name = span_of(text);
    struct span rest;
    if (!span_split(&name, ':', &rest) ||
        !span_among(name, "config state speed current advertised supported peer n_tables "
                          "capabilities actions"))
        return false;
    struct ovs_port *port = dump->port;
    if (port) {
        port->down |= has_word(rest.start, "PORT_DOWN") || has_word(rest.start, "LINK_DOWN");
        port->no_receive |= has_word(rest.start, "NO_RECV");
        port->no_forward |= has_word(rest.start, "NO_FWD");
        port->no_flood |= has_word(rest.start, "NO_FLOOD");
    }
    return true;
}

/* `table 3 ("Classifier"):` */
static weir_status read_table_name(struct dump *dump, const char *text, weir_error *error)
{
    struct ovs_bridge *bridge = dump->bridge;
    dump->in_tables = true;
    struct span number = scan_word(&text);
    const char *end = strstr(text, "\")");
    text = skip_blanks(text);
    char name[OVS_NAME_SIZE];
    if (*text != '(' || !end || !ovs_unquote((struct span){text + 1, end + 1}, name, sizeof name))
        return WEIR_OK;
    const char *kept = arena_text(&bridge->arena, name);
    uint32_t id =
        kept ? symbols_add(&bridge->aliases, 0, number.start, span_length(number)) : NO_ID;
    if (id == NO_ID)
        return memory_error(&bridge->memory, error);
    *(const char **)symbols_payload(&bridge->aliases, id) = kept;
    return WEIR_OK;
}

static weir_status read_line(struct dump *dump, const char **start, weir_error *error)
{
    const struct text_reader *reader = dump->reader;
    const char *text = reader->text;
    if (is_heading(text)) {
        read_heading(dump, text);
        return WEIR_OK;
    }
    if (strstr(text, "): addr:"))
        return read_port(dump, text, error);
    if (take_words(&text, "table") && is_digit(*text))
        return read_table_name(dump, text, error);
    text = reader->text;
    take_words(&text, "add");
    *start = text;
    struct ovs_line line = {reader->input->name, reader->line, text,
                            (uint32_t)(text - reader->line_start)};
    if (ovs_is_group(text))
        return ovs_bridge_add_group(dump->bridge, line, error);
    if (!strstr(text, "actions=") && (dump->in_tables || read_detail(dump, text)))
        return WEIR_OK;
    if (classbench_is_header(text))
        return scan_fail(text, text, error, "a rule cannot start with a digit; is this a trace?");
    return ovs_bridge_add_flow(dump->bridge, line, error);
}

weir_status ovs_bridge_read(struct ovs_bridge *bridge, struct text_reader *reader,
                            weir_error *error)
{
    struct dump dump = {.bridge = bridge, .reader = reader};
    for (;;) {
        TRY(text_reader_next(reader, error));
        if (!reader->text)
            return WEIR_OK;
        const char *start = reader->text;
        weir_status status = read_line(&dump, &start, error);
        if (status != WEIR_OK) {
            text_reader_locate(reader, start, error);
            return status;
        }
    }
}

/* The front end */

static weir_status read_with(void *context, struct text_reader *reader, weir_error *error)
{
    struct ovs_bridge *bridge = context;
    weir_status status = ovs_bridge_read(bridge, reader, error);
    if (!bridge->flows.count)
        return status;
    const struct ovs_line *line = &bridge->flows.items[0].line;
    error_format(
        error, WEIR_ERROR_INPUT,
        "this is a flow; the files beside a flow dump hold groups, ports or tables' names");
    error_locate(error, line->file, line->number, 0);
    return WEIR_ERROR_INPUT;
}

static weir_status load(struct pipeline_loader *loader, weir_error *error)
{
    struct ovs_bridge *bridge = ovs_editor_create(loader);
    if (!bridge)
        return error_no_memory(error);
    TRY(loader_each_with(loader, read_with, bridge, error));
    if (loader->reader)
        TRY(ovs_bridge_read(bridge, loader->reader, error));
    return ovs_editor_start(loader, error);
}

static bool passes_packet_on(struct span actions, unsigned depth)
{
    for (struct ovs_item item; ovs_item_next(&actions, &item);) {
        if (span_length(item.value) &&
            span_among(item.name, "resubmit goto_table group conjunction learn table"))
            return true;
        if (depth < 2 && span_among(item.name, "ct clone write_actions") &&
            passes_packet_on(item.value, depth + 1))
            return true;
    }
    return false;
}

static bool is_pipeline(struct text_reader *reader)
{
    char first[OVS_NAME_SIZE] = "";
    while (text_reader_next(reader, NULL) == WEIR_OK && reader->text) {
        const char *actions = strstr(reader->text, "actions=");
        if (ovs_is_group(reader->text))
            return true;
        if (!actions)
            continue;
        if (passes_packet_on(span_of(actions + strlen("actions=")), 0))
            return true;
        const char *table = strstr(reader->text, "table");
        struct span rest =
            table && table < actions ? (struct span){table, actions} : span_of("t=0");
        struct ovs_item item;
        ovs_item_next(&rest, &item);
        if (!*first)
            snprintf(first, sizeof first, "%.*s", SPAN_ARGS(item.value));
        if (!span_is(item.value, first))
            return true;
    }
    return false;
}

const struct front_end ovs_front_end = {&flow_format, "switch", is_pipeline, load};
