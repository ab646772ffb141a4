/* weir bench: how fast each engine is on the user's own rules. */
#include "cli/bench/bench.h"

#include <stdio.h>
#include <stdlib.h>

#include "cli/common/pipeline_input.h"
#include "formats/syntax/scan.h"
#include "measure/reader_threads.h"

enum { MAX_CHOICES = 16 };

/* Items of a comma-separated list, each once, as indexes for `name_at`. */
struct choices {
    const char *kind;
    const char *(*name_at)(size_t index);
    size_t count;
    size_t chosen[MAX_CHOICES];
};

static void choose(struct choices *choices, size_t index)
{
    for (size_t i = 0; i < choices->count; i++)
        if (choices->chosen[i] == index)
            return;
    if (choices->count < MAX_CHOICES)
        choices->chosen[choices->count++] = index;
}

static weir_status refuse_choice(const struct choices *choices, struct span word, weir_error *error)
{
    char names[256] = "";
    for (size_t i = 0; choices->name_at(i); i++)
        snprintf(names + strlen(names), sizeof names - strlen(names), "%s, ", choices->name_at(i));
    return error_set(error, WEIR_ERROR_ARGUMENT, "there is no %s '%.*s'; choose from %sall",
                     choices->kind, SPAN_ARGS(word), names);
}

static weir_status choose_listed(void *context, const char *list, weir_error *error)
{
    struct choices *choices = context;
    struct span rest = {list, list + strlen(list)};
    for (bool more = true; more;) {
        struct span word = rest;
        more = span_split(&word, ',', &rest);
        bool known = false;
        for (size_t i = 0; choices->name_at(i); i++) {
            if (span_is(word, choices->name_at(i)) || span_is(word, "all")) {
                choose(choices, i);
                known = true;
            }
        }
        if (!known)
            return refuse_choice(choices, word, error);
    }
    return WEIR_OK;
}

static const char *workload_name(size_t index)
{
    return workload_at(index) ? workload_at(index)->name : NULL;
}

static weir_status run_workloads(struct bench *bench, const struct choices *workloads,
                                 weir_error *error)
{
    for (size_t i = 0; i <= workloads->count; i++) {
        const struct workload *workload = i ? workload_at(workloads->chosen[i - 1]) : NULL;
        progress_report(workload ? workload->name : "build", i, workloads->count + 1);
        TRY(workload ? workload->run(bench, error) : bench_build(bench, error));
    }
    return WEIR_OK;
}

struct bench_request {
    const char *rules;
    weir_load_options loading;
    const char *packets;
    struct choices engines;
    struct choices workloads;
    double seconds;
    uint64_t rounds;
    uint64_t readers;
    uint64_t writer_rate;
    bool counters;
    bool json;
    bool whole;
    struct pipeline_input device;
};

static int measure(struct bench *bench, const struct bench_request *request)
{
    weir_error error;
    weir_rules *rules;
    if (load_rules(&rules, request->rules, &request->loading, &error) != WEIR_OK)
        return fail(&error);
    weir_status status = dataset_make(&bench->dataset, rules, request->rules, request->packets,
                                      progress_display(), &error);
    weir_rules_destroy(rules);
    if (status != WEIR_OK)
        return fail(&error);
    bench->schedule =
        (struct schedule){request->rounds, request->seconds / (double)request->rounds};
    bench->readers = request->readers;
    bench->writer_rate = (double)request->writer_rate;
    bench->engine_run_count = request->engines.count;
    for (size_t i = 0; i < bench->engine_run_count; i++)
        bench->engine_runs[i].options =
            (weir_table_options){.engine = weir_table_engine_name(request->engines.chosen[i]),
                                 .schema = bench->dataset.schema,
                                 .counters = request->counters};

    int exit_status = EXIT_DONE;
    if (run_workloads(bench, &request->workloads, &error) != WEIR_OK) {
        fail(&error);
        exit_status = bench->answers_differ ? EXIT_FOUND : EXIT_BAD;
    } else if (request->json) {
        bench_print_json(bench);
    } else {
        bench_print_text(bench);
    }
    for (size_t i = 0; i < bench->engine_run_count; i++)
        weir_table_destroy(bench->engine_runs[i].table);
    dataset_free(&bench->dataset);
    return exit_status;
}

static int measure_pipeline(const struct call *call, struct bench_request *request)
{
    if (!request->packets)
        return fail_usage(call, "--pipeline needs a packet file");
    if (request->engines.count || request->workloads.count || request->counters ||
        request->loading.flow_table || request->loading.acl)
        return fail_usage(call,
                          "--engine, --workload, --counters, --table and --acl are for one table");
    weir_pipeline_options *options = &request->device.options;
    options->start = options->start ? options->start : request->loading.chain;
    options->encoding = request->loading.encoding;
    options->strict = request->loading.strict;
    return bench_pipeline(
        request->rules, &request->device, request->packets,
        (struct schedule){request->rounds, request->seconds / (double)request->rounds},
        request->json);
}

static int run(const struct call *call)
{
    struct bench_request request = {
        .engines = {.kind = "engine", .name_at = weir_table_engine_name},
        .workloads = {.kind = "workload", .name_at = workload_name},
        .seconds = 0.25,
        .rounds = 9,
        .readers = 2,
        .writer_rate = 100000};
    const struct parameter parameters[] = {
        {"RULES", .help = RULES_HELP, .text = &request.rules},
        {"[PACKETS]", .help = "a packet file; without one, packets are drawn from the rules",
         .text = &request.packets},
        {"--engine", "E,...", "the engines to run; all by default", .each = choose_listed,
         .context = &request.engines, .suggestion = weir_table_engine_name},
        {"--workload", "W,...", "the workloads to run, or all; the first four by default",
         .each = choose_listed, .context = &request.workloads, .suggestion = workload_name},
        {"--seconds", "S", "time for each engine in each workload; 0.25 by default",
         .real = &request.seconds},
        {"--rounds", "N", "turns that this time is split into; 9 by default",
         .number = &request.rounds, .least = 1, .most = MAX_ROUNDS},
        {"--readers", "N", "threads in the readers workload; 2 by default",
         .number = &request.readers, .least = 1, .most = MAX_READERS},
        {"--writer-rate", "N", "updates a second in the writer workload; 100k by default",
         .number = &request.writer_rate, .least = 1},
        {"--counters", .help = "count each rule's packets", .flag = &request.counters},
        {"--json", .help = "print JSON Lines", .flag = &request.json},
        {"--pipeline", .help = "run the packets through the whole device, and not one table",
         .flag = &request.whole},
        DEVICE_PARAMETERS(request.device),
        RULE_PARAMETERS(request.loading),
        {0},
    };
    parse_arguments(call, parameters);
    if (!(request.seconds > 0 && request.seconds <= 3600))
        return fail_usage(call, "--seconds must be above 0, and 3600 at most");
    const weir_pipeline_options *device = &request.device.options;
    if (request.whole)
        return measure_pipeline(call, &request);
    if (device->with_count || device->assumed || device->start)
        return fail_usage(call, "--with, --assume and --start need --pipeline");
    if (!request.engines.count)
        choose_listed(&request.engines, "all", NULL);
    if (!request.workloads.count)
        choose_listed(&request.workloads, "lookup,single,frames,update", NULL);

    struct bench *bench = calloc(1, sizeof *bench);
    if (!bench) {
        notice("out of memory");
        return EXIT_BAD;
    }
    int exit_status = measure(bench, &request);
    free(bench);
    return exit_status;
}

const struct command bench_command = {
    .name = "bench",
    .summary = "measure the table engines on a rule file, or a whole pipeline",
    .description =
        "Builds a table with each engine, checks that they agree, and times them in\n"
        "turns. Each figure is the median of the turns. The workloads are:\n"
        "\n"
        "  lookup    bursts of 256 keys, on one core\n"
        "  single    one key a call\n"
        "  frames    bursts of raw Ethernet frames\n"
        "  update    random inserts and deletes in a half-full table, and their pauses\n"
        "  commit    the same in transactions of 64\n"
        "  churned   lookups after every rule has replaced one of the same shape\n"
        "  drifted   lookups after every rule has replaced one of another rule set\n"
        "  grown     lookups after growing from empty, one rule at a time\n"
        "  writer    lookups while another thread changes rules\n"
        "  readers   lookups on several threads\n"
        "\n"
        "With --pipeline, it times keys, frames and changes on a whole device instead.\n",
    .example = "weir bench edge.rules capture.pcap\n"
               "weir bench edge.rules --engine hybrid --workload all --json\n",
    .run = run,
};
