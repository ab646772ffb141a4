/* A line of `ip route`, and one of `ip rule`. */
#include <stdio.h>

#include "formats/pipeline/linux/ip/listing.h"
#include "formats/pipeline/linux/names.h"

static enum route_type type_of(struct span word)
{
    static const char *const names[] = {"",           "unicast 1",   "local 2",     "broadcast 3",
                                        "anycast 4",  "multicast 5", "blackhole 6", "unreachable 7",
                                        "prohibit 8", "throw 9"};
    for (enum route_type type = ROUTE_TYPE_UNICAST; type < COUNT_OF(names); type++)
        if (span_among(word, names[type]))
            return type;
    return ROUTE_TYPE_UNSPECIFIED;
}

static const char *table_of(struct ip_listing *listing, struct span word)
{
    char name[96];
    snprintf(name, sizeof name, "%.*s", SPAN_ARGS(word));
    return pipeline_text(listing->host->pipeline, span_among(word, "255 local")     ? "local"
                                                  : span_among(word, "254 main")    ? "main"
                                                  : span_among(word, "253 default") ? "default"
                                                                                    : name);
}

struct route_line {
    struct ip_listing *listing;
    struct stack_route *route;
    struct stack_hop hop;
    bool dead;
    bool is_default;
};

static void end_hop(struct route_line *line)
{
    struct host *host = line->listing->host;
    if (line->hop.interface && !line->dead) {
        host->pipeline->exhausted |= !LIST_ADD(host->memory, host->stack.hops, line->hop);
        line->route->hop_count = host->stack.hops.count - line->route->first_hop;
    }
    line->hop = (struct stack_hop){0};
    line->dead = false;
}

/* Takes the value of `word` too. False if either is not modelled. */
static bool take_route_word(struct route_line *line, struct span word, const char **at)
{
    struct stack_route *route = line->route;
    struct stack_prefix address;
    u128 metric;
    line->dead |= span_is(word, "dead");
    if (span_is(word, "nexthop"))
        end_hop(line);
    if (span_among(word, "nexthop dead onlink linkdown pervasive offload trap notify rt_offload "
                         "rt_trap rt_offload_failed"))
        return true;
    (void)(take_words(at, "lock") || take_words(at, "inet6") || take_words(at, "inet"));
    struct span value = scan_word(at);
    if (span_among(word, "via src")) {
        if (!ip_scan_prefix(value, &address))
            return false;
        *(span_is(word, "via") ? &line->hop.gateway : &route->source) = address.address;
        route->prefix.ipv6 |= line->is_default && address.ipv6 && word.end + 1 == value.start;
    } else if (span_is(word, "dev")) {
        line->hop.interface = ip_interface(value);
    } else if (span_is(word, "table")) {
        route->table = table_of(line->listing, value);
    } else if (span_is(word, "metric") && scan_number(value, &metric) && metric <= UINT32_MAX) {
        route->rank += 3 * (uint64_t)metric;
    } else if (span_is(word, "pref") && span_among(value, "low medium high")) {
        route->rank += span_is(value, "low") ? 2 : span_is(value, "medium");
        route->prefix.ipv6 = true;
    } else {
        return span_among(
            word, "proto scope weight nhid expires error realm realms mtu advmss hoplimit initcwnd "
                  "initrwnd window rtt rttvar ssthresh cwnd reordering rto_min quickack congctl "
                  "features");
    }
    return span_length(value) > 0;
}

weir_status ip_read_route_line(struct ip_listing *listing, const char *text, weir_error *error)
{
    struct host *host = listing->host;
    struct host_stack *stack = &host->stack;
    struct route_line line = {.listing = listing};
    const char *at = text;
    if (!starts_with_words(text, "nexthop")) {
        struct span word = scan_word(&at);
        struct stack_route route = {.table = table_of(listing, span_of("main")),
                                    .type = type_of(word),
                                    .first_hop = stack->hops.count,
                                    .origin = ip_origin(listing, "route", text)};
        if (route.type)
            word = scan_word(&at);
        route.type = route.type ? route.type : ROUTE_TYPE_UNICAST;
        line.is_default = span_is(word, "default");
        if (!line.is_default && !ip_scan_prefix(word, &route.prefix))
            return scan_fail(text, word.start, error, "expected a destination, not \"%.*s\"",
                             SPAN_ARGS(word));
        route.prefix = ip_network_of(route.prefix);
        if (!LIST_ADD(host->memory, stack->routes, route))
            return memory_error(host->memory, error);
    } else if (stack->routes.count == listing->first_route) {
        return scan_fail(text, text, error, "this next hop follows no route");
    }
    struct stack_route *route = line.route = &stack->routes.items[stack->routes.count - 1];
    for (struct span word; span_length(word = scan_word(&at));)
        if (!take_route_word(&line, word, &at) && !route->unmodelled)
            route->unmodelled = ip_unmodelled(listing, "a route", word);
    end_hop(&line);
    bool is_local = span_is(span_of(route->table), "local");
    stack->lists_all_tables[route->prefix.ipv6] |= is_local;
    stack->knows_routes[route->prefix.ipv6] = true;
    return WEIR_OK;
}

/* Rules */

static bool scan_pair(struct span word, char separator, uint32_t most, uint32_t pair[2])
{
    struct span second = word;
    u128 values[2] = {0, most};
    bool has_second = span_split(&word, separator, &second) || separator == '-';
    if (!scan_number(word, &values[0]) || (has_second && !scan_number(second, &values[1])) ||
        values[0] > most || values[1] > most || (separator == '-' && values[0] > values[1]))
        return false;
    pair[0] = (uint32_t)values[0];
    pair[1] = (uint32_t)values[1];
    return true;
}

static bool take_prefix(struct ip_listing *listing, struct span word, struct stack_prefix *prefix)
{
    struct stack_prefix read;
    if (span_is(word, "all") || !ip_scan_prefix(word, &read))
        return span_is(word, "all");
    unsigned family = read.ipv6 ? HOST_IPV6 : HOST_IPV4;
    if (listing->rule_family && listing->rule_family != family)
        return false;
    listing->rule_family = family;
    *prefix = ip_network_of(read);
    return true;
}

static bool take_rule_number(struct stack_rule *rule, struct span word, struct span value)
{
    const struct keyword *protocol = keyword_find(linux_protocols, value);
    u128 number = protocol ? protocol->value : 0;
    if ((!protocol && !scan_number(value, &number)) ||
        number > (span_is(word, "goto") ? UINT32_MAX : UINT8_MAX))
        return false;
    if (span_is(word, "goto"))
        rule->target = (uint32_t)number;
    else if (span_is(word, "ipproto"))
        rule->protocol = (uint8_t)number;
    else if (span_is(word, "suppress_prefixlength"))
        rule->suppressed = (int)number;
    else
        rule->tos = (uint8_t)number;
    return span_among(word, "goto ipproto suppress_prefixlength tos dsfield");
}

static bool take_rule_word(struct ip_listing *listing, struct stack_rule *rule, struct span word,
                           const char **at)
{
    rule->inverted |= span_is(word, "not");
    if (span_among(word, "blackhole unreachable prohibit 6 7 8"))
        rule->type = type_of(word);
    if (span_among(word, "not nop [detached] [unresolved] blackhole unreachable prohibit 6 7 8"))
        return true;
    struct span value = scan_word(at);
    uint32_t mark[2];
    if (span_among(word, "from to"))
        return take_prefix(listing, value, span_is(word, "to") ? &rule->to : &rule->from);
    if (span_among(word, "uidrange sport dport"))
        return span_is(word, "uidrange")
                   ? scan_pair(value, '-', UINT32_MAX, rule->uids)
                   : scan_pair(value, '-', UINT16_MAX,
                               span_is(word, "sport") ? rule->source_ports
                                                      : rule->destination_ports);
    if (span_is(word, "fwmark") && scan_pair(value, '/', UINT32_MAX, mark)) {
        rule->mark = mark[0];
        rule->mark_mask = mark[1];
    } else if (span_among(word, "iif oif")) {
        *(span_is(word, "iif") ? &rule->in : &rule->out) = ip_interface(value);
    } else if (span_among(word, "lookup table") && *value.start != '[') {
        rule->table = table_of(listing, value);
    } else if (!span_among(word, "proto protocol realms")) {
        return take_rule_number(rule, word, value);
    }
    return span_length(value) > 0;
}

weir_status ip_read_rule_line(struct ip_listing *listing, const char *text, weir_error *error)
{
    struct host *host = listing->host;
    struct host_stack *stack = &host->stack;
    const char *at = text;
    struct span first = scan_word(&at);
    u128 priority;
    if (!scan_number((struct span){first.start, first.end - 1}, &priority) || priority > UINT32_MAX)
        return scan_fail(text, first.start, error, "expected a priority");
    if (stack->rules.count > listing->first_rule &&
        priority < stack->rules.items[stack->rules.count - 1].priority)
        ip_end_rules(listing);
    struct stack_rule rule = stack_rule_of((uint32_t)priority);
    rule.origin = ip_origin(listing, "rule", text);
    for (struct span word; span_length(word = scan_word(&at));) {
        if (!take_rule_word(listing, &rule, word, &at) && !rule.unmodelled) {
            char name[256];
            snprintf(name, sizeof name, "%s applies",
                     ip_unmodelled(listing, "a routing rule", word));
            rule.unmodelled = pipeline_text(host->pipeline, name);
            rule.type = rule.type || rule.table ? rule.type : ROUTE_TYPE_UNREACHABLE;
        }
    }
    return LIST_ADD(host->memory, stack->rules, rule) ? WEIR_OK : memory_error(host->memory, error);
}

/* A listing does not name its family. An address tells it, or else the table "default", which only
 * IPv4 looks up, or else the file's name. */
void ip_end_rules(struct ip_listing *listing)
{
    struct host_stack *stack = &listing->host->stack;
    if (listing->first_rule == stack->rules.count)
        return;
    const char *slash = strrchr(listing->file, '/');
    bool ipv6 = stack->knows_rules[0] || strchr(slash ? slash : listing->file, '6');
    for (size_t i = listing->first_rule; i < stack->rules.count; i++)
        if (stack->rules.items[i].priority == 32767)
            ipv6 = false;
    if (listing->rule_family)
        ipv6 = listing->rule_family == HOST_IPV6;
    for (size_t i = listing->first_rule; i < stack->rules.count; i++)
        stack->rules.items[i].ipv6 = ipv6;
    stack->knows_rules[ipv6] = true;
    listing->first_rule = stack->rules.count;
    listing->rule_family = 0;
}
