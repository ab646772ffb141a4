#include "settings.h"

#include <stdio.h>

#include "formats/io/text_reader.h"
#include "formats/syntax/scan.h"

/* Above this, a build takes so long that only the best layout is tried at both sizes. */
enum { MOST_RULES_FOR_FULL_SEARCH = 20000 };
enum { GENEROUS_MIB = 1024 };

/* A smaller lead is noise, and not worth the longer builds of the later settings. */
#define CLEAR_LEAD 1.02

static const char layouts[][4] = {"sdp", "dsp", "spd", "dps", "psd", "pds"};

bool settings_parse(const char *text, struct peer_settings *settings)
{
    struct span layout = {text, text + strlen(text)};
    struct span size;
    u128 mib = 0;
    if (!span_split(&layout, ':', &size) || !scan_number(size, &mib) || mib > PEER_MOST_MIB)
        return false;
    for (size_t i = 0; i < COUNT_OF(layouts); i++) {
        if (span_is(layout, layouts[i])) {
            memcpy(settings->layout, layouts[i], sizeof settings->layout);
            settings->max_mib = (size_t)mib;
            return true;
        }
    }
    return false;
}

weir_status settings_look_up(const char *path, const char *name, struct peer_settings *settings,
                             weir_error *error)
{
    struct text_reader reader;
    struct source source = source_file(path);
    TRY(text_reader_open(&reader, &source, error));
    weir_status status = WEIR_OK;
    while (status == WEIR_OK && (status = text_reader_next(&reader, error)) == WEIR_OK &&
           reader.text) {
        const char *rest = reader.text;
        if (span_is(scan_word(&rest), name) && !settings_parse(skip_blanks(rest), settings))
            status = text_reader_fail(&reader, skip_blanks(rest), error,
                                      "expected settings such as dsp:1024");
    }
    text_reader_close(&reader);
    return status;
}

struct search {
    const struct dataset *dataset;
    struct peer_packets packets;
    struct peer best;
};

/* How many times as fast as the best so far. */
static double speedup_over_best(const struct search *search, const struct peer *candidate,
                                double *rate)
{
    const struct peer *peers[] = {candidate, search->best.context ? &search->best : candidate};
    struct peer_search searches[2];
    struct lookups lookups[2];
    struct timed_task tasks[2];
    for (size_t i = 0; i < 2; i++) {
        searches[i] = peer_fastest(peers[i], &search->packets, false, WEIR_SIMD_BEST);
        lookups[i] = peer_lookups(&searches[i], &search->packets, false);
        tasks[i] = lookups_task(&lookups[i]);
    }
    (void)run_rounds(tasks, 2, (struct schedule){7, 0.015}, NULL);
    struct series ratios = series_ratio(&tasks[0].rates, &tasks[1].rates);
    *rate = series_spread(&tasks[0].rates).median;
    return series_spread(&ratios).median;
}

static weir_status try_settings(struct search *search, struct peer_settings settings,
                                weir_error *error)
{
    struct peer candidate;
    weir_status status = peer_build(&candidate, search->dataset, settings, error);
    if (status == WEIR_ERROR_LIMIT) {
        fprintf(stderr, "  %s\n", error->message);
        return WEIR_OK;
    }
    TRY(status);
    double rate = 0;
    double ratio = speedup_over_best(search, &candidate, &rate);
    fprintf(stderr, "  %s:%-4zu %6.1f Mpps, %.2f of the best so far; %zu MiB in %.1f s\n",
            settings.layout, settings.max_mib, rate, ratio, candidate.bytes >> 20,
            candidate.build_seconds);
    if (search->best.context && ratio < CLEAR_LEAD) {
        peer_free(&candidate);
        return WEIR_OK;
    }
    peer_free(&search->best);
    search->best = candidate;
    return WEIR_OK;
}

/* A max_size of 0 makes rte_acl's smallest tries. Any other starts from its largest, and halves
 * them until they fit, so one generous limit stands for them all. */
static weir_status try_layouts(struct search *search, weir_error *error)
{
    bool full = weir_rules_count(search->dataset->rules) <= MOST_RULES_FOR_FULL_SEARCH;
    for (size_t i = 0; i < (full ? 2 : 1) * COUNT_OF(layouts); i++) {
        struct peer_settings settings = {.max_mib = i < COUNT_OF(layouts) ? 0 : GENEROUS_MIB};
        memcpy(settings.layout, layouts[i % COUNT_OF(layouts)], sizeof settings.layout);
        TRY(try_settings(search, settings, error));
    }
    if (!search->best.context)
        return error_set(error, WEIR_ERROR_LIMIT, "rte_acl cannot build these rules");
    struct peer_settings larger = search->best.settings;
    larger.max_mib = GENEROUS_MIB;
    return full ? WEIR_OK : try_settings(search, larger, error);
}

weir_status settings_search(struct peer *best, const struct dataset *dataset, weir_error *error)
{
    struct search search = {.dataset = dataset};
    weir_status status = peer_packets_from_keys(&search.packets, dataset, dataset->keys, error);
    if (status == WEIR_OK)
        status = try_layouts(&search, error);
    peer_packets_free(&search.packets);
    if (status != WEIR_OK)
        peer_free(&search.best);
    *best = search.best;
    return status;
}
