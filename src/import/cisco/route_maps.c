/* The clauses of a route map, as far as they are about packets. */
#include "import/cisco/settings.h"

static bool take_names(const char *text, struct span *names, size_t *count)
{
    for (struct span name; span_length(name = scan_word(&text)); names[(*count)++] = name)
        if (*count == MAX_CLAUSE_NAMES || span_is(name, "prefix-list"))
            return false;
    return true;
}

/* False if the condition is not modelled. */
static bool read_match(const char *text, enum family family, struct clause *clause)
{
    if (take_words(&text, family == FAMILY_IPV6 ? "ipv6 address" : "ip address")) {
        take_words(&text, "access-list");
        return take_names(text, clause->lists, &clause->list_count);
    }
    return take_words(&text, "interface") &&
           take_names(text, clause->interfaces, &clause->interface_count);
}

/* "route-map NAME permit 10", of which the last two words may be left out. */
static bool read_heading(const char *text, struct span map, struct clause *clause)
{
    if (!take_words(&text, "route-map") || !spans_equal(scan_word(&text), map))
        return false;
    clause->permits = !take_words(&text, "deny");
    take_words(&text, "permit");
    u128 sequence = 10;
    /* NX-OS has other commands that start so, such as "route-map NAME pbr-statistics". */
    if (*skip_blanks(text) && (!scan_number(scan_word(&text), &sequence) || sequence > UINT32_MAX))
        return false;
    clause->sequence = (uint64_t)sequence;
    return true;
}

bool next_clause(const struct settings *settings, struct span map, enum family family,
                 struct clause *clause)
{
    bool is_first = !clause->end;
    uint64_t last = clause->sequence;
    size_t last_place = clause->first;
    struct clause found;
    *clause = (struct clause){0};
    for (size_t i = 0; i < settings->count; i++) {
        if (!read_heading(setting_text(settings, i), map, &found))
            continue;
        bool is_later =
            is_first || found.sequence > last || (found.sequence == last && i > last_place);
        if (is_later && (!clause->end || found.sequence < clause->sequence))
            *clause = (struct clause){i, i + 1, found.sequence, .permits = found.permits};
    }
    for (; clause->end && clause->end < settings->count; clause->end++) {
        struct origin heading = settings->items[clause->end].heading;
        struct origin own = settings->items[clause->first].origin;
        const char *text = setting_text(settings, clause->end);
        if (heading.note != own.note || heading.line != own.line)
            break;
        if (starts_with_words(text, "continue") ||
            (take_words(&text, "match") && !read_match(text, family, clause)))
            clause->unknown_match = clause->end;
    }
    return clause->end != 0;
}
