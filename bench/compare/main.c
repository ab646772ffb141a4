/* Gives two builds of the library turns at the same lookups and updates, in one process. */
#include <getopt.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/bits.h"
#include "base/error.h"
#include "build.h"
#include "formats/syntax/scan.h"
#include "generate/generate.h"
#include "measure/updates.h"

static const char usage[] =
    "usage: compare_builds [OPTIONS] OLD/libweir-core.so NEW/libweir-core.so NAME.rules...\n"
    "\n"
    "Prints the new build's rate over the old one's, and both in millions a second.\n"
    "Packets come from NAME.trace, or are drawn from the rules if there is no such file.\n"
    "\n"
    "  --modes LIST  of burst,single,update,commit,restore,churned; all by default\n"
    "  --random      uniformly random headers instead\n"
    "  --rounds N    turns for each build in each mode; 9\n"
    "  --turn-ms N   the length of a turn; 10\n";

enum mode { BURST, SINGLE, UPDATE, COMMIT, RESTORE, CHURNED, MODE_COUNT };
static const char *const mode_names[] = {"burst",  "single",  "update",
                                         "commit", "restore", "churned"};

/* Both tables take this many batches of updates before their lookups are compared as `churned`. */
enum { CHURN_BATCHES = 1000 };

struct comparison {
    struct build builds[2];
    struct schedule schedule;
    bool skips[MODE_COUNT];
    bool random;
    struct dataset dataset;
    double log_sums[MODE_COUNT];
};

struct outcome {
    double ratio;
    double rates[2];
};

static weir_status compare_lookups(const struct comparison *comparison,
                                   const struct build_table tables[2], bool one_by_one,
                                   struct outcome *outcome, weir_error *error)
{
    TRY(build_tables_agree(tables, &comparison->dataset, error));
    struct lookups lookups[] = {build_lookups(&tables[0], &comparison->dataset, one_by_one),
                                build_lookups(&tables[1], &comparison->dataset, one_by_one)};
    struct timed_task tasks[] = {lookups_task(&lookups[0]), lookups_task(&lookups[1])};
    TRY(run_rounds(tasks, 2, comparison->schedule, error));
    struct series ratios = series_ratio(&tasks[1].rates, &tasks[0].rates);
    *outcome = (struct outcome){
        series_spread(&ratios).median,
        {series_spread(&tasks[0].rates).median, series_spread(&tasks[1].rates).median}};
    return WEIR_OK;
}

static weir_status compare_fresh(const struct comparison *comparison, enum mode mode,
                                 struct outcome *outcome, weir_error *error)
{
    weir_table *made[2] = {0};
    struct build_table tables[2];
    weir_status status = WEIR_OK;
    for (size_t i = 0; i < 2 && status == WEIR_OK; i++) {
        const struct build *build = &comparison->builds[i];
        status = build->library.table_create(&made[i], build->rules,
                                             &(weir_table_options){.schema = build->schema}, error);
        tables[i] = (struct build_table){&build->library, made[i]};
    }
    if (status == WEIR_OK)
        status = compare_lookups(comparison, tables, mode == SINGLE, outcome, error);
    for (size_t i = 0; i < 2; i++)
        comparison->builds[i].library.table_destroy(made[i]);
    return status;
}

static weir_status time_updates(const struct comparison *comparison, struct updates *updates[2],
                                enum mode mode, struct outcome *outcome, weir_error *error)
{
    struct timed_task tasks[] = {updates_task(updates[0]), updates_task(updates[1])};
    if (mode != CHURNED) {
        /* Deleted rules wait for readers, so at first a table grows, and pays for its new pages. */
        TRY(run_rounds(tasks, 2, (struct schedule){1, 0.1}, error));
        TRY(run_rounds(tasks, 2, comparison->schedule, error));
        double rates[] = {series_mean(&tasks[0].rates), series_mean(&tasks[1].rates)};
        *outcome = (struct outcome){rates[1] / rates[0], {rates[0], rates[1]}};
        return WEIR_OK;
    }
    /* A turn of no time is one batch, so both tables end with the same rules. */
    for (size_t i = 0; i < CHURN_BATCHES; i++)
        TRY(run_rounds(tasks, 2, (struct schedule){.rounds = 1}, error));
    struct build_table tables[] = {{&comparison->builds[0].library, updates_table(updates[0])},
                                   {&comparison->builds[1].library, updates_table(updates[1])}};
    return compare_lookups(comparison, tables, false, outcome, error);
}

static weir_status compare_updates(const struct comparison *comparison, enum mode mode,
                                   struct outcome *outcome, weir_error *error)
{
    struct update_recipe recipe = {.restores = mode == RESTORE, .in_transactions = mode == COMMIT};
    struct updates *updates[2] = {0};
    weir_status status = WEIR_OK;
    for (size_t i = 0; i < 2 && status == WEIR_OK; i++) {
        const struct build *build = &comparison->builds[i];
        status = updates_create(&updates[i], &build->library, build->rules,
                                &(weir_table_options){.schema = build->schema}, recipe, error);
    }
    if (status == WEIR_OK)
        status = time_updates(comparison, updates, mode, outcome, error);
    updates_destroy(updates[0]);
    updates_destroy(updates[1]);
    return status;
}

static weir_status print_row(struct comparison *comparison, const char *name, weir_error *error)
{
    struct dataset *dataset = &comparison->dataset;
    if (comparison->random)
        TRY(generate_keys(dataset->rules, dataset->schema,
                          &(struct traffic_recipe){.pattern = TRAFFIC_RANDOM}, dataset->keys,
                          dataset->key_count, error));
    TRY(build_take_rules(&comparison->builds[0], dataset, error));
    TRY(build_take_rules(&comparison->builds[1], dataset, error));
    printf("| %s |", name);
    for (enum mode mode = 0; mode < MODE_COUNT; mode++) {
        if (comparison->skips[mode])
            continue;
        struct outcome outcome;
        TRY((mode <= SINGLE ? compare_fresh : compare_updates)(comparison, mode, &outcome, error));
        printf(" %.2f (%.3g / %.3g) |", outcome.ratio, outcome.rates[1], outcome.rates[0]);
        comparison->log_sums[mode] += log(outcome.ratio);
    }
    printf("\n");
    fflush(stdout);
    return WEIR_OK;
}

static weir_status compare_set(struct comparison *comparison, const char *path, weir_error *error)
{
    const char *name = strrchr(path, '/') ? strrchr(path, '/') + 1 : path;
    const char *end = strrchr(name, '.') ? strrchr(name, '.') : name + strlen(name);
    char trace[PATH_MAX];
    char stem[NAME_MAX];
    snprintf(trace, sizeof trace, "%.*s.trace", (int)(end - path), path);
    snprintf(stem, sizeof stem, "%.*s", (int)(end - name), name);
    TRY(dataset_load(&comparison->dataset, path, access(trace, F_OK) == 0 ? trace : NULL,
                     (weir_progress){0}, error));
    weir_status status = print_row(comparison, stem, error);
    build_drop_rules(&comparison->builds[0]);
    build_drop_rules(&comparison->builds[1]);
    dataset_free(&comparison->dataset);
    return status;
}

static weir_status compare(struct comparison *comparison, char **paths, int count,
                           weir_error *error)
{
    TRY(build_open(&comparison->builds[0], paths[0], error));
    TRY(build_open(&comparison->builds[1], paths[1], error));
    printf("| set |");
    for (size_t mode = 0; mode < MODE_COUNT; mode++)
        if (!comparison->skips[mode])
            printf(" %s |", mode_names[mode]);
    printf("\n|---|");
    for (size_t mode = 0; mode < MODE_COUNT; mode++)
        printf("%s", comparison->skips[mode] ? "" : "---|");
    printf("\n");
    for (int i = 2; i < count; i++)
        TRY(compare_set(comparison, paths[i], error));
    printf("| **geometric mean** |");
    for (size_t mode = 0; mode < MODE_COUNT; mode++)
        if (!comparison->skips[mode])
            printf(" %.2f |", exp(comparison->log_sums[mode] / (count - 2)));
    printf("\n");
    return WEIR_OK;
}

static bool choose_modes(bool *skips, const char *text)
{
    memset(skips, true, MODE_COUNT * sizeof *skips);
    struct span rest = {text, text + strlen(text)};
    size_t unknown = 0;
    for (bool more = true; more; unknown++) {
        struct span name = rest;
        more = span_split(&name, ',', &rest);
        for (size_t mode = 0; mode < MODE_COUNT; mode++) {
            unknown -= span_is(name, mode_names[mode]);
            skips[mode] &= !span_is(name, mode_names[mode]);
        }
    }
    return !unknown;
}

static bool take_option(struct comparison *comparison, int letter, const char *value)
{
    switch (letter) {
    case 'm':
        return choose_modes(comparison->skips, value);
    case 'r':
        comparison->schedule.rounds = strtoul(value, NULL, 10);
        return comparison->schedule.rounds > 0 && comparison->schedule.rounds <= MAX_ROUNDS;
    case 't':
        comparison->schedule.turn_seconds = strtod(value, NULL) * 1e-3;
        return comparison->schedule.turn_seconds > 0;
    case 'u':
        comparison->random = true;
        return true;
    default:
        return false;
    }
}

int main(int argc, char **argv)
{
    static const struct option options[] = {{"modes", required_argument, NULL, 'm'},
                                            {"rounds", required_argument, NULL, 'r'},
                                            {"turn-ms", required_argument, NULL, 't'},
                                            {"random", no_argument, NULL, 'u'},
                                            {0}};
    static struct comparison comparison = {.schedule = {9, 0.01}};
    bool valid = true;
    for (int letter; valid && (letter = getopt_long(argc, argv, "", options, NULL)) != -1;)
        valid = take_option(&comparison, letter, optarg);
    if (!valid || argc - optind < 3) {
        fputs(usage, stderr);
        return 2;
    }
    weir_error error;
    if (compare(&comparison, argv + optind, argc - optind, &error) == WEIR_OK)
        return 0;
    fprintf(stderr, "\ncompare_builds: %s\n", error.message);
    return 1;
}
