/* What a Cisco configuration says of its interfaces. The access lists themselves are read later.
 *
 * Under an interface, a command that is not known to be harmless is a doubt. Elsewhere nearly all
 * are harmless, or show their effect in the table, so it is enough that the first word is known,
 * unless the command is known to matter. */
#include "formats/rules/cisco/commands.h"
#include "import/cisco/cisco.h"

struct config {
    struct importer *importer;
    struct text_reader *reader;
    uint32_t interface; /* whose section this is, or NO_ID */
    bool indented;      /* that section has had an indented line */
    bool in_group;      /* it is within NX-OS's `hsrp N` or `vrrp N` */
    bool in_section;    /* of a routing protocol, where `interface` begins no interface */
    bool has_interfaces;
    struct command_tracker commands;
};

struct unmodelled {
    const char *command;
    enum directions directions;
    const char *reason;
};

#define POLICY_ROUTING "policy routing is not modelled"
#define REVERSE_PATH "the reverse-path check is not modelled"
#define NAT "NAT is not modelled"
#define VRF "VRFs are not modelled"
#define POLICING "a service policy or rate limit is not modelled"
#define ZONES "stateful inspection is not modelled"

static const struct unmodelled on_interfaces[] = {
    {"ip policy", DIRECTION_IN, POLICY_ROUTING},
    {"ipv6 policy", DIRECTION_IN, POLICY_ROUTING},
    {"ip verify", DIRECTION_IN, REVERSE_PATH},
    {"ipv6 verify", DIRECTION_IN, REVERSE_PATH},
    {"ip nat", DIRECTION_BOTH, NAT},
    {"nat64", DIRECTION_BOTH, NAT},
    {"vrf", DIRECTION_IN, VRF},
    {"ip vrf", DIRECTION_IN, VRF},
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

static const struct unmodelled on_devices[] = {
    {"no ip routing", DIRECTION_IN, "IPv4 routing is turned off, which is not modelled"},
    {"vlan filter", DIRECTION_IN, "VLAN access maps are not modelled"},
    {"ip local policy", DIRECTION_IN, POLICY_ROUTING},
    {"ip options drop", DIRECTION_IN, "the dropping of packets with options is not modelled"},
    {"access-group", DIRECTION_IN, "this way of binding a list is not modelled"},
    {"nat", DIRECTION_IN, NAT},
    {0},
};

#define HARMLESS                                                                                   \
    "no description bandwidth delay mtu speed duplex negotiation media-type cdp lldp udld "        \
    "logging snmp load-interval keepalive carrier-delay dampening hold-queue flowcontrol "         \
    "spanning-tree channel-group channel-protocol lacp encapsulation physical-layer clock clns "   \
    "isis ospfv3 bfd ntp arp mac-address power tunnel standby vrrp glbp hsrp serial mls "          \
    "wrr-queue rcv-queue priority-queue srr-queue queue-set fair-queue auto vpc medium "           \
    "priority preempt timers authentication track"
#define HARMLESS_IP                                                                                \
    "helper-address redirects unreachables proxy-arp flow route-cache accounting mtu ospf eigrp "  \
    "rip router pim igmp cgmp dvmrp mld multicast mroute-cache dhcp arp nd enable tcp irdp "       \
    "summary-address hello-interval hold-time authentication split-horizon load-sharing "          \
    "virtual-reassembly nbar bandwidth-percent"

static bool is_interface_heading(const char *line, struct span *name)
{
    if (!take_words(&line, "interface"))
        return false;
    *name = scan_word(&line);
    struct span kind = scan_word(&line);
    return span_length(*name) && is_digit(name->end[-1]) && !*skip_blanks(line) &&
           (!span_length(kind) || span_among(kind, "point-to-point multipoint l2transport"));
}

bool cisco_claims(const char *line)
{
    struct span name;
    if (cef_begins(line) || is_interface_heading(line, &name))
        return true;
    if (take_words(&line, "hostname"))
        return span_length(scan_word(&line)) && !*skip_blanks(line);
    if (take_words(&line, "access-list"))
        return is_digit(*skip_blanks(line));
    return starts_with_words(line, "ip access-list") || starts_with_words(line, "ipv6 access-list");
}

/* The packets that a command is about, as its first word shows. */
static enum family family_of_command(const char *line)
{
    take_words(&line, "no");
    if (starts_with_words(line, "ipv6"))
        return FAMILY_IPV6;
    return starts_with_words(line, "ip") && !starts_with_words(line, "ip vrf") ? FAMILY_IPV4
                                                                               : FAMILY_COUNT;
}

static const struct unmodelled *find_unmodelled(const struct unmodelled *list, const char *line)
{
    for (; list->command; list++)
        if (starts_with_words(line, list->command))
            return list;
    return NULL;
}

static weir_status doubt_line(struct config *config, enum directions directions, const char *reason)
{
    enum family family = family_of_command(config->reader->text);
    return note_doubt(config->importer, one_interface(config->interface, directions, family),
                      reason);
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
    struct span word = scan_word(&rest);
    if (span_length(word) && !is_digit(*word.start) && !memchr(word.start, ':', span_length(word)))
        return doubt_line(config, DIRECTION_BOTH, "the address is not in the configuration");
    TRY(take_address(config->importer, word, &address));
    TRY(expect_only(config, rest, "secondary link-local anycast tag route-preference"));
    struct span more = scan_word(&rest);
    if (address.host.family == FAMILY_IPV4 && !memchr(word.start, '/', span_length(word)))
        TRY(read_mask(config, more, &address));
    /* With EUI-64 only the subnet is known. The table tells which address is the device's. */
    if (span_is(more, "eui-64"))
        TRY(doubt_line(config, DIRECTION_BOTH, "the address is not in the configuration"));
    address.shared = span_is(more, "anycast");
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

static weir_status read_binding(struct config *config, enum family family, const char *rest)
{
    struct importer *importer = config->importer;
    struct span name = scan_word(&rest);
    struct span direction = scan_word(&rest);
    if (!span_among(direction, "in out"))
        return import_fail(importer, "expected the name of a list, then `in` or `out`");
    TRY(expect_only(config, rest, ""));
    uint32_t kept = symbols_add(&importer->acl_names, 0, name.start, span_length(name));
    if (kept == NO_ID)
        return memory_error(importer->memory, importer->error);
    struct binding binding = {
        .device = importer->device,
        .scope = one_interface(config->interface,
                               span_is(direction, "in") ? DIRECTION_IN : DIRECTION_OUT, family),
        .acl = symbols_name(&importer->acl_names, kept)};
    TRY(note_origin(importer, NULL, &binding.origin));
    return IMPORT_ADD(importer, importer->bindings, binding);
}

static bool is_harmless(const char *line)
{
    struct span word = scan_word(&line);
    if (span_among(word, "ip ipv6"))
        return span_among(scan_word(&line), HARMLESS_IP);
    return span_among(word, HARMLESS);
}

/* Whether `line`, which follows a `no`, turns off something that is known. */
static bool is_known_negation(const char *line)
{
    const char *rest = line;
    if (take_words(&rest, "shutdown") || take_words(&rest, "ip address") ||
        take_words(&rest, "ipv6 address"))
        return !span_length(find_unknown_word(rest, ""));
    return is_harmless(line) || find_unmodelled(on_interfaces, line) ||
           span_among(scan_word(&rest), "switchport mop autostate lldp ip-address");
}

/* `*known` is false for a command that no list here has. */
static weir_status read_interface_line(struct config *config, const char *line, bool *known)
{
    struct interface *interface = interface_at(config->importer, config->interface);
    const struct unmodelled *unmodelled = find_unmodelled(on_interfaces, line);
    const char *rest = line;
    struct span first = scan_word(&rest);
    *known = true;
    if (unmodelled)
        return doubt_line(config, unmodelled->directions, unmodelled->reason);
    if (take_words(&line, "ip address") || take_words(&line, "ipv6 address"))
        return read_address(config, line);
    if (take_words(&line, "ip access-group"))
        return read_binding(config, FAMILY_IPV4, line);
    if (take_words(&line, "ipv6 traffic-filter"))
        return read_binding(config, FAMILY_IPV6, line);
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
    else if (starts_with_words(line, "ip unnumbered") || starts_with_words(line, "ipv6 unnumbered"))
        interface->point_to_point = true;
    else
        *known = is_harmless(line);
    return WEIR_OK;
}

static weir_status begin_interface(struct config *config, struct span name, const char *line)
{
    TRY(note_interface(config->importer, name, true, &config->interface));
    struct interface *interface = interface_at(config->importer, config->interface);
    interface->loopback = span_starts_with(name, "Loopback");
    interface->tunnel = span_starts_with(name, "Tunnel");
    interface->point_to_point = interface->tunnel || span_starts_with(name, "Serial") ||
                                span_starts_with(name, "POS") || strstr(line, "point-to-point");
    config->indented = config->in_group = false;
    return WEIR_OK;
}

/* A banner may hold anything, up to the mark with which it began. IOS prints Ctrl-C as ^C. */
static weir_status skip_banner(struct config *config, const char *rest)
{
    struct text_reader *reader = config->reader;
    scan_word(&rest);
    rest = skip_blanks(rest);
    char mark[3] = {rest[0], (char)(rest[0] == '^' && rest[1] == 'C' ? 'C' : 0), 0};
    rest += strlen(mark);
    reader->keeps_prompts = true;
    for (; !strstr(rest, mark); rest = reader->text) {
        TRY(text_reader_next(reader, config->importer->error));
        if (!reader->text)
            return import_fail(config->importer, "this banner never ends");
    }
    reader->keeps_prompts = false;
    return WEIR_OK;
}

/* Whether the line starts as one that is read, but does not go on so. */
static bool is_misshapen(const char *line)
{
    if (take_words(&line, "hostname"))
        return span_length(scan_word(&line)) && *skip_blanks(line);
    return span_among(scan_word(&line), "interface end exit");
}

static weir_status read_device_line(struct config *config, enum line_kind kind, const char *line)
{
    struct importer *importer = config->importer;
    const struct unmodelled *unmodelled = find_unmodelled(on_devices, line);
    if (unmodelled)
        return doubt_line(config, unmodelled->directions, unmodelled->reason);
    importer->file->has_lists |= strcasestr(line, "access") != NULL;
    if (take_words(&line, "banner"))
        return skip_banner(config, line);
    if (starts_with_words(line, "ip access-group") ||
        starts_with_words(line, "ipv6 traffic-filter"))
        return doubt_line(config, DIRECTION_IN, "this list is bound outside any interface");
    if (starts_with_words(line, "service-policy input") ||
        starts_with_words(line, "ip receive access-list")) {
        struct scope scope = whole_device(family_of_command(line));
        scope.only_local = true;
        return note_doubt(importer, scope, "the protection of the control plane is not modelled");
    }
    if (kind == LINE_UNKNOWN || (kind == LINE_COMMAND && is_misshapen(line)))
        return note_unknown_line(importer);
    if (take_words(&line, "hostname") && config->has_interfaces)
        return import_fail(importer, "a second configuration begins; give each a file of its own");
    return WEIR_OK;
}

static weir_status read_line(struct config *config)
{
    const char *line = config->reader->text;
    bool indented = line > config->reader->line_start && is_blank(line[-1]);
    enum line_kind kind = command_tracker_next(&config->commands, config->reader);
    enum dialect dialect = dialect_of(line);
    if (dialect == DIALECT_XR || dialect == DIALECT_ASA)
        return import_fail(config->importer, "the interfaces of IOS XR and the ASA are not read");
    struct span name;
    if (is_interface_heading(line, &name) && (!indented || !config->in_section)) {
        config->has_interfaces = true;
        return begin_interface(config, name, line);
    }
    if (!indented)
        config->in_section = starts_with_words(line, "router");
    if (*line == '!' || span_among(span_of(line), "exit end")) {
        config->interface = indented && *line == '!' ? config->interface : NO_ID;
        return WEIR_OK;
    }
    /* Pasting may lose the indentation. Then a section runs up to the first unknown command. */
    if (config->interface != NO_ID && (indented || !config->indented)) {
        bool known = false;
        config->indented |= indented;
        if (indented || !find_unmodelled(on_devices, line))
            TRY(read_interface_line(config, line, &known));
        if (known)
            return WEIR_OK;
        if (indented)
            return doubt_line(config, DIRECTION_BOTH, "this command of an interface is not known");
    }
    config->interface = NO_ID;
    return read_device_line(config, kind, line);
}

weir_status cisco_read(struct importer *importer, struct text_reader *reader)
{
    struct config config = {.importer = importer, .reader = reader, .interface = NO_ID};
    reader->keeps_comments = true;
    TRY(text_reader_next(reader, importer->error));
    while (reader->text) {
        note_line(importer, reader->line, span_of(reader->text));
        if (cef_begins(reader->text)) {
            config.interface = NO_ID;
            TRY(cef_read(importer, reader));
        } else {
            if (*reader->text != '#')
                TRY(read_line(&config));
            TRY(text_reader_next(reader, importer->error));
        }
    }
    return WEIR_OK;
}
