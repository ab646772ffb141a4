/* weir net bench: how fast each engine is on the user's own network. */
#include <stdlib.h>

#include "base/bits.h"
#include "base/clock.h"
#include "cli/net/net.h"
#include "formats/syntax/scan.h"
#include "measure/network_timing.h"

enum { MAX_ENGINES = 8 };

struct engine_run {
    const char *engine;
    weir_network *network;
    double read_s;
    double build_s;
    weir_network_stats stats;
    struct lookups lookups;
    struct change_times changes;
};

struct net_bench {
    struct net_settings settings;
    const char *packets_path;
    double seconds;
    uint64_t rounds;
    bool all; /* no engine was asked for, so one that cannot take the network is left out */
    struct output file;
    struct packet_list packets;
    size_t count;
    struct engine_run engine_runs[MAX_ENGINES];
    struct timed_task tasks[MAX_ENGINES];
};

static weir_status choose_engines(void *context, const char *list, weir_error *error)
{
    struct net_bench *bench = context;
    struct span rest = {list, list + strlen(list)};
    for (bool more = true; more;) {
        struct span word = rest;
        more = span_split(&word, ',', &rest);
        size_t before = bench->count;
        for (size_t i = 0; weir_network_engine_name(i) && bench->count < MAX_ENGINES; i++)
            if (span_is(word, weir_network_engine_name(i)) || span_is(word, "all"))
                bench->engine_runs[bench->count++].engine = weir_network_engine_name(i);
        if (bench->count == before)
            return error_set(error, WEIR_ERROR_ARGUMENT, "there is no engine '%.*s' to add",
                             SPAN_ARGS(word));
    }
    return WEIR_OK;
}

/* Each engine gets a network of its own, and a pipe can be read only once. */
static weir_status read_file(struct net_bench *bench, weir_error *error)
{
    const char *path = bench->settings.path;
    FILE *file = strcmp(path, "-") == 0 ? stdin : fopen(path, "rb");
    char chunk[BUFSIZ];
    for (size_t size; file && (size = fread(chunk, 1, sizeof chunk, file)) > 0;)
        output_bytes(&bench->file, chunk, size);
    weir_status status = WEIR_OK;
    if (!file || ferror(file))
        status = error_system(error, path);
    if (file && file != stdin)
        fclose(file);
    return status;
}

static weir_status build_all(struct net_bench *bench, weir_error *error)
{
    size_t asked = bench->count;
    bench->count = 0;
    for (size_t i = 0; i < asked; i++) {
        const char *engine = bench->engine_runs[i].engine;
        struct engine_run *engine_run = &bench->engine_runs[bench->count++];
        engine_run->engine = engine;
        progress_report("compiling", i, asked);
        uint64_t start = clock_ns();
        TRY(weir_network_load_memory(
            &engine_run->network, bench->file.text, bench->file.length, bench->settings.path,
            &(weir_network_options){.memory_limit = bench->settings.memory_limit}, error));
        engine_run->read_s = seconds_since(start);

        weir_compile_options options = net_compile_options(&bench->settings);
        options.engine = engine;
        start = clock_ns();
        weir_status status = weir_network_compile(engine_run->network, &options, error);
        engine_run->build_s = seconds_since(start);
        if (status != WEIR_OK && (!bench->all || i == 0))
            return status;
        if (status != WEIR_OK) {
            notice("%s is left out: %s", engine, error->message);
            weir_network_destroy(bench->engine_runs[--bench->count].network);
        }
    }
    return WEIR_OK;
}

static void digest_choice(void *context, const weir_choice *choice)
{
    struct output *digest = context;
    output_text(digest, choice->permit ? "+" : "-");
    for (size_t i = 0; i < choice->hop_count; i++)
        output_format(digest, "%s@%s ", choice->hops[i].port,
                      choice->hops[i].neighbor ? choice->hops[i].neighbor : "");
}

/* Numbers differ only where behaviors are too many to be numbered in advance. */
static bool same_behavior(const weir_network *networks[2], const void *key)
{
    weir_behavior behaviors[2];
    for (size_t i = 0; i < 2; i++)
        behaviors[i] = weir_network_lookup(networks[i], key);
    if (behaviors[0] == behaviors[1])
        return true;
    struct output digests[2] = {{0}};
    for (size_t i = 0; i < 2; i++)
        weir_network_explain(networks[i], behaviors[i], digest_choice, &digests[i], NULL);
    bool same = digests[0].length && digests[0].length == digests[1].length &&
                memcmp(digests[0].text, digests[1].text, digests[0].length) == 0;
    output_free(&digests[0]);
    output_free(&digests[1]);
    return same;
}

static weir_status check_agreement(const struct net_bench *bench,
                                   const struct engine_run *engine_run, weir_error *error)
{
    const weir_network *networks[] = {bench->engine_runs[0].network, engine_run->network};
    const struct lookups *lookups = &engine_run->lookups;
    uint64_t start = clock_ns();
    for (size_t i = 0; i < lookups->packet_count && seconds_since(start) < bench->seconds; i++)
        if (!same_behavior(networks, (const char *)lookups->packets + i * lookups->packet_size))
            return error_set(error, WEIR_ERROR_INPUT, "%s and %s disagree on packet %zu",
                             bench->engine_runs[0].engine, engine_run->engine, i + 1);
    return WEIR_OK;
}

static weir_status measure(struct net_bench *bench, weir_error *error)
{
    TRY(read_file(bench, error));
    TRY(build_all(bench, error));
    TRY(network_packets(&bench->packets, bench->engine_runs[0].network, bench->packets_path,
                        error));
    for (size_t i = 0; i < bench->count; i++) {
        struct engine_run *engine_run = &bench->engine_runs[i];
        engine_run->lookups =
            lookups_in_network(engine_run->network, bench->packets.keys, bench->packets.count);
        bench->tasks[i] = lookups_task(&engine_run->lookups);
        if (i > 0)
            TRY(check_agreement(bench, engine_run, error));
    }
    progress_report("timing lookups", 0, 0);
    TRY(run_rounds(bench->tasks, bench->count,
                   (struct schedule){bench->rounds, bench->seconds / (double)bench->rounds},
                   error));
    for (size_t i = 0; i < bench->count; i++) {
        struct engine_run *engine_run = &bench->engine_runs[i];
        weir_network_get_stats(engine_run->network, &engine_run->stats);
        progress_report("timing changes", i, bench->count);
        TRY(time_route_changes(engine_run->network, bench->seconds, &engine_run->changes, error));
    }
    return WEIR_OK;
}

static void print_engine_run(struct output *out, const struct net_bench *bench, size_t index)
{
    const struct engine_run *engine_run = &bench->engine_runs[index];
    double mpps = series_spread(&bench->tasks[index].rates).median;
    struct series ratios = series_ratio(&bench->tasks[0].rates, &bench->tasks[index].rates);
    double slower = series_spread(&ratios).median;
    if (!bench->settings.json) {
        output_format(out, "%-8s %8.3f %8.3f %9.2f %9.2f %9.1fx %10.1f %10.1f\n",
                      engine_run->engine, engine_run->read_s, engine_run->build_s,
                      (double)engine_run->stats.engine_bytes / 1e6, mpps, slower,
                      engine_run->changes.median_us, engine_run->changes.p99_us);
        return;
    }
    json_open_object(out, NULL);
    json_text(out, "engine", engine_run->engine);
    json_real(out, "read_s", engine_run->read_s);
    json_real(out, "build_s", engine_run->build_s);
    json_number(out, "bytes", engine_run->stats.engine_bytes);
    json_number(out, "total_bytes", engine_run->stats.total_bytes);
    json_real(out, "lookup_mpps", mpps);
    json_real(out, "times_slower", slower);
    if (engine_run->changes.count) {
        json_real(out, "change_us", engine_run->changes.median_us);
        json_real(out, "change_p99_us", engine_run->changes.p99_us);
    }
    json_close(out);
}

static void print_results(const struct net_bench *bench)
{
    struct output out = {0};
    if (!bench->settings.json)
        output_text(
            &out,
            "ENGINE     READ s  BUILD s        MB      Mpps     SLOWER  CHANGE us     99% us\n");
    for (size_t i = 0; i < bench->count; i++)
        print_engine_run(&out, bench, i);
    output_write(&out);
    output_free(&out);
}

static int run(const struct call *call)
{
    struct net_bench bench = {.seconds = 0.25, .rounds = 9};
    const struct parameter parameters[] = {
        NET_OPERAND(bench.settings),
        {"[PACKETS]", .help = "a packet file; without one, packets are drawn from the routes",
         .text = &bench.packets_path},
        {"--engine", "E,...", "the engines to run; all by default", .each = choose_engines,
         .context = &bench, .suggestion = weir_network_engine_name},
        {"--seconds", "S", "time for each engine's lookups, and for its changes",
         .real = &bench.seconds},
        {"--rounds", "N", "turns that the lookups are split into", .number = &bench.rounds,
         .least = 1, .most = MAX_ROUNDS},
        NET_JSON(bench.settings),
        NET_TUNING(bench.settings),
        {0},
    };
    parse_arguments(call, parameters);
    if (!(bench.seconds > 0 && bench.seconds <= 3600))
        return fail_usage(call, "--seconds must be above 0, and 3600 at most");
    bench.all = !bench.count;
    if (bench.all)
        choose_engines(&bench, "all", NULL);

    weir_error error;
    weir_status status = measure(&bench, &error);
    if (status == WEIR_OK)
        print_results(&bench);
    for (size_t i = 0; i < bench.count; i++)
        weir_network_destroy(bench.engine_runs[i].network);
    free(bench.packets.keys);
    output_free(&bench.file);
    return status == WEIR_OK ? EXIT_DONE : fail(&error);
}

const struct command net_bench_command = {
    .name = "net bench",
    .summary = "measure the network engines on a network",
    .description =
        "Reads and compiles the network for each engine, checks that they agree, and\n"
        "times bursts of 256 lookups on one core, in turns. SLOWER compares each with the\n"
        "first, turn by turn. Then it deletes random routes and adds them back; CHANGE is\n"
        "the median time until lookups see one such change.\n",
    .example = "weir net bench examples/campus.net\n"
               "weir net bench backbone.net capture.pcap --engine auto,mdd --json\n",
    .run = run,
};
