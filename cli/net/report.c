/* weir net report: the network as one HTML page. */
#include <stdlib.h>
#include <unistd.h>

#include "cli/net/verify.h"
#include "report/report.h"

struct reporter {
    struct question_settings settings;
    const char *packets;
    const char *output;
    struct words policies;
    bool no_checks;
    weir_report_options options;

    weir_network *network;
    weir_verifier *verifier;
    weir_report *report;
};

static weir_status count_batch(void *report, const struct packet_batch *batch, weir_error *error)
{
    return weir_report_count(report, batch->keys, batch->lengths, batch->count, error);
}

static weir_status run_checks(struct reporter *reporter, weir_error *error)
{
    weir_question_options options = question_options(&reporter->settings);
    TRY(weir_verifier_create(&reporter->verifier, reporter->network, &options, error));
    for (weir_check_kind kind = 0; !reporter->policies.count && kind < WEIR_CHECK_REACH; kind++)
        TRY(weir_verifier_add(reporter->verifier, &(weir_check){.kind = kind}, error));
    for (size_t i = 0; i < reporter->policies.count; i++)
        TRY(weir_verifier_load(reporter->verifier, reporter->policies.items[i], error));
    return weir_verifier_run(reporter->verifier, error);
}

static weir_status make_report(struct reporter *reporter, weir_error *error)
{
    struct net_settings *net = &reporter->settings.net;
    net->engine = reporter->packets ? NULL : "walk";
    TRY(net_open(&reporter->network, net, error));
    const char *slash = strrchr(net->path, '/');
    if (!reporter->options.title && strcmp(net->path, "-") != 0)
        reporter->options.title = slash ? slash + 1 : net->path;
    reporter->options.memory_limit = reporter->settings.memory_limit;
    TRY(weir_report_create(&reporter->report, reporter->network, &reporter->options, error));
    if (strcmp(net->path, "-") != 0)
        reporter->report->network_path = net->path;
    if (reporter->packets)
        TRY(net_stream(reporter->network, reporter->packets,
                       "a report shows one state of the network, so it takes no changes",
                       count_batch, reporter->report, error));
    if (!reporter->no_checks)
        TRY(run_checks(reporter, error));
    return weir_report_save(reporter->report, reporter->verifier, reporter->output, error);
}

static int check_usage(const struct call *call, const struct reporter *reporter)
{
    size_t piped = strcmp(reporter->settings.net.path, "-") == 0;
    piped += reporter->packets && strcmp(reporter->packets, "-") == 0;
    for (size_t i = 0; i < reporter->policies.count; i++)
        piped += strcmp(reporter->policies.items[i], "-") == 0;
    if (piped > 1)
        return fail_usage(call, "only one file can be standard input");
    if (reporter->no_checks && reporter->policies.count)
        return fail_usage(call, "--no-checks contradicts --policy");
    if (strcmp(reporter->output, "-") == 0 && isatty(STDOUT_FILENO))
        return fail_usage(call, "the page is no use on a terminal; name a file with --output");
    return EXIT_DONE;
}

static int run(const struct call *call)
{
    struct reporter reporter = {.output = "-"};
    uint64_t max_behaviors = 0;
    uint64_t max_findings = 0;
    const struct parameter parameters[] = {
        NET_OPERAND(reporter.settings.net),
        {"[PACKETS]", .help = "traffic by which to rank the behaviors", .text = &reporter.packets,
         .file = READS_FILE},
        {"--output", "FILE", "where to write; standard output by default", .text = &reporter.output,
         .file = WRITES_FILE},
        {"-o", "FILE", "the same", .text = &reporter.output, .file = WRITES_FILE},
        {"--from", "NODE[:PORT]", "where the page's paths start at first; every node by default",
         .text = &reporter.options.from},
        {"--policy", "FILE", "checks, as for `weir net verify`; repeatable", .each = words_add,
         .context = &reporter.policies, .file = READS_FILE},
        {"--no-checks", .help = "leave out the findings", .flag = &reporter.no_checks},
        NET_ASSUME(reporter.settings.net),
        {"--title", "TEXT", "the page's heading; the name of NET by default",
         .text = &reporter.options.title},
        {"--max-behaviors", "N", "how many to list; 50k by default", .number = &max_behaviors,
         .least = 1},
        {"--max-findings", "N", "how many to list; 2k by default", .number = &max_findings,
         .least = 1},
        {"--memory-limit", "BYTES", "the budget of the checks, and of the page; 2G by default",
         .number = &reporter.settings.memory_limit, .least = 1},
        {0},
    };
    parse_arguments(call, parameters);
    reporter.options.max_behaviors = max_behaviors;
    reporter.options.max_findings = max_findings;

    int exit_status = check_usage(call, &reporter);
    weir_error error;
    if (exit_status == EXIT_DONE && make_report(&reporter, &error) != WEIR_OK)
        exit_status = fail(&error);
    size_t found = reporter.verifier ? weir_verifier_count(reporter.verifier) : 0;
    if (exit_status == EXIT_DONE && found) {
        notice("the report has %zu finding%s", found, plural_s(found));
        exit_status = EXIT_FOUND;
    }
    weir_report_destroy(reporter.report);
    weir_verifier_destroy(reporter.verifier);
    weir_network_destroy(reporter.network);
    free(reporter.policies.items);
    return exit_status;
}

const struct command net_report_command = {
    .name = "net report",
    .summary = "write a network's map, behaviors and findings as one HTML page",
    .description =
        "The page needs nothing else, and makes no requests. It draws the network, ranks\n"
        "its behaviors by the traffic in PACKETS, and shows the paths and deciding lines\n"
        "for any address. Without --policy, its findings are loops, black holes and\n"
        "equal-cost paths that disagree. The exit status is 1 if there are any.\n",
    .example = "weir net report examples/campus.net --output campus.html\n"
               "weir net report site.net monday.pcap --policy site.policy --output site.html\n",
    .run = run,
};
