/* Runs Weir and DPDK's rte_acl in turns on the same packets, and checks that they agree. */
#include <getopt.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "formats/syntax/scan.h"
#include "settings.h"
#include "trial.h"

static const char usage[] =
    "usage: versus_acl [OPTIONS] NAME.rules...\n"
    "\n"
    "Packets come from NAME.trace, or are drawn from the rules if there is no such file.\n"
    "\n"
    "  --settings LAYOUT:MIB  rte_acl's field order and max_size, such as dsp:1024\n"
    "  --settings-file FILE   lines of NAME LAYOUT:MIB; other sets are searched for the best\n"
    "  --modes LIST           of best,avx2,single,frames,random,churned,grown; all by default\n"
    "  --rounds N             turns for each side in each mode; 9\n"
    "  --turn-ms N            the length of a turn; 20\n"
    "  --engine E             Weir's engine\n"
    "  --heap-mib N           memory for rte_acl; a search holds two contexts; 4096\n"
    "  --small-pages          keep huge pages from rte_acl, as its --no-huge does\n";

struct request {
    struct trial_plan plan;
    struct peer_settings settings; /* with an empty layout, none were given */
    const char *settings_file;
    size_t heap_mib;
    bool small_pages;
};

static bool parse_modes(const char *text, bool *modes)
{
    memset(modes, 0, MODE_COUNT * sizeof *modes);
    struct span rest = {text, text + strlen(text)};
    for (bool more = true; more;) {
        struct span name = rest;
        more = span_split(&name, ',', &rest);
        size_t mode = 0;
        while (mode < MODE_COUNT && !span_is(name, mode_names[mode]))
            mode++;
        if (mode == MODE_COUNT)
            return false;
        modes[mode] = true;
    }
    return true;
}

/* 0 unless `text` is a number up to `most`. */
static size_t parse_count(const char *text, size_t most)
{
    u128 number = 0;
    bool valid = scan_number((struct span){text, text + strlen(text)}, &number);
    return valid && number <= most ? (size_t)number : 0;
}

static bool take_option(struct request *request, int letter, const char *value)
{
    switch (letter) {
    case 's':
        return settings_parse(value, &request->settings);
    case 'f':
        request->settings_file = value;
        return true;
    case 'm':
        return parse_modes(value, request->plan.modes);
    case 'r':
        request->plan.schedule.rounds = parse_count(value, MAX_ROUNDS);
        return request->plan.schedule.rounds > 0;
    case 't':
        request->plan.schedule.turn_seconds = (double)parse_count(value, INT_MAX) * 1e-3;
        return request->plan.schedule.turn_seconds > 0;
    case 'e':
        request->plan.engine = value;
        return true;
    case 'H':
        request->heap_mib = parse_count(value, INT_MAX);
        return request->heap_mib > 0;
    case 'p':
        request->small_pages = true;
        return true;
    default:
        return false;
    }
}

static weir_status load_set(const char *path, struct dataset *dataset, struct outcome *outcome,
                            weir_error *error)
{
    const char *slash = strrchr(path, '/');
    const char *name = slash ? slash + 1 : path;
    const char *dot = strrchr(name, '.');
    const char *end = dot ? dot : name + strlen(name);
    snprintf(outcome->name, sizeof outcome->name, "%.*s", (int)(end - name), name);
    char trace[PATH_MAX];
    snprintf(trace, sizeof trace, "%.*s.trace", (int)(end - path), path);
    bool traced = access(trace, F_OK) == 0;
    fprintf(stderr, "%s, with %s\n", outcome->name, traced ? "its trace" : "generated packets");
    return dataset_load(dataset, path, traced ? trace : NULL, (weir_progress){0}, error);
}

static weir_status build_peer(const struct request *request, const struct dataset *dataset,
                              struct outcome *outcome, weir_error *error)
{
    struct peer_settings settings = request->settings;
    if (request->settings_file)
        TRY(settings_look_up(request->settings_file, outcome->name, &settings, error));
    if (settings.layout[0])
        return peer_build(&outcome->peer, dataset, settings, error);
    TRY(settings_search(&outcome->peer, dataset, error));
    settings = outcome->peer.settings;
    fprintf(stderr, "  the best: %s %s:%zu\n", outcome->name, settings.layout, settings.max_mib);
    return WEIR_OK;
}

/* Returns the exit status: 1 if answers differ, 2 for anything else that went wrong. */
static int run_set(const struct request *request, const char *path, struct outcome *outcome)
{
    weir_error error;
    struct dataset dataset;
    int exit_status = 2;
    if (load_set(path, &dataset, outcome, &error) == WEIR_OK) {
        if (build_peer(request, &dataset, outcome, &error) == WEIR_OK) {
            weir_status status = trial_run(&request->plan, &dataset, outcome, &error);
            exit_status = status == WEIR_OK ? 0 : status == WEIR_ERROR_INPUT ? 1 : 2;
            peer_free(&outcome->peer);
        }
        dataset_free(&dataset);
    }
    if (exit_status)
        fprintf(stderr, "versus_acl: %s\n", error.message);
    return exit_status;
}

static int run_sets(const struct request *request, char **paths, size_t count)
{
    weir_error error;
    struct outcome *outcomes = calloc(count, sizeof *outcomes);
    int exit_status = 0;
    if ((outcomes ? peer_start(request->heap_mib, !request->small_pages, &error)
                  : error_no_memory(&error))) {
        fprintf(stderr, "versus_acl: %s\n", error.message);
        exit_status = 2;
    }
    for (size_t i = 0; i < count && !exit_status; i++)
        exit_status = run_set(request, paths[i], &outcomes[i]);
    if (!exit_status)
        report(outcomes, count);
    free(outcomes);
    return exit_status;
}

int main(int argc, char **argv)
{
    static const struct option options[] = {
        {"settings", required_argument, NULL, 's'}, {"settings-file", required_argument, NULL, 'f'},
        {"modes", required_argument, NULL, 'm'},    {"rounds", required_argument, NULL, 'r'},
        {"turn-ms", required_argument, NULL, 't'},  {"engine", required_argument, NULL, 'e'},
        {"small-pages", no_argument, NULL, 'p'},    {"help", no_argument, NULL, 'h'},
        {"heap-mib", required_argument, NULL, 'H'}, {0},
    };
    struct request request = {.plan.schedule = {9, 0.02}, .heap_mib = 4096};
    for (enum mode mode = 0; mode < MODE_COUNT; mode++)
        request.plan.modes[mode] = true;
    int letter = 0;
    while ((letter = getopt_long(argc, argv, "", options, NULL)) != -1 &&
           take_option(&request, letter, optarg)) {
    }
    if (letter != -1 || optind == argc) {
        fputs(usage, letter == 'h' ? stdout : stderr);
        return letter == 'h' ? 0 : 2;
    }
    return run_sets(&request, argv + optind, (size_t)(argc - optind));
}
