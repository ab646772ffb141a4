/* What the NAT of IOS and that of the ASA share. */
#include "import/cisco/settings.h"

enum { MAX_ANSWERED_ADDRESSES = 1024, MAX_NAT_RULES = 1 << 18 };

static enum family family_of_term(struct term term)
{
    return term.field == WEIR_FIELD_IPV6_SRC ? FAMILY_IPV6 : FAMILY_IPV4;
}

bool maps_one_to_one(struct term real, struct term mapped)
{
    return real.field == mapped.field && !real.masked && !mapped.masked && term_is_ternary(&real) &&
           term_is_ternary(&mapped) && real.high - real.low == mapped.high - mapped.low;
}

/* Narrows `match` to an end's addresses and ports. */
static weir_status match_end(weir_match *match, struct term address, struct term port,
                             bool is_source, weir_error *error)
{
    if (!is_any(address)) {
        enum family family = family_of_term(address);
        uint16_t eth_type = family_eth_type(family);
        address.field = is_source ? family_source(family) : family_destination(family);
        TRY(match_set(match, term_range(WEIR_FIELD_ETH_TYPE, eth_type, eth_type), error));
        TRY(match_set(match, address, error));
    }
    if (is_any(port))
        return WEIR_OK;
    port.field = is_source ? WEIR_FIELD_SRC_PORT : WEIR_FIELD_DST_PORT;
    return match_set(match, port, error);
}

weir_status add_translation(struct importer *importer, struct nat_rule rule, struct nat_end end,
                            bool back, struct nat_end other, struct term protocol)
{
    struct term before = back ? end.mapped : end.real;
    struct term after = back ? end.real : end.mapped;
    struct term port_before = back ? end.mapped_port : end.real_port;
    struct term port_after = back ? end.real_port : end.mapped_port;
    struct match_buffer buffer;
    weir_match *match = match_buffer_init(&buffer);
    if (!is_any(protocol))
        TRY(match_set(match, protocol, importer->error));
    TRY(match_end(match, before, port_before, rule.of_source, importer->error));
    TRY(match_end(match, other.real, other.real_port, !rule.of_source, importer->error));
    rule.match = match;
    if (!term_equal(&before, &after)) {
        bool keeps_host = !end.is_dynamic && after.low != after.high;
        rule.target = keeps_host ? NAT_PREFIX : NAT_POOL;
        rule.family = family_of_term(after);
        rule.low = after.low;
        rule.high = after.high;
    }
    rule.port = term_equal(&port_before, &port_after) ? 0 : (uint16_t)port_after.low;
    const struct router *router = model_node(importer->model, importer->device)->router;
    if (router && router->nat_rules.count == MAX_NAT_RULES)
        return error_set(importer->error, WEIR_ERROR_LIMIT,
                         "a device's NAT expands to at most %d rules", MAX_NAT_RULES);
    TRY(note_origin(importer, NULL, &rule.origin));
    return router_add_nat(importer->model, importer->device, rule, importer->error);
}

weir_status answer_for(struct importer *importer, uint32_t interface, struct term addresses)
{
    enum family family = family_of_term(addresses);
    unsigned shift = 128 - family_bits(family);
    const struct address *own = interface_address(importer, interface, family);
    if (!own || is_any(addresses))
        return WEIR_OK;
    u128 own_host = own->host.address >> shift;
    u128 first = own->subnet.address >> shift;
    u128 low = MAX(addresses.low, first);
    u128 high = MIN(addresses.high, first | low_bits(family_bits(family) - own->subnet.length));
    if (low > high)
        return WEIR_OK;
    if (high - low >= MAX_ANSWERED_ADDRESSES)
        return note_doubt(importer, one_interface(interface, DIRECTION_BOTH, family),
                          "proxy ARP for so many addresses is not modelled");
    struct address alias = {.interface = interface, .shared = true};
    TRY(note_origin(importer, NULL, &alias.origin));
    for (u128 offset = 0; offset <= high - low; offset++) {
        alias.host = alias.subnet = (struct rib_prefix){
            (low + offset) << shift, (uint8_t)family_bits(family), (uint8_t)family};
        if (low + offset != own_host)
            TRY(IMPORT_ADD(importer, importer->addresses, alias));
    }
    return WEIR_OK;
}
