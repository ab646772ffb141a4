/* What a Cisco configuration says of its interfaces, and which of its other lines are settings. The
 * access lists themselves are read later.
 *
 * Outside an interface nearly all commands are harmless, or show their effect in the table. So it
 * is enough that the first word is known, unless the command is known to matter. */
#include "import/cisco/reader.h"

static const struct unmodelled on_devices[] = {
    {"no ip routing", DIRECTION_IN, "IPv4 routing is turned off, which is not modelled"},
    {"vlan filter", DIRECTION_IN, "VLAN access maps are not modelled"},
    {"ip local policy", DIRECTION_IN, "policy routing of the device's own packets is not modelled"},
    {"ip options drop", DIRECTION_IN, "the dropping of packets with options is not modelled"},
    {"firewall transparent", DIRECTION_IN, "a transparent firewall is not modelled"},
    {"nat-control", DIRECTION_IN, OLD_ASA_NAT},
    {"static", DIRECTION_IN, OLD_ASA_NAT},
    {"global", DIRECTION_IN, OLD_ASA_NAT},
    {0},
};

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
    if (dialect_of(line) == DIALECT_ASA || starts_with_words(line, "ipv4 access-list"))
        return *line != ':';
    if (take_words(&line, "access-list"))
        return is_digit(*skip_blanks(line));
    return starts_with_words(line, "ip access-list") || starts_with_words(line, "ipv6 access-list");
}

/* A banner may hold anything. */
static weir_status skip_banner(struct config *config, const char *rest)
{
    struct text_reader *reader = config->reader;
    char mark[4];
    banner_closing(config->dialect, rest, mark);
    reader->keeps_prompts = true;
    for (rest = ""; !strstr(rest, mark); rest = reader->text) {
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
    return !starts_with_words(line, "interface preconfigure") &&
           span_among(scan_word(&line), "interface end exit");
}

static bool is_setting(const struct config *config, const char *line)
{
    if (starts_with_words(line, "ip nat") || starts_with_words(line, "route-map") ||
        starts_with_words(line, "no ip routing vrf"))
        return true;
    if (config->dialect != DIALECT_ASA)
        return false;
    return starts_with_words(line, "ip verify") || starts_with_words(line, "inspect icmp") ||
           (starts_with_words(line, "crypto map") && strstr(line, " interface ")) ||
           span_among(scan_word(&line), "nat access-group same-security-traffic");
}

/* Pasting may lose the indentation, so a section's commands are known by their words. */
static weir_status track_heading(struct config *config, const char *line, bool *is_part)
{
    struct span first = scan_word(&(const char *){line});
    *is_part = config->in_route_map && span_among(first, "match set continue");
    if (*is_part || span_among(first, "description host subnet range fqdn") ||
        (span_is(first, "nat") && !strstr(line, " source ")))
        return WEIR_OK;
    config->heading = (struct origin){0};
    config->in_route_map = span_is(first, "route-map");
    if (config->in_route_map || starts_with_words(line, "object network"))
        return note_origin(config->importer, NULL, &config->heading);
    return WEIR_OK;
}

static weir_status read_device_line(struct config *config, enum line_kind kind, const char *line)
{
    struct importer *importer = config->importer;
    const struct unmodelled *unmodelled =
        kind == LINE_NESTED || is_setting(config, line) ? NULL : find_unmodelled(on_devices, line);
    if (unmodelled)
        return doubt_line(config, unmodelled->directions, unmodelled->reason);
    importer->file->has_lists |= strcasestr(line, "access") || starts_with_words(line, "object");
    bool is_part;
    TRY(track_heading(config, line, &is_part));
    if (is_part || is_setting(config, line))
        return keep_setting(config);
    if (kind != LINE_NESTED && span_among(scan_word(&(const char *){line}), "access-group nat"))
        return doubt_line(config, DIRECTION_IN, "this command is known only of an ASA");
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
    dialect_observe(&config->dialect, line);
    device_at(config->importer, config->importer->device)->is_asa |= config->dialect == DIALECT_ASA;
    struct span name;
    if (is_interface_heading(line, &name) && (!indented || !config->in_section)) {
        config->has_interfaces = true;
        return begin_interface(config, name, line);
    }
    if (!indented)
        config->in_section =
            span_among(scan_word(&(const char *){line}),
                       "router mpls rsvp l2vpn multicast-routing segment-routing evpn");
    if (config->dialect == DIALECT_ASA && *config->unnamed && (indented || !config->indented) &&
        *line != '!')
        return read_unnamed_line(config, line);
    *config->unnamed = '\0';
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
