/* The output of `sysctl` and of `conntrack -L`. */
#include <stdio.h>

#include "formats/pipeline/linux/ip/listing.h"
#include "formats/pipeline/linux/names.h"

static struct host_line current_line(const struct ip_listing *listing)
{
    return (struct host_line){listing->file, listing->reader->line, span_of(listing->reader->text)};
}

bool sysctl_claims(const char *line)
{
    struct span key = {line, line + strcspn(line, " \t=")};
    return *skip_blanks(key.end) == '=' &&
           (span_starts_with(key, "net.") || span_starts_with(key, "abi.") ||
            span_starts_with(key, "debug.") || span_starts_with(key, "dev.") ||
            span_starts_with(key, "fs.") || span_starts_with(key, "kernel."));
}

/* Such as "net.ipv4.conf.eth0.rp_filter = 1". */
static weir_status read_setting(void *context, weir_error *error)
{
    static const struct keyword names[] = {{"forwarding", SETTING_FORWARDING, 0},
                                           {"ip_forward", SETTING_FORWARDING, 0},
                                           {"rp_filter", SETTING_RP_FILTER, 0},
                                           {"accept_local", SETTING_ACCEPT_LOCAL, 0},
                                           {"route_localnet", SETTING_ROUTE_LOCALNET, 0},
                                           {"src_valid_mark", SETTING_SRC_VALID_MARK, 0},
                                           {NULL, 0, 0}};
    struct ip_listing *listing = context;
    struct host *host = listing->host;
    const char *text = listing->reader->text;
    struct span key = {text, text + strcspn(text, " \t=")};
    const char *value = skip_blanks(key.end);
    /* sysctl complains of keys that only root may read. */
    if (*value != '=' && *text != ';' && !starts_with_words(text, "sysctl:"))
        host_add_gap(host, current_line(listing), "this is no setting, and was not read",
                     HOST_BOTH_FAMILIES);
    bool ipv6 = span_starts_with(key, "net.ipv6.");
    if (*value != '=' || (!ipv6 && !span_starts_with(key, "net.ipv4.")))
        return WEIR_OK;
    struct span target = span_of("all");
    struct span name = {key.start + strlen("net.ipv4."), key.end};
    if (span_starts_with(name, "conf.")) {
        target = (struct span){name.start + strlen("conf."), name.end};
        span_split(&target, '.', &name);
    }
    const struct keyword *known = keyword_find(names, name);
    u128 number;
    if (!known || span_is(target, "default"))
        return WEIR_OK;
    if (!scan_number(span_of(skip_blanks(value + 1)), &number))
        return scan_fail(text, skip_blanks(value + 1), error, "expected a number");
    /* In a key, a dot in the name of an interface is a slash. */
    char interface[IFACE_NAME_SIZE];
    snprintf(interface, sizeof interface, "%.*s",
             SPAN_ARGS(span_is(target, "all") ? span_of("") : target));
    for (char *slash; (slash = strchr(interface, '/'));)
        *slash = '.';
    struct stack_setting setting = {known->value, ipv6, interface_number(interface),
                                    (unsigned)MIN(number, 2)};
    return LIST_ADD(host->memory, host->stack.settings, setting)
               ? WEIR_OK
               : memory_error(host->memory, error);
}

weir_status sysctl_read(struct host *host, struct text_reader *reader, const char *file,
                        weir_error *error)
{
    struct ip_listing listing = ip_listing_start(host, reader, file);
    return loader_each_line(&(struct loader){.reader = reader}, read_setting, &listing, error);
}

/* Takes "tcp 6 431999", or "ipv4 2" and then that. */
static bool take_protocol(const char **at, u128 *protocol)
{
    u128 seconds;
    if (take_words(at, "ipv4") || take_words(at, "ipv6"))
        scan_word(at);
    return is_ascii_letter(*scan_word(at).start) && scan_number(scan_word(at), protocol) &&
           *protocol <= UINT8_MAX && (scan_number(scan_word(at), &seconds) || strstr(*at, "dst="));
}

bool conntrack_claims(const char *line)
{
    u128 protocol;
    return starts_with_words(line, "conntrack")
               ? strstr(line, "flow entries") != NULL
               : take_protocol(&line, &protocol) && strstr(line, " src=") && strstr(line, " dst=");
}

static weir_status read_connection(void *context, weir_error *error)
{
    static const char *const parts[TUPLE_PARTS] = {"src", "dst", "sport", "dport"};
    struct ip_listing *listing = context;
    struct host *host = listing->host;
    const char *text = listing->reader->text;
    const char *at = text;
    u128 number;
    if (starts_with_words(text, "conntrack"))
        return WEIR_OK;
    if (!take_protocol(&at, &number))
        return scan_fail(text, text, error, "expected a connection, as conntrack -L prints it");
    struct host_connection connection = {.protocol = (uint8_t)number,
                                         .unreplied = strstr(at, "[UNREPLIED]")};
    unsigned seen[TUPLE_PARTS] = {0};
    for (struct span word, value; span_length(word = scan_word(&at));) {
        if (!span_split(&word, '=', &value))
            continue;
        if (span_is(word, "mark") && scan_number(value, &number))
            connection.mark = (uint32_t)number;
        for (size_t i = 0; i < TUPLE_PARTS; i++) {
            struct stack_prefix address = {.ipv6 = connection.ipv6};
            if (!span_is(word, parts[i]))
                continue;
            if (i < 2 ? !ip_scan_prefix(value, &address) ||
                            (seen[0] && address.ipv6 != connection.ipv6)
                      : !scan_number(value, &address.address) || address.address > UINT16_MAX)
                return scan_fail(text, value.start, error, "expected %s",
                                 i < 2 ? "an address" : "a port");
            (seen[i]++ ? connection.reply : connection.original)[i] = address.address;
            connection.ipv6 = address.ipv6;
        }
    }
    if (seen[0] != 2 || seen[1] != 2)
        return scan_fail(text, text, error, "a connection has two sources and two destinations");
    connection.origin = host_setting_origin(host, "conntrack", current_line(listing));
    return LIST_ADD(host->memory, host->connections, connection)
               ? WEIR_OK
               : memory_error(host->memory, error);
}

weir_status conntrack_read(struct host *host, struct text_reader *reader, const char *file,
                           weir_error *error)
{
    struct ip_listing listing = ip_listing_start(host, reader, file);
    return loader_each_line(&(struct loader){.reader = reader}, read_connection, &listing, error);
}
