#include <inttypes.h>
#include <signal.h>

#include "cli/cache/options.h"
#include "cli/common/output.h"
#include "proxy/controller/status.h"

/* Those without a key only go into the rates. */
static const struct {
    const char *key;
    bool is_counter;
    const char *help;
} figures[FIGURE_COUNT] = {
    [FIGURE_READY] = {"ready", false, "Whether clients are being served."},
    [FIGURE_RULES] = {"rules", false, "Rules in the table that clients see."},
    [FIGURE_GROUPS] = {"groups", false, "Groups that clients have added."},
    [FIGURE_CLIENTS] = {"clients", false, "Connections to controllers and other clients."},
    [FIGURE_CAPACITY] = {"capacity", false, "Entries that the hardware switch may hold."},
    [FIGURE_USABLE_CAPACITY] = {"usable_capacity", false, "Entries that it turned out to take."},
    [FIGURE_ENTRIES] = {"entries", false, "Entries that it holds."},
    [FIGURE_CACHED_RULES] = {"cached_rules", false, "Entries that are rules."},
    [FIGURE_COVERS] = {"covers", false, "Entries that send a higher rule's packets to software."},
    [FIGURE_OWN_ENTRIES] = {"own_entries", false, "Entries for the ports and links."},
    [FIGURE_HITS] = {"hit_packets", true, "Packets that a cached rule took."},
    [FIGURE_MISSES] = {"miss_packets", true, "Packets that went to a software switch."},
    [FIGURE_INSTALLS] = {"installs", true, "Entries written to the cache."},
    [FIGURE_EVICTIONS] = {"evictions", true, "Entries deleted from the cache."},
    [FIGURE_CHURN] = {"churn", true, "Installs and evictions together."},
    [FIGURE_TABLE_FULL] = {"table_full", true, "Entries that were refused for lack of room."},
    [FIGURE_RELAYED_PACKETS] = {"relayed_packets", true, "Packets that the proxy itself carried."},
    [FIGURE_POLLS] = {"polls", true, "Polls of the counters."},
    [FIGURE_PLANS] = {"plans", true, "Plans of the cache."},
    [FIGURE_REFUSED_FLOW_MODS] = {"refused_flow_mods", true, "Flow-mods that got an error."},
};

static const char *const health_names[] = {
    [HEALTH_DOWN] = "down", [HEALTH_SYNCING] = "syncing", [HEALTH_UP] = "up"};

static const char *role_name(size_t switch_index)
{
    return switch_index ? "software" : "hardware";
}

static double hit_rate(const struct proxy_status *status, bool recent)
{
    double hits = (double)status->figures[recent ? FIGURE_RECENT_HITS : FIGURE_HITS];
    double misses = (double)status->figures[recent ? FIGURE_RECENT_MISSES : FIGURE_MISSES];
    return hits > 0 ? hits / (hits + misses) : 0;
}

static void print_json(struct output *out, const struct proxy_status *status)
{
    json_open_object(out, NULL);
    json_bool(out, "ready", status->figures[FIGURE_READY]);
    for (size_t i = 0; i < FIGURE_COUNT; i++)
        if (figures[i].key && i != FIGURE_READY)
            json_number(out, figures[i].key, status->figures[i]);
    json_real(out, "hit_rate", hit_rate(status, false));
    json_real(out, "recent_hit_rate", hit_rate(status, true));
    json_open_array(out, "switches");
    for (size_t i = 0; i < status->switch_count; i++) {
        const struct switch_status *each = &status->switches[i];
        json_open_object(out, NULL);
        json_text(out, "target", each->target);
        json_text(out, "role", role_name(i));
        json_text(out, "state", health_names[each->health]);
        json_bool(out, "connected", each->health != HEALTH_DOWN);
        json_number(out, "packets", each->packets);
        json_close(out);
    }
    json_close(out);
    json_close(out);
}

static void print_metric_name(struct output *out, const char *key, bool is_counter)
{
    output_format(out, "weir_cache_%s%s", key, is_counter ? "_total" : "");
}

static void describe_metric(struct output *out, const char *key, bool is_counter, const char *help)
{
    output_text(out, "# HELP ");
    print_metric_name(out, key, is_counter);
    output_format(out, " %s\n# TYPE ", help);
    print_metric_name(out, key, is_counter);
    output_text(out, is_counter ? " counter\n" : " gauge\n");
}

static void print_label_value(struct output *out, const char *text)
{
    for (; *text; text++) {
        if (*text == '"' || *text == '\\' || *text == '\n')
            output_text(out, "\\");
        output_bytes(out, *text == '\n' ? "n" : text, 1);
    }
}

static void print_switch_metric(struct output *out, const struct proxy_status *status, bool packets)
{
    const char *key = packets ? "switch_packets" : "switch_up";
    describe_metric(out, key, packets,
                    packets ? "Packets that the switch decided." : "Whether the switch is in use.");
    for (size_t i = 0; i < status->switch_count; i++) {
        const struct switch_status *each = &status->switches[i];
        print_metric_name(out, key, packets);
        output_text(out, "{target=\"");
        print_label_value(out, each->target);
        output_format(out, "\",role=\"%s\"} %" PRIu64 "\n", role_name(i),
                      packets ? each->packets : each->health == HEALTH_UP);
    }
}

static void print_prometheus(struct output *out, const struct proxy_status *status)
{
    for (size_t i = 0; i < FIGURE_COUNT; i++) {
        if (!figures[i].key)
            continue;
        describe_metric(out, figures[i].key, figures[i].is_counter, figures[i].help);
        print_metric_name(out, figures[i].key, figures[i].is_counter);
        output_format(out, " %" PRIu64 "\n", status->figures[i]);
    }
    describe_metric(out, "hit_rate", false, "The share of packets that hit, since the start.");
    output_format(out, "weir_cache_hit_rate %.9g\n", hit_rate(status, false));
    describe_metric(out, "recent_hit_rate", false, "The same in the last poll that saw traffic.");
    output_format(out, "weir_cache_recent_hit_rate %.9g\n", hit_rate(status, true));
    print_switch_metric(out, status, false);
    print_switch_metric(out, status, true);
}

static void print_text(struct output *out, const struct proxy_status *status)
{
    const uint64_t *of = status->figures;
    if (!of[FIGURE_READY])
        output_text(out, "not ready: waiting for the switches\n");
    output_format(out, "hit rate   %.1f%% lately, %.1f%% of all %" PRIu64 " packets\n",
                  100 * hit_rate(status, true), 100 * hit_rate(status, false),
                  of[FIGURE_HITS] + of[FIGURE_MISSES]);
    output_format(out, "table      %" PRIu64 " rules, %" PRIu64 " groups, %" PRIu64 " clients\n",
                  of[FIGURE_RULES], of[FIGURE_GROUPS], of[FIGURE_CLIENTS]);
    output_format(out,
                  "occupancy  %" PRIu64 " of %" PRIu64 " entries: %" PRIu64 " rules, %" PRIu64
                  " covers, %" PRIu64 " for ports and links\n",
                  of[FIGURE_ENTRIES], of[FIGURE_USABLE_CAPACITY], of[FIGURE_CACHED_RULES],
                  of[FIGURE_COVERS], of[FIGURE_OWN_ENTRIES]);
    if (of[FIGURE_USABLE_CAPACITY] < of[FIGURE_CAPACITY])
        output_format(out, "           the switch took fewer than the %" PRIu64 " stated\n",
                      of[FIGURE_CAPACITY]);
    output_format(out,
                  "churn      %" PRIu64 " installs, %" PRIu64 " evictions, %" PRIu64 " plans\n",
                  of[FIGURE_INSTALLS], of[FIGURE_EVICTIONS], of[FIGURE_PLANS]);
    if (of[FIGURE_REFUSED_FLOW_MODS])
        output_format(out, "refused    %" PRIu64 " flow-mod%s; the proxy's log says why\n",
                      of[FIGURE_REFUSED_FLOW_MODS], plural_s(of[FIGURE_REFUSED_FLOW_MODS]));
    for (size_t i = 0; i < status->switch_count; i++) {
        const struct switch_status *each = &status->switches[i];
        output_format(out, "%s   ", role_name(i));
        output_untrusted(out, each->target);
        output_format(out, " is %s, %" PRIu64 " packets\n", health_names[each->health],
                      each->packets);
    }
}

static int run(const struct call *call)
{
    const char *target = NULL;
    bool json = false;
    bool prometheus = false;
    struct tls_files tls = {0};
    const struct parameter parameters[] = {
        {"TARGET", .help = "where the proxy listens, as unix:, tcp: or ssl:", .text = &target},
        {"--json", .help = "print a line of JSON", .flag = &json},
        {"--prometheus", .help = "print Prometheus text", .flag = &prometheus},
        TLS_PARAMETERS(tls),
        {0},
    };
    parse_arguments(call, parameters);
    if (json && prometheus)
        return fail_usage(call, "give either --json or --prometheus");

    signal(SIGPIPE, SIG_IGN);
    struct proxy_status status;
    weir_error error;
    if (status_fetch(target, &tls, &status, &error) != WEIR_OK)
        return fail(&error);
    struct output out = {0};
    (json ? print_json : prometheus ? print_prometheus : print_text)(&out, &status);
    output_write(&out);
    output_free(&out);
    return EXIT_DONE;
}

const struct command cache_status_command = {
    .name = "cache status",
    .summary = "show a running proxy's hit rate, occupancy, churn and switches",
    .description = "Asks a proxy over one of its --listen sockets. Packets are counted as of its\n"
                   "last poll.\n",
    .example = "weir cache status unix:weir.mgmt\n"
               "weir cache status unix:weir.mgmt --prometheus > weir.prom\n",
    .run = run,
};
