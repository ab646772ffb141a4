#include "cli/table/classify_report.h"

#include <inttypes.h>
#include <weir/text.h>

#include "base/bits.h"
#include "formats/rules/filter/filter.h"

enum { ACTION_WIDTH = 14, RECENT_RULES = 64, MOST_OUTCOMES = 16 };

/* What is shown of a rule. A miss has number 0, and a deleted rule no action. */
struct verdict {
    uint64_t number;
    uint64_t line;
    const char *file;
    const char *action;
    const char *source;
    const weir_note *note; /* or NULL */
    bool implicit;
};

/* What a packet meets if the uncertain rules before it pass it over. */
struct fallbacks {
    struct verdict verdicts[MOST_OUTCOMES];
    size_t count;
    bool cut;
    struct host_explanation explanation;
    weir_note note;
};

static struct verdict verdict_of_host(const struct report *report, uint64_t number)
{
    const struct host_verdict *verdict = host_classifier_verdict(report->host, number);
    weir_pipeline_rule none = {.file = report->files[FROM_RULES],
                               .text = action_permits(verdict->action ? verdict->action : "")
                                           ? "no chain filters here"
                                           : "no rule does this, but the kernel itself"};
    const weir_pipeline_rule *shown = verdict->origin ? &verdict->origin->shown : &none;
    return (struct verdict){number,          shown->line, shown->file,
                            verdict->action, shown->text, .implicit = !shown->number};
}

static struct verdict verdict_of(const struct report *report, const weir_rule *rule)
{
    return (struct verdict){
        .number = rule->number,
        .line = rule->line,
        .file = report->host && rule->value == FROM_RULES
                    ? verdict_of_host(report, rule->number).file
                    : report->files[rule->value],
        .action = rule->action,
        .source = rule->source,
        .note = rule->uncertain ? weir_rules_note(report->notes, rule->uncertain) : NULL,
        .implicit = rule->implicit};
}

static struct verdict describe(const struct report *report, const weir_table *table,
                               uint64_t number)
{
    weir_rule rule;
    if (number && weir_table_rule(table, number, &rule))
        return verdict_of(report, &rule);
    if (report->host && host_classifier_verdict(report->host, number))
        return verdict_of_host(report, number);
    return (struct verdict){.number = number};
}

/* The rule that the table has `found` comes first, if the packet may meet it. */
static struct verdict ask_host(const struct report *report, const weir_table *table,
                               const void *key, uint64_t found, struct fallbacks *fallbacks)
{
    struct host_explanation *explanation = &fallbacks->explanation;
    host_classifier_explain(report->host, weir_table_schema(table), key, explanation);
    size_t first = 0;
    for (size_t i = 0; i < explanation->count; i++)
        first = explanation->numbers[i] == found ? i : first;
    for (size_t i = 0; i < explanation->count; i++)
        if (i != first)
            fallbacks->verdicts[fallbacks->count++] =
                verdict_of_host(report, explanation->numbers[i]);
    fallbacks->cut = explanation->cut;
    fallbacks->note = (weir_note){.line = explanation->line, .text = explanation->note};
    struct verdict verdict =
        verdict_of_host(report, explanation->count ? explanation->numbers[first] : 0);
    verdict.note = *explanation->note ? &fallbacks->note : NULL;
    return verdict;
}

/* Marks the fallbacks that are themselves uncertain, as the table's `rules` tell. */
static void add_notes(const struct report *report, const weir_rule *rules, size_t count,
                      struct fallbacks *fallbacks)
{
    for (size_t i = 0; i < fallbacks->count; i++)
        for (size_t j = 0; j < count; j++)
            if (rules[j].uncertain && rules[j].number == fallbacks->verdicts[i].number)
                fallbacks->verdicts[i].note = weir_rules_note(report->notes, rules[j].uncertain);
}

/* A rule may be uncertain for only some of its packets, so this asks about the one in `key`. */
static struct verdict explain(const struct report *report, const weir_table *table, const void *key,
                              struct fallbacks *fallbacks)
{
    weir_rule rules[MOST_OUTCOMES];
    size_t count = report->list ? large_list_explain(report->list, weir_table_schema(table), key,
                                                     rules, MOST_OUTCOMES)
                                : weir_table_explain(table, key, rules, MOST_OUTCOMES);
    if (report->host && (count ? rules[0].uncertain : !host_classifier_is_flat(report->host))) {
        struct verdict verdict =
            ask_host(report, table, key, count ? rules[0].number : 0, fallbacks);
        add_notes(report, rules, count, fallbacks);
        return verdict;
    }
    if (!count)
        return (struct verdict){0};
    for (size_t i = 1; i < count; i++) {
        size_t first = 0;
        while (rules[first].number != rules[i].number)
            first++;
        if (first == i)
            fallbacks->verdicts[fallbacks->count++] = verdict_of(report, &rules[i]);
    }
    bool open = rules[count - 1].uncertain;
    fallbacks->cut = open && count == MOST_OUTCOMES;
    if (open && !fallbacks->cut)
        fallbacks->verdicts[fallbacks->count++] = (struct verdict){0};
    /* One rule may be reached both by an uncertain way and by a certain one. */
    if (!open && !fallbacks->count)
        rules[0].uncertain = 0;
    return verdict_of(report, &rules[0]);
}

static void json_verdict(struct output *out, const struct verdict *verdict)
{
    if (verdict->number && !verdict->implicit)
        json_number(out, "rule", verdict->number);
    else
        json_none(out, "rule");
    json_text(out, "action", verdict->action);
    if (verdict->action) {
        json_text(out, "file", verdict->file);
        json_number(out, "line", verdict->line);
        if (*verdict->source)
            json_text(out, "source", verdict->source);
    }
    if (verdict->note) {
        json_bool(out, "uncertain", true);
        json_open_object(out, "note");
        json_number(out, "line", verdict->note->line);
        json_text(out, "text", verdict->note->text);
        json_close(out);
    }
}

static void json_packet(struct output *out, const struct verdict *verdict,
                        const struct fallbacks *fallbacks)
{
    json_open_object(out, NULL);
    json_verdict(out, verdict);
    if (verdict->note) {
        json_open_array(out, "otherwise");
        for (size_t i = 0; i < fallbacks->count; i++) {
            json_open_object(out, NULL);
            json_verdict(out, &fallbacks->verdicts[i]);
            json_close(out);
        }
        json_close(out);
    }
    if (fallbacks->cut)
        json_bool(out, "otherwise_capped", true);
    json_close(out);
}

#define CSV_VERDICT_COLUMNS "rule,action,file,line,source,uncertain"

/* Writes each cell behind a comma, and ends the row. */
static void csv_verdict(struct output *out, const struct verdict *verdict)
{
    output_text(out, ",");
    if (verdict->number && !verdict->implicit)
        output_number(out, verdict->number);
    output_text(out, ",");
    csv_text(out, verdict->action);
    output_text(out, ",");
    csv_text(out, verdict->file);
    output_text(out, ",");
    if (verdict->action)
        output_number(out, verdict->line);
    output_text(out, ",");
    csv_text(out, verdict->source);
    output_text(out, ",");
    csv_text(out, verdict->note ? verdict->note->text : NULL);
    output_text(out, "\n");
}

/* Ends a column that began at `start`. */
static void pad(struct output *out, size_t start, size_t width)
{
    while (out->length - start < width)
        output_bytes(out, " ", 1);
    output_bytes(out, "  ", 2);
}

static size_t source_width(const struct report *report)
{
    return strlen(report->files[FROM_RULES]) + strlen(":1234");
}

static void print_verdict(struct output *out, const struct verdict *verdict)
{
    if (verdict->number && !verdict->implicit)
        output_format(out, "%6" PRIu64 "  ", verdict->number);
    else
        output_text(out, "     -  ");
    size_t start = out->length;
    if (verdict->action)
        output_untrusted(out, *verdict->action ? verdict->action : "-");
    else
        output_text(out, verdict->number ? "(deleted)" : "(no match)");
    if (verdict->note)
        output_text(out, "?");
    pad(out, start, ACTION_WIDTH);
    if (verdict->action) {
        output_untrusted(out, verdict->file);
        output_format(out, ":%" PRIu64, verdict->line);
    } else {
        output_text(out, "-");
    }
}

static void print_source(struct output *out, const struct verdict *verdict)
{
    if (verdict->action && *verdict->source) {
        output_text(out, "  # ");
        output_untrusted(out, verdict->source);
    }
    output_text(out, "\n");
}

static void print_uncertainty(struct output *out, const weir_note *note,
                              const struct fallbacks *fallbacks)
{
    output_format(out, "%16suncertain: ", "");
    if (note->line)
        output_format(out, "line %" PRIu64 ": ", note->line);
    output_untrusted(out, note->text);
    output_text(out, "\n");
    for (size_t i = 0; i < fallbacks->count; i++) {
        output_text(out, "    or  ");
        print_verdict(out, &fallbacks->verdicts[i]);
        print_source(out, &fallbacks->verdicts[i]);
    }
    if (fallbacks->cut)
        output_text(out, "    or  a later rule\n");
}

static bool is_open(const struct report *report, const weir_result *result)
{
    return result->rule ? report->notes != NULL
                        : report->host && !host_classifier_is_flat(report->host);
}

void report_settle(const struct report *report, const weir_table *table, const void *keys,
                   weir_result *results, size_t count)
{
    size_t key_size = weir_schema_key_size(weir_table_schema(table));
    struct fallbacks fallbacks;
    for (size_t i = 0; report->host && i < count; i++) {
        fallbacks.count = 0;
        if (is_open(report, &results[i]))
            results[i].rule =
                explain(report, table, (const char *)keys + i * key_size, &fallbacks).number;
    }
}

void report_packets(const struct report *report, const weir_table *table, uint64_t first,
                    const void *keys, const weir_result *results, size_t count, struct output *out)
{
    const weir_schema *schema = weir_table_schema(table);
    size_t verdict_width = strlen("  RULE  ") + ACTION_WIDTH + 2 + source_width(report);
    if (report->csv && first == 1 && count)
        output_text(out, "packet,headers," CSV_VERDICT_COLUMNS "\n");
    else if (!report->json && first == 1 && count)
        output_format(out, "PACKET    RULE  %-*s  %-*s  HEADERS\n", ACTION_WIDTH, "ACTION",
                      (int)source_width(report), "SOURCE");
    /* Describing a rule takes the table's lock, which the threads would fight over. */
    struct verdict recent[RECENT_RULES] = {0};
    struct fallbacks fallbacks;
    size_t key_size = weir_schema_key_size(schema);
    for (size_t i = 0; i < count; i++) {
        const char *key = (const char *)keys + i * key_size;
        struct verdict *known = &recent[results[i].rule % RECENT_RULES];
        bool may_be_uncertain = is_open(report, &results[i]);
        if (!may_be_uncertain && known->number != results[i].rule)
            *known = describe(report, table, results[i].rule);
        fallbacks.count = 0;
        fallbacks.cut = false;
        struct verdict verdict =
            may_be_uncertain ? explain(report, table, key, &fallbacks) : *known;
        if (report->json) {
            json_packet(out, &verdict, &fallbacks);
            continue;
        }
        char headers[WEIR_MAX_MATCH_TEXT];
        weir_key_format(schema, key, headers, sizeof headers);
        if (report->csv) {
            output_format(out, "%" PRIu64 ",", first + i);
            csv_text(out, headers);
            csv_verdict(out, &verdict);
            continue;
        }
        output_format(out, "%6" PRIu64 "  ", first + i);
        size_t start = out->length;
        print_verdict(out, &verdict);
        pad(out, start, verdict_width);
        output_text(out, headers);
        print_source(out, &verdict);
        if (verdict.note)
            print_uncertainty(out, verdict.note, &fallbacks);
    }
}

weir_status report_reserve(struct report *report, uint64_t last_number, weir_error *error)
{
    if (!memory_reserve(&report->memory, &report->hits, &report->hits_capacity, last_number + 1,
                        sizeof *report->hits))
        return error_no_memory(error);
    return WEIR_OK;
}

void report_count(struct report *report, const weir_result *results, const uint32_t *lengths,
                  size_t count)
{
    struct hits *hits = report->hits;
    for (size_t i = 0; i < count; i++) {
        hits[results[i].rule].packets++;
        hits[results[i].rule].bytes += lengths[i];
    }
}

static void print_hits(const struct report *report, const struct verdict *verdict,
                       struct output *out)
{
    struct hits hits = report->hits[verdict->number];
    if (report->json) {
        json_open_object(out, NULL);
        json_verdict(out, verdict);
        json_number(out, "packets", hits.packets);
        json_number(out, "bytes", hits.bytes);
        json_close(out);
    } else if (report->csv) {
        output_format(out, "%" PRIu64 ",%" PRIu64, hits.packets, hits.bytes);
        csv_verdict(out, verdict);
    } else if (hits.packets) {
        output_format(out, "%10" PRIu64 "  %12" PRIu64 "  ", hits.packets, hits.bytes);
        print_verdict(out, verdict);
        print_source(out, verdict);
    }
    output_write(out);
}

void report_summary(const struct report *report, const weir_table *table, uint64_t last_number)
{
    struct output out = {0};
    if (report->csv)
        output_text(&out, "packets,bytes," CSV_VERDICT_COLUMNS "\n");
    else if (!report->json)
        output_format(&out, "   PACKETS         BYTES    RULE  %-*s  SOURCE\n", ACTION_WIDTH,
                      "ACTION");
    uint64_t packets = report->hits[0].packets;
    uint64_t unused = 0;
    for (uint64_t number = 1; number <= last_number; number++) {
        struct verdict verdict = describe(report, table, number);
        if (verdict.note && !verdict.note->line)
            verdict.note = NULL;
        /* A host has verdicts that this path never gives. */
        if (report->host && host_classifier_is_flat(report->host) &&
            !report->hits[number].packets && !weir_table_rule(table, number, &(weir_rule){0}))
            continue;
        if (verdict.action || report->hits[number].packets)
            print_hits(report, &verdict, &out);
        packets += report->hits[number].packets;
        unused += verdict.action && !verdict.implicit && !report->hits[number].packets;
    }
    print_hits(report, &(struct verdict){0}, &out);
    if (!report->json && !report->csv) {
        output_format(&out, "%10" PRIu64 "  in all; %" PRIu64 " %s no packet\n", packets, unused,
                      unused == 1 ? "rule got" : "rules got");
        output_write(&out);
    }
    output_free(&out);
}

void report_free(struct report *report)
{
    memory_free(&report->memory, report->hits, report->hits_capacity * sizeof *report->hits);
}
