/* The keys that are no field of a packet. */
#include "formats/pipeline/linux/nft/translation.h"

enum { NFPROTO_IPV4 = 2, NFPROTO_IPV6 = 10 };
enum { STATUS_SNAT = 0x10, STATUS_DNAT = 0x20 };

static const struct condition *never(struct nft_rule *rule)
{
    return condition_not(rule->pipeline, NULL);
}

/* For a key that is 1 where `condition` holds, and else 0. */
static const struct condition *test_boolean(struct nft_rule *rule,
                                            const struct condition *condition, struct term values)
{
    if (term_contains(&values, 0) == term_contains(&values, 1))
        return term_contains(&values, 0) ? NULL : never(rule);
    return term_contains(&values, 1) ? condition : condition_not(rule->pipeline, condition);
}

const struct condition *nft_test_state(struct nft_rule *rule, const struct nft_operand *operand,
                                       struct term values)
{
    unsigned states = 0;
    for (const struct keyword *state = operand->key.names; state->name; state++)
        states |= term_contains(&values, state->value) ? state->value : 0;
    return host_in_states(&rule->host, states);
}

static const struct condition *has_status(struct nft_rule *rule, const struct keyword *status)
{
    if (status->value == STATUS_SNAT || status->value == STATUS_DNAT)
        return host_is_translated(&rule->host, status->value == STATUS_SNAT);
    return host_unknown(&rule->host, NULL, "the connection's status is %s", status->name);
}

const struct condition *nft_test_status(struct nft_rule *rule, const struct nft_operand *operand,
                                        struct term values)
{
    struct pipeline *pipeline = rule->pipeline;
    u128 bits = term_fixed_bits(&values);
    const struct condition *all = NULL;
    for (const struct keyword *status = operand->key.names; status->name; status++) {
        if (!(bits & status->value))
            continue;
        const struct condition *has = has_status(rule, status);
        all = condition_and(pipeline, all,
                            values.low & status->value ? has : condition_not(pipeline, has));
        bits &= ~(u128)status->value;
    }
    if (!bits && term_is_ternary(&values))
        return all;
    return condition_and(pipeline, all,
                         host_unknown(&rule->host, NULL, "the connection's status is %#x to %#x",
                                      (unsigned)values.low, (unsigned)values.high));
}

const struct condition *nft_test_direction(struct nft_rule *rule, const struct nft_operand *operand,
                                           struct term values)
{
    (void)operand;
    return test_boolean(rule, host_is_reply(&rule->host), values);
}

const struct condition *nft_test_tuple(struct nft_rule *rule, const struct nft_operand *operand,
                                       struct term values)
{
    return host_tuple_has(&rule->host, text_is(tree_text(operand->content, "dir"), "reply"),
                          values);
}

const struct condition *nft_test_family(struct nft_rule *rule, const struct nft_operand *operand,
                                        struct term values)
{
    (void)operand;
    unsigned families = (term_contains(&values, NFPROTO_IPV4) ? HOST_IPV4 : 0) |
                        (term_contains(&values, NFPROTO_IPV6) ? HOST_IPV6 : 0);
    return families ? host_is_family(rule->pipeline, families) : never(rule);
}

/* "th dport" reads two bytes of any protocol, such as the checksum of ICMP. */
const struct condition *nft_test_ports(struct nft_rule *rule, const struct nft_operand *operand,
                                       struct term values)
{
    struct pipeline *pipeline = rule->pipeline;
    const struct condition *port = condition_term(pipeline, values);
    if (rule->has_ports || !port)
        return port;
    const struct condition *protocols[] = {
        condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_TCP),
        condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_UDP),
        condition_equal(pipeline, WEIR_FIELD_IP_PROTO, IP_PROTO_SCTP)};
    const struct condition *has_ports = condition_any(pipeline, protocols, COUNT_OF(protocols));
    const struct condition *bytes = host_unknown(
        &rule->host, NULL, "the bytes in the place of %s are %s%u to %u", operand->key.name,
        values.masked ? "by mask " : "", (unsigned)values.low, (unsigned)values.high);
    return condition_or(pipeline, condition_and(pipeline, has_ports, port),
                        condition_and(pipeline, condition_not(pipeline, has_ports), bytes));
}

/* The first header after IPv6's own is the protocol only if there are no extensions. */
const struct condition *nft_test_next_header(struct nft_rule *rule,
                                             const struct nft_operand *operand, struct term values)
{
    static const struct {
        uint8_t protocol;
        uint16_t bit;
    } extensions[] = {{IP_PROTO_HOP_BY_HOP, EXTHDR_HOP},
                      {IP_PROTO_ROUTING, EXTHDR_ROUTING},
                      {IP_PROTO_FRAGMENT, EXTHDR_FRAGMENT},
                      {IP_PROTO_AUTH, EXTHDR_AUTH},
                      {IP_PROTO_DEST_OPTIONS, EXTHDR_DEST}};
    (void)operand;
    struct pipeline *pipeline = rule->pipeline;
    u128 all = 0;
    u128 named = 0;
    for (size_t i = 0; i < COUNT_OF(extensions); i++) {
        all |= extensions[i].bit;
        named |= term_contains(&values, extensions[i].protocol) ? extensions[i].bit : 0;
    }
    const struct condition *plain =
        condition_and(pipeline, condition_term(pipeline, term_mask(WEIR_FIELD_IPV6_EXTHDR, 0, all)),
                      condition_term(pipeline, values));
    if (!named)
        return plain;
    const struct condition *parts[] = {
        condition_not(pipeline,
                      condition_term(pipeline, term_mask(WEIR_FIELD_IPV6_EXTHDR, 0, named))),
        condition_or(pipeline,
                     condition_term(pipeline, term_mask(WEIR_FIELD_IPV6_EXTHDR, 0, all & ~named)),
                     host_unknown(&rule->host, NULL, "the first extension header is %u to %u",
                                  (unsigned)values.low, (unsigned)values.high))};
    return condition_or(pipeline, plain, condition_all(pipeline, parts, COUNT_OF(parts)));
}

/* Only "frag-off & 0x1fff" and "& 0x3fff" against 0 say what a packet's key does. */
const struct condition *nft_test_fragment(struct nft_rule *rule, const struct nft_operand *operand,
                                          struct term values)
{
    (void)operand;
    u128 mask = term_is_ternary(&values) && !values.low ? term_fixed_bits(&values) : 0;
    if (mask != IPV4_OFFSET && mask != (IPV4_OFFSET | IPV4_MORE))
        return host_unknown(&rule->host, NULL, "ip frag-off is %s%#x to %#x",
                            values.masked ? "by mask " : "", (unsigned)values.low,
                            (unsigned)values.high);
    rule->host.host->names_fragments = true;
    return condition_term(rule->pipeline,
                          term_mask(WEIR_FIELD_IP_FRAG, 0,
                                    WEIR_FRAG_LATER | (mask == IPV4_OFFSET ? 0 : WEIR_FRAG_ANY)));
}

const struct condition *nft_test_extension(struct nft_rule *rule, const struct nft_operand *operand,
                                           struct term values)
{
    unsigned bit = operand->key.extension;
    rule->host.host->names_fragments |= bit == EXTHDR_FRAGMENT;
    return test_boolean(
        rule, condition_term(rule->pipeline, term_mask(WEIR_FIELD_IPV6_EXTHDR, bit, bit)), values);
}

/* A frame for one station is taken to be for this host. */
const struct condition *nft_test_packet_type(struct nft_rule *rule,
                                             const struct nft_operand *operand, struct term values)
{
    (void)operand;
    struct pipeline *pipeline = rule->pipeline;
    u128 group_bit = (u128)1 << 40;
    const struct condition *all = condition_equal(pipeline, WEIR_FIELD_ETH_DST, low_bits(48));
    const struct condition *group =
        condition_term(pipeline, term_mask(WEIR_FIELD_ETH_DST, group_bit, group_bit));
    const struct condition *types[] = {
        condition_not(pipeline, group), all,
        condition_and(pipeline, group, condition_not(pipeline, all))};
    for (size_t type = 0; type < COUNT_OF(types); type++)
        if (!term_contains(&values, type))
            types[type] = never(rule);
    return condition_any(pipeline, types, COUNT_OF(types));
}

static struct host_fib fib_of(const struct nft_operand *operand)
{
    return (struct host_fib){tree_has_flag(operand->content, "saddr"),
                             tree_has_flag(operand->content, "mark"),
                             tree_has_flag(operand->content, "iif")   ? HOST_IN_INTERFACE
                             : tree_has_flag(operand->content, "oif") ? HOST_OUT_INTERFACE
                                                                      : HOST_ANY_INTERFACE};
}

const struct condition *nft_test_address_type(struct nft_rule *rule,
                                              const struct nft_operand *operand, struct term values)
{
    unsigned types = 0;
    for (unsigned type = 0; type <= ROUTE_TYPE_THROW; type++)
        types |= (unsigned)term_contains(&values, type) << type;
    return host_address_type(&rule->host, fib_of(operand), types);
}

/* Without a route, the interface is 0 and its name is empty. */
const struct condition *nft_test_route(struct nft_rule *rule, const struct nft_operand *operand,
                                       struct term values)
{
    struct host_fib fib = fib_of(operand);
    if (values.low == 1)
        return host_has_route(&rule->host, fib, NULL);
    const struct condition *named =
        values.high ? host_has_route(&rule->host, fib, &values) : never(rule);
    if (values.low)
        return named;
    return condition_or(rule->pipeline, named,
                        condition_not(rule->pipeline, host_has_route(&rule->host, fib, NULL)));
}
