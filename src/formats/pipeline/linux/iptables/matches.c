/* The match modules whose options only mean something together, or that ask about the host. */
#include <stdio.h>

#include "formats/pipeline/linux/iptables/arguments.h"
#include "formats/pipeline/linux/iptables/ipset.h"

/* Each parser takes the options that it knows. Any that is left is then not modelled. */
typedef weir_status match_parser(struct iptables_rule *rule, struct extension *module);

static void require(struct iptables_rule *rule, const struct condition *condition, bool negated)
{
    host_require(&rule->rule, negated ? condition_not(rule->rule.pipeline, condition) : condition);
}

static weir_status take_number(struct iptables_rule *rule, struct extension *module,
                               const char *name, uint64_t *number)
{
    const struct extension_option *option = extension_take(module, name, 1);
    u128 value = *number;
    if (option && !scan_at_most(option->values[0], UINT32_MAX, &value))
        return EXPECTED(rule, option->values[0], "a number");
    *number = (uint64_t)value;
    return WEIR_OK;
}

/* "3/min" */
static bool scan_rate(struct span word, struct host_limit *limit)
{
    static const struct keyword units[] = {
        {"second", 1, 0}, {"minute", 60, 0}, {"hour", 3600, 0}, {"day", 86400, 0}};
    struct span unit = span_of("second");
    u128 count;
    span_split(&word, '/', &unit);
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        if (span_length(unit) && !strncasecmp(units[i].name, unit.start, span_length(unit)) &&
            scan_at_most(word, UINT32_MAX, &count)) {
            limit->count = (uint64_t)count;
            limit->seconds = units[i].value;
            return true;
        }
    }
    return false;
}

static weir_status parse_limit(struct iptables_rule *rule, struct extension *module)
{
    struct host_limit limit = {3, 3600, .burst = 5};
    const struct extension_option *rate = extension_take(module, "--limit", 1);
    TRY(take_number(rule, module, "--limit-burst", &limit.burst));
    if (rate && !scan_rate(rate->values[0], &limit))
        return EXPECTED(rule, rate->values[0], "a rate");
    require(rule, host_under_limit(&rule->rule, limit), rate && rate->negated);
    return WEIR_OK;
}

static weir_status parse_hashlimit(struct iptables_rule *rule, struct extension *module)
{
    const struct extension_option *rate =
        extension_take(module, "--hashlimit --hashlimit-upto --hashlimit-above", 1);
    char others[200] = "";
    extension_pass_over(module,
                        "--hashlimit-name --hashlimit-htable-size --hashlimit-htable-max "
                        "--hashlimit-htable-expire --hashlimit-htable-gcinterval",
                        1);
    for (const struct extension_option *option;
         (option = extension_take(module,
                                  "--hashlimit-mode --hashlimit-burst --hashlimit-srcmask "
                                  "--hashlimit-dstmask",
                                  1));)
        snprintf(others + strlen(others), sizeof others - strlen(others), ", %.*s",
                 SPAN_ARGS(((struct span){option->name.start + strlen("--hashlimit-"),
                                          option->text.end})));
    if (!rate)
        return EXPECTED(rule, module->name, "a module with its rate");
    require(rule,
            host_busy(&rule->rule, "the rate limit of %.*s%s, has tripped",
                      SPAN_ARGS(rate->values[0]), others),
            span_is(rate->name, "--hashlimit-above") == rate->negated);
    return WEIR_OK;
}

static weir_status parse_connlimit(struct iptables_rule *rule, struct extension *module)
{
    const struct extension_option *limit =
        extension_take(module, "--connlimit-above --connlimit-upto", 1);
    const struct extension_option *mask = extension_take(module, "--connlimit-mask", 1);
    bool of_destination = extension_take(module, "--connlimit-daddr", 0);
    extension_pass_over(module, "--connlimit-saddr", 0);
    if (!limit)
        return EXPECTED(rule, module->name, "a module with its limit");
    /* The packet's own connection counts. */
    const struct condition *above =
        span_is(limit->values[0], "0")
            ? NULL
            : host_busy(&rule->rule, "the %s%s%.*s has more than %.*s connections",
                        of_destination ? "destination" : "source", mask ? "'s /" : "",
                        SPAN_ARGS(mask ? mask->values[0] : span_of("")),
                        SPAN_ARGS(limit->values[0]));
    require(rule, above, span_is(limit->name, "--connlimit-above") == limit->negated);
    return WEIR_OK;
}

static weir_status parse_quota(struct iptables_rule *rule, struct extension *module)
{
    const struct extension_option *quota = extension_take(module, "--quota", 1);
    if (quota)
        require(rule,
                host_busy(&rule->rule, "the quota of %.*s bytes is used up",
                          SPAN_ARGS(quota->values[0])),
                !quota->negated);
    return WEIR_OK;
}

static weir_status parse_recent(struct iptables_rule *rule, struct extension *module)
{
    const struct extension_option *name = extension_take(module, "--name", 1);
    const struct extension_option *mask = extension_take(module, "--mask", 1);
    const char *key = extension_take(module, "--rdest", 0) ? "the destination" : "the source";
    uint64_t seconds = 0;
    uint64_t hits = 1;
    TRY(take_number(rule, module, "--seconds", &seconds));
    TRY(take_number(rule, module, "--hitcount", &hits));
    extension_pass_over(module, "--rsource --reap", 0);
    char list[160];
    bool masks = mask && !span_is(mask->values[0], "255.255.255.255") &&
                 !span_is(mask->values[0], "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff");
    snprintf(list, sizeof list, "%.*s%s%.*s",
             SPAN_ARGS(name ? name->values[0] : span_of("DEFAULT")),
             masks ? " under the mask " : "", SPAN_ARGS(masks ? mask->values[0] : span_of("")));
    const struct extension_option *verb =
        extension_take(module, "--set --rcheck --update --remove", 0);
    if (!verb)
        return EXPECTED(rule, module->name, "a module with --set, --rcheck, --update or --remove");
    const struct condition *listed = NULL;
    if (span_is(verb->name, "--set")) {
        rule->list = pipeline_text(rule->rule.pipeline, list);
        rule->list_key = key;
    } else if (hits > 1) {
        listed = host_busy(&rule->rule, "%s has been on the list %s %u times in %u seconds", key,
                           list, (unsigned)hits, (unsigned)seconds);
    } else if (seconds) {
        listed = condition_or(rule->rule.pipeline, host_was_added(&rule->rule, list, key),
                              host_busy(&rule->rule, "%s has been put on the list %s in %u seconds",
                                        key, list, (unsigned)seconds));
    } else {
        listed = host_on_list(&rule->rule, list, key);
    }
    if (listed && extension_take(module, "--rttl", 0))
        listed = condition_and(rule->rule.pipeline, listed,
                               host_busy(&rule->rule, "its TTL is the one on the list %s", list));
    require(rule, listed, verb->negated);
    return WEIR_OK;
}

static weir_status parse_statistic(struct iptables_rule *rule, struct extension *module)
{
    const struct extension_option *share = extension_take(module, "--probability --every", 1);
    extension_pass_over(module, "--mode --packet", 1);
    if (!share)
        return EXPECTED(rule, module->name, "a module with --probability or --every");
    struct span whole = share->values[0];
    struct span fraction = span_of("");
    span_split(&whole, '.', &fraction);
    while (span_length(fraction) && fraction.end[-1] == '0')
        fraction.end--;
    if (!span_length(fraction) && span_among(whole, "0 1"))
        require(rule, NULL, span_is(whole, "0") != share->negated);
    else
        rule->by_chance = true;
    return WEIR_OK;
}

static weir_status parse_addrtype(struct iptables_rule *rule, struct extension *module)
{
    static const char *const names[] = {"UNSPEC",   "UNICAST",   "LOCAL",     "BROADCAST",
                                        "ANYCAST",  "MULTICAST", "BLACKHOLE", "UNREACHABLE",
                                        "PROHIBIT", "THROW",     "NAT",       "XRESOLVE"};
    struct host_fib fib = {0};
    if (extension_take(module, "--limit-iface-in", 0))
        fib.interface = HOST_IN_INTERFACE;
    if (extension_take(module, "--limit-iface-out", 0))
        fib.interface = HOST_OUT_INTERFACE;
    for (const struct extension_option *option;
         (option = extension_take(module, "--src-type --dst-type", 1));) {
        unsigned types = 0;
        struct span list = option->values[0];
        for (struct span word; iptables_next_listed(&list, &word);) {
            unsigned type = 0;
            while (type < COUNT_OF(names) && !span_is(word, names[type]))
                type++;
            if (type == COUNT_OF(names))
                return EXPECTED(rule, word, "a type of address");
            types |= 1U << type;
        }
        fib.source = span_is(option->name, "--src-type");
        require(rule, host_address_type(&rule->rule, fib, types), option->negated);
    }
    return WEIR_OK;
}

static weir_status parse_rpfilter(struct iptables_rule *rule, struct extension *module)
{
    struct host_fib fib = {.source = true, .by_mark = extension_take(module, "--validmark", 0)};
    if (!extension_take(module, "--loose", 0))
        fib.interface = HOST_IN_INTERFACE;
    require(rule, host_has_route(&rule->rule, fib, NULL), extension_take(module, "--invert", 0));
    return WEIR_OK;
}

static weir_status parse_owner(struct iptables_rule *rule, struct extension *module)
{
    struct pipeline *pipeline = rule->rule.pipeline;
    const struct condition *socket = host_has_socket(&rule->rule);
    const struct extension_option *option = extension_take(module, "--socket-exists", 0);
    if (option)
        require(rule, socket, option->negated);
    while ((option = extension_take(module, "--uid-owner --gid-owner", 1))) {
        bool group = span_is(option->name, "--gid-owner");
        weir_field field = host_variable(rule->rule.host, group ? HOST_GID : HOST_UID);
        struct span first = span_is(option->values[0], "root") ? span_of("0") : option->values[0];
        struct span last = first;
        u128 low;
        u128 high;
        span_split(&first, '-', &last);
        const struct condition *owns =
            scan_at_most(first, UINT32_MAX, &low) && scan_at_most(last, UINT32_MAX, &high) &&
                    low <= high
                ? condition_term(pipeline, term_range(field, low, high))
                : host_unknown(&rule->rule, "iptables-save gives its number",
                               "the sender's %s is %.*s", group ? "group" : "user",
                               SPAN_ARGS(option->values[0]));
        require(rule, condition_and(pipeline, socket, owns), option->negated);
    }
    return WEIR_OK;
}

static weir_status parse_set(struct iptables_rule *rule, struct extension *module)
{
    const struct extension_option *option = extension_take(module, "--match-set --set", 2);
    extension_pass_over(module, "--update-counters --update-subcounters", 0);
    if (!option)
        return EXPECTED(rule, module->name, "a module with --match-set, a name and src or dst");
    require(rule, ipset_has(&rule->rule, option->values[0], option->values[1]), option->negated);
    return WEIR_OK;
}

static weir_status parse_pkttype(struct iptables_rule *rule, struct extension *module)
{
    struct pipeline *pipeline = rule->rule.pipeline;
    const struct extension_option *option = extension_take(module, "--pkt-type", 1);
    if (!option)
        return WEIR_OK;
    u128 group_bit = (u128)1 << 40;
    const struct condition *all = condition_equal(pipeline, WEIR_FIELD_ETH_DST, low_bits(48));
    const struct condition *group =
        condition_term(pipeline, term_mask(WEIR_FIELD_ETH_DST, group_bit, group_bit));
    if (span_among(option->values[0], "unicast host"))
        require(rule, group, !option->negated);
    else if (span_among(option->values[0], "broadcast bcast"))
        require(rule, all, option->negated);
    else if (span_among(option->values[0], "multicast mcast"))
        require(rule, condition_and(pipeline, group, condition_not(pipeline, all)),
                option->negated);
    else
        require(rule, host_unmodelled(&rule->rule, "%.*s", SPAN_ARGS(option->text)),
                option->negated);
    return WEIR_OK;
}

/* Its conditions have all been applied. */
static weir_status parse_plain(struct iptables_rule *rule, struct extension *module)
{
    (void)rule;
    extension_pass_over(module, "--nfacct-name", 1);
    return WEIR_OK;
}

weir_status iptables_apply_match(struct iptables_rule *rule, struct extension *module)
{
    static const struct {
        const char *names;
        match_parser *parse;
    } modules[] = {
        {"comment tcp udp state conntrack multiport mark connmark dscp hl icmp icmp6 icmpv6 "
         "iprange "
         "mac nfacct sctp tos ttl",
         parse_plain},
        {"addrtype", parse_addrtype},
        {"connlimit", parse_connlimit},
        {"hashlimit", parse_hashlimit},
        {"limit", parse_limit},
        {"owner", parse_owner},
        {"pkttype", parse_pkttype},
        {"quota", parse_quota},
        {"recent", parse_recent},
        {"rpfilter", parse_rpfilter},
        {"set", parse_set},
        {"statistic", parse_statistic},
    };
    extension_pass_over(module, "--comment", 1);
    match_parser *parse = module->name.start ? NULL : parse_plain;
    for (size_t i = 0; !parse && i < COUNT_OF(modules); i++)
        if (span_among(module->name, modules[i].names))
            parse = modules[i].parse;
    if (parse) {
        TRY(parse(rule, module));
        extension_account(rule, module);
        return WEIR_OK;
    }
    struct span all = {module->name.start, module->count
                                               ? module->options[module->count - 1].text.end
                                               : module->name.end};
    host_require(&rule->rule, host_unmodelled(&rule->rule, "-m %.*s",
                                              (int)MIN(span_length(all), 200), all.start));
    return WEIR_OK;
}
