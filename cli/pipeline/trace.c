/* weir trace: what a whole device does with each packet. */
#include "cli/common/pipeline_input.h"
#include "cli/common/warnings.h"
#include "cli/pipeline/trace_output.h"
#include "packet/parser.h"
#include "pipeline/handle.h"
#include "pipeline/ports.h"

struct settings {
    const char *file;
    const char *packets;
    struct pipeline_input input;
    struct connections connections;
    const char *in_port;
    const char *parser;
    bool every_step;
    bool json;
};

struct tracing {
    const struct settings *settings;
    weir_pipeline *pipeline;
    weir_packets *packets;
    weir_schema schema;
    struct output out;
};

static const char *parser_name(size_t index)
{
    return index < PARSER_COUNT ? frame_parsers[index].name : NULL;
}

/* Outcomes keep every header that a packet came with, whether or not a rule looks at it. */
static weir_status choose_schema(struct tracing *tracing, weir_error *error)
{
    weir_schema *schema = &tracing->schema;
    *schema = *weir_pipeline_schema(tracing->pipeline);
    for (weir_field field = 0; field <= WEIR_FIELD_TUNNEL_METADATA0; field++)
        if (field <= WEIR_FIELD_CT_LABEL || field >= WEIR_FIELD_TUNNEL_IPV4_SRC)
            TRY(weir_schema_add(schema, field, error));
    const char *parser = tracing->settings->parser;
    return parser ? weir_schema_set_parser(schema, (weir_parser)choice_index(parser_name, parser),
                                           error)
                  : WEIR_OK;
}

/* Fills in what the key has only by name, or not at all. */
static void complete_key(const struct tracing *tracing, void *key, uint32_t length)
{
    const weir_schema *schema = &tracing->schema;
    const struct pipeline *model = tracing->pipeline->current->model;
    for (size_t i = 0; length && i < schema->field_count; i++)
        if (strcmp(schema->custom_names[i], "pkt_len") == 0)
            key_store(key, &schema->fields[i], length);
    const struct schema_field *number = schema_find(schema, WEIR_FIELD_IN_PORT);
    const struct schema_field *name = schema_find(schema, WEIR_FIELD_IN_IFACE);
    const char *given = tracing->settings->in_port;
    if (given && !key_load(key, number) && !key_load(key, name)) {
        char text[PORT_TEXT_SIZE];
        char own[WEIR_MAX_KEY_SIZE] = {0};
        snprintf(text, sizeof text, "in_port=%s", given);
        (void)weir_key_parse(schema, own, text, NULL);
        key_store(key, number, key_load(own, number));
        key_store(key, name, key_load(own, name));
    }
    if (model->ports_are_interfaces)
        return;
    uint32_t port = widen_port((uint32_t)key_load(key, number));
    char text[PORT_TEXT_SIZE];
    interface_text(key_load(key, name), text);
    if (*text && !pipeline_port_named(model, text, &port))
        warning("warning: the files name no port \"%s\"", text);
    key_store(key, number, port);
}

static weir_status trace_packet(struct tracing *tracing, struct traced_packet *packet,
                                uint32_t length, weir_error *error)
{
    const struct settings *settings = tracing->settings;
    char key[WEIR_MAX_KEY_SIZE];
    memcpy(key, packet->key, tracing->schema.key_size);
    complete_key(tracing, key, length);
    weir_pipeline_trace_options options = {.schema = &tracing->schema,
                                           .connections = settings->connections.items,
                                           .connection_count = settings->connections.count};
    weir_pipeline_trace *trace;
    TRY(weir_pipeline_trace_create(&trace, tracing->pipeline, key, &options, error));
    packet->trace = trace;
    if (settings->json)
        trace_print_json(&tracing->out, packet);
    else
        trace_print_text(&tracing->out, packet, settings->every_step);
    weir_pipeline_trace_destroy(trace);
    output_write(&tracing->out);
    return WEIR_OK;
}

static weir_status check_in_port(const struct tracing *tracing, weir_error *error)
{
    const char *given = tracing->settings->in_port;
    char text[PORT_TEXT_SIZE];
    char key[WEIR_MAX_KEY_SIZE];
    if (given &&
        ((size_t)snprintf(text, sizeof text, "in_port=%s", given) >= sizeof text ||
         strpbrk(given, ", ") || weir_key_parse(&tracing->schema, key, text, NULL) != WEIR_OK))
        return error_set(error, WEIR_ERROR_ARGUMENT, "--in-port takes a port's number or name");
    return WEIR_OK;
}

static weir_status trace_all(struct tracing *tracing, weir_error *error)
{
    const struct settings *settings = tracing->settings;
    weir_packets_options options = packets_options(0);
    TRY(load_pipeline(&tracing->pipeline, source_file(settings->file), &settings->input, error));
    TRY(choose_schema(tracing, error));
    TRY(check_in_port(tracing, error));
    TRY(weir_packets_open(&tracing->packets, settings->packets, &options, error));
    char key[WEIR_MAX_KEY_SIZE];
    uint32_t length;
    weir_burst burst = {.capacity = 1, .keys = key, .lengths = &length};
    struct traced_packet packet = {.schema = &tracing->schema, .key = key};
    while (!burst.end) {
        TRY(weir_packets_read(tracing->packets, &tracing->schema, &burst, error));
        packet.position += burst.count;
        if (burst.count)
            TRY(trace_packet(tracing, &packet, length, error));
        if (burst.idle)
            output_flush();
        if (burst.change) {
            error_format(error, WEIR_ERROR_UNSUPPORTED,
                         "a trace takes no changes; make them in a copy of the file");
            weir_packets_locate(tracing->packets, error);
            return WEIR_ERROR_UNSUPPORTED;
        }
    }
    warnings_flush();
    return WEIR_OK;
}

static int run(const struct call *call)
{
    struct settings settings = {0};
    const struct parameter parameters[] = {
        {"FILE", .help = PIPELINE_HELP, .text = &settings.file},
        {"PACKETS", .help = "text with one packet a line, a pcap or pcapng capture, or CSV",
         .text = &settings.packets},
        {"--all", .help = "show constant steps too, and long rules in full",
         .flag = &settings.every_step},
        {"--json", .help = "print JSON Lines", .flag = &settings.json},
        CT_NEXT_PARAMETER(settings.connections),
        {"--in-port", "PORT", "the port of the packets that name none, as those of a capture",
         .text = &settings.in_port},
        {"--parser", "NAME", "read a capture as this device does, not as that of FILE",
         .text = &settings.parser, .choice = parser_name},
        PIPELINE_PARAMETERS(settings.input),
        PIPELINE_FILE_PARAMETERS(settings.input),
        {0},
    };
    parse_arguments(call, parameters);
    if (strcmp(settings.file, "-") == 0 && strcmp(settings.packets, "-") == 0)
        return fail_usage(call, "only one of the files can be standard input");

    struct tracing tracing = {.settings = &settings};
    weir_error error;
    weir_status status = trace_all(&tracing, &error);
    output_free(&tracing.out);
    weir_packets_close(tracing.packets);
    weir_pipeline_destroy(tracing.pipeline);
    return status == WEIR_OK ? EXIT_DONE : fail(&error);
}

const struct command trace_command = {
    .name = "trace",
    .summary = "follow each packet through all of a device's tables",
    .description =
        "Prints where each packet goes and with which headers, and then every rule on its\n"
        "way, with its file, line and effect. Registers start at zero, and a connection\n"
        "is new, unless the packet or --ct-next says otherwise. An answer that depends on\n"
        "something that the files do not tell is marked uncertain.\n",
    .example = "weir trace examples/gateway.flows examples/gateway.packets\n"
               "weir trace br-int.flows in.pcap --with br-int.groups --in-port 7\n",
    .run = run,
};
