/* What the Linux kernel does beside its main table: its own routes, and its settings. */
#include "import/stages.h"

static weir_status add_route(struct importer *importer, struct rib_prefix prefix,
                             enum hop_kind kind)
{
    if (!has_table(device_at(importer, importer->device), prefix.family))
        return WEIR_OK;
    begin_route(importer, prefix, RANK_KERNEL);
    TRY(note_end_hop(importer, kind));
    return end_route(importer);
}

/* An address is the device's own, and so is its subnet's broadcast or anycast address. */
static weir_status add_local_routes(struct importer *importer, const struct address *address)
{
    const struct interface *interface = interface_at(importer, address->interface);
    struct rib_prefix subnet = address->subnet;
    struct rib_prefix special = {subnet.address, address->host.length, subnet.family};
    bool ipv4 = subnet.family == FAMILY_IPV4;
    return_to_origin(importer, device_of(importer, address->interface), address->origin);
    if (interface->loopback && ipv4)
        return add_route(importer, subnet, NEXT_LOCAL);
    TRY(add_route(importer, address->host, NEXT_LOCAL));
    if (interface->down || is_link_local(subnet) || subnet.length + 2 > special.length)
        return WEIR_OK;
    if (ipv4)
        special.address |= address_cut(low_bits(128 - subnet.length), 32);
    return add_route(importer, special, NEXT_LOCAL);
}

static weir_status add_fixed_routes(struct importer *importer, uint32_t device)
{
    static const struct {
        const char *prefix;
        enum hop_kind kind;
        const char *text;
    } routes[] = {
        {"127.0.0.0/8", NEXT_DROP, "(the kernel takes no packet for loopback from outside)"},
        {"224.0.0.0/4", NEXT_DROP, "(the kernel does not forward multicast by this table)"},
        {"255.255.255.255", NEXT_LOCAL, "(the kernel takes a broadcast itself)"},
        {"ff00::/8", NEXT_DROP, "(the kernel does not forward multicast by this table)"},
    };
    for (size_t i = 0; i < COUNT_OF(routes); i++) {
        struct rib_prefix prefix;
        TRY(take_destination(importer, span_of(routes[i].prefix), &prefix));
        return_to_origin(importer, device, device_at(importer, device)->tables[prefix.family]);
        note_line(importer, 0, span_of(routes[i].text));
        TRY(add_route(importer, prefix, routes[i].kind));
    }
    return WEIR_OK;
}

weir_status linux_note_kernel_routes(struct importer *importer)
{
    for (size_t i = 0; i < importer->addresses.count; i++) {
        const struct address *address = &importer->addresses.items[i];
        if (device_at(importer, device_of(importer, address->interface))->is_linux)
            TRY(add_local_routes(importer, address));
    }
    for (uint32_t device = 0; device < importer->devices.count; device++)
        if (device_at(importer, device)->is_linux)
            TRY(add_fixed_routes(importer, device));
    return WEIR_OK;
}

bool linux_settings_claims(const char *line)
{
    return span_starts_with(span_of(line), "net.ipv4.") ||
           span_starts_with(span_of(line), "net.ipv6.");
}

/* A line of `sysctl -a`, such as "net.ipv4.conf.eth0.rp_filter = 1". */
static weir_status read_setting(struct importer *importer, const char *line)
{
    struct span key = {line, line + strcspn(line, " \t=")};
    bool on = *skip_blanks(key.end + strspn(key.end, " \t=")) != '0';
    enum family family = span_starts_with(key, "net.ipv6.") ? FAMILY_IPV6 : FAMILY_IPV4;
    struct scope scope = whole_device(family);
    struct span target = span_of("all");
    struct span name = {key.start + strlen("net.ipv4."), key.end};
    if (span_starts_with(name, "conf.")) {
        target = (struct span){name.start + strlen("conf."), name.end};
        span_split(&target, '.', &name);
    }
    bool is_read = span_among(name, "rp_filter forwarding ip_forward");
    if (is_read && span_length(find_unknown_word(key.end, "=")))
        return note_unknown_line(importer);
    const char *reason = NULL;
    if (span_is(name, "rp_filter") && on)
        reason = "the reverse-path check is not modelled";
    else if (span_among(name, "forwarding ip_forward") && !on)
        reason = "forwarding is turned off, which is not modelled";
    if (!reason || span_is(target, "default") ||
        !has_table(device_at(importer, importer->device), family))
        return WEIR_OK;
    if (!span_is(target, "all")) {
        /* In a key, a dot in the name of an interface is a slash. */
        char interface[IFACE_NAME_SIZE];
        snprintf(interface, sizeof interface, "%.*s", SPAN_ARGS(target));
        for (char *slash; (slash = strchr(interface, '/'));)
            *slash = '.';
        TRY(note_interface(importer, span_of(interface), false, &scope.interface));
    }
    return note_doubt(importer, scope, reason);
}

weir_status linux_settings_read(struct importer *importer, struct text_reader *reader)
{
    for (;;) {
        TRY(text_reader_next(reader, importer->error));
        if (!reader->text)
            return WEIR_OK;
        note_line(importer, reader->line, span_of(reader->text));
        const char *text = reader->text;
        bool is_setting = *skip_blanks(text + strcspn(text, " \t=")) == '=';
        /* sysctl complains of keys that only root may read. */
        bool is_remark = *text == ';' || (starts_with_words(text, "sysctl:") &&
                                          !strstr(text, "rp_filter") && !strstr(text, "forward"));
        if (!is_setting && !is_remark)
            TRY(note_unknown_line(importer));
        if (!is_setting || !linux_settings_claims(text))
            continue;
        TRY(tally_read(importer, "settings"));
        TRY(read_setting(importer, reader->text));
    }
}
