/* Tells the lines of `ip` apart, and reads those of `ip address`. */
#include <stdio.h>

#include "formats/pipeline/linux/ip/listing.h"

#define ROUTE_TYPES "unicast local broadcast anycast multicast blackhole unreachable prohibit throw"

bool ip_scan_prefix(struct span word, struct stack_prefix *prefix)
{
    struct span after;
    bool has_length = span_split(&word, '/', &after);
    prefix->ipv6 = memchr(word.start, ':', span_length(word));
    u128 most = prefix->ipv6 ? 128 : 32;
    u128 length = most;
    if (has_length && (!scan_number(after, &length) || length > most))
        return false;
    prefix->length = (uint8_t)length;
    return prefix->ipv6 ? scan_ipv6(word, &prefix->address) : scan_ipv4(word, &prefix->address);
}

/* Takes "12:". */
static bool take_index(const char **at, u128 *index)
{
    struct span word = scan_word(at);
    return span_length(word) > 1 && word.end[-1] == ':' &&
           scan_number((struct span){word.start, word.end - 1}, index);
}

static bool is_interface(const char *line)
{
    u128 index;
    return take_index(&line, &index) && span_length(scan_word(&line)) && *skip_blanks(line) == '<';
}

static bool is_rule(const char *line)
{
    u128 priority;
    return take_index(&line, &priority) && span_among(scan_word(&line), "from not");
}

static bool is_route(const char *line)
{
    struct stack_prefix prefix;
    struct span word = scan_word(&line);
    bool has_type = span_among(word, ROUTE_TYPES);
    if (has_type)
        word = scan_word(&line);
    return (span_is(word, "default") || ip_scan_prefix(word, &prefix)) &&
           (has_type ||
            span_among(scan_word(&line),
                       "via dev proto table metric nhid from tos dsfield encap src scope"));
}

bool ip_text_claims(const char *line)
{
    return is_interface(line) || is_rule(line) || is_route(line);
}

const struct rule_origin *ip_origin(struct ip_listing *listing, const char *table, const char *text)
{
    return host_setting_origin(listing->host, table,
                               (struct host_line){listing->file, listing->line, span_of(text)});
}

const char *ip_unmodelled(struct ip_listing *listing, const char *kind, struct span word)
{
    char text[192];
    int start = snprintf(text, sizeof text, "not modelled: ");
    snprintf(text + start, sizeof text - (size_t)start, "%s with \"%.*s\"", kind, SPAN_ARGS(word));
    pipeline_note(listing->host->pipeline, listing->file, listing->line, text);
    return pipeline_text(listing->host->pipeline, text + start);
}

static weir_status read_interface(struct ip_listing *listing, const char *at, weir_error *error)
{
    struct host *host = listing->host;
    u128 index = 0;
    take_index(&at, &index);
    struct span name = scan_word(&at);
    struct span peer;
    name.end -= name.end[-1] == ':';
    span_split(&name, '@', &peer);
    struct span flags = scan_word(&at);
    struct stack_interface interface = {ip_interface(name), .index = (uint32_t)index, .down = true};
    for (const char *flag = flags.start + 1; flag < flags.end; flag += strcspn(flag, ",>") + 1)
        interface.down &= !span_is((struct span){flag, flag + strcspn(flag, ",>")}, "UP");
    for (struct span word; span_length(word = scan_word(&at));) {
        if (span_is(word, "master"))
            interface.master = ip_interface(scan_word(&at));
        else if (span_starts_with(word, "xdp"))
            host_add_gap(host, (struct host_line){listing->file, listing->line, name},
                         "the XDP program of this interface is not modelled", HOST_BOTH_FAMILIES);
    }
    char text[PORT_TEXT_SIZE];
    pipeline_port_text(host->pipeline, interface.name, text);
    pipeline_name_port(host->pipeline, interface.index, text);
    if (!host->pipeline->exhausted)
        host->pipeline->port_names.items[host->pipeline->port_names.count - 1].has_master =
            interface.master != 0;
    listing->in_interface = true;
    return LIST_ADD(host->memory, host->stack.interfaces, interface)
               ? WEIR_OK
               : memory_error(host->memory, error);
}

static weir_status read_address(struct ip_listing *listing, const char *text, weir_error *error)
{
    struct host_stack *stack = &listing->host->stack;
    const char *at = text;
    scan_word(&at);
    struct span word = scan_word(&at);
    struct stack_prefix own;
    if (!ip_scan_prefix(word, &own))
        return scan_fail(text, word.start, error, "expected an address, not \"%.*s\"",
                         SPAN_ARGS(word));
    struct stack_prefix subnet = own;
    if (take_words(&at, "peer") &&
        (!ip_scan_prefix(word = scan_word(&at), &subnet) || subnet.ipv6 != own.ipv6))
        return scan_fail(text, word.start, error, "expected the peer's address");
    struct stack_address address = {own.address, ip_network_of(subnet),
                                    stack->interfaces.items[stack->interfaces.count - 1].name,
                                    .global = true};
    while (span_length(word = scan_word(&at))) {
        if (span_is(word, "dadfailed"))
            return WEIR_OK;
        if (span_is(word, "scope"))
            address.global = span_among(scan_word(&at), "global universe site 0");
        address.secondary |= span_is(word, "secondary");
    }
    address.origin = ip_origin(listing, "address", text);
    return LIST_ADD(listing->host->memory, stack->addresses, address)
               ? WEIR_OK
               : memory_error(listing->host->memory, error);
}

weir_status ip_read_line(struct ip_listing *listing, const char *text, weir_error *error)
{
    const char *at = text = skip_blanks(text);
    struct span word = scan_word(&at);
    if (is_interface(text))
        return read_interface(listing, text, error);
    if (listing->in_interface && span_among(word, "inet inet6"))
        return read_address(listing, text, error);
    if (is_rule(text) || is_route(text) || span_is(word, "nexthop")) {
        listing->in_interface = false;
        return is_rule(text) ? ip_read_rule_line(listing, text, error)
                             : ip_read_route_line(listing, text, error);
    }
    /* The details of an interface are indented. What comes from JSON has no line to show that. */
    const char *line = listing->reader->line_start;
    bool is_detail = listing->in_interface &&
                     (span_starts_with(word, "link/") || span_among(word, "valid_lft altname") ||
                      (line && is_blank(*line)));
    if (!is_detail)
        host_add_gap(listing->host, (struct host_line){listing->file, listing->line, span_of(text)},
                     "this is no route, address or rule, and was not read", HOST_BOTH_FAMILIES);
    return WEIR_OK;
}

struct ip_listing ip_listing_start(struct host *host, struct text_reader *reader, const char *file)
{
    return (struct ip_listing){
        .host = host, reader, file, 1, host->stack.routes.count, host->stack.rules.count};
}

void ip_end_listing(struct ip_listing *listing)
{
    struct host_stack *stack = &listing->host->stack;
    ip_end_rules(listing);
    /* A route whose next hops are all dead is passed over. */
    size_t kept = listing->first_route;
    for (size_t i = kept; i < stack->routes.count; i++)
        if (stack->routes.items[i].hop_count || stack->routes.items[i].type != ROUTE_TYPE_UNICAST ||
            stack->routes.items[i].unmodelled)
            stack->routes.items[kept++] = stack->routes.items[i];
    stack->routes.count = kept;
}

static weir_status read_text_line(void *context, weir_error *error)
{
    struct ip_listing *listing = context;
    listing->line = listing->reader->line;
    return ip_read_line(listing, listing->reader->text, error);
}

weir_status ip_text_read(struct host *host, struct text_reader *reader, const char *file,
                         weir_error *error)
{
    struct ip_listing listing = ip_listing_start(host, reader, file);
    TRY(loader_each_line(&(struct loader){.reader = reader}, read_text_line, &listing, error));
    ip_end_listing(&listing);
    return WEIR_OK;
}
