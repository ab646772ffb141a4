/* The frame around the flows: where packets enter, and how a table is looked up. */
#include "formats/pipeline/ovs/translator.h"

/* Open vSwitch's limits on the translation of one packet. */
enum { MAX_RESUBMIT_DEPTH = 64, MAX_RESUBMITS = 4096 };

#define CUT_SHORT "the dump lacks the rest of its flows"

bool ovs_first_use(struct translator *translator, const char *name)
{
    uint32_t count = translator->made.count;
    uint32_t id = symbols_add(&translator->made, 0, name, strlen(name));
    translator->pipeline->exhausted |= id == NO_ID;
    return id == count;
}

weir_status ovs_locate(const struct translator *translator, const struct ovs_line *line,
                       weir_status status)
{
    weir_error *error = translator->error;
    if (status != WEIR_OK && error && !error->line)
        error_locate(error, line->file, line->number,
                     error->column ? error->column + line->indent : 0);
    return status;
}

void ovs_build_lookup(const struct translator *translator, struct builder *builder,
                      const char *table, uint32_t port, struct call call)
{
    struct pipeline *pipeline = translator->pipeline;
    if (translator->needs & NEEDS_LOOKUP_PORT) {
        struct slice lookup_port = slice_of(ovs_private(pipeline, "lookup port", 32));
        if (port == OVS_PORT_IN_PORT)
            build_copy(builder, lookup_port, slice_of(WEIR_FIELD_IN_PORT));
        else
            build_set(builder, lookup_port, port);
    }
    call.table = pipeline_table(pipeline, table);
    build_call(builder, call);
}

static void build_tables_and_set(const struct translator *translator, struct builder *builder,
                                 const char *table)
{
    ovs_build_lookup(translator, builder, table, OVS_PORT_IN_PORT, (struct call){0});
    if (translator->needs & NEEDS_ACTION_SET)
        build_call_hidden(builder, "(action set)");
}

void ovs_build_pass(struct translator *translator, struct builder *builder, const char *table)
{
    if (!(translator->needs & NEEDS_ACTION_SET)) {
        ovs_build_lookup(translator, builder, table, OVS_PORT_IN_PORT,
                         (struct call){.restarts = true});
        return;
    }
    char name[2 * OVS_NAME_SIZE];
    snprintf(name, sizeof name, "(pass from %s)", table);
    if (ovs_first_use(translator, name)) {
        struct builder pass = {.pipeline = translator->pipeline};
        build_tables_and_set(translator, &pass, table);
        builder_add_hidden_rule(&pass, name, NULL);
        builder_free(&pass);
    }
    build_call(builder,
               (struct call){pipeline_table(translator->pipeline, name), .restarts = true});
}

/* It is table 0. A dump with names lists its tables in order, so there it is the first. */
static weir_status find_start(const struct translator *translator, char name[OVS_NAME_SIZE])
{
    const struct symbols *tables = &translator->bridge->tables;
    const char *start = translator->loader->options->start;
    weir_error *error = translator->error;
    TRY(ovs_table_name(translator->bridge, span_of(start ? start : "0"), name, error));
    if (symbols_find(tables, 0, name, strlen(name)) != NO_ID)
        return WEIR_OK;
    if (start) {
        char list[NAME_LIST_SIZE] = "";
        for (uint32_t id = 0; id < tables->count; id++)
            name_list_add(list, span_of(symbols_name(tables, id)));
        return error_set(error, WEIR_ERROR_NOT_FOUND, "no flow is in table %s%s%s", name,
                         *list ? "; there are flows in " : "", list);
    }
    if (tables->count && !is_digit(*symbols_name(tables, 0)) && !translator->bridge->aliases.count)
        snprintf(name, OVS_NAME_SIZE, "%s", symbols_name(tables, 0));
    return WEIR_OK;
}

static void refuse(struct builder *builder, struct term term, const char *reason)
{
    build_remark(builder, reason);
    builder_add_hidden_rule(builder, "(entry)", &term);
}

static void build_entry(struct translator *translator, const char *start)
{
    const struct ovs_bridge *bridge = translator->bridge;
    struct builder builder = {.pipeline = translator->pipeline};
    if (bridge->fragments == OVS_FRAGMENTS_DROP)
        refuse(&builder, term_mask(WEIR_FIELD_IP_FRAG, WEIR_FRAG_ANY, WEIR_FRAG_ANY),
               "the switch is set to drop fragments");
    for (uint32_t id = 0; id < bridge->ports.count; id++) {
        const struct ovs_port *port = symbols_payload(&bridge->ports, id);
        if (port->no_receive)
            refuse(&builder, term_range(WEIR_FIELD_IN_PORT, port->number, port->number),
                   "the port is set not to receive");
    }
    if (bridge->unfinished.number)
        build_emit(&builder, (struct emit){.fate = WEIR_PIPELINE_UNKNOWN, .detail = CUT_SHORT});
    if (translator->needs & NEEDS_CONNTRACK && !translator->loader->options->start)
        build_conntrack_clear(&builder, &translator->conntrack);
    build_tables_and_set(translator, &builder, start);
    builder_add_hidden_rule(&builder, "(entry)", NULL);
    builder_free(&builder);
    translator->pipeline->entry = pipeline_table(translator->pipeline, "(entry)");
}

/* A packet comes in on a port with a number of 16 bits, on LOCAL, or from the controller. */
static const struct condition *arrivals(const struct translator *translator)
{
    struct pipeline *pipeline = translator->pipeline;
    weir_field field = WEIR_FIELD_IN_PORT;
    if (!(pipeline->fields[field].roles & FIELD_USED))
        return NULL;
    const struct condition *ports[] = {
        condition_term(pipeline, term_range(field, 0, OVS_SHORT_PORT_FIRST_RESERVED - 1)),
        condition_term(pipeline, term_range(field, OVS_PORT_CONTROLLER, OVS_PORT_NONE)),
        condition_term(pipeline, term_range(field, FIRST_UNNUMBERED_PORT, LAST_UNNUMBERED_PORT)),
    };
    return condition_any(pipeline, ports, translator->needs & NEEDS_PORT_NAMES ? 3 : 2);
}

static void name_ports(struct translator *translator)
{
    const struct ovs_bridge *bridge = translator->bridge;
    pipeline_name_port(translator->pipeline, OVS_PORT_LOCAL, "LOCAL");
    for (uint32_t id = 0; id < bridge->ports.count; id++) {
        const struct ovs_port *port = symbols_payload(&bridge->ports, id);
        pipeline_name_port(translator->pipeline, port->number, port->name);
    }
    translator->pipeline->shows_port_numbers = !(translator->needs & NEEDS_PORT_NAMES);
}

static weir_status translate(struct translator *translator)
{
    struct pipeline *pipeline = translator->pipeline;
    pipeline->max_depth = MAX_RESUBMIT_DEPTH;
    pipeline->max_calls = MAX_RESUBMITS;
    char start[OVS_NAME_SIZE];
    TRY(find_start(translator, start));
    if (!weir_schema_parser(&pipeline->schema))
        TRY(weir_schema_set_parser(&pipeline->schema, WEIR_PARSER_OPEN_VSWITCH, translator->error));
    const struct ovs_bridge *bridge = translator->bridge;
    for (size_t i = 0; i < bridge->flows.count; i++)
        ovs_prescan_flow(translator, &bridge->flows.items[i]);
    for (uint32_t id = 0; id < bridge->groups.count; id++)
        ovs_prescan_group(translator, id);
    name_ports(translator);
    TRY(ovs_translate_flows(translator, NULL, bridge->flows.count));
    for (uint32_t id = 0; id < bridge->groups.count; id++)
        TRY(ovs_translate_group(translator, id));
    for (size_t i = 0; i < translator->learned.count; i++)
        pipeline_add_rule(pipeline, translator->learned.items[i].table,
                          translator->learned.items[i].rule);
    if (translator->needs & NEEDS_ACTION_SET)
        ovs_build_action_set(translator);
    const struct ovs_line *unfinished = &translator->bridge->unfinished;
    if (unfinished->number)
        TRY(pipeline_loader_note(translator->loader, unfinished->file, unfinished->number,
                                 translator->error, "flags=[more]: " CUT_SHORT));
    build_entry(translator, start);
    pipeline->arrivals = arrivals(translator);
    return pipeline_check(pipeline, translator->error);
}

weir_status ovs_translate(struct translator *translator, const struct ovs_bridge *bridge,
                          const struct pipeline_loader *loader, weir_error *error)
{
    struct pipeline *pipeline = loader->pipeline;
    *translator = (struct translator){
        .bridge = bridge,
        .loader = loader,
        .pipeline = pipeline,
        .error = error,
        .conntrack = {.pipeline = pipeline},
        .prescan = {.translator = translator},
        .made = {.pool = &pipeline->pool},
        .set_entries = {.pool = &pipeline->pool},
    };
    return translate(translator);
}

void ovs_translator_destroy(struct translator *translator)
{
    symbols_destroy(&translator->made);
    symbols_destroy(&translator->set_entries);
    LIST_FREE(&translator->pipeline->memory, translator->learned);
}
