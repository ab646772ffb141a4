/* weir net stats: the size of a network, and how many things it can do with a packet. */
#include <inttypes.h>

#include "cli/net/net.h"

static void print_figure(struct output *out, bool json, const char *key, const char *name,
                         uint64_t value)
{
    if (json)
        json_number(out, key, value);
    else
        output_format(out, "%-18s %10" PRIu64 "\n", name, value);
}

static void print_stats(const weir_network_stats *stats, const weir_census *census, bool json)
{
    struct output out = {0};
    if (json)
        json_open_object(&out, NULL);
    print_figure(&out, json, "nodes", "nodes", stats->nodes);
    print_figure(&out, json, "links", "links", stats->links);
    print_figure(&out, json, "routes", "routes", stats->routes);
    print_figure(&out, json, "acl_lines", "ACL lines", stats->acl_lines);
    print_figure(&out, json, "filters", "filters", stats->filters);
    if (census) {
        print_figure(&out, json, "routing_behaviors", "routing behaviors",
                     census->routing_behaviors);
        print_figure(&out, json, "acl_behaviors", "ACL behaviors", census->acl_behaviors);
        print_figure(&out, json, "behaviors", "behaviors", census->behaviors);
    }
    print_figure(&out, json, "bytes", "bytes to search", stats->engine_bytes);
    print_figure(&out, json, "total_bytes", "bytes in all", stats->total_bytes);
    if (json)
        json_close(&out);
    output_write(&out);
    output_free(&out);
}

static int run(const struct call *call)
{
    struct net_settings settings = {0};
    bool sizes_only = false;
    const struct parameter parameters[] = {
        NET_OPERAND(settings),
        {"--sizes-only", .help = "do not count behaviors", .flag = &sizes_only},
        NET_JSON(settings),
        NET_ENGINE(settings),
        NET_TUNING(settings),
        {0},
    };
    parse_arguments(call, parameters);

    weir_network *network;
    weir_census census;
    weir_error error;
    weir_status status = net_open(&network, &settings, &error);
    if (status == WEIR_OK && !sizes_only)
        status = weir_network_census(network, &census, &error);
    if (status == WEIR_OK) {
        weir_network_stats stats;
        weir_network_get_stats(network, &stats);
        print_stats(&stats, sizes_only ? NULL : &census, settings.json);
    }
    weir_network_destroy(network);
    return status == WEIR_OK ? EXIT_DONE : fail(&error);
}

const struct command net_stats_command = {
    .name = "net stats",
    .summary = "count a network's routes, ACL lines and behaviors",
    .description =
        "A behavior is the hop set that every node picks for a packet, with the verdict\n"
        "of every ACL that a filter uses. They are counted exactly, over all packets of\n"
        "the address families that have routes.\n",
    .example = "weir net stats examples/campus.net\n",
    .run = run,
};
