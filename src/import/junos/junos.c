#include "import/junos/junos.h"

weir_status junos_begin_table(struct junos *junos, struct span name)
{
    TRY(junos_end_entry(junos));
    device_at(junos->importer, junos->importer->device)->is_junos = true;
    const char *dot = memrchr(name.start, '.', span_length(name));
    struct span protocol = {dot ? dot + 1 : name.start, name.end};
    bool is_main = !dot || span_is((struct span){name.start, dot}, "default");
    junos->family = span_is(protocol, "inet6") ? FAMILY_IPV6 : FAMILY_IPV4;
    if (!span_among(protocol, "inet inet6") || span_starts_with(name, "__"))
        junos->table = JUNOS_OTHER_TABLE;
    else
        junos->table =
            is_main && !junos->in_logical_system ? JUNOS_MAIN_TABLE : JUNOS_INSTANCE_TABLE;
    return junos->table == JUNOS_MAIN_TABLE ? note_table(junos->importer, junos->family) : WEIR_OK;
}

/* Junos may leave out the last bytes of an IPv4 prefix, as in 10.1/16. */
static weir_status parse_short_prefix(struct importer *importer, struct span span,
                                      struct rib_prefix *prefix)
{
    struct span address = span;
    struct span length;
    char whole[64];
    int dots = 0;
    for (const char *at = span.start; at < span.end; at++)
        dots += *at == '.' ? 1 : *at == ':' ? 3 : 0;
    if (dots >= 3 || span_length(span) > 20 || !span_split(&address, '/', &length))
        return take_destination(importer, span, prefix);
    snprintf(whole, sizeof whole, "%.*s%.*s/%.*s", SPAN_ARGS(address), 2 * (3 - dots), ".0.0.0",
             SPAN_ARGS(length));
    return take_destination(importer, span_of(whole), prefix);
}

/* Such an entry is longer than an address: a group and its source, or the two ends of a tunnel. */
static bool names_a_source(const struct junos *junos, struct span destination)
{
    struct span suffix;
    u128 length;
    return span_split(&destination, '/', &suffix) && scan_number(suffix, &length) &&
           length > family_bits(junos->family) && span_length(destination) > strlen("224.0.0.1.1");
}

weir_status junos_begin_entry(struct junos *junos, struct span destination)
{
    struct importer *importer = junos->importer;
    junos->in_entry = true;
    junos->entry_down = false;
    if (junos->table == JUNOS_INSTANCE_TABLE)
        return tally_left_out(importer, "routes of other routing instances");
    if (junos->table != JUNOS_MAIN_TABLE)
        return tally_left_out(importer, "entries of ISO, MPLS and internal tables");
    if (names_a_source(junos, destination))
        return tally_left_out(importer, "multicast and tunnel entries that name a source");
    struct rib_prefix prefix = whole_family(junos->family);
    if (!span_is(destination, "default"))
        TRY(parse_short_prefix(importer, destination, &prefix));
    if (prefix.family != junos->family)
        return import_fail(importer, "%.*s is not %s, as the table is", SPAN_ARGS(destination),
                           family_name(junos->family));
    begin_route(importer, prefix, 0);
    junos->in_route = true;
    return tally_route(importer, junos->family);
}

void junos_set_entry_type(struct junos *junos, struct span type)
{
    junos->entry_down = span_among(type, "ifdn iddn");
    /* The kernel's own entries serve only where nothing else does. */
    if (!junos->in_route)
        return;
    junos->importer->route.rank = span_is(type, "perm");
    if (!span_among(type, "user perm intf dest clon ifcl ifdn iddn ignr evpn"))
        junos->importer->route_doubt = "this type of route is not known";
}

/* Junos leaves out leading zeros, as in 0:5:85:a:b:c. */
static bool scan_short_mac(struct span span, u128 *mac)
{
    *mac = 0;
    for (int i = 0; i < 6; i++) {
        struct span rest = {span.end, span.end};
        char digits[8];
        u128 byte;
        if (span_split(&span, ':', &rest) != (i < 5) || span_length(span) > 2)
            return false;
        snprintf(digits, sizeof digits, "0x%.*s", (int)span_length(span), span.start);
        if (!scan_number(span_of(digits), &byte))
            return false;
        *mac = *mac << 8 | byte;
        span = rest;
    }
    return true;
}

static weir_status add_forwarding_hop(struct junos *junos, struct span to, struct span via)
{
    struct importer *importer = junos->importer;
    struct rib_prefix address = importer->route.prefix;
    unsigned length;
    u128 mac;
    if (junos->entry_down)
        return note_end_hop(importer, NEXT_DROP);
    if (scan_short_mac(to, &mac))
        return note_hop(importer, NEXT_MAC, via, (struct rib_prefix){.address = mac});
    /* Anything else in that column is a link-layer header. */
    bool is_address = span_length(to) && scan_host(to, &address, &length);
    return note_hop(importer, is_address ? NEXT_ADDRESS : NEXT_DIRECT, via, address);
}

/* Packets that come in by an interface of another instance are looked up there. */
static weir_status doubt_instance(struct junos *junos, struct span via)
{
    struct scope scope = {.directions = DIRECTION_IN, .destination = whole_family(junos->family)};
    TRY(note_interface(junos->importer, via, false, &scope.interface));
    struct interface *interface = interface_at(junos->importer, scope.interface);
    if (interface->routed[junos->family] || interface->in_instance[junos->family])
        return WEIR_OK;
    interface->in_instance[junos->family] = true;
    return note_doubt(junos->importer, scope, "routing instances are not modelled");
}

weir_status junos_add_hop(struct junos *junos, struct span to, struct span type, struct span via)
{
    struct importer *importer = junos->importer;
    if (junos->table == JUNOS_INSTANCE_TABLE && span_length(via))
        return doubt_instance(junos, via);
    if (junos->in_route &&
        (looks_like_keyword(via) || span_length(find_unknown_word(to.start, ""))))
        importer->route_doubt = "a word of this route is not known";
    /* These only lead to the hops that follow. */
    if (!junos->in_route || span_among(type, "indr ulst idxd comp"))
        return WEIR_OK;
    if (span_among(type, "locl recv bcst mcst"))
        return note_end_hop(importer, NEXT_LOCAL);
    if (span_among(type, "dscd rjct mdsc deny"))
        return note_end_hop(importer, NEXT_DROP);
    bool multicast = junos->family == FAMILY_IPV6 ? importer->route.prefix.address >> 120 == 0xff
                                                  : importer->route.prefix.address >> 124 == 0xe;
    if (multicast) {
        importer->route_doubt = "multicast routing is not modelled";
        return note_end_hop(importer, NEXT_DROP);
    }
    TRY(add_forwarding_hop(junos, to, via));
    if (span_starts_with(type, "Push"))
        importer->route_doubt = "MPLS is not modelled";
    else if (!span_among(type, "ucst rslv hold"))
        importer->route_doubt = "this type of next hop is not modelled";
    return WEIR_OK;
}

weir_status junos_end_entry(struct junos *junos)
{
    bool was_route = junos->in_route;
    junos->in_entry = junos->in_route = junos->wants_type = false;
    return was_route ? end_route(junos->importer) : WEIR_OK;
}

weir_status junos_begin_interface(struct junos *junos, struct span name)
{
    TRY(note_interface(junos->importer, name, true, &junos->interface));
    struct interface *interface = interface_at(junos->importer, junos->interface);
    interface->down = junos->port_down;
    interface->mac = junos->mac;
    interface->loopback = span_starts_with(name, "lo0");
    interface->tunnel = span_starts_with(name, "gr-") || span_starts_with(name, "ip-") ||
                        span_starts_with(name, "st0");
    interface->point_to_point = interface->tunnel || span_starts_with(name, "so-");
    junos->in_ip = false;
    return WEIR_OK;
}

weir_status junos_set_protocol(struct junos *junos, struct span name)
{
    junos->in_ip = junos->interface != NO_ID && span_among(name, "inet inet6");
    junos->family = span_is(name, "inet6") ? FAMILY_IPV6 : FAMILY_IPV4;
    if (junos->interface == NO_ID ||
        span_among(name,
                   "inet inet6 iso mpls multiservice tnp aenet bridge ccc tcc vpls eth-switch "
                   "pppoe mlppp mlfr mfr vxlan mac-vrf"))
        return WEIR_OK;
    return note_doubt(junos->importer,
                      one_interface(junos->interface, DIRECTION_BOTH, FAMILY_COUNT),
                      "this protocol is not known");
}

weir_status junos_add_address(struct junos *junos, struct span local, struct span subnet)
{
    struct address address = {.interface = junos->interface};
    if (!junos->in_ip || !span_length(local))
        return WEIR_OK;
    TRY(take_address(junos->importer, local, &address));
    if (span_length(subnet) && !span_among(subnet, "Unspecified 0/0"))
        TRY(parse_short_prefix(junos->importer, subnet, &address.subnet));
    if (address.subnet.family != address.host.family)
        return import_fail(junos->importer, "the address and its subnet are of different families");
    return note_address(junos->importer, address);
}

static weir_status doubt_protocol(struct junos *junos, enum directions directions,
                                  const char *reason)
{
    if (!junos->in_ip)
        return WEIR_OK;
    return note_doubt(junos->importer, one_interface(junos->interface, directions, junos->family),
                      reason);
}

weir_status junos_doubt_filter(struct junos *junos, enum directions directions)
{
    return doubt_protocol(junos, directions,
                          "Junos firewall filters and policers are not modelled");
}

weir_status junos_doubt_reverse_path(struct junos *junos)
{
    return doubt_protocol(junos, DIRECTION_IN, "the reverse-path check is not modelled");
}
