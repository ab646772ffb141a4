/* weir net verify: checks over every packet, once or after each of a stream of changes. */
#include <inttypes.h>
#include <stdlib.h>

#include "cli/net/verify.h"
#include "formats/io/text_reader.h"

enum { CHECK_KINDS = WEIR_CHECK_WAYPOINT + 1 };

struct session {
    struct question_settings settings;
    bool wanted[CHECK_KINDS];
    bool some_path;
    bool connection;
    struct words to;
    struct words via;
    struct words policies;
    const char *changes;

    weir_network *network;
    weir_verifier *verifier;
    const struct text_reader *change; /* at the line that was just applied, or NULL */
    struct output out;
    size_t standing; /* violations after the last run */
    bool found;      /* at any time */
};

static const char *const trend_names[] = {"same", "new", "grown", "shrunk", "resolved"};

static struct packet_set packets_of(const struct session *session, const weir_violation *violation)
{
    return (struct packet_set){weir_network_schema(session->network), violation->matches,
                               violation->match_count, violation->more_matches, violation->key};
}

static bool has_replies(const weir_violation *violation)
{
    return weir_trace_reply(violation->trace, 0) != NULL;
}

static void json_violation(struct session *session, const weir_violation *violation, size_t index)
{
    struct output *out = &session->out;
    bool uncertain = weir_verifier_uncertain(session->verifier, index);
    json_open_object(out, NULL);
    json_text(out, "check", weir_check_name(violation->kind));
    json_entry(out, "from", violation->from);
    json_packet_set(out, packets_of(session, violation));
    json_text(out, "fate",
              violation->kind == WEIR_CHECK_MULTIPATH && violation->fate != WEIR_FATE_UNKNOWN
                  ? NULL
                  : weir_fate_name(violation->fate));
    json_open_array(out, "nodes");
    for (size_t i = 0; i < violation->node_count; i++)
        json_text(out, NULL, violation->nodes[i]);
    json_close(out);
    if (violation->check_origin.file) {
        json_open_object(out, "policy");
        json_origin(out, &violation->check_origin);
        json_close(out);
    }
    json_text(out, "trend", trend_names[violation->trend]);
    if (session->change) {
        json_open_object(out, "change");
        json_origin(out, &(weir_origin){.file = session->change->input->name,
                                        .line = session->change->line,
                                        .text = session->change->text});
        json_close(out);
    }
    json_finding_trace(out, weir_network_schema(session->network), violation->trace, uncertain);
    if (has_replies(violation)) {
        json_bool(out, "of_reply", weir_verifier_of_reply(session->verifier, index));
        json_replies(out, weir_network_schema(session->network), violation->trace);
    }
    json_assumed(out, session->network);
    json_close(out);
}

static void print_violation(struct session *session, const weir_violation *violation, size_t index)
{
    struct output *out = &session->out;
    if (session->change)
        output_format(out, "%s: ", trend_names[violation->trend]);
    if (weir_verifier_uncertain(session->verifier, index))
        output_text(out, "uncertain: ");
    output_format(out, "%s: ", weir_check_name(violation->kind));
    violation_summary(out, violation);
    output_text(out, weir_verifier_of_reply(session->verifier, index) ? ", as a reply\n" : "\n");
    if (violation->check_origin.text) {
        output_text(out, "  policy:  ");
        output_untrusted(out, violation->check_origin.text);
        print_origin(out, &violation->check_origin);
    }
    print_packet_set(out, packets_of(session, violation));
    if (violation->trend < WEIR_TREND_SHRUNK)
        print_trace(out, weir_network_schema(session->network), violation->trace);
    if (violation->trend < WEIR_TREND_SHRUNK && has_replies(violation))
        print_replies(out, weir_network_schema(session->network), violation->trace);
    output_text(out, "\n");
}

static void print_change(struct output *out, const struct text_reader *change)
{
    output_text(out, "after ");
    output_untrusted(out, change->text);
    print_origin(out, &(weir_origin){.file = change->input->name, .line = change->line});
    output_text(out, "\n");
}

/* Runs the checks, and prints what is news. */
static weir_status check(struct session *session, weir_error *error)
{
    bool json = session->settings.net.json;
    bool announced = json || !session->change;
    TRY(weir_verifier_run(session->verifier, error));
    session->standing = 0;
    for (size_t i = 0; i < weir_verifier_count(session->verifier); i++) {
        weir_trend trend = weir_verifier_trend(session->verifier, i);
        session->standing += trend != WEIR_TREND_RESOLVED;
        if (trend == WEIR_TREND_SAME)
            continue;
        const weir_violation *violation;
        progress_report("describing", i, weir_verifier_count(session->verifier));
        TRY(weir_verifier_describe(session->verifier, i, &violation, error));
        if (!announced)
            print_change(&session->out, session->change);
        announced = session->found = true;
        (json ? json_violation : print_violation)(session, violation, i);
        output_write(&session->out);
    }
    return WEIR_OK;
}

static weir_status follow_changes(struct session *session, struct text_reader *reader,
                                  weir_error *error)
{
    for (;;) {
        if (!text_reader_ready(reader))
            output_flush();
        TRY(text_reader_next(reader, error));
        if (!reader->text)
            return WEIR_OK;
        weir_status status = weir_network_apply(session->network, reader->text, error);
        if (status != WEIR_OK)
            text_reader_locate(reader, reader->text, error);
        /* As in a stream of packets, deleting what is not there is only a slip. */
        if (status == WEIR_ERROR_NOT_FOUND && (*reader->text == 'd' || *reader->text == 'D'))
            notice("warning: %s", error->message);
        else
            TRY(status);
        session->change = reader;
        status = check(session, error);
        session->change = NULL;
        TRY(status);
    }
}

static weir_status add_checks(struct session *session, weir_error *error)
{
    weir_scope scope;
    TRY(question_read_scope(&session->settings, &scope, error));
    for (weir_check_kind kind = 0; weir_check_name(kind); kind++) {
        weir_check wanted = {.kind = kind,
                             .some_path = session->some_path && kind == WEIR_CHECK_REACH,
                             .connection = session->connection && kind >= WEIR_CHECK_REACH,
                             .scope = scope,
                             .to = session->to.items,
                             .to_count = kind >= WEIR_CHECK_REACH ? session->to.count : 0,
                             .via = session->via.items,
                             .via_count = kind == WEIR_CHECK_WAYPOINT ? session->via.count : 0};
        if (session->wanted[kind])
            TRY(weir_verifier_add(session->verifier, &wanted, error));
    }
    for (size_t i = 0; i < session->policies.count; i++)
        TRY(weir_verifier_load(session->verifier, session->policies.items[i], error));
    return WEIR_OK;
}

static weir_status verify(struct session *session, weir_error *error)
{
    weir_question_options options = question_options(&session->settings);
    TRY(question_open(&session->network, &session->settings, session->settings.net.path, error));
    TRY(weir_verifier_create(&session->verifier, session->network, &options, error));
    TRY(add_checks(session, error));
    TRY(check(session, error));
    if (session->changes) {
        struct text_reader reader;
        struct source source = source_file(session->changes);
        output_flush();
        TRY(text_reader_open(&reader, &source, error));
        weir_status status = follow_changes(session, &reader, error);
        text_reader_close(&reader);
        TRY(status);
    }
    if (!session->settings.net.json)
        output_print("%zu violation%s%s\n", session->standing, plural_s(session->standing),
                     session->changes ? " after the last change" : "");
    return WEIR_OK;
}

/* An option that no check reads would be dropped in silence. */
static int choose_checks(const struct call *call, struct session *session)
{
    const struct question_settings *settings = &session->settings;
    bool *wanted = session->wanted;
    bool has_goal =
        wanted[WEIR_CHECK_REACH] || wanted[WEIR_CHECK_ISOLATE] || wanted[WEIR_CHECK_WAYPOINT];
    if (session->to.count && !has_goal)
        return fail_usage(call, "--to needs --reach, --isolate or --waypoint");
    if (session->connection && !has_goal)
        return fail_usage(call, "--connection needs --reach, --isolate or --waypoint");
    if ((session->via.count != 0) != wanted[WEIR_CHECK_WAYPOINT])
        return fail_usage(call, "--waypoint and --via go together");
    if (session->some_path && !wanted[WEIR_CHECK_REACH])
        return fail_usage(call, "--some-path needs --reach");
    size_t piped = strcmp(settings->net.path, "-") == 0;
    piped += session->changes && strcmp(session->changes, "-") == 0;
    for (size_t i = 0; i < session->policies.count; i++)
        piped += strcmp(session->policies.items[i], "-") == 0;
    if (piped > 1)
        return fail_usage(call, "only one file can be standard input");
    if (memchr(wanted, true, CHECK_KINDS))
        return EXIT_DONE;
    if (!session->policies.count)
        memset(wanted, true, WEIR_CHECK_REACH);
    else if (settings->from.count || settings->match_texts[0].count ||
             settings->match_texts[1].count)
        return fail_usage(call, "--from, --match and --except do not apply to a policy's checks");
    return EXIT_DONE;
}

static int run(const struct call *call)
{
    struct session session = {0};
    bool *wanted = session.wanted;
    const struct parameter parameters[] = {
        NET_OPERAND(session.settings.net),
        {"--loops", .help = "no path loops", .flag = &wanted[WEIR_CHECK_LOOPS]},
        {"--blackholes", .help = "no node passes a packet to one without a route for it",
         .flag = &wanted[WEIR_CHECK_BLACKHOLES]},
        {"--multipath", .help = "all the paths of a packet arrive, or none does",
         .flag = &wanted[WEIR_CHECK_MULTIPATH]},
        {"--reach", .help = "every path arrives at --to", .flag = &wanted[WEIR_CHECK_REACH]},
        {"--isolate", .help = "no path arrives at --to", .flag = &wanted[WEIR_CHECK_ISOLATE]},
        {"--waypoint", .help = "every path that arrives at --to has been through a --via",
         .flag = &wanted[WEIR_CHECK_WAYPOINT]},
        QUESTION_SCOPE(session.settings, "every node by default"),
        {"--to", "NODE[:PORT]",
         "where paths end, repeatable; PORT may be `local`; anywhere by default", .each = words_add,
         .context = &session.to},
        {"--via", "NODE", "a waypoint; repeat it for alternatives", .each = words_add,
         .context = &session.via},
        {"--some-path", .help = "for --reach, one path that arrives is enough",
         .flag = &session.some_path},
        {"--connection", .help = "a path only arrives if the reply from --to gets back",
         .flag = &session.connection},
        {"--policy", "FILE", "checks, one a line; repeatable", .each = words_add,
         .context = &session.policies},
        {"--changes", "FILE", "`add` and `delete` lines; check again after each",
         .text = &session.changes},
        QUESTION_MATCHES(session.settings),
        QUESTION_OUTPUT(session.settings),
        {0},
    };
    parse_arguments(call, parameters);
    int exit_status = choose_checks(call, &session);
    if (exit_status == EXIT_DONE) {
        weir_error error;
        weir_status status = verify(&session, &error);
        exit_status = question_exit(status, session.found, &error);
    }
    weir_verifier_destroy(session.verifier);
    weir_network_destroy(session.network);
    question_settings_free(&session.settings);
    free(session.to.items);
    free(session.via.items);
    free(session.policies.items);
    output_free(&session.out);
    return exit_status;
}

const struct command net_verify_command = {
    .name = "net verify",
    .summary = "check a network for loops, black holes and breaches of policy",
    .description =
        "Checks every IPv4 and IPv6 packet, exactly. Each violation comes with its\n"
        "packets, an example, and the path at fault with the lines that decide it. A path\n"
        "arrives where it ends delivered or exited. With no check named, it runs --loops,\n"
        "--blackholes and --multipath. The exit status is 1 if there is a violation, or\n"
        "with --changes, if there was one at any time. Packets for which something unknown\n"
        "decides are a violation too, marked uncertain: status 0 means proved.\n",
    .example = "weir net verify examples/campus.net --loops\n"
               "weir net verify examples/campus.net --policy examples/campus.policy\n"
               "weir net verify campus.net --isolate --from border:isp --to office --match tcp\n",
    .run = run,
};
