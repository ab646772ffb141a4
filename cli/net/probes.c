/* weir net probes: test packets that use every route, ACL line and link. */
#include "cli/net/trace_output.h"
#include "cli/net/verify.h"
#include "formats/packets/capture_writer.h"
#include "packet/frame_build.h"

struct session {
    struct question_settings settings;
    const char *capture;
    weir_network *network;
    weir_probes *probes;
    struct output out;
};

/* The port by which the paths with this end leave, if they are all listed and agree. */
static const char *exit_port(const weir_trace *trace, const weir_end *end)
{
    const char *port = NULL;
    const weir_path *path;
    if (end->fate != WEIR_FATE_EXITED || weir_trace_capped(trace))
        return NULL;
    for (size_t i = 0; (path = weir_trace_path(trace, i)); i++) {
        const weir_step *last = weir_trace_step(trace, i, path->step_count - 1);
        if (path->fate != end->fate || strcmp(last->node, end->node) != 0)
            continue;
        if (port && strcmp(port, last->out_port) != 0)
            return NULL;
        port = last->out_port;
    }
    return port;
}

static void json_probe(struct session *session, size_t number, const weir_probe *probe,
                       const weir_trace *trace)
{
    struct output *out = &session->out;
    json_open_object(out, NULL);
    json_number(out, "probe", number);
    json_key(out, "packet", weir_network_schema(session->network), probe->key);
    json_entry(out, "from", probe->from);
    json_ends(out, trace, exit_port);
    json_bool(out, "uncertain", weir_trace_uncertain(trace));
    json_close(out);
}

/* A line of a packet file, whose comment is the rest of the observation that is expected. */
static void print_probe(struct session *session, const weir_probe *probe, const weir_trace *trace)
{
    struct output *out = &session->out;
    print_key(out, weir_network_schema(session->network), probe->key);
    output_text(out, "  # from ");
    print_entry(out, probe->from);
    const weir_end *end;
    for (size_t i = 0; (end = weir_trace_end(trace, i)); i++) {
        bool arrives = end->fate == WEIR_FATE_DELIVERED || end->fate == WEIR_FATE_EXITED;
        output_format(out, "%s %s ", i ? "  # or" : "",
                      arrives ? weir_fate_name(end->fate) : "lost");
        print_entry(out, (weir_entry_point){end->node, exit_port(trace, end)});
    }
    output_text(out, weir_trace_uncertain(trace) ? "  # uncertain\n" : "\n");
}

static weir_status list_probes(struct session *session, weir_error *error)
{
    const weir_probe *probe;
    for (size_t i = 0; (probe = weir_probes_at(session->probes, i)); i++) {
        weir_trace *trace;
        TRY(weir_network_trace(session->network, probe->key, probe->from.node,
                               &(weir_trace_options){.port = probe->from.port}, &trace, error));
        if (session->settings.net.json)
            json_probe(session, i + 1, probe, trace);
        else
            print_probe(session, probe, trace);
        weir_trace_destroy(trace);
        output_write(&session->out);
    }
    return WEIR_OK;
}

static weir_status write_capture(struct session *session, weir_error *error)
{
    struct capture_writer *writer;
    TRY(capture_writer_open(&writer, session->capture, error));
    weir_status status = WEIR_OK;
    const weir_probe *probe;
    for (size_t i = 0; status == WEIR_OK && (probe = weir_probes_at(session->probes, i)); i++) {
        char label[FRAME_LABEL_SIZE + 1];
        uint8_t frame[FRAME_BUILD_SIZE];
        snprintf(label, sizeof label, "weir probe %09u", (unsigned)((i + 1) % 1000000000));
        size_t size =
            frame_build_labelled(weir_network_schema(session->network), probe->key, label, frame);
        status = capture_writer_add(writer, frame, size, error);
    }
    weir_status closing = capture_writer_close(writer, status == WEIR_OK ? error : NULL);
    return status == WEIR_OK ? closing : status;
}

static weir_status make_probes(struct session *session, weir_error *error)
{
    weir_question_options options = question_options(&session->settings);
    weir_scope scope;
    TRY(question_read_scope(&session->settings, &scope, error));
    TRY(question_open(&session->network, &session->settings, session->settings.net.path, error));
    TRY(weir_network_probes(&session->probes, session->network, &scope, &options, error));
    if (session->capture)
        TRY(write_capture(session, error));
    if (!session->capture || strcmp(session->capture, "-") != 0)
        TRY(list_probes(session, error));
    const weir_coverage *coverage = weir_probes_coverage(session->probes);
    if (!session->settings.net.json)
        notice("%zu probe%s for all that these packets can use: %zu of %zu routes, %zu of %zu ACL "
               "lines and final denials, %zu of %zu directions of links",
               coverage->probes, plural_s(coverage->probes), coverage->routes.used,
               coverage->routes.total, coverage->acl_lines.used, coverage->acl_lines.total,
               coverage->links.used, coverage->links.total);
    return WEIR_OK;
}

static int run(const struct call *call)
{
    struct session session = {0};
    const struct parameter parameters[] = {
        NET_OPERAND(session.settings.net),
        QUESTION_SCOPE(session.settings,
                       "by default every node, and every filtered port without a link"),
        {"--pcap", "FILE", "also write them as a capture, in the same order; with -, only that",
         .text = &session.capture, .file = WRITES_FILE},
        QUESTION_OUTPUT(session.settings),
        {0},
    };
    parse_arguments(call, parameters);
    weir_error error;
    weir_status status = make_probes(&session, &error);
    weir_probes_destroy(session.probes);
    weir_network_destroy(session.network);
    question_settings_free(&session.settings);
    output_free(&session.out);
    return question_exit(status, false, &error);
}

const struct command net_probes_command = {
    .name = "net probes",
    .summary = "make test packets that use every route, ACL line and link",
    .description =
        "Prints few packets whose paths together use every route, ACL line and link that\n"
        "any packet can, each with where to put it in and where it should end. It sends\n"
        "nothing. In a capture, each frame ends with its number as text. Give what really\n"
        "became of the packets to `weir net localize`.\n",
    .example = "weir net probes examples/campus.net\n"
               "weir net probes examples/campus.net --from border:isp --pcap probes.pcap\n",
    .run = run,
};
