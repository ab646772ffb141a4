/* Conditions on addresses and routes. Each is built from the tables themselves, so testing one
 * takes no lookup and changes nothing. */
#include "formats/pipeline/linux/kernel.h"

/* What is asked of the route that a lookup finds. */
struct route_test {
    struct host *host;
    struct route_query query;
    unsigned types;
    weir_field interface;    /* it leaves by the one in this field, unless 0 */
    const struct term *name; /* and by one of these, unless NULL */
    int suppressed;
};

static const struct condition *test_route(const struct route_test *test,
                                          const struct stack_route *route)
{
    struct pipeline *pipeline = test->host->pipeline;
    const struct condition *any = condition_if(pipeline, false);
    if (!(test->types >> route->type & 1) ||
        (route->prefix.length <= test->suppressed && route->type <= ROUTE_TYPE_MULTICAST))
        return any;
    if (!test->interface && !test->name)
        return NULL;
    for (size_t i = 0; i < route->hop_count; i++) {
        u128 name = test->host->stack.hops.items[route->first_hop + i].interface;
        if (!test->name || term_contains(test->name, name))
            any = condition_or(pipeline, any,
                               test->interface ? condition_equal(pipeline, test->interface, name)
                                               : NULL);
    }
    return any;
}

/* For the addresses up to `last`: whether the best of the next routes passes, or else `outer`. */
static const struct condition *test_within(const struct route_test *test, struct route_span *routes,
                                           u128 last, const struct condition *outer)
{
    struct pipeline *pipeline = test->host->pipeline;
    weir_field field = address_field(test->query.ipv6, test->query.reverse);
    LIST(const struct condition *) prefixes = {0}, passing = {0};
    while (routes->first != routes->end && routes->first->prefix.address <= last) {
        const struct stack_route *route = routes->first;
        struct term prefix = stack_prefix_term(field, route->prefix);
        while (routes->first != routes->end && routes->first->prefix.address == prefix.low &&
               routes->first->prefix.length == route->prefix.length)
            routes->first++;
        const struct condition *inner =
            test_within(test, routes, prefix.high, test_route(test, route));
        const struct condition *inside = condition_term(pipeline, prefix);
        if (inner != outer)
            pipeline->exhausted |=
                !LIST_ADD(&pipeline->memory, prefixes, inside) ||
                !LIST_ADD(&pipeline->memory, passing, condition_and(pipeline, inside, inner));
    }
    const struct condition *elsewhere = outer;
    if (!condition_is_never(outer))
        elsewhere = condition_and(
            pipeline,
            condition_not(pipeline, condition_any(pipeline, prefixes.items, prefixes.count)),
            outer);
    const struct condition *result =
        condition_or(pipeline, condition_any(pipeline, passing.items, passing.count), elsewhere);
    LIST_FREE(&pipeline->memory, prefixes);
    LIST_FREE(&pipeline->memory, passing);
    return result;
}

static const struct condition *test_table(const struct route_test *test, const char *table)
{
    struct route_span routes = host_routes_of(test->host, table, test->query.ipv6);
    return test_within(test, &routes, ~(u128)0, condition_if(test->host->pipeline, false));
}

/* From the last rule to the first, since each falls back on those after it. */
static const struct condition *test_rules(struct route_test test)
{
    struct host *host = test.host;
    struct pipeline *pipeline = host->pipeline;
    const struct stack_rule *rules = host->stack.rules.items;
    size_t count = host->stack.rules.count;
    size_t size = (count + 1) * sizeof(const struct condition *);
    const struct condition **from = memory_alloc(host->memory, size);
    pipeline->exhausted |= !from;
    if (!from)
        return NULL;
    from[count] = condition_if(pipeline, test.types >> ROUTE_TYPE_UNREACHABLE & 1);
    for (size_t i = count; i-- > 0;) {
        const struct stack_rule *rule = &rules[i];
        from[i] = from[i + 1];
        if (rule->ipv6 != test.query.ipv6)
            continue;
        const struct condition *ends = host_rule_selects(host, rule, test.query);
        const struct condition *passes = condition_if(pipeline, test.types >> rule->type & 1);
        if (rule->table && host_lacks_table(host, rule)) {
            passes = host_fact(host, "a route table that the files lack has a fitting route",
                               SAVE_ROUTES);
        } else if (rule->table) {
            test.suppressed = rule->suppressed;
            struct route_test found = {host, test.query, ~(1U << ROUTE_TYPE_THROW),
                                       .suppressed = rule->suppressed};
            ends = condition_and(pipeline, ends, test_table(&found, rule->table));
            passes = test_table(&test, rule->table);
        } else if (!rule->type) {
            size_t next = i + 1;
            while (next < count && rules[next].priority < rule->target)
                next++;
            passes = from[next];
        }
        from[i] = condition_either(pipeline, ends, passes, from[i + 1]);
    }
    const struct condition *result = from[0];
    memory_free(host->memory, from, size);
    return result;
}

const struct condition *host_route_leaves_by(struct host *host, struct route_query query,
                                             weir_field field, const struct term *name)
{
    return test_rules((struct route_test){host, query, 1U << ROUTE_TYPE_UNICAST, field, name, -1});
}

static const struct condition *by_family(struct host *host, unsigned families,
                                         const struct condition *const conditions[2])
{
    if (families == HOST_IPV4 || families == HOST_IPV6)
        return conditions[families == HOST_IPV6];
    return condition_either(host->pipeline, host_is_ipv6(host, true), conditions[1], conditions[0]);
}

const struct condition *host_comes_from_lo(struct host *host)
{
    return condition_equal(host->pipeline, WEIR_FIELD_IN_IFACE, interface_number("lo"));
}

static const struct condition *is_loopback(struct host *host, bool ipv6, bool source)
{
    weir_field field = address_field(ipv6, source);
    return ipv6 ? condition_equal(host->pipeline, field, 1)
                : condition_term(host->pipeline, term_range(field, 0x7f000000, 0x7fffffff));
}

const struct condition *host_is_loopback(struct host *host, bool source)
{
    return condition_or(host->pipeline, is_loopback(host, false, source),
                        is_loopback(host, true, source));
}

const struct condition *host_local_unknown(struct host *host, bool translated)
{
    return host_fact(host,
                     translated ? "the translated destination is an address of this host"
                                : "the destination is an address of this host",
                     SAVE_ADDRESSES);
}

static const struct condition *guess_local(struct host *host, bool ipv6, bool source)
{
    struct pipeline *pipeline = host->pipeline;
    const struct condition *parts[] = {is_loopback(host, ipv6, source), NULL, NULL, NULL};
    if (source) {
        parts[1] = host_flag(host, FLAG_SENT);
        parts[2] = host_comes_from_lo(host);
        parts[3] = host_fact(host, "the source is an address of this host", SAVE_ADDRESSES);
        return condition_any(pipeline, parts, 4);
    }
    parts[1] = host_flag(host, FLAG_LOCAL);
    parts[2] = condition_and(pipeline, condition_not(pipeline, host_flag(host, FLAG_FOREIGN)),
                             condition_either(pipeline, host_flag(host, FLAG_TRANSLATED),
                                              host_local_unknown(host, true),
                                              host_local_unknown(host, false)));
    return condition_any(pipeline, parts, 3);
}

static const struct condition *in_local_table(struct host *host, bool ipv6, bool source,
                                              enum route_type type, weir_field interface)
{
    struct route_test test = {host, {.ipv6 = ipv6, source}, 1U << type, interface, NULL, -1};
    return test_table(&test, "local");
}

const struct condition *host_is_local(struct host *host, bool source)
{
    const struct condition *local[2];
    for (unsigned ipv6 = 0; ipv6 < 2; ipv6++)
        local[ipv6] = host->stack.knows_local[ipv6]
                          ? in_local_table(host, ipv6, source, ROUTE_TYPE_LOCAL, 0)
                          : guess_local(host, ipv6, source);
    return by_family(host, HOST_BOTH_FAMILIES, local);
}

const struct condition *host_is_multicast(struct host *host, bool ipv6, bool source)
{
    struct stack_prefix groups = {.address = ipv6 ? (u128)0xff << 120 : 0xe0000000, ipv6 ? 8 : 4};
    return condition_term(host->pipeline, stack_prefix_term(address_field(ipv6, source), groups));
}

static weir_field interface_of(struct host_fib fib)
{
    return fib.interface == HOST_IN_INTERFACE    ? WEIR_FIELD_IN_IFACE
           : fib.interface == HOST_OUT_INTERFACE ? WEIR_FIELD_OUT_IFACE
                                                 : 0;
}

/* Of a subnet. Without the addresses, only one that ends in .255 is taken to be a candidate. */
static const struct condition *is_broadcast(struct host_rule *rule, struct host_fib fib)
{
    struct pipeline *pipeline = rule->pipeline;
    weir_field field = address_field(false, fib.source);
    const struct condition *directed =
        rule->host->stack.knows_local[0]
            ? in_local_table(rule->host, false, fib.source, ROUTE_TYPE_BROADCAST, interface_of(fib))
            : condition_and(pipeline, condition_term(pipeline, term_mask(field, 0xff, 0xff)),
                            host_unknown(rule, SAVE_ADDRESSES,
                                         "the %s is the broadcast address of a subnet",
                                         fib.source ? "source" : "destination"));
    return condition_or(pipeline, condition_equal(pipeline, field, UINT32_MAX), directed);
}

static const struct condition *has_type(struct host_rule *rule, struct host_fib fib, unsigned types,
                                        bool ipv6)
{
    struct host *host = rule->host;
    struct pipeline *pipeline = rule->pipeline;
    bool known = host->stack.knows_local[ipv6];
    bool is_nft = rule->chain->table->language == HOST_NFTABLES;
    const struct condition *never = condition_if(pipeline, false);
    const struct condition *local =
        known ? in_local_table(host, ipv6, fib.source, ROUTE_TYPE_LOCAL, interface_of(fib))
              : guess_local(host, ipv6, fib.source);
    if (!known && fib.interface)
        local = condition_and(
            pipeline, local,
            host_unknown(rule, SAVE_ADDRESSES, "the %s is on the %s interface",
                         fib.source ? "source" : "destination",
                         fib.interface == HOST_IN_INTERFACE ? "incoming" : "outgoing"));
    /* In the order in which they outrank each other. */
    const struct {
        enum route_type type;
        const struct condition *condition;
    } kinds[] = {
        {ROUTE_TYPE_MULTICAST, host_is_multicast(host, ipv6, fib.source)},
        {ROUTE_TYPE_BROADCAST, ipv6 ? never : is_broadcast(rule, fib)},
        {ROUTE_TYPE_LOCAL, local},
        {ROUTE_TYPE_ANYCAST,
         known ? in_local_table(host, ipv6, fib.source, ROUTE_TYPE_ANYCAST, 0) : never},
        {ROUTE_TYPE_UNREACHABLE,
         ipv6 && host->stack.knows_routes[1]
             ? condition_not(
                   pipeline,
                   host_route_leaves_by(
                       host, (struct route_query){true, fib.source, fib.by_mark, true}, 0, NULL))
             : never},
    };
    /* For IPv6, iptables calls every address unicast that is not multicast. */
    if (ipv6 && !is_nft && types == 1U << ROUTE_TYPE_UNICAST)
        return condition_not(pipeline, kinds[0].condition);
    const struct condition *result = condition_if(pipeline, types >> ROUTE_TYPE_UNICAST & 1);
    for (size_t i = COUNT_OF(kinds); i-- > 0;) {
        bool wanted = types >> kinds[i].type & 1;
        /* Only a guess can overlap the kinds before it. */
        if (wanted || !known || types & ~(1U << ROUTE_TYPE_LOCAL))
            result = condition_either(pipeline, kinds[i].condition, condition_if(pipeline, wanted),
                                      result);
    }
    return result;
}

/* A later line of an iptables file may be the first to show that it is for IPv6. */
static unsigned families_of(const struct host_rule *rule)
{
    const struct host_table *table = rule->chain->table;
    return table->language == HOST_NFTABLES ? table->families : HOST_BOTH_FAMILIES;
}

const struct condition *host_address_type(struct host_rule *rule, struct host_fib fib,
                                          unsigned types)
{
    unsigned families = families_of(rule);
    const struct condition *conditions[2] = {
        families != HOST_IPV6 ? has_type(rule, fib, types, false) : NULL,
        families != HOST_IPV4 ? has_type(rule, fib, types, true) : NULL};
    return by_family(rule->host, families, conditions);
}

const struct condition *host_has_route(struct host_rule *rule, struct host_fib fib,
                                       const struct term *name)
{
    struct host *host = rule->host;
    const struct condition *conditions[2];
    for (unsigned ipv6 = 0; ipv6 < 2; ipv6++) {
        char port[PORT_TEXT_SIZE] = "";
        if (name)
            pipeline_port_text(rule->pipeline, name->low, port);
        conditions[ipv6] =
            host->stack.knows_routes[ipv6]
                ? host_route_leaves_by(host,
                                       (struct route_query){ipv6, fib.source, fib.by_mark, true},
                                       interface_of(fib), name)
                : host_unknown(rule, SAVE_ROUTES, "the host has a route to the %s%s%s%s",
                               fib.source ? "source" : "destination",
                               fib.interface == HOST_IN_INTERFACE    ? " by the incoming interface"
                               : fib.interface == HOST_OUT_INTERFACE ? " by the outgoing interface"
                                                                     : "",
                               name ? " by " : "", port);
    }
    const struct condition *routed = by_family(host, families_of(rule), conditions);
    return condition_either(
        rule->pipeline, host_comes_from_lo(host),
        condition_if(rule->pipeline, !name || term_contains(name, interface_number("lo"))), routed);
}
