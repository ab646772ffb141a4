/* weir classify: which rule each packet meets. */
#include <inttypes.h>
#include <stdlib.h>

#include "cli/common/ordered_pool.h"
#include "cli/common/pipeline_input.h"
#include "cli/common/warnings.h"
#include "cli/table/classify_report.h"
#include "packet/parser.h"
#include "packet/schema.h"

/* Large enough to be worth handing to a thread, and small enough to stay in the cache. */
enum { BATCH_SIZE = 2048 };

struct settings {
    const char *rules;
    weir_load_options loading;
    const char *packets;
    const char *engine;
    const char *parser;
    uint64_t threads;
    uint64_t in_port;
    bool summary;
    bool json;
    bool csv;
    weir_schema own_fields;
    struct pipeline_input device;
};

struct batch {
    uint64_t first; /* the position of its first packet, from 1 */
    size_t count;
    bool exhausted;
    struct output out;
    uint32_t lengths[BATCH_SIZE];
    weir_result results[BATCH_SIZE];
    char keys[(size_t)BATCH_SIZE * WEIR_MAX_KEY_SIZE];
};

/* The table changes, or is replaced, only while no batch is under way. */
struct classifier {
    const struct settings *settings;
    struct source source;
    struct large_list *list; /* or NULL; with it, the table only describes the entries */
    bool exhausted;
    weir_table *table;
    weir_rules *noted; /* the rules as loaded, kept if they have notes */
    uint64_t last_number;
    weir_packets *packets;
    struct batch *batches;
    struct report report;
    bool is_host;
    struct host_classifier *host;
};

/* The fields that the rules name; for people, also those by which they know a packet. */
static weir_status choose_schema(const struct classifier *classifier, const weir_rules *rules,
                                 weir_schema **schema, weir_error *error)
{
    const struct settings *settings = classifier->settings;
    const struct host_classifier *host = classifier->report.host;
    bool asks_host = host && (!host_classifier_is_flat(host) || weir_rules_note_count(rules));
    bool shows_packets = !settings->json && !settings->summary;
    if (!shows_packets && !asks_host && !settings->own_fields.field_count)
        return weir_rules_schema(rules, schema, error);
    TRY(weir_schema_copy(
        schema, asks_host ? &host_classifier_pipeline(host)->schema : &settings->own_fields,
        error));
    for (weir_field field = 0; shows_packets && field <= WEIR_FIELD_ETH_TYPE; field++)
        TRY(weir_schema_add(*schema, field, error));
    for (size_t i = 0; i < weir_rules_count(rules); i++)
        TRY(weir_schema_cover(*schema, weir_rules_at(rules, i)->match, error));
    return WEIR_OK;
}

static const char *parser_name(size_t index)
{
    return index < PARSER_COUNT ? frame_parsers[index].name : NULL;
}

static weir_parser choose_parser(const struct settings *settings, const weir_rules *rules)
{
    return settings->parser ? (weir_parser)choice_index(parser_name, settings->parser)
                            : weir_rules_parser(rules);
}

static weir_status build_table(struct classifier *classifier, const weir_rules *rules,
                               const weir_schema *schema, weir_error *error)
{
    weir_table_options options = {
        .engine = classifier->settings->engine, .schema = schema, .sources = true};
    weir_table *table;
    TRY(weir_table_create(&table, rules, &options, error));
    weir_table_destroy(classifier->table);
    classifier->table = table;
    return WEIR_OK;
}

static weir_status describe_list(struct classifier *classifier, weir_error *error)
{
    const struct settings *settings = classifier->settings;
    const weir_rules *entries = large_list_rules(classifier->list);
    for (size_t i = 0; i < weir_rules_count(entries); i++)
        classifier->last_number = MAX(classifier->last_number, weir_rules_at(entries, i)->number);
    const weir_pipeline_note *note;
    for (size_t i = 0; (note = large_list_note_at(classifier->list, i)); i++)
        warning("%s:%" PRIu64 ": warning: %s", note->file, note->line, note->text);
    warnings_flush();
    classifier->report.list = classifier->list;
    classifier->report.notes = weir_rules_note_count(entries) ? entries : NULL;
    weir_schema schema = settings->own_fields;
    for (weir_field field = 0; field <= WEIR_FIELD_ETH_TYPE; field++)
        TRY(weir_schema_add(&schema, field, error));
    TRY(large_list_cover(classifier->list, &schema, error));
    TRY(weir_schema_set_parser(
        &schema, settings->parser ? choose_parser(settings, entries) : WEIR_PARSER_CISCO, error));
    return build_table(classifier, entries, &schema, error);
}

static weir_status load_source(struct classifier *classifier, struct source source,
                               weir_rules **rules, weir_error *error)
{
    const struct settings *settings = classifier->settings;
    if (!classifier->is_host)
        return load_rules_from(rules, source, &settings->loading, error);
    TRY(host_classifier_load(&classifier->host, rules, source, &settings->loading,
                             settings->device.options, error));
    classifier->report.host = classifier->host;
    while (host_classifier_verdict(classifier->host, classifier->last_number + 1))
        classifier->last_number++;
    const struct pipeline *pipeline = host_classifier_pipeline(classifier->host);
    for (size_t i = 0; i < pipeline->notes.count; i++) {
        const weir_pipeline_note *note = &pipeline->notes.items[i];
        warning("%s:%" PRIu64 ": warning: %s", note->file, note->line, note->text);
    }
    warnings_flush();
    return WEIR_OK;
}

static weir_status load_table(struct classifier *classifier, weir_error *error)
{
    const struct settings *settings = classifier->settings;
    weir_rules *rules = NULL;
    weir_status status = load_source(classifier, classifier->source, &rules, error);
    if (status != WEIR_OK) {
        weir_rules_destroy(rules);
        return status;
    }
    for (size_t i = 0; i < weir_rules_count(rules); i++)
        classifier->last_number = MAX(classifier->last_number, weir_rules_at(rules, i)->number);
    if (!classifier->last_number && !settings->json)
        notice("warning: %s holds no rules", settings->rules);
    progress_report("building", 0, 0);
    weir_schema *schema = NULL;
    status = choose_schema(classifier, rules, &schema, error);
    if (status == WEIR_OK)
        status = weir_schema_set_parser(schema, choose_parser(settings, rules), error);
    if (status == WEIR_OK)
        status = build_table(classifier, rules, schema, error);
    weir_schema_destroy(schema);
    if (weir_rules_note_count(rules))
        classifier->report.notes = classifier->noted = rules;
    else
        weir_rules_destroy(rules);
    return status;
}

/* A table's schema is fixed, so a rule with a new field takes a new table. */
static weir_status widen_table(struct classifier *classifier, const weir_match *match,
                               weir_error *error)
{
    weir_schema wider = *weir_table_schema(classifier->table);
    TRY(weir_schema_cover(&wider, match, error));
    weir_rules *rules;
    TRY(weir_table_rules(classifier->table, &rules, error));
    weir_status status = build_table(classifier, rules, &wider, error);
    weir_rules_destroy(rules);
    return status;
}

static weir_status add_rule(struct classifier *classifier, weir_rule *rule, weir_error *error)
{
    if (!weir_schema_covers(weir_table_schema(classifier->table), rule->match))
        TRY(widen_table(classifier, rule->match, error));
    rule->number = ++classifier->last_number;
    rule->value = FROM_PACKETS;
    if (classifier->settings->summary)
        TRY(report_reserve(&classifier->report, rule->number, error));
    return weir_table_add(classifier->table, rule, NULL, error);
}

static weir_status delete_rule(struct classifier *classifier, const weir_rule *rule,
                               weir_error *error)
{
    weir_status status = WEIR_ERROR_NOT_FOUND;
    if (weir_schema_covers(weir_table_schema(classifier->table), rule->match))
        status = weir_table_delete_strict(classifier->table, rule->match, rule->priority, error);
    if (status != WEIR_ERROR_NOT_FOUND)
        return status;
    /* To a switch this is no error, but it is often a slip. */
    error_format(error, status, "warning: no rule has this match and priority");
    weir_packets_locate(classifier->packets, error);
    warning("%s", error->message);
    return WEIR_OK;
}

static weir_status apply_change(struct classifier *classifier, weir_error *error)
{
    /* Only a table takes changes. */
    if (classifier->list) {
        large_list_destroy(classifier->list);
        classifier->report.list = classifier->list = NULL;
        classifier->report.notes = NULL;
        TRY(load_table(classifier, error));
        if (classifier->settings->summary)
            TRY(report_reserve(&classifier->report, classifier->last_number, error));
    }
    weir_change change;
    TRY(weir_packets_table_change(classifier->packets, &classifier->settings->own_fields, &change,
                                  error));
    weir_status status = change.kind == WEIR_CHANGE_ADD
                             ? add_rule(classifier, &change.rule, error)
                             : delete_rule(classifier, &change.rule, error);
    if (status != WEIR_OK)
        weir_packets_locate(classifier->packets, error);
    return status;
}

static void classify_batch(void *context, size_t slot)
{
    const struct classifier *classifier = context;
    struct batch *batch = &classifier->batches[slot];
    if (classifier->list)
        batch->exhausted =
            !large_list_classify(classifier->list, weir_table_schema(classifier->table),
                                 batch->keys, batch->count, batch->results);
    else
        weir_table_classify(classifier->table, batch->keys, batch->count, batch->results);
    if (classifier->settings->summary)
        report_settle(&classifier->report, classifier->table, batch->keys, batch->results,
                      batch->count);
    if (!classifier->settings->summary && batch->count && !batch->exhausted)
        report_packets(&classifier->report, classifier->table, batch->first, batch->keys,
                       batch->results, batch->count, &batch->out);
}

static void finish_batch(void *context, size_t slot)
{
    struct classifier *classifier = context;
    struct batch *batch = &classifier->batches[slot];
    classifier->exhausted |= batch->exhausted;
    if (classifier->settings->summary)
        report_count(&classifier->report, batch->results, batch->lengths, batch->count);
    output_write(&batch->out);
}

static weir_status read_batches(struct classifier *classifier, struct ordered_pool *pool,
                                weir_error *error)
{
    weir_burst burst = {.capacity = BATCH_SIZE};
    for (uint64_t position = 1; !burst.end; position += burst.count) {
        struct batch *batch = &classifier->batches[ordered_pool_claim(pool)];
        burst.keys = batch->keys;
        burst.lengths = batch->lengths;
        weir_status status = weir_packets_read(classifier->packets,
                                               weir_table_schema(classifier->table), &burst, error);
        batch->first = position;
        batch->count = burst.count;
        bool shows_now = burst.idle && !classifier->settings->summary;
        ordered_pool_submit(pool, status != WEIR_OK || burst.end || burst.change || shows_now);
        TRY(status);
        if (shows_now)
            output_flush();
        if (burst.change)
            TRY(apply_change(classifier, error));
    }
    return WEIR_OK;
}

static weir_status classify_stream(struct classifier *classifier, weir_error *error)
{
    struct ordered_pool pool = {
        .work = classify_batch, .finish = finish_batch, .context = classifier};
    weir_status status = ordered_pool_start(&pool, classifier->settings->threads, error);
    classifier->batches = calloc(pool.slots, sizeof *classifier->batches);
    if (status == WEIR_OK)
        status =
            classifier->batches ? read_batches(classifier, &pool, error) : error_no_memory(error);
    ordered_pool_stop(&pool);
    for (size_t i = 0; classifier->batches && i < pool.slots; i++)
        output_free(&classifier->batches[i].out);
    free(classifier->batches);
    return status;
}

static weir_status classify(struct classifier *classifier, weir_error *error)
{
    const struct settings *settings = classifier->settings;
    weir_packets_options options = packets_options((uint32_t)settings->in_port);
    TRY(open_source(&classifier->source, settings->rules, error));
    classifier->source.encoding = settings->loading.encoding;
    classifier->is_host = source_is_host(classifier->source);
    if (!classifier->is_host &&
        (settings->device.options.with_count || settings->device.options.assumed))
        return error_set(
            error, WEIR_ERROR_ARGUMENT,
            "here --with and --assume are for Linux hosts; `weir trace` takes them for any device");
    if (!settings->engine && !classifier->is_host)
        TRY(large_list_load(&classifier->list, classifier->source, &settings->loading, error));
    TRY((classifier->list ? describe_list : load_table)(classifier, error));
    progress_report("classifying", 0, 0);
    TRY(weir_packets_open(&classifier->packets, settings->packets, &options, error));
    if (settings->summary)
        TRY(report_reserve(&classifier->report, classifier->last_number, error));
    TRY(classify_stream(classifier, error));
    if (classifier->exhausted)
        return error_no_memory(error);
    if (settings->summary)
        report_summary(&classifier->report, classifier->table, classifier->last_number);
    return WEIR_OK;
}

static int run(const struct call *call)
{
    struct settings settings = {.threads = 1};
    settings.loading = (weir_load_options){.table.schema = &settings.own_fields, .fragments = true};
    schema_init(&settings.own_fields);
    const struct parameter parameters[] = {
        {"RULES", .help = RULES_HELP, .text = &settings.rules},
        {"PACKETS", .help = "a pcap or pcapng capture, a ClassBench trace, CSV, or text",
         .text = &settings.packets},
        {"--summary", .help = "count the hits of each rule instead", .flag = &settings.summary},
        {"--json", .help = "print JSON Lines", .flag = &settings.json},
        {"--csv", .help = "print CSV with a header", .flag = &settings.csv},
        {"--engine", "NAME", "how to search, the first by default", .text = &settings.engine,
         .choice = weir_table_engine_name},
        {"--threads", "N", "work on N threads; the results stay in order",
         .number = &settings.threads, .least = 1, .most = POOL_MAX_THREADS},
        {"--in-port", "N", "the in_port of a capture's packets; 0 by default",
         .number = &settings.in_port, .most = UINT32_MAX},
        {"--parser", "NAME", "read a capture as this device does, not as that of RULES",
         .text = &settings.parser, .choice = parser_name},
        {"--field", "NAME:BITS",
         "define a field of your own; flags:16 takes ClassBench's flags column",
         .each = define_field, .context = &settings.own_fields},
        {"--with", "FILE", "more about a Linux host, such as its ipsets or routes; repeatable",
         .each = add_with_file, .context = &settings.device},
        {"--assume", "KIND", "quiet: no rate limit of a Linux host has tripped",
         .each = add_assumption, .context = &settings.device.options.assumed,
         .suggestion = assumption_name},
        RULE_PARAMETERS(settings.loading),
        {0},
    };
    parse_arguments(call, parameters);
    if (settings.json && settings.csv)
        return fail_usage(call, "choose one of --json and --csv");

    struct classifier classifier = {
        .settings = &settings,
        .report = {.files = {settings.rules, settings.packets},
                   .json = settings.json,
                   .csv = settings.csv},
    };
    weir_error error;
    weir_status status = classify(&classifier, &error);
    report_free(&classifier.report);
    weir_packets_close(classifier.packets);
    weir_table_destroy(classifier.table);
    weir_rules_destroy(classifier.noted);
    host_classifier_destroy(classifier.host);
    large_list_destroy(classifier.list);
    close_source(&classifier.source);
    return status == WEIR_OK ? EXIT_DONE : fail(&error);
}

const struct command classify_command = {
    .name = "classify",
    .summary = "find the rule that each packet meets",
    .description =
        "Prints the winning rule of each packet, with its action and its line in RULES.\n"
        "An answer that depends on something that is not modelled is marked uncertain.\n"
        "Either file may be gzipped, or - for standard input. Between packets, text may\n"
        "change the rules with `add FLOW` and `delete_strict priority=N,MATCH`.\n",
    .example = "weir classify examples/edge.rules examples/edge.packets\n"
               "tcpdump -U -w - | weir classify edge.rules - --json\n",
    .run = run,
};
