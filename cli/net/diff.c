/* weir net diff: the traffic that takes another path, or meets another fate. */
#include "cli/net/verify.h"

struct session {
    struct question_settings settings;
    const char *paths[2];
    bool ends_only;
    weir_network *networks[2];
    weir_comparison *comparison;
    struct output out;
    size_t shown;
};

static struct packet_set packets_of(const struct session *session, const weir_shift *shift)
{
    return (struct packet_set){weir_comparison_schema(session->comparison), shift->matches,
                               shift->match_count, shift->more_matches, shift->key};
}

static void json_side(struct session *session, size_t side, unsigned fates, const weir_trace *trace)
{
    struct output *out = &session->out;
    json_open_object(out, side ? "new" : "old");
    json_open_array(out, "fates");
    for (weir_fate fate = 0; fates >> fate; fate++)
        if (fates >> fate & 1)
            json_text(out, NULL, weir_fate_name(fate));
    json_close(out);
    if (trace)
        json_trace(out, weir_network_schema(session->networks[side]), trace);
    json_close(out);
}

static void json_shift(struct session *session, const weir_shift *shift)
{
    struct output *out = &session->out;
    json_open_object(out, NULL);
    json_text(out, "difference", shift->ends_differ ? "fate" : "path");
    json_bool(out, "uncertain", weir_comparison_uncertain(session->comparison, session->shown));
    json_assumed(out, session->networks[1]);
    json_entry(out, "from", shift->from);
    json_packet_set(out, packets_of(session, shift));
    json_side(session, 0, shift->old_fates, shift->old_trace);
    json_side(session, 1, shift->new_fates, shift->new_trace);
    json_close(out);
}

static void print_fates(struct output *out, unsigned fates)
{
    for (weir_fate fate = 0; fates >> fate; fate++)
        if (fates >> fate & 1)
            output_format(out, "%s%s", weir_fate_name(fate), fates >> fate > 1 ? " or " : "");
}

static void print_side(struct session *session, size_t side, const weir_trace *trace)
{
    output_format(&session->out, "  %s:%s\n", side ? "new" : "old", trace ? "" : " no such node");
    if (trace)
        print_trace(&session->out, weir_network_schema(session->networks[side]), trace);
}

static bool has_end(const weir_trace *trace, const weir_end *wanted)
{
    const weir_end *end;
    for (size_t i = 0; trace && (end = weir_trace_end(trace, i)); i++)
        if (end->fate == wanted->fate && strcmp(end->node, wanted->node) == 0)
            return true;
    return false;
}

static bool ends_at_same_nodes(const weir_shift *shift)
{
    const weir_trace *traces[] = {shift->old_trace, shift->new_trace};
    const weir_end *end;
    for (size_t side = 0; side < COUNT_OF(traces); side++)
        for (size_t i = 0; traces[side] && (end = weir_trace_end(traces[side], i)); i++)
            if (!has_end(traces[!side], end))
                return false;
    return true;
}

static void print_shift(struct session *session, const weir_shift *shift)
{
    struct output *out = &session->out;
    bool uncertain = weir_comparison_uncertain(session->comparison, session->shown);
    output_text(out, uncertain ? "uncertain: perhaps " : "");
    output_text(out, shift->ends_differ ? "another fate: from " : "another path: from ");
    print_entry(out, shift->from);
    output_text(out, shift->old_fates == shift->new_fates ? ": still " : ": was ");
    print_fates(out, shift->old_fates);
    if (shift->old_fates != shift->new_fates) {
        output_text(out, ", now ");
        print_fates(out, shift->new_fates);
    } else if (shift->ends_differ && !uncertain) {
        output_text(out, ends_at_same_nodes(shift) ? ", but with other headers"
                                                   : ", but at other nodes");
    }
    output_text(out, "\n");
    print_packet_set(out, packets_of(session, shift));
    print_side(session, 0, shift->old_trace);
    print_side(session, 1, shift->new_trace);
    output_text(out, "\n");
}

static weir_status compare(struct session *session, weir_error *error)
{
    bool json = session->settings.net.json;
    weir_question_options options = question_options(&session->settings);
    weir_scope scope;
    TRY(question_read_scope(&session->settings, &scope, error));
    for (size_t side = 0; side < COUNT_OF(session->networks); side++)
        TRY(question_open(&session->networks[side], &session->settings, session->paths[side],
                          error));
    TRY(weir_network_compare(&session->comparison, session->networks[0], session->networks[1],
                             &scope, &options, error));
    for (; session->shown < weir_comparison_count(session->comparison); session->shown++) {
        const weir_shift *shift;
        progress_report("describing", session->shown, weir_comparison_count(session->comparison));
        TRY(weir_comparison_describe(session->comparison, session->shown, &shift, error));
        if (session->ends_only && !shift->ends_differ)
            break;
        (json ? json_shift : print_shift)(session, shift);
        output_write(&session->out);
    }
    if (!json)
        output_print("%zu difference%s\n", session->shown, plural_s(session->shown));
    return WEIR_OK;
}

static int run(const struct call *call)
{
    struct session session = {0};
    const struct parameter parameters[] = {
        {"OLD", .help = "a .net file, or a compiled network", .text = &session.paths[0]},
        {"NEW", .help = "another", .text = &session.paths[1]},
        QUESTION_SCOPE(session.settings, "by default, wherever a difference starts"),
        {"--within", "MATCH", "the intent of the change, as in `weir diff`; the same as --except",
         .each = words_add, .context = &session.settings.match_texts[1]},
        {"--fates", .help = "leave out traffic that ends as before by another path",
         .flag = &session.ends_only},
        QUESTION_MATCHES(session.settings),
        QUESTION_OUTPUT(session.settings),
        {0},
    };
    parse_arguments(call, parameters);
    weir_error error;
    weir_status status = compare(&session, &error);
    weir_comparison_destroy(session.comparison);
    for (size_t side = 0; side < COUNT_OF(session.networks); side++)
        weir_network_destroy(session.networks[side]);
    question_settings_free(&session.settings);
    output_free(&session.out);
    return question_exit(status, session.shown != 0, &error);
}

const struct command net_diff_command = {
    .name = "net diff",
    .summary = "show which traffic takes another path or meets another fate",
    .description =
        "Compares two networks on every IPv4 and IPv6 packet, exactly. Nodes and ports\n"
        "correspond by name. Each difference comes with its packets, an example, and that\n"
        "packet's old and new path with the lines that decide them. The exit status is 1\n"
        "if there is a difference, or if something unknown may make one.\n",
    .example = "weir net diff today.net planned.net\n"
               "weir net diff today.net planned.net --fates --within ip,nw_dst=10.3.0.0/16\n",
    .run = run,
};
