/* weir net trace: each packet's paths, hop by hop, with the lines that decide them. */
#include <inttypes.h>
#include <stdlib.h>

#include "cli/net/net.h"
#include "cli/net/trace_dot.h"
#include "cli/net/trace_output.h"
#include "network/network.h"

struct tracer {
    struct net_settings settings;
    bool dot;
    char *node;
    weir_trace_options options;
    weir_network *network;
    struct output out;
};

static weir_status trace_batch(void *context, const struct packet_batch *batch, weir_error *error)
{
    struct tracer *tracer = context;
    struct output *out = &tracer->out;
    const weir_schema *schema = weir_network_schema(tracer->network);
    for (size_t i = 0; i < batch->count; i++) {
        weir_trace *trace;
        TRY(weir_network_trace(tracer->network, batch->keys + i * batch->key_size, tracer->node,
                               &tracer->options, &trace, error));
        bool printed = true;
        if (tracer->dot) {
            char packet[WEIR_MAX_MATCH_TEXT];
            weir_key_format(schema, batch->keys + i * batch->key_size, packet, sizeof packet);
            printed = dot_trace(out, packet, trace);
        } else if (tracer->settings.json) {
            json_open_object(out, NULL);
            json_trace(out, schema, trace);
            if (tracer->options.connection)
                json_replies(out, schema, trace);
            json_assumed(out, tracer->network);
            json_close(out);
        } else {
            output_format(out, "%spacket %" PRIu64 ": ", batch->first + i > 1 ? "\n" : "",
                          batch->first + i);
            output_packet(out, tracer->network, batch, i);
            output_text(out, "\n");
            print_trace(out, schema, trace);
            if (tracer->options.connection)
                print_replies(out, schema, trace);
        }
        weir_trace_destroy(trace);
        if (!printed)
            return error_no_memory(error);
        output_write(out);
    }
    return WEIR_OK;
}

static bool has_inbound_filter(const struct model *model, uint32_t node)
{
    for (uint32_t port = 0; port < model->ports.count; port++)
        if (symbols_scope(&model->ports, port) == node &&
            model_port(model, port)->filters[WEIR_INBOUND] != NO_ID)
            return true;
    return false;
}

/* Names may hold colons themselves, so the node is the longest start of `from` that is one. */
static weir_status find_entry(struct tracer *tracer, const char *from, weir_error *error)
{
    const struct model *model = &tracer->network->model;
    tracer->node = strdup(from);
    if (!tracer->node)
        return error_no_memory(error);
    uint32_t node;
    while (model_find_node(model, name_of(tracer->node), &node, error) != WEIR_OK) {
        char *colon = strrchr(tracer->node, ':');
        if (!colon)
            return WEIR_ERROR_NOT_FOUND;
        *colon = '\0';
        tracer->options.port = from + (colon - tracer->node) + 1;
    }
    const char *port = tracer->options.port;
    if (port && model_find_port(model, node, name_of(port)) == NO_ID &&
        !model_node(model, node)->device)
        notice("warning: no line names port %s of %s, so it has no filter", port, tracer->node);
    if (!port && !tracer->settings.json && has_inbound_filter(model, node))
        notice("note: --from names no port, so the inbound filters of %s do not apply",
               tracer->node);
    return WEIR_OK;
}

static int run(const struct call *call)
{
    struct tracer tracer = {.settings = {.engine = "walk", .no_lookups = true}};
    const char *packets = NULL;
    const char *from = NULL;
    uint64_t max_paths = 0;
    const struct parameter parameters[] = {
        NET_OPERAND(tracer.settings),
        {"PACKETS", .help = "a capture, a ClassBench trace, or text", .text = &packets},
        {"--from", "NODE[:PORT]", "where the packets come in; without a port, the node sends them",
         .text = &from, .required = true},
        {"--max-paths", "N", "list this many paths of a packet; 64 by default",
         .number = &max_paths, .least = 1},
        {"--connection", .help = "follow the reply too, and say whether both arrive",
         .flag = &tracer.options.connection},
        NET_ASSUME(tracer.settings),
        NET_JSON(tracer.settings),
        {"--dot", .help = "print a Graphviz graph for each packet", .flag = &tracer.dot},
        NET_STRICT(tracer.settings),
        {"--engine", "NAME", "makes no difference to a trace", .text = &tracer.settings.engine,
         .choice = weir_network_engine_name},
        {0},
    };
    parse_arguments(call, parameters);
    if (tracer.dot && tracer.settings.json)
        return fail_usage(call, "choose one of --dot and --json");
    if (tracer.dot && tracer.options.connection)
        return fail_usage(call, "--dot draws no replies, so it does not go with --connection");
    tracer.options.max_paths = max_paths;

    weir_error error;
    weir_status status = net_open(&tracer.network, &tracer.settings, &error);
    if (status == WEIR_OK)
        status = find_entry(&tracer, from, &error);
    if (status == WEIR_OK)
        status = net_stream(tracer.network, packets, NULL, trace_batch, &tracer, &error);
    free(tracer.node);
    output_free(&tracer.out);
    weir_network_destroy(tracer.network);
    return status == WEIR_OK ? EXIT_DONE : fail(&error);
}

const struct command net_trace_command = {
    .name = "net trace",
    .summary = "follow each packet through a network, hop by hop",
    .description =
        "Prints each path of each packet, with the route and the ACL lines that decide at\n"
        "every node. A path ends delivered, exited, dropped, no-route, denied-in,\n"
        "denied-out or in a loop. The list of paths may be capped; that of their ends\n"
        "never is. A hop that changes the packet, as NAT or a tunnel does, shows it anew.\n"
        "Text may change the network between packets, as for `net classify`.\n",
    .example = "weir net trace examples/campus.net examples/campus.packets --from border:isp\n"
               "echo tcp,nw_dst=10.1.0.7,tp_dst=22 | weir net trace campus.net - --from core1\n",
    .run = run,
};
