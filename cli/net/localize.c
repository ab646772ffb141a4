/* weir net localize: the routes, ACL lines, links or nodes that explain what was observed. */
#include <inttypes.h>

#include "cli/net/verify.h"

enum { DEFAULT_TOP = 10, DEFAULT_MAX_FAULTS = 3, MOST_FAULTS = 8 };

struct session {
    struct question_settings settings;
    const char *observations;
    uint64_t max_faults;
    uint64_t top;
    weir_network *network;
    weir_localizer *localizer;
    const weir_diagnosis *diagnosis;
    struct output out;
};

static const char *const kind_names[] = {"route", "no-route", "acl", "link", "node"};

static void json_suspect(struct output *out, const weir_suspect *suspect)
{
    char prefix[WEIR_MAX_PREFIX_TEXT];
    json_open_object(out, NULL);
    json_text(out, "kind", kind_names[suspect->kind]);
    json_text(out, "node", suspect->node);
    if (suspect->kind == WEIR_SUSPECT_ROUTE)
        json_text(out, "prefix", weir_prefix_format(suspect->prefix, prefix));
    if (suspect->kind == WEIR_SUSPECT_ACL_LINE) {
        json_text(out, "acl", suspect->acl);
        json_number(out, "position", suspect->position);
    }
    if (suspect->kind == WEIR_SUSPECT_LINK) {
        json_text(out, "port", suspect->port);
        json_entry(out, "far_end", suspect->far_end);
    }
    json_origin(out, &suspect->origin);
    json_number(out, "explained", suspect->explained);
    json_number(out, "vouched", suspect->vouched);
    json_close(out);
}

static void print_suspect(struct output *out, const weir_suspect *suspect)
{
    char prefix[WEIR_MAX_PREFIX_TEXT];
    if (suspect->kind == WEIR_SUSPECT_ROUTE) {
        output_format(out, "route %s at ", weir_prefix_format(suspect->prefix, prefix));
    } else if (suspect->kind == WEIR_SUSPECT_ACL_LINE) {
        if (suspect->position)
            output_format(out, "line %zu of ACL ", suspect->position);
        else
            output_text(out, "the final denial of ACL ");
        output_untrusted(out, suspect->acl);
        output_text(out, " at ");
    } else if (suspect->kind == WEIR_SUSPECT_NO_ROUTE) {
        output_text(out, "a route that the model lacks at ");
    } else {
        output_format(out, "%s ", kind_names[suspect->kind]);
    }
    print_entry(out, (weir_entry_point){suspect->node, suspect->port});
    if (suspect->kind == WEIR_SUSPECT_LINK) {
        output_text(out, " - ");
        print_entry(out, suspect->far_end);
    }
    output_format(out, ": explains %zu, worked for %zu", suspect->explained, suspect->vouched);
    print_origin(out, &suspect->origin);
}

static void show_explanation(struct session *session, const weir_explanation *explanation)
{
    struct output *out = &session->out;
    if (!session->settings.net.json) {
        output_format(out, "%4zu  ", explanation->rank);
        for (size_t i = 0; i < explanation->suspect_count; i++) {
            output_text(out, i ? "      and " : "");
            print_suspect(out, explanation->suspects[i]);
        }
        return;
    }
    json_open_object(out, NULL);
    json_number(out, "rank", explanation->rank);
    json_open_array(out, "suspects");
    for (size_t i = 0; i < explanation->suspect_count; i++)
        json_suspect(out, explanation->suspects[i]);
    json_close(out);
    json_close(out);
}

static weir_status show_deviation(struct session *session, const weir_deviation *deviation,
                                  weir_error *error)
{
    struct output *out = &session->out;
    const weir_schema *schema = weir_network_schema(session->network);
    weir_trace *trace;
    TRY(weir_network_trace(session->network, deviation->key, deviation->from.node,
                           &(weir_trace_options){.port = deviation->from.port}, &trace, error));
    if (session->settings.net.json) {
        json_open_object(out, NULL);
        json_open_object(out, "deviation");
        json_origin(out, &deviation->origin);
        json_close(out);
        json_key(out, "packet", schema, deviation->key);
        json_entry(out, "from", deviation->from);
        json_trace(out, schema, trace);
        json_close(out);
    } else {
        output_text(out, "  ");
        output_untrusted(out, deviation->origin.text);
        print_origin(out, &deviation->origin);
        const weir_end *end;
        for (size_t i = 0; (end = weir_trace_end(trace, i)); i++) {
            output_text(out, i ? ", " : "    expected: ");
            print_end(out, end->fate, end->node);
        }
        output_text(out, deviation->uncertain ? "  (uncertain: not fully modelled)\n" : "\n");
    }
    weir_trace_destroy(trace);
    return WEIR_OK;
}

/* Equals are never parted. */
static void show_explanations(struct session *session)
{
    const weir_explanation *explanation;
    size_t shown = 0;
    for (; (explanation = weir_localizer_explanation(session->localizer, shown)) &&
           explanation->rank <= session->top;
         shown++) {
        show_explanation(session, explanation);
        output_write(&session->out);
    }
    size_t count = session->diagnosis->explanation_count;
    if (!count)
        notice("it takes more than %" PRIu64 " fault%s to explain this (see --max-faults)",
               session->max_faults, plural_s(session->max_faults));
    else if (shown < count && !session->settings.net.json)
        output_print("      and %zu of lower rank (see --top)\n", count - shown);
}

static weir_status localize(struct session *session, weir_error *error)
{
    bool json = session->settings.net.json;
    weir_question_options options = question_options(&session->settings);
    TRY(question_open(&session->network, &session->settings, session->settings.net.path, error));
    TRY(weir_localizer_create(&session->localizer, session->network, &options, error));
    TRY(weir_localizer_load(session->localizer, session->observations, error));
    TRY(weir_localizer_run(session->localizer, session->max_faults, &session->diagnosis, error));
    size_t count = session->diagnosis->deviation_count;
    size_t listed = json ? count : MIN(count, session->top);
    if (!json)
        output_print("Deviations from the model: %zu of %zu observations\n", count,
                     session->diagnosis->observation_count);
    for (size_t i = 0; i < listed; i++) {
        TRY(show_deviation(session, weir_localizer_deviation(session->localizer, i), error));
        output_write(&session->out);
    }
    if (listed < count)
        output_print("  and %zu more (see --top)\n", count - listed);
    if (!json && session->diagnosis->explanation_count)
        output_print("\nExplanations, by rank:\n");
    if (count)
        show_explanations(session);
    return WEIR_OK;
}

static int run(const struct call *call)
{
    struct session session = {.max_faults = DEFAULT_MAX_FAULTS, .top = DEFAULT_TOP};
    const struct parameter parameters[] = {
        NET_OPERAND(session.settings.net),
        {"OBSERVATIONS", .help = "text, one a line", .text = &session.observations},
        {"--max-faults", "N", "suspects in one explanation; 3 by default",
         .number = &session.max_faults, .least = 1, .most = MOST_FAULTS},
        {"--top", "N", "list explanations down to this rank; 10 by default", .number = &session.top,
         .least = 1},
        QUESTION_OUTPUT(session.settings),
        {0},
    };
    parse_arguments(call, parameters);
    weir_error error;
    weir_status status = localize(&session, &error);
    bool found = session.diagnosis && session.diagnosis->deviation_count;
    weir_localizer_destroy(session.localizer);
    weir_network_destroy(session.network);
    output_free(&session.out);
    return question_exit(status, found, &error);
}

const struct command net_localize_command = {
    .name = "net localize",
    .summary = "find the fault that explains where real packets went",
    .description =
        "Compares observations of any packets with the model. Each line is\n"
        "\n"
        "  PACKET from NODE[:PORT] [seen NODE...] [END]\n"
        "\n"
        "where END is `delivered NODE`, `exited NODE[:PORT]`, `lost NODE`, `lost`, or\n"
        "`missed NODE[:PORT]` if all you know is that it did not arrive there.\n"
        "\n"
        "It ranks the sets of routes, ACL lines, links and nodes that explain all the\n"
        "deviations: smaller ones first, then those that fewer packets show to work. The\n"
        "exit status is 1 if anything deviates.\n",
    .example = "weir net localize examples/campus.net examples/campus.observations\n",
    .run = run,
};
