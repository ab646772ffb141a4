/* A trace for people: the packet, its verdict, and then its steps, indented as the tables nest. */
#include <inttypes.h>

#include "cli/pipeline/trace_output.h"
#include "formats/syntax/scan.h"
#include "packet/schema.h"

enum { WIDTH = 100, MAX_INDENT = 40, HANG = 4, SHORT_RULE_LINES = 2 };

struct page {
    struct output *out;
    const struct traced_packet *packet;
    bool every_step;
    struct output line; /* the one being made */
    unsigned indent;    /* of that line */
    size_t folded;
    unsigned folded_depth;
    const weir_pipeline_rule *shown; /* the last rule that was printed */
};

/* How much of `text` goes on a line with `room` columns. It breaks after a comma or at a blank. */
static size_t fitting(const char *text, size_t length, size_t room)
{
    if (length <= room)
        return length;
    for (size_t end = room; end > room / 3; end--)
        if (text[end] == ' ' || text[end - 1] == ',')
            return end;
    while (room > 1 && (text[room] & 0xc0) == 0x80)
        room--;
    return room;
}

/* Prints the line that was made, wrapped, and cut after `most_lines` unless that is 0. */
static void end_line(struct page *page, unsigned most_lines)
{
    const char *text = page->line.text;
    size_t left = page->line.length;
    for (unsigned count = 1; left; count++) {
        unsigned indent = page->indent + (count > 1 ? HANG : 0);
        bool cut = count == most_lines && left > WIDTH - indent;
        size_t length = fitting(text, left, WIDTH - indent - (cut ? strlen("...") : 0));
        output_format(page->out, "%*s%.*s%s\n", (int)indent, "", (int)length, text,
                      cut ? "..." : "");
        length += length < left && text[length] == ' ';
        text += length;
        left = cut ? 0 : left - length;
    }
    page->line.length = 0;
}

static void start_line(struct page *page, unsigned indent)
{
    end_line(page, 0);
    page->indent = MIN(indent, MAX_INDENT);
}

static void put_place(struct page *page, const weir_pipeline_rule *rule)
{
    const char *slash = rule->file ? strrchr(rule->file, '/') : NULL;
    output_untrusted(&page->line, slash ? slash + 1 : rule->file ? rule->file : "");
    if (rule->line)
        output_format(&page->line, ":%" PRIu64, rule->line);
}

static void put_table(struct page *page, const char *table)
{
    output_text(&page->line, is_digit(*table) ? "table " : "");
    output_untrusted(&page->line, table);
}

static void put_fate(struct page *page, const weir_pipeline_outcome *outcome, bool with_detail)
{
    output_text(&page->line, weir_pipeline_fate_name(outcome->fate));
    if (outcome->port) {
        output_text(&page->line, " to port ");
        output_untrusted(&page->line, outcome->port);
    }
    if (outcome->detail && with_detail) {
        output_text(&page->line, " (");
        output_untrusted(&page->line, outcome->detail);
        output_text(&page->line, ")");
    }
}

/* The verdict */

static void put_changes(struct page *page, const weir_pipeline_outcome *outcome)
{
    const weir_schema *schema = page->packet->schema;
    const char *separator = "with ";
    for (const struct schema_field *place = schema->fields;
         place < schema->fields + schema->field_count; place++) {
        u128 value = key_load(outcome->key, place);
        /* What is no header is zero in an outcome, without having been changed. */
        bool is_header = place->field <= WEIR_FIELD_PBB_ISID;
        if (value == key_load(page->packet->key, place) || (!value && !is_header))
            continue;
        char text[WEIR_MAX_MATCH_TEXT];
        field_value_text(schema, place->field, value_from_u128(value), text);
        output_text(&page->line, separator);
        output_untrusted(&page->line, text);
        separator = ", ";
    }
}

/* The table in which a dropped packet matched nothing, if that is how it ended. */
static const char *last_miss(const weir_pipeline_trace *trace, const weir_pipeline_outcome *outcome)
{
    const char *table = NULL;
    const weir_pipeline_step *step;
    for (size_t i = 0; (step = weir_pipeline_trace_step(trace, i)) && step->outcome != outcome; i++)
        if (step->kind == WEIR_STEP_RULE || step->kind == WEIR_STEP_MISS)
            table = step->text;
    return table;
}

static void print_outcome(struct page *page, const weir_pipeline_outcome *outcome)
{
    bool dropped = outcome->fate == WEIR_PIPELINE_DROPPED;
    const char *missed = dropped ? last_miss(page->packet->trace, outcome) : NULL;
    start_line(page, 0);
    output_text(&page->line, outcome->always ? "=> " : "=> possibly ");
    put_fate(page, outcome,
             outcome->fate != WEIR_PIPELINE_CONTROLLER || page->every_step ||
                 (outcome->detail && strlen(outcome->detail) < WIDTH / 2));
    if (missed) {
        output_text(&page->line, ": nothing matches in ");
        put_table(page, missed);
    } else if (outcome->rule) {
        output_text(&page->line, " at ");
        put_place(page, outcome->rule);
    }
    start_line(page, 3);
    if (!dropped)
        put_changes(page, outcome);
}

static void print_verdict(struct page *page)
{
    const weir_pipeline_trace *trace = page->packet->trace;
    const weir_pipeline_outcome *outcome;
    for (size_t i = 0; (outcome = weir_pipeline_trace_outcome(trace, i)); i++)
        print_outcome(page, outcome);
    start_line(page, 3);
    if (weir_pipeline_trace_capped(trace))
        output_text(&page->line, "There are more alternatives than these.");
    const weir_unknown *unknown;
    bool explained = false;
    for (size_t i = 0; (unknown = weir_pipeline_trace_unknown(trace, i)); i++) {
        start_line(page, 3);
        output_text(&page->line, unknown->assumed ? "assumed not so: " : "uncertain, depends on: ");
        output_untrusted(&page->line, unknown->name);
        if (unknown->remedy && !unknown->assumed)
            output_format(&page->line, " (%s)", unknown->remedy);
        explained |= !unknown->assumed;
    }
    start_line(page, 3);
    if (weir_pipeline_trace_uncertain(trace) && !explained)
        output_text(&page->line, "uncertain: the packet meets something that is not modelled");
}

/* The steps */

static unsigned indent_of(unsigned depth)
{
    return 2 + 2 * MIN(depth, MAX_INDENT);
}

static void print_folded(struct page *page)
{
    if (!page->folded)
        return;
    start_line(page, indent_of(page->folded_depth));
    output_format(&page->line, "(%zu constant step%s)", page->folded, plural_s(page->folded));
    page->folded = 0;
}

static void print_rule(struct page *page, const weir_pipeline_rule *rule, const char *lead,
                       unsigned indent)
{
    start_line(page, indent);
    if (lead)
        output_text(&page->line, lead);
    else
        put_table(page, rule->table);
    output_text(&page->line, "  ");
    put_place(page, rule);
    output_text(&page->line, "  ");
    output_untrusted(&page->line, rule->text ? rule->text : "");
    end_line(page, page->every_step ? 0 : SHORT_RULE_LINES);
}

static void print_effect(struct page *page, const weir_pipeline_step *step, bool after_rewrite)
{
    unsigned indent = indent_of(step->depth);
    if (step->rule && step->rule != page->shown) {
        start_line(page, indent);
        output_text(&page->line, "back in ");
        put_table(page, step->rule->table);
        output_text(&page->line, "  ");
        put_place(page, step->rule);
        page->shown = step->rule;
    } else if (after_rewrite && step->kind == WEIR_STEP_REWRITE) {
        output_text(&page->line, ", ");
        return;
    }
    start_line(page, indent + 2);
    output_text(&page->line, step->kind == WEIR_STEP_REWRITE   ? "sets "
                             : step->kind == WEIR_STEP_OUTCOME ? "-> "
                                                               : "");
}

static void print_step(struct page *page, const weir_pipeline_step *step, bool after_rewrite)
{
    char text[WEIR_MAX_MATCH_TEXT];
    switch (step->kind) {
    case WEIR_STEP_RULE:
        print_rule(page, page->shown = step->rule, NULL, indent_of(step->depth));
        break;
    case WEIR_STEP_CLAUSE:
        print_rule(page, step->rule, "with", indent_of(step->depth) + 2);
        break;
    case WEIR_STEP_MISS:
        start_line(page, indent_of(step->depth));
        put_table(page, step->text);
        output_text(&page->line, "  nothing matches");
        break;
    case WEIR_STEP_ALTERNATIVE:
        start_line(page, indent_of(step->depth));
        output_untrusted(&page->line, step->text);
        output_text(&page->line, ":");
        page->shown = step->rule;
        break;
    case WEIR_STEP_REWRITE:
        print_effect(page, step, after_rewrite);
        field_value_text(page->packet->schema, step->field, step->value, text);
        output_untrusted(&page->line, text);
        break;
    case WEIR_STEP_OUTCOME:
        if (step->outcome->fate == WEIR_PIPELINE_DROPPED && !step->outcome->detail)
            page->shown = step->rule;
        print_effect(page, step, false);
        put_fate(page, step->outcome, step->outcome->fate != WEIR_PIPELINE_CONTROLLER);
        break;
    case WEIR_STEP_REMARK:
        print_effect(page, step, false);
        output_untrusted(&page->line, step->text);
        break;
    }
}

static void print_steps(struct page *page)
{
    const weir_pipeline_step *step;
    bool after_rewrite = false;
    for (size_t i = 0; (step = weir_pipeline_trace_step(page->packet->trace, i)); i++) {
        if (step->constant && !page->every_step) {
            bool is_lookup = step->kind == WEIR_STEP_RULE || step->kind == WEIR_STEP_MISS;
            if (is_lookup && !page->folded++)
                page->folded_depth = step->depth;
            continue;
        }
        after_rewrite &= !page->folded;
        print_folded(page);
        print_step(page, step, after_rewrite);
        after_rewrite = step->kind == WEIR_STEP_REWRITE;
    }
    print_folded(page);
}

void trace_print_text(struct output *out, const struct traced_packet *packet, bool every_step)
{
    struct page page = {.out = out, .packet = packet, .every_step = every_step};
    char text[WEIR_MAX_MATCH_TEXT];
    weir_key_format(packet->schema, packet->key, text, sizeof text);
    output_text(out, packet->position > 1 ? "\n" : "");
    output_format(&page.line, "packet %" PRIu64 ": ", packet->position);
    output_untrusted(&page.line, text);
    print_verdict(&page);
    print_steps(&page);
    end_line(&page, 0);
    output_free(&page.line);
}
