/* The names of what a host's files do not tell. Equal names are one unknown, also across a diff, so
 * a name says what the thing is, and never in which language, chain or line it was written. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <weir/text.h>

#include "formats/pipeline/linux/kernel.h"

enum { NAME_SIZE = 480, LIST_BITS = 64 };

#define ASSUME_QUIET "--assume quiet takes it that this is not so"

#define FORMAT_NAME(name, format)                                                                  \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        vsnprintf(name, sizeof(name), format, arguments);                                          \
        va_end(arguments);                                                                         \
    } while (0)

static const struct condition *statement(struct pipeline *pipeline, struct unknown unknown)
{
    unknown.high = 1;
    return condition_unknown(pipeline, pipeline_unknown(pipeline, unknown));
}

const struct condition *host_fact(struct host *host, const char *text, const char *remedy)
{
    return statement(host->pipeline, (struct unknown){.name = text, .remedy = remedy});
}

const struct condition *host_unknown(struct host_rule *rule, const char *remedy, const char *format,
                                     ...)
{
    char name[NAME_SIZE];
    FORMAT_NAME(name, format);
    return statement(rule->pipeline,
                     (struct unknown){UNKNOWN_STATE, name, remedy, .origin = rule->entry.origin});
}

void host_name_unmodelled(struct host_rule *rule, const char *what)
{
    char list[NAME_LIST_SIZE];
    snprintf(list, sizeof list, "%s", rule->entry.unmodelled ? rule->entry.unmodelled : "");
    if (!strstr(list, what))
        name_list_add(list, span_of(what));
    rule->entry.unmodelled = pipeline_text(rule->pipeline, list);
}

/* Tells apart the rules that would give one name, by their order. A packet has one family, so a
 * rule for IPv4 and a rule for IPv6 may share theirs. */
static void make_unique(struct host_rule *rule, char name[NAME_SIZE])
{
    uint32_t id = symbols_add(&rule->host->counts, 0, name, strlen(name));
    rule->pipeline->exhausted |= id == NO_ID;
    if (id == NO_ID)
        return;
    uint32_t *counts = symbols_payload(&rule->host->counts, id);
    unsigned families = rule->chain->table->families;
    bool has[2] = {families != HOST_IPV6, families != HOST_IPV4};
    uint32_t count = MAX(has[0] * counts[0], has[1] * counts[1]) + 1;
    for (size_t i = 0; i < 2; i++)
        counts[i] = has[i] ? count : counts[i];
    size_t length = MIN(strlen(name), NAME_SIZE - 16);
    if (count > 1)
        snprintf(name + length, NAME_SIZE - length, " (%" PRIu32 ")", count);
}

const struct condition *host_unmodelled(struct host_rule *rule, const char *format, ...)
{
    char what[NAME_SIZE / 2];
    char name[NAME_SIZE];
    FORMAT_NAME(what, format);
    host_name_unmodelled(rule, what);
    snprintf(name, sizeof name, "the packet passes %s, which is not modelled", what);
    make_unique(rule, name);
    return host_unknown(rule, NULL, "%s", name);
}

static const struct condition *busy(struct host_rule *rule, const char *name)
{
    return statement(rule->pipeline,
                     (struct unknown){UNKNOWN_STATE, name, ASSUME_QUIET, rule->entry.origin,
                                      .settled_by = WEIR_ASSUME_QUIET});
}

/* What counts toward a limit is what has passed the conditions before it. */
static void describe_packets(struct host_rule *rule, char *text, size_t size)
{
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    condition_split(rule->pipeline,
                    condition_and(rule->pipeline, rule->entry.certain, rule->entry.transport),
                    match);
    size_t kept = 0;
    for (size_t i = 0; i < match->count; i++)
        if (match->terms[i].field != WEIR_FIELD_ETH_TYPE &&
            match->terms[i].field <= WEIR_FIELD_OUT_IFACE)
            match->terms[kept++] = match->terms[i];
    match->count = (uint16_t)kept;
    int start = snprintf(text, size, "%s", kept ? " for " : "");
    if (kept)
        weir_match_format(match, NULL, text + start, size - (size_t)start);
}

const struct condition *host_busy(struct host_rule *rule, const char *format, ...)
{
    char name[NAME_SIZE];
    FORMAT_NAME(name, format);
    size_t length = MIN(strlen(name), NAME_SIZE / 2);
    describe_packets(rule, name + length, sizeof name - length);
    make_unique(rule, name);
    return busy(rule, name);
}

const struct condition *host_under_limit(struct host_rule *rule, struct host_limit limit)
{
    static const struct {
        const char *name;
        uint64_t seconds;
    } units[] = {{"second", 1}, {"minute", 60}, {"hour", 3600}, {"day", 86400}, {"week", 604800}};
    uint64_t seconds = MAX(limit.seconds, 1);
    size_t unit = 0;
    while (unit + 1 < COUNT_OF(units) && limit.count * units[unit].seconds % seconds)
        unit++;
    return condition_not(
        rule->pipeline,
        host_busy(rule, "the rate limit of %" PRIu64 "%s/%s, burst %" PRIu64 "%s%s, has tripped",
                  limit.count * units[unit].seconds / seconds, limit.in_bytes ? " bytes" : "",
                  units[unit].name, limit.burst, limit.per ? ", per " : "",
                  limit.per ? limit.per : ""));
}

/* Its bit of HOST_LISTS, which is LIST_BITS or more if there is none left. */
static uint32_t list_bit(struct host_rule *rule, const char *list, const char *key,
                         char name[NAME_SIZE])
{
    snprintf(name, NAME_SIZE, "%s is on the list %s", key, list);
    uint32_t id = symbols_add(&rule->host->lists, 0, name, strlen(name));
    rule->pipeline->exhausted |= id == NO_ID;
    return id;
}

const struct condition *host_was_added(struct host_rule *rule, const char *list, const char *key)
{
    char name[NAME_SIZE];
    uint32_t bit = list_bit(rule, list, key, name);
    if (bit >= LIST_BITS)
        return host_unknown(rule, NULL, "an earlier rule has seen to it that %s", name);
    return condition_term(rule->pipeline, term_mask(host_variable(rule->host, HOST_LISTS),
                                                    (u128)1 << bit, (u128)1 << bit));
}

const struct condition *host_on_list(struct host_rule *rule, const char *list, const char *key)
{
    char name[NAME_SIZE];
    list_bit(rule, list, key, name);
    return condition_or(rule->pipeline, host_was_added(rule, list, key), busy(rule, name));
}

void host_add_to_list(struct host_rule *rule, const char *list, const char *key)
{
    char name[NAME_SIZE];
    uint32_t bit = list_bit(rule, list, key, name);
    if (bit < LIST_BITS)
        build_set(&rule->actions,
                  (struct slice){host_variable(rule->host, HOST_LISTS), (uint16_t)bit, 1}, 1);
}
