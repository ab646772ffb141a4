/* The section of one interface. A command that is not known to be harmless is a doubt. */
#include "import/cisco/reader.h"

#define POLICING "a service policy or rate limit is not modelled"
#define ZONES "stateful inspection is not modelled"

static const struct unmodelled on_interfaces[] = {
    {"nat64", DIRECTION_BOTH, "NAT64 is not modelled"},
    {"ip nat enable", DIRECTION_BOTH, "NAT without an inside and an outside is not modelled"},
    {"ip vrf receive", DIRECTION_IN, "the choice of a VRF by source is not modelled"},
    {"ip vrf select", DIRECTION_IN, "the choice of a VRF by source is not modelled"},
    {"vxlan", DIRECTION_BOTH, "VXLAN is not modelled on this device"},
    {"management-only", DIRECTION_BOTH, "an interface for management only is not modelled"},
    {"service-policy input", DIRECTION_IN, POLICING},
    {"service-policy output", DIRECTION_OUT, POLICING},
    {"service-policy", DIRECTION_BOTH, POLICING},
    {"rate-limit", DIRECTION_BOTH, POLICING},
    {"zone-member", DIRECTION_BOTH, ZONES},
    {"ip inspect", DIRECTION_BOTH, ZONES},
    {"crypto", DIRECTION_BOTH, "IPsec is not modelled"},
    {"ip wccp", DIRECTION_BOTH, "WCCP redirection is not modelled"},
    {"mpls", DIRECTION_OUT, "MPLS is not modelled"},
    {"ip directed-broadcast", DIRECTION_OUT, "directed broadcast is not modelled"},
    {"ip port access-group", DIRECTION_IN, "a list on a switched port is not modelled"},
    {"mac", DIRECTION_BOTH, "a MAC access list is not modelled"},
    {0},
};

#define HARMLESS                                                                                   \
    "no description bandwidth delay mtu speed duplex negotiation media-type cdp lldp udld "        \
    "logging snmp load-interval keepalive carrier-delay dampening hold-queue flowcontrol "         \
    "spanning-tree channel-group channel-protocol lacp encapsulation physical-layer clock clns "   \
    "isis ospfv3 bfd ntp arp mac-address power tunnel standby vrrp glbp hsrp serial mls "          \
    "wrr-queue rcv-queue priority-queue srr-queue queue-set fair-queue auto vpc medium "           \
    "priority preempt timers authentication track bundle mlag pim ptp sflow vlan ospf igmp mfib "  \
    "dhcprelay ddns"
#define HARMLESS_IP                                                                                \
    "helper-address redirects unreachables proxy-arp flow route-cache accounting mtu ospf eigrp "  \
    "rip router pim igmp cgmp dvmrp mld multicast mroute-cache dhcp arp nd enable tcp irdp "       \
    "summary-address hello-interval hold-time authentication split-horizon load-sharing "          \
    "virtual-reassembly nbar bandwidth-percent passive-interface distribute-list forward "         \
    "attached-host mfib"

enum family family_of_command(const char *line)
{
    take_words(&line, "no");
    if (starts_with_words(line, "ipv6"))
        return FAMILY_IPV6;
    if (starts_with_words(line, "ip vrf"))
        return FAMILY_COUNT;
    return span_among(scan_word(&line), "ip ipv4") ? FAMILY_IPV4 : FAMILY_COUNT;
}

const struct unmodelled *find_unmodelled(const struct unmodelled *list, const char *line)
{
    for (; list->command; list++)
        if (starts_with_words(line, list->command))
            return list;
    return NULL;
}

weir_status doubt_line(struct config *config, enum directions directions, const char *reason)
{
    enum family family = family_of_command(config->reader->text);
    return note_doubt(config->importer, one_interface(config->interface, directions, family),
                      reason);
}

weir_status keep_setting(struct config *config)
{
    struct importer *importer = config->importer;
    struct setting setting = {importer->device, config->interface, .heading = config->heading};
    if (importer->text_length + 8 > MAX_KEPT_TEXT)
        return doubt_line(config, DIRECTION_IN, "a command of this length is not read");
    TRY(note_origin(importer, NULL, &setting.origin));
    return IMPORT_ADD(importer, importer->settings, setting);
}

/* `rest` is what is left of a command that is read. */
static weir_status expect_only(struct config *config, const char *rest, const char *words)
{
    if (*skip_blanks(rest) == '!' || !span_length(find_unknown_word(rest, words)))
        return WEIR_OK;
    return doubt_line(config, DIRECTION_BOTH, "a word of this command is not known");
}

static weir_status read_mask(struct config *config, struct span mask, struct address *address)
{
    u128 bits;
    if (scan_ipv4(mask, &bits)) {
        unsigned open_bits = bit_length(~bits & UINT32_MAX);
        address->subnet = prefix_cut(address->host, 32 - open_bits);
        if ((bits & low_bits(open_bits)) == 0)
            return WEIR_OK;
    }
    return import_fail(config->importer, "expected a subnet mask, not '%.*s'", SPAN_ARGS(mask));
}

static weir_status read_address(struct config *config, const char *rest)
{
    struct address address = {.interface = config->interface};
    /* In EOS, several switches share such an address. */
    bool is_virtual = take_words(&rest, "virtual");
    struct span word = scan_word(&rest);
    if (span_length(word) && !is_digit(*word.start) && !memchr(word.start, ':', span_length(word)))
        return doubt_line(config, DIRECTION_BOTH, "the address is not in the configuration");
    TRY(take_address(config->importer, word, &address));
    TRY(expect_only(config, rest,
                    "secondary link-local anycast tag route-tag route-preference standby"));
    struct span more = scan_word(&rest);
    if (address.host.family == FAMILY_IPV4 && !memchr(word.start, '/', span_length(word)))
        TRY(read_mask(config, more, &address));
    /* With EUI-64 only the subnet is known. The table tells which address is the device's. */
    if (span_is(more, "eui-64"))
        TRY(doubt_line(config, DIRECTION_BOTH, "the address is not in the configuration"));
    address.shared = is_virtual || span_is(more, "anycast");
    interface_at(config->importer, config->interface)->switched = false;
    return note_address(config->importer, address);
}

/* The first address on a line such as `standby 1 ip 192.0.2.1`, if there is one. */
static weir_status read_shared_address(struct config *config, const char *rest)
{
    struct address address = {.interface = config->interface, .shared = true};
    unsigned length;
    struct span word = scan_word(&rest);
    if (span_length(word) && is_digit(*word.start))
        word = scan_word(&rest);
    if (!span_among(word, "ip ipv6 address") ||
        !scan_host(scan_word(&rest), &address.host, &length))
        return WEIR_OK;
    address.subnet = address.host;
    return note_address(config->importer, address);
}

/* "A in". IOS XR says "A ingress", and may put "common C" before it. */
static weir_status read_binding(struct config *config, enum family family, const char *rest)
{
    struct importer *importer = config->importer;
    bool has_common = config->dialect == DIALECT_XR && take_words(&rest, "common");
    struct span names[2] = {scan_word(&rest), span_of("")};
    struct span direction = scan_word(&rest);
    if (has_common && !span_among(direction, "ingress egress")) {
        names[1] = direction;
        direction = scan_word(&rest);
    }
    if (!span_among(direction, "in out ingress egress"))
        return import_fail(importer, "expected the name of a list, then `in` or `out`");
    TRY(expect_only(config, rest, "hardware-count interface-statistics compress level"));
    enum directions way = span_among(direction, "in ingress") ? DIRECTION_IN : DIRECTION_OUT;
    return note_binding(importer, one_interface(config->interface, way, family), names[0],
                        names[1]);
}

static bool is_harmless(const char *line)
{
    struct span word = scan_word(&line);
    if (span_among(word, "ip ipv4 ipv6"))
        return span_among(scan_word(&line), HARMLESS_IP);
    return span_among(word, HARMLESS);
}

static bool is_interface_setting(const char *line)
{
    struct span first = scan_word(&line);
    if (span_among(first, "ip ipv4 ipv6"))
        return span_among(scan_word(&line), "policy verify nat");
    if (span_is(first, "tunnel"))
        return span_among(scan_word(&line), "source destination key mode vrf protection");
    return span_among(first, "security-level policy-route");
}

/* Whether `line`, which follows a `no`, turns off something that is known. */
static bool is_known_negation(const char *line)
{
    const char *rest = line;
    if (take_words(&rest, "shutdown") || take_words(&rest, "ip address") ||
        take_words(&rest, "ipv6 address") || take_words(&rest, "ipv4 address"))
        return !span_length(find_unknown_word(rest, ""));
    return is_harmless(line) || is_interface_setting(line) ||
           find_unmodelled(on_interfaces, line) ||
           span_among(scan_word(&rest), "switchport mop autostate lldp ip-address");
}

/* "vrf RED", "vrf forwarding RED", "vrf member RED", past `vrf`. */
static weir_status read_vrf(struct config *config, const char *rest)
{
    struct span name = scan_word(&rest);
    if (span_among(name, "forwarding member") && *skip_blanks(rest))
        name = scan_word(&rest);
    TRY(note_vrf(config->importer, name, &interface_at(config->importer, config->interface)->vrf));
    return expect_only(config, rest, "");
}

/* The commands that give an interface its addresses, lists and VRF. */
static weir_status read_attachment(struct config *config, const char *line, bool *taken)
{
    const char *rest = line;
    struct span first = scan_word(&rest);
    enum family family = family_of_command(line);
    *taken = true;
    if (span_is(first, "vrf") || (span_is(first, "ip") && take_words(&rest, "vrf")))
        return read_vrf(config, rest);
    if (family != FAMILY_COUNT && !span_is(first, "no")) {
        if (take_words(&rest, "address"))
            return read_address(config, rest);
        if (take_words(&rest, "access-group") || take_words(&rest, "traffic-filter"))
            return read_binding(config, family, rest);
        if (take_words(&rest, "virtual-router"))
            return read_shared_address(config, rest);
    }
    *taken = is_interface_setting(line);
    return *taken ? keep_setting(config) : WEIR_OK;
}

weir_status read_interface_line(struct config *config, const char *line, bool *known)
{
    struct interface *interface = interface_at(config->importer, config->interface);
    const struct unmodelled *unmodelled = find_unmodelled(on_interfaces, line);
    const char *rest = line;
    struct span first = scan_word(&rest);
    *known = true;
    if (unmodelled)
        return doubt_line(config, unmodelled->directions, unmodelled->reason);
    bool taken;
    TRY(read_attachment(config, line, &taken));
    if (taken)
        return WEIR_OK;
    if (span_among(first, "standby vrrp glbp hsrp")) {
        config->in_group |= span_among(first, "vrrp hsrp");
        return read_shared_address(config, rest);
    }
    if (config->in_group &&
        (span_is(first, "address") || (span_is(first, "ip") && is_digit(*skip_blanks(rest)))))
        return read_shared_address(config, line);
    if (span_is(first, "shutdown"))
        TRY(expect_only(config, rest, ""));
    if (span_is(first, "no") && !is_known_negation(rest))
        *known = false;
    else if (span_is(first, "shutdown") || starts_with_words(line, "no shutdown"))
        interface->down = span_is(first, "shutdown");
    else if (span_is(first, "switchport") || (take_words(&rest, "switchport") && !*rest))
        interface->switched = span_is(first, "switchport");
    else if (family_of_command(line) != FAMILY_COUNT &&
             span_among(scan_word(&rest), "unnumbered point-to-point"))
        interface->point_to_point = true;
    else
        *known = is_harmless(line);
    return WEIR_OK;
}

static weir_status enter_interface(struct config *config, struct span name, const char *line)
{
    TRY(note_interface(config->importer, name, true, &config->interface));
    struct interface *interface = interface_at(config->importer, config->interface);
    interface->loopback = span_starts_with(name, "Loopback");
    interface->tunnel = span_starts_with(name, "Tunnel");
    interface->point_to_point = interface->tunnel || span_starts_with(name, "Serial") ||
                                span_starts_with(name, "POS") || strstr(line, "point-to-point");
    return WEIR_OK;
}

weir_status begin_interface(struct config *config, struct span name, const char *line)
{
    config->indented = config->in_group = config->in_route_map = config->unnamed_is_down = false;
    config->heading = (struct origin){0};
    if (config->dialect != DIALECT_ASA)
        return enter_interface(config, name, line);
    config->interface = NO_ID;
    snprintf(config->unnamed, sizeof config->unnamed, "%.*s", SPAN_ARGS(name));
    return WEIR_OK;
}

weir_status read_unnamed_line(struct config *config, const char *line)
{
    config->indented |= config->reader->text > config->reader->line_start;
    config->unnamed_is_down |= starts_with_words(line, "shutdown");
    if (!take_words(&line, "nameif"))
        return WEIR_OK;
    bool is_tunnel = span_starts_with(span_of(config->unnamed), "Tunnel");
    *config->unnamed = '\0';
    TRY(enter_interface(config, scan_word(&line), ""));
    struct interface *interface = interface_at(config->importer, config->interface);
    interface->down = config->unnamed_is_down;
    interface->loopback = false;
    interface->tunnel = interface->point_to_point = is_tunnel;
    return expect_only(config, line, "");
}
