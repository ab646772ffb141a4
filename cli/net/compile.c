/* weir net compile: a file that loads at once, and whose labels are fixed. */
#include <string.h>
#include <unistd.h>

#include "cli/net/net.h"
#include "network/network.h"

static void warn_of_open_labels(const weir_network *network)
{
    weir_network_stats stats;
    weir_network_get_stats(network, &stats);
    if (stats.numbers_on_sight && model_has_pipelines(&network->model))
        notice("warning: in this network, behaviors are numbered as packets show them, and two "
               "machines may label a packet differently");
    else if (stats.numbers_on_sight)
        notice("warning: with so many ACLs, behaviors are numbered as packets show them, and two "
               "machines may label a packet differently; --engine mdd numbers them all now");
}

static int run(const struct call *call)
{
    struct net_settings settings = {0};
    const char *output = NULL;
    const struct parameter parameters[] = {
        NET_OPERAND(settings),
        {"[OUTPUT]", .help = "the file to write, or - for standard output", .text = &output,
         .file = WRITES_FILE},
        {"--output", "FILE", "the same", .text = &output, .file = WRITES_FILE},
        {"-o", "FILE", "the same", .text = &output, .file = WRITES_FILE},
        NET_ASSUME(settings),
        NET_STRICT(settings),
        NET_ENGINE(settings),
        NET_TUNING(settings),
        {0},
    };
    parse_arguments(call, parameters);
    if (!output)
        return fail_usage(call, "name the file to write");
    if (strcmp(output, "-") == 0 && isatty(STDOUT_FILENO))
        return fail_usage(call, "a compiled network is not for a terminal");

    weir_network *network;
    weir_error error;
    weir_status status = net_open(&network, &settings, &error);
    if (status == WEIR_OK)
        status = weir_network_save(network, output, &error);
    progress_clear();
    if (status == WEIR_OK)
        warn_of_open_labels(network);
    weir_network_destroy(network);
    return status == WEIR_OK ? EXIT_DONE : fail(&error);
}

const struct command net_compile_command = {
    .name = "net compile",
    .summary = "write a network as a file that loads at once",
    .description =
        "The file holds the network, the source line of each route and ACL line, and what\n"
        "each behavior's number means. Every `weir net` command takes it in place of the\n"
        "text, with any engine, and so will later versions. It is checksummed, and takes\n"
        "the place of an old one only when it is whole.\n",
    .example = "weir net compile examples/campus.net -o campus.weir\n",
    .run = run,
};
