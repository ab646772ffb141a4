/* weir cache plan: which rules to keep in a small hardware table. */
#include "cli/cache/plan.h"

#include <stdlib.h>

#include "base/bits.h"
#include "cli/cache/options.h"
#include "cli/common/rule_input.h"

enum { BURST_SIZE = 256, MOST_ENTRIES = 1000 * 1000 * 1000 };

/* Runs the packets through the table, which counts them. */
static weir_status count_packets(struct plan_view *view, const weir_table *table,
                                 weir_packets *packets, weir_error *error)
{
    static char keys[BURST_SIZE * WEIR_MAX_KEY_SIZE];
    weir_result results[BURST_SIZE];
    for (weir_burst burst = {.capacity = BURST_SIZE, .keys = keys}; !burst.end;) {
        TRY(weir_packets_read(packets, weir_table_schema(table), &burst, error));
        weir_table_classify(table, keys, burst.count, results);
        for (size_t i = 0; i < burst.count; i++)
            view->unmatched += !results[i].rule;
        if (burst.change) {
            error_format(error, WEIR_ERROR_INPUT, "a plan is for rules that do not change");
            weir_packets_locate(packets, error);
            return WEIR_ERROR_INPUT;
        }
    }
    return WEIR_OK;
}

/* Makes `*counted` the table's rules, with the packets of the file added to their counters. */
static weir_status read_packets(struct plan_view *view, const weir_table *table,
                                weir_rules **counted, weir_error *error)
{
    weir_packets_options options = packets_options((uint32_t)view->settings->in_port);
    weir_packets *packets;
    TRY(weir_packets_open(&packets, view->settings->packets, &options, error));
    weir_status status = count_packets(view, table, packets, error);
    weir_packets_close(packets);
    TRY(status);
    return weir_table_rules(table, counted, error);
}

static weir_status add_rules(struct plan_view *view, const weir_rules *counted, weir_error *error)
{
    for (size_t i = 0; i < weir_rules_count(view->rules); i++) {
        weir_rule rule = *weir_rules_at(view->rules, i);
        rule.number = i + 1;
        if (counted)
            rule.packets = weir_rules_at(counted, i)->packets - rule.packets;
        if (__builtin_add_overflow(view->total_weight, rule.packets, &view->total_weight)) {
            error_format(error, WEIR_ERROR_LIMIT, "the packet counts add up to more than 64 bits");
            error_locate(error, view->settings->rules, rule.line, 0);
            return WEIR_ERROR_LIMIT;
        }
        TRY(weir_cache_add(view->cache, &rule, error));
    }
    return WEIR_OK;
}

/* The rules pass through a table, so that a repeated flow replaces the first as it does there. */
static weir_status load(struct plan_view *view, weir_error *error)
{
    const struct plan_settings *settings = view->settings;
    weir_table_options options = {.engine = settings->packets ? NULL : "tss", .counters = true};
    weir_rules *rules;
    TRY(load_rules(&rules, settings->rules, &settings->loading, error));
    weir_table *table;
    weir_status status = weir_table_create(&table, rules, &options, error);
    weir_rules_destroy(rules);
    TRY(status);
    weir_rules *counted = NULL;
    status = weir_table_rules(table, &view->rules, error);
    if (status == WEIR_OK && settings->packets)
        status = read_packets(view, table, &counted, error);
    weir_table_destroy(table);
    if (status == WEIR_OK)
        status = add_rules(view, counted, error);
    weir_rules_destroy(counted);
    return status;
}

/* Plans from an empty table, so that no earlier plan decides a tie. */
static weir_status plan_afresh(const struct plan_view *view, uint64_t capacity, weir_error *error)
{
    weir_cache_forget(view->cache);
    /* Flows end with one more entry, for the packets that match no other. */
    weir_cache_set_capacity(view->cache, capacity - view->settings->flows);
    return weir_cache_plan(view->cache, error);
}

/* From a sixteenth of the capacity to four times as much, or until nothing is missed. */
static weir_status trace_curve(struct plan_view *view, weir_error *error)
{
    view->curve_count = 0;
    for (unsigned sixteenths = 1; sixteenths <= 64; sixteenths *= 2) {
        uint64_t capacity = view->settings->capacities[view->level] * sixteenths / 16;
        if (!capacity)
            continue;
        TRY(plan_afresh(view, capacity, error));
        weir_cache_stats stats;
        weir_cache_get_stats(view->cache, &stats);
        view->curve[view->curve_count++] = (struct curve_point){capacity, stats.hit_weight};
        if (stats.hit_weight == stats.total_weight)
            break;
    }
    return WEIR_OK;
}

static weir_status plan_level(struct plan_view *view, struct output *out, weir_error *error)
{
    const struct plan_settings *settings = view->settings;
    unsigned switches = is_last_level(view) ? (unsigned)settings->switches : 1;
    progress_report("planning", view->level, settings->levels > 1 ? settings->levels : 0);
    weir_cache_set_switches(view->cache, (uint64_t)low_bits(switches));
    if (settings->json ? settings->curve : !settings->flows)
        TRY(trace_curve(view, error));
    TRY(plan_afresh(view, settings->capacities[view->level], error));
    if (settings->flows)
        TRY(plan_as_flows(view, out, error));
    else if (settings->json)
        plan_as_json(view, out);
    else
        plan_for_people(view, out);

    /* The next level never sees the packets that this one takes. */
    weir_cache_entry entry;
    for (size_t i = 0; weir_cache_entry_at(view->cache, i, &entry); i++)
        weir_cache_set_weight(view->cache, entry.rule, 0);
    return WEIR_OK;
}

static weir_status plan(struct plan_view *view, struct output *out, weir_error *error)
{
    const struct plan_settings *settings = view->settings;
    weir_cache_options options = {.ternary = settings->ternary || settings->flows,
                                  .separate_covers = settings->separate_covers};
    options.algorithm = (weir_cache_algorithm)choice_index(algorithm_name, settings->algorithm);
    TRY(weir_cache_create(&view->cache, &options, error));
    TRY(load(view, error));
    if (!view->total_weight && settings->packets)
        notice("warning: no packet of %s matches a rule", settings->packets);
    else if (!view->total_weight)
        notice("warning: no rule has a weight; give flows with n_packets=, or --packets FILE");
    for (; view->level < settings->levels; view->level++)
        TRY(plan_level(view, out, error));
    return WEIR_OK;
}

static weir_status add_level(void *context, const char *value, weir_error *error)
{
    struct plan_settings *settings = context;
    char *end;
    uint64_t capacity = strtoull(value, &end, 10);
    uint64_t unit = strcmp(end, "k") == 0 ? 1000 : strcmp(end, "M") == 0 ? 1000 * 1000 : 1;
    if (end == value || (*end && unit == 1) || capacity > MOST_ENTRIES / unit)
        return error_set(error, WEIR_ERROR_ARGUMENT, "\"%s\" is no number of entries", value);
    if (settings->levels == MAX_LEVELS)
        return error_set(error, WEIR_ERROR_ARGUMENT, "a cache has at most %d levels", MAX_LEVELS);
    settings->capacities[settings->levels++] = capacity * unit;
    return WEIR_OK;
}

static weir_status add_miss_action(void *context, const char *value, weir_error *error)
{
    struct plan_settings *settings = context;
    if (settings->miss_action_count == WEIR_CACHE_MAX_SWITCHES)
        return error_set(error, WEIR_ERROR_ARGUMENT, "there are at most %d software switches",
                         WEIR_CACHE_MAX_SWITCHES);
    settings->miss_actions[settings->miss_action_count++] = value;
    return WEIR_OK;
}

/* NULL if the options go together. */
static const char *find_conflict(const struct plan_settings *settings)
{
    if (settings->packets && strcmp(settings->packets, "-") == 0 &&
        strcmp(settings->rules, "-") == 0)
        return "only one of the rules and the packets can be standard input";
    if (!settings->flows)
        return settings->miss_action_count ? "--miss is for --flows" : NULL;
    if (settings->json || settings->entries || settings->curve)
        return "--flows prints nothing but flows";
    if (settings->switches != MAX(settings->miss_action_count, 1))
        return "--flows needs one --miss for each software switch";
    for (size_t i = 0; i < settings->levels; i++)
        if (!settings->capacities[i])
            return "--flows needs room for at least the entry that takes the misses";
    return NULL;
}

static int run(const struct call *call)
{
    struct plan_settings settings = {.algorithm = algorithm_name(0), .levels = 1};
    const struct parameter parameters[] = {
        {"RULES", .help = RULES_HELP, .text = &settings.rules},
        {"--capacity", "N", "entries in the hardware table", .number = &settings.capacities[0],
         .required = true, .most = MOST_ENTRIES},
        {"--algorithm", "NAME", "how to choose, the first by default", .text = &settings.algorithm,
         .choice = algorithm_name},
        {"--packets", "FILE",
         "weigh the rules by these packets, not by n_packets=", .text = &settings.packets},
        {"--in-port", "N", "the in_port of a capture's packets; 0 by default",
         .number = &settings.in_port, .most = UINT32_MAX},
        {"--ternary", .help = "count a range as the prefixes that a TCAM needs for it",
         .flag = &settings.ternary},
        {"--separate-covers", .help = "never merge covers", .flag = &settings.separate_covers},
        {"--next-level", "N", "put another table of N entries behind the last", .each = add_level,
         .context = &settings},
        {"--switches", "N", "balance the misses over N software switches",
         .number = &settings.switches, .least = 1, .most = WEIR_CACHE_MAX_SWITCHES},
        {"--entries", .help = "list the entries", .flag = &settings.entries},
        {"--json", .help = "print a line of JSON for each level", .flag = &settings.json},
        {"--curve", .help = "put the hits at other capacities into the JSON too",
         .flag = &settings.curve},
        {"--flows", .help = "print flows for ovs-ofctl; implies --ternary",
         .flag = &settings.flows},
        {"--miss", "ACTIONS", "how those flows reach a software switch; once for each",
         .each = add_miss_action, .context = &settings},
        RULE_PARAMETERS(settings.loading),
        {0},
    };
    parse_arguments(call, parameters);
    if (!settings.switches)
        settings.switches = MAX(settings.miss_action_count, 1);
    const char *conflict = find_conflict(&settings);
    if (conflict)
        return fail_usage(call, "%s", conflict);

    struct plan_view view = {.settings = &settings};
    struct output out = {0};
    weir_error error;
    weir_status status = plan(&view, &out, &error);
    if (status == WEIR_OK)
        output_write(&out);
    output_free(&out);
    weir_cache_destroy(view.cache);
    weir_rules_destroy(view.rules);
    return status == WEIR_OK ? EXIT_DONE : fail(&error);
}

const struct command cache_plan_command = {
    .name = "cache plan",
    .summary = "choose the rules for a small hardware table",
    .description =
        "Picks the rules that take the most traffic in a hardware table of a given size,\n"
        "with the covers that keep other rules' packets away from them, and prints the\n"
        "hit rate at that size and at others. Weights are the n_packets= of the flows, as\n"
        "`ovs-ofctl dump-flows` prints them, or come from a file of packets.\n",
    .example = "weir cache plan examples/counted.flows --capacity 4 --entries\n"
               "ovs-ofctl dump-flows br0 | weir cache plan - --capacity 2k --flows\n",
    .run = run,
};
