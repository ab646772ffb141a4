#include "cli/table/interfaces.h"

#include <stdlib.h>

#include "packet/schema.h"

enum { MAX_NEGATED = 32, NAME_TEXT_SIZE = 96, MAX_JOINED = 1024 };

static const weir_field interface_fields[] = {WEIR_FIELD_IN_IFACE, WEIR_FIELD_OUT_IFACE};

struct line {
    weir_match *match; /* NULL once it is a part of an earlier line */
    struct output negations;
};

/* Writes "in_port=lo" or "in_port=eth*". False if the range is neither one name nor a prefix. */
static bool format_name(struct term term, char text[NAME_TEXT_SIZE])
{
    weir_match alone = {.terms = &term, .count = 1, .capacity = 1};
    weir_match_format(&alone, NULL, text, NAME_TEXT_SIZE);
    return strncmp(text, weir_field_name(term.field), strlen(weir_field_name(term.field))) != 0;
}

static bool differ_only_in(const struct line *a, const struct line *b, weir_field field)
{
    if (!b->match || a->match->count != b->match->count ||
        a->negations.length != b->negations.length ||
        (a->negations.length &&
         memcmp(a->negations.text, b->negations.text, a->negations.length) != 0))
        return false;
    for (size_t i = 0; i < a->match->count; i++) {
        const struct term *one = &a->match->terms[i];
        const struct term *other = &b->match->terms[i];
        if (one->field == field ? other->field != field || other->masked : !term_equal(one, other))
            return false;
    }
    return true;
}

static int compare_ranges(const void *a, const void *b)
{
    u128 first = ((const struct term *)a)->low;
    u128 second = ((const struct term *)b)->low;
    return (first > second) - (first < second);
}

/* Names the gaps between sorted ranges. False if one of them has no name. */
static bool name_gaps(const struct term *ranges, size_t count, struct output *out)
{
    for (size_t i = 1; i < count; i++) {
        char text[NAME_TEXT_SIZE];
        struct term gap = term_range(ranges->field, ranges[i - 1].high + 1, ranges[i].low - 1);
        if (ranges[i - 1].high >= ranges[i].low || gap.low > gap.high || !format_name(gap, text))
            return false;
        int field_length = (int)strcspn(text, "=");
        if (i == 1)
            output_format(out, ", %.*s not ", field_length, text);
        output_format(out, "%s%s", i == 1 ? "" : " or ", text + field_length + 1);
    }
    return true;
}

/* Joins to the first line those that differ from it only in `field`, if that can be put in words.
 */
static void join_lines(struct line *lines, size_t count, weir_field field)
{
    struct term ranges[MAX_NEGATED + 1];
    struct line *members[MAX_NEGATED + 1];
    size_t found = 0;
    for (size_t i = 0; i < count && found < COUNT_OF(ranges); i++) {
        if (differ_only_in(lines, &lines[i], field)) {
            members[found] = &lines[i];
            ranges[found++] = match_get(lines[i].match, field);
        }
    }
    if (found < 2 || members[0] != lines)
        return;
    qsort(ranges, found, sizeof *ranges, compare_ranges);
    struct term whole = term_range(field, ranges[0].low, ranges[found - 1].high);
    char text[NAME_TEXT_SIZE];
    struct output gaps = {0};
    if (((!whole.low && whole.high == field_max(field)) || format_name(whole, text)) &&
        name_gaps(ranges, found, &gaps) && match_set(lines->match, whole, NULL) == WEIR_OK) {
        output_bytes(&lines->negations, gaps.text, gaps.length);
        for (size_t i = 1; i < found; i++) {
            weir_match_destroy(members[i]->match);
            members[i]->match = NULL;
        }
    }
    output_free(&gaps);
}

/* Zero is no interface, so a range of names need not be seen to leave it out. */
static void include_nameless(weir_match *match, weir_field field)
{
    struct term term = match_get(match, field);
    if (term.low == 1 && !term.masked)
        match_set(match, term_range(field, 0, term.high), NULL);
}

static void print_match(struct output *out, const char *label, const weir_match *match,
                        const struct output *negations, const weir_schema *schema)
{
    char text[WEIR_MAX_MATCH_TEXT];
    size_t length = MIN(weir_match_format(match, schema, text, sizeof text), sizeof text - 1);
    if (negations && negations->length)
        snprintf(text + length, sizeof text - length, "%.*s", (int)negations->length,
                 negations->text);
    print_detail(out, label, *text ? text + strspn(text, ", ") : "all packets");
}

void print_matches(struct output *out, const char *label, const weir_match *const *matches,
                   size_t count, const weir_schema *schema)
{
    /* Joining takes quadratic time, and nobody reads a longer list. */
    struct line lines[MAX_JOINED];
    size_t copied = 0;
    while (copied < MIN(count, MAX_JOINED) &&
           weir_match_copy(&lines[copied].match, matches[copied], NULL) == WEIR_OK)
        lines[copied++].negations = (struct output){0};
    for (size_t f = 0; f < COUNT_OF(interface_fields); f++)
        for (size_t i = 0; i < copied; i++)
            include_nameless(lines[i].match, interface_fields[f]);
    for (size_t f = 0; f < COUNT_OF(interface_fields); f++)
        for (size_t i = 0; i < copied; i++)
            if (lines[i].match && match_find(lines[i].match, interface_fields[f]))
                join_lines(&lines[i], copied - i, interface_fields[f]);
    for (size_t i = 0; i < copied; i++) {
        if (lines[i].match)
            print_match(out, i ? "" : label, lines[i].match, &lines[i].negations, schema);
        weir_match_destroy(lines[i].match);
        output_free(&lines[i].negations);
    }
    for (size_t i = copied; i < count; i++)
        print_match(out, i ? "" : label, matches[i], NULL, schema);
}

static bool any_holds(const weir_match *const *matches, size_t count, const weir_schema *schema,
                      const void *key)
{
    for (size_t i = 0; i < count; i++)
        if (weir_key_matches(schema, key, matches[i]))
            return true;
    return false;
}

static void name_interface(const weir_difference *difference, const weir_schema *schema,
                           const struct schema_field *place, void *key)
{
    static const char *const names[] = {"eth0", "eth1", "other0"};
    u128 original = key_load(key, place);
    char text[NAME_TEXT_SIZE];
    if (!original || format_name(term_range(place->field, original, original), text))
        return;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        key_store(key, place, term_iface(place->field, names[i], strlen(names[i]), false).low);
        if (any_holds(difference->matches, difference->match_count, schema, key) &&
            !any_holds(difference->exceptions, difference->exception_count, schema, key))
            return;
    }
    key_store(key, place, original);
}

void name_example(const weir_difference *difference, const weir_schema *schema, void *key)
{
    memcpy(key, difference->key, schema->key_size);
    /* With exceptions that are not listed, there is no telling which packets belong. */
    for (size_t f = 0; !difference->more && f < COUNT_OF(interface_fields); f++) {
        const struct schema_field *place = schema_find(schema, interface_fields[f]);
        if (place)
            name_interface(difference, schema, place, key);
    }
}
