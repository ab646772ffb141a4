/* The targets of iptables. Each parser takes the options that it knows, has the rest accounted for,
 * and then builds what the target does. */
#include <stdio.h>

#include "formats/pipeline/linux/iptables/arguments.h"
#include "formats/pipeline/linux/iptables/ipset.h"

enum { ECN_BITS = 2 };

typedef weir_status target_parser(struct iptables_rule *rule, struct extension *target);

static weir_status parse_verdict(struct iptables_rule *rule, struct extension *target)
{
    extension_account(rule, target);
    if (span_is(target->name, "ACCEPT"))
        host_accept(&rule->rule);
    else if (span_is(target->name, "DROP"))
        host_drop(&rule->rule);
    else
        host_return(&rule->rule);
    return WEIR_OK;
}

static weir_status parse_reject(struct iptables_rule *rule, struct extension *target)
{
    static const char *const answers[][2] = {
        {"port-unreachable", "icmp-port-unreachable port-unreach icmp6-port-unreachable"},
        {"tcp reset", "tcp-reset tcp-rst"},
        {"no-route", "icmp-net-unreachable net-unreach icmp6-no-route no-route"},
        {"host-unreachable",
         "icmp-host-unreachable host-unreach icmp6-addr-unreachable addr-unreach"},
        {"prot-unreachable", "icmp-proto-unreachable proto-unreach"},
        {"net-prohibited", "icmp-net-prohibited net-prohib"},
        {"host-prohibited", "icmp-host-prohibited host-prohib"},
        {"admin-prohibited",
         "icmp-admin-prohibited admin-prohib icmp6-adm-prohibited adm-prohibited"},
        {"policy-fail", "icmp6-policy-fail policy-fail"},
        {"reject-route", "icmp6-reject-route reject-route"},
    };
    const struct extension_option *with = extension_take(target, "--reject-with", 1);
    size_t i = 0;
    while (with && i < COUNT_OF(answers) && !span_among(with->values[0], answers[i][1]))
        i++;
    extension_account(rule, target);
    char other[96];
    if (i == COUNT_OF(answers)) {
        snprintf(other, sizeof other, "%.*s", SPAN_ARGS(with->values[0]));
        host_warn(rule->rule.host, host_line_of(rule->rule.entry.origin),
                  "this kind of rejection is not known");
    }
    host_reject(&rule->rule, i < COUNT_OF(answers) ? answers[i][0] : other);
    return WEIR_OK;
}

static bool scan_ports(struct span word, struct host_nat *nat)
{
    struct span last = word;
    u128 ports[2];
    if (!span_split(&word, '-', &last))
        span_split(&word, ':', &last);
    if (!scan_at_most(word, UINT16_MAX, &ports[0]) || !scan_at_most(last, UINT16_MAX, &ports[1]))
        return false;
    nat->first_port = (uint16_t)ports[0];
    nat->last_port = (uint16_t)ports[1];
    return ports[0] <= ports[1];
}

/* "ADDRESS[-ADDRESS][:PORT[-PORT]]", where IPv6 needs brackets before a port. */
static bool scan_translation(struct span word, struct host_nat *nat)
{
    struct span ports = {0};
    const char *colon = memchr(word.start, ':', span_length(word));
    bool bracketed = span_length(word) && *word.start == '[';
    bool ipv6 = bracketed || (colon && memchr(colon + 1, ':', (size_t)(word.end - colon - 1)));
    if (bracketed) {
        word.start++;
        if (!span_split(&word, ']', &ports) || (span_length(ports) && *ports.start++ != ':'))
            return false;
    } else if (!ipv6) {
        span_split(&word, ':', &ports);
    }
    if (span_length(ports) && !scan_ports(ports, nat))
        return false;
    if (!span_length(word))
        return true;
    struct span last = word;
    weir_field field = address_field(ipv6, false);
    span_split(&word, '-', &last);
    nat->family = ipv6 ? HOST_IPV6 : HOST_IPV4;
    return scan_address(word, field, &nat->first) && scan_address(last, field, &nat->last) &&
           nat->first <= nat->last;
}

static weir_status parse_unmodelled(struct iptables_rule *rule, struct extension *target)
{
    char what[240];
    struct span all = {target->name.start, target->count
                                               ? target->options[target->count - 1].text.end
                                               : target->name.end};
    snprintf(what, sizeof what, "the target %.*s", (int)MIN(span_length(all), 200), all.start);
    host_unmodelled_verdict(&rule->rule, what);
    return WEIR_OK;
}

static weir_status parse_nat(struct iptables_rule *rule, struct extension *target)
{
    struct host_nat nat = {.kind = span_is(target->name, "DNAT")       ? HOST_DNAT
                                   : span_is(target->name, "SNAT")     ? HOST_SNAT
                                   : span_is(target->name, "REDIRECT") ? HOST_REDIRECT
                                                                       : HOST_MASQUERADE};
    bool has_address = nat.kind == HOST_DNAT || nat.kind == HOST_SNAT;
    const struct extension_option *to = extension_take(
        target,
        has_address ? "--to-destination --to-source --to --to-dest" : "--to-ports --to-port --to",
        1);
    nat.random_port = extension_take(target, "--random --random-fully", 0);
    extension_pass_over(target, "--random --random-fully --persistent", 0);
    if (to ? !(has_address ? scan_translation : scan_ports)(to->values[0], &nat) : has_address)
        return parse_unmodelled(rule, target);
    /* Such an address in a file for the other family is a slip that the kernel would refuse. */
    if (nat.family && iptables_set_family(rule, nat.family, to->values[0]) != WEIR_OK)
        return parse_unmodelled(rule, target);
    extension_account(rule, target);
    host_translate(&rule->rule, nat);
    return WEIR_OK;
}

/* Which end it translates depends on the hook, which a user's chain does not tell. */
static weir_status parse_netmap(struct iptables_rule *rule, struct extension *target)
{
    const struct extension_option *to = extension_take(target, "--to", 1);
    enum host_hook hook = rule->rule.chain->hook;
    bool ipv6 = to && memchr(to->values[0].start, ':', span_length(to->values[0]));
    struct term prefix;
    if (!to || !hook || !scan_network(to->values[0], address_field(ipv6, false), &prefix))
        return parse_unmodelled(rule, target);
    extension_account(rule, target);
    host_translate(
        &rule->rule,
        (struct host_nat){hook == HOST_PREROUTING || hook == HOST_OUTPUT ? HOST_DNAT : HOST_SNAT,
                          ipv6 ? HOST_IPV6 : HOST_IPV4, prefix.low, prefix.high,
                          .keeps_host_bits = true});
    return WEIR_OK;
}

/* As the bits to clear, and then the bits to flip. */
struct change {
    u128 mask;
    u128 value;
};

/* An option such as --set-xmark or --or-tos. */
static bool scan_change(const struct extension_option *option, u128 most, struct change *change)
{
    if (!option || !scan_masked(option->values[0], most, &change->value, &change->mask))
        return false;
    if (span_starts_with(option->name, "--and"))
        *change = (struct change){most & ~change->value, 0};
    else if (span_starts_with(option->name, "--or"))
        change->mask = change->value;
    else if (span_starts_with(option->name, "--xor"))
        change->mask = 0;
    else if (span_is(option->name, "--set-mark"))
        change->mask |= change->value;
    return true;
}

#define MARK_OPTIONS "--set-xmark --set-mark --and-mark --or-mark --xor-mark"

static weir_status parse_mark(struct iptables_rule *rule, struct extension *target)
{
    struct change change;
    if (!scan_change(extension_take(target, MARK_OPTIONS, 1), UINT32_MAX, &change))
        return parse_unmodelled(rule, target);
    extension_account(rule, target);
    build_set_masked(&rule->rule.actions, WEIR_FIELD_PKT_MARK, change.value, change.mask);
    return WEIR_OK;
}

/* to = (to & ~cleared) ^ (from & taken) */
static void copy_mark(struct host_rule *rule, weir_field to, u128 cleared, weir_field from,
                      u128 taken)
{
    if (cleared & ~taken)
        build_set_masked(&rule->actions, to, 0, cleared & ~taken);
    for (uint16_t bit = 0, run; bit < 32; bit += run) {
        for (run = 0; bit + run < 32 && (cleared & taken) >> (bit + run) & 1;)
            run++;
        if (run) {
            build_copy(&rule->actions, (struct slice){to, bit, run},
                       (struct slice){from, bit, run});
            continue;
        }
        run = 1;
        u128 one = (u128)1 << bit;
        if (taken & one) {
            build_if(&rule->actions, condition_term(rule->pipeline, term_mask(from, one, one)));
            build_set_masked(&rule->actions, to, one, 0);
            build_end(&rule->actions);
        }
    }
}

static weir_status parse_connmark(struct iptables_rule *rule, struct extension *target)
{
    const struct extension_option *copy = extension_take(target, "--save-mark --restore-mark", 0);
    struct change change;
    u128 masks[2] = {UINT32_MAX, UINT32_MAX}; /* the packet's and the connection's */
    for (const struct extension_option *option;
         (option = extension_take(target, "--nfmask --ctmask --mask", 1));)
        for (unsigned i = 0; i < 2; i++)
            if (!span_is(option->name, i ? "--nfmask" : "--ctmask") &&
                !scan_at_most(option->values[0], UINT32_MAX, &masks[i]))
                return EXPECTED(rule, option->values[0], "a mask");
    if (!copy && !scan_change(extension_take(target, MARK_OPTIONS, 1), UINT32_MAX, &change))
        return parse_unmodelled(rule, target);
    extension_account(rule, target);
    build_if(&rule->rule.actions, host_has_connection(&rule->rule));
    if (!copy)
        build_set_masked(&rule->rule.actions, WEIR_FIELD_CT_MARK, change.value, change.mask);
    else if (span_is(copy->name, "--save-mark"))
        copy_mark(&rule->rule, WEIR_FIELD_CT_MARK, masks[1], WEIR_FIELD_PKT_MARK, masks[0]);
    else
        copy_mark(&rule->rule, WEIR_FIELD_PKT_MARK, masks[0], WEIR_FIELD_CT_MARK, masks[1]);
    build_end(&rule->rule.actions);
    return WEIR_OK;
}

static weir_status parse_tproxy(struct iptables_rule *rule, struct extension *target)
{
    const struct extension_option *port = extension_take(target, "--on-port", 1);
    const struct extension_option *mark = extension_take(target, "--tproxy-mark", 1);
    struct change change = {0};
    u128 number;
    if (!port || !scan_at_most(port->values[0], UINT16_MAX, &number) ||
        (mark && !scan_change(mark, UINT32_MAX, &change)))
        return parse_unmodelled(rule, target);
    extension_pass_over(target, "--on-ip", 1);
    extension_account(rule, target);
    build_set_masked(&rule->rule.actions, WEIR_FIELD_PKT_MARK, change.value, change.mask);
    host_tproxy(&rule->rule, (uint16_t)number);
    host_accept(&rule->rule);
    return WEIR_OK;
}

static weir_status parse_service(struct iptables_rule *rule, struct extension *target)
{
    const struct extension_option *dscp = extension_take(target, "--set-dscp --set-dscp-class", 1);
    struct change change = {.mask = UINT8_MAX & ~low_bits(ECN_BITS)};
    if (dscp ? !scan_dscp(dscp->values[0], &change.value)
             : !scan_change(extension_take(target, "--set-tos --and-tos --or-tos --xor-tos", 1),
                            UINT8_MAX, &change))
        return parse_unmodelled(rule, target);
    extension_account(rule, target);
    build_set_masked(&rule->rule.actions, WEIR_FIELD_IP_DSCP, change.value >> (dscp ? 0 : ECN_BITS),
                     change.mask >> ECN_BITS);
    if (!dscp)
        build_set_masked(&rule->rule.actions, WEIR_FIELD_IP_ECN, change.value, change.mask);
    return WEIR_OK;
}

static weir_status parse_hop_limit(struct iptables_rule *rule, struct extension *target)
{
    const struct extension_option *option =
        extension_take(target, "--ttl-set --ttl-inc --ttl-dec --hl-set --hl-inc --hl-dec", 1);
    struct builder *actions = &rule->rule.actions;
    struct slice ttl = slice_of(WEIR_FIELD_IP_TTL);
    u128 value;
    if (!option || !scan_at_most(option->values[0], UINT8_MAX, &value))
        return parse_unmodelled(rule, target);
    extension_account(rule, target);
    char verb = option->name.end[-3];
    struct term stops = verb == 'i'   ? term_range(ttl.field, UINT8_MAX - value, UINT8_MAX)
                        : verb == 'd' ? term_range(ttl.field, 0, value)
                                      : term_range(ttl.field, 0, UINT8_MAX);
    build_if(actions, condition_term(rule->rule.pipeline, stops));
    build_set(actions, ttl, verb == 'i' ? UINT8_MAX : verb == 'd' ? 0 : value);
    build_else(actions);
    build_add(actions, ttl, verb == 'i' ? (int64_t)value : -(int64_t)value);
    build_end(actions);
    return WEIR_OK;
}

static weir_status parse_tracking(struct iptables_rule *rule, struct extension *target)
{
    bool stops = span_is(target->name, "NOTRACK") || extension_take(target, "--notrack", 0);
    extension_pass_over(
        target, "--helper --ctevents --expevents --timeout --zone --zone-orig --zone-reply", 1);
    extension_account(rule, target);
    rule->rule.entry.action = stops ? "NOTRACK" : "CT";
    if (stops)
        host_notrack(&rule->rule);
    else
        host_claim_tracking(&rule->rule);
    return WEIR_OK;
}

static weir_status parse_set(struct iptables_rule *rule, struct extension *target)
{
    extension_pass_over(target, "--timeout", 1);
    extension_pass_over(target, "--exist", 0);
    const struct extension_option *added = extension_take(target, "--add-set", 2);
    const struct extension_option *deleted = extension_take(target, "--del-set", 2);
    if (extension_take(target, "--map-set", 2))
        return parse_unmodelled(rule, target);
    extension_account(rule, target);
    if (added)
        ipset_change(&rule->rule, added->values[0], added->values[1], true);
    if (deleted)
        ipset_change(&rule->rule, deleted->values[0], deleted->values[1], false);
    return WEIR_OK;
}

/* It decides nothing, so what it is told does not matter. A stray word still gets a warning. */
static weir_status parse_inert(struct iptables_rule *rule, struct extension *target)
{
    for (size_t i = 0; i < target->count; i++) {
        const struct extension_option *option = &target->options[i];
        bool is_flag = span_among(option->name, "--log-uid --log-ip-options --log-tcp-options "
                                                "--log-tcp-sequence --log-macdecode "
                                                "--checksum-fill --clamp-mss-to-pmtu");
        if (option->count > !is_flag)
            host_warn(rule->rule.host, host_line_of(rule->rule.entry.origin),
                      "the target has more words than it takes");
    }
    return WEIR_OK;
}

static bool is_upper_case(struct span word)
{
    for (; word.start < word.end; word.start++)
        if (*word.start >= 'a' && *word.start <= 'z')
            return false;
    return true;
}

weir_status iptables_apply_target(struct iptables_rule *rule, struct extension *target,
                                  bool is_goto)
{
    static const struct {
        const char *names;
        target_parser *parse;
    } targets[] = {
        {"ACCEPT DROP RETURN", parse_verdict},
        {"REJECT", parse_reject},
        {"DNAT SNAT MASQUERADE REDIRECT", parse_nat},
        {"NETMAP", parse_netmap},
        {"MARK", parse_mark},
        {"CONNMARK", parse_connmark},
        {"TPROXY", parse_tproxy},
        {"DSCP TOS", parse_service},
        {"TTL HL", parse_hop_limit},
        {"CT NOTRACK", parse_tracking},
        {"SET", parse_set},
        {"AUDIT CHECKSUM CLASSIFY CONNSECMARK IDLETIMER LED LOG NFLOG RATEEST SECMARK TCPMSS "
         "TCPOPTSTRIP TEE TRACE ULOG",
         parse_inert},
    };
    char action[96];
    snprintf(action, sizeof action, "%.*s", SPAN_ARGS(target->name));
    rule->rule.entry.action = pipeline_text(rule->rule.pipeline, action);
    const struct host_chain *chain =
        host_chain(rule->rule.host, rule->rule.chain->table, target->name, false);
    if (chain) {
        extension_account(rule, target);
        (is_goto ? host_goto : host_jump)(&rule->rule, chain);
        return WEIR_OK;
    }
    for (size_t i = 0; !is_goto && i < COUNT_OF(targets); i++)
        if (span_among(target->name, targets[i].names))
            return targets[i].parse(rule, target);
    if (is_goto || !is_upper_case(target->name))
        return scan_fail(rule->text, target->name.start, rule->error, "there is no chain %.*s",
                         SPAN_ARGS(target->name));
    return parse_unmodelled(rule, target);
}
